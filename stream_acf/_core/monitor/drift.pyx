"""SensorMonitor's rule for slow trouble: a level that has drifted away, or has begun to swing.

A `Norm` learns such trouble about as fast as it comes. So this rule judges by an earlier normal,
which is renewed only after a calm stretch. It takes one block of samples at a time. The constants
were set on the simulations and the data of benchmarks/health.py.
"""

from libc.math cimport fabs
from libc.string cimport memset

from stream_acf._core.monitor cimport norm as norms
from stream_acf._core.monitor.faults cimport CLOSED, NOTHING, OPENED, SETTLED, SETTLING
from stream_acf._core.monitor.norm cimport BLOCK

cdef double FIRST_REVIEW = 48  # Samples. The next comes when the sensor's life has grown by half.
cdef double FAR = 4  # In spreads.
# In limits: a level is in the middle; is back from a drift; is not calm; and is plainly a fault.
cdef double MIDDLE = 0.3, BACK = 0.5, STIRRED = 0.6, PLAIN = 1.5
cdef double FEWEST_SWINGS = 4  # That make an oscillation, ...
cdef double LONGEST_REST = 200  # ... with at most so many slots between them.
cdef double SETTLING_SWINGS = 12  # With fewer it is not the new normal, however slow it is.
cdef double LONGEST_BLOCK = 16  # Slots. More are an outage or a freeze.
# A swing counts if it has a quarter of the greatest one's size, and in an oscillation this share of the limit.
cdef double DAMPED = 4, GOING_ON = 0.7
cdef double MISSED = 3, LEAST_CALM = 32  # It has stopped after so many missed swings, and so many slots more.


cdef Normal normal_of(const Norm *values, const Norm *means, double least_spread) noexcept nogil:
    """The present normal, from the norms of the samples and of their short means."""
    cdef Normal normal
    cdef int side
    normal.centre, normal.spread, normal.doubt = values.centre, max(values.spread, least_spread), norms.doubt(means)
    for side in range(2):
        normal.limits[side] = max(FAR * normal.spread * normal.doubt, norms.limit(means, side, 0), norms.reach(values, side))
    return normal


cdef void anchor(Earlier *earlier, Normal present) noexcept nogil:
    """Judge by the present normal from now on."""
    earlier.normal = earlier.later = present
    earlier.is_fixed = False


cdef bint is_review_due(const Earlier *earlier, double life) noexcept nogil:
    return life >= max(earlier.due, FIRST_REVIEW) and not earlier.is_fixed


cdef void review(Earlier *earlier, Normal present, double life) noexcept nogil:
    """Renew the normal after `life` samples, if all has been calm since the last review."""
    if not (earlier.is_stirred or earlier.drift.sign or earlier.swings.period):
        earlier.normal = earlier.later
    earlier.later, earlier.due, earlier.is_stirred = present, life + min(life / 2, SETTLING), False


cdef int follow_drift(Earlier *earlier, double level, double long_level, double slot, bint may_open) noexcept nogil:
    """A drift opens when a short and a long mean are both far out."""
    cdef const Normal *normal = &earlier.normal
    cdef Drift *drift = &earlier.drift
    cdef double sign = drift.sign or (1 if level > normal.centre else -1), limit = normal.limits[sign < 0]
    cdef double distance = sign * (level - normal.centre), long_distance = sign * (long_level - normal.centre)
    if not limit:
        return NOTHING
    if distance < MIDDLE * limit and not drift.sign:
        drift.onset, drift.distance, drift.lowest, drift.highest = slot, 0, level, level
    drift.distance = max(drift.distance, distance)
    earlier.is_stirred = earlier.is_stirred or distance > STIRRED * limit
    if not drift.sign:
        if not (may_open and distance > limit and long_distance > limit and slot - drift.onset > SHORTEST_DRIFT):
            return NOTHING
        drift.sign, drift.held, drift.mark = sign, 0, long_distance
        return OPENED
    if distance < BACK * limit and long_distance < limit:
        return CLOSED
    drift.held += BLOCK
    if norms.has_moved(long_distance, drift.mark, normal.spread):
        drift.held, drift.mark = 0, long_distance
    return SETTLED if drift.held >= SETTLING else NOTHING


cdef int follow_swings(Earlier *earlier, double level, double slot, bint may_open) noexcept nogil:
    """An oscillation is a level that goes far out again and again, on one side or on both."""
    cdef Swings *swings = &earlier.swings
    cdef double offset = level - earlier.normal.centre, side = 1 if offset > 0 else -1
    cdef double limit = earlier.normal.limits[side < 0], elapsed = min(slot - swings.slot, LONGEST_BLOCK)
    swings.slot, swings.age, swings.idle = slot, swings.age + elapsed, swings.idle + elapsed
    if swings.period and swings.age > SETTLING + swings.idle and swings.count > SETTLING_SWINGS:
        return SETTLED
    if swings.period and swings.idle > MISSED * (swings.age - swings.idle) / max(swings.count - 1, 1.0) + LEAST_CALM:
        return CLOSED
    if not swings.period and (slot - swings.far_slot > LONGEST_REST or swings.idle > SETTLING or not may_open):
        swings.count = 0
    if not limit:
        return NOTHING
    limit = max(GOING_ON * limit if swings.period else limit, swings.amplitude / DAMPED if swings.count else 0)
    if not swings.is_back and swings.side * offset < MIDDLE * limit:
        swings.is_back, swings.until, swings.amplitude = True, slot, max(swings.amplitude, swings.peak)
    if fabs(offset) < limit:
        return NOTHING
    earlier.is_stirred = True
    if not swings.count:
        memset(swings, 0, sizeof(Swings))
        swings.count, swings.side = 1, side
        swings.onset = swings.until = swings.slot = slot
    swings.far_slot, swings.peak = slot, fabs(offset) if swings.is_back else max(swings.peak, fabs(offset))
    if not swings.is_back:
        return NOTHING
    swings.count, swings.halves = swings.count + 1, swings.halves + (2 if side == swings.side else 1)
    swings.side, swings.is_back, swings.idle = side, False, 0
    if swings.count < FEWEST_SWINGS:
        return NOTHING
    cdef bint was_open = swings.period != 0
    swings.period = max(2 * swings.age / max(swings.halves, 1.0), 2.0)
    return NOTHING if was_open else OPENED


cdef bint is_drift_plain(const Earlier *earlier) noexcept nogil:
    """Whether the open drift is a fault. Healthy sensors wander too, unless they have long been steady."""
    return earlier.is_fixed and earlier.drift.distance > PLAIN * earlier.normal.limits[earlier.drift.sign < 0]


cdef bint are_swings_plain(const Earlier *earlier) noexcept nogil:
    """Whether the open oscillation is a fault."""
    cdef const Normal *normal = &earlier.normal
    return earlier.is_fixed or earlier.swings.amplitude > PLAIN * normal.doubt * max(normal.limits[0], normal.limits[1])
