cdef enum:
    RECURRENCES = 3  # What has happened so often is normal.
    BLOCK = 4  # The samples in a block. Most signals have a value for each block.

cdef enum Lesson:
    SOUND  # The value is learnt.
    DOUBTFUL  # It may set a record, but moves neither the centre nor the spread.
    FAULTY  # All the values of a fault count as one rare excursion.

# Every field of a rule is a double, so that all are stored and checked in one way.

cdef struct Side:
    # The low side holds negated values, so that farther is always greater.
    double peak  # Of the excursion under way.
    double is_rare  # Whether that excursion has passed the limit.
    double is_noticed  # Whether it has been told as a record.
    double usual  # The record of the excursions that kept within the limit.
    double rare[RECURRENCES]  # The farthest of the others, in falling order.


cdef struct Norm:
    double count, centre, spread
    double swings, leaning  # How often the signal has gone from side to side, and its latest side.
    double is_fixed  # Whether the centre and the spread have stopped following the signal.
    Side sides[2]  # High, low.


cdef void learn(Norm *norm, double value, double far, Lesson lesson, double span) noexcept nogil
cdef bint learn_ordinary(Norm *norm, double value, double span) noexcept nogil
cdef double reach(const Norm *norm, int side) noexcept nogil
cdef double limit(const Norm *norm, int side, double far) noexcept nogil
cdef double doubt(const Norm *norm) noexcept nogil
cdef bint is_record(const Norm *norm, double value, double far, bint is_single) noexcept nogil
cdef bint has_moved(double offset, double mark, double spread) noexcept nogil
cdef void note(Norm *norm, double value) noexcept nogil
cdef void accept(Norm *norm, double shift) noexcept nogil
cdef void disregard(Norm *norm) noexcept nogil
cdef void rank(double *farthest, double value) noexcept nogil
