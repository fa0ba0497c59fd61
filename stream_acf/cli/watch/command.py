"""``stream-acf watch``: its flags, and the parts that they ask for."""

from __future__ import annotations

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stream_acf._util.durations import elapsed
from stream_acf.cli.messages import note
from stream_acf.cli.options import shared_flags
from stream_acf.cli.watch.events import JsonLines, PlainLines
from stream_acf.io.base import InputError
from stream_acf.monitors import LEARNERS, MONITORS
from stream_acf.reporting import pictures
from stream_acf.watching.checkpoint import Checkpoint, CheckpointFile
from stream_acf.watching.loop import Loop
from stream_acf.watching.plan import WatchPlan
from stream_acf.watching.resume import ConflictError, resumed

if TYPE_CHECKING:
    from stream_acf.io.sources.live import LiveSource

_GRACE_SECONDS = 2.0
_EXAMPLES = """\b
Examples:
  stream-acf watch logger.csv --follow --monitor health --baseline 2h
  stream-acf watch logger.csv --follow --monitor health --serve 8050
  stream-acf watch logger.csv --follow --window 6h --checkpoint logger.sacf
  stream-acf watch 'mqtt://localhost/plant/#' --step 10s --metrics-port 9108
  read-sensor | stream-acf watch --monitor change --every 1000 --json
"""


def _seconds(context: click.Context, flag: click.Parameter, value: str | None) -> float | None:
    return None if value is None else elapsed(flag.opts[0], value)


@click.command(epilog=_EXAMPLES, short_help="Follow stdin, a growing file or MQTT topics.")
@click.argument("source", metavar="[FILE|-|mqtt://HOST/TOPIC]", default="-")
@shared_flags
@click.option("--follow", "-f", is_flag=True, help="At the end of FILE, wait for more.")
@click.option(
    "--every",
    metavar="N",
    type=click.IntRange(1),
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
    callback=_seconds,
    help="Call a sensor silent after this long without a value."
    " Default: 5 steps but at least 1min; 5min if there is no step.",
)
@click.option(
    "--max-keys",
    metavar="N",
    type=click.IntRange(1),
    default=100_000,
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
    callback=_seconds,
    default="10s",
    show_default=True,
    help="The time between checkpoints.",
)
@click.option(
    "--metrics-port",
    metavar="PORT",
    type=click.IntRange(0, 65535),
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
    type=click.IntRange(0, 65535),
    help="Serve a live page on this port; 0 picks a free one. It is read-only, and has no login.",
)
@click.option(
    "--serve-host",
    metavar="HOST",
    default="127.0.0.1",
    show_default=True,
    help="The address on which to serve it.",
)
def watch(
    metrics_port: int | None, metrics_host: str, serve: int | None, serve_host: str, **flags: Any
) -> None:
    """Follow standard input, a file or MQTT topics, and report faults, silences and snapshots.

    A terminal shows a live view; a pipe gets a line for each event. SIGTERM and Ctrl-C write the
    checkpoint and a final snapshot of each sensor.
    """
    _expect("checkpoint_every", needs="checkpoint")
    _expect("metrics_host", needs="metrics_port")
    _expect("serve_host", needs="serve")
    if not _given("source") and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("give a FILE or an mqtt:// URL, or pipe readings in")
    if flags["plot"] is not None:
        pictures.check(flags["plot"])
    with ExitStack() as stack:
        file = metrics = page = None
        if flags["checkpoint"]:
            file = stack.enter_context(closing(CheckpointFile(flags["checkpoint"])))
        plan, start = _start(flags, file)
        if _given("baseline") and plan.monitor not in LEARNERS:
            raise click.UsageError("--baseline needs --monitor health or --monitor change")
        if metrics_port is not None:
            from stream_acf.watching.prometheus import Metrics

            metrics = stack.enter_context(closing(Metrics(metrics_host, metrics_port)))
        output = stack.enter_context(closing(_output(plan)))
        if serve is not None:
            from stream_acf.watching.page.served import Served

            output = page = stack.enter_context(closing(Served(output, plan, serve_host, serve)))
        source = stack.enter_context(closing(_open(plan, start, file)))
        loop = Loop(plan, start, source, output, file, metrics, page.board.take if page else None)
        stack.enter_context(_stopping(loop.stop))
        if metrics:
            note(f"metrics are at {_url(metrics_host, metrics.port)}metrics")
        if page:
            others = "" if page.server.is_local else "; it has no login, so others can read it"
            note(f"the page is at {_url(serve_host, page.server.port)}{others}")
        if start.group is not None:
            readings = sum(tally.readings for tally in start.tallies.values())
            note(f"going on from {plan.checkpoint}, after {readings:,} readings")
        loop.run()
        if page and not source.real_time:
            note("the page has ended with the watch: see --follow, or report --html")
    if plan.settings.plot is not None and loop.sensors:
        drawn = [(each.name, each.functions()) for each in loop.sensors]
        leads = loop.sensors.leads
        pictures.save(plan.settings.plot, drawn, [("", leads.get())] if leads else [])


def _url(host: str, port: int) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


def _given(name: str) -> bool:
    origin = click.get_current_context().get_parameter_source(name)
    return origin is click.core.ParameterSource.COMMANDLINE


def _expect(name: str, *, needs: str) -> None:
    if _given(name) and not _given(needs):
        raise click.UsageError(f"--{name} needs --{needs}".replace("_", "-"))


def _start(flags: dict[str, Any], file: CheckpointFile | None) -> tuple[WatchPlan, Checkpoint]:
    if file is None or (start := file.load()) is None:
        return WatchPlan.of(flags), Checkpoint()
    try:
        return resumed(flags, list(filter(_given, flags)), start), start
    except ConflictError as conflict:
        raise file.refusal(str(conflict)) from None


def _open(plan: WatchPlan, start: Checkpoint, file: CheckpointFile | None) -> LiveSource:
    try:
        return plan.open(start)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        if file is None or start.position is None:
            raise
        if isinstance(error, InputError) and plan.kind.load().remote:
            raise
        cause = error if isinstance(error, InputError) else f"its position is not valid ({error})"
        raise file.refusal(str(cause)) from None


def _output(plan: WatchPlan) -> PlainLines:
    if plan.settings.json:
        return JsonLines()
    if sys.stdout.isatty() and os.environ.get("TERM") not in ("dumb", "unknown"):
        from stream_acf.cli.watch.live import LiveView

        typed = plan.source == "-" and sys.stdin is not None and sys.stdin.isatty()
        return LiveView(monitored=plan.monitor is not None, takes_keys=not typed)
    return PlainLines()


@contextmanager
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
