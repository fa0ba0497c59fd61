"""--fit: a sensor's ARMA model, and the test of its residuals."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from stream_acf.correlogram import Correlogram
from stream_acf.diagnosis.model import identified
from stream_acf.diagnosis.whiteness import ViewTest, Whiteness, as_dict
from stream_acf.modelling import fit

if TYPE_CHECKING:
    from stream_acf.diagnosis.slots import Recording
    from stream_acf.modelling import ARMAModel
    from stream_acf.snapshot import Snapshot

Orders = tuple[int, int] | Literal["auto"]


def parse_orders(value: object) -> Orders | None:
    """Read the value of --fit, which in Python may be a pair too."""
    if value is None:
        return None
    value = ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
    if value.strip().lower() == "auto":
        return "auto"
    if orders := re.fullmatch(r"\s*([0-9]{1,6})\s*,\s*([0-9]{1,6})\s*", value):
        return int(orders[1]), int(orders[2])
    hint = "; for differences, see --diff" if value.count(",") == 2 else ""
    raise ValueError(
        f"--fit must be the AR and MA orders, such as 2,0 or 1,1, or auto, got {value!r}{hint}"
    )


def check_orders(orders: Orders | None, nlags: int) -> None:
    """Refuse a model that would leave its residuals' test no degree of freedom."""
    if isinstance(orders, tuple) and (size := sum(orders)) >= nlags:
        raise ValueError(
            f"--fit {orders[0]},{orders[1]} needs more lags than its {size:,} parameters to test"
            f" the residuals, and there are {nlags:,}: give a larger --nlags, or a smaller model"
        )


@dataclass(frozen=True)
class Fitted:
    """A model and the tests of its residuals. `remark` says why there is none, or qualifies it."""

    model: ARMAModel | None = None
    residuals: Whiteness | None = None
    remark: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that --fit adds to the JSON."""
        tests = self.residuals
        return {
            "model": self.model and self.model.to_dict() | {"reason": self._reason()},
            "residuals": tests
            and {
                **(as_dict(tests.plain) or {}),
                "robust": as_dict(tests.robust),
                "white": tests.is_white,
            },
        }

    def brief(self) -> str:
        """Return a few words for the closing table."""
        if self.model is None or math.isnan(self.model.sigma2):
            return "not fitted"
        white = self.residuals and self.residuals.is_white
        verdict = "untested" if white is None else "fits" if white else "rejected"
        return f"{self.model.to_dict()['model']}: {verdict}"

    def lines(self) -> Iterator[str]:
        """Yield the model, its estimates with their standard errors, and what limits them."""
        if (model := self.model) is None or math.isnan(model.sigma2):
            yield f"None. {self._reason()}"
            return
        yield (
            f"{model.to_dict()['model']} about a mean of {model.mean:.6g}, with one-step errors of"
            f" standard deviation {model.sigma2**0.5:.4g}"
        )
        errors = model.standard_errors
        for name, value in model.parameters.items():
            error = f" (standard error {errors[name]:.2g})" if errors[name] >= 0 else ""
            yield f"- {name} = {value:z.4f}{error}"
        if reason := self._reason():
            yield reason

    def verdict(self) -> str:
        """Return what the residuals say of the model."""
        if (tests := self.residuals) is None:
            return ""
        if tests.plain.df < 1:
            return "cannot be tested: the model takes every lag in the test; see --nlags"
        if tests.is_white is False:
            return f"{tests}\nThe model leaves correlation unexplained."
        return str(tests)

    def _reason(self) -> str:
        reason = self.model.reason if self.model else ""
        return f"{reason} {self.remark}".strip()


def fitted(
    snapshot: Snapshot, whiteness: Whiteness, orders: Orders, recording: Recording
) -> Fitted:
    """Fit a model to the snapshot, and filter the slots behind it."""
    remark = ""
    if orders != "auto":
        model = fit(snapshot, *orders)
    elif (found := identified(snapshot, "auto", whiteness)).candidates:
        try:
            model = fit(snapshot, found.candidates[0])
        except ValueError as error:  # It is too large, which must not cost the other sensors.
            return Fitted(remark=f"{found.candidates[0]} cannot be fitted: {error}.")
        if found.needs_differencing:
            lags = ",".join(map(str, (*recording.parameters["diff"], *found.differences)))
            remark = f"The series does not look stationary: try --diff {lags}."
    else:
        return Fitted(remark="There is no candidate to fit.")
    model = replace(
        model, diff=tuple(recording.parameters["diff"]), log=recording.parameters["log"]
    )
    if math.isnan(model.sigma2):
        return Fitted(model)
    try:
        return Fitted(model, _test_residuals(model, recording), remark)
    except ValueError as error:
        return Fitted(model, remark=f"{remark} Its residuals cannot be found: {error}.".strip())


def _test_residuals(model: ARMAModel, recording: Recording) -> Whiteness:
    parameters, stage = recording.parameters, model.residual_filter()
    correlogram = Correlogram(
        parameters["nlags"], half_life=parameters["half_life"], missing="pairwise"
    )
    view = ViewTest(parameters, model.n_parameters)
    for gap, values in recording:
        stage.skip(gap)
        correlogram.skip(gap)
        residuals = stage.push_many(values)
        correlogram.update_many(residuals)
        view.take(gap, residuals)
    return view.test(correlogram.get())
