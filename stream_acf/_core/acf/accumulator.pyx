"""The compiled half of a correlogram: checks its input, picks its store and guards it from threads."""

cimport cython
cimport numpy as cnp
from cpython.pythread cimport PyThread_get_thread_ident
from libc.math cimport NAN, fabs, isnan
from libc.stdint cimport int64_t

from stream_acf._core.acf.snapshot_base cimport Estimate
from stream_acf._core.impute.stores cimport new_store
from stream_acf._core.dispatch cimport LARGEST, SCALE, check_interrupt
from stream_acf._core.acf.weights cimport weights_for
from stream_acf._core.samples cimport sample
from stream_acf._core.acf.store cimport WORTH_RELEASING, Store
from stream_acf._core.acf.window_store cimport WindowStore

from itertools import chain
from time import sleep

import numpy as np

from stream_acf._core.samples import chunks

cnp.import_array()

cdef extern from "Python.h":
    ctypedef struct RawType "PyTypeObject":
        object tp_new(RawType *, object, void *)

cdef enum:
    CHUNK = 1 << 22  # Samples between two looks for Ctrl-C, at 40 lags.

cdef int64_t MOST_SLOTS = 1LL << 62


@cython.no_gc
cdef class Accumulator:
    cdef Store store
    cdef type result_type
    cdef bint pairwise, drop, refuse
    cdef unsigned long owner  # The thread that is in a call which may release the GIL; 0 if none.
    cdef unsigned long stager  # The thread whose copy of the store will replace it; 0 if none.
    cdef int waiting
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
        return new_store(weights_for(self.nlags, self.half_life), self.window_size, self.missing == "impute")

    # The GIL guards `owner`, so a call that meets no other thread pays for no lock.

    @cython.final
    cdef inline int enter(self, bint writing=True) except -1:
        if self.owner or self.store is None or writing and self.stager:
            self.wait(writing)
        self.owner = PyThread_get_thread_ident()
        return 0

    @cython.final
    cdef int wait(self, bint writing) except -1:
        if self.store is None:
            raise TypeError("this accumulator's __init__ was not called")
        if self.owner == PyThread_get_thread_ident():
            raise RuntimeError("a signal handler used the accumulator whose call it interrupted")
        if writing and self.stager == PyThread_get_thread_ident():
            raise RuntimeError("an iterator changed the accumulator that it is feeding, with missing='impute'")
        self.waiting += 1
        try:
            while self.owner or writing and self.stager:
                sleep(5e-5)
        finally:
            self.waiting -= 1
        return 0

    @cython.final
    cdef inline int leave(self) except -1:
        self.owner = 0
        if self.waiting:
            sleep(2e-4)  # Or a busy thread would never let the others in.
        return 0

    @cython.final
    cdef inline int push(self, object x) except -1:
        cdef double value = sample(x)
        if isnan(value) and (self.drop or self.refuse):
            if self.refuse:
                raise ValueError(f"{x!r} is a gap, and missing='raise'")
            return 0
        if self.owner | self.stager or self.store is None or self.store.cursor == self.store.limit:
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
            self.leave()
        return 0

    def update(self, x):
        """Take one sample: a real number, or a gap (None, NaN, ±inf, `pd.NA`, masked)."""
        self.push(x)

    def learn_one(self, x):
        """Take one sample; the same as `update`."""
        self.push(x)

    def update_many(self, xs):
        """Take a list, array, Series or iterator of samples: all of them or, on an error, none."""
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
                self.leave()

    @cython.final
    cdef int stage(self, parts) except -1:
        """Take what may fail or be interrupted half way, through a store of its own."""
        self.enter()
        cdef Store staged
        cdef bint merging = self.store.merges_exactly
        try:
            try:
                if not merging:
                    self.stager = self.owner
                staged = self.new_store()
                if not merging:
                    staged.absorb(self.store.export())
            finally:
                self.leave()  # It may sleep, and be interrupted.
            for part in parts:
                extend(staged, part, self.drop)
                check_interrupt()
            if merging:
                self._absorb(staged.export())
            else:
                self.enter(False)
                self.store = staged
                self.leave()
        finally:
            if not merging:
                self.stager = 0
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
            self.store.skip(self.fitting(count if self.window_size is None else min(count, MOST_SLOTS // 2)))
        finally:
            self.leave()

    @cython.final
    cdef int64_t fitting(self, count) except -1:
        if not 0 <= count <= MOST_SLOTS - self.store.slots():
            raise ValueError(f"a stream holds at most 2**62 slots; it cannot take {count} more")
        return count

    def get(self):
        """Return a Snapshot of the samples in view. Later updates do not change it."""
        self.enter(False)
        cdef Estimate result
        try:
            result = (<RawType *>self.result_type).tp_new(<RawType *>self.result_type, (), NULL)
            result.prepare(self.nlags)
            result._half_life = self.half_life
            result.load(self.store, self.pairwise)
        finally:
            self.leave()
        return result

    def reset(self):
        """Forget every sample, and keep the parameters."""
        self.enter()
        try:
            self.store = self.new_store()
        finally:
            self.leave()

    def _shed(self):
        """Free the sums of a window so small that summing it again takes microseconds."""
        if self.window_size is not None and self.window_size * self.nlags < WORTH_RELEASING:
            self.enter(False)
            (<WindowStore>self.store).shed()
            self.leave()

    def _export_contents(self):
        self.enter(False)
        try:
            return self.store.export()
        finally:
            self.leave()

    def _absorb(self, dict later not None):
        self.enter()
        try:
            self.fitting(later["slots"])
            self.store.absorb(later)
        finally:
            self.leave()


cdef int extend(Store store, cnp.ndarray values, bint drop) except -1:
    cdef const double *raw = <const double *>cnp.PyArray_DATA(values)
    cdef Py_ssize_t n = len(values)
    if n * store.weights.nlags < WORTH_RELEASING:
        return store.extend(raw, n, drop)
    with nogil:
        store.extend(raw, n, drop)
    return 0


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
