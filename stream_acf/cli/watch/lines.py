"""A watch's events as lines of plain text, or of JSON."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stream_acf.cli import messages
from stream_acf.cli.cores import on_every_core

if TYPE_CHECKING:
    from collections.abc import Sequence

    from stream_acf.notes import Note
    from stream_acf.watching.events import WatchEvent
    from stream_acf.watching.loop import Watch


class PlainLines:
    """Writes a line of text for each event, and the leads when they change."""

    REFRESH_SECONDS = 5.0

    def __init__(self) -> None:
        self._told: object = None

    def show(self, event: WatchEvent) -> None:
        print(event, flush=True)

    def show_many(self, events: Sequence[WatchEvent]) -> None:
        """Do as `show` for each, on every core."""
        for line in on_every_core(str, events):
            print(line, flush=True)

    def note(self, note: Note) -> None:
        messages.note(str(note))

    def refresh(self, watch: Watch) -> None:
        """Write the leads, unless they are the last ones but for their strengths."""
        if watch.is_live and (found := watch.leads):
            leads = {(it.leader, it.follower, it.delay, it.direct) for it, _ in found.leads}
            if self._told != (leads, found.reason):
                self._told = leads, found.reason
                self.finish(watch)

    def finish(self, watch: Watch) -> None:
        """Write the leads."""
        for label, words in watch.leads.entries() if watch.leads else ():
            for line in words.splitlines():
                print(f"cross, {label.lower()}: {line.removeprefix('- ')}", flush=True)

    def close(self) -> None:
        """Do nothing: every line has been flushed."""


class JsonLines(PlainLines):
    """Writes a line of JSON for each event. Each snapshot has its sensor's leads."""

    def show(self, event: WatchEvent) -> None:
        messages.write_json(event.to_dict())

    def show_many(self, events: Sequence[WatchEvent]) -> None:
        for fields in on_every_core(lambda event: event.to_dict(), events):
            messages.write_json(fields)

    def refresh(self, watch: Watch) -> None:
        """Do nothing."""

    def finish(self, watch: Watch) -> None:
        """Do nothing."""
