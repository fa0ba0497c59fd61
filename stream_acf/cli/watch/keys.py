"""The keys pressed in the terminal that shows a watch, whose standard input may be readings."""

from __future__ import annotations

import contextlib
import os
import re
import sys
from typing import Any

# A control sequence is one key, so that its letters are not taken for keys of their own.
_KEY = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|\x1bO.|[\x00\xe0].|.", re.DOTALL)
_SPELLINGS = {
    "up": ("k", "\x1b[A", "\x1bOA", "\x1b[Z", "\xe0H", "\x00H"),
    "down": ("j", "\x1b[B", "\x1bOB", "\t", "\xe0P", "\x00P"),
    "page up": ("\x1b[5~", "\xe0I", "\x00I"),
    "page down": ("\x1b[6~", "\xe0Q", "\x00Q"),
    "escape": ("\x1b",),
}
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings}


def named(typed: str) -> list[str]:
    """Return the names of the keys in what a terminal sent, but for those that mean nothing."""
    return [_NAMES[key] for key in _KEY.findall(typed) if key in _NAMES]


if sys.platform == "win32":
    import msvcrt

    class Keyboard:
        """The console's keys."""

        def pressed(self) -> list[str]:
            """Return the keys since the last call, without waiting."""
            typed = ""
            while msvcrt.kbhit():
                typed += msvcrt.getwch()
                if typed[-1] in "\x00\xe0":
                    typed += msvcrt.getwch()
            return named(typed)

        def close(self) -> None:
            """Do nothing: no mode was changed."""

else:
    import termios

    _LOCAL_MODES = 3
    _BY_LINES = termios.ICANON | termios.ECHO

    class Keyboard:
        """The keys of standard output's terminal, which is left alone until `pressed` is called."""

        def __init__(self) -> None:
            self._terminal: int | None = None
            self._modes: list[Any] | None = None
            with contextlib.suppress(OSError, ValueError):
                name = os.ttyname(sys.stdout.fileno())
                self._terminal = os.open(name, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)

        def pressed(self) -> list[str]:
            """Return the keys since the last call, without waiting."""
            if self._terminal is None or _is_in_background(self._terminal):
                return []
            try:
                modes = termios.tcgetattr(self._terminal)
                if modes[_LOCAL_MODES] & _BY_LINES:  # At first, and after a shell has had its turn.
                    self._modes = self._modes or modes.copy()
                    modes[_LOCAL_MODES] &= ~_BY_LINES
                    termios.tcsetattr(self._terminal, termios.TCSANOW, modes)
                return named(os.read(self._terminal, 1024).decode("ascii", "replace"))
            except (OSError, termios.error):
                return []

        def close(self) -> None:
            """Leave the terminal as it was found."""
            if (terminal := self._terminal) is not None:
                self._terminal = None
                if self._modes and not _is_in_background(terminal):
                    with contextlib.suppress(termios.error):
                        termios.tcsetattr(terminal, termios.TCSANOW, self._modes)
                os.close(terminal)

    def _is_in_background(terminal: int) -> bool:
        """Tell whether the keys are another job's. To touch them would stop this process."""
        try:
            return os.tcgetpgrp(terminal) != os.getpgrp()
        except OSError:  # It is not this process's controlling terminal.
            return False
