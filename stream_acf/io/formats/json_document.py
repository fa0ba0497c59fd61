"""One JSON document: its longest list of records, or the answer to a Prometheus range query."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stream_acf._util.text import counted
from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.formats import replies
from stream_acf.io.formats.block import Contents, blocks_of
from stream_acf.io.formats.json_lines import fields_of
from stream_acf.io.notes import Notes, listing, quote
from stream_acf.io.text.cells import is_time, read_word

MOST_BYTES = 2**27
MOST_DEPTH = 64
_COSTS = {"{": 200, "[": 80, ",": 40}  # The bytes that Python takes for an object, list or value.
# Past this memory, a document may grow only so many times. Records of a time and a value grow 11.
_FREE_MEMORY, _MOST_GROWTH = 2**27, 14
_INFLUXQL = re.compile(r'\{\s*"results":\s*\[\s*\{\s*"(statement_id|series|error)"')
_LEAST_SERIES = 8  # Lists of records this long, in each item of a list, are series of their own.
_OPENING = re.compile(r'\{\s*"|\[\s*[-\d"{\[n]')
_ABOVE = re.compile(r"(?>(?:\s*+(?:#|//|```).*+)*)")
_SPACE = re.compile(r"\s*")
_SERIES, _LIST, _INDEX = "series", "list", "index"
_TOO_DEEP = f"the JSON document is nested deeper than the limit of {MOST_DEPTH} levels"
_decode = json.JSONDecoder(strict=False).raw_decode

_Record = dict[str, Any]
_Labels = dict[str, str]


def matches(head: str) -> bool:
    """Tell a document from JSON Lines and from other text."""
    head = _bare(head)
    if not _OPENING.match(head):
        return False
    if _INFLUXQL.match(head):  # It may come in chunks, one on each line.
        return True
    first, _, rest = head.partition("\n")
    second = rest.lstrip().partition("\n")[0].strip()
    if first.strip() == "[" and re.fullmatch(r"(\{[^\[]*\}|\[[^\[]*\]),?", second):
        return False  # A record on each line, which can be streamed.
    if first.rstrip().endswith(":") and second.startswith("{") and second.endswith("}"):
        return False  # JSON Lines whose first record was cut.
    try:
        end = _decode(head)[1]
    except RecursionError:
        return not rest or len(first) < 80
    except json.JSONDecodeError as error:  # The head may end anywhere.
        if not rest:
            return error.pos > 20 or error.pos >= len(head) - 1
        return head.count("\n", 0, error.pos) > 1 or error.pos >= len(head)
    except ValueError:
        return False
    return end > len(first) if rest else end == len(head)


def read(texts: Iterable[str], options: ReadOptions, notes: Notes) -> Contents:
    """Find the readings in a document."""
    documents = _load(texts)
    document = documents[0] if len(documents) == 1 else documents
    replies.refuse_error(document)
    if documents and replies.is_influxql(documents[0]):
        document = replies.influxql(documents, notes)
    elif isinstance(document, dict):
        data = document.get("data", document)
        if isinstance(data, dict) and "resultType" in data:
            return Contents(replies.prometheus(document, options, notes), long=True)
    found = _find([({}, document)], "", notes)
    if not found.rows:
        raise InputError("the JSON document has no list of records or of numbers")
    if found.path:
        notes.say("format", f"read {counted(found.rows, 'record')} under {quote(found.path)}")
    names = _series_names([labels | _stated_once(items) for labels, items in found.lists])
    key = _SERIES if names else _LIST
    if len(found.lists) > 1:
        notes.say("key", f"the document has {len(found.lists):,} lists, told apart by {quote(key)}")
        # Lists without names are pages of one series, unless their times clash.
        names = names or [f"{_LIST} {at}" for at in range(1, len(found.lists) + 1)]

    def records(most: int | None) -> Iterator[_Record]:
        for at, (_, items) in enumerate(found.lists):
            for item in items[:most]:
                yield ({key: names[at]} if names else {}) | _flat(item)

    several = len(found.lists) > 1
    sample = records(max(2000 // len(found.lists), 8)) if several else ()
    return Contents(
        blocks_of(enumerate(records(None), 1)),
        list(blocks_of(enumerate(sample, 1))),
        frozenset(f"column {at}" for at in range(1, 100)),
        size=found.rows,
    )


def _bare(text: str) -> str:
    """Drop the comments and the code fence around a document."""
    start = above.end() if (above := _ABOVE.match(text)) else 0
    return text[start:].strip().removesuffix("```").rstrip()


def _load(texts: Iterable[str]) -> list[Any]:
    """Parse the text, which may hold several documents in a row, as jq prints them."""
    parts, size, memory = [], 0, 0
    for part in texts:
        parts.append(part)
        if (size := size + len(part)) > MOST_BYTES:
            raise InputError(
                f"the JSON document is larger than the limit of {MOST_BYTES >> 20} MiB: JSON Lines "
                "has no limit, and `jq -c '.[]'` converts to it"
            )
        memory += sum(part.count(mark) * cost for mark, cost in _COSTS.items())
        if memory > max(_FREE_MEMORY, _MOST_GROWTH * size):
            raise InputError(
                "the JSON document has too many tiny or empty items to hold in memory: JSON Lines "
                "has no limit, and `jq -c '.[]'` converts to it"
            )
    text, values, at = _bare("".join(parts)), [], 0
    parts.clear()
    try:
        while at < len(text):
            value, at = _decode(text, at)
            values.append(value)
            at = space.end() if (space := _SPACE.match(text, at)) else at
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"the JSON document is damaged or cut short: {error}") from None
    return values


@dataclass(frozen=True)
class _Found:
    """The lists at one path, each with the text that stands beside it or above it."""

    path: str
    lists: list[tuple[_Labels, list[Any]]]

    @property
    def rows(self) -> int:
        return sum(len(items) for _, items in self.lists)

    @property
    def shape(self) -> object:
        first = next((items[0] for _, items in self.lists if items), None)
        return set(first) if isinstance(first, dict) else type(first)


def _find(nodes: list[tuple[_Labels, Any]], path: str, notes: Notes, depth: int = 0) -> _Found:
    """Return the most records at or below a path, at which these are the values."""
    if depth > MOST_DEPTH:
        raise InputError(_TOO_DEEP)
    tables = [
        (labels | (_labels(node, path) if _names_itself(node) else {}), rows)
        for labels, node in nodes
        if (rows := _as_rows(node, notes))
    ]
    if not tables:
        return _in_objects(nodes, path, notes, depth)
    here = _Found(path, tables)
    if not any(_holds_lists(item) for _, items in tables for item in items[:20]):
        return here
    items = [(labels, item) for labels, rows in tables for item in rows]
    below = _find(items, path, draft := Notes(), depth + 1)
    length = below.rows / max(len(below.lists), 1)
    records = isinstance(below.shape, set) or below.shape is list
    if length > here.rows / len(tables) or (records and length >= _LEAST_SERIES):
        notes.extend(draft.pop())
        return below
    return here


def _names_itself(node: Any) -> bool:
    """Tell whether a table is an object that may have a name or tags beside its lists."""
    return isinstance(node, dict) and any(isinstance(it, list) for it in node.values())


def _holds_lists(item: Any, depth: int = 0) -> bool:
    if depth > MOST_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(item, dict):
        return any(isinstance(it, list) or _holds_lists(it, depth + 1) for it in item.values())
    return isinstance(item, list) and any(isinstance(each, dict | list) for each in item)


def _in_objects(nodes: list[tuple[_Labels, Any]], path: str, notes: Notes, depth: int) -> _Found:
    children: dict[str, list[tuple[_Labels, Any]]] = {}
    for labels, node in nodes:
        if isinstance(node, dict):
            own = labels | _labels(node, path)
            for key, child in node.items():
                if key == "datapoints" and "target" in node and isinstance(child, list):
                    child = [["value", "time"], *child]  # as Graphite orders them
                if isinstance(child, dict | list):
                    children.setdefault(key, []).append((own, child))
    found = {
        key: _find(own, f"{path}.{key}" if path else key, notes, depth + 1)
        for key, own in children.items()
    }
    best = max(found.values(), key=lambda each: each.rows, default=_Found(path, []))
    long = {key: each for key, each in found.items() if each.rows >= _LEAST_SERIES}
    alike = {key: each for key, each in long.items() if each.shape == best.shape}
    if others := [each.path for key, each in long.items() if key not in alike]:
        notes.say("columns_left_out", f"left out the shorter lists under {listing(others)}")
    if len(alike) < 2:
        return best
    lists = [(it | {path: key}, rows) for key, each in alike.items() for it, rows in each.lists]
    return _Found(path, lists)


def _labels(node: _Record, path: str, depth: int = 0) -> _Labels:
    labels: _Labels = {}
    for key, value in node.items():
        if isinstance(value, dict) and depth < 2 and len(value) < 50:
            labels |= _labels(value, f"{path}.{key}", depth + 1)
        elif isinstance(value, str | int):
            labels[f"{path}.{key}"] = str(value)
    return labels


def _as_rows(node: Any, notes: Notes) -> list[Any] | None:
    """Return a list's items, or the rows of an object that is a table."""
    if not isinstance(node, dict):
        return _under_names(node) if isinstance(node, list) else None
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    names = lists.get("columns", [])
    body = lists.get("values") or lists.get("data") or lists.get("rows") or []
    if names and body and all(isinstance(row, list) and len(row) == len(names) for row in body):
        names = [
            str(it.get("name", it.get("text")) if isinstance(it, dict) else it) for it in names
        ]
        rows = [dict(zip(names, row, strict=True)) for row in body]
        index = lists.get(_INDEX, [])
        return (
            _indexed(dict(zip(map(str, index), rows, strict=False)))
            if len(index) == len(rows)
            else rows
        )
    if _is_indexed(node):
        return _indexed(node)
    if node and all(map(_is_indexed, node.values())):
        keys = dict.fromkeys(key for column in node.values() for key in column)
        return _indexed({key: {name: it.get(key) for name, it in node.items()} for key in keys})
    longest = max(map(len, lists.values()), default=0)
    if longest < _LEAST_SERIES or any(
        len(it) == longest and not _is_column(it) for it in lists.values()
    ):
        return None
    columns = dict(_columns(node, "", 0))
    if others := [key for key, it in columns.items() if _LEAST_SERIES <= len(it) != longest]:
        notes.say(
            "columns_left_out", f"left out the lists of another length under {listing(others)}"
        )
    columns = {key: value for key, value in columns.items() if len(value) == longest}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _is_column(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and not isinstance(node[0], dict | list)


def _columns(node: _Record, prefix: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    """Yield the lists of plain values in an object, and in the objects just within it."""
    for key, value in node.items():
        inner = value[0] if isinstance(value, list) and len(value) == 1 else value
        if _is_column(value):
            yield prefix + key, value
        elif isinstance(inner, dict) and depth < 3:
            yield from _columns(inner, f"{prefix}{key}.", depth + 1)


def _under_names(rows: list[Any]) -> list[Any]:
    """Make records of rows, if the first has only names."""
    names = rows[0] if len(rows) > 1 else None
    if not isinstance(names, list) or not all(
        isinstance(it, str) and it[:1].isalpha() for it in names
    ):
        return rows
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        return rows
    return [dict(zip(names, row, strict=True)) for row in rows[1:]]


def _is_indexed(node: Any) -> bool:
    """Tell whether an object's keys are times or row numbers."""
    if not isinstance(node, dict) or len(node) < _LEAST_SERIES:
        return False
    return all(key[:1].isdigit() and not isinstance(it, list) for key, it in node.items())


def _indexed(rows: _Record) -> list[_Record]:
    first = next(iter(rows))
    dated = is_time(np.array([read_word(first, ())[0]], np.uint8))[0] or len(first) >= 9
    return [
        ({"time": key} if dated else {}) | (row if isinstance(row, dict) else {"value": row})
        for key, row in rows.items()
    ]


def _stated_once(items: list[Any]) -> _Labels:
    """Return the text that only a list's first record has, as in Home Assistant's history."""
    if len(items) < 2 or not all(isinstance(item, dict) for item in items[:2]):
        return {}
    return {key: it for key, it in items[0].items() if isinstance(it, str) and key not in items[1]}


def _series_names(labels: list[_Labels]) -> list[str]:
    """Name each list by the labels that differ among them, but for times and page numbers."""
    keys = dict.fromkeys(key for each in labels for key in each)
    paging = re.compile(r"(?i)(page|offset|count|total|cursor|token|next|date|day|time)\w*$")
    varied = [key for key in keys if len({each.get(key) for each in labels}) > 1]
    varied = [key for key in varied if not paging.match(key.rpartition(".")[2])]
    whole = len({tuple(each.get(key) for key in varied) for each in labels})
    enough = [key for key in varied if len({each.get(key) for each in labels}) == whole]
    chosen = enough[:1] or varied
    return [",".join(each.get(key, "") for key in chosen) for each in labels] if chosen else []


def _flat(item: Any) -> _Record:
    try:
        return fields_of(item, MOST_DEPTH) if isinstance(item, dict | list) else {"value": item}
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
