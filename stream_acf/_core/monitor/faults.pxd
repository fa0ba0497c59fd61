from stream_acf._core.monitor.norm cimport RECURRENCES, Norm

cdef enum:
    # What a step of a rule gives.
    NOTHING, OPENED, CLOSED, SETTLED

cdef enum:
    SETTLING = 1000  # The samples after which a fault that holds steady is the new normal.
    LONGEST_DAY = 2880  # In slots. A faster sensor cannot wait a day to be judged.
    RESTS = 3  # A floor, a ceiling, and any other value.


cdef struct Runs:
    double value, length, limit  # The current run of equal values, and the length that is stuck.
    double stuck, resting  # Whether it is too long; and whether that is no fault, in a sensor so still.
    double samples, mode, lead  # All samples; the value of most; and by how many it leads the rest.
    double count, repeated  # The runs that have ended, and those of them that were longer than 1.
    double values[RESTS]  # The values with the longest usual runs, ...
    double lengths[RESTS]  # ... and those runs, longest first.
    double frozen, freezes  # The value of the latest freeze, and how many in a row have had it.
    double lowest, highest
    double resolution, stride  # The smallest change of value, and the mean one of late.


cdef struct Gaps:
    double usual  # The longest run of gaps that was no silence.
    double rare[RECURRENCES]  # The longest silences.


cdef struct Noise:
    # An AR(2) model predicts each change of value. The noise is the size of its errors.
    double changes[2]  # The latest ones, ...
    double known, count  # ... and how many have come since a gap, and in all.
    double unit
    double products[3]
    double weights[2]
    double partial
    double blocks[5]  # The logarithms of the latest mean sizes of four errors.
    Norm norm  # Of their trimmed mean.
    double usual  # The usual size, ...
    double bounds[2]  # ... and the most and the least that are normal.
    double sums[2]  # The evidence for a rise, and for a fall. Since each left zero: ...
    double ages[2]  # ... the errors, ...
    double onsets[2]  # ... the slot of the first, ...
    double sizes[2]  # ... and their mean size.
    double path, lowest, highest  # Of the values during a rise.
    double was_steady  # Before the sums left zero.
    double wait  # The slots for which the open episode may be the sensor's routine.
    double sign, ratio, bound, before  # Of the open episode; `sign` is 0 without one.
    double patience  # The most evidence that it gathers.
    double peak, until  # Its greatest evidence, and the latest slot with so much.


cdef int count_run(Runs *runs, double x, bint learning, double day) noexcept nogil
cdef double longest_run(const Runs *runs, double x) noexcept nogil
cdef void allow_runs(Runs *runs, double length) noexcept nogil
cdef bint is_suspect(const Runs *runs) noexcept nogil
cdef bint only_flickers(const Runs *runs) noexcept nogil
cdef bint knows_runs(const Runs *runs) noexcept nogil
cdef bint is_end_of_scale(double x) noexcept nogil

cdef double longest_gap(const Gaps *gaps) noexcept nogil
cdef void count_gap(Gaps *gaps, double length, bint is_usual) noexcept nogil

cdef int test_noise(Noise *noise, double x, double change, double resolution, double slot,
                    bint learning, bint faulty, double shortest_rise, double shortest_fall) noexcept nogil
cdef void prolong_noise(Noise *noise, double slot) noexcept nogil
cdef void reopen_noise(Noise *noise, double ratio) noexcept nogil
cdef double noise_share(const Noise *noise) noexcept nogil
cdef double rising_noise(const Noise *noise) noexcept nogil
cdef bint is_noise_steady(const Noise *noise) noexcept nogil
