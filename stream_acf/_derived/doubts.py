"""What spoils a snapshot's PACF and IACF, or leaves them undefined, in words."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.acf.coverage import Coverage
from stream_acf._core.acf.snapshot_base import MOST_WIDENING
from stream_acf._core.arma import levinson
from stream_acf._core.arma.levinson import last_defined
from stream_acf._core.impute.completion import HIGHEST_ORDER
from stream_acf._derived.statistics import band, gap_widening

if TYPE_CHECKING:
    from stream_acf._core.acf.snapshot_base import Estimate


# Writes an option and its value as the reader would type them.
Spelling = Callable[[str, str], str]

# Gaps that count as zeros also hide how smooth the series is, so their limit is below
# MOST_WIDENING. `benchmarks/gaps.py` checks it.
_MOST_WIDENING_OF_ZEROS = 1.2
# With more of the series filled in than this, its errors outgrow the band.
_MOST_DRAWN = 0.3
_SAMPLES_PER_LAG = 8  # At later lags two estimates of the PACF scatter too much to be compared.


def as_argument(name: str, value: str) -> str:
    """Spell an option for Python."""
    return f'{name}="{value}"'


def why_undefined(snapshot: Estimate, method: str = "auto") -> str:
    """Say why some of the values are NaN."""
    if snapshot.status in ("warming_up", "constant"):
        few = snapshot.status == "warming_up"
        return "fewer than two samples" if few else "the series is constant"
    if not is_indefinite(snapshot, method):
        return "some lags have no pair of samples"
    if Coverage(snapshot).is_sparse:
        return "too few readings are next to each other"
    if Coverage(snapshot).has_gaps:
        return "the gaps make the correlations contradict each other"
    return "the series is so regular that only rounding is left to measure"


def doubts(
    snapshot: Estimate,
    method: str = "auto",
    spelling: Spelling = as_argument,
    dropped: float = 0.0,
) -> tuple[str, ...]:
    """Return a sentence for each thing that spoils the PACF and the IACF.

    `dropped` is the share of slots that missing="drop" closed, which no snapshot knows.
    """
    if not snapshot.variance > 0:
        return ()
    found = list(_of_gaps(snapshot, method, spelling) if Coverage(snapshot).has_gaps else ())
    if found and not Coverage(snapshot).is_imputed:
        return tuple(found)  # Such gaps also spoil the comparison with Burg's PACF.
    if dropped and _splices_show(snapshot, dropped):
        found.append(
            "Closing the gaps has put readings at the wrong lags, which distorts all three "
            f"functions: use {spelling('missing', 'impute')}."
        )
    if method != "yule-walker":
        found += _of_rounding(snapshot, method)
    elif Coverage(snapshot).burg_weight("auto"):
        bias = np.nanmax(np.abs(snapshot.pacf(method) - snapshot.pacf("burg")))
        found.append(
            "The series is so smooth that its two ends distort Yule-Walker's PACF, by up to "
            f"{bias:.2g}, and the IACF with it: use {spelling('method', 'auto')}."
        )
    return tuple(found)


def is_indefinite(snapshot: Estimate, method: str) -> bool:
    """Tell whether the PACF stops before the ACF does."""
    return last_defined(snapshot.pacf(method)) < last_defined(snapshot.acf())


def _of_gaps(snapshot: Estimate, method: str, spelling: Spelling) -> Iterator[str]:
    if Coverage(snapshot).is_imputed:
        yield from _of_imputation(snapshot, method, spelling)
        return
    cure = f"use {spelling('missing', 'impute')}."
    if Coverage(snapshot).is_sparse:
        last = last_defined(snapshot.pacf(method))
        unknown = f"unknown beyond lag {last}" if last else "unknown"
        yield (
            "Too few readings are next to each other to fill the gaps, so the PACF and the IACF "
            f"are {'rough' if last == snapshot.nlags else unknown}: {_longer_step(spelling)}"
        )
    elif is_indefinite(snapshot, method):
        yield (
            "The gaps make the correlations contradict each other, so the PACF is unreliable "
            f"and stops at lag {last_defined(snapshot.pacf(method))}: {cure}"
        )
    elif not Coverage(snapshot).is_pairwise:
        widening = gap_widening(snapshot, method)
        if widening > _MOST_WIDENING_OF_ZEROS or _shrinkage_shows(snapshot):
            yield f"The gaps shrink the ACF, which distorts the PACF and the IACF: {cure}"
    elif gap_widening(snapshot, method) > MOST_WIDENING:
        yield f"The gaps put false peaks into the PACF and the IACF of this series: {cure}"


def _longer_step(spelling: Spelling) -> str:
    hold = spelling("fill", "hold")
    return f"use a longer step, or {hold} if a value is only sent when it changes."


def _of_imputation(snapshot: Estimate, method: str, spelling: Spelling) -> Iterator[str]:
    drawn = Coverage(snapshot).share_imputed()
    if drawn > _MOST_DRAWN:
        yield (
            f"At least {drawn:.0%} of the series behind the PACF and the IACF is filled in, so "
            f"they are rough: {_longer_step(spelling)}"
        )
    elif Coverage(snapshot).pairs_lost() > _MOST_DRAWN / (1 - _MOST_DRAWN):
        # So many readings follow a gap that more would be drawn if none had been left out.
        yield (
            "The PACF and the IACF leave out the stretches with few adjacent readings, and the "
            f"rest is filled in, so they are rough: {_longer_step(spelling)}"
        )
    elif snapshot.nlags > HIGHEST_ORDER:
        late = slice(HIGHEST_ORDER + 1, None)
        # Beyond the order of the model that fills gaps, a pair with a filled member is
        # uncorrelated, so the PACF shrinks by (1 - drawn)².
        lost = np.abs(snapshot.pacf(method)[late]) * (1 / (1 - drawn) ** 2 - 1)
        if (lost > band(snapshot, "pacf")[late]).any():
            yield (
                f"The gaps are filled from the nearest {HIGHEST_ORDER} slots, so the PACF and "
                "the IACF are too small at longer lags: use a longer step."
            )


def _of_rounding(snapshot: Estimate, method: str) -> Iterator[str]:
    coverage = Coverage(snapshot)
    order = coverage.order_reached(method)
    if order == snapshot.nlags:
        return
    if coverage.burg_weight(method) == 1 and order < last_defined(snapshot.pacf(method)):
        yield (
            f"The last {order} samples predict the next one to within rounding, so the PACF "
            "is given as 0 after that lag."
        )


def _shrinkage_shows(snapshot: Estimate) -> bool:
    """Tell whether counting gaps as zeros moves the PACF by more than its band."""
    pacf = snapshot.pacf("yule-walker")
    lags = slice(1, int(min(snapshot.n, snapshot.n_effective)) // _SAMPLES_PER_LAG + 1)
    unshrunk = levinson.partial_autocorrelations(snapshot.acf() / Coverage(snapshot).kept())
    agrees = np.abs(unshrunk - pacf) <= band(snapshot, "pacf")
    return bool((~agrees & ~np.isnan(pacf))[lags].any())


def _splices_show(snapshot: Estimate, dropped: float) -> bool:
    """Tell whether the pairs that straddle a closed gap can move the PACF by more than its band."""
    misplaced = 1 - (1 - dropped) ** np.arange(snapshot.nlags + 1)
    return bool((np.abs(snapshot.pacf()) * misplaced > band(snapshot, "pacf")).any())
