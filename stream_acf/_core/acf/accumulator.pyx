"""The compiled half of a correlogram: checks its input, picks its store and guards it from threads."""

cimport cython
cimport numpy as cnp
from libc.math cimport NAN, fabs, isnan

from stream_acf._core.acf.snapshot_base cimport Estimate
from stream_acf._core.acf.store cimport WORTH_RELEASING, Store
from stream_acf._core.acf.weights cimport weights_for
from stream_acf._core.acf.window_store cimport WindowStore
from stream_acf._core.dispatch cimport LARGEST, SCALE, check_interrupt
from stream_acf._core.guard cimport Guard
from stream_acf._core.impute.stores cimport new_store
from stream_acf._core.samples cimport sample
from stream_acf._core.stored cimport MOST_SLOTS, expect_room

from itertools import chain

import numpy as np

from stream_acf._core.samples import chunks

cnp.import_array()

cdef extern from "Python.h":
    ctypedef struct RawType "PyTypeObject":
        object tp_new(RawType *, object, void *)

cdef enum:
    CHUNK = 1 << 22  # Samples between two looks for Ctrl-C, at 40 lags.

cdef str NOT_MADE = "this accumulator's __init__ was not called"


@cython.no_gc
cdef class Accumulator(Guard):
    cdef Store store
    cdef type result_type
    cdef bint pairwise, drop, refuse
    # While a thread fills a copy of the store that will replace it, others may read but not write.
    cdef Guard writing
    cdef bint staging
    cdef readonly Py_ssize_t nlags
    cdef readonly object window_size, half_life
    cdef readonly str missing

    def __init__(self, Py_ssize_t nlags, window_size, half_life, str missing not None,
                 type result_type not None):
        if self.store is not None:
            raise TypeError("an accumulator's parameters are fixed; make a new one")
        if nlags < 1 or not issubclass(result_type, Estimate):
            raise ValueError("expected at least one lag, and a kind of Estimate")
        self.nlags, self.window_size, self.half_life = nlags, window_size, half_life
        self.missing, self.result_type = missing, result_type
        self.pairwise = missing in ("pairwise", "impute")
        self.drop, self.refuse = missing == "drop", missing == "raise"
        self.store = self.new_store()

    @classmethod
    def __class_getitem__(cls, result_type):
        """For type checkers, an accumulator is generic in what `get` returns."""
        return cls

    @cython.final
    cdef Store new_store(self):
        if self.missing is None:
            raise TypeError(NOT_MADE)
        return new_store(weights_for(self.nlags, self.half_life), self.window_size, self.missing == "impute")

    @cython.final
    cdef inline int enter(self, bint writing=True) except -1:
        if self.store is None:
            raise TypeError(NOT_MADE)
        if writing and self.writing is not None:
            self.writing.acquire()
            self.writing.release()
        return self.acquire()

    @cython.final
    cdef inline int push(self, object x) except -1:
        cdef double value = sample(x)
        if isnan(value) and (self.drop or self.refuse):
            if self.refuse:
                raise ValueError(f"{x!r} is a gap, and missing='raise'")
            return 0
        if self.owner or self.staging or self.store is None or self.store.cursor == self.store.limit:
            return self.push_slowly(value)
        self.store.cursor[0] = value * SCALE
        self.store.cursor += 1
        return 0

    @cython.final
    cdef int push_slowly(self, double value) except -1:
        self.enter()
        try:
            self.store.extend(&value, 1, False)
        finally:
            self.release()
        return 0

    def update(self, x):
        """Take one sample or gap.

        Parameters
        ----------
        x
            A float, int, bool, NumPy scalar, 0-d array, `Decimal` or `Fraction`. A gap is None, NaN,
            `pd.NA`, a masked value, ±inf, or a magnitude above 1e150.

        Raises
        ------
        TypeError
            For text, bytes, a complex number, a date, a duration or a container.
        """
        self.push(x)

    def learn_one(self, x):
        """Take one sample; the same as `update`."""
        self.push(x)

    def update_many(self, xs):
        """Take many samples: all of them or, on an error or Ctrl-C, none. It releases the GIL.

        Parameters
        ----------
        xs
            A list, iterator, Series or 1-D array (any real dtype, any stride, masked or not) of
            what `update` takes. Under ``missing="impute"``, an iterator may read this object but
            not change it.

        Raises
        ------
        TypeError
            For an item that `update` refuses, and for text, bytes, a dict, a set or a scalar.
        ValueError
            For a 2-D array, or a stream of more than 2**62 slots.
        """
        cdef Py_ssize_t size = max(CHUNK * 40 // min(max(self.nlags, 40), 640), 64 * self.nlags)
        if not hasattr(xs, "__array__"):
            size //= 16  # Python objects are large; hold few at a time.
        parts = self.checked(chunks(xs, size))
        first, second = next(parts, None), next(parts, None)
        if second is not None or first is not None and len(first) >= self.nlags >= 256:
            self.stage(chain([first] if second is None else [first, second], parts))
        elif first is not None:
            self.enter()
            try:
                extend(self.store, first, self.drop)
            finally:
                self.release()

    @cython.final
    cdef int stage(self, parts) except -1:
        """Take what may fail or be interrupted half way, through a store of its own."""
        cdef Store staged = self.new_store()
        if staged.merges_exactly:
            self._absorb(extended(staged, parts, self.drop).export())
            return 0
        guard = Guard()
        if self.writing is None:
            self.writing = guard
        self.writing.acquire()
        self.staging = True
        try:
            staged.absorb(self._export_contents())
            extended(staged, parts, self.drop)
            self.acquire()
            self.store = staged
            self.release()
        finally:
            self.staging = False
            self.writing.release()
        return 0

    def learn_many(self, xs):
        """Take many samples; the same as `update_many`."""
        self.update_many(xs)

    @cython.final
    cdef object checked(self, parts):
        return refusing_gaps(parts) if self.refuse else parts

    def _skip(self, count):
        if count and self.refuse:
            raise ValueError(f"cannot skip {count} slots: they are gaps, and missing='raise'")
        if self.drop:
            return
        self.enter()
        try:
            if self.window_size is not None:
                count = min(count, MOST_SLOTS // 2)
            self.store.skip(expect_room(self.store.slots(), count))
        finally:
            self.release()

    def get(self):
        """Return the present results. They are consistent even while another thread updates.

        Returns
        -------
        Snapshot
            Of the samples in view, the latest included. Later updates do not change it.
        """
        self.enter(False)
        cdef Estimate result
        try:
            result = (<RawType *>self.result_type).tp_new(<RawType *>self.result_type, (), NULL)
            result.prepare(self.nlags)
            result._half_life = self.half_life
            result.load(self.store, self.pairwise)
        finally:
            self.release()
        return result

    def reset(self):
        """Forget every sample, and keep the parameters."""
        self.enter()
        try:
            self.store = self.new_store()
        finally:
            self.release()

    def _shed(self):
        """Free the sums of a window so small that summing it again takes microseconds."""
        if self.window_size is not None and self.window_size * self.nlags < WORTH_RELEASING:
            self.enter(False)
            (<WindowStore>self.store).shed()
            self.release()

    def _export_contents(self):
        self.enter(False)
        try:
            return self.store.export()
        finally:
            self.release()

    def _absorb(self, dict later not None):
        self.enter()
        try:
            expect_room(self.store.slots(), later["slots"])
            self.store.absorb(later)
        finally:
            self.release()


cdef int extend(Store store, cnp.ndarray values, bint drop) except -1:
    cdef const double *raw = <const double *>cnp.PyArray_DATA(values)
    cdef Py_ssize_t n = len(values)
    if n * store.weights.nlags < WORTH_RELEASING:
        return store.extend(raw, n, drop)
    with nogil:
        store.extend(raw, n, drop)
    return 0


cdef Store extended(Store store, parts, bint drop):
    for part in parts:
        extend(store, part, drop)
        check_interrupt()
    return store


def refusing_gaps(parts):
    start = 0
    for part in parts:
        gaps = np.flatnonzero(~(np.abs(part) <= LARGEST))
        if len(gaps):
            raise ValueError(
                f"at position {start + gaps[0]}: {part[gaps[0]]} is a gap, and missing='raise'"
            )
        yield part
        start += len(part)
