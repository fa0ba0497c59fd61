"""What ``stream-acf report`` says of a sensor's health."""

import json
import re

import numpy as np
import pytest

from stream_acf import Feed, FeedGroup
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


def test_an_ended_fault_needs_a_look_while_it_is_in_view(report, tmp_path):
    path = timed(tmp_path / "a.csv", p=stuck((1000, 1300)))
    said = entry(report(path).out)
    assert said.startswith("Needs a look: it had 1 fault. - was stuck at 102.5 from")
    assert said.count("stuck") == 1
    said = entry(report(path, "--window", 200).out)
    assert said.startswith("OK: no fault in view. It also had 1 earlier fault")
    for flags, needs_a_look in (((), True), (("--window", 200), False)):
        health = json.loads(report(path, "--json", *flags).out)["health"]
        assert [event["ended"] for event in health["events"]] == [False, True]
        assert health["needs_a_look"] is needs_a_look


def test_a_long_list_keeps_the_gravest(report, tmp_path):
    spans = [(600 + 200 * at, 700 + 195 * at) for at in range(10)]  # Each is shorter.
    said = entry(report(timed(tmp_path / "a.csv", p=stuck(*spans))).out)
    assert said.startswith(
        "Needs a look: it had 10 faults. - was stuck at 102.5 from 2024-03-01 10"
    )
    assert said.count("was stuck") == 6 and "4 lesser faults" in said


def test_a_short_series_is_not_called_ok(report, tmp_path):
    path = timed(tmp_path / "a.csv", p=NOISE[:25])
    assert entry(report(path).out) == "Too short to judge."
    assert json.loads(report(path, "--json").out)["health"] == {
        "state": "learning",
        "needs_a_look": False,
        "gravity": 0,
        "events": [],
    }


def test_the_table_ranks_by_gravity_whether_a_fault_is_open_or_ended(report, tmp_path):
    slots = np.arange(3000)
    slight, grave = NOISE + 12 * (slots > 2900), NOISE + 200 * (abs(slots - 1500) < 50)
    path = timed(tmp_path / "a.csv", a=NOISE, b=slight, c=grave)
    rows = report(path).out.partition("Summary")[2].splitlines()[2:5]
    assert [row.split()[:2] for row in rows] == [["c", "!"], ["b", "!"], ["a", "ok"]]
    assert "ended" in rows[0] and "ended" not in rows[1]


def test_a_value_that_never_varies_is_said_plainly_and_is_no_alarm(report, tmp_path):
    path = timed(tmp_path / "a.csv", battery=np.full(3000, 97.0))
    page, record = report(path).out, json.loads(report(path, "--json").out)
    assert entry(page).startswith("Constant, which is no fault") and "read 97" in entry(page)
    assert "white" not in page
    assert (record["health"]["needs_a_look"], record["cycles"]) == (False, [])


def test_a_sensor_stuck_in_view_gets_no_model(report, tmp_path):
    path = timed(tmp_path / "a.csv", p=stuck((2000, 3000)))
    assert "white" not in report(path, "--window", 1200).out
    record = json.loads(report(path, "--json", "--window", 1200).out)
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
