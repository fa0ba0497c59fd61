"""Each column is taken for what it is, by `read`, `diagnose` and `watch` alike."""

import json
from itertools import product

import numpy as np
import pytest

from stream_acf import diagnose, read, watch
from stream_acf._core.text.course import Course
from stream_acf.io.base import InputError, Readings, ReadOptions
from stream_acf.io.meanings import StreamMeanings
from stream_acf.io.sniff.quantities import PLAIN, is_plain, meaning_of, why_no_sensor
from tests.io.reading import EPOCH, moments, table

N = 300
RNG = np.random.default_rng(0)
ROWS = np.arange(N)
ROOM = np.round(20 + RNG.normal(size=N), 2)
SWING = np.round(40 * np.sin(ROWS / 9) + 5 * RNG.normal(size=N))
METER = np.round(8200 + RNG.gamma(4, 0.1, N).cumsum(), 2)
COLUMNS = {
    "Windrichtung": (200 + SWING, "angle"),
    "a": (SWING % 360, "angle"),
    "b": (np.round(np.radians(SWING % 360 - 180), 3), "radians"),
    "c": (METER, "total"),
    "yield today": ((ROWS % 48 > 20).cumsum() % 26, "total"),
    "energy_kwh": (np.abs(SWING), "level"),
    "temperature": (np.round(METER - 8200, 2), "level"),
    "stuck": (np.full(N, 40417733), "level"),
    "coarse": (np.round(ROOM / 4), "level"),
    "air quality": (np.round(ROOM), "level"),
    "air/quality": (np.round(ROOM), "level"),
    "bearing": (ROOM + 40, "level"),
    "solar_rad": (np.round(np.abs(SWING) / 15, 2), "level"),
    "heading_rad": (np.round(ROOM / 10, 3), "radians"),
    "Id": (ROOM, "level"),
    "room": (np.where(ROWS % 100 == 1, -200, ROOM), "level"),
    "deviceId": (np.full(N, 7), None),
    "logger": (np.full(N, 4711023), None),
    "plant_key": (np.full(N, 4135001), None),
    "channel": (np.round(ROOM * 10), "level"),
    "StatusCode": (200 + 300 * (ROOM > 22), None),
    "anomaly": (1 * (ROWS > 200), None),
    "received": (EPOCH + 1800 * ROWS + 2, None),
    "uptime_ms": (1_800_000 * ROWS, None),
}
EXPECTED = {name: kind for name, (_, kind) in COLUMNS.items() if kind}
TEXT = table(",".join(["time", *COLUMNS]), moments(N), *(it for it, _ in COLUMNS.values()))


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "log.csv").write_text(TEXT)
    return path


def watched(path, **options):
    with watch(path, **options) as events:
        return {it.name: it.diagnosis for it in events if it.type == "snapshot" and it.final}


def figures(diagnoses):
    return {
        name: (it.quantity, it.snapshot.n, pytest.approx(it.mean)) for name, it in diagnoses.items()
    }


def test_read_finds_each_quantity_and_says_so(log):
    found = read(log)
    assert found.quantities == EXPECTED
    (said,) = [note.text for note in found.notes if note.kind == "quantities"]
    assert "'c', 'yield today' (running total)" in said
    left_out = " ".join(note.text for note in found.notes if note.kind == "columns_left_out")
    assert all(repr(name) in left_out for name in COLUMNS.keys() - EXPECTED)


def test_a_watch_agrees_with_a_report_also_across_a_checkpoint(log, tmp_path):
    expected = figures(diagnose(log))
    assert expected["room"][1] == N - 3
    assert figures(watched(log, cross=True, serve=0)) == expected
    lines = TEXT.splitlines(keepends=True)
    for count in (40, 100, N + 1):
        log.write_text("".join(lines[:count]))
        found = watched(log, checkpoint=tmp_path / "state")
    assert figures(found) == figures(diagnose(tmp_path / "state")) == expected


@pytest.mark.parametrize("run", [diagnose, watched])
def test_the_user_overrules_what_is_found(log, run):
    asked = {"c": "level", "coarse": "state", "a": "none", "anomaly": "level"}
    found = run(log, quantity=asked, keep_codes=True)
    kinds = {name: found[name].quantity if name in found else "none" for name in asked}
    assert kinds == asked and found["room"].snapshot.n == N


def test_one_who_differences_a_total_gets_just_that(log):
    found = diagnose(log, columns="c", diff=1)["c"]
    assert found.mean == pytest.approx(np.diff(METER).mean())


def test_a_wrong_name_or_kind_is_refused(log):
    with pytest.raises(InputError, match="no such sensor"):
        read(log, quantity={"d": "total"})
    with pytest.raises(ValueError, match="KIND"):
        read(log, quantity="c=sum")


def test_a_file_of_nothing_but_a_status_is_about_it():
    assert list(diagnose({"status": ROWS % 3})) == ["status"]


@pytest.mark.parametrize("run", [diagnose, watched])
def test_a_state_is_averaged_over_time_in_long_slots(shared, run):
    path = shared / "faults/on_change_heater.csv"
    minutes = read(path).to_frame().iloc[:, 0].resample("1min").ffill()
    hours = minutes.resample("1h", offset="30min").mean()
    (found,) = run(path, step="1h").values()
    assert (found.snapshot.n, found.mean) == (len(hours), pytest.approx(hours.mean()))


def streamed(values, size):
    meanings, parts = StreamMeanings(ReadOptions(), 9, {}, [], table=True), []
    for start in range(0, len(values), size):
        parts += meanings.apply([Readings("x", values[start : start + size], None)])
    return [(it.quantity, it.anew, repr(value)) for it in parts for value in it.values.tolist()]


def test_a_stream_is_judged_alike_however_it_is_cut():
    values = np.where(ROWS == 280, -9999, METER)
    whole = streamed(values, N)
    assert whole == streamed(values, 1) == streamed(values, 7)
    assert whole[-20] == ("total", False, "nan")


@pytest.mark.parametrize("timing", ["none", "even", "uneven"])
def test_the_rules_agree_wherever_a_plain_column_is_spared_them(timing):
    waits = RNG.choice([60, 60, 900] if timing == "uneven" else [60], N)
    times, spared = None if timing == "none" else EPOCH + 1.0 * waits.cumsum(), 0
    for name, (values, _), count in product(COLUMNS, COLUMNS.values(), (1, 16, 64, N)):
        course = Course(values[:count], None if times is None else times[:count])
        if is_plain(name) and course.is_plain():
            spared += 1
            assert meaning_of(name, course, on_change=True) == PLAIN
            assert not why_no_sensor(name, course, constant=True)
    assert spared > 100


def test_a_long_rise_that_turns_is_a_level_after_all():
    values = np.append(RNG.gamma(4, 0.1, 1100).cumsum(), 440 + RNG.normal(size=1000))
    kinds = [kind for kind, _, _ in streamed(values, 500)]
    assert (kinds[1000], kinds[-1]) == ("total", "level")


@pytest.mark.parametrize(
    "name", ["wind_round_north", "on_change_heater", "id_columns", "one_sentinel"]
)
@pytest.mark.parametrize("run", [diagnose, watched])
def test_known_results(shared, name, run):
    (right,) = json.loads((shared / "faults/expected.json").read_text())[f"{name}.csv"]["sensors"]
    (found,) = run(shared / "faults" / f"{name}.csv").values()
    assert (found.snapshot.n, found.mean) == (right["n"], pytest.approx(right["mean"], 1e-4))
    if "acf1" in right:
        assert found.snapshot.acf()[1] == pytest.approx(right["acf1"], abs=1e-6)
    assert not found.health.needs_a_look


@pytest.mark.parametrize(
    "name", ["faults/year_month_no_header.txt", "data/sensors/home_assistant_history.csv"]
)
def test_a_watch_reads_what_a_report_reads(shared, name):
    (live,), (whole,) = watched(shared / name).items(), diagnose(shared / name).items()
    assert (live[0], live[1].quantity) == (whole[0], whole[1].quantity)
    assert live[1].mean == pytest.approx(whole[1].mean, rel=0.01)
