"""The bytes of a log file, in order, through its rotations."""

from __future__ import annotations

import contextlib
import gzip
import os
import re
import stat
import zlib
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from stream_acf._util import checks
from stream_acf.io.base import InputError
from stream_acf.io.state import restored

BLOCK = 1 << 16
_KEPT = 1024
_UNREADABLE = (OSError, EOFError, zlib.error)


@dataclass(frozen=True)
class _Mark:
    """How far a file has been read. Its first and latest bytes tell it from any other file."""

    offset: int = 0
    head: bytes = b""
    tail: bytes = b""

    def after(self, data: bytes) -> _Mark:
        head = self.head + data[: _KEPT - len(self.head)]
        return _Mark(self.offset + len(data), head, (self.tail + data[-_KEPT:])[-_KEPT:])

    def __post_init__(self) -> None:
        if not len(self.head) == len(self.tail) == min(self.offset, _KEPT):
            raise ValueError("the bytes that identify the file do not fit its offset")


class _File:
    """An open file, plain or gzip."""

    def __init__(self, path: Path) -> None:
        self._raw = open(path, "rb", buffering=0)  # noqa: SIM115
        packed = self._raw.read(2) == b"\x1f\x8b"
        self._raw.seek(0)
        self._unpacked = gzip.GzipFile(fileobj=self._raw) if packed else None

    def status(self) -> os.stat_result:
        return os.fstat(self._raw.fileno())

    def unread(self, mark: _Mark) -> int:
        """Return how many of its bytes on disk follow the mark, up to which it has been read."""
        return self.status().st_size - (self._raw.tell() if self._unpacked else mark.offset)

    def holds(self, mark: _Mark) -> bool:
        """Say whether this file has the bytes that were read up to the mark."""
        try:
            return (
                self._read(0, len(mark.head)) == mark.head
                and self._read(mark.offset - len(mark.tail), len(mark.tail)) == mark.tail
            )
        except _UNREADABLE:
            return False

    def read_on(self, mark: _Mark, size: int) -> bytes | None:
        """Return the next bytes after the mark, or None if the file no longer holds it."""
        data = self._read(mark.offset, max(size, BLOCK))
        # Checked after the read, so that a truncation just before the read cannot go unseen.
        return data if self._unpacked or self.holds(mark) else None

    def close(self) -> None:
        self._raw.close()

    def _read(self, offset: int, size: int) -> bytes:
        file = self._unpacked or self._raw
        file.seek(offset)
        return file.read(size)


class LogFile:
    """Reads the file at `path`, and each file that takes its place.

    `position` is what an earlier `LogFile` returned; `note` gets the kind and the text of each
    rotation and loss.
    """

    def __init__(
        self, path: Path, position: dict[str, Any] | None, note: Callable[[str, str], None]
    ) -> None:
        self._path, self._note = path, note
        self._mark = _Mark() if position is None else restored(_Mark, position)
        self._inode = 0 if position is None else checks.integer("inode", position["inode"], 0)
        self._file: _File | None = None  # None: what was being read is gone.
        self._waiting = False
        if position is None:
            self._begin(path)
        elif position["name"] == path.name:
            self._find_again()
            if not self._file:
                path.stat()  # With neither the old file nor a new one, the path is wrong.
        else:
            self._file = self._holder([path])
            if not self._file:
                raise InputError(f"it was made from {position['name']!r:.200}, not from {path}")

    @property
    def at_line_end(self) -> bool:
        """Whether the bytes read so far end with a line break."""
        return self._mark.tail.rstrip(b"\0").endswith((b"\n", b"\r"))

    def read(self, size: int = BLOCK) -> bytes | None:
        """Return the next bytes, which are empty if none have come; None where a file begins."""
        # Check before reading: once a writer has written to the new file, the old one is complete,
        # so an empty read after this check means that nothing of it is left.
        replaced = self._replaced()
        try:
            data = self._file.read_on(self._mark, size) if self._file else b""
        except _UNREADABLE as error:
            raise InputError(f"cannot read {self._path}: {error}") from None
        if data is None:
            self._find_again()
            return self.read(size)
        if data:
            # A writer that keeps its offset through a truncation leaves a hole of zeros.
            hole = not (self._mark.tail + data[:4]).strip(b"\0")
            self._mark = self._mark.after(data)
            return data.lstrip(b"\0") or b"\n" if hole else data
        return self._move_on() if replaced else b""

    def unread(self) -> int:
        """Return how many bytes are left of the file that is being read."""
        return max(self._file.unread(self._mark), 0) if self._file else 0

    def position(self) -> dict[str, Any]:
        """Return the place after the bytes that `read` has returned."""
        return {"name": self._path.name, "inode": self._inode, **asdict(self._mark)}

    def close(self) -> None:
        """Let go of the file."""
        self._use(None)

    def _use(self, file: _File | None) -> None:
        if self._file:
            self._file.close()
        self._file = file
        if file:
            self._inode = file.status().st_ino

    def _begin(self, path: Path) -> None:
        self._use(_File(path))
        self._mark = _Mark()

    def _replaced(self) -> bool:
        try:
            status = self._path.stat()
        except OSError:
            return False
        same = self._file is not None and os.path.samestat(status, self._file.status())
        return status.st_size > 0 and not same

    def _find_again(self) -> None:
        """Open the file that holds the mark, whether it was left, renamed, copied or packed."""
        neighbours = dict(self._neighbours())
        same = [path for path, status in neighbours.items() if status.st_ino == self._inode]
        copies = [path for path in neighbours if self._family(path)]
        copies.sort(key=lambda path: -neighbours[path].st_mtime_ns)
        self._use(self._holder([*same, self._path, *(copies if self._mark.offset else ())]))
        if not self._file:
            self._note(
                "lost_lines",
                f"{self._path} was truncated or replaced, and no copy of the old file lies "
                f"beside it: whatever followed its first {self._mark.offset:,} bytes is lost",
            )

    def _holder(self, paths: list[Path]) -> _File | None:
        for path in paths:
            with contextlib.suppress(OSError):
                file = _File(path)
                if file.holds(self._mark):
                    return file
                file.close()
        return None

    def _move_on(self) -> bytes | None:
        deleted = self._file is not None and self._file.status().st_nlink == 0
        if deleted and self._mark.offset and (longer := self._holder([self._path])):
            self._use(longer)  # Editors and rsync replace a file with a longer version of it.
            return self.read()
        following = self._next_rotated() or self._path
        try:
            self._begin(following)
        except (FileNotFoundError, PermissionError) as error:
            if not self._waiting:  # In mid-rotation the name or the owner is about to change.
                self._note("rotation", f"cannot open {following} yet: {error.strerror}")
            self._waiting = True
            return b""
        self._waiting = False
        self._note("rotation", f"{self._path} was rotated: reading {following.name} from its start")
        return None

    def _next_rotated(self) -> Path | None:
        """Return the file that came after this one, if it too has been rotated away."""
        if not self._file:
            return None
        own, neighbours = self._file.status(), dict(self._neighbours())
        names = [path for path, status in neighbours.items() if os.path.samestat(status, own)]
        # If this file was compressed and removed, its rotated name is unknown: try the usual forms.
        families = set(map(self._family, names)) - {None} if names else {".#", "-#"}
        later = [
            (status.st_mtime_ns, path)
            for path, status in neighbours.items()
            if self._family(path) in families and status.st_mtime_ns > own.st_mtime_ns
        ]
        for _, path in sorted(later):
            if not (self._mark.offset and (copy := self._holder([path]))):
                return path
            copy.close()
        return None

    def _neighbours(self) -> Iterator[tuple[Path, os.stat_result]]:
        with contextlib.suppress(OSError):
            for path in self._path.parent.iterdir():
                with contextlib.suppress(OSError):
                    if stat.S_ISREG((status := path.stat()).st_mode):
                        yield path, status

    def _family(self, path: Path) -> str | None:
        """Return how a name sets a rotation apart, as ".#" for log.csv.2.gz; None if it is none."""
        name, stem, suffix = map(re.escape, (self._path.name, self._path.stem, self._path.suffix))
        pattern = rf"{name}([-._].+)|{stem}([-._][-._T\d]+{suffix})"
        match = re.fullmatch(pattern, path.name.removesuffix(".gz"))
        return re.sub(r"\d+", "#", match[1] or match[2]) if match else None
