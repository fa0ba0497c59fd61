"""The live view of a watch on a terminal."""

from __future__ import annotations

import heapq
import math
import sys
import textwrap
import time
from typing import TYPE_CHECKING

from rich.cells import cell_len
from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from stream_acf._util.scheduling import time_slice
from stream_acf._util.text import counted, printable
from stream_acf.cli.watch.keys import Keyboard
from stream_acf.cli.watch.lines import PlainLines
from stream_acf.diagnosis import health, wording
from stream_acf.reporting import render
from stream_acf.watching.events import HealthEvent, SnapshotEvent

if TYPE_CHECKING:
    from stream_acf._functions import Functions
    from stream_acf.diagnosis.sensor import Diagnosis
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.notes import Note
    from stream_acf.snapshot import Snapshot
    from stream_acf.watching.events import WatchEvent
    from stream_acf.watching.loop import Watch
    from stream_acf.watching.sensors import WatchedSensor

    _Shown = dict[WatchedSensor, Diagnosis]

_LEVELS = "▁▂▃▄▅▆▇█"
_STYLES = {
    "alarm": "bold red",
    "health": "bold red",
    "silent": "yellow",
    "resumed": "green",
    "outlier": "dim",
}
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
_LABEL = 11
# Columns, in the order in which a narrow terminal loses them.
_DISPENSABLE = ("mean", "evidence", "gaps", "seen", "lag 1", "alarms", "white p", "cycle", "faults")


class LiveView(PlainLines):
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

    def show(self, event: WatchEvent) -> None:
        if not isinstance(event, SnapshotEvent):
            has_ended = isinstance(event, HealthEvent) and event.event.ended
            self._lines.append(Text(str(event), "green" if has_ended else _STYLES[event.type]))

    def note(self, note: Note) -> None:
        if sys.stderr.isatty():
            self._lines.append(Text(f"stream-acf: {printable(str(note))}", "dim"))
        else:
            super().note(note)

    def refresh(self, watch: Watch) -> None:
        """Draw a frame."""
        self._live.start()
        self._print_lines()
        self._monitor = watch.options.monitor
        sensors, remark = list(watch.sensors or ()), "Ctrl-C stops"
        if self._picked not in sensors:  # It may have been retired.
            self._picked = None
        for sensor in time_slice((it for it in sensors if it.health is None), _SLICE_SECONDS):
            sensor.diagnose()
        # Until readings come, their sender may be asking for a password.
        if self._keyboard and sensors:
            self._press(self._keyboard.pressed(), sensors)
            picks = f"{'j/k' if self._ascii else '↑↓'} picks a sensor"
            remark = f"{picks}, {'Esc goes back' if self._picked else remark}"
        if waiting := len(watch.waiting):
            remark = f"{waiting:,} waiting for a step; {remark}"
        if self._picked is None:
            self._live.update(self._frame(sensors, watch.leads, remark), refresh=True)
        else:
            self._live.update(self._picked_frame(sensors, remark), refresh=True)

    def finish(self, watch: Watch) -> None:
        """Replace the view with the final results, which stay on the screen."""
        self.close()
        self._monitor, self._picked = watch.options.monitor, None
        if watch.sensors:
            self._console.print(self._frame(list(watch.sensors), watch.leads, "final"))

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
                self._picked = order[(self._place(order) + _MOVES[key]) % len(order)]

    def _in_order(self, sensors: list[WatchedSensor]) -> list[WatchedSensor]:
        """Return the sensors as the table has them: the urgent first, unless all fit."""
        fits = len(sensors) <= self._console.height - _AROUND_TABLE
        return sensors if fits else sorted(sensors, key=_urgency)

    def _place(self, order: list[WatchedSensor]) -> int:
        return next(place for place, sensor in enumerate(order) if sensor is self._picked)

    def _picked_frame(self, sensors: list[WatchedSensor], remark: str) -> Group:
        """Draw the table around the picked sensor, and its faults and functions below."""
        width, height = self._console.size
        order = self._in_order(sensors)
        sensor = order[place := self._place(order)]
        found = sensor.diagnose()
        functions = found.functions
        room = max(height - _AROUND_TABLE - _AROUND_CHART + 1, 2)
        count = min(len(order), max(room - functions.snapshot.nlags, room // 5, 1))
        start = min(max(place - count // 2, 0), len(order) - count)
        shown = {each: each.diagnose() for each in order[start : start + count]}
        faults = _faults([found], width, (room - count) // 4)
        lines: list[Text | Table] = [
            _heading(sensors, remark),
            self._table(shown, width),
            *faults,
            Text(),
        ]
        name = f"{sensor.name} ({place + 1:,} of {len(order):,})"
        if functions.snapshot.variance > 0:
            lines += self._chart(name, functions, width, max(room - count - len(faults), 2))
        else:
            lines.append(Text(f"{printable(name)}: undefined, since {functions.why_undefined()}"))
        return _cropped(lines)

    def _table(self, shown: _Shown, width: int) -> Table:
        """Lay out a row for each sensor, leaving out columns until the rest fit."""
        rows = [self._row(sensor, found) for sensor, found in shown.items()]
        widths = {
            column: max(len(column), *(cell_len(row[column].plain) for row in rows))
            for column in rows[0]
            if column != "cycle" or any(row["cycle"] for row in rows)
        }
        for column in _DISPENSABLE:
            if sum(widths.values()) + 2 * (len(widths) - 1) > width:
                widths.pop(column, None)
        table = Table(box=None, pad_edge=False)
        for column in widths:
            # Rich narrows a column that may wrap before the others. The ACF's cells are cropped.
            table.add_column(
                column,
                justify="left" if column in ("sensor", "state", "ACF") else "right",
                no_wrap=column != "ACF",
                overflow="crop",
            )
        for row in rows:
            table.add_row(*(row[column] for column in widths))
        return table

    def _frame(self, sensors: list[WatchedSensor], leads: LeadLag | None, remark: str) -> Group:
        if not sensors:
            return Group(Text(f"Waiting for readings ({remark})", "dim"))
        width, height = self._console.size
        room = max(height - _AROUND_TABLE, 1)
        below = _leads(leads, width, max(room - len(sensors), room // 3))
        room -= len(below)
        listed = sensors if len(sensors) <= room else heapq.nsmallest(room, sensors, _urgency)
        shown = {sensor: sensor.diagnose() for sensor in listed}
        faults = _faults(list(shown.values()), width, room - len(shown))
        lines: list[Text | Table] = [_heading(sensors, remark), self._table(shown, width), *faults]
        rows = (room - len(faults) - len(sensors) + 1) // len(sensors) - _AROUND_CHART
        if hidden := len(sensors) - len(shown):
            lines.append(Text(f"and {hidden:,} more; a pipe or --json lists them all", "dim"))
        elif rows >= _LEAST_CHART:
            for found in shown.values():
                if found.snapshot.status != "warming_up":
                    lines += [Text(), *self._chart(found.name, found.functions, width, rows)]
        return _cropped([*lines, *below])

    def _chart(self, name: str, functions: Functions, width: int, rows: int) -> list[Text]:
        """Draw a sensor's name, its chart and its doubts, which take rows from the chart."""
        doubts = textwrap.wrap(" ".join(functions.doubts()), width)[: rows - 2]
        method = _METHOD_NOTES.get(functions.method, "")
        return [
            Text.assemble((printable(name), "bold"), (method, "dim")),
            render.chart(functions, width, rows=rows - len(doubts), ascii_only=self._ascii),
            *(Text(line, "yellow") for line in doubts),
        ]

    def _row(self, sensor: WatchedSensor, found: Diagnosis) -> dict[str, Text]:
        snapshot, pvalue = found.snapshot, found.whiteness.pvalue
        tone, words = sensor.status(found.health)
        if tone != "look" and found.health.state is None and snapshot.status != "ok":
            tone, words = "unknown", _STATUSES.get(snapshot.status, snapshot.status)
        state = Text(words, "bold yellow" if sensor.silent else _TONES[tone])
        name = Text(printable(sensor.name))
        name.truncate(_LONGEST_NAME, overflow="crop" if self._ascii else "ellipsis")
        if self._picked:
            name = Text.assemble(("> ", "reverse") if sensor is self._picked else "  ", name)
        figures = {
            "seen": _age(sensor.last_seen),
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
                figures["alarms"] = f"{sensor.alarms:,}"
            else:
                figures["faults"] = f"{sum(sensor.episodes.values()):,}"
        cells = {column: Text(figure) for column, figure in figures.items()}
        return {"sensor": name, "state": state, **cells, "ACF": self._spark(snapshot)}

    def _spark(self, snapshot: Snapshot) -> Text:
        """Draw a cell for each lag, from -1 at the lowest to 1 at the highest."""
        lags = slice(1, _SPARK_LAGS + 1)
        values, bands = snapshot.acf()[lags].tolist(), snapshot.band()[lags].tolist()
        spark = Text(no_wrap=True)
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


def _cropped(lines: list[Text | Table]) -> Group:
    for line in lines:
        if isinstance(line, Text):
            line.no_wrap, line.overflow = True, "crop"
    return Group(*lines)


def _needs_a_look(sensor: WatchedSensor) -> bool:
    return sensor.health is not None and sensor.health.needs_a_look


def _urgency(sensor: WatchedSensor) -> tuple[bool, bool, float]:
    is_calm = not (sensor.in_alarm or _needs_a_look(sensor))
    return (
        is_calm and not sensor.silent,
        sensor.silent,
        -sensor.health.gravity if sensor.health else 0.0,
    )


def _faults(shown: list[Diagnosis], width: int, room: int) -> list[Text]:
    """Tell the open faults, as many as fit whole in `room` lines."""
    lines = [Text()]
    for found in shown:
        for event in health.open_faults(found.health):
            words = f"{printable(found.name)}: {health.sentence(found.health, event)}"
            told = textwrap.wrap(words, width, subsequent_indent="  ")
            if len(lines) + len(told) <= room:
                lines += [Text(line, "red") for line in told]
    return lines if len(lines) > 1 else []


def _leads(leads: LeadLag | None, width: int, room: int) -> list[Text]:
    """Tell who leads whom, in at most `room` lines."""
    if leads is None or room <= 1:
        return []
    lines = [Text()]
    for label, words in leads.entries():
        for paragraph in words.splitlines():
            for line in textwrap.wrap(paragraph, max(width - _LABEL, 1)):
                lines.append(Text.assemble((label.ljust(_LABEL), "bold"), line))
                label = ""
    if len(lines) > room > 2:
        lines[room - 1] = Text("and more; --json lists them all", "dim")
    return lines[:room]


def _heading(sensors: list[WatchedSensor], remark: str) -> Text:
    silent = sum(sensor.silent for sensor in sensors)
    faulty = sum(_needs_a_look(sensor) and not sensor.silent for sensor in sensors)
    return Text.assemble(
        (counted(len(sensors), "sensor"), "bold"),
        f", {sum(sensor.readings for sensor in sensors):,} readings",
        (f", {faulty:,} with a fault" if faulty else "", "bold red"),
        (f", {silent:,} silent" if silent else "", "bold yellow"),
        (f" ({remark})", "dim"),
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
