"""The short way through a usual message gives what the long way does."""

import json
import random

import pytest

from stream_acf.io.base import ReadOptions
from stream_acf.io.sources.mqtt import stamps
from stream_acf.io.sources.mqtt.payload import Payloads
from stream_acf.io.sources.mqtt.records import Message
from stream_acf.io.sources.mqtt.topics import TopicReader
from tests.io.sources.mqtt.test_devices import ISO, NOW, ROUNDS, SAMPLES, T

NAMES = ["x", "value", "v", "id", "sensor", "name", "type", "phase", "unit", "time", "ts", ""]
NAMES += ["last_seen", "received_at", "fields.a", "tags.b", "a.b", "e", "n", "alias", "entity_id"]
WORDS = ["007", "1.234", "1,234", "1,5", "-0", "1e5", "1e999", " 2", "n/a", "a", "b", "", "-9999"]
WORDS += ["20240101", "12.10", "0.1234567890123456789", "١٢", "1_0", "+1", ".5", "1" * 30, ISO]
LEAVES = [*WORDS, 1, 2, 2.5, -9999, -9999.0, None, True, {"b": 1.5}, [1, 2], [], {}, [{"x": 1}]]
FLAGS = [
    {},
    {"step": "1s"},
    {"step": "1s", "key": "id"},
    {"key": "sensor", "columns": ("value",)},
    {"columns": ("x", "ts")},
    {"step": "1s", "time": "ts"},
    {"time": "none", "decimal": ",", "na_values": ("-9999", "a")},
]


def payloads(rng):
    """Yield a few payloads with the same names, and other values."""
    names = rng.sample(NAMES, rng.randint(1, 4))
    scale = rng.choice([1, 1000, 10**6])
    for _ in range(6):
        fields = {name: rng.choice(LEAVES if rng.random() < 0.4 else [1.5, 3]) for name in names}
        for name in sorted({"time", "ts", "received_at"} & fields.keys()):
            if rng.random() < 0.8:
                fields[name] = (T + rng.choice([0, 1, 2.5, 10**6])) * scale
        yield json.dumps(fields) + rng.choice(["", "", "", "\n", "}"])
    yield from (rng.choice(WORDS), repr(rng.gauss(0, 1) * 10 ** rng.randint(-9, 9)))
    yield json.dumps(rng.choice(SAMPLES))


def read(options, batches):
    reader = TopicReader(ReadOptions(**options))
    reader.read([Message("z", b'{"x": 0, "value": 0, "id": 0, "sensor": "z", "ts": %d}' % T, NOW)])
    reader._begun, reader._timed = True, "step" in options
    return [
        repr((each.name, each.values.tolist(), each.times is None or each.times.tolist()))
        for batch in batches
        for each in reader.read(batch)
    ], (reader.pop_notes(), reader.state())


@pytest.mark.parametrize("options", FLAGS, ids=str)
def test_both_ways_agree(options, monkeypatch):
    rng = random.Random(0)
    batches = [
        [
            Message(rng.choice("ab"), text.encode(), NOW, delayed=rng.random() < 0.1)
            for text in payloads(rng)
        ]
        for _ in range(ROUNDS)
    ]
    reader = Payloads(ReadOptions(**options))
    assert any(reader.read_simple(message.payload) for batch in batches for message in batch)
    short = read(options, batches)
    monkeypatch.setattr(Payloads, "read_simple", lambda *_: None)
    monkeypatch.setattr(Payloads, "_number", Payloads._read_number)
    monkeypatch.setattr(stamps, "_COUNTED", ())
    assert short == read(options, batches)


def test_a_garbled_message_looks_only_at_the_sensors_of_its_topic():
    class Unscannable(dict):
        __iter__ = items = values = keys = None

    reader = TopicReader(ReadOptions())
    reader.read([Message(topic, b'{"x": 1, "y": 2}', NOW) for topic in "ab"])
    reader = TopicReader(ReadOptions(), reader.state())
    reader._topics = Unscannable(reader._topics)
    assert [each.name for each in reader.read([Message("b", b"?", NOW)])] == ["b/x", "b/y"]
