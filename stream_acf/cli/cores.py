"""Work on many sensors with every core, in copies of the command's own process."""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_LEAST_SHARE = 16  # sensors; so many take about ten times as long as a fork
_MOST_PROCESSES = 16  # More would only wait for the one that prints.


def _process_count(items: int) -> int:
    # Elsewhere the system's libraries do not survive a fork, and nowhere do another thread's locks.
    if sys.platform != "linux" or threading.active_count() > 1:
        return 1
    return max(min(len(os.sched_getaffinity(0)), items // _LEAST_SHARE, _MOST_PROCESSES), 1)


def on_every_core(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
    """Do as `map`, for work that only returns a result. It forks, so the process must be ours.

    A helper runs ahead only as far as its pipe holds. If it fails or is killed, this process takes
    over its share, and so meets any error itself.
    """
    count = _process_count(len(items))
    helpers: dict[int, tuple[int, Connection]] = {}
    try:
        with suppress(OSError):  # The system has no room for another process.
            for turn in range(1, count):
                others = [pipe for _, pipe in helpers.values()]
                helpers[turn] = _start(work, items[turn::count], others)
        for at, item in enumerate(items):
            if helper := helpers.get(at % count):
                try:
                    result = helper[1].recv()
                except (EOFError, OSError):
                    result = work(item)
                yield result
            else:
                yield work(item)
    finally:
        for pid, pipe in helpers.values():
            pipe.close()
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)


def _start(
    work: Callable[[_Item], object], items: Sequence[_Item], others: list[Connection]
) -> tuple[int, Connection]:
    from multiprocessing import Pipe

    results, sender = Pipe(duplex=False)
    gc.freeze()  # A collection would touch, and so copy, all the memory that the two share.
    if pid := os.fork():
        sender.close()
        return pid, results
    try:
        for pipe in (results, *others):  # So that sending fails once the command has gone.
            pipe.close()
        for item in items:
            sender.send(work(item))
    finally:
        os._exit(0)  # Silently, even after Ctrl-C, and without flushing the command's output.
