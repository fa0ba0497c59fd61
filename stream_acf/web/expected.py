"""What was expected of a sensor: behind its trace, through one cycle, and next."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._time.durations import DAY, in_words, unit_for
from stream_acf.rhythms import Rhythm
from stream_acf.web import envelope
from stream_acf.web.charts import ranges, significant

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import NDArray

    from stream_acf.diagnosis import Diagnosis
    from stream_acf.feed import Feed
    from stream_acf.results import Profile
    from stream_acf.web.clock import Clock
    from stream_acf.web.envelope import Buckets
    from stream_acf.web.history import History
    from stream_acf.web.overview import Episode

_SPREADS = 3  # from the profile to its limits
_FOLLOWED = 5  # A profile follows about so many cycles.
_BEFORE = 400  # samples before a fault, as many as the default baseline has
_FOLDED, _FOLDED_FAULTS = 14, 4  # the latest cycles, and earlier ones with a fault
_FIGURES = 4  # They are only drawn, and more would double the size of a page.
_LEAST_HORIZON = 24
_MONDAY = 4 * DAY  # The first one since 1970.
_TURNS = {"angle": 360.0, "radians": math.tau}


def limits(
    history: History, feed: Feed, profile: Profile | None, width: int
) -> dict[str, Any] | None:
    """Return the profile and its limits at each slot, as the feed's rhythm foresaw them then.

    The rhythm keeps no record of that, so a new one goes through the same slots.
    """
    rhythm = Rhythm(feed.step)
    if feed.step and len(changes := feed.zone.changes) > 1:
        origin, seconds = feed.time_of(0), feed.time_of(1) - feed.time_of(0)
        for since, offset in changes:
            rhythm.set_offset(max(round((since - origin) / seconds), 0), offset - changes[0][1])
    parts: list[list[Buckets]] = [[envelope.EMPTY] for _ in range(3)]
    for slot, values in history.runs():
        rhythm.skip(slot - rhythm.slots)
        centre, spread = rhythm.update_many(values)
        if profile:  # A history that a restart has cut short teaches the new rhythm too little.
            ago = slot + np.arange(len(values)) - history.stop
            unknown = np.isnan(centre) & (ago > -_FOLLOWED * profile.period)
            centre[unknown], spread[unknown] = _at(profile, ago[unknown])
        for part, side in zip(parts, (0, -_SPREADS, _SPREADS), strict=True):
            part.append(envelope.thinned([(slot, centre + side * spread)], width))
    middle, lower, upper = (envelope.merged(part, width) for part in parts)
    if not len(middle) or len(lower) != len(middle):
        return None
    lower["high"] = upper["high"]
    named = {"centre": middle, "limits": lower}
    return {
        name: ranges(buckets, log=feed.log, figures=_FIGURES) for name, buckets in named.items()
    }


def outside_faults(buckets: Buckets, episodes: Sequence[Episode]) -> Buckets:
    """Return the buckets that no fault touches."""
    kept = np.ones(len(buckets), bool)
    for it in episodes:
        if it.is_fault:
            stop = None if it.stop is None else buckets["first"].searchsorted(it.stop)
            kept[buckets["last"].searchsorted(it.start) : stop] = False
    return buckets[kept]


def range_before(episode: Episode, buckets: Buckets, *, log: bool) -> list[float | None] | None:
    """Return the first slot, the low and the high of nearly all the buckets before a fault."""
    if not episode.is_fault or episode.kind in ("silent", "stuck", "off_cycle", "alarm"):
        return None
    stop = int(buckets["last"].searchsorted(episode.start))
    if not stop:
        return None
    before = buckets[max(stop - _BEFORE, 0) : stop]
    before = before[-1 - int(before["count"][::-1].cumsum().searchsorted(_BEFORE)) :]
    ends = np.array([np.quantile(before["low"], 0.025), np.quantile(before["high"], 0.975)])
    return [int(before["first"][0]), *significant(ends, log=log)]


def folded(
    found: Diagnosis,
    history: History,
    feed: Feed,
    profile: Profile,
    episodes: Sequence[Episode],
    points: int,
) -> dict[str, Any]:
    """Return the latest cycles laid over each other and the profile, and any that had a fault."""
    period, step, now = profile.period, found.setup.slot, feed.time_of(history.stop)
    named = profile.calendar if profile.calendar in ("day", "week") and now > 1e7 else None
    named = named if step and not step.working and step.seconds < DAY else None
    # `ago` is the number of slots since the present cycle began.
    ago = (
        (now + feed.zone.offset_at(now) - _MONDAY) / step.seconds % period if named and step else 0
    )
    faults = [it for it in episodes if it.is_fault and it.kind != "silent"]
    numbers = set(range(_FOLDED + 1))
    if profile.calendar:  # Any other period is too inexact to fold a distant cycle.
        numbers |= {
            math.ceil((history.stop - ago - it.start) / period) for it in faults[:_FOLDED_FAULTS]
        }
    phases = np.arange(0, period, math.ceil(period / points)) + ago % 1
    starts = history.stop - ago - period * np.array(sorted(numbers, reverse=True))
    slots = starts[:, None] + phases
    if named and step:
        times = now + (slots - history.stop) * step.seconds
        slots -= (feed.zone.local(times) - times - feed.zone.offset_at(now)) / step.seconds
    whole = slots.round().astype(np.int64)
    values, faulty = history.values_at(whole), np.zeros(whole.shape, bool)
    for fault in faults:
        faulty |= (whole >= fault.start) & (whole < (fault.stop or history.stop))
    drawn = ~np.isnan(values).all(axis=1)
    centre, spread = _at(profile, phases - ago)
    unit = unit_for(period, step)
    scale = {"day": period / 24, "week": period / 7}.get(named or "", unit.slots)
    return {
        "period": in_words(period, step),
        "named": named,
        "unit": unit.name,
        "phases": (phases / scale).round(4).tolist(),
        "cycles": [significant(row, log=feed.log, figures=_FIGURES) for row in values[drawn]],
        "faulty": faulty[drawn].astype(int).tolist(),
        **_band(centre, centre - _SPREADS * spread, centre + _SPREADS * spread, log=feed.log),
    }


def forecast(
    found: Diagnosis, history: History, feed: Feed, clock: Clock, points: int
) -> dict[str, Any]:
    """Return the forecast, after twice as long a stretch of the latest slots."""
    if found.health.state in ("stuck", "silent"):
        return {"reason": f"There is no forecast while it is {found.health.state}."}
    longest = max((it.period for it in found.cycles or () if it.steady), default=0)
    horizon = min(max(math.ceil(longest), _LEAST_HORIZON), (history.stop - history.first) // 4)
    ahead = found.forecast(horizon := min(max(horizon, 1), 10**6))
    stride = math.ceil(horizon / points)
    past = np.arange(history.stop - 1, max(history.stop - 2 * horizon, history.whole) - 1, -stride)
    values = history.values_at(past := past[::-1]) if len(past) else np.empty(0)
    rows = np.array([ahead.mean, ahead.lower, ahead.upper])[:, ::stride]
    if not np.isfinite(rows).all() or np.isnan(values).all():
        return {"reason": f"There is no forecast. {ahead.reason or 'It has no recent readings.'}"}
    if turn := _TURNS.get(found.setup.quantity):  # The trace is unwrapped, and the forecast is not.
        turns = (np.unwrap(rows[0], period=turn) - rows[0]) / turn
        rows += turn * (turns + round((values[~np.isnan(values)][-1] - rows[0, 0]) / turn))
    return {
        "length": in_words(horizon, found.setup.slot),
        "doubt": ahead.reason,
        "pastTimes": clock.times(feed, past).tolist(),
        "past": significant(values, log=feed.log),
        "times": clock.times(feed, history.stop + np.arange(0, horizon, stride)).tolist(),
        **_band(*rows, log=False),
    }


def _at(profile: Profile, slots: NDArray[Any]) -> list[NDArray[np.float64]]:
    """Return the expected values and the spreads at some slots, of which the next is 0."""
    phases = np.arange(len(profile.expected))
    return [
        np.interp(slots, phases, values, period=profile.period)
        for values in (profile.expected, profile.spread)
    ]


def _band(*rows: NDArray[np.float64], log: bool) -> dict[str, Any]:
    named = zip(("centre", "lower", "upper"), rows, strict=True)
    return {name: significant(row, log=log, figures=_FIGURES) for name, row in named}
