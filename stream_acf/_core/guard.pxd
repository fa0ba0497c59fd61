cimport cython


@cython.no_gc
cdef class Guard:
    cdef unsigned long owner  # The thread that holds the guard; 0 if none does.
    cdef list queue           # Each thread that waits, in order of arrival, and the lock that it sleeps on.

    cdef int acquire(self) except -1
    cdef int release(self) except -1
