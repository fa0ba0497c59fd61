"""Long tables: the columns that name each row's sensor."""

import json
import random
from datetime import timedelta

import pytest

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.table.reader import LineReader
from stream_acf.storage.migrations import migrate
from tests.io.reading import moments, read_live, series, table

TIMES = moments(40)
FOUR = [(field, room) for field in ("temp", "rh") for room in ("in", "out")]
EXPECTED = {".".join(key): series(40, seed) for seed, key in enumerate(FOUR)}
STACKED = [
    (at, *key, x) for key in FOUR for at, x in zip(TIMES, EXPECTED[".".join(key)], strict=True)
]
BY_TIME = sorted(STACKED, key=lambda row: row[0])


def text(header, rows):
    return table(header, *zip(*rows, strict=True))


@pytest.mark.parametrize("header", ["time,what,room,value", "time,what,sensor,value"])
@pytest.mark.parametrize("rows", [STACKED, BY_TIME, random.Random(0).sample(STACKED, 160)])
def test_two_keys_are_found(read, header, rows):
    result = read(text(header, rows))
    assert (result.step, result.values) == ("30min", EXPECTED)


def test_keys_are_given_in_any_order_and_may_hold_commas(read):
    content = text('time,"what, exactly",room,value', STACKED)
    assert read(content, key="what, exactly,room").values == EXPECTED
    assert list(read(content, key="room,2").values)[:2] == ["in.temp", "out.temp"]
    assert list(read(content, key="what, exactly").values) == ["temp", "rh"]
    with pytest.raises(InputError, match="'floor': no such column"):
        read(content, key="room,floor")


def test_only_the_fewest_columns_are_keys(read):
    rng = random.Random(0)
    rows = [(*row, row[1][0], rng.choice("pq"), "lab", f"r{at}") for at, row in enumerate(BY_TIME)]
    assert read(text("time,what,room,value,unit,flag,topic,uid", rows)).values == EXPECTED


def test_stamps_that_differ_by_a_moment(read):
    rows = [
        (at + timedelta(seconds=2 * (place % 4)), *rest)
        for place, (at, *rest) in enumerate(BY_TIME)
    ]
    for each in (rows, random.Random(0).sample(rows, 160)):
        assert read(text("time,what,room,value", each)).values == EXPECTED


@pytest.mark.parametrize("count", [40, 1950, 5000])
@pytest.mark.parametrize("fields", [("temp", "rh"), ("t", "t2")])
def test_stacked_series_beside_columns_that_never_vary(read, count, fields):
    expected = {field: series(count, seed) for seed, field in enumerate(fields)}
    rows = [
        ("", number, at, x, field, "air", "lab")
        for number, field in enumerate(fields)
        for at, x in zip(moments(count), expected[field], strict=True)
    ]
    assert read(text("query,table,_time,_value,_field,_measurement,topic", rows)).values == expected


def test_stacked_stations_with_numbers_for_names(read):
    rows = [(number, at, number / 8) for number in (260, 270) for at in moments(2500)]
    assert read(text("STN,time,x", rows)).values == {"260": [32.5] * 2500, "270": [33.75] * 2500}


@pytest.mark.parametrize("count", [40, 2100])
@pytest.mark.parametrize("name", ["device_id", "ICCID"])
def test_long_ids_that_differ_in_their_last_digit(read, name, count):
    expected = {str(1234567890123456789 + at): series(count, at) for at in range(3)}
    rows = [
        (key, *row) for key in expected for row in zip(moments(count), expected[key], strict=True)
    ]
    assert read(text(f"{name},time,x", rows)).values == expected
    in_turn = text(f"{name},time,x", sorted(rows, key=lambda row: row[1]))
    assert read(in_turn).values == read_live(in_turn.encode().splitlines(True)).values == expected


def test_long_ids_name_no_sensor_that_has_another_name(read):
    rows = [(10**18 + at, key, time, 1.5) for time in TIMES for at, key in enumerate("ab")]
    assert list(read(text("device_id,device,time,x", rows)).values) == ["a", "b"]
    assert list(read(text("device_id,note,time,x", rows[::2])).values) == ["x"]


def test_stacked_json_lines(read):
    rows = (
        {"ts": 10**9 + at, "what": key, "x": len(key)} for key in ("a", "bc") for at in range(2100)
    )
    assert read("\n".join(map(json.dumps, rows))).values == {"a": [1] * 2100, "bc": [2] * 2100}


def test_a_lone_entity_names_its_series(read):
    content = table("entity_id,state,time,unit", ["power"] * 40, series(40), TIMES, "W" * 40)
    assert read(content).values == {"power": series(40)}


@pytest.mark.parametrize(
    "labels",
    [["ok"] * 2100 + ["warm"] * 400, ["ok"] + ["warm"] * 2499, [*"abcde"] * 500],
    ids=["late", "early", "in turn"],
)
def test_states_are_no_keys(read, labels):
    assert list(read(table("time,x,mode", moments(2500), series(2500), labels)).values) == ["x"]


def test_a_corrected_row_does_not_extend_the_key(read):
    rows = [(at, f"{field}.{room}", x, "ok") for at, field, room, x in BY_TIME]
    rows.insert(9, (*rows[8][:3], "again"))
    assert list(read(text("time,sensor,value,flag", rows)).values) == list(EXPECTED)


def test_a_look_alike_in_the_first_key_is_pointed_out(read):
    rows = [(TIMES[0], "temp.", *STACKED[0][2:]), *STACKED[1:]]
    assert "sensors: 'temp..in', 'temp.in'" in read(text("time,what,room,value", rows)).notes


def test_keys_that_spell_the_same_name_stay_apart(read):
    rows = [(at, *key) for at in TIMES for key in (("a.b", "c", 1), ("a", "b.c", 2), ("a", "", 3))]
    values = read(text("time,p,q,x", rows), key="p,q").values
    assert values == {"a.b.c": [1] * 40, "a.b.c (2)": [2] * 40, "a": [3] * 40}


@pytest.mark.parametrize("options", [{}, {"step": "30min"}])
def test_live_input_waits_until_each_series_has_come_twice(options):
    rows = [(at, f"s{n}", what, 1.5) for at in TIMES for n in range(20) for what in "abc"]
    assert len(read_live([text("time,sensor,what,x", rows).encode()], **options).values) == 60


def test_a_device_that_comes_late_gets_its_own_series():
    rows = [(at, "pi", what, 1.5) for at in TIMES for what in ("temp", "rh")]
    result = read_live([text("time,device,what,x", [*rows, (TIMES[-1], "esp", "rh", 7)]).encode()])
    assert result.values == {"temp": [1.5] * 40, "rh": [1.5] * 40, "esp.rh": [7]}


def test_a_checkpoint_with_a_single_key_resumes_with_it():
    reader = LineReader(ReadOptions(key="what"))
    reader.feed(text("time,what,room,value", BY_TIME[:80]).encode())
    state = reader.state()
    layout = state["rows"]["layout"]
    layout["key"] = layout.pop("keys")[0]
    del layout["unsaid"], state["stream"]
    state["journal"] = {"said": ["warning: hot", "warning: cold"], "told": 1, "tallies": []}
    migrate("position", {"reader": state}, 1)
    assert list(map(str, LineReader.restored(ReadOptions(), state).pop_notes())) == [
        "warning: cold"
    ]
    readings = LineReader.restored(ReadOptions(), state).feed(text("", BY_TIME[80:]).encode())
    assert [(each.name, len(each.values)) for each in readings] == [("temp", 40), ("rh", 40)]


@pytest.mark.parametrize("stacked", [False, True])
def test_a_key_does_not_mix_quantities(read, stacked):
    count = 2100 if stacked else 40
    rows = [
        (time, "hall", metric, level + at % 7)
        for metric, level in (("temp", 20), ("rh", 50))
        for at, time in enumerate(moments(count))
    ]
    rows = rows if stacked else sorted(rows)
    result = read(table("time,room,metric,value", *zip(*rows, strict=True)), key="room")
    assert {name: min(own) for name, own in result.values.items()} == {
        "hall.temp": 20,
        "hall.rh": 50,
    }


def test_unicode_forms_of_a_key_are_one_sensor(read):
    keys = ["Ku\u0308che", "Flur", "K\u00fcche", "Flur"] * 10
    data = table("time,sensor,x", sorted(moments(20) * 2), keys, series(40))
    expected = {keys[0]: series(40)[::2], "Flur": series(40)[1::2]}
    assert read(data).values == read_live(data.encode().splitlines(True)).values == expected


@pytest.mark.parametrize(
    ("count", "form", "lag"), [(1000, "{}", 0), (2500, "{}", 0.01), (2500, "n{}", 0)]
)
def test_many_ids(read, count, form, lag):
    rows = [
        (1.7e9 + 60 * turn + lag * at, form.format(at), turn + 0.5)
        for turn in range(4)
        for at in range(count)
    ]
    data = table("time,id,x", *zip(*rows, strict=True))
    expected = {form.format(at): [0.5, 1.5, 2.5, 3.5] for at in range(count)}
    assert read(data).values == expected


def test_an_id_for_each_row_is_no_key(read):
    data = table("time,id,x", sorted(moments(1000) * 3), range(3000), series(3000))
    assert list(read(data).values) == ["x"]
