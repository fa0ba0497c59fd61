from libc.stdint cimport int64_t

cdef extern from *:
    const int64_t MOST_SLOTS "(1LL << 62)"

cdef int64_t expect_room(int64_t slots, object count) except -1
cdef object to_array(const double *source, Py_ssize_t size)
cdef int64_t stored_count(state, str name, int64_t most=*) except -1
cdef double stored_number(state, str name, double least, double most) except? -1
cdef int load_array(state, str name, double *target, Py_ssize_t size, double least,
                    double most) except -1
cdef Py_ssize_t load_slots(state, str name, double *target, Py_ssize_t most, double largest) except -1
cdef const double *field(dict state, str name, Py_ssize_t n) except NULL
