"""A fitted ARMA model."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_acf._derived.forecast import checked_horizon, undefined
from stream_acf._derived.units import Units
from stream_acf._util import checks, notebook
from stream_acf._util.json_values import finite_or_none
from stream_acf.modelling._form import Form
from stream_acf.modelling.residuals import ResidualFilter, forecast_levels
from stream_acf.results import Forecast
from stream_acf.storage import record

__all__ = ["ARMAModel"]

_NORMAL_95 = 1.959964
_REASONS = {
    "ok": "",
    "redundant": "The data do not pin the parameters down: factors nearly cancel. Drop a term.",
    "boundary": (
        "A root lies at the unit circle, where standard errors do not hold. An AR root calls for "
        "differencing or other lags; an MA root for less differencing, or a larger nlags."
    ),
    "gaps": "Gaps hide too much of the MA terms: they may be far off, and have no standard errors.",
    "warming_up": "There are too few samples for this model.",
    "constant": "The series is constant.",
    "missing_lags": "Gaps left no pair of samples at a lag that this model needs.",
    "indefinite": "The PACF is unknown at a lag that this model needs.",
}


@record
@dataclass(frozen=True, eq=False, repr=False)
class ARMAModel:
    """The model ``ar(B) (x[t] - mean) = ma(B) e[t]``, as `fit` returns it. B is the lag operator.

    Attributes
    ----------
    mean
        The snapshot's mean.
    sigma2
        The variance of e.
    bic
        ``n_effective log(v) + n_parameters log(n_effective)``, where v is the variance of the
        model's forecast errors on the data. Lower is better, among fits to one snapshot. It omits
        the likelihood's constant.
    n
        The number of samples behind the fit.
    status
        One of these, which `reason` puts in a sentence:

        - "ok", which does not say that the model fits: the residuals do.
        - "redundant": AR and MA factors nearly cancel, or the data leave a parameter free, so the
          estimates are loose. Drop a term.
        - "boundary": the best model has a root at the unit circle. The result stays just
          stationary and invertible, and has no standard errors.
        - "gaps": gaps hide too much of the MA terms, so the estimates have no standard errors.
        - "warming_up", "constant": too few samples for the model, or no variation. The estimates
          are NaN.
        - "missing_lags", "indefinite": the PACF is undefined at a lag that the model needs. The
          estimates are NaN.
    diff, log
        The lags at which the readings were differenced, and whether their logarithms were taken
        first. Only a snapshot from `analyse` tells these.

    Examples
    --------
    >>> from stream_acf import Snapshot, fit
    >>> model = fit(Snapshot.from_acvf([4.0, 2.0, 1.0], n=300), ar=1)
    >>> model.ar, model.parameters, model.sigma2
    (array([ 1. , -0.5]), {'ar1': 0.5}, 3.0)
    """

    _form: Form
    _values: NDArray[np.float64]
    _covariance: NDArray[np.float64]
    _: KW_ONLY
    mean: float
    sigma2: float
    bic: float
    n: int
    status: str
    diff: tuple[int, ...] = ()
    log: bool = False

    @property
    def ar(self) -> NDArray[np.float64]:
        """The AR polynomial ``(1, -φ1, ...)``, its factors multiplied out."""
        return self._form.polynomials(self._values)[0]

    @property
    def ma(self) -> NDArray[np.float64]:
        """The MA polynomial ``(1, θ1, ...)``, its factors multiplied out."""
        return self._form.polynomials(self._values)[1]

    @property
    def parameters(self) -> dict[str, float]:
        """Each factor's φ or θ, signed as in statsmodels and R.

        The names are such as "ar1" and "ma12"; "ar1_2" is lag 1 in a second factor.
        """
        return self._named(self._values)

    @property
    def standard_errors(self) -> dict[str, float]:
        """The large-sample standard errors of `parameters`."""
        return self._named(np.sqrt(self._covariance.diagonal()))

    @property
    def covariance(self) -> NDArray[np.float64]:
        """The large-sample covariance matrix of `parameters`, in their order."""
        return self._covariance.copy()

    @property
    def n_parameters(self) -> int:
        """The number of AR and MA parameters: the `model_df` of a test of the residuals."""
        return self._form.size

    @property
    def reason(self) -> str:
        """What `status` means, in words; empty if it is "ok"."""
        return _REASONS[self.status]

    def residual_filter(self, *, mean: float | None = None) -> ResidualFilter:
        """Return a new stage that turns samples into this model's residuals.

        Parameters
        ----------
        mean
            Replaces the model's own, which `Snapshot.from_acvf` leaves unknown.

        Returns
        -------
        ResidualFilter
            A filter that has seen no data.

        Raises
        ------
        ValueError
            If the model is undefined, or there is no mean.
        """
        if math.isnan(self.sigma2):
            raise ValueError(f"the model is undefined, so it has no residuals. {self.reason}")
        if mean is None and math.isnan(self.mean):
            raise ValueError("the snapshot had no mean: pass one, as in residual_filter(mean=0)")
        return ResidualFilter(self.ar, self.ma, mean=self.mean if mean is None else mean)

    def forecast(
        self,
        series: Iterable[object],
        horizon: int,
        *,
        alpha: float = 0.05,
        diff: int | Iterable[int] | None = None,
        log: bool | None = None,
    ) -> Forecast:
        """Forecast the slots after a series, in its own units and with its times.

        The limits take the model to be exact. With differences, the model's `mean` goes on as a
        drift, and a gap in the series is filled with its own forecast.

        Parameters
        ----------
        series
            The readings, before any differences and logarithms, as `Correlogram.update_many`
            takes them. They need not be those of the fit.
        horizon
            The number of slots, from 1 to 1,000,000.
        alpha
            The chance that a value falls outside its limits, if the errors are normal.
        diff, log
            Replace the model's own. Give them if you took differences or logarithms yourself, or
            with a `Feed`.

        Returns
        -------
        Forecast
            With logarithms, its `mean` is the median. NaN, with a `reason`, if the model is
            undefined or the series is too short.

        Examples
        --------
        >>> from stream_acf import analyse, fit
        >>> readings = [10, 13, 14, 17, 18, 21, 22, 25, 26, 29, 30, 33, 34]
        >>> fit(analyse(readings, nlags=2, diff=1), ar=1).forecast(readings, 2).mean.round()
        array([37., 38.])
        """
        horizon, alpha = checked_horizon(horizon), checks.real("alpha", alpha, 0, 1)
        given = self.diff if diff is None else diff if isinstance(diff, Iterable) else [diff]
        lags = tuple(checks.integer("diff", lag, 1, checks.MOST_LAGS) for lag in given)
        units = Units.of(series, lags, self.log if log is None else checks.flag("log", log))
        if math.isnan(self.sigma2 + self.mean):
            return units.finish(undefined(horizon, self.reason or "The model has no mean."))
        stage = self.residual_filter()
        return units.finish(forecast_levels(stage, self.sigma2, units.levels, lags, horizon, alpha))

    def summary(self) -> str:
        """Return the fit as a table, with a z test and 95% limits for each parameter.

        Returns
        -------
        str
            To print. It ends with `reason`, if there is one.

        Examples
        --------
        >>> from stream_acf import Snapshot, fit
        >>> print(fit(Snapshot.from_acvf([4.0, 2.0, 1.0], n=300), ar=1).summary())
        AR(1): n = 300, mean = nan, sigma2 = 3, BIC = 335.3
        parameter  estimate  std error       z  p-value  95% limits
        ar1          0.5000     0.0500   10.00    0.000  0.402 to 0.598
        """
        lines = [self._heading()]
        if self.diff or self.log:
            lags = ", ".join(map(str, self.diff))
            steps = ["logarithms"] if self.log else []
            steps += [f"differences at lag {lags}"] if self.diff else []
            lines.append(f"Fitted after {' and '.join(steps)}.")
        if self.n_parameters:
            lines.append("parameter  estimate  std error       z  p-value  95% limits")
        errors = self.standard_errors
        for name, value in self.parameters.items():
            error = errors[name] or math.nan
            z, reach = value / error, _NORMAL_95 * error
            lines.append(
                f"{name:<9}{value:z10.4f}{error:11.4f}{z:z8.2f}{math.erfc(abs(z) / 2**0.5):9.3f}"
                f"  {value - reach:z.3f} to {value + reach:z.3f}"
            )
        return "\n".join(filter(None, [*lines, self.reason]))

    def to_dict(self) -> dict[str, Any]:
        """Return the model as plain values that JSON can hold, with None for NaN.

        Returns
        -------
        dict
            With the keys model (its name), status, n, mean, sigma2, bic, ar, ma, parameters and
            standard_errors.
        """
        return {
            "model": str(self._form),
            "status": self.status,
            "n": self.n,
            "mean": finite_or_none(self.mean),
            "sigma2": finite_or_none(self.sigma2),
            "bic": finite_or_none(self.bic),
            "ar": [finite_or_none(value) for value in self.ar],
            "ma": [finite_or_none(value) for value in self.ma],
            "parameters": {name: finite_or_none(value) for name, value in self.parameters.items()},
            "standard_errors": {
                name: finite_or_none(value) for name, value in self.standard_errors.items()
            },
        }

    def __str__(self) -> str:
        errors = self.standard_errors
        lines = [
            self._heading(),
            *(f"  {k:<6}{value:7.3f} ± {errors[k]:.3f}" for k, value in self.parameters.items()),
            self.reason,
        ]
        return "\n".join(filter(None, lines))

    def __repr__(self) -> str:
        shown = "".join(f"{name}={value:.3f}, " for name, value in self.parameters.items())
        return f"ARMAModel({shown}sigma2={self.sigma2:.6g}, status={self.status!r})"

    def _repr_html_(self) -> str:
        errors = self.standard_errors
        rows = [
            (name, notebook.figure(value, "z.3f"), notebook.figure(errors[name], ".3f"))
            for name, value in self.parameters.items()
        ]
        return notebook.block(
            str(self._form),
            f"n = {self.n:,}, mean {notebook.figure(self.mean, '.6g')},"
            f" sigma2 {notebook.figure(self.sigma2, '.4g')},"
            f" BIC {notebook.figure(self.bic, ',.1f')}",
            notebook.paragraphs([self.reason], f"Status {self.status}"),
            notebook.table(
                ("parameter", "estimate", "standard error"),
                rows,
                "AR and MA terms are signed as in statsmodels and R.",
            ),
        )

    def _heading(self) -> str:
        return (
            f"{self._form}: n = {self.n}, mean = {self.mean:.4g}, sigma2 = {self.sigma2:.4g}, "
            f"BIC = {self.bic:.1f}"
        )

    def _named(self, values: NDArray[np.float64]) -> dict[str, float]:
        return dict(zip(self._form.names(), values.tolist(), strict=True))
