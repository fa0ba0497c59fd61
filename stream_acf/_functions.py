"""A snapshot's three functions by one estimator, and what spoils them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.arma import levinson
from stream_acf._core.impute.completion import HIGHEST_ORDER
from stream_acf._util import checks
from stream_acf._util.inference import gap_inflation

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.snapshot import Snapshot

METHODS = ("auto", "yule-walker", "burg")

# Writes an option and its value as the reader would type them.
Spelling = Callable[[str, str], str]

# Beyond one lag for so many samples, Yule-Walker's shrinkage and Burg's scatter part the two
# estimates whatever the ends are. `benchmarks/gaps.py` checks this and the next two.
_SAMPLES_PER_LAG = 8
# Gaps spoil a pairwise PACF once they make it scatter this many times as widely as its band allows.
_MOST_WIDENING = 1.5
# Gaps that count as zeros also hide how smooth the series is, which keeps that figure low.
_MOST_WIDENING_OF_ZEROS = 1.2
# With more of the series drawn than this, its errors outgrow the band.
_MOST_DRAWN = 0.3
# The draws are unlike the readings if they change the variance by this factor, or move lag 1 by so
# many widths of its band.
_MOST_VARIANCE_RATIO = 2.0
_MOST_BANDS = 2.0


def as_argument(name: str, value: str) -> str:
    """Spell an option for Python."""
    return f'{name}="{value}"'


@dataclass(frozen=True, eq=False)
class Functions:
    """``functions["pacf"]`` is the PACF by `method`, and likewise "acf" and "iacf"."""

    snapshot: Snapshot
    method: str = "yule-walker"
    spelling: Spelling = as_argument
    dropped: float = 0.0  # The share of slots that missing="drop" closed, which no snapshot knows.

    @classmethod
    def of(cls, snapshot: Snapshot, method: str, spelling: Spelling = as_argument) -> Functions:
        """Resolve "auto", and name Yule-Walker where Burg's method would fall back on it."""
        if checks.choice("method", method, METHODS) == "auto":
            burg = ends_bias(snapshot) > 0 and _defined(snapshot.pacf("burg")) >= _defined(
                snapshot.pacf()
            )
        else:
            burg = method == "burg" and (snapshot._has_edges or not snapshot.variance > 0)
        return cls(snapshot, "burg" if burg else "yule-walker", spelling)

    @property
    def is_imputed(self) -> bool:
        """Whether the PACF and the IACF come from a completed series."""
        return self.snapshot._completed is not None

    def __getitem__(self, of: str) -> NDArray[np.float64]:
        if of == "acf":
            return self.snapshot.acf()
        if of == "pacf":
            return self.snapshot.pacf(self.method)
        return self.snapshot.iacf(method=self.method)

    def why_undefined(self) -> str:
        """Say why some of the values are NaN."""
        snapshot = self.snapshot
        if snapshot.status in ("warming_up", "constant"):
            few = snapshot.status == "warming_up"
            return "fewer than two samples" if few else "the series is constant"
        if not self._is_indefinite():
            return "some lags have no pair of samples"
        if snapshot._span > snapshot.n:
            return "the gaps make the correlations contradict each other"
        return "the series is so regular that only rounding is left to measure"

    def doubts(self) -> tuple[str, ...]:
        """Return a sentence for each thing that spoils the PACF and the IACF."""
        snapshot = self.snapshot
        if not snapshot.variance > 0:
            return ()
        found = list(self._of_gaps() if snapshot._span > snapshot.n else ())
        if found and not self.is_imputed:
            return tuple(found)  # Such gaps spoil the evidence about the ends too.
        if self.dropped and splices_show(snapshot, self.dropped):
            found.append(
                "Closing the gaps has put readings at the wrong lags, which distorts all three "
                f"functions: use {self.spelling('missing', 'impute')}."
            )
        if self.method == "burg":
            found += self._of_rounding()
        elif bias := ends_bias(snapshot):
            found.append(
                "The series is so smooth that its two ends distort the PACF, by up to "
                f"{bias:.2g}, and the IACF with it: use {self.spelling('method', 'burg')}."
            )
        return tuple(found)

    def to_dict(self) -> dict[str, Any]:
        """Return what `Snapshot.to_dict` does."""

        def plain(value: float) -> float | None:
            return float(value) if math.isfinite(value) else None

        snapshot, test = self.snapshot, self.snapshot.ljung_box()
        status = snapshot.status
        if status in ("ok", "indefinite"):
            status = "indefinite" if self._is_indefinite() else "ok"
        return {
            "n": snapshot.n,
            "n_missing": snapshot.n_missing,
            "n_effective": plain(snapshot.n_effective),
            "status": status,
            "mean": plain(snapshot.mean),
            "variance": plain(snapshot.variance),
            **{of: [plain(value) for value in self[of].tolist()] for of in checks.FUNCTIONS},
            "ljung_box": {
                "statistic": plain(test.statistic),
                "pvalue": plain(test.pvalue),
                "df": test.df,
            },
            "method": self.method,
            "doubts": list(self.doubts()),
        }

    def _is_indefinite(self) -> bool:
        return _defined(self["pacf"]) < _defined(self["acf"])

    def _of_gaps(self) -> Iterator[str]:
        if self.is_imputed:
            yield from self._of_draws()
            return
        cure = f"use {self.spelling('missing', 'impute')}."
        if self._is_indefinite():
            yield (
                "The gaps make the correlations contradict each other, so the PACF is unreliable "
                f"and stops at lag {_defined(self['pacf'])}: {cure}"
            )
        elif not self.snapshot._pairwise:
            widening = gap_widening(self.snapshot, self.method)
            if widening > _MOST_WIDENING_OF_ZEROS or shrinkage_shows(self.snapshot):
                yield f"The gaps shrink the ACF, which distorts the PACF and the IACF: {cure}"
        elif gap_widening(self.snapshot, self.method) > _MOST_WIDENING:
            yield f"The gaps put false peaks into the PACF and the IACF of this series: {cure}"

    def _of_draws(self) -> Iterator[str]:
        snapshot, drawn = self.snapshot, share_drawn(self.snapshot)
        ratio = snapshot._modelled.variance / snapshot.variance
        moved = abs(snapshot.pacf()[1] - snapshot.acf()[1]) / snapshot.band()[1]
        if drawn > _MOST_DRAWN:
            yield (
                f"{drawn:.0%} of the series behind the PACF and the IACF is filled in, so they are "
                f"rough: use a longer step, or {self.spelling('fill', 'hold')} if a value is only "
                "sent when it changes."
            )
        elif not 1 / _MOST_VARIANCE_RATIO < ratio < _MOST_VARIANCE_RATIO or moved > _MOST_BANDS:
            yield (
                "A spike or a jump has made the values that fill the gaps unlike the readings, so "
                f"the PACF and the IACF are unreliable: try {self.spelling('missing', 'pairwise')}."
            )
        elif snapshot.nlags > HIGHEST_ORDER:
            late = slice(HIGHEST_ORDER + 1, None)
            # A pair with a drawn member has none of the correlation that the draws do not know.
            lost = np.abs(self["pacf"][late]) * (1 / (1 - drawn) ** 2 - 1)
            if (lost > snapshot.band("pacf")[late]).any():
                yield (
                    f"The gaps are filled from the nearest {HIGHEST_ORDER} slots, so the PACF and "
                    "the IACF are too small at longer lags: use a longer step."
                )

    def _of_rounding(self) -> Iterator[str]:
        if self.snapshot._has_edges and (order := self.snapshot._burg()[1]) < _defined(
            self["pacf"]
        ):
            yield (
                f"The last {order} samples predict the next one to within rounding, so the PACF "
                "is given as 0 after that lag."
            )


def _reliable_lags(snapshot: Snapshot) -> slice:
    return slice(1, int(min(snapshot.n, snapshot.n_effective)) // _SAMPLES_PER_LAG + 1)


def ends_bias(snapshot: Snapshot) -> float:
    """Return how far Yule-Walker's PACF is from Burg's where that exceeds its band; else 0."""
    if not snapshot._has_edges:
        return 0.0
    lags = _reliable_lags(snapshot)
    distance = np.abs(snapshot.pacf()[lags] - snapshot.pacf("burg")[lags])
    return float(distance[distance > snapshot.band("pacf")[lags]].max(initial=0))


def gap_widening(snapshot: Snapshot, method: str, most: int = checks.MOST_LAGS) -> float:
    """Return the factor by which gaps widen the PACF's scatter beyond that of white noise.

    It is judged by the AR model that BIC picks, cut to the order `most`.
    """
    if snapshot._completed is not None or not (lost := snapshot._pairs_lost()):
        return 1.0
    order = min(snapshot.ar(method=method).order, most)
    return math.sqrt(gap_inflation(snapshot.pacf(method)[: order + 1], lost))


def share_drawn(snapshot: Snapshot) -> float:
    """Return the share of the completed series, by weight, that is no reading."""
    whole = float(snapshot._modelled._row("pairs")[0])
    return min(1 - float(snapshot._row("pairs")[0]) / whole, 0.999) if whole > 0 else 0.0


def shrinkage_shows(snapshot: Snapshot) -> bool:
    """Tell whether counting gaps as zeros moves the PACF by more than its band."""
    pacf, lags = snapshot.pacf(), _reliable_lags(snapshot)
    unshrunk = levinson.partial_autocorrelations(snapshot.acf() / snapshot._sampling().kept())
    agrees = np.abs(unshrunk - pacf) <= snapshot.band("pacf")
    return bool((~agrees & ~np.isnan(pacf))[lags].any())


def splices_show(snapshot: Snapshot, dropped: float) -> bool:
    """Tell whether the pairs that straddle a closed gap can move the PACF by more than its band."""
    misplaced = 1 - (1 - dropped) ** np.arange(snapshot.nlags + 1)
    return bool((np.abs(snapshot.pacf()) * misplaced > snapshot.band("pacf")).any())


def _defined(values: NDArray[np.float64]) -> int:
    """Return the last lag before the first NaN."""
    return int(np.append(np.isnan(values), True).argmax()) - 1
