"""The options that a report and a watch share, and the feed that they describe."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from datetime import timedelta
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._functions import METHODS
from stream_acf._time import durations
from stream_acf._time.durations import Duration, duration, elapsed
from stream_acf._util import checks
from stream_acf.feed import Feed
from stream_acf.io.base import Readings, ReadOptions
from stream_acf.io.sniff.names import asked_quantity
from stream_acf.monitors import LEARNERS, MONITORS, MOST_MONITORED_LAGS
from stream_acf.stages import TimeGrid

if TYPE_CHECKING:
    from stream_acf.diagnosis import Diagnosis
    from stream_acf.monitors import Monitor

LAGS = 20
POLICIES = ("impute", "pairwise", "conservative", "drop")
FILLS = ("hold", "linear")
_CHOICES = {"missing": POLICIES, "method": METHODS, "fill": FILLS, "monitor": MONITORS}
_LAST_PORT = 65535
LENGTHS = ("nlags", "window", "half_life", "baseline")  # Each is a number of slots, or a time.
_VIEW = {"nlags": "nlags", "window_size": "window", "half_life": "half_life"}
# For a sensor at whose step a length of time is very many slots. They keep it within about 100 MB.
_MOST_FITTED_LAGS, _MOST_FITTED_WINDOW = 10_000, 10**7
_BASELINES = range(30, 10**6 + 1)


@dataclass(frozen=True)
class Settings:
    """The shared flags. `nlags`, `window`, `half_life` and `baseline` are slots, or a time."""

    read: ReadOptions = field(default_factory=ReadOptions)
    nlags: int | str | None = None  # A report then shows more than `LAGS` where a cycle needs them.
    window: int | str | None = None
    half_life: float | str | None = None
    lateness: str | None = None
    fill: str | None = None
    diff: tuple[int, ...] = ()
    log: bool = False
    clean: bool = False
    missing: str = "impute"
    method: str = "auto"
    baseline: int | str | None = None
    cross: bool = False

    @classmethod
    def of(cls, **options: Any) -> Settings:
        """Check options that are named as the flags are. None stands for the default."""
        reading, own = ({it.name for it in fields(kind)} - {"read"} for kind in (ReadOptions, cls))
        if unknown := sorted(options.keys() - reading - own):
            known = ", ".join(sorted(reading | own))
            raise TypeError(f"there is no option {unknown[0]!r}; the shared ones are {known}")
        given = {name: value for name, value in options.items() if value is not None}
        given = {name: checked(name, value) for name, value in given.items()}
        return cls(
            ReadOptions(**{name: given.pop(name) for name in given.keys() & reading}), **given
        )

    def __post_init__(self) -> None:
        if self.window is not None and self.half_life is not None:
            raise ValueError("give --window or --half-life, not both")
        nlags = 1 if isinstance(self.nlags, str) else self.nlags or LAGS
        if isinstance(self.window, int):
            checks.window_size(self.window, nlags, "--window")
        if isinstance(self.baseline, int):
            _checked_baseline(self.baseline, nlags)

    def template(
        self,
        step: str | None,
        origin: float | None,
        monitor: str | Monitor | None = None,
        *,
        diagnose: bool = True,
    ) -> Feed:
        """Return an empty feed for a source with this step and origin."""
        grid = None
        if step is not None:
            grid = TimeGrid(step, lateness=self.lateness, fill=self.fill, origin=origin)
        elif self.lateness or self.fill:
            flag = "--fill" if self.fill else "--lateness"
            raise ValueError(f"{flag} needs times, and the input has none: see --time")
        step = grid.step if grid else self.read.step
        nlags = lags_in_slots(self.nlags or LAGS, step)
        window = in_slots("--window", self.window, step, whole=True)
        if window is not None:
            given = f"--window {self.window}, counted in steps of {step},"
            given = given if isinstance(self.window, str) else "--window"
            window = checks.window_size(window, nlags, given)
        if isinstance(monitor, str) and monitor in LEARNERS and self.baseline is not None:
            samples = in_slots("--baseline", self.baseline, step, whole=True)
            given = f"{self.baseline}, which is {samples:,} steps of {step}"
            _checked_baseline(samples, nlags, given if isinstance(self.baseline, str) else None)
            monitor = LEARNERS[monitor](min(nlags, MOST_MONITORED_LAGS), baseline=samples)
        return Feed(
            nlags,
            window_size=window,
            half_life=in_slots("--half-life", self.half_life, step),
            missing=self.missing,
            step=grid,
            log=self.log,
            diff=self.diff,
            clean=self.clean,
            monitor=monitor or False,
            cycles=True,
            diagnose=diagnose,
        )

    def suited(self, template: Feed, readings: Readings) -> Feed | None:
        """Return the template for readings with their own step or quantity; else None.

        Unless --quantity says otherwise, one who prepares a series by hand gets just that.
        """
        quantity = readings.quantity
        own = None
        if readings.step or (readings.times is None and template.step):
            own = template = self._at_step(template, readings.step, readings.origin)
        by_hand = {"level": True, "state": self.fill, "total": self.log or self.diff}
        if by_hand.get(quantity, self.log) and (
            quantity == "level" or not asked_quantity(readings.name, self.read)
        ):
            return own
        parameters: dict[str, Any] = template.parameters | {"quantity": quantity}
        if readings.held and not self.fill and (grid := parameters["step"]):
            parameters["step"] = TimeGrid(**grid.parameters | {"fill": "hold"})
        return Feed(**parameters)

    def fitted(self, step: str | None) -> Settings:
        """Return these settings with their lengths of time in slots, as near as a step allows."""

        def slots(value: Any, least: float, most: float, *, whole: bool = True) -> Any:
            if not isinstance(value, str):
                return value
            return min(max(in_slots("", value, step, whole=whole), least), most)

        most = self.window - 1 if isinstance(self.window, int) else _MOST_FITTED_LAGS
        most = min(most, self.baseline - 1) if isinstance(self.baseline, int) else most
        nlags = slots(self.nlags or LAGS, 1, most)
        shortest = max(_BASELINES[0], min(nlags, MOST_MONITORED_LAGS) + 1)
        return replace(
            self,
            nlags=self.nlags and nlags,
            window=slots(self.window, nlags + 1, _MOST_FITTED_WINDOW),
            half_life=slots(self.half_life, 1, math.inf, whole=False),
            baseline=slots(self.baseline, shortest, _BASELINES[-1]),
        )

    def _at_step(self, template: Feed, step: str | None, origin: float | None) -> Feed:
        """Return a template at another step. Lengths that were given as times keep those."""
        parameters = template.parameters
        grid = parameters["step"].parameters if template.step else {}
        parameters["step"] = step and TimeGrid(**grid | {"step": step, "origin": origin})
        if step:
            own = self.fitted(step)
            for name, flag in _VIEW.items():
                if isinstance(getattr(self, flag), str):
                    parameters[name] = getattr(own, flag)
            learner = type(parameters["monitor"])
            if learner in LEARNERS.values() and isinstance(self.baseline, str):
                lags = min(parameters["nlags"], MOST_MONITORED_LAGS)
                parameters["monitor"] = learner(lags, baseline=own.baseline)
        return Feed(**parameters)

    def diagnose(self, name: str, feed: Feed) -> Diagnosis:
        """Return the diagnosis of a feed that `template` described."""
        return feed.diagnose(name, method=self.method, step=self.read.step)

    def slot_length(self, feed: Feed) -> Duration | None:
        """Return the time between a feed's slots, which --step can give for rows without times."""
        step = feed.step or self.read.step
        return None if step is None else duration("--step", step)


def flag_of(name: str) -> str:
    """Return the flag of an option."""
    return "--column" if name == "columns" else f"--{name.replace('_', '-')}"


def checked(name: str, value: Any) -> Any:
    """Check an option of a report or a watch, and give it the form that the command line has."""
    flag, is_time = flag_of(name), isinstance(value, str | timedelta | np.timedelta64)
    if name in _CHOICES:
        return checks.choice(flag, value, _CHOICES[name])
    if name in ("step", "lateness") or (is_time and name in LENGTHS):
        length = duration(flag, value, zero=name == "lateness")
        return value if isinstance(value, str) else str(length)
    match name:
        case "log" | "clean" | "cross" | "follow":
            return checks.flag(flag, value)
        case "diff":
            lags = value if isinstance(value, Iterable) and not is_time else [value]
            return tuple(checks.integer(flag, lag, 1) for lag in lags)
        case "nlags":
            return checks.integer(flag, value, 1, checks.MOST_LAGS)
        case "window" | "baseline":
            if isinstance(value, Integral) and not isinstance(value, bool):
                return int(value)
            raise TypeError(f"{flag} must be a whole number or a length of time, got {value!r:.80}")
        case "half_life":
            return checks.real(flag, value, 0)
        case "every" | "max_keys":
            return checks.integer(flag, value, 1)
        case "metrics_port" | "serve":
            return checks.integer(flag, value, 0, _LAST_PORT)
        case "silent_after" | "retire_after" | "checkpoint_every":
            return elapsed(flag, value)
    return value


def in_slots(flag: str, value: float | str | None, step: str | None, *, whole: bool = False) -> Any:
    """Return `durations.in_slots`, with its refusal in the words of the flags."""
    if isinstance(value, str) and step is None:
        raise ValueError(
            f"{flag} {value} needs times, and the input has none: see --time and --step"
        )
    return durations.in_slots(flag, value, step, whole=whole)


def lags_in_slots(nlags: int | str, step: str | None) -> int:
    """Return --nlags in slots of `step`, rounded up."""
    slots: int = in_slots("--nlags", nlags, step, whole=True)
    if slots > checks.MOST_LAGS:
        raise ValueError(
            f"--nlags {nlags} is {slots:,} steps of {step}, and the most is {checks.MOST_LAGS:,}:"
            " give a shorter time or a longer --step"
        )
    return slots


def _checked_baseline(samples: int, nlags: int, given: str | None = None) -> None:
    least = max(_BASELINES[0], min(nlags, MOST_MONITORED_LAGS) + 1)
    if not least <= samples <= _BASELINES[-1]:
        why = " (more than the lags that are watched)" if least > _BASELINES[0] else ""
        raise ValueError(
            f"--baseline must be from {least}{why} to {_BASELINES[-1]:,} samples,"
            f" got {given or samples}"
        )
