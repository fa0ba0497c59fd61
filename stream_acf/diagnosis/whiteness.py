"""The verdict on whiteness: `WhitenessCheck`'s test of all that is in view, beside Ljung-Box."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stream_acf._util import checks
from stream_acf._util.json_values import finite_or_none
from stream_acf._util.records import assembled
from stream_acf.diagnosis.slots import reach
from stream_acf.monitors.portmanteau import ALPHA, CLEARLY_LESS, WinsorisedSums
from stream_acf.stages.recent import RecentSlots
from stream_acf.storage import record

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from stream_acf.results import Portmanteau
    from stream_acf.snapshot import Snapshot

_SUMMARIES = {
    True: "consistent with white noise",
    False: "not white noise",
    None: "cannot be tested",
}
# With a longer memory than this many slots, fading sums stand in for the slots themselves. They
# are clipped block by block, which needs a memory of several blocks.
_LONGEST_FADING_TAIL = 2**15


@record
@dataclass(frozen=True)
class Whiteness:
    """Whether a series is white noise. ``str()`` gives the verdict with its figures.

    Attributes
    ----------
    plain
        The Ljung-Box test.
    robust
        The test of `WhitenessCheck`, which allows for changing variance and spikes, and on which
        the verdict rests. None for a feed that was made without ``diagnose=True``.
    leaves_no_model
        Whether the robust test passes, and finds no single lag that would support a model.
    is_void
        Whether the sensor is stuck, or seems to be several sensors, so that the tests say nothing.
    """

    plain: Portmanteau
    robust: Portmanteau | None = None
    leaves_no_model: bool = False
    is_void: bool = False

    @property
    def method(self) -> str:
        """The test on which the verdict rests: "robust" or "ljung-box"."""
        return "ljung-box" if self.robust is None else "robust"

    @property
    def pvalue(self) -> float:
        """The p-value of that test; NaN if there is no verdict."""
        return math.nan if self.is_void else (self.robust or self.plain).pvalue

    @property
    def is_white(self) -> bool | None:
        """The verdict, at the 5% level; None if there is none."""
        return None if math.isnan(pvalue := self.pvalue) else pvalue >= ALPHA

    @property
    def summary(self) -> str:
        """The verdict in a few words."""
        return _SUMMARIES[self.is_white]

    def __str__(self) -> str:
        verdict = self.summary
        if self.is_white is None:
            return verdict
        plain = f"Ljung-Box {_figures(self.plain)}"
        allowing = "allowing for changing variance and spikes"
        if self.robust is None:
            return f"{verdict} ({plain})"
        if self.is_white == (self.plain.pvalue >= ALPHA):
            return f"{verdict} ({plain})\nlikewise {allowing} ({spelled_p(self.robust.pvalue)})"
        if self.robust.statistic < CLEARLY_LESS * self.plain.statistic:
            why = "large values that come close together mislead it"
        elif self.plain.statistic < CLEARLY_LESS * self.robust.statistic:
            why = "the most extreme values hide the correlation from it"
        else:
            why = "it is a close call"
        return (
            f"{verdict}, {allowing} ({_figures(self.robust)})\n"
            f"The plain test says otherwise ({plain}), but {why}."
        )


class ViewTest:
    """Follows the slots of a series, to test those that a feed of these `parameters` sees."""

    def __init__(self, parameters: dict[str, Any], model_df: int = 0) -> None:
        self._sums = WinsorisedSums(parameters["nlags"], parameters["half_life"], model_df)
        self._reach, self._model_df, self._slots = reach(parameters), model_df, 0
        self._tail = None
        if self._reach and (parameters["window_size"] or self._reach <= _LONGEST_FADING_TAIL):
            self._tail = RecentSlots(length=self._reach)

    def take(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take a run of slots."""
        self._slots += gap + len(values)
        (self._tail or self._sums).take(gap, values)

    def covers(self, snapshot: Snapshot) -> bool:
        """Tell whether it has had the slots that are in the snapshot's view."""
        return self._slots >= min(snapshot.n, self._reach or math.inf)

    def copy(self) -> ViewTest:
        """Return a copy that later slots leave as it is."""
        twin = object.__new__(ViewTest)
        twin._sums, twin._tail = self._sums.copy(), None
        twin._reach, twin._model_df, twin._slots = self._reach, self._model_df, self._slots
        if self._tail:
            twin._tail = RecentSlots(length=self._reach)
            for gap, values in self._tail:
                twin._tail.take(gap, values)
        return twin

    def test(self, snapshot: Snapshot) -> Whiteness:
        """Test the series, of which this is the snapshot."""
        plain = snapshot.ljung_box(model_df=self._model_df)
        if math.isnan(plain.statistic):
            return Whiteness(plain, plain)
        sums = self._sums.copy()
        for gap, values in self._tail or ():
            sums.take(gap, values)
        robust, leaves_no_model = sums.test()
        return assembled(Whiteness, plain=plain, robust=robust, leaves_no_model=leaves_no_model)

    def state(self) -> dict[str, Any]:
        """Return what it holds."""
        if self._tail:
            return {"slots": self._slots, "tail": list(self._tail)}
        return {"slots": self._slots, "sums": self._sums.state()}

    def resume(self, state: dict[str, Any]) -> None:
        """Go on from what `state` gave."""
        self._slots = checks.integer("slots", state["slots"], 0)
        if self._tail:
            for gap, values in state["tail"]:
                self._tail.take(checks.integer("gap", gap, 0), values.astype(float))
        else:
            self._sums.resume(state["sums"])


def as_dict(test: Portmanteau | None) -> dict[str, Any] | None:
    """Return a test as JSON holds it."""
    if test is None:
        return None
    figures = {"statistic": test.statistic, "pvalue": test.pvalue}
    return {name: finite_or_none(value) for name, value in figures.items()} | {"df": test.df}


def _figures(test: Portmanteau) -> str:
    return f"Q = {test.statistic:,.1f}, df = {test.df}, {spelled_p(test.pvalue)}"


def spelled_p(pvalue: float) -> str:
    """Write a p-value, without the digits of a tiny one."""
    return "p < 0.0001" if pvalue < 1e-4 else f"p = {pvalue:.2g}"
