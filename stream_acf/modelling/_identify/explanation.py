"""What an identification leaves in doubt, and the phrases that explain it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stream_acf.modelling._identify.differencing import FEWEST_INVERSE_LAGS
from stream_acf.modelling._identify.search import MISFIT_PVALUE, TIE

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from stream_acf.modelling._correlations import UsableCorrelations
    from stream_acf.modelling.candidates import Candidate
    from stream_acf.snapshot import Snapshot

_SHORT_SERIES = 50
_SHORT_FOR_A_WALK = 200
_MOST_LAGS_NAMED = 8
# The jumps at the two ends add about 2/n of the variance to the prediction error. That matters once
# the error is below this many n-ths.
_LEAST_ERROR_BESIDE_ENDS = 10


def why_undecided(snapshot: Snapshot, enough_samples: bool) -> str:
    """Say why nothing can be read from a snapshot."""
    if snapshot.status == "constant":
        return "The series is constant, so it has no autocorrelation to read."
    if not enough_samples:
        return "There are too few samples in view to tell any model from noise."
    return "Lag 1 has no usable autocorrelation, and every model needs it."


def doubts(
    snapshot: Snapshot,
    usable: UsableCorrelations,
    method: str,
    candidates: Sequence[Candidate],
    period: int | None,
    differences: tuple[int, ...],
) -> tuple[str, ...]:
    """Return a sentence for each thing that the data cannot decide."""
    found = list(_data_doubts(snapshot, usable))
    if not differences:
        found += _model_doubts(snapshot, candidates)
        if (
            method == "yule-walker"
            and snapshot.n_effective * usable.shares[-1] < _LEAST_ERROR_BESIDE_ENDS
        ):
            found.append(
                "The series is so smooth that its two ends distort the models: try its differences."
            )
    elif snapshot.n_effective < _SHORT_FOR_A_WALK:
        found.append("So few samples cannot tell a wandering series from one that returns slowly.")
    if period and usable.max_lag < 2 * period:
        found.append(f"Telling seasonal AR from seasonal MA takes at least {2 * period} lags.")
    return tuple(found)


def _data_doubts(snapshot: Snapshot, usable: UsableCorrelations) -> Iterator[str]:
    if snapshot.status == "indefinite":
        yield "The correlations contradict each other, so this is unreliable."
    elif usable.gap_widening > 1.5:
        yield "Gaps blur the PACF and IACF of a series this smooth, unless they are imputed."
    if snapshot.n_effective < _SHORT_SERIES:
        yield f"With only {snapshot.n_effective:.0f} samples' worth, only strong correlation shows."
    if usable.max_lag < min(snapshot.nlags, int(snapshot.n_effective) // 2):
        yield f"The models could use no lag beyond {usable.max_lag}."
    elif usable.max_lag < FEWEST_INVERSE_LAGS:
        yield "So few lags cannot tell AR from MA, or show over-differencing: raise nlags."


def _model_doubts(snapshot: Snapshot, candidates: Sequence[Candidate]) -> Iterator[str]:
    best = candidates[0]
    if not best.ar and not best.ma:
        if snapshot.ljung_box().pvalue < MISFIT_PVALUE:
            yield (
                "The Ljung-Box test finds correlation, but too thinly spread to suggest a model."
                " Noise of changing variance looks the same."
            )
        return
    if rivals := [str(other) for other in candidates[1:] if other.score < TIE]:
        yield f"The data cannot decide between {listed([str(best), *rivals])}."
    if best.pvalue < MISFIT_PVALUE:
        yield f"Even the best candidate leaves correlation unexplained (p = {best.pvalue:.1g})."


def chance_phrase(count: int, which: str) -> str:
    values = f"one {which}value" if count == 1 else f"{count} {which}values"
    return f" Chance can explain the {values} outside the band." if count else ""


def lags_phrase(lags: Sequence[int]) -> str:
    if len(lags) > _MOST_LAGS_NAMED:
        return f"{len(lags)} of the lags up to {max(lags)}"
    return f"lag{'s' * (len(lags) > 1)} {listed([str(lag) for lag in lags])}"


def listed(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]
