from stream_acf._core.arma.ar_kalman cimport ArKalmanFilter

cdef enum OutlierKind:
    ADDITIVE, INNOVATIONAL, LEVEL_SHIFT, ORDINARY, CHANGE

cdef struct Path:
    double cost
    double estimate  # Of the pinned slot.
    Py_ssize_t rejected
    Py_ssize_t accepted  # Samples accepted since the last one rejected.


cdef class OutlierTest:
    cdef ArKalmanFilter present
    cdef list trials
    cdef double threshold
    cdef double shocks  # A fading count of outliers, in which an additive one is a tenth.
    # The data:
    cdef const double *slots
    cdef Py_ssize_t count
    cdef double offset, scale
    # The results:
    cdef double size, replacement, wider_scale

    cdef void open(self, const double *slots, Py_ssize_t count, double offset,
                   double scale) noexcept
    cdef double interpolate(self) noexcept
    cdef OutlierKind decide(self) noexcept
    cdef Path cost_of(self, OutlierKind kind, double shift) noexcept
    cdef Path best_shift(self, double rival) noexcept
    cdef Path follow(self, Py_ssize_t depth, Py_ssize_t start, double offset, OutlierKind latest) noexcept
    cdef bint has_changed(self, Path best, double penalty) noexcept


cdef inline double squared_error(ArKalmanFilter filter, double value, double scale) noexcept:
    """The squared error of the open slot's forecast, in its variances; 0 if that is too vague."""
    cdef double error = (value - filter.forecast) / scale
    # The scale of a model without noise is only rounding, and says nothing about a gap.
    if filter.spread > (1 if filter.model.variance >= 1e10 else 1e8):
        return 0
    return min(error * error / filter.spread, 1e200)
