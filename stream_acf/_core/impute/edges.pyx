"""The edges that outages leave in a completed series, in bounded memory.

Nothing here may call a function that is written in Python, as many of NumPy's are: Ctrl-C would
strike there, when the completed series has taken slots that the readings have not.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport exp2, hypot, isfinite
from libc.string cimport memcpy

from stream_acf._core.stored cimport field, to_array

cnp.import_array()

# A smaller number has lost digits to underflow, and would not give a true rotation.
cdef double SMALLEST_PIVOT = 1e-290


@cython.final
cdef class Edges:
    """The heads, or the tails, of any number of segments. It is never changed once it is made.

    A row is ``c (1, λ^(age/2) (x - shift), ...)`` for `nlags` values x in time order, where c² is
    the weight of the newest when the stream had `time` slots. Burg's method uses only the sums of
    products of the columns, so any rotation of the rows will do. They are kept as the triangle of
    their QR factorisation, which has at most `nlags + 1` rows.
    """

    cdef double *row(self, Py_ssize_t index) noexcept:
        return <double *>cnp.PyArray_DATA(self.values) + index * self.width

    cdef Edges moved(self, double step, int64_t time, Py_ssize_t spare):
        """A copy at a later time, about a shift that is `step` higher, with room for more rows."""
        cdef Edges copy = blank(self.count + spare, self.width, self.shift + step, time, self.rate)
        cdef double fading = exp2((self.time - time) * self.rate / 2)
        cdef double *values = copy.row(0)
        cdef const double *source = self.row(0)
        cdef Py_ssize_t k
        for k in range(self.count * self.width):
            values[k] = fading * source[k]
        for k in range(1, self.width):  # In a triangle only the first row has a weight.
            values[k] -= values[0] * step * self.taper(k)
        copy.count = self.count
        return copy

    cdef double taper(self, Py_ssize_t column) noexcept:
        return exp2((column + 1 - self.width) * self.rate / 2)

    cdef void rotate_in(self, const double *values) noexcept:
        """Add a row by Givens rotations, in the room after the last."""
        cdef double *new = self.row(self.count)
        cdef double *old
        cdef double length, cosine, sine
        cdef Py_ssize_t i, k
        memcpy(new, values, self.width * sizeof(double))
        for i in range(self.count):
            if new[i] == 0:
                continue
            old = self.row(i)
            length = hypot(old[i], new[i])
            if length < SMALLEST_PIVOT:
                new[i] = 0
                continue
            cosine, sine = old[i] / length, new[i] / length
            old[i], new[i] = length, 0
            for k in range(i + 1, self.width):
                old[k], new[k] = cosine * old[k] + sine * new[k], cosine * new[k] - sine * old[k]
        self.count = min(self.count + 1, self.width)

    cdef object centred(self, double shift, double offset, int64_t time):
        """The weighted values about the mean ``shift + offset``, at a later time."""
        cdef Edges copy = self.moved(shift - self.shift + offset, time, 0)
        return copy.values.reshape(-1, self.width)[:, 1:]

    cdef dict export(self):
        return {"rows": to_array(self.row(0), self.count * self.width), "shift": self.shift, "time": self.time}


cdef Edges blank(Py_ssize_t rows, Py_ssize_t width, double shift, int64_t time, double rate):
    cdef Edges edges = Edges.__new__(Edges)
    cdef cnp.npy_intp size = rows * width
    edges.values = cnp.PyArray_ZEROS(1, &size, cnp.NPY_DOUBLE, 0)
    edges.count, edges.width, edges.shift, edges.time, edges.rate = rows, width, shift, time, rate
    return edges


cdef Edges one_edge(const double *values, Py_ssize_t nlags, int64_t time, double rate):
    """The edge that ends with the stream's slot number `time`."""
    cdef Edges edges = blank(1, nlags + 1, values[nlags - 1], time, rate)
    cdef double *row = edges.row(0)
    cdef Py_ssize_t k
    row[0] = 1
    for k in range(1, nlags + 1):
        row[k] = edges.taper(k) * (values[k - 1] - edges.shift)
    return edges


cdef Edges joined(Edges earlier, Edges later, int64_t delay):
    """The rows of both, where the clock of `later` started `delay` slots late. None has no rows."""
    if later is None:
        return earlier
    cdef Edges both
    cdef Py_ssize_t i
    if earlier is None:
        both = later.moved(0, later.time, 0)
    else:
        both = earlier.moved(later.shift - earlier.shift, later.time + delay, later.count)
        for i in range(later.count):
            both.rotate_in(later.row(i))
    both.shift, both.time = later.shift, later.time + delay
    return both


cdef Edges restored(dict state, Py_ssize_t nlags, int64_t slots, double rate):
    """What `export` gave for a stream of so many slots; None for None."""
    if state is None:
        return None
    cdef Py_ssize_t k, width = nlags + 1, count = len(state["rows"]) // width
    cdef const double *rows = field(state, "rows", count * width)
    cdef Edges edges = blank(count, width, state["shift"], state["time"], rate)
    cdef bint possible = 0 < count <= width and isfinite(edges.shift) and 0 <= edges.time <= slots
    for k in range(count * width):
        possible &= isfinite(rows[k]) != 0
    if not possible:
        raise ValueError("the edges of its outages are impossible")
    memcpy(edges.row(0), rows, count * width * sizeof(double))
    return edges
