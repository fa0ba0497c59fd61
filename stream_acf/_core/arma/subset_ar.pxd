cimport cython

cdef enum:
    VALUE, EXPECTED, REGRESSORS  # The columns of a table of slots.

cdef enum:
    SLOW_LAGS = 16  # The slow response is to the lags from 2 up to this one, which fade by SLOW_DECAY.


@cython.final
cdef class SubsetModel:
    cdef readonly bint follows_profile
    cdef readonly double floor, intercept
    cdef readonly Py_ssize_t period
    cdef const Py_ssize_t[::1] lags
    cdef const double[::1] coefficients, weights, centres, scales
    cdef double[::1] departures, features
    cdef double[:, ::1] responses  # a ring
    cdef Py_ssize_t[<int>SLOW_LAGS] responding  # the row of the table for each of its rows

    cdef int set_lags(self, list lags, const double[::1] found, const double[::1] means) except -1
    cdef (double, double) peaks(self, Py_ssize_t half)
    cdef int follow(self, const double[:, ::1] table, Py_ssize_t size, const double[::1] effects) except -1
    cdef double transform(self, double value) noexcept
    cdef double restore_units(self, double value) noexcept
    cdef double base(self, const double[:, ::1] table, Py_ssize_t t) noexcept
    cdef double base_with(self, double expected, double effect) noexcept
    cdef double next_departure(self, const double *departures, Py_ssize_t t) noexcept
    cdef void take(self, double value, double base, double departure, Py_ssize_t t) noexcept
    cdef int extend(self, Py_ssize_t size, double *path, Py_ssize_t horizon) except -1
    cdef void find_features(self, const double[:, ::1] table, Py_ssize_t t, double *out) noexcept
    cdef void respond(self, const double[:, ::1] table, Py_ssize_t t) noexcept
    cdef double standard(self, const double[:, ::1] table, Py_ssize_t t, Py_ssize_t column) noexcept
