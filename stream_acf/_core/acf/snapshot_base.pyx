"""The compiled half of a snapshot: its numbers, and the accessors that must be quick."""

from libc.math cimport NAN, exp2, isnan, sqrt
from libc.string cimport memcpy, memset

from stream_acf._core.acf.store cimport CONSTANT, OK, WORTH_RELEASING, Condition, fill_gaps, span_of
from stream_acf._core.arma.levinson cimport reflections, usual_order
from stream_acf._core.dispatch cimport *
from stream_acf._core.impute.completion cimport Completion
from stream_acf._core.stored cimport field, to_array

import numpy as np

CONDITIONS = ("ok", "warming_up", "constant")
METHODS = ("yule-walker", "burg")
cdef str YULE_WALKER = "yule-walker"
ROWS = {"acf": READ_ACF, "products": READ_PRODUCTS, "pairs": READ_PAIRS, "squares": READ_SQUARES}

cdef enum:
    QUICK_LAGS = 256  # Up to here the recursion is over before releasing the GIL would pay.

# The rows of the last small snapshot to go, for the next: malloc is slow at their size. The GIL guards them.
cdef double *spare_rows = NULL
cdef Py_ssize_t spare_width = 0


cdef class Estimate:
    def __init__(self, *args, **kwargs):
        raise TypeError("a Snapshot comes from Correlogram.get() or Snapshot.from_acvf()")

    def __dealloc__(self):
        global spare_rows, spare_width
        if self.rows != NULL and self.lags <= QUICK_LAGS:
            rows = self.rows
            self.rows, spare_rows, spare_width = spare_rows, rows, self.width
        release(self.rows)

    cdef int prepare(self, Py_ssize_t nlags) except -1:
        global spare_rows
        if spare_rows != NULL and spare_width == padded(nlags + 1):
            self.rows, spare_rows = spare_rows, NULL
        else:
            self.rows = allocate((READ_ROWS + 1) * padded(nlags + 1))
        self.lags, self.width, self.order = nlags, padded(nlags + 1), -1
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
        cdef Completion completion = store.completed(&self.totals)
        if completion is not None:
            self._completed = Estimate.__new__(Estimate)
            self._completed.prepare(self.lags)
            self._completed._half_life = self._half_life
            self._completed.load(completion.sums, False)
            self._completed.inner_edges = completion.inner_edges(&self._completed.totals)
            self._completed.last_segment = completion.segment
        return 0

    cdef void settle(self) noexcept nogil:
        """Blank what the condition leaves undefined."""
        if self.totals.condition != OK:
            fill_gaps(self.rows + READ_ACF * self.width, self.width)
            self.totals.variance = 0 if self.totals.condition == CONSTANT else NAN

    cdef const double *reflect(self) except NULL:
        """Yule-Walker's PACF. Threads that race here write the same values."""
        cdef double *pacf = row(self, READ_ROWS)
        cdef Py_ssize_t order = self.order
        if order < 0 and self._completed is not None:
            memcpy(pacf, self._completed.reflect(), (self.lags + 1) * sizeof(double))
            order = self.mask(pacf)
        elif order < 0 and self.inner_edges is not None:
            # Only the two ends of the view are padded with zeros, as they would be without outages.
            values = padded_pacf(self, self._row("acf"), self.all_inner_edges(), self.lags, 0)[0]
            memcpy(pacf, field({"pacf": values}, "pacf", self.lags + 1), (self.lags + 1) * sizeof(double))
            order = self.mask(pacf)
        elif order < 0 and self.lags <= QUICK_LAGS:
            order = reflections(self.rows + READ_ACF * self.width, self.lags, pacf)
        elif order < 0:
            with nogil:
                order = reflections(self.rows + READ_ACF * self.width, self.lags, pacf)
        self.order = order
        return pacf

    cdef Py_ssize_t mask(self, double *pacf) noexcept:
        """Blank a PACF from the first lag that has no pair, and return the last that is defined."""
        cdef const double *acf = self.rows + READ_ACF * self.width
        cdef Py_ssize_t k = 0
        while k <= self.lags and not isnan(acf[k] + pacf[k]):
            k += 1
        fill_gaps(pacf + k, self.lags + 1 - k)
        return max(k - 1, 0)

    cdef object outer_edges(self):
        """The head and the reversed tail, centred and weighted, with NaN at gaps."""
        cdef Totals *totals = &self.totals
        cdef const double *head = row(self, READ_HEAD)
        cdef const double *tail = row(self, READ_TAIL) + self.lags - 1
        cdef double root = sqrt(row(self, READ_PRODUCTS)[0])
        cdef double halving = 0 if self._half_life is None else -2.0 * <double>self._half_life
        edges = np.zeros((2, self.lags))
        cdef double[:, ::1] both = edges
        cdef Py_ssize_t k
        for k in range(min(span_of(totals), self.lags)):
            both[0, k] = (head[k] - totals.shift - totals.offset) / root
            both[1, k] = (tail[-k] - totals.shift - totals.offset) / root
            if halving:
                both[0, k] *= exp2((totals.slots - totals.lead - 1 - k) / halving)
                both[1, k] *= exp2((totals.trail + k) / halving)
        return edges

    cdef object all_inner_edges(self):
        """The edges at the outages, with the head of a last segment that is shorter than the lags."""
        if self.inner_edges is None:
            return np.empty((0, self.lags))
        edges = self.inner_edges / sqrt(row(self, READ_PRODUCTS)[0])
        if self.last_segment >= self.lags:
            return edges
        head = np.zeros(self.lags)
        head[: self.last_segment] = self.outer_edges()[1, : self.last_segment][::-1]
        return np.vstack([edges, head])

    cdef tuple own_burg(self):
        acf, edges, rest = self._row("acf"), self.outer_edges(), 0
        if self._pairwise and self.totals.present < span_of(&self.totals):
            acf, edges = without_gaps(acf, edges)
            rest = NAN  # These sums are estimates, and may be those of no series.
        if self.inner_edges is not None:
            edges = np.vstack([self.all_inner_edges(), edges])
        return padded_pacf(self, acf, edges, self.last_segment, rest)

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
        self.reflect()
        if self.order < self.lags and not isnan(row(self, READ_ACF)[self.order + 1]):
            return "indefinite"
        return "ok"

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

    def pacf(self, method="yule-walker"):
        """Return the partial autocorrelations at lags 0 to `nlags`.

        Parameters
        ----------
        method
            "yule-walker": by Levinson-Durbin from the ACF, which pads the series with zeros.
            "burg": from the prediction errors within the series, so that the ends of a smooth one
            do not bias it. A snapshot that does not know its ends gives Yule-Walker's.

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
        if method is not YULE_WALKER and not (isinstance(method, str) and method in METHODS):
            raise ValueError(f"method must be one of 'yule-walker', 'burg', got {method!r}")
        if method is YULE_WALKER or method == YULE_WALKER or not self._has_edges:
            return to_array(self.reflect(), self.lags + 1)
        return self._burg()[0].copy()

    @property
    def _span(self):
        """The slots from the first sample in view to the last."""
        return span_of(&self.totals)

    @property
    def _has_edges(self):
        cdef const double *head = row(self, READ_HEAD)
        cdef const double *tail = row(self, READ_TAIL) + self.lags - 1
        cdef Py_ssize_t k, known = min(span_of(&self.totals), self.lags)
        for k in range(known if self.totals.present == span_of(&self.totals) else 1):
            if isnan(head[k] + tail[-k]):
                return False
        return self.totals.condition == OK

    def _burg(self):
        """Burg's PACF, not to be changed, and the last order at which rounding left errors to fit."""
        cdef double[::1] pacf
        if self.burg is None:
            values, order = (self if self._completed is None else self._completed).own_burg()
            pacf = values
            self.mask(&pacf[0])
            self.burg = values, order
        return self.burg

    def _latest(self):
        """The `nlags` slots up to the last sample, about the mean; and the gaps since then."""
        tail = to_array(row(self, READ_TAIL), self.lags)
        return (tail - self.totals.shift - self.totals.offset) / SCALE, self.totals.trail

    def _portmanteau_sum(self, Py_ssize_t lags, bint ljung, inflation=None):
        """Q over the lags from 1 to `lags` that have a pair, their number, and how much weights widen Q.

        For white noise, Σ w y[t] y[t-k] has the variance σ⁴ Σw², whatever the gaps and weights.
        `inflation` is an array of the factors by which each lag's variance exceeds that.
        """
        if not self.totals.variance > 0:
            return NAN, lags, 1.0
        cdef const double *products = row(self, READ_PRODUCTS)
        cdef const double *squares = row(self, READ_SQUARES)
        cdef const double *factors = NULL
        if inflation is not None:
            factors = field({"inflation": inflation}, "inflation", self.lags + 1)
        cdef double score, total = 0, weight = row(self, READ_PAIRS)[0], n = max(effective_size(self), 1)
        cdef Py_ssize_t k, tested = 0
        for k in range(1, min(lags, self.lags) + 1):
            if squares[k] > 0:
                score = products[k] / products[0] * weight / sqrt(squares[k] * (factors[k] if factors else 1))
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
            "completed": None if self._completed is None else self._completed._export(),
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
        restore_ends(self, state.get("ends"))
        if state.get("completed") is not None:
            self._completed = Estimate._restore(state["completed"] | {"completed": None})
            if self._completed.lags != nlags:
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


cdef tuple padded_pacf(Estimate estimate, acf, edges, int64_t last_segment, double rest):
    """Burg's PACF at every lag, with `rest` beyond the last order that it reaches; and that order."""
    from stream_acf._core.arma.burg import from_sums

    reached = from_sums(acf, edges, last_segment)
    if len(reached) > estimate.lags:
        return reached, estimate.lags
    pacf = np.full(estimate.lags + 1, rest)
    pacf[: len(reached)] = reached
    return pacf, len(reached) - 1


cdef tuple without_gaps(acf, edges):
    """A pairwise ACF and its edges as they would be if straight lines filled the edges' gaps."""
    steps = np.arange(edges.shape[1])
    edges[:, 0] = np.nan_to_num(edges[:, 0])  # Both are samples, unless a stored snapshot is damaged.
    filled = np.array([np.interp(steps, steps[edge == edge], edge[edge == edge]) for edge in edges])
    # F[k] / S[0], the share of the energy that lag k pairs up
    before, after = [1 - np.cumsum(np.nansum(ends**2, axis=0)) / 2 for ends in (edges, filled)]
    acf[1:] *= np.divide(after, before, out=np.ones_like(after), where=before > 0)
    return acf, filled


cdef inline double *row(Estimate estimate, Py_ssize_t index) except NULL:
    if estimate.rows == NULL:
        raise ValueError("this snapshot was never filled in")
    return estimate.rows + index * estimate.width
