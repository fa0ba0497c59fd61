"""The flags that `report` and `watch` share. They are only parsed here: `Settings` checks them."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import click

from stream_acf._functions import METHODS
from stream_acf._util import checks
from stream_acf.io.base import CHOICES
from stream_acf.settings import FILLS, LAGS, POLICIES, Settings


def _slots_or_length(
    context: click.Context, flag: click.Parameter, value: str | None
) -> float | str | None:
    try:
        slots = float(value or "")
    except ValueError:
        return value
    if flag.name == "half_life":
        return slots
    if not slots.is_integer():
        unit = "samples" if flag.name == "baseline" else "slots"
        raise click.UsageError(f"{flag.opts[0]} must be a whole number of {unit}, got {value!r}")
    return int(slots)


def _lags(context: click.Context, flag: click.Parameter, value: str | None) -> tuple[int, ...]:
    if value is None:
        return ()
    if not re.fullmatch(r"\s*[1-9]\d*\s*(,\s*[1-9]\d*\s*)*", value):
        raise click.UsageError(f"--diff must be positive lags such as 1 or 1,12, got {value!r}")
    return tuple(int(lag) for lag in value.split(","))


# But for --reference, --json and --plot, each is named after a field of ReadOptions or Settings.
_FLAGS = (
    click.option(
        "--sheet",
        metavar="NAME|N",
        help="The sheet of a workbook, for report. Default: the one with the most rows of numbers.",
    ),
    click.option(
        "--column",
        "columns",
        metavar="NAME",
        multiple=True,
        help="A column to analyse; repeat for more. Default: every one of readings.",
    ),
    click.option(
        "--key",
        metavar="NAME[,NAME]",
        help="The columns that name each row's sensor. Default: detected.",
    ),
    click.option(
        "--time",
        metavar="NAME|none",
        help="The time column, several with commas, or 'none' for evenly spaced rows."
        " Default: detected.",
    ),
    click.option(
        "--step",
        metavar="TIME",
        help="The time between slots, such as 10s, 5min, 1d, 1bd (working days) or 1mo."
        " Default: inferred.",
    ),
    click.option(
        "--na-values",
        metavar="VALUE",
        multiple=True,
        help="A further value that means missing; repeat for more.",
    ),
    click.option(
        "--keep-codes",
        is_flag=True,
        default=None,
        help="Read -9999 and other codes for a missing value as numbers.",
    ),
    click.option(
        "--quantity",
        metavar="NAME=KIND",
        multiple=True,
        help="What a sensor is: level, angle, radians, total, state, or none to leave it out;"
        " repeat for more. Default: detected.",
    ),
    click.option(
        "--date-order",
        type=click.Choice(CHOICES["date_order"]),
        help="How to read a date such as 01/02/03. Default: as the other dates show.",
    ),
    click.option(
        "--time-unit",
        type=click.Choice(CHOICES["time_unit"]),
        help="The unit of times that are plain numbers. Default: detected.",
    ),
    click.option(
        "--decimal",
        type=click.Choice(CHOICES["decimal"]),
        metavar="point|comma",
        help="The decimal mark in 1.234 and 1,234. Default: as the other numbers show.",
    ),
    click.option(
        "--separator",
        metavar="CHAR|tab|space|none",
        help="What stands between the cells. Default: detected.",
    ),
    click.option(
        "--encoding",
        metavar="NAME",
        help="The encoding of the text, such as cp1252, utf-16 or shift_jis. Default: UTF-8.",
    ),
    click.option(
        "--blank-lines",
        type=click.Choice(CHOICES["blank_lines"]),
        help="What an empty line is in a file without times. Default: skipped, with a note.",
    ),
    click.option(
        "--wrapped/--no-wrapped",
        default=None,
        help="Whether the lines hold one series, several values each. Default: detected.",
    ),
    click.option(
        "--lateness",
        metavar="TIME",
        help="Put readings in order that are up to this far behind the newest.",
    ),
    click.option(
        "--fill",
        type=click.Choice(FILLS),
        help="Fill gaps with the last value, or along a straight line.",
    ),
    click.option(
        "--missing",
        type=click.Choice(POLICIES),
        default=Settings.missing,
        show_default=True,
        help="What to do about gaps: estimate them for the PACF and IACF, use the pairs that"
        " remain, let the ACF shrink, or close them.",
    ),
    click.option(
        "--method",
        type=click.Choice(METHODS),
        default=Settings.method,
        show_default=True,
        help="How to estimate the PACF and IACF. auto moves to Burg as far as the series' ends"
        " bias Yule-Walker.",
    ),
    click.option("--log", is_flag=True, help="Take logarithms. A value of 0 or less is a gap."),
    click.option(
        "--diff", metavar="LAGS", callback=_lags, help="Difference at these lags: 1, or 1,12."
    ),
    click.option("--clean", is_flag=True, help="Find and remove outliers."),
    click.option(
        "--nlags",
        metavar="N|TIME",
        callback=_slots_or_length,
        help=f"The last lag, such as 48 or 2d: at most {checks.MOST_LAGS:,} slots. By default"
        f" {LAGS}, and in a report enough to show the main cycle.",
    ),
    click.option(
        "--window",
        metavar="SLOTS|TIME",
        callback=_slots_or_length,
        help="Use only the latest stretch, such as 1000 or 6h. Default: everything.",
    ),
    click.option(
        "--half-life",
        metavar="SLOTS|TIME",
        callback=_slots_or_length,
        help="Let old readings fade, by half in this long.",
    ),
    click.option(
        "--baseline",
        metavar="N|TIME",
        callback=_slots_or_length,
        help="Learn what is normal for a sensor from its first samples, such as 400 or 2h."
        " Default: 400; 1000 for watch --monitor change.",
    ),
    click.option(
        "--reference",
        metavar="FILE",
        type=click.Path(exists=True),
        help="Learn what is normal from healthy readings of the same sensors, read with the same"
        " flags. In a watch it implies --monitor health.",
    ),
    click.option(
        "--cross",
        is_flag=True,
        help="Say which sensor leads which, by how long, and whether directly.",
    ),
    click.option("--json", is_flag=True, help="Write JSON lines instead of charts."),
    click.option(
        "--plot",
        metavar="OUT",
        type=click.Path(dir_okay=False, readable=False),
        help="Also draw the correlograms in a .png, .jpg, .svg or .pdf file.",
    ),
)


def shared_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the shared flags to a command."""
    for option in reversed(_FLAGS):
        command = option(command)
    return command
