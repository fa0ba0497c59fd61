"""Running `stream-acf watch` as a process, and waiting for what it does."""

import contextlib
import json
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from stream_acf import Correlogram
from stream_acf.cli.app import main

COMMAND = [sys.executable, "-m", "stream_acf", "watch"]
PATIENCE = 60


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
    return result


def numbers(values):
    return "".join(f"{value!r}\n" for value in np.asarray(values).tolist())


def table(rows, seed=0):
    """Two sensors, a minute apart, with every 50th row left out."""
    values = np.random.default_rng(seed).normal(size=(rows, 2)).cumsum(axis=0)
    times = np.datetime64("2024-03-01T00:00:00") + np.arange(rows).astype("m8[m]")
    lines = [
        f"{times[row]},{values[row, 0]:.4f},{values[row, 1]:.4f}\n"
        for row in range(rows)
        if row % 50 != 49
    ]
    return "time,temp,flow\n" + "".join(lines)


def append(path, text):
    with open(path, "a") as file:
        file.write(text)


def of_type(events, kind):
    return [event for event in events if event["type"] == kind]


def finals(events):
    return {event["name"]: event for event in events if event.get("final")}


def assert_describes(record, values):
    """Sums differ in their last bits with the size of the pieces that they were given."""
    correlogram = Correlogram(missing="impute")
    correlogram.update_many(values)
    expected = correlogram.get().to_dict(method="auto")
    for field in ("n", "n_missing", "mean", "variance", "acf", "pacf", "iacf"):
        np.testing.assert_allclose(record[field], expected[field], rtol=0, atol=1e-12)


def assert_same_events(events, expected):
    """Events may come twice, and figures may differ in their last bits; nothing else may."""

    def key(event):
        return tuple(map(event.get, ("type", "name", "readings", "index", "final")))

    wanted = {key(event): event for event in expected}
    assert set(map(key, events)) == set(wanted)
    for event in events:
        for field, value in wanted[key(event)].items():
            if field == "cycles" and value:
                assert event[field] == [
                    {k: pytest.approx(v, 1e-6) if type(v) is float else v for k, v in it.items()}
                    for it in value
                ]
                continue
            inexact = isinstance(value, float | list | dict)
            near = pytest.approx(value, 1e-10, 1e-12) if inexact else value
            assert event[field] == near, (key(event), field, event[field], value)


class Watch:
    """A running watch with --json, whose output is gathered as it comes."""

    def __init__(self, *arguments):
        self.process = subprocess.Popen(
            [*COMMAND, "--json", *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self._lines, self.notes = [], []
        self._threads = [
            threading.Thread(target=lines.extend, args=[stream])
            for lines, stream in (
                (self._lines, self.process.stdout),
                (self.notes, self.process.stderr),
            )
        ]
        for thread in self._threads:
            thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self._wait()
        for stream in (self.process.stdin, self.process.stdout, self.process.stderr):
            with contextlib.suppress(BrokenPipeError):
                stream.close()

    @property
    def events(self):
        return [json.loads(line) for line in list(self._lines)]

    def send(self, text):
        self.process.stdin.write(text)
        self.process.stdin.flush()

    def wait_for(self, condition):
        def check():
            running = self._threads[0].is_alive() or self._threads[1].is_alive()
            result = condition()
            assert result or running, self.notes
            return result

        return wait_until(check)

    def event(self, **fields):
        return self.wait_for(lambda: [e for e in self.events if fields.items() <= e.items()])[0]

    def note(self, words):
        return self.wait_for(lambda: [line for line in list(self.notes) if words in line])[0]

    def end(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self._wait()

    def _wait(self):
        status = self.process.wait(PATIENCE)
        for thread in self._threads:
            thread.join()
        return status


def run(capsys, *arguments):
    """Run a watch to its end in this process; return its status, JSON events and notes."""
    try:
        main(["watch", "--json", *map(str, arguments)])
    except SystemExit as end:
        out, notes = capsys.readouterr()
        return end.code, [json.loads(line) for line in out.splitlines()], notes
