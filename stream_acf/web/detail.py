"""A sensor's own page, as plain values."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from stream_acf._time.durations import in_words
from stream_acf._util.text import counted
from stream_acf.diagnosis import events, quantities, wording
from stream_acf.web import charts, envelope, expected
from stream_acf.web.clock import Clock
from stream_acf.web.leads import labelled_lines
from stream_acf.web.overview import MOST_EPISODES

if TYPE_CHECKING:
    from stream_acf.diagnosis import Diagnosis
    from stream_acf.feed import Feed
    from stream_acf.web.history import History
    from stream_acf.web.overview import Episode

_MOST_RANGES = 4096  # More would show little more, and slow the drawing.
_LEAST_POINTS, _MOST_POINTS = 84, 336  # of a cycle: a week at two hours, and at half an hour
_FLAT = "Nothing is drawn: the value stands still, so its correlations mean nothing."
_NO_HISTORY = "A report of a checkpoint has no trace and no heat maps."
_UNSEEN = (
    "The check can miss a slow drift, or a fault that was there from the start. See the trace."
)


class Resolution(NamedTuple):
    """The most buckets of a trace, and cells of a heat map.

    Without cells nothing but the trace is drawn over time, and `why` explains that.
    """

    buckets: int = 16_384
    cells: int = 16_000
    why: str = ""


def detail(
    found: Diagnosis,
    health_lines: Iterable[str],
    episodes: Sequence[Episode],
    feed: Feed,
    history: History | None,
    resolution: Resolution,
) -> dict[str, Any]:
    """Return the terminal's entries and the charts. The gravest `episodes` come first."""
    step, functions = found.setup.slot, found.functions
    entries = dict([*wording.opening(found), *wording.analysis(found)])
    entries["Health"] = "\n".join(health_lines)
    no_charts = _FLAT if found.health.is_flat else ""
    if not (no_charts or functions.snapshot.variance > 0):
        no_charts = f"Undefined: {functions.why_undefined()}."
    page: dict[str, Any] = {
        "entries": labelled_lines(entries.items()),
        "scope": charts.scope(feed, step),
        "coverage": _coverage(found, feed),
        "unseen": _UNSEEN if feed.health == "ok" and not (no_charts or found.health.faults) else "",
        **_over_time(found, episodes, feed, history, resolution),
    }
    if no_charts:
        return page | {name: {"reason": no_charts} for name in ("functions", "scales")}
    scales: dict[str, Any] = {"reason": "The checkpoint was made without long lags."}
    if found.scales is not None:
        scales = charts.long_lags(found.scales, found.cycles or [], step)
    return page | {"functions": charts.correlograms(functions, step), "scales": scales}


def _coverage(found: Diagnosis, feed: Feed) -> str:
    """Say which slots the bar charts are worked out from."""
    stop, window = feed.next_slot, found.setup.window
    words = counted(found.snapshot.n, "sample")
    if stop <= 0 or (window and feed.missing == "drop"):
        return f"the latest {words}"
    first = max(stop - (window or stop), 0)
    start, end = (events.when(slot, feed, found.setup.slot) for slot in (first, stop - 1))
    if found.setup.half_life:
        return f"the samples up to {end}"
    return f"{'the latest' if first else 'all'} {words}, from {start} to {end}"


def _over_time(
    found: Diagnosis,
    episodes: Sequence[Episode],
    feed: Feed,
    history: History | None,
    resolution: Resolution,
) -> dict[str, Any]:
    """Return the charts that need the slots. What they show is placed by slot."""
    if history is None:
        return {"timeline": {"reason": _NO_HISTORY}}
    step, first, stop = found.setup.slot, history.first, history.stop
    width = 1
    if stop - history.whole > 2 * resolution.buckets:  # A range takes the room of two readings.
        width = envelope.width_for(stop - history.whole, min(resolution.buckets, _MOST_RANGES))
    if not len(buckets := history.buckets(width)):
        return {"timeline": {"reason": "There is no reading to draw."}}
    notes = _thinning(found, history, width)
    if len(episodes) > MOST_EPISODES:
        notes.append(f"Only the {MOST_EPISODES} gravest episodes are marked.")
    episodes, clock = episodes[:MOST_EPISODES], Clock.of(feed, step, first, stop)
    healthy = expected.outside_faults(buckets, episodes)
    size = None if feed.missing == "drop" else found.setup.window  # Closed gaps take no room.
    timeline: dict[str, Any] = {
        "first": first,
        "stop": stop,
        "window": None if size is None else stop - size,
        "clock": clock.to_dict(feed, step, first, stop),
        "trace": charts.ranges(buckets, log=feed.log),
        "gaps": envelope.gaps(buckets, first, stop).tolist(),
        "episodes": [
            each._asdict()
            | {
                "name": events.STATES.get(each.kind, each.kind),
                "before": expected.range_before(each, healthy, log=feed.log),
            }
            for each in sorted(episodes, key=lambda each: each.start)
        ],
        "notes": notes,
        "heat": {"reason": resolution.why},
    }
    page = {"timeline": timeline}
    if not resolution.cells:
        return page
    samples = int(buckets["count"][len(history.older) :].sum())
    method = found.functions.asked
    timeline["heat"] = charts.heat_maps(history, samples, feed, step, method, resolution.cells)
    if found.health.is_flat:
        return page
    profile = feed.profile() if feed.finds_cycles else None
    if profile or any(each.kind == "off_cycle" for each in episodes):
        timeline["expected"] = expected.limits(history, feed, profile, width)
    points = min(max(resolution.buckets // 12, _LEAST_POINTS), _MOST_POINTS)
    if profile:
        page["folded"] = expected.folded(found, history, feed, profile, episodes, points)
    return page | {"forecast": expected.forecast(found, history, feed, clock, points)}


def _thinning(found: Diagnosis, history: History, width: int) -> list[str]:
    notes, step = [], found.setup.slot
    if treatment := quantities.TREATMENTS.get(found.setup.quantity):
        notes.append(f"This is {treatment}, and it is drawn so.")
    if history.first:
        notes.append("It begins where the page began to record it.")
    if width > 1:
        notes.append(
            f"The band is the range of the readings in every {in_words(width, step)}, so no spike"
            " is lost. The readings themselves are not in this page."
        )
    if history.whole > history.first:
        notes.append(
            f"Before the latest {in_words(history.stop - history.whole, step)}, only the range of"
            " the readings is kept, and there are no heat maps."
        )
    return notes
