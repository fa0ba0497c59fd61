"""A watch's events as lines of plain text, or of JSON."""

from __future__ import annotations

import gc
from typing import TYPE_CHECKING

from stream_acf.cli import messages
from stream_acf.cli.cores import on_every_core
from stream_acf.diagnosis.sensor import AT_ONCE, work_out
from stream_acf.watching.events import SnapshotEvent

if TYPE_CHECKING:
    from stream_acf.notes import Note
    from stream_acf.watching.events import WatchEvent
    from stream_acf.watching.loop import Watch

# New objects between two garbage collections, in a watch of a finished file.
_MOST_OBJECTS = 10**6


class Lines:
    """Writes a line for each event. As text it also writes the leads, when they change.

    If it `may_fork`, the final snapshots of a finished file are made JSON on every core. A line of
    text takes less time than the copying of memory that a fork causes.
    """

    REFRESH_SECONDS = 5.0

    def __init__(self, *, as_json: bool = False, may_fork: bool = False) -> None:
        self._as_json, self._may_fork = as_json, may_fork
        self._told: object = None

    def follow(self, watch: Watch) -> None:
        """Show the watch's events in their order, until it ends."""
        watch.call_every(self.REFRESH_SECONDS, lambda: self.refresh(watch))
        holds, forks = self._may_fork and not watch.is_live, self._as_json
        last: list[WatchEvent] = []
        if holds:
            gc.set_threshold(_MOST_OBJECTS)
        try:
            for event in watch:
                if event.type == "condition" and not self._as_json:
                    continue  # Its note has told it.
                if last or (holds and isinstance(event, SnapshotEvent) and event.final):
                    last.append(event)
                else:
                    self.show(event)
                if len(last) == AT_ONCE and not forks:
                    self._show_and_clear(last)
        finally:  # A watch that could not save raises only after its final snapshots.
            for line in (on_every_core if forks else map)(self._line, last):
                print(line, flush=True)
        self.finish(watch)

    def show(self, event: WatchEvent) -> None:
        print(self._line(event), flush=True)

    def note(self, note: Note) -> None:
        messages.note(str(note))

    def refresh(self, watch: Watch) -> None:
        """Write the leads, unless they are the last ones but for their strengths."""
        if watch.is_live and not self._as_json and (found := watch.leads):
            leads = {(it.leader, it.follower, it.delay, it.direct) for it, _ in found.leads}
            if self._told != (leads, found.reason):
                self._told = leads, found.reason
                self.finish(watch)

    def finish(self, watch: Watch) -> None:
        """Write the leads. In JSON each snapshot has its sensor's."""
        for label, words in watch.leads.entries() if not self._as_json and watch.leads else ():
            for line in words.splitlines():
                print(f"cross, {label.lower()}: {line.removeprefix('- ')}", flush=True)

    def close(self) -> None:
        """Do nothing: every line has been flushed."""

    def _show_and_clear(self, events: list[WatchEvent]) -> None:
        found = [it.diagnosis for it in events if isinstance(it, SnapshotEvent)]
        work_out(found, "whiteness", "cycles")
        lines = "\n".join(map(self._line, events))
        events.clear()  # If the output fails, they are not tried again.
        print(lines, flush=True)

    def _line(self, event: WatchEvent) -> str:
        return messages.json_line(event.to_dict()) if self._as_json else str(event)
