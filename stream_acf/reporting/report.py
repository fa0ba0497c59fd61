"""`diagnose`, and the `Report` that it returns."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stream_acf._util import frames
from stream_acf._util.logins import refuse_login
from stream_acf._util.text import printable
from stream_acf.diagnosis import Diagnosis
from stream_acf.diagnosis.fitted import parse_orders
from stream_acf.diagnosis.incidents import incidents
from stream_acf.feed.analysis import expect_even_index
from stream_acf.io.formats.kinds import CHECKPOINT, format_of_file
from stream_acf.io.reading import Table, open_table
from stream_acf.reference import Reference
from stream_acf.reporting import pictures, terminal
from stream_acf.reporting.reading import Analysis, ReadSensor
from stream_acf.reporting.render import Screen
from stream_acf.settings import Settings

if TYPE_CHECKING:
    from stream_acf._time.durations import DurationLike
    from stream_acf.channels.results import Lead
    from stream_acf.notes import Note

__all__ = ["Report", "diagnose"]


def diagnose(
    source: Any,
    nlags: int | DurationLike | None = None,
    *,
    cross: bool = False,
    reference: Any = None,
    **options: Any,
) -> Report:
    """Say of each sensor whether it is healthy, white noise or cyclic, and which model suits it.

    This is ``stream-acf report``, with the same defaults and the same results. It prints nothing.

    Parameters
    ----------
    source
        The path of a file or a checkpoint; a `Table`; a pandas, Polars or Arrow frame or series;
        a dict of series; or an array, which has a column for each sensor if it has two dimensions.
        The times, the sensors and the step of a frame are found as those of a file are.
    nlags
        The last lag: a number of slots, or a length of time such as "2d". By default it is 20, or
        enough to show a sensor's main cycle twice, up to 2,500.
    cross
        Whether to say which sensor leads which.
    reference
        Healthy readings of the same sensors, in any form that `source` takes but a checkpoint.
        Health is then judged against those, from the first reading on.
    **options
        The command's other flags: those that `read` takes, and `window`, `half_life`, `lateness`,
        `fill`, `missing`, `method`, `log`, `diff`, `clean`, `baseline`, `fit`, `plot` and `html`.
        So ``--diff 1,12 --fit auto`` is ``diff=(1, 12), fit="auto"``. Notes and errors spell the
        options as flags.

    Returns
    -------
    Report
        A `Diagnosis` for each sensor.

    Raises
    ------
    ValueError
        If an option is not valid, or the input cannot be read or was plainly misread.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=2000)
    >>> report = diagnose({"hum": noise + 2 * np.sin(2 * np.pi * np.arange(2000) / 12)})
    >>> found = report["hum"]
    >>> found.health.state, found.whiteness.is_white, round(found.cycles[0].period)
    ('ok', False, 12)
    """
    from stream_acf.reporting.saved_page import Traces

    orders, html = parse_orders(options.pop("fit", None)), options.pop("html", None)
    plot = options.pop("plot", None)
    if "json" in options:
        raise TypeError("json is no option here: Report.to_dict() gives what --json writes")
    settings = Settings.of(nlags=nlags, cross=cross, **options)
    check_outputs(plot, html, [_path_of(source)])
    healthy = None if reference is None else Reference(reference, settings.read)
    report = report_on(source, Analysis(settings, orders, healthy, Traces()), [])
    if plot is not None:
        report.plot(plot)
    if html is not None:
        report.to_html(html)
    return report


def report_on(
    source: Any,
    analysis: Analysis,
    notes: list[Note],
    progress: Callable[[int, int | None], None] | None = None,
) -> Report:
    """Do the work of `diagnose`, adding to `notes`. `progress` gets the bytes read and in all."""
    path, options = _path_of(source), analysis.settings.read
    refuse_login(path, is_source=True)
    is_file = path not in (None, "-") and not isinstance(source, Table)
    if path is not None and is_file and format_of_file(Path(path)) is CHECKPOINT:
        return Report(path, analysis.of_checkpoint(path, notes), notes)
    with open_table(source, options) as table:
        if path is None and table.step is None and options.time != "none":
            expect_even_index(source)
        return Report(path, analysis.of_table(table, path, notes, progress), notes)


def _path_of(source: object) -> str | None:
    if isinstance(source, Table):
        return source.path
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


class Report(Mapping[str, Diagnosis]):
    """The `Diagnosis` of each sensor by its name, in the input's order.

    ``str()`` is the text of ``stream-acf report``, and a notebook shows that text.

    Attributes
    ----------
    path : str or None
        The file that was read.
    incidents : list of Incident
        The faults in view, grouped by when they began, the gravest first.
    notes : tuple of Note
        How the input was read, and what casts doubt on that. The command writes these to stderr.
    """

    def __init__(self, path: str | None, sensors: list[ReadSensor], notes: list[Note]) -> None:
        self.path, self.notes, self._sensors = path, tuple(notes), sensors
        self._diagnoses = {sensor.name: sensor.found for sensor in sensors}
        self.incidents = incidents((name, found.health) for name, found in self.items())
        for rank, incident in enumerate(self.incidents, 1):
            names = incident.sensors
            for name in names:
                entry = {"rank": rank, "first": names[0], "sensors": len(names)}
                self[name].provenance.incidents.append(entry)
        self._comparison = sensors[0].provenance.leads

    @property
    def leads(self) -> list[Lead] | None:
        """Who leads whom, with delays in slots, the direct leads first. None without `cross`."""
        if self._comparison is None:
            return None
        return [
            replace(lead, delay=math.floor(slots + 0.5)) for lead, slots in self._comparison.leads
        ]

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """Return the report as plain values that JSON can hold.

        Returns
        -------
        dict
            Each sensor's `Diagnosis.to_dict`, by its name.
        """
        return {name: found.to_dict() for name, found in self.items()}

    def to_frame(self, *, backend: str | None = None) -> Any:
        """Return the verdicts, with a row for each sensor.

        Parameters
        ----------
        backend
            "pandas", "polars" or "pyarrow"; by default the first that is installed.

        Returns
        -------
        DataFrame
            The columns are sensor (in pandas, the index), health, needs_a_look, gravity, n, mean,
            std, acf_1, white, pvalue, cycle (the strongest one's period, in slots) and model.
        """
        rows = [
            {
                "sensor": name,
                "health": found.health.state,
                "needs_a_look": found.health.needs_a_look,
                "gravity": found.health.gravity,
                "n": found.snapshot.n,
                "mean": found.mean,
                "std": found.snapshot.variance**0.5,
                "acf_1": float(found.snapshot.acf()[1]),
                "white": found.whiteness.is_white,
                "pvalue": found.whiteness.pvalue,
                "cycle": found.cycles[0].period if found.cycles else math.nan,
                "model": found.model.summary,
            }
            for name, found in self.items()
        ]
        columns = {name: [row[name] for row in rows] for name in rows[0]}
        return frames.build(columns, frames.choose_backend("to_frame", backend), index="sensor")

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write the page of ``--html``: one file, with traces and heat maps, that opens offline.

        Parameters
        ----------
        path
            The file. One that is there already is replaced, unless it is no page.
        """
        check_outputs(None, path, [self.path])
        save_page(os.fspath(path), [self])

    def plot(self, path: str | os.PathLike[str]) -> list[Note]:
        """Write the picture of ``--plot``, with the correlograms of each sensor.

        Parameters
        ----------
        path
            A .png, .jpg, .svg or .pdf file.

        Returns
        -------
        list of Note
            A note if there was no room for every sensor.
        """
        pictures.check(os.fspath(path))
        return pictures.save(os.fspath(path), {"": (self.values(), self._comparison)})

    def __getitem__(self, name: str) -> Diagnosis:
        return self._diagnoses[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._diagnoses)

    def __len__(self) -> int:
        return len(self._diagnoses)

    def __str__(self) -> str:
        return "\n\n".join(terminal.blocks(self, Screen()))

    def __repr__(self) -> str:
        return f"<Report on {list(self)!r:.200}>"

    def _repr_html_(self) -> str:
        from html import escape

        warnings = [f"Warning: {printable(it.text)}" for it in self.notes if it.level == "warning"]
        text = "\n\n".join([*warnings, str(self)])
        return f'<pre style="line-height: 1.15">{escape(text)}</pre>'


def check_outputs(plot: Any, html: Any, inputs: Sequence[str | None]) -> None:
    """Refuse a picture or a page that cannot or must not be written, before any input is read."""
    if plot is not None:
        pictures.check(os.fspath(plot))
    if html is not None:
        from stream_acf.reporting.saved_page import check_path

        check_path(os.fspath(html), [path for path in inputs if path])


def save_page(path: str, reports: Sequence[Report], errors: Sequence[tuple[str, str]] = ()) -> None:
    """Write one page for some reports. `errors` has the path and message of each that failed."""
    from stream_acf.reporting import saved_page

    saved_page.save(path, [(report._sensors, report.notes) for report in reports], errors)
