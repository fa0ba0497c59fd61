"""A diagnosis in words, for the terminal and the pages: labels, each with its lines or none."""

from __future__ import annotations

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._time.durations import figures, in_words
from stream_acf._util.checks import FUNCTIONS
from stream_acf._util.text import counted
from stream_acf.diagnosis import cycles, health, quantities

if TYPE_CHECKING:
    from stream_acf._functions import Functions
    from stream_acf._time.zones import Zone
    from stream_acf.diagnosis.sensor import Diagnosis
    from stream_acf.stages import Counts

MARGIN = 11  # columns for a label

_ROWS = 50  # of a chart
_MOST_PEAKS = 4
_MOST_PLACES = 8  # Beyond so many places from the point, a number gets an exponent.


def opening(found: Diagnosis) -> Iterator[tuple[str, str]]:
    """Yield the verdict on the sensor's health, and what was analysed and how."""
    yield "Health", "\n".join(health.lines(found.health))
    yield "Time", _time(found)
    yield "Readings", _readings(found.counts, found.quantity)
    yield "Prepared", ", then ".join(_steps(found))
    yield "Falls", "\n".join(note.text for note in found.setup.falls)
    yield "In view", _in_view(found)
    if not found.health.is_flat:
        yield "Method", _method(found.functions)


def analysis(found: Diagnosis) -> Iterator[tuple[str, str]]:
    """Yield what follows from its correlations."""
    yield "Undefined", _undefined(found.functions)
    if not found.health.is_flat:
        yield "Doubt", "\n".join(note.text for note in found.notes if note.level == "warning")
        yield "Peaks", "\n".join(_peaks(found.functions))
        yield "Cycles", _cycles(found)
        yield "Mean", _mean(found)
        yield "Whiteness", str(found.whiteness)
    yield "Model", str(found.model)
    if found.fit:
        yield "Fit", "\n".join(found.fit.lines())
        yield "Residuals", found.fit.verdict()


def cycle_cell(found: Diagnosis, more: str = " +{}") -> str:
    """Return the cycles for a table. `more` words the number of the weaker ones."""
    return cycles.brief(found.cycles or [], found.setup.slot, more)


def model_cell(found: Diagnosis) -> str:
    """Return the model for a table."""
    if found.health.is_flat:
        return "-"
    return found.fit.brief() if found.fit else found.model.summary


def lag_spans(nlags: int, rows: int = _ROWS) -> list[range]:
    """Share the lags among at most `rows` rows. The first quarter of them have one lag each."""
    alone = nlags if nlags <= rows else rows // 4
    size = max(math.ceil((nlags - alone) / max(rows - alone, 1)), 1)
    starts = [*range(1, alone + 1), *range(alone + 1, nlags + 1, size), nlags + 1]
    return [range(start, stop) for start, stop in pairwise(starts)]


def _time(found: Diagnosis) -> str:
    setup = found.setup
    if setup.step is None:
        return "none: the rows are taken as evenly spaced"
    words = f"a step of {setup.step}"
    if start := _date(found.health.times.time_of(0), found.zone):
        words += f", from {start}"
    if setup.clock_changes:
        words += f", {counted(setup.clock_changes, 'clock change')}"
    return words


def _date(seconds: float, zone: Zone) -> str:
    """Return the date and time; nothing for a time that is more likely seconds since a start."""
    if not 1e7 < abs(seconds) < 1e10:
        return ""
    local = datetime(1970, 1, 1) + timedelta(seconds=round(seconds + zone.offset_at(seconds)))
    return f"{str(local).removesuffix(' 00:00:00')} {zone.label(seconds)}".rstrip()


def _readings(counts: Counts, quantity: str) -> str:
    parts = [f"{counts.used:,} used"]
    if counts.duplicate:
        fate = "averaged in" if quantity == "level" else "(a slot takes its last)"
        parts.append(f"{counted(counts.duplicate, 'duplicate')} {fate}")
    if counts.late:
        parts.append(f"{counts.late:,} late")
    if counts.invalid:
        parts.append(f"{counts.invalid:,} missing or invalid")
    gaps = counted(counts.gaps, "gap") if counts.gaps else "no gaps"
    if quantity == "state" and counts.gaps:
        gaps = f"{counted(counts.gaps, 'slot')} without one"
    return f"{', '.join(parts)}; {gaps}"


def _steps(found: Diagnosis) -> Iterator[str]:
    setup, source = found.setup, found.provenance
    if setup.log and setup.not_positive:
        yield f"logarithms ({counted(setup.not_positive, 'value')} of 0 or less left out)"
    elif setup.log:
        yield "logarithms"
    if setup.fill:
        yield f"gaps filled ({setup.fill})"
    if setup.quantity != "level":
        yield quantities.TREATMENTS[setup.quantity]
    if lags := setup.diff:
        yield f"differenced at {'lags' if len(lags) > 1 else 'lag'} {', '.join(map(str, lags))}"
    if setup.clean and source.outliers is None:
        yield "cleaned of outliers"
    elif setup.clean and source.outliers is not None:
        tally = sorted(source.outliers.items())
        kinds = ", ".join(f"{count:,} {kind.replace('_', ' ')}" for kind, count in tally)
        words = f"cleaned of {counted(source.outliers.total(), 'outlier')}"
        yield f"{words} ({kinds})" if kinds else words


def _in_view(found: Diagnosis) -> str:
    snapshot, setup = found.snapshot, found.setup

    def length(slots: float) -> str:
        words = f"{slots:,.10g} slots"
        return f"{words} ({in_words(slots, setup.slot)})" if setup.slot else words

    words = counted(snapshot.n, "sample")
    if setup.window is not None:
        words += f" in the last {length(setup.window)}"
    if setup.half_life is not None:
        words += f" with a half-life of {length(setup.half_life)}"
    if snapshot.variance >= 0:
        kind = "mean" if setup.direction is None else "circular mean"
        words += f", {kind} {found.mean:.6g}, standard deviation {snapshot.variance**0.5:.4g}"
    return words


def _method(functions: Functions) -> str:
    """Say what the PACF and the IACF come from, if not from the ACF beside them."""
    parts = []
    if functions.is_imputed:
        parts.append("with short gaps filled in from the readings around them")
    if functions.method != "yule-walker" and functions.snapshot.variance > 0:
        how = "by Burg's method" if functions.method == "burg" else "partly by Burg's method"
        if functions.asked == "auto":
            how += ", since the ends of this series bias Yule-Walker's"
        parts.append(how)
    return f"PACF and IACF {', and '.join(parts)}" if parts else ""


def _undefined(functions: Functions) -> str:
    names = [name.upper() for name in FUNCTIONS if math.isnan(functions[name].sum())]
    return f"{', '.join(names)}: {functions.why_undefined()}" if names else ""


def _peaks(functions: Functions) -> Iterator[str]:
    """Name the lags of the highest peaks in rows that cover several lags."""
    snapshot = functions.snapshot
    if snapshot.nlags <= _ROWS:
        return
    shared = [span for span in lag_spans(snapshot.nlags) if len(span) > 1]
    for name in FUNCTIONS:
        values = functions[name]
        size = np.nan_to_num(np.abs(values))
        # Among hundreds of lags, some leave the pointwise band by chance.
        outside = size > snapshot.band(name, simultaneous=True)
        rising, falling = size > np.roll(size, 1), size >= np.append(size[1:], np.inf)
        peaks = outside & rising & falling
        best = [max(span, key=size.__getitem__) for span in shared]
        lags = sorted((lag for lag in best if peaks[lag]), key=size.__getitem__)[-_MOST_PEAKS:]
        if lags:
            listed = ", ".join(f"{lag} ({values[lag]:.2f})" for lag in sorted(lags))
            yield f"{name.upper()} at lag {listed}"


def _cycles(found: Diagnosis) -> str:
    if found.cycles is None:
        return "unknown: the feed was made without them"
    step = found.setup.slot
    reach = cycles.Reach(found.snapshot, step, found.setup.window)
    lines = [cycles.phrase(cycle, step) for cycle in found.cycles]
    if lines and all(map(reach.hides, found.cycles)):
        lines[0] += f"; {reach.remedy(found.cycles[0])}"
    if lines or not found.snapshot.variance > 0:
        return "\n".join(lines)
    return cycles.too_short(found) or "none found"


def _mean(found: Diagnosis) -> str:
    error = found.mean_error
    if not found.snapshot.variance > 0:
        return ""
    if not error.standard_error > 0:
        return f"Its error is unknown. {error.reason}"
    widest = found.snapshot if found.scales is None else found.scales
    centre = widest.mean if found.setup.direction is None else found.mean
    mean, size, lower, upper = (
        _rounded(value, error.standard_error)
        for value in (centre, error.standard_error, error.lower, error.upper)
    )
    worth = figures(error.effective_size, 2)
    return (
        f"{mean} with a standard error of {size} (95%: {lower} to {upper});"
        f" correlation time {in_words(error.correlation_time, found.setup.slot)},"
        f" worth {worth} independent {'sample' if worth == '1' else 'samples'}"
    )


def _rounded(value: float, error: float) -> str:
    """Return a value down to the second figure of its error."""
    last = math.floor(math.log10(error)) - 1
    if abs(last) <= _MOST_PLACES:
        return f"{round(value, -last):z.{max(-last, 0)}f}"
    return f"{value:.{math.floor(math.log10(max(abs(value), error))) - last}e}"
