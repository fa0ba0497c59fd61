import json
import time

import numpy as np
import pandas as pd
import pytest

from stream_acf.io.base import ReadOptions
from stream_acf.io.sources.mqtt.records import Message
from stream_acf.io.sources.mqtt.topics import TopicReader
from stream_acf.io.steps import StreamSteps
from tests.io.reading import read_live

START = 1_700_000_000


def iso(seconds):
    return pd.Timestamp(seconds, unit="s", tz="UTC").isoformat()


def messages(*payloads, topic="a", arrival=5.0):
    texts = [text if isinstance(text, str) else json.dumps(text) for text in payloads]
    return [Message(topic, text.encode(), arrival) for text in texts]


def stamped(seconds):
    return messages(*({"ts": START + second, "x": second} for second in seconds))


def values(batches):
    return {batch.name: str(batch.values.tolist()) for batch in batches}


def test_sensors_are_named_by_topic_or_key_and_field():
    sent = messages({"id": "p", "x": 1, "spare": None}) + messages("2", topic="b")
    assert values(TopicReader(ReadOptions()).read(sent)) == {"a/x": "[1.0]", "b": "[2.0]"}
    assert values(TopicReader(ReadOptions(key="id")).read(sent)) == {"p.x": "[1.0]"}
    assert values(TopicReader(ReadOptions(("x",), key="id")).read(sent)) == {"p": "[1.0]"}
    assert values(TopicReader(ReadOptions()).read(messages({"value": 3}))) == {"a": "[3.0]"}


def test_without_a_step_a_garbled_message_keeps_its_slot_and_the_user_is_warned():
    reader = TopicReader(ReadOptions())
    batches = reader.read(messages({"x": 1}, "{", {"x": None}, {"x": 4}) + messages("?", topic="b"))
    assert values(batches) == {"a/x": "[1.0, nan, nan, 4.0]"}
    assert batches[0].times is None
    assert "cannot show as gaps" in reader.pop_notes()[0].text


def test_with_a_step_arrival_stands_in_for_a_stamp():
    reader = TopicReader(ReadOptions(step="1s"))
    batches = reader.read(messages("1", topic="b", arrival=7.5) + stamped([3]))
    assert [batch.times.tolist() for batch in batches] == [[7.5], [START + 3]]


def test_a_topic_without_stamps_costs_no_other_its_times():
    first = TopicReader(ReadOptions())
    first.read(messages("1", topic="b") + stamped([0]))
    bare, timed = TopicReader(ReadOptions(), first.state()).read(
        messages("2", topic="b") + stamped([10])
    )
    assert (bare.times, timed.times.tolist()) == (None, [START + 10])


def test_stamps_keep_their_offsets():
    stamps = ["2025-01-01T09:00:00+09:00", "2025-01-01T00:00:01", START]
    [batch] = TopicReader(ReadOptions()).read(messages(*({"time": t, "x": 1} for t in stamps)))
    assert str(batch.offsets.tolist()) == "[32400.0, nan, 0.0]"


def test_skipped_messages_are_counted_without_a_flood_of_notes(monkeypatch):
    reader = TopicReader(ReadOptions(columns=("y",)))
    notes = []
    for now in np.arange(0, 7.5, 0.125):
        monkeypatch.setattr(time, "monotonic", lambda now=now: now)
        reader.read(messages({"x": 1}, topic="a\x1b"))
        notes += [note.text for note in reader.pop_notes()]
    assert notes == [
        f"skipped a message on 'a\\x1b' that has no number in 'y' ({count} so far)"
        for count in (1, 9, 25, 57)
    ]


def as_file_and_as_messages(rows):
    """Return the step, the origin and the times of "x", as each reader finds them."""
    lines = read_live([f"{json.dumps(row)}\n".encode() for row in rows])
    reader = TopicReader(ReadOptions())
    batches = reader.read(messages(*rows, arrival=2.0 * START))
    own = next(it for it in StreamSteps(9, {}, []).apply(batches, None) if it.name == "a/x")
    return (lines.step, lines.origin, lines.times["x"]), (own.step, own.origin, own.times.tolist())


@pytest.mark.parametrize(("field", "write"), [("measured_at", iso), ("time", int)])
def test_a_file_and_a_topic_both_take_the_time_of_measuring(field, write):
    times = [START + 60 * n for n in range(40)]
    rows = [{"received_at": write(t + 7), field: write(t), "x": t % 11} for t in times]
    assert as_file_and_as_messages(rows) == (("1min", None, times),) * 2


def test_a_file_and_a_topic_find_the_same_working_days_in_any_zone():
    days = pd.bdate_range("2024-01-01", periods=40, tz="Asia/Tokyo")
    file, topic = as_file_and_as_messages([{"time": d.isoformat(), "x": d.day} for d in days])
    assert topic == file
    assert topic[0] == "1bd"


@pytest.mark.parametrize("key", [None, "id"])
def test_nothing_is_kept_of_sensors_that_are_forgotten(key):
    reader, names = TopicReader(ReadOptions(key=key)), {}
    for device in ("stays", "goes"):
        payload = {"id": device, "model": "m", "x": 2.5, "linkquality": 80}
        sent = messages(payload, payload, topic=f"plant/{device}")
        names[device] = [readings.name for readings in reader.read(sent)]
    before = reader.state()
    reader.forget(names["goes"])
    assert "goes" in repr(before) and "goes" not in repr(reader.state())
    assert repr(reader.state()).count("stays") == repr(before).count("stays")
