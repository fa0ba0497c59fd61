"""The form of a model: which lags have a parameter, and how they multiply."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from stream_acf._util import checks
from stream_acf.storage import record

Factors = tuple[tuple[int, ...], ...]


@record
@dataclass(frozen=True)
class Form:
    """The lags of each AR and MA factor. Parameters come in this order, AR first."""

    ar: Factors
    ma: Factors

    @classmethod
    def parse(cls, ar: object, ma: object) -> Self:
        """Read what a user gave `fit`."""
        return cls(_factors("ar", ar), _factors("ma", ma))

    @property
    def size(self) -> int:
        """The number of parameters."""
        return sum(map(len, self.ar + self.ma))

    @property
    def reach(self) -> int:
        """The degrees of the two polynomials, added."""
        return sum(factor[-1] for factor in self.ar + self.ma)

    @property
    def is_plain_ar(self) -> bool:
        """Whether this is AR(p) with every lag."""
        return not self.ma and len(self.ar) <= 1 and self.size == self.reach

    def terms(self) -> list[tuple[str, int]]:
        """Return the side, "ar" or "ma", and the lag of each parameter."""
        sides = (("ar", self.ar), ("ma", self.ma))
        return [(side, lag) for side, factors in sides for factor in factors for lag in factor]

    def names(self) -> list[str]:
        """Name the parameters: "ar1", "ma12", and "ar1_2" for lag 1 in a second factor."""
        seen: dict[tuple[str, int], int] = {}
        names = []
        for term in self.terms():
            seen[term] = seen.get(term, 0) + 1
            names.append(f"{term[0]}{term[1]}" + (f"_{seen[term]}" if seen[term] > 1 else ""))
        return names

    def polynomials(self, values: Iterable[float]) -> list[NDArray[np.float64]]:
        """Multiply out the AR and the MA polynomial."""
        remaining = iter(values)
        products = []
        for sign, factors in ((-1, self.ar), (1, self.ma)):
            product = np.ones(1)
            for lags in factors:
                factor = np.zeros(lags[-1] + 1)
                factor[[0, *lags]] = [1, *(sign * next(remaining) for _ in lags)]
                product = np.convolve(product, factor)
            products.append(product)
        return products

    def inverse_roots(self, values: Iterable[float]) -> list[dict[int, list[complex]]]:
        """Return the AR and the MA roots, by period s, of the factors that have lags s, 2s, ..."""
        remaining = iter(values)
        sides = []
        for sign, factors in ((-1, self.ar), (1, self.ma)):
            roots: dict[int, list[complex]] = {}
            for lags in factors:
                factor = [1.0, *(sign * next(remaining) for _ in lags)]
                if lags == tuple(range(lags[0], lags[-1] + 1, lags[0])):
                    roots.setdefault(lags[0], []).extend(np.roots(factor))
            sides.append(roots)
        return sides

    def __str__(self) -> str:
        return model_name(self.ar, self.ma)


def as_order(side: int | Factors) -> int | Factors:
    """Return the order, if the factors are just the lags 1 to that order."""
    if isinstance(side, int) or len(side) > 1:
        return side
    return 0 if not side else len(side[0]) if len(side[0]) == side[0][-1] else side


def model_name(ar: int | Factors, ma: int | Factors) -> str:
    """Return a name such as "ARMA(2, 1)" or "AR([1, 3][12])"."""
    sides = [
        str(side) if isinstance(side, int) else "".join(str(list(lags)) for lags in side)
        for side in map(as_order, filter(None, (ar, ma)))
    ]
    kind = "ARMA" if ar and ma else "AR" if ar else "MA"
    return f"{kind}({', '.join(sides)})" if sides else "white noise"


def _is_sequence(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _factors(name: str, given: Any) -> Factors:
    if not _is_sequence(given):
        if not hasattr(given, "__index__"):
            raise TypeError(
                f"{name} must be an order, lags such as (1, 6), or factors of lags such as "
                f"[(1,), (12,)], got {given!r}"
            )
        given = range(1, checks.integer(name, given, 0, checks.MOST_LAGS) + 1)
    items = list(given)
    nested = [_is_sequence(item) for item in items]
    if any(nested) and not all(nested):
        raise TypeError(f"each factor of {name} must be a tuple of lags, like (12,), got {items!r}")
    factors: list[tuple[int, ...]] = []
    for item in items if any(nested) else [items]:
        lags = sorted(checks.integer(f"a lag of {name}", k, 1, checks.MOST_LAGS) for k in item)
        if len(set(lags)) < len(lags):
            raise ValueError(f"a factor of {name} must not repeat a lag, got {tuple(lags)}")
        if tuple(lags) in factors:
            raise ValueError(f"{name} has the factor {tuple(lags)} twice: use one with more lags")
        if lags:
            factors.append(tuple(lags))
    return tuple(factors)
