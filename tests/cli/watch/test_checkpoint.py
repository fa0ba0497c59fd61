import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from stream_acf import Feed, FeedGroup
from stream_acf.watching.checkpoint import Checkpoint
from tests.cli.watching import (
    Watch,
    append,
    assert_describes,
    assert_same_events,
    finals,
    numbers,
    of_type,
    run,
    table,
    wait_until,
)
from tests.platforms import posix_only

NOISE = np.random.default_rng(2).normal(size=600)
FLAGS = ["--window", "6h", "--diff", "1", "--clean", "--monitor", "whiteness", "--every", "500"]
# No random generator, so that it is the same text under every NumPy.
LOG = "time,temp,flow\n" + "".join(
    f"{1_700_000_040 + 60 * row},{row**3 % 1009 / 8},{row**2 % 997 / 4}\n" for row in range(900)
)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log.csv"


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state.sacf"


def saved_readings(state):
    return sum(c.readings for c in FeedGroup.load(state).counts.values()) if state.exists() else 0


@posix_only
def test_restarts_after_kill_9_equal_an_unbroken_run(capsys, log, state):
    text = table(40_000)
    log.write_text(text)
    _, unbroken, _ = run(capsys, log, *FLAGS)
    log.write_text("")
    events = []
    for start, stop in ((0, 400_003), (400_003, 800_017), (800_017, len(text))):
        append(log, text[start:stop])
        before = saved_readings(state)
        with Watch(log, *FLAGS, "-f", "--checkpoint", state, "--checkpoint-every", "1ms") as watch:
            watch.wait_for(lambda before=before: saved_readings(state) > before)
            watch.end(signal.SIGKILL)
            events += watch.events
    events += run(capsys, log, *FLAGS, "--checkpoint", state)[1]
    assert_same_events(events, unbroken)
    assert sorted(path.name for path in log.parent.iterdir()) == [
        ".state.sacf.lock",
        "log.csv",
        "state.sacf",
    ]


def test_lags_in_time_resume_under_any_spelling(capsys, log, state):
    log.write_text(LOG)
    assert run(capsys, log, "--nlags", "30min", "--checkpoint", state)[0] == 0
    for flags in ([], ["--nlags", "30"], ["--nlags", "0.5h"]):
        assert run(capsys, log, *flags, "--checkpoint", state)[0] == 0
        assert FeedGroup.load(state).template.parameters["nlags"] == 30
    status, _, errors = run(capsys, log, "--nlags", "1h", "--checkpoint", state)
    assert status and "--nlags 30" in errors


def test_a_file_may_grow_from_any_byte_after_a_clean_end(capsys, log, state):
    text = table(1200)
    log.write_text(text)
    _, unbroken, _ = run(capsys, log, *FLAGS)
    for cut in (40, 70, 130, *range(9000, 9040, 3), len(text), len(text)):
        log.write_text(text[:cut])
        status, events, _ = run(capsys, log, *FLAGS, "--checkpoint", state)
        assert status == 0 or cut == 40, "only the first cut leaves no reading"
    assert_same_events(finals(events).values(), finals(unbroken).values())


@posix_only
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_writes_the_checkpoint(state, number):
    flags = ["--checkpoint", state, "--checkpoint-every", "1h", "--every", 300]
    for values in (NOISE[:300], NOISE[300:]):
        with Watch(*flags) as watch:
            watch.send("x\n" + numbers(values) + "12")
            watch.event(type="snapshot")
            assert watch.end(number) == 0
    assert_describes(FeedGroup.load(state)["x"].get().to_dict(), NOISE)


@posix_only
def test_a_silent_sensor_stays_silent_over_a_restart(capsys, log, state):
    log.write_text(numbers(NOISE))
    with Watch(log, "--follow", "--checkpoint", state, "--silent-after", "0.1s") as watch:
        watch.event(type="silent")
        watch.end()
    assert run(capsys, log, "--checkpoint", state)[1][0]["silent"]
    append(log, "1\n")
    assert of_type(run(capsys, log, "--checkpoint", state)[1], "resumed")


@pytest.mark.parametrize(
    "change",
    [
        "--nlags 5",
        "--window 100",
        "--half-life 1h",
        "--step 2min",
        "--lateness 5min",
        "--fill hold",
        "--missing drop",
        "--diff 1,12",
        "--log",
        "--clean",
        "--monitor change",
        "--column temp",
        "--time none",
        "--na-values -9999",
        "--max-keys 1",
    ],
)
def test_other_settings_are_refused_by_name(capsys, log, state, change):
    log.write_text(table(200))
    run(capsys, log, "--checkpoint", state)
    before = state.read_bytes()
    append(log, table(300)[len(table(200)) :])
    status, events, notes = run(capsys, log, "--checkpoint", state, *change.split())
    assert (status, events, state.read_bytes()) == (2, [], before)
    assert change.split()[0] in notes


def saved_flags(state):
    return Checkpoint.from_bytes(state.read_bytes()).settings


@pytest.mark.parametrize(
    "flags",
    [
        "--nlags 5 --window 12 --diff 1 --clean --monitor whiteness --missing drop --method burg",
        "--half-life 1h --step 2min --lateness 5min --fill hold --missing conservative",
        "--log --column temp --na-values -9999 --decimal point",
        "--time none --step 1min --window 1h",
    ],
)
@pytest.mark.parametrize("cut", [56, 9000], ids=["before the step is known", "later"])
def test_flags_that_are_not_given_are_the_checkpoints(capsys, log, state, flags, cut):
    log.write_text(LOG)
    _, unbroken, _ = run(capsys, log, *flags.split())
    log.write_text(LOG[:cut])
    run(capsys, log, "--checkpoint", state, *flags.split())
    log.write_text(LOG)
    for again in ([], flags.split(), []):
        status, events, notes = run(capsys, log, "--checkpoint", state, *again)
        assert status == 0, notes
        assert_same_events(finals(events).values(), finals(unbroken).values())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("--half-life 1h", "with no --half-life"),
        ("--nlags 50", "with --nlags 5"),
        ("--window 12", ""),
    ],
)
def test_a_flag_is_judged_beside_those_of_the_checkpoint(capsys, log, state, change, cause):
    log.write_text(LOG)
    run(capsys, log, "--checkpoint", state, "--nlags", 5, "--window", 12)
    status, _, notes = run(capsys, log, "--checkpoint", state, *change.split())
    assert status == (2 if cause else 0)
    assert cause in notes


def test_the_method_is_kept_and_may_change(capsys, log, state):
    runs = [([], "auto"), (["--method", "burg"], "burg"), ([], "burg")]
    for number, (flags, method) in enumerate(runs, 1):
        log.write_text(LOG[: 3000 * number])
        assert run(capsys, log, "--checkpoint", state, *flags)[0] == 0
        assert (saved_flags(state)["method"], saved_flags(state)["missing"]) == (method, "impute")


@pytest.mark.parametrize("missing", [None, "conservative"], ids=["version 1", "a saved group"])
def test_a_checkpoint_without_missing_and_method_keeps_its_ways(capsys, log, state, missing):
    if missing:
        FeedGroup(Feed(step="1min", missing=missing)).save(state)
    else:
        state.write_bytes((Path(__file__).parents[2] / "data" / "v1_checkpoint.sacf").read_bytes())
    log.write_text(LOG)
    assert run(capsys, log, "--checkpoint", state)[0] == 0
    assert saved_flags(state)["method"] == ("auto" if missing else "yule-walker")
    assert saved_flags(state)["missing"] == (missing or "pairwise")


def test_the_same_settings_in_other_words_are_accepted(capsys, log, state):
    log.write_text(table(200))
    run(capsys, log, "--checkpoint", state, "--window", "1h")
    same = ["--window", 60, "--step", "60s", "--every", 7, "--max-keys", 2]
    assert run(capsys, log, "--checkpoint", state, *same)[0] == 0


def test_another_file_is_refused_but_a_moved_one_is_not(capsys, log, state):
    log.write_text(table(200))
    _, first, _ = run(capsys, log, "--checkpoint", state)
    other = log.with_name("other.csv")
    other.write_text(table(200, seed=1))
    status, _, notes = run(capsys, other, "--checkpoint", state)
    assert status == 2
    assert "made from 'log.csv'" in notes
    assert run(capsys, log.rename(other), "--checkpoint", state)[1] == first


@pytest.mark.parametrize(
    "damage", [lambda b: b[:-9], lambda b: b[:99] + b"?" + b[100:], lambda b: b"", lambda b: b"a,b"]
)
def test_a_damaged_checkpoint_is_refused(capsys, log, state, damage):
    log.write_text(table(200))
    run(capsys, log, "--checkpoint", state)
    state.write_bytes(damaged := damage(state.read_bytes()))
    status, events, notes = run(capsys, log, "--checkpoint", state)
    assert (status, events, state.read_bytes()) == (2, [], damaged)
    assert f"cannot use checkpoint {state}" in notes


def test_a_version_1_checkpoint_goes_on(capsys, log, state):
    """The sample was left by a watch with these flags, on the first 9010 bytes of this log."""
    state.write_bytes((Path(__file__).parents[2] / "data" / "v1_checkpoint.sacf").read_bytes())
    assert saved_readings(state) == 2 * (LOG[:9010].count("\n") - 1)
    log.write_text(LOG)
    _, unbroken, _ = run(capsys, log, *FLAGS, "--missing", "pairwise", "--method", "yule-walker")
    _, events, notes = run(capsys, log, *FLAGS, "--checkpoint", state)
    assert "lost" not in notes
    without_cycles = [
        event | {"cycles": None, "robust_ljung_box": None} for event in finals(unbroken).values()
    ]
    assert_same_events(finals(events).values(), without_cycles)


def test_a_saved_group_goes_live(capsys, log, state):
    times = 1_700_000_040 + 60 * np.arange(600)
    group = FeedGroup(Feed(5, step="1min", window_size="8h"))
    group.learn_many({"x": NOISE[:400]}, times[:400])
    group.save(state)
    rows = zip(times[400:], NOISE[400:], strict=True)
    log.write_text("time,x\n" + "".join(f"{t},{x}\n" for t, x in rows))
    assert "--window 480" in run(capsys, log, "--checkpoint", state, "--window", "7h")[2]
    _, events, _ = run(capsys, log, "--checkpoint", state)
    group.learn_many({"x": NOISE[400:]}, times[400:])
    group.flush()
    assert finals(events)["x"]["n"] == 480
    np.testing.assert_allclose(finals(events)["x"]["acf"], group["x"].get().acf(), atol=1e-12)


def test_a_saved_group_without_a_step_refuses_timed_input(capsys, log, state):
    FeedGroup(Feed()).save(state)
    before = state.read_bytes()
    log.write_text(table(200))
    status, _, notes = run(capsys, log, "--checkpoint", state)
    assert (status, state.read_bytes()) == (2, before)
    assert "--time none" in notes


@posix_only
def test_a_second_watch_on_one_checkpoint_is_refused(capsys, log, state):
    log.write_text(numbers(NOISE))
    with Watch(log, "--follow", "--every", 600, "--checkpoint", state) as first:
        first.event(n=600)
        status, _, notes = run(capsys, log, "--checkpoint", state)
        assert (status, first.end()) == (2, 0)
        assert "in use by another watch" in notes


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_keeps_the_last_checkpoint_and_the_watch_goes_on(state):
    import resource

    with Watch("--checkpoint", state, "--checkpoint-every", "10ms", "--every", 100) as watch:
        watch.send(numbers(NOISE[:100]))
        wait_until(lambda: saved_readings(state) == 100)
        before = state.read_bytes()
        limits = resource.prlimit(watch.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(watch.process.pid, resource.RLIMIT_FSIZE, (100, limits[1]))
        watch.send(numbers(NOISE[100:200]))
        watch.note("warning: cannot write checkpoint")
        watch.send(numbers(NOISE[200:300]))
        watch.event(n=300)
        assert state.read_bytes() == before
        resource.prlimit(watch.process.pid, resource.RLIMIT_FSIZE, limits)
        watch.note("being written again")
        assert watch.end() == 0
        assert saved_readings(state) == 300
        assert sum("cannot write" in note for note in watch.notes) == 1
