cimport cython
from libc.math cimport fabs

from stream_acf._core.acf.store cimport Store
from stream_acf._core.dispatch cimport LARGEST, SCALE
from stream_acf._core.guard cimport Guard


@cython.no_gc
cdef class Intake(Guard):
    cdef Store store
    cdef bint drop, refuse
    # While a thread fills a copy of the store that will replace it, others may read but not write.
    cdef Guard writing
    cdef bint staging
    cdef public object _timeline  # That of `Timed`, which any slot without a time ends.
    cdef readonly object window_size, half_life

    cdef int configure(self, window_size, half_life) except -1
    cdef Store new_store(self)
    cdef int enter(self, bint writing=*) except -1


cdef inline bint put_in_buffer(Intake intake, double value) noexcept:
    """Take a checked value if that needs no guard and no sums, and return whether it did."""
    if intake.owner or intake.staging or intake.store is None or intake.store.cursor == intake.store.limit:
        return False
    intake.store.cursor[0] = value * SCALE
    intake.store.cursor += 1
    return True


cdef inline int push_to(Intake intake, double value) except -1:
    """`intake.update(value)`, without the call if the value only has to be put in the buffer."""
    if not (fabs(value) <= LARGEST and put_in_buffer(intake, value)):
        (<object>intake).update(value)
    return 0
