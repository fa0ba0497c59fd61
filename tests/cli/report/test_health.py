"""What ``stream-acf report`` says of a sensor's health."""

import json
import re

import numpy as np
import pytest

from stream_acf import Feed, FeedGroup
from stream_acf.diagnosis.evidence import Flat, Repeats
from tests.cli.report.test_command import timed, words

NOISE = np.random.default_rng(0).normal(100, 2, size=3000)


def stuck(*spans):
    values = NOISE.copy()
    for start, end in spans:
        values[start:end] = 102.5
    return values


def entry(page):
    """Return the Health entry, which must open the page."""
    return words(re.match(r".*\nHealth((?s:.*?))\nTime ", page)[1])


def test_an_open_episode_opens_the_page(report, tmp_path):
    path = timed(tmp_path / "a.csv", p=stuck((2040, 3000)))
    assert re.fullmatch(
        r"Needs a look: stuck\. - stuck at 102\.5 since .*10:0\d.*", entry(report(path).out)
    )
    health = json.loads(report(path, "--json").out)["health"]
    [event] = health["events"]
    assert (health["state"], event["kind"], event["ended"]) == ("stuck", "stuck", False)
    assert event["message"].startswith("stuck at 102.5 since")


def test_an_ended_episode_is_one_line_whatever_the_window(report, tmp_path):
    path = timed(tmp_path / "a.csv", p=stuck((1000, 1300)))
    said = entry(report(path, "--window", 200).out)
    assert said.startswith("OK at the end, after 1 episode. - was stuck at 102.5 from")
    assert said.count("stuck") == 1
    assert "covers the whole file" in said
    events = json.loads(report(path, "--json").out)["health"]["events"]
    assert [event["ended"] for event in events] == [False, True]


def test_a_long_list_is_capped(report, tmp_path):
    path = timed(tmp_path / "a.csv", p=stuck(*((at, at + 80) for at in range(600, 2600, 200))))
    said = entry(report(path).out)
    assert "after 10 episodes. - 4 earlier episodes" in said
    assert said.count("was stuck") == 6


def test_a_short_series_is_not_called_ok(report, tmp_path):
    path = timed(tmp_path / "a.csv", p=NOISE[:300])
    assert entry(report(path).out).startswith("Too short to judge. It has not finished its")
    assert json.loads(report(path, "--json").out)["health"] == {
        "state": "learning",
        "needs_a_look": False,
        "events": [],
    }
    assert "OK: no fault found, against its first 200" in report(path, "--baseline", 200).out


def test_the_table_marks_the_sensors_that_need_a_look(report, tmp_path):
    path = timed(tmp_path / "a.csv", a=NOISE, b=stuck((2000, 3000)), c=stuck((1000, 1300)))
    table = words(report(path).out.partition("Summary")[2])
    for row in ("a ok 3,000", "b ! stuck 3,000", "c ? 1 ended 3,000", "! needs a look"):
        assert row in table


@pytest.mark.parametrize(("start", "flags"), [(1, ()), (2000, ("--window", 900))])
def test_a_sensor_stuck_in_view_gets_no_model(report, tmp_path, start, flags):
    values = stuck((start, 3000))
    values[2500] = 103
    path = timed(tmp_path / "a.csv", p=values)
    page = report(path, *flags).out
    assert "repeat the one before, at 102.5" in entry(page)
    assert "white" not in page
    record = json.loads(report(path, "--json", *flags).out)
    assert (record["health"]["state"], record["cycles"]) == ("stuck", [])
    assert not record["identification"]["is_white"]
    assert record["identification"]["candidates"] == []


def test_a_sensor_that_died_early_gets_no_model(report, tmp_path):
    path = timed(tmp_path / "a.csv", early=stuck((600, 3000)), late=stuck((2800, 3000)))
    early, late = report(path, "--json").records
    assert early["health"]["state"] == late["health"]["state"] == "stuck"
    assert early["identification"]["summary"] == "stuck"
    assert late["identification"]["candidates"]


def test_a_coarse_sensor_keeps_its_cycle(report, tmp_path):
    path = timed(tmp_path / "a.csv", p=np.round(np.sin(2 * np.pi * np.arange(6000) / 600)))
    record = json.loads(report(path, "--json").out)
    assert record["cycles"][0]["period"] == pytest.approx(600, rel=0.05)


@pytest.mark.parametrize("batch", [1, 7, 3000])
@pytest.mark.parametrize(
    ("window", "half_life", "expected"),
    [
        (None, None, Flat(102.5, 2989, 3000)),
        (500, None, Flat(102.5, 499, 500)),
        (None, 10, Flat(102.5, 99, 100)),
    ],
)
def test_repeats_do_not_depend_on_the_batches(batch, window, half_life, expected):
    repeats, values = Repeats(window, half_life), stuck((10, 3000))
    for start in range(0, 3000, batch):
        repeats.add(values[start : start + batch])
    assert repeats.flat(window or 3000) == expected


@pytest.mark.parametrize("monitor", ["health", "change", None])
def test_a_checkpoint_shows_the_health_that_it_has(report, tmp_path, monitor):
    group = FeedGroup(Feed(5, window_size=500, monitor=monitor))
    group.feed("a").learn_many(stuck((2000, 3000)))
    group.save(path := tmp_path / "state")
    page, health = report(path).out, json.loads(report(path, "--json").out)["health"]
    if monitor == "health":
        assert "Needs a look: stuck. - stuck at 102.5 since" in entry(page)
        assert "None is suggested" in page
        assert (health["state"], len(health["events"])) == ("stuck", 1)
    else:
        assert "Health" not in page
        assert health is None
