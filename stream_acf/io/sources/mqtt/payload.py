"""What one MQTT payload holds: a number, JSON, or line protocol."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Container, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from stream_acf._core.text import numerals
from stream_acf.io.base import ReadOptions
from stream_acf.io.formats import line_protocol
from stream_acf.io.notes import Notes
from stream_acf.io.sources.mqtt import home_assistant, senml
from stream_acf.io.sources.mqtt.documents import (
    Documents,
    is_metric,
    is_value,
    label_alone,
    label_fields,
    unused_senders,
)
from stream_acf.io.sources.mqtt.records import (
    LONGEST_WORD,
    MOST_OBJECTS,
    MOST_SENSORS,
    SWITCHES,
    TOO_DEEP,
    Item,
    Marks,
    Record,
    Unreadable,
)
from stream_acf.io.sources.mqtt.senders import sender_texts
from stream_acf.io.sources.mqtt.stamps import StampFinder, is_unsure
from stream_acf.io.text import cells

_NOT_UNDERSTOOD = "is not a number, a JSON object or line protocol"
# Whatever --decimal says of the others, these mean what they do to Python.
_WHOLE = r"-?[0-9]{1,15}"
_WITH_POINT = _WHOLE + r"(?:\.[0-9]{1,20})?(?:e-?[0-9]{1,2})?"
_LONGEST_SIMPLE = 4096  # bytes; with `_MOST_LAYOUTS`, it bounds the memory of the caches
_MOST_LAYOUTS = 1024
_MOST_LABELS = 16_384
# Integers stay text, as keys need; and no size of integer overflows.
_DECODER = json.JSONDecoder(parse_int=str)

# A record's key, its stamp, its values by field, and its marks.
Simple = tuple[str | None, float | None, list[tuple[str, float]], Marks | None]


class _Layout(NamedTuple):
    """What the names of an object's fields say, whatever their values."""

    names: tuple[str, ...]
    clocks: tuple[str, ...]  # the fields that may hold a time
    labels: tuple[str, ...]  # those that may name the series


class _Naming(NamedTuple):
    """What the names of an object's fields say, with the texts of its labels."""

    names: list[tuple[str, str]]  # the fields that are readings, each with its name
    senders: list[str]
    marks: Marks | None  # without the senders


class Payloads:
    """Reads payloads as the flags say. Nested fields are named "outer.inner"."""

    def __init__(self, options: ReadOptions, notes: Notes | None = None) -> None:
        self._options = options
        self._time = None if options.time == "none" else options.time
        self._sentinels = {cells.read_word(word, ())[1] for word in options.na_values}
        self._stamps = StampFinder(options)
        self._documents = Documents(options, self._stamps, notes or Notes())
        plain = _WHOLE if options.decimal == "," else _WITH_POINT
        self._is_plain = re.compile(plain).fullmatch
        self._takes_bare = not (options.key or options.columns or self._time)
        self._layout = lru_cache(_MOST_LAYOUTS)(self._new_layout)
        self._names = lru_cache(_MOST_LABELS)(self._new_names)
        self._word = lru_cache(_MOST_LAYOUTS)(self._read_number)

    def read_simple(self, payload: bytes) -> Simple | None:
        """Read a number, or one object with a sure time or none, several times as fast as `read`.

        Return None for any other payload, and for one that `read` would refuse.
        """
        if len(payload) > _LONGEST_SIMPLE:
            return None
        try:
            text = payload.decode().strip("\0 \t\r\n")
            if text[:1] != "{":
                plain = self._takes_bare and self._is_plain(text)
                if plain and (value := float(text)) not in self._sentinels:
                    return None, None, [("", value)], None
                return None
            document, end = _DECODER.raw_decode(text)
            nested = "[" in text or text.count("{") > 1
            fields = self._documents.leaves(document) if nested else document
            return None if fields is None or end < len(text) else self._simple(fields)
        except (ValueError, RecursionError):
            return None

    def read(self, payload: bytes, barred: Container[str] = ()) -> list[Record]:
        """Return the records, oldest first, or raise Unreadable. No `barred` field is the time."""
        try:
            text = payload.decode("utf-8-sig").strip("\0 \t\r\n")
            items = self._json(text, barred) if text[:1] in ("{", "[") else self._text(text)
        except (UnicodeDecodeError, json.JSONDecodeError):
            raise Unreadable(_NOT_UNDERSTOOD) from None
        except RecursionError:
            raise Unreadable(TOO_DEEP) from None
        if len(items) > 1:
            _share_times(items, barred)
        parents = {id(item.parent) for item in items}
        found = (self._record(item, wrapper=id(item) in parents) for item in items)
        records = [record for record in found if record]
        if len(records) > 1:
            if len({name for record in records for name in record.values}) > MOST_SENSORS:
                raise Unreadable(f"has more than {MOST_SENSORS:,} sensors")
            if len({record.stamp is None for record in records}) == 1:
                records.sort(key=lambda record: record.stamp or record.offset)
        return records

    def _simple(self, fields: dict[str, Any]) -> Simple | None:
        options, stamps = self._options, self._stamps
        if (layout := self._layout(tuple(fields))) is None:
            return None
        names, clocks, labels = layout
        key = stamp = stamp_field = None
        if options.key:
            if fields.get(options.key) is None:
                return None
            key = str(fields[options.key])
        if len(clocks) == 1 and not (self._time or is_unsure(clocks[0])):
            stamp_field, stamp = clocks[0], stamps.counted(clocks[0], fields[clocks[0]])
        if clocks and stamp is None:
            stamp_field, stamp = stamps.find({name: fields[name] for name in clocks}, "", ())
        if (stamp is None) if self._time else (stamp_field and is_unsure(stamp_field)):
            return None
        texts: tuple[str | None, ...] = ()
        if labels:
            texts = tuple(it if type(it := fields[name]) is str else None for name in labels)
        values, sentinels = [], self._sentinels
        if (naming := self._names(names, texts)) is None:
            return None
        wanted, senders, marks = naming
        if senders and (found := sender_texts(fields, senders)):
            marks = Marks(found, *(marks or Marks())[1:])
        for field, name in wanted:
            leaf = fields[field]
            if field in clocks and (field == stamp_field or self._is_other_clock(field, leaf)):
                continue
            is_number = type(leaf) is float and leaf not in sentinels
            values.append((name, leaf if is_number else self._number(leaf)))
        return key, None if options.time == "none" else stamp, values, marks

    def _new_layout(self, names: tuple[str, ...]) -> _Layout | None:
        self._documents.leaves(dict.fromkeys(names))  # It enforces the limits.
        if senml.may_be_record(names) or any(name.endswith("entity_id") for name in names):
            return None
        return _Layout(names, self._stamps.candidates(names), label_fields(names))

    def _new_names(self, fields: tuple[str, ...], texts: tuple[str | None, ...]) -> _Naming | None:
        """Return `_wanted` for an object with these fields, and these texts in its labels."""
        item = Item(dict.fromkeys(fields) | dict(zip(label_fields(fields), texts, strict=True)))
        label_alone(item, self._options.key)
        _check_label(item)
        names = list(self._wanted(item, self._options.key))
        if len({name for _, name in names}) < len(names):
            return None  # It takes `read` to say which of two fields with one name counts.
        return _Naming(names, unused_senders(item, self._options.key), _marks(item))

    def _json(self, text: str, barred: Container[str]) -> list[Item]:
        if text.count("{") > MOST_OBJECTS:
            raise Unreadable(f"has more than {MOST_OBJECTS:,} objects")
        document = _DECODER.decode(text)
        if pack := senml.pack_of(document, text):
            return senml.items(pack, self._options.key)
        if entity := home_assistant.item(document, self._options, self._stamps):
            return [entity]
        if (items := self._documents.items(document, barred)) is None:
            raise Unreadable(_NOT_UNDERSTOOD)
        return items

    def _text(self, text: str) -> list[Item]:
        if self._cell(word := text.strip('"'))[0] < numerals.DATE:
            return [Item({"": word})]
        if word.lower() in SWITCHES:
            return [Item({"": SWITCHES[word.lower()]})]
        if not (points := line_protocol.points(text)):
            raise Unreadable(_NOT_UNDERSTOOD)
        items = [item for point in points for item in self._fields_of(point)]
        if self._options.key and all(item.keyless for item in items):
            raise Unreadable(f"has no tag {self._options.key!r} for --key")
        return items

    def _fields_of(self, point: line_protocol.Point) -> Iterator[Item]:
        """Name the numbers as in a file. What --key leaves out of a name is kept like a unit."""
        flag, time = self._options.key or "", point.time(self._options.time_unit)
        texts = {name: it for name, it in point.fields.items() if isinstance(it, str)}
        keys, tags = flag.split(","), texts | dict(point.tags)
        key = ",".join(tags[name] for name in keys if tags.get(name))
        for name, value in point.fields.items():
            if name in texts:
                continue
            if key:
                rest = {tag: text for tag, text in point.tags.items() if tag not in keys}
                series = point._replace(tags=rest).series
                yield Item({"value": value, flag: key}, label=name, stamp=time, unit=series)
            else:
                yield Item(
                    {"value": value}, label=f"{point.series}.{name}", stamp=time, keyless=True
                )

    def _record(self, item: Item, *, wrapper: bool) -> Record | None:
        """Return an item's record; None for one that only wraps others and lacks their key."""
        options = self._options
        _check_label(item)
        key_field, key = self._key(item)
        if options.key and key is None and not item.keyless:
            if wrapper:
                return None
            raise Unreadable(f"has no field {options.key!r} for --key")
        if self._time and item.stamp is None:
            raise Unreadable(f"has no field {self._time!r} for --time")
        values = {}
        for field, name in self._wanted(item, key_field):
            leaf = item.fields[field]
            if field == item.stamp_field or self._is_other_clock(field, leaf):
                continue
            values[name] = self._number(leaf)
        timed = options.time != "none"
        unsure = bool(item.stamp_field and is_unsure(item.stamp_field)) and not item.parent
        return Record(
            values,
            key,
            item.stamp if timed else None,
            _stamp_field(item),
            item.offset if timed else 0.0,
            labelled=bool(item.label),
            marks=_marks(item),
            unsure_stamp=unsure and not (self._time or all(map(math.isnan, values.values()))),
        )

    def _wanted(self, item: Item, key_field: str | None) -> Iterator[tuple[str, str]]:
        """Yield the fields that are readings unless they hold a time, each with its name."""
        metric = bool(item.labels) and is_metric(item)
        for field in item.fields:
            name = _name(item, field.removeprefix("fields.") if metric else field)
            if self._options.columns:
                wanted = self._is_wanted(item, field, name)
            else:
                wanted = field not in item.labels
            if wanted and field != key_field:
                yield field, name

    def _is_other_clock(self, field: str, leaf: object) -> bool:
        return not self._options.columns and self._stamps.is_clock(field, leaf)

    def _key(self, item: Item) -> tuple[str | None, str | None]:
        """Return the item's own field for --key, and the key, which may be an ancestor's."""
        if wanted := self._options.key:
            for name in (wanted, wanted.removeprefix(item.path)):
                if item.fields.get(name) is not None:
                    return name, str(item.fields[name])
            if item.parent:
                return None, self._key(item.parent)[1]
        return None, None

    def _is_wanted(self, item: Item, field: str, name: str) -> bool:
        """Tell whether --column names a field; in a list's item, the name's end is enough."""
        columns = self._options.columns
        if not (item.path or item.label):
            return bool(field) and field in columns
        endings = tuple(mark + column for column in columns for mark in ".:/")
        return field in columns or name in columns or name.endswith(endings)

    def _number(self, leaf: object) -> float:
        if not isinstance(leaf, str) or len(leaf) > LONGEST_WORD:
            return self._read_number(leaf)
        if self._is_plain(leaf):
            return math.nan if (value := float(leaf)) in self._sentinels else value
        return self._word(leaf)

    def _read_number(self, leaf: object) -> float:
        kind, value = self._cell(leaf)
        mark = self._options.decimal
        if kind == numerals.MAYBE_COMMA and not mark:
            raise Unreadable("has a comma that may mark decimals or thousands (see --decimal)")
        if (kind, mark) in ((numerals.MAYBE_COMMA, "."), (numerals.MAYBE_POINT, ",")):
            value = float(round(1000 * value))
        return math.nan if kind >= numerals.DATE or value in self._sentinels else value

    def _cell(self, leaf: object) -> tuple[int, float]:
        if isinstance(leaf, float | bool):
            return numerals.POINT, float(leaf)
        if isinstance(leaf, str) and len(leaf) <= LONGEST_WORD:
            return cells.read_word(leaf.strip(), self._options.na_values)
        return numerals.TEXT, math.nan


def _check_label(item: Item) -> None:
    if len(item.path) + len(item.label) > LONGEST_WORD:
        raise Unreadable(f"has a field name of more than {LONGEST_WORD} characters")


def _marks(item: Item) -> Marks | None:
    root = item
    while root.parent:
        root = root.parent
    value = next(filter(is_value, item.fields), None) if item.unit else None
    if value is None:
        return Marks(root.senders) if root.senders else None
    return Marks(root.senders, item.unit, _name(item, value))


def _name(item: Item, field: str) -> str:
    if not item.label:
        return item.path + field
    return item.path + item.label + ("" if is_value(field) else f".{field}")


def _stamp_field(item: Item) -> str | None:
    if item.stamp_field:
        own = item.stamp_field in item.fields
        return item.path + item.stamp_field if own else item.stamp_field
    return _stamp_field(item.parent) if item.parent else None


def _share_times(items: list[Item], barred: Container[str]) -> None:
    """Give a parent without a time its latest item's, and an item without one its parent's."""
    timeless = {id(item) for item in items if item.stamp is None}
    for item in reversed(items):
        parent, field = item.parent, _stamp_field(item)
        if item.stamp is None or not parent or id(parent) not in timeless or field in barred:
            continue
        if parent.stamp is None or item.stamp > parent.stamp:
            parent.stamp, parent.stamp_field = item.stamp, field
    for item in items:
        if item.stamp is None and item.parent:
            item.stamp = item.parent.stamp
