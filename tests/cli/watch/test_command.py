import bz2
import gzip
import lzma
import signal
import subprocess
from datetime import UTC, datetime

import numpy as np
import pytest

from stream_acf import Feed
from tests.cli.watching import (
    COMMAND,
    PATIENCE,
    Watch,
    append,
    assert_describes,
    finals,
    numbers,
    of_type,
    run,
    table,
)
from tests.platforms import posix_only

NOISE = np.random.default_rng(1).normal(size=9000)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log.csv"


def test_snapshots_fall_on_multiples_of_every_across_blocks(capsys, log):
    log.write_text(numbers(NOISE))
    status, events, _ = run(capsys, log, "--every", 700)
    assert status == 0
    assert [event["n"] for event in events] == [*range(700, 9000, 700), 9000]
    assert [event["final"] for event in events] == [False] * 12 + [True]
    for event in events:
        assert_describes(event, NOISE[: event["n"]])


def test_every_counts_each_sensor_by_itself(capsys, log):
    rows = [f"{'b' if row % 3 else 'a'},{value}\n" for row, value in enumerate(NOISE[:300])]
    log.write_text("sensor,value\n" + "".join(rows))
    _, events, _ = run(capsys, log, "--key", "sensor", "--every", 100)
    due = sorted((event["name"], event["n"]) for event in events if not event["final"])
    assert due == [("a", 100), ("b", 100), ("b", 200)]


@pytest.mark.parametrize(("module", "cure"), [(bz2, "bzcat"), (lzma, "xzcat")])
def test_other_compression_is_named_with_its_cure(capsys, log, module, cure):
    log.write_bytes(module.compress(numbers(NOISE[:300]).encode()))
    status, events, said = run(capsys, log)
    assert (status, events) == (2, [])
    assert f"pipe it through {cure}" in said


@pytest.mark.parametrize("module", [bz2, lzma])
def test_nothing_is_said_of_the_layout_of_a_file_that_is_refused(capsys, log, module):
    rows = "".join(f"{1_740_960_000 + 10 * at},{at % 7}.5\n" for at in range(50))
    log.write_bytes(module.compress(f"time,flow\n{rows}".encode()))
    status, _, said = run(capsys, log)
    assert status == 2 and len(said.splitlines()) == 1


def test_gzip_and_log(capsys, tmp_path):
    path = tmp_path / "log.csv.gz"
    path.write_bytes(gzip.compress(numbers(NOISE).encode()))
    _, [event], notes = run(capsys, path, "--log")
    assert_describes(event, np.log(np.where(NOISE > 0, NOISE, np.nan)))
    assert notes.count("0 or less") == 1


def test_alarms_carry_their_times(capsys, log):
    values = np.concatenate([NOISE[:600], NOISE[600:900].cumsum()])
    times = 1_700_000_040 + 60 * np.arange(900)
    stamps = [datetime.fromtimestamp(t, UTC).strftime("%FT%TZ") for t in times.tolist()]
    log.write_text("time,x\n" + "".join(f"{t},{x}\n" for t, x in zip(stamps, values, strict=True)))
    feed = Feed(step="1min", monitor="whiteness")
    feed.learn_many(values, times)
    feed.flush()
    alarms = [
        {"type": "alarm", "name": "x", "time": stamps[a.index], "onset_time": stamps[a.onset]}
        | a.to_dict()
        for a in feed.pop_alarms()
    ]
    _, events, _ = run(capsys, log, "--monitor", "whiteness")
    assert of_type(events, "alarm") == alarms
    assert events[-1]["alarms"] == len(alarms) > 0


def test_outliers_are_reported(capsys, log):
    log.write_text(numbers(NOISE[:900] + 30 * (np.arange(900) == 700)))
    _, events, _ = run(capsys, log, "--clean")
    assert 700 in [event["index"] for event in of_type(events, "outlier")]


def test_sensors_beyond_max_keys_are_ignored_with_one_warning(capsys, log):
    rows = [f"s{row % 5},{value}\n" for row, value in enumerate(NOISE)]
    log.write_text("sensor,value\n" + "".join(rows))
    status, events, notes = run(capsys, log, "--key", "sensor", "--max-keys", 2)
    assert (status, [event["n"] for event in events]) == (0, [1800, 1800])
    assert notes.count("--max-keys 2") == 1


def test_plot_is_drawn_at_the_end(capsys, log):
    log.write_text(table(100))
    assert run(capsys, log, "--plot", log.with_suffix(".png"))[0] == 0
    assert log.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.csv", "--follow"], "absent.csv: No such file"),
        (["table.parquet"], "use stream-acf report"),
        (["."], "directory"),
        (["empty.csv"], "error"),
        (["ftp://127.0.0.1/x"], "cannot watch ftp://"),
        (["ftp://me:secret@127.0.0.1/x"], "seems to hold a password"),
        (["empty.csv", "--every", "0"], "--every"),
        (["empty.csv", "--silent-after", "soon"], "--silent-after"),
        (["empty.csv", "--checkpoint-every", "1s"], "needs --checkpoint"),
        (["empty.csv", "--checkpoint", "absent/state"], "cannot write checkpoint"),
    ],
)
def test_bad_usage_is_one_line(capsys, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.csv").touch()
    status, events, notes = run(capsys, *arguments)
    assert (status, events, notes.count("\n")) == (2, [], 1)
    assert words in notes
    assert "secret" not in notes


@posix_only
def test_stdin_is_reported_at_once_and_silence_comes_and_goes():
    with Watch("--every", 100, "--silent-after", "0.2s") as watch:
        watch.send(numbers(NOISE[:100]))
        watch.event(type="snapshot", n=100)
        assert watch.event(type="silent")["last_seen"].endswith("Z")
        watch.send("nan\n" * 100)
        assert watch.event(type="snapshot", readings=200)["silent"]
        watch.send("1.5\n12")
        watch.event(type="resumed")
        assert watch.end(signal.SIGINT) == 0
        assert watch.events[-1]["n"] == 101, "the unfinished line is no reading"


@posix_only
def test_a_followed_file_is_read_through_its_rotations(log):
    log.write_text("x\n" + numbers(NOISE[:100]))
    with Watch(log, "--follow", "--every", 100) as watch:
        watch.event(n=100)
        old = log.rename(log.with_suffix(".1"))
        append(old, numbers(NOISE[100:150]))
        log.write_text("x\n" + numbers(NOISE[150:200]))
        watch.event(n=200)
        log.write_text("x\n" + numbers(NOISE[200:400]))
        watch.event(n=400)
        assert watch.end() == 0
        assert_describes(finals(watch.events)["x"], NOISE[:400])


def test_piped_output_is_plain_lines_with_names_as_text():
    rows = "".join(f"[red]a\x1b[2J,{value}\n" for value in NOISE[:50])
    result = subprocess.run(
        [*COMMAND, "--key", "id", "--every", "30"],
        input=f"id,x\n{rows}".rstrip(),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    first, last = result.stdout.splitlines()
    assert first.startswith(r"[red]a\x1b[2J: n 30, gaps 0")
    assert last.startswith(r"[red]a\x1b[2J: final, n 50")
    assert "\x1b" not in result.stdout + result.stderr


@posix_only
def test_a_closed_pipe_ends_quietly(log):
    log.write_text(numbers(NOISE))
    command = [*COMMAND, log, "--follow", "--every", "1", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(PATIENCE) == 141
        assert b"rror" not in process.stderr.read()
