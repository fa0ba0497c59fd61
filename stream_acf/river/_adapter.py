"""What the adapters share: their stored state, and how a correlogram becomes a feature."""

from __future__ import annotations

import math
from typing import Any, Self, TypeVar

from stream_acf._accumulator import Mergeable, Parametrised, memory_suffix
from stream_acf._core.arma.estimators import METHODS
from stream_acf._util import checks
from stream_acf.storage import restore

_Accumulator = TypeVar("_Accumulator", bound=Mergeable)

# The values of `missing` and `method` that a feature's name leaves out.
_UNNAMED = ("impute", "auto")
# Those that an adapter leaves out if it was stored when they were the defaults.
_ONCE_UNNAMED = ("pairwise", "yule-walker")


class Adapter(Parametrised):
    """A river object that is stored as its parameters and its contents.

    River would pickle the attributes, and so tie a pickle to private names, both ours and its own.
    Here a pickle holds `to_bytes`, and any attributes that the user has added.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        own = vars(self._fresh(self._parameters()))
        added = {name: value for name, value in vars(self).items() if name not in own}
        return (*super().__reduce__(), added or None)


class NamedAdapter(Adapter):
    """An adapter whose names a model learns. A stored one keeps them, and so do its clones."""

    def __init__(self) -> None:
        self._unnamed: tuple[str, ...] = _UNNAMED

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """Copy the parameters, as river does.

        Parameters
        ----------
        new_params, include_attributes
            As in `river.base.Base.clone`.

        Returns
        -------
        object
            A new one of this class, which names its features in the same way.
        """
        clone: Self = super().clone(new_params, include_attributes)  # type: ignore[misc]
        clone._name_without(self._unnamed)
        return clone

    def _name_without(self, unnamed: tuple[str, ...]) -> None:
        self._unnamed = unnamed

    def _suffix(self, window_size: int | None, half_life: float | None, *choices: str) -> str:
        """Return the end of a name, such as ``_window_500`` or ``_pairwise_burg``."""
        named = (f"_{each}" for each in choices if each not in self._unnamed)
        return memory_suffix(window_size, half_life) + "".join(named)

    def _export(self) -> dict[str, Any]:
        return super()._export() | {"unnamed": list(self._unnamed)}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        adapter = cls._fresh(state["parameters"])
        unnamed, known = state["unnamed"], (*_UNNAMED, *_ONCE_UNNAMED)
        adapter._name_without(tuple(checks.choice("unnamed", each, known) for each in unnamed))
        adapter._restore_contents(state["contents"])
        return adapter


def without_filling(missing: str) -> str:
    """Return the policy that gives the same ACF and CCF as `missing`, and fills no gap."""
    return "pairwise" if missing == "impute" else missing


def restored_like(
    expected: _Accumulator, state: dict[str, Any], missing: str | None = None
) -> _Accumulator:
    """Open a stored correlogram, which must have the parameters of `expected`.

    It may have the adapter's own policy, `missing`, where `expected` is `without_filling`.
    """
    correlogram = restore(type(expected), state)
    allowed = expected.parameters, expected.parameters | {"missing": missing}
    if correlogram.parameters not in allowed:
        raise ValueError(f"it holds a {correlogram!r} where its parameters need a {expected!r}")
    return correlogram


def checked_method(method: object) -> str:
    """Return `method`, which says how the PACF and the IACF are estimated."""
    return checks.choice("method", method, METHODS)


def zero_if_undefined(value: float) -> float:
    """Replace NaN, one of which would spoil a river model's weights for good."""
    return 0.0 if math.isnan(value) else value
