"""Home Assistant's states, alone or in the events of its MQTT Eventstream."""

from __future__ import annotations

from typing import Any

from stream_acf.io.base import ReadOptions
from stream_acf.io.sources.mqtt.records import MOST_FIELDS, SWITCHES, Item, Unreadable
from stream_acf.io.sources.mqtt.stamps import StampFinder

_TIMES = ("last_updated", "last_changed")


def item(document: Any, options: ReadOptions, stamps: StampFinder) -> Item | None:
    """Return an entity's new readings. None for other JSON, or if the flags go by its paths."""
    by_path = options.key not in (None, "entity_id") or any(
        "_state." in it for it in options.columns
    )
    if by_path or not isinstance(document, dict):
        return None
    change = document.get("event_data", document.get("data", document))
    if not (isinstance(change, dict) and isinstance(entity := change.get("entity_id"), str)):
        return None
    if "new_state" in change:
        new, old = _object(change["new_state"]), _object(change.get("old_state"))
    elif "state" in change and "attributes" in change:
        new, old = change, {}
    else:
        return None
    times = {name: new[name] for name in _TIMES if name in new}
    if options.time and options.time != "none":
        times = {options.time: new.get(options.time.rpartition(".")[2])}
    attributes, before = _object(new.get("attributes")), _object(old.get("attributes"))
    if len(attributes) > MOST_FIELDS:
        raise Unreadable(f"has more than {MOST_FIELDS:,} fields")
    # An event repeats all that has not changed, and those are no new readings.
    fields = {name: it for name, it in attributes.items() if old and it != before.get(name)}
    state = new.get("state")
    if not (fields and state == old.get("state")):
        fields["value"] = SWITCHES.get(state, state) if isinstance(state, str) else state
    found = Item(fields | {"entity_id": entity}, label="" if options.key else entity)
    found.labels = ("entity_id",)
    found.stamp_field, found.stamp = stamps.find(times, "", ())
    return found


def _object(node: Any) -> dict[str, Any]:
    return node if isinstance(node, dict) else {}
