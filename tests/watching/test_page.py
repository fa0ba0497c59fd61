import json
import socket
from contextlib import closing
from http.client import HTTPConnection

import numpy as np
import pytest

from stream_acf.io.base import Readings
from stream_acf.notes import Condition
from stream_acf.watching.conditions import Conditions
from stream_acf.watching.options import WatchOptions
from stream_acf.watching.page import LivePage
from stream_acf.web.content import encoded
from stream_acf.web.requests import Request
from tests.cli.watching import Watch, assert_same_events, run, table
from tests.platforms import posix_only
from tests.watching.parts import sensors_of

NOISE = np.random.default_rng(0).normal(size=2000)


class Watched:
    """A page, and the part of a watch that keeps it."""

    def __init__(self, monitor):
        given = {"monitor": monitor, "max_keys": 2, "silent_after": 1e-9}
        self.conditions = Conditions()
        self.page = LivePage(WatchOptions.of("-", given), 0, print, self.conditions)
        self.page.close()
        self.sensors = sensors_of(**given)
        self.page.adopt(self.sensors)

    def learn(self, name, values):
        self.page.take_readings([Readings(name, values, None)])
        if sensor := self.sensors.admit(name):
            for event in self.sensors.learn(sensor, values, None):
                self.page.take_event(event)

    def ask(self, *request):
        return json.loads(encoded(self.page.answer(Request(*request), 60)()))

    def verdict(self):
        overview = self.ask("", 0)
        [row] = overview["rows"]
        entries = dict(self.ask(overview["run"], 0, 0)["detail"]["entries"])
        return row["tone"], row["state"], entries["Health"][0]


def test_a_browser_is_sent_only_what_has_changed():
    watched = Watched(None)
    for name in ("a", "b", "one too many"):
        watched.learn(name, NOISE[:100])
    first = watched.ask("", 0, None, (0, 1))
    run, version = first["run"], first["version"]
    assert {row["name"] for row in first["rows"]} == {"a", "b"}
    assert watched.ask(run, version)["rows"] == []
    assert watched.ask(run, watched.ask(run, 0, 1)["version"], 1) == {}
    watched.learn("b", NOISE[100:])
    assert [row["name"] for row in watched.ask(run, version)["rows"]] == ["b"]
    assert len(watched.ask("an earlier run", version)["rows"]) == 2
    assert watched.ask(run, 0, 2) == watched.ask(run, 0, -1) == {}


def test_the_verdict_follows_the_health():
    watched, verdicts = Watched("health"), []
    for values in (NOISE[:100], NOISE[100:900], np.ones(200), NOISE[900:]):
        watched.learn("a", values)
        verdicts.append(watched.verdict())
    for event in watched.sensors.fall_silent():
        watched.page.take_event(event)
    assert [*verdicts, watched.verdict()] == [
        ("unknown", "learning", "Learning what is normal for it."),
        ("ok", "ok", "OK: no fault found."),
        ("look", "stuck", "Needs a look: stuck."),
        ("past", "1 ended", "OK now, after 1 episode."),
        ("look", "silent", "Needs a look: silent, no value for 1e-09s."),
    ]


@pytest.mark.parametrize(
    ("monitor", "verdict"),
    [
        (None, ("unknown", "not monitored", "Not judged.")),
        ("whiteness", ("look", "ALARM", "Needs a look: an alarm in the last minute.")),
    ],
)
def test_other_monitors_have_verdicts_of_their_own(monitor, verdict):
    watched = Watched(monitor)
    watched.learn("a", NOISE.cumsum())
    assert watched.verdict() == verdict


def test_a_broker_that_is_away_is_shown_until_it_is_back():
    watched = Watched(None)
    watched.conditions.take(outage := Condition("disconnected", "warning", "gone", 60.0))
    [warning] = watched.ask("", 0)["head"]["warnings"]
    assert warning.startswith("No readings can come") and warning.endswith("gone")
    watched.conditions.take(outage.ending("back"))
    head = watched.ask("", 0)["head"]
    [past] = head["conditions"]
    assert (head["warnings"], past["kind"]) == ([], "disconnected")
    assert "1970-01-01T00:01:00Z" == past["start"] < past["end"]


def test_bad_flags_give_one_line(capsys, tmp_path):
    (path := tmp_path / "in.csv").write_text(table(50))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, events, notes = run(capsys, path, "--serve", taken.getsockname()[1])
    assert (status, events, notes.count("\n")) == (2, [], 1)
    assert "the port is in use" in notes
    assert "--serve-host needs --serve" in run(capsys, path, "--serve-host", "localhost")[2]


@posix_only
def test_readers_change_nothing_and_a_stalled_one_holds_up_nothing(capsys, tmp_path):
    (path := tmp_path / "in.csv").write_text(text := table(1000))
    flags = ["--monitor", "whiteness", "--every", 490]
    saving = ["--checkpoint", checkpoint := tmp_path / "state.sacf", "--checkpoint-every", "10ms"]
    with Watch("--serve", 0, *flags, *saving) as watch:
        port = int(watch.note("the page is at").rstrip("/\n").rpartition(":")[2])
        with (
            socket.create_connection(("127.0.0.1", port)) as stalled,
            closing(HTTPConnection("127.0.0.1", port)) as reader,
        ):

            def ask(query):
                reader.request("GET", f"/values?{query}")
                return json.loads(reader.getresponse().read() or "{}")

            stalled.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
            watch.send(text)
            watch.event(name="flow", readings=980)
            watch.wait_for(checkpoint.exists)
            name = watch.wait_for(lambda: ask("shown=0,1").get("run"))
            detail = watch.wait_for(lambda: ask(f"run={name}&sensor=0").get("detail"))
            assert watch.end() == 0
    assert detail["timeline"]["stop"] == 998
    assert_same_events(watch.events, run(capsys, path, *flags)[1])
