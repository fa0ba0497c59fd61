# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Takes single readings into a feed, and rows of them into a group of feeds."""

import numpy as np

cimport cython
from cpython.dict cimport PyDict_Next
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from cpython.object cimport PyObject
from libc.math cimport NAN, fabs, isnan, log
from libc.stdint cimport int64_t

from stream_acf._core.acf.intake cimport Intake, push_to
from stream_acf._core.clean.cleaner cimport Cleaning
from stream_acf._core.differences cimport Differences
from stream_acf._core.dispatch cimport LARGEST
from stream_acf._core.moments cimport AWARE, NAIVE, PLAIN, Moment, read_moment
from stream_acf._core.quantities cimport Converter
from stream_acf._core.rhythm.phases cimport Phases
from stream_acf._core.samples cimport sample
from stream_acf._core.time_grid cimport Clock

cdef extern from *:
    """
    #ifdef __GNUC__
    #define prefetch(address) __builtin_prefetch(address, 1)
    #else
    #define prefetch(address) ((void)0)
    #endif
    """
    void prefetch(const void *address) noexcept

cdef enum:
    FEW = 4  # Up to this many samples are quicker one by one than as an array.
    AHEAD = 4  # Feeds between two links of the chain that is fetched.
    CACHE_LINE = 64

MOST_SINGLY = FEW


cdef inline double bounded(double value) noexcept:
    """A stage can make a sample too large for the next one, which then takes it as a gap."""
    return value if fabs(value) <= LARGEST else NAN


cdef inline double logarithm(double value) noexcept:
    return log(value) if value > 0 else NAN


def logarithms(const double[:] samples):
    """Return the logarithms, with a gap for a sample of 0 or less.

    NumPy's may differ in the last bit from those of single readings, and then a result would
    depend on how the readings were batched.
    """
    cdef Py_ssize_t i
    result = np.empty(samples.shape[0])
    cdef double[::1] out = result
    for i in range(samples.shape[0]):
        out[i] = logarithm(samples[i])
    return result


cdef class Inlet:
    """The base of a feed's pipeline, which defines `take_gaps` and `take_released`.

    It passes single slots through the loops of the pipeline's stages. Functions get them on the
    way: `raw_takers` before the differences, `watch` after the cleaner, and `takers` beside the
    correlograms. If it is `direct`, it has only a correlogram to fill.
    """

    cdef public Intake correlogram, scales
    cdef public Clock clock
    cdef public bint direct, log
    cdef public Converter converter
    cdef public Phases rhythm
    cdef public Differences differences
    cdef public Cleaning cleaning
    cdef public tuple raw_takers, takers
    cdef public object watch
    cdef public int64_t undefined  # The slots to come whose differences reach before the stream.
    # What `read_usual` takes: any time if `step` has the slots' seconds; but a naive datetime only
    # if it `takes_naive`, and an aware one only if it has this `offset` and is not before `since`.
    cdef public double step, offset, since
    cdef public bint takes_naive
    cdef public int64_t used, invalid, skipped  # Without a clock, which has its own counts.
    cdef public int64_t rows  # Those of its group that it has seen; -1 if it was in none.
    cdef public int64_t not_positive  # The readings that `log` has made gaps.

    def __cinit__(self):
        self.rows, self.offset, self.raw_takers, self.takers = -1, NAN, (), ()

    def learn(self, x):
        """Take a reading as the next slot."""
        count_and_take(self, sample(x))

    def read(self, double value, double position):
        """Take a sample at a position of the clock."""
        read_at(self, value, position)

    def read_usual(self, x, t):
        """Take a reading if its time says nothing new about the clock, and return whether it did."""
        cdef Moment moment
        if not self.step:
            return False
        read_moment(t, &moment)
        if moment.kind == AWARE:
            if not (moment.offset == self.offset and moment.seconds >= self.since):
                return False
        elif not (moment.kind == PLAIN or moment.kind == NAIVE and self.takes_naive):
            return False
        read_at(self, sample(x), moment.seconds / self.step)
        return True

    def miss(self, int64_t count):
        """Take slots for which there was no reading."""
        miss(self, count)

    def level(self, int64_t rows):
        """Take as gaps the rows of its group that it has missed."""
        level(self, rows)


cdef inline int take(Inlet inlet, double value) except -1:
    return push_to(inlet.correlogram, value) if inlet.direct else pass_on(inlet, value)


cdef int pass_on(Inlet inlet, double value) except -1:
    cdef Py_ssize_t i
    if inlet.converter is not None:
        value = inlet.converter.step(value)
    for taker in inlet.raw_takers:
        taker(value)
    if inlet.rhythm is not None:
        inlet.rhythm.push(bounded(value))
    if inlet.differences is not None:
        value = inlet.differences.step(bounded(value))
    if inlet.cleaning is None:
        return record(inlet, value)
    cdef Cleaning cleaning = inlet.cleaning
    for i in range(cleaning.step(bounded(value), &cleaning.ready[0])):
        record(inlet, cleaning.ready[i])
    return 0


cdef inline int record(Inlet inlet, double value) except -1:
    cdef bint defined = not inlet.undefined
    if not defined:
        inlet.undefined -= 1
    else:
        push_to(inlet.correlogram, value)
        if inlet.scales is not None:
            push_to(inlet.scales, value)
    if inlet.watch is not None:
        inlet.watch(value)
    if defined:
        for taker in inlet.takers:
            taker(value)
    return 0


cdef inline double transformed(Inlet inlet, double value) noexcept:
    if not inlet.log:
        return value
    inlet.not_positive += value <= 0
    return logarithm(value)


cdef inline int count_and_take(Inlet inlet, double value) except -1:
    value = transformed(inlet, value)
    if isnan(value):
        inlet.invalid += 1
    else:
        inlet.used += 1
    return take(inlet, value)


cdef int miss(Inlet inlet, int64_t count) except -1:
    if count <= FEW:
        for _ in range(count):
            take(inlet, NAN)
    else:
        (<object>inlet).take_gaps(count)
    inlet.skipped += count
    return 0


cdef inline int level(Inlet inlet, int64_t rows) except -1:
    if 0 <= inlet.rows < rows:
        miss(inlet, rows - inlet.rows)
        inlet.rows = rows
    return 0


cdef inline int read_at(Inlet inlet, double value, double position) except -1:
    cdef Clock clock = inlet.clock
    if clock is None:
        raise TypeError("this feed has no clock")
    clock.read(transformed(inlet, value), position)
    cdef int64_t i, size = clock.released - clock.taken
    cdef double slots[<int>FEW]
    if size > FEW:
        (<object>inlet).take_released()
        return 0
    for i in range(size):
        slots[i] = NAN
    for i in range(clock.ready.size):
        slots[clock.ready.items[i].slot - clock.taken] = clock.ready.items[i].value
    clock.ready.size, clock.taken = 0, clock.released
    for i in range(size):
        take(inlet, slots[i])
    return 0


@cython.final
cdef class Roster:
    """The inlets of a group by name. A row is first checked by `load`, and then delivered."""

    cdef readonly dict inlets
    cdef public int64_t rows
    # By place in the latest row. The next one mostly has the same names there.
    cdef list names, order
    cdef double *values
    cdef Py_ssize_t size, capacity

    def __cinit__(self):
        self.inlets, self.names, self.order = {}, [], []

    def __dealloc__(self):
        PyMem_Free(self.values)

    def load(self, dict row not None):
        """Keep a row, and return True; False if it has a new name or something that is no sample."""
        cdef Py_ssize_t at = 0, i = 0, size = len(row)
        cdef PyObject *name
        cdef PyObject *x
        cdef double *grown
        cdef double value
        self.size = 0
        if size > self.capacity:
            grown = <double *>PyMem_Realloc(self.values, size * sizeof(double))
            if grown == NULL:
                raise MemoryError("no memory for a row of readings")
            self.values, self.capacity = grown, size
            self.names += [self.inlets] * (size - len(self.names))  # No name can be a dict.
            self.order += [None] * (size - len(self.order))
        while i < size and PyDict_Next(row, &at, &name, &x):
            held = <object>x  # What follows may run Python code.
            if <PyObject *>self.names[i] != name:
                key = <object>name
                inlet = self.inlets.get(key)
                if inlet is None:
                    return False
                self.order[i], self.names[i] = <Inlet?>inlet, key
            try:
                value = sample(held)
            except (TypeError, ValueError):
                return False
            self.values[i] = value
            i += 1
        self.size = i
        return True

    def deliver(self):
        """Give the loaded row to its inlets as their next slot."""
        cdef Py_ssize_t i
        cdef Inlet inlet
        self.rows += 1
        for i in range(self.size):
            self.look_ahead(i)
            inlet = <Inlet>self.order[i]
            level(inlet, self.rows - 1)
            inlet.rows = self.rows
            count_and_take(inlet, self.values[i])

    def deliver_at(self, double position):
        """Give the loaded row to its inlets' clocks."""
        cdef Py_ssize_t i
        for i in range(self.size):
            self.look_ahead(i)
            read_at(<Inlet>self.order[i], self.values[i], position)

    def level(self):
        """Give every inlet the gaps of the rows that it has missed."""
        if self.rows:
            for inlet in self.inlets.values():
                level(<Inlet?>inlet, self.rows)

    cdef inline void look_ahead(self, Py_ssize_t i) noexcept:
        """Fetch, link by link, the memory of the feeds to come. Many do not fit in the cache."""
        cdef PyObject *inlet
        cdef char *clock
        if i + 4 * AHEAD >= self.size:
            return
        inlet = <PyObject *>self.order[i + 4 * AHEAD]
        prefetch(inlet)
        prefetch(&(<Inlet>inlet).rows)
        inlet = <PyObject *>self.order[i + 3 * AHEAD]
        prefetch(<PyObject *>(<Inlet>inlet).correlogram)
        prefetch(&(<Inlet>inlet).correlogram.staging)
        if (<Inlet>inlet).clock is not None:
            clock = <char *><PyObject *>(<Inlet>inlet).clock
            prefetch(clock)
            prefetch(clock + CACHE_LINE)
            prefetch(clock + 2 * CACHE_LINE)
            prefetch(clock + 3 * CACHE_LINE)
            prefetch(&(<Inlet>inlet).clock.behind)
        inlet = <PyObject *>self.order[i + 2 * AHEAD]
        prefetch(&(<Inlet>inlet).correlogram.store.cursor)
        if (<Inlet>inlet).clock is not None:
            prefetch((<Inlet>inlet).clock.open.items)
            prefetch((<Inlet>inlet).clock.ready.items)
        inlet = <PyObject *>self.order[i + AHEAD]
        prefetch((<Inlet>inlet).correlogram.store.cursor)
