"""Explaining an identification: where each function cuts off, and what is left in doubt."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from stream_acf._core.acf.coverage import Coverage
from stream_acf._core.arma import levinson
from stream_acf._derived.doubts import why_undefined
from stream_acf._derived.statistics import band, gap_widening
from stream_acf.modelling._differencing import FEWEST_INVERSE_LAGS
from stream_acf.modelling.candidates import MISFIT_PVALUE, TIE

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from stream_acf._core.arma.model_search import Trial
    from stream_acf._functions import Functions
    from stream_acf.modelling._correlations import UsableCorrelations
    from stream_acf.modelling.candidates import Candidate
    from stream_acf.modelling.identification import Identification
    from stream_acf.snapshot import Snapshot


# So many lags in a row outside the chart's band, after the last that leaves the simultaneous
# band, mean that the function tails off.
_TAIL = 3

_SHORT_SERIES = 50
_SHORT_FOR_A_WALK = 200
_MOST_LAGS_NAMED = 8
# The jumps at the two ends add about 2/n of the variance to the prediction error. That matters once
# the error is below this many n-ths.
_LEAST_ERROR_BESIDE_ENDS = 10


def reading(functions: Functions, of: str, trials: list[Trial]) -> tuple[int | None, list[int]]:
    """Return where a function cuts off, and the lags that a chart marks as outside its band.

    It cuts off at the last lag outside the simultaneous band, or the end of its marked run. That is
    0 if chance explains every lag, and None if the function tails off or does not stop.
    """
    snapshot, sizes = functions.snapshot, abs(functions[of])
    limits = band(snapshot, of)
    marked = [lag for lag in (sizes > limits).nonzero()[0].tolist() if lag]
    if of != "acf" and snapshot.status == "indefinite":
        return None, marked
    if marked:  # Otherwise nothing leaves the wider band either.
        limits = band(snapshot, of, bartlett=True, simultaneous=True)
        if of != "acf" and Coverage(snapshot).has_gaps:
            limits *= gap_widening(snapshot, functions.method)
    excess = (sizes - limits).tolist()
    known = next((lag for lag in range(len(excess) - 1, 0, -1) if math.isfinite(excess[lag])), 0)
    last = certain = next((lag for lag in range(known, 0, -1) if excess[lag] > 0), 0)
    if not certain:
        return 0 if known else None, marked
    while last + 1 in marked and last - certain < _TAIL:
        last += 1
    goes_on = last >= known or last - certain >= _TAIL
    tails_off = goes_on or _leaves_a_tail("ar" if of == "acf" else "ma", last, trials)
    return None if tails_off else last, marked


def _leaves_a_tail(side: str, last: int, trials: list[Trial]) -> bool:
    """Tell whether the best models need terms on this side, which make the function tail off."""
    rivals = [trial.score for trial in trials if not getattr(trial, side)]
    return min(rivals) > trials[0].score + TIE and last > trials[0].reach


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
    is_white: bool,
) -> tuple[str, ...]:
    """Return a sentence for each thing that the data cannot decide."""
    found = list(_data_doubts(snapshot, usable))
    if not differences:
        found += () if is_white else _model_doubts(candidates)
        error = snapshot.n_effective * levinson.error_variances(usable.pacf)[-1]
        if method == "yule-walker" and error < _LEAST_ERROR_BESIDE_ENDS:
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
        yield f"{why_undefined(snapshot).capitalize()}, so this is unreliable."
    elif usable.gap_widening > 1.5:
        yield "Gaps blur the PACF and IACF of a series this smooth, unless they are imputed."
    if snapshot.n_effective < _SHORT_SERIES:
        yield f"With only {snapshot.n_effective:.0f} samples' worth, only strong correlation shows."
    if usable.max_lag < min(snapshot.nlags, int(snapshot.n_effective) // 2):
        yield f"The models could use no lag beyond {usable.max_lag}."
    elif usable.max_lag < FEWEST_INVERSE_LAGS:
        yield "So few lags cannot tell AR from MA, or show over-differencing: raise nlags."


def _model_doubts(candidates: Sequence[Candidate]) -> Iterator[str]:
    best = candidates[0]
    if not best.ar and not best.ma:
        yield (
            "The Ljung-Box test finds correlation, but too thinly spread to suggest a model."
            " Noise of changing variance looks the same."
        )
        return
    if rivals := [str(other) for other in candidates[1:] if other.score < TIE]:
        yield f"The data cannot decide between {_listed([str(best), *rivals])}."
    if best.pvalue < MISFIT_PVALUE:
        yield f"Even the best candidate leaves correlation unexplained (p = {best.pvalue:.1g})."


def _chance_phrase(count: int, which: str) -> str:
    values = f"one {which}value" if count == 1 else f"{count} {which}values"
    return f" Chance can explain the {values} outside the band." if count else ""


def _lags_phrase(lags: Sequence[int]) -> str:
    if len(lags) > _MOST_LAGS_NAMED:
        return f"{len(lags)} of the lags up to {max(lags)}"
    return f"{'lags' if len(lags) > 1 else 'lag'} {_listed([str(lag) for lag in lags])}"


def _listed(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]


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
        lines = [white + _chance_phrase(found.chance_peaks, "")]
    else:
        lines = [
            _cutoffs_sentence(found) + _chance_sentence(found),
            *_findings(found),
        ]
    return "\n".join([*lines, *found.doubts])


def _cutoffs_sentence(found: Identification) -> str:
    def reading(last: int | None) -> str:
        if last is None:
            return "shows no cut-off"
        return f"cuts off after lag {last}" if last else "has no lag that stands out"

    return (
        f"The ACF {reading(found.acf_cutoff)}, the PACF {reading(found.pacf_cutoff)}, "
        f"and the IACF {reading(found.iacf_cutoff)}."
    )


def _chance_sentence(found: Identification) -> str:
    """Speak only of the functions that cut off, since chance does not explain the others."""
    lasts = {"ACF": found.acf_cutoff, "PACF": found.pacf_cutoff, "IACF": found.iacf_cutoff}
    names = [name for name, last in lasts.items() if last is not None]
    which = "later " if any(lasts.values()) else ""
    if 0 < len(names) < len(lasts):
        which += f"{' and '.join(names)} "
    return _chance_phrase(found.chance_peaks, which)


def _findings(found: Identification) -> Iterator[str]:
    if found.seasonal_period:
        yield f"There is a seasonal pattern with period {found.seasonal_period}."
    if found.needs_differencing:
        yield (
            "The ACF decays too slowly for a stationary series: difference it at "
            f"{_lags_phrase(found.differences)}, then identify again."
        )
        return
    if found.over_differenced:
        yield "The IACF decays slowly: the series looks over-differenced, so undo a difference."
    best, *others = found.candidates
    if best.ar and not best.ma and not isinstance(best.ar, int):
        needed = _lags_phrase(found.ar_lags)
        if max(found.ar_lags, default=0) <= found.ar_order:
            yield f"BIC picks AR order {found.ar_order}; the model needs only {needed}."
        else:
            yield f"The model needs {needed}, and not the others up to there."
    yield f"The best candidate is {best}" + (f", ahead of {others[0]}." if others else ".")
