"""What one signal has done in its whole past: its centre, its spread, and its records.

An excursion lasts from one crossing of the centre to the next. The constants were set on the data
of benchmarks/health.py.
"""

from libc.math cimport copysign, fabs

from stream_acf._core.dispatch cimport clip

cdef enum:
    FADE_EVERY = 256  # Values.

cdef double SD_PER_SIZE = 1.2533141373155001  # Of a normal variable.
cdef double MEMORY = 30_000  # Of the centre and the spread, in samples. Records last twice as long.
cdef double CLIP = 2  # In spreads: the most that one value counts for.
cdef double BEYOND_REACH = 1.25  # A fault goes so many times as far as the signal is known to.
cdef double FEW_SWINGS = 7.5  # With so few, a limit is twice as wide.
cdef double UNSURE_SWINGS = 3  # With so few, the true spread may be twice that seen.
cdef double SWINGS_FADE = 2  # Times as fast as records, since a random walk swings most when young.
cdef double BEYOND_RECORD = 1.1  # A notice goes so many times as far as the signal ever has, ...
cdef double LONG_TAIL = 5, BEYOND_LONG_TAIL = 1.2  # ... or more, if single samples go so many spreads.
cdef double WILD = 1.5  # A single sample so many times beyond the reach is told, record or not.
cdef double MOVE = 1.2  # In spreads. A level that keeps within this, or a tenth of its offset, holds still.


cdef inline double sign_of(int side) noexcept nogil:
    return 1 - 2 * side


cdef void rank(double *farthest, double value) noexcept nogil:
    """Put a value among the RECURRENCES greatest."""
    cdef int i
    for i in range(RECURRENCES):
        if value > farthest[i]:
            farthest[i], value = value, farthest[i]


cdef double reach(const Norm *norm, int side) noexcept nogil:
    """How far from the centre the signal is known to go."""
    cdef const Side *own = &norm.sides[side]
    return max(own.usual, own.rare[RECURRENCES - 1]) - sign_of(side) * norm.centre


cdef double limit(const Norm *norm, int side, double far) noexcept nogil:
    """The distance that is both `far` spreads and well beyond the reach.

    A signal that has seldom swung, being new or a wanderer, has shown little of its range.
    """
    cdef double few = FEW_SWINGS / (1 + norm.swings)
    return max(far * norm.spread * (1 + few * few * few * few), BEYOND_REACH * reach(norm, side))


cdef double doubt(const Norm *norm) noexcept nogil:
    """By how many times the spread of a signal that has seldom swung may well be too small."""
    return 1 + UNSURE_SWINGS / (1 + norm.swings)


cdef bint is_record(const Norm *norm, double value, double far, bint is_single) noexcept nogil:
    """Whether a value is the first of its excursion to be `far` spreads out, and farther than ever."""
    cdef int side = value < norm.centre
    cdef const Side *own = &norm.sides[side]
    cdef double record = max(own.usual, own.rare[0]) - sign_of(side) * norm.centre
    record *= BEYOND_LONG_TAIL if is_single and record > LONG_TAIL * norm.spread else BEYOND_RECORD
    if is_single:  # One wild value must not hide all that follow.
        record = min(record, WILD * reach(norm, side))
    return not own.is_noticed and fabs(value - norm.centre) > max(record, far * norm.spread)


cdef bint has_moved(double offset, double mark, double spread) noexcept nogil:
    """Whether a level that is away from its normal has left the offset `mark`. If so, it has not settled."""
    return fabs(offset - mark) > max(MOVE * spread, fabs(mark) / 10)


cdef inline void end_excursion(Side *own, double centre) noexcept nogil:
    if own.is_rare:
        rank(own.rare, own.peak)
    else:
        own.usual = max(own.usual, own.peak)
    own.peak, own.is_rare, own.is_noticed = centre, False, False


cdef void learn(Norm *norm, double value, double far, Lesson lesson, double span) noexcept nogil:
    """Take a value that stands for `span` samples. `far` is 0 while nothing is judged."""
    cdef int i, j
    if not norm.count and lesson != SOUND:
        return
    if not norm.count:
        norm.centre = value
        for i in range(2):
            norm.sides[i].peak = norm.sides[i].usual = sign_of(i) * value
            for j in range(RECURRENCES):
                norm.sides[i].rare[j] = sign_of(i) * value
    cdef double offset = value - norm.centre
    cdef int side = offset < 0
    cdef Side *own = &norm.sides[side]
    cdef double height = sign_of(side) * value
    if height > own.peak:
        own.peak = height
        if not far:
            own.usual = max(own.usual, own.peak)
        elif lesson == FAULTY or fabs(offset) > limit(norm, side, far):
            own.is_rare = True
    if lesson == FAULTY:
        return
    end_excursion(&norm.sides[1 - side], -sign_of(side) * norm.centre)
    if lesson == SOUND:
        average(norm, offset, clip(offset, CLIP * norm.spread) if far and norm.spread else offset, span)


cdef bint learn_ordinary(Norm *norm, double value, double span) noexcept nogil:
    """Learn a sound value if it can have no bearing on the records, as most cannot. Say if so."""
    cdef const Side *high = &norm.sides[0]
    cdef const Side *low = &norm.sides[1]
    cdef double offset = value - norm.centre
    if fabs(offset) >= CLIP * norm.spread or max(value, high.peak) > high.usual or max(-value, low.peak) > low.usual:
        return False
    if high.is_rare + high.is_noticed + low.is_rare + low.is_noticed > 0:
        return False
    average(norm, offset, offset, span)
    return True


cdef inline void average(Norm *norm, double offset, double clipped, double span) noexcept nogil:
    """Take a value's offset into the count, the swings, the centre and the spread."""
    cdef double sign = copysign(1, offset)
    cdef bint swings = (fabs(offset) > 0.5 * norm.spread) & (norm.leaning * sign < 1)  # No branch to mispredict.
    norm.count += 1
    norm.swings += swings
    norm.leaning += swings * (sign - norm.leaning)
    cdef double gain = 0 if norm.is_fixed else span / min(norm.count * span, MEMORY)
    norm.centre += gain * clipped
    norm.spread += gain * (SD_PER_SIZE * fabs(clipped) - norm.spread)
    if <long long>min(norm.count, 1e18) % FADE_EVERY == 0:
        fade(norm, FADE_EVERY * span / (2 * MEMORY))


cdef void fade(Norm *norm, double share) noexcept nogil:
    cdef int side, i
    cdef Side *own
    norm.swings *= 1 - SWINGS_FADE * share
    for side in range(2):
        own = &norm.sides[side]
        own.usual += share * (sign_of(side) * norm.centre - own.usual)
        for i in range(RECURRENCES):
            own.rare[i] += share * (sign_of(side) * norm.centre - own.rare[i])


cdef void note(Norm *norm, double value) noexcept nogil:
    """Count a fault that went as far as `value`, whether or not this signal saw all of it."""
    cdef int side = value < norm.centre
    norm.sides[side].peak, norm.sides[side].is_rare = max(norm.sides[side].peak, sign_of(side) * value), True


cdef void accept(Norm *norm, double shift) noexcept nogil:
    """Take a fault that has lasted as the new normal, with a centre that is `shift` higher."""
    cdef int side
    norm.centre, norm.is_fixed = norm.centre + shift, False
    for side in range(2):
        norm.sides[side].is_rare = False
        end_excursion(&norm.sides[side], sign_of(side) * norm.centre)


cdef void disregard(Norm *norm) noexcept nogil:
    """Forget the excursions under way, which were not the signal's own doing."""
    cdef int side
    for side in range(2):
        norm.sides[side].peak, norm.sides[side].is_rare = sign_of(side) * norm.centre, False
