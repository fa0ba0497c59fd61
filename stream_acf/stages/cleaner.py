"""Finds outliers and level shifts in a stream, and takes them out."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, Final, Literal, Self

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.clean.cleaner import Cleaning
from stream_acf._core.samples import chunks
from stream_acf._time.timed import Timed
from stream_acf._util import checks
from stream_acf._util.text import as_call
from stream_acf.storage import record

__all__ = ["Cleaner", "Outlier"]

_KINDS: Final = ("additive", "innovational", "level_shift")  # Numbered as in outlier_test.pxd.
_MOST_OUTLIERS = 100_000
_WORK_PER_CHUNK = 1 << 21  # Samples times the order squared, between two checks for Ctrl-C.


class _Log:
    """The latest outliers as (index, size, kind), and the number of older ones dropped."""

    def __init__(self, rows: Iterable[tuple[int, float, int]] = (), dropped: int = 0) -> None:
        self.rows = deque(rows, _MOST_OUTLIERS)
        self.dropped = dropped

    def add(self, row: tuple[int, float, int]) -> None:
        self.dropped += len(self.rows) == _MOST_OUTLIERS
        self.rows.append(row)


class Cleaner(Timed):
    """A stage that finds outliers and level shifts, reports them and removes their effect.

    An additive outlier is replaced by an estimate from its neighbours, and a level shift is
    subtracted from all that follows. Until the first shift, every other sample passes bit for bit.
    There is one output per input, at most `max_delay` slots late, and it does not depend on how the
    stream is chunked.

    Parameters
    ----------
    max_order
        The highest order of the AR model, from 0 to 128. Let it reach any seasonal period.
    threshold
        The forecast error that makes a sample suspect, in standard deviations; above 2.
    warmup
        The slots to hold back and learn from, counted from the first sample, gaps included; from 20
        to 100,000. They are cleaned too. `flush` and `skip` end the warm-up early, and nothing is
        flagged on fewer than 12 samples.
    fill_gaps
        The longest run of gaps to fill by IACF interpolation, up to 256.
    remove_innovational
        Whether to subtract innovational outliers too, with their echo in the samples that follow.
        By default they are only reported: they obey the model, so they bias no correlation.

    Notes
    -----
    Burg's method fits an AR model, of the order with the lowest AIC, to about the last 1000 cleaned
    samples. When a forecast error passes the threshold, the cleaner waits for
    ``max(12, max_order)`` more samples, and picks the kind of `Outlier`, or a change in the
    process, that has the highest penalised likelihood. A gap is filled with

        x[t] - m = -Σ iacf[k] ((x[t-k] - m) + (x[t+k] - m))

    solved jointly for neighbouring gaps.

    References
    ----------
    Fox, A. J. (1972). Outliers in time series. *Journal of the Royal Statistical Society B* 34,
    350-363.

    Chen, C. and Liu, L.-M. (1993). Joint estimation of model parameters and outlier effects in time
    series. *Journal of the American Statistical Association* 88, 284-297.

    Examples
    --------
    >>> import numpy as np
    >>> xs = np.sin(np.arange(400) / 20) + np.random.default_rng(0).uniform(-0.1, 0.1, 400)
    >>> xs[300] += 2
    >>> cleaner = Cleaner()
    >>> cleaned = np.concatenate([cleaner.push_many(xs), cleaner.flush()])
    >>> [(found.index, found.kind, round(found.size)) for found in cleaner.pop_outliers()]
    [(300, 'additive', 2)]
    >>> np.flatnonzero(cleaned != xs).tolist()
    [300]
    """

    _KIND = "Cleaner"
    _loop: Cleaning
    _log: _Log

    def __init__(
        self,
        max_order: int = 12,
        *,
        threshold: float = 3.5,
        warmup: int = 200,
        fill_gaps: int = 0,
        remove_innovational: bool = False,
    ) -> None:
        self._parameters: dict[str, Any] = {
            "max_order": checks.integer("max_order", max_order, 0, 128),
            "threshold": checks.real("threshold", threshold, above=2, below=1e50),
            "warmup": checks.integer("warmup", warmup, 20, 100_000),
            "fill_gaps": checks.integer("fill_gaps", fill_gaps, 0, 256),
            "remove_innovational": checks.flag("remove_innovational", remove_innovational),
        }
        self._lock = threading.RLock()
        self.reset()

    @property
    def max_order(self) -> int:
        """The highest order of the model."""
        return int(self._parameters["max_order"])

    @property
    def threshold(self) -> float:
        """The forecast error that makes a sample suspect, in standard deviations."""
        return float(self._parameters["threshold"])

    @property
    def warmup(self) -> int:
        """The slots that are held back to learn the first model from."""
        return int(self._parameters["warmup"])

    @property
    def fill_gaps(self) -> int:
        """The longest run of gaps that is filled."""
        return int(self._parameters["fill_gaps"])

    @property
    def remove_innovational(self) -> bool:
        """Whether innovational outliers are subtracted, or only reported."""
        return bool(self._parameters["remove_innovational"])

    @property
    def max_delay(self) -> int:
        """The most slots that are ever held back, whatever the data; 199 by default.

        After the warm-up it is at most ``max(12, max_order) + fill_gaps``, and an ordinary sample
        comes out at once.
        """
        return self._loop.max_delay

    @property
    def dropped_outliers(self) -> int:
        """How many outliers were dropped before they were popped: only the latest 100,000 stay."""
        return self._log.dropped

    def push(self, x: object) -> NDArray[np.float64]:
        """Take one slot.

        Parameters
        ----------
        x
            A sample or gap, as `Correlogram.update` takes it.

        Returns
        -------
        numpy.ndarray
            The samples now ready, with NaN for gaps; empty while the stream is held back.
        """
        with self._lock:
            ready, self._timeline = self._loop.push(x), None
            return ready

    def push_many(self, xs: Iterable[object]) -> NDArray[np.float64]:
        """Take consecutive slots: all of them or, on an error or Ctrl-C, none.

        Parameters
        ----------
        xs
            A list, array, Series or iterator of samples and gaps.

        Returns
        -------
        numpy.ndarray
            The samples now ready, with NaN for gaps.
        """
        return self._follow(xs, self._take_many)

    def _take_many(self, xs: Iterable[object]) -> NDArray[np.float64]:
        size = _WORK_PER_CHUNK // max(self.max_order, 12) ** 2
        with self._lock:
            before, log, found = self._loop.export(), self._log, _Log()
            self._log = found
            try:
                # Not `map`: Python checks for Ctrl-C only between its own instructions.
                parts = [self._loop.run(part) for part in chunks(xs, size)]
                ready = np.concatenate([np.empty(0), *parts])
            except BaseException:
                self._load(before)
                raise
            finally:
                self._log = log
            log.dropped += found.dropped
            for row in found.rows:
                log.add(row)
            return ready

    def flush(self) -> NDArray[np.float64]:
        """Release all that is held back. The stream can go on afterwards.

        Returns
        -------
        numpy.ndarray
            Those slots, judged on the samples so far.
        """
        with self._lock:
            return self._loop.flush()

    def skip(self, count: int) -> NDArray[np.float64]:
        """Take many gaps, never to be filled, in a time independent of their number.

        Parameters
        ----------
        count
            The number of gaps, 0 or more.

        Returns
        -------
        numpy.ndarray
            Only what was held back before them: their own outputs, all NaN, are implied.
        """
        count = checks.integer("count", count, 0)
        with self._lock:
            if not count:
                return np.empty(0)
            ready, self._timeline = self._loop.skip(count), None
            return ready

    def pop_outliers(self) -> list[Outlier]:
        """Return the outliers among the samples released since the last call, and forget them.

        Returns
        -------
        list of Outlier
            At most the latest 100,000, oldest first. `dropped_outliers` counts the others.
        """
        with self._lock:
            outliers = [Outlier(index, size, _KINDS[kind]) for index, size, kind in self._log.rows]
            self._log.rows.clear()
            return outliers

    def reset(self) -> None:
        """Forget every sample and outlier, and keep the parameters."""
        with self._lock:
            self._log, self._timeline = _Log(), None
            self._loop = self._new_loop()

    def clone(self) -> Self:
        """Copy the parameters, as river does. `copy.deepcopy` copies the data too.

        Returns
        -------
        Cleaner
            A new cleaner that has taken nothing.
        """
        return type(self)(**self._parameters)

    def __repr__(self) -> str:
        return as_call(self, self._parameters)

    def _new_loop(self) -> Cleaning:
        return Cleaning(**self._parameters, report=lambda row: self._log.add(row))

    def _load(self, contents: dict[str, Any]) -> None:
        loop = self._new_loop()
        loop.restore(contents)
        self._loop = loop

    def _export(self) -> dict[str, Any]:
        with self._lock:
            rows = self._log.rows
            return {
                "parameters": dict(self._parameters),
                "contents": self._loop.export(),
                "outliers": {
                    "indices": np.array([row[0] for row in rows], np.int64),
                    "sizes": np.array([row[1] for row in rows], np.float64),
                    "kinds": np.array([row[2] for row in rows], np.int64),
                    "dropped": self._log.dropped,
                },
            }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        cleaner = cls(**state["parameters"])
        if cleaner._parameters.keys() != state["parameters"].keys():
            raise ValueError("it lacks a parameter")
        cleaner._load(state["contents"])
        stored, last = state["outliers"], cleaner._loop.slots - 1
        rows = [
            (
                checks.integer("an outlier's index", index, 0, last),
                checks.real("an outlier's size", size),
                checks.integer("an outlier's kind", kind, 0, len(_KINDS) - 1),
            )
            for index, size, kind in zip(
                stored["indices"], stored["sizes"], stored["kinds"], strict=True
            )
        ]
        cleaner._log = _Log(rows, checks.integer("dropped", stored["dropped"], 0))
        return cleaner


def cleaning_of(cleaner: Cleaner) -> Cleaning:
    """Return the compiled loop, for a feed to drive."""
    return cleaner._loop


@record
@dataclass(frozen=True)
class Outlier:
    """A sample that the stream's own model cannot explain.

    Attributes
    ----------
    index
        Its slot, counted from 0, gaps included, since the cleaner was made or reset.
    size
        How far it was pushed, with its sign, in the units of the data.
    kind
        ``"additive"``: this sample alone is wrong, and an estimate from its neighbours replaces it.
        ``"innovational"``: a shock to the process, which carries it on; the samples pass unless
        `remove_innovational` is set. ``"level_shift"``: this sample and all later ones are moved,
        and the shift is subtracted. Its size is refined over the next 1000 samples, and a shift
        back to the first level ends the correction.

    Examples
    --------
    >>> Outlier(index=700, size=-9.5, kind="additive").to_dict()
    {'index': 700, 'size': -9.5, 'kind': 'additive'}
    """

    index: int
    size: float
    kind: Literal["additive", "innovational", "level_shift"]

    def to_dict(self) -> dict[str, int | float | str]:
        """Convert the outlier for JSON.

        Returns
        -------
        dict
            `index`, `size` and `kind`, as plain values.
        """
        return asdict(self)
