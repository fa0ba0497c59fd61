"""A finished file whose rows are out of order, which a watch reads as a report does."""

from __future__ import annotations

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np

from stream_acf.io.base import Account, InputError, OutOfOrderError, Readings, ReadOptions
from stream_acf.io.sources.live import LiveSource
from stream_acf.io.table.reader import FileReader, LineReader
from stream_acf.io.text.whole_file import WholeFile
from stream_acf.notes import Note

# So many pieces of so many bytes, spread over a file, show its order in about ten milliseconds.
_PROBES, _PROBE_BYTES = 64, 2**12


def seems_out_of_order(path: Path, options: ReadOptions) -> bool:
    """Tell whether a sensor's times step back in a file's start, or in lines from further on."""
    try:
        with ExitStack() as stack:
            whole = WholeFile(path, stack)
            texts = [next(blocks := whole.blocks(), b"")]
            size = os.path.getsize(path)
            with path.open("rb") as file:
                if file.read(len(texts[0])) != texts[0] or size <= 2 * len(texts[0]):
                    texts.append(next(blocks, b""))  # It is small, or packed.
                else:
                    texts[0] = texts[0][: texts[0].rfind(b"\n") + 1]
                    for start in np.linspace(len(texts[0]), size - _PROBE_BYTES, _PROBES):
                        file.seek(int(start))
                        file.readline(2**20)
                        texts += file.readlines(_PROBE_BYTES // 2)
        reader, text = LineReader(options), b"".join(texts)
        batch = reader.feed(text[: text.rfind(b"\n") + 1]) + reader.finish()
    except OutOfOrderError:
        return True
    except (InputError, OSError):
        return False  # The watch will meet it too, and say so.
    return any(it.times is not None and (it.times[1:] < it.times[:-1]).any() for it in batch)


class FinishedFile(LiveSource):
    """A file that is read whole, and put in order, before any of its readings is passed on."""

    replayable = judged = True

    def __init__(self, path: str, options: ReadOptions) -> None:
        with ExitStack() as stack:
            self._reader = FileReader(WholeFile(path, stack), options)
            self._resources = stack.pop_all()
        self._batches, self._told = filter(None, self._reader.batches()), 0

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
        return cls(location, options)

    @property
    def step(self) -> str | None:
        return self._reader.step

    @property
    def origin(self) -> float | None:
        return self._reader.origin

    @property
    def real_time(self) -> bool:
        return False

    def poll(self, timeout: float) -> list[Readings] | None:
        return next(self._batches, None)

    def pop_notes(self) -> list[Note]:
        notes = list(self._reader.notes[self._told :])
        self._told += len(notes)
        return notes

    def account(self) -> Account:
        return self._reader.account()

    def position(self) -> dict[str, Any]:
        """Return nothing: it is never watched with a checkpoint."""
        return {}

    def saved(self) -> None:
        """Do nothing: no sender waits to hear of it."""

    def close(self) -> None:
        self._resources.close()
