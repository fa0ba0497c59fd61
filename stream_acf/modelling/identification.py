"""Reading the ACF, PACF and IACF to suggest a model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

from stream_acf._core.acf.coverage import Coverage
from stream_acf._core.arma.model_search import Search, Trial
from stream_acf._derived.statistics import ar_model
from stream_acf._functions import Functions
from stream_acf._util import notebook
from stream_acf._util.checks import FUNCTIONS
from stream_acf._util.inference import chi_square_test
from stream_acf.correlogram import series_slots, snapshot_of
from stream_acf.modelling import _differencing, _explanation, _seasons
from stream_acf.modelling._correlations import UsableCorrelations, estimator
from stream_acf.modelling._form import as_order
from stream_acf.modelling.candidates import MISFIT_PVALUE, Candidate, html_table
from stream_acf.monitors.portmanteau import WinsorisedSums
from stream_acf.snapshot import Snapshot
from stream_acf.storage import record

__all__ = ["Identification", "identify"]

_FEWEST_SAMPLES = 12
_MOST_SEARCHES = 5  # This bounds the time.
_MOST_LISTED = 5
# More scatter is misfit, and no change of variance. Set by benchmarks/identification.py.
_MOST_SCATTER = 12.0


@record
@dataclass(frozen=True, kw_only=True)
class Identification:
    """What `identify` read from a snapshot. ``str()`` explains it in plain words.

    Attributes
    ----------
    n
        The number of samples in view.
    is_white
        Whether no model beats white noise, and Ljung-Box does not reject at 1%; or, of a series,
        whether changing variance or spikes explain the rest. False when there was nothing to test.
    ar_order
        The order of the full AR model that minimises BIC, as in ``Snapshot.ar(method="burg")``.
    acf_cutoff, pacf_cutoff, iacf_cutoff
        The last lag outside the function's simultaneous 95% Bartlett band, or one or two more if
        those leave the band of white noise that charts show; 0 if there is none. None if the
        function tails off, is still outside at the last lag, or is undefined.
    ar_lags
        The lags with a coefficient in the best pure AR model. Factors are multiplied out, so
        ``(1 - aB)(1 - bB¹²)`` has the lags 1, 12 and 13.
    seasonal_period
        The period in samples, from 3 to `nlags`, or None.
    differences
        The lags at which to difference before fitting, as ``Difference(*lags)`` takes them: 1, the
        period, both or neither.
    over_differenced
        Whether an ordinary or seasonal difference looks needless: the IACF decays slowly.
    candidates
        Up to five models of the series as it is, best first. Empty below 12 effective samples,
        for a constant series, or without lag 1.
    doubts
        A sentence for each thing that the data cannot decide.
    chance_peaks
        The number of values after the cut-offs that leave the band of white noise.

    Examples
    --------
    >>> found = identify(Snapshot.from_acvf([0.6**lag for lag in range(11)], n=500))
    >>> found.acf_cutoff, found.pacf_cutoff, found.ar_lags, found.needs_differencing
    (None, 1, (1,), False)
    """

    n: int
    is_white: bool = False
    ar_order: int = 0
    acf_cutoff: int | None = None
    pacf_cutoff: int | None = None
    iacf_cutoff: int | None = None
    ar_lags: tuple[int, ...] = ()
    seasonal_period: int | None = None
    differences: tuple[int, ...] = ()
    over_differenced: bool = False
    candidates: tuple[Candidate, ...] = ()
    doubts: tuple[str, ...] = ()
    chance_peaks: int = 0

    @property
    def needs_differencing(self) -> bool:
        """Whether the level or the seasonal pattern wanders; `differences` has the remedy."""
        return bool(self.differences)

    @property
    def summary(self) -> str:
        """The verdict in a few words, for a table or a log line."""
        return _explanation.summary(self)

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain values that JSON can hold.

        Returns
        -------
        dict
            The attributes, with needs_differencing, summary, and ``str()`` as explanation.
        """
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            **{key: list(v) if isinstance(v, tuple) else v for key, v in values.items()},
            "candidates": [candidate.to_dict() for candidate in self.candidates],
            "needs_differencing": self.needs_differencing,
            "summary": self.summary,
            "explanation": str(self),
        }

    def __str__(self) -> str:
        return _explanation.explain(self)

    def _repr_html_(self) -> str:
        return notebook.block(
            "Identification",
            f"{self.summary} (n = {self.n:,})",
            notebook.paragraphs(_explanation.explain(replace(self, doubts=())).splitlines()),
            notebook.paragraphs(self.doubts, "Doubt"),
            html_table(self.candidates),
        )


def identify(
    snapshot: Snapshot | Iterable[object], *, method: str = "auto", nlags: int | None = None
) -> Identification:
    """Read the ACF, PACF and IACF of a snapshot or a series, and suggest models to fit.

    Any snapshot will do: where the data cannot decide, the result's `doubts` say why. To judge
    a season, `nlags` should be more than twice its period.

    It tries the full AR model, a subset AR model from forward selection and backward elimination,
    and a stepwise search of ARMA and seasonal ARMA orders. They are ranked by ``n log(σ²)``, by the
    criterion of `fit`, plus ``log(n)`` (at least 4) for each term. A term at a lag picked out of
    line pays at least the square of the simultaneous 2% critical value, so more lags do not bring
    more false terms. Where the correlations scatter about the best model more than a steady
    variance allows, the penalties grow with the scatter.

    A function tails off when three more lags in a row leave the band of white noise, or when it
    reaches beyond the best model's lags and every model that would cut it off scores more than 2
    behind.

    There is a period s if the best model has a seasonal factor, or a lone late lag with a clear
    PACF spike, and leads every other kind by 2; or if the ACF has a wave that does not die away. On
    a drifting series the wave is sought in the changes over a sixth of the period. A long model's
    last lag is no period if the ACF is only climbing there, towards a crest beyond `nlags`.
    A model's lag is a period only if the ACF has a crest or a pointed notch there, beyond chance.

    The series needs differencing if the sum of the ACF over all lags, as the AR model extends it,
    exceeds n/11; for a season, if ``(n/s) (1 - acf[s]) < 4``. It is over-differenced if the IACF
    sums to at least 75% of what differenced white noise gives (more at low orders), or if the best
    model has an MA root within 0.11 of 1 that no AR root cancels.

    Parameters
    ----------
    snapshot
        The data. The models rest on Burg's estimates, as those of `fit` do. A series, as
        `Correlogram.update_many` takes it, says more: it is called white noise if changing variance
        or spikes explain all that looks like correlation.
    method
        Which PACF and IACF the cut-offs describe, as in `Snapshot.to_dict`.
    nlags
        For a series, the last lag to read; by default that of a `Correlogram`.

    Returns
    -------
    Identification
        The cut-offs, period, differences and candidate models.

    Raises
    ------
    TypeError
        If `snapshot` is neither a `Snapshot` nor a series.
    ValueError
        If `nlags` is given beside a `Snapshot`.

    References
    ----------
    Box, G. E. P. and Jenkins, G. M. (1970). *Time Series Analysis: Forecasting and Control*.
    Holden-Day.

    Cleveland, W. S. (1972). The inverse autocorrelations of a time series and their applications.
    *Technometrics* 14, 277-293.

    Schwarz, G. (1978). Estimating the dimension of a model. *Annals of Statistics* 6, 461-464.

    Examples
    --------
    >>> from stream_acf.theory import arma_acvf
    >>> acvf = arma_acvf([1, 0.7, 0, 0, 0, 0, 0.4], [1], 18)
    >>> found = identify(Snapshot.from_acvf(acvf, n=2000))
    >>> found.ar_order, found.ar_lags
    (6, (1, 6))
    >>> print(found.candidates[0])
    AR([1, 6])
    """
    if isinstance(snapshot, Snapshot):
        return _of_snapshot(snapshot_of(snapshot, nlags), method)
    samples = series_slots(snapshot)
    snapshot = snapshot_of(samples, nlags)
    found = _of_snapshot(snapshot, method)
    if found.is_white or not found.candidates:
        return found
    sums = WinsorisedSums(snapshot.nlags)
    sums.take(0, samples)
    test, leaves_no_model = sums.test()
    return as_white_noise(found, test.pvalue) if leaves_no_model else found


def as_white_noise(found: Identification, pvalue: float) -> Identification:
    """Withdraw the models of a series that a test of its samples has found white."""
    if found.is_white or not found.candidates:
        return found
    return Identification(
        n=found.n,
        is_white=True,
        acf_cutoff=0,
        pacf_cutoff=0,
        iacf_cutoff=0,
        candidates=(Candidate(0, 0, 0.0, pvalue),),
    )


def _of_snapshot(snapshot: Snapshot, method: str) -> Identification:
    shown = Functions.of(snapshot, method)
    enough = snapshot.variance > 0 and snapshot.n_effective >= _FEWEST_SAMPLES
    method = estimator(snapshot, Coverage(snapshot).usual_order)
    usable = UsableCorrelations.of(snapshot, method) if enough else None
    if usable is None or not usable.max_lag:
        return Identification(n=snapshot.n, doubts=(_explanation.why_undecided(snapshot, enough),))

    # Seasons and unit roots show in the sample ACF itself, whose scatter their rules allow for.
    sample = usable if method == "yule-walker" else UsableCorrelations.of(snapshot, "yule-walker")
    ar_order, wave = ar_model(snapshot, None, method).order, _seasons.wave_period(snapshot, sample)
    usable, trials = _ranked(usable, ar_order, wave)
    best = trials[0]
    candidates = tuple(_candidate(trial, best) for trial in trials[:_MOST_LISTED])
    period = _seasons.seasonal_period(snapshot, usable, trials, wave)
    is_white = not best.coefficients and not snapshot.ljung_box().pvalue < MISFIT_PVALUE
    differences = _differencing.differences(
        sample, ar_model(snapshot, None, "yule-walker").order, period, snapshot.n_effective
    )
    last_lags, marked = {}, {}
    for of in FUNCTIONS:
        last_lags[of], marked[of] = _explanation.reading(shown, of, trials)
    if differences:
        last_lags["acf"] = None
    explained = dict.fromkeys(FUNCTIONS, 0) if is_white else last_lags
    return Identification(
        n=snapshot.n,
        is_white=is_white,
        ar_order=ar_order,
        acf_cutoff=last_lags["acf"],
        pacf_cutoff=last_lags["pacf"],
        iacf_cutoff=last_lags["iacf"],
        ar_lags=_ar_lags(trials),
        seasonal_period=period,
        differences=differences,
        over_differenced=not differences and _differencing.over_differenced(sample, best, period),
        candidates=candidates,
        doubts=_explanation.doubts(
            snapshot, usable, method, candidates, period, differences, is_white
        ),
        chance_peaks=sum(
            lag > last for of, last in explained.items() if last is not None for lag in marked[of]
        ),
    )


def _ranked(
    usable: UsableCorrelations, ar_order: int, wave: int | None
) -> tuple[UsableCorrelations, list[Trial]]:
    """Search until the best model holds at the scatter that it leaves."""
    periods: set[int] = set()  # A period that AR terms only hint at stays on trial.
    rankings: list[tuple[UsableCorrelations, list[Trial]]] = []
    search = Search(usable.acf, usable.pacf, usable.n)
    for _ in range(_MOST_SEARCHES):
        search.lag_penalty = usable.lag_penalty
        search.chosen_lag_penalty = usable.chosen_lag_penalty
        subset = search.best_subset()
        periods.update(_seasons.suspected_periods(usable, subset, wave))
        trials = search.ranked(tuple(subset), ar_order, sorted(periods))
        rankings.append((usable, trials))
        wider = usable.with_scatter(trials[0].misfit, trials[0].df)
        if wider.scatter > _MOST_SCATTER:
            return rankings[0]  # The terms that were dropped were real.
        if not trials[0].coefficients or wider.chosen_lag_penalty <= usable.chosen_lag_penalty:
            break
        usable = wider
    return rankings[-1]


def _candidate(trial: Trial, best: Trial) -> Candidate:
    pvalue = chi_square_test(trial.misfit, trial.df).pvalue
    return Candidate(as_order(trial.ar), as_order(trial.ma), trial.score - best.score, pvalue)


def _ar_lags(trials: list[Trial]) -> tuple[int, ...]:
    """Multiply out the best pure AR model. Factors can reveal a lag too weak to find alone."""
    factors = next(trial.ar for trial in trials if not trial.ma)
    lags = {0}
    for factor in factors:
        lags = {lag + step for lag in lags for step in (0, *factor)}
    return tuple(sorted(lags - {0}))
