"""The keys and the sensors of a table, whatever format its cells came from."""

from __future__ import annotations

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.notes import Notes, listing, quote
from stream_acf.io.sniff.columns import find_sensors
from stream_acf.io.sniff.keys import find_keys, ids_of_keys, is_constant
from stream_acf.io.sniff.names import names_series
from stream_acf.io.sniff.settings import margin_of
from stream_acf.io.table.layout import Layout
from stream_acf.io.text.cells import Cells
from stream_acf.io.timestamps import UNITS, seconds_of


def find_roles(
    layout: Layout, cells: Cells, named: list[bool], options: ReadOptions, notes: Notes
) -> None:
    """Find the keys and the sensors, once the layout has its names and its time."""
    names = layout.names
    if clash := set(layout.keys) & set(dict(layout.time)):
        raise InputError(f"--key {quote(names[min(clash)])} is the time column: see --time")
    if not layout.keys:
        _find_keys(layout, cells, options, notes)
    free, keyed = free_columns(layout), bool(layout.keys)
    if not (any(named) or options.columns) and (margin := margin_of(cells)):
        free = [column for column in free if column >= margin]
        notes.say(f"left out {listing(names[:margin])} (settings); see --column")
    ids = ids_of_keys(cells, names, layout.keys, free) if keyed and not options.columns else []
    if 0 < len(ids) < len(free):
        free = [column for column in free if column not in ids]
        notes.say(f"left out {listing(names[at] for at in ids)} (id); see --column")
    layout.sensors, layout.empty = find_sensors(
        cells, names, named, free, options, notes, keyed=keyed
    )
    if layout.time:
        parts = " and ".join(f"{quote(names[at])} ({UNITS[unit]})" for at, unit in layout.time)
        guessed = layout.time[0][1] not in ("date", "clock") and not options.time_unit
        notes.say(f"time column: {parts}{'; see --time-unit' if guessed else ''}")
    elif options.time is None:
        unused = "; --step needs one (see --time)" if options.step else ""
        notes.say(f"found no time column, so the rows are taken as evenly spaced{unused}")


def free_columns(layout: Layout, asked: tuple[str, ...] = ()) -> list[int]:
    """Return the columns that have no role yet, but for those asked for as sensors."""
    taken = {*layout.keys, *dict(layout.time)}
    return [at for at, name in enumerate(layout.names) if at not in taken and name not in asked]


def _find_keys(layout: Layout, cells: Cells, options: ReadOptions, notes: Notes) -> None:
    names, free = layout.names, free_columns(layout, options.columns)
    keys = find_keys(cells, names, seconds_of(cells, layout.time) if layout.time else None, free)
    if not keys:
        return
    shown = listing(names[at] for at in keys)
    subject = f"column {shown} names" if len(keys) == 1 else f"columns {shown} name"
    notes.say(f"the {subject} each row's sensor (--key)")
    # A device or a quantity that first comes in a later row must not join another's series.
    unsaid = {
        at: cells.word(at, 0)
        for at in free
        if at not in keys and names_series(names[at]) and is_constant(cells, at)
    }
    layout.keys = sorted([*keys, *filter(unsaid.get, unsaid)])
    layout.unsaid = [unsaid.get(at, "") for at in layout.keys]
