"""--serve: a watch's output that also keeps the live page."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from stream_acf.cli.watch.events import PlainLines
from stream_acf.io.notes import WARNING
from stream_acf.watching.page.board import Board
from stream_acf.watching.sensors import WatchedSensors
from stream_acf.web import document
from stream_acf.web.desk import Desk
from stream_acf.web.server import Server

if TYPE_CHECKING:
    from stream_acf.leadlag.results import LeadLag
    from stream_acf.watching.plan import WatchPlan
    from stream_acf.watching.sensors import Event, WatchedSensor


class Served(PlainLines):
    """Passes all but `close` on to `output`. Give `board.take` each batch before the sensors."""

    def __init__(self, output: PlainLines, plan: WatchPlan, host: str, port: int) -> None:
        self._output, self.wants_snapshots = output, output.wants_snapshots
        self.board, self._desk = Board(plan), Desk()
        self._failure: Exception | None = None
        self._has_failed = False
        self.server = Server(host, port, document.live(self.board.title), self._desk, self._failed)

    def show(self, event: Event) -> None:
        self.board.remember(event)
        self._output.show(event)

    def show_leads(self, findings: LeadLag) -> None:
        self._output.show_leads(findings)

    def note(self, message: str) -> None:
        self.board.hear(message)
        self._output.note(message)

    def refresh(self, sensors: Iterable[WatchedSensor]) -> None:
        if isinstance(sensors, WatchedSensors):
            self.board.adopt(sensors)
        self._desk.serve(self.board.answer)
        if self._failure and not self._has_failed:
            self._has_failed = True
            self.note(
                f"{WARNING}the page could not be updated ({self._failure!r}); the watch goes on"
            )
        self._output.refresh(sensors)

    def close(self) -> None:
        self.server.close()

    def _failed(self, error: Exception) -> None:
        self._failure = error
