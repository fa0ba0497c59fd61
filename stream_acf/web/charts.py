"""The values of each chart, and the words that say what it shows and what it leaves out."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._time.durations import DAY, in_words, unit_for
from stream_acf._util.checks import FUNCTIONS
from stream_acf._util.text import counted
from stream_acf.web import heat

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf._functions import Functions
    from stream_acf._time.durations import Duration
    from stream_acf.feed import Feed
    from stream_acf.results import Cycle
    from stream_acf.scales import LogSnapshot
    from stream_acf.web.envelope import Buckets
    from stream_acf.web.history import History

_FIGURES = 7
# Beyond this share of the series, too few pairs remain for the log-lag ACF to mean anything.
_LONGEST_LAG = 0.5
_MANY_GAPS = 0.1  # of the samples
_BY_PAIRS = "It allows for gaps in a simpler way than the ACF above, so the two can differ."
_READINGS = "the readings"


def ranges(buckets: Buckets, *, log: bool, figures: int = _FIGURES) -> dict[str, Any]:
    """Return each bucket's slots, the slots skipped before it, its low, and any other high."""
    sizes = buckets["last"] - buckets["first"] + 1
    highs = np.where(buckets["high"] > buckets["low"], buckets["high"], np.nan)
    values = significant(np.append(buckets["low"], highs), log=log, figures=figures)
    return {
        "skips": (buckets["first"] - np.append(0, buckets["last"][:-1] + 1)).tolist(),
        "sizes": sizes.tolist(),
        "lows": values[: len(sizes)],
        "highs": values[len(sizes) :],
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
            where = f" at {counted(undefined, 'lag')}" if words else ""
            words = f"{words} Undefined{where}: {functions.why_undefined()}.".lstrip()
        found[name] = {
            "values": _rounded(values),
            "band": _rounded(band),
            "outside": outside.astype(int).tolist(),
            "words": words,
        }
    return found


def long_lags(scales: LogSnapshot, cycles: list[Cycle], step: Duration | None) -> dict[str, Any]:
    """Return the log-lag ACF, as far as it has pairs enough, with the lags in words."""
    lags, values = scales.lags, scales.acf()
    longest = max([_LONGEST_LAG * (scales.n + scales.n_missing), 1, *(it.period for it in cycles)])
    kept = (lags > 0) & (lags <= longest)
    ticks = _round_lags(longest, step)
    return {
        "lags": lags[kept].tolist(),
        "values": _rounded(values[kept]),
        "labels": [in_words(lag, step) for lag in lags[kept].tolist()],
        "ticks": ticks,
        "tickLabels": [in_words(lag, step) if step else f"{lag:,.0f}" for lag in ticks],
        "title": "Lag" if step else "Lag (slots)",
        "note": _BY_PAIRS if scales.n_missing > _MANY_GAPS * scales.n else "",
        "cycles": [
            {
                "period": it.period,
                "words": f"{'cycle of' if it.steady else 'about'} {in_words(it.period, step)}",
            }
            for it in cycles
        ],
    }


def _series(parameters: dict[str, Any], step: Duration | None) -> str:
    words = f"the logarithms of {_READINGS}" if parameters["log"] else _READINGS
    if lags := parameters["diff"]:
        lengths = " and then over ".join(in_words(lag, step) for lag in lags)
        words = f"the changes in {words} over {lengths}"
    return f"{words}, cleaned of outliers" if parameters["clean"] else words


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
    band = f"the band of about ±{half:.2g}" if half > 0 else "the band"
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


def heat_maps(
    history: History, samples: int, feed: Feed, step: Duration | None, method: str, cells: int
) -> dict[str, Any]:
    """Return the three functions over time, in hundredths, for a history of so many samples."""
    parameters = feed.parameters
    if (found := heat.heat(history, samples, parameters, method, cells)) is None:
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
    maps = np.where(undefined, np.array(None), percent).tolist()
    return {
        "edges": found.edges.tolist(),
        "lag": _lag_unit(nlags, step),
        "percent": dict(zip(FUNCTIONS, maps, strict=True)),
        "notes": notes,
    }


def _rounded(values: NDArray[np.float64]) -> list[float | None]:
    return [round(value, 4) if math.isfinite(value) else None for value in values.tolist()]


def significant(
    values: NDArray[np.float64], *, log: bool, figures: int = _FIGURES
) -> list[float | None]:
    """Return values to enough figures that a small wiggle on a large level still shows."""
    with np.errstate(over="ignore"):
        values = np.exp(values) if log else values
    seen = values[np.isfinite(values)]
    size, spread = (np.abs(seen).max(), np.ptp(seen)) if len(seen) else (0, 0)
    hidden = math.ceil(math.log10(size / spread)) if 0 < spread < size else 0
    form = f".{min(max(figures, hidden + 4), 17)}g"
    return [float(format(x, form)) if math.isfinite(x) else None for x in values.tolist()]
