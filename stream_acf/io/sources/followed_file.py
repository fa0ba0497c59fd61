"""A file as a live source, which may grow and be rotated."""

from __future__ import annotations

import math
import time
from pathlib import Path
from typing import Any, Self

from stream_acf.io.base import Readings, ReadOptions
from stream_acf.io.formats.kinds import PARQUET, format_of_file
from stream_acf.io.sources.live import BEHIND_SECONDS
from stream_acf.io.sources.rotation import BLOCK, LogFile
from stream_acf.io.sources.text_source import TextSource

_PAUSE = 0.05


class FileSource(TextSource):
    """A file, up to its end or, with `follow`, for ever.

    `poll` keeps an unfinished last line in the position, since the file may yet grow.
    """

    replayable = True
    overload_risk = (
        "the file grows faster than it is read, so results are late, and lines are lost if it is "
        "rotated away unread"
    )

    def __init__(
        self,
        path: Path,
        options: ReadOptions,
        position: dict[str, Any] | None = None,
        *,
        follow: bool = False,
    ) -> None:
        super().__init__(options, position)
        self.follow = follow
        self._file = LogFile(path, position and position["file"], self._note)
        # The fewest bytes that have been left to read, and when. A backfill keeps lowering them.
        self._least_unread, self._gained_at = math.inf, time.monotonic()
        self._live = self._behind = False  # `_live`: it has once had to wait for more.

    @classmethod
    def open(
        cls,
        location: str,
        options: ReadOptions,
        position: dict[str, Any] | None,
        *,
        follow: bool,
        durable: bool,
    ) -> Self:
        named = PARQUET if location.lower().endswith(".parquet") else None
        if whole := format_of_file(Path(location)) or named:
            raise whole.refusal()
        return cls(Path(location), options, position, follow=follow)

    @property
    def real_time(self) -> bool:
        return self.follow

    def poll(self, timeout: float) -> list[Readings] | None:
        data = self._file.read(self._reader.appetite)
        if self.follow:
            self._keep_pace(data)
        if data is None:
            return self._reader.rotate()
        if data:
            return self._reader.feed(data)
        if not self.follow:
            return None
        time.sleep(min(timeout, _PAUSE))
        return []

    def pop_behind(self) -> bool:
        return self._behind

    def break_off(self) -> list[Readings]:
        return super().break_off() if self._file.at_line_end else []

    def position(self) -> dict[str, Any]:
        return {**super().position(), "file": self._file.position()}

    def close(self) -> None:
        self._file.close()

    def _keep_pace(self, data: bytes | None) -> None:
        self._live |= data == b""
        if data is None and not self._live:
            self._least_unread = math.inf  # The backfill goes on in the next file.
        unread, now = self._file.unread(), time.monotonic()
        if unread <= max(self._least_unread, BLOCK):
            self._least_unread, self._gained_at = unread, now
        self._behind = now - self._gained_at >= BEHIND_SECONDS

    def _note(self, message: str) -> None:
        self._notes.append(message)
