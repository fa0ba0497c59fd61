"""How the sample ACF of white noise scatters, with gaps and with weights."""

cimport cython
cimport numpy as cnp
from libc.math cimport NAN, exp, exp2, expm1, log

from stream_acf._core.acf.snapshot_base cimport Estimate
from stream_acf._core.acf.store cimport span_of

cnp.import_array()

# On white noise, the draws of missing="impute" scatter the PACF and the IACF only at the lags that
# their AR models happen to include, and AIC seldom goes far. Lag k has the share
# DRAWN_EXCESS exp(-(k - 1) / DRAWN_LAGS) of the variance that the lost pairs add to the ACF.
# Both are fitted to simulations of 300 to 5,000 slots with 5% to 50% gaps.
cdef double DRAWN_EXCESS = 1.4
cdef double DRAWN_LAGS = 4
# The excess comes from a model that was fitted to the very samples that the PACF is of. With
# weights it has also seen faded ones, and half is left at this effective size. Fitted likewise.
cdef double DRAWN_SIZE = 400


cdef inline double *data(array) noexcept:
    return <double *>cnp.PyArray_DATA(array)


@cython.final
cdef class Sampling:
    """Which pairs of a snapshot were observed. Each pair has the weight w of its later member."""

    cdef readonly object pairs, squares  # Σ w and Σ w², for each lag
    cdef cnp.npy_intp width
    cdef double slots  # from the first sample to the last
    cdef double rate   # half-lives a slot
    cdef double n_effective

    def __cinit__(self, Estimate snapshot not None):
        self.pairs, self.squares = snapshot._row("pairs"), snapshot._row("squares")
        self.width, self.slots = snapshot.lags + 1, span_of(&snapshot.totals)
        self.rate = 0 if snapshot._half_life is None else 1 / <double>snapshot._half_life
        self.n_effective = snapshot.n_effective

    cdef object row(self):
        return cnp.PyArray_EMPTY(1, &self.width, cnp.NPY_DOUBLE, 0)

    cpdef fading(self):
        """Return λ^k."""
        result = self.row()
        cdef Py_ssize_t k
        for k in range(self.width):
            data(result)[k] = exp2(-k * self.rate) if self.rate and k else 1
        return result

    cpdef kept(self):
        """Return the share of each lag's pairs that gaps have left, beside that of the samples."""
        return self.observed_share(data(self.pairs), 1)

    cdef object observed_share(self, const double *sums, int power):
        """Return Σ w^power over the observed pairs, over the same for all pairs of slots.

        It is scaled to 1 at lag 0, so that it is 1 everywhere without gaps.
        """
        result = self.row()
        cdef double *share = data(result)
        cdef double possible
        cdef Py_ssize_t k
        for k in range(self.width):
            possible = max(self.slots - k, 1.0)
            if self.rate:
                possible = expm1(-possible * power * log(2) * self.rate)
            share[k] = sums[k] / possible if sums[k] > 0 else NAN
        for k in range(self.width - 1, -1, -1):
            share[k] /= share[0]
        return result

    cpdef null_variance(self, str of, bint pairwise):
        """Return the variance of each lag for white noise: 1/n without gaps or weights."""
        result, fading, shares = self.observed_share(data(self.squares), 2), self.fading(), self.kept()
        cdef double *variance = data(result)
        cdef const double *kept = data(shares)
        cdef double usual, added, excess = 0, size = self.n_effective + (2 if self.rate else 0)
        cdef bint partial = of == "pacf"
        cdef Py_ssize_t k
        variance[0] = 0
        for k in range(1, self.width):
            usual = data(fading)[k] / size
            variance[k] *= usual
            if pairwise:
                # The pairwise correction adds noise that no series could have produced, and the
                # recursion amplifies it. The 4 is from a second-order expansion, the 5 from simulation.
                variance[k] /= kept[k] * kept[k]
                added = variance[k] - usual
                if partial:
                    variance[k] *= 1 + 4 * excess
                if added > 0:
                    excess += added
        if of == "iacf":
            for k in range(1, self.width):
                variance[k] *= (1 + 5 * excess) * (1 + 5 * excess)
        return result

    def imputed_variance(self, Sampling completed not None):
        """Return the same for the PACF and the IACF of the series that completes this one."""
        if completed.width != self.width:
            raise ValueError("the completed series has other lags")
        observed, whole = self.null_variance("acf", True), completed.null_variance("acf", True)
        cdef double added, share = DRAWN_EXCESS, decay = exp(-1 / DRAWN_LAGS)
        cdef Py_ssize_t k
        if self.rate:
            share *= completed.n_effective / (completed.n_effective + DRAWN_SIZE)
        for k in range(1, self.width):
            added = data(observed)[k] - data(whole)[k]
            data(whole)[k] += 0 if added < 0 else share * added
            share *= decay
        return whole
