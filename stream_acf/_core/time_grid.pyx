"""Decides which slot a reading belongs to, and whether its timestamp can be believed.

A position is a time in steps. A reading that is out of line with the stream is held, and the
readings after it decide. If the stream goes on where it was, the stamp was a stray. If they bear
the stamp out, there was an outage, or the clock has changed and the grid follows it.
"""

from libc.math cimport INFINITY, fabs, floor, isnan
from libc.stdint cimport int64_t

from stream_acf._core.dispatch cimport simd
from stream_acf._core.slots cimport FARTHEST, Slot, Slots

from bisect import bisect_right
from datetime import date, timedelta
from operator import itemgetter

import numpy as np

# All set by judgement. A quorum delays the results after an outage by that many readings.
cpdef enum:
    REACH = 4  # A jump of so many usual intervals is believed at once: if wrong, it costs few.
    QUORUM = 12  # So many readings in a row outvote the stream.

cdef enum:
    NEAR = 100  # slots. Half a quorum bears out a shorter jump.
    PATIENCE = 32  # Readings for which a suspect waits.
    STEP_BACK = 3  # So many late slots in a row, each after the last, are a change of the clock.
    MOST_VOTES = 1000
    MOST_ASTRAY = 4096
    MOST_DATINGS = 256
    PACE_MEMORY = 8  # readings
    LONGEST_TRY = 256  # readings
    PACE_FORGOTTEN = 512  # After so many readings, an earlier pace is far below its rounding.

cdef double LARGEST_POSITION = 2.0**52
# A reading so near to a slot's time is surely in it, at positions that are rounded so finely.
cdef double SURELY_WITHIN = 0.48, FINELY_ROUNDED = 2.0**44
cdef double HOUR = 3600, DAY = 86400, YEAR_2000 = 946684800
# Shared and never changed: a list of its own would cost each of many clocks a cache miss.
cdef list NONE = []


cdef inline bint is_unset_time(double seconds) noexcept:
    """Tell whether a time is where clocks restart: in 1970, or in January 2000."""
    return -DAY <= seconds < 365 * DAY or -DAY <= seconds - YEAR_2000 < 31 * DAY


def unset_times(const double[:] seconds):
    """Tell which times are where clocks restart."""
    result = np.empty(len(seconds), np.uint8)
    cdef unsigned char[::1] out = result
    cdef Py_ssize_t i
    for i in range(len(seconds)):
        out[i] = is_unset_time(seconds[i])
    return result.view(bool)


cpdef bint repeats_hour(double before, double after, double interval) except -1:
    """Tell whether two naive times in a row are those around the end of daylight saving.

    It ends between 1 and 4 at night: on the last Sunday of October, or until 1995 of September,
    in Europe, and on the first of November in America and of April in the south.
    """
    if not (after <= before and fabs(before - after + interval - HOUR) < 0.5 * interval + 1):
        return False
    cdef double days = floor(after / DAY), clock = after - days * DAY + 0.25 * interval
    if not (0 < days < 10**5 and HOUR <= clock < 4 * HOUR and clock % HOUR < 1.5 * interval + 1):
        return False
    day = date(1970, 1, 1) + timedelta(days)
    last = day.month == 10 and day.day > 24 or day.month == 9 and day.day > 23 and day.year < 1996
    return day.weekday() == 6 and (last or day.month in (4, 11) and day.day < 8)


cdef inline int64_t nearest(double position, double phase) noexcept:
    cdef double above = position - phase + 0.5
    cdef int64_t whole = <int64_t>above  # Where `floor` is a call, it takes several times as long.
    return whole - (whole > above)


def nearest_slots(const double[::1] positions, double phase):
    """Return the slot of each position, on a clock that has never been changed."""
    cdef int64_t[::1] slots = np.empty(len(positions), np.int64)
    cdef Py_ssize_t i
    for i in range(len(positions)):
        if not fabs(positions[i]) < LARGEST_POSITION:
            raise ValueError(f"a time lies {positions[i]:g} steps from 1970, beyond any grid")
        slots[i] = nearest(positions[i], phase)
    return np.asarray(slots)


cpdef double natural_phase(double position) noexcept:
    """Where slots lie within a step: on whole steps if the first reading is near one, else on it."""
    cdef double offset = position - floor(position + 0.5)
    return offset if fabs(offset) > 0.25 else 0


cdef class Clock(Slots):
    def __cinit__(self, lateness, duplicates, fill, max_fill, double phase, double seconds,
                  double leap, double era):
        self.phase, self.seconds, self.leap, self.era = phase, seconds, leap + lateness, era + lateness
        self.suspects = self.astray = self.datings = NONE
        self.pace, self.repeated_at = 1, -INFINITY

    def push(self, double value, double position):
        self.read(value, position)

    def push_many(self, const double[::1] values, const double[::1] positions):
        cdef Py_ssize_t i
        for i in range(len(values)):
            self.read(values[i], positions[i])

    def flush(self):
        """Close every slot, and decide on what is held."""
        self.conclude()
        if self.astray and (
            self.is_reset(self.astray[0][0])
            or self.behind > self.readings and self.latest - self.astray[0][0] > NEAR
        ):
            self.follow_astray()
        if self.started:
            self.close(self.newest + 1, True)

    def resume(self, double position, int64_t slots):
        """Start as if so many slots had been released, the last of them at `position`."""
        self.start(position)
        self.first -= slots - 1
        self.closed = self.released = self.taken = self.newest + 1
        self.earliest = -INFINITY

    @property
    def awaits_gap(self):
        """Whether a suspect would leave a gap that is not filled."""
        return bool(self.suspects) and not self.fillable(self.slot_of(max(self.suspects)[0]))

    def position_of(self, slot):
        """Return the position of a slot, by the clock that dates it."""
        at = bisect_right(self.datings, slot, lo=1, key=itemgetter(0))
        _, shift, phase = self.datings[at - 1]
        return slot - shift + phase

    def counts(self):
        """Count the suspects as used unless they are doubted or passed over, and readings astray as late."""
        if not (self.suspects or self.astray):
            return Slots.counts(self)
        used, duplicate, late, invalid, gaps = Slots.counts(self)
        hopeful = sum([not isnan(each[1]) for each in self.suspects])
        if self.doubted or self.suspects and self.suspects[-1][2] < self.readings:
            hopeful = 0
        invalid += len(self.suspects) - hopeful
        return used + hopeful, duplicate, late + len(self.astray), invalid, gaps

    cdef inline int64_t slot_of(self, double position) noexcept:
        return nearest(position, self.phase) + self.shift

    cdef inline double reach(self) noexcept:
        return REACH * max(self.pace, 1.0)

    cdef bint is_unset(self, double position) noexcept:
        return is_unset_time(position * self.seconds)

    cdef bint is_reset(self, double position) noexcept:
        """Tell whether a position is that of a clock which had the time and has lost it."""
        return self.is_unset(position) and self.latest - position > self.leap and not self.is_unset(self.latest)

    cdef bint is_reckoning(self) except -1:
        """Tell whether the clock has lost the time, so that the slots are dated by counting on."""
        return self.datings[-1][1] != self.shift

    cdef bint is_young(self) noexcept:
        """Tell whether the readings so far are so few that they may be the strays."""
        return self.readings - len(self.suspects) < QUORUM and self.earliest > -INFINITY

    cdef int start(self, double position) except -1:
        if isnan(self.phase):
            self.phase = natural_phase(position)
        self.earliest = self.latest = position
        self.begin(self.slot_of(position))
        return self.date_from(self.first)

    cdef int read(self, double value, double position) except -1:
        if not fabs(position) < LARGEST_POSITION:
            self.invalid += 1
            return 0
        if not self.started:
            self.start(self.suspects[0][0] if self.suspects else position)
        elif position <= self.latest and self.seconds <= HOUR and repeats_hour(
            self.latest * self.seconds, position * self.seconds, self.pace * self.seconds
        ):
            # In hourly readings it looks like any duplicate, so those must be rare.
            rare = self.pace * self.seconds < 0.75 * HOUR or 1000 * self.duplicate <= self.used
            if rare and (position - self.repeated_at) * self.seconds > DAY:
                self.shift += nearest(HOUR / self.seconds, 0)
                self.changes += 1
                self.repeated_at, self.latest = position, position - self.pace
                self.date_from(self.slot_of(position))
        if self.slot_of(position) < self.closed:
            return self.come_late(value, position)
        self.readings += 1
        self.judge(value, position, self.readings)
        if not self.suspects:
            return 0
        self.doubted = False
        while self.suspects and self.suspects[0][2] <= self.readings - PATIENCE:
            self.suspects = self.suspects[1:]
            self.invalid += 1
        cdef int64_t votes = QUORUM
        if self.suspects and min(self.suspects)[0] - self.latest <= NEAR:
            votes //= 2
        if len(self.suspects) >= votes and self.suspects[-votes][2] > self.readings - votes:
            self.jump()
        return 0

    cdef Py_ssize_t run_on(self, const double *values, const double *times, Py_ssize_t count,
                           double step, double *slots) noexcept:
        """Read the first values at once, as far as each is in the slot after the one before it.

        Such readings need no judging. Return their number, which is that of the slots that they
        close. Those are written to `slots`, which needs room for one more, and count as taken.
        """
        cdef double centre = self.newest - self.shift + self.phase
        if (self.lateness or self.suspects or self.astray or self.open.size != self.oldest + 1
                or self.taken != self.newest or not self.latest < centre + 0.5
                or not fabs(centre) < FINELY_ROUNDED):
            return 0
        cdef Py_ssize_t i, n = 0, size = 1
        while size:  # It tries more readings after a success, and fewer after a failure.
            if simd.copy_steady(values + n, times + n, size, (centre + n + 1) * step, step,
                                SURELY_WITHIN * step, slots + n + 1):
                n += size
                size = min(2 * size, <int>LONGEST_TRY, count - n)
            else:
                size //= 4
        if not n:
            return 0
        if n > PACE_FORGOTTEN:
            self.latest = times[n - PACE_FORGOTTEN - 1] / step
        for i in range(max(n - <int>PACE_FORGOTTEN, 0), n):
            self.advance(times[i] / step)
        slots[0] = self.open.items[self.oldest].value
        self.newest = self.closed = self.released = self.taken = self.newest + n
        self.open.items[self.oldest], self.last_value = Slot(self.newest, slots[n], 1), slots[n - 1]
        self.readings, self.used, self.behind = self.readings + n, self.used + n, 0
        return n

    cdef inline void advance(self, double position) noexcept:
        self.pace += (min(position - self.latest, 2 * self.reach()) - self.pace) / <int>PACE_MEMORY
        self.latest = position

    cdef int judge(self, double value, double position, int64_t number) except -1:
        """Admit a reading, after the suspects that it passes, or make it a suspect."""
        if self.slot_of(position) - self.newest > self.reach() + self.lateness:
            self.suspects = [*self.suspects, (position, value, number)]
            return 0
        if self.suspects:
            self.believe(position)
        return self.admit(value, position)

    cdef int believe(self, double until) except -1:
        believed = [suspect for suspect in self.suspects if suspect[0] <= until]
        believed.sort(key=itemgetter(0))  # Stable, so duplicates keep their order of arrival.
        self.suspects = [suspect for suspect in self.suspects if suspect[0] > until] or NONE
        for position, value, _ in believed:
            self.admit(value, position)
        return 0

    cdef int admit(self, double value, double position) except -1:
        cdef int64_t slot = self.slot_of(position)
        if slot < self.closed:
            self.late += 1
            return 0
        if self.astray:
            self.settle_astray(slot)
        if position > self.latest:
            self.advance(position)
        elif position < self.earliest and not self.is_reckoning():
            self.earliest = position
        self.behind = 0
        return self.place(slot, value)

    cdef int jump(self) except -1:
        """Go on at the first of the suspects: after a gap, unless the clock has been set."""
        cdef double position = min(self.suspects)[0], distance = position - self.latest
        cdef double span = max(self.suspects)[0] - position
        cdef bint unset = self.is_unset(self.earliest) and self.is_unset(self.latest)
        if self.is_reckoning() and not (unset or self.is_unset(position)):
            _, shift, phase = self.datings[-1]
            if self.newest < nearest(position, phase) + shift < self.newest + self.era:
                self.shift, self.phase, self.latest = shift, phase, position - self.pace
            else:
                self.follow(position, False)
        elif distance >= self.era and (self.seconds < DAY or unset):
            self.follow(position, unset or self.is_young())
            self.changes += 1
        elif (self.is_young() and len(self.suspects) >= QUORUM
              and distance > max(10.0 * NEAR, NEAR * span)):
            self.follow(position, True)
            self.changes += 1
        if distance > self.reach():
            self.leapt_from, self.leapt_to = position - distance, position
            self.leapt_at = self.readings - len(self.suspects)
        self.believe(position)
        waiting, self.suspects = self.suspects, NONE
        for position, value, number in waiting:
            self.judge(value, position, number)
        return 0

    cdef int conclude(self) except -1:
        """Believe the latest suspects, unless their gap would be longer than a long history."""
        cdef double distance
        cdef int64_t since = self.readings
        for _, _, number in reversed(self.suspects):
            since -= number == since
        # An earlier suspect stands with them if it leads up to them: a straggler came between.
        cdef double first = min([each[0] for each in self.suspects if each[2] > since], default=INFINITY)
        kept = [each for each in self.suspects if each[2] > since or 0 <= first - each[0] <= self.reach()]
        self.invalid += len(self.suspects) - len(kept)
        self.suspects = kept or NONE
        while self.suspects:
            if not self.started:
                self.start(self.suspects[0][0])
            distance = min(self.suspects)[0] - self.latest
            if not (self.is_reckoning() or distance >= self.era and self.is_unset(self.earliest)
                    and self.is_unset(self.latest)) and (
                distance >= self.era and not (self.is_young() and 2 * len(self.suspects) > self.readings)
                or self.readings > NEAR and distance > self.newest - self.first + self.lateness
            ):
                self.doubted = True  # They stay, since more readings may yet bear them out.
                break
            self.jump()
        return 0

    cdef int come_late(self, double value, double position) except -1:
        """Take a reading of a closed slot. Follow its clock if that runs on at unseen times.

        Times that the grid has seen are a replay, unless a count from zero has begun again. The
        late readings must outnumber those since the grid's last jump, which they contradict.
        """
        cdef int64_t slot = self.slot_of(position), votes = QUORUM
        cdef bint reset = self.is_reset(position)
        if not self.behind or slot != self.behind_slot:
            self.behind = self.behind + 1 if 0 < slot - self.behind_slot <= NEAR * self.reach() else 1
            self.behind_slot = slot
            self.changes += self.behind == STEP_BACK
            if self.behind == 1 and not (reset and self.astray and self.is_reset(self.astray[0][0])):
                self.late += len(self.astray)
                self.astray = NONE
        cdef double first = self.astray[0][0] if self.astray else position
        cdef bint restarted = self.is_unset(first) and self.is_unset(self.latest) and (
            self.is_reckoning()
            or self.earliest * self.seconds < DAY and first < self.earliest + self.reach()
        )
        if not (reset or restarted):
            votes = max(votes, min(self.readings - self.leapt_at, <int64_t>MOST_VOTES))
        if len(self.astray) == MOST_ASTRAY or not (
            reset or restarted or first < self.earliest - 0.5 or self.leapt_from < first < self.leapt_to
        ):
            self.late += 1
            return 0
        self.astray = self.astray or []
        self.astray.append((position, value))
        if self.behind >= votes and self.shift < FARTHEST // 2:
            self.follow_astray()
        return 0

    cdef int follow_astray(self) except -1:
        waiting, self.astray = self.astray, NONE
        self.conclude()
        self.invalid += len(self.suspects)
        self.suspects = NONE
        self.changes += self.behind < STEP_BACK
        self.follow(waiting[0][0], self.is_young())
        self.leapt_from = self.leapt_to = 0
        self.leapt_at = self.readings
        for position, value in waiting:
            if self.slot_of(position) < self.newest:  # It has restarted once more.
                self.follow(position, False)
            self.readings += 1
            self.judge(value, position, self.readings)
        return 0

    cdef int settle_astray(self, int64_t slot) except -1:
        """The stream goes on at `slot`. Readings of a clock that had lost the time lead up to it."""
        waiting, self.astray = self.astray, NONE
        if not self.is_reset(waiting[0][0]):
            self.late += len(waiting)
            return 0
        cdef int64_t own, count = len(waiting)
        for at, (_, value) in enumerate(waiting):
            own = max(slot - count + at, self.newest, self.closed)
            self.place(min(own, slot), value)
        return 0

    cdef int follow(self, double position, bint first_was_wrong) except -1:
        """Make `position` the next slot. A clock that has lost the time dates no slot."""
        if first_was_wrong or fabs(position - self.phase - nearest(position, self.phase)) > 0.25:
            self.phase = natural_phase(position)
        self.shift += self.newest + 1 - self.slot_of(position)
        self.latest = position - self.pace
        if self.is_unset(position):
            return 0
        if first_was_wrong:
            self.datings, self.earliest = NONE, position
        self.earliest = min(self.earliest, position)
        return self.date_from(self.newest + 1)

    cdef int date_from(self, int64_t slot) except -1:
        self.datings = [*self.datings[1 - <int>MOST_DATINGS:], (slot, self.shift, self.phase)]
        return 0

    def export(self):
        return {
            **Slots.export(self),
            "counts": list(Slots.counts(self)),
            "phase": self.phase,
            "shift": self.shift,
            "changes": self.changes,
            "readings": self.readings,
            "doubted": self.doubted,
            "positions": [self.earliest, self.latest, self.pace, self.repeated_at],
            "suspects": [list(each) for each in self.suspects],
            "astray": [list(each) for each in self.astray],
            "datings": [list(each) for each in self.datings],
            "leap": [self.leapt_from, self.leapt_to, self.leapt_at],
            "behind": [self.behind, self.behind_slot],
        }

    def restore(self, dict state):
        """Fill a new clock from `export`, or raise if that makes no sense."""
        Slots.restore(self, state)
        self.phase, self.shift, self.changes = state["phase"], state["shift"], state["changes"]
        self.readings, self.doubted = state["readings"], state["doubted"]
        self.earliest, self.latest, self.pace, self.repeated_at = state["positions"]
        self.suspects = [(float(at), float(value), int(n)) for at, value, n in state["suspects"]] or NONE
        self.astray = [(float(at), float(value)) for at, value in state["astray"]] or NONE
        self.datings = [(int(at), int(shift), float(phase)) for at, shift, phase in state["datings"]] or NONE
        self.leapt_from, self.leapt_to, self.leapt_at = state["leap"]
        self.behind, self.behind_slot = state["behind"]
        numbers = [self.shift, self.readings, self.leapt_at, *state["behind"], *[it[1] for it in self.datings]]
        positions = [self.latest, self.pace, *[it[0] for it in self.suspects + self.astray]]
        if not (all([abs(number) < FARTHEST for number in numbers])
                and all([abs(position) < LARGEST_POSITION for position in positions])
                and all([abs(it[2]) <= 1 for it in self.datings])
                and bool(self.datings) == self.started and (self.started or not self.astray)
                and (fabs(self.phase) <= 1 or isnan(self.phase) and not self.started)):
            raise ValueError("its clock is impossible")


cdef class RowClock(Clock):
    """Judges the times of a batch, and tells the slot of each row."""

    cdef int64_t[::1] slots

    def slots_of(self, const double[::1] positions):
        """Return the slots, counted from the first, with -1 for a row that is left out."""
        result = np.full(len(positions), -FARTHEST)
        self.slots = result
        self.push_many(np.arange(len(positions), dtype=float), positions)
        self.flush()
        return np.maximum(result - self.first, -1)

    cdef int place(self, int64_t slot, double value) except -1:
        self.slots[<Py_ssize_t>value] = slot
        return Clock.place(self, slot, value)
