"""What one MQTT payload holds: a number, a JSON object, or a list of objects."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any

from stream_acf._core.text import numerals
from stream_acf.io.base import ReadOptions
from stream_acf.io.sniff.names import names_time
from stream_acf.io.text import cells
from stream_acf.io.timestamps import Stamp, read_time

_MOST_FIELDS = 1000
_LONGEST_WORD = 400
_SURE_STAMPS = ("time", "timestamp", "ts")
_EPOCH = (1e9, 5e9)  # 2001 to 2128
_NOT_UNDERSTOOD = "is not a number or a JSON object"


class Unreadable(ValueError):
    """Completes "a message that ...". It quotes no payload, so the causes are few."""


@dataclass(frozen=True, slots=True)
class Record:
    """Values at one time, by field. A bare number has the field "", and NaN is no number."""

    values: dict[str, float]
    key: str | None = None
    stamp: float | None = None  # seconds since 1970
    stamp_field: str | None = None


class Payloads:
    """Reads payloads as the flags say. Nested fields are named "outer.inner"."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._time = None if options.time == "none" else options.time
        self._sentinels = {cells.read_word(word, ())[1] for word in options.na_values}

    def read(self, payload: bytes) -> list[Record]:
        """Return the records, or raise Unreadable."""
        try:
            text = payload.decode("utf-8-sig").strip("\0 \t\r\n")
            # Integers stay text, as keys need; and no size of integer overflows.
            document = json.loads(text, parse_int=str) if text[:1] in ("{", "[") else text
            if isinstance(document, str):
                return [self._bare(document.strip('"'))]
            objects = document if isinstance(document, list) else [document]
            if not all(isinstance(each, dict) for each in objects):
                raise Unreadable(_NOT_UNDERSTOOD)
            return [self._record(each) for each in objects]
        except (UnicodeDecodeError, json.JSONDecodeError, RecursionError):
            raise Unreadable(_NOT_UNDERSTOOD) from None

    def _bare(self, word: str) -> Record:
        if self._cell(word)[0] >= numerals.DATE:
            raise Unreadable(_NOT_UNDERSTOOD)
        self._expect_fields({})
        return Record({} if self._options.columns else {"": self._number(word)})

    def _record(self, document: dict[str, Any]) -> Record:
        options = self._options
        fields = dict(islice(_leaves(document, ""), _MOST_FIELDS + 1))
        if len(fields) > _MOST_FIELDS:
            raise Unreadable(f"has more than {_MOST_FIELDS:,} fields")
        self._expect_fields(fields)
        key = str(fields.pop(options.key)) if options.key else None
        stamp_field, stamp = self._find_stamp(fields)
        values = {
            name: self._number(fields[name])
            for name in options.columns or fields
            if name in fields and name != stamp_field
        }
        return Record(values, key, None if options.time == "none" else stamp, stamp_field)

    def _expect_fields(self, fields: dict[str, Any]) -> None:
        for flag, name in (("--key", self._options.key), ("--time", self._time)):
            if name and fields.get(name) is None:
                raise Unreadable(f"has no field {name!r} for {flag}")

    def _find_stamp(self, fields: dict[str, Any]) -> tuple[str | None, float | None]:
        """Take a field for the time unasked only if both its name and its value say so."""
        named = [name for name in fields if _names_stamp(name)]
        named.sort(key=lambda name: name.lower() not in _SURE_STAMPS)
        for name in [self._time] if self._time else named:
            seconds, unit, _ = self._stamp(name, fields[name])
            likely = self._time or unit == "date" or _EPOCH[0] <= seconds < _EPOCH[1]
            if likely and math.isfinite(seconds):
                return name, seconds
            sure = self._time or (name.lower() in _SURE_STAMPS and math.isnan(seconds))
            if sure and self._options.time != "none":
                shown = self._time or name.lower()
                raise Unreadable(f"has no date and time in its field {shown!r} (see --time)")
        return None, None

    def _stamp(self, name: str, leaf: object) -> Stamp:
        if not (isinstance(leaf, float) or (isinstance(leaf, str) and len(leaf) <= _LONGEST_WORD)):
            return Stamp(math.nan, None)
        stamp = read_time(leaf, name, self._options)
        if stamp.ambiguous and self._options.time != "none":
            raise Unreadable("has a date that may be day or month first (see --date-order)")
        return stamp

    def _number(self, leaf: object) -> float:
        kind, value = self._cell(leaf)
        mark = self._options.decimal
        if kind == numerals.MAYBE_COMMA and not mark:
            raise Unreadable("has a comma that may mark decimals or thousands (see --decimal)")
        if (kind, mark) in ((numerals.MAYBE_COMMA, "."), (numerals.MAYBE_POINT, ",")):
            value = float(round(1000 * value))
        return math.nan if kind >= numerals.DATE or value in self._sentinels else value

    def _cell(self, leaf: object) -> tuple[int, float]:
        if isinstance(leaf, float):
            return numerals.POINT, leaf
        if isinstance(leaf, str) and len(leaf) <= _LONGEST_WORD:
            return cells.read_word(leaf.strip(), self._options.na_values)
        return numerals.TEXT, math.nan


def _leaves(node: dict[str, Any] | list[Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, child in node.items() if isinstance(node, dict) else enumerate(node):
        if isinstance(child, dict | list):
            yield from _leaves(child, f"{prefix}{name}.")
        elif len(path := f"{prefix}{name}") <= _LONGEST_WORD:
            yield path, child
        else:
            raise Unreadable(f"has a field name of more than {_LONGEST_WORD} characters")


@lru_cache(maxsize=4096)
def _names_stamp(field: str) -> bool:
    name = field.rpartition(".")[2]
    # After twelve days, an uptime in milliseconds looks like a date.
    return names_time(name) and not name.lower().startswith(("uptime", "elapsed"))
