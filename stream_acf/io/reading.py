"""`read`, and the `Table` that it returns."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stream_acf._util.extras import missing_extra
from stream_acf.io.base import Account, Floats, InputError, Readings, ReadOptions
from stream_acf.io.spool import Spool
from stream_acf.io.table.reader import FileReader
from stream_acf.io.text.whole_file import WholeFile

if TYPE_CHECKING:
    import pandas as pd

    from stream_acf.notes import Note

_EXACT_NANOSECONDS = 2**53 / 1e9  # Seconds below this are exact to a nanosecond in a float.
_LATEST = 2**63 / 1e6  # the seconds that 64 bits of microseconds hold


def read(path: str | os.PathLike[str], **options: Any) -> Table:
    """Read a file of readings in any format that the command reads.

    The format, the header, the time, the sensors and the step are found from the file. Memory
    stays bounded, because a large table keeps its readings in a temporary file.

    Parameters
    ----------
    path
        A file, a folder of Parquet files, or "-" for standard input.
    **options
        The command's flags for reading: `columns`, `key`, `time`, `step`, `na_values`,
        `date_order`, `decimal`, `separator`, `encoding`, `time_unit`, `blank_lines`, `wrapped`,
        `sheet`, `quantity` and `keep_codes`. `columns` and `na_values` take one value or a list,
        and `quantity` a dict from name to kind, or one kind for all.

    Returns
    -------
    Table
        The readings, with notes on how they were read.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in two ways. The message names the flag that
        settles it; ``--date-order`` is ``date_order=`` here.
    """
    checked = ReadOptions(**options)
    with ExitStack() as stack:
        return Table(os.fspath(path), FileReader(WholeFile(path, stack), checked))


class Table:
    """The readings of a file, as `read` found them. It does not change if the file does.

    Attributes
    ----------
    path : str
        Where it was read from.
    names : tuple of str
        The sensors, in the order in which they came.
    quantities : dict of str to str
        What each sensor is, as `Feed` takes it: "level", "angle", "radians", "total" or "state".
    step : str or None
        The time from one slot to the next, given or inferred. None if the rows have no times.
    steps : dict of str to str or None
        The same for each sensor, which may keep to another step than the rows do.
    notes : tuple of Note
        What was assumed, skipped or found suspect.
    """

    def __init__(self, path: str, reader: FileReader) -> None:
        self._spool, self._places = Spool(), list[int]()
        self.quantities: dict[str, str] = {}
        self.steps: dict[str, str | None] = {}
        for batch in filter(None, reader.batches()):
            self._places.append(self._spool.write(batch))
            self.quantities.update((readings.name, readings.quantity) for readings in batch)
            self.steps.update((readings.name, readings.step or reader.step) for readings in batch)
        if not self.quantities:
            raise InputError("the input has no readings")
        self.path, self.names = path, tuple(self.quantities)
        self.step, self.origin, self.options = reader.step, reader.origin, reader.options
        self.notes: tuple[Note, ...] = reader.notes
        self.progress, self._account = reader.progress, reader.account()

    def __repr__(self) -> str:
        rows, sensors = self._account.rows, len(self.names)
        return f"Table({self.path!r}, rows={rows}, sensors={sensors}, step={self.step!r})"

    def to_frame(self) -> pd.DataFrame:
        """Return the readings as a pandas frame, with a column for each sensor.

        The readings are as they were written: none is averaged, filled in or moved to the step,
        except that a state is averaged over time if you gave a `step` that is long for it.

        Returns
        -------
        pandas.DataFrame
            NaN marks a missing reading, or a code for one.
            If the rows have times, the index holds them in order,
            and a row whose time cannot be read is left out. A time with an offset is given in
            UTC, and one without a date counts from 1970. Otherwise the rows are numbered.
        """
        try:
            import pandas as pd
        except ImportError:
            raise ImportError(missing_extra("to_frame", "pandas")) from None

        parts: dict[str, list[Readings]] = {name: [] for name in self.names}
        for batch in self.batches():
            for readings in batch:
                parts[readings.name].append(readings)
        columns = {}
        for name, own in parts.items():
            column = pd.Series(np.concatenate([each.values for each in own]))
            if self.step is not None:
                times = np.concatenate([each.times for each in own if each.times is not None])
                known = np.abs(times) < _LATEST
                column, times = column[known], times[known]
                # Readings that share a time are told apart by their turn, so that each has a row.
                column.index = pd.MultiIndex.from_arrays([times, column.groupby(times).cumcount()])
            columns[name] = column
        frame = pd.concat(columns, axis=1, sort=False).sort_index()
        if self.step is not None:
            seconds = frame.index.get_level_values(0).to_numpy()
            frame.index = pd.DatetimeIndex(_moments(seconds), name="time")
        return frame

    def batches(self) -> Iterator[list[Readings]]:
        """Yield the readings some thousands of rows at a time, oldest first.

        Yields
        ------
        list
            Stretches of readings, each with its sensor's `name`, its `values`, and its `times` in
            seconds since 1970 or None.
        """
        yield from map(self._spool.read, self._places)

    def account(self) -> Account:
        """Say what became of the file's lines.

        Returns
        -------
        object
            The counts of `rows`, of `garbled` lines, and of lines `skipped` above the first row.
        """
        return self._account


def _moments(seconds: Floats) -> NDArray[np.datetime64]:
    """Convert to the finest unit that a float holds exactly, so that no rounding error shows."""
    if np.abs(seconds).max(initial=0) < _EXACT_NANOSECONDS:
        return np.round(seconds * 1e9).astype("i8").astype("M8[ns]")
    return np.round(seconds * 1e6).astype("i8").astype("M8[us]")


@contextmanager
def open_table(source: Any, options: ReadOptions) -> Iterator[FileReader | Table]:
    """Give the batches of a table, or those of a file or a frame as it is read."""
    if not isinstance(source, str | os.PathLike | Table):
        from stream_acf.io.formats import frame

        yield FileReader(*frame.contents(source, options))
    elif not isinstance(source, Table):
        with ExitStack() as stack:
            yield FileReader(WholeFile(source, stack), options)
    elif options in (ReadOptions(), source.options):
        yield source
    else:
        raise ValueError("a Table has been read already: give the options for reading to read()")
