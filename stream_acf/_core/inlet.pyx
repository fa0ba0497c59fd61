# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The chain of a feed's stages, and the ways into it: single readings, batches, and a group's rows."""

import array

import numpy as np

from stream_acf._core.samples import chunks

cimport cython
cimport numpy as cnp
from cpython cimport array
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
from stream_acf._core.slots cimport LONG_GAP
from stream_acf._core.stored cimport to_array
from stream_acf._core.time_grid cimport Clock

cnp.import_array()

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
    FEW = 32  # Up to this many slots are quicker one by one than as an array.
    BATCH = 256  # Slots for the evidence. So many spread the cost of its calls, and take 2 kB.
    AHEAD = 4  # Feeds between two links of the chain that is fetched.
    CACHE_LINE = 64


cdef struct Block:  # Consecutive slots that wait to go through the stages together.
    double *items
    Py_ssize_t size, capacity


cdef inline double bounded(double value) noexcept:
    """A stage can make a sample too large for the next one, which then takes it as a gap."""
    return value if fabs(value) <= LARGEST else NAN


cdef inline double logarithm(double value) noexcept:
    return log(value) if value > 0 else NAN


def as_floats(xs):
    """Return samples as a contiguous array, without a copy if they are one. An inlet finds the gaps."""
    if (cnp.PyArray_CheckExact(xs) and cnp.PyArray_NDIM(xs) == 1 and cnp.PyArray_TYPE(xs) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(xs)):
        return xs
    return next(chunks(xs, 1 << 62), np.empty(0))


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


cdef class Relay:
    """The base of what passes slots to a feed's monitor. It defines `holds_back` and `keep`.

    The next `leeway` slots go to the monitor without asking.
    """

    cdef public object monitor
    cdef public bint is_health
    cdef public int64_t leeway

    cdef int receive(self, double *values, Py_ssize_t count) except -1:
        if count <= self.leeway:
            self.leeway -= count
        elif (<object>self).holds_back(view(values, count)):
            return 0
        if count > FEW:
            (<object>self).keep(self.monitor.update_many(view(values, count)))
            return 0
        for i in range(count):
            self.monitor.update(values[i])
            found = self.monitor.events if self.is_health else self.monitor.alarm
            if found:
                (<object>self).keep(found if self.is_health else [found])
        return 0


cdef class Inlet:
    """The base of a feed's pipeline, which defines `skip` for a long gap.

    Slots pass the `converter`, and then reach the monitor `before`, the `rhythm` and the
    `raw_listeners`. They go on through the `differences` and the `cleaning` to the correlograms,
    the monitor `after`, the `evidence` and the `listeners`. If the inlet is `direct`, it has only
    a correlogram to fill. A batch goes through in blocks of `block_size` slots.
    """

    cdef public Intake correlogram, scales
    cdef public Clock clock
    cdef public bint direct, log
    cdef public Converter converter
    cdef public Relay before, after
    cdef public Phases rhythm
    cdef public Differences differences
    cdef public Cleaning cleaning
    cdef public object evidence
    cdef array.array waiting  # for the evidence
    cdef public tuple raw_listeners, listeners
    cdef public Py_ssize_t block_size
    cdef public int64_t undefined  # The slots to come whose differences reach before the stream.
    # What `read_usual` takes: any time if `step` has the slots' seconds; but a naive datetime only
    # if it `takes_naive`, and an aware one only if it has this `offset` and is not before `since`.
    cdef public double step, offset, since
    cdef public bint takes_naive
    cdef public int64_t used, invalid, skipped  # Without a clock, which has its own counts.
    cdef public int64_t rows  # Those of its group that it has seen; -1 if it was in none.
    cdef public int64_t not_positive  # The readings that `log` has made gaps.

    def __cinit__(self):
        self.rows, self.offset, self.raw_listeners, self.listeners = -1, NAN, (), ()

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

    def take_many(self, const double[::1] readings not None):
        """Take readings as the next slots."""
        cdef Block block
        cdef Py_ssize_t i, gaps, start = 0
        cdef double value
        memory = make_room(self, &block, readings.shape[0])
        readings = all_transformed(self, readings)
        while start < readings.shape[0]:
            block.size, gaps = min(block.capacity, readings.shape[0] - start), 0
            for i in range(block.size):
                block.items[i] = value = bounded(readings[start + i])
                gaps += isnan(value)
            self.used += block.size - gaps
            self.invalid += gaps
            start += block.size
            send(self, &block)

    def take_slots(self, int64_t size, const int64_t[:] filled, const double[:] values):
        """Take so many slots, of which those at the rising places `filled` have these samples."""
        cdef Block block
        cdef int64_t done = 0
        memory = make_room(self, &block, size)
        for i in range(filled.shape[0]):
            put_gaps(self, &block, filled[i] - done)
            put(self, &block, values[i])
            done = filled[i] + 1
        put_gaps(self, &block, size - done)
        send(self, &block)
        self.used += filled.shape[0]
        self.skipped += size - filled.shape[0]

    def read_many(self, const double[::1] readings not None, const double[::1] times not None, double step):
        """Give the clock readings and their times, in which a slot is `step` long."""
        cdef Clock clock = clock_of(self)
        cdef Block block
        cdef Py_ssize_t run, at = 0, count = min(readings.shape[0], times.shape[0])
        memory = make_room(self, &block, 2 * count)
        readings = all_transformed(self, readings)
        while at < count:
            clock.read(bounded(readings[at]), times[at] / step)
            put_released(self, &block)
            at += 1
            run = min(count - at, block.capacity - block.size - 1)
            if run > 0:
                run = clock.run_on(&readings[at], &times[at], run, step, block.items + block.size)
                at, block.size = at + run, block.size + run
        send(self, &block)

    def take_released(self):
        """Take the slots that the clock has released."""
        clock_of(self)
        take_released(self)

    def miss(self, int64_t count):
        """Take slots for which there was no reading."""
        miss(self, count)

    def level(self, int64_t rows):
        """Take as gaps the rows of its group that it has missed."""
        level(self, rows)

    def record(self, double[::1] values not None):
        """Take slots that the cleaner has released."""
        if values.shape[0]:
            record(self, &values[0], values.shape[0])

    def update_evidence(self):
        """Give the evidence the slots that wait for it."""
        if self.waiting is not None:
            values, self.waiting = np.frombuffer(self.waiting), None
            self.evidence.take(0, values)


# Gathering slots into blocks


cdef object make_room(Inlet inlet, Block *block, int64_t wanted):
    """Prepare an empty block, and return the owner of its memory."""
    cdef cnp.npy_intp size = max(min(wanted, inlet.block_size), <int>FEW)
    cdef cnp.ndarray memory = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_DOUBLE)
    block[0] = Block(<double *>cnp.PyArray_DATA(memory), 0, size)
    return memory


cdef inline int send(Inlet inlet, Block *block) except -1:
    cdef Py_ssize_t count = block.size
    block.size = 0
    if count == 1:
        return take(inlet, block.items[0])
    return pass_on(inlet, block.items, count) if count else 0


cdef inline int put(Inlet inlet, Block *block, double value) except -1:
    if block.size == block.capacity:
        send(inlet, block)
    block.items[block.size] = value
    block.size += 1
    return 0


cdef inline int put_gaps(Inlet inlet, Block *block, int64_t count) except -1:
    if count >= LONG_GAP:
        send(inlet, block)
        return skip(inlet, count)
    for _ in range(count):
        put(inlet, block, NAN)
    return 0


cdef inline int put_released(Inlet inlet, Block *block) except -1:
    cdef Clock clock = inlet.clock
    cdef int64_t gap
    for i in range(clock.ready.size):
        gap = clock.ready.items[i].slot - clock.taken
        if gap >= 0:  # It has been taken, if a listener's error cut the last call short.
            clock.taken += gap + 1
            put_gaps(inlet, block, gap)
            put(inlet, block, clock.ready.items[i].value)
    clock.forget_ready()
    gap, clock.taken = clock.released - clock.taken, clock.released
    return put_gaps(inlet, block, gap)


cdef inline int take_released(Inlet inlet) except -1:
    cdef double items[<int>BATCH]
    cdef Block block = Block(&items[0], 0, BATCH)
    put_released(inlet, &block)
    return send(inlet, &block)


# The stages. Each may change the slots that it is given.


cdef inline int take(Inlet inlet, double value) except -1:
    return push_to(inlet.correlogram, value) if inlet.direct else pass_on(inlet, &value, 1)


cdef int skip(Inlet inlet, int64_t count) except -1:
    """Take a long gap, the start of which a state fills."""
    cdef double[::1] held
    if inlet.converter is not None:
        inlet.converter.slots += count
        held = np.full(*inlet.converter.skip(count))
        if held.shape[0]:
            pass_converted(inlet, &held[0], held.shape[0])
        count -= held.shape[0]
    if count:
        (<object>inlet).skip(count)
    return 0


cdef inline int pass_on(Inlet inlet, double *values, Py_ssize_t count) except -1:
    if inlet.converter is not None:
        for i in range(count):
            values[i] = bounded(inlet.converter.step(values[i]))
    return pass_converted(inlet, values, count)


cdef int pass_converted(Inlet inlet, double *values, Py_ssize_t count) except -1:
    cdef Py_ssize_t i
    if inlet.before is not None:
        inlet.before.receive(values, count)
    if inlet.rhythm is not None:
        for i in range(count):
            inlet.rhythm.push(values[i])
    if inlet.raw_listeners:
        tell(inlet.raw_listeners, values, count)
    if inlet.differences is not None:
        for i in range(count):
            values[i] = bounded(inlet.differences.step(values[i]))
    if inlet.cleaning is None:
        return record(inlet, values, count)
    if count > 1:
        (<object>inlet).record(inlet.cleaning.run(view(values, count)))
        return 0
    count = inlet.cleaning.step(values[0], &inlet.cleaning.ready[0])
    return record(inlet, &inlet.cleaning.ready[0], count)


cdef inline int record(Inlet inlet, double *values, Py_ssize_t count) except -1:
    if inlet.after is not None:
        inlet.after.receive(values, count)
    cdef Py_ssize_t undefined = min(count, inlet.undefined)
    inlet.undefined -= undefined
    values, count = values + undefined, count - undefined
    fill(inlet.correlogram, values, count)
    if inlet.scales is not None:
        fill(inlet.scales, values, count)
    if inlet.evidence is not None and count:
        if inlet.waiting is None:
            inlet.waiting = array.array("d")
        array.extend_buffer(inlet.waiting, <char *>values, count)
        if len(inlet.waiting) >= BATCH:
            inlet.update_evidence()
    return tell(inlet.listeners, values, count) if inlet.listeners and count else 0


cdef inline int fill(Intake intake, double *values, Py_ssize_t count) except -1:
    if count > FEW:
        (<object>intake).update_many(view(values, count))
    else:
        for i in range(count):
            push_to(intake, values[i])
    return 0


cdef inline object view(double *values, cnp.npy_intp count):
    """Return an array of these very values, for a callee that does not keep it."""
    return cnp.PyArray_SimpleNewFromData(1, &count, cnp.NPY_DOUBLE, values)


cdef int tell(tuple listeners, const double *values, Py_ssize_t count) except -1:
    slots = to_array(values, count)
    for listener in listeners:
        listener(0, slots)
    return 0


# Readings


cdef inline double transformed(Inlet inlet, double value) noexcept:
    if not inlet.log:
        return value
    inlet.not_positive += value <= 0
    return logarithm(value)


cdef const double[::1] all_transformed(Inlet inlet, const double[::1] readings):
    if not inlet.log:
        return readings
    cdef double[::1] samples = np.empty(readings.shape[0])
    for i in range(readings.shape[0]):
        samples[i] = transformed(inlet, bounded(readings[i]))
    return samples


cdef inline int count_and_take(Inlet inlet, double value) except -1:
    value = transformed(inlet, value)
    if isnan(value):
        inlet.invalid += 1
    else:
        inlet.used += 1
    return take(inlet, value)


cdef int miss(Inlet inlet, int64_t count) except -1:
    cdef double items[<int>BATCH]
    cdef Block block = Block(&items[0], 0, BATCH)
    put_gaps(inlet, &block, count)
    send(inlet, &block)
    inlet.skipped += count
    return 0


cdef inline int level(Inlet inlet, int64_t rows) except -1:
    if 0 <= inlet.rows < rows:
        miss(inlet, rows - inlet.rows)
        inlet.rows = rows
    return 0


cdef inline Clock clock_of(Inlet inlet):
    if inlet.clock is None:
        raise TypeError("this feed has no clock")
    return inlet.clock


cdef inline int read_at(Inlet inlet, double value, double position) except -1:
    clock_of(inlet).read(transformed(inlet, value), position)
    return take_released(inlet)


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
