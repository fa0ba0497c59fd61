"""The values of each chart, and the words that say what it shows and what it leaves out."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stream_acf._util.checks import FUNCTIONS
from stream_acf._util.durations import DAY, in_words, unit_for
from stream_acf._util.text import counted
from stream_acf.web import envelope, heat

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._functions import Functions
    from stream_acf._util.durations import Duration
    from stream_acf.feed import Feed
    from stream_acf.scales import LogSnapshot
    from stream_acf.web.history import History

_SPARK_COLUMNS, _SPARK_HEIGHT = 64, 40
_YEARS_1_TO_9999 = (-6.2e10, 2.5e11)
_FINEST_DATE = 1e-3  # seconds; a browser's dates are no finer
_FIGURES = 7
# Beyond this share of the series, too few pairs remain for the log-lag ACF to mean anything.
_LONGEST_LAG = 0.5
_MANY_GAPS = 0.1  # of the samples
_BY_PAIRS = "It allows for gaps in a simpler way than the ACF above, so the two can differ."
_READINGS = "the readings"
_NO_HISTORY = "A checkpoint holds sums, not readings, so it has no trace and no heat maps."


class Budget(NamedTuple):
    """The most buckets of a trace and cells of a heat map. `why` explains a lack of cells."""

    buckets: int = 4096
    cells: int = 16_000
    why: str = ""


def spark(history: History | None, *, log: bool) -> list[int]:
    """Return the lowest and highest value in each column of a tiny trace; -1 where it has none."""
    if history is None or (span := history.stop - history.first) <= 0:
        return []
    width = envelope.width_for(span, 4 * _SPARK_COLUMNS)
    buckets = np.concatenate([history.older, envelope.thinned(history.runs(), width)])
    if not len(buckets):
        return []
    count = min(span, _SPARK_COLUMNS)
    if len(history.older):  # No column may lie wholly within one bucket.
        count = min(count, max(span // int((buckets["last"] - buckets["first"]).max() + 1) // 2, 1))
    columns = np.full((count, 2), np.nan)
    for side, (name, extreme) in enumerate((("low", np.fmin), ("high", np.fmax))):
        values = np.exp(buckets[name]) if log else buckets[name]
        column = ((buckets[f"{name}_at"] - history.first) / span * count).astype(int)
        extreme.at(columns[:, side], column.clip(0, count - 1), values)
    columns = np.where(np.isnan(columns), columns[:, ::-1], columns)
    low, high = np.nanmin(columns), np.nanmax(columns)
    heights = (columns - low) / (high - low) if high > low else 0 * columns + 0.5
    return list(np.nan_to_num(heights * _SPARK_HEIGHT, nan=-1).round().astype(int).ravel().tolist())


def timeline(
    history: History | None,
    feed: Feed,
    step: Duration | None,
    budget: Budget,
    *,
    method: str,
) -> dict[str, Any]:
    """Return the trace, its gaps and the heat maps, all placed by slot, and the time of a slot."""
    if history is None:
        return {"reason": _NO_HISTORY}
    width = envelope.width_for(history.stop - history.whole, budget.buckets)
    recent = envelope.thinned(history.runs(), width)
    buckets = np.concatenate([history.older, recent])
    if not len(buckets):
        return {"reason": "There is no reading to draw."}
    slots, values = envelope.points(buckets)
    parameters = feed.parameters
    size = (
        parameters["window_size"] if parameters["missing"] != "drop" else None
    )  # Closed gaps take no room.
    return {
        "first": history.first,
        "stop": history.stop,
        "window": None if size is None else history.stop - size,
        "clock": _clock(feed, step, np.unique([history.first - 1, *slots, history.stop])),
        "slots": slots.tolist(),
        "values": _significant(np.exp(values) if feed.log else values),
        "gaps": envelope.gaps(buckets, history.first, history.stop).tolist(),
        "notes": _thinning(history, width, step),
        "heat": _heat(history, int(recent["count"].sum()), parameters, step, budget, method),
    }


def scope(feed: Feed, step: Duration | None) -> str:
    """Say what a feed's correlations are of; nothing if they are of all readings, as they came."""
    parameters = feed.parameters

    def length(slots: float) -> str:
        return (
            f"{slots:,.10g} samples" if parameters["missing"] == "drop" else in_words(slots, step)
        )

    words = _series(parameters, step)
    if size := parameters["window_size"]:
        words += f", in the latest {length(size)} only"
    if half_life := parameters["half_life"]:
        words += f", with the past fading by half in {length(half_life)}"
    return "" if words == _READINGS else words


def correlograms(functions: Functions, step: Duration | None) -> dict[str, Any]:
    """Return each function from lag 1 on, with its band and what stands out in it."""
    snapshot = functions.snapshot
    found: dict[str, Any] = {"lag": _lag_unit(snapshot.nlags, step)}
    for name in FUNCTIONS:
        values, band = functions[name][1:], snapshot.band(name)[1:]
        outside = np.abs(values) > band
        undefined = int(np.isnan(values).sum())
        words = _standing_out(values, outside, band[0], step) if undefined < len(values) else ""
        if undefined:
            where = f" at {counted(undefined, 'lag')}" * bool(words)
            words = f"{words} Undefined{where}: {functions.why_undefined()}.".lstrip()
        found[name] = {
            "values": _rounded(values),
            "band": _rounded(band),
            "outside": outside.astype(int).tolist(),
            "words": words,
        }
    return found


def long_lags(scales: LogSnapshot, periods: list[float], step: Duration | None) -> dict[str, Any]:
    """Return the log-lag ACF, as far as it has pairs enough, with the lags in words."""
    lags, values = scales.lags, scales.acf()
    longest = max([_LONGEST_LAG * (scales.n + scales.n_missing), 1, *periods])
    kept = (lags > 0) & (lags <= longest)
    ticks = _round_lags(longest, step)
    return {
        "lags": lags[kept].tolist(),
        "values": _rounded(values[kept]),
        "labels": [in_words(lag, step) for lag in lags[kept].tolist()],
        "ticks": ticks,
        "tickLabels": [in_words(lag, step) if step else f"{lag:,.0f}" for lag in ticks],
        "title": "Lag" if step else "Lag (slots)",
        "note": _BY_PAIRS * (scales.n_missing > _MANY_GAPS * scales.n),
    }


def _series(parameters: dict[str, Any], step: Duration | None) -> str:
    words = f"the logarithms of {_READINGS}" if parameters["log"] else _READINGS
    if lags := parameters["diff"]:
        lengths = " and then over ".join(in_words(lag, step) for lag in lags)
        words = f"the changes in {words} over {lengths}"
    return words + ", cleaned of outliers" * bool(parameters["clean"])


def _round_lags(longest: float, step: Duration | None) -> list[float]:
    """Return lags of a round length, well apart on a logarithmic axis."""
    lags: list[float] = [10.0**power for power in range(13)]
    if step and step.calendar:
        lags = [months / step.size for months in (1, 3, 12, 60, 120, 600, 1200, 12_000)]
    elif step and not step.working:
        seconds = [10.0**power for power in range(-9, 2)] + [60, 600, 3600, 6 * 3600]
        seconds += [DAY * days for days in (1, 7, 30, 365.2425, 3652.425, 36_524.25)]
        lags = [each / step.seconds for each in seconds]
    return [lag for lag in lags if 0.999 <= lag <= longest] or [1.0]


def _standing_out(
    values: NDArray[np.float64], outside: NDArray[np.bool_], half: float, step: Duration | None
) -> str:
    band = "the band" + f" of about ±{half:.2g}" * bool(half > 0)
    if not (count := int(outside.sum())):
        return f"No lag is outside {band}."
    lag = int(np.where(outside, np.abs(values), 0).argmax()) + 1
    length = in_words(lag, step) if step else f"lag {lag:,}"
    if count == 1:
        return f"One lag is outside {band}: {values[lag - 1]:.2f}, at {length}."
    return (
        f"{count:,} of {len(values):,} lags are outside {band}."
        f" The strongest is {values[lag - 1]:.2f}, at {length}."
    )


def _lag_unit(nlags: int, step: Duration | None) -> dict[str, Any]:
    unit = unit_for(nlags, step)
    return {"unit": unit.name, "slots": unit.slots}


def _clock(feed: Feed, step: Duration | None, slots: NDArray[np.int64]) -> dict[str, Any]:
    """Return slots and their places on the time axis, between which it is linear."""
    knots = slots.tolist() if step and (step.calendar or step.working) else slots[[0, -1]].tolist()
    times = [feed.time_of(slot) for slot in knots]
    if step is None or math.isnan(times[0]):
        return {"dates": False, "title": "Slot", "unit": "", "slots": knots, "places": knots}
    elapsed = step.seconds < DAY and 0 <= feed.time_of(0) < DAY
    earliest, latest = _YEARS_1_TO_9999
    if not elapsed and step.seconds >= _FINEST_DATE and earliest < times[0] <= times[-1] < latest:
        # One offset for the whole axis, since an hour that came twice could not be drawn.
        offset, label = feed.zone.offset_at(times[-1]), feed.zone.label(times[-1])
        places = [time + offset for time in times]
        title = {"title": f"Time ({label})"} if label else {}
        return {"dates": True, "step": step.seconds, "slots": knots, "places": places} | title
    unit = unit_for(knots[-1] - knots[0], step)
    offset = feed.time_of(0) / step.seconds if elapsed else 0
    return {
        "dates": False,
        "title": f"Time {'' if elapsed else 'since the first reading '}({unit.name})",
        "unit": unit.name,
        "seconds": unit.slots * step.seconds,
        "slots": knots,
        "places": [(slot + offset) / unit.slots for slot in knots],
    }


def _thinning(history: History, width: int, step: Duration | None) -> list[str]:
    notes = []
    if history.first:
        notes.append("It begins where this watch took up its checkpoint.")
    if width > 2:
        notes.append(
            f"It shows only the lowest and the highest reading of every {in_words(width, step)},"
            " so no spike is lost."
        )
    if history.whole > history.first:
        notes.append(
            f"Before the latest {in_words(history.stop - history.whole, step)}, it is thinned"
            " further, and has no heat maps."
        )
    return notes


def _heat(
    history: History,
    samples: int,
    parameters: dict[str, Any],
    step: Duration | None,
    budget: Budget,
    method: str,
) -> dict[str, Any]:
    if not budget.cells:
        return {"reason": budget.why}
    if (found := heat.heat(history, samples, parameters, method, budget.cells)) is None:
        return {"reason": f"Heat maps need {heat.FEWEST_SAMPLES} samples, and it has {samples:,}."}
    undefined, nlags = np.isnan(found.values), found.values.shape[1]
    why = "the readings there are constant, too few, or too broken by gaps"
    if undefined.all():
        return {"reason": f"The heat maps are undefined everywhere: {why}."}
    notes = [f"Each column is worked out from the {in_words(found.window, step)} around it."]
    if found.band > 0:
        notes.append(
            f"In so short a stretch, unrelated readings reach about ±{found.band:.2g} by chance,"
            " and the ACF of a smooth signal varies more."
        )
    if parameters["diff"] or parameters["clean"] or parameters["log"]:
        notes.append(f"They are of {_series(parameters, step)}.")
    if nlags < parameters["nlags"]:
        notes.append(f"They stop at lag {nlags:,} of {parameters['nlags']:,}.")
    if undefined.any():
        notes.append(f"Grey is undefined: {why}.")
    percent = np.where(undefined, 0, 100 * found.values.clip(-9, 9)).round().astype(int)
    cells = np.where(undefined, np.array(None), percent).tolist()
    return {
        "edges": found.edges.tolist(),
        "lag": _lag_unit(nlags, step),
        "percent": dict(zip(FUNCTIONS, cells, strict=True)),
        "notes": notes,
    }


def _rounded(values: NDArray[np.float64]) -> list[float | None]:
    return [round(value, 4) if math.isfinite(value) else None for value in values.tolist()]


def _significant(values: NDArray[np.float64]) -> list[float | None]:
    """Return values to enough figures that a small wiggle on a large level still shows."""
    size, spread = np.nanmax(np.abs(values)), np.nanmax(values) - np.nanmin(values)
    hidden = math.ceil(math.log10(size / spread)) if 0 < spread < size else 0
    form = f".{min(max(_FIGURES, hidden + 4), 17)}g"
    return [float(format(x, form)) if math.isfinite(x) else None for x in values.tolist()]
