"""What the three modes share: a buffer for new samples, a table of lag sums, and reading it."""

from libc.math cimport NAN, exp2, fabs, isnan
from libc.string cimport memset

from stream_acf._core.dispatch cimport *


cdef class Store:
    """Samples are held scaled, with NaN at gaps. A store does not guard against threads."""

    def __cinit__(self, Weights weights not None, *options):
        self.weights, self.n_series, self.merges_exactly = weights, 1, True

    def __dealloc__(self):
        release(self.table)

    cdef int make_room(self) except -1 nogil:
        """Move `cursor` and `limit` apart."""

    cdef int64_t slots(self) noexcept nogil:
        """Slots seen so far."""

    cdef int64_t backlog(self) noexcept nogil:
        """About how many samples the next `read` has to sum."""

    cdef int extend(self, const double *raw, Py_ssize_t n, bint drop) except -1 nogil:
        """Append raw values; with `drop`, gaps take no slot."""
        cdef Py_ssize_t count
        while n > 0:
            if self.cursor == self.limit:
                self.make_room()
            count = min(n, self.limit - self.cursor)
            self.cursor += admit(raw, count, drop, self.cursor)
            raw += count
            n -= count
        return 0

    cdef int skip(self, int64_t count) except -1 nogil:
        """Append gaps."""
        cdef Py_ssize_t part
        while count > 0:
            if self.cursor == self.limit:
                self.make_room()
            part = min(count, self.limit - self.cursor)
            fill_gaps(self.cursor, part)
            self.cursor += part
            count -= part
        return 0

    cdef int read(self, bint pairwise, double *reading, Totals *totals) except -1 nogil:
        """Bring the sums up to date, and fill READ_ROWS rows and the totals."""

    cdef dict export(self):
        """A copy of the contents, as plain numbers and arrays."""

    cdef int absorb(self, dict later) except -1:
        """Append what another store exported, or raise ValueError if that makes no sense."""

    cdef object unfilled(self, const Totals *totals):
        """After the `read` that gave these totals, the `Unfilled` of a view with gaps; None if this
        store does not impute."""

    cdef int clear_table(self) except -1 nogil:
        if self.table == NULL:
            self.table = allocate(TABLE_ROWS * self.weights.width)
        memset(self.table, 0, TABLE_ROWS * self.weights.width * sizeof(double))
        return 0

    cdef double offset(self) noexcept nogil:
        """The mean, less the shift of lag 0."""
        cdef Py_ssize_t width = self.weights.width
        return (self.table[LATER * width] + self.table[EARLIER * width]) / 2 / self.table[PAIRS * width]

    cdef void conclude(self, const double *reading, Totals *totals) noexcept nogil:
        """Set the mean, the variance and the condition, given `totals.present`."""
        cdef Py_ssize_t width = self.weights.width
        cdef double weight = reading[READ_PAIRS * width]
        cdef double variance = reading[READ_PRODUCTS * width] / weight
        totals.shift, totals.offset = self.table[SHIFT * width], self.offset()
        totals.mean = (totals.shift + totals.offset) / SCALE if weight > 0 else NAN
        totals.variance = variance / (SCALE * SCALE)
        totals.condition = condition_of(totals.present, weight, variance)

    cdef void correct_for_gaps(self, double *reading, const Totals *totals) noexcept nogil:
        """Turn the ordinary ACF into the pairwise one, (S[k] / E[k]) (F[k] / S[0]).

        F[k] is S[0] less half the energy of the k slots from the first sample on, and of the k up to
        the last.
        """
        cdef Py_ssize_t k, width = self.weights.width, known = min(self.weights.nlags, span_of(totals) - 1)
        cdef const double *head = reading + READ_HEAD * width
        cdef const double *tail = reading + READ_TAIL * width + self.weights.nlags
        cdef const double *products = reading + READ_PRODUCTS * width
        cdef const double *pairs = reading + READ_PAIRS * width
        cdef const double *fading = self.weights.fading
        cdef const double *taper = self.weights.taper
        cdef double *acf = reading + READ_ACF * width
        cdef const double *energy = reading + READ_ENERGY * width
        cdef double first, last, oldest = 1, newest = 1, ends = 0, shift = totals.shift, offset = totals.offset
        if self.weights.weighted:  # The weights of the last of the first slots, and of the last sample.
            oldest = exp2((known + totals.lead - totals.slots) * self.weights.rate)
            newest = exp2(-totals.trail * self.weights.rate)
        # Pairs that sit on the mean, to within its rounding, keep their ordinary ACF of zero.
        cdef double least = 1e-29 * products[0] / pairs[0], half = 0.5 / products[0]
        for k in range(1, known + 1):
            first, last = head[k - 1] - shift - offset, tail[-k] - shift - offset
            ends += or_zero(first * first) * fading[known - k] * oldest + or_zero(last * last) * fading[k - 1] * newest
            if pairs[k] > 0 and energy[k] > least * pairs[k]:
                acf[k] = clip(2 * taper[k] * products[k] / energy[k] * (1 - ends * half), 1)


cdef inline double or_zero(double square) noexcept nogil:
    """0 for the NaN of a gap."""
    return square if square > 0 else 0


cdef Py_ssize_t admit(const double *raw, Py_ssize_t n, bint drop, double *out) noexcept nogil:
    """Copy raw values in the form that stores hold, and return how many slots they take."""
    if not drop:
        simd.admit(raw, n, out)
        return n
    cdef Py_ssize_t t, kept = 0
    for t in range(n):
        if fabs(raw[t]) <= LARGEST:  # What lies beyond the last one kept may be in use.
            out[kept] = raw[t] * SCALE
            kept += 1
    return kept


cdef Py_ssize_t leading_gaps(const double *x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t count = 0
    while count < n and isnan(x[count]):
        count += 1
    return count


cdef Py_ssize_t trailing_gaps(const double *x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t count = 0
    while count < n and isnan(x[n - 1 - count]):
        count += 1
    return count


cdef void join_by_lines(double *x, Py_ssize_t n) noexcept nogil:
    """Fill the gaps after the first sample with straight lines. Those at the end stay level."""
    cdef Py_ssize_t t, after = 0
    for t in range(1, n):
        if isnan(x[t]):
            after = max(after, t)
            after += leading_gaps(x + after, n - after)
            x[t] = x[t - 1] + ((x[after] - x[t - 1]) / (after - t + 1) if after < n else 0)


cdef void fill_gaps(double *out, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t t
    for t in range(n):
        out[t] = NAN
