"""Rows of several channels on their way in: checked, buffered, and turned into columns."""

cimport cython
cimport numpy as cnp
from libc.math cimport NAN, isnan
from libc.string cimport memcpy

from stream_acf._core.dispatch cimport simd
from stream_acf._core.guard cimport Guard
from stream_acf._core.samples cimport sample

import reprlib
from collections.abc import Set
from itertools import islice

import numpy as np

cnp.import_array()

cdef enum:
    CHANNELS = 256
    BUFFER = 1024  # Rows. A store takes some 100 µs for any number of them.

MOST_CHANNELS = CHANNELS
cdef object ABSENT = object()


@cython.no_gc
cdef class RowIntake(Guard):
    """An immutable store, and a buffer of the rows that have come since.

    Writers hold the guard, and end by replacing the store. So a call that fails has changed nothing,
    and a reader never waits. A buffer is only ever added to, and goes with its store.
    """

    cdef readonly tuple channels
    cdef object store
    cdef cnp.ndarray buffer
    cdef Py_ssize_t count
    cdef bint drop, refuse
    cdef public object _timeline  # That of `Timed`, which any row without a time ends.

    def __init__(self, tuple channels not None, str missing not None, store):
        if self.store is not None:
            raise TypeError("an accumulator's parameters are fixed; make a new one")
        if not 0 < len(channels) <= CHANNELS:
            raise ValueError(f"expected 1 to {CHANNELS} channels")
        self.channels = channels
        self.drop, self.refuse = missing == "drop", missing == "raise"
        self.replace(store)

    cdef int replace(self, store) except -1:
        buffer = np.empty((BUFFER, len(self.channels)))
        earlier = self.store  # Freeing it may run Python code, which must not see half a change.
        self.store, self.buffer, self.count = store, buffer, 0
        return 0

    cdef int expect_store(self) except -1:
        if self.store is None:
            raise TypeError("this accumulator's __init__ was not called")
        return 0

    cdef double *row(self, Py_ssize_t index) noexcept:
        return <double *>cnp.PyArray_DATA(self.buffer) + index * len(self.channels)

    cdef int push(self, row) except -1:
        cdef double[<int>CHANNELS] values
        cdef Py_ssize_t i
        self.expect_store()
        read_row(row, self.channels, values)
        if self.drop or self.refuse:
            for i in range(len(self.channels)):
                if isnan(values[i]):
                    if self.refuse:
                        raise ValueError(f"channel {self.channels[i]!r} has a gap, and missing='raise'")
                    self._timeline = None
                    return 0
        self.acquire()
        try:
            if self.count == BUFFER:
                self.replace(self.store.extended(self.buffer))
            memcpy(self.row(self.count), values, len(self.channels) * sizeof(double))
            self.count, self._timeline = self.count + 1, None
        finally:
            self.release()
        return 0

    def update(self, row):
        """Take one slot of every channel. `learn_one` is the same.

        Parameters
        ----------
        row
            A sequence in the channels' order, or a dict by name, of what `Correlogram.update`
            takes. A channel that a dict leaves out has a gap. Other keys are ignored.

        Raises
        ------
        TypeError
            For a reading that is no number.
        ValueError
            For a sequence of the wrong length; for a dict that both lacks a channel and has
            another key, as after a misspelling; for a gap under ``missing="raise"``.
        """
        self.push(row)

    def learn_one(self, row):
        """Take one slot of every channel; the same as `update`."""
        self.push(row)

    def _held(self):
        """The store, and the rows that have come since, as a view of the buffer."""
        self.expect_store()
        store, buffer, count = self.store, self.buffer, self.count
        return store, buffer[:count]

    def _current(self):
        """The store of every row so far."""
        store, rows = self._held()
        return store.extended(rows) if len(rows) else store

    def _settled(self):
        """The same, and keep it in place of the buffer unless a writer has come between."""
        store, rows = self._held()
        current = store.extended(rows) if len(rows) else store
        buffer = np.empty((BUFFER, len(self.channels)))
        # No Python code runs from this check to the change.
        if len(rows) and not self.owner and rows.base is self.buffer and self.count == len(rows):
            self.store, self.buffer, self.count = current, buffer, 0
        return current

    def _change(self, change):
        """Replace the current store by `change(store)`."""
        self.acquire()
        try:
            self.replace(change(self._current()))
        finally:
            self.release()

    def _buffered(self, rows):
        """Take these rows if the buffer has room for them, and tell whether it had."""
        self.expect_store()
        if len(rows) > BUFFER:
            return False
        cdef cnp.ndarray values = np.ascontiguousarray(rows, float).reshape(-1, len(self.channels))
        cdef Py_ssize_t n = len(values)
        self.acquire()
        cdef bint fits = self.count + n <= BUFFER
        if fits:
            memcpy(self.row(self.count), cnp.PyArray_DATA(values), n * len(self.channels) * sizeof(double))
            self.count += n
        self.release()
        return fits


cdef int read_row(row, tuple channels, double *out) except -1:
    cdef Py_ssize_t i, found = 0, count = len(channels)
    if cnp.PyArray_CheckExact(row) and cnp.PyArray_NDIM(row) == 1 and cnp.PyArray_ISFLOAT(row):
        row = cnp.PyArray_ToList(row)
    cdef bint listed = type(row) is list or type(row) is tuple
    cdef bint named = not listed and (isinstance(row, dict) or hasattr(row, "keys"))
    if named:
        if type(row) is not dict:
            row = {name: row[name] for name in row.keys()}
    elif not listed:
        if (isinstance(row, (str, bytes, bytearray, Set)) or not hasattr(row, "__len__")
                or getattr(row, "ndim", 1) == 0):
            raise TypeError(
                f"expected a dict or a sequence of {count} readings, got {type(row).__name__} {reprlib.repr(row)}"
            )
        if getattr(row, "ndim", 1) != 1:
            raise ValueError(f"expected one row, got shape {row.shape}: update_many takes several")
        row = list(row)
    if not named and len(row) != count:
        raise ValueError(f"expected {count} readings, one for each channel, got {len(row)}")
    for i in range(count):
        value = (<dict>row).get(channels[i], ABSENT) if named else row[i]
        found += value is not ABSENT
        try:
            out[i] = NAN if value is ABSENT else sample(value)
        except TypeError as error:
            raise TypeError(f"channel {channels[i]!r}: {error}") from None
    if found < count and found < len(row):
        other = next(name for name in row if name not in channels)
        lacking = next(name for name in channels if name not in row)
        raise ValueError(
            f"the row lacks the channel {lacking!r}, and its {reprlib.repr(other)} is no channel: "
            "mend the name, or give None for a gap"
        )
    return 0


def as_rows(rows, Py_ssize_t most, tuple channels, Py_ssize_t start):
    """Return at most so many rows as a 2-D array. `start` numbers the first, for errors."""
    cdef cnp.ndarray out = np.empty((most, len(channels)))
    cdef Py_ssize_t t = 0
    for row in islice(rows, most):  # Each is read at once: an iterator may reuse one dict.
        try:
            read_row(row, channels, <double *>cnp.PyArray_DATA(out) + t * len(channels))
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"at row {start + t}: {error}") from None
        t += 1
    return out[:t]


def as_columns(earlier, rows):
    """Return the columns `earlier` followed by `rows`, NaN at gaps; and the rows' number of gaps."""
    cdef bint by_column = rows.strides[0] == sizeof(double) and rows.flags.aligned
    cdef cnp.ndarray source = rows if by_column else np.require(rows, float, ["C", "A"])
    cdef Py_ssize_t i, gaps = 0, n = len(rows), count = rows.shape[1], start = earlier.shape[1]
    if cnp.PyArray_TYPE(source) != cnp.NPY_DOUBLE or len(earlier) != count:
        raise ValueError("expected floats, with a column for each channel")
    # An odd number of cache lines keeps the columns out of each other's cache sets.
    cdef Py_ssize_t stride = (start + n) // 16 * 16 + 24, apart = source.strides[1]
    cdef cnp.ndarray columns = np.empty((count, stride))
    columns[:, :start] = earlier
    cdef const char *values = <const char *>cnp.PyArray_DATA(source)
    cdef double *out = <double *>cnp.PyArray_DATA(columns) + start
    with nogil:
        if by_column:
            for i in range(count):
                gaps += simd.transpose(<const double *>(values + i * apart), n, 1, 0, out + i * stride)
        else:
            gaps = simd.transpose(<const double *>values, n, count, stride, out)
    return columns[:, : start + n], gaps
