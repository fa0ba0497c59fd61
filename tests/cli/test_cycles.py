"""Cycles, the error of the mean and --nlags as a time, in both commands."""

import json
import re

import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf import Cycle, Feed, FeedGroup
from stream_acf._time.durations import as_flag, duration, in_words
from stream_acf.cli.app import main
from stream_acf.diagnosis import cycles
from tests.cli.conftest import Outcome
from tests.streams import daily

HOUR = duration("step", "1h")
DAY = r"2[34](\.\d)? h"


@pytest.fixture
def watch(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["watch", *map(str, arguments)])
        return Outcome(ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def hourly(tmp_path):
    """A daily cycle, an AR(1) 0.8 and a random walk."""
    times = np.datetime64("2024-01-01T00:00") + np.arange(3000) * np.timedelta64(1, "h")
    noise = np.random.default_rng(1).normal(size=3000)
    day = daily(3000) + 0.8 * np.sin(2 * np.pi * np.arange(3000) / 12)
    rows = zip(times, day, lfilter([1], [1, -0.8], noise), noise.cumsum(), strict=True)
    path = tmp_path / "hourly.csv"
    path.write_text("time,day,ar,walk\n" + "".join(",".join(map(str, r)) + "\n" for r in rows))
    return path


def prose(outcome):
    assert outcome.status == 0, outcome.err
    return " ".join(outcome.out.split())


@pytest.mark.parametrize(
    ("slots", "step", "words", "flag"),
    [
        (40.26, None, "40.3 slots", "81"),
        (1440.2, None, "1,440 slots", "2900"),
        (89.7, "1s", "89.7 s", "3min"),
        (20, "1ms", "20 ms", "40ms"),
        (288.1, "5min", "24 h", "2d"),
        (168, "1h", "7 days", "14d"),
        (365.2, "1d", "365 days", "2y"),
        (12.01, "1mo", "12 months", "2y"),
        (1, "1mo", "1 month", "2mo"),
        (10.8, "1y", "10.8 years", "22y"),
        (5, "1bd", "5 working days", "10bd"),
    ],
)
def test_lengths_are_in_the_unit_that_suits_them(slots, step, words, flag):
    step = step and duration("step", step)
    assert (in_words(slots, step), as_flag(2 * slots, step)) == (words, flag)


def test_a_clock_and_a_ringing_loop_are_told_apart():
    clock, loop = Cycle(24.0, 0.61, 90.0, steady=True), Cycle(40.0, 0.0012, 1.23, steady=False)
    assert cycles.phrase(clock, HOUR) == "a steady cycle of 24 h, with 61% of the variance"
    assert cycles.phrase(loop, duration("step", "1s")) == (
        "an irregular cycle of about 40 s, which loses its phase in 1.2 periods,"
        " with 0.12% of the variance"
    )
    assert cycles.brief([loop, clock], None) == "about 40 slots +1"


def test_the_lags_fit_the_cycle_and_the_model_is_of_what_it_leaves(report, hourly):
    text = prose(report(hourly))
    assert re.search(r"a steady cycle of 24 h \(a day\), with [5-7]\d% of the variance Mean", text)
    assert "--nlags" not in text
    day, ar, _ = report(hourly, "--json").records
    assert (len(day["acf"]), len(ar["acf"]), day["ljung_box"]["df"]) == (51, 21, 20)
    found = day["identification"]
    assert (found["withheld"], found["after_cycles"]) == (None, [24])
    given = report(hourly, "--column", "day", "--json", "--nlags", 20).records[0]
    assert (given["identification"], given["acf"]) == (found, pytest.approx(day["acf"][:21]))
    assert "--nlags 2d would show it" in prose(report(hourly, "--nlags", 20))
    longer = prose(report(hourly, "--column", "day", "--nlags", "2d"))
    assert "seasonal pattern with period 24" in longer
    assert "--nlags" not in longer


def test_json_has_the_cycles_and_the_error_of_the_mean(report, hourly):
    day, ar, walk = report(hourly, "--json").records
    [cycle] = day["cycles"]
    assert list(cycle) == ["period", "seconds", "share", "persistence", "steady", "calendar"]
    assert (cycle["period"], cycle["seconds"]) == (24, 86_400)
    assert ar["cycles"] == []
    assert ar["mean_error"]["correlation_time"] == pytest.approx(9, rel=0.25)
    assert (ar["mean_error"]["reliable"], walk["mean_error"]["reliable"]) == (True, False)


def test_the_text_gives_no_error_of_a_mean_that_wanders(report, hourly):
    ar, walk = (prose(report(hourly, "--column", name)) for name in ("ar", "walk"))
    assert re.search(r"correlation time [\d.]+ h, worth [2-4]\d\d independent samples", ar)
    assert "Its error is unknown. The series wanders" in walk
    assert "standard error" not in walk


@pytest.mark.parametrize(("flags", "seconds"), [((), None), (("--step", "1min"), 1440)])
def test_rows_without_times_have_seconds_only_by_step(report, watch, tmp_path, flags, seconds):
    np.savetxt(path := tmp_path / "bare.txt", daily(2000))
    for command in (report, watch):
        [cycle] = command(path, "--json", *flags).records[-1]["cycles"]
        assert cycle["seconds"] == (seconds and pytest.approx(seconds, rel=0.02))


def test_nlags_takes_a_time(report, hourly):
    assert len(report(hourly, "--json", "--nlags", "90min").records[0]["acf"]) == 3
    for flags, words in [
        (("--nlags", "1d", "--time", "none"), "--nlags 1d needs times"),
        (("--nlags", "20y"), "175,317 steps of 1h, and the most is 100,000"),
        (("--nlags", "soon"), "--nlags must be a number and a unit"),
        (("--nlags", "2.5"), "--nlags"),
        (("--nlags", "2d", "--window", "30"), "--window"),
    ]:
        outcome = report(hourly, *flags)
        assert (outcome.status, words in outcome.err) == (2, True), outcome.err


def test_watch_finds_what_report_does_and_keeps_it_in_a_checkpoint(report, watch, hourly, tmp_path):
    saved = ("--checkpoint", tmp_path / "state.sacf")
    assert re.search(
        f"day: final, .*; a steady cycle of {DAY}", watch(hourly, *saved, "--nlags", "1d").out
    )
    [expected] = report(hourly, "--json").records[0]["cycles"]
    for lags in ("24", "24h"):
        day = watch(hourly, *saved, "--nlags", lags, "--json").records[0]
        assert (day["cycles"], len(day["acf"])) == ([pytest.approx(expected)], 25)
    assert (
        "with --nlags 1d, but this watch has --nlags 2d"
        in watch(hourly, *saved, "--nlags", "2d").err
    )


def test_a_resumed_watch_gives_the_same_cycles_at_every_reading(watch, hourly, tmp_path):
    def cycles_of(*flags):
        out = watch(hourly, "--column", "day", "--every", 10, "--json", *flags).out
        return [r["cycles"] for r in map(json.loads, out.splitlines()) if not r["final"]]

    whole, lines = cycles_of(), hourly.read_text().splitlines(keepends=True)
    assert 10 < len({json.dumps(each) for each in whole}) < len(whole) / 2
    hourly.write_text("".join(lines[:2005]))
    first = cycles_of("--checkpoint", tmp_path / "state.sacf")
    with hourly.open("a") as file:
        file.writelines(lines[2005:])
    assert first + cycles_of("--checkpoint", tmp_path / "state.sacf") == whole


def test_a_checkpoint_without_cycles_goes_on_without(watch, hourly, tmp_path):
    FeedGroup(Feed(step="1h")).save(path := tmp_path / "old.sacf")
    lines = watch(hourly, "--checkpoint", path, "--json").out.splitlines()
    assert [json.loads(line)["cycles"] for line in lines] == [None] * 3


@pytest.mark.parametrize("kept", [True, False])
def test_a_stored_feed_is_reported_with_what_it_has(report, tmp_path, kept):
    group = FeedGroup(Feed(cycles=kept))
    group.learn_many({"day": daily(3000)})
    group.save(path := tmp_path / "group.sacf")
    [record], feed = report(path, "--json").records, group["day"]
    assert (record["cycles"] is not None) == kept
    error = (feed.scales() if kept else feed.get()).mean_error()
    assert record["mean_error"]["standard_error"] == pytest.approx(error.standard_error)
    assert ("Cycles unknown" in prose(report(path))) != kept
