from libc.stdint cimport int64_t

cdef enum:
    CHUNK = 1024  # The most blocks that `add` takes at once, but for those that bridge a gap.
    MOST_LAGS = 32


cdef struct Sums:
    # Of a series of values v with weights c, and NaN where c is 0. With d = c (v - shift), and w the
    # fading weight of the later member, lag j has
    #   products = Σ w d[t] d[t-j],  cross = Σ w (d[t] c[t-j] + c[t] d[t-j]),  pairs = Σ w c[t] c[t-j]
    Py_ssize_t nlags
    int64_t count
    double shift
    double squares  # Σ (w c²)²
    double *products  # It owns the memory; NULL until `create`.
    double *cross
    double *pairs
    double *head  # the first nlags values
    double *head_weights
    double *tail  # the last nlags values
    double *tail_weights


cdef int create(Sums *sums, Py_ssize_t nlags) except -1 nogil
cdef int copy_into(Sums *sums, const Sums *source, Py_ssize_t nlags) except -1 nogil
cdef void destroy(Sums *sums) noexcept nogil
cdef double *new_scratch() except NULL nogil
cdef void add(Sums *sums, const double *v, const double *c, Py_ssize_t n, double rate,
              double *scratch) noexcept nogil
cdef void join(Sums *sums, Sums *later, double rate) noexcept nogil
cdef void recentre(Sums *sums, double shift) noexcept nogil
cdef void translate(Sums *sums, double step) noexcept nogil
cdef void fade(Sums *sums, double factor) noexcept nogil
cdef object export(const Sums *sums)
cdef int restore(Sums *sums, Py_ssize_t nlags, dict state) except -1
