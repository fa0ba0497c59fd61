"""The verbs that every accumulator builds in the same way from its parameters and its contents."""

from __future__ import annotations

from inspect import signature
from typing import TYPE_CHECKING, Any, ClassVar, Self

from stream_acf._time.timed import Timed
from stream_acf._util import checks
from stream_acf._util.text import as_call
from stream_acf.storage import Stateful, own_class


class Parametrised(Stateful):
    """Stores an object as its constructor's arguments, which it keeps by name, and its contents."""

    _PARAMETERS: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "_KIND" in vars(cls):
            cls._PARAMETERS = tuple(signature(cls.__init__).parameters)[1:]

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
        fresh = cls.__new__(cls)
        own.__init__(fresh, **{name: parameters[name] for name in cls._PARAMETERS})
        return fresh

    def _export(self) -> dict[str, Any]:
        return {"parameters": self._parameters(), "contents": self._export_contents()}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        restored = cls._fresh(state["parameters"])
        restored._restore_contents(state["contents"])
        return restored


class Mergeable(Parametrised, Timed):
    """Mix this into a compiled accumulator."""

    _POSITION: ClassVar[tuple[str, ...]] = ()  # The parameters in which two parts may differ.

    if TYPE_CHECKING:

        def _skip(self, count: int) -> None: ...
        def _absorb(self, later: dict[str, Any]) -> None: ...

    @property
    def parameters(self) -> dict[str, Any]:
        """A new dict of the arguments that make an empty accumulator like this one."""
        return self._parameters()

    def skip(self, count: int) -> None:
        """Take many gaps at once, in a time bounded by the lags or the window.

        Parameters
        ----------
        count
            The number of gaps, 0 or more. Under ``missing="drop"`` they have no effect.

        Raises
        ------
        ValueError
            If there are gaps under ``missing="raise"``, or the stream would pass 2**62 slots.
        """
        self._skip(checks.integer("count", count, 0))
        if count:
            self._timeline = None

    def merge(self, later: Self) -> None:
        """Append another accumulator's stream, in place. ``earlier + later`` gives a new one.

        The result is what one accumulator would hold after both streams, pairs across the join
        included. Under ``missing="impute"`` that holds up to the draws that fill the gaps.

        Parameters
        ----------
        later
            The accumulator of the slots that directly follow this one's. It is not changed.

        Raises
        ------
        ValueError
            If the parameters differ.
        """
        if not self._is_like(later):
            raise TypeError(f"can only merge a {self._KIND}, got {type(later).__name__}")
        for name, own in self.parameters.items():
            if name not in self._POSITION and own != getattr(later, name):
                raise ValueError(
                    f"cannot merge {name}={own!r} with {name}={getattr(later, name)!r}"
                )
        self._absorb(later._export_contents())
        self._timeline = later._timeline

    def __add__(self, later: Self) -> Self:
        if not self._is_like(later):
            return NotImplemented
        both = self.clone()
        both.merge(self)
        both.merge(later)
        return both

    def clone(self) -> Self:
        """Copy the parameters, as river does. `copy.deepcopy` copies the data too.

        Returns
        -------
        Self
            A new accumulator that has taken nothing.
        """
        return self._emptied()

    def _emptied(self) -> Self:
        """The compiled half may do this itself, and spare the checks."""
        return self._fresh(self.parameters)

    def __repr__(self) -> str:
        usual = (own_class(type(self)).__init__.__kwdefaults__ or {}).items()
        given = {name: it for name, it in self.parameters.items() if (name, it) not in usual}
        return as_call(self, given)

    def __reduce__(self) -> tuple[Any, ...]:
        # A subclass may have attributes of its own.
        return (*super().__reduce__(), self.__dict__ or None)

    def _is_like(self, other: object) -> bool:
        return isinstance(other, own_class(type(self)))

    def _restore_contents(self, contents: dict[str, Any]) -> None:
        checks.integer("slots", contents["slots"], 0)
        self._absorb(contents)


def memory(window_size: Any, half_life: Any, nlags: int) -> tuple[int | None, float | None]:
    """Check the two parameters that choose the mode."""
    if window_size is not None and half_life is not None:
        raise ValueError(
            f"give window_size or half_life, not both: got {window_size!r} and {half_life!r}"
        )
    return (
        None if window_size is None else checks.window_size(window_size, nlags),
        None if half_life is None else checks.real("half_life", half_life, above=0),
    )


def memory_suffix(window_size: int | None, half_life: float | None) -> str:
    """Return the end of a name: nothing, ``_window_500`` or ``_half_life_50``."""
    if window_size is not None:
        return f"_window_{window_size}"
    return "" if half_life is None else f"_half_life_{half_life:g}"
