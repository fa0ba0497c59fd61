"""Signs that an input was misread, whatever its format, from what became of its readings."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from stream_acf._time.timestamps import EARLIEST_EPOCH, PER_SECOND, is_epoch
from stream_acf._util.text import counted
from stream_acf.io.base import Floats
from stream_acf.io.notes import listing, quote
from stream_acf.io.sniff.foreign import MOSTLY, last_lines, log_message

if TYPE_CHECKING:
    from stream_acf.feed import Feed
    from stream_acf.io.base import Account
    from stream_acf.settings import Settings
    from stream_acf.stages import Counts


# Set by judgement: the real files of the tests stay well below these, and two series taken for
# one lose half of their readings.
_LARGE_SHARE = 0.25
_NEARLY_ALL = 0.9
_FEWEST_ROWS = 10  # A share of fewer rows tells nothing.
_MANY_SENSORS, HUNDREDS = 20, 100
_FEW_READINGS = 3  # too few for any lag to mean something
_WIDE = 5  # sensors for each reading of one, beyond which a table seems to lie on its side
_LONGEST_PREAMBLE = 200  # lines; NIST's have 60
_FEW_NEIGHBOURS, _NO_NEIGHBOURS = 0.8, 0.01  # shares of the readings with one in the next slot
FIRST_READINGS = 200  # that show whether a sensor is a clock, even one of years by the month


class Intake(Protocol):
    """A sensor's feed, and what the feed does not keep of the input."""

    name: str
    feed: Feed
    numbers: int  # the readings with a value
    uneven: bool  # whether its times keep to no step
    start: Floats  # its first values

    @property
    def on_weekends(self) -> int:
        """The readings that a step of working days left out."""


@dataclass(frozen=True)
class Sign:
    """What is odd, and the likely flag. If `fatal`, the results would mean nothing."""

    words: str
    fatal: bool = False


def signs(
    sensors: Sequence[Intake], account: Account, settings: Settings, *, whole: bool = True
) -> list[Sign]:
    """Check the reading of a `whole` input, or of its start. What flags ask for is never fatal."""
    found = list(_shape(sensors, account, settings) if whole else ())
    found += _lines(sensors, account, settings)
    found += _times_as_sensors(sensors, account, settings)
    if sensors[0].feed.step is not None:
        counts = [sensor.feed.counts for sensor in sensors]
        # The sensor that fits the step best: beside it, the others are merely sparse.
        used = [each.used for each in counts]
        best = sensors[used.index(max(used))]
        found += [*_left_out(sensors, counts, settings), *_grid(best, settings)]
    elif settings.read.key is None:
        found += _mixed(sensors, account)
    return found


def _is_large(part: int, whole: int) -> bool:
    return part >= max(_FEWEST_ROWS, _LARGE_SHARE * whole)


def _of(part: int, whole: int, noun: str) -> str:
    return f"{part:,} of {counted(max(part, whole), noun)}"


def _shape(sensors: Sequence[Intake], account: Account, settings: Settings) -> Iterator[Sign]:
    if settings.read.columns:
        return
    names = [sensor.name for sensor in sensors]
    usual = int(np.median([sensor.numbers for sensor in sensors]))
    made = f"it gave {counted(len(names), 'sensor')} of about {counted(usual, 'reading')} each"
    unasked = settings.read.key is None and settings.read.wrapped is None
    timed = sensors[0].feed.step is not None
    heading = names if timed or len(names) < 2 else first_cells(account.sample)
    heading = next((each for each in (names, heading) if names_are_times(each)), [])
    if unasked and heading:
        yield Sign(
            f"the sensors are named like times ({listing(heading[1:4], len(heading) - 1)}), so "
            "each series seems to be spread over them: transpose the table to a row for each "
            "time, or pick a --column",
            fatal=not timed and usual < len(names),
        )
    elif len(names) >= _MANY_SENSORS and usual < _FEW_READINGS:
        yield Sign(
            f"{made}: name the column of sensor names with --key, or pick a --column; if the "
            "series run along the rows, transpose the table, or give --wrapped for a single one",
            fatal=unasked and len(names) >= HUNDREDS,
        )
    elif unasked and not timed and len(names) >= max(_MANY_SENSORS, _WIDE * usual):
        yield Sign(
            f"{made}: if the series run along the rows, transpose the table, or give --wrapped "
            "for a single one",
            fatal=len(names) >= HUNDREDS and usual < _FEWEST_ROWS,
        )


def _lines(sensors: Sequence[Intake], account: Account, settings: Settings) -> Iterator[Sign]:
    read = settings.read
    if not (read.columns or read.separator) and (log := log_message(account.sample)):
        yield Sign(log)
    if _is_large(account.garbled, account.rows):
        most = max(sensor.numbers for sensor in sensors)
        lost = account.garbled >= _NEARLY_ALL * account.rows and most < _FEWEST_ROWS
        yield Sign(
            f"{_of(account.garbled, account.rows, 'row')} are garbled: give --na-values if a "
            "word stands for a missing value, or see --separator and --decimal; read a file of "
            "several tables part by part",
            fatal=lost and not (read.columns or read.separator),
        )
    if account.skipped > _LONGEST_PREAMBLE and _is_large(account.skipped, account.rows):
        yield Sign(
            f"it skipped {counted(account.skipped, 'line')} above {counted(account.rows, 'row')} "
            "of data: see --separator, or read a file of several tables part by part"
        )


def _times_as_sensors(
    sensors: Sequence[Intake], account: Account, settings: Settings
) -> Iterator[Sign]:
    if settings.read.time is not None or sensors[0].feed.step is not None:
        return
    second = sensors[1].start if len(sensors) > 1 else None
    clocks = [
        sensor.name
        for at, sensor in enumerate(sensors[:HUNDREDS] if not settings.read.columns else ())
        if are_times(sensor.name, sensor.start, None if at else second)
    ]
    if clocks:
        yield Sign(
            f"{listing(clocks)} {'seems' if len(clocks) == 1 else 'seem'} to hold times, not "
            "readings: name the time column with --time, or pick the sensors with --column",
            fatal=len(clocks) == len(sensors),
        )
    elif example := time_in_lines(account.sample):
        yield Sign(
            f"the rows hold times, such as {quote(example)}, that were not read: "
            "name their column with --time, or give --time none if the rows are evenly spaced"
        )


def _mixed(sensors: Sequence[Intake], account: Account) -> Iterator[Sign]:
    labels = labels_in_turn(account.sample)
    if labels and not any(label in sensor.name for sensor in sensors for label in labels):
        yield Sign(
            f"the rows take turns ({listing(labels)}), but were read as one series: name the "
            "column of sensor names with --key"
        )


def _left_out(
    sensors: Sequence[Intake], counts: list[Counts], settings: Settings
) -> Iterator[Sign]:
    read = settings.read
    numbers = sum(sensor.numbers - sensor.feed.not_positive for sensor in sensors)
    used = sum(each.used for each in counts)
    late, averaged = sum(each.late for each in counts), sum(each.duplicate for each in counts)
    bursts = sum(
        each.duplicate
        for it, each in zip(sensors, counts, strict=True)
        if each.duplicate and (it.uneven or it.feed.quantity == "state")
    )
    untimed = numbers - used - late - averaged - sum(sensor.on_weekends for sensor in sensors)
    asked = bool(read.time or read.step or read.key or settings.lateness)
    fatal = not asked and used <= (1 - _NEARLY_ALL) * numbers
    if _is_large(late, numbers):
        yield Sign(
            f"{_of(late, numbers, 'reading')} came too late, and were left out: give --key if "
            "they are of different sensors, or see --date-order and --lateness",
            fatal and late > max(averaged, untimed),
        )
    if _is_large(untimed, numbers):
        yield Sign(
            f"{_of(untimed, numbers, 'reading')} have no usable time, and were left out: see "
            "--time, --time-unit and --date-order, or give --time none",
            fatal and untimed > max(averaged, late),
        )
    if read.step is None and _is_large(averaged - bursts, numbers):
        yield Sign(
            f"{_of(averaged, numbers, 'reading')} share their slot with another, and were "
            "averaged: give --key if they are of different sensors, --time if a part of the time "
            "was missed, or --step to average them on purpose",
            fatal and used < _FEWEST_ROWS * len(sensors),
        )


def _grid(best: Intake, settings: Settings) -> Iterator[Sign]:
    counts, step = best.feed.counts, best.feed.step
    if (
        step is None
        or best.feed.quantity == "state"
        or (best.feed.parameters["step"].parameters["fill"] and not settings.fill)
    ):
        return  # Its value holds through the empty slots.
    slots = counts.used + counts.gaps
    if counts.used < _FEWEST_ROWS or slots - counts.readings < _NEARLY_ALL * slots:
        return
    pairs = best.feed.get().pairs()
    if pairs[1] < _FEW_NEIGHBOURS * pairs[0]:  # Else the readings come in runs between outages.
        yield Sign(
            f"a step of {step} leaves {_of(counts.gaps, slots, 'slot')} empty: give a longer "
            "--step, or see --time-unit and --date-order",
            fatal=not (settings.read.step or settings.diff)
            and pairs[1] < _NO_NEIGHBOURS * pairs[0],
        )


_LONGEST_TURN = 6  # rows; the words of a week or a year repeat more slowly
_FEWEST_TURNS = 5  # Fewer may be chance.

_TIME = re.compile(r"[^\s,;|\"]*(\d{1,2}:\d\d:\d\d|\d{4}[-/]\d\d[-/]\d\d)[^\s,;|\"]*")
_WORD = re.compile(r"[^\W\d_]{2,}")
_PERIODS_AND_STATES = re.compile(
    r"(?i)(mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*"
    r"|[ap]m|spring|summer|autumn|fall|winter|day|night|morning|evening"
    r"|on|off|true|false|yes|no|open|closed|nan?|null|none"
)


def time_in_lines(sample: bytes) -> str | None:
    """Return an example, if most lines hold a date or a time of day, and these differ."""
    lines = last_lines(sample)
    found = [[match[0] for match in _TIME.finditer(line)] for line in lines]
    found = [each for each in found if each]
    varied = len(set(map(tuple, found))) > 2
    return found[0][0] if varied and len(found) >= MOSTLY * len(lines) else None


def labels_in_turn(sample: bytes) -> list[str]:
    """Return the words that tell the lines apart, if they come round in a strict order."""
    words = [_WORD.findall(line) for line in last_lines(sample)]
    for turn in range(2, min(_LONGEST_TURN, len(words) // _FEWEST_TURNS) + 1):
        if words[turn:] == words[:-turn]:
            rows = [set(each) for each in words[:turn]]
            labels = sorted(set.union(*rows) - set.intersection(*rows))
            if len(labels) > 1 and not any(map(_PERIODS_AND_STATES.fullmatch, labels)):
                return labels
    return []


def first_cells(sample: bytes) -> list[str]:
    """Return the cells of the first line, which may have been taken for data or for a title."""
    return [cell.strip('" ') for cell in re.split("[,;\t]", sample.partition(b"\n")[0].decode())]


# Times that were taken for a sensor's readings, or for the names of sensors. Set by judgement.
_FEWEST = 10  # Fewer numbers rise evenly by chance.
_MOST_MOVES = 0.8  # leaves room for outages, and for the carries in 235959 and 20241231
_JITTER = 0.05  # of the usual interval
_FEWEST_NAMES = 5
_LONG_TICK = 1e6  # Even steps this large are an uptime in nanoseconds.

_YEARS = (1850, 2040)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(([0-2]\d|3[01])(\d\d){0,3})?")
_YEAR = re.compile(r"(19|20)\d\d")
_STAMP_NAME = re.compile(r"(?i)time|date|stamp|epoch")
_TIME_NAME = re.compile(
    r"(?i)\d{1,2}:\d\d.*|\d{4}[-/.]\d\d?[-/.]\d\d?([ T].*)?|\d\d?[-/.]\d\d?[-/.](\d\d){1,2}( .*)?"
    r"|(19|20)\d\d(-|-?[QM])\d\d?|(hr|he|hour|day)[ _]?\d\d?|h[0-2]\d|\d\d?h"
)


def are_times(
    name: str,
    values: Floats,
    second: Floats | None,
) -> bool:
    """Tell whether a sensor's first values are times, in an input where none were found.

    For the first of several sensors, where times usually stand, `second` has the next one's.
    """
    leading = second is not None
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST:
        return False
    if values[0] == values[-1]:  # The year of hourly rows, if a month or a day follows.
        return second is not None and _are_years(values) and _are_days(second)
    changes = np.diff(values) * np.sign(values[-1] - values[0])
    scales = [each for each in PER_SECOND.values() if is_epoch(values[0] / each)]
    if scales and _STAMP_NAME.search(name) and values.min() / scales[0] > EARLIEST_EPOCH:
        return True  # The rows may be in any order.
    moves = changes[changes != 0]
    if np.mean(moves > 0) < _MOST_MOVES:
        return False
    even = _agree(moves, np.median(moves))
    if all(_COMPACT_DATE.fullmatch(f"{value:.15g}") for value in values.tolist()):
        return True
    if scales:
        return even or (leading and bool((changes >= 0).all()))
    if abs(np.median(moves)) >= _LONG_TICK and len(moves) == len(changes):
        return even
    return leading and even and (len(moves) >= _MOST_MOVES * len(changes) or _are_years(values))


def names_are_times(names: Sequence[str]) -> bool:
    """Tell whether most of these are dates, times of day, months, or years in a row."""
    years = {int(name) for name in names if _YEAR.fullmatch(name)}
    in_a_row = len(years) if years and max(years) - min(years) == len(years) - 1 >= _FEWEST else 0
    if {*_MONTHS.split()} <= {name[:3].lower() for name in names}:
        return True
    others = sum(bool(_TIME_NAME.fullmatch(name)) for name in names)
    return max(in_a_row, others) >= max(_FEWEST_NAMES, _MOST_MOVES * len(names))


def _agree(changes: Floats, expected: np.float64) -> bool:
    return bool(np.mean(np.abs(changes - expected) <= _JITTER * np.abs(expected)) >= _MOST_MOVES)


def _are_years(values: Floats) -> bool:
    return bool(((values > _YEARS[0]) & (values < _YEARS[1]) & (values % 1 == 0)).all())


def _are_days(values: Floats) -> bool:
    """Tell whether these may be months, or days of the year, in order."""
    return bool(np.isin(values, np.arange(1, 367)).all() and np.isin(np.diff(values), (0, 1)).all())
