"""What a column is, from its name and its first readings: which quantity, or no sensor at all.

A stream spares a column these rules while its name and its `Course` are plain. So a new rule must
begin with a hint, or with a condition of `Course.is_plain`.
"""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stream_acf._core.text.course import FEWEST, MOST_OF_TURN, MOST_RESETS, Course
from stream_acf._time.durations import DAY
from stream_acf._time.timestamps import PER_SECOND, is_epoch
from stream_acf.io.base import Floats
from stream_acf.io.sniff.names import names_counter, names_stamp, names_time
from stream_acf.io.text.words import words_of


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


_DIRECTION = _words(
    r"wi?nd ?(dir|deg|bearing|angle)\w*|wd(ir)?\d*m?|drct|heading|azimuth?|yaw|compass|cog"
    r"|\w*(direction|richtung|richting|riktning|retning|direcci[oó]n|direzione|dire[cç][aã]o)"
    r"|kierunek|\w*suunta|направление|\w*[风風]向\w*"
)
_ANGLE = _words(r"dd|dir|deg|degrees?|angle|\w*winkel|phase|course|rad|radians?|bearing")
_SPREAD = _words(r"std|sd|stdev|stddev|sigma|var|error|rate|speed")
# Alone, "rad" may be radiation.
_RADIANS = _words(r"(angle|\w*winkel|phase|theta|roll|pitch).* rad|radians?")
_TOTAL = _words(
    r"\w*(total|cumul|accum|acumul|z[aä]e?hler|verbrauch|gesamt|ertrag|energ|énerg)\w*|tot|cum|sum"
    r"|counter|count|(odo)?meter\w*|[kmg]?wh|m3|m³|yield|today|daily|lifetime|index|compteur|contador"
    r"|contatore|consum\w*|rain\w*|precip\w*|pulses?|steps|bytes|packets|\w*(累计|累積|積算|电量)\w*"
)
_LEVEL = _words(
    r"temp\w*|press\w*|druck|level|volt\w*|humid\w*|rh|soc|batt\w*|price|position|depth|height"
    r"|altitude|lat|lon|latitude|longitude|co2|weight|speed"
)
_ID = re.compile(
    r"(.+ )?(id|uid|uuid|eui|imei|serial|sn|version|firmware|fw|zip|postcode|mpan|ean)"
    r"|(.+ )?(serial|station|sensor|device|site|meter|account|batch|lot|order) (no|nr|num|number)"
    r"|(meter|device|station|sensor|node|site|customer)id|stn|station|site|seriennummer"
    r"|\w*z[aä]e?hlernummer"
)
# These may also name a sensor, so they are an ID only while they are one whole number.
_ID_IF_CONSTANT = re.compile(
    r"(.+ )?(key|mac|nr|ident|identifier|kennung)|(lcl|logger|plant|unit|house|user)id"
    r"|logger|device|node|plant|unit|channel|household|customer|account|user|building|model"
)
_STATUS = re.compile(
    r"(.+ )?(\w*status|\w*code|flags?|qc|qf|qa|mask|estado|statut)( (word|bits|\d+))?"
    r"|(qc|qf|qn|flag) .+|(data |opc )?quality"
)
_LABEL = re.compile(
    r"(.+ )?(labels?|class|anomaly|changepoint|outlier|attack)|is .+|fault ?(number|type)"
)
_CALENDAR = re.compile(r"week(day)?|day ?of ?(week|year|month)|dow|quarter|hour of day")
_PLACE = re.compile(r"lat|lon|lng|latitude|longitude|elevation")
_CLOCK = _words(r"uptime( \w+)?|millis|micros|elapsed|clock|ticks|epoch|timestamp")
_SEQUENCE = re.compile(
    r"seq(uence)?( (no|nr|num|number))?|f ?cnt|(msg|message|packet) (no|num|number)"
)
_MEASURED = _words(r"(adc|dac|raw) code|(air|water|signal|link|wifi) quality")
_NUMBER = re.compile(r"[0-9]{2,}")

# Set by judgement, and checked by benchmarks/quantities.py.
_MOST_CODES = 32  # distinct values of a status or a label
_MOSTLY = 0.8
_JITTER = 0.05  # of an interval, between two clocks
_RISES = 50  # that show a total without a name
_LONGEST_TREND = 200  # readings; without a name, fewer that only rise may be a growing level
_SLIPS_IF_NAMED, _SLIPS = 0.03, 0.005  # its small falls, for each rise
_LONG = 3  # usual intervals, beyond which a log has been silent
_SILENT = 0.25  # the share of the time that a log on change is silent for, at least


class Meaning(NamedTuple):
    """A quantity as `Feed` takes it, or "none" with the `reason`. `held` is as in `Readings`."""

    quantity: str = "level"
    held: bool = False
    reason: str = ""
    span: float = 0.0  # the seconds over which a state is averaged, if its slots are long


PLAIN = Meaning()


# These hints decide nothing by themselves.
_HARMLESS = {"own", "measured", "level", "total", "angle"}


class _Name:
    """What a name hints at. `own` is its part after the last dot or slash, without any unit."""

    def __init__(self, name: str) -> None:
        last = re.split(r"[./]", re.sub(r"\s*[(\[].*", "", name))[-1]
        parted = (re.sub(r"(?<=[a-z])(?=[A-Z]{2})", " ", it) for it in (name, last))
        words, own = (" ".join(words_of(it)) for it in parted)
        self.own, self.measured = own, bool(_MEASURED.search(words))
        self.total, self.level = bool(_TOTAL.search(words)), bool(_LEVEL.search(words))
        no_angle = self.level or _SPREAD.search(words)
        self.direction = bool(_DIRECTION.search(words) and not no_angle)
        self.angle = bool(self.direction or _ANGLE.search(words))
        in_radians = _RADIANS.search(words) or (self.direction and "rad" in words.split())
        self.radians = bool(in_radians and not no_angle)
        self.clock = bool(_CLOCK.search(own) or names_stamp(own) or names_time(own))
        self.counter = bool(names_counter(own) or _SEQUENCE.fullmatch(own))
        self.place, self.id = bool(_PLACE.fullmatch(own)), bool(_ID.fullmatch(own))
        self.id_if_constant = bool(_ID_IF_CONSTANT.fullmatch(own))
        self.plain_clock = bool(_CLOCK.fullmatch(own))
        self.plain_counter = bool(_SEQUENCE.fullmatch(own))
        codes = ((_STATUS, "a status code"), (_LABEL, "a label"), (_CALENDAR, "a date"))
        self.code = next((reason for pattern, reason in codes if pattern.fullmatch(own)), "")
        self.is_plain = not any(vars(self)[it] for it in vars(self).keys() - _HARMLESS)


_remembered = lru_cache(1024)(_Name)


@lru_cache(1)  # Several rules ask in turn.
def _hints(name: str) -> _Name:
    """No rule looks at a number of several digits, so numbered sensors share their hints."""
    return _remembered(_NUMBER.sub("00", name))


def is_plain(name: str) -> bool:
    """Tell whether a column of this name is a level, as long as its `Course` is plain too."""
    return _hints(name).is_plain


def why_no_sensor(name: str, course: Course, *, constant: bool) -> str:
    """Say what a column is, if it is no sensor. The values alone never show it: one may be stuck.

    `constant` says that no value has differed, also beyond these.
    """
    hints = _hints(name)
    if not course.count or hints.measured:
        return ""
    values, own = course.values, hints.own
    if constant and hints.place:
        return "a fixed position"
    if constant and hints.id_if_constant and values[0] > 0 and not values[0] % 1:
        return "an ID"
    if course.times is not None and _keeps_time(hints, values, course.times):
        return "a clock"
    if hints.id:
        return "" if (values % 1).any() and not (constant and "version" in own) else "an ID"
    if hints.code and not (values % 1).any():
        return hints.code if _CALENDAR.fullmatch(own) or len({*values}) <= _MOST_CODES else ""
    if len(values) <= FEWEST:  # Until a stream shows more, only the plainest names count.
        counts = hints.plain_counter
    else:
        counts = bool(hints.counter and np.mean(np.diff(values) == 1) >= _MOSTLY)
    return "a row counter" if counts else ""


def _keeps_time(hints: _Name, values: Floats, times: Floats) -> bool:
    """A meter's total may be as large as a time, but does not keep pace with the clock."""
    first = values.item(0)
    scales = [it for it in PER_SECOND.values() if is_epoch(first / it)] if first > DAY else []
    if not (scales or hints.clock):
        return False
    if len(values) <= FEWEST:
        return hints.plain_clock or any(abs(first / it - times[0]) < DAY for it in scales)
    changes, intervals = np.diff(values), np.diff(times)
    slack = _JITTER * np.abs(intervals)
    return any(
        np.mean(np.abs(changes / it - intervals) < slack) >= _MOSTLY
        for it in scales or PER_SECOND.values()
    )


def meaning_of(name: str, course: Course, *, on_change: bool) -> Meaning:
    """Find the quantity of some readings. `on_change` is what the format says of itself."""
    if not course.count:
        return PLAIN
    hints, held = _hints(name), False
    quantity = _angle(hints, course)
    is_uneven, rises = course.is_uneven(), course.mostly_rises()
    if is_uneven or rises:
        with np.errstate(all="ignore"):
            held = is_uneven and _is_on_change(course, said=on_change)
            quantity = quantity or ("total" if rises and _is_total(hints, course) else None)
    return Meaning(quantity, held) if quantity else Meaning("state") if held else PLAIN


def often_falls(course: Course) -> bool:
    """Tell whether these readings plainly are no running total."""
    return course.falls > max(2 * MOST_RESETS * course.rises, _RISES)


def _angle(hints: _Name, course: Course) -> str | None:
    # A direction with only small numbers is a code for it, or of an unknown unit.
    in_degrees = hints.direction and max(course.high, -course.low) > 36
    for kind, turn, named in (("radians", math.tau, hints.radians), ("angle", 360.0, in_degrees)):
        if not (course.fits(turn) if named else course.spans(turn)):
            continue
        if kind == "radians" and not (course.values % 1).any():
            continue  # Small counts jump between 0 and 6 too.
        if named or _wraps(course.values + (course.low < 0) * turn / 2, turn, hinted=hints.angle):
            return kind
    return None


def _wraps(values: Floats, turn: float, *, hinted: bool) -> bool:
    """Tell whether the values leave at one end and return at the other, by steps like any other."""
    steps = np.abs(np.diff(values))
    crosses = steps > MOST_OF_TURN * turn
    if crosses.sum() < (1 if hinted else 3):
        return False
    steps = np.minimum(steps, np.abs(turn - steps))
    moves = steps[~crosses & (steps > 0)]
    if len(moves) < FEWEST or (not hinted and np.median(steps) > turn / 7):
        return False
    # A load that switches between 0 and 350 W crosses too, but from the same few values.
    edges = np.unique(np.append(values[1:][crosses], values[:-1][crosses]))
    varies = hinted or min(np.sum(edges < turn / 2), np.sum(edges > turn / 2)) > 1
    spans = hinted or np.any(np.abs(values - turn / 2) < 0.48 * turn)
    return bool(varies and spans and np.median(steps[crosses]) <= 2.5 * moves.mean())


def _is_total(hints: _Name, course: Course) -> bool:
    if course.low < 0:
        return False
    values, times, named = course.values, course.times, hints.total
    changes = np.diff(values)
    rises, falls = changes[changes > 0], np.flatnonzero(changes < 0)
    # A fall is a reset if it goes most of the way to zero. One that is soon undone is a drop.
    slips = np.sum(values[falls + 1] > (0.5 if named else 0.25) * values[falls])
    if slips > (_SLIPS_IF_NAMED if named else _SLIPS) * len(rises):
        return False
    if np.ptp(rises) <= 1e-6 * rises.max() and not np.any(changes == 0):
        return False  # A ramp has no increments to speak of.
    if named and not hints.level:
        return True
    if len(values) < _LONGEST_TREND or len(rises) < _RISES or hints.level:
        return False
    if times is not None and times[-1] - times[0] > 27 * DAY * len(changes):
        return False  # By the month or the year, prices and populations only rise too.
    # A smooth curve's steps follow each other, up to the rounding of its last digit.
    steps = changes[changes >= 0]
    bends = np.abs(np.diff(steps))
    if np.quantile(bends, 0.9) > 2.5 * np.diff(np.unique(steps.round(9))).min(initial=np.inf):
        return bool(bends.mean() > 0.05 * steps.mean())
    # A coarse total has such steps too, but it stands still for long and then counts on.
    waits = np.diff(np.flatnonzero(changes > 0))
    return bool(np.sum(waits[1:] > 2 * _LONG * waits[:-1]) >= _LONG)


def _is_on_change(course: Course, *, said: bool) -> bool:
    """Tell whether the silences mean that nothing changed, and not that readings were lost."""
    values, times = course.values, course.times
    if times is None:
        return False
    changes, intervals = np.diff(values), np.diff(times)
    onward = intervals[intervals > 0]
    usual = np.quantile(onward, 0.25, method="lower")
    if usual >= 0.9 * DAY or onward[onward > 1.5 * usual].sum() < _SILENT * onward.sum():
        return False
    silences = np.flatnonzero(intervals > _LONG * usual)
    if said or len(silences) < _LONG:
        return said
    steps, repeats = np.abs(changes), np.sum(changes == 0)
    # It comes back to values so often that it would repeat some, if it were sampled.
    returns = np.sum((values[2:] == values[:-2]) & (changes[1:] != 0))
    if returns >= FEWEST + FEWEST * repeats and len(silences) >= FEWEST:
        return True
    if repeats > 0.1 * len(changes):
        return False
    # A dead band: no change is small.
    if len(silences) >= 2 * FEWEST and steps.min() > 0.4 * np.median(steps):
        return True
    # It falls silent at a value of rest, at which it is otherwise seldom read.
    rests = np.abs(values[:-1] - np.median(values[silences])) <= 0.01 * np.ptp(values)
    longest = silences[intervals[silences] >= np.median(intervals[silences])]
    often = np.sum(rests[silences]) >= _LONG and rests[longest].mean() >= _MOSTLY
    silent = intervals > _LONG * usual
    return bool(often and rests[~silent].mean() < 0.1 and silent[rests].mean() >= 0.5)
