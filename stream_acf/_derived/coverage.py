"""How a snapshot was sampled: the one way for other packages to see its private members."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from stream_acf._core.acf.sampling import Sampling

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from stream_acf._core.acf.snapshot_base import Estimate


@dataclass(eq=False, slots=True)
class Coverage:
    """Which slots of a snapshot's view hold samples, and what was done about the others."""

    _snapshot: Estimate

    @property
    def span(self) -> int:
        """The slots from the first sample in view to the last."""
        return self._snapshot._span

    @property
    def has_gaps(self) -> bool:
        """Whether a gap lies between two samples."""
        return self.span > self._snapshot.n

    @property
    def has_edges(self) -> bool:
        """Whether the first and last samples are known, as Burg's method needs."""
        return self._snapshot._has_edges

    @property
    def is_weighted(self) -> bool:
        """Whether older samples weigh less."""
        return self._snapshot._half_life is not None

    @property
    def is_pairwise(self) -> bool:
        """Whether each lag is corrected for its lost pairs, rather than gaps counting as zeros."""
        return self._snapshot._pairwise

    @property
    def is_imputed(self) -> bool:
        """Whether the PACF and the models come from a series whose gaps were filled."""
        return self._snapshot._completed is not None

    @property
    def is_sparse(self) -> bool:
        """Whether the gaps were to be filled, but too few of the readings are adjacent for that."""
        return self._snapshot._is_sparse

    @property
    def modelled(self) -> Estimate:
        """The series behind the PACF and the models: the filled one, if there is one."""
        return self._snapshot._completed or self._snapshot

    @property
    def usual_order(self) -> int:
        """The default AR order, ``min(nlags, n // 2)``."""
        return self._snapshot._usual_order()

    def burg_weight(self, method: str) -> float:
        """Return the weight of Burg's PACF in that of a method; the rest is Yule-Walker's."""
        return self._snapshot._outcome(method)[0]

    def order_reached(self, method: str) -> int:
        """Return the last order at which a method had more than rounding error to fit."""
        return self._snapshot._outcome(method)[1]

    def method_used(self, method: str) -> str:
        """Return "yule-walker" or "burg" if a method's PACF is wholly that one's; else "auto"."""
        if method == "burg" and not self._snapshot.variance > 0:
            return method
        return {0.0: "yule-walker", 1.0: "burg"}.get(self.burg_weight(method), "auto")

    def products(self) -> NDArray[np.float64]:
        """Return ``Σ w y[t] y[t-k]`` at each lag k, for the centred samples y."""
        return self._snapshot._row("products")

    def sampling(self) -> Sampling:
        """Return the weights of the observed pairs, from which variances follow."""
        return Sampling(self._snapshot)

    def pairs_lost(self) -> float:
        """Return the share of samples whose predecessor is a gap: small for a few long outages."""
        if not self.has_gaps:
            return 0.0
        kept = float(self.sampling().kept()[1])
        return min(max(1 - kept, 0.0), 0.99) if kept > 0 else 0.99

    def share_imputed(self) -> float:
        """Return the share of the modelled series, by weight, that is no reading, at the least."""
        whole, read = (float(each._row("pairs")[0]) for each in (self.modelled, self._snapshot))
        return min(1 - read / whole, 0.999) if whole > read else 0.0
