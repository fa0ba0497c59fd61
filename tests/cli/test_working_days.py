"""Both commands on readings that keep to working days."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stream_acf.io.base import ReadOptions
from stream_acf.io.sniff.spacing import Weekdays
from stream_acf.io.sources.mqtt.topics import TopicReader
from stream_acf.io.steps import StreamSteps
from stream_acf.io.table.reader import LineReader
from tests.cli.watching import assert_describes, finals, run
from tests.io.sources.mqtt.test_topics import START, stamped

DAYS = pd.bdate_range("2024-01-01", periods=260)
VALUES = np.random.default_rng(0).normal(size=400).round(3)
PLAIN = ["--missing", "pairwise", "--method", "yule-walker"]


def text(times):
    rows = zip(times, VALUES, strict=False)
    return "time,x\n" + "".join(f"{time.isoformat()},{x}\n" for time, x in rows)


@pytest.fixture(params=["report", "watch"])
def analyse(request, report, capsys, tmp_path):
    def analysed(times, *flags):
        path = tmp_path / "days.csv"
        path.write_text(text(times))
        if request.param == "watch":
            _, events, notes = run(capsys, path, *PLAIN, *flags)
            return finals(events)["x"], notes
        outcome = report(path, "--json", *PLAIN, *flags)
        return outcome.records[0], outcome.err

    return analysed


def test_the_shared_example(report, shared):
    expected = json.loads((shared / "inputs/expected.json").read_text())["weekdays.csv"]["pacf"]
    [record] = report(shared / "inputs/weekdays.csv", "--json", *PLAIN).records
    assert (record["step"], record["n_missing"]) == ("1bd", 0)
    assert_allclose(record["pacf"][:7], expected, rtol=0, atol=5e-4)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/New_York", "Europe/London"])
@pytest.mark.parametrize("hour", [0, 16, 21])
@pytest.mark.parametrize("flags", [[], ["--step", "1bd"]])
def test_the_zone_and_the_time_of_day_do_not_matter(analyse, zone, hour, flags):
    record, _ = analyse((DAYS[1:] + pd.Timedelta(hours=hour)).tz_localize(zone), *flags)
    assert record["step"] == "1bd"
    assert_describes(record, VALUES[:259])


def test_holidays_are_gaps(analyse):
    record, _ = analyse(DAYS.delete([4, 50, 51]))
    assert (record["step"], record["n"], record["n_missing"]) == ("1bd", 257, 3)


@pytest.mark.parametrize("times", [DAYS[:4], DAYS[:10], pd.date_range("2024-01-01", periods=90)])
def test_too_few_weekends_or_full_ones_leave_the_step_daily(analyse, times):
    assert analyse(times)[0]["step"] == "1d"


@pytest.mark.parametrize("days", [10, 20, 60])
def test_random_gaps_are_not_weekends(days):
    rng = np.random.default_rng(1)
    samples = (rng.choice(days, days * 7 // 10, replace=False) * 86400.0 for _ in range(300))
    assert not any(Weekdays(times).working for times in samples)


def test_readings_on_weekends_are_left_out_with_a_warning(analyse):
    times = pd.date_range("2024-01-01", periods=70)
    record, notes = analyse(times, "--step", "1bd", "--window", "8w")
    assert record["counts"]["invalid"] == 20
    assert "weekend" in notes
    assert_describes(record, VALUES[:70][times.day_of_week < 5][-40:])


def test_a_long_table_is_read_until_it_shows_enough_weekends(report, tmp_path):
    rows = (f"{day:%F},s{key},{(key + day.day) % 7}\n" for day in DAYS[:15] for key in range(600))
    (path := tmp_path / "long.csv").write_text("date,sensor,x\n" + "".join(rows))
    records = report(path, "--json", "--nlags", 1, *PLAIN).records
    assert {(each["step"], each["n"], each["n_missing"]) for each in records} == {("1bd", 15, 0)}


def test_live_rows_wait_for_two_weekends():
    reader = LineReader(ReadOptions())
    lines = text(DAYS[:11]).encode().splitlines(keepends=True)
    assert not any(map(reader.feed, lines[:-1]))
    assert "1d or 1bd" in reader.pop_notes()[0].text
    [readings] = reader.feed(lines[-1])
    assert (reader.step, len(readings.values)) == ("1bd", 11)


def test_messages_wait_for_two_weekends():
    reader = TopicReader(ReadOptions())
    messages = stamped([day.timestamp() - START for day in DAYS[:11]])
    steps = StreamSteps(9, {}, [])
    assert steps.apply(reader.read(messages[:10]), None) == []
    [readings] = steps.apply(reader.read(messages[10:]), None)
    assert (readings.step, len(readings.values)) == ("1bd", 11)
