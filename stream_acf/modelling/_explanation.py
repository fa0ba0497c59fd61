"""An identification in plain words, and what it leaves in doubt."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stream_acf.modelling._differencing import FEWEST_INVERSE_LAGS
from stream_acf.modelling.candidates import MISFIT, TIE

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from stream_acf.modelling._evidence import Evidence
    from stream_acf.modelling.candidates import Candidate
    from stream_acf.modelling.identification import Identification
    from stream_acf.snapshot import Snapshot

_SHORT_SERIES = 50
_SHORT_FOR_A_WALK = 200
_MOST_LAGS_NAMED = 8


def obstacle(snapshot: Snapshot, enough_samples: bool) -> str:
    """Say why nothing can be read from a snapshot."""
    if snapshot.status == "constant":
        return "The series is constant, so it has no autocorrelation to read."
    if not enough_samples:
        return "There are too few samples in view to tell any model from noise."
    return "Lag 1 has no usable autocorrelation, and every model needs it."


def doubts(
    snapshot: Snapshot,
    evidence: Evidence,
    method: str,
    candidates: Sequence[Candidate],
    period: int | None,
    differences: tuple[int, ...],
) -> tuple[str, ...]:
    """Return a sentence for each thing that the data cannot decide."""
    found = list(_data_doubts(snapshot, evidence))
    if not differences:
        found += _model_doubts(snapshot, candidates)
        # The jumps at the two ends add about 2/n of the variance to the prediction error.
        if method == "yule-walker" and snapshot.n_effective * evidence.shares[-1] < 10:
            found.append(
                "The series is so smooth that its two ends distort the models: try its differences."
            )
    elif snapshot.n_effective < _SHORT_FOR_A_WALK:
        found.append("So few samples cannot tell a wandering series from one that returns slowly.")
    if period and evidence.horizon < 2 * period:
        found.append(f"Telling seasonal AR from seasonal MA takes at least {2 * period} lags.")
    return tuple(found)


def _data_doubts(snapshot: Snapshot, evidence: Evidence) -> Iterator[str]:
    if snapshot.status == "indefinite":
        yield "The correlations contradict each other, so this is unreliable: impute any gaps."
    elif evidence.gap_widening > 1.5:
        yield "Gaps blur the PACF and IACF of a series this smooth: impute them."
    if snapshot.n_effective < _SHORT_SERIES:
        yield f"With only {snapshot.n_effective:.0f} samples' worth, only strong correlation shows."
    if evidence.horizon < min(snapshot.nlags, int(snapshot.n_effective) // 2):
        yield f"The models could use no lag beyond {evidence.horizon}."
    elif evidence.horizon < FEWEST_INVERSE_LAGS:
        yield "So few lags cannot tell AR from MA, or show over-differencing: raise nlags."


def _model_doubts(snapshot: Snapshot, candidates: Sequence[Candidate]) -> Iterator[str]:
    best = candidates[0]
    if not best.ar and not best.ma:
        if snapshot.ljung_box().pvalue < MISFIT:
            yield "The Ljung-Box test finds correlation, but too thinly spread to suggest a model."
        return
    if rivals := [str(other) for other in candidates[1:] if other.score < TIE]:
        yield f"The data cannot decide between {_listed([str(best), *rivals])}."
    if best.pvalue < MISFIT:
        yield f"Even the best candidate leaves correlation unexplained (p = {best.pvalue:.1g})."


def summary(found: Identification) -> str:
    """Return the verdict in a few words."""
    if not found.candidates or (not found.is_white and _nothing_fits(found)):
        return "cannot decide"
    verdict = str(found.candidates[0])
    if found.needs_differencing:
        verdict = "needs differencing"
    elif found.over_differenced:
        verdict = "over-differenced"
    return verdict + (f", period {found.seasonal_period}" if found.seasonal_period else "")


def _nothing_fits(found: Identification) -> bool:
    return not (found.candidates[0].ar or found.candidates[0].ma or found.differences)


def explain(found: Identification) -> str:
    """Return the reading, a sentence or two to a line."""
    if not found.candidates:
        return " ".join(["The data cannot decide on a model.", *found.doubts])
    if found.is_white:
        white = "The series looks like white noise: no model predicts it better than its mean."
        lines = [white + _chance(found.chance_peaks, "")]
    else:
        later = "later " if found.acf_cutoff or found.pacf_cutoff or found.iacf_cutoff else ""
        lines = [_cutoffs(found) + _chance(found.chance_peaks, later), *_findings(found)]
    return "\n".join([*lines, *found.doubts])


def _chance(count: int, which: str) -> str:
    values = f"one {which}value" if count == 1 else f"{count} {which}values"
    return f" Chance can explain the {values} outside the band." if count else ""


def _cutoffs(found: Identification) -> str:
    def reading(last: int | None) -> str:
        if last is None:
            return "shows no cut-off"
        return f"cuts off after lag {last}" if last else "shows nothing beyond chance"

    return (
        f"The ACF {reading(found.acf_cutoff)}, the PACF {reading(found.pacf_cutoff)}, "
        f"and the IACF {reading(found.iacf_cutoff)}."
    )


def _findings(found: Identification) -> Iterator[str]:
    if found.seasonal_period:
        yield f"There is a seasonal pattern with period {found.seasonal_period}."
    if found.needs_differencing:
        yield (
            "The ACF decays too slowly for a stationary series: difference it at "
            f"{_lags(found.differences)}, then identify again."
        )
        return
    if found.over_differenced:
        yield "The IACF decays slowly: the series looks over-differenced, so undo a difference."
    best, *others = found.candidates
    if best.ar and not best.ma and not isinstance(best.ar, int):
        yield f"BIC picks AR order {found.ar_order}; the model needs only {_lags(found.ar_lags)}."
    yield f"The best candidate is {best}" + (f", ahead of {others[0]}." if others else ".")


def _lags(lags: Sequence[int]) -> str:
    if len(lags) > _MOST_LAGS_NAMED:
        return f"{len(lags)} lags"
    return f"lag{'s' * (len(lags) > 1)} {_listed([str(lag) for lag in lags])}"


def _listed(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]
