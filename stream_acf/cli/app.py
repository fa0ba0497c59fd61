"""The ``stream-acf`` command: its subcommands, and how it ends."""

from __future__ import annotations

import atexit
import contextlib
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import click

from stream_acf import __version__
from stream_acf._util.logins import REFUSAL, may_hold_login, refuse_login
from stream_acf.cli.messages import describe, note

_COMMANDS = {"report": "stream_acf.cli.report", "watch": "stream_acf.cli.watch.command"}
# A shell gives these statuses to a program that SIGINT or SIGPIPE ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


class _Commands(click.Group):
    """Imports a subcommand only when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(_COMMANDS[cmd_name])
        command: click.Command = getattr(module, cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:  # Click would exit with 1, as if something had gone wrong.
            _discard_output()
            ctx.exit(_PIPE_CLOSED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="stream-acf", message="%(prog)s %(version)s")
def app() -> None:
    """Autocorrelation (ACF, PACF and inverse ACF) of sensor files and live feeds.

    Results go to stdout, notes and progress to stderr. The exit status is 0 on success and 2 on
    bad usage or input.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line, and exit."""
    is_ours = arguments is None  # Whether the process is, and no other program has called this.
    if arguments is None:
        arguments = sys.argv[1:]
        # The default spends a tenth of the time for many sensors on looking at them again.
        gc.set_threshold(50_000, 100)
        atexit.register(gc.freeze)  # The last collections would only delay the exit.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        for argument in arguments:
            refuse_login(argument)
        given = arguments or ["--help"]
        sys.exit(app.main(given, "stream-acf", standalone_mode=False, obj=is_ours) or 0)
    except click.Abort:
        sys.exit(_INTERRUPTED)
    except (click.ClickException, ValueError, OSError, ImportError, MemoryError) as error:
        words = describe(error)
        if "@" in words and any(map(may_hold_login, arguments)):
            words = REFUSAL
        with contextlib.suppress(OSError):
            note(f"error: {words}")
        try:
            sys.stdout.flush()
        except OSError:
            _discard_output()
        sys.exit(2)


def _discard_output() -> None:
    """Keep Python from flushing to a broken stdout, and complaining, as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
