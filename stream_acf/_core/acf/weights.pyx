"""Block sizes and weights, shared by all accumulators with the same lags and half-life."""

from libc.math cimport exp2

from stream_acf._core.acf.fft_products cimport fill_roots, row_length
from stream_acf._core.dispatch cimport TINY, allocate, padded, release

from weakref import WeakValueDictionary

cdef enum:
    DIRECT_BLOCK = 4096  # Its work arrays stay in the first two levels of cache.
    FOURIER_LAGS = 120
    LEAST_FOURIER_BLOCK = 2048
    # Long enough to spread the cost of the inverse transform and of the table, if the cache allows.
    FOURIER_ROWS = 16
    FOURIER_BLOCK = 1 << 19

cdef object shared = WeakValueDictionary()
# The latest small one outlives its users: to make it takes as long as to sum 6,000 samples.
cdef Weights latest = None


cdef inline double weight(double half_lives) noexcept:
    return exp2(-half_lives) if exp2(-half_lives) > TINY else 0


cdef class Weights:
    def __cinit__(self, Py_ssize_t nlags, half_life):
        self.nlags = nlags
        self.width = padded(nlags + 1)
        self.weighted = half_life is not None
        self.rate = min(1 / half_life, 1e6) if self.weighted else 0
        self.decay = weight(self.rate)

        # The FFT spreads the rounding of its largest value over every lag, so the weights that
        # it sees at once must not differ by much. No block spans enough to underflow.
        self.fourier = nlags >= FOURIER_LAGS and max(nlags, <Py_ssize_t>LEAST_FOURIER_BLOCK) * self.rate <= 6
        self.block = DIRECT_BLOCK
        if self.fourier:
            self.block = min(FOURIER_ROWS * row_length(nlags), <Py_ssize_t>FOURIER_BLOCK)
        cdef double span = 6 if self.fourier else 128
        if self.block * self.rate > span:
            self.block = max(1, <Py_ssize_t>(span / self.rate))

        cdef Py_ssize_t k, ages = padded(self.block + nlags)
        cdef Py_ssize_t roots = row_length(nlags) if self.fourier else 0
        self.memory = allocate(2 * self.width + 2 * ages + 2 * roots)
        self.roots = self.memory + 2 * self.width + 2 * ages
        fill_roots(self.roots, roots)
        cdef double *fading = self.memory
        cdef double *taper = fading + self.width
        cdef double *newest = taper + self.width + ages
        for k in range(self.width):
            fading[k] = weight(k * self.rate)
            taper[k] = weight(k * self.rate / 2)
        for k in range(ages):
            newest[-1 - k] = weight(k * self.rate) if self.weighted else 1
            newest[k] = 1
        self.fading, self.taper, self.newest, self.ones = fading, taper, newest, newest + ages

    def __dealloc__(self):
        release(self.memory)


cdef Weights weights_for(Py_ssize_t nlags, object half_life):
    global latest
    if half_life is None and latest is not None and latest.nlags == nlags and not latest.weighted:
        return latest
    weights = shared.get((nlags, half_life))
    if weights is None:
        weights = shared[nlags, half_life] = Weights(nlags, half_life)
    if nlags < FOURIER_LAGS:
        latest = weights
    return weights
