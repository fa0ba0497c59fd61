"""Payloads as devices and gateways send them."""

import json
import math
import os
import random
from pathlib import Path

import pytest

from stream_acf.io.base import ReadOptions
from stream_acf.io.sources.mqtt.records import Message
from stream_acf.io.sources.mqtt.topics import TopicReader

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "200"))
T = 1_780_000_000
NOW = T + 500.0
ISO = "2026-05-28T20:26:40Z"  # T
SAMPLES = [
    json.loads(line)["payload"]
    for line in Path(__file__).with_name("payloads.jsonl").read_text().splitlines()
]


def message(payload, arrival=NOW):
    text = payload if isinstance(payload, str) else json.dumps(payload)
    return Message("a", text.encode(errors="replace"), arrival)


def table(batches):
    """Return {sensor without the topic: [(value, seconds after T)]}."""
    return {
        batch.name.removeprefix("a/"): [
            (value, round(time - T, 3))
            for value, time in zip(batch.values.tolist(), batch.times.tolist(), strict=True)
        ]
        for batch in batches
    }


def read(*payloads, **options):
    return table(TopicReader(ReadOptions(step="1s", **options)).read([*map(message, payloads)]))


def metric(core, idle, time=T):
    return {"name": "cpu", "tags": {"core": core}, "fields": {"idle": idle}, "timestamp": time}


KINDS = {
    "SenML": (SAMPLES[0], {"meter:volts": [(231.5, 0)], "meter:amps": [(2.25, 0)]}),
    "Telegraf": (
        SAMPLES[1],
        {"cpu,core=0.idle": [(90.5, 0), (88, 10)], "cpu,core=1.idle": [(71, 0)]},
    ),
    "The Things Stack": (
        SAMPLES[2],
        {
            "uplink_message.decoded_payload.temperature": [(20.5, 0.123)],
            "uplink_message.rx_metadata.0.rssi": [(-35, 0.123)],
        },
    ),
    "Shelly": (SAMPLES[3], {"apower": [(8.9, 500)], "aenergy.total": [(6.5, 500)]}),
    "Zigbee2MQTT": (SAMPLES[4], {"temperature": [(21.5, 0)]}),
    "a date in digits": (SAMPLES[5], {"v": [(1.5, 0)]}),
    "line protocol": (
        SAMPLES[6],
        {"air,room=lab.temp": [(20.5, 0)], "air,room=lab.rh": [(51, 0)]},
    ),
    "lines without times": (
        'm x=1,note="a b"\nm,k=v x=2',
        {"m.x": [(1, 500)], "m,k=v.x": [(2, 500)]},
    ),
    "SenML bases": (
        [
            {"bn": "p/", "bt": T, "bv": 100, "bver": 10},
            {"n": "x", "v": 1, "t": 2},
            {"n": "x", "v": 2, "t": -2},
            {"bn": "q/", "bv": 0, "bs": 5, "n": "x", "v": 3, "s": 1},
            {"n": "door", "vb": True},
        ],
        {"p/x": [(102, -2), (101, 2)], "q/x": [(3, 0)], "q/x.s": [(6, 0)], "q/door": [(1, 0)]},
    ),
    "SenML relative times": (
        [{"n": "x", "v": 1, "t": -10}, {"n": "x", "v": 2, "t": -5}, {"n": "y", "v": 3}],
        {"x": [(1, 490), (2, 495)], "y": [(3, 500)]},
    ),
    "SenML units alone": (
        [{"bn": "d", "bt": T, "bu": "%RH", "v": 20}, {"u": "lat", "v": 60}, {"t": 1, "v": 21}],
        {"d.%RH": [(20, 0), (21, 1)], "d.lat": [(60, 0)]},
    ),
    "SenML drafts": ({"bn": "d/", "bt": T, "e": [{"n": "x", "v": 1}]}, {"d/x": [(1, 0)]}),
    "named items": (
        [{"name": "volts", "value": 230, "type": "float"}, {"name": "amps", "value": 2}],
        {"volts": [(230, 500)], "amps": [(2, 500)]},
    ),
    "a word of its own for the name": (
        [{"was": "U", "value": 230, "status": "ok"}, {"was": "I", "value": 2, "status": "bad"}],
        {"U": [(230, 500)], "I": [(2, 500)]},
    ),
    "numbered channels": (
        [{"channel": 1, "ts": T, "rms": 5}, {"channel": 2, "ts": T, "rms": 6}],
        {"channel=1.rms": [(5, 0)], "channel=2.rms": [(6, 0)]},
    ),
    "a gateway's tags": (
        {"timestamp": T + 9, "values": [{"id": "p.x", "v": 1, "t": T}, {"id": "p.y", "v": 2}]},
        {"values.p.x": [(1, 0)], "values.p.y": [(2, 9)]},
    ),
    "a batch, newest first": (
        {"battery": 3, "data": [{"time": T + 1, "x": 2}, {"time": T, "x": 1}]},
        {"battery": [(3, 1)], "data.x": [(1, 0), (2, 1)]},
    ),
    "lists in lists": (
        {"ts": T, "nodes": [{"mac": m, "io": [{"key": "x", "val": ord(m)}]} for m in "ab"]},
        {"nodes.a.io.x": [(97, 0)], "nodes.b.io.x": [(98, 0)]},
    ),
    "pairs": ({"x": [[T, 1], [T + 1, 2]]}, {"x.value": [(1, 0), (2, 1)]}),
    "ChirpStack": (
        {
            "time": ISO,
            "object": {"x": 1},
            "rxInfo": [{"name": n, "time": f"2026-05-28T20:26:4{n}Z", "snr": n} for n in (1, 2)],
        },
        {"object.x": [(1, 0)]}
        | {f"rxInfo.{n - 1}.{field}": [(n, 0)] for n in (1, 2) for field in ("name", "snr")},
    ),
    "a gateway's counter alone": (
        {"uplink_message": {"f_cnt": 7, "settings": {"timestamp": 1_283_325_000}}},
        {"uplink_message.f_cnt": [(7, 500)]},
    ),
    "Tasmota": (
        {"Time": ISO[:-1], "ENERGY": {"TotalStartTime": "2020-01-01T00:00:00", "Power": [3, 4]}},
        {"ENERGY.Power.0": [(3, 0)], "ENERGY.Power.1": [(4, 0)]},
    ),
    "Shelly's events": (
        {"params": {"switch:0": {"aenergy": {"minute_ts": T - 40, "total": 2}}, "ts": T}},
        {"params.switch:0.aenergy.total": [(2, 0)]},
    ),
    "a list by position": ({"m": [{"p": 1}, {"p": 2}]}, {"m.0.p": [(1, 500)], "m.1.p": [(2, 500)]}),
    "one series with a name": (
        [{"id": n, "name": "pump", "ts": T + n, "x": n} for n in (1, 2)],
        {"pump.id": [(1, 1), (2, 2)], "pump.x": [(1, 1), (2, 2)]},
    ),
    "a second date": ({"ts": T, "date": "01/02/2024", "x": 1}, {"x": [(1, 0)]}),
    "one metric": (metric("all", 5), {"cpu,core=all.idle": [(5, 0)]}),
}


@pytest.mark.parametrize(("payload", "expected"), KINDS.values(), ids=KINDS)
def test_each_kind(payload, expected):
    assert read(payload) == expected


def test_a_field_that_may_name_the_sensor_is_pointed_out_once():
    reader = TopicReader(ReadOptions(step="1s"))
    reader.read([message([{"was": "U", "mean": 230}, {"was": "I", "mean": 2}])] * 2)
    assert sum("differ in 'was'" in note.text for note in reader.pop_notes()) == 1


def test_flags_reach_into_lists():
    assert read(SAMPLES[0], columns=("amps",)) == {"meter:amps": [(2.25, 0)]}
    assert read(SAMPLES[6], columns=("rh",)) == {"air,room=lab.rh": [(51, 0)]}
    assert read(SAMPLES[1], columns=("metrics.2.fields.idle",)) == {
        "metrics.2.fields.idle": [(71, 0)]
    }
    named = [{"n": "volts", "v": 230}, {"n": "amps", "v": 2}]
    assert read(named, key="n") == {"volts.v": [(230, 500)], "amps.v": [(2, 500)]}
    batch = {"id": "p", "d": [{"at": T, "x": 1}, {"at": T + 1, "x": 2}]}
    assert read(batch, key="id", time="at") == {"p.d.x": [(1, 0), (2, 1)]}


def test_series_that_take_turns_on_a_topic_are_kept_apart():
    reader = TopicReader(ReadOptions())
    batches = []
    for n in range(10):
        for core in "01":
            batches += reader.read([message(metric(core, n + 10 * int(core), T + n))])
    found = {}
    for name, rows in (pair for batch in batches for pair in table([batch]).items()):
        found[name] = found.get(name, []) + rows
    assert found == {f"cpu,core={c}.idle": [(n + 10 * c, n) for n in range(10)] for c in (0, 1)}


def test_a_name_stays_with_its_series_across_a_restart():
    def meters(*ids):
        return [message({"m": [{"id": each, "p": ord(each)} for each in ids]})]

    first = TopicReader(ReadOptions(step="1s"))
    assert table(first.read(meters("a", "b"))) == {"m.a.p": [(97, 500)], "m.b.p": [(98, 500)]}
    second = TopicReader(ReadOptions(), first.state())
    assert table(second.read(meters("c", "a"))) == {"m.c.p": [(99, 500)], "m.a.p": [(97, 500)]}


@pytest.mark.parametrize(
    ("start", "change", "fault"),
    [(4e9, 1e7, "lies in the future"), (1.1e9, 1e7, "leaps by days"), (T, 0, "stands still")],
)
def test_a_nested_field_that_is_no_clock_gives_way_to_arrival(start, change, fault):
    reader = TopicReader(ReadOptions())
    sent = [message({"x": n, "up": {"time": start + n * change}}, NOW + 10 * n) for n in range(12)]
    [batch] = reader.read(sent)
    assert batch.values.tolist() == list(range(12))
    # The first field is barred at once, so that the topic never has a time.
    assert batch.times is None if start == 4e9 else batch.times[-1] == NOW + 110
    assert sum(f"'up.time' {fault}" in note.text for note in reader.pop_notes()) == 1


@pytest.mark.parametrize("other", [{"created_at": ISO}, {"errors": [{"time": ISO}]}])
def test_the_time_of_something_else_gives_way_to_arrival(other):
    reader = TopicReader(ReadOptions(step="10s"))
    [batch] = reader.read([message({"x": n} | other, NOW + 10 * n) for n in range(7)])
    assert table([batch])["x"][4:] == [(4, 540), (5, 550), (6, 560)]
    assert any("stands still" in note.text for note in reader.pop_notes())


def test_a_nested_clock_may_repeat_a_reading_or_replay_days():
    reader = TopicReader(ReadOptions())
    days = [{"x": n, "meta": {"ts": 1.6e9 + 2 * 86_400 * n}} for n in range(12) for _ in range(6)]
    [batch] = reader.read([message(day, NOW + n) for n, day in enumerate(days)])
    assert batch.times.tolist() == [day["meta"]["ts"] for day in days]


def damaged(node, rng):
    """Return a document with a few of its parts replaced."""
    if rng.random() < 0.08:
        donor = rng.choice([*KINDS.values()])[0]
        return rng.choice(
            [None, True, [], {}, "", "\ud800", "²", -1, 1e308, math.nan, 10**400, donor]
        )
    if isinstance(node, dict):
        names = ["bt", "t", "v", "n", "u", "name", "id", "time", "fields", "e", "", "a.0.b"]
        return {
            rng.choice(names) if rng.random() < 0.08 else name: damaged(child, rng)
            for name, child in node.items()
        }
    return [damaged(child, rng) for child in node] if isinstance(node, list) else node


@pytest.mark.parametrize("options", [{}, {"key": "id"}, {"time": "t"}, {"columns": ("x", "v")}])
def test_fuzz_gives_readings_or_a_note(options):
    rng = random.Random(0)
    for _ in range(ROUNDS):
        reader = TopicReader(ReadOptions(step="1s", **options))
        for payload, _ in rng.sample([*KINDS.values()], 5):
            data = bytearray(message(damaged(payload, rng)).payload)
            if data and rng.random() < 0.3:
                data[rng.randrange(len(data))] = rng.choice(b' ,=\\"[{0e-\n\xff')
            for batch in reader.read([Message("a", bytes(data), NOW)]):
                assert len(batch.values) == len(batch.times)
                assert all(map(math.isfinite, batch.times))
        assert reader.pop_notes()
        TopicReader(ReadOptions(), json.loads(json.dumps(reader.state())))
