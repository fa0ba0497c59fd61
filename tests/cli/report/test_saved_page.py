import subprocess
import sys

import numpy as np
import pytest

from stream_acf import Feed, FeedGroup
from stream_acf.leadlag.results import LeadLag
from stream_acf.reporting import saved_page
from stream_acf.web import overview
from stream_acf.web.leads import own_leads
from tests.cli.pages import HOSTILE, buckets_of, plant, values_in
from tests.cli.watching import numbers

NOISE = np.random.default_rng(0).normal(size=300)


@pytest.fixture
def page_of(report, tmp_path):
    def make(text, *flags):
        (path := tmp_path / "in.csv").write_text(text, encoding="utf-8")
        outcome = report(path, "--html", tmp_path / "out.html", *flags)
        assert outcome.status == 0, outcome.err
        return outcome, *values_in(tmp_path / "out.html")

    return make


def test_the_page_says_what_the_terminal_says(page_of, report, tmp_path):
    outcome, head, sensors = page_of(plant(), "--cross")
    assert outcome.out == report(tmp_path / "in.csv", "--cross").out
    printed = " ".join(outcome.out.split())
    for sensor in sensors.values():
        for label, lines in sensor["entries"]:
            assert " ".join([label, *lines]) in printed
    assert {
        name: sensor["state"] for name, sensor in sensors.items() if sensor["tone"] == "look"
    } == {
        "sticks": "stuck",
    }
    assert "stands still" in sensors["constant"]["functions"]["reason"]
    assert sensors["sticks"]["timeline"]["episodes"][-1]["stop"] is None
    assert sensors["wave"]["scales"]["cycles"][0]["words"] == "cycle of 10 min"
    assert sensors["wave"]["timeline"]["gaps"] == [[499, 529, 30]]
    assert max(sensors[HOSTILE]["timeline"]["trace"]["lows"]) == 99
    [lead] = head["leads"][0]["leads"]
    assert (lead["leader"], lead["follower"], lead["delay"]) == ("inlet", "outlet", "30 s")
    assert sensors["outlet"]["leads"]["leads"] == [lead]
    assert sensors["wave"]["leads"]["leads"] == []
    assert "hacked" not in (tmp_path / "out.html").read_text("utf-8")


def test_the_functions_are_those_of_json_and_the_trace_is_of_the_readings(page_of):
    readings = np.exp(NOISE.cumsum() / 10)
    outcome, _, sensors = page_of(numbers(readings), "--json", "--log", "--diff", 1)
    [record], [sensor] = outcome.records, sensors.values()
    for name in ("acf", "pacf", "iacf"):
        assert sensor["functions"][name]["values"] == pytest.approx(record[name][1:], abs=1e-4)
    assert sensor["timeline"]["trace"]["lows"] == pytest.approx(readings, rel=1e-6)


@pytest.mark.parametrize(
    ("flags", "scope", "window"),
    [
        ("", "", None),
        ("--window 10min", "the readings, in the latest 10 min only", 240),
        ("--window 60 --missing drop", "the readings, in the latest 60 samples only", None),
        ("--log --diff 3", "the changes in the logarithms of the readings over 30 s", None),
        ("--half-life 1h", "the readings, with the past fading by half in 60 min", None),
    ],
)
def test_the_page_says_what_the_correlations_are_of(page_of, flags, scope, window):
    rows = "".join(f"{10 * slot},{value}\n" for slot, value in enumerate(9 + NOISE))
    _, head, sensors = page_of(f"time_s,x\n{rows}", *flags.split())
    [sensor] = sensors.values()
    assert (head["scope"], sensor["scope"], sensor["timeline"]["window"]) == (scope, scope, window)
    assert sensor["timeline"]["clock"]["unit"] == "min"


def stamped(columns, step=60, zone="+09:00"):
    rows = np.column_stack(list(columns.values())).round(4).tolist()
    times = np.datetime64("2024-03-04T00:00:00") + (step * np.arange(len(rows))).astype("m8[s]")
    lines = [f"{t}{zone},{','.join(map(str, row))}" for t, row in zip(times, rows, strict=True)]
    return "\n".join([f"time,{','.join(columns)}", *lines, ""]).replace("nan", "")


def test_the_first_screen_has_the_gravest_incident_first_and_one_time_axis(page_of):
    slight, grave, stops = np.random.default_rng(3).normal(size=(3, 2000))
    slight[1700:] += 6
    grave[900:1100] += 200
    stops[1000:] = np.nan
    _, head, sensors = page_of(stamped({"slight": slight, "grave": grave, "stops": stops}))
    first = head["incidents"][0]
    assert (first["gravest"][0], first["state"]) == ("grave", "ended")
    assert first["when"].startswith("2024-03-04 15:00 +09:00 to 18:")
    assert ("slight", "goes on") in [(it["gravest"][0], it["state"]) for it in head["incidents"]]
    assert head["facts"].startswith("5,000 readings")
    [axis] = head["axes"]
    assert axis["title"] == "Time (+09:00), 2024-03-04 to 2024-03-05"
    assert [axis["start"] + 86_400, "Mar 5"] in axis["ticks"]
    assert sensors["grave"]["marks"][0][0] == axis["start"] + 60 * 900
    # Its trace ends halfway along the axis, whether by its span or by blank columns.
    (start, stop), spark = sensors["stops"]["span"], np.array(sensors["stops"]["spark"])
    drawn = (stop - start) * np.mean(spark >= 0) / (axis["stop"] - axis["start"])
    assert drawn == pytest.approx(0.5, abs=0.02)


def test_what_was_expected_is_the_cycle_that_made_the_readings(page_of):
    hours = np.arange(24 * 40 + 7)
    usual = np.where((hours % 24 >= 8) & (hours % 24 < 17), 30.0, 10.0)
    readings = usual + np.random.default_rng(4).normal(0, 0.5, len(hours))
    readings[24 * 30 + 8 : 24 * 30 + 17] -= 20
    sensor = page_of(stamped({"load": readings}, step=3600))[2]["load"]
    slots, centre, _ = buckets_of(sensor["timeline"]["expected"]["centre"])
    _, lower, upper = buckets_of(sensor["timeline"]["expected"]["limits"])
    before = slots < 24 * 30 + 17
    assert slots[0] < 24 * 6 and np.abs(centre - usual[slots])[before].max() < 1.5
    outside = slots[(readings[slots] < lower) | (readings[slots] > upper)]
    assert set(range(24 * 30 + 8, 24 * 30 + 17)) <= set(outside) and len(outside) < 0.1 * len(slots)
    folded, forecast = sensor["folded"], sensor["forecast"]
    assert (folded["named"], folded["phases"]) == ("day", list(range(24)))
    assert folded["centre"] == pytest.approx(usual[:24], abs=1.5)
    assert folded["cycles"][-2] == pytest.approx(readings[-31:-7], rel=1e-3)
    assert forecast["centre"] == pytest.approx(usual[7:31], abs=2)
    assert forecast["times"][0] - forecast["pastTimes"][-1] == 3600


def test_the_range_before_a_fault_leaves_out_earlier_faults(page_of):
    readings = np.random.default_rng(5).normal(100, 1, 1000)
    readings[500:550] -= 70
    readings[750:800] -= 70
    [sensor] = page_of(numbers(readings))[2].values()
    drops = [
        it["before"][1:] for it in sensor["timeline"]["episodes"] if it["kind"] == "level_down"
    ]
    assert drops == [pytest.approx([98, 102], abs=0.5)] * 2


def test_a_thinned_trace_has_the_range_of_each_stretch(page_of, monkeypatch):
    monkeypatch.setattr(saved_page, "_BUCKETS", 64)
    [sensor] = page_of(numbers(NOISE[:256]))[2].values()
    _, lows, highs = buckets_of(sensor["timeline"]["trace"])
    assert lows == pytest.approx(NOISE[:256].reshape(64, 4).min(axis=1), abs=1e-5)
    assert highs == pytest.approx(NOISE[:256].reshape(64, 4).max(axis=1), abs=1e-5)


def test_files_keep_only_a_folder_that_tells_them_apart(report, tmp_path):
    paths = [tmp_path / it for it in ("north/logs/a.csv", "south/logs/a.csv", "south/b.csv")]
    for year, path in zip(("2024", "2024", "2014"), paths, strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(stamped({"x": NOISE[:50]}).replace("2024", year))
    assert report(*paths, "--html", tmp_path / "out.html").status == 0
    head, sensors = values_in(tmp_path / "out.html")
    assert list(sensors) == ["north/a.csv: x", "south/a.csv: x", "b.csv: x"]
    assert head["axes"][sensors["b.csv: x"]["axis"]]["title"].startswith("b.csv: Time")


def test_a_column_that_is_left_out_is_named(page_of):
    rows = "".join(f"{row},{value},NaN\n" for row, value in enumerate(NOISE))
    head = page_of(f"record,x,dead\n{rows}")[1]
    assert head["warnings"] == ["Note: left out 'dead' (no numbers)"]
    assert "'record' (row counter)" in head["notes"][0]


def test_a_sensor_is_told_only_of_its_own_pairs():
    why = {("a", "b"): "they drift", ("b", "c"): "they drift"}
    findings = LeadLag(None, left_out={"d": "is constant"}, apart=[("c", "e")], undecided=why)
    a, d = (own_leads(findings, name)["leads"] for name in "ad")
    assert a["entries"] == [("Unclear", ["a and b: they drift"])]
    assert a["none"] == "No lead was found in which this sensor takes part."
    assert d["entries"] == [("Left out", ["d is constant"])]
    assert d["none"] == "This sensor was not compared."


@pytest.mark.parametrize("unit", ["M", "D"])
def test_months_and_working_days_lie_at_their_dates(page_of, unit):
    dates = (np.datetime64("2001-01", unit) + np.arange(200).astype(f"m8[{unit}]")).astype("M8[D]")
    dates = dates[np.is_busday(dates)] if unit == "D" else dates
    rows = "".join(f"{date},{value}\n" for date, value in zip(dates, NOISE, strict=False))
    timeline = page_of(f"date,x\n{rows}")[2]["x"]["timeline"]
    clock = timeline["clock"]
    places = np.interp(buckets_of(timeline["trace"])[0], clock["slots"], clock["times"])
    assert places.tolist() == dates.astype("M8[s]").astype(float).tolist()


@pytest.mark.parametrize("text", ["1\n", "1\n2\n", "x,y\n1,\n2,\n3,nan\n", "1e150\n-1e150\n3\n"])
def test_hardly_any_readings_still_give_a_page(page_of, text):
    for sensor in page_of(text)[2].values():
        timeline = sensor["timeline"]
        assert timeline.get("reason") or "need 120 samples" in timeline["heat"]["reason"]


def test_among_many_sensors_the_pressing_ones_get_the_heat_maps(page_of, monkeypatch):
    monkeypatch.setattr(saved_page, "_MOST_HEATED", 1)
    _, head, sensors = page_of(plant(), "--column", "wave", "--column", "sticks")
    assert "percent" in sensors["sticks"]["timeline"]["heat"]
    assert "so many sensors" in sensors["wave"]["timeline"]["heat"]["reason"]
    assert head["notes"]


def test_a_checkpoint_and_a_missing_file_are_told(report, tmp_path):
    group = FeedGroup(Feed())
    group.learn_many({"x": NOISE})
    group.save(stored := tmp_path / "state.sacf")
    out = tmp_path / "out.html"
    assert report(stored, tmp_path / "none.csv", "--html", out).status == 2
    head, sensors = values_in(out)
    assert "none.csv" in head["warnings"][0]
    assert str(tmp_path) not in str((head, sensors))
    assert "no trace" in sensors["state.sacf: x"]["timeline"]["reason"]


@pytest.mark.parametrize("out", ["none/out.html", ".", "in.csv", "in.csv/out.html"])
def test_an_unwritable_out_is_refused_before_anything_is_read(report, tmp_path, out):
    (path := tmp_path / "in.csv").write_text(text := numbers(NOISE))
    outcome = report(path, "--html", tmp_path / out)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert outcome.err.startswith("stream-acf: error: --html")
    assert path.read_text() == text


def test_a_forgotten_out_costs_no_readings_but_a_page_is_replaced(report, tmp_path):
    first, second, out = (tmp_path / name for name in ("a.csv", "b.csv", "out"))
    for path in (first, second):
        path.write_text(text := numbers(NOISE))
    outcome = report("--html", first, second)
    assert (outcome.status, first.read_text()) == (2, text)
    assert "not a page" in outcome.err
    out.write_text("<!doctype html>")
    assert report(second, "--html", out).status == 0
    assert values_in(out)[0]["title"] == "b.csv"


def test_a_title_has_neither_folder_nor_login():
    assert overview.title("/home/me/pump.csv") == "pump.csv"
    assert overview.title("mqtt://me:s@c/ret@localhost/a/#") == "mqtt://localhost/a/#"


def test_without_the_flags_nothing_of_the_page_is_imported(tmp_path):
    (path := tmp_path / "in.txt").write_text(numbers(NOISE))
    script = """
import sys
from stream_acf.cli.app import app
for command in ("report", "watch"):
    app.main([command, sys.argv[1]], standalone_mode=False)
sys.exit(any(name in sys.modules for name in ("stream_acf.web", "plotly", "aiohttp")))
"""
    subprocess.run([sys.executable, "-c", script, path], check=True, capture_output=True)
