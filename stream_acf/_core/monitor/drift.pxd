from stream_acf._core.monitor.norm cimport Norm

cdef enum:
    SHORTEST_DRIFT = 64  # Slots. What comes faster is an excursion.


cdef struct Normal:
    # Where a sensor was, up to some time. All is 0 before the first.
    double centre, spread, doubt
    double limits[2]  # The distances, up and down, that are far from there.


cdef struct Drift:
    double sign  # Of the open drift; 0 if there is none.
    double onset, distance  # The slot at which the level left the middle, and its greatest distance since.
    double lowest, highest  # Of the samples since. The owner widens them.
    double held, mark  # The samples since it last moved, and its offset then.


cdef struct Swings:
    double period  # Of the open oscillation, in slots; 0 if there is none.
    double count, halves  # The swings in a row, and the half periods that they span.
    double side, is_back  # Of the latest, and whether the level has come back from it.
    double onset, until  # The slots at which the first began, and the latest came back.
    double age, idle  # The slots since the first and the latest began, without outages.
    double slot, far_slot  # The latest that was watched, and that was far out.
    double peak, amplitude  # Of the latest swing, and the greatest of those that came back.


cdef struct Earlier:
    Normal normal  # That by which the present is judged, ...
    Normal later  # ... and that which takes its place at the next review, if all has been calm.
    double due, is_stirred, is_fixed
    Drift drift
    Swings swings


cdef Normal normal_of(const Norm *values, const Norm *means, double least_spread) noexcept nogil
cdef void anchor(Earlier *earlier, Normal present) noexcept nogil
cdef bint is_review_due(const Earlier *earlier, double life) noexcept nogil
cdef void review(Earlier *earlier, Normal present, double life) noexcept nogil
cdef int follow_drift(Earlier *earlier, double level, double long_level, double slot, bint may_open) noexcept nogil
cdef int follow_swings(Earlier *earlier, double level, double slot, bint may_open) noexcept nogil
cdef bint is_drift_plain(const Earlier *earlier) noexcept nogil
cdef bint are_swings_plain(const Earlier *earlier) noexcept nogil
