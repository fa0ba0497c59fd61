"""SensorMonitor's rule for where a sensor is: its steps, excursions and spikes.

Each of a few signals is judged by its own `Norm`. A signal beyond its limit is a fault if the
latest samples bear it out. One that only sets a record is a notice. The constants were set on the
simulations and the data of benchmarks/health.py.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.string cimport memmove, memset

from stream_acf._core.dispatch cimport clip
from stream_acf._core.monitor cimport faults, norm as norms
from stream_acf._core.monitor.faults cimport CLOSED, NOTHING, SETTLED, SETTLING
from stream_acf._core.monitor.norm cimport BLOCK, FAULTY, SOUND

# By signal: VALUE, JUMP, STEP_8, STEP_32, MEAN_8, MEAN_32, CYCLE_4, ROUGHNESS. A jump is a sample
# less the mean of the 32 before. Any other signal is the mean of so many blocks of a track, and a
# step is that less the mean of four times as many before.
cdef int[SIGNALS] TRACK = [LEVEL, LEVEL, LEVEL, LEVEL, LEVEL, LEVEL, DEPARTURE, CHANGE]
cdef int[SIGNALS] WIDTHS = [1, 1, 2, 8, 2, 8, 1, 12]
# In its own spreads: how far out a signal is a fault, and how far out a record is a notice.
cdef double[SIGNALS] FAULT = [6, 6, 7, 7, 5, 5.3, 6, 6]
cdef double[SIGNALS] NOTICE = [5, 5, 5, 4, 5, 5, 6, 4]

cdef int RISE = 2  # The blocks that the shorter step may take to rise.
cdef double WARM_UP = 48  # The samples of a signal that are learnt and not judged, ...
cdef double FIRST_NOTICE = 100  # ... and that give no notice.
cdef double FEW_WIDTHS = 4  # After so many of its own widths, a signal's record must be twice as far out.
cdef double HUSH = 64  # The samples after an episode without a notice.
cdef double SPIKE = 2  # In usual noise: the most that a sample counts for, from its running median.
# A fault lasts for AREA over its distance in spreads, but from LASTING to LONG samples. A
# reference is known to be healthy, so with one less will do, down to a block.
cdef int LASTING = 6, LONG = 24
cdef double AREA = 72, GIVEN_AREA = 36
# However exact its signal, an episode has a least size: in the spread of the samples; ...
cdef double LEAST_FAULT = 1.2, LEAST_NOTICE = 1.5
cdef double CYCLE_FAULT = 4, CYCLE_NOTICE = 2.5  # ... in the cycle's spread at that phase; ...
cdef double WANDER = 6  # ... for a step, in the level's spread; ...
cdef double NOTABLE = 0.7  # ... and for a notice, in the spread of bursts, or in the usual roughness.
cdef double SHORTER_SHARE = 0.7  # A long signal shrinks a burst, so it must go this share of its short twin's reach.
cdef double CONFUSABLE = 12  # Noise that is rising can take a signal so many times its size away.
cdef double IN_NOISE = 1.5  # While the noise is up, limits are so many times wider than that alone makes them.
cdef double STEADY = 0.6  # The spread of the long means over that of the samples. AR(1) 0.85 has as much.
cdef double BACK = 3  # An excursion goes on while it is so many spreads out, or a third of its size.
cdef double LONGEST_NIGHT = 160  # Samples: 13 hours at one in five minutes.
cdef double LONGEST_ONSET = 400  # Samples back.
cdef double RELEARNING = 3.5  # The cycles after which the profile has learnt a fault.


cdef inline double median_of_5(const double *x) noexcept nogil:
    cdef double low = max(min(x[0], x[1]), min(x[2], x[3])), high = min(max(x[0], x[1]), max(x[2], x[3]))
    return max(min(low, high), min(max(low, high), x[4]))


cdef inline double mean(const double *blocks, int count) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(count):
        total += blocks[i]
    return total / count


cdef inline double mean_of_8(const double *x) noexcept nogil:
    return (((x[0] + x[1]) + (x[2] + x[3])) + ((x[4] + x[5]) + (x[6] + x[7]))) / 8


cdef inline double mean_of_32(const double *x) noexcept nogil:
    return ((mean_of_8(x) + mean_of_8(x + 8)) + (mean_of_8(x + 16) + mean_of_8(x + 24))) / 4


cdef double median(const double *blocks, int count) noexcept nogil:
    cdef int i, j, below
    for i in range(count):
        below = 0
        for j in range(count):
            below += blocks[j] < blocks[i] or blocks[j] == blocks[i] and j < i
        if below == count // 2:
            return blocks[i]
    return blocks[0]


cdef inline void push(Track *track, double x, double leeway, bint ends_block) noexcept nogil:
    track.latest[4], track.latest[3], track.latest[2] = track.latest[3], track.latest[2], track.latest[1]
    track.latest[1], track.latest[0] = track.latest[0], x
    track.taken += 1
    cdef double middle = median_of_5(track.latest)
    track.partial += middle + clip(track.latest[2] - middle, leeway) if track.taken >= 5 else x
    if ends_block:
        memmove(track.blocks + 1, track.blocks, (BLOCKS - 1) * sizeof(double))
        track.blocks[0], track.partial = track.partial / BLOCK, 0


cdef inline bint is_step(int which) noexcept:
    return which == STEP_8 or which == STEP_32


cdef inline int before_step(int which) noexcept:
    """The newest block of the level before a step."""
    return WIDTHS[which] + (RISE if which == STEP_8 else 0)


cdef inline int span_of(int which) noexcept:
    """The samples for which one value of a signal stands."""
    return BLOCK if which > JUMP else 1


cdef void level_out(Track *track, int blocks, double level) noexcept:
    """Overwrite the newest blocks, or the way back from a fault would pass for another."""
    cdef int i
    for i in range(blocks):
        track.blocks[i] = level
    for i in range(5):
        track.latest[i] = level
    track.partial = level * (<long long>min(track.taken, 1e18) % BLOCK)


@cython.final
cdef class Levels:
    """Its owner puts each sample into the history, the rhythm and the noise first."""

    def __cinit__(self, History history, Phases rhythm):
        self.history, self.rhythm = history, rhythm

    cdef bint take(self, double x, double departure, Lesson lesson, bint may_open) noexcept:
        """Take a sample, and say if it ends a block. `fault.sign` shows whether a fault has opened."""
        cdef State *state = &self.state
        cdef Track *level = &state.tracks[LEVEL]
        cdef int which, phase = <long long>min(level.taken, 1e18) % BLOCK
        cdef bint ends_block = phase == BLOCK - 1
        state.quiet, state.calm = state.quiet + 1, state.calm + 1
        if fabs(self.rhythm.period - state.period) > 0.1 * state.period:
            state.period = self.rhythm.period
            memset(&state.tracks[DEPARTURE], 0, sizeof(Track))
            memset(&state.norms[CYCLE_4], 0, sizeof(Norm))
        if state.blind > 0:
            state.blind, departure = state.blind - 1, NAN
            state.tracks[DEPARTURE].taken = state.tracks[DEPARTURE].partial = 0
        if may_open and is_out(state, VALUE, x) and self.opens(VALUE, x):
            may_open, lesson = False, FAULTY
        self.watch(VALUE, x, lesson)
        if level.taken >= 8 * BLOCK:
            self.watch(JUMP, x - mean_of_8(level.blocks), lesson)
        push(&state.tracks[CHANGE], fabs(x - level.latest[0]) if level.taken else self.noise.usual, INFINITY, ends_block)
        push(level, x, SPIKE * self.noise.usual, ends_block)
        if not isnan(departure) and (state.tracks[DEPARTURE].taken or not phase):
            push(&state.tracks[DEPARTURE], departure, SPIKE * self.noise.usual, ends_block)
        if not ends_block:
            return False
        self.measure()
        if may_open and self.judge():
            lesson = FAULTY
        for which in range(STEP_8, SIGNALS):
            if not isnan(self.values[which]):
                self.watch(which, self.values[which], lesson)
        return True

    cdef void measure(self) noexcept:
        """Set `values` from the tracks."""
        cdef Track *tracks = self.state.tracks
        cdef const double *blocks = tracks[LEVEL].blocks
        cdef double *values = self.values
        cdef int which
        values[MEAN_8], values[MEAN_32] = (blocks[0] + blocks[1]) / 2, mean_of_8(blocks)
        values[STEP_8] = values[MEAN_8] - mean_of_8(blocks + before_step(STEP_8))
        values[STEP_32] = values[MEAN_32] - mean_of_32(blocks + before_step(STEP_32))
        values[CYCLE_4], values[ROUGHNESS] = tracks[DEPARTURE].blocks[0], mean(tracks[CHANGE].blocks, WIDTHS[ROUGHNESS])
        for which in range(STEP_8, SIGNALS):
            if tracks[TRACK[which]].taken < BLOCK * (before_step(which) + 4 * WIDTHS[which] if is_step(which) else WIDTHS[which]):
                values[which] = NAN

    cdef inline void watch(self, int which, double value, Lesson lesson) noexcept:
        if lesson != SOUND or not norms.learn_ordinary(&self.state.norms[which], value, span_of(which)):
            self.examine(which, value, lesson)

    cdef void examine(self, int which, double value, Lesson lesson) noexcept:
        """Learn a signal's value, after making it the candidate for a notice if it sets a record."""
        cdef State *state = &self.state
        cdef Norm *norm = &state.norms[which]
        cdef double far
        cdef bint judged = is_judged(state, which), is_free = not (state.fault.sign or self.noise.sign > 0)
        # Steps and jumps do not depend on the level, so they are watched again once a fault is old.
        if state.fault.sign and state.fault.age > BLOCKS and JUMP <= which <= STEP_32:
            is_free, lesson = True, SOUND
        if judged and fabs(value - norm.centre) > NOTICE[which] * norm.spread:
            far = NOTICE[which] * (1 + FEW_WIDTHS * WIDTHS[which] / norm.count)
            if norms.is_record(norm, value, far, which <= JUMP):
                norm.sides[value < norm.centre].is_noticed = not is_free or self.propose(which, value)
        if lesson == FAULTY and self.is_habit():
            judged, lesson = False, SOUND
        norms.learn(norm, value, FAULT[which] if judged else 0, lesson, span_of(which))

    cdef bint propose(self, int which, double value) noexcept:
        """Make a record the candidate if it is large enough. Say if that disposes of it."""
        cdef State *state = &self.state
        cdef Excursion found
        if state.candidate.sign or state.norms[which].count * span_of(which) <= FIRST_NOTICE:
            return state.candidate.sign != 0 and which != ROUGHNESS
        self.describe(&found, which, value)
        # Longer signals see the same trouble later. But a notice must not hide a value that goes
        # twice as far, nor a rise in roughness that lasts.
        if state.quiet < HUSH + BLOCK * WIDTHS[which] * (1 + is_step(which)):
            if which != VALUE or state.calm <= state.quiet or fabs(found.size) < 2 * fabs(state.notice.extreme):
                return which != VALUE and which != ROUGHNESS
        if fabs(found.size) <= self.least_notice(which, &found) or JUMP <= which <= STEP_32 and goes_back(state, &found):
            return False
        if found.sign != -state.fault.sign:  # Or it is the fault's way back.
            state.candidate = found
        return True

    cdef double least_notice(self, int which, const Excursion *found) noexcept:
        """The least size at which a record is worth telling."""
        if which == ROUGHNESS:  # A fall is no news, as a sensor may rest.
            return INFINITY if self.noise.sign or found.sign < 0 else NOTABLE * found.reference
        return max(
            self.state.resolution, self.noise.usual, NOTABLE * burst_spread(&self.state, found.sign < 0),
            LEAST_NOTICE * self.spread() if JUMP < which < CYCLE_4 else 0,
            CYCLE_NOTICE * self.rhythm.spread if self.rhythm.period else 0,
        )

    cdef bint judge(self) noexcept:
        """Say if any signal of blocks opens a fault. Roughness is left to the rule for the noise."""
        cdef int which
        self.state.share = 0
        for which in range(STEP_8, ROUGHNESS):
            if is_out(&self.state, which, self.values[which]) and self.opens(which, self.values[which]):
                return True
        return False

    cdef bint opens(self, int which, double value) noexcept:
        """Open a fault if a signal is beyond its limit, and the latest samples bear that out."""
        cdef State *state = &self.state
        cdef const Norm *norm = &state.norms[which]
        cdef Excursion found
        cdef double distance = fabs(value - norm.centre), plain = FAULT[which] * norm.spread
        cdef double least = self.least_fault(which, value < norm.centre)
        cdef double limit = max(norms.limit(norm, value < norm.centre, FAULT[which]), least, 1e-300)
        if which != VALUE:
            state.share = max(state.share, min(distance / limit, 1.0))
        if self.noise.sign > 0:
            limit = max(limit, IN_NOISE * self.noise.ratio * max(plain, least))
        limit = max(limit, faults.rising_noise(self.noise) * min(CONFUSABLE, plain / max(self.noise.bounds[0], 1e-300)))
        if distance <= limit:
            return False
        self.describe(&found, which, value)
        if not self.lasts(&found, distance / 2) or is_step(which) and goes_back(state, &found):
            return False
        self.locate(&found, 0)
        found.abrupt = found.abrupt and (is_step(which) or fabs(found.size) > BACK * found.spread)
        if found.sign * state.fault.size < 0 and state.spent > SETTLING:  # It is no return to a second usual level.
            state.spent = 0
        found.life = state.norms[VALUE].count - 2 * state.spent
        state.fault, state.candidate.sign = found, 0
        return True

    cdef double least_fault(self, int which, int side) noexcept:
        """The least distance at which a signal is a fault, by what the other signals know."""
        cdef const Norm *own = self.state.norms
        cdef double least = LEAST_FAULT * burst_spread(&self.state, side)
        if which == VALUE:
            least = norms.limit(&own[MEAN_8], side, FAULT[MEAN_8])
        elif which == MEAN_8:
            least = max(least, FAULT[MEAN_8] * self.spread())
        elif is_step(which):
            least = max(least, WANDER * own[MEAN_32].spread)
        elif which == CYCLE_4:
            least = CYCLE_FAULT * max(self.noise.usual, self.rhythm.spread)
        if which == STEP_32 or which == MEAN_32:
            least = max(least, SHORTER_SHARE * norms.reach(&own[which - 1], side))
        return max(least, self.state.resolution)

    cdef bint lasts(self, const Excursion *excursion, double least) noexcept:
        """Whether the latest samples are so far out: nearly all of a few, or half of many."""
        cdef int age, misses = 0
        cdef double offset, total = 0, spreads = fabs(excursion.size) / max(burst_spread(&self.state, excursion.sign < 0), 1e-300)
        cdef double area = GIVEN_AREA if self.state.is_given else AREA
        cdef int span = LONG if not spreads > area / LONG else max(<int>(area / spreads), BLOCK if self.state.is_given else LASTING)
        if self.noise.known < span and not self.state.is_given:  # After a gap the noise is unknown, and may be the cause.
            span = max(span, 2 * LASTING)
        for age in range(1, span + 1):
            offset = excursion.sign * self.offset(excursion, age)
            total += min(offset, 3 * least)
            misses += offset < least
            if age % LASTING == 0:
                if total < LASTING * least:
                    return False
                total = 0
        return excursion.sign != 0 and misses <= (span // 2 if span == LONG else span // 8)

    cdef double spread(self) noexcept:
        return self.state.norms[VALUE].spread

    cdef double span(self) noexcept:
        """The least change of value that is far beyond both the known range and any open excursion."""
        cdef const Norm *values = &self.state.norms[VALUE]
        cdef double known = norms.reach(values, 0) + norms.reach(values, 1)
        return max(known, FAULT[VALUE] * max(values.spread, self.state.resolution), self.state.fault.sign * self.state.fault.size)

    cdef double short_level(self) noexcept:
        """The median of the latest samples. Unlike the tracks, it still shows a fault that has ended."""
        cdef double latest[5]
        cdef int age
        for age in range(5):
            latest[age] = self.history.value(age + 1)
        return median_of_5(latest)

    cdef double long_level(self) noexcept:
        """The mean of the latest 128 samples; NaN while there are too few."""
        cdef const Track *level = &self.state.tracks[LEVEL]
        return mean_of_32(level.blocks) if level.taken >= 32 * BLOCK else NAN

    cdef double offset(self, const Excursion *excursion, int age) noexcept:
        """How far a sample lies from an excursion's reference. The newest has the age 1."""
        cdef double value = self.history.value(age), expected
        if excursion.track == CHANGE:
            value = fabs(value - self.history.value(age + 1))
        elif excursion.track == DEPARTURE:
            expected = self.rhythm.expected_at(self.history.slot(age) - self.rhythm.slots)
            value = 0 if isnan(expected) else value - expected
        return value - excursion.reference

    cdef void describe(self, Excursion *excursion, int which, double value) noexcept:
        cdef State *state = &self.state
        cdef const double *blocks = state.tracks[LEVEL].blocks
        memset(excursion, 0, sizeof(Excursion))
        excursion.track, excursion.width = TRACK[which], WIDTHS[which] if which > JUMP else 0
        excursion.reference, excursion.spread = state.norms[which].centre, self.spread()
        if which == JUMP:
            excursion.reference, value = median(blocks, 8), self.history.value(1)
        elif is_step(which):
            excursion.reference = median(blocks + before_step(which), 4 * WIDTHS[which])
            value = mean(blocks, WIDTHS[which])
            if fabs(excursion.reference - state.norms[VALUE].centre) < self.spread() and self.is_steady():
                excursion.reference = state.norms[VALUE].centre  # It is known better than the latest level.
        elif which == ROUGHNESS:
            excursion.spread = state.norms[ROUGHNESS].spread
        elif which == CYCLE_4:
            excursion.spread = max(state.norms[CYCLE_4].spread, self.noise.usual)
        excursion.usual = state.norms[VALUE].centre
        excursion.size = excursion.mark = value - excursion.reference
        excursion.extreme = excursion.size
        excursion.sign = (excursion.size > 0) - (excursion.size < 0)
        excursion.onset = self.history.slot(1)

    cdef void locate(self, Excursion *excursion, int delay) noexcept:
        """Find the likeliest onset of an excursion seen `delay` samples ago, and its extreme."""
        cdef int age, first = max(delay, 1), span = BLOCK * <int>max(min(excursion.width, <double>BLOCKS), 0)
        cdef double total = 0, most = 0, rise = 0, size = 0
        if not delay:  # A long mean has yet to take in all of a fault.
            for age in range(1, LASTING + 1):
                size += self.offset(excursion, age) / LASTING
            excursion.size = excursion.mark = size
        # A fault does not reach back into the one before, nor a notice far beyond its signal.
        cdef double reach = delay + 2 * span + LONG if delay else LONGEST_ONSET
        for age in range(first, <int>max(min(reach, <double>self.history.count, LONGEST_ONSET), 0) + 1):
            if not delay and age > LASTING and self.history.slot(age) < self.state.fault.until - LASTING:
                break
            total += min(self.offset(excursion, age) / excursion.size, 1.5) - 0.5
            if total > most:
                most, first = total, age
        excursion.extreme = excursion.size
        for age in range(1, first + 1):
            if excursion.sign * (self.offset(excursion, age) - excursion.extreme) > 0:
                excursion.extreme = self.offset(excursion, age)
        for age in range(LASTING):
            rise += (self.offset(excursion, first - age) - self.offset(excursion, first + 1 + age)) / LASTING
        excursion.onset = self.history.slot(first)
        excursion.age = excursion.held = first // BLOCK
        excursion.abrupt = not delay and rise / excursion.size > 0.5

    cdef int follow(self, Excursion *excursion) noexcept:
        """Take the newest block into an open excursion, and say if that ends it."""
        cdef const double *blocks = blocks_of(&self.state, excursion)
        cdef int age, width = 2
        cdef double offset, band = fabs(excursion.size) / 3
        excursion.age += 1
        excursion.held += 1
        for age in range(1, BLOCK + 1):
            offset = self.offset(excursion, age)
            if excursion.sign * (offset - excursion.extreme) > 0:
                excursion.extreme = offset
        if band < BACK * min(self.noise.usual, excursion.spread) or excursion.width > 8:  # It needs a long mean.
            width = <int>max(min(max(excursion.width, 8.0), excursion.age, <double>BLOCKS), 2)
        offset = excursion.sign * (mean(blocks, width) - excursion.reference)
        band = min(band, BACK * max(excursion.spread, self.noise.usual))
        if excursion == &self.state.notice and is_home(&self.state, excursion, excursion.sign * offset):
            offset = 0
        if offset >= band:
            excursion.calm = 0
            if excursion.age > width + 2:  # Newer blocks may be on the way back.
                excursion.size += (blocks[min(width + 1, BLOCKS - 1)] - excursion.reference - excursion.size) / (excursion.age - width)
            # It settles only where it has held still, and not in the midst of a drift.
            offset = mean(blocks, BLOCKS) - excursion.reference
            if excursion.age <= BLOCKS + 1:
                excursion.mark = offset
            elif norms.has_moved(offset, excursion.mark, excursion.spread):
                excursion.held, excursion.mark = 0, offset
            if excursion.held * BLOCK < max(SETTLING, 2 * excursion.wait):
                return NOTHING
            excursion.size = offset
            return SETTLED
        if not excursion.calm:
            excursion.until = self.history.slot(BLOCK * width // 2 + 3)
        excursion.calm += 1
        if excursion.track != DEPARTURE or excursion != &self.state.fault:
            return CLOSED
        # At night a dead panel is as it should be, so most of a cycle must pass.
        if excursion.calm * BLOCK < min(0.75 * self.state.period, max(LONGEST_NIGHT, 0.55 * self.rhythm.day)):
            return NOTHING
        return SETTLED if excursion.until - excursion.onset > RELEARNING * self.state.period else CLOSED

    cdef void close_fault(self, bint settled) noexcept:
        cdef State *state = &self.state
        cdef Excursion *fault = &state.fault
        cdef int which
        if fault.track == LEVEL:  # A step signal sees only a part of a step, and must know it the next time.
            for which in (STEP_8, STEP_32):
                norms.note(&state.norms[which], fault.size)
        if settled:
            self.accept(mean(state.tracks[LEVEL].blocks, BLOCKS) - state.norms[MEAN_32].centre if fault.track == LEVEL else 0)
        elif not self.is_habit():
            if fault.track == LEVEL:
                level_out(&state.tracks[LEVEL], BLOCKS, fault.reference)
            level_out(&state.tracks[DEPARTURE], BLOCKS, 0)
        # The profile learns a long fault, and may take in a shorter one when it is next seeded.
        if fault.track == LEVEL and BLOCK * fault.age > (RELEARNING if self.is_habit() else 1 / 8.0) * state.period:
            self.unlearn()
        state.spent, fault.until = state.spent + BLOCK * fault.age, fault.until if fault.calm else self.history.slot(1)
        fault.sign = state.candidate.sign = state.calm = state.quiet = 0

    cdef void accept(self, double shift) noexcept:
        """Take a level that is `shift` higher as the new normal."""
        cdef int which
        for which in (VALUE, MEAN_8, MEAN_32):
            norms.accept(&self.state.norms[which], shift)
        self.state.is_given = False

    cdef void unlearn(self) noexcept:
        """Leave the cycle unjudged until its profile has forgotten a fault."""
        self.state.blind = 2 * RELEARNING * self.state.period

    cdef void erase(self, double samples) noexcept:
        """Forget the newest samples, which were a frozen value."""
        cdef int which, blocks = <int>max(min(samples / BLOCK + 1, BLOCKS - 1.0), 0)
        for which in range(TRACKS):
            level_out(&self.state.tracks[which], blocks, self.state.tracks[which].blocks[blocks])
        for which in range(SIGNALS):
            norms.disregard(&self.state.norms[which])
        self.state.candidate.sign = 0

    cdef void reopen(self, double reference, double size, double age) noexcept:
        """Go on with a step that began `age` blocks ago, and that the samples taken do not show."""
        cdef Excursion *fault = &self.state.fault
        fault.reference, fault.usual, fault.spread, fault.abrupt = reference, reference, self.spread(), True
        fault.size = fault.mark = fault.extreme = size
        fault.age = fault.held = age
        fault.sign, fault.life = 1 if size > 0 else -1, 2 * SETTLING
        level_out(&self.state.tracks[LEVEL], <int>max(min(age, <double>BLOCKS), 0), reference + size)

    cdef void forget(self) noexcept:
        """Learn anew, as the noise has changed for good."""
        memset(self.state.norms, 0, SIGNALS * sizeof(Norm))
        self.state.is_given = False

    cdef void restart(self) noexcept:
        """After an outage, in which the sensor may have wandered, no step can be measured."""
        cdef int which
        for which in range(TRACKS):
            self.state.tracks[which].taken = self.state.tracks[which].partial = 0

    cdef bint is_habit(self) noexcept:
        """Whether the open excursion is part of the range: a routine, or a third of the sensor's life."""
        cdef const Excursion *fault = &self.state.fault
        return fault.sign != 0 and (fault.wait > 0 or 2 * BLOCK * fault.age > fault.life)

    cdef bint is_steady(self) noexcept:
        """Whether the level keeps still beside the spread of the samples, and is not given to steps."""
        cdef const Norm *own = self.state.norms
        cdef double steps = max(norms.reach(&own[STEP_8], 0), norms.reach(&own[STEP_8], 1))
        return not self.state.period and own[MEAN_32].spread < STEADY * own[VALUE].spread and steps < FAULT[STEP_8] * own[STEP_8].spread


cdef inline const double *blocks_of(const State *state, const Excursion *excursion) noexcept:
    return state.tracks[CHANGE if excursion.track == CHANGE else excursion.track == DEPARTURE].blocks


cdef inline bint is_judged(const State *state, int which) noexcept:
    cdef double samples = state.norms[which].count * span_of(which)
    return samples >= WARM_UP and samples >= 4 * BLOCK * WIDTHS[which] and (which != CYCLE_4 or samples >= 2 * state.period)


cdef inline bint is_out(const State *state, int which, double value) noexcept:
    """Whether a signal is far enough out for its limit to be worth working out."""
    cdef const Norm *norm = &state.norms[which]
    return fabs(value - norm.centre) > 0.7 * FAULT[which] * norm.spread and is_judged(state, which)


cdef inline double burst_spread(const State *state, int side) noexcept:
    """The spread of the samples, or more if they are given to bursts on that side."""
    cdef const Norm *values = &state.norms[VALUE]
    return max(values.spread, norms.reach(values, side) / 4)  # A Gaussian's reach is 4.


cdef bint goes_back(const State *state, const Excursion *step) noexcept:
    """Whether a step or a jump only ends an excursion that was too brief or too gradual to be told."""
    cdef const Norm *level = &state.norms[MEAN_32]
    cdef double before = fabs(step.reference - level.centre)
    return before > 2 * level.spread and fabs(step.reference + step.size - level.centre) < before


cdef bint is_home(const State *state, const Excursion *excursion, double offset) noexcept:
    """Whether an excursion from some other level has come to the usual one."""
    cdef double home = state.norms[VALUE].centre - excursion.reference
    return excursion.track == LEVEL and fabs(offset - home) < min(excursion.spread, fabs(home))
