"""Silences that a feed's own slots cannot show, since no reading has come to close them."""

from __future__ import annotations

import copy
import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import TYPE_CHECKING

from stream_acf._time.durations import duration

if TYPE_CHECKING:
    from stream_acf.diagnosis.silence import Silences
    from stream_acf.feed.single import Feed
    from stream_acf.monitors import Event

_FEWEST_SLOTS = 10  # No monitor calls fewer gaps a silence, and fewer values show no pace.


def slot_at(feed: Feed, seconds: float) -> int:
    """Return about which slot of a feed with times has this time. It may be yet to come."""
    slot, step = feed.next_slot, duration("step", feed.step).seconds
    for _ in range(3):  # Months and working days are uneven.
        if math.isfinite(ahead := (seconds - feed.time_of(slot)) / step):
            slot = max(slot + round(ahead), 0)
    return slot


def fall_silent(feed: Feed, onset: int, index: int, now: int | None = None) -> Event:
    """Open a silence, with the slots of `Silences.begin`."""
    stay_silent(feed)
    return feed._silences.begin(onset, index, now)


def stay_silent(feed: Feed) -> None:
    """Say that none of the readings so far has ended the open silence."""
    feed._heard = _values_taken(feed)


def silences_of(feed: Feed) -> Silences:
    """Return a feed's silences. If a value has come since, the open one is left to the monitor."""
    own = feed._silences
    if own.open and _values_taken(feed) > feed._heard:
        own.events.pop()
    return own


def _values_taken(feed: Feed) -> int:
    counts = feed.counts
    return counts.readings - counts.invalid


def silence_until(feed: Feed, seconds: float) -> tuple[int, int, int] | None:
    """Ask a feed's health monitor whether no value up to this time would be a new silence.

    If so, return the slots of its onset, of its discovery and of that time. Nothing changes.
    """
    before = feed._pipeline.before
    if not (before and feed.step) or before.holds or feed.counts.used < _FEWEST_SLOTS:
        return None
    now = slot_at(feed, seconds)
    if now - feed.next_slot < 1 or feed.health == "silent":
        return None
    trial = copy.deepcopy(feed)
    trial.flush()
    trial._pipeline.miss(max(now + 1 - trial.next_slot, 0))
    start = next((event for event in trial.episodes if event.kind == "silent"), None)
    return (start.onset, start.index, now) if start else None


def stopped_early(feeds: Mapping[str, Feed]) -> Iterator[tuple[str, tuple[int, int, int]]]:
    """Yield the feeds of a finished input that are silent at its end, with `silence_until`.

    Only a sensor that ran beside another shows that the other stopped. So runs that follow one
    another under different names are not silent.
    """
    ends = {name: end for name, feed in feeds.items() if math.isfinite(end := feed.newest_time)}
    if len({*ends.values()}) < 2:
        return
    spans = {name: (feeds[name].time_of(0), end) for name, end in ends.items()}
    ordered = sorted(spans.values())
    latest = list(accumulate((end for _, end in ordered), max))
    for name, (_, end) in spans.items():
        earlier = bisect_left(ordered, (end,))
        if not earlier or (until := latest[earlier - 1]) <= end:
            continue
        feed = feeds[name]
        is_behind = until - end >= _FEWEST_SLOTS / 2 * duration("step", feed.step).seconds
        if is_behind and not silences_of(feed).open and (found := silence_until(feed, until)):
            yield name, found
