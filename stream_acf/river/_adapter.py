"""What the adapters share: their stored state, and how a correlogram becomes a feature."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from stream_acf._accumulator import Mergeable
from stream_acf._util import checks
from stream_acf._util.stateful import Stateful, own_class, restore
from stream_acf.correlogram import Correlogram

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from stream_acf.snapshot import Snapshot

_Accumulator = TypeVar("_Accumulator", bound=Mergeable)

# Stored states may lack these parameters, and a feature's name leaves out these values.
_DEFAULTS = {"missing": "pairwise", "method": "yule-walker"}


class Adapter(Stateful):
    """Stores a river object as ``{"parameters": ..., "contents": ...}``.

    River would pickle the attributes, and so tie a pickle to private names, both ours and its own.
    Here a pickle holds the class and `to_bytes`. It names the class's module: do not move a class.
    """

    _PARAMETERS: ClassVar[tuple[str, ...]]

    def _parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._PARAMETERS}

    def _export_contents(self) -> dict[str, Any]:
        raise NotImplementedError

    def _restore_contents(self, contents: dict[str, Any]) -> None:
        raise NotImplementedError

    @classmethod
    def _fresh(cls, parameters: dict[str, Any]) -> Self:
        # A user's subclass may take other arguments, so run the constructor of our own class.
        own: Any = own_class(cls)
        adapter = cls.__new__(cls)
        own.__init__(adapter, **{name: parameters[name] for name in cls._PARAMETERS})
        return adapter

    def _export(self) -> dict[str, Any]:
        return {"parameters": self._parameters(), "contents": self._export_contents()}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        adapter = cls._fresh(_DEFAULTS | state["parameters"])
        adapter._restore_contents(state["contents"])
        return adapter

    def __reduce__(self) -> tuple[Any, ...]:
        own = vars(self._fresh(self._parameters()))
        added = {name: value for name, value in vars(self).items() if name not in own}
        return (*super().__reduce__(), added or None)


def restored_like(expected: _Accumulator, state: dict[str, Any]) -> _Accumulator:
    """Open a stored correlogram, which must have the parameters of `expected`."""
    correlogram = restore(type(expected), state)
    if correlogram.parameters != expected.parameters:
        raise ValueError(f"it holds a {correlogram!r} where its parameters need a {expected!r}")
    return correlogram


def checked_method(method: object) -> str:
    """Return `method`, which says how the PACF and the IACF are estimated."""
    return checks.choice("method", method, ("yule-walker", "burg"))


def estimate(
    snapshot: Snapshot, function: str, method: str, order: int | None = None
) -> NDArray[np.float64]:
    """Return the "acf", "pacf" or "iacf". `order` is that of the IACF."""
    if function == "acf":
        return snapshot.acf()
    options: dict[str, Any] = {} if method == _DEFAULTS["method"] else {"method": method}
    return snapshot.pacf(**options) if function == "pacf" else snapshot.iacf(order, **options)


def name_suffix(correlogram: Correlogram, method: str) -> str:
    """Return the end of a feature's name, such as ``_window_500`` or ``_impute_burg``."""
    memory = correlogram.name.removeprefix(f"correlogram_{correlogram.nlags}")
    return memory + choices_suffix(correlogram.missing, method)


def choices_suffix(*choices: str) -> str:
    """Return those values of `missing` and `method` that are not the default, for a name."""
    return "".join(f"_{each}" for each in choices if each not in _DEFAULTS.values())


def zero_if_undefined(value: float) -> float:
    """Replace NaN, one of which would spoil a river model's weights for good."""
    return 0.0 if math.isnan(value) else value
