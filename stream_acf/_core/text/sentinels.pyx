# cython: boundscheck=False
"""Codes such as -9999 or -200, which loggers write when they have no reading."""

cimport cython
from libc.math cimport INFINITY, fabs, floor, isfinite
from libc.stdint cimport int64_t
from libc.string cimport memmove

import numpy as np

cimport numpy as cnp

cnp.import_array()

# These are so common that one of them outside the other values is enough, without a repeat.
_NINES = [float(f"{'9' * n}.{'9' * d}") for n in range(2, 11) for d in range(5)]
_LIMITS = [6999, 7777, 7999, 8888, 999.25, 1e10, 1e20, 2**32 - 1, 2**63, 2**64]
_LIMITS += [(2**15 - end) / scale for end in (0, 1) for scale in (1, 10, 100)]
_LIMITS += [2**31, 2**31 - 1, 65535, 6553.5, 655.35]
_WRITTEN = [-127, *(-it for it in _NINES + _LIMITS), *_LIMITS, *(it for it in _NINES if it >= 999)]
cdef frozenset _USUAL = frozenset(_WRITTEN + np.array(_WRITTEN, np.float32).tolist())
cdef double _LEAST_USUAL = min(map(abs, _USUAL))
cdef double _HUGE = 9e29  # From here on, all are: 1e30, the 9.9e37 of instruments, the largest floats.
cdef double _POWER_ON = 85.0  # what a DS18B20 thermometer reads after a reset
# These are codes if they repeat. Any other positive number may be a limit that a spike reaches.
cdef frozenset _ROUND = frozenset(
    [_POWER_ON, 255, 777, 888, 990, 998, 9990, 9998, *_NINES, -100, -200, -777, -888]
)

# Set by judgement, and checked by benchmarks/quantities.py.
cdef enum:
    _KEPT = 12  # distinct values at each end: the outer ones, and enough within to show their spacing
    _REPEATS = 3  # Two equal spikes happen by chance.
_OUTER = 3  # A code may lie behind another one and a spike.
_LEVELS = 8  # With fewer other values, a signal may be a set of states.
_LEVELS_IF_FAR_BELOW = 3  # States are seldom numbered far below zero.
_FAR = 10  # a gap of so many times the others' range, or spacing, needs no other evidence
_IDLE = 0.05  # of the level at which a device runs: the most that idling reads, and its least share


@cython.final
@cython.no_gc
cdef class Sentinels:
    """Finds a sensor's `codes` among its lowest and highest distinct values, and their counts.

    A finished file goes through `observe` and then `judge`. A stream goes through `screen`.
    """

    cdef readonly tuple codes
    cdef double _kept[4 * _KEPT + 1]  # in rising order
    cdef int64_t _counts[4 * _KEPT + 1]
    cdef Py_ssize_t _size
    cdef int64_t _total
    cdef double _low, _high  # Between these, none is kept.

    def __init__(self, state=None):
        self._low, self._high, self.codes = INFINITY, -INFINITY, ()
        if state:
            self._total, self.codes = state["total"], tuple(map(float, state["codes"]))
            self._low, self._high = state["inner"]
            if len(state["kept"]) > 4 * _KEPT:
                raise ValueError("too many values are stored as the outer ones")
            for value, count in zip(state["kept"].tolist(), state["counts"].tolist(), strict=True):
                self._add(value, count)

    @property
    def is_constant(self):
        """Whether it has seen at most one value."""
        return self._size < 2

    def observe(self, const double[:] values not None):
        """Count these values."""
        cdef Py_ssize_t i
        for i in range(values.shape[0]):
            if self._is_outer(values[i]):
                self._add(values[i], 1)
                self._prune(2 * _KEPT)
        self._total += values.shape[0]

    def judge(self):
        """Find the codes among all the values so far."""
        self.codes = tuple([self._kept[at] for at in range(self._size) if self._is_code(at)])

    def screen(self, values, Py_ssize_t start=0, stop=None):
        """Count a stream's next values, and blank those that the ones before show to be codes.

        Only those from `start` to before `stop` are looked at. Without a code, the very array is returned.
        """
        cdef cnp.ndarray own = cnp.PyArray_FROMANY(values, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)
        cdef const double *given = <double *>cnp.PyArray_DATA(own)
        cdef Py_ssize_t i
        result = values
        for i in range(max(start, 0), len(own) if stop is None else min(len(own), <Py_ssize_t>stop)):
            self._total += 1
            if self._is_outer(given[i]) and self._takes_as_code(given[i]):
                result = values.copy() if result is values else result
                result[i] = np.nan
        return result

    def blanked(self, values):
        """Return the values with NaN for each code."""
        return np.where(np.isin(values, self.codes), np.nan, values) if self.codes else values

    def state(self):
        """Return the plain values that the constructor takes."""
        return {
            "total": self._total,
            "codes": list(self.codes),
            "inner": [self._low, self._high],
            "kept": np.array([self._kept[at] for at in range(self._size)], float),
            "counts": np.array([self._counts[at] for at in range(self._size)], np.int64),
        }

    cdef inline bint _is_outer(self, double value) noexcept:
        return (value <= self._low or value >= self._high) and isfinite(value)

    cdef inline Py_ssize_t _add(self, double value, int64_t count) noexcept:
        """Count a value, and return its place."""
        cdef Py_ssize_t half, at = 0, left = self._size
        while left > 1:  # A binary search without branches, which would surprise the processor.
            half = left // 2
            at += half * (self._kept[at + half - 1] < value)
            left -= half
        at += left and self._kept[at] < value
        if at == self._size or self._kept[at] != value:
            memmove(&self._kept[at + 1], &self._kept[at], (self._size - at) * sizeof(double))
            memmove(&self._counts[at + 1], &self._counts[at], (self._size - at) * sizeof(int64_t))
            self._kept[at], self._counts[at] = value, 0
            self._size += 1
        self._counts[at] += count
        return at

    cdef inline int _prune(self, Py_ssize_t most) except -1:
        cdef Py_ssize_t i, inner = self._size - 2 * _KEPT
        if self._size > most:
            for i in range(_KEPT, 2 * _KEPT):
                self._kept[i], self._counts[i] = self._kept[i + inner], self._counts[i + inner]
            self._size, self._low, self._high = 2 * _KEPT, self._kept[_KEPT - 1], self._kept[_KEPT]
            if self.codes:
                self.codes = tuple([code for code in self.codes if self._is_outer(code)])
        return 0

    cdef inline bint _takes_as_code(self, double value) except -1:
        cdef Py_ssize_t at = self._add(value, 1)
        cdef int64_t count = self._counts[at]
        # A value is judged afresh now and then, since the others may have come nearer to it.
        if _may_be_code(value, count) and (count <= 4 * _REPEATS or not count % 16):
            others = tuple([code for code in self.codes if code != value])
            self.codes = (*others, value) if self._is_code(at) else others
        self._prune(4 * _KEPT)
        return bool(self.codes) and value in self.codes

    cdef inline bint _is_code(self, Py_ssize_t at) except -1:
        return _may_be_code(self._kept[at], self._counts[at]) and self._stands_apart(
            self._kept[at], self._counts[at]
        )

    def _stands_apart(self, value, count):
        others = [
            it
            for it, times in [(self._kept[at], self._counts[at]) for at in range(self._size)]
            if not (it == value or _is_usual(it) or (it in _ROUND and times >= _REPEATS))
        ]
        if _is_usual(value):  # A sensor with many values, and all of them huge, has such readings.
            return (bool(others) or self._size < _LEVELS) and _is_outside(value, others)
        if value > 0:
            others.reverse()
        behind = sum(it < value if value < 0 else it > value for it in others)
        beyond, others = others[:behind], others[behind:]
        if behind >= _OUTER or len(others) < _LEVELS_IF_FAR_BELOW:
            return False
        near, gap = others[0], abs(others[0] - value)
        if beyond and _FAR * abs(beyond[-1] - value) < gap:
            return False  # It is one of a cluster, as on the second level of a signal.
        if value == _POWER_ON and near < 60 and any(it % 1 and not it * 16 % 1 for it in others):
            return gap > abs(others[-1] - near)  # That thermometer counts in sixteenths.
        if count < _REPEATS:
            return False
        if len(others) < _LEVELS:
            return value <= -9 and gap > _FAR * (others[-1] - near)
        far = others[-_OUTER]  # The other end may have its own codes.
        spread = abs(far - near)
        if value < 0 <= near:  # Its sign already sets it apart.
            if not gap > min(spread / 2, _FAR * (others[_LEVELS // 2] - near)):
                return False
        elif gap <= spread:
            return False
        least, most = sorted((abs(near), abs(far)))
        idles = least <= spread and most < _IDLE * abs(value)
        is_switched = idles and count >= _IDLE * self._total
        return value in _ROUND or not is_switched


cdef inline bint _is_usual(double value) except -1:
    return fabs(value) >= _LEAST_USUAL and (value in _USUAL or fabs(value) >= _HUGE)


cdef inline bint _may_be_code(double value, int64_t count) except -1:
    """Look only at the number. A small fraction below zero is more likely a rail or an offset."""
    if count >= _REPEATS and (value in _ROUND or value <= -9 or (value < 0 and value == floor(value))):
        return True
    return value == _POWER_ON or _is_usual(value)


def _is_outside(value, others):
    """Judge a usual code. A barometer may read 999, and a radio -99, but then others lie near."""
    if not others:
        return value <= -999 or value >= 9999
    low, high = others[0], others[-1]
    if value <= -99 and low >= 0:
        return value <= -999 or low - value > (high - low) / 100
    if len(others) >= _LEVELS:  # So that a spike at the far end does not hide a code.
        low, high = (low, others[-_OUTER]) if value < low else (others[_OUTER - 1], high)
    if low <= value <= high:
        return False
    near = low if value < low else high
    if 0 < value < near:
        return near - value > max(_FAR * (high - low), near / 2)
    return abs(value - near) > max(high - low, abs(near) / 2)
