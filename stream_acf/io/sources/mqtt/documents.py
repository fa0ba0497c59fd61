"""Taking a JSON document apart into items, and finding the labels that name their series."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Container
from functools import lru_cache
from typing import Any

from stream_acf.io.base import ReadOptions
from stream_acf.io.notes import Notes, quote
from stream_acf.io.sniff.names import names_key
from stream_acf.io.sources.mqtt.records import (
    LONGEST_WORD,
    MOST_FIELDS,
    MOST_LEVELS,
    TOO_DEEP,
    Item,
    Unreadable,
)
from stream_acf.io.sources.mqtt.senders import sender_fields, sender_texts
from stream_acf.io.sources.mqtt.stamps import StampFinder, is_reception
from stream_acf.io.text.words import words_of

_Lists = list[tuple[str, list[dict[str, Any]], list[Any]]]  # path, objects, the list as it came


class Documents:
    """Splits the lists whose items name themselves or carry a time. Others go by position."""

    def __init__(self, options: ReadOptions, stamps: StampFinder, notes: Notes) -> None:
        self._key, self._stamps, self._notes = options.key, stamps, notes
        self._doubted = False
        flags = [name for name in (*options.columns, options.key, options.time) if name]
        # A flag such as --column list.0.x asks for that list by position.
        self._positional = {
            name[: match.start() + 1] for name in flags for match in re.finditer(r"\.\d+\.", name)
        }

    def items(self, document: Any, barred: Container[str]) -> list[Item] | None:
        """Return the items, each after its parent; None if the document holds no objects."""
        objects = [document] if isinstance(document, dict) else self._objects(document)
        if objects is None:
            return None
        opened = [self._open(each, "", 1, barred) for each in objects]
        items = [item for item, _ in opened]
        if isinstance(document, dict):
            label_alone(root := items[0], self._key)
            root.senders = sender_texts(root.fields, unused_senders(root, self._key))
        else:
            label_list(items, self._key)
            self._doubt(items)
        return [each for item, lists in opened for each in self._family(item, lists, 1, barred)]

    def leaves(self, document: dict[str, Any]) -> dict[str, Any] | None:
        """Return the fields of an object; None if it has lists that may be split."""
        fields, lists = dict[str, Any](), _Lists()
        self._flatten(document, "", 1, fields, lists)
        return None if lists else fields

    def _objects(self, node: list[Any]) -> list[dict[str, Any]] | None:
        """Return a list's objects; a pair of a time and a value counts as one."""
        if all(isinstance(each, dict) for each in node):
            return node
        pairs = all(isinstance(each, list) and len(each) == 2 for each in node)
        if pairs and all(self._stamps.is_clock("time", each[0]) for each in node):
            return [{"time": time, "value": value} for time, value in node]
        return None

    def _open(
        self, node: dict[str, Any], path: str, level: int, barred: Container[str]
    ) -> tuple[Item, _Lists]:
        item, lists = Item({}, path), _Lists()
        self._flatten(node, "", level, item.fields, lists)
        item.stamp_field, item.stamp = self._stamps.find(item.fields, path, barred)
        return item, lists

    def _flatten(
        self, node: Any, prefix: str, level: int, fields: dict[str, Any], lists: _Lists | None
    ) -> None:
        """Gather the leaves. Lists of objects are set aside, if there are `lists` to take them."""
        if level > MOST_LEVELS:
            raise Unreadable(TOO_DEEP)
        for name, child in node.items() if isinstance(node, dict) else enumerate(node):
            if len(path := f"{prefix}{name}") > LONGEST_WORD:
                raise Unreadable(f"has a field name of more than {LONGEST_WORD} characters")
            if not isinstance(child, dict | list):
                fields[path] = child
                if len(fields) > MOST_FIELDS:
                    raise Unreadable(f"has more than {MOST_FIELDS:,} fields")
            elif lists is not None and (objects := self._splittable(child, f"{path}.")):
                lists.append((f"{path}.", objects, list(child)))
            else:
                self._flatten(child, f"{path}.", level + 1, fields, lists)

    def _splittable(self, node: Any, path: str) -> list[dict[str, Any]] | None:
        if isinstance(node, dict) or path in self._positional or is_reception(path):
            return None
        return self._objects(node)

    def _doubt(self, items: list[Item]) -> None:
        if not (self._doubted or self._key) and (name := possible_label(items)):
            self._doubted = True
            self._notes.say(
                "possible_key",
                f"the items of a list are read as one series, though they differ in {quote(name)};"
                " if that field names the sensor, give it as --key",
            )

    def _family(self, item: Item, lists: _Lists, level: int, barred: Container[str]) -> list[Item]:
        """Return an item and those in its lists. A list that does not split joins its fields."""
        family = [item]
        for path, objects, original in lists:
            inner = level + path.count(".") + 1
            start = f"{item.path}{item.label}." if item.label else item.path
            opened = [self._open(each, start + path, inner, ()) for each in objects]
            children = [child for child, _ in opened]
            label_list(children, self._key)
            if _splits(children) or any(more for _, more in opened):
                self._doubt(children)
                _adopt(item, children, path)
                for child, more in opened:
                    family += self._family(child, more, inner, barred)
            else:
                self._flatten(original, path, inner - 1, item.fields, None)
                if item.stamp is None:
                    item.stamp_field, item.stamp = self._stamps.find(item.fields, item.path, barred)
        return family


def _splits(items: list[Item]) -> bool:
    """Tell whether labels or times tell a list's items apart better than their places do."""
    timed = {item.label for item in items if item.stamp is not None}
    if any(item.stamp is None and item.label in timed for item in items):
        raise Unreadable("has a list in which only some readings have a time")
    if any("alias" in item.labels or (item.labels and names_quantity(item)) for item in items):
        return True
    told = all(item.labels or item.stamp is not None for item in items)
    return told and (len(items) == 1 or len({(item.label, item.stamp) for item in items}) > 1)


def _adopt(parent: Item, children: list[Item], path: str) -> None:
    anonymous = not _splits(children)  # They only hold further lists.
    for index, child in enumerate(children):
        child.parent = parent
        if anonymous:
            child.label, child.labels = str(index), ()
        elif is_metric(child) and not (parent.label or parent.path):
            child.path = ""


_VALUE_WORDS = frozenset({"value", "val", "v", "reading"})
_OWNER = re.compile(
    r"(dev|node|meter|probe|host|ch|phase|port|slave|asset|machine|room|zone)( ?(id|name|eui))?"
    r"|mac|addr(ess)?|serial|reg(ister)?|location"
)
_QUANTITY = re.compile(
    r"(quantity|variable|var|param(eter)?|measure(ment|and)?|property|(data ?)?point|signal|field"
    r"|sensor|value)( ?(id|name|type))?|(display )?name|label|key|k|path|obis|alias"
)
_SORT = ("type", "kind")  # Of a quantity, or of a message.
_ROLES_ALONE = ("owner", "quantity", "sort")
_UNIT = ("unit", "units", "u", "uom")
_NUMBERED = ("alias", "name", "label", "key")
_STATE = re.compile(r"status|state|quality|q|error|message|msg|comment|note|flags?|alarm|trend")
_DATA_TYPE = re.compile(r"u?(int|float)\d*|integer|double|real|number|numeric|gauge", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?|nan|null|n/?a|", re.IGNORECASE)
_SERIAL = re.compile(r"\d+|[\da-f-]{24,}", re.IGNORECASE)
_DATE = re.compile(r"\d+[-/.:]\d+[-/.:]\d")


def is_value(field: str) -> bool:
    """Tell whether a field's name leaves it to another field to say what was measured."""
    return field.lower() in _VALUE_WORDS


def is_metric(item: Item) -> bool:
    """Tell whether an item has the shape of Telegraf's: a name, tags and fields."""
    fields = item.fields
    named = isinstance(fields.get("name", fields.get("measurement")), str)
    return named and any(name.startswith("fields.") for name in fields)


def names_quantity(item: Item) -> bool:
    """Tell whether an item's readings mean nothing without its label."""
    return is_metric(item) or any(map(is_value, item.fields))


def label_alone(item: Item, key: str | None) -> None:
    """Label an object that is in no list, if it says which quantity it holds."""
    if names_quantity(item):
        _label(item, key, _ROLES_ALONE)
        if not item.labels:
            _label_by_number(item, key)
        item.unit = _unit(item)


def unused_senders(item: Item, key: str | None) -> list[str]:
    """Return the fields that may name the sender, and are not in the names already."""
    return [] if key else [name for name in sender_fields(item.fields) if name not in item.labels]


def label_fields(names: Collection[str]) -> tuple[str, ...]:
    """Return the fields whose text may decide what `label_alone` makes of an object."""
    metric = any(name.startswith("fields.") for name in names)
    return tuple(
        name
        for name in (names if metric or any(map(is_value, names)) else ())
        if _role(name) in _ROLES_ALONE
        or name in _UNIT
        or (metric and (name in ("name", "measurement") or name.startswith("tags.")))
    )


def label_list(items: list[Item], key: str | None) -> None:
    """Label the items of a list. Ids that are numbers and change with the time count rows."""
    ids = [leaf for item in items for name, leaf in item.fields.items() if _role(name) == "id"]
    stamps = {item.stamp for item in items}
    serial = (
        None not in stamps
        and len(stamps) == len(items) == len(set(ids))
        and all(_SERIAL.fullmatch(str(each)) for each in ids)
    )
    simultaneous = None not in stamps and len(stamps) < len(items)
    roles = ("owner", "quantity") if serial else ("id", "owner", "quantity")
    for item in items:
        sort = names_quantity(item) or None in stamps or simultaneous
        _label(item, key, (*roles, "sort") if sort else roles)
        if not item.labels and ("alias" in item.fields or names_quantity(item)):
            _label_by_number(item, key)
        if not item.labels and (simultaneous or names_quantity(item)):
            _label(item, key, ("other",))
    add_units(items)


def possible_label(items: list[Item]) -> str | None:
    """Return a field that was not taken for a label, though it differs in every item."""
    if len(items) < 2 or any(item.labels for item in items):
        return None
    for name in items[0].fields:
        texts = {text for item in items if isinstance(text := item.fields.get(name), str)}
        role = _role(name)
        if role and len(texts) == len(items) and (role == "id" or all(map(_is_word, texts))):
            return name
    return None


def add_units(items: list[Item]) -> None:
    """Tell apart, by their units, the items that have one label but several units."""
    own = [_unit(item) for item in items]
    units = defaultdict(set)
    for item, unit in zip(items, own, strict=True):
        if unit:
            units[item.label].add(unit)
    for item, unit in zip(items, own, strict=True):
        item.unit = unit
        if unit and len(units[item.label]) > 1:
            item.label = f"{item.label}.{unit}" if item.label else unit


def _unit(item: Item) -> str | None:
    units = filter(None, map(item.fields.get, _UNIT))
    return next((unit[:LONGEST_WORD] for unit in units if isinstance(unit, str)), None)


def _label_by_number(item: Item, key: str | None) -> None:
    """Label an item whose only name is made of digits, as Sparkplug's alias is."""
    for name in _NUMBERED:
        if isinstance(text := item.fields.get(name), str) and text.isdigit():
            types = (each for each in item.fields if each.lower() == "datatype")
            item.label, item.labels = "" if name == key else f"{name}={text}", (name, *types)
            return


def _label(item: Item, key: str | None, roles: tuple[str, ...]) -> None:
    texts = {name: leaf for name, leaf in sorted(item.fields.items()) if isinstance(leaf, str)}
    if is_metric(item):  # Named as in line protocol.
        tags = [name for name in texts if name.startswith("tags.")]
        item.labels = ("name" if "name" in texts else "measurement", *tags)
        words = [texts.get(item.labels[0], "")] if key != item.labels[0] else []
        item.label = ",".join(words + [f"{tag[5:]}={texts[tag]}" for tag in tags if tag != key])
        return
    item.labels = tuple(
        name
        for role in roles
        for name, text in texts.items()
        if _role(name) == role
        and _is_label(name, text, numbered="sort" in roles, listed="id" in roles)
    )
    item.label = ".".join(
        f"{name}={texts[name]}" if texts[name].isdigit() else texts[name]
        for name in item.labels
        if name != key
    )


def _is_label(name: str, text: str, *, numbered: bool, listed: bool) -> bool:
    role = _role(name)
    if role == "other":
        return _is_word(text)
    if _NUMBER.fullmatch(text):
        if name.lower() == "phase":  # It may well be an angle.
            return listed and numbered and text in ("1", "2", "3")
        sure = role == "id" or names_key(name) or name.lower().endswith("id")
        return text.isdigit() and (sure or (numbered and role == "owner"))
    return not (_DATA_TYPE.fullmatch(text) or (role == "quantity" and _SERIAL.fullmatch(text)))


def _is_word(text: str) -> bool:
    return not (_NUMBER.fullmatch(text) or _SERIAL.fullmatch(text) or _DATE.match(text))


@lru_cache(maxsize=4096)
def _role(field: str) -> str | None:
    words = " ".join(words_of(field))
    if words in _UNIT or is_value(field) or _STATE.fullmatch(words.rpartition(" ")[2]):
        return None
    if words in ("id", "uuid"):
        return "id"
    if words in _SORT:
        return "sort"
    if names_key(field) or _OWNER.fullmatch(words):
        return "owner"
    return "quantity" if _QUANTITY.fullmatch(words) else "other"
