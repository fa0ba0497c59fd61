"""A group's results as a frame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._util import checks, frames
from stream_acf.stages import Counts

if TYPE_CHECKING:
    from stream_acf.feed.single import Feed


def summary(feeds: Mapping[str, Feed], template: Feed, method: str, backend: str | None) -> Any:
    """Return what `FeedGroup.to_frame` does."""
    backend = frames.choose_backend("FeedGroup.to_frame", backend)
    nlags = len(template.get().to_dict(method=method)["acf"]) - 1
    rows = [feed.get().to_dict(method=method) for feed in feeds.values()]
    table: dict[str, Any] = {"sensor": list(feeds), "status": [row["status"] for row in rows]}
    for name, dtype in (("n", int), ("n_missing", int), ("mean", float), ("variance", float)):
        table[name] = np.array([row[name] for row in rows], dtype)
    for name in ("statistic", "pvalue"):
        table[f"ljung_box_{name}"] = np.array([row["ljung_box"][name] for row in rows], float)
    for field in fields(Counts):
        table[field.name] = np.array([feed.counts[field.name] for feed in feeds.values()], int)
    if template.health is not None:
        table["health"] = [feed.health for feed in feeds.values()]
    table["method"] = [row["method"] for row in rows]
    table["doubts"] = [" ".join(row["doubts"]) for row in rows]
    for of in checks.FUNCTIONS:
        values = np.array([row[of] for row in rows], float).reshape(len(rows), nlags + 1)
        table |= {f"{of}_{lag}": values[:, lag] for lag in range(1, nlags + 1)}
    return frames.build(table, backend, index="sensor")
