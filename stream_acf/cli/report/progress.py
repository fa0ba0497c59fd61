"""A progress bar on stderr, for a terminal and a file that takes a while."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from stream_acf._util.text import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_DELAY = 0.3  # Seconds before the bar appears.


@contextmanager
def progress_bar(path: str) -> Iterator[Callable[[int, int | None], None]]:
    """Yield a function that takes the bytes read and, if it is known, their total."""
    due = time.monotonic() + _DELAY
    bar: Progress | None = None

    def show(done: int, total: int | None) -> None:
        nonlocal bar
        if bar is None and time.monotonic() > due and sys.stderr.isatty():
            bar = stack.enter_context(_bar("stdin" if path == "-" else os.path.basename(path)))
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done, total=total)

    with ExitStack() as stack:
        yield show


def _bar(name: str) -> Progress:
    from rich import progress

    from stream_acf.reporting.render import console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=None),
        progress.DownloadColumn(),
        progress.TimeRemainingColumn(),
        console=console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task(printable(name)[:30], total=None)
    return bar
