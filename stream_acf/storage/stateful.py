"""How an object becomes bytes, and bytes an object."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from stream_acf.storage.format import VERSION, StateError, decode, encode, refusing
from stream_acf.storage.pickles import is_public, public_class

if TYPE_CHECKING:
    from stream_acf._time.timeline import Timeline

_Part = TypeVar("_Part", bound="Stateful")


class Stateful:
    """Gives a class bytes, pickling and copying, from its `_export` and `_restore`.

    A state is a dict of None, bools, numbers, strings, bytes, 1-D float64 or int64 arrays, and
    lists and dicts of those. Dict keys are field names: put users' text in values.
    """

    __slots__ = ()
    _KIND: ClassVar[str]
    _timeline: Timeline | None = None  # Where the last batch with times ended, if there was one.

    def _export(self) -> dict[str, Any]:
        raise NotImplementedError

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        raise NotImplementedError

    def to_bytes(self) -> bytes:
        """Save the parameters and the data.

        Returns
        -------
        bytes
            Versioned and checksummed. `from_bytes` opens them in this and every later release.
        """
        return encode(self._KIND, export(self))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Rebuild a saved object.

        Parameters
        ----------
        data
            What `to_bytes` of the same class returned.

        Returns
        -------
        Self
            An object that goes on where the saved one stopped.

        Raises
        ------
        StateError
            If the bytes are truncated, altered, of another class or from a newer release.
        """
        version, kind, state = decode(data)
        if kind != cls._KIND:
            raise StateError(f"the bytes hold a {kind!r:.60}, not a {cls._KIND!r}")
        return _open(cls, version, state)

    def __reduce__(self) -> tuple[Callable[[bytes], Any], tuple[bytes]]:
        # Only a user's subclass, which `loads` cannot know, is named in its pickle.
        load = loads if is_public(type(self)) else type(self).from_bytes
        return load, (self.to_bytes(),)


def loads(data: bytes) -> Any:
    """Rebuild a saved object, whatever its class.

    Parameters
    ----------
    data
        What any `to_bytes` returned, or the contents of a checkpoint.

    Returns
    -------
    object
        One of this library's classes. A checkpoint gives a `FeedGroup`. For a subclass of your
        own, call its `from_bytes`.

    Raises
    ------
    StateError
        If the bytes are truncated, altered or from a newer release.

    Examples
    --------
    >>> from stream_acf import Correlogram
    >>> loads(Correlogram(5).to_bytes())
    Correlogram(nlags=5)
    """
    version, kind, state = decode(data)
    cls = public_class(kind)
    if cls is None or not issubclass(cls, Stateful):
        raise StateError(f"the bytes hold a {kind!r:.60}, which this release cannot open")
    return _open(cls, version, state)


loads.__module__ = "stream_acf"  # Pickles name it by this path.


def _open(cls: type[_Part], version: int, state: dict[str, Any]) -> _Part:
    with refusing(cls._KIND):
        if version < VERSION:
            from stream_acf.storage.migrations import migrate  # Only old bytes need it.

            migrate(cls._KIND, state, version)
        return restore(cls, state)


def export(part: Stateful) -> dict[str, Any]:
    """Return the state of a part, for its owner to nest in its own."""
    state = part._export()
    state.setdefault("timeline", part._timeline)  # A checkpoint has its group's already.
    return state


def restore(cls: type[_Part], state: dict[str, Any]) -> _Part:
    """Rebuild a part from `export`. The owner's `from_bytes` turns any error into a StateError."""
    part = cls._restore(state)
    if state["timeline"] is not None:
        from stream_acf._time.timeline import checked  # Only times need it, and it is slow to load.

        part._timeline = checked(state["timeline"])
    return part


def own_class(cls: type[Stateful]) -> type[Stateful]:
    """Return this library's class from which a class, perhaps a user's, has its stored kind."""
    return next(parent for parent in cls.__mro__ if "_KIND" in vars(parent))


def kind_of(cls: type[Stateful]) -> str:
    """Return the name under which a class, and any subclass of it, is stored."""
    return cls._KIND
