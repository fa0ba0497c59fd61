from libc.stdint cimport int64_t

from stream_acf._core.clean.robust_ar cimport RobustAr
from stream_acf._core.arma.ar_kalman cimport ArKalmanFilter
from stream_acf._core.clean.outlier_test cimport OutlierTest, OutlierKind


cdef class Screen:
    cdef RobustAr model
    cdef ArKalmanFilter filter
    cdef OutlierTest test
    cdef Py_ssize_t horizon, fill_gaps
    cdef bint remove_innovational
    cdef object report
    cdef int64_t slots
    cdef double cleaned  # What the latest slot became.
    cdef double scale  # The sd of the innovations; infinite while unknown.
    cdef double offset  # The sum of the level shifts.
    cdef double information  # About the offset; 0 when it is not being refined.
    cdef double[::1] response  # What innovational outliers added to the latest slots, newest first.
    # For the next fit:
    cdef double[::1] history
    cdef Py_ssize_t length, due
    cdef bint trusted  # Whether the history was screened by a model that suited it.
    # Runs:
    cdef Py_ssize_t gaps, repeats, tiny_run, equal_steps
    cdef bint filling
    cdef bint rejected  # Whether the last sample was an additive outlier.
    cdef double last, last_step, quantum

    cdef bint take(self, const double *slots, Py_ssize_t count, bint final) except -1
    cdef bint take_gap(self, const double *slots, Py_ssize_t count, bint final) except -1
    cdef OutlierKind examine(self, const double *slots, Py_ssize_t count) noexcept
    cdef int settle(self, OutlierKind kind, double x) except -1
    cdef void skip(self, int64_t count) noexcept
    cdef void pass_over(self) noexcept
    cdef OutlierKind anchor(self) noexcept
    cdef void shift(self, double size) noexcept
    cdef void refine_offset(self, double error) noexcept
    cdef void rescale(self, double squared_error, bint flagged) noexcept
    cdef void note_step(self, double x) noexcept
    cdef double least_scale(self) noexcept
    cdef double respond(self, double shock) noexcept
    cdef void record(self, double value) noexcept
    cdef void relearn(self) noexcept
    cdef int refit(self) except -1
    cdef dict export(self)
    cdef int restore(self, state) except -1
