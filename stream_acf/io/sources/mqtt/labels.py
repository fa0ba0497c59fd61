"""Which fields of a list's item say whose readings it holds."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection
from functools import lru_cache

from stream_acf.io.sniff.names import names_key
from stream_acf.io.sources.mqtt.records import Item
from stream_acf.io.text.units import words_of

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


def label_fields(names: Collection[str]) -> tuple[str, ...]:
    """Return the fields whose text may decide what `label_alone` makes of an object."""
    metric = any(name.startswith("fields.") for name in names)
    return tuple(
        name
        for name in (names if metric or any(map(is_value, names)) else ())
        if _role(name) in _ROLES_ALONE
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
    own = [next(filter(None, map(item.fields.get, _UNIT)), None) for item in items]
    units = defaultdict(set)
    for item, unit in zip(items, own, strict=True):
        if unit:
            units[item.label].add(unit)
    for item, unit in zip(items, own, strict=True):
        if unit and len(units[item.label]) > 1:
            item.label = f"{item.label}.{unit}" if item.label else str(unit)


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
