from libc.stdint cimport int64_t

from stream_acf._core.dispatch cimport LANES, padded


cdef struct Fit:
    # An AR model of the series (x - mean) / scale. Its PACF is handed over apart.
    Py_ssize_t order
    double mean
    double reach       # the largest distance from the first sample; -1 if there is no sample
    double scale       # brings the series within ±1
    double share       # of the variance, that the model leaves unexplained
    double innovation  # the mean square of the prediction errors
    # The last order before gaps hid most of the errors' energy, as when a spike lies beside one.
    Py_ssize_t representative
    bint cut_short  # whether the higher orders had too few errors that span no gap


cdef Fit fit_series(const double *series, Py_ssize_t count, Py_ssize_t max_order, double *pacf,
                    double *work) noexcept nogil
cdef Py_ssize_t burg_reflections(const double *acf, Py_ssize_t nlags, const double *edges,
                                 Py_ssize_t rows, int64_t last_segment, double *pacf) except -1 nogil


cdef inline Py_ssize_t room_to_fit(Py_ssize_t count) noexcept nogil:
    """The values of work space that `fit_series` needs."""
    return 2 * padded(count) + 3 * LANES
