"""What every compiled monitor loop shares: its Python entry points.

No entry point releases the GIL, so each is atomic among threads.
"""

from libc.math cimport NAN, fabs
from libc.stdint cimport int64_t

from stream_acf._core.dispatch cimport LARGEST
from stream_acf._core.samples cimport sample
from stream_acf._core.stored cimport expect_room


cdef class Detector:
    """A subclass defines `step`, `advance`, `share`, `export` and `restore`."""

    cdef bint step(self, double x) noexcept nogil:
        """Take one slot (NaN for a gap), count it in `slots`, and say if it raises an alarm."""
        return False

    cdef void advance(self, int64_t count) noexcept nogil:
        """Do what `count` steps with NaN would, in a time independent of `count`."""

    def share(self):
        """Return the evidence as a share of the alarm threshold."""
        raise NotImplementedError

    def leeway(self):
        """Return how many more samples it can surely take without fitting a model."""
        return 1 << 62

    def export(self):
        """Return all that the data have changed, as named fields."""
        raise NotImplementedError

    def restore(self, state):
        """Load an `export` into a new detector with the same parameters, checking each field."""
        raise NotImplementedError

    def push(self, x):
        """Take one sample or gap, and say if it raises an alarm."""
        return self.step(sample(x))

    def run(self, const double[::1] values not None):
        """Take many, and return (index, lag, sign, onset) for each alarm."""
        cdef list alarms = []
        cdef const double *raw = &values[0] if len(values) else NULL
        cdef Py_ssize_t i
        for i in range(values.shape[0]):
            if self.step(raw[i] if fabs(raw[i]) <= LARGEST else NAN):
                alarms.append((self.slots - 1, self.lag, self.sign, self.onset))
        return alarms

    def skip(self, count):
        """Take `count` gaps."""
        expect_room(self.slots, count)
        if count:
            self.advance(count)
