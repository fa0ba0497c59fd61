"""`watch` from Python, and that each of its outputs gives the verdict of a report."""

import json
import os
import signal
import threading
import urllib.request

import numpy as np
import pytest

import stream_acf
from stream_acf import Diagnosis, FeedGroup, HealthEvent, InputError, Note, diagnose, watch
from stream_acf.cli.watch.live import LiveView
from tests.cli.watching import append, run, table
from tests.platforms import posix_only
from tests.watching.test_prometheus import series


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "log.csv").write_text(table(1000))
    return path


def test_the_events_are_the_lines_of_the_command_and_nothing_is_printed(capsys, log):
    heard = []
    with watch(log, every=300, monitor="whiteness", clean=True, on_note=heard.append) as running:
        events = list(running)
    assert capsys.readouterr() == ("", "")
    _, lines, notes = run(capsys, log, "--every", 300, "--monitor", "whiteness", "--clean")
    assert [event.to_dict() for event in events] == lines
    assert {"snapshot", "alarm"} <= {event.type for event in events}
    assert all(type(e) is getattr(stream_acf, f"{e.type.title()}Event") for e in events)
    assert isinstance(events[-1].diagnosis, Diagnosis)
    assert heard == list(running.notes) != []
    assert all(isinstance(note, Note) and note.text in notes for note in heard)


def test_leaving_early_saves_whole_updates_and_frees_everything(log, tmp_path):
    state = tmp_path / "state.sacf"
    with watch(log, follow=True, every=100, checkpoint=state, metrics_port=0) as running:
        assert next(running).readings == 100
    port = int(running.metrics_url.split(":")[2].removesuffix("/metrics"))
    assert {event.name: event.readings for event in running} == {"temp": 980, "flow": 980}
    assert FeedGroup.load(state)["flow"].counts.readings == 980
    append(log, table(1200).removeprefix(table(1000)))
    with watch(log, checkpoint=state, metrics_port=port) as running:
        assert [event.readings for event in running] == [1176, 1176]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_after_an_exception_the_next_watch_repeats_the_events(tmp_path):
    values = np.append(np.random.default_rng(0).normal(size=600), np.ones(200))
    np.savetxt(path := tmp_path / "log.csv", values)
    options = {"monitor": "health", "checkpoint": tmp_path / "state.sacf"}
    with pytest.raises(ZeroDivisionError), watch(path, **options) as running:
        first = next(running)
        raise ZeroDivisionError
    with watch(path, **options) as running:
        assert isinstance(first, HealthEvent)
        assert next(running).to_dict() == first.to_dict()


@posix_only
def test_ctrl_c_in_an_update_waits_for_the_checkpoint(log, tmp_path):
    state = tmp_path / "state.sacf"
    with pytest.raises(KeyboardInterrupt), watch(log, follow=True, checkpoint=state) as running:
        running.call_every(0.01, lambda: running.sensors and os.kill(os.getpid(), signal.SIGINT))
        list(running)
    assert FeedGroup.load(state)["flow"].counts.readings == 980


def test_another_thread_may_run_it_and_stop_it(log):
    running, events = watch(log, follow=True), []

    def follow():
        with running:
            events.extend(running)

    running.call_every(0.01, lambda: running.sensors and running.stop())
    (thread := threading.Thread(target=follow)).start()
    thread.join(60)
    assert [event.final for event in events] == [True, True]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"every": 0}, "every"),
        ({"monitor": "pulse"}, "monitor"),
        ({"serve": 70_000}, "serve"),
        ({"silent_after": "soon"}, "silent-after"),
        ({"serve_host": "localhost"}, "needs --serve"),
        ({"baseline": 100}, "needs --monitor"),
        ({"folow": True}, "folow"),
    ],
)
def test_bad_options_are_named(log, options, words):
    with pytest.raises((ValueError, TypeError), match=words), watch(log, **options):
        pass


def test_it_must_be_entered_and_only_once(log):
    with pytest.raises(RuntimeError, match="with statement"):
        next(running := watch(log))
    with running:
        pass
    with pytest.raises(RuntimeError, match="only once"), running:
        pass


def test_a_checkpoint_goes_on_in_its_encoding(tmp_path):
    path, state = tmp_path / "log.csv", tmp_path / "state.sacf"
    rows = "".join(f"温度,{value}\n" for value in np.random.default_rng(0).normal(size=300))
    path.write_bytes(f"id,x\n{rows}".encode("shift_jis"))
    with watch(path, key="id", encoding="shift_jis", checkpoint=state) as running:
        [first] = running
    path.write_bytes(f"id,x\n{rows}{rows}".encode("shift_jis"))
    with watch(path, checkpoint=state) as running:
        [second] = running
    assert (first.name, second.name, second.readings) == ("温度", "温度", 600)
    with pytest.raises(InputError, match="--encoding"):
        watch(path, encoding="cp1252", checkpoint=state).__enter__()


@pytest.mark.parametrize("view", [{}, {"window": 1500}])
def test_every_output_gives_the_verdict_of_a_report(capsys, monkeypatch, tmp_path, view):
    rng, slots = np.random.default_rng(1), np.arange(3000)
    columns = {
        "bursts": rng.normal(size=3000) * np.exp(3 * np.sin(slots / 100)),
        "flat": np.where(slots < 600, np.sin(slots**2), 0.5),
        "walk": rng.normal(size=3000).cumsum(),
    }
    path = tmp_path / "log.csv"
    values = np.column_stack(list(columns.values()))
    np.savetxt(path, values, delimiter=",", header=",".join(columns), comments="")
    report = diagnose(path, **view)
    assert report["flat"].health.state == "stuck"
    assert report["bursts"].snapshot.ljung_box().pvalue < 0.05 < report["bursts"].whiteness.pvalue

    monkeypatch.setenv("COLUMNS", "150")
    monkeypatch.setattr("stream_acf.watching.prometheus.SEARCH_SECONDS", 60)
    options = {"follow": True, "monitor": "health", "serve": 0, "metrics_port": 0}
    monkeypatch.setattr("stream_acf.web.requests._SLICE_SECONDS", 60)
    monkeypatch.setattr("stream_acf.web.requests._MOST_OWED_SECONDS", 60)
    rows = {}

    def browse():
        facts = ""
        while not facts.startswith("9,000") or not all("spark" in row for row in rows.values()):
            with urllib.request.urlopen(f"{running.page_url}values?shown=0,1,2") as reply:
                values = json.loads(reply.read() or "{}")
            rows.update((row["name"], row) for row in values.get("rows", ()))
            facts = values["head"]["facts"] if values else ""
        running.stop()

    with watch(path, **options, **view) as running:
        threading.Thread(target=browse, daemon=True).start()
        finals = {event.name: event for event in running if event.type == "snapshot"}
        metrics = series(int(running.metrics_url.split(":")[2].removesuffix("/metrics")))
        LiveView().finish(running)
    screen = capsys.readouterr().out
    for name, expected in report.items():
        state, test, line = expected.health.state, expected.whiteness, finals[name].to_dict()
        assert (line["health"]["state"], line["white"]) == (state, test.is_white)
        assert len(line["cycles"]) == len(expected.cycles)
        assert metrics["health", name, state] == 1
        np.testing.assert_allclose(metrics["whiteness_pvalue", name], test.pvalue, atol=1e-9)
        assert (rows[name]["tone"] == "look") == expected.health.needs_a_look
        assert rows[name]["pvalue"] == (None if name == "flat" else pytest.approx(test.pvalue))
        assert (
            next(row for row in screen.splitlines() if row.startswith(name)).split()[1]
            == (rows[name]["state"].split()[0])
        )
    assert rows["flat"]["state"] == "stuck"
    assert "health stuck" in str(finals["flat"])
    assert "consistent with white noise" in str(finals["bursts"])


def test_the_cycles_are_the_same_whether_or_not_a_checkpoint_needs_the_profile(tmp_path):
    path, saved = tmp_path / "pulses.csv", tmp_path / "saved.sacf"
    values = 5 * (np.arange(600) % 30 == 0) + np.random.default_rng(0).normal(0, 0.3, 600)
    np.savetxt(path, values, "%.3f", header="flow", comments="")
    found = []
    for checkpoint in (None, saved):
        with watch(path, checkpoint=checkpoint) as events:
            found.append([event.diagnosis.cycles for event in events])
    assert found[0] == found[1]
    assert found[0][-1][0].period == FeedGroup.load(saved)["flow"].profile().period == 30
