cdef class Weights:
    cdef readonly Py_ssize_t nlags
    cdef Py_ssize_t width      # nlags + 1, padded
    cdef Py_ssize_t block      # the most samples that are summed at once
    cdef bint weighted
    cdef bint fourier          # whether full blocks go through the FFT
    cdef double rate           # 1 / half_life; 0 without weights
    cdef double decay          # λ
    cdef double *memory
    cdef const double *fading  # λ^k
    cdef const double *taper   # λ^(k/2)
    cdef const double *newest  # newest[-1 - age] = λ^age, for ages below block + nlags
    cdef const double *ones    # the same without weights; if there are none, for twice as many ages
    cdef double *roots         # of unity, for the FFT
    cdef object __weakref__


cdef Weights weights_for(Py_ssize_t nlags, object half_life)
