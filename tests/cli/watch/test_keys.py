import os
import re
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.console import Console

from stream_acf.cli.watch import keys, live
from tests.cli.watching import wait_until
from tests.platforms import posix_only
from tests.watching.parts import StillWatch

NOISE = np.random.default_rng(3).normal(size=200)


def test_keys_are_named_and_other_sequences_are_skipped_whole():
    typed = "j\x1b[A\x1bOB\x1b[1;5k\x1b[6~x\x1b"
    assert keys.named(typed) == ["down", "up", "down", "page down", "escape"]


@settings(max_examples=50)
@given(st.text("\x1b[O;1~ABjk\x00\xe0H\n"))
def test_anything_may_be_typed(typed):
    assert set(keys.named(typed)) <= {"up", "down", "page up", "page down", "escape"}


@posix_only
def test_a_terminal_gives_single_keys_and_is_left_as_it_was(monkeypatch):
    import termios

    ours, theirs = os.openpty()
    with open(ours, "wb", 0) as typist, open(theirs, "w") as terminal:
        before = termios.tcgetattr(terminal)
        monkeypatch.setattr(sys, "stdout", terminal)
        keyboard = keys.Keyboard()
        assert keyboard.pressed() == []
        typist.write(b"\x1b[B")
        assert wait_until(keyboard.pressed) == ["down"]
        assert termios.tcgetattr(terminal)[3] & termios.ISIG, "Ctrl-C still stops"
        keyboard.close()
        assert termios.tcgetattr(terminal) == before


@pytest.mark.parametrize("count", [8, 300])
@pytest.mark.parametrize(("width", "height"), [(80, 24), (40, 10), (200, 70)])
def test_a_picked_sensor_shows_its_three_functions(monkeypatch, count, width, height):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setenv("LINES", str(height))
    frames, pressed = [], [["down", "down"], ["up", "up"], ["escape"]]
    monkeypatch.setattr(keys.Keyboard, "pressed", lambda _: pressed.pop(0))
    monkeypatch.setattr(live.Live, "update", lambda _, frame, **__: frames.append(frame))
    columns = {f"s{at}": NOISE if at < count - 1 else np.ones(5) for at in range(count)}
    running, view = StillWatch(columns), live.LiveView(takes_keys=True)
    for _ in range(3):
        view.refresh(running)
    view.close()

    def text(frame):
        with (console := Console()).capture() as screen:
            console.print(frame)
        return screen.get()

    second, last, table = map(text, frames)
    assert re.search(rf"> s1 .*\ns1 \(2 of {count}\)\n +ACF .*PACF .*IACF", second, re.DOTALL)
    assert len(second.splitlines()) < height
    assert f"({count} of {count}): undefined, since the series is constant" in last or width < 80
    assert "> " not in table
