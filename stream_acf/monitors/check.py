"""A portmanteau test, repeated along a stream of residuals."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, Self

import numpy as np

from stream_acf._core.samples import as_samples
from stream_acf._time.timed import Timed
from stream_acf._util import checks
from stream_acf._util.text import as_call
from stream_acf.correlogram import Correlogram
from stream_acf.monitors.portmanteau import rank_test, robust_test, winsorised_test
from stream_acf.results import Portmanteau
from stream_acf.storage import export, restore

__all__ = ["WhitenessCheck"]

_FROM_SAMPLES = {"winsorised": winsorised_test, "robust": robust_test, "rank": rank_test}
_METHODS = ("ljung-box", *_FROM_SAMPLES)


class WhitenessCheck(Timed):
    """Tests the latest residuals for whiteness, once every so many.

    Parameters
    ----------
    nlags
        The last lag in the test, from 1 to 100,000.
    every
        The slots from one check to the next. A gap takes a slot.
    window_size
        The slots that each check looks back on: more than `nlags`, and `every` by default.
    alpha
        The chance that one check rejects white noise, so one check in ``1 / alpha`` does. For a
        stream that does not end, use `WhitenessMonitor`.
    model_df
        The number of AR and MA parameters that were fitted to the window's own data; below
        `nlags`. A model that was fitted to other data, or to far more, takes none.
    robust
        Without a `method`, True means "winsorised" and False "ljung-box".
    method
        "winsorised" holds its level for changing variance, skewness and spikes alike. The others
        are the textbook's: "ljung-box" for steady noise that is about normal, "robust" for
        symmetric noise of changing variance, and "rank" for any noise of a steady variance.

    Notes
    -----
    Of n samples, "winsorised" clips at the least distance from the median that leaves at most
    ``sqrt(n)`` beyond it on each side. Like a report, it clips 4,096 samples at a time. With ``a``
    the result in standard units, 0 at a gap, and ``S[k] = Σ_t a[t] a[t-k]``,

        Q = Σ_k (S[k] - E S[k])² / (v[k] Var S[k])

    The moments are those over all orders of the window's samples. ``v[k]`` allows for changing
    variance: it is the mean of ``u[t] u[t-k]``, at least 0.5, where u is ``a²`` less its regression
    on a. On white noise Q is about χ² with ``nlags - model_df`` degrees of freedom. The χ² is
    scaled for ties, for many lags, and for the part of a fit's error that clipping lays bare.

    "rank" is the same with the ranks as ``a``, and ``v[k] = 1``. With ``y`` the residual less the
    window's mean, "robust" is

        Q = Σ_k (Σ_t y[t] y[t-k])² / Σ_t y[t]² y[t-k]²

    References
    ----------
    Dufour, J.-M. and Roy, R. (1986). Generalized portmanteau statistics and tests of randomness.
    *Communications in Statistics: Theory and Methods* 15, 2953-2972.

    Ljung, G. M. and Box, G. E. P. (1978). On a measure of lack of fit in time series models.
    *Biometrika* 65, 297-303.

    Lobato, I., Nankervis, J. C. and Savin, N. E. (2001). Testing for autocorrelation using a
    modified Box-Pierce Q test. *International Economic Review* 42, 187-205.

    Examples
    --------
    >>> check = WhitenessCheck(nlags=5, every=200)
    >>> noise = np.random.default_rng(0).normal(size=400)
    >>> [round(test.pvalue, 2) for test in check.update_many(noise)], check.rejected
    ([0.5, 0.66], False)
    >>> _ = check.update_many(noise.cumsum())
    >>> check.rejected
    True
    """

    _KIND = "WhitenessCheck"

    def __init__(
        self,
        nlags: int = 10,
        *,
        every: int = 500,
        window_size: int | None = None,
        alpha: float = 0.01,
        model_df: int = 0,
        robust: bool = True,
        method: str | None = None,
    ) -> None:
        nlags = checks.integer("nlags", nlags, 1, checks.MOST_LAGS)
        self._every = checks.integer("every", every, 1)
        if window_size is None:
            window_size = checks.window_size(every, nlags, "every, without a window_size,")
        self._window = Correlogram(nlags, window_size=window_size, missing="pairwise")
        self._alpha = checks.real("alpha", alpha, 0, 1)
        self._model_df = checks.integer("model_df", model_df, 0, nlags - 1)
        usual = "winsorised" if checks.flag("robust", robust) else "ljung-box"
        self._method = usual if method is None else checks.choice("method", method, _METHODS)
        self.reset()

    @property
    def nlags(self) -> int:
        """The last lag in the test."""
        return self._window.nlags

    @property
    def every(self) -> int:
        """The slots from one check to the next."""
        return self._every

    @property
    def window_size(self) -> int:
        """The slots that each check looks back on."""
        return self._window.window_size or self._every

    @property
    def alpha(self) -> float:
        """The level of each check."""
        return self._alpha

    @property
    def model_df(self) -> int:
        """The degrees of freedom that the fitted model took."""
        return self._model_df

    @property
    def robust(self) -> bool:
        """Whether the test allows for changing variance."""
        return self._method in ("winsorised", "robust")

    @property
    def method(self) -> str:
        """The test in use: "winsorised", "ljung-box", "robust" or "rank"."""
        return self._method

    @property
    def checks(self) -> int:
        """The number of checks so far."""
        return self._slots // self._every

    @property
    def rejected(self) -> bool:
        """Whether the latest check has a p-value below `alpha`."""
        return self._latest is not None and self._latest.pvalue < self._alpha

    def update(self, x: object) -> None:
        """Take one slot, and run a check if one is due. `learn_one` is the same.

        Parameters
        ----------
        x
            A residual or gap, as `Correlogram.update` takes it.
        """
        self._window.update(x)
        self._slots += 1
        if self._slots % self._every == 0:
            self._check()

    def update_many(self, xs: Iterable[object]) -> list[Portmanteau]:
        """Take consecutive slots. `learn_many` is the same.

        Parameters
        ----------
        xs
            A list, array, Series or iterator of residuals and gaps.

        Returns
        -------
        list of Portmanteau
            The result of each check that falls among them.
        """
        return self._follow(xs, self._take_many)

    def _slots_taken(self) -> int:
        return self._slots

    def _take_many(self, xs: Iterable[object]) -> list[Portmanteau]:
        rest = as_samples(xs)
        results = []
        while len(rest):
            part, rest = np.split(rest, [min(len(rest), self._every - self._slots % self._every)])
            self._window.update_many(part)
            self._slots += len(part)
            if self._slots % self._every == 0:
                results.append(self._check())
        return results

    learn_one = update
    learn_many = update_many

    def skip(self, count: int) -> None:
        """Take many gaps at once. Of the checks that fall among them, only the last is run.

        Parameters
        ----------
        count
            The number of gaps, 0 or more.
        """
        count = checks.integer("count", count, 0)
        self._slots += count
        after = self._slots % self._every
        if after < count:
            self._window.skip(count - after)
            self._check()
        self._window.skip(min(after, count))

    def get(self) -> Portmanteau | None:
        """Return the result of the latest check.

        Returns
        -------
        Portmanteau or None
            None before the first check. A constant or empty window gives NaN.
        """
        return self._latest

    def reset(self) -> None:
        """Forget every residual, and keep the parameters."""
        self._window.reset()
        self._slots, self._timeline = 0, None
        self._latest: Portmanteau | None = None

    def clone(self) -> Self:
        """Copy the parameters, as river does. `copy.deepcopy` copies the data too.

        Returns
        -------
        WhitenessCheck
            A new check that has taken nothing.
        """
        return type(self)(**self._parameters())

    def __repr__(self) -> str:
        return as_call(self, self._parameters())

    def _check(self) -> Portmanteau:
        snapshot = self._window.get()
        if self._method in _FROM_SAMPLES and snapshot.variance > 0:
            samples = export(self._window)["contents"]["samples"]
            self._latest = _FROM_SAMPLES[self._method](samples, self.nlags, self._model_df)
        else:
            self._latest = snapshot.ljung_box(model_df=self._model_df)
        return self._latest

    def _parameters(self) -> dict[str, Any]:
        names = ("nlags", "every", "window_size", "alpha", "model_df", "robust")
        # `robust` names the other two methods, and a subclass need not take `method`.
        method = {"method": self._method} if self._method in ("robust", "rank") else {}
        return {name: getattr(self, name) for name in names} | method

    def _export(self) -> dict[str, Any]:
        return {
            "parameters": self._parameters() | {"method": self._method},
            "slots": self._slots,
            "window": export(self._window)["contents"],
            "latest": self._latest and asdict(self._latest),
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        parameters = dict(state["parameters"])
        method = parameters.pop("method")
        check = cls(**parameters)
        check._method = checks.choice("method", method, _METHODS)
        check._slots = checks.integer("slots", state["slots"], 0)
        window = {
            "parameters": check._window.parameters,
            "contents": state["window"],
            "timeline": None,
        }
        check._window = restore(Correlogram, window)
        if (latest := state["latest"]) is not None:
            check._latest = Portmanteau(
                float(latest["statistic"]), float(latest["pvalue"]), int(latest["df"])
            )
        return check
