"""The compiled half of a snapshot: its numbers, and the accessors that must be quick."""

cimport numpy as cnp
from libc.math cimport INFINITY, M_LN2, NAN, exp2, isnan, sqrt
from libc.string cimport memcpy, memset

from stream_acf._core.acf.store cimport CONSTANT, OK, WORTH_RELEASING, Condition, fill_gaps, span_of
from stream_acf._core.arma.estimators cimport AUTO, Series, estimate, mask, method_named
from stream_acf._core.arma.levinson cimport usual_order
from stream_acf._core.dispatch cimport *
from stream_acf._core.impute.completion cimport Completion, give_back
from stream_acf._core.impute.unfilled cimport Unfilled
from stream_acf._core.stored cimport field, to_array

import numpy as np

from stream_acf._core.arma.levinson import gap_inflations

cnp.import_array()

CONDITIONS = ("ok", "warming_up", "constant")
cdef str AUTO_NAME = "auto"
ROWS = {"acf": READ_ACF, "products": READ_PRODUCTS, "pairs": READ_PAIRS, "squares": READ_SQUARES}

# Gaps spoil a pairwise PACF once they make it scatter this many times as widely as its band allows.
# `benchmarks/gaps.py` checks it.
MOST_WIDENING = 1.5
# A completed series stands for the readings if it has this share of their pairs at lag 1. It surely has
# where those are the second share of the slots, since what it leaves out has under 0.14.
cdef double LEAST_KEPT = 0.5
cdef double SURELY_FILLED = 0.3

cdef enum:
    QUICK_LAGS = 256  # Up to here the recursion is over before releasing the GIL would pay.

# The rows of the last small snapshots to go, for the next: malloc is slow at their size. A view with
# gaps needs two. The GIL guards them.
cdef double *spare_rows[2]
cdef Py_ssize_t[2] spare_widths


cdef class Estimate:
    def __init__(self, *args, **kwargs):
        raise TypeError("a Snapshot comes from Correlogram.get() or Snapshot.from_acvf()")

    def __dealloc__(self):
        cdef Py_ssize_t at = spare_rows[0] != NULL
        if self.rows != NULL and self.lags <= QUICK_LAGS:
            rows = self.rows
            self.rows, spare_rows[at], spare_widths[at] = spare_rows[at], rows, self.width
        release(self.rows)

    cdef int prepare(self, Py_ssize_t nlags) except -1:
        cdef Py_ssize_t at = spare_rows[1] != NULL
        if spare_rows[at] != NULL and spare_widths[at] == padded(nlags + 1):
            self.rows, spare_rows[at] = spare_rows[at], NULL
        else:
            self.rows = allocate((READ_ROWS + 3) * padded(nlags + 1))
        self.lags, self.width = nlags, padded(nlags + 1)
        self.known[0] = self.known[1] = self.known[2] = False
        return 0

    cdef int load(self, Store store, bint pairwise) except -1:
        """Take the present results of a store, which no other thread may be using."""
        if store.backlog() * self.lags < WORTH_RELEASING:
            store.read(pairwise, self.rows, &self.totals)
        else:
            with nogil:
                store.read(pairwise, self.rows, &self.totals)
        self._pairwise, self.last_segment = pairwise, span_of(&self.totals)
        self.settle()
        if self.totals.condition != OK or self.totals.present == self.last_segment:
            return 0
        self.unfilled = store.unfilled(&self.totals)
        return 0

    cdef Estimate completed(self):
        """The estimate of the series with its gaps filled, made when first needed; or None."""
        unfilled = self.unfilled
        if unfilled is None:
            return self.filled
        cdef Completion completion
        try:
            completion = (<Unfilled>unfilled).completed()
        except ValueError:  # Sums from a damaged state have overflowed; real ones cannot.
            self.unfilled = None
            return None
        cdef Estimate filled = Estimate.__new__(Estimate)
        filled.prepare(self.lags)
        filled._half_life = self._half_life
        filled.load(completion.sums, False)
        filled.inner_edges, filled.last_segment = completion.inner_edges(&filled.totals), completion.segment
        give_back(completion)
        self.filled, self.unfilled = filled, None
        return filled

    cdef void settle(self) noexcept nogil:
        """Blank what the condition leaves undefined."""
        if self.totals.condition != OK:
            fill_gaps(self.rows + READ_ACF * self.width, self.width)
            self.totals.variance = 0 if self.totals.condition == CONSTANT else NAN

    cdef const double *partials(self, Method method) except NULL:
        """The PACF by one method, worked out once. Threads that race here publish the same values."""
        cdef double *pacf = row(self, READ_ROWS + <int>method)
        if self.known[<int>method]:
            return pacf
        cdef Estimate filled = self.completed()
        if filled is None:
            self.estimate_partials(method, pacf)
        elif self.is_sparse():
            self.estimate_partials(method, pacf)
            self.cut_where_unsure(pacf)
        else:
            memcpy(pacf, filled.partials(method), (self.lags + 1) * sizeof(double))
            mask(row(self, READ_ACF), self.lags, pacf)
            self.outcomes[<int>method] = filled.outcomes[<int>method]
        self.known[<int>method] = True
        return pacf

    cdef bint is_sparse(self) except -1:
        """Whether the completed series has had to leave out most of the adjacent readings, or all that vary."""
        cdef Estimate filled = self.completed()
        return filled is not None and not (
            filled.totals.condition == OK and row(filled, READ_PAIRS)[1] >= LEAST_KEPT * row(self, READ_PAIRS)[1] > 0
        )

    cdef bint is_surely_filled(self) except -1:
        """Whether the gaps are to be filled, and `is_sparse` is False without filling them to see."""
        if self.unfilled is None:
            return False
        cdef double slots = min(<double>span_of(&self.totals), <double>(self._half_life or INFINITY) / M_LN2)
        return row(self, READ_PAIRS)[1] > SURELY_FILLED * slots

    cdef int cut_where_unsure(self, double *pacf) except -1:
        """Blank a pairwise PACF from the lag at which the gaps would scatter it beyond its band."""
        cdef Py_ssize_t defined = simd.first_gap(pacf, self.lags + 1)
        cdef double lost = 1 - row(self, READ_PAIRS)[1] / row(self, READ_PAIRS)[0]
        if defined:
            unsure = gap_inflations(to_array(pacf, defined), lost) > MOST_WIDENING**2
            defined = unsure.argmax() + 1 if unsure.any() else defined
        fill_gaps(pacf + defined, self.lags + 1 - defined)
        return 0

    cdef int estimate_partials(self, Method method, double *pacf) except -1:
        cdef Py_ssize_t nlags = self.lags, inner = 0 if self.inner_edges is None else len(self.inner_edges)
        cdef Py_ssize_t k, rows = inner + 2 + (inner > 0 and self.last_segment < nlags)
        cdef double[2 * <int>QUICK_LAGS] stack
        cdef bint quick = rows * nlags <= 2 * QUICK_LAGS
        cdef double *memory = NULL if quick else allocate((rows + 1) * nlags + 1)
        cdef double *edges = &stack[0] if quick else memory
        cdef double *ends = edges + (rows - 2) * nlags
        cdef Series series = Series(nlags, row(self, READ_ACF), effective_size(self), edges, rows,
                                    self.last_segment, self.has_pairwise_gaps())
        cdef const double *outages
        cdef double scale
        cdef Outcome outcome
        try:
            if self.has_edges():
                outer_edges(self.rows, nlags, &self.totals, INFINITY if self._half_life is None else self._half_life, ends)
            else:
                series.rows = inner = 0
            if inner and self.last_segment == 0:  # The tail is among the edges of the outages.
                fill_gaps(ends + nlags, nlags)
            if inner:
                stored = {"edges": self.inner_edges.ravel()}
                outages, scale = field(stored, "edges", inner * nlags), 1 / sqrt(row(self, READ_PRODUCTS)[0])
                for k in range(inner * nlags):
                    edges[k] = scale * outages[k]
                # A last segment that is shorter than the lags has no stored head. It is its tail, reversed.
                for k in range((rows - inner - 2) * nlags):
                    edges[inner * nlags + k] = ends[nlags + self.last_segment - 1 - k] if k < self.last_segment else 0
            if quick:
                estimate(&series, method, pacf, &outcome)
            else:
                with nogil:  # Another thread may be reading `pacf` by now.
                    estimate(&series, method, memory + rows * nlags, &outcome)
                memcpy(pacf, memory + rows * nlags, (nlags + 1) * sizeof(double))
        finally:
            release(memory)
        self.outcomes[<int>method] = outcome
        return 0

    cdef bint has_pairwise_gaps(self) noexcept:
        return self._pairwise and self.totals.present < span_of(&self.totals)

    cdef bint has_edges(self) except -1:
        cdef Py_ssize_t known = min(span_of(&self.totals), self.lags)
        if self.totals.present < span_of(&self.totals):
            known = 1
        return (self.totals.condition == OK and simd.first_gap(row(self, READ_HEAD), known) == known
                and simd.first_gap(row(self, READ_TAIL) + self.lags - known, known) == known)

    @property
    def nlags(self):
        """The largest lag."""
        return self.lags

    @property
    def n(self):
        """The number of present samples in view; with a half-life, in the whole stream."""
        return self.totals.present

    @property
    def n_missing(self):
        """The number of gaps in view, counted likewise."""
        return self.totals.slots - self.totals.present

    @property
    def n_effective(self):
        """(Σw)² / Σw² over the present samples; without weights, `n`."""
        return effective_size(self)

    @property
    def mean(self):
        """The (weighted) mean of the present samples."""
        return self.totals.mean

    @property
    def variance(self):
        """The variance with divisor n: `acvf()[0]`."""
        return self.totals.variance

    @property
    def status(self):
        """Why results are NaN: "ok", "warming_up", "constant" or "indefinite"."""
        if self.totals.condition != OK:
            return CONDITIONS[self.totals.condition]
        if self.is_surely_filled() or self.has_edges() and not self.has_pairwise_gaps():
            return "ok"  # Burg's method takes over where rounding stops Yule-Walker's.
        cdef Py_ssize_t defined = simd.first_gap(self.partials(AUTO), self.lags + 1)
        return "indefinite" if defined < simd.first_gap(row(self, READ_ACF), self.lags + 1) else "ok"

    def acf(self, bint adjusted=False):
        """Return the autocorrelations at lags 0 to `nlags`.

        Parameters
        ----------
        adjusted
            Divide each lag by its own number of pairs instead of by n. That removes the
            shrinkage of long lags, but the values may leave [-1, 1].

        Returns
        -------
        numpy.ndarray
            ``Σ y[t] y[t-k] / Σ y[t]²`` for the centred and weighted samples y, corrected for gaps
            as `missing` says. NaN at a lag with no pair.

        References
        ----------
        Box and Jenkins (1976), *Time Series Analysis: Forecasting and Control*.
        """
        cdef const double *acf = row(self, READ_ACF)
        if not adjusted or self.totals.condition != OK:
            return to_array(acf, self.lags + 1)
        pairs, products = self._row("pairs"), self._row("products")
        pairs[pairs <= 0] = NAN
        products /= pairs
        return products / products[0]

    def pacf(self, method="auto"):
        """Return the partial autocorrelations at lags 0 to `nlags`.

        Parameters
        ----------
        method
            "yule-walker": by Levinson-Durbin from the ACF, which pads the series with its mean.
            "burg": from the prediction errors within the series, so that the ends of a smooth one
            do not bias it. "auto": Yule-Walker's, exactly, while that is within its 95% band of
            Burg's; Burg's from two bands on; and a mixture in between. A snapshot that does not
            know its ends gives Yule-Walker's.

        Returns
        -------
        numpy.ndarray
            At lag k, the last coefficient of the AR(k) model. It is NaN from the first lag that has
            no pair, or at which the ACF is not positive definite. Burg's is ``2 Σ f b / Σ (f² + b²)``,
            for the forward and backward errors f and b of order k - 1.

        References
        ----------
        Durbin (1960), "The fitting of time-series models". Burg (1975), *Maximum Entropy Spectral
        Analysis*.
        """
        return to_array(self.partials(AUTO if method is AUTO_NAME else method_named(method)), self.lags + 1)

    def _latest(self):
        """The `nlags` slots up to the last sample, about the mean; and the gaps since then."""
        cdef cnp.ndarray tail = to_array(row(self, READ_TAIL), self.lags)
        cdef double *x = <double *>cnp.PyArray_DATA(tail)
        cdef Py_ssize_t k
        for k in range(self.lags):
            x[k] = (x[k] - self.totals.shift - self.totals.offset) / SCALE
        return tail, self.totals.trail

    def _portmanteau_sum(self, Py_ssize_t lags, bint ljung):
        """Q over the lags from 1 to `lags` that have a pair, their number, and how much weights widen Q.

        For white noise, Σ w y[t] y[t-k] has the variance σ⁴ Σw², whatever the gaps and weights.
        """
        if not self.totals.variance > 0:
            return NAN, lags, 1.0
        cdef const double *products = row(self, READ_PRODUCTS)
        cdef const double *squares = row(self, READ_SQUARES)
        cdef double score, total = 0, weight = row(self, READ_PAIRS)[0], n = max(effective_size(self), 1)
        cdef Py_ssize_t k, tested = 0
        for k in range(1, min(lags, self.lags) + 1):
            if squares[k] > 0:
                score = products[k] / products[0] * weight / sqrt(squares[k])
                total += score * score * ((n + 2) / n if ljung else 1 - k / <double>span_of(&self.totals))
                tested += 1
        # Squared scores that share a noisy variance estimate move together.
        cdef double widening = 0 if self._half_life is None else 2.5 * max(tested - 2, 0)
        return total if tested else NAN, tested, 1 + widening / (n + tested)

    def _usual_order(self):
        return usual_order(self.lags, self.totals.present)

    def _row(self, str name):
        """One row of the reading; `simd.h` defines them."""
        return to_array(row(self, ROWS[name]), self.lags + 1)

    def _export(self):
        cdef Totals *totals = &self.totals
        return {
            "nlags": self.lags,
            "half_life": self._half_life,
            "pairwise": self._pairwise,
            "condition": CONDITIONS[self.totals.condition],
            "slots": self.totals.slots,
            "present": self.totals.present,
            "mean": self.totals.mean,
            "variance": self.totals.variance,
            **{name: self._row(name) for name in ROWS},
            "ends": {
                "lead": totals.lead,
                "trail": totals.trail,
                "head": to_array(row(self, READ_HEAD), self.lags) - totals.shift - totals.offset,
                "tail": to_array(row(self, READ_TAIL), self.lags) - totals.shift - totals.offset,
                "inner": None if self.inner_edges is None else self.inner_edges.ravel(),
                "last_segment": self.last_segment,
            },
            "completed": None if self.completed() is None else self.filled._export(),
        }

    @classmethod
    def _restore(cls, dict state):
        cdef Py_ssize_t nlags = state["nlags"]
        field(state, "acf", nlags + 1)
        half_life = None if state["half_life"] is None else float(state["half_life"])
        if nlags < 1 or not 0 <= state["present"] <= state["slots"] or not (half_life is None or half_life > 0):
            raise ValueError("its lags, counts or half-life are impossible")
        cdef Estimate self = cls.__new__(cls)
        self.prepare(nlags)
        memset(self.rows, 0, READ_ROWS * self.width * sizeof(double))
        for name, index in ROWS.items():
            memcpy(row(self, index), field(state, name, nlags + 1), (nlags + 1) * sizeof(double))
        self._half_life, self._pairwise = half_life, state["pairwise"]
        self.totals.condition = <Condition><int>CONDITIONS.index(state["condition"])
        self.totals.slots, self.totals.present = state["slots"], state["present"]
        self.totals.mean, self.totals.variance = state["mean"], state["variance"]
        self.settle()
        restore_ends(self, state["ends"])
        if state["completed"] is not None:
            self.filled = Estimate._restore(state["completed"] | {"completed": None})
            if self.filled.lags != nlags:
                raise ValueError("its completed series has other lags")
        return self


cdef double effective_size(Estimate estimate) except -1:
    if estimate._half_life is None:
        return estimate.totals.present
    cdef double weight = row(estimate, READ_PAIRS)[0], squares = row(estimate, READ_SQUARES)[0]
    return max(weight / squares * weight, 1.0) if squares > 0 else 0.0


cdef int restore_ends(Estimate estimate, ends) except -1:
    """Without `ends` the edges are unknown, and the view counts as starting and ending with samples."""
    cdef Totals *totals = &estimate.totals
    cdef Py_ssize_t nlags = estimate.lags
    if ends is None:
        estimate.last_segment = totals.slots
        fill_gaps(row(estimate, READ_HEAD), nlags)
        fill_gaps(row(estimate, READ_TAIL), nlags)
        return 0
    totals.lead, totals.trail, estimate.last_segment = ends["lead"], ends["trail"], ends["last_segment"]
    if not (0 <= totals.lead <= totals.slots and 0 <= totals.trail <= totals.slots - totals.lead
            and totals.present <= span_of(totals) and 0 <= estimate.last_segment <= span_of(totals)):
        raise ValueError("the ends of its view are impossible")
    memcpy(row(estimate, READ_HEAD), field(ends, "head", nlags), nlags * sizeof(double))
    memcpy(row(estimate, READ_TAIL), field(ends, "tail", nlags), nlags * sizeof(double))
    if ends["inner"] is not None:
        estimate.inner_edges = np.array(ends["inner"], float).reshape(-1, nlags)
    return 0


cdef void outer_edges(const double *reading, Py_ssize_t nlags, const Totals *totals, double half_life,
                      double *edges) noexcept nogil:
    """The head and the reversed tail of a reading, as `burg_reflections` takes them; NaN at gaps."""
    cdef Py_ssize_t k, width = padded(nlags + 1), known = min(span_of(totals), nlags)
    simd.centre_edges(reading + READ_HEAD * width, reading + READ_TAIL * width + nlags - 1, known, nlags,
                      totals.shift, totals.offset, 1 / sqrt(reading[READ_PRODUCTS * width]), edges)
    for k in range(known, nlags):
        edges[k] = edges[nlags + k] = 0
    for k in range(known if half_life < INFINITY else 0):
        edges[k] *= exp2((totals.slots - totals.lead - 1 - k) / (-2 * half_life))
        edges[nlags + k] *= exp2((totals.trail + k) / (-2 * half_life))


cdef inline double *row(Estimate estimate, Py_ssize_t index) except NULL:
    if estimate.rows == NULL:
        raise ValueError("this snapshot was never filled in")
    return estimate.rows + index * estimate.width
