"""Taking a JSON document apart into items, each with one time and one owner."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container
from typing import Any

from stream_acf.io.base import ReadOptions
from stream_acf.io.notes import Notes, quote
from stream_acf.io.sources.mqtt.labels import (
    is_metric,
    label_alone,
    label_list,
    names_quantity,
    possible_label,
)
from stream_acf.io.sources.mqtt.records import (
    LONGEST_WORD,
    MOST_FIELDS,
    MOST_LEVELS,
    TOO_DEEP,
    Item,
    Unreadable,
)
from stream_acf.io.sources.mqtt.stamps import StampFinder, is_reception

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
            label_alone(items[0], self._key)
        else:
            label_list(items, self._key)
            self._doubt(items)
        several = len({item.label for item in items}) > 1
        for item in items:
            item.place, item.by_place = "", not (several and names_quantity(item))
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
                f"the items of a list are read as one series, though they differ in {quote(name)};"
                " if that field names the sensor, give it as --key"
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
    if any(item.labels and names_quantity(item) for item in items):
        return True
    told = all(item.labels or item.stamp is not None for item in items)
    return told and (len(items) == 1 or len({(item.label, item.stamp) for item in items}) > 1)


def _adopt(parent: Item, children: list[Item], path: str) -> None:
    counts = Counter(child.label for child in children)
    anonymous = not _splits(children)  # They only hold further lists.
    for index, child in enumerate(children):
        child.parent = parent
        if anonymous:
            child.label, child.labels = str(index), ()
        elif is_metric(child) and not (parent.label or parent.path):
            child.path = ""
        if parent.place is not None and (anonymous or counts[child.label] == 1):
            child.place = f"{parent.place}{path}{index}."
            child.by_place = parent.by_place and not (child.labels and names_quantity(child))
