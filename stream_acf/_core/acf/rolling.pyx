"""Slide a window along a whole series, without making a snapshot at each position.

A `WindowStore` gives the exact sums now and then. From there, while there are no gaps and rounding
stays small, the window glides: plain sums about the mean that it had are moved one slot at a time.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from stream_acf._core.acf.snapshot_base cimport Estimate, outer_edges
from stream_acf._core.acf.store cimport OK, Totals, fill_gaps
from stream_acf._core.acf.weights cimport weights_for
from stream_acf._core.acf.window_store cimport WindowStore
from stream_acf._core.arma.estimators cimport Method, Outcome, Series, estimate, method_named
from stream_acf._core.arma.levinson cimport invert, usual_order
from stream_acf._core.dispatch cimport *
from stream_acf._core.impute.stores cimport new_store

import numpy as np

cnp.import_array()

cdef enum:
    SHORTEST_RUN = 8
    LONGEST_RUN = 512
    LARGEST_STEP = 16  # With a longer step, reading the window at each row is cheaper.

# A glide ends once the energy that it has seen is so many times that in view. Its error is then
# at most about LONGEST_RUN × WEAR × 1e-16.
cdef double WEAR = 16
cdef double LEAST_ENERGY = 1e-240


@cython.final
cdef class Rolling:
    cdef WindowStore window
    cdef Py_ssize_t nlags, size, step, width
    cdef bint plain, partial
    cdef Method method
    cdef Series series  # of a window without gaps
    cdef const double *x
    cdef Py_ssize_t length
    cdef double *row  # the next row of the result
    cdef double *reading
    cdef double *acf
    cdef double *pacf
    # For a glide, about the mean at its start: the samples from the window's first on, those from
    # its last back, and the running totals of each.
    cdef double *leaving
    cdef double *entered
    cdef double *heads
    cdef double *tails

    def __cinit__(self, Py_ssize_t nlags, Py_ssize_t size, Py_ssize_t step, str of, bint impute,
                  str method):
        self.method = method_named(method)
        self.window = new_store(weights_for(nlags, None), size, impute and of != "acf")
        self.nlags, self.size, self.step, self.width = nlags, size, step, padded(nlags + 1)
        self.plain, self.partial = of == "acf", of == "pacf"
        cdef Py_ssize_t span = LONGEST_RUN + self.width + LANES
        self.reading = allocate((READ_ROWS + 3) * self.width + 4 * span)
        self.acf = self.reading + READ_ACF * self.width
        self.pacf = self.reading + READ_ROWS * self.width
        self.series = Series(nlags, self.acf, size, self.pacf + self.width, 2, size, False)
        self.leaving = self.pacf + 3 * self.width
        self.entered = self.leaving + span
        self.heads = self.entered + span
        self.tails = self.heads + span

    def __dealloc__(self):
        release(self.reading)

    cdef int run(self) except -1 nogil:
        cdef Py_ssize_t fed = 0, end = self.size, reach = LONGEST_RUN, rows, work = 0
        cdef Totals totals
        while end <= self.length:
            self.window.extend(self.x + fed, end - fed, False)
            fed = end
            self.window.read(True, self.reading, &totals)
            if totals.condition != OK:
                fill_gaps(self.acf, self.nlags + 1)
            rows = 1
            if not self.plain and (totals.present < self.size or totals.condition != OK):
                with gil:
                    self.write_snapshot()
                end += self.step
                continue
            if not self.plain:
                outer_edges(self.reading, self.nlags, &totals, INFINITY, self.series.edges)
            self.write()
            if totals.condition == OK and totals.present == self.size and self.step <= LARGEST_STEP:
                rows += self.glide(end, min(reach, self.length - end))
                # Preparing a glide costs its length, which is wasted if it ends early.
                reach = min(SHORTEST_RUN + 4 * rows * self.step, <Py_ssize_t>LONGEST_RUN)
            end += rows * self.step
            work += rows * self.nlags * (min(self.step, self.size) + (8 if self.plain else self.nlags))
            if work > 1 << 24:
                work = check_interrupt()
        return 0

    cdef int write(self) except -1 nogil:
        """Turn `acf`, and the edges of a window without gaps, into the next row."""
        cdef Outcome outcome
        if self.plain:
            return self.write_values(self.acf, self.size)
        estimate(&self.series, self.method, self.pacf, &outcome)
        return self.write_values(self.pacf, self.size)

    cdef int write_snapshot(self) except -1:
        """Write the next row by way of a snapshot, which knows what to do about gaps."""
        cdef Estimate snapshot = Estimate.__new__(Estimate)
        snapshot.prepare(self.nlags)
        snapshot.load(self.window, True)
        self.write_values(snapshot.partials(self.method), snapshot.totals.present)
        return check_interrupt()

    cdef int write_values(self, const double *values, Py_ssize_t present) except -1 nogil:
        """Write an ACF or a PACF, or the IACF that follows from a PACF."""
        if self.plain or self.partial:
            memcpy(self.row, values, (self.nlags + 1) * sizeof(double))
        else:
            invert(values, usual_order(self.nlags, present), self.nlags, self.row)
        self.row += self.nlags + 1
        return 0

    cdef Py_ssize_t glide(self, Py_ssize_t end, Py_ssize_t slots) except -1 nogil:
        """Move the window just read, which ends before x[end], by up to so many slots. Return the
        number of rows written."""
        cdef Py_ssize_t t, back, clean = 0
        cdef double *sums = self.reading + READ_PRODUCTS * self.width
        # Stop before a gap, and before a spike that would swamp the running totals.
        cdef double shift = self.window.table[SHIFT * self.width], limit = sqrt(WEAR * sums[0])
        while clean < slots and fabs(self.x[end + clean] * SCALE - shift) <= limit:
            clean += 1
        if clean < self.step:
            return 0
        self.lay_out(end, clean)
        cdef double total = 0, squares = sums[0], seen = squares, new, old, energy
        for t in range(clean):
            back = clean - 1 - t
            new, old = self.entered[back], self.leaving[t]
            total += new - old
            squares += new * new - old * old
            seen += new * new
            energy = squares - total / self.size * total
            if not WEAR * energy > seen + LEAST_ENERGY:
                return t // self.step
            simd.glide(sums, self.leaving + t, self.entered + back, self.heads + t, self.tails + back,
                       self.nlags, self.size, total, 1 / energy, self.acf)
            if self.step == 1 or (t + 1) % self.step == 0:
                if not self.plain:
                    simd.affine(self.leaving + t + 1, self.nlags, total / self.size, 1 / sqrt(energy),
                                self.series.edges)
                    simd.affine(self.entered + back, self.nlags, total / self.size, 1 / sqrt(energy),
                                self.series.edges + self.nlags)
                self.write()
        return clean // self.step

    cdef void lay_out(self, Py_ssize_t end, Py_ssize_t slots) noexcept nogil:
        cdef double shift = self.window.table[SHIFT * self.width], offset = self.window.offset()
        cdef const double *first = self.x + end - self.size
        cdef const double *last = self.x + end + slots - 1
        cdef Py_ssize_t t
        self.heads[0] = self.tails[0] = 0
        for t in range(slots + self.width):
            # Padding lags may reach beyond the samples; their results are not used.
            self.leaving[t] = first[t] * SCALE - shift - offset if t < slots + self.nlags else 0
            self.entered[t] = last[-t] * SCALE - shift - offset if t < slots + self.nlags else 0
            self.heads[t + 1] = self.heads[t] + self.leaving[t]
            self.tails[t + 1] = self.tails[t] + self.entered[t]


def sweep(xs, Py_ssize_t nlags, Py_ssize_t size, Py_ssize_t step, str of, bint impute, str method):
    """Return the "acf", "pacf" or "iacf" of every `step`-th full window, one row each.

    Gaps must be NaN.
    """
    if not (0 < nlags < size and step > 0):
        raise ValueError("expected 0 < nlags < size and a positive step")
    cdef cnp.ndarray values = np.ascontiguousarray(xs, dtype=float)
    cdef cnp.ndarray result = np.empty((len(range(size, values.size + 1, step)), nlags + 1))
    cdef Rolling job = Rolling(nlags, size, step, of, impute, method)
    job.x, job.length = <const double *>cnp.PyArray_DATA(values), values.size
    job.row = <double *>cnp.PyArray_DATA(result)
    with nogil:
        job.run()
    return result
