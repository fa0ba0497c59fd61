"""What a report says of a sensor, whether in the terminal or on the page."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._util.checks import FUNCTIONS
from stream_acf._util.text import counted
from stream_acf.cli import estimator
from stream_acf.diagnosis.cycles import Scales
from stream_acf.diagnosis.health import NO_MODEL, Verdict
from stream_acf.modelling import Identification, identify
from stream_acf.modelling.identification import as_white_noise

if TYPE_CHECKING:
    from stream_acf._functions import Functions
    from stream_acf.reporting.reading import ReportedSensor
    from stream_acf.settings import Settings
    from stream_acf.snapshot import Snapshot

_MOST_PEAKS = 4
_NOTABLE_SHIFT = 0.5  # in standard deviations; a step of less makes at most 6% of the variance


class Words:
    """A sensor's results as labels, each with its lines, which may be none."""

    def __init__(self, sensor: ReportedSensor, settings: Settings) -> None:
        self.sensor, self.settings = sensor, settings
        self.functions = estimator.of_feed(sensor.feed, settings.method)
        self.verdict = Verdict(sensor, self.functions.snapshot, settings)
        self.whiteness = sensor.whiteness_of(self.functions.snapshot)

    @cached_property
    def scales(self) -> Scales:
        """The cycles and the error of the mean."""
        feed, flat = self.sensor.feed, self.verdict.is_flat
        return Scales(feed, self.functions.snapshot, self.settings.slot_length(feed), flat=flat)

    @cached_property
    def identification(self) -> Identification:
        """What `identify` reads, unless that is only the work of changing variance or spikes."""
        found = identify(self.functions.snapshot, method=self.settings.method)
        if self.whiteness.robust and self.whiteness.leaves_no_model:
            return as_white_noise(found, self.whiteness.robust.pvalue)
        return found

    @property
    def cycle(self) -> str:
        """The cycles, for a table's cell."""
        return "" if self.verdict.is_flat else self.scales.brief()

    @property
    def model(self) -> str:
        """The model, for a table's cell."""
        if self.verdict.is_flat:
            return "-"
        return fitted.brief() if (fitted := self.sensor.fitted) else self._model[0]

    def opening(self) -> Iterator[tuple[str, str]]:
        """Yield the verdict on its health, and what was analysed and how."""
        sensor, settings = self.sensor, self.settings
        yield "Health", "\n".join(self.verdict.lines())
        yield "Time", _time(sensor)
        yield "Readings", _readings(sensor)
        yield "Prepared", ", then ".join(_steps(sensor, settings))
        yield "In view", _in_view(self.functions.snapshot, settings)
        if not self.verdict.is_flat:
            yield "Method", _method(self.functions, settings)

    def analysis(self) -> Iterator[tuple[str, str]]:
        """Yield what follows from its correlations."""
        yield "Undefined", _undefined(self.functions)
        if self.verdict.is_flat:
            yield "Model", NO_MODEL
            return
        yield "Doubt", "\n".join([*self.functions.doubts(), *self._of_shifts()])
        yield "Peaks", "\n".join(_peaks(self.functions))
        yield "Cycles", self.scales.lines()
        yield "Mean", self.scales.mean()
        yield "Whiteness", self.whiteness.lines()
        yield "Model", self._model[1]
        if fitted := self.sensor.fitted:
            yield "Fit", "\n".join(fitted.lines())
            yield "Residuals", fitted.verdict()

    def _of_shifts(self) -> Iterator[str]:
        """The cleaner sees a jump, but not a slow return from it, and then makes a step itself."""
        shift, variance = self.sensor.net_shift, self.functions.snapshot.variance
        if abs(shift) > _NOTABLE_SHIFT * variance**0.5:
            yield (
                f"Taking out level shifts has {'lowered' if shift > 0 else 'raised'} the latest "
                f"readings by about {abs(shift):.3g}. If the sensor jumped and then drifted back, "
                "that has made a false step: compare with a report without --clean."
            )

    @cached_property
    def _model(self) -> tuple[str, str]:
        return self.scales.verdict(self.identification)


def _time(sensor: ReportedSensor) -> str:
    feed = sensor.feed
    if feed.step is None:
        return "none: the rows are taken as evenly spaced"
    words = f"a step of {feed.step}"
    if start := _date(feed.time_of(0)):
        words += f", from {start}"
    if feed.clock_changes:
        words += f", {counted(feed.clock_changes, 'clock change')}"
    return words


def _date(seconds: float) -> str:
    """Return the date and time; nothing for a time that is more likely seconds since a start."""
    if not 1e7 < abs(seconds) < 1e10:
        return ""
    return str(datetime(1970, 1, 1) + timedelta(seconds=round(seconds))).removesuffix(" 00:00:00")


def _readings(sensor: ReportedSensor) -> str:
    counts = sensor.feed.counts
    parts = [f"{counts.used:,} used"]
    if counts.duplicate:
        parts.append(f"{counted(counts.duplicate, 'duplicate')} averaged in")
    if counts.late:
        parts.append(f"{counts.late:,} late")
    if counts.invalid:
        parts.append(f"{counts.invalid:,} missing or invalid")
    gaps = counted(counts.gaps, "gap") if counts.gaps else "no gaps"
    return f"{', '.join(parts)}; {gaps}"


def _steps(sensor: ReportedSensor, settings: Settings) -> Iterator[str]:
    if settings.log:
        lost = f" ({counted(sensor.feed.not_positive, 'value')} of 0 or less left out)"
        yield "logarithms" + lost * bool(sensor.feed.not_positive)
    if settings.fill:
        yield f"gaps filled ({settings.fill})"
    if lags := settings.diff:
        yield f"differenced at lag{'s' * (len(lags) > 1)} {', '.join(map(str, lags))}"
    if settings.clean and sensor.stored:
        yield "cleaned of outliers"
    elif settings.clean:
        kinds = [f"{count:,} {kind.replace('_', ' ')}" for kind, count in sensor.outliers.items()]
        listed = f" ({', '.join(sorted(kinds, key=lambda kind: kind.split()[1]))})" * bool(kinds)
        yield f"cleaned of {counted(sensor.outliers.total(), 'outlier')}{listed}"


def _in_view(snapshot: Snapshot, settings: Settings) -> str:
    def length(value: float | str) -> str:
        return value if isinstance(value, str) else f"{value:,.10g} slots"

    words = counted(snapshot.n, "sample")
    if settings.window is not None:
        words += f" in the last {length(settings.window)}"
    if settings.half_life is not None:
        words += f" with a half-life of {length(settings.half_life)}"
    if snapshot.variance >= 0:
        words += f", mean {snapshot.mean:.6g}, standard deviation {snapshot.variance**0.5:.4g}"
    return words


def _method(functions: Functions, settings: Settings) -> str:
    """Say what the PACF and the IACF come from, if not from the ACF beside them."""
    parts = []
    if functions.is_imputed:
        parts.append("with short gaps filled in from the readings around them")
    if functions.method != "yule-walker" and functions.snapshot.variance > 0:
        how = "by Burg's method" if functions.method == "burg" else "partly by Burg's method"
        if settings.method == "auto":
            how += ", since the ends of this series bias Yule-Walker's"
        parts.append(how)
    return f"PACF and IACF {', and '.join(parts)}" if parts else ""


def _undefined(functions: Functions) -> str:
    names = [name.upper() for name in FUNCTIONS if np.isnan(functions[name]).any()]
    return f"{', '.join(names)}: {functions.why_undefined()}" if names else ""


def _peaks(functions: Functions) -> Iterator[str]:
    """Name the lags of the highest peaks in rows that cover several lags."""
    from stream_acf.reporting import render  # It loads Rich, which --json can do without.

    snapshot = functions.snapshot
    shared = [span for span in render.lag_spans(snapshot.nlags) if len(span) > 1]
    if not shared:
        return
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
