"""The immutable result of a `CrossCorrelogram`. Everything is derived on demand."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._util import checks, notebook
from stream_acf._util.json_values import plain
from stream_acf.channels import _bands, _hypotheses, _var
from stream_acf.channels._leads import Search, search
from stream_acf.channels._reading import Reading
from stream_acf.channels._regression import Selection, UndefinedError, unusable
from stream_acf.channels.results import Coherence, CrossTest, Lead, Response, VARModel
from stream_acf.storage import record
from stream_acf.theory.spectral import grid_size

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.channels._moments import CrossMoments
    from stream_acf.snapshot import Snapshot


__all__ = ["CrossSnapshot"]

_METHODS = ("least-squares", "yule-walker")
_PACF_METHODS = ("auto", *_METHODS)

_MOST_CHANNELS = 16
_MOST_LEADS = 20


@record
class CrossSnapshot:
    """How several channels move together, at one moment.

    `CrossCorrelogram.get` makes one. Its functions are new arrays of shape ``(nlags + 1, d, d)``,
    where ``[k, i, j]`` pairs channel i now with channel j k slots earlier. What is undefined is
    NaN, and `reasons` says why. ``snapshot["name"]`` is that channel's own `Snapshot`. Wherever a
    channel is asked for, its name or its position will do. It can be pickled.

    Examples
    --------
    >>> from stream_acf import CrossCorrelogram
    >>> flow, noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> pair = CrossCorrelogram(["flow", "level"])
    >>> pair.update_many(np.column_stack([flow, np.roll(flow, 3) + noise]))
    >>> [(lead.leader, lead.follower, lead.delay) for lead in pair.get().leads()]
    [('flow', 'level', 3)]
    """

    __slots__ = ("_searched", "_selected", "_source")

    def __init__(self, moments: CrossMoments | Reading) -> None:
        self._source = moments
        self._searched: Search | None = None
        self._selected: Selection | None = None

    @property
    def channels(self) -> tuple[str, ...]:
        """The names, in the order of the arrays' axes."""
        return self._moments.channels

    @property
    def nlags(self) -> int:
        """The last lag."""
        return self._moments.nlags

    @property
    def n(self) -> int:
        """The readings in view of the channel that has most."""
        return int(self._moments.count.max())

    @property
    def n_effective(self) -> float:
        """The same, discounted for the weights of a half-life."""
        return float(self._moments.n_effective)

    @property
    def status(self) -> str:
        """One of "ok", "partial" (see `reasons`), "constant" (all are) and "warming_up"."""
        if len(unusable(self._moments)) == len(self.channels):
            constant = any(each.status == "constant" for each in self._moments.snapshots)
            return "constant" if constant else "warming_up"
        if not self._selection.kept and self.n_effective < 2 * len(self.channels) + 3:
            return "warming_up"
        return "partial" if self._selection.reasons else "ok"

    @property
    def reasons(self) -> dict[str, str]:
        """From a channel's name to why the joint model leaves it out, such as "is constant".

        Its rows and columns are NaN in `pacf`, `iacf`, `var` and `coherence`, and the others are as
        they would be without it. A copy of another channel keeps its `ccf`, `response` and `leads`.
        """
        return {self.channels[at]: why for at, why in sorted(self._selection.reasons.items())}

    @property
    def doubts(self) -> tuple[str, ...]:
        """A sentence for each limit of the data that ends `pacf` early; empty if there is none."""
        order = self._selection.order
        if order == self.nlags or _var.pacf(self._selection, "auto").weight < 1:
            return ()
        return (
            f"The PACF stops at lag {order}: the ends of these series bias Yule-Walker's, and "
            "least squares has too few rows, or too many channels, for later lags.",
        )

    def ccvf(self) -> NDArray[np.float64]:
        """Return the cross-covariances, from the readings alone.

        Returns
        -------
        numpy.ndarray
            Without gaps or weights, ``Σ (x_i[t] - mean_i) (x_j[t-k] - mean_j) / n``.
        """
        return self._moments.ccvf.copy()

    def ccf(self) -> NDArray[np.float64]:
        """Return the cross-correlations: `ccvf` over the two standard deviations.

        Returns
        -------
        numpy.ndarray
            A peak in ``[:, i, j]`` means that j leads i. The negative lags are ``[:, j, i]``.
        """
        return self._source.ccf.copy()

    def pacf(self, method: str = "auto") -> NDArray[np.float64]:
        """Return the partial lag correlations.

        Parameters
        ----------
        method
            "yule-walker", by Whittle's recursion, or "least-squares", which the ends of a smooth
            series do not bias, and which is NaN beyond the default order of `iacf`. "auto" is
            Yule-Walker's, exactly, while that is within the 95% band of white noise of least
            squares'; least squares' from two bands on; and a mixture in between.

        Returns
        -------
        numpy.ndarray
            The correlation of ``x_i[t]`` with ``x_j[t-k]``, given all channels at the slots
            between. R's ``pacf`` is instead ``var(k, method="yule-walker").coefficients[-1]``.

        References
        ----------
        Whittle, P. (1963). On the fitting of multivariate autoregressions, and the approximate
        canonical factorization of a spectral density matrix. *Biometrika* 50, 129-134.
        """
        return _var.pacf(self._selection, checks.choice("method", method, _PACF_METHODS)).values

    def iacf(self, order: int | None = None) -> NDArray[np.float64]:
        """Return the inverse correlations: ``Σ a[j]ᵀ V⁻¹ a[j+k]``, scaled by its diagonal at lag 0.

        Here ``a = (I, -A[1], ..., -A[p])`` and V are those of `var`. An entry is minus the
        correlation of its two values given all others, so a link through a third channel is 0.

        Parameters
        ----------
        order
            The model's; by default `nlags`, or less to leave ten rows for each coefficient.

        Returns
        -------
        numpy.ndarray
            The values, which are 0 beyond the order.

        References
        ----------
        Cleveland, W. S. (1972). The inverse autocorrelations of a time series and their
        applications. *Technometrics* 14, 277-293.
        """
        return _var.iacf(self._selection, self._order(order))

    def band(
        self,
        of: str = "ccf",
        *,
        alpha: float = 0.05,
        order: int | None = None,
        method: str = "auto",
    ) -> NDArray[np.float64]:
        """Return the half-width, for each entry, of the band about zero that holds chance values.

        Between two channels the CCF's is about ``z sqrt(Σ acf_i[h] acf_j[h] / n)``, over all h.
        The PACF's is the same for what each channel's own fit of the lags between leaves, plus
        what the ends add. On the diagonal both are white noise's. The IACF's is by the delta
        method, NaN beyond the order.

        Parameters
        ----------
        of
            "ccf", "pacf" or "iacf".
        alpha
            The chance that an entry leaves the band though the two channels are not linked.
        order, method
            As in `iacf`, and as in `pacf`.

        Returns
        -------
        numpy.ndarray
            Of the function's shape.
        """
        checks.choice("of", of, ("ccf", "pacf", "iacf"))
        alpha = checks.real("alpha", alpha, 0, 1)
        if checks.choice("method", method, _PACF_METHODS) == "least-squares" and of != "pacf":
            raise ValueError(f"method is for the band of 'pacf', not of {of!r}")
        if of == "iacf":
            return _bands.iacf_band(self._selection, self._order(order), alpha)
        if order is not None:
            raise ValueError(f"order is for the band of 'iacf', not of {of!r}")
        if of == "pacf":
            return _bands.pacf_band(self._selection, alpha, method)
        return _bands.ccf_band(self._moments, alpha)

    def var(self, order: int | None = None, *, method: str = "least-squares") -> VARModel:
        """Fit a vector autoregression.

        Parameters
        ----------
        order
            From 0 to `nlags`. By default the p, up to `iacf`'s, that minimises least squares'
            ``n log det V + p d² log n``.
        method
            "least-squares", with a constant, as statsmodels' ``VAR``; or "yule-walker", as R's
            ``ar``, which is always stationary but is biased on smooth signals.

        Returns
        -------
        VARModel
            With NaN and a reason for what the data do not define.

        References
        ----------
        Lütkepohl, H. (2005). *New Introduction to Multiple Time Series Analysis*. Springer.
        """
        checks.choice("method", method, _METHODS)
        return _var.var(self._selection, self._lag("order", order, 0), method)

    def response(
        self, input: str | int, output: str | int, *, order: int | None = None, alpha: float = 0.05
    ) -> Response:
        """Estimate how an output answers an input, after the input's AR filter has passed both.

        The weights are ``cov(output[t], input[t-k]) / var(input)``. They suppose that the output
        does not act on the input: where that is not known, ask `leads`.

        Parameters
        ----------
        input, output
            Two channels.
        order
            The filter's; by default BIC's, up to half of `nlags`. It takes that many lags away.
        alpha
            The chance that any lag leaves the band, if the channels are independent.

        Returns
        -------
        Response
            The prewhitened CCF, its band, the weights and the delay.

        References
        ----------
        Box, G. E. P. and Jenkins, G. M. (1976). *Time Series Analysis: Forecasting and Control*.
        Holden-Day.
        """
        pair, alpha = self._pair(input, output), checks.real("alpha", alpha, 0, 1)
        return _hypotheses.response(self._moments, pair, self._lag("order", order, 0), alpha)

    def leads(self, alpha: float = 0.05) -> list[Lead]:
        """Find who leads whom, by how long, and whether directly.

        A lag counts if it helps to predict the follower beyond that channel's own past, and if
        neither a simultaneous move nor a shared cycle explains that. Leave `nlags` a few slots
        longer than the longest delay, up to 1,000. See `undecided` for the pairs left open.

        Parameters
        ----------
        alpha
            At most the chance of any lead among independent channels, over all pairs and lags.

        Returns
        -------
        list of Lead
            The direct ones first, then by strength. With feedback, a pair has one each way.
        """
        return list(self._search(alpha).leads)

    def undecided(self, alpha: float = 0.05) -> dict[tuple[str, str], str]:
        """Tell where the lack of a lead is no evidence against one.

        Parameters
        ----------
        alpha
            As in `leads`.

        Returns
        -------
        dict
            From two channels that vary and have no lead, to why it cannot be told if they should.
        """
        return dict(self._search(alpha).undecided)

    def coherence(self, partial: bool = False, *, order: int | None = None) -> Coherence:
        """Return the squared coherence ``|f[i, j]|² / (f[i, i] f[j, j])`` of a VAR's spectrum f.

        Parameters
        ----------
        partial
            Whether to remove what the other channels explain, by taking the inverse of f.
        order
            As in `iacf`.

        Returns
        -------
        Coherence
            At 513 frequencies or more.
        """
        order, partial = self._order(order), checks.flag("partial", partial)
        return _var.coherence(self._selection, order, grid_size(4 * order), partial=partial)

    def granger(
        self, cause: str | int, effect: str | int, *, order: int | None = None
    ) -> CrossTest:
        """Test that one channel's past adds nothing to all the others' in predicting another.

        ``F = (V_without / V_with - 1) m / p``, on p and ``m = n - p - d p - 1`` degrees of freedom.

        Parameters
        ----------
        cause, effect
            Two channels.
        order
            The lags p. By default BIC's for all the channels or for these two, whichever is more;
            then a cause that is like a random walk gets a further, untested lag (Toda-Yamamoto).

        Returns
        -------
        CrossTest
            Filled gaps in linked channels can feign an effect. The p-value then allows for that,
            and is NaN with a reason unless it is below 0.001.

        References
        ----------
        Granger, C. W. J. (1969). Investigating causal relations by econometric models and
        cross-spectral methods. *Econometrica* 37, 424-438.
        """
        pair, order = self._pair(cause, effect), self._lag("order", order, 1)
        selection = self._selection
        if any(at in selection.reasons for at in pair):
            selection = Selection.of(self._moments, first=pair)
        try:
            return _hypotheses.granger(selection, pair, order)
        except UndefinedError as error:
            return _hypotheses.undefined(error)

    def independence(self, a: str | int, b: str | int, *, lags: int | None = None) -> CrossTest:
        """Test that two channels are uncorrelated at every lag, with ``n Σ r[k]²`` from -m to m.

        r is their CCF after each has passed its own AR filter.

        Parameters
        ----------
        a, b
            Two channels.
        lags
            m; by default as many as the filters leave.

        Returns
        -------
        CrossTest
            χ² with ``2m + 1`` degrees of freedom.

        References
        ----------
        Haugh, L. D. (1976). Checking the independence of two covariance-stationary time series.
        *Journal of the American Statistical Association* 71, 378-385.
        """
        pair, lags = self._pair(a, b), self._lag("lags", lags, 0)
        try:
            return _hypotheses.independence(self._moments, pair, lags)
        except UndefinedError as error:
            return _hypotheses.undefined(error)

    def portmanteau(self, lags: int | None = None, *, model_df: int = 0) -> CrossTest:
        """Test for white noise with ``n² Σ tr(C[k]ᵀ C[0]⁻¹ C[k] C[0]⁻¹) / (n - k)``.

        Parameters
        ----------
        lags
            The last lag in the sum; `nlags` by default.
        model_df
            For residuals, the order of the VAR that was fitted.

        Returns
        -------
        CrossTest
            χ² with ``d² (lags - model_df)`` degrees of freedom.

        References
        ----------
        Hosking, J. R. M. (1980). The multivariate portmanteau statistic. *Journal of the American
        Statistical Association* 75, 602-608.
        """
        lags, model_df = self._lag("lags", lags, 1), checks.integer("model_df", model_df, 0)
        try:
            return _hypotheses.portmanteau(self._selection, lags or self.nlags, model_df)
        except UndefinedError as error:
            return _hypotheses.undefined(error)

    def to_dict(self) -> dict[str, Any]:
        """Return the main results as plain values that JSON can hold, with None for NaN.

        Returns
        -------
        dict
            With the keys channels, n, n_effective, status, reasons, ccf, pacf, iacf, method,
            doubts, portmanteau, leads and undecided. The method is that of the PACF, and "auto"
            only for a mixture.
        """
        partials = _var.pacf(self._selection, "auto")
        return {
            "channels": list(self.channels),
            "n": self.n,
            "n_effective": plain(self.n_effective),
            "status": self.status,
            "reasons": self.reasons,
            "ccf": plain(self.ccf()),
            "pacf": plain(partials.values),
            "iacf": plain(self.iacf()),
            "method": partials.method,
            "doubts": list(self.doubts),
            "portmanteau": self.portmanteau().to_dict(),
            "leads": [lead.to_dict() for lead in self.leads()],
            "undecided": [
                {"channels": list(pair), "reason": why} for pair, why in self.undecided().items()
            ],
        }

    def __getitem__(self, channel: str | int) -> Snapshot:
        return self._moments.snapshots[self._position(channel)]

    def __contains__(self, channel: object) -> bool:
        return channel in self.channels

    __iter__ = None

    def __reduce__(self) -> tuple[type[CrossSnapshot], tuple[CrossMoments]]:
        return type(self), (self._moments,)

    def __repr__(self) -> str:
        reasons = f", reasons={self.reasons!r}" if self.status == "partial" else ""
        return (
            f"CrossSnapshot(channels={names_in_brief(self.channels)}, n={self.n}, "
            f"nlags={self.nlags}, status={self.status!r}{reasons})"
        )

    def _repr_html_(self) -> str:
        summary = f"{len(self.channels)} channels, n = {self.n:,}, status {self.status}"
        leads, undecided = self.leads(), list(self.undecided().items())[: len(self.channels)]
        items = [notebook.text(lead) for lead in leads[:_MOST_LEADS]] or ["No lead was found."]
        if len(leads) > _MOST_LEADS:
            items.append(f"<code>leads()</code> has all {len(leads)}.")
        items += [notebook.text(f"{name} {why}") for name, why in self.reasons.items()]
        items += [notebook.text(f"{a} and {b}: {why}") for (a, b), why in undecided]
        shown, values, band = self.channels[:_MOST_CHANNELS], self._moments.ccf[0], self.band()[0]
        np.fill_diagonal(band, np.inf)  # A channel's correlation with itself is no finding.
        rows = [
            [name, *(notebook.figure(values[i, j], "z.2f", band[i, j]) for j in range(len(shown)))]
            for i, name in enumerate(shown)
        ]
        part = f" of the first {len(shown)} channels" if shown != self.channels else ""
        note = f"Correlations at lag 0{part}. Bold is outside the 95% band of independent channels."
        listed = f"<ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>"
        table = notebook.table(["", *shown], rows, note)
        return notebook.block("CrossSnapshot", summary, listed, table)

    @property
    def _moments(self) -> CrossMoments:
        source = self._source
        if isinstance(source, Reading):
            source = self._source = source.moments()
        return source

    def _search(self, alpha: float) -> Search:
        found, alpha = self._searched, checks.real("alpha", alpha, 0, 1)
        if found is None or found.alpha != alpha:
            found = self._searched = search(self._moments, alpha)
        return found

    @property
    def _selection(self) -> Selection:
        if self._selected is None:
            self._selected = Selection.of(self._moments)
        return self._selected

    def _position(self, channel: str | int) -> int:
        if not isinstance(channel, str):
            return checks.integer("a channel's position", channel, 0, len(self.channels) - 1)
        if channel not in self.channels:
            known = names_in_brief(self.channels)
            raise KeyError(f"there is no channel {channel!r}; the channels are {known}")
        return self.channels.index(channel)

    def _pair(self, first: str | int, second: str | int) -> tuple[int, int]:
        pair = self._position(first), self._position(second)
        if pair[0] == pair[1]:
            raise ValueError(f"expected two different channels, got {first!r} and {second!r}")
        return pair

    def _lag(self, name: str, value: int | None, least: int) -> int | None:
        return None if value is None else checks.integer(name, value, least, self.nlags)

    def _order(self, order: int | None) -> int:
        chosen = self._lag("order", order, 0)
        return self._selection.order if chosen is None else chosen


def names_in_brief(channels: Sequence[str]) -> str:
    """Return the first names, as a tuple shows them."""
    if len(channels) <= _MOST_CHANNELS:
        return repr(tuple(channels))
    return f"{repr(tuple(channels[:_MOST_CHANNELS]))[:-1]}, ... {len(channels)} in all)"
