"""What every accumulator does with its input: checks it, and hands it to a store under a guard."""

cimport cython
cimport numpy as cnp
from libc.math cimport isnan
from libc.stdint cimport int64_t

from stream_acf._core.acf.store cimport WORTH_RELEASING
from stream_acf._core.dispatch cimport check_interrupt
from stream_acf._core.samples cimport sample
from stream_acf._core.stored cimport MOST_SLOTS, expect_room

from itertools import chain

from stream_acf._core.samples import chunks, refusing_gaps

cnp.import_array()

cdef enum:
    CHUNK = 1 << 22  # Samples between two looks for Ctrl-C, at 40 lags.


@cython.no_gc
cdef class Intake(Guard):
    """A subclass's __init__ calls `configure`, and then sets `store` from its own `new_store`.

    The final class is also a `Timed`, which gives it `_follow`.
    """

    cdef int configure(self, window_size, half_life) except -1:
        if self.store is not None:
            raise TypeError("an accumulator's parameters are fixed; make a new one")
        self.window_size, self.half_life = window_size, half_life
        return 0

    cdef Store new_store(self):
        raise NotImplementedError

    cdef int enter(self, bint writing=True) except -1:
        expect_store(self)
        if writing and self.writing is not None:
            self.writing.acquire()
            self.writing.release()
        return self.acquire()

    def update(self, x):
        """Take one sample or gap. `learn_one` is the same.

        Parameters
        ----------
        x
            A float, int, bool, NumPy scalar, 0-d array, `Decimal` or `Fraction`. A gap is None, NaN,
            `pd.NA`, a masked value, ±inf, or a magnitude above 1e150.

        Raises
        ------
        TypeError
            For text, bytes, a complex number, a date, a duration or a container.
        ValueError
            For a gap under ``missing="raise"``.
        """
        push(self, x)

    def learn_one(self, x):
        """Take one sample; the same as `update`."""
        push(self, x)

    def update_many(self, xs):
        """Take consecutive slots: all of them or, on an error or Ctrl-C, none.

        `learn_many` is the same. Both release the GIL.

        Parameters
        ----------
        xs
            A list, iterator, Series or 1-D array (any real dtype, any stride, masked or not) of
            what `update` takes. A time index, or the time column of a frame with one column of
            values, is followed: the rows are sorted, and each missing one is a gap, as are those
            between this batch and the last. Under ``missing="impute"``, an iterator may read this
            object but not change it.

        Raises
        ------
        TypeError
            For an item that `update` refuses, and for text, bytes, a dict, a set or a scalar.
        ValueError
            For a 2-D array, a gap under ``missing="raise"``, or a stream of more than 2**62 slots.
        """
        if cnp.PyArray_Check(xs) or type(xs) is list:
            self._take_many(xs)
            self._timeline = None
        else:
            self._follow(xs, self._take_many)

    def _take_many(self, xs):
        expect_store(self)
        cdef Py_ssize_t nlags = self.store.weights.nlags
        cdef Py_ssize_t size = max(CHUNK * 40 // min(max(nlags, 40), 640), 64 * nlags)
        if not hasattr(xs, "__array__"):
            size //= 16  # Python objects are large; hold few at a time.
        if not self.refuse and is_short_run(xs):
            return self._take_parts(iter((xs,)), size)
        parts = chunks(xs, size)
        self._take_parts(refusing_gaps(parts, position) if self.refuse else parts, nlags if nlags >= 256 else size + 1)

    def _take_parts(self, parts, Py_ssize_t long):
        """Take all of these checked arrays or none. Ctrl-C may cut short one of `long` slots or more."""
        first, second = next(parts, None), next(parts, None)
        if second is not None or first is not None and len(first) >= long:
            stage(self, chain([first] if second is None else [first, second], parts))
        elif first is not None:
            self.enter()
            try:
                extend(self.store, first, self.drop)
            finally:
                self.release()

    def learn_many(self, xs):
        """Take many samples; the same as `update_many`."""
        self.update_many(xs)

    def _skip(self, count):
        if count and self.refuse:
            raise ValueError(f"cannot skip {count} slots: they are gaps, and missing='raise'")
        if self.drop:
            return
        cdef int64_t gaps
        self.enter()
        try:
            if self.window_size is not None:
                count = min(count, MOST_SLOTS // 2)
            gaps = expect_room(self.store.slots(), count)
            if self.store.n_series == 1:
                self.store.skip(gaps)
            else:
                with nogil:
                    self.store.skip(gaps)
        finally:
            self.release()

    def reset(self):
        """Forget every sample, and keep the parameters."""
        self.enter()
        try:
            self.store = self.new_store()
            self._timeline = None
        finally:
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


cdef inline int push(Intake self, object x) except -1:
    cdef double value = sample(x)
    if isnan(value) and (self.drop or self.refuse):
        if self.refuse:
            raise ValueError(f"{x!r} is a gap, and missing='raise'")
        return 0
    if self._timeline is not None:
        self._timeline = None
    return 0 if put_in_buffer(self, value) else push_slowly(self, value)


cdef inline bint is_short_run(xs):
    """Whether it is one small chunk as it stands. To find that out in general takes longer than to sum it."""
    return (cnp.PyArray_CheckExact(xs) and cnp.PyArray_NDIM(xs) == 1 and cnp.PyArray_TYPE(xs) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(xs) and cnp.PyArray_ISNOTSWAPPED(xs) and 0 < len(xs) < 256)


cdef int push_slowly(Intake self, double value) except -1:
    self.enter()
    try:
        self.store.extend(&value, 1, False)
    finally:
        self.release()
    return 0


cdef int stage(Intake self, parts) except -1:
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


cdef inline int expect_store(Intake intake) except -1:
    if intake.store is None:
        raise TypeError("this accumulator's __init__ was not called")
    return 0


cdef int extend(Store store, cnp.ndarray values, bint drop) except -1:
    cdef const double *raw = <const double *>cnp.PyArray_DATA(values)
    cdef Py_ssize_t n = len(values)
    expect_room(store.slots(), n)
    if n * store.n_series * store.weights.nlags < WORTH_RELEASING:
        return store.extend(raw, n, drop)
    with nogil:
        store.extend(raw, n, drop)
    return 0


cdef Store extended(Store store, parts, bint drop):
    for part in parts:
        extend(store, part, drop)
        check_interrupt()
    return store


def position(start, column, value):
    return f"at position {start}: {value} is"
