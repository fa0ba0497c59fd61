cdef enum:
    # What a step of a rule gives.
    NOTHING, OPENED, CLOSED

cdef enum:
    BLOCK = 4  # The samples in a block of the level rule.
    BLOCKS = 80
    SCALES = 3

# Every field is a double, so that the state is stored and checked in one way.

cdef struct Runs:
    double value, length  # The current run of equal values.
    double longest, second  # Of the usual runs.
    double count  # Of the runs that have ended.
    double stuck


cdef struct Noise:
    double latest[5]  # Innovations.
    double square, absolute  # The usual mean square and mean size of their distances from the median.
    double least  # The least mean square that counts.
    double sums[2]  # The evidence for a rise, and for a fall.
    double ages[2]  # The samples since each sum left zero.
    double ratios[2]  # The mean size since then, over the usual one.
    double roughness  # Likewise, the mean step between innovations during a rise.
    double sign, size  # Of the open episode; `sign` is 0 without one.


cdef struct Level:
    double latest[5]  # For the running median.
    double taken, partial
    double blocks[BLOCKS]  # Newest first.
    double modelled[SCALES]  # The variance of each contrast, by the baseline's model, ...
    double observed[SCALES]  # ... and as it has been seen, ...
    double counts[SCALES]  # ... in so many blocks.
    double least  # The smallest step that counts.
    double centre, variance  # Of the blocks.
    double inflation  # How much more noise than usual the blocks may hold.
    double frozen, wary, calm  # In blocks: without learning; after an outage; since an episode.
    double sign, reference, size, age  # Of the open episode; `sign` is 0 without one.
    double share  # The largest contrast, over its limit.


cdef int count_run(Runs *runs, double x, bint learning, double baseline) noexcept nogil
cdef double longest_allowed(const Runs *runs, double baseline) noexcept nogil
cdef bint is_suspect(const Runs *runs) noexcept nogil

cdef int test_noise(Noise *noise, double innovation, bint repeats, double shortest_rise,
                    double shortest_fall) noexcept nogil
cdef double noise_share(const Noise *noise) noexcept nogil

cdef int test_level(Level *level, double x, const Noise *noise, bint learning) noexcept nogil
cdef void note_outage(Level *level) noexcept nogil
cdef bint has_settled(const Level *level) noexcept nogil
