"""All that is known of one sensor at one moment."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from stream_acf._derived.forecast import checked_horizon
from stream_acf._functions import Functions
from stream_acf._util import checks
from stream_acf._util.json_values import finite_or_none
from stream_acf._util.records import assembled
from stream_acf._util.text import counted
from stream_acf.diagnosis import cycles, model, quantities, remainder, wording
from stream_acf.diagnosis.events import known_times
from stream_acf.diagnosis.health import Health
from stream_acf.diagnosis.whiteness import Whiteness, as_dict
from stream_acf.notes import Note
from stream_acf.stages.recent import view_length
from stream_acf.storage import record

if TYPE_CHECKING:
    from stream_acf._time.durations import Duration
    from stream_acf._time.timeline import Timeline
    from stream_acf._time.zones import Zone
    from stream_acf.diagnosis.evidence import Evidence
    from stream_acf.diagnosis.fitted import Fitted
    from stream_acf.diagnosis.model import ModelChoice
    from stream_acf.diagnosis.whiteness import ViewTest
    from stream_acf.feed import Feed
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.results import Cycle, Forecast, MeanError
    from stream_acf.rhythms import Survey
    from stream_acf.scales import LogSnapshot
    from stream_acf.snapshot import Snapshot
    from stream_acf.stages import Counts

__all__ = ["Diagnosis"]

AT_ONCE = 24  # The diagnoses of so many sensors stay in the cache together.
_MOST_OF_VIEW = 0.5
_OUTLIER_KINDS = ("additive", "innovational", "level_shift")
_NOTABLE_SHIFT = 0.5  # in standard deviations; a step of less makes at most 6% of the variance


@dataclass(slots=True, kw_only=True)
class Setup:
    """How a feed prepared its readings, and which it has in view. Lengths are in slots."""

    step: str | None  # None if the readings have no times.
    slot: Duration | None  # The time between slots, which may be known even so.
    clock_changes: int
    quantity: str  # as `Feed` takes it
    direction: float | None  # an angle's circular mean
    falls: tuple[Note, ...]  # of a total
    log: bool
    not_positive: int  # the readings that logarithms made gaps
    fill: str | None
    diff: tuple[int, ...]
    clean: bool
    window: int | None
    half_life: float | None
    end: Timeline | None  # Where its times end.


@dataclass
class Provenance:
    """The input of a sensor, and the counts that its feed does not keep: None where unknown."""

    file: str | None = None
    warnings: tuple[str, ...] = ()  # about the whole input
    on_weekends: int = 0
    outliers: Counter[str] | None = None
    net_shift: float = 0.0  # the sum of the level shifts that the cleaner took out
    leads: LeadLag | None = None  # among all the sensors of the input
    incidents: list[dict[str, Any]] = field(default_factory=list)  # its own, as JSON has them


@record
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnosis:
    """The verdict on one sensor, from `diagnose` or `Feed.diagnose`. ``str()`` gives it in words.

    It does not change when the feed goes on. The whiteness, the cycles and the model are each
    worked out when they are first read.

    Attributes
    ----------
    name
        The sensor's name.
    snapshot
        Its ACF, PACF and IACF, and all else that a `Snapshot` gives.
    health
        Whether it needs a look, and why.
    counts
        What became of its readings.
    scales
        Its correlations at every time scale. None if the feed keeps no long lags.
    fit
        With the option `fit`, the fitted ``.model`` and the whiteness of its ``.residuals``.

    Examples
    --------
    >>> import numpy as np
    >>> from stream_acf import Feed
    >>> feed = Feed(diagnose=True)
    >>> feed.learn_many(np.random.default_rng(0).normal(size=1000))
    >>> found = feed.diagnose()
    >>> found.health.state, found.whiteness.is_white, found.model.summary, found.cycles
    ('ok', True, 'white noise', [])
    """

    name: str
    snapshot: Snapshot
    health: Health
    counts: Counts
    scales: LogSnapshot | None
    fit: Fitted | None = None
    # The rest serves the fields below, and the outputs.
    functions: Functions
    setup: Setup
    view: ViewTest | None
    survey: Survey | None
    judged: Snapshot  # The feed's own, for the verdicts. A report may show more lags.
    find_cycles: Callable[[], list[Cycle]] | None = None  # A watch reuses an earlier search.
    is_mixed: bool = False  # Whether it seems to be several sensors.
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def zone(self) -> Zone:
        """The clock that its times were written by, as `Feed.zone`."""
        return self.health.times.zone

    @property
    def quantity(self) -> str:
        """What the readings are: "level", "angle" (in degrees or radians), "total" or "state"."""
        return "angle" if self.setup.quantity == "radians" else self.setup.quantity

    @property
    def mean(self) -> float:
        """The mean in view: an angle's circular mean, and a total's mean increment."""
        return self.snapshot.mean if self.setup.direction is None else self.setup.direction

    @cached_property
    def whiteness(self) -> Whiteness:
        """Whether the series in view is white noise. A stuck or mixed sensor has no verdict."""
        snapshot = self.judged
        tests = self.view.test(snapshot) if self.view else Whiteness(snapshot.ljung_box())
        is_void = self.health.is_flat or self.is_mixed
        return Whiteness(tests.plain, tests.robust, is_void=True) if is_void else tests

    @cached_property
    def cycles(self) -> list[Cycle] | None:
        """What repeats, strongest first, with periods in slots. None without `scales`."""
        if self.scales is None:
            return None
        return [] if self.health.is_flat else (self.find_cycles or self.cycle_search())()

    @cached_property
    def model(self) -> ModelChoice:
        """The model that the correlations suggest, or why there is none."""
        if self.health.is_flat:
            return model.of_flat(self)
        return model.chosen(self)

    @cached_property
    def mean_error(self) -> MeanError:
        """The standard error of the mean, allowing for the correlation."""
        error = (self.snapshot if self.scales is None else self.scales).mean_error()
        if self.setup.direction is None:
            return error
        variance = self.snapshot.variance
        return quantities.circular_error(error, self.mean, variance, self.setup.quantity)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """What was left out, and what casts doubt on the results."""
        return (*left_out(self), *_shortness(self), *_doubts(self))

    def forecast(self, horizon: int, *, alpha: float = 0.05) -> Forecast:
        """Forecast the next slots in the sensor's own units, with their times and limits.

        The forecast is the shape of the steady cycles, plus an autoregression of what they leave in
        the latest 1,024 slots. It starts from the present level if the level wanders. Differences
        and logarithms are undone. Of a running total, it forecasts the increments.

        Parameters
        ----------
        horizon
            The number of slots, from 1 to 1,000,000.
        alpha
            The chance that a value falls outside its limits, if the errors are normal.

        Returns
        -------
        Forecast
            With logarithms, its `mean` is the median.
        """
        asked = checked_horizon(horizon), checks.real("alpha", alpha, 0, 1)
        return remainder.forecast(self, *asked)

    def to_dict(self) -> dict[str, Any]:
        """Return the diagnosis as plain values that JSON can hold.

        Returns
        -------
        dict
            One line of ``stream-acf report --json``.
        """
        setup, source, found = self.setup, self.provenance, self.cycles
        outliers = None
        if setup.clean and source.outliers is not None:
            outliers = {kind: source.outliers[kind] for kind in _OUTLIER_KINDS}
        return {
            **figures(self),
            "ljung_box": as_dict(self.whiteness.plain),
            "cycles": None if found is None else [cycles.fields(it, setup.slot) for it in found],
            "mean_error": self.mean_error.to_dict(),
            "file": source.file,
            "input_warnings": list(source.warnings),
            "not_positive": setup.not_positive if setup.log else None,
            "outliers": outliers,
            "identification": self.model.to_dict(),
            "health": self.health.to_dict() if self.health.state or self.health.faults else None,
            "incidents": source.incidents,
            "robust_ljung_box": as_dict(self.whiteness.robust),
            "white": self.whiteness.is_white,
            "notes": [note.to_dict() for note in self.notes],
            **(self.fit.to_dict() if self.fit else {"model": None, "residuals": None}),
            **(source.leads.fields(self.name) if source.leads else {}),
        }

    def cycle_search(self) -> Callable[[], list[Cycle]]:
        """Return the search for its cycles, which holds only what it needs. It has `scales`."""
        assert self.scales is not None
        return partial(cycles.every_cycle, self.scales, self.survey, bool(self.setup.diff))

    def __str__(self) -> str:
        entries = [("Sensor", self.name), *wording.opening(self), *wording.analysis(self)]
        return "\n".join(
            f"{'' if at else label:{wording.MARGIN}}{line}"
            for label, words in entries
            for at, line in enumerate(words.splitlines())
        )

    def __repr__(self) -> str:
        return f"<Diagnosis of {self.name!r}: {counted(self.snapshot.n, 'sample')}>"


def diagnosis_of(
    feed: Feed,
    name: str,
    setup: Setup,
    evidence: Evidence | None,
    survey: Survey | None,
    method: str,
) -> Diagnosis:
    """Judge a feed."""
    snapshot, counts = feed.get(), feed.counts
    functions = Functions.of(snapshot, method, _as_flag)
    if feed.missing == "drop":  # No snapshot knows how many gaps were closed.
        gaps = 0 if setup.quantity == "state" else counts.gaps
        functions = replace(functions, dropped=gaps / max(gaps + counts.used, 1))
    episodes = tuple(feed.episodes)
    events = evidence.events if evidence else episodes
    slots, in_view = counts.used + counts.gaps, snapshot.n + snapshot.n_missing
    health = assembled(
        Health,
        state=feed.health,
        events=events,
        episodes=episodes,
        ended=evidence.ended if evidence else None,
        is_flat=any(
            it.kind == "stuck" and slots - it.onset >= _MOST_OF_VIEW * in_view for it in episodes
        ),
        first_in_view=slots - (view_length(setup.window, setup.half_life) or slots),
        times=known_times(feed, events + episodes),
        step=setup.slot,
        log=setup.log,
    )
    return assembled(
        Diagnosis,
        name=name,
        snapshot=snapshot,
        health=health,
        counts=counts,
        scales=feed.scales() if feed.finds_cycles else None,
        functions=functions,
        setup=setup,
        survey=survey,
        judged=snapshot,
        view=evidence.whiteness_test(snapshot) if evidence else None,
        provenance=Provenance(),
    )


def work_out(diagnoses: Sequence[Diagnosis], *parts: str) -> None:
    """Find each part of all before the next. Its code stays cached, which saves about a quarter."""
    for part in parts:
        for found in diagnoses:
            getattr(found, part)


def _as_flag(name: str, value: str) -> str:
    return f"--{name} {value}"


def figures(found: Diagnosis) -> dict[str, Any]:
    """Return the part of a sensor's JSON that needs no search: its snapshot and its counts."""
    return {
        "name": found.name,
        **found.functions.to_dict(),
        "mean": finite_or_none(found.mean),
        "quantity": found.quantity,
        "step": found.setup.step,
        "zone": found.zone.label(math.inf) or None,
        "counts": dict(found.counts),
        "clock_changes": found.setup.clock_changes,
    }


def left_out(found: Diagnosis) -> Iterator[Note]:
    """Say which readings were left out, and why."""
    source = found.provenance
    yield from found.setup.falls
    if not_positive := found.setup.not_positive:
        text = f"--log took {counted(not_positive, 'value')} of 0 or less as missing"
        yield Note("not_positive", "info", text)
    if source.on_weekends:
        count = counted(source.on_weekends, "reading")
        yield Note("weekends", "info", f"left out {count} on weekends; --step 1d keeps every day")
    late = counted(found.counts.late, "late reading")
    if changes := found.setup.clock_changes:
        text = f"the clock stepped back {counted(changes, 'time')}; left out {late}"
        if not found.counts.late:
            text = f"followed {counted(changes, 'change')} of the clock, and lost no reading to it"
        yield Note("clock_changes", "info", text)
    elif found.counts.late:
        yield Note("late_readings", "info", f"left out {late}; --lateness waits for such readings")


def _shortness(found: Diagnosis) -> Iterator[Note]:
    if not found.health.is_flat and (words := cycles.too_short(found)):
        yield Note("too_short", "info", words)


def _doubts(found: Diagnosis) -> Iterator[Note]:
    if found.health.is_flat:
        return
    for doubt in found.functions.doubts():
        yield Note("estimator", "warning", doubt)
    # The cleaner sees a jump, but not a slow return from it, and then makes a step itself.
    shift = found.provenance.net_shift
    if abs(shift) > _NOTABLE_SHIFT * found.snapshot.variance**0.5:
        yield Note(
            "false_step",
            "warning",
            f"Taking out level shifts has {'lowered' if shift > 0 else 'raised'} the latest "
            f"readings by about {abs(shift):.3g}. If the sensor jumped and then drifted back, "
            "that has made a false step: compare with a report without --clean.",
        )
    if found.view is None and found.whiteness.is_white is False:
        yield Note(
            "plain_whiteness",
            "warning",
            "Changing variance or spikes can mislead this test of whiteness, and the model. The"
            " test that allows for them needs a feed that took every reading with diagnose=True.",
        )
