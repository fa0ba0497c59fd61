# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The test for a steady cycle in one evenly spaced series.

A series that repeats every P blocks has lines in its spectrum at the harmonics of 1 / P, and noise
of any colour has none. So each harmonic is compared with the frequencies beside it, and the first
few scores are summed: one for a sine, and all of them for narrow pulses.
"""

cimport cython
from libc.math cimport INFINITY, M_PI, ceil, cos, fabs, lgamma, log, log1p, rint, sin, sqrt
from libc.string cimport memcpy, memset

from stream_acf._core.dispatch cimport Spread, allocate, clip, release, simd
from stream_acf._core.rhythm.fourier cimport Fourier
from stream_acf._core.rhythm.past cimport KEPT
from stream_acf._core.stored cimport to_array

cdef enum:
    WEEK = 7
    MOST_FOUND = 3
    MOST_BINS = KEPT // FEWEST + 2
    HALF = KEPT // 2 + 1  # The most frequencies, and the most cycles.
    # The noise under a line is judged from the frequencies within half of its own, but at least
    # and at most so many on each side.
    FEWEST_BESIDE = 5
    MOST_BESIDE = 16

FEWEST_CYCLES, DAYS_IN_WEEK = FEWEST, WEEK

# These were set on simulations; benchmarks/cycles.py gives the rates.
# The surprise that a period needs if it was named beforehand, and if the series suggested it.
cdef double NAMED = 8, SUGGESTED = 15
cdef double WORTH_REFINING = 6
cdef double LEAST_LINE = 6  # The score of a harmonic that stands out by itself.
cdef double LEAST_SUPPORT = 0.25  # A cycle repeats the others if it agrees with them by this share of usual.
cdef double LEAST_OWN_POWER = 0.05  # With less in its own harmonics, a period is a multiple of the true one.
# A seventh harmonic with so many times the power of the three before it is a day within a week.
cdef double MOST_GROWTH = 2
# Steps this near the largest in the mean cycle are events. If they are few, the chance that they
# line up by accident must be this small.
cdef double EVENT = 0.6, FEW_EVENTS = 0.05, MOST_CHANCE = 0.01
# A period that nobody named needs this share of the noise's variance, and of an earlier cycle's.
cdef double LEAST_BESIDE_NOISE = 0.03, LEAST_BESIDE_CYCLE = 0.05
cdef double LEAST_SHARE = 0.002  # Of the variance. The steps of a rounded ramp repeat too, with less.
cdef double FIRST_CREST = 0.7  # Of the highest crest of the ACF.
cdef double CLEARLY_MORE = 1.3  # A later candidate must explain so many times as much as an earlier one.
# A period so near a named one, in errors or in all, is that one.
cdef double ERRORS = 3, NEAR_ENOUGH = 0.004
cdef double SIDEBAND = 0.2
cdef double HEAVY_TAILS = 6  # The kurtosis beyond which bursts may hide a cycle that the ranks show.


cdef struct Fold:
    # A period that has passed the test, in blocks, and its standard error.
    double period, error
    double variance  # Of the cycle.
    double noise     # The variance of the rest, within a cycle.
    double[<int>MOST_BINS] shape  # One cycle, which ends with the series.


def steady_cycles(const double[::1] values not None, list named not None, double within):
    """Return the cycles of a series without gaps, or else those of its ranks.

    Each is its period and the error of that, in blocks, its share of the variance, and its variance
    over that of what it leaves. The `named` periods, shortest first, need less evidence. `within` is
    the variance inside the blocks.
    """
    cdef Py_ssize_t i, count, size = values.shape[0]
    if not size:
        return []
    cdef Series series = Series(size)
    cdef Fold[<int>MOST_FOUND] found
    cdef double[<int>KEPT] scaled, squares
    cdef Spread spread
    simd.spread(&values[0], size, values[0], &spread)
    if not spread.reach > 0:
        return []
    cdef double scale = 0.5 / max(spread.reach, 1e-300)
    simd.affine(&values[0], size, values[0] + spread.sum / size, scale, scaled)
    cdef double variance = simd.dot(scaled, scaled, size) / size, whole = variance + within * scale * scale
    count = series.find(scaled, named, found)
    cdef list strengths = [strength(found + i, count - i) for i in range(count)]
    if not count:
        simd.multiply(scaled, scaled, size, squares)
        if simd.dot(squares, squares, size) > HEAVY_TAILS * variance * variance * size:
            strengths = find_in_ranks(series, scaled, named, found)
    return [
        (found[i].period, found[i].error, min(found[i].variance / whole, 1.0), strengths[i])
        for i in range(len(strengths))
    ]


cdef list find_in_ranks(Series series, double *values, list named, Fold *found):
    """Find the cycles of the ranks, measure them in the values, and return their strengths."""
    cdef Py_ssize_t i, first = 0, end, size = series.size
    cdef const Py_ssize_t[::1] order = to_array(values, size).argsort()
    cdef double[<int>KEPT] ranks
    for end in range(1, size + 1):
        if end == size or values[order[end]] != values[order[first]]:
            for i in range(first, end):
                ranks[order[i]] = <double>(first + end) / size
            first = end
    cdef Py_ssize_t count = series.find(ranks, named, found)
    cdef list strengths = [strength(found + i, count - i) for i in range(count)]
    # Bursts make the plain measure noisy. The middle half of the ranks has a width of 1.
    cdef double least, width = values[order[size * 3 // 4]] - values[order[size // 4]]
    for i in range(count):
        least = found[i].variance * width * width
        measure(values, size, found + i, series.test.rows)
        found[i].variance = max(found[i].variance, least)
        subtract(found + i, values, size)
    return strengths


cdef double strength(const Fold *folds, Py_ssize_t count) noexcept:
    """The variance of the first of some cycles, over what it and those found after it leave."""
    cdef Py_ssize_t i
    cdef double noise = INFINITY
    for i in range(count):
        noise = min(noise, folds[i].noise)
    return folds.variance / noise if noise else INFINITY


@cython.final
@cython.no_gc
cdef class Series:
    """A series, and the same with its first autocorrelation taken out, which flattens drift."""

    cdef Py_ssize_t size
    cdef double *values
    cdef double *white
    cdef double *power
    cdef double memory
    cdef bint is_whole  # No cycle has been taken out of it.
    cdef Fourier fourier
    cdef Harmonics test

    def __cinit__(self, Py_ssize_t size):
        self.size, self.fourier = size, Fourier(size)
        self.test = Harmonics(size, self.fourier)
        self.values = allocate(2 * size + self.fourier.room // 2 + 1)
        self.white, self.power = self.values + size, self.values + 2 * size

    def __dealloc__(self):
        if self.values != NULL:
            release(self.values)

    cdef Py_ssize_t find(self, const double *values, list named, Fold *found) except -1:
        """Write the cycles, each found in what the earlier ones leave, and return their number."""
        cdef Py_ssize_t count = 0
        cdef double period
        cdef list untried = [period for period in named if holds(self.size, period)]
        memcpy(self.values, values, self.size * sizeof(double))
        cdef double variance = centre(self.values, self.size), least = LEAST_SHARE * variance
        while count < MOST_FOUND and variance > least:
            self.whiten(variance)
            self.is_whole = count == 0
            if not (self.next_named(untried, least, found + count) or self.next_other(untried, least, found, count)):
                break
            untried = [period for period in untried if period > found[count].period]
            if not named and count == 0 and found.period == rint(found.period):
                untried = [WEEK * found.period]
            subtract(found + count, self.values, self.size)
            variance = centre(self.values, self.size)
            count += 1
        return count

    cdef void whiten(self, double variance) noexcept:
        cdef Py_ssize_t i, last = self.size - 1
        cdef const double *values = self.values
        cdef double *white = self.white
        for i in range(last):
            white[i] = values[i + 1] - values[i]
        cdef double memory = max(1 - simd.dot(white, white, last) / last / 2 / variance, 0)
        cdef double mean = (memory * values[last] - values[0]) / last  # The values add up to 0.
        for i in range(last):
            white[i + 1] = values[i + 1] - memory * values[i] - mean
        white[0], self.memory, self.test.period = 0, memory, 0

    cdef double gain(self, double frequency) noexcept:
        """The power of `white` over that of `values`."""
        return 1 + self.memory * self.memory - 2 * self.memory * cos(2 * M_PI * frequency)

    cdef bint next_named(self, list named, double least, Fold *fold) except -1:
        for period in named:
            if self.fit(period, named, fold) and fold.period in named and fold.variance > least:
                return True
        return False

    cdef bint next_other(self, list named, double least, Fold *found, Py_ssize_t count) except -1:
        """Try the periods that the series suggests, and write the best after those found."""
        cdef Fold fold
        cdef Fold *best = NULL
        cdef Py_ssize_t i, padded = self.fourier.padded_periodogram(self.white, self.size, self.power)
        cdef double period
        cdef double[2] candidates = [self.strongest_line(padded), self.first_crest(padded)]
        if count:
            least = max(least, LEAST_BESIDE_CYCLE * found.variance)
        for period in candidates:
            if not period or (best and fabs(period / best.period - 1) * self.size / period < 0.5):
                continue
            if self.fit(period, named, &fold) and fold.variance > max(least, LEAST_BESIDE_NOISE * fold.noise):
                best, least = found + count, CLEARLY_MORE * fold.variance
                best[0] = fold
        if not best:
            return False
        # A cycle whose size or phase wanders has weaker lines close beside its own.
        for i in range(count):
            if fabs(log(best.period / found[i].period)) < SIDEBAND:
                return False
        return True

    cdef double strongest_line(self, Py_ssize_t padded) noexcept:
        """The period of the strongest line that is clear of the noise beside it, or 0."""
        cdef Py_ssize_t i, j, end, at = 0, last = self.size // 2
        cdef const double *power = self.power
        cdef double[<int>HALF] plain, noise, ratios
        cdef int[<int>HALF] tops
        cdef double top, highest = 0, finer = <double>padded / self.size
        for j in range(last + 1):
            plain[j] = power[<Py_ssize_t>(j * finer + 0.5)]
        noise_beside(plain, last, 1, noise, NULL)
        i = <Py_ssize_t>ceil((FEWEST - 0.25) * finer)
        for j in range(FEWEST - 1, last + 1):
            end, top = min(<Py_ssize_t>((j + 1) * finer + 0.999), padded // 2 + 1), 0
            while i < end:
                top = max(top, power[i])
                i += 1
            ratios[j], tops[j] = top / noise[j - 1], end
            highest = max(highest, ratios[j])
        cdef double clear = max(WORTH_REFINING + log(self.size) - 3, highest / 50)
        if not highest > clear:
            return 0
        highest = 0
        for j in range(FEWEST - 1, last + 1):
            if ratios[j] > clear:
                for i in range(tops[j - 1] if j >= FEWEST else <Py_ssize_t>ceil((FEWEST - 0.25) * finer), tops[j]):
                    if power[i] > clear * noise[j - 1] and (top := power[i] / self.gain(<double>i / padded)) > highest:
                        at, highest = i, top
        return padded / summit(power, at, padded // 2 + 1) if at else 0

    cdef double first_crest(self, Py_ssize_t padded) noexcept:
        """The lag of the ACF's first high crest, or 0."""
        cdef const double *acvf = self.fourier.autocovariances(padded)
        cdef Py_ssize_t lag, start = 0, end = self.size // FEWEST + 2
        cdef double highest = 0
        while start < end and acvf[start] > 0:
            start += 1
        start = max(start, 2) if start < end else 2
        for lag in range(start, end - 1):
            highest = max(highest, acvf[lag])
        if not highest > 4 / sqrt(self.size) * acvf[0]:
            return 0
        lag = start
        while acvf[lag] < FIRST_CREST * highest or (lag + 2 < end and acvf[lag + 1] > acvf[lag]):
            lag += 1
        return summit(acvf, lag, end)

    cdef bint fit(self, double period, list named, Fold *fold) except -1:
        """Test a period, after refining it. If it passes, write its fold."""
        cdef Harmonics test = self.test
        cdef double better, error, other
        cdef bint is_named = False
        if not test.run(self.white, period) or test.surprise < WORTH_REFINING:
            return False
        cdef Py_ssize_t divisor = self.divisor(), cycles = test.cycles
        if divisor > 1:
            return self.fit(period / divisor, named, fold)
        better = test.refined(&error)
        if fabs(better - period) > ERRORS * error and test.run(self.white, better):
            better = test.refined(&error)
        for other in named:
            if fabs(better - other) < max(ERRORS * error, NEAR_ENOUGH * other):
                better, is_named = other, True
                break
        if not is_named and fabs(better - rint(better)) < max(ERRORS * error, 0.02 / cycles):
            better = rint(better)
        if not test.run(self.white, better) or test.surprise < (NAMED if is_named else SUGGESTED):
            return False
        if not test.repeats() or test.may_be_chance(is_named):
            return False
        fold.period, fold.error, test.period = better, error, 0  # The test gives up its rows.
        measure(self.values, self.size, fold, test.rows)
        return True

    cdef Py_ssize_t divisor(self) noexcept:
        """How many times a shorter cycle repeats within the tested one; 1 if none does."""
        cdef Harmonics test = self.test
        cdef Py_ssize_t k, divisor, owned, clear_owned, used, top = 1
        cdef double[<int>MOST_BINS] power, own
        cdef double rest, own_power, highest = 0, clear_power = 0, least = 0
        for k in range(test.count):
            least = max(least, 0.9 * test.scores[k])
        least = min(least, LEAST_LINE)
        for k in range(test.count):
            power[k] = 0
            if k < WEEK or test.scores[k] > least:
                power[k] = max(test.line(k) - test.noise[k], 0) / self.gain((k + 1) / test.period)
            if test.scores[k] > least:
                clear_power += power[k]
                if power[k] > highest:
                    top, highest = k + 1, power[k]
        for divisor in range(top, 1, -1):
            if top % divisor:
                continue
            owned, clear_owned, own_power = 0, 0, 0
            for k in range(test.count):
                if (k + 1) % divisor:
                    own[owned] = test.scores[k]
                    owned += 1
                    if test.scores[k] > least:
                        clear_owned += 1
                        own_power += power[k]
            rest = surprise(own, owned, &used)
            if rest < WORTH_REFINING or (
                own_power < LEAST_OWN_POWER * clear_power and 2 * clear_owned <= owned and rest < test.surprise / 2
            ):
                return divisor
        if self.is_whole and test.count >= WEEK and test.scores[WEEK - 1] > 2 * LEAST_LINE:
            rest = max(power[WEEK - 4], power[WEEK - 3], power[WEEK - 2])
            if power[WEEK - 1] > max(MOST_GROWTH * rest, 0.1 * power[top - 1]):
                return WEEK
        return 1


@cython.final
@cython.no_gc
cdef class Harmonics:
    """The last whole cycles of a series, and the test of their lines."""

    cdef Fourier fourier
    cdef double period  # 0 if nothing has been tested.
    cdef double surprise
    cdef Py_ssize_t size, cycles, bins
    cdef Py_ssize_t count, used  # The harmonics, and those of them that gave the surprise.
    cdef bint is_split  # Whether `by_cycle` is up to date.
    cdef double *rows
    cdef double *power
    cdef double *noise
    cdef double *scores
    cdef double *by_cycle  # For each harmonic that is used, the real and the imaginary part in each cycle.

    def __cinit__(self, Py_ssize_t size, Fourier fourier not None):
        cdef Py_ssize_t room = size + 2  # A period just over 2 is folded into 3 bins.
        self.size, self.fourier, self.rows = size, fourier, allocate(6 * room)
        self.power, self.noise, self.scores = self.rows + 2 * room, self.rows + 3 * room, self.rows + 4 * room
        self.by_cycle = self.rows + 5 * room

    def __dealloc__(self):
        if self.rows != NULL:
            release(self.rows)

    cdef bint run(self, const double *white, double period) noexcept:
        """Test a period, if the series holds it."""
        if not holds(self.size, period):
            return False
        if period == self.period:
            return True
        self.period, self.cycles, self.bins = period, cycles_in(self.size, period), <Py_ssize_t>ceil(period)
        self.count, self.is_split = <Py_ssize_t>(period / 2), False
        cdef Py_ssize_t k, length = self.cycles * self.bins
        cdef Py_ssize_t last = min(length // 2, self.count * self.cycles + MOST_BESIDE - 1)
        cdef double weight
        fold_rows(white, self.size, period, self.rows)
        self.fourier.periodogram(self.rows, length, self.power, last + 1)
        noise_beside(self.power, last, self.cycles, self.noise, self.scores)
        # A score is minus the log of the F test's p-value: for smooth noise, a standard exponential.
        for k in range(self.count):
            weight = 0.5 if (k + 1) * self.cycles == last else 1  # It may be real, with a heavier tail.
            self.scores[k] *= log1p(weight * self.line(k) / self.noise[k] / self.scores[k])
        self.surprise = surprise(self.scores, self.count, &self.used)
        return True

    cdef double line(self, Py_ssize_t k) noexcept:
        return self.power[(k + 1) * self.cycles]

    cdef void split(self) noexcept:
        """Find each cycle's harmonics, scaled so that their sum over noise has variance 1."""
        if self.is_split:
            return
        cdef Py_ssize_t k, c, i, at, bins = self.bins
        cdef double[<int>MOST_BINS] cosines, sines, re, im
        cdef double scale, turn_c = cos(2 * M_PI / bins), turn_s = -sin(2 * M_PI / bins)
        cdef double *out = self.by_cycle
        cosines[0], sines[0], self.is_split = 1, 0, True
        for i in range(1, bins):
            cosines[i] = cosines[i - 1] * turn_c - sines[i - 1] * turn_s
            sines[i] = cosines[i - 1] * turn_s + sines[i - 1] * turn_c
        for k in range(self.used):
            at, scale = 0, 1 / sqrt(self.noise[k])
            for i in range(bins):
                re[i], im[i] = cosines[at], sines[at]
                at += k + 1 - (bins if at + k + 1 >= bins else 0)
            for c in range(self.cycles):
                out[0] = scale * simd.dot(self.rows + c * bins, re, bins)
                out[1] = scale * simd.dot(self.rows + c * bins, im, bins)
                out += 2

    cdef bint repeats(self) noexcept:
        """Whether most cycles resemble the others. Two spikes would make lines too."""
        cdef Py_ssize_t k, c, agreeing = 0
        cdef double[<int>HALF] agreement
        cdef double re, im
        cdef const double *own
        self.split()
        memset(agreement, 0, self.cycles * sizeof(double))
        for k in range(self.used):
            own, re, im = self.by_cycle + 2 * k * self.cycles, 0, 0
            for c in range(self.cycles):
                re, im = re + own[2 * c], im + own[2 * c + 1]
            for c in range(self.cycles):
                agreement[c] += own[2 * c] * (re - own[2 * c]) + own[2 * c + 1] * (im - own[2 * c + 1])
        cdef double least = LEAST_SUPPORT * total(agreement, self.cycles) / self.cycles
        for c in range(self.cycles):
            agreeing += agreement[c] > least
        return agreeing >= FEWEST and 2 * agreeing >= self.cycles

    cdef bint may_be_chance(self, bint is_named) noexcept:
        """Whether the cycle rests on a few spikes or steps, among which some could line up."""
        cdef Py_ssize_t c, i, events = 0, strays = 0, lined_up = 0, phases = 0, bins = self.bins
        cdef double[<int>MOST_BINS] mean
        cdef double height = 0
        cdef bint is_lined_up
        mean_row(self.rows, self.cycles, bins, mean)
        for i in range(bins):
            height = max(height, EVENT * fabs(mean[i]))
        for c in range(self.cycles):
            is_lined_up = False
            for i in range(bins):
                if fabs(self.rows[c * bins + i]) > height:
                    events += 1
                    strays += fabs(mean[i]) <= height
                    is_lined_up |= fabs(mean[i]) > height
            lined_up += is_lined_up
            if events > FEW_EVENTS * self.cycles * bins:
                return False
        for i in range(bins):
            phases += fabs(mean[i]) > height
        # The first event sets the phase, and the second the period, unless that was named.
        cdef double coincidences = (lined_up - 2 + is_named) * (2 if phases > 2 else 1)
        cdef double ways = lgamma(lined_up + strays + 1) - lgamma(lined_up + 1) - lgamma(strays + 1)
        return ways - coincidences * log(self.period) > log(MOST_CHANCE)

    cdef double refined(self, double *error) noexcept:
        """Return a better period and write its error, from the drift of the phases between cycles."""
        cdef Py_ssize_t k, c
        cdef double re, im, aged_re, aged_im, age, weight = 0, drift = 0, cycles = self.cycles
        cdef const double *own = self.by_cycle
        self.split()
        for k in range(1, self.used + 1):
            re = im = aged_re = aged_im = 0
            for c in range(self.cycles):
                age = c - (cycles - 1) / 2
                re, im, aged_re, aged_im = re + own[0], im + own[1], aged_re + age * own[0], aged_im + age * own[1]
                own += 2
            weight += k * k * (re * re + im * im) / cycles / cycles
            drift += k * (aged_im * re - aged_re * im) / cycles
        weight *= 4 * M_PI * M_PI * cycles * (cycles * cycles - 1) / 12  # The last is the sum of age².
        error[0] = self.period / sqrt(2 * cycles * weight)
        return self.period / (1 + clip(2 * M_PI * drift / weight, 0.5 / cycles))


cdef void noise_beside(const double *power, Py_ssize_t last, Py_ssize_t spacing, double *noise,
                       double *counts) noexcept:
    """Write the mean power beside each multiple of `spacing`, and of how many frequencies, if asked.

    Those leave out the other multiples or, if the spacing is 1, the nearest on each side.
    """
    cdef Py_ssize_t i, j, at, reach, low, high, guard = spacing == 1, next_line = last + 1 if guard else spacing
    cdef double[<int>KEPT] sums
    cdef int[<int>KEPT] numbers
    cdef double running = 0, highest = 0
    cdef int beside = 0
    sums[0], numbers[0] = 0, 0
    for i in range(1, last + 1):
        if i == next_line:
            next_line += spacing
        else:
            running += power[i]
            beside += 1
        sums[i], numbers[i], highest = running, beside, max(highest, power[i])
    cdef double least = max(1e-14 * highest, 1e-300)  # An exact cycle has only rounding beside it.
    for j in range(last // spacing):
        at = (j + 1) * spacing
        reach = min(max(at >> 1, <Py_ssize_t>FEWEST_BESIDE), <Py_ssize_t>MOST_BESIDE)
        low, high = max(at - reach - 1, 0), min(at + reach, last)
        i, at = max(at - guard - 1, 0), min(at + guard, last)
        beside = max(numbers[i] - numbers[low] + numbers[high] - numbers[at], 1)
        noise[j] = max(((sums[i] - sums[low]) + (sums[high] - sums[at])) / beside, least)
        if counts:
            counts[j] = beside


cdef double surprise(const double *scores, Py_ssize_t count, Py_ssize_t *used) noexcept:
    """Return how unlikely the first few scores are together, and write how many are the least likely.

    That is minus the log of Chernoff's bound on the tail of their sum.
    """
    cdef Py_ssize_t number
    cdef double summed = 0, best = 0, value
    used[0] = 1
    for number in range(1, count + 1):
        summed += scores[number - 1]
        if summed - number > best:
            value = summed - number - number * log(summed / number)
            if value > best:
                best, used[0] = value, number
    return best


cdef void fold_rows(const double *values, Py_ssize_t size, double period, double *rows) noexcept:
    """Write the last whole cycles of a series as rows, by linear interpolation."""
    cdef Py_ssize_t i, left, last = size - 1, length = cycles_in(size, period) * <Py_ssize_t>ceil(period)
    cdef double at, stride = period / ceil(period)
    if stride == 1 and length <= size:
        memcpy(rows, values + size - length, length * sizeof(double))
        return
    for i in range(length - 1):
        at = max(last - (length - 1 - i) * stride, 0)
        left = <Py_ssize_t>at
        rows[i] = values[left] + (at - left) * (values[left + 1] - values[left])
    rows[length - 1] = values[last]


cdef void measure(const double *values, Py_ssize_t size, Fold *fold, double *rows) noexcept:
    """Give a fold the mean cycle of a series, with its variance and that of the rest."""
    cdef Py_ssize_t c, i, cycles = cycles_in(size, fold.period), bins = <Py_ssize_t>ceil(fold.period)
    cdef double[<int>MOST_BINS] ramp
    cdef double *row
    cdef double level
    fold_rows(values, size, fold.period, rows)
    # A trend would leave a sawtooth in the mean cycle.
    cdef double slope = (total(rows + (cycles - 1) * bins, bins) - total(rows, bins)) / (cycles - 1) / bins / bins
    for i in range(bins):
        ramp[i] = slope * (i - (bins - 1) / 2.0)
    for c in range(cycles):
        row = rows + c * bins
        level = total(row, bins) / bins
        for i in range(bins):
            row[i] -= level + ramp[i]
    mean_row(rows, cycles, bins, fold.shape)
    for c in range(cycles):
        row = rows + c * bins
        for i in range(bins):
            row[i] -= fold.shape[i]
    fold.noise = simd.dot(rows, rows, cycles * bins) / (cycles - 1) / bins
    fold.variance = max(simd.dot(fold.shape, fold.shape, bins) / bins - fold.noise / cycles, 0)


cdef void subtract(const Fold *fold, double *values, Py_ssize_t size) noexcept:
    cdef Py_ssize_t i, left, bins = <Py_ssize_t>ceil(fold.period)
    cdef double at = bins - 1, stride = bins / fold.period
    for i in range(size - 1, -1, -1):
        left = min(<Py_ssize_t>at, bins - 1)
        values[i] -= fold.shape[left] + (at - left) * (fold.shape[left + 1 if left + 1 < bins else 0] - fold.shape[left])
        at -= stride
        if at < 0:
            at += bins


cdef void mean_row(const double *rows, Py_ssize_t cycles, Py_ssize_t bins, double *mean) noexcept:
    cdef Py_ssize_t c, i
    memset(mean, 0, bins * sizeof(double))
    for c in range(cycles):
        for i in range(bins):
            mean[i] += rows[c * bins + i]
    for i in range(bins):
        mean[i] /= cycles


cdef double total(const double *values, Py_ssize_t size) noexcept:
    cdef Py_ssize_t i
    cdef double summed = 0
    for i in range(size):
        summed += values[i]
    return summed


cdef double centre(double *values, Py_ssize_t size) noexcept:
    """Take out the mean, and return the variance."""
    cdef Spread spread
    simd.spread(values, size, 0, &spread)
    simd.affine(values, size, spread.sum / size, 1, values)
    return simd.dot(values, values, size) / size


cdef inline bint holds(Py_ssize_t size, double period) noexcept:
    return period >= 2 and cycles_in(size, period) >= FEWEST


cdef inline Py_ssize_t cycles_in(Py_ssize_t size, double period) noexcept:
    return <Py_ssize_t>((size + 1) / period)  # A record often lacks the last slot of its last cycle.


cdef double summit(const double *values, Py_ssize_t at, Py_ssize_t size) noexcept:
    """Where the parabola through a maximum and its neighbours has its top."""
    if at + 1 >= size:
        return at
    cdef double curve = values[at - 1] - 2 * values[at] + values[at + 1]
    return at + clip((values[at - 1] - values[at + 1]) / curve / 2, 0.5) if curve < 0 else at
