"""The accumulator of several channels."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from itertools import chain
from typing import Any

import numpy as np

from stream_acf._accumulator import Mergeable, memory, memory_suffix
from stream_acf._core.cross.rows import RowIntake
from stream_acf._util import checks
from stream_acf.channels import _rows
from stream_acf.channels._moments import CrossMoments
from stream_acf.channels._reading import Reading, Tracker
from stream_acf.channels._stores import CumulativeStore, WindowStore
from stream_acf.channels.snapshot import CrossSnapshot

__all__ = ["CrossCorrelogram"]

_MOST_LAGS = 10_000
_MOST_SUMS = 2**21  # With gaps, six arrays of so many take 100 MB.
_FEW = 256  # Up to so many gaps are quicker to buffer than to skip.


class CrossCorrelogram(RowIntake, Mergeable):
    """Keeps the correlations between several channels, at every lag, up to date.

    The channels share one row of slots. A snapshot taken by one thread while another updates is
    consistent. Pickle and `copy.deepcopy` keep the data.

    Parameters
    ----------
    channels
        The names, from 1 to 256 of them.
    nlags
        The largest lag, from 1 to 10,000. For d channels, ``(nlags + 1) d²`` is at most 2**21:
        2,047 lags for 32 channels, and 31 for 256.
    window_size
        Look at exactly the last `window_size` slots: more than `nlags`, at most ``10**8 / d``.
    half_life
        Halve the weight of a row every `half_life` slots; positive, and best well above `nlags`.
    missing
        What to do with a gap. "impute" takes the CCF from the readings, corrected for the pairs
        that are lost, and the models and tests from the series with its gaps filled. "pairwise"
        gives the same CCF and "conservative" lets it shrink; neither gives a model or a test of a
        channel that has gaps. "drop" drops the whole row. "raise" raises ValueError.

    Attributes
    ----------
    channels, nlags, window_size, half_life, missing
        The parameters, read-only.

    Notes
    -----
    With the weights w of a `Correlogram`, and each channel's own mean m and total weight W,

        y[t]          = sqrt(w[t]) (x[t] - m)
        ccvf[k, i, j] = Σ y[t, i] y[t-k, j] / sqrt(W[i] W[j])

    so a peak at k > 0 means that j leads i. The diagonal of the CCF is each channel's ACF.

    "impute" fills up to 64 gaps in a row, by a draw from the channel's own past and future. Longer
    outages stay out, and a model uses the slots that its own channels share. The stream is kept as
    at most 256 stretches between the starts and ends of outages (fewer if ``(nlags + 1) d²`` is
    above 16,384). Beyond that, a channel that has outages loses its shortest stretches from the
    models, though not from the CCF.

    References
    ----------
    Brockwell, P. J. and Davis, R. A. (1991). *Time Series: Theory and Methods*, 2nd edition,
    section 11.2. Springer.

    Examples
    --------
    >>> valve = np.random.default_rng(0).normal(size=500)
    >>> both = CrossCorrelogram(["valve", "flow"], nlags=5)
    >>> both.update_many({"valve": valve[3:], "flow": valve[:-3]})
    >>> both.update({"valve": 0.2, "flow": None})
    >>> int(both.get().ccf()[:, 1, 0].argmax())  # the flow follows by three slots
    3
    """

    _KIND = "CrossCorrelogram"

    def __init__(
        self,
        channels: Iterable[str],
        nlags: int = 20,
        *,
        window_size: int | None = None,
        half_life: float | None = None,
        missing: str = "impute",
    ) -> None:
        names = _rows.names(channels)
        count = len(names)
        nlags = checks.integer("nlags", nlags, 1, _MOST_LAGS)
        if nlags > (most := _MOST_SUMS // count**2 - 1):
            raise ValueError(f"nlags must be at most {most} for {count} channels, got {nlags}")
        window_size, half_life = memory(window_size, half_life, nlags)
        if window_size is not None and window_size > (most := checks.LARGEST_WINDOW // count):
            raise ValueError(
                f"window_size must be at most {most} for {count} channels, got {window_size}"
            )
        blank = CumulativeStore.empty(names, nlags, half_life, missing)
        store = blank if window_size is None else WindowStore(blank, window_size)
        super().__init__(names, str(missing), store)
        self._blank, self._window_size = blank, window_size
        self._tracker = Tracker(list(range(count)), nlags)
        self._entry = (0, 0, 0), Tracker([0], nlags, nlags)  # The last of `correlation`.

    @property
    def nlags(self) -> int:
        """The largest lag."""
        return self._blank.loops.nlags

    @property
    def window_size(self) -> int | None:
        """The slots in the window, if there is one."""
        return self._window_size

    @property
    def half_life(self) -> float | None:
        """The half-life in slots, if there is one."""
        return self._blank.loops.half_life

    @property
    def missing(self) -> str:
        """The policy for gaps."""
        return self._blank.missing

    @property
    def name(self) -> str:
        """A short label, such as ``cross_correlogram_20_window_500``."""
        return f"cross_correlogram_{self.nlags}{memory_suffix(self.window_size, self.half_life)}"

    def update_many(self, rows: Any) -> None:
        """Take consecutive rows: all of them or, on an error or Ctrl-C, none.

        `learn_many` is the same. The sums release the GIL.

        Parameters
        ----------
        rows
            A 2-D array with a column for each channel; a pandas, Polars or Arrow frame, or a dict
            of columns, matched by name (times are followed, and other columns are
            ignored); or an iterable of what `update` takes.

        Raises
        ------
        TypeError
            For a reading that is no number.
        ValueError
            For a wrong shape, an absent column, or a gap under ``missing="raise"``.
        """
        self._follow(rows, self._take_many, lambda frame: _rows.table(frame, self.channels))

    def _take_many(self, rows: Any) -> None:
        parts = _rows.parts(rows, self.channels, self.missing)
        first, second = next(parts, None), next(parts, None)
        if first is None or (second is None and self._buffered(first)):
            return
        every = chain([first] if second is None else [first, second], parts)
        self._change(lambda store: reduce(type(store).extended, every, store))

    def learn_many(self, rows: Any) -> None:
        """Take consecutive rows; the same as `update_many`.

        Parameters
        ----------
        rows
            As in `update_many`.
        """
        self.update_many(rows)

    def get(self) -> CrossSnapshot:
        """Return the results for the rows in view.

        Returns
        -------
        CrossSnapshot
            Immutable: later updates do not change it. Its first use does the work.
        """
        return CrossSnapshot(Reading(self._tracker, *self._held()))

    def correlation(self, lag: int, now: int, earlier: int) -> float:
        """Return ``get().ccf()[lag, now, earlier]``, to rounding.

        Asked for the same entry after every row, it is quicker, as it follows that alone.

        Parameters
        ----------
        lag
            From 0 to `nlags`.
        now, earlier
            The positions of two channels.

        Returns
        -------
        float
            NaN where it is undefined.
        """
        entry, tracker = self._entry
        if entry != (lag, now, earlier):
            lag, last = checks.integer("lag", lag, 0, self.nlags), len(self.channels) - 1
            now = checks.integer("now", now, 0, last)
            earlier = checks.integer("earlier", earlier, 0, last)
            tracker = Tracker(sorted({now, earlier}), self.nlags, lag or self.nlags)
            self._entry = entry, tracker = (lag, now, earlier), tracker
        lag, now, earlier = entry
        if (ccf := tracker.ccf(*self._held())) is None:
            return self._moments().ccf.item(lag, now, earlier)
        return ccf.item(int(lag > 0), int(now > earlier), int(earlier > now))

    def reset(self) -> None:
        """Forget every row, and keep the parameters."""
        size = self.window_size
        self._change(lambda _: self._blank if size is None else WindowStore(self._blank, size))
        self._timeline = None

    def __reduce__(self) -> tuple[Any, ...]:
        load, data, _ = super().__reduce__()
        ours = "_blank", "_window_size", "_tracker", "_entry"
        own = {name: value for name, value in vars(self).items() if name not in ours}
        return load, data, own or None

    def _moments(self) -> CrossMoments:
        return Reading(self._tracker, *self._held()).moments()

    def _skip(self, count: int) -> None:
        if count and self.missing == "raise":
            raise ValueError(f"cannot skip {count} slots: they are gaps, and missing='raise'")
        if self.missing == "drop":
            return
        if count > _FEW or not self._buffered(np.full((count, len(self.channels)), np.nan)):
            self._change(lambda store: store.skipped(count))

    def _export_contents(self) -> dict[str, Any]:
        # With the buffer summed here too, a copy goes on to the last bit.
        contents: dict[str, Any] = self._settled().export()
        return contents

    def _absorb(self, later: dict[str, Any]) -> None:
        self._change(lambda store: store + store.restored(later))
