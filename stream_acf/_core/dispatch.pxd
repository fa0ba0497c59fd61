from libc.stdint cimport int64_t

cdef extern from "simd.h" nogil:
    enum: LANES, MARGIN
    enum: SHIFT, PAIRS, SQUARES, LATER, EARLIER, ENERGY, PRODUCTS, SUM_ROWS
    enum: CARRY, TURNOVER, TABLE_ROWS
    enum: READ_ACF, READ_PRODUCTS, READ_ENERGY, READ_PAIRS, READ_SQUARES, READ_HEAD, READ_TAIL
    enum: READ_ROWS
    const double LARGEST "SACF_LARGEST"
    const double SCALE "SACF_SCALE"
    const double TINY "SACF_TINY"
    const double LARGEST_SCORE "SACF_LARGEST_SCORE"
    const double LARGEST_STAKE "SACF_LARGEST_STAKE"

    ctypedef struct Bets "sacf_bets":
        ptrdiff_t nlags, width
        float *earlier
        float *pattern
        float *single
        float *single_age

    ctypedef struct Round "sacf_round":
        float single, forecast, exposure, centring, present

    ctypedef struct Moments "sacf_moments":
        double weight, squares, sum, energy, gaps

    ctypedef struct Spread "sacf_spread":
        double count, sum, reach

    ctypedef struct Stage "sacf_stage":
        double cross, energy, rows

    ctypedef struct Signals "sacf_signals":
        ptrdiff_t nlags, width, edges, last_segment
        double *acf
        double *impulse
        double *first_edge
        const double *step

    ctypedef struct Kernel "sacf_kernel":
        const char *name
        void lag_products(const double *, const double *, ptrdiff_t, ptrdiff_t, const double *,
                          double *) noexcept nogil
        void centre_products(const double *, ptrdiff_t, double, double *, ptrdiff_t, const double *,
                             Moments *, double *) noexcept nogil
        void admit(const double *, ptrdiff_t, double *) noexcept nogil
        ptrdiff_t transpose(const double *, ptrdiff_t, ptrdiff_t, ptrdiff_t, double *) noexcept nogil
        void centre(const double *, const double *, ptrdiff_t, double, double *, double *,
                    Moments *) noexcept nogil
        void spread(const double *, ptrdiff_t, double, Spread *) noexcept nogil
        void affine(const double *, ptrdiff_t, double, double, double *) noexcept nogil
        void seconds(const int64_t *, ptrdiff_t, double, double *) noexcept nogil
        bint copy_steady(const double *, const double *, int, double, double, double, double *) noexcept nogil
        double dot(const double *, const double *, ptrdiff_t) noexcept nogil
        void multiply(const double *, const double *, ptrdiff_t, double *) noexcept nogil
        void mask(const double *, const double *, ptrdiff_t, double *) noexcept nogil
        ptrdiff_t first_gap(const double *, ptrdiff_t) noexcept nogil
        ptrdiff_t find_gaps(const double *, ptrdiff_t, ptrdiff_t, ptrdiff_t *) noexcept nogil
        void gather(const double *, const ptrdiff_t *, const double *, ptrdiff_t, ptrdiff_t,
                    double *) noexcept nogil
        void merge(double *, const double *, const double *, ptrdiff_t, double) noexcept nogil
        void adjust(double *, const double *, ptrdiff_t, double, double) noexcept nogil
        void slide(double *, double, const double *, ptrdiff_t, double) noexcept nogil
        bint read(const double *, const double *, const double *, ptrdiff_t, ptrdiff_t, double *) noexcept nogil
        ptrdiff_t reflect(double *, double *, ptrdiff_t, ptrdiff_t, ptrdiff_t, double *) noexcept nogil
        void lattice_sums(const double *, const double *, ptrdiff_t, Stage *) noexcept nogil
        void lattice_step(double *, double *, ptrdiff_t, double, Stage *) noexcept nogil
        ptrdiff_t burg(const Signals *, ptrdiff_t, ptrdiff_t, double *) noexcept nogil
        void centre_edges(const double *, const double *, ptrdiff_t, ptrdiff_t, double, double, double,
                          double *) noexcept nogil
        double rough_bound(const double *, const double *, ptrdiff_t) noexcept nogil
        void forward(double *, double *, ptrdiff_t, const double *, ptrdiff_t) noexcept nogil
        void backward(double *, double *, ptrdiff_t, const double *, ptrdiff_t) noexcept nogil
        void cross(const double *, const double *, const double *, ptrdiff_t, double, double,
                   double *) noexcept nogil
        void glide(double *, const double *, const double *, const double *, const double *, ptrdiff_t,
                   double, double, double, double *) noexcept nogil
        void bet(const Bets *, float, float, float, Round *) noexcept nogil
        void learn(const Bets *, float, float) noexcept nogil

    const Kernel *sacf_variant(int index)

cdef const Kernel *simd

cdef double *allocate(Py_ssize_t count) except NULL nogil
cdef void release(double *memory) noexcept nogil
cdef int check_interrupt() except -1 nogil


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    """The smallest whole number of vectors that holds `count` values."""
    return (count + LANES - 1) & -LANES


cdef inline double clip(double value, double limit) noexcept nogil:
    value = value if value < limit else limit
    return value if value > -limit else -limit
