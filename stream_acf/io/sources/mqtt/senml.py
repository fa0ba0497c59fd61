"""Sensor Measurement Lists (RFC 8428) in JSON."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from stream_acf._time.timestamps import epoch_unit
from stream_acf.io.sources.mqtt.documents import add_units
from stream_acf.io.sources.mqtt.records import Item, Unreadable
from stream_acf.io.timestamps import to_seconds

_BASES = frozenset({"bn", "bt", "bu", "bv", "bs", "bver"})
_VALUES = frozenset({"v", "s", "vs", "vb", "vd"})
_KNOWN = _BASES | _VALUES | {"n", "u", "t", "ut"}
_QUOTED_NAME = re.compile(r'"n"\s*:\s*"')
_ABSOLUTE = 2**28  # A smaller time counts from now.


def may_be_record(names: Collection[str]) -> bool:
    """Tell whether an object with these fields may be a record that was sent without its list."""
    return "v" in names and ("n" in names or "bn" in names) and _KNOWN.issuperset(names)


def pack_of(document: Any, text: str) -> list[dict[str, Any]] | None:
    """Return the records of a SenML document, or None if it is something else."""
    if isinstance(document, dict) and may_be_record(document):
        document = [document]
    if isinstance(document, dict) and isinstance(document.get("e"), list):  # as in the drafts
        document = [{name: document[name] for name in _BASES & document.keys()}, *document["e"]]
    if not (isinstance(document, list) and all(isinstance(each, dict) for each in document)):
        return None
    names = {name for record in document for name in record}
    if not names & _VALUES or any(math.isnan(_number(each.get("t", 0))) for each in document):
        return None
    named = _QUOTED_NAME.search(text)  # Decoded, the name "3" looks like the count 3.
    return document if names & _BASES or (named and names <= _KNOWN) else None


def items(pack: list[dict[str, Any]], key: str | None) -> list[Item]:
    """Resolve the records. A base field holds until a later record gives it again."""
    base: dict[str, Any] = {}
    found = []
    for record in pack:
        if any(name.endswith("_") for name in record):
            raise Unreadable("has a SenML extension that a reader must understand")
        base |= {name: record[name] for name in _BASES & record.keys()}
        texts = {"bn": base.get("bn"), "n": record.get("n"), "u": record.get("u", base.get("bu"))}
        fields: dict[str, Any] = {name: it for name, it in texts.items() if isinstance(it, str)}
        label = "".join(fields.get(name, "") for name in ("bn", "n") if name != key)
        item = Item(fields, label=label, labels=tuple(fields))
        for name in ("v", "s"):
            if name in record:
                fields[name] = _number(base.get(f"b{name}", 0)) + _number(record[name])
        if isinstance(record.get("vb"), bool):
            fields["v"] = record["vb"]
        time = _number(base.get("bt", 0)) + _number(record.get("t", 0))
        if not math.isfinite(time):
            raise Unreadable("has a SenML time that is no number")
        if time < _ABSOLUTE:
            item.offset = time
        else:  # Some devices send milliseconds, against the standard.
            item.stamp = float(to_seconds(np.array([time]), epoch_unit(time))[0])
        found.append(item)
    add_units(found)
    return found


def _number(leaf: Any) -> float:
    try:
        return float(leaf) if type(leaf) in (str, float, int) else math.nan
    except ValueError:
        return math.nan
