"""How a snapshot was sampled, and how the sample ACF of white noise would scatter if sampled so."""

cimport cython
cimport numpy as cnp
from libc.math cimport NAN, exp, exp2, expm1, log

from stream_acf._core.acf.snapshot_base cimport Estimate
from stream_acf._core.acf.store cimport span_of
from stream_acf._core.arma.estimators cimport Method, Outcome, method_named
from stream_acf._core.arma.levinson cimport usual_order
from stream_acf._core.dispatch cimport READ_PAIRS, READ_SQUARES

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


cdef inline const double *line(Estimate estimate, Py_ssize_t index) noexcept:
    return estimate.rows + index * estimate.width


@cython.final
cdef class Coverage:
    """Which slots of a snapshot's view hold samples, and what was done about the others.

    It is the one way for other packages to see a snapshot's private members. Each pair has the
    weight w of its later member.
    """

    cdef Estimate snapshot
    cdef cnp.npy_intp width
    cdef double rate  # half-lives a slot
    cdef readonly long long span  # the slots from the first sample in view to the last
    cdef readonly Py_ssize_t usual_order  # the default AR order, min(nlags, n // 2)
    cdef readonly bint has_gaps  # between two samples
    cdef readonly bint is_weighted
    cdef readonly bint is_pairwise  # whether each lag is corrected for its lost pairs, rather than shrinking

    def __cinit__(self, Estimate snapshot not None):
        if snapshot.rows == NULL:
            raise ValueError("this snapshot was never filled in")
        self.snapshot, self.width, self.span = snapshot, snapshot.lags + 1, span_of(&snapshot.totals)
        self.usual_order = usual_order(snapshot.lags, snapshot.totals.present)
        self.has_gaps, self.is_pairwise = self.span > snapshot.totals.present, snapshot._pairwise
        self.is_weighted = snapshot._half_life is not None
        self.rate = 1 / <double>snapshot._half_life if self.is_weighted else 0

    @property
    def has_edges(self):
        """Whether the first and last samples are known, as Burg's method needs."""
        return self.snapshot.has_edges()

    @property
    def is_sparse(self):
        """Whether the gaps were to be filled, but too few of the readings are adjacent for that."""
        return self.snapshot.is_sparse()

    @property
    def is_imputed(self):
        """Whether the PACF and the models come from a series whose gaps were filled."""
        return self.snapshot.completed() is not None and not self.snapshot.is_sparse()

    @property
    def modelled(self):
        """The series behind the PACF and the models: the filled one, if there is one."""
        return self.snapshot.completed() if self.is_imputed else self.snapshot

    @property
    def n_modelled(self):
        """The effective number of samples behind the PACF: fewer if sparse ones were left out."""
        return min(self.snapshot.n_effective, self.modelled.n_effective)

    def burg_weight(self, method):
        """Return the weight of Burg's PACF in that of a method; the rest is Yule-Walker's."""
        return self.outcome(method).burg_weight

    def order_reached(self, method):
        """Return the last order at which a method had more than rounding error to fit."""
        return self.outcome(method).reached

    def method_used(self, method):
        """Return "yule-walker" or "burg" if a method's PACF is wholly that one's; else "auto"."""
        if method == "burg" and not self.snapshot.totals.variance > 0:
            return method
        return {0.0: "yule-walker", 1.0: "burg"}.get(self.burg_weight(method), "auto")

    cdef Outcome outcome(self, method) except *:
        cdef Method chosen = method_named(method)
        self.snapshot.partials(chosen)
        return self.snapshot.outcomes[<int>chosen]

    def sums(self, name):
        """Return at each lag k the "pairs", Σ w; their "squares", Σ w²; or the "products",
        ``Σ w y[t] y[t-k]`` for the centred samples y."""
        return self.snapshot._row(name)

    def pairs_lost(self):
        """Return the share of samples whose predecessor is a gap: small for a few long outages."""
        if not self.has_gaps:
            return 0.0
        cdef double kept = self.kept()[1]
        return min(max(1 - kept, 0.0), 0.99) if kept > 0 else 0.99

    def share_imputed(self):
        """Return the share of the modelled series, by weight, that is no reading, at the least."""
        cdef double whole = line(self.modelled, READ_PAIRS)[0], read = line(self.snapshot, READ_PAIRS)[0]
        return min(1 - read / whole, 0.999) if whole > read else 0.0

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
        return self.observed_share(line(self.snapshot, READ_PAIRS), 1)

    cdef object observed_share(self, const double *sums, int power):
        """Return Σ w^power over the observed pairs, over the same for all pairs of slots.

        It is scaled to 1 at lag 0, so that it is 1 everywhere without gaps.
        """
        result = self.row()
        cdef double *share = data(result)
        cdef double possible
        cdef Py_ssize_t k
        for k in range(self.width):
            possible = max(self.span - k, 1)
            if self.rate:
                possible = expm1(-possible * power * log(2) * self.rate)
            share[k] = sums[k] / possible if sums[k] > 0 else NAN
        for k in range(self.width - 1, -1, -1):
            share[k] /= share[0]
        return result

    cpdef null_variance(self, str of, bint pairwise):
        """Return the variance of each lag for white noise: 1/n without gaps or weights."""
        result, fading, shares = self.observed_share(line(self.snapshot, READ_SQUARES), 2), self.fading(), self.kept()
        cdef double *variance = data(result)
        cdef const double *kept = data(shares)
        cdef double usual, added, excess = 0, size = self.snapshot.n_effective + (2 if self.rate else 0)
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

    def imputed_variance(self):
        """Return the same for the PACF and the IACF of the series that completes this one."""
        cdef Coverage completed = Coverage(self.modelled)
        cdef double n = completed.snapshot.n_effective
        observed, whole = self.null_variance("acf", True), completed.null_variance("acf", True)
        cdef double added, share = DRAWN_EXCESS, decay = exp(-1 / DRAWN_LAGS)
        cdef Py_ssize_t k
        if self.rate:
            share *= n / (n + DRAWN_SIZE)
        for k in range(1, self.width):
            added = data(observed)[k] - data(whole)[k]
            data(whole)[k] += 0 if added < 0 else share * added
            share *= decay
        return whole
