"""The live view of a watch on a terminal."""

from __future__ import annotations

import heapq
import math
import sys
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING

from rich.console import Group
from rich.live import Live
from rich.text import Text

from stream_acf._util.scheduling import time_slice
from stream_acf._util.text import counted, printable
from stream_acf.cli.watch.keys import Keyboard
from stream_acf.cli.watch.lines import Lines
from stream_acf.diagnosis import health, wording
from stream_acf.reporting import render
from stream_acf.watching.events import HealthEvent, SnapshotEvent

if TYPE_CHECKING:
    from stream_acf.diagnosis.sensor import Diagnosis
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.notes import Note
    from stream_acf.snapshot import Snapshot
    from stream_acf.watching.events import WatchEvent
    from stream_acf.watching.loop import Watch
    from stream_acf.watching.sensors import WatchedSensor

_LEVELS = "▁▂▃▄▅▆▇█"
_STYLES = {"alarm": "bold red", "health": "bold red", "silent": "yellow"}
_TONES = {"look": "bold red", "past": "yellow", "unknown": "dim", "ok": "green"}
_STATUSES = {"warming_up": "warming up", "indefinite": "PACF unreliable"}
_SLICE_SECONDS = 0.05  # of a frame, for the health of the sensors that are not in view
_MOVES = {"up": -1, "down": 1, "page up": -10, "page down": 10}
_AROUND_TABLE = 4  # Lines for the heading, the column names, "more" and the prompt.
_METHOD_NOTES = {"burg": " (Burg's method)", "auto": " (partly Burg's method)"}
_AROUND_CHART = 4  # For a blank line, the name and the headings.
_LEAST_CHART = 5
_SPARK_LAGS = 24
_LONGEST_NAME = 32
# Columns, in the order in which a narrow terminal loses them.
_DISPENSABLE = ("mean", "evidence", "gaps", "seen", "lag 1", "alarms", "white p", "cycle", "faults")


class LiveView(Lines):
    """A table of the sensors that is redrawn in place. Events and notes scroll by above it.

    If it `takes_keys`, they pick a sensor, whose three functions are then drawn below the table.
    """

    REFRESH_SECONDS = 0.25

    def __init__(self, *, takes_keys: bool = False) -> None:
        super().__init__()
        self._keyboard = Keyboard() if takes_keys else None
        self._picked: WatchedSensor | None = None
        self._console = render.console()
        self._monitor: str | None = None
        self._screen = render.Screen.of(self._console)
        self._live = Live(
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            vertical_overflow="crop",
        )
        self._lines: list[Text] = []

    def show(self, event: WatchEvent) -> None:
        if not isinstance(event, SnapshotEvent):
            has_ended = isinstance(event, HealthEvent) and event.event.ended
            self._lines.append(
                Text(str(event), "green" if has_ended else _STYLES.get(event.type, "dim"))
            )

    def note(self, note: Note) -> None:
        if sys.stderr.isatty():
            self._lines.append(Text(f"stream-acf: {printable(str(note))}", "dim"))
        else:
            super().note(note)

    def refresh(self, watch: Watch) -> None:
        """Draw a frame."""
        self._live.start()
        self._print_lines()
        self._monitor, self._screen = watch.options.monitor, render.Screen.of(self._console)
        sensors, remark = list(watch.sensors or ()), "Ctrl-C stops"
        if self._picked not in sensors:  # It may have been retired.
            self._picked = None
        for sensor in time_slice((it for it in sensors if it.health is None), _SLICE_SECONDS):
            sensor.diagnose()
        # Until readings come, their sender may be asking for a password.
        if self._keyboard and sensors:
            self._press(self._keyboard.pressed(), sensors)
            picks = f"{'j/k' if self._screen.ascii_only else '↑↓'} picks a sensor"
            remark = f"{picks}, {'Esc goes back' if self._picked else remark}"
        if waiting := len(watch.waiting):
            remark = f"{waiting:,} waiting for a step; {remark}"
        frame = self._picked_frame(sensors) if self._picked else self._frame(sensors, watch.leads)
        self._live.update(_cropped([self._heading(sensors, remark), *frame]), refresh=True)

    def finish(self, watch: Watch) -> None:
        """Replace the view with the final results, which stay on the screen."""
        self.close()
        self._monitor, self._picked = watch.options.monitor, None
        if sensors := list(watch.sensors or ()):
            frame = [self._heading(sensors, "final"), *self._frame(sensors, watch.leads)]
            self._console.print(_cropped(frame))

    def close(self) -> None:
        """Leave the terminal as it was found."""
        if self._keyboard:
            self._keyboard.close()
        self._live.stop()
        self._print_lines()

    def _print_lines(self) -> None:
        lines, self._lines = self._lines, []
        if lines:
            self._console.print(Text("\n").join(lines))

    def _press(self, keys: list[str], sensors: list[WatchedSensor]) -> None:
        order = self._in_order(sensors) if keys else []
        for key in keys:
            if key == "escape":
                self._picked = None
            elif self._picked is None:
                self._picked = order[0 if _MOVES[key] > 0 else -1]
            else:
                self._picked = order[(order.index(self._picked) + _MOVES[key]) % len(order)]

    def _in_order(self, sensors: list[WatchedSensor]) -> list[WatchedSensor]:
        """Return the sensors as the table has them: the urgent first, unless all fit."""
        fits = len(sensors) <= self._console.height - _AROUND_TABLE
        return sensors if fits else sorted(sensors, key=_urgency)

    def _heading(self, sensors: list[WatchedSensor], remark: str) -> str:
        paint = self._screen.paint
        if not sensors:
            return paint(f"Waiting for readings ({remark})", "dim")
        silent = sum(sensor.silent for sensor in sensors)
        faulty = sum(_needs_a_look(sensor) and not sensor.silent for sensor in sensors)
        return (
            paint(counted(len(sensors), "sensor"), "bold")
            + f", {sum(sensor.tally.readings for sensor in sensors):,} readings"
            + paint(f", {faulty:,} with a fault" if faulty else "", "bold red")
            + paint(f", {silent:,} silent" if silent else "", "bold yellow")
            + paint(f" ({remark})", "dim")
        )

    def _frame(self, sensors: list[WatchedSensor], leads: LeadLag | None) -> list[str]:
        """Draw the table, and as much of the faults, the charts and the leads as fits."""
        if not sensors:
            return []
        room = max(self._console.height - _AROUND_TABLE, 1)
        below = self._leads(leads, max(room - len(sensors), room // 3))
        room -= len(below)
        listed = sensors if len(sensors) <= room else heapq.nsmallest(room, sensors, _urgency)
        shown = {sensor: sensor.diagnose() for sensor in listed}
        faults = self._faults(shown.values(), room - len(shown))
        lines = [*self._table(shown), *faults]
        rows = (room - len(faults) - len(sensors) + 1) // len(sensors) - _AROUND_CHART
        if hidden := len(sensors) - len(shown):
            more = f"and {hidden:,} more; a pipe or --json lists them all"
            lines.append(self._screen.paint(more, "dim"))
        elif rows >= _LEAST_CHART:
            for found in shown.values():
                if found.snapshot.status != "warming_up":
                    lines += self._chart(found.name, found, rows)
        return lines + below

    def _picked_frame(self, sensors: list[WatchedSensor]) -> list[str]:
        """Draw the table around the picked sensor, and its faults and functions below."""
        assert self._picked
        order, found = self._in_order(sensors), self._picked.diagnose()
        place = order.index(self._picked)
        room = max(self._console.height - _AROUND_TABLE - _AROUND_CHART + 1, 2)
        count = min(len(order), max(room - found.snapshot.nlags, room // 5, 1))
        start = min(max(place - count // 2, 0), len(order) - count)
        faults = self._faults([found], (room - count) // 4)
        lines = self._table({it: it.diagnose() for it in order[start : start + count]}) + faults
        name = f"{found.name} ({place + 1:,} of {len(order):,})"
        if found.snapshot.variance > 0:
            return lines + self._chart(name, found, max(room - count - len(faults), 2))
        why = found.functions.why_undefined()
        return [*lines, "", f"{printable(name)}: undefined, since {why}"]

    def _table(self, shown: dict[WatchedSensor, Diagnosis]) -> list[str]:
        """Lay out a row for each sensor, leaving out columns until the rest fit."""
        rows = [self._row(sensor, found) for sensor, found in shown.items()]
        widths = {
            column: max(len(column), *(render.width_of(row[column]) for row in rows))
            for column in rows[0]
            if column != "cycle" or any(row["cycle"] for row in rows)
        }
        for column in _DISPENSABLE:
            if sum(widths.values()) + 2 * (len(widths) - 1) > self._screen.width:
                widths.pop(column, None)
        rows = [{column: row[column] for column in widths} for row in rows]
        return self._screen.table(rows, ("sensor", "state", "ACF"))

    def _faults(self, shown: Iterable[Diagnosis], room: int) -> list[str]:
        """Tell the open faults, as many as fit whole in `room` lines."""
        lines = [""]
        for found in shown:
            for event in health.open_faults(found.health):
                words = f"{printable(found.name)}: {health.sentence(found.health, event)}"
                first, *rest = self._screen.paragraph(words, "red", margin=2)
                if len(lines) + len(rest) < room:
                    lines += [first, *(f"  {line}" for line in rest)]
        return lines if len(lines) > 1 else []

    def _leads(self, leads: LeadLag | None, room: int) -> list[str]:
        """Tell who leads whom, in at most `room` lines."""
        lines = ["", *self._screen.entries(leads.entries())] if leads and room > 1 else []
        if len(lines) > room > 2:
            lines[room - 1] = self._screen.paint("and more; --json lists them all", "dim")
        return lines[:room]

    def _chart(self, name: str, found: Diagnosis, rows: int) -> list[str]:
        """Draw a sensor's name, its chart and its doubts, which take rows from the chart."""
        screen, functions = self._screen, found.functions
        doubts = " ".join(functions.doubts())
        below = screen.paragraph(doubts, "yellow")[: rows - 2] if doubts else []
        method = screen.paint(_METHOD_NOTES.get(functions.method, ""), "dim")
        title = screen.paint(printable(name), "bold") + method
        return ["", title, *screen.chart(functions, rows - len(below)), *below]

    def _row(self, sensor: WatchedSensor, found: Diagnosis) -> dict[str, str]:
        snapshot, pvalue = found.snapshot, found.whiteness.pvalue
        tone, words = sensor.status(found.health)
        if tone != "look" and found.health.state is None and snapshot.status != "ok":
            tone, words = "unknown", _STATUSES.get(snapshot.status, snapshot.status)
        name = self._screen.name(sensor.name, _LONGEST_NAME)
        if self._picked:
            name = (self._screen.paint("> ", "reverse") if sensor is self._picked else "  ") + name
        figures = {
            "sensor": name,
            "state": self._screen.paint(words, "bold yellow" if sensor.silent else _TONES[tone]),
            "seen": _age(sensor.tally.last_seen),
            "n": f"{snapshot.n:,}",
            "gaps": f"{snapshot.n_missing:,}",
            "mean": _figure(found.mean, ".5g"),
            "lag 1": _figure(snapshot.acf()[1], "+z.2f"),
            "white p": "<0.001" if pvalue < 0.001 else _figure(pvalue, ".3f"),
            "cycle": wording.cycle_cell(found),
        }
        if self._monitor:
            figures["evidence"] = _figure(sensor.feed.evidence, ".0%")
            if self._monitor != "health":
                figures["alarms"] = f"{sensor.tally.alarms:,}"
            else:
                figures["faults"] = f"{sum(sensor.tally.episodes.values()):,}"
        return figures | {"ACF": self._spark(snapshot)}

    def _spark(self, snapshot: Snapshot) -> str:
        """Draw a cell for each lag, from -1 at the lowest to 1 at the highest."""
        lags = slice(1, _SPARK_LAGS + 1)
        values, bands = snapshot.acf()[lags].tolist(), snapshot.band()[lags].tolist()
        spark = ""
        for value, band in zip(values, bands, strict=True):
            side = (value > band) - (value < -band)
            if math.isnan(value):
                cell = " "
            elif self._screen.ascii_only:
                cell = ".+-"[side]
            else:
                cell = _LEVELS[min(max(round(3 + 4 * value), 0), 7)]
            spark += self._screen.paint(cell, ("dim", "cyan", "magenta")[side])
        return spark


def _cropped(lines: list[str]) -> Group:
    return Group(*(Text.from_ansi(line, no_wrap=True, overflow="crop") for line in lines))


def _needs_a_look(sensor: WatchedSensor) -> bool:
    return sensor.health is not None and sensor.health.needs_a_look


def _urgency(sensor: WatchedSensor) -> tuple[bool, bool, float]:
    is_calm = not (sensor.in_alarm or _needs_a_look(sensor))
    return (
        is_calm and not sensor.silent,
        sensor.silent,
        -sensor.health.gravity if sensor.health else 0.0,
    )


def _figure(value: float, form: str) -> str:
    return "n/a" if math.isnan(value) else format(value, form)


def _age(moment: float | None) -> str:
    if moment is None:
        return "never"
    seconds = max(time.time() - moment, 0)
    for unit, size in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f}{unit}"
    return f"{seconds:.0f}s"
