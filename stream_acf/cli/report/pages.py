"""The report as a person reads it: a page for each sensor."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from rich.text import Text

from stream_acf._util.checks import FUNCTIONS
from stream_acf.cli import render
from stream_acf.cli.estimator import Estimator
from stream_acf.cli.report.checking.whiteness import ONLY_VARIANCE
from stream_acf.cli.report.scales import Scales
from stream_acf.cli.report.sensors import ReportedSensor
from stream_acf.cli.report.verdict import NO_MODEL, Verdict
from stream_acf.io.notes import counted
from stream_acf.modelling import identify

if TYPE_CHECKING:
    from stream_acf._functions import Functions
    from stream_acf.cli.options import Settings
    from stream_acf.cli.report.checking.fitted import Fitted
    from stream_acf.cli.report.checking.whiteness import Whiteness
    from stream_acf.snapshot import Snapshot

_MARGIN = 11
_PIPED_WIDTH, _LEAST_WIDTH, _MOST_WIDTH = 80, 40, 120
_MOST_PEAKS = 4
_MARKS = {"!": "needs a look", "?": "had episodes that have ended"}
_STYLES = {"!": "bold red", "?": "yellow"}


class _Row(NamedTuple):
    """A sensor's line in the closing table."""

    name: str
    health: str
    snapshot: Snapshot
    cycle: str
    model: str


class Printer:
    """Prints the sensors of one file after another."""

    def __init__(self, settings: Settings, *, name_files: bool) -> None:
        self._settings = settings
        self._name_files = name_files
        self._console = render.console()
        self._ascii_only = not render.can_draw(self._console)
        self._width = _PIPED_WIDTH
        if self._console.is_terminal:
            self._width = min(max(self._console.width, _LEAST_WIDTH), _MOST_WIDTH)

    def print(self, path: str, sensors: list[ReportedSensor], settings: Settings) -> None:
        """Print a page for each sensor and, if there are several, a line for each at the end."""
        self._settings = settings  # A checkpoint has its own.
        rows = []
        for sensor in sensors:
            functions = Estimator(settings.method).of(sensor.feed)
            snapshot = functions.snapshot
            verdict = Verdict(sensor, snapshot, settings)
            if verdict.is_flat:
                cycle, brief = "", "-"
                analysis = self._no_analysis(functions)
            else:
                scales = Scales(sensor.feed, snapshot, settings.slot_length(sensor.feed))
                whiteness = sensor.whiteness_of(snapshot)
                found = identify(snapshot, method=functions.method)
                brief, model = scales.verdict(found)
                if whiteness.is_only_variance and not found.is_white:
                    brief, model = "white noise", f"None is suggested. {ONLY_VARIANCE}"
                cycle, analysis = (
                    scales.brief(),
                    self._analysis(functions, scales, whiteness, model),
                )
                if sensor.fitted:
                    brief = sensor.fitted.brief()
                    analysis = chain(analysis, self._fit(sensor.fitted))
            name = render.text(f"{path}: {sensor.name}" if self._name_files else sensor.name)
            self._show([self._heading(name), *self._opening(sensor, verdict, snapshot), *analysis])
            rows.append(_Row(render.text(sensor.name), verdict.brief(), snapshot, cycle, brief))
        if len(rows) > 1:
            self._show([self._heading("Summary"), *self._summary(rows)])
        if findings := sensors[0].cross:
            entries = (line for entry in findings.entries() for line in self._entry(*entry))
            self._show([self._heading("Who leads whom"), *entries])

    def _show(self, lines: list[Text]) -> None:
        if self._console.color_system:
            self._console.print(Text("\n").join([*lines, Text()]), soft_wrap=True)
        else:  # Rich would take longer to lay out plain text than the analysis takes.
            print(*(line.plain for line in lines), sep="\n", end="\n\n", flush=True)

    def _heading(self, name: str) -> Text:
        heading = Text.assemble((name, "bold"))
        if (room := self._width - heading.cell_len - 1) > 0:
            heading.append(" " + ("-" if self._ascii_only else "─") * room, "dim")
        return heading

    def _entry(self, label: str, words: str) -> Iterator[Text]:
        for paragraph in words.splitlines():
            for line in _wrapped(paragraph, self._width - _MARGIN):
                yield Text.assemble((label.ljust(_MARGIN), "bold"), line)
                label = ""

    def _opening(
        self, sensor: ReportedSensor, verdict: Verdict, snapshot: Snapshot
    ) -> Iterator[Text]:
        yield from self._entry("Health", "\n".join(verdict.lines()))
        yield from self._entry("Time", _time(sensor))
        yield from self._entry("Readings", _readings(sensor))
        yield from self._entry("Prepared", ", then ".join(_steps(sensor, self._settings)))
        yield from self._entry("In view", _in_view(snapshot, self._settings))

    def _no_analysis(self, functions: Functions) -> Iterator[Text]:
        yield Text()
        yield from self._entry("Undefined", _undefined(functions))
        yield from self._entry("Model", NO_MODEL)

    def _analysis(
        self, functions: Functions, scales: Scales, whiteness: Whiteness, model: str
    ) -> Iterator[Text]:
        snapshot = functions.snapshot
        yield from self._entry("Method", _method(functions, self._settings))
        yield Text()
        if snapshot.variance > 0:
            styled = bool(self._console.color_system)
            yield render.chart(functions, self._width, ascii_only=self._ascii_only, styled=styled)
            for line in textwrap.wrap(_legend(snapshot), self._width):
                yield Text(line, "dim")
            yield Text()
        yield from self._entry("Undefined", _undefined(functions))
        yield from self._entry("Doubt", "\n".join(functions.doubts()))
        yield from self._entry("Peaks", "\n".join(_peaks(functions)))
        yield from self._entry("Cycles", scales.lines())
        yield from self._entry("Mean", scales.mean())
        yield from self._entry("Whiteness", whiteness.lines())
        yield from self._entry("Model", model)

    def _fit(self, fitted: Fitted) -> Iterator[Text]:
        yield from self._entry("Fit", "\n".join(fitted.lines()))
        yield from self._entry("Residuals", fitted.verdict())

    def _summary(self, rows: list[_Row]) -> Iterator[Text]:
        room = min(max(len("sensor"), *(Text(row.name).cell_len for row in rows)), self._width // 3)
        wide = _column("cycle", [row.cycle for row in rows])
        well = _column("  health", [row.health for row in rows])
        yield Text(
            f"{'sensor':{room}}{'    health':{well}.{well}}{'samples':>11}{'ACF(1)':>8}"
            f"  {'cycle':{wide}.{wide}}model",
            "dim",
        )
        for name, health, snapshot, cycle, model in rows:
            line, first = Text(name), snapshot.acf()[1]
            line.truncate(room, overflow="crop" if self._ascii_only else "ellipsis", pad=True)
            line.append(f"{'  ' + health:{well}.{well}}", _STYLES.get(health[:1]))
            figure = "n/a" if math.isnan(first) else f"{first:z.2f}"
            yield line.append(f"{snapshot.n:11,}{figure:>8}  {cycle or '-':{wide}.{wide}}{model}")
        marks = {row.health[:1] for row in rows}
        if legend := "; ".join(
            f"{mark} {words}" for mark, words in _MARKS.items() if mark in marks
        ):
            yield from (Text(line, "dim") for line in _wrapped(f"{legend}.", self._width))


def _column(heading: str, cells: list[str]) -> int:
    """Return the width of a column with its padding; 0 if there is nothing in it."""
    longest = max(map(len, cells))
    return max(longest, len(heading)) + 2 if longest else 0


def _wrapped(paragraph: str, width: int) -> list[str]:
    if len(paragraph) <= width:  # Most lines fit, and textwrap is slow.
        return [paragraph]
    indent = "  " * paragraph.startswith("- ")
    return textwrap.wrap(paragraph, width, break_on_hyphens=False, subsequent_indent=indent)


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
        lost = f" ({counted(sensor.not_positive, 'value')} of 0 or less left out)"
        yield "logarithms" + lost * bool(sensor.not_positive)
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


def _legend(snapshot: Snapshot) -> str:
    legend = "* is outside the 95% band of white noise, which the dots show."
    if len(render.lag_spans(snapshot.nlags)) < snapshot.nlags:
        legend += " A row of several lags shows the strongest, against a band widened to match."
    return legend


def _method(functions: Functions, settings: Settings) -> str:
    """Say what the PACF and the IACF come from, if not from the ACF beside them."""
    parts = []
    if functions.is_imputed:
        parts.append("with short gaps filled in from the readings around them")
    if functions.method == "burg" and functions.snapshot.variance > 0:
        why = ", since the ends of so smooth a series bias Yule-Walker's"
        parts.append("by Burg's method" + why * (settings.method == "auto"))
    return f"PACF and IACF {', and '.join(parts)}" if parts else ""


def _undefined(functions: Functions) -> str:
    names = [name.upper() for name in FUNCTIONS if np.isnan(functions[name]).any()]
    return f"{', '.join(names)}: {functions.why_undefined()}" if names else ""


def _peaks(functions: Functions) -> Iterator[str]:
    """Name the lags of the highest peaks in rows that cover several lags."""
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
