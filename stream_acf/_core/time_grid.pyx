"""Decides which slot a reading belongs to, and whether its timestamp can be believed.

A position is a time in steps. A reading that jumps far ahead would close every slot before it, so
it is held as a suspect until the next reading, or the stream, bears it out.
"""

from libc.math cimport fabs, floor, isnan
from libc.stdint cimport int64_t

from stream_acf._core.slots cimport FARTHEST, Slots

from operator import itemgetter

import numpy as np

cdef enum:
    PATIENCE = 16  # Readings for which a suspect waits.
    STEP_BACK = 3  # So many late slots in a row, each after the last, are a change of the clock.
    FEWEST_VOTES = 10
    MOST_VOTES = 1000

cdef double LARGEST_POSITION = 2.0**52
# Shared and never changed: a list of its own would cost each of many clocks a cache miss.
cdef list NO_SUSPECTS = []


cdef inline int64_t nearest(double position, double phase) noexcept:
    return <int64_t>floor(position - phase + 0.5)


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
    def __cinit__(self, lateness, duplicates, fill, max_fill, double phase, double jump, double leap,
                  double era):
        self.phase, self.jump, self.leap = phase, jump + lateness, leap + lateness
        self.era, self.suspects = era, NO_SUSPECTS

    def push(self, double value, double position):
        self.read(value, position)

    def push_many(self, const double[::1] values, const double[::1] positions):
        cdef Py_ssize_t i
        for i in range(len(values)):
            self.read(values[i], positions[i])

    def flush(self):
        """Close every slot. The latest reading has nothing against it, unless it is an era ahead."""
        if self.suspects:
            position, _, reading = self.suspects[-1]
            if reading == self.readings and not (
                self.started and self.slot_of(position) - self.newest >= self.era
            ):
                self.believe(position)
        self.dismiss(self.readings)
        if self.started:
            self.close(self.newest + 1, True)

    def resume(self, double position, int64_t slots):
        """Start as if so many slots had been released, the last of them at `position`."""
        self.start(position)
        self.first -= slots - 1
        self.closed = self.released = self.taken = self.newest + 1

    cdef inline int64_t slot_of(self, double position) noexcept:
        return nearest(position, self.phase) + self.shift

    cdef inline bint in_reach(self, double position) noexcept:
        return self.started and self.slot_of(position) - self.newest <= self.jump

    cdef int start(self, double position) except -1:
        if isnan(self.phase):
            self.phase = natural_phase(position)
        self.leapt_from = self.leapt_to = self.slot_of(position)
        return self.begin(self.leapt_to)

    cdef int read(self, double value, double position) except -1:
        if not fabs(position) < LARGEST_POSITION:
            self.invalid += 1
            return 0
        self.readings += 1
        if self.suspects:
            self.review(position)
        if self.in_reach(position):
            return self.admit(value, self.slot_of(position))
        self.suspects = [*self.suspects, (position, value, self.readings)]
        self.count_suspect(value, 1)
        return 0

    cdef inline void count_suspect(self, double value, int sign) noexcept:
        if isnan(value):
            self.invalid += sign
        else:
            self.used += sign

    cdef int review(self, double position) except -1:
        """Believe the suspects that a reading at `position` bears out, and dismiss old ones."""
        suspect, _, reading = self.suspects[-1]
        if not self.started:
            self.start_near(position)
        if reading == self.readings - 1 and position >= suspect - self.jump and (
            self.started or position - suspect < self.era
        ):
            self.believe(suspect)
        if self.in_reach(position):
            self.believe(position)
        return self.dismiss(self.readings - PATIENCE)

    cdef int start_near(self, double position) except -1:
        """Start the grid at the first suspect that a reading at `position` agrees with."""
        for suspect, _, _ in self.suspects:
            if fabs(position - suspect) <= self.jump:
                self.start(suspect)
                return self.believe(suspect)
        return 0

    cdef int believe(self, double until) except -1:
        believed = [suspect for suspect in self.suspects if suspect[0] <= until]
        believed.sort(key=itemgetter(0))  # Stable, so duplicates keep their order of arrival.
        self.suspects = [suspect for suspect in self.suspects if suspect[0] > until] or NO_SUSPECTS
        for position, value, _ in believed:
            if not self.started:
                self.start(position)
            self.count_suspect(value, -1)
            self.admit(value, self.slot_of(position))
        return 0

    cdef int dismiss(self, int64_t until) except -1:
        while self.suspects and self.suspects[0][2] <= until:
            self.count_suspect(self.suspects.pop(0)[1], -1)
            self.invalid += 1
        return 0

    cdef int admit(self, double value, int64_t slot) except -1:
        if slot < self.closed:
            if not self.outvoted(slot):
                self.late += 1
                return 0
            self.shift += self.newest + 1 - slot
            slot = self.newest + 1
            self.leapt_from, self.leapt_to, self.leapt_at = -FARTHEST + 1, slot, self.readings
        elif slot - self.newest > self.leap:
            self.leapt_from, self.leapt_to, self.leapt_at = self.newest, slot, self.readings
        self.behind = 0
        return self.place(slot, value)

    cdef bint outvoted(self, int64_t slot) noexcept:
        """Note a late slot, and say whether the grid should follow the clock that gives it.

        It should when that clock runs on, far behind, at times that the grid has not seen (or this
        is a replay), for more slots than there were readings since the grid's own last leap.
        """
        if self.behind and slot == self.behind_slot:
            return False
        self.behind = self.behind + 1 if 0 < slot - self.behind_slot <= self.jump else 1
        self.behind_slot = slot
        self.changes += self.behind == STEP_BACK
        cdef int64_t votes = self.readings - self.behind - self.leapt_at
        return (
            self.behind > max(<int64_t>FEWEST_VOTES, min(votes, <int64_t>MOST_VOTES))
            and self.newest - slot > self.leap
            and (slot < self.first or self.leapt_from < slot < self.leapt_to)
            and self.shift < FARTHEST // 2
        )

    def export(self):
        return {
            **Slots.export(self),
            "phase": self.phase,
            "shift": self.shift,
            "changes": self.changes,
            "readings": self.readings,
            "suspects": [list(suspect) for suspect in self.suspects],
            "leap": [self.leapt_from, self.leapt_to, self.leapt_at],
            "behind": [self.behind, self.behind_slot],
        }

    def restore(self, dict state):
        """Fill a new clock from `export`, or raise if that makes no sense."""
        Slots.restore(self, state)
        self.phase, self.shift, self.changes = state["phase"], state["shift"], state["changes"]
        self.readings = state["readings"]
        self.suspects = [(float(at), float(value), int(n)) for at, value, n in state["suspects"]] or NO_SUSPECTS
        self.leapt_from, self.leapt_to, self.leapt_at = state["leap"]
        self.behind, self.behind_slot = state["behind"]
        numbers = [self.shift, self.readings, *state["leap"], *state["behind"]]
        if not (all([abs(number) < FARTHEST for number in numbers])
                and all([abs(suspect[0]) < LARGEST_POSITION for suspect in self.suspects])
                and (fabs(self.phase) <= 1 or isnan(self.phase) and not self.started)):
            raise ValueError("its clock is impossible")
