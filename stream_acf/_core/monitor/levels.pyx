"""SensorMonitor's rule for where a sensor is: its steps, excursions, drifts and spikes.

Each of a few signals is judged by its own `Norm`. A signal beyond its limit is a fault if the
latest samples bear it out. One that only sets a record is a notice. The constants were set on the
simulations and the data of benchmarks/health.py.
"""

cimport cython
from libc.math cimport NAN, fabs, isnan
from libc.string cimport memmove, memset

from stream_acf._core.dispatch cimport clip
from stream_acf._core.monitor cimport faults, norm as norms
from stream_acf._core.monitor.faults cimport CLOSED, NOTHING, SETTLED, SETTLING
from stream_acf._core.monitor.norm cimport FAULTY, SOUND

# By signal: VALUE, JUMP, STEP_8, STEP_32, MEAN_8, MEAN_32, MEAN_128, DRIFT, CYCLE_4, CYCLE_32.
# A signal is the mean of so many blocks. A step is that less the mean of four times as many before.
cdef int[SIGNALS] WIDTHS = [1, 1, 2, 8, 2, 8, 32, 8, 1, 8]
# In its own spreads: how far out a signal is a fault, and how far out a record is a notice.
cdef double[SIGNALS] FAULT = [6, 6, 7, 7, 5, 5.3, 5.3, 5.5, 6, 6]
cdef double[SIGNALS] NOTICE = [6, 6, 4, 4, 5, 5, 3, 1e9, 5, 5]
# A long signal shrinks a burst, so it is held to a share of the reach of this shorter one.
cdef int[SIGNALS] SHORTER = [0, 0, 0, STEP_8, 0, MEAN_8, MEAN_8, 0, 0, CYCLE_4]
cdef double SHORTER_SHARE = 0.7

cdef int RISE = 2  # The blocks that the shorter step may take to rise.
cdef double WARM_UP = 48  # The samples of a signal that are learnt and not judged, ...
cdef double FIRST_NOTICE = 200  # ... and that give no notice.
cdef double HUSH = 48  # The samples after an episode without a notice.
cdef double SPIKE = 3  # In usual noise: the most that a sample counts for, from its running median.
# A fault lasts for AREA over its distance in spreads, but from LASTING to LONG samples.
cdef int LASTING = 6, LONG = 24
cdef double AREA = 72
# However exact its signal, an episode has a least size: in the spread of the samples; ...
cdef double LEAST_FAULT = 1.2, LEAST_NOTICE = 2
cdef double CYCLE_FAULT = 4, CYCLE_NOTICE = 3  # ... in the cycle's spread at that phase; ...
cdef double WANDER = 6, SHARP = 10  # ... for a step, in the level's spread or, if abrupt, in noise.
cdef double CONFUSABLE = 12  # Noise that is rising can take a signal so many times its size away.
cdef double BACK = 3  # An excursion goes on while it is so many spreads out, or a third of its size.
cdef double LONGEST_NIGHT = 160  # Samples: 13 hours at one in five minutes.
cdef double LONGEST_ONSET = 400  # Samples back.
cdef double RELEARNING = 3.5  # The cycles after which the profile has learnt a fault.
cdef double LASTING_SHARE = 0.75  # Of the departures from a cycle, in their long mean. AR(1) 0.9 has 0.7.
cdef double SWING = 64  # Faults that follow each other within so many samples may be one oscillation.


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
        cdef int which, phase = <long long>min(state.tracks[0].taken, 1e18) % BLOCK
        cdef bint ends_block = phase == BLOCK - 1
        state.quiet, state.calm = state.quiet + 1, state.calm + 1
        if fabs(self.rhythm.period - state.period) > 0.1 * state.period:
            state.period = self.rhythm.period
            memset(&state.tracks[1], 0, sizeof(Track))
            memset(&state.norms[CYCLE_4], 0, 2 * sizeof(Norm))
        if state.blind > 0:
            state.blind, state.tracks[1].taken, state.tracks[1].partial, departure = state.blind - 1, 0, 0, NAN
        if may_open and is_out(state, VALUE, x) and self.opens(VALUE, x):
            may_open, lesson = False, FAULTY
        self.watch(VALUE, x, lesson)
        if self.noise.error:
            self.watch(JUMP, self.noise.error, lesson)
        push(&state.tracks[0], x, SPIKE * self.noise.usual, ends_block)
        if not isnan(departure) and (state.tracks[1].taken or not phase):
            push(&state.tracks[1], departure, SPIKE * self.noise.usual, ends_block)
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
        """Set the latest values of the signals of blocks; NaN where there are too few."""
        cdef const Track *level = &self.state.tracks[0]
        cdef const Track *cycle = &self.state.tracks[1]
        cdef double *values = self.values
        cdef double recent = mean_of_8(level.blocks), middle = 0
        cdef int which
        for which in range(1, 4):
            middle += mean_of_8(level.blocks + 8 * which)
        values[MEAN_8], values[MEAN_32], values[MEAN_128] = (level.blocks[0] + level.blocks[1]) / 2, recent, (recent + middle) / 4
        values[STEP_8] = values[MEAN_8] - mean_of_8(level.blocks + before_step(STEP_8))
        values[STEP_32] = recent - (middle + mean_of_8(level.blocks + 32)) / 4
        values[DRIFT] = recent if self.state.norms[DRIFT].is_fixed else NAN
        values[CYCLE_4], values[CYCLE_32] = cycle.blocks[0], mean_of_8(cycle.blocks)
        for which in range(STEP_8, SIGNALS):
            if (cycle if which >= CYCLE_4 else level).taken < BLOCK * (before_step(which) + 4 * WIDTHS[which] if is_step(which) else WIDTHS[which]):
                values[which] = NAN

    cdef void watch(self, int which, double value, Lesson lesson) noexcept:
        """Learn a signal's value, after making it the candidate for a notice if it sets a record."""
        cdef State *state = &self.state
        cdef Norm *norm = &state.norms[which]
        if which == DRIFT and state.is_given:
            return
        cdef bint judged = is_judged(state, which), is_free = not state.fault.sign
        # Steps and jumps do not depend on the level, so they are watched again once a fault is old.
        if not is_free and JUMP <= which <= STEP_32 and state.fault.age > BLOCKS and not self.noise.sign:
            is_free, lesson = True, SOUND
        if judged and fabs(value - norm.centre) > NOTICE[which] * norm.spread:
            if norms.is_record(norm, value, NOTICE[which], which <= JUMP):
                norm.sides[value < norm.centre].is_noticed = not is_free or self.propose(which, value)
        if lesson == FAULTY and self.is_habit():
            judged, lesson = False, SOUND
        norms.learn(norm, value, FAULT[which] if judged else 0, lesson, span_of(which))

    cdef bint propose(self, int which, double value) noexcept:
        """Make a record the candidate if it is large enough. Say if that disposes of it."""
        cdef State *state = &self.state
        cdef Excursion found
        cdef const Norm *norm = &state.norms[which]
        # Each longer signal sees the same trouble later.
        if state.candidate.sign or self.noise.sign > 0 or state.quiet < HUSH + BLOCK * WIDTHS[which] * (1 + is_step(which)):
            return True
        self.describe(&found, which, value)
        cdef double least = max(
            state.resolution, self.noise.usual, fabs(value - norm.centre) / 2,
            0.7 * burst_spread(state, &found),
            LEAST_NOTICE * self.spread() if JUMP < which < CYCLE_4 else 0,
            CYCLE_NOTICE * self.rhythm.spread if self.rhythm.period else 0,
        )
        if norm.count * span_of(which) <= FIRST_NOTICE or fabs(found.size) <= least or is_step(which) and goes_back(state, &found):
            return False
        if found.sign != -state.fault.sign:  # Or it is the fault's way back.
            state.candidate = found
        return True

    cdef bint judge(self) noexcept:
        """Say if any signal of blocks opens a fault."""
        cdef int which
        self.state.share = 0
        for which in range(STEP_8, SIGNALS):
            if is_out(&self.state, which, self.values[which]) and self.opens(which, self.values[which]):
                return True
        return False

    cdef bint opens(self, int which, double value) noexcept:
        """Open a fault if a signal is beyond its limit, and the latest samples bear that out."""
        cdef State *state = &self.state
        cdef const Norm *norm = &state.norms[which]
        cdef Excursion found
        cdef double distance = fabs(value - norm.centre), plain = FAULT[which] * norm.spread
        cdef double least = self.least(which, value < norm.centre)
        cdef double limit = max(norms.limit(norm, value < norm.centre, FAULT[which]), least, 1e-300)
        if which != VALUE:
            state.share = max(state.share, min(distance / limit, 1.0))
        if self.noise.sign > 0:
            limit = max(limit, 1.5 * self.noise.ratio * max(plain, least))
        limit = max(limit, faults.rising_noise(self.noise) * min(CONFUSABLE, plain / max(self.noise.bounds[0], 1e-300)))
        if distance <= limit:
            return False
        self.describe(&found, which, value)
        if not self.lasts(&found, distance / 2) or is_step(which) and goes_back(state, &found):
            return False
        self.locate(&found, 0)
        found.abrupt = found.abrupt and (is_step(which) or fabs(found.size) > BACK * found.spread)
        if is_step(which) and not found.abrupt and distance < WANDER * state.norms[MEAN_32].spread:
            return False
        found.period, found.life = period_of_swings(state, &found), state.norms[VALUE].count - 2 * state.spent
        if fabs(found.period - self.rhythm.day) < self.rhythm.day / 4:  # Days are no oscillation.
            found.period = 0
        state.fault, state.candidate.sign = found, 0
        return True

    cdef double least(self, int which, int side) noexcept:
        """The least distance at which a signal is a fault, by what the other signals know."""
        cdef const Norm *own = self.state.norms
        cdef double least = LEAST_FAULT * self.spread()
        if which == VALUE:
            least = norms.limit(&own[MEAN_8], side, FAULT[MEAN_8])
        elif which == MEAN_8:
            least = FAULT[MEAN_8] * self.spread()
        elif is_step(which):
            least = min(max(least, WANDER * own[MEAN_32].spread), SHARP * self.noise.usual)
        elif which >= CYCLE_4:
            least = CYCLE_FAULT * max(self.noise.usual, self.rhythm.spread)
        if SHORTER[which]:
            least = max(least, SHORTER_SHARE * norms.reach(&own[SHORTER[which]], side))
        return max(least, self.state.resolution)

    cdef bint lasts(self, const Excursion *excursion, double least) noexcept:
        """Whether the latest samples are so far out: nearly all of a few, or half of many."""
        cdef int age, misses = 0
        cdef double offset, total = 0, spreads = fabs(excursion.size) / max(burst_spread(&self.state, excursion), 1e-300)
        cdef int span = LONG if not spreads > AREA / LONG else max(<int>(AREA / spreads), LASTING)
        if self.noise.known < span:  # After a gap the noise is unknown, and may be the cause.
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
        """The width of the samples' known range, or the least distance of a fault if that is more."""
        cdef const Norm *values = &self.state.norms[VALUE]
        return max(norms.reach(values, 0) + norms.reach(values, 1), FAULT[VALUE] * max(values.spread, self.state.resolution))

    cdef double offset(self, const Excursion *excursion, int age) noexcept:
        """How far a sample lies from an excursion's reference. The newest has the age 1."""
        cdef double value = self.history.value(age), expected
        if excursion.off_cycle:
            expected = self.rhythm.expected_at(self.history.slot(age) - self.rhythm.slots)
            value = 0 if isnan(expected) else value - expected
        return value - excursion.reference

    cdef double latest(self, const Excursion *excursion) noexcept:
        """The same of the latest mean, as long as that of the signal that found it."""
        cdef int width = <int>max(min(excursion.width, excursion.age, <double>BLOCKS), 1)
        return mean(self.state.tracks[excursion.off_cycle != 0].blocks, width) - excursion.reference

    cdef void describe(self, Excursion *excursion, int which, double value) noexcept:
        cdef State *state = &self.state
        cdef const double *blocks = state.tracks[0].blocks
        memset(excursion, 0, sizeof(Excursion))
        excursion.off_cycle, excursion.width = which >= CYCLE_4, WIDTHS[which] if which > JUMP else 0
        excursion.reference, excursion.spread = state.norms[which].centre, self.spread()
        if which == JUMP:
            excursion.reference, value = median_of_5(state.tracks[0].latest), self.history.value(1)
        elif is_step(which):
            excursion.reference = median(blocks + before_step(which), 4 * WIDTHS[which])
            value = mean(blocks, WIDTHS[which])
            if fabs(excursion.reference - state.norms[VALUE].centre) < self.spread() and self.is_steady():
                excursion.reference = state.norms[VALUE].centre  # It is known better than the latest level.
        elif which == DRIFT:
            excursion.spread = state.norms[DRIFT].spread
        elif excursion.off_cycle:
            excursion.spread = max(state.norms[CYCLE_4].spread, self.noise.usual)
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
        cdef double reach = delay + 2 * span + LONG if delay else self.state.calm + LASTING
        for age in range(first, <int>max(min(reach, <double>self.history.count, LONGEST_ONSET), 0) + 1):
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
        cdef const double *blocks = self.state.tracks[excursion.off_cycle != 0].blocks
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
        if excursion.period:
            offset = 0
            for age in range(<int>max(min(excursion.period / BLOCK + 1, <double>BLOCKS), 1)):
                offset = max(offset, fabs(blocks[age] - excursion.reference))
        if offset >= band:
            excursion.calm = 0
            if excursion.age > width + 2 and not excursion.period:  # Newer blocks may be on the way back.
                excursion.size += (blocks[min(width + 1, BLOCKS - 1)] - excursion.reference - excursion.size) / (excursion.age - width)
            # It settles only where it has held still, and not in the midst of a drift.
            offset = mean(blocks, BLOCKS) - excursion.reference
            if excursion.age <= BLOCKS + 1:
                excursion.mark = offset
            elif fabs(offset - excursion.mark) > max(LEAST_FAULT * excursion.spread, fabs(excursion.mark) / 10):
                excursion.held, excursion.mark = 0, offset
            if excursion.held * BLOCK < max(SETTLING, 2 * excursion.wait):
                return NOTHING
            excursion.size = offset
            return SETTLED
        if not excursion.calm:
            excursion.until = self.history.slot(BLOCK * width // 2 + 3)
        excursion.calm += 1
        if not excursion.off_cycle or excursion != &self.state.fault:
            return CLOSED
        # At night a dead panel is as it should be, so most of a cycle must pass.
        if excursion.calm * BLOCK < min(0.75 * self.state.period, max(LONGEST_NIGHT, 0.55 * self.rhythm.day)):
            return NOTHING
        return SETTLED if excursion.until - excursion.onset > RELEARNING * self.state.period else CLOSED

    cdef void close_fault(self, bint settled) noexcept:
        cdef State *state = &self.state
        cdef Excursion *fault = &state.fault
        cdef int which
        cdef double shift = 0 if fault.off_cycle or fault.period else mean(state.tracks[0].blocks, BLOCKS) - state.norms[MEAN_32].centre
        if not (fault.off_cycle or fault.period):
            for which in range(STEP_8, STEP_32 + 1):
                norms.note(&state.norms[which], fault.size)
        if settled:
            for which in range(SIGNALS):
                if which == VALUE or MEAN_8 <= which <= DRIFT:
                    norms.accept(&state.norms[which], shift)
                elif fault.period:
                    norms.accept(&state.norms[which], 0)
            state.is_given = False
        elif not self.is_habit():
            if not fault.off_cycle:
                level_out(&state.tracks[0], BLOCKS, fault.reference)
            level_out(&state.tracks[1], BLOCKS, 0)
        if not (settled or fault.abrupt or state.is_given):  # It wanders more than it had shown.
            state.norms[DRIFT].is_fixed = False
        if not fault.off_cycle and BLOCK * fault.age > RELEARNING * state.period:
            self.unlearn()
        state.spent = state.spent + BLOCK * fault.age
        state.onsets[0], state.onsets[1] = fault.onset, state.onsets[0]
        state.signs[0], state.signs[1] = fault.sign, state.signs[0]
        fault.sign = state.candidate.sign = state.calm = state.quiet = 0

    cdef void unlearn(self) noexcept:
        """Leave the cycle unjudged until its profile has forgotten a fault."""
        self.state.blind = 2 * RELEARNING * self.state.period

    cdef void erase(self, double samples) noexcept:
        """Forget the newest samples, which were a frozen value."""
        cdef int which, blocks = <int>max(min(samples / BLOCK + 1, BLOCKS - 1.0), 0)
        for which in range(2):
            level_out(&self.state.tracks[which], blocks, self.state.tracks[which].blocks[blocks])
        for which in range(SIGNALS):
            norms.disregard(&self.state.norms[which])
        self.state.candidate.sign = 0

    cdef void reopen(self, double reference, double size, double age) noexcept:
        """Go on with a step that began `age` blocks ago, and that the samples taken do not show."""
        cdef Excursion *fault = &self.state.fault
        fault.reference, fault.spread, fault.abrupt = reference, self.spread(), True
        fault.size = fault.mark = fault.extreme = size
        fault.age = fault.held = age
        fault.sign, fault.life = 1 if size > 0 else -1, 2 * SETTLING
        level_out(&self.state.tracks[0], <int>max(min(age, <double>BLOCKS), 0), reference + size)

    cdef void forget(self) noexcept:
        """Learn anew, as the noise has changed for good."""
        memset(self.state.norms, 0, SIGNALS * sizeof(Norm))
        self.state.is_given = False

    cdef void restart(self) noexcept:
        """After an outage, in which the sensor may have wandered, no step can be measured."""
        cdef int which
        for which in range(2):
            self.state.tracks[which].taken = self.state.tracks[which].partial = 0

    cdef bint is_habit(self) noexcept:
        """Whether the open excursion is part of the range: a routine, or a third of the sensor's life."""
        cdef const Excursion *fault = &self.state.fault
        return fault.sign != 0 and (fault.wait > 0 or 2 * BLOCK * fault.age > fault.life)

    cdef bint is_steady(self) noexcept:
        """Whether the level keeps still beside the spread of the samples, and is not given to steps."""
        cdef const Norm *own = self.state.norms
        cdef double steps = max(norms.reach(&own[STEP_8], 0), norms.reach(&own[STEP_8], 1))
        if self.state.period and own[CYCLE_32].spread > LASTING_SHARE * own[CYCLE_4].spread:
            return False
        return own[MEAN_128].spread < 0.5 * own[VALUE].spread and steps < FAULT[STEP_8] * own[STEP_8].spread

    cdef void fix(self) noexcept:
        """Take the present level as that from which a drift is measured."""
        cdef Norm *own = self.state.norms
        own[DRIFT] = own[MEAN_32]
        own[DRIFT].spread, own[DRIFT].swings, own[DRIFT].is_fixed = own[VALUE].spread, 1e6, True


cdef inline bint is_judged(const State *state, int which) noexcept:
    cdef double samples = state.norms[which].count * span_of(which)
    return samples >= WARM_UP and samples >= 4 * BLOCK * WIDTHS[which] and (which < CYCLE_4 or samples >= state.period)


cdef inline bint is_out(const State *state, int which, double value) noexcept:
    """Whether a signal is far enough out for its limit to be worth working out."""
    cdef const Norm *norm = &state.norms[which]
    return fabs(value - norm.centre) > 0.7 * FAULT[which] * norm.spread and is_judged(state, which)


cdef inline double burst_spread(const State *state, const Excursion *excursion) noexcept:
    """The spread of the samples, or more if they are given to bursts on the excursion's side."""
    cdef const Norm *values = &state.norms[VALUE]
    return max(values.spread, norms.reach(values, excursion.sign < 0) / 4)  # A Gaussian's reach is 4.


cdef bint goes_back(const State *state, const Excursion *step) noexcept:
    """Whether a step only ends an excursion that was too brief or too gradual to be told."""
    cdef const Norm *level = &state.norms[MEAN_32]
    cdef double before = fabs(step.reference - level.centre)
    return before > 2 * level.spread and fabs(step.reference + step.size - level.centre) < before


cdef double period_of_swings(const State *state, const Excursion *third) noexcept:
    """Return the period if this is the third of some faults that are close and evenly spaced, or 0."""
    cdef double later = third.onset - state.onsets[0], earlier = state.onsets[0] - state.onsets[1]
    if third.off_cycle or state.calm > SWING or third.sign != state.signs[1] or fabs(later - earlier) > (later + earlier) / 4:
        return 0
    return (later + earlier) / (2 if third.sign == state.signs[0] else 1)
