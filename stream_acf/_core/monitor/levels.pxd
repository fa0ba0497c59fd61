cimport cython

from stream_acf._core.monitor.faults cimport Noise
from stream_acf._core.monitor.history cimport History
from stream_acf._core.monitor.norm cimport Lesson, Norm
from stream_acf._core.rhythm.phases cimport Phases

cdef enum:
    BLOCKS = 40  # That a track keeps.

cdef enum:
    # The tracks: the samples, their departures from the cycle, and the sizes of their changes.
    LEVEL, DEPARTURE, CHANGE, TRACKS

cdef enum:
    # The signals. The first two have a value for each sample, and the others for each block.
    VALUE, JUMP, STEP_8, STEP_32, MEAN_8, MEAN_32, CYCLE_4, ROUGHNESS, SIGNALS


cdef struct Track:
    # A series as the means of blocks, with its spikes clipped.
    double latest[5]
    double taken, partial
    double blocks[BLOCKS]  # Newest first.


cdef struct Excursion:
    double sign  # 0 if there is none.
    double track, abrupt, width  # `width` is the blocks by which it is followed.
    double onset, reference, spread  # Its first slot, and the level and the spread that it left.
    double usual  # The sensor's usual level then.
    double size, extreme  # Its mean and its greatest offset from the reference.
    double age, held, mark  # Its blocks; those since it last moved; and its offset then.
    double life  # The samples that had been learnt before it.
    double wait  # The slots for which it may be the sensor's routine.
    double calm, until  # The blocks for which it has been back, and the slot at which it came back.


cdef struct State:
    Track tracks[TRACKS]
    Norm norms[SIGNALS]
    Excursion fault, notice, candidate  # A candidate is a notice unless a fault claims it.
    double spent, calm  # The samples in the faults that have ended, and since the latest.
    double quiet  # The samples since an episode of any rule.
    double period  # Of the cycle that the departures are from.
    double blind  # The samples for which the profile has yet to unlearn a fault.
    double is_switched  # Whether it has been switched on from next to nothing.
    double is_given  # Whether a reference series has fixed the normal.
    double resolution  # The least change of level that the sensor can show. The owner sets it.
    double share  # The largest signal, over its limit.


@cython.final
cdef class Levels:
    cdef State state
    cdef double values[SIGNALS]  # The latest of each signal of blocks; NaN while there are too few.
    cdef History history
    cdef Phases rhythm
    cdef const Noise *noise

    cdef bint take(self, double x, double departure, Lesson lesson, bint may_open) noexcept
    cdef void measure(self) noexcept
    cdef void watch(self, int which, double value, Lesson lesson) noexcept
    cdef void examine(self, int which, double value, Lesson lesson) noexcept
    cdef bint propose(self, int which, double value) noexcept
    cdef double least_notice(self, int which, const Excursion *found) noexcept
    cdef bint judge(self) noexcept
    cdef bint opens(self, int which, double value) noexcept
    cdef double least_fault(self, int which, int side) noexcept
    cdef bint lasts(self, const Excursion *excursion, double least) noexcept
    cdef double spread(self) noexcept
    cdef double span(self) noexcept
    cdef double short_level(self) noexcept
    cdef double long_level(self) noexcept
    cdef double offset(self, const Excursion *excursion, int age) noexcept
    cdef void describe(self, Excursion *excursion, int which, double value) noexcept
    cdef void locate(self, Excursion *excursion, int delay) noexcept
    cdef int follow(self, Excursion *excursion) noexcept
    cdef void close_fault(self, bint settled) noexcept
    cdef void unlearn(self) noexcept
    cdef void erase(self, double samples) noexcept
    cdef void reopen(self, double reference, double size, double age) noexcept
    cdef void accept(self, double shift) noexcept
    cdef void forget(self) noexcept
    cdef void restart(self) noexcept
    cdef bint is_habit(self) noexcept
    cdef bint is_steady(self) noexcept
