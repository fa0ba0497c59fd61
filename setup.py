"""Build the compiled core. Everything else is declared in pyproject.toml."""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

CORE = Path("stream_acf/_core")
SIMD = CORE / "simd"

# None of these changes a rounding rule. The last three let loops with sums, selects and square
# roots vectorise. Instruction sets are chosen at run time, in simd.c.
GNU_FLAGS = ["-O3", "-g0", "-fopenmp-simd", "-fno-trapping-math", "-fno-math-errno"]


def extension(source: Path) -> Extension:
    """Describe one Cython module; only `dispatch` links the hand-written C."""
    in_c = [(SIMD / "simd.c").as_posix()] if source.stem == "dispatch" else []
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix(), *in_c],
        depends=[header.as_posix() for header in SIMD.glob("*.h" if in_c else "simd.h")],
        include_dirs=[SIMD.as_posix(), numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=["/O2"] if sys.platform == "win32" else GNU_FLAGS,
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(CORE.rglob("*.pyx"))],
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "cdivision": True,
            "auto_pickle": False,
            # Plain method descriptors are the cheapest thing that Python can call.
            "binding": False,
            "embedsignature": True,
            "embedsignature.format": "clinic",
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
