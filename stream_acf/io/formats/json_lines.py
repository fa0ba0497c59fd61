"""JSON Lines as tab-separated text, line for line, with a column for each field."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from stream_acf._core.text.outlines import MEMBERS, filled, outlines
from stream_acf.io.base import InputError
from stream_acf.io.formats.stream import marked, places_of
from stream_acf.io.text.cells import MOST_COLUMNS
from stream_acf.io.text.decoding import GARBLED

_Cell = TypeVar("_Cell")

MANY_FIELDS = 200  # So many take long to set up, so it pays to look ahead for a refusal.
_MOST_CELLS = 2**21  # in a piece of converted text, in which each line has a cell for every field
# Numbers stay text, to be read by the same code as any other cell. Fractions come as bytes,
# to tell them from strings, in which a point may mark thousands.
_decode = json.JSONDecoder(parse_float=str.encode, parse_int=str, parse_constant=str).decode
_OPENING = re.compile(rb'\s*(\{\s*("|\}|$)|\[\s*([-\d"{\[].*\]\s*,?\s*$|\{|$))')
_SPECIAL = re.compile(r'[\t\n"\\\ud800-\udfff]')
_TOO_MANY = f"the input has more fields than the limit of {MOST_COLUMNS:,}"
_WORDS = {None: "null", True: "true", False: "false"}


def is_json(sample: bytes) -> bool:
    """Tell whether the text has a JSON record a line."""
    lines = [line for line in sample.split(b"\n", 50)[:50] if line.strip()]
    if not any(_OPENING.match(line) for line in lines[:3]):
        return False
    records = [record for line in lines if (record := _record(line.decode(), set())) is not None]
    unfinished = any(line.rstrip().endswith((b"{", b"[")) for line in lines[1:])
    if (unfinished and 2 * len(records) < len(lines)) or (not records and len(lines) > 2):
        raise InputError("the input is neither a whole JSON document nor JSON Lines")
    return bool(records)


def flatten(text: bytes, names: list[str], stored: list[int]) -> Iterator[bytes]:
    """Convert whole lines, in one piece or more.

    New fields are added to `names`; nested ones are named "outer.inner". The places of those that
    hold fractions as numbers, and not as strings, are added to `stored`.
    """
    places = {name: place for place, name in enumerate(names)}
    lines: list[str] = []
    fractions = {names[at] for at in stored}

    def piece() -> bytes:
        names[:], stored[:] = places, sorted(places[name] for name in fractions & places.keys())
        return "\n".join([*lines, ""]).encode(errors="replace")

    def placed(record: Mapping[str, _Cell]) -> list[_Cell | str]:
        cells: list[_Cell | str] = ["null"] * max(len(places), 1)
        for name, cell in record.items():
            place = places.setdefault(name, len(places))
            cells[place : place + 1] = [cell]
        if len(cells) > MOST_COLUMNS:
            raise InputError(_TOO_MANY)
        return cells

    given = text.decode().split("\n")[:-1]
    shapes, which, values, starts = outlines(given, MEMBERS)
    _, firsts, counts = np.unique(which, return_index=True, return_counts=True)
    forms = [_form(it) if n > 2 else None for it, n in zip(shapes, counts.tolist(), strict=True)]
    plans: list[list[str | int] | None] = [None] * len(forms)
    # The first line with each outline is parsed, and shows the way for the others.
    is_parsed = np.array([form is None for form in forms], bool)[which]
    is_parsed[firsts] = True
    done = 0
    for at in [*np.flatnonzero(is_parsed).tolist(), len(given)]:
        while True:
            if len(lines) * len(places) >= _MOST_CELLS:
                yield piece()
                lines.clear()
            if done == at:
                break
            stop = min(at, done + _MOST_CELLS // (len(places) + 1))
            lines += filled(values, which[done:stop], starts[done:stop], plans)
            done = stop
        if at == len(given):
            break
        line, done = given[at], at + 1
        if (record := _record(line, fractions)) is None:
            no_data = line.strip() in ("", "[", "]") or line.startswith(("#", "//", "```"))
            lines.append("" if no_data else GARBLED + line.strip().removeprefix(GARBLED))
            continue
        lines.append("\t".join(placed(record)))
        if (form := forms[which[at]]) is not None:
            plans[which[at]] = placed(form)
    yield piece()


def _form(outline: bytes) -> dict[str, str | int] | None:
    """Return the record of all lines with an outline, with the place of each value that varies."""
    line, marks = marked(outline)
    record = _record(line, set())
    if record is None or (places := places_of(record.values(), marks)) is None:
        return None
    cells = zip(record.items(), places, strict=True)
    return {name: cell if place is None else place for (name, cell), place in cells}


def count_fields(texts: list[bytes], names: list[str]) -> int:
    """Return how many fields there are with those of these lines, and refuse too many."""
    fields = set(names)
    for text in texts:
        for line in text.decode().split("\n"):
            fields.update(_record(line, set()) or ())
        if len(fields) > MOST_COLUMNS:
            raise InputError(_TOO_MANY)
    return len(fields)


def unescaped(cell: str) -> str:
    """Return the string behind a cell, which `flatten` escapes if it would break its line."""
    return str(json.loads(cell[1:])) if cell.startswith("\\") else cell


def fields_of(record: dict[str, Any] | list[Any], deepest: float = math.inf) -> dict[str, Any]:
    """Return the values in an object or a row, by name. Raise RecursionError below `deepest`."""
    if isinstance(record, list):
        record = {f"column {place}": each for place, each in enumerate(record, 1)}
    return _leaves(record.items(), "", {}, deepest)


def _leaves(
    items: Iterable[tuple[Any, Any]], prefix: str, into: dict[str, Any], deepest: float
) -> dict[str, Any]:
    if deepest < 0:
        raise RecursionError
    for name, value in items:
        if isinstance(value, dict | list):
            inner = value.items() if isinstance(value, dict) else enumerate(value)
            _leaves(inner, f"{prefix}{name}.", into, deepest - 1)
        else:
            into[f"{prefix}{name}"] = value
    return into


def _record(line: str, fractions: set[str]) -> dict[str, str] | None:
    try:
        value = _decode(line.strip("\x1e \t").removesuffix(","))
        if not isinstance(value, dict | list):
            return None
        cells = fields_of(value, 0 if isinstance(value, list) else math.inf)
    except (ValueError, RecursionError):
        return None
    for name, cell in cells.items():
        if type(cell) is bytes:
            cells[name] = cell.decode()
            fractions.add(name)
        elif not isinstance(cell, str):
            cells[name] = _WORDS[cell]
        elif _SPECIAL.search(cell):
            cells[name] = "\\" + json.dumps(cell)
    return cells
