"""``stream-acf report``: read whole files, and print each sensor's results."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import click

from stream_acf.cli import estimator, records
from stream_acf.cli.messages import describe, note
from stream_acf.cli.options import shared
from stream_acf.diagnosis.fitted import NOT_FITTED, Orders, parse_orders
from stream_acf.diagnosis.whiteness import as_dict
from stream_acf.diagnosis.wording import Words
from stream_acf.reporting import pictures
from stream_acf.reporting.checkpoints import is_checkpoint, stored_sensors
from stream_acf.reporting.reading import read_sensors
from stream_acf.settings import Settings

if TYPE_CHECKING:
    from stream_acf._functions import Functions
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.reporting.saved_page import SavedPage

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
_OUTLIER_KINDS = ("additive", "innovational", "level_shift")


@click.command(epilog=_EXAMPLES, short_help="Print the correlograms of each sensor in a file.")
@click.argument("files", nargs=-1, metavar="[FILE ...|-]")
@click.option(
    "--fit",
    metavar="P,Q|auto",
    callback=parse_orders,
    help="Fit ARMA(P, Q), or the best candidate, and test its residuals for whiteness.",
)
@click.option(
    "--html",
    metavar="OUT",
    help="Also write a page, with traces and heat maps, as one file that opens offline.",
)
@shared
def report(
    files: tuple[str, ...], fit: Orders | None, html: str | None, settings: Settings
) -> None:
    """Print each sensor's health, its ACF, PACF and IACF, cycles, a whiteness test and a model.

    A FILE holds CSV, TSV, JSON Lines, bare numbers, Parquet (or is a folder of it), a workbook,
    JSON, InfluxDB's CSV or line protocol, LabVIEW data, labelled values or a checkpoint. It may be
    gzipped. Each is analysed by itself. With - or no FILE, read standard input.
    """
    if not files and (sys.stdin is None or sys.stdin.isatty()):
        raise click.UsageError("give a FILE, or pipe readings in; see stream-acf report --help")
    if settings.plot is not None:
        pictures.check(settings.plot)
    several, failed = len(files) > 1, False
    page = None if html is None else _page(html, files)
    show = _write if settings.json else _printer(several)
    drawn: list[tuple[str, Functions]] = []
    compared: list[tuple[str, LeadLag]] = []
    for path in files or ("-",):
        prefix = f"{path}: " if several else ""
        try:
            if is_checkpoint(path):
                if fit:
                    raise click.UsageError("--fit needs readings, and a checkpoint holds only sums")
                sensors, own = stored_sensors(path, settings, prefix)
            else:
                on_batch = page.recorder() if page else None
                sensors, own = read_sensors(path, settings, prefix, fit, on_batch), settings
        except (ValueError, OSError, ImportError, click.UsageError) as error:
            if not several:
                raise
            cause = f"{'' if path in describe(error) else prefix}{describe(error)}"
            note(f"error: {cause}")
            if page:
                page.miss(cause)
            failed = True
            continue
        described: Iterable[Words] = (Words(sensor, own) for sensor in sensors)
        if page:
            page.add(path, prefix, described := list(described))
        show(path, described)
        if settings.plot is not None:
            compared += [(prefix, sensors[0].cross)] if sensors[0].cross else []
            drawn += [
                (prefix + sensor.name, estimator.of_feed(sensor.feed, settings.method))
                for sensor in sensors
            ]
    if settings.plot is not None and drawn:
        pictures.save(settings.plot, drawn, compared)
    if page:
        page.save()
    if failed:
        click.get_current_context().exit(2)


def _page(path: str, files: tuple[str, ...]) -> SavedPage:
    from stream_acf.reporting.saved_page import SavedPage

    return SavedPage(path, files)


def _write(path: str, described: Iterable[Words]) -> None:
    for words in described:
        sensor, settings, functions = words.sensor, words.settings, words.functions
        outliers = {kind: sensor.outliers[kind] for kind in _OUTLIER_KINDS}
        step = settings.slot_length(sensor.feed)
        verdict, scales, whiteness = words.verdict, words.scales, words.whiteness
        found = verdict.no_identification() if verdict.is_flat else words.identification.to_dict()
        fitted = NOT_FITTED if verdict.is_flat or not sensor.fitted else sensor.fitted.to_dict()
        records.write(
            {
                **records.record(sensor.name, sensor.feed, functions, scales.cycles, step),
                "mean_error": scales.error.to_dict(),
                "file": path,
                "input_warnings": list(sensor.input_warnings),
                "not_positive": sensor.feed.not_positive
                if settings.log and not sensor.stored
                else None,
                "outliers": outliers if settings.clean and not sensor.stored else None,
                "identification": found,
                "health": verdict.to_dict(),
                "robust_ljung_box": as_dict(whiteness.robust),
                "white": None if verdict.is_flat else whiteness.is_white,
                **fitted,
                **(sensor.cross.fields(sensor.name) if sensor.cross else {}),
            }
        )


def _printer(several: bool) -> Callable[[str, Iterable[Words]], None]:
    # Rich is slow to load, and --json can do without.
    from stream_acf.reporting.terminal import Printer

    return Printer(name_files=several).print
