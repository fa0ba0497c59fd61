"""A model that `identify` suggests."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from stream_acf._util import notebook
from stream_acf._util.json_values import finite_or_none
from stream_acf.modelling._form import Factors, model_name
from stream_acf.storage import record

__all__ = ["Candidate"]

TIE = 2.0  # Scores this close give odds of under 3 to 1.
MISFIT_PVALUE = 0.01  # The p-value below which a model leaves correlation unexplained.


@record
@dataclass(frozen=True)
class Candidate:
    """A model worth fitting, as in ``fit(snapshot, candidate)``.

    Attributes
    ----------
    ar, ma
        An order, or the lags of each factor: ``((1,), (12,))`` is ``(1 - aB)(1 - bB¹²)``.
    score
        How far it is behind the best candidate, on the scale of BIC. Under 2 is a tie.
    pvalue
        Of the hypothesis that a long autoregression predicts no better. Small when the model
        leaves correlation unexplained; NaN when there are no lags left to test.

    Examples
    --------
    >>> print(Candidate(ar=2, ma=1, score=0.0, pvalue=0.4))
    ARMA(2, 1)
    >>> print(Candidate(ar=((1, 3), (12,)), ma=0, score=0.0, pvalue=0.4))
    AR([1, 3][12])
    """

    ar: int | Factors
    ma: int | Factors
    score: float
    pvalue: float

    def __str__(self) -> str:
        return model_name(self.ar, self.ma)

    def _repr_html_(self) -> str:
        return notebook.block("Candidate", str(self), html_table([self]))

    def to_dict(self) -> dict[str, Any]:
        """Return the candidate as plain values that JSON can hold.

        Returns
        -------
        dict
            With the keys name, ar, ma, score and pvalue, which is None for NaN.
        """

        def as_lists(lags: int | Factors) -> int | list[list[int]]:
            return lags if isinstance(lags, int) else [list(factor) for factor in lags]

        return {
            "name": str(self),
            "ar": as_lists(self.ar),
            "ma": as_lists(self.ma),
            "score": self.score,
            "pvalue": finite_or_none(self.pvalue),
        }


def html_table(candidates: Iterable[Candidate]) -> str:
    """Return a row for each candidate, for a notebook."""
    return notebook.table(
        ("model", "score", "p"),
        [
            (str(c), notebook.figure(c.score, ".1f"), notebook.figure(c.pvalue, ".2g"))
            for c in candidates
        ],
        "The score is the distance behind the best model, on the scale of BIC: under 2 is a tie."
        " A small p says that the model leaves correlation unexplained.",
    )
