from libc.stdint cimport int64_t

cdef enum Method:
    AUTO, YULE_WALKER, BURG


cdef struct Series:
    # What the estimators need to know of a series.
    Py_ssize_t nlags
    const double *acf
    double n  # the effective number of samples
    # As `burg_reflections` takes them. The last two rows are the two ends of the view, and those
    # before them lie at outages. There are none if the ends are not known.
    double *edges
    Py_ssize_t rows
    int64_t last_segment
    bint pairwise  # whether the ACF was corrected for gaps, and so may be that of no series


cdef struct Outcome:
    double burg_weight  # 0 for Yule-Walker's PACF, 1 for Burg's
    Py_ssize_t reached  # the last order at which Burg's method had more than rounding to fit


cdef Method method_named(object name) except *
cdef int estimate(const Series *series, Method method, double *pacf, Outcome *outcome) except -1 nogil
cdef void mask(const double *acf, Py_ssize_t nlags, double *pacf) noexcept nogil
