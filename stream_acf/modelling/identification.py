"""Reading the ACF, PACF and IACF to suggest a model."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from stream_acf._functions import Functions
from stream_acf._util.checks import FUNCTIONS
from stream_acf.modelling import _cutoffs, _differencing, _explanation, _seasons, _waves
from stream_acf.modelling._evidence import Evidence, estimator
from stream_acf.modelling._subsets import best_subset
from stream_acf.modelling.candidates import MISFIT, Candidate, search, shortlist
from stream_acf.snapshot import Snapshot

if TYPE_CHECKING:
    from stream_acf.modelling._scoring import Trial

__all__ = ["Identification", "identify"]

_FEWEST_SAMPLES = 12


@dataclass(frozen=True, kw_only=True)
class Identification:
    """What `identify` read from a snapshot. ``str()`` explains it in plain words.

    Attributes
    ----------
    n
        The number of samples in view.
    is_white
        Whether no autocorrelation was found. False when there was nothing to test.
    ar_order
        The order of the full AR model that minimises BIC, as in ``Snapshot.ar(method="burg")``.
    acf_cutoff, pacf_cutoff, iacf_cutoff
        The last lag outside the function's simultaneous 95% band, or one or two more if those
        leave the band of white noise that charts show; 0 if there is none. None if the function
        tails off, is still outside at the last lag, or is undefined.
    ar_lags
        The lags with a coefficient in the best subset AR model. Factors are multiplied out, so
        ``(1 - aB)(1 - bB¹²)`` has the lags 1, 12 and 13.
    seasonal_period
        The period in samples, from 3 to `nlags`, or None.
    differences
        The lags at which to difference before fitting: 1, the period, both or neither.
    over_differenced
        Whether the IACF decays slowly, as it does after a needless difference.
    candidates
        Up to five models of the series as it is, best first. Empty when nothing can be said.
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
        """Return the attributes and the explanation as plain values that JSON can hold."""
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


def identify(snapshot: Snapshot, *, method: str = "auto") -> Identification:
    """Read the ACF, PACF and IACF of a snapshot, and suggest models to fit.

    Any snapshot will do: where the data cannot decide, the result's `doubts` say why. To judge
    a season, `nlags` should be more than twice its period.

    Parameters
    ----------
    snapshot
        The data. The models rest on Burg's estimates, as those of `fit` do.
    method
        Which PACF and IACF the cut-offs describe, as in `Snapshot.to_dict`.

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
    if not isinstance(snapshot, Snapshot):
        raise TypeError(
            f"snapshot must be a Snapshot, such as Correlogram.get() returns, got {snapshot!r:.80}"
        )
    shown = Functions.of(snapshot, method)
    enough = snapshot.variance > 0 and snapshot.n_effective >= _FEWEST_SAMPLES
    method = estimator(snapshot, snapshot._usual_order())
    evidence = Evidence.of(snapshot, method) if enough else None
    if evidence is None or not evidence.horizon:
        return Identification(n=snapshot.n, doubts=(_explanation.obstacle(snapshot, enough),))

    # Seasons and unit roots show in the sample ACF itself, whose scatter their rules allow for.
    sample = evidence if method == "yule-walker" else Evidence.of(snapshot, "yule-walker")
    ar_order, subset = snapshot.ar(method=method).order, best_subset(evidence)
    wave = _waves.wave_period(snapshot, sample)
    trials = search(evidence, subset, ar_order, _seasons.suspected_periods(evidence, subset, wave))
    best, candidates = trials[0], shortlist(evidence, trials)
    period = _seasons.seasonal_period(evidence, trials, wave)
    is_white = not best.coefficients and not snapshot.ljung_box().pvalue < MISFIT
    differences = _differencing.differences(
        sample, snapshot.ar().order, period, snapshot.n_effective
    )
    cutoffs = {of: _cutoffs.cutoff(shown, of, trials) for of in FUNCTIONS}
    if differences:
        cutoffs["acf"] = None
    explained = dict.fromkeys(FUNCTIONS, 0) if is_white else cutoffs
    return Identification(
        n=snapshot.n,
        is_white=is_white,
        ar_order=ar_order,
        acf_cutoff=cutoffs["acf"],
        pacf_cutoff=cutoffs["pacf"],
        iacf_cutoff=cutoffs["iacf"],
        ar_lags=_ar_lags(trials),
        seasonal_period=period,
        differences=differences,
        over_differenced=not differences and _differencing.over_differenced(sample, best, period),
        candidates=candidates,
        doubts=_explanation.doubts(snapshot, evidence, method, candidates, period, differences),
        chance_peaks=sum(
            int(_cutoffs.outside(shown, of)[last + 1 :].sum())
            for of, last in explained.items()
            if last is not None
        ),
    )


def _ar_lags(trials: list[Trial]) -> tuple[int, ...]:
    """Multiply out the best pure AR model. Factors can reveal a lag too weak to find alone."""
    factors = next(trial.form.ar for trial in trials if not trial.form.ma)
    lags = {0}
    for factor in factors:
        lags = {lag + step for lag in lags for step in (0, *factor)}
    return tuple(sorted(lags - {0}))
