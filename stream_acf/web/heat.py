"""The ACF, PACF and IACF of the stretch around each of a row of moments."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._functions import Functions
from stream_acf._util.checks import FUNCTIONS
from stream_acf.correlogram import Correlogram
from stream_acf.feed import Feed
from stream_acf.stages.recent import RecentSlots
from stream_acf.web.envelope import width_for

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.snapshot import Snapshot
    from stream_acf.stages.recent import Run
    from stream_acf.web.history import History

MOST_LAGS = 400  # A picture has no more rows to show, and the cost grows with their square.
# A stretch has ten samples for each lag if the series allows it, and never fewer than four.
_AMPLE, _LEAST = 10, 4
_AMPLE_SAMPLES, _LEAST_SAMPLES = 120, 30
_STRETCHES = 4  # The series is at least so many stretches long, or nothing could be seen to change.
FEWEST_SAMPLES = _STRETCHES * _LEAST_SAMPLES
_LEAST_COLUMNS, _MOST_COLUMNS = 24, 256


@dataclass(frozen=True)
class Heat:
    """``values[f, k - 1, i]`` is function f at lag k, of `window` slots around column i.

    Column i lies between ``edges[i]`` and ``edges[i + 1]``. `band` is that of a usual stretch.
    """

    edges: NDArray[np.int64]
    window: int
    band: float
    values: NDArray[np.float64]


def heat(
    history: History, samples: int, parameters: dict[str, Any], method: str, cells: int
) -> Heat | None:
    """Return about `cells` values of each function at most; None if there are too few `samples`.

    `parameters` are those of the sensor's feed, whose differences and cleaner apply here too.
    """
    if samples < FEWEST_SAMPLES:
        return None
    start, stop = history.whole, history.stop
    nlags = min(parameters["nlags"], MOST_LAGS)
    stride = width_for(stop - start, min(max(cells // nlags, _LEAST_COLUMNS), _MOST_COLUMNS))
    wanted = min(max(_AMPLE * nlags, _AMPLE_SAMPLES), samples // _STRETCHES)
    half = max(stride, math.ceil(wanted * (stop - start) / samples / 2))
    nlags = min(nlags, max(wanted, 2 * half * samples // (stop - start)) // _LEAST)
    # Columns lie at multiples of the stride, so that a live picture holds still as it grows.
    edges = np.arange(start - start % stride, stop + stride, stride).clip(start, stop)
    centres = ((edges[:-1] + edges[1:]) // 2).tolist()
    stretches = [(max(at - half, start), min(at + half, stop)) for at in centres]
    values = np.full((len(FUNCTIONS), nlags, len(centres)), np.nan)
    # The ends have half a stretch. Far less, as amid a gap, would look like a change.
    bands, least = [], max(_LEAST * nlags / 2, _LEAST_SAMPLES / 2, wanted / 3)
    empty = Correlogram(nlags, missing=parameters["missing"].replace("raise", "pairwise"))
    for column, seen in enumerate(_snapshots(_prepared(history, parameters), stretches, empty)):
        if seen.n >= least and seen.variance > 0:
            functions = Functions(seen, method)
            values[:, :, column] = [functions[name][1:] for name in FUNCTIONS]
            bands.append(float(seen.band()[1]))
    bands = sorted(band for band in bands if band > 0) or [math.nan]
    return Heat(edges, 2 * half, bands[len(bands) // 2], values)


def _prepared(history: History, parameters: dict[str, Any]) -> Iterator[Run]:
    """Yield the runs as they leave the differences and the cleaner."""
    if not (parameters["diff"] or parameters["clean"]):
        yield from history.runs()
        return
    feed = Feed(1, missing="pairwise", diff=parameters["diff"], clean=parameters["clean"])
    # The feed leaves out the first slots, which have no difference.
    prepared = RecentSlots(history.whole + sum(parameters["diff"]))
    feed.on_slots(prepared.take)
    for slot, values in history.runs():
        feed.skip(slot - history.whole - feed.next_slot)
        feed.learn_many(values)
        yield from prepared.shrink(0)
    feed.flush()
    yield from prepared.runs()


def _snapshots(
    runs: Iterable[Run], stretches: list[tuple[int, int]], empty: Correlogram
) -> Iterator[Snapshot]:
    """Yield a snapshot of each stretch, reading the runs once. The stretches move only forward."""
    coming, held = iter(runs), deque["Run"]()
    for start, stop in stretches:
        while not (held and _end(held[-1]) >= stop) and (run := next(coming, None)):
            held.append(run)
        while held and _end(held[0]) <= start:
            held.popleft()
        correlogram, reached = empty.clone(), None
        for slot, values in held:
            if len(part := values[max(start - slot, 0) : max(stop - slot, 0)]):
                if reached is not None and slot > reached:
                    correlogram.skip(slot - reached)
                correlogram.update_many(part)
                reached = max(start, slot) + len(part)
        yield correlogram.get()


def _end(run: Run) -> int:
    return run[0] + len(run[1])
