import json
import socket
import time
from contextlib import closing
from http.client import HTTPConnection

import numpy as np
import pytest

import stream_acf
from stream_acf.notes import Condition, Note
from stream_acf.watching.checkpoint import Checkpoint
from stream_acf.watching.options import WatchOptions
from stream_acf.watching.page import LivePage
from stream_acf.web.document import encoded
from stream_acf.web.requests import Request
from tests.cli.watching import Watch, assert_same_events, run, table
from tests.platforms import posix_only
from tests.watching.parts import sensors_of

NOISE = np.random.default_rng(0).normal(size=2000)


class Watched:
    """A page, and the part of a watch that keeps it."""

    def __init__(self, monitor):
        given = {"monitor": monitor, "max_keys": 2, "silent_after": 1e-9}
        self.page = LivePage(WatchOptions.of("-", given), 0, print, lambda: (0, {}))
        self.page.close()
        self.sensors = sensors_of(**given)
        self.page.adopt(self.sensors)

    def learn(self, name, values):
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
        ("past", "stuck, ended", "Needs a look: it had 1 fault."),
        ("look", "silent", "Needs a look: silent."),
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


def test_a_condition_is_shown_once_while_it_lasts_and_a_loss_is_logged():
    watched = Watched(None)
    watched.page.take_note(Condition("messages_lost", "warning", "lost 7", 60.0, 61.0, lost=7))
    watched.page.take_note(Note("skipped_messages", "info", "skipped one"))
    for start in range(150):
        watched.page.take_note(overload := Condition("overloaded", "warning", "behind", start))
        if start % 50 == 0:
            [warning] = watched.ask("", 0)["head"]["warnings"]
            assert warning.endswith("behind")
        watched.page.take_note(overload.ending("keeping up"))
    head = watched.ask("", 0)["head"]
    assert (head["warnings"], len(head["log"])) == ([], 100)
    assert head["log"][0][2] == "behind"
    losses = [words for is_loss, _, words in head["log"] if is_loss]
    assert losses == ["skipped one", "lost 7"]


def test_a_silence_is_an_incident_while_it_lasts_and_is_remembered():
    watched = Watched(None)
    watched.learn("a", NOISE[:50])
    for event in watched.sensors.fall_silent():
        watched.page.take_event(event)
    [incident] = watched.ask("", 0)["head"]["incidents"]
    came = time.strftime(
        "%Y-%m-%d %H:%M:%S", time.gmtime(watched.sensors["a"].feed.arrivals.time_of(49))
    )
    assert (incident["gravest"], incident["open"]) == (["a", f"silent since {came} UTC"], True)
    watched.learn("a", NOISE[50:60])
    stored = watched.page.state()
    watched.page.forget("a")
    watched.page.adopt(watched.sensors, stored)
    [row] = watched.ask("", 0)["rows"]
    assert row["event"].startswith("was silent from") and row["marks"][0][2:] == [True, False]


def test_a_sensor_that_leaves_is_dropped_and_its_number_is_used_again():
    watched = Watched("health")
    watched.learn("a", np.append(NOISE[:900], np.ones(200)))
    first = watched.ask("", 0)
    assert [it["gravest"][0] for it in first["head"]["incidents"]] == ["a"]
    watched.page.forget("a")
    second = watched.ask(first["run"], first["version"])
    assert (second["rows"], second["head"]["incidents"]) == ([{"id": 0}], [])
    assert watched.ask(first["run"], 0, 0) == {} and watched.page.state()["sensors"] == []
    watched.learn("b", NOISE[:10])
    [row] = watched.ask(first["run"], second["version"])["rows"]
    assert (row["id"], row["name"], row["marks"]) == (0, "b", [])


def shown(path, **options):
    """Return the head and the first sensor's values, once a watch has read a file."""
    with stream_acf.watch(path, serve=0, **options) as watch:
        list(watch)
        page = watch._page
        overview = page.answer(Request("", 0), 60)()
        return overview["head"], overview["rows"][0] | page.answer(
            Request(overview["run"], 0, 0), 60
        )()["detail"]


def test_the_past_outlasts_a_restart(tmp_path):
    values = np.random.default_rng(1).normal(size=9000).round(3)
    for start in range(600, 8000, 300):  # More than a feed remembers.
        values[start : start + 60] = values[start]
    lines = [f"{1_700_000_000 + slot},{value}\n" for slot, value in enumerate(values)]
    lines[4000] = "1700004000,1,2,3,4\n"
    path, options = tmp_path / "in.csv", {"monitor": "health", "checkpoint": tmp_path / "state"}
    path.write_text("".join(["time,x\n", *lines[:8500]]))
    shown(path, **options)
    path.write_text("".join(["time,x\n", *lines]))
    (head, resumed), (_, unbroken) = shown(path, **options), shown(path, monitor="health")
    assert "garbled" in head["log"][-1][2]
    words = [[it["words"] for it in each["timeline"]["episodes"]] for each in (resumed, unbroken)]
    assert words[0] == words[1] and len(words[0]) >= 25
    assert (resumed["timeline"]["first"], resumed["span"]) == (0, unbroken["span"])
    assert resumed["timeline"]["heat"]["edges"][0] <= 9000 - 6144

    damaged = Checkpoint.from_bytes(options["checkpoint"].read_bytes())
    damaged.page["sensors"][0]["trace"]["older"] = b"short"
    options["checkpoint"].write_bytes(damaged.to_bytes())
    with pytest.raises(ValueError, match=r"cannot use checkpoint.*stored page"):
        shown(path, **options)


def test_the_page_says_how_much_of_a_baseline_it_waits_for(tmp_path):
    lines = [f"{1_700_000_040 + slot},{value}\n" for slot, value in enumerate(NOISE[:1700])]
    lines[5] = "1700000045,\n"
    (path := tmp_path / "in.csv").write_text("".join(["time,x\n", *lines]))
    head, sensor = shown(path, monitor="health", step="1min")
    assert head["facts"].startswith("1,699 readings")
    assert sensor["event"] == (
        "waits for a baseline of 400 samples, and has 29; at one every 1min, the rest take 6.18 h"
    )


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
