"""``stream-acf report`` as a process: pipes, terminals, encodings and signals."""

import contextlib
import json
import os
import re
import signal
import subprocess
import time

import numpy as np
import pytest

import stream_acf
from tests.platforms import posix_only

pytestmark = posix_only

NUMBERS = "".join(f"{x:.4f}\n" for x in np.sin(np.arange(5000) / 3)).encode()
COLOUR = re.compile(rb"\x1b\[(\d+;)*3\d")


@contextlib.contextmanager
def terminal():
    """Yield a terminal's descriptor, and a function that returns all that was written to it."""
    screen, device = os.openpty()

    def written():
        os.close(device)
        parts = []
        with contextlib.suppress(OSError):  # Linux ends a terminal's output with EIO.
            while part := os.read(screen, 65536):
                parts.append(part)
        return b"".join(parts)

    yield device, written
    os.close(screen)


def test_version(launch):
    out, _ = launch("--version").communicate()
    assert out.decode() == f"stream-acf {stream_acf.__version__}\n"


def test_json_from_stdin_loads_no_library_that_it_does_not_need(launch):
    process = launch("report", "--json", env={"PYTHONPROFILEIMPORTTIME": "1"})
    out, err = process.communicate(NUMBERS)
    assert json.loads(out)["n"] == 5000
    loaded = set(re.findall(r"\| +(\w+)$", err.decode(), re.M))
    assert "click" in loaded
    assert not loaded & {"rich", "pandas", "river", "matplotlib", "pyarrow", "paho"}


def test_an_encoding_without_blocks_gets_ascii_bars(launch):
    process = launch("report", "-", env={"PYTHONIOENCODING": "ascii"})
    out, _ = process.communicate("温度\n".encode() + NUMBERS)
    assert process.returncode == 0
    assert b"|####" in out
    assert out.startswith(rb"\u6e29\u5ea6 ---")


@pytest.mark.parametrize(("env", "coloured"), [({}, True), ({"NO_COLOR": "1"}, False)])
def test_a_terminal_has_colour_unless_told_not_to(launch, tmp_path, env, coloured):
    (tmp_path / "a.txt").write_bytes(NUMBERS)
    with terminal() as (device, written):
        launch("report", tmp_path / "a.txt", stdout=device, env=env)
        shown = written()
    assert b"Ljung-Box" in shown
    assert bool(COLOUR.search(shown)) == coloured


def test_without_input_on_a_terminal_it_does_not_wait(launch):
    with terminal() as (device, written):
        process = launch("report", stdin=device)
        assert process.wait(30) == 2
        written()
    assert b"give a FILE" in process.stderr.read()


def test_progress_shows_on_a_terminal_only(launch, tmp_path):
    def feed_slowly(process):
        for _ in range(2):
            process.stdin.write(NUMBERS * 60)  # More than a pipe holds: it returns once read.
            time.sleep(0.35)
        process.stdin.close()

    # The events of so many joins in the wave would fill a pipe that nothing reads.
    with terminal() as (device, written), (tmp_path / "out").open("wb") as out:
        process = launch("report", "--json", stdout=out, stderr=device)
        feed_slowly(process)
        assert b"stdin" in written().partition(b"\x1b[?25l")[2]
    assert json.loads((tmp_path / "out").read_bytes())["n"] == 600_000
    process = launch("report", "--json", stdout=subprocess.DEVNULL)
    feed_slowly(process)
    assert all(line.startswith(b"stream-acf: ") for line in process.stderr)


@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_a_closed_pipe_ends_it_quietly(launch, flags):
    process = launch("report", *flags)
    process.stdout.close()
    process.stdin.write(NUMBERS)
    process.stdin.close()
    assert not re.search(rb"(?i)error|traceback|pipe", process.stderr.read())
    assert process.wait() == 141


def test_ctrl_c_ends_it_quietly(launch):
    process = launch("report")
    process.stdin.write(NUMBERS * 10)
    process.stdin.flush()
    process.send_signal(signal.SIGINT)
    out, err = process.communicate()
    assert (process.returncode, out, err.strip()) == (130, b"", b"")


def test_plot_without_matplotlib_names_the_extra(launch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['matplotlib'] = None\n")
    path = os.pathsep.join([str(tmp_path), os.path.dirname(stream_acf.__path__[0])])
    process = launch("report", "--plot", tmp_path / "a.png", env={"PYTHONPATH": path})
    _, err = process.communicate()
    assert (process.returncode, err.count(b"\n")) == (2, 1)
    assert b"needs the plot extra" in err
