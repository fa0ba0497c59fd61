"""Work on many sensors with every core, in copies of the command's own process.

Both functions fork, so the process must be ours: the library never calls them by itself.
"""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple, TypeVar

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

    from stream_acf.io.base import Readings

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_LEAST_SHARE = 16  # sensors; so many take about ten times as long as a fork
_MOST_PROCESSES = 16  # More would only wait for the one that prints.
_PIPE_BYTES = 2**20  # The most that Linux allows by default. With less, each waits for the other.


class _Pipes(NamedTuple):
    """One process's ends of the two pipes between the command and a helper."""

    incoming: Connection
    outgoing: Connection


def on_every_core(work: Callable[[_Item], _Result], items: Sequence[_Item]) -> Iterator[_Result]:
    """Do as `map`, for work that only returns a result.

    A helper runs ahead only as far as its pipe holds. If it fails or is killed, this process takes
    over its share, and so meets any error itself.
    """
    count = _process_count(len(items) // _LEAST_SHARE)

    def help_with(turn: int, pipes: _Pipes) -> None:
        for item in items[turn::count]:
            pipes.outgoing.send(work(item))

    with _helpers(count, help_with) as helpers:
        for at, item in enumerate(items):
            try:
                result = helpers[at % count].incoming.recv()
            except (KeyError, EOFError, OSError):
                result = work(item)
            yield result


def in_shares(
    work: Callable[[Iterable[list[Readings]]], _Result],
    batches: Iterator[list[Readings]],
    most_shares: Callable[[list[Readings]], int],
) -> list[_Result]:
    """Deal out the sensors, and let `work` go through the batches of each share on its own core.

    `most_shares` says from the first readings how many would be worth the trouble.
    """
    first: list[Readings] = next(filter(None, batches), [])
    turns: dict[str, int] = {}

    def help_with(turn: int, pipes: _Pipes) -> None:
        try:
            pipes.outgoing.send(work(iter(pipes.incoming.recv, None)))
        except Exception as error:
            pipes.incoming.close()
            pipes.outgoing.send(error)

    def deal(helpers: dict[int, _Pipes]) -> Iterator[list[Readings]]:
        for batch in chain([first], batches):
            shares: list[list[Readings]] = [[] for _ in range(len(helpers) + 1)]
            for readings in batch:
                shares[turns.setdefault(readings.name, len(turns) % len(shares))].append(readings)
            for turn, pipes in helpers.items():
                with suppress(OSError):  # Its answer will say why it has gone.
                    pipes.outgoing.send(shares[turn])
            yield shares[0]
        for pipes in helpers.values():
            with suppress(OSError):
                pipes.outgoing.send(None)

    with _helpers(_process_count(most_shares(first)), help_with) as helpers:
        results = [work(deal(helpers))]
        for pipes in helpers.values():
            try:
                results.append(result := pipes.incoming.recv())
            except (EOFError, OSError):
                raise OSError("a process that read some of the sensors was killed") from None
            if isinstance(result, Exception):
                raise result
    return results


def _process_count(most: int) -> int:
    # Elsewhere the system's libraries do not survive a fork, and nowhere do another thread's locks.
    if sys.platform != "linux" or threading.active_count() > 1:
        return 1
    return max(min(len(os.sched_getaffinity(0)), most, _MOST_PROCESSES), 1)


@contextmanager
def _helpers(count: int, job: Callable[[int, _Pipes], None]) -> Iterator[dict[int, _Pipes]]:
    """Start a helper for each turn from 1 to before `count`, while the system has room for them."""
    helpers: dict[int, _Pipes] = {}
    pids = []
    try:
        with suppress(OSError):
            for turn in range(1, count):
                (from_us, to_it), (from_it, to_us) = _pipe(), _pipe()
                ours, its = _Pipes(from_it, to_it), _Pipes(from_us, to_us)
                gc.freeze()  # A collection would touch, and so copy, all the shared memory.
                if not (pid := os.fork()):
                    try:
                        for end in chain(ours, *helpers.values()):  # So it notices if we have gone.
                            end.close()
                        job(turn, its)
                    finally:
                        os._exit(0)  # Silently, even after Ctrl-C, and without flushing our output.
                pids.append(pid)
                helpers[turn] = ours
                for end in its:
                    end.close()
        yield helpers
    finally:
        for end in chain(*helpers.values()):
            end.close()
        for pid in pids:
            with suppress(OSError):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)


def _pipe() -> tuple[Connection, Connection]:
    import fcntl
    from multiprocessing import Pipe

    ends = Pipe(duplex=False)
    with suppress(OSError):
        fcntl.fcntl(ends[0], fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return ends
