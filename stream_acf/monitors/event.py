"""What the monitors report."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

from stream_acf._time.durations import figures, in_words
from stream_acf._util import checks
from stream_acf.storage import record

__all__ = ["Alarm", "Event"]

KINDS = (
    "silent",
    "stuck",
    "level_up",
    "level_down",
    "high",
    "low",
    "off_cycle",
    "noise_up",
    "noise_down",
    "oscillation",
    "correlation",
    "spike",
)  # Gravest first.
SEVERITIES = ("fault", "notice")


@record
@dataclass(frozen=True)
class Alarm:
    """A monitor's finding that the stream has a correlation it should not have.

    Slots count from 0, gaps included, since the monitor was made or reset.

    Attributes
    ----------
    index
        The slot of the sample that raised the alarm.
    lag
        The lag with the most evidence.
    sign
        1 if the correlation at that lag is too high, -1 if it is too low.
    onset
        The slot at which the change probably began: an estimate, at most `index`.

    Examples
    --------
    >>> Alarm(index=5210, lag=12, sign=1, onset=5003).to_dict()
    {'index': 5210, 'lag': 12, 'sign': 1, 'onset': 5003}
    """

    index: int
    lag: int
    sign: int
    onset: int

    def to_dict(self) -> dict[str, int]:
        """Convert the alarm for JSON.

        Returns
        -------
        dict
            `index`, `lag`, `sign` and `onset`, as plain integers.
        """
        return asdict(self)


@record
@dataclass(frozen=True)
class Event:
    """The start or the end of an episode in a sensor's health. `str` gives it as a sentence.

    An episode is one event that has not `ended` and, later, one of the same `kind` and `onset` that
    has. Slots count from 0, gaps included, since the monitor was made or reset.

    Attributes
    ----------
    index
        The slot at which the start, or the end, was found.
    onset
        The slot at which the episode probably began. For a silence, that of the last reading.
    kind
        "silent", "stuck", "level_up", "level_down", "high", "low", "off_cycle", "noise_up",
        "noise_down", "oscillation", "correlation" or "spike".
    ended
        Whether this is the end.
    size
        The slots of a silence; the value that is stuck; the step in level; the farthest value of a
        high, a low or a spike; the largest departure from the cycle; the noise over its baseline;
        the amplitude of an oscillation; or the change in the autocorrelation at `lag`.
    settled
        Whether the episode has ended by becoming the new normal, not by going back.
    period
        In slots, if the sensor oscillates.
    lag, before
        For another change in correlation: the lag that changed most, and its ACF in the baseline.
    of_changes
        Whether that ACF is of the changes between readings, as it is for a smooth signal.
    severity
        "fault" if somebody should look. A "notice" is unusual, but no alarm.
    gravity
        How far the sensor has been from its normal, in its own usual spread, so that the faults of
        different sensors can be ranked. An end has the figure for the whole episode. It is 0 in
        events that an earlier release stored.
    usual
        For a high, a low or a spike: the value that was expected.
    until
        The slot at which the episode ended, if that was found only later. See `stop`.

    Examples
    --------
    >>> print(Event(index=930, onset=904, kind="noise_up", ended=False, size=3.92))
    noise is 3.9 times its baseline since slot 904
    """

    index: int
    onset: int
    kind: str
    ended: bool
    size: float
    settled: bool = False
    period: float | None = None
    lag: int | None = None
    before: float | None = None
    of_changes: bool = False
    severity: str = "fault"
    gravity: float = field(default=0.0, compare=False)
    usual: float = 0.0
    until: int | None = None

    def __post_init__(self) -> None:
        checks.integer("onset", self.onset, 0, checks.integer("index", self.index, 0))
        checks.choice("kind", self.kind, KINDS)
        checks.choice("severity", self.severity, SEVERITIES)
        for name in ("size", "gravity", "usual"):
            checks.real(name, getattr(self, name))
        if self.until is not None:
            checks.integer("until", self.until, self.onset, self.index)
        for name in ("ended", "settled", "of_changes"):
            checks.flag(name, getattr(self, name))
        if self.period is not None:
            checks.real("period", self.period, 0)
        if self.lag is not None:
            checks.integer("lag", self.lag, 1)
            checks.real("before", self.before)

    @property
    def stop(self) -> int:
        """The slot at which the episode probably ended; for a start, `index`."""
        return self.index if self.until is None else self.until

    def __str__(self) -> str:
        return self.sentence()

    def sentence(
        self,
        when: Callable[[int], str] | None = None,
        length: Callable[[float], str] | None = None,
    ) -> str:
        """Return the event in words.

        Parameters
        ----------
        when
            Names a slot, such as "14:05". The default gives "slot 904".
        length
            Names a number of slots, such as "40 s". The default gives "40 slots".

        Returns
        -------
        str
            One clause, with no capital and no full stop.
        """
        when = when or "slot {:,}".format
        length = length or (lambda slots: in_words(slots, None))
        onset, now = when(self.onset), when(self.stop)
        span = f"from {onset} to {now}" if self.ended else f"since {onset}"
        verb = "was" if self.ended else "is"
        match self.kind:
            case "stuck" if self.severity == "notice":
                if self.ended:
                    return f"stayed at {self.size:.7g} {span}"
                how_often = "hardly ever" if self.onset else "never"
                return f"has {how_often} varied: it has read {self.size:.7g} {span}"
            case "stuck":
                return f"{'was stuck' if self.ended else 'stuck'} at {self.size:.7g} {span}"
            case "silent":
                return f"{'was silent' if self.ended else 'silent'} {span}"
            case "spike":
                return f"{'spiked' if self.size > self.usual else 'dipped'} {self._reach(onset)}"
            case "high" | "low":
                what = f"unusually {self.kind}"
                detail = f"reaching {_value(self.size)} where {_value(self.usual)} is usual"
            case "off_cycle":
                what, side = "off its usual cycle", "above" if self.size > 0 else "below"
                detail = f"by up to {_amount(self.size)} {side} it"
            case "noise_up" | "noise_down":
                ratio = figures(self.size, 2) if self.size < 1e6 else "over a million"
                if self.settled:
                    return (
                        f"noise has stayed {ratio} times its baseline {span}, and is taken as usual"
                    )
                return f"noise {verb} {ratio} times its baseline {span}"
            case "level_up" | "level_down":
                step = f"{'up' if self.size > 0 else 'down'} by {_amount(self.size)}"
                if self.severity == "notice" and not self.gravity:
                    return f"its baseline was unsteady: it moved {step} from {onset} to {now}"
                if self.settled:
                    return (
                        f"level has stayed {step} since {onset}, and is the new normal from {now}"
                    )
                return f"level {verb} {step} {span}"
            case _:
                return self._pattern(onset, now, length)
        if self.settled:
            return f"has stayed {what} since {onset}, {detail}; that is the new normal from {now}"
        return f"{verb} {what} {span}, {detail}"

    def _reach(self, onset: str) -> str:
        return f"to {_value(self.size)} at {onset}, from about {_value(self.usual)}"

    def _pattern(self, onset: str, now: str, length: Callable[[float], str]) -> str:
        if self.period is not None:
            wave = (
                f"with a period of {length(self.period)} and an amplitude of {_amount(self.size)}"
            )
            if self.settled:
                return f"has oscillated {wave} since {onset}; that is the new normal from {now}"
            if self.ended:
                return f"oscillated {wave} from {onset}, and had stopped by {now}"
            if self.severity == "notice":
                return f"has oscillated since {onset}, {wave}"
            return f"began to oscillate at {onset}, {wave}"
        change = self._change(length)
        if self.ended:
            return f"changed its pattern at {onset}, and was back to normal by {now}: {change}"
        pattern = "changed its pattern"
        if self.lag == 1:
            pattern = "became smoother" if self.size > 0 else "became rougher"
        return f"{pattern} at {onset}: {change}"

    def _change(self, length: Callable[[float], str]) -> str:
        if self.lag is None or self.before is None:
            return "its correlation changed"
        what = "changes" if self.of_changes else "readings"
        return (
            f"the correlation of {what} {length(self.lag)} apart went from {self.before:z.2f}"
            f" to {self.before + self.size:z.2f}"
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain values that JSON can hold."""
        return asdict(self)


def _amount(size: float) -> str:
    return figures(abs(size), 3) if abs(size) < 1e9 else f"{abs(size):.3g}"


def _value(value: float) -> str:
    return f"{value:z,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:z.5g}"
