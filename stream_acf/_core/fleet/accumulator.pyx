"""The compiled half of a CorrelogramArray: checks rows, and hands them to a store under a guard.

The series go in tiles of LANES; `simd/fleet.h` has their layout. The parts are one module, to keep
the build short.
"""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN, exp2, fabs, isnan
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from stream_acf._core.acf.cumulative_store cimport (
    CumulativeStore, Recent, condition_after, followed_by, recent_past,
)
from stream_acf._core.acf.snapshot_base cimport Estimate
from stream_acf._core.acf.store cimport (
    CONSTANT, OK, WORTH_RELEASING, Condition, condition_of, fill_gaps, leading_gaps,
)
from stream_acf._core.acf.weights cimport Weights, weights_for
from stream_acf._core.arma.estimators cimport AUTO, BURG, Method, method_named
from stream_acf._core.arma.levinson cimport invert, usual_order
from stream_acf._core.dispatch cimport *
from stream_acf._core.fleet.kernel cimport *
from stream_acf._core.guard cimport Guard
from stream_acf._core.impute.completion cimport Completion
from stream_acf._core.impute.stores cimport LAST_SLOT, Ring, StreamCores, WindowCores, gather, holds_every_reading
from stream_acf._core.samples cimport sample
from stream_acf._core.stored cimport MOST_SLOTS, expect_room, field, stored_count

import numpy as np

from stream_acf._core.samples import as_samples

cnp.import_array()

TILE = LANES

include "reading.pxi"
include "store.pxi"
include "cumulative_store.pxi"
include "window_store.pxi"
include "imputing_stores.pxi"


@cython.no_gc
cdef class ArrayAccumulator(Guard):
    cdef RowStore store
    cdef bint refuse
    cdef Guard writing  # Other writers wait for it while `_extend_copy` runs; None until that first does.
    cdef public object _timeline  # That of `Timed`, which any row without a time ends.
    cdef readonly Py_ssize_t n_series, nlags
    cdef readonly object window_size, half_life, missing

    def __init__(self, Py_ssize_t n_series, Py_ssize_t nlags, window_size, half_life, missing):
        if self.store is not None:
            raise TypeError("an accumulator's parameters are fixed; make a new one")
        if n_series < 1 or nlags < 1:
            raise ValueError("expected at least one series and one lag")
        self.n_series, self.nlags, self.window_size, self.half_life = n_series, nlags, window_size, half_life
        self.missing, self.refuse = missing, missing == "raise"
        self.store = self.new_store()

    cdef RowStore new_store(self):
        weights = weights_for(self.nlags, self.half_life)
        impute = self.missing == "impute"
        if self.window_size is None:
            return (ImputingCumulativeRows if impute else CumulativeRows)(weights, self.n_series)
        return (ImputingWindowRows if impute else WindowRows)(weights, self.n_series, self.window_size)

    cdef int enter(self, bint writing=True) except -1:
        if self.store is None:
            raise TypeError("this accumulator's __init__ was not called")
        if writing and self.writing is not None:
            self.writing.acquire()
            self.writing.release()
        return self.acquire()

    def update(self, row):
        """Take one slot of every series, from a list, tuple, Series or 1-D array."""
        push(self, row)
        self._timeline = None

    def learn_one(self, row):
        """Take one slot of every series; the same as `update`."""
        push(self, row)
        self._timeline = None

    def reset(self):
        """Forget every sample, and keep the parameters."""
        self.enter()
        try:
            self.store = self.new_store()
            self._timeline = None
        finally:
            self.release()

    def __sizeof__(self):
        """Count the samples and the sums that are in use."""
        return object.__sizeof__(self) + (0 if self.store is None else 8 * self.store.values())

    def _extend(self, rows):
        """Take a 2-D array whose gaps have been checked. Ctrl-C does not cut it short."""
        self.enter()
        try:
            extend(self.store, rows)
        finally:
            self.release()

    def _extend_copy(self, parts):
        """Take all of many such arrays or none, where a merge would not give what one pass does."""
        cdef RowStore staged
        guard = Guard()
        if self.writing is None:
            self.writing = guard
        self.writing.acquire()
        try:
            self.enter(False)
            try:
                staged = self.store.copy()
            finally:
                self.release()
            for rows in parts:
                extend(staged, rows)
            self.enter(False)
            self.store = staged
            self.release()
        finally:
            self.writing.release()

    def _skip(self, count):
        if count and self.refuse:
            raise ValueError(f"cannot skip {count} slots: they are gaps, and missing='raise'")
        cdef int64_t gaps
        self.enter()
        try:
            if self.window_size is not None:
                count = min(count, MOST_SLOTS // 2)
            gaps = expect_room(self.store.slots(), count)
            with nogil:
                self.store.skip(gaps)
        finally:
            self.release()

    def _read(self):
        cdef bint pairwise = self.missing in ("pairwise", "impute")
        self.enter(False)
        cdef Reading reading
        try:
            reading = Reading(self.n_series, self.nlags, self.half_life, pairwise)
            if (self.store.backlog() + LANES) * self.n_series * self.nlags < WORTH_RELEASING:
                self.store.read(reading)
            else:
                with nogil:
                    self.store.read(reading)
            self.store.add_views(reading)
        finally:
            self.release()
        return reading

    def _export_contents(self):
        self.enter(False)
        try:
            return self.store.export()
        finally:
            self.release()

    def _absorb(self, dict later not None):
        cdef RowStore staged
        self.enter()
        try:
            expect_room(self.store.slots(), later["slots"])
            if self.window_size is not None or (
                self.missing != "impute" and self.store.tiles * self.nlags * self.nlags < PATIENCE
            ):
                self.store.absorb(later, False)
            else:  # Ctrl-C may end this half way.
                staged = self.store.copy()
                staged.absorb(later, True)
                self.store = staged
        finally:
            self.release()


cdef int extend(RowStore store, rows) except -1:
    cdef cnp.ndarray values = np.require(rows, float, ["C", "A", "E"])
    if np.shape(values)[1:] != (store.n_series,):
        raise ValueError(f"expected rows of {store.n_series} values")
    cdef Py_ssize_t count = len(values)
    cdef const double *raw = data(values)
    expect_room(store.slots(), count)
    if count * store.n_series * store.nlags < WORTH_RELEASING:
        return store.extend(raw, count)
    with nogil:
        store.extend(raw, count)
    return 0


def as_row(row, Py_ssize_t n_series):
    """Return one row as a new array of floats, with NaN at gaps."""
    values = as_samples(row)
    expect_length(n_series, len(values))
    return values


def first_gap(rows):
    """Return the flat index of the first gap in an array; its size if there is none."""
    cdef cnp.ndarray values = np.require(rows, float, ["C", "A", "E"])
    cdef const double *raw = data(values)
    cdef Py_ssize_t i = 0, size = cnp.PyArray_SIZE(values)
    while i < size and fabs(raw[i]) <= LARGEST:
        i += 1
    return i


cdef inline int expect_length(Py_ssize_t n_series, Py_ssize_t length) except -1:
    if length != n_series:
        raise ValueError(f"expected a row of {n_series} values, one for each series, got {length}")
    return 0


cdef bint is_plain(row):
    return (cnp.PyArray_CheckExact(row) and cnp.PyArray_NDIM(row) == 1
            and cnp.PyArray_TYPE(row) == cnp.NPY_DOUBLE and cnp.PyArray_ISCARRAY_RO(row))


cdef int make_room(RowStore store) except -1:
    # Winning the GIL back from a busy thread takes milliseconds, so keep it through shorter work.
    if store.backlog() * store.n_series * store.nlags < 64 * WORTH_RELEASING:
        return store.flush()
    with nogil:
        store.flush()
    return 0


cdef int push(ArrayAccumulator self, row) except -1:
    """Write a row into the ring, where it counts only once all of it is known to be good."""
    cdef bint listed = type(row) is list or type(row) is tuple
    if not (listed or is_plain(row)):
        row = as_samples(row)
    cdef Py_ssize_t i
    cdef double *out
    self.enter()
    try:
        if self.store.is_full():
            make_room(self.store)
        expect_length(self.n_series, len(row))
        out = self.store.next_row()
        if listed:
            admit_items(row, self.n_series, out)
        else:
            simd.admit(data(row), self.n_series, out)
        if self.refuse and (i := simd.first_gap(out, self.n_series)) < self.n_series:
            raise ValueError(f"series {i} has a gap, and missing='raise'")
        self.store.add_row()
    finally:
        self.release()
    return 0


cdef extern from "Python.h":
    void **PySequence_Fast_ITEMS(object)
    Py_ssize_t PySequence_Fast_GET_SIZE(object)
    bint is_float "PyFloat_CheckExact"(void *)
    double float_value "PyFloat_AS_DOUBLE"(void *)


cdef int admit_items(items, Py_ssize_t n, double *out) except -1:
    cdef Py_ssize_t i
    cdef void **each = <void **>PySequence_Fast_ITEMS(items)
    for i in range(n):
        if is_float(each[i]):
            out[i] = float_value(each[i])
            continue
        item = <object>each[i]
        try:
            out[i] = sample(item)
        except TypeError as error:
            raise TypeError(f"at position {i}: {error}") from None
        if PySequence_Fast_GET_SIZE(items) != n:  # Converting an item may run any code.
            raise RuntimeError("the row changed its length while it was read")
        each = <void **>PySequence_Fast_ITEMS(items)
    simd.admit(out, n, out)
    return 0
