"""The frames that go into and come out of the transformers' batch methods."""

from __future__ import annotations

from collections.abc import Mapping, Set
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.samples import as_samples
from stream_acf._util import frames

Columns: TypeAlias = dict[str, NDArray[np.float64]]


def expect_frame(X: Any) -> Any:
    """Return `X`, if it is a frame."""
    if not frames.is_frame(X):
        raise TypeError(f"expected a pandas, Polars or Arrow frame, got {type(X).__name__}")
    return X


def numeric_columns(X: Any, chosen: Set[str] | None, known: Set[str]) -> Columns:
    """Return the columns that hold a sample, by name. Chosen or known ones must be numeric."""
    columns: Columns = {}
    for key, column in frames.columns(expect_frame(X)).items():
        name = str(key)
        if chosen and name not in chosen:
            continue
        try:
            values = as_samples(column)
        except (TypeError, ValueError) as error:
            if chosen or name in known:
                raise TypeError(f"feature {key!r}: {error}") from None
            continue
        if np.isnan(values).all():
            continue
        if name in columns:
            raise ValueError(f"two columns are named {name!r}: their features would clash")
        columns[name] = values
    return columns


def feature_frame(features: Mapping[Any, Any], like: Any) -> Any:
    """Return a frame of the kind, length and index of `like`. A number fills its column."""
    columns = {name: np.full(len(like), values, float) for name, values in features.items()}
    backend = str(frames.backend_of(like))
    if backend != "pandas":
        return frames.build(columns, backend)
    import pandas as pd  # river 0.22 does not bring narwhals.

    return pd.DataFrame(columns, index=like.index)
