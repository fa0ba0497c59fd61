"""Sensors that share a topic stay apart, and only what is new counts as a reading."""

import json
import random
from datetime import UTC, datetime

import numpy as np
import pytest

from stream_acf import Feed
from stream_acf.io.base import ReadOptions
from stream_acf.io.sources.mqtt.topics import TopicReader
from tests.io.sources.mqtt.test_devices import ROUNDS, T, damaged, message, read, table


def state(entity, value, second, **attributes):
    time = datetime.fromtimestamp(T + second, UTC).isoformat()
    return {
        "entity_id": entity,
        "state": str(value),
        "attributes": {"friendly_name": "x", "supported_features": 3} | attributes,
        "last_changed": time,
        "last_reported": time,
        "last_updated": time,
        "context": {"id": "01HQ41SDCE9VZ1KVH1E9E6Q5YG", "parent_id": None},
    }


def event(old, new):
    data = {"entity_id": (new or old)["entity_id"], "old_state": old, "new_state": new}
    return {"event_type": "state_changed", "event_data": data}


def sparkplug(alias, second, **fields):
    time = 1000 * (T + second)
    return {"timestamp": time, "metrics": [{"alias": alias, "timestamp": time} | fields]}


# From a sender's number, a second and a value to a payload; and the names of senders 1 and 2.
SHAPES = {
    "Sparkplug": (
        lambda who, t, x: sparkplug(who, t, dataType="Float", value=x),
        ["metrics.alias=1", "metrics.alias=2"],
    ),
    "Sparkplug as Protobuf's JSON": (
        lambda who, t, x: sparkplug(str(who), t, datatype=10, doubleValue=x),
        ["metrics.alias=1.doubleValue", "metrics.alias=2.doubleValue"],
    ),
    "Home Assistant's events": (
        lambda who, t, x: event(state(f"sensor.s{who}", 0, t - 7), state(f"sensor.s{who}", x, t)),
        ["sensor.s1", "sensor.s2"],
    ),
    "Home Assistant's states": (
        lambda who, t, x: state(f"sensor.s{who}", x, t),
        ["sensor.s1", "sensor.s2"],
    ),
    "SenML units": (
        lambda who, t, x: [{"bn": "d", "t": T + t, "u": ["Cel", "%RH"][who - 1], "v": x}],
        ["d", "d.%RH"],
    ),
    "SenML digits": (lambda who, t, x: [{"n": str(who), "t": T + t, "v": x}], ["1", "2"]),
    "SenML without its list": (
        lambda who, t, x: {"n": f"x{who}", "t": T + t, "v": x},
        ["x1", "x2"],
    ),
    "units": (lambda who, t, x: {"ts": T + t, "value": x, "unit": "VA"[who - 1]}, ["a", "A"]),
    "names of digits": (
        lambda who, t, x: {"ts": T + t, "name": str(who), "value": x},
        ["name=1", "name=2"],
    ),
    "a nested device": (
        lambda who, t, x: {"ts": T + t, "meta": {"deviceId": f"d{who}"}, "x": x},
        ["x", "d2.x"],
    ),
    "a device's batch": (
        lambda who, t, x: {"device": f"d{who}", "eui": f"e{who}", "rows": [{"ts": T + t, "x": x}]},
        ["rows.x", "d2.rows.x"],
    ),
}


def in_turns(shape, seconds):
    return [shape(who, t, 100 * who + t + 0.5) for t in seconds for who in (1, 2)]


@pytest.mark.parametrize(("shape", "names"), SHAPES.values(), ids=SHAPES)
def test_senders_that_take_turns_are_sensors_of_their_own(shape, names):
    reader = TopicReader(ReadOptions(step="1s"))
    for seconds in (range(3), range(3, 6)):
        payloads = in_turns(shape, seconds)[:: -1 if seconds[0] else 1]
        found = table(reader.read([*map(message, payloads)]))
        assert {name: sorted(rows) for name, rows in found.items()} == {
            name: [(100 * who + t + 0.5, t) for t in seconds] for who, name in enumerate(names, 1)
        }
        reader = TopicReader(ReadOptions(), json.loads(json.dumps(reader.state())))


def test_an_id_names_a_sender_once_it_keeps_coming_back():
    found = read(*in_turns(lambda who, t, x: {"ts": T + t, "id": who, "x": x}, range(50)))
    assert len(found["x"]) == 5
    assert [value for value, _ in found["id=1.x"]] == [100.5 + t for t in range(3, 50)]
    assert [value for value, _ in found["id=2.x"]] == [200.5 + t for t in range(2, 50)]


@pytest.mark.parametrize(
    "extra",
    [
        lambda n: {"id": f"m{n}"},
        lambda n: {"id": n % 256},
        lambda n: {"id": n - 2 * (n % 300 == 9)},  # Now and then one is sent again.
        lambda n: {"state": "ab"[n % 2], "sensor": n % 3, "wifi": {"channel": n % 2}},
        lambda n: {"phase": ["heating", "cooling"][n // 20 % 2]},
        lambda n: {"rxInfo": [{"id": "ab"[n % 2]}]},
    ],
)
def test_counters_and_states_split_nothing(extra):
    assert len(read(*({"ts": T + n, "x": n % 2} | extra(n) for n in range(1500)))["x"]) == 1500


def test_home_assistant_gives_what_has_changed_at_its_own_time():
    def climate(second, degrees):
        return state("climate.c", 5, second, current_temperature=degrees)

    door = event(state("binary_sensor.d", "off", 0), state("binary_sensor.d", "on", 4))
    sent = [event(None, climate(0, 20.5)), event(climate(0, 20.5), climate(9, 21.5)), door]
    assert read(*sent, {"event_type": "call_service", "event_data": {"domain": "light"}}) == {
        "climate.c": [(5, 0)],
        "climate.c.current_temperature": [(21.5, 9)],
        "binary_sensor.d": [(1, 4)],
    }
    change = event(state("sensor.t", 1, 0), state("sensor.t", 2, 60))
    paths = {"key": "event_data.entity_id", "columns": ("event_data.new_state.state",)}
    assert read(change, **paths) == read(change, key="entity_id") == {"sensor.t": [(2, 60)]}


def zigbee(count, attributes):
    """Each message has one new attribute of white noise, and the others from the cache."""
    rng, cache = random.Random(0), dict.fromkeys(attributes, 20.5)
    for second in range(count):
        cache[rng.choice(attributes)] = round(rng.gauss(20, 1), 2)
        yield cache | {"battery": 97, "contact": True, "linkquality": 9, "last_seen": T + second}


def test_zigbee2mqtts_cache_leaves_white_noise_white():
    reader = TopicReader(ReadOptions(step="1s"))
    found = table(reader.read([*map(message, zigbee(3000, ["temperature", "humidity", "lux"]))]))
    values, times = np.array(found["temperature"]).T
    feed = Feed(5, step="1s")
    feed.learn_many(values, T + times)
    assert 900 < len(values) < 1100
    assert np.abs(feed.get().acf()[1:]).max() < 3 / np.sqrt(3000 / 9)  # A ninth of the pairs.
    assert len(found["contact"]) == len(found["linkquality"]) == 3000
    assert len(found["battery"]) > 2900  # A value that stays is steady, or stuck.
    assert "a/temperature" in reader.pop_repeated()


def test_other_devices_may_repeat_a_value():
    assert len(read(*({"ts": T + n, "x": 2.5, "y": n} for n in range(9)))["x"]) == 9


def test_key_on_line_protocol():
    lines = f"air,room=lab temp=1,rh=2 {T}\nair,room=hall temp=3 {T}\nmem used=4 {T}"
    assert read(lines, key="room") == {
        "lab.temp": [(1, 0)],
        "lab.rh": [(2, 0)],
        "hall.temp": [(3, 0)],
        "mem.used": [(4, 0)],
    }
    assert read(lines, key="room", columns=("temp",)) == {"lab": [(1, 0)], "hall": [(3, 0)]}
    cores = f"cpu,host=h,core=0 idle=1 {T}\ncpu,host=h,core=1 idle=2 {T}"
    assert read(cores, key="host,core") == {"h,0.idle": [(1, 0)], "h,1.idle": [(2, 0)]}
    assert read(cores, key="host") == {"h.idle": [(1, 0)], "h.idle.cpu,core=1": [(2, 0)]}
    assert read(cores, key="room") == {}


@pytest.mark.parametrize("text", ["a\nb", "\r\n# c\n", 'a\\"\nm x=9 1', "a\\\n"])
def test_a_string_in_line_protocol_may_hold_line_breaks(text):
    lines = f'# say s="\nm s="{text}",x=1 {T}\r\n\nm x=2,s="{text}" {T + 1}\n'
    assert read(lines) == {"m.x": [(1, 0), (2, 1)]}


def test_booleans_are_0_and_1():
    assert read({"ts": T, "open": True}, {"ts": T + 1, "open": False}) == {"open": [(1, 0), (0, 1)]}
    assert [x for x, _ in read("true", "OFF", '"on"', "False")["a"]] == [1, 0, 1, 0]


@pytest.mark.parametrize("options", [{}, {"key": "entity_id"}, {"time": "t"}])
def test_fuzz_of_these_shapes(options):
    rng = random.Random(0)
    payloads = [each for shape, _ in SHAPES.values() for each in in_turns(shape, [0])]
    reader = TopicReader(ReadOptions(step="1s", **options))
    for _ in range(5 * ROUNDS):
        for batch in reader.read([message(damaged(rng.choice(payloads), rng))]):
            assert np.isfinite(batch.times).all()
    assert TopicReader(ReadOptions(), reader.state()).state() == reader.state()
