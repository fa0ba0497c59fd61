"""The flags that `report` and `watch` share, and the feed that they describe."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from stream_acf._core.samples import as_samples
from stream_acf._functions import METHODS
from stream_acf._monitor_kinds import LEARNERS, MOST_MONITORED_LAGS
from stream_acf._util import checks, durations
from stream_acf._util.durations import Duration, duration
from stream_acf.feed import Feed
from stream_acf.io.base import ReadOptions
from stream_acf.stages import TimeGrid

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._monitor_kinds import Monitor

POLICIES = ("impute", "pairwise", "conservative", "drop")
_BASELINES = range(30, 10**6 + 1)


@dataclass(frozen=True)
class Settings:
    """The shared flags. `nlags`, `window`, `half_life` and `baseline` are slots, or a time."""

    read: ReadOptions = field(default_factory=ReadOptions)
    nlags: int | str = 20
    window: int | str | None = None
    half_life: float | str | None = None
    lateness: str | None = None
    fill: str | None = None
    diff: tuple[int, ...] = ()
    log: bool = False
    clean: bool = False
    json: bool = False
    plot: str | None = None
    missing: str = "impute"
    method: str = "auto"
    baseline: int | str | None = None
    cross: bool = False

    @classmethod
    def take(cls, flags: dict[str, Any]) -> Settings:
        """Remove the shared flags from a command's arguments, and return them."""

        def take(kind: type[Any]) -> dict[str, Any]:
            return {each.name: flags.pop(each.name) for each in fields(kind) if each.name in flags}

        return cls(ReadOptions(**take(ReadOptions)), **take(cls))

    def __post_init__(self) -> None:
        checks.choice("--missing", self.missing, POLICIES)
        checks.choice("--method", self.method, METHODS)
        if self.window is not None and self.half_life is not None:
            raise click.UsageError("give --window or --half-life, not both")
        if isinstance(self.window, int):
            nlags = self.nlags if isinstance(self.nlags, int) else 1
            checks.window_size(self.window, nlags, "--window")
        if isinstance(self.half_life, float):
            checks.real("--half-life", self.half_life, 0)
        if isinstance(self.baseline, int):
            _checked_baseline(self.baseline, self.nlags if isinstance(self.nlags, int) else 1)

    def template(
        self, step: str | None, origin: float | None, monitor: str | Monitor | None = None
    ) -> Feed:
        """Return an empty feed for a source with this step and origin."""
        grid = None
        if step is not None:
            grid = TimeGrid(step, lateness=self.lateness, fill=self.fill, origin=origin)
        elif self.lateness or self.fill:
            flag = "--fill" if self.fill else "--lateness"
            raise click.UsageError(f"{flag} needs times, and the input has none: see --time")
        step = grid.step if grid else self.read.step
        nlags = lags_in_slots(self.nlags, step)
        window = in_slots("--window", self.window, step)
        if window is not None:
            given = f"--window {self.window}, counted in steps of {step},"
            given = given if isinstance(self.window, str) else "--window"
            window = checks.window_size(math.ceil(window), nlags, given)
        if isinstance(monitor, str) and monitor in LEARNERS and self.baseline is not None:
            samples = math.ceil(in_slots("--baseline", self.baseline, step) or 0)
            given = f"{self.baseline}, which is {samples:,} steps of {step}"
            _checked_baseline(samples, nlags, given if isinstance(self.baseline, str) else None)
            monitor = LEARNERS[monitor](min(nlags, MOST_MONITORED_LAGS), baseline=samples)
        return Feed(
            nlags,
            window_size=window,
            half_life=in_slots("--half-life", self.half_life, step),
            missing=self.missing,
            step=grid,
            diff=self.diff,
            clean=self.clean,
            monitor=monitor,
            cycles=True,
        )

    def slot_length(self, feed: Feed) -> Duration | None:
        """Return the time between a feed's slots, which --step can give for rows without times."""
        step = feed.step or self.read.step
        return None if step is None else duration("--step", step)

    def prepare(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Apply --log, which turns a value that is not positive into a gap."""
        if not self.log:
            return values
        samples = as_samples(values)
        return np.log(np.where(samples > 0, samples, np.nan))

    def not_positive(self, values: NDArray[np.float64]) -> int:
        """Count the values that `prepare` turns into gaps."""
        return int(np.count_nonzero(as_samples(values) <= 0)) if self.log else 0


def in_slots(flag: str, value: float | str | None, step: str | None) -> float | None:
    """Return a length of time in slots of `step`; anything else as it is."""
    if isinstance(value, str) and step is None:
        raise click.UsageError(
            f"{flag} {value} needs times, and the input has none: see --time and --step"
        )
    slots: float | None = durations.in_slots(flag, value, step)
    return slots


def lags_in_slots(nlags: int | str, step: str | None) -> int:
    """Return --nlags in slots of `step`, rounded up."""
    slots = math.ceil(in_slots("--nlags", nlags, step) or 0)
    if slots > checks.MOST_LAGS:
        raise click.UsageError(
            f"--nlags {nlags} is {slots:,} steps of {step}, and the most is {checks.MOST_LAGS:,}:"
            " give a shorter time or a longer --step"
        )
    return slots


def _checked_baseline(samples: int, nlags: int, given: str | None = None) -> None:
    least = max(_BASELINES[0], min(nlags, MOST_MONITORED_LAGS) + 1)
    if not least <= samples <= _BASELINES[-1]:
        why = " (more than the lags that are watched)" if least > _BASELINES[0] else ""
        raise click.UsageError(
            f"--baseline must be from {least}{why} to {_BASELINES[-1]:,} samples,"
            f" got {given or samples}"
        )


def _length(context: click.Context, flag: click.Parameter, value: str | None) -> str | None:
    if value is not None:
        duration(flag.opts[0], value, zero=flag.name == "lateness")
    return value


def _slots_or_length(
    context: click.Context, flag: click.Parameter, value: str | None
) -> float | str | None:
    try:
        slots = float(value or "")
    except ValueError:
        return _length(context, flag, value)
    if flag.name == "half_life":
        return slots
    if not slots.is_integer():
        unit = "slots" if flag.name == "window" else "samples"
        raise click.UsageError(f"{flag.opts[0]} must be a whole number of {unit}, got {value!r}")
    return int(slots)


def _last_lag(context: click.Context, flag: click.Parameter, value: str) -> int | str | None:
    try:
        float(value)
    except ValueError:
        return _length(context, flag, value)
    slots: click.ParamType[int] = click.IntRange(1, checks.MOST_LAGS)
    return slots.convert(value, flag, context)


def _lags(context: click.Context, flag: click.Parameter, value: str | None) -> tuple[int, ...]:
    if value is None:
        return ()
    if not re.fullmatch(r"\s*[1-9]\d*\s*(,\s*[1-9]\d*\s*)*", value):
        raise click.UsageError(f"--diff must be positive lags such as 1 or 1,12, got {value!r}")
    return tuple(int(lag) for lag in value.split(","))


# Each flag is named after a field of ReadOptions or of Settings.
_READING = (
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
        help="A column to analyse; repeat for more. Default: every numeric one but row counters.",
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
        callback=_length,
        help="The time between slots, such as 10s, 5min, 1d, 1bd (working days) or 1mo."
        " Default: inferred.",
    ),
    click.option(
        "--na-values",
        metavar="VALUE",
        multiple=True,
        help="A value that means missing, such as -9999; repeat for more.",
    ),
)
_AMBIGUITIES = (
    click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"]),
        help="How to read a date such as 01/02/03. Default: as the other dates show.",
    ),
    click.option(
        "--time-unit",
        type=click.Choice(["s", "ms", "us", "ns", "min", "h", "d", "excel"]),
        help="The unit of times that are plain numbers. Default: detected.",
    ),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma", ".", ","]),
        metavar="point|comma",
        callback=lambda context, flag, mark: {"point": ".", "comma": ","}.get(mark, mark),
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
        help="Such as cp1251. Default: UTF-8, UTF-16 or Windows-1252, as detected.",
    ),
    click.option(
        "--blank-lines",
        type=click.Choice(["skip", "gap"]),
        help="What an empty line is in a file without times. Default: skipped, with a note.",
    ),
    click.option(
        "--wrapped/--no-wrapped",
        default=None,
        help="Whether the lines hold one series, several values each. Default: detected.",
    ),
)
_ANALYSIS = (
    click.option(
        "--lateness",
        metavar="TIME",
        callback=_length,
        help="Put readings in order that are up to this far behind the newest.",
    ),
    click.option(
        "--fill",
        type=click.Choice(["hold", "linear"]),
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
        type=str,
        callback=_last_lag,
        default=Settings.nlags,
        show_default=True,
        help=f"The last lag, such as 48 or 2d: at most {checks.MOST_LAGS:,} slots.",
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


def shared(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the shared flags to a command, which gets them as the one argument `settings`."""

    @functools.wraps(command)
    def gathered(**flags: Any) -> Any:
        settings = Settings.take(flags)
        return command(settings=settings, **flags)

    return shared_flags(gathered)


def shared_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the shared flags to a command, which gets them one by one, for `Settings.take`."""
    for option in reversed((*_READING, *_AMBIGUITIES, *_ANALYSIS)):
        command = option(command)
    return command
