"""``stream-acf watch``: its flags, and the parts that they ask for."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stream_acf.cli.options import shared_flags
from stream_acf.cli.watch.lines import Lines
from stream_acf.monitors import MONITORS
from stream_acf.reporting import pictures
from stream_acf.watching import loop
from stream_acf.watching.options import WatchOptions

if TYPE_CHECKING:
    from stream_acf.notes import Note

_GRACE_SECONDS = 2.0
_EXAMPLES = """\b
Examples:
  stream-acf watch logger.csv --follow --monitor health --baseline 2h
  stream-acf watch logger.csv --follow --monitor health --serve 8050
  stream-acf watch logger.csv --follow --window 6h --checkpoint logger.sacf
  stream-acf watch 'mqtt://localhost/plant/#' --step 10s --metrics-port 9108
  read-sensor | stream-acf watch --monitor change --every 1000 --json
"""


@click.command(epilog=_EXAMPLES, short_help="Follow stdin, a growing file or MQTT topics.")
@click.argument("source", metavar="[FILE|-|mqtt://HOST/TOPIC]", default="-")
@shared_flags
@click.option("--follow", "-f", is_flag=True, help="At the end of FILE, wait for more.")
@click.option(
    "--every",
    metavar="N",
    type=int,
    help="Write a snapshot each N readings of a sensor. Default: every 5 seconds.",
)
@click.option(
    "--monitor",
    type=click.Choice(list(MONITORS)),
    help="health: say when a sensor sticks, steps, grows noisy or quiet, or changes its pattern."
    " whiteness, change: raise an alarm when it is not white noise, or its correlations change.",
)
@click.option(
    "--silent-after",
    metavar="TIME",
    help="Call a sensor silent after this long without a value."
    " Default: 5 of its steps or 3 of its longest recent pauses, and at least 1min.",
)
@click.option(
    "--retire-after",
    metavar="TIME",
    help="Forget a sensor after this long without a reading."
    " Default: 7d, or 10 times as long as makes it silent if that is longer.",
)
@click.option(
    "--max-keys",
    metavar="N",
    type=int,
    default=WatchOptions.max_keys,
    show_default=True,
    help="The most sensors. Further ones are ignored, with a warning.",
)
@click.option(
    "--checkpoint",
    metavar="PATH",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Keep the state in this file, and go on from it if it exists, with its reading"
    " and analysis flags.",
)
@click.option(
    "--checkpoint-every",
    metavar="TIME",
    default=f"{WatchOptions.checkpoint_every:g}s",
    show_default=True,
    help="The time between checkpoints.",
)
@click.option(
    "--metrics-port",
    metavar="PORT",
    type=int,
    help="Serve Prometheus metrics on this port; 0 picks a free one.",
)
@click.option(
    "--metrics-host",
    metavar="HOST",
    default="127.0.0.1",
    show_default=True,
    help="The address on which to serve them.",
)
@click.option(
    "--serve",
    metavar="PORT",
    type=int,
    help="Serve a live page on this port; 0 picks a free one. It is read-only, and has no login.",
)
@click.option(
    "--serve-host",
    metavar="HOST",
    default="127.0.0.1",
    show_default=True,
    help="The address on which to serve it.",
)
def watch(source: str, json: bool, plot: str | None, **flags: Any) -> None:
    """Follow standard input, a file or MQTT topics, and report faults, silences and snapshots.

    A terminal shows a live view; a pipe gets a line for each event. SIGTERM and Ctrl-C write the
    checkpoint and a final snapshot of each sensor.
    """
    if not _given("source") and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("give a FILE or an mqtt:// URL, or pipe readings in")
    if plot is not None:
        pictures.check(plot)
    output = _output(source, as_json=json)

    def tell(note: Note) -> None:
        with contextlib.suppress(OSError):  # The log may lie on the disk that is full.
            output.note(note)

    # A checkpoint supplies the options that are not given, so no default is passed on.
    given = {name: value for name, value in flags.items() if _given(name)}
    running = loop.watch(source, on_note=tell, **given)
    with contextlib.closing(output), running, _stopping(running.stop):
        output.follow(running)
    if plot is not None and running.sensors:
        for note in pictures.save(plot, {"": (running.diagnose().values(), running.leads)}):
            Lines().note(note)


def _given(name: str) -> bool:
    origin = click.get_current_context().get_parameter_source(name)
    return origin is click.core.ParameterSource.COMMANDLINE


def _output(source: str, *, as_json: bool) -> Lines:
    if not as_json and sys.stdout.isatty() and os.environ.get("TERM") not in ("dumb", "unknown"):
        from stream_acf.cli.watch.live import LiveView

        typed = source == "-" and sys.stdin is not None and sys.stdin.isatty()
        return LiveView(takes_keys=not typed)
    return Lines(as_json=as_json, may_fork=click.get_current_context().obj)


@contextlib.contextmanager
def _stopping(stop: Callable[[], None]) -> Iterator[None]:
    """Make SIGTERM, SIGHUP and Ctrl-C call `stop`, so that they cannot cut an update in two."""
    first: float | None = None

    def handle(number: int, frame: object) -> None:
        nonlocal first
        first = first or time.monotonic()
        # One Ctrl-C can arrive twice, if a parent process forwards it. A signal that comes after
        # the grace period means that the watch is stuck, so it gets its default action.
        if time.monotonic() - first > _GRACE_SECONDS:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        stop()

    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # Windows has the last in place of SIGHUP.
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.getsignal(number) for number in numbers}
    for number, handler in before.items():
        if number == signal.SIGINT or handler != signal.SIG_IGN:  # Respect nohup.
            signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
