"""What a `CrossSnapshot` holds, each part worked out on first use, and its checks of arguments."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stream_acf._util import checks
from stream_acf.channels._derived import display
from stream_acf.channels._derived.leads import Search, search
from stream_acf.channels._derived.selection import Selection

if TYPE_CHECKING:
    from collections.abc import Callable

    from stream_acf.channels._moments import CrossMoments


class SnapshotBase:
    """The moments, or the function that reads them."""

    __slots__ = ("_searched", "_selected", "_source")

    def __init__(self, moments: CrossMoments | Callable[[], CrossMoments]) -> None:
        self._source = moments
        self._searched: Search | None = None
        self._selected: Selection | None = None

    @property
    def channels(self) -> tuple[str, ...]:
        """The names, in the order of the arrays' axes."""
        return self._moments.channels

    @property
    def nlags(self) -> int:
        """The last lag."""
        return self._moments.nlags

    @property
    def _moments(self) -> CrossMoments:
        source = self._source
        if callable(source):
            source = self._source = source()
        return source

    def _search(self, alpha: float) -> Search:
        found, alpha = self._searched, checks.real("alpha", alpha, 0, 1)
        if found is None or found.alpha != alpha:
            found = self._searched = search(self._moments, alpha)
        return found

    @property
    def _selection(self) -> Selection:
        if self._selected is None:
            self._selected = Selection.of(self._moments)
        return self._selected

    def _position(self, channel: str | int) -> int:
        if not isinstance(channel, str):
            return checks.integer("a channel's position", channel, 0, len(self.channels) - 1)
        if channel not in self.channels:
            known = display.names_in_brief(self.channels)
            raise KeyError(f"there is no channel {channel!r}; the channels are {known}")
        return self.channels.index(channel)

    def _pair(self, first: str | int, second: str | int) -> tuple[int, int]:
        pair = self._position(first), self._position(second)
        if pair[0] == pair[1]:
            raise ValueError(f"expected two different channels, got {first!r} and {second!r}")
        return pair

    def _lag(self, name: str, value: int | None, least: int) -> int | None:
        return None if value is None else checks.integer(name, value, least, self.nlags)

    def _order(self, order: int | None) -> int:
        chosen = self._lag("order", order, 0)
        return self._selection.order if chosen is None else chosen
