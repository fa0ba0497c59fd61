from stream_acf._core.arma.ar_kalman cimport Smoother

cdef enum Kind:
    ADDITIVE, INNOVATIONAL, LEVEL_SHIFT, ORDINARY, CHANGE

cdef struct Path:
    double cost
    double estimate  # Of the pinned slot.
    Py_ssize_t rejected
    Py_ssize_t calm  # Samples accepted since the last one rejected.


cdef class Judge:
    cdef Smoother present
    cdef list trials
    cdef double threshold
    cdef double shocks  # A fading count of outliers, in which an additive one is a tenth.
    # The case:
    cdef const double *slots
    cdef Py_ssize_t count
    cdef double offset, scale
    # The findings:
    cdef double size, replacement, wider_scale

    cdef void open(self, const double *slots, Py_ssize_t count, double offset,
                   double scale) noexcept
    cdef double interpolate(self) noexcept
    cdef Kind decide(self) noexcept
    cdef Path suppose(self, Kind kind, double shift) noexcept
    cdef Path best_shift(self, double rival) noexcept
    cdef Path follow(self, Py_ssize_t depth, Py_ssize_t start, double offset, Kind latest) noexcept
    cdef bint has_changed(self, Path best, double penalty) noexcept


cdef inline double surprise(Smoother smoother, double value, double scale) noexcept:
    """The squared error of the open slot's forecast, in its variances; 0 if that is too vague."""
    cdef double error = (value - smoother.forecast) / scale
    # The scale of a model without noise is only rounding, and says nothing about a gap.
    if smoother.spread > (1 if smoother.model.variance >= 1e10 else 1e8):
        return 0
    return min(error * error / smoother.spread, 1e200)
