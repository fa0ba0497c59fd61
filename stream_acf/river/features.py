"""Correlograms of a stream's inputs or of its target, as river features."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Set
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from river import base

from stream_acf._core.samples import as_sample, as_samples
from stream_acf._derived import statistics
from stream_acf._time.timed import Timed
from stream_acf._time.timeline import Placement
from stream_acf._util import checks, frames
from stream_acf.correlogram import Correlogram
from stream_acf.river._adapter import (
    NamedAdapter,
    checked_method,
    restored_like,
    without_filling,
    zero_if_undefined,
)
from stream_acf.storage import export

__all__ = ["ACFFeatures", "TargetACFFeatures"]

_T = TypeVar("_T")


class _Features(NamedAdapter):
    """The parameters of both transformers."""

    def __init__(
        self,
        nlags: int,
        of: str | Sequence[str],
        window_size: int | None,
        half_life: float | None,
        missing: str,
        method: str,
    ) -> None:
        super().__init__()
        self.of = _functions(of)
        policy = without_filling(missing) if self.of == ("acf",) else missing
        self._empty = Correlogram(
            nlags, window_size=window_size, half_life=half_life, missing=policy
        )
        self.nlags = self._empty.nlags
        self.window_size = self._empty.window_size
        self.half_life = self._empty.half_life
        self.missing = missing
        self.method = checked_method(method)

    def _new_series(self, name: str) -> Series:
        return self._series_of(name, self._empty.clone())

    def _restored_series(self, name: str, state: dict[str, Any]) -> Series:
        return self._series_of(name, restored_like(self._empty, state, self.missing))

    def _series_of(self, name: str, correlogram: Correlogram) -> Series:
        suffix = self._suffix(self.window_size, self.half_life, self.missing, self.method)
        return Series(name, suffix, self.of, self.method, correlogram)


class ACFFeatures(_Features, base.Transformer, Timed):
    """Turns each input series into its correlations at lags 1 to `nlags`.

    A feature is named like ``temp_acf_1`` or ``temp_pacf_2_window_500_burg``, and is 0.0
    where it is undefined. The output holds only these: add a `compose.Select` to keep the inputs.

    In a pipeline, `predict_one` sees the earlier rows, and `learn_one` the current one too; inside
    `compose.learn_during_predict`, both see it. A pipeline's `learn_many` gives each row the
    features that `learn_one` would, so no row sees its future.

    Parameters
    ----------
    on
        A key, or a list or tuple of keys; put a key that is a tuple in a list. By default, every
        key that has held a number or a bool, none of which is ever forgotten. Keys are known by
        their text, so ``1`` and ``"1"`` are one series, and keys other than strings and integers
        are stored as text.
    nlags
        The largest lag, from 1 to 100,000.
    of
        One or more of "acf", "pacf" and "iacf". The IACF's order is `nlags`, but at most half the
        samples in view.
    window_size, half_life, missing
        As in `stream_acf.Correlogram`.
    method
        How the PACF and the IACF are estimated: "auto", "yule-walker" or "burg".

    Examples
    --------
    >>> features = ACFFeatures(nlags=2)
    >>> for level in range(10):
    ...     features.learn_one({"level": level, "site": "north"})
    >>> features.transform_one({"level": 10, "site": "north"})
    {'level_acf_1': 0.7..., 'level_acf_2': 0.41...}
    """

    _KIND = "ACFFeatures"

    def __init__(
        self,
        on: Hashable | Sequence[Hashable] | None = None,
        nlags: int = 5,
        of: str | Sequence[str] = ("acf",),
        window_size: int | None = None,
        half_life: float | None = None,
        missing: str = "impute",
        method: str = "auto",
    ) -> None:
        super().__init__(nlags, of, window_size, half_life, missing, method)
        self.on = list(on) if isinstance(on, list | tuple) else on
        self._chosen = None if on is None else _names(self.on)
        self._series: dict[str, Series] = {}
        self._rows = 0
        # The columns that `learn_many` has just taken, and the features after each of their rows.
        self._batch: tuple[Columns, Columns] | None = None

    def learn_one(self, x: Mapping[Any, object]) -> None:
        """Add one time slot to every series. After an error none of them has changed.

        Parameters
        ----------
        x
            A row. A series whose key is absent has a gap, and a key that first appears late has
            gaps in the rows before.

        Raises
        ------
        TypeError
            If a series' key holds text or another non-number.
        ValueError
            For any gap under ``missing="raise"``, or numbers under two keys with the same text.
        """
        samples = self._samples(x)
        if self.missing == "raise":
            self._expect_no_gap(samples)
        self._make_room(samples.keys())
        for name, series in self._series.items():
            series.update(samples.get(name))
        self._rows += 1

    def transform_one(self, x: Mapping[Any, object]) -> dict[Hashable, float]:
        """Return the features of the rows learnt so far.

        Parameters
        ----------
        x
            A row, which is not learnt. The order of its keys has no effect.

        Returns
        -------
        dict
            One feature for each series, function and lag.
        """
        samples = self._samples(x)
        features: dict[Hashable, float] = {}
        # In a fixed order, since a model's sums round differently in another one.
        for name in sorted(self._chosen or samples.keys() | self._series.keys()):
            features.update((self._series.get(name) or self._new_series(name)).features())
        return features

    def learn_many(self, X: Any) -> None:
        """Learn each row in turn: all of them or, on bad input, none.

        Parameters
        ----------
        X
            A pandas, Polars or Arrow frame, in time order. If it has times they are followed, so
            that a missing row is a gap.
        """
        columns = self._columns(X)
        if not len(X):
            return
        times = frames.times_of(X)
        placement = (
            Placement(None, len(X)) if times is None else self._place(times, list(columns.values()))
        )
        if not placement.size:
            return
        slots = {name: placement.spread(column) for name, column in columns.items()}
        if self.missing == "raise":
            gaps = [name for name, column in slots.items() if np.isnan(column).any()]
            if gaps:
                raise ValueError(f"feature {gaps[0]!r} has a gap, and missing='raise'")
            self._expect_no_gap(columns)
        self._make_room(columns.keys())
        paths: Columns = {}
        for name, series in sorted(self._series.items()):
            paths |= series.follow(slots.get(name, np.full(placement.size, np.nan)))
        self._rows += placement.size
        self._advance(placement)
        own = placement.slot_of_each_row(len(X))
        self._batch = columns, {name: path[own] for name, path in paths.items()}

    def transform_many(self, X: Any) -> Any:
        """Return the features of each row, without learning it.

        Parameters
        ----------
        X
            A pandas, Polars or Arrow frame.

        Returns
        -------
        frame
            Of the same kind. If `learn_many` has just taken these rows, each has the features of
            its own moment. Otherwise all have those of `transform_one`: keep batches short.
        """
        columns = self._columns(X)
        features: dict[Any, Any] = self.transform_one(dict.fromkeys(columns, 0.0))
        if self._batch is not None and columns:
            learnt, paths = self._batch
            if learnt.keys() == columns.keys() and all(
                np.array_equal(learnt[name], columns[name], equal_nan=True) for name in columns
            ):
                features |= paths
        return feature_frame(features, X)

    def _slots_taken(self) -> int:
        return self._rows

    def _make_room(self, names: Set[str]) -> None:
        """Start the series that are new, ahead of learning."""
        self._batch = None
        for name in names - self._series.keys():
            self._series[name] = self._new_series(name)
            self._series[name].correlogram.skip(self._rows)

    def _columns(self, X: Any) -> Columns:
        columns = frames.columns(expect_frame(X))
        return self._by_name(columns, as_samples, lambda values: np.isnan(values).all())

    def _expect_no_gap(self, samples: Mapping[str, object]) -> None:
        if absent := set(self._chosen or self._series) - samples.keys():
            raise ValueError(f"feature {min(absent)!r} is a gap, and missing='raise'")
        if self._rows and (new := samples.keys() - self._series.keys()):
            raise ValueError(
                f"feature {min(new)!r} is new, so its earlier rows are gaps, and missing='raise'"
            )

    def _samples(self, x: Mapping[Any, object]) -> dict[str, float]:
        """Return the row's samples by the name of their series, without the gaps."""
        if not hasattr(x, "items"):
            raise TypeError(f"expected a dict of features, got {type(x).__name__} {x!r:.60}")
        return self._by_name(x, as_sample, math.isnan)

    def _by_name(
        self, given: Mapping[Any, Any], convert: Callable[[Any], _T], is_gap: Callable[[_T], Any]
    ) -> dict[str, _T]:
        """Convert the values or columns with a sample. Chosen or known ones must be numeric."""
        found: dict[str, _T] = {}
        for key, value in given.items():
            name = str(key)
            if self._chosen and name not in self._chosen:
                continue
            try:
                converted = convert(value)
            except (TypeError, ValueError) as error:
                if self._chosen or name in self._series:
                    raise TypeError(f"feature {key!r}: {error}") from None
                continue
            if is_gap(converted):
                continue
            if name in found:
                raise ValueError(f"two keys of the row read {name!r}: their features would clash")
            found[name] = converted
        return found

    def _parameters(self) -> dict[str, Any]:
        on = list(map(_storable, self.on)) if isinstance(self.on, list) else _storable(self.on)
        return super()._parameters() | {"on": on}

    def _export_contents(self) -> dict[str, Any]:
        series = [
            {"name": name, "correlogram": export(self._series[name].correlogram)}
            for name in sorted(self._series)
        ]
        return {"rows": self._rows, "series": series}

    def _restore_contents(self, contents: dict[str, Any]) -> None:
        self._rows = checks.integer("rows", contents["rows"], 0, 2**62)
        for stored in contents["series"]:
            name = stored["name"]
            unwanted = self._chosen and name not in self._chosen
            if not isinstance(name, str) or name in self._series or unwanted:
                raise ValueError(f"it has an unexpected series {name!r:.60}")
            self._series[name] = self._restored_series(name, stored["correlogram"])


class TargetACFFeatures(_Features, base.Transformer):
    """Turns the past targets into their correlations at lags 1 to `nlags`.

    A feature is named like ``y_acf_1``, and is 0.0 where it is undefined. A pipeline transforms a
    row before this step learns the row's target, so the target does not leak.
    ``TargetACFFeatures() * "site"`` keeps a series of targets for each site.

    Parameters
    ----------
    nlags
        The largest lag.
    of
        One or more of "acf", "pacf" and "iacf". The IACF's order is `nlags`, but at most half the
        samples in view.
    window_size, half_life
        As in `stream_acf.Correlogram`.
    target_name
        The start of each feature's name.
    missing
        As in `stream_acf.Correlogram`.
    method
        How the PACF and the IACF are estimated: "auto", "yule-walker" or "burg".

    Examples
    --------
    >>> features = TargetACFFeatures(nlags=1, of=("acf", "iacf"))
    >>> for y in range(10):
    ...     features.learn_one({}, y)
    >>> features.transform_one({})
    {'y_acf_1': 0.7..., 'y_iacf_1': -0.46...}
    """

    _KIND = "TargetACFFeatures"

    def __init__(
        self,
        nlags: int = 5,
        of: str | Sequence[str] = ("acf",),
        window_size: int | None = None,
        half_life: float | None = None,
        target_name: str = "y",
        missing: str = "impute",
        method: str = "auto",
    ) -> None:
        super().__init__(nlags, of, window_size, half_life, missing, method)
        if not isinstance(target_name, str):
            raise TypeError(f"target_name must be a string, got {target_name!r}")
        self.target_name = target_name
        self._target = self._new_series(target_name)

    def learn_one(self, x: Mapping[Any, object], y: object) -> None:
        """Add one time slot to the series of targets.

        Parameters
        ----------
        x
            Not used.
        y
            The target: a sample or a gap.
        """
        self._target.update(y)

    def transform_one(self, x: Mapping[Any, object]) -> dict[Hashable, float]:
        """Return the features of the targets learnt so far.

        Parameters
        ----------
        x
            Not used.

        Returns
        -------
        dict
            One feature for each function and lag, named like ``y_acf_1_half_life_50``.
        """
        return self._target.features().copy()

    def learn_many(self, X: Any, y: Iterable[object]) -> None:
        """Add a slot for each target: all of them or, on an error, none.

        Parameters
        ----------
        X
            Not used.
        y
            The targets, in time order.
        """
        self._target.update_many(y)

    def transform_many(self, X: Any) -> Any:
        """Return the features of the targets learnt so far, once for each row.

        Parameters
        ----------
        X
            A pandas, Polars or Arrow frame. Its targets are not known yet, so keep batches short.

        Returns
        -------
        frame
            Of the same kind.
        """
        return feature_frame(self._target.features(), expect_frame(X))

    def _name_without(self, unnamed: tuple[str, ...]) -> None:
        super()._name_without(unnamed)
        self._target = self._series_of(self.target_name, self._target.correlogram)

    @property
    def _supervised(self) -> bool:
        """Tell river to pass on the target."""
        return True

    def _export_contents(self) -> dict[str, Any]:
        return {"correlogram": export(self._target.correlogram)}

    def _restore_contents(self, contents: dict[str, Any]) -> None:
        self._target = self._restored_series(self.target_name, contents["correlogram"])


def _functions(of: str | Sequence[str]) -> tuple[str, ...]:
    given = of if isinstance(of, list | tuple) else [of]
    if not given:
        raise ValueError(f"of must name at least one of {checks.FUNCTIONS}, got {of!r}")
    return tuple(dict.fromkeys(checks.choice("of", name, checks.FUNCTIONS) for name in given))


def _names(on: object) -> frozenset[str]:
    keys = on if isinstance(on, list) else [on]
    if not all(isinstance(key, Hashable) for key in keys):
        raise TypeError(f"on must be a key, a list of keys or None, got {on!r}")
    if not keys:
        raise ValueError("on must name at least one key, or be None for every numeric key")
    return frozenset(map(str, keys))


def _storable(key: object) -> object:
    """Return a key that the stored format can hold, and that selects the same series."""
    return key if key is None or type(key) is int else str(key)


Columns: TypeAlias = dict[str, NDArray[np.float64]]


def expect_frame(X: Any) -> Any:
    """Return `X`, if it is a frame."""
    if not frames.is_frame(X):
        raise TypeError(f"expected a pandas, Polars or Arrow frame, got {type(X).__name__}")
    return X


def feature_frame(features: Mapping[Any, Any], like: Any) -> Any:
    """Return a frame of the kind, length and index of `like`. A number fills its column."""
    columns = {name: np.full(len(like), values, float) for name, values in features.items()}
    backend = str(frames.backend_of(like))
    if backend != "pandas":
        return frames.build(columns, backend)
    import pandas as pd  # Only pandas has an index to keep.

    return pd.DataFrame(columns, index=like.index)


class Series:
    """One series and its features, kept between updates because a pipeline asks twice."""

    def __init__(
        self, name: str, suffix: str, of: tuple[str, ...], method: str, correlogram: Correlogram
    ) -> None:
        self.correlogram = correlogram
        self._of, self._method = of, method
        lags = range(1, correlogram.nlags + 1)
        self._names = [f"{name}_{function}_{lag}{suffix}" for function in of for lag in lags]
        self._features: dict[Hashable, float] | None = None

    def update(self, x: object) -> None:
        self.correlogram.update(x)
        self._features = None

    def update_many(self, xs: Iterable[object]) -> None:
        self.correlogram.update_many(xs)
        self._features = None

    def follow(self, xs: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        """Take these slots, and return each feature as it was after each of them."""
        rows = np.empty((len(xs), len(self._names)))
        for row, x in zip(rows, xs.tolist(), strict=True):
            self.update(x)
            row[:] = self._values()
        return dict(zip(self._names, np.nan_to_num(rows.T), strict=True))

    def features(self) -> dict[Hashable, float]:
        if self._features is None:
            values = map(zero_if_undefined, self._values())
            self._features = dict(zip(self._names, values, strict=True))
        return self._features

    def _values(self) -> list[float]:
        snapshot = self.correlogram.get()
        values: list[float] = []
        for function in self._of:
            values += statistics.function(snapshot, function, self._method).tolist()[1:]
        return values
