"""The verdict on whiteness: `WhitenessCheck`'s test of all that is in view, beside Ljung-Box."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stream_acf._util.json_values import finite_or_none
from stream_acf.diagnosis.slots import tail_for
from stream_acf.monitors.portmanteau import ALPHA, CLEARLY_LESS, WinsorisedSums

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from stream_acf.results import Portmanteau
    from stream_acf.snapshot import Snapshot


@dataclass(frozen=True)
class Whiteness:
    """The tests of one series. A checkpoint has no `robust` one.

    `leaves_no_model` says that large values explain all that looks like correlation.
    """

    plain: Portmanteau
    robust: Portmanteau | None = None
    leaves_no_model: bool = False

    @property
    def is_white(self) -> bool | None:
        """The verdict; None if there is none."""
        pvalue = (self.robust or self.plain).pvalue
        return None if math.isnan(pvalue) else pvalue >= ALPHA

    def lines(self) -> str:
        """Return the verdict with its figures, and what the other test says."""
        if self.is_white is None:
            return "cannot be tested"
        verdict = "consistent with white noise" if self.is_white else "not white noise"
        plain = f"Ljung-Box {_figures(self.plain)}"
        allowing = "allowing for changing variance and spikes"
        if self.robust is None:
            return f"{verdict} ({plain})"
        if self.is_white == (self.plain.pvalue >= ALPHA):
            return f"{verdict} ({plain})\nlikewise {allowing} ({_p(self.robust)})"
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
    """Follows the slots of a series, to test those in a view like that of the feed `made`."""

    def __init__(self, made: dict[str, Any], model_df: int = 0) -> None:
        self._sums = WinsorisedSums(made["nlags"], made["half_life"], model_df)
        self._tail = tail_for(made)
        self._model_df = model_df

    def take(self, gap: int, values: NDArray[np.float64]) -> None:
        """Take a run of slots."""
        (self._tail or self._sums).take(gap, values)

    def test(self, snapshot: Snapshot) -> Whiteness:
        """Test the series, which has ended with this snapshot."""
        plain = snapshot.ljung_box(model_df=self._model_df)
        if math.isnan(plain.statistic):
            return Whiteness(plain, plain)
        for gap, values in self._tail or ():
            self._sums.take(gap, values)
        return Whiteness(plain, self._sums.test(), self._sums.explains_away(plain))


def as_dict(test: Portmanteau | None) -> dict[str, Any] | None:
    """Return a test as JSON holds it."""
    if test is None:
        return None
    figures = {"statistic": test.statistic, "pvalue": test.pvalue}
    return {name: finite_or_none(value) for name, value in figures.items()} | {"df": test.df}


def _figures(test: Portmanteau) -> str:
    return f"Q = {test.statistic:,.1f}, df = {test.df}, {_p(test)}"


def _p(test: Portmanteau) -> str:
    return "p < 0.0001" if test.pvalue < 1e-4 else f"p = {test.pvalue:.2g}"
