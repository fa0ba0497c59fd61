"""Marks for the tests that cannot run everywhere."""

import sys

import pytest

posix_only = pytest.mark.skipif(
    sys.platform == "win32",
    reason="needs POSIX: signals, terminals, named pipes, or renaming an open file",
)
