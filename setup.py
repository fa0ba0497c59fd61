"""Build the compiled core. Everything else is declared in pyproject.toml."""

import gc
import hashlib
import itertools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import Cython
import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CORE = Path("stream_acf/_core")
SIMD = CORE / "simd"
# Cython writes this module: one copy of the memoryview and helper code that the others share.
SHARED = CORE / "_cyutility.c"

DIRECTIVES = {
    "language_level": 3,
    "cdivision": True,
    "auto_pickle": False,
    # Plain method descriptors are the cheapest thing that Python can call.
    "binding": False,
    "embedsignature": True,
    "embedsignature.format": "clinic",
    "emit_code_comments": False,
}

# None of these changes a rounding rule. The last three let loops with sums, selects and square
# roots vectorise. Instruction sets are chosen at run time, in simd.c.
GNU_FLAGS = ["-g0", "-fopenmp-simd", "-fno-trapping-math", "-fno-math-errno"]
KERNEL_FLAGS = ["-O3"]
# Most generated C calls Python's API, where -O3 and the warning passes only cost compile time.
GENERATED_FLAGS = ["-O2", "-ftree-vectorize", "-Wno-all"]
# GCC goes further: this part of -O2 compiles in two thirds of the time, and the loops then run at
# most 3% more instructions. The macro marks code that runs once, on import.
GCC_GENERATED_FLAGS = [
    *("-O1", "-ftree-vectorize", "-fstrict-aliasing", "-finline-small-functions", "-Wno-all"),
    *("-falign-loops", "-falign-functions", '-DCYTHON_SMALL_CODE=__attribute__((optimize("O0")))'),
]
MSVC_FLAGS = ["/O2", "/std:c11"]

# What the environment can change about a compiled module.
TOOLCHAIN = ("CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED", "ARCHFLAGS")


def module_name(source: Path) -> str:
    return ".".join(source.with_suffix("").parts)


def sees(source: Path, header: Path) -> bool:
    """Every module sees `simd.h`; a header that is named after a folder is that folder's."""
    return header.stem in ("simd", source.parent.name)


def extension(source: Path) -> Extension:
    """Describe one Cython module; only `dispatch` links the hand-written C."""
    in_c = [(SIMD / "simd.c").as_posix()] if source.stem == "dispatch" else []
    return Extension(
        module_name(source),
        [source.as_posix(), *in_c],
        depends=[header.as_posix() for header in SIMD.glob("*.h") if in_c or sees(source, header)],
        include_dirs=[SIMD.as_posix(), numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
    )


def flags(compiler: Any) -> tuple[list[str], list[str]]:
    """Return this compiler's flags for the module with the kernel, and for the others."""
    if compiler.compiler_type == "msvc":
        return MSVC_FLAGS, MSVC_FLAGS
    version = subprocess.run([*compiler.compiler_so, "--version"], capture_output=True).stdout
    is_gcc = b"Free Software Foundation" in version
    generated = GCC_GENERATED_FLAGS if is_gcc else GENERATED_FLAGS
    return GNU_FLAGS + KERNEL_FLAGS, GNU_FLAGS + generated


def cache(kind: str, *settings: object) -> str:
    """A folder for build products, which other tools, options or `settings` never share."""
    inputs = (Path(__file__).read_bytes(), sys.version, Cython.__version__, numpy.__version__)
    return f"build/{kind}-{hashlib.sha256(repr((inputs, settings)).encode()).hexdigest()[:8]}"


def modified(path: str) -> int | None:
    return os.stat(path).st_mtime_ns if os.path.exists(path) else None


class BuildCore(build_ext):
    """Compile only what has changed, on every core, and name each module as it is done."""

    def run(self) -> None:
        usual = self.build_lib, self.build_temp
        if self.inplace:
            # An editable install would build in a temporary folder, and so from scratch each time.
            self.build_lib = self.build_temp = cache("objects", *map(os.environ.get, TOOLCHAIN))
        super().run()
        self.build_lib, self.build_temp = usual

    def build_extensions(self) -> None:
        self.done = itertools.count(1)
        with_kernel, generated = flags(self.compiler)
        for module in self.extensions:
            module.extra_compile_args = with_kernel if len(module.sources) > 1 else generated
        gc.set_threshold(100_000)  # Cython's syntax trees are large, and few of them are garbage.
        # Cython is not thread-safe, so it stays on this thread while the pool runs the C compiler.
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            jobs = [
                pool.submit(self.compile, module, self.translate(module))
                for module in self.extensions
            ]
            for job in jobs:
                job.result()

    def translate(self, module: Extension) -> list[str]:
        [translated] = cythonize(
            [module],
            build_dir=cache("cython"),
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=module_name(SHARED),
            force=self.force,
            quiet=True,
        )
        return translated.sources

    def compile(self, module: Extension, sources: list[str]) -> None:
        product = self.get_ext_fullpath(module.name)
        before = modified(product)
        # setuptools keeps notes on the declared extension, so compile that, from the generated C.
        declared, module.sources = module.sources, sources
        self.build_extension(module)
        module.sources = declared
        progress = f"[{next(self.done):2}/{len(self.extensions)}]"
        if modified(product) != before:
            print(f"{progress} compiled {module.name}\n", end="", flush=True)

    def copy_extensions_to_source(self) -> None:
        """Replace every module, since those in place may be stale or from another toolchain."""
        suffix = Path(self.get_ext_filename("module")).name.removeprefix("module")
        for old in CORE.rglob(f"*{suffix}"):
            old.unlink()
        super().copy_extensions_to_source()


setup(
    ext_modules=[extension(source) for source in [SHARED, *sorted(CORE.rglob("*.pyx"))]],
    cmdclass={"build_ext": BuildCore},
)
