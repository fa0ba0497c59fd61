"""``stream-acf report``: read whole files, and print each sensor's results."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

from stream_acf._util.logins import refuse_login
from stream_acf._util.text import printable
from stream_acf.cli.cores import in_shares, on_every_core
from stream_acf.cli.messages import describe, json_line, note
from stream_acf.cli.options import shared_flags
from stream_acf.diagnosis.fitted import parse_orders
from stream_acf.reference import Reference
from stream_acf.reporting import pictures, terminal
from stream_acf.reporting.reading import Analysis
from stream_acf.reporting.render import Screen, console, lacks_glyphs
from stream_acf.reporting.report import Report, check_outputs, report_on, save_page
from stream_acf.settings import Settings

if TYPE_CHECKING:
    from rich.progress import Progress

    from stream_acf.notes import Note


_LEAST_WIDTH, _MOST_WIDTH = 40, 120
_FORCING = {"FORCE_COLOR", "TTY_COMPATIBLE"}  # They can make Rich treat a pipe as a terminal.
_DELAY, _REFRESH = 0.3, 0.1  # Seconds before the progress bar appears, and between its updates.
_EXAMPLES = """\b
Examples:
  stream-acf report logger.csv
  stream-acf report logger.csv --html logger.html
  stream-acf report logger.csv --column temp --nlags 48 --window 14d
  stream-acf report history.csv --key entity_id --step 5min --fill hold
  stream-acf report sales.csv --log --diff 1,12 --nlags 36 --plot sales.png
  stream-acf report logger.csv --column temp --diff 1 --fit auto
  stream-acf report plant.csv --cross --nlags 10min
  zcat old.jsonl.gz | stream-acf report --json
"""


@click.command(epilog=_EXAMPLES, short_help="Print the correlograms of each sensor in a file.")
@click.argument("files", nargs=-1, metavar="[FILE ...|-]")
@click.option(
    "--fit",
    metavar="P,Q|auto",
    help="Fit ARMA(P, Q), or the best candidate, and test its residuals for whiteness.",
)
@click.option(
    "--html",
    metavar="OUT",
    help="Also write a page, with traces and heat maps, as one file that opens offline.",
)
@shared_flags
def report(
    files: tuple[str, ...],
    fit: str | None,
    html: str | None,
    reference: str | None,
    json: bool,
    plot: str | None,
    **flags: Any,
) -> None:
    """Print each sensor's health, its ACF, PACF and IACF, cycles, a whiteness test and a model.

    A FILE holds CSV, TSV, JSON Lines, bare numbers, Parquet (or is a folder of it), a workbook,
    JSON, InfluxDB's CSV or line protocol, LabVIEW data, labelled values or a checkpoint. It may be
    gzipped. Each is analysed by itself. With - or no FILE, read standard input.
    """
    settings = Settings.of(**flags)
    if not files and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("give a FILE, or pipe readings in; see stream-acf report --help")
    for path in files:
        refuse_login(path, is_source=True)
    orders, several, traces = parse_orders(fit), len(files) > 1, None
    check_outputs(plot, html, [*files, reference])
    if html is not None:
        from stream_acf.reporting.saved_page import Traces

        traces = Traces()
    healthy = None if reference is None else Reference(reference, settings.read)
    is_ours = click.get_current_context().obj
    analysis = Analysis(settings, orders, healthy, traces, in_shares if is_ours else None)
    reports: list[tuple[str, Report]] = []
    errors = []
    # A picture or a page needs the findings in this process, which would have to repeat the work.
    is_drawn = plot is not None or html is not None
    each: terminal.Mapper = on_every_core if is_ours and not is_drawn else map
    for path in files or ("-",):
        prefix = f"{path}: " if several else ""
        try:
            found = _read(path, prefix, analysis)
        except (ValueError, OSError, ImportError) as error:
            if not several:
                raise
            message = f"{'' if path in describe(error) else prefix}{describe(error)}"
            errors.append((path, message))
            note(f"error: {message}")
            continue
        if json:
            for line in each(lambda it: json_line(it.to_dict()), list(found.values())):
                print(line, flush=True)
        else:
            _print(found, prefix, each)
        if is_drawn:
            reports.append((prefix, found))
        elif is_ours and not several:
            # To free thousands of diagnoses only delays the exit, which collects no cycle.
            kept: list[object] = [found]
            kept.append(kept)
    if plot is not None and reports:
        drawn = {
            prefix: (found.values(), next(iter(found.values())).provenance.leads)
            for prefix, found in reports
        }
        for said in pictures.save(plot, drawn):
            note(said.text)
    if html is not None and reports:
        save_page(html, [found for _, found in reports], errors)
    if errors:
        click.get_current_context().exit(2)


def _read(path: str, prefix: str, analysis: Analysis) -> Report:
    """Read one input under a progress bar, and then write its notes, even if it fails."""
    notes: list[Note] = []
    try:
        with progress_bar(path) as show:
            return report_on(path, analysis, notes, show)
    finally:
        for each in notes:
            note(f"{prefix}{each}")


def _print(found: Report, prefix: str, each: terminal.Mapper) -> None:
    # Rich takes longer to load, and to lay out plain text, than a small file takes to analyse.
    output = console() if sys.stdout.isatty() or os.environ.keys() & _FORCING else None
    screen = Screen.of(output) if output else Screen(ascii_only=lacks_glyphs(sys.stdout.encoding))
    width = min(max(screen.width, _LEAST_WIDTH), _MOST_WIDTH)
    screen = screen._replace(width=width if output and output.is_terminal else Screen().width)
    for block in terminal.blocks(found, screen, prefix, each):
        if output and screen.styled:
            from rich.text import Text

            output.print(Text.from_ansi(block), end="\n\n", soft_wrap=True)
        else:
            print(block, end="\n\n", flush=True)


@contextmanager
def progress_bar(path: str) -> Iterator[Callable[[int, int | None], None]]:
    """Yield a function that takes the bytes read and, if it is known, their total."""
    due = time.monotonic() + _DELAY
    bar: Progress | None = None

    def show(done: int, total: int | None) -> None:
        nonlocal bar, due
        if time.monotonic() > due and sys.stderr.isatty():
            bar = bar or stack.enter_context(
                _bar("stdin" if path == "-" else os.path.basename(path))
            )
            bar.update(bar.task_ids[0], completed=done, total=total, refresh=True)
            due = time.monotonic() + _REFRESH

    with ExitStack() as stack:
        yield show


def _bar(name: str) -> Progress:
    from rich import progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=None),
        progress.DownloadColumn(),
        progress.TimeRemainingColumn(),
        console=console(stderr=True),
        auto_refresh=False,  # Its thread would keep the command from using the other cores.
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task(printable(name)[:30], total=None)
    return bar
