"""The compiled half of a CorrelogramArray: picks its store, checks single rows, and reads the store.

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
from stream_acf._core.acf.intake cimport Intake
from stream_acf._core.acf.snapshot_base cimport Estimate
from stream_acf._core.acf.store cimport (
    CONSTANT, OK, WORTH_RELEASING, Condition, Store, condition_of, fill_gaps, leading_gaps,
)
from stream_acf._core.acf.weights cimport Weights, weights_for
from stream_acf._core.arma.estimators cimport AUTO, BURG, Method, method_named
from stream_acf._core.arma.levinson cimport invert, usual_order
from stream_acf._core.dispatch cimport *
from stream_acf._core.fleet.kernel cimport *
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
cdef class ArrayAccumulator(Intake):
    cdef readonly Py_ssize_t n_series, nlags
    cdef readonly object missing

    def __init__(self, Py_ssize_t n_series, Py_ssize_t nlags, window_size, half_life, missing):
        if n_series < 1 or nlags < 1:
            raise ValueError("expected at least one series and one lag")
        self.configure(window_size, half_life)
        self.n_series, self.nlags, self.missing, self.refuse = n_series, nlags, missing, missing == "raise"
        self.store = self.new_store()

    cdef Store new_store(self):
        weights = weights_for(self.nlags, self.half_life)
        impute = self.missing == "impute"
        if self.window_size is None:
            return (ImputingCumulativeRows if impute else CumulativeRows)(weights, self.n_series)
        return (ImputingWindowRows if impute else WindowRows)(weights, self.n_series, self.window_size)

    cdef inline RowStore rows(self):
        return <RowStore>self.store

    def update(self, row):
        """Take one slot of every series: all of the row or, on an error, none of it.

        `learn_one` is the same.

        Parameters
        ----------
        row
            A list, tuple, Series or 1-D array of `n_series` values, each as in
            `Correlogram.update`. A contiguous float64 array is the quickest.

        Raises
        ------
        TypeError
            For a dict, a scalar, or a value that is neither a number nor a gap.
        ValueError
            For a row of another length, or a gap under ``missing="raise"``.
        """
        push(self, row)

    def learn_one(self, row):
        """Take one slot of every series; the same as `update`."""
        push(self, row)

    def __sizeof__(self):
        """Count the samples and the sums that are in use."""
        return object.__sizeof__(self) + (0 if self.store is None else 8 * self.rows().values())

    def _read(self):
        self.enter(False)
        cdef RowStore store = self.rows()
        cdef Reading reading
        try:
            reading = Reading(self.n_series, self.nlags, self.half_life, self.missing in ("pairwise", "impute"))
            if (store.backlog() + LANES) * self.n_series * self.nlags < WORTH_RELEASING:
                store.read_all(reading)
            else:
                with nogil:
                    store.read_all(reading)
            store.add_views(reading)
        finally:
            self.release()
        return reading

    def _absorb(self, dict later not None):
        cdef RowStore store
        self.enter()
        try:
            expect_room(self.store.slots(), later["slots"])
            store = self.rows().safe_to_change()
            store.absorb(later)
            self.store = store
        finally:
            self.release()


def as_row(row, Py_ssize_t n_series):
    """Return one row as a new array of floats, with NaN at gaps."""
    values = as_samples(row)
    expect_length(n_series, len(values))
    return values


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
    cdef RowStore store
    self.enter()
    try:
        store = self.rows()
        if store.is_full():
            make_room(store)
        expect_length(self.n_series, len(row))
        out = store.next_row()
        if listed:
            admit_items(row, self.n_series, out)
        else:
            simd.admit(data(row), self.n_series, out)
        if self.refuse and (i := simd.first_gap(out, self.n_series)) < self.n_series:
            raise ValueError(f"series {i} has a gap, and missing='raise'")
        store.add_row()
        self._timeline = None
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
