import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stream_acf.io.base import ReadOptions
from stream_acf.io.sources.mqtt.payload import Payloads
from stream_acf.io.sources.mqtt.records import Unreadable

NOON = 1_700_000_000.5


def read(payload, **options):
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return Payloads(ReadOptions(**options)).read(data)


@pytest.mark.parametrize(
    "payload", [b"21.5", b" 21.5\r\n", b"+2.15e1", b'"21.5"', b"21,5", b"21.5\0"]
)
def test_a_bare_number(payload):
    [record] = read(payload)
    assert (record.key, record.stamp, record.values) == (None, None, {"": 21.5})


@pytest.mark.parametrize("payload", [b"nan", b"null", b"N/A", b"", b"-9999", b"-9999.0"])
def test_a_missing_value_is_a_gap(payload):
    [record] = read(payload, na_values=("-9999",))
    assert math.isnan(record.values[""])


def test_the_numeric_fields_of_an_object():
    [record] = read({"a": 1, "b": {"c": "2.5", "d": [3, 4]}, "unit": "C", "on": True})
    numbers = {name: value for name, value in record.values.items() if not math.isnan(value)}
    assert numbers == {"a": 1, "b.c": 2.5, "b.d.0": 3, "b.d.1": 4, "on": 1}


def test_columns_key_and_time():
    payload = {"meta": {"id": 7, "at": 12}, "a": 1, "b": {"c": 2}}
    [record] = read(payload, columns=("b.c",), key="meta.id", time="meta.at")
    assert (record.key, record.stamp, record.values) == ("7", 12, {"b.c": 2})


def test_a_list_of_objects_is_several_records():
    assert [record.values for record in read([{"a": 1}, {"a": 2}])] == [{"a": 1}, {"a": 2}]


@pytest.mark.parametrize(
    "stamp",
    [
        NOON,
        str(NOON),
        *(round(NOON * scale) for scale in (1e3, 1e6, 1e9)),
        "2023-11-14T22:13:20.5Z",
        "2023-11-14 22:13:20.500",
        "2023-11-14T23:13:20.5+01:00",
    ],
)
@pytest.mark.parametrize("field", ["time", "Timestamp", "ts", "t"])
def test_the_stamp_is_found(field, stamp):
    [record] = read({"x": 1, field: stamp})
    assert record.stamp == pytest.approx(NOON, abs=1e-6, rel=0)
    assert record.values == {"x": 1}


def test_a_temperature_named_t_is_no_stamp():
    [record] = read({"t": 21.5})
    assert (record.stamp, record.values) == (None, {"t": 21.5})


def test_time_none_neither_uses_the_stamp_nor_makes_it_a_sensor():
    [record] = read({"time": NOON, "x": 1}, time="none")
    assert (record.stamp, record.values) == (None, {"x": 1})


@pytest.mark.parametrize(
    ("payload", "options", "cause"),
    [
        (b"online", {}, "not a number"),
        (b'{"a": 1', {}, "not a number"),
        (b"\xff\xfe\x00", {}, "not a number"),
        (b"[" * 100_000, {}, "32 deep"),
        (b'{"a":' * 40 + b"1" + b"}" * 40, {}, "32 deep"),
        (b'{"a":[' * 20 + b"1" + b"]}" * 20, {}, "32 deep"),
        ([{"n": f"x{n}", "v": 1} for n in range(10_001)], {}, "10,000 sensors"),
        ([{}] * 50_001, {}, "50,000 objects"),
        ([{"bn": "a", "v": 1, "new_": 2}], {}, "SenML extension"),
        ({"d": [{"ts": NOON, "x": 1}, {"ts": None, "x": 2}]}, {}, "only some readings"),
        (b"1,234", {}, "--decimal"),
        ([1, 2], {}, "not a number"),
        ({"a": list(range(1001))}, {}, "1,000 fields"),
        ({"a": 1}, {"key": "id"}, "no field 'id'"),
        ({"a": 1}, {"time": "at"}, "no field 'at'"),
        ({"a": 1, "time": "soon"}, {}, "field 'time'"),
        ({"a": 1, "time": "01/02/2024 10:00"}, {}, "--date-order"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unreadable_payload_says_why(payload, options, cause):
    with pytest.raises(Unreadable, match=cause):
        read(payload, **options)


def test_flags_settle_what_is_ambiguous():
    assert read(b"1,234", decimal=",")[0].values == {"": 1.234}
    assert read(b"1,234", decimal=".")[0].values == {"": 1234}
    assert read({"a": 1, "time": "02/01/1970"}, date_order="dmy")[0].stamp == 86_400


LEAVES = st.none() | st.booleans() | st.floats() | st.integers() | st.just(10**400) | st.text()
NAMES = st.sampled_from(["time", "t", "id", "a", "\ud800"])
DOCUMENTS = st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(NAMES, inner))


@given(st.binary() | DOCUMENTS, st.sampled_from([{}, {"key": "id"}, {"time": "t"}]))
def test_any_payload_gives_numbers_or_a_cause(payload, options):
    try:
        records = read(payload, **options)
    except Unreadable:
        return
    for record in records:
        assert all(isinstance(value, float) for value in record.values.values())
        assert record.stamp is None or math.isfinite(record.stamp)
