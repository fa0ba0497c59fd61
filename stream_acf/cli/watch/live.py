"""The live view of a watch on a terminal."""

from __future__ import annotations

import heapq
import math
import sys
import textwrap
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING

from rich.cells import cell_len
from rich.console import Group
from rich.live import Live
from rich.text import Text

from stream_acf.cli.watch.events import PlainLines, sentence
from stream_acf.cli.watch.keys import Keyboard
from stream_acf.diagnosis import cycles
from stream_acf.diagnosis import events as health
from stream_acf.reporting import render
from stream_acf.watching.recent import RecentAlarms

if TYPE_CHECKING:
    from stream_acf._functions import Functions
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.snapshot import Snapshot
    from stream_acf.watching.sensors import Event, WatchedSensor

_LEVELS = "▁▂▃▄▅▆▇█"
_STYLES = {
    "alarm": "bold red",
    "health": "bold red",
    "silent": "yellow",
    "resumed": "green",
    "outlier": "dim",
}
_STATES = {"warming_up": "warming up", "indefinite": "PACF unreliable"}
_MOVES = {"up": -1, "down": 1, "page up": -10, "page down": 10}
_AROUND_TABLE = 4  # Lines for the heading, the column names, "more" and the prompt.
_METHOD_NOTES = {"burg": " (Burg's method)", "auto": " (partly Burg's method)"}
_AROUND_CHART = 4  # For a blank line, the name and the headings.
_LEAST_CHART = 5
_SPARK_LAGS = 24
_LONGEST_NAME = 32
_LABEL = 11
# Columns, in the order in which a narrow terminal loses them.
_DISPENSABLE = ("mean", "evidence", "gaps", "seen", "lag 1", "alarms", "white p", "cycle", "faults")


class LiveView(PlainLines):
    """A table of the sensors that is redrawn in place. Events and notes scroll by above it.

    If it `takes_keys`, they pick a sensor, whose three functions are then drawn below the table.
    """

    wants_snapshots = False

    def __init__(self, *, monitored: bool, takes_keys: bool = False) -> None:
        self._keyboard = Keyboard() if takes_keys else None
        self._picked: WatchedSensor | None = None
        self._console = render.console()
        self._monitored = monitored
        self._ascii = not render.can_draw(self._console)
        self._live = Live(
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            vertical_overflow="crop",
        )
        self._lines: list[Text] = []
        self._alarms = RecentAlarms()
        self._final: list[WatchedSensor] = []

    def show(self, event: Event) -> None:
        if event.type != "snapshot":
            style = "green" if event.details.get("ended") else _STYLES[event.type]
            self._lines.append(Text(sentence(event), style))
        elif event.details["final"]:
            self._final.append(event.sensor)
        self._alarms.take(event)

    def show_leads(self, findings: LeadLag) -> None:
        """Do nothing: each frame has them."""

    def note(self, message: str) -> None:
        if sys.stderr.isatty():
            self._lines.append(Text(f"stream-acf: {render.text(message)}", "dim"))
        else:
            super().note(message)

    def refresh(self, sensors: Iterable[WatchedSensor]) -> None:
        self._live.start()
        self._print_lines()
        listed, remark = list(sensors), "Ctrl-C stops"
        # Until readings come, their sender may be asking for a password.
        if self._keyboard and listed:
            self._press(self._keyboard.pressed(), listed)
            picks = f"{'j/k' if self._ascii else '↑↓'} picks a sensor"
            remark = f"{picks}, {'Esc goes back' if self._picked else remark}"
        frame = self._frame if self._picked is None else self._picked_frame
        self._live.update(frame(listed, remark), refresh=True)

    def close(self) -> None:
        """Replace the view with the final results, which stay on the screen."""
        if self._keyboard:
            self._keyboard.close()
        self._picked = None
        self._live.stop()
        self._print_lines()
        if self._final:
            self._console.print(self._frame(self._final, "final"))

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
                self._picked = order[(self._place(order) + _MOVES[key]) % len(order)]

    def _in_order(self, sensors: list[WatchedSensor]) -> list[WatchedSensor]:
        """Return the sensors as the table has them: the urgent first, unless all fit."""
        fits = len(sensors) <= self._console.height - _AROUND_TABLE
        return sensors if fits else sorted(sensors, key=self._urgency)

    def _place(self, order: list[WatchedSensor]) -> int:
        return next(place for place, sensor in enumerate(order) if sensor is self._picked)

    def _picked_frame(self, sensors: list[WatchedSensor], remark: str) -> Group:
        """Draw the table around the picked sensor, and its faults and functions below."""
        width, height = self._console.size
        order = self._in_order(sensors)
        sensor = order[place := self._place(order)]
        functions = sensor.functions()
        room = max(height - _AROUND_TABLE - _AROUND_CHART + 1, 2)
        count = min(len(order), max(room - functions.snapshot.nlags, room // 5, 1))
        start = min(max(place - count // 2, 0), len(order) - count)
        table = self._table(order[start : start + count], width - 2)
        lines = [_heading(sensors, remark)]
        for row, line in enumerate(table, start - 1):
            lines.append(Text("> " if row == place else "  ", "reverse" * (row == place)) + line)
        faults = _faults([sensor], width, (room - count) // 4)
        lines += [*faults, Text()]
        name = f"{sensor.name} ({place + 1:,} of {len(order):,})"
        if functions.snapshot.variance > 0:
            lines += self._chart(name, functions, width, max(room - count - len(faults), 2))
        else:
            lines.append(Text(f"{render.text(name)}: undefined, since {functions.why_undefined()}"))
        return _cropped(lines)

    def _table(self, shown: list[WatchedSensor], width: int, *, final: bool = False) -> list[Text]:
        rows = [self._row(each, final=final) for each in shown]
        if not any(row["cycle"] for row in rows):
            for row in rows:
                del row["cycle"]
        return _table(rows, width)

    def _frame(self, sensors: list[WatchedSensor], remark: str) -> Group:
        width, height = self._console.size
        room = max(height - _AROUND_TABLE, 1)
        leads = _leads(sensors, width, max(room - len(sensors), room // 3))
        room -= len(leads)
        shown = sensors if len(sensors) <= room else heapq.nsmallest(room, sensors, self._urgency)
        lines = [_heading(sensors, remark), *self._table(shown, width, final=remark == "final")]
        faults = _faults(shown, width, room - len(shown))
        lines += faults
        room -= len(faults)
        if hidden := len(sensors) - len(shown):
            lines.append(Text(f"and {hidden:,} more; a pipe or --json lists them all", "dim"))
        elif (
            sensors
            and (rows := (room - len(sensors) + 1) // len(sensors) - _AROUND_CHART) >= _LEAST_CHART
        ):
            for sensor in sensors:
                if (functions := sensor.functions()).snapshot.status != "warming_up":
                    lines += [Text(), *self._chart(sensor.name, functions, width, rows)]
        return _cropped(lines + leads)

    def _chart(self, name: str, functions: Functions, width: int, rows: int) -> list[Text]:
        """Draw a sensor's name, its chart and its doubts, which take rows from the chart."""
        doubts = textwrap.wrap(" ".join(functions.doubts()), width)[: rows - 2]
        method = _METHOD_NOTES.get(functions.method, "")
        return [
            Text.assemble((render.text(name), "bold"), (method, "dim")),
            render.chart(functions, width, rows=rows - len(doubts), ascii_only=self._ascii),
            *(Text(line, "yellow") for line in doubts),
        ]

    def _urgency(self, sensor: WatchedSensor) -> tuple[bool, bool]:
        return not (sensor.name in self._alarms or _is_faulty(sensor)), not sensor.silent

    def _row(self, sensor: WatchedSensor, *, final: bool) -> dict[str, Text]:
        snapshot = sensor.feed.get()
        state = Text("ok", "green")
        if sensor.silent:
            state = Text("silent", "bold yellow")
        elif sensor.name in self._alarms:
            state = Text("ALARM", "bold red")
        elif _is_faulty(sensor):
            state = Text(health.STATES[str(sensor.feed.health)], "bold red")
        elif sensor.feed.learning:
            state = Text("learning", "dim")
        elif snapshot.status != "ok" and sensor.feed.health is None:
            state = Text(_STATES.get(snapshot.status, snapshot.status), "dim")
        name = Text(render.text(sensor.name))
        name.truncate(_LONGEST_NAME, overflow="crop" if self._ascii else "ellipsis")
        pvalue = snapshot.ljung_box().pvalue
        figures = {
            "seen": _age(sensor.last_seen),
            "n": f"{snapshot.n:,}",
            "gaps": f"{snapshot.n_missing:,}",
            "mean": _figure(snapshot.mean, ".5g"),
            "lag 1": _figure(snapshot.acf()[1], "+z.2f"),
            "white p": "<0.001" if pvalue < 0.001 else _figure(pvalue, ".3f"),
            "cycle": cycles.brief(sensor.cycles.get(exact=final) or [], sensor.step),
        }
        if self._monitored:
            figures["evidence"] = _figure(sensor.feed.evidence, ".0%")
            if sensor.feed.health is None:
                figures["alarms"] = f"{sensor.alarms:,}"
            else:
                figures["faults"] = f"{sum(sensor.episodes.values()):,}"
        cells = {column: Text(figure) for column, figure in figures.items()}
        return {"sensor": name, "state": state, **cells, "ACF": self._spark(snapshot)}

    def _spark(self, snapshot: Snapshot) -> Text:
        """Draw a cell for each lag, from -1 at the lowest to 1 at the highest."""
        lags = slice(1, _SPARK_LAGS + 1)
        values, bands = snapshot.acf()[lags].tolist(), snapshot.band()[lags].tolist()
        spark = Text()
        for value, band in zip(values, bands, strict=True):
            side = (value > band) - (value < -band)
            if math.isnan(value):
                spark.append(" ")
            else:
                level = _LEVELS[min(max(round(3 + 4 * value), 0), 7)]
                spark.append(
                    ".+-"[side] if self._ascii else level, ("dim", "cyan", "magenta")[side]
                )
        return spark


def _cropped(lines: list[Text]) -> Group:
    for line in lines:
        line.no_wrap, line.overflow = True, "crop"
    return Group(*lines)


def _is_faulty(sensor: WatchedSensor) -> bool:
    return sensor.feed.health not in (None, "learning", "ok")


def _faults(sensors: list[WatchedSensor], width: int, room: int) -> list[Text]:
    """Tell the open episodes, as many as fit whole in `room` lines."""
    lines = [Text()]
    for sensor in sensors:
        for episode in sensor.open_episodes():
            words = f"{render.text(sensor.name)}: {episode['message']}"
            told = textwrap.wrap(words, width, subsequent_indent="  ")
            if len(lines) + len(told) <= room:
                lines += [Text(line, "red") for line in told]
    return lines if len(lines) > 1 else []


def _leads(sensors: list[WatchedSensor], width: int, room: int) -> list[Text]:
    """Tell who leads whom, in at most `room` lines."""
    if not (sensors and sensors[0].leads and room > 1):
        return []
    lines = [Text()]
    for label, words in sensors[0].leads.get().entries():
        for paragraph in words.splitlines():
            for line in textwrap.wrap(paragraph, max(width - _LABEL, 1)):
                lines.append(Text.assemble((label.ljust(_LABEL), "bold"), line))
                label = ""
    if len(lines) > room > 2:
        lines[room - 1] = Text("and more; --json lists them all", "dim")
    return lines[:room]


def _heading(sensors: list[WatchedSensor], remark: str) -> Text:
    if not sensors:
        return Text(f"Waiting for readings ({remark})", "dim")
    silent = sum(sensor.silent for sensor in sensors)
    faulty = sum(map(_is_faulty, sensors))
    return Text.assemble(
        (f"{len(sensors):,} sensor{'s' * (len(sensors) > 1)}", "bold"),
        f", {sum(sensor.readings for sensor in sensors):,} readings",
        (f", {faulty:,} with a fault" if faulty else "", "bold red"),
        (f", {silent:,} silent" if silent else "", "bold yellow"),
        (f" ({remark})", "dim"),
    )


def _table(rows: list[dict[str, Text]], width: int) -> list[Text]:
    """Lay out the rows under their column names, leaving out columns until the rest fit."""
    if not rows:
        return []
    rows = [{column: Text(column, "bold") for column in rows[0]}, *rows]
    widths = {column: max(cell_len(row[column].plain) for row in rows) for column in rows[0]}
    for column in _DISPENSABLE:
        if sum(widths.values()) + 2 * (len(widths) - 1) > width:
            widths.pop(column, None)
    for row in rows:
        for column, size in widths.items():
            row[column].align("left" if column in ("sensor", "state", "ACF") else "right", size)
    return [Text("  ").join(row[column] for column in widths) for row in rows]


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
