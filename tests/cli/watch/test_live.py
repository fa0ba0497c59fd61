import contextlib
import os
import re
import signal
import subprocess
import threading

import numpy as np
import pytest
from rich.cells import cell_len

from stream_acf.cli.watch.live import LiveView
from tests.cli.watching import COMMAND, PATIENCE, wait_until
from tests.platforms import posix_only
from tests.streams import daily
from tests.watching.parts import StillWatch

NOISE = np.random.default_rng(3).normal(size=200)


def last_frame(capsys, names, silent=()):
    running = StillWatch(dict.fromkeys(names, NOISE), monitor="whiteness")
    for name in silent:
        running.sensors[name].fall_silent()
    LiveView().finish(running)
    return capsys.readouterr().out.splitlines()


@pytest.mark.parametrize("count", [1, 2, 3, 20, 21, 300])
@pytest.mark.parametrize(("width", "height"), [(80, 24), (40, 10), (160, 50)])
def test_the_view_fits_the_screen(capsys, monkeypatch, count, width, height):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setenv("LINES", str(height))
    names = [f"温度 {number}" for number in range(count)]
    lines = last_frame(capsys, names, silent=names[-1:])
    assert len(lines) < height
    assert max(map(cell_len, lines)) <= width
    assert any(re.match(rf"{names[-1]} +silent", line) for line in lines)


def test_there_is_a_column_for_cycles(capsys):
    LiveView().finish(StillWatch({"day": daily(3000)}, step="1h"))
    assert re.search(r"cycle.*\nday .* 2[34](\.\d)? h", capsys.readouterr().out)


@posix_only
def test_a_terminal_gets_a_live_view_with_names_as_text():
    ours, theirs = os.openpty()
    screen = bytearray()

    def gather():
        with contextlib.suppress(OSError):
            while data := os.read(ours, 1 << 16):
                screen.extend(data)

    process = subprocess.Popen(
        [*COMMAND, "--key", "id", "--silent-after", "0.2s"],
        stdin=subprocess.PIPE,
        stdout=theirs,
        stderr=theirs,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "100", "LINES": "40", "PYTHONUTF8": "1"},
    )
    os.close(theirs)
    (thread := threading.Thread(target=gather)).start()
    try:
        rows = "".join(f"[/b]\x1b]0;x\a,{value}\n" for value in NOISE)
        process.stdin.write(f"id,x\n{rows}".encode())
        process.stdin.flush()
        wait_until(lambda: b"1 silent" in screen)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0
    finally:
        process.kill()
        process.stdin.close()
        thread.join()
        os.close(ours)
    assert rb"[/b]\x1b]0;x\x07" in screen
    assert b"\x1b]" not in screen
    assert b"PACF" in screen.partition(b"(final)")[2]
    assert screen.rfind(b"\x1b[?25h") > screen.rfind(b"\x1b[?25l"), "the cursor is back"
