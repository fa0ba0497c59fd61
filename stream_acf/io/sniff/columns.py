"""Which columns are sensors."""

from __future__ import annotations

import re

import numpy as np

from stream_acf._core.text.numerals import EMPTY, TEXT
from stream_acf.io.base import InputError, ReadOptions, UnsettledError
from stream_acf.io.notes import Notes, listing, quote
from stream_acf.io.sniff.names import asked_quantity, find_column, names_counter, names_time
from stream_acf.io.sniff.times import holds_compact_dates, runs_one_way
from stream_acf.io.text.cells import Cells, is_number


def find_sensors(
    cells: Cells,
    names: list[str],
    named: list[bool],
    free: list[int],
    options: ReadOptions,
    notes: Notes,
    *,
    keyed: bool,
) -> tuple[list[int], list[int]]:
    """Return the columns of numbers, and the empty ones that may yet become such."""
    numbers = is_number(cells.kinds).sum(axis=1)
    present = (cells.kinds != EMPTY).sum(axis=1)
    if options.columns:
        chosen = [*dict.fromkeys(find_column("--column", it, names) for it in options.columns)]
        for column in chosen:
            if column not in free:
                raise InputError(
                    f"--column {quote(names[column])} is the time or the key: see --time and --key"
                )
        return chosen, []

    # In a long table one sensor's words share a column with another's numbers.
    states = {
        at for at in free if keyed and (numbers[at] or names[at].lower() in ("state", "value"))
    }
    numeric = [at for at in free if at in states or 0 < present[at] <= 2 * numbers[at]]
    empty = [at for at in free if not present[at] and at not in states]
    clocks = [at for at in numeric if _follows_time(cells, at, names[at])]
    counters = [at for at in numeric if _counts_rows(cells, at, names[at], named[at])]
    if 0 in numeric and 0 not in counters and not named[0] and _holds_row_names(cells, named):
        counters.insert(0, 0)
    asked = {at for at in numeric if asked_quantity(names[at], options, by_name=True)}
    clocks, counters = ([at for at in each if at not in asked] for each in (clocks, counters))
    sensors = [at for at in numeric if at not in {*clocks, *counters}]
    if not sensors and not (empty and any(named[at] for at in empty)):
        sensors, clocks, counters = numeric[-1:], clocks[:-1], counters[:-1]
    if keyed and not sensors and not empty:
        sensors = numeric = free[-1:]
    words = sorted(set(free) - {*numeric, *empty})
    if not sensors and not empty:
        raise UnsettledError(_no_numbers(cells, names, words))
    for reason, columns in {"row counter": counters, "time": clocks, "not numbers": words}.items():
        flags = "--column and --key" if columns is words and not keyed else "--column"
        notes.left_out([names[at] for at in columns], reason, flags)
    return sensors, empty


def _follows_time(cells: Cells, column: int, name: str) -> bool:
    part = name.lower() in ("year", "month", "hour", "minute", "second")
    values = cells.values[column, is_number(cells.kinds[column])]
    if name.lower() in ("day", "doy", "jday"):
        return not (values % 1).any() and bool(((values >= 1) & (values <= 366)).all())
    return holds_compact_dates(values, name) or (
        names_time(name) and (part or runs_one_way(values))
    )


def _counts_rows(cells: Cells, column: int, name: str, named: bool) -> bool:
    values = cells.values[column, is_number(cells.kinds[column])]
    if not np.isfinite(values).all() or (values % 1).any():
        return False
    changes = np.diff(values)
    by_one = max(np.sum(changes == 1), np.sum(changes == -1)) / max(len(changes), 1)
    if names_counter(name) or (column == 0 and not named):
        steady = len(changes) >= 20 and changes.all() and runs_one_way(values)
        return bool(by_one > 0.75 or (named and (steady or not len(changes))))
    return bool(by_one > 0.98 and len(changes) >= 10)


def _holds_row_names(cells: Cells, named: list[bool]) -> bool:
    """Recognise the index that R and pandas write, though rows were dropped or sorted."""
    values = cells.values[0, is_number(cells.kinds[0])]
    return (
        all(named[1:2])
        and len(named) > 1
        and not (values % 1).any()
        and len({*values}) == len(values)
    )


def _no_numbers(cells: Cells, names: list[str], words: list[int]) -> str:
    if not words:
        return f"found no column of readings, only {listing(names)}"
    row = int(np.argmax(cells.kinds[words[-1]] == TEXT))
    word = cells.word(words[-1], row)
    with_unit = re.fullmatch(r"[-+]?[\d.,]+\s*[^\d\s,;|]+", word)
    fix = "remove the units from the cells" if with_unit else "see --separator and --na-values"
    if not any(map(str.isdigit, word)):
        fix = "words cannot be analysed, so code them as numbers (or see --na-values)"
    return (
        f"found no column of numbers: on line {cells.lines[row]}, {quote(names[words[-1]])} is "
        f"{quote(word)}; {fix}"
    )
