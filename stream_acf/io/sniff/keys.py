"""Which columns of a long table name the sensor of each row.

They are the fewest columns of text or ids under which no sensor has two readings at a time.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from stream_acf._core.text.numerals import EMPTY, TEXT, WHOLE
from stream_acf.io.base import Floats, ReadOptions
from stream_acf.io.sniff.names import names_id, names_key, names_owner, names_quantity, names_series
from stream_acf.io.text.cells import Cells, is_number

# Limits on the search, chosen by judgement: at most 162 groupings are tried at a time.
_MOST_CANDIDATES, _MOST_TOGETHER = 8, 4
# The others were chosen by judgement too, to leave a wide margin on either side.
_CLASHES_LEFT = 0.1  # A key leaves less than this share of the clashes.
_SAME_MOMENT = 0.1  # Readings clash if they are closer than this share of the even spacing.
_CROWDED = 0.25  # The share of rows that must be so close. Random times give a tenth.
_STRAY_CLASHES = 4  # As many rows written twice, each with a flag, do not extend a key.
_FEWEST_CROWDED = 1000  # Fewer rows are all of the input, or all so far.
_OVERLAP = 0.6  # The share of the whole time that a typical sensor spans.
_LONG_ID = 2**53  # From here on, a float cannot hold every whole number.


def key_candidates(cells: Cells, names: list[str], free: list[int]) -> list[int]:
    """Return the columns that could be keys: those called so, then other text, then ids."""
    text, whole = (2 * (cells.kinds == kind).sum(axis=1) > len(cells) for kind in (TEXT, WHOLE))
    found = [at for at in free if text[at] or (whole[at] and names_owner(names[at]))]
    worded = {at for at in found if text[at] and has_words(cells, at)}
    return sorted(
        found, key=lambda at: (at not in worded, not (at in worded and names_key(names[at])))
    )


def long_ids(cells: Cells, names: list[str], options: ReadOptions) -> list[int]:
    """Return the columns of ids that must stay text, since a float drops their last digits."""
    is_long = (cells.kinds == WHOLE) & (np.abs(cells.values) >= _LONG_ID)
    mostly = np.flatnonzero(2 * is_long.sum(axis=1) > (cells.kinds != EMPTY).sum(axis=1))
    asked = (*options.columns, options.time)
    return [at for at in mostly.tolist() if names_owner(names[at]) and names[at] not in asked]


def has_words(cells: Cells, column: int) -> bool:
    """Tell whether a column has text. Long ids do not count, so that they rank as short ones do."""
    word = cells.word(column, int(np.argmax(cells.kinds[column] == TEXT)))
    return bool(word) and not (word.isdecimal() and float(word) >= _LONG_ID)


def is_constant(cells: Cells, column: int) -> bool:
    """Tell whether a column has the same cell in every row."""
    return _count(_labels(cells, [column])) == 1


def find_keys(cells: Cells, names: list[str], times: Floats | None, free: list[int]) -> list[int]:
    """Return the key columns. One that never varies is a key only by its name, and alone."""
    candidates = key_candidates(cells, names, free)
    called = [at for at in candidates if has_words(cells, at) and names_key(names[at])]
    keys = [at for at in called if not is_constant(cells, at)][:1]
    if times is not None and (known := np.isfinite(times)).any():
        dated = cells.only(known)
        while more := _further_keys(dated, times[known], keys, candidates):
            keys += more
    return sorted(keys) or called[:1]


def crowded_ids(cells: Cells, names: list[str], free: list[int]) -> int | None:
    """Return a column of labels that has too many for these rows to tell whether it is a key."""
    if len(cells) < _FEWEST_CROWDED:
        return None
    named = (
        at
        for at in key_candidates(cells, names, free)
        if names_owner(names[at]) or names_quantity(names[at])
    )
    return next((at for at in named if _count(_labels(cells, [at])) > len(cells) / 4), None)


def quantity_keys(
    cells: Cells,
    names: list[str],
    times: Floats | None,
    keys: list[int],
    free: list[int],
) -> list[int]:
    """Return the columns that tell apart the quantities which the given `keys` would mix."""
    called = [at for at in free if names_quantity(names[at]) and TEXT in cells.kinds[at]]
    if times is None or not (known := np.isfinite(times)).any():
        return [at for at in called if names_series(names[at]) and not is_constant(cells, at)]
    # Each may leave clashes, since the user's key may join several sensors of one quantity.
    cells, times = cells.only(known), times[known]
    others = [at for at in key_candidates(cells, names, free) if at not in called]
    alone = _further_keys(cells, times, keys, called)
    return alone or [
        at for at in _further_keys(cells, times, keys, called + others) if at in called
    ]


def ids_of_keys(cells: Cells, names: list[str], keys: list[int], free: list[int]) -> list[int]:
    """Return the columns of ids that only repeat what the keys say."""
    ids = [at for at in free if names_id(names[at]) and is_number(cells.kinds[at]).any()]
    groups = _count(_labels(cells, keys)) if ids else 0
    return [at for at in ids if _count(_labels(cells, [*keys, at])) == groups]


def _further_keys(cells: Cells, times: Floats, keys: list[int], candidates: list[int]) -> list[int]:
    """Return the fewest columns that explain the clashes which `keys` leave."""
    coarse = _labels(cells, keys)
    changes = np.abs(signed := _changes(times, coarse))
    if not candidates or not len(changes):
        return []
    if not _clashes(signed) and np.quantile(changes, _CROWDED) > changes.mean() / 2:
        return []  # The times are in order and spread out, so there is nothing to explain.
    splitting = [
        at
        for at in candidates
        if _count(coarse) < _count(_labels(cells, [*keys, at])) <= len(cells) / 2
        # The states of switches share a column with the readings of other sensors.
        and not (keys and TEXT in cells.kinds[at] and is_number(cells.kinds[at]).any())
    ]
    for size in range(1, _MOST_TOGETHER + 1):
        for more in combinations(splitting[:_MOST_CANDIDATES], size):
            fine = _labels(cells, [*keys, *more])
            if _count(fine) <= len(cells) / 2 and _explains(times, coarse, fine):
                return list(more)
    return []


def _labels(cells: Cells, columns: list[int]) -> NDArray[np.intp]:
    """Number the distinct rows of these columns from 0."""
    labels = np.zeros(len(cells), np.intp)
    for column in columns:
        own = np.unique(cells.values[column], return_inverse=True)[1]
        own = 2 * own + (cells.kinds[column] == TEXT)
        labels = np.unique(labels * 2 * len(cells) + own, return_inverse=True)[1]
    return labels


def _count(labels: NDArray[np.intp]) -> int:
    return int(labels.max(initial=0)) + 1


def _explains(times: Floats, coarse: NDArray[np.intp], fine: NDArray[np.intp]) -> bool:
    """Tell whether the finer groups are sensors that the coarser ones mix."""
    added = _count(fine) - _count(coarse)
    least = added if _count(coarse) == 1 else max(added, _STRAY_CLASHES + 1)
    before, after = (_clashes(_changes(times, it)) for it in (coarse, fine))
    # Stamps may differ by a moment, and rows be in any order, so look at them sorted as well.
    order = np.argsort(times, kind="stable")
    mixed, own = (_changes(times[order], it[order]) for it in (coarse, fine))
    step = float(np.median(own))
    close = _SAME_MOMENT * step * _count(coarse) / _count(fine)
    crowded, left = np.sum(mixed <= close), np.sum(own <= close)
    ordered = before >= least and after < _CLASHES_LEFT * before
    spread = crowded >= _CROWDED * len(times) and left < _CLASHES_LEFT * crowded
    return bool((ordered or (spread and _is_steady(own, step))) and _overlap(times, fine, step))


def _changes(times: Floats, labels: NDArray[np.intp]) -> Floats:
    """Return the time from each row to the next of its group."""
    order = np.argsort(labels, kind="stable")
    return np.asarray(np.diff(times[order])[np.diff(labels[order]) == 0])


def _clashes(changes: Floats) -> int:
    """Count the readings that repeat the time of their group, or go against its direction."""
    return int(np.sum(changes == 0) + min(np.sum(changes > 0), np.sum(changes < 0)))


def _is_steady(changes: Floats, step: float) -> bool:
    """Tell sensors from the labels of events that come in bursts."""
    return bool(np.mean(changes < step / 2) < _CLASHES_LEFT)


def _overlap(times: Floats, labels: NDArray[np.intp], step: float) -> bool:
    """Tell sensors, which run side by side, from states that follow each other."""
    first, last = np.full(_count(labels), np.inf), np.full(_count(labels), -np.inf)
    np.minimum.at(first, labels, times)
    np.maximum.at(last, labels, times)
    # A sample may hold little of the later series of a stack, but they start together.
    together = min(np.median(first) - first.min(), last.max() - np.median(last)) < step / 2
    return bool(together or np.median(last - first) > _OVERLAP * np.ptp(times))
