"""``watch --monitor health``, and ``--baseline``."""

import re

import numpy as np
import pytest

from stream_acf import ChangeMonitor, Feed, FeedGroup
from stream_acf.cli.app import main
from stream_acf.cli.watch.live import LiveView
from stream_acf.diagnosis import events as health
from stream_acf.monitors.event import KINDS
from stream_acf.watching.checkpoint import Checkpoint
from tests.cli.watching import Watch, append, finals, of_type, run, wait_until
from tests.watching.parts import StillWatch
from tests.watching.test_prometheus import series

NOISE = np.random.default_rng(0).normal(100, 2, size=1500).round(3)
STUCK = np.where((np.arange(1500) >= 600) & (np.arange(1500) < 1000), 102.6, NOISE)
SINCE = "stuck at 102.6 since 2024-03-01 10:00"


def rows(start, stop):
    times = np.datetime64("2024-03-01T00:00:00") + np.arange(1500).astype("m8[m]")
    lines = (f"{times[row]},{STUCK[row]},{NOISE[row]}\n" for row in range(start, stop))
    return "time,pressure,flow\n" * (start == 0) + "".join(lines)


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "log.csv").write_text(rows(0, 900))
    return path


def baseline_in(path):
    return FeedGroup.load(path).template.parameters["monitor"].baseline


def test_an_episode_is_two_events_with_times_and_a_sentence(capsys, log):
    append(log, rows(900, 1500))
    status, events, _ = run(capsys, log, "--monitor", "health", "--diff", 1, "--clean")
    begun, ended = of_type(events, "health")
    assert status == 0
    assert {"name": "pressure", "kind": "stuck", "size": 102.6}.items() <= begun.items()
    assert (begun["ended"], begun["message"], ended["ended"]) == (False, SINCE, True)
    assert begun["onset_time"] == ended["onset_time"] == "2024-03-01T10:00:00Z"
    assert begun["onset_time"] < begun["time"] < "2024-03-01T16:40:00Z" <= ended["time"]
    assert finals(events)["pressure"]["health"] == {
        "state": "ok",
        "needs_a_look": True,
        "gravity": ended["gravity"],
        "episodes": [],
    }


@pytest.mark.parametrize("flags", [[], ["--log"]])
def test_plain_text_tells_the_fault_in_the_sensors_units(capsys, log, flags):
    with pytest.raises(SystemExit):
        main(["watch", str(log), "--monitor", "health", *flags])
    fault, pressure, flow = capsys.readouterr().out.splitlines()
    assert fault == f"pressure: FAULT, {SINCE}"
    assert pressure.endswith(f"; {SINCE}")
    assert flow.endswith(", health ok")


def test_other_monitors_write_nothing_of_health(capsys, log):
    _, events, _ = run(capsys, log, "--monitor", "change")
    assert [event for event in events if "health" in (*event, event["type"])] == []


def test_an_open_episode_survives_a_restart_and_is_told_once(capsys, log, tmp_path):
    saved = tmp_path / "state"
    _, first, _ = run(capsys, log, "--monitor", "health", "--checkpoint", saved)
    (begun,) = of_type(first, "health")
    append(log, rows(900, 950))
    _, second, _ = run(capsys, log, "--checkpoint", saved)
    now = finals(second)["pressure"]["health"]
    assert of_type(second, "health") == []
    assert (now["state"], [each["message"] for each in now["episodes"]]) == ("stuck", [SINCE])
    append(log, rows(950, 1500))
    (ended,) = of_type(run(capsys, log, "--checkpoint", saved)[1], "health")
    assert (ended["ended"], ended["onset"]) == (True, begun["onset"])
    assert Checkpoint.from_bytes(saved.read_bytes()).tallies["pressure"].episodes == {"stuck": 1}


def test_prometheus_gets_the_state_and_the_count_after_a_restart(capsys, log, tmp_path):
    flags = ("--monitor", "health", "--checkpoint", tmp_path / "state")
    run(capsys, log, *flags)
    with Watch(log, *flags, "--follow", "--metrics-port", 0) as watch:
        port = int(re.search(r":(\d+)/metrics", watch.note("metrics are at"))[1])
        found = wait_until(lambda: ("silent", "flow") in (now := series(port)) and now)
    ours = {key: value for key, value in found.items() if key[0] in ("health", "episodes_total")}
    assert len(ours) == 2 * (14 + 12)
    assert {key: value for key, value in ours.items() if value} == {
        ("health", "pressure", "stuck"): 1,
        ("health", "flow", "ok"): 1,
        ("episodes_total", "pressure", "stuck"): 1,
    }


@pytest.mark.parametrize(
    ("flags", "samples"),
    [
        ("health", 400),
        ("change", 1000),
        ("health --baseline 50", 50),
        ("change --baseline 2h", 120),
        ("health --baseline 101 --nlags 300", 101),
    ],
)
def test_the_baseline_reaches_the_monitor(capsys, log, tmp_path, flags, samples):
    for _ in ("start", "resume"):
        status, _, notes = run(
            capsys, log, "--checkpoint", tmp_path / "state", "--monitor", *flags.split()
        )
        assert status == 0, notes
    assert baseline_in(tmp_path / "state") == samples


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--baseline 100", "--baseline needs --monitor health or --monitor change"),
        ("--monitor whiteness --baseline 100", "--baseline needs --monitor health"),
        ("--monitor health --baseline 0", "must be from 30 to 1,000,000 samples, got 0"),
        ("--monitor health --baseline 2e6", "to 1,000,000 samples, got 2000000"),
        ("--monitor health --baseline 40.5", "--baseline must be a whole number of samples"),
        ("--monitor health --baseline nan", "--baseline must be a whole number of samples"),
        ("--monitor health --baseline soon", "--baseline"),
        ("--monitor health --baseline 5min", "got 5min, which is 5 steps of 1min"),
        ("--monitor change --baseline 40 --nlags 1h", "from 61 (more than the lags"),
        ("--monitor health --baseline 2h --time none", "--baseline 2h needs times"),
    ],
)
def test_a_bad_baseline_is_refused_in_words(capsys, log, flags, words):
    status, events, notes = run(capsys, log, *flags.split())
    assert (status, events) == (2, [])
    assert words in notes


def test_a_checkpoint_keeps_its_baseline_however_it_is_spelled(capsys, log, tmp_path):
    flags = (log, "--checkpoint", tmp_path / "state")
    run(capsys, *flags, "--monitor", "health", "--baseline", "2h")
    assert run(capsys, *flags)[0] == run(capsys, *flags, "--baseline", 120)[0] == 0
    status, _, notes = run(capsys, *flags, "--baseline", 400)
    assert status == 2
    assert "made with --baseline 2h, but this watch has --baseline 400" in notes


def test_a_checkpoint_that_stores_no_baseline_flag_resumes(capsys, log, tmp_path):
    saved = tmp_path / "state"
    flags = (log, "--monitor", "change", "--checkpoint", saved)
    run(capsys, *flags)
    old = Checkpoint.from_bytes(saved.read_bytes())
    del old.settings["baseline"]
    saved.write_bytes(old.to_bytes())
    append(log, rows(900, 1500))
    status, events, _ = run(capsys, *flags)
    assert (status, finals(events)["flow"]["n"], baseline_in(saved)) == (0, 1500, 1000)


def test_a_saved_group_may_have_a_baseline_that_the_flag_could_not_give(capsys, log, tmp_path):
    template = Feed(100, step="1min", monitor=ChangeMonitor(5, baseline=50))
    FeedGroup(template).save(saved := tmp_path / "state")
    assert (run(capsys, log, "--checkpoint", saved)[0], baseline_in(saved)) == (0, 50)


def frame(capsys, monitor, columns):
    LiveView().finish(StillWatch(columns, monitor=monitor))
    return capsys.readouterr().out


def test_the_table_gives_each_state_in_words(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    late = np.arange(700) >= 600
    columns = {
        "learning": NOISE[:100],
        "ok": NOISE[:700],
        "stuck": STUCK[:700],
        "level up": NOISE[:700] + 40 * late,
        "noisy": 100 + (NOISE[:700] - 100) * (1 + 9 * late),
    }
    screen = frame(capsys, "health", columns)
    assert [state for state in columns if not re.search(rf"(?m)^{state} +{state} ", screen)] == []
    assert "3 with a fault" in screen
    assert "stuck: stuck at 102.6 since slot 600" in screen
    assert set(health.STATES) == {"learning", "ok", *KINDS}


def test_the_table_says_that_a_change_monitor_is_learning(capsys):
    screen = frame(capsys, "change", {"new": NOISE[:500], "old": NOISE})
    assert re.search(r"(?m)^new +learning .*\nold +ok ", screen)


@pytest.mark.parametrize("count", [1, 2, 5, 19, 40])
@pytest.mark.parametrize(("width", "height"), [(80, 24), (40, 10)])
def test_faults_come_first_and_fit_the_screen(capsys, monkeypatch, count, width, height):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setenv("LINES", str(height))
    columns = {f"s{number}": NOISE[:700] for number in range(count - 1)} | {"bad": STUCK[:700]}
    screen = frame(capsys, "health", columns)
    assert re.search(r"(?m)^bad +stuck ", screen)
    assert len(screen.splitlines()) < height
    assert max(map(len, screen.splitlines())) <= width
