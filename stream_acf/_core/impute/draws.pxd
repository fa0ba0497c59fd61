cimport cython
from libc.stdint cimport uint64_t

from stream_acf._core.arma.burg cimport Fit


cdef struct Model:
    Fit fit
    Py_ssize_t order        # that of the fit, or less for a stretch that is shorter
    double sd               # of the innovations at that order
    double largest_change   # a squared change beyond this would have ruled the stretch
    double *pacf
    double *polynomial
    double *row             # the precision matrix's row, from -order to order, far from both ends


@cython.final
cdef class KeptModel:
    cdef Model model

    cdef bint fill(self, double *x, Py_ssize_t n, uint64_t slot) except -1 nogil


cdef int impute(double *x, Py_ssize_t settled, Py_ssize_t n, Py_ssize_t max_order,
                uint64_t slot, Model *kept=*) except -1 nogil
cdef Py_ssize_t segment_start(const double *x, Py_ssize_t settled, Py_ssize_t reach) noexcept nogil
