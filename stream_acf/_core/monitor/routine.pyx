"""A sensor's routine: whether an episode may be part of it, and whether its cycle has gone.

Mornings and weekends are measured by the clock, so most of this needs a known step. The constants
were set on the simulated devices of benchmarks/health.py.
"""

from libc.math cimport NAN, fabs, fmod, isnan
from libc.stdint cimport int64_t

from stream_acf._core.monitor cimport norm as norms
from stream_acf._core.monitor.faults cimport CLOSED, LONGEST_DAY, NOTHING, OPENED
from stream_acf._core.monitor.levels cimport CYCLE_4, DEPARTURE, LEVEL, MEAN_8, MEAN_32, VALUE, Excursion
from stream_acf._core.monitor.norm cimport BLOCK, Norm
from stream_acf._core.rhythm.past cimport KEPT, LEVELS, RATIO, Ring

# In days:
cdef double HOUR = 1 / 24.0, WORKING_DAY = 0.75, WEEKEND = 3, WEEK = 7
cdef double BURST = 3 * HOUR  # Such as a cloud, a shower or a meal.
cdef double ALIKE = 0.6  # The share of an excursion that an earlier one must have had.
cdef double SUDDEN = 0.7  # The share of a step that comes at once.
cdef double STANDBY = 50  # An appliance that is on draws over so many times as much as when it is off.
cdef double BAND = 0.4, SHORTEST_LULL = 48  # In the spread of the samples, and in samples.
cdef double SHRUNK_SHARE = 0.4  # Of the range of the sensor's level.
cdef double SHORTEST_CYCLE = 3 * BLOCK  # A faster one is lost in the means of blocks.
cdef double CYCLE_EXTENT = 4  # In spreads. A wider range is that of bursts.
cdef double[LULLS] LULL_CYCLES = [2, 5]  # After so many, a cycle has gone, or has shrunk.
cdef double OFF_CYCLE = 6, FAR_OFF_CYCLE = 8  # In the cycle's spread. A hot day is less, and an overcast one.
cdef double PLAIN = 5  # In the spread of the samples, or in digits.
# A wanderer has shown little of its range at first. With so many samples it must go twice as far, and
# with fewer up to four times. Set on the temperatures of SKAB's pump.
cdef double YOUNG = 700, YOUNGEST = 1.75
# Times as far as the sensor is known to go: within its range, and beyond any burst.
cdef double WITHIN = 1.25, BEYOND_BURSTS = 3


cdef double past_mean(Levels levels, double start, double length, bint off_cycle) noexcept:
    """The mean of some past slots, or of their departures from the cycle; NaN if none is known."""
    cdef int level = 0
    cdef int64_t block, size = 1, now = levels.rhythm.slots
    cdef double value, total = 0, count = 0
    while level < LEVELS - 1 and now - start > (KEPT - 1) * <double>size:
        level, size = level + 1, size * RATIO
    cdef const Ring *ring = &levels.rhythm.past.rings[level]
    cdef double first = max(start / size + 0.5, 0, ring.count - KEPT)
    cdef double last = min((start + max(length, size)) / size + 0.5, <double>ring.count)
    for block in range(<int64_t>min(first, <double>ring.count), <int64_t>max(last, 0)):
        value = ring.values[block & (KEPT - 1)]
        if off_cycle:
            value -= levels.rhythm.expected_at(block * size + size // 2 - now)
        if not isnan(value):
            total, count = total + value, count + 1
    return total / count if count else NAN


cdef bint came_before(Levels levels, const Excursion *excursion, double days) noexcept:
    """Whether the sensor made a like move so many days ago, give or take an hour."""
    cdef int quarter
    cdef double start, move, day = levels.rhythm.day, length = levels.rhythm.slots - excursion.onset
    cdef double shortest = (HOUR / 4 if is_sudden(levels, excursion) else 2 * HOUR) * day
    for quarter in range(-4, 5):
        start = excursion.onset + (quarter * HOUR / 4 - days) * day
        if excursion.track == DEPARTURE:
            move = past_mean(levels, start, length, True)
        else:
            move = past_mean(levels, start, max(length, shortest), False) - past_mean(levels, start - HOUR * day, HOUR * day, False)
        if length < days * day and move / excursion.size > ALIKE:
            return True
    return False


cdef bint is_sudden(Levels levels, const Excursion *excursion) noexcept:
    cdef int age = 1
    cdef double rise = 0
    while age < levels.history.count and levels.history.slot(age) > excursion.onset:
        age += 1
    for i in range(2):
        rise += (levels.offset(excursion, age - i) - levels.offset(excursion, age + 1 + i)) / 2
    return excursion.abrupt and rise / excursion.size > SUDDEN


cdef bint is_younger(Levels levels, double days) noexcept:
    return levels.rhythm.slots < days * levels.rhythm.day


cdef bint is_bursty(Levels levels) noexcept:
    return levels.state.is_switched or not (is_younger(levels, BURST) or levels.noise.was_steady)


cdef bint is_first_day(Levels levels) noexcept:
    """Whether the sensor has yet to show what a day is like."""
    return not levels.state.is_given and (levels.rhythm.day <= LONGEST_DAY or levels.state.is_switched) and is_younger(levels, 1)


cdef bint is_first_morning(Levels levels) noexcept:
    """Whether the open excursion could be a first morning, or an unsteady sensor's first night."""
    return is_first_day(levels) and (levels.state.fault.sign > 0 or is_bursty(levels)) and not is_sudden(levels, &levels.state.fault)


cdef bint switches_on(Levels levels, double lowest) noexcept:
    """Whether the open excursion starts from next to nothing, as a shower or a wash does."""
    cdef const Excursion *fault = &levels.state.fault
    return fault.track == LEVEL and lowest >= 0 and fault.size > STANDBY * fault.reference


cdef double wait_for_level(Levels levels, double lowest) noexcept:
    """The slots for which the excursion that has just opened could last as part of a routine.

    `lowest` is the least value that the sensor has had.
    """
    cdef const Excursion *fault = &levels.state.fault
    cdef double day = levels.rhythm.day
    if not day:
        return 0
    cdef bint is_switched = switches_on(levels, lowest)
    levels.state.is_switched = levels.state.is_switched or is_switched
    cdef bint has_come = came_before(levels, fault, 1) or came_before(levels, fault, WEEKEND) or came_before(levels, fault, WEEK)
    if fault.track == DEPARTURE and (has_come or fault.sign < 0 and is_younger(levels, WEEK + 1) and beyond_range(levels) < WITHIN):
        return WEEKEND * day
    return WORKING_DAY * day if has_come or is_switched or is_first_morning(levels) else 0


cdef double beyond_range(Levels levels) noexcept:
    """How far out the latest sample is, over how far the sensor is known to go."""
    cdef double offset = levels.history.value(1) - levels.state.norms[VALUE].centre
    return fabs(offset) / max(norms.reach(&levels.state.norms[VALUE], offset < 0), 1e-300)


cdef double wait_for_noise(Levels levels) noexcept:
    """Likewise for a change in noise. Noise that comes and goes has calm days, and takes a week to show its range."""
    if levels.state.fault.sign or is_bursty(levels) and (levels.noise.sign < 0 or is_younger(levels, WEEK)):
        return WORKING_DAY * levels.rhythm.day
    return 0


cdef int follow_lull(Lull *lull, int kind, Levels levels, double departure, double digit) noexcept:
    """Take the newest block. Say if a lull ends, or has just grown too long for the sensor's cycle."""
    cdef const Norm *values = &levels.state.norms[VALUE]
    cdef const Norm *means = &levels.state.norms[MEAN_32]
    cdef double level = levels.state.tracks[LEVEL].blocks[0], cycle = min(levels.rhythm.period, levels.rhythm.day or levels.rhythm.period)
    cdef double extent = min(norms.reach(means, 0) + norms.reach(means, 1), CYCLE_EXTENT * values.spread)
    cdef double band = BAND * values.spread if kind == GONE else SHRUNK_SHARE * extent
    lull.lowest, lull.highest = min(lull.lowest, level), max(lull.highest, level)
    if not lull.length or lull.highest - lull.lowest > band:
        lull[0] = Lull(level, level, levels.history.slot(BLOCK + 2), BLOCK, max(lull.longest, lull.length), 0, lull.is_told)
        return CLOSED
    lull.length += BLOCK
    if fabs(departure) > fabs(lull.departure):
        lull.departure = departure
    cdef double limit = max(2 * lull.longest, LULL_CYCLES[kind] * cycle, SHORTEST_LULL)
    if is_younger(levels, 2 * WEEK):
        limit = max(limit, WEEKEND * levels.rhythm.day)
    cdef bint shows = cycle > SHORTEST_CYCLE and values.count > 2 * lull.length and fabs(lull.departure) > max(band, PLAIN * digit)
    if kind == SHRUNK and lull.longest > LULL_CYCLES[SHRUNK] * cycle:  # The cycle never was much of its range.
        return NOTHING
    return OPENED if shows and limit <= lull.length < limit + BLOCK else NOTHING


cdef bint is_plain(Levels levels, double digit) noexcept:
    """Whether the open excursion has gone far enough, and lasted long enough, to be a fault."""
    cdef const Excursion *fault = &levels.state.fault
    cdef double lasted = levels.rhythm.slots - fault.onset
    if fault.calm or lasted < fault.wait:
        return False
    cdef double day = levels.rhythm.day, beyond = beyond_range(levels)
    cdef bint is_far = beyond > WITHIN or fault.track == DEPARTURE and fabs(fault.size) > FAR_OFF_CYCLE * max(levels.rhythm.spread, fault.spread)
    if is_bursty(levels) and beyond < BEYOND_BURSTS and lasted < (BURST if is_far else 1) * day:
        return False
    if fault.track == DEPARTURE and beyond < WITHIN and lasted < day and fmod(levels.rhythm.period, day):
        return False  # A cycle that keeps no clock, such as a tank's, slips.
    if 3 * levels.state.spent > levels.state.norms[VALUE].count and beyond < WITHIN:
        return False  # It has spent a third of its life away, as a machine does that goes on and off.
    cdef double distance = fabs(levels.values[MEAN_8] - fault.reference)
    if fault.track == LEVEL and fabs(levels.values[CYCLE_4]) < OFF_CYCLE * levels.rhythm.spread and distance < 2 * PLAIN * fault.spread:
        return False  # Its cycle has been heading there, as in a hot spell.
    if not fault.abrupt and levels.state.norms[VALUE].swings <= 2:
        return False  # It has only ever gone one way, as a battery does.
    if fault.track == DEPARTURE or levels.state.is_given or fault.abrupt and levels.is_steady():
        return True
    if fault.abrupt:
        return fabs(fault.size) > 2 * max(fault.spread, digit)
    cdef double youth = 0 if levels.is_steady() else min(YOUNG / max(fault.life + 2 * levels.state.spent, 1.0), YOUNGEST)
    return distance > PLAIN * max(fault.spread * (1 + youth * youth), digit)
