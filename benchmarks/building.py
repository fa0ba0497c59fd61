"""The CPU time of a clean build of the checkout, beside that of an earlier commit (POSIX)."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import hardware, print_table

ROOT = Path(__file__).resolve().parents[1]
RELEASED = "61e036e"


def git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout


def export(commit: str | None, folder: Path) -> None:
    """Put a commit's files in `folder`; for None, the checkout's, without what git ignores."""
    folder.mkdir()
    if commit:
        subprocess.run(["tar", "-x"], input=git("archive", commit), cwd=folder, check=True)
        return
    for name in git("ls-files", "-z", "-co", "--exclude-standard").decode().split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)


def build(folder: Path) -> float:
    """Build a wheel with the tools installed here; return the CPU seconds of all its processes."""
    pip = [sys.executable, "-m", "pip", "--quiet", "wheel", "--no-build-isolation", "--no-deps"]
    process = subprocess.Popen([*pip, "."], cwd=folder)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"the build of {folder.name} failed")
    return usage.ru_utime + usage.ru_stime


def describe(folder: Path, seconds: float, yardstick: float) -> list[str]:
    lines = sum(source.read_bytes().count(b"\n") for source in folder.glob("build/**/*.c"))
    modules = len(list(folder.glob("build/lib*/**/*.so")))
    share = f"{seconds / yardstick:.0%}"
    return [folder.name, str(modules), f"{lines:,}", f"{seconds:.0f} s", share]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default=RELEASED, help="the commit to compare with")
    commit = parser.parse_args().against

    print(hardware("Cython", "setuptools"), end="\n\n", flush=True)
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        earlier, ours = (
            Path(scratch, git("rev-parse", "--short", commit).decode().strip()),
            Path(scratch, "checkout"),
        )
        export(commit, earlier)
        export(None, ours)
        # Side by side, so that a change in the machine's speed falls on both.
        yardstick, seconds = pool.map(build, [earlier, ours])
        rows = [describe(earlier, yardstick, yardstick), describe(ours, seconds, yardstick)]
        print_table(["source", "modules", "lines of C", "CPU time", "share"], rows)


if __name__ == "__main__":
    main()
