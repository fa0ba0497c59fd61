"""One level of a log correlogram, as a snapshot has it."""

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from stream_acf._core.arma.burg cimport burg_reflections
from stream_acf._core.scales.sums cimport MOST_LAGS
from stream_acf._core.stored cimport to_array

import numpy as np

cdef enum:
    BLOCKS_PER_LAG = 4  # The fewest for each lag of a model.

LAGS_PER_LEVEL = ACF_LAGS


@cython.final
@cython.no_gc
cdef class Level:
    """The means of blocks of `size` slots.

    `products` and `pairs` are the lag sums of the readings, about the mean of them all. `acvf` and
    `edges` describe the series in which lines bridge the empty blocks. `observed` and `blocks`
    count the blocks of the two; with weights, they are effective numbers.
    """

    @staticmethod
    def restored(int64_t size, state):
        cdef Level level = Level()
        load(state["products"], level._products, ACF_LAGS + 1)
        load(state["pairs"], level._pairs, ACF_LAGS + 1)
        load(state["acvf"], level._acvf, MOST_LAGS + 1)
        load(state["edges"], level._edges, 2 * MOST_LAGS)
        level.size, level.observed, level.blocks = size, float(state["observed"]), float(state["blocks"])
        if not (0 <= level.observed < 2.0**63 and 0 <= level.blocks < 2.0**63):
            raise ValueError("its counts of blocks are impossible")
        return level

    def export(self):
        return {name: getattr(self, name) for name in ("products", "pairs", "acvf", "edges", "observed", "blocks")}

    @property
    def products(self):
        return to_array(self._products, ACF_LAGS + 1)

    @property
    def pairs(self):
        return to_array(self._pairs, ACF_LAGS + 1)

    @property
    def acvf(self):
        return to_array(self._acvf, MOST_LAGS + 1)

    @property
    def edges(self):
        return to_array(self._edges, 2 * MOST_LAGS)

    @property
    def variance(self):
        """Of the readings' blocks."""
        return self._products[0] / self._pairs[0]

    @property
    def order(self):
        """The most lags that the number of blocks allows a model."""
        return <Py_ssize_t>min(min(self.observed, self.blocks) / BLOCKS_PER_LAG, <double>MOST_LAGS)

    @property
    def pacf(self):
        """Burg's, as far as the number of blocks and rounding allow."""
        if self._pacf is not None:
            return self._pacf
        cdef Py_ssize_t k, order = self.order
        cdef double[<int>MOST_LAGS + 1] acf, pacf
        cdef double[2 * <int>MOST_LAGS] edges
        if order and self._acvf[0] > 0:
            for k in range(order + 1):
                acf[k] = self._acvf[k] / self._acvf[0]
            memcpy(edges, self._edges, order * sizeof(double))
            memcpy(&edges[order], &self._edges[<int>MOST_LAGS], order * sizeof(double))
            order = burg_reflections(acf, order, edges, 2, order, pacf)
        else:
            order, pacf[0] = 0, 1
        self._pacf = to_array(pacf, order + 1)
        return self._pacf


cdef int load(stored, double *target, Py_ssize_t size) except -1:
    cdef const double[::1] values = np.array(stored, float).reshape(size)
    memcpy(target, &values[0], size * sizeof(double))
    return 0
