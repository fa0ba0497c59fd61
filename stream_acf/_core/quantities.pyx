"""Turns the slots of an angle, a running total or a state into slots of a level."""

from libc.math cimport M_PI, NAN, cos, fabs, floor, isnan, log2, log10, pow, rint, sin

from stream_acf._core.acf.intake cimport Intake, push_to

# A state holds for so many slots at most, so that one wild time cannot cost hours of work.
cdef double HELD_AT_MOST = 100_000
LONGEST_HOLD = int(HELD_AT_MOST)
# A grid makes the same gap of a missing reading and of none, so this number stands for the first.
cdef double NOT_KNOWN = -9.87654321e149
UNAVAILABLE = NOT_KNOWN
# Totals are written in decimals, and what their difference has beyond so many digits is rounding.
cdef double DIGITS = 14
# A register rolls over if it is so many of its largest rises long, and passes its end by one of
# at most twice that size. Set by judgement: a daily total is seldom so long and ends so close.
cdef double SHORTEST_REGISTER = 50


cdef class Converter:
    """The base of the three. Each has its own use for `last`, `before`, `largest` and `count`."""

    def __cinit__(self, *args):
        self.last = self.before = NAN

    cdef double convert(self, double value) except? -1:
        return value

    cdef double step(self, double value) except? -1:
        value = self.convert(value)
        self.slots += 1
        return value

    def skip(self, count):
        """Take so many gaps, one or more. Return how many are filled, and with what."""
        self.convert(NAN)
        return 0, NAN

    @property
    def memory(self):
        return [self.last, self.before, self.largest, self.count]

    @memory.setter
    def memory(self, numbers):
        self.last, self.before, self.largest, self.count = numbers


cdef class Unwrapper(Converter):
    """Adds whole turns, so that each angle lies within half a turn of the `last`.

    `sines` and `cosines` get those of each slot. It `is_signed` once an angle has been negative.
    """

    cdef double turn
    cdef public Intake sines, cosines
    cdef public bint is_signed

    def __cinit__(self, double turn, Intake sines not None, Intake cosines not None):
        self.turn, self.sines, self.cosines = turn, sines, cosines

    def skip(self, count):
        (<object>self.sines).skip(count)
        (<object>self.cosines).skip(count)
        return 0, NAN

    cdef double convert(self, double value) except? -1:
        cdef double radians = value * (2 * M_PI / self.turn)
        push_to(self.sines, sin(radians))
        push_to(self.cosines, cos(radians))
        self.is_signed |= value < 0
        if isnan(value):
            return value
        if fabs(value - self.last) > self.turn / 2:
            self.count -= rint((value - self.last) / self.turn)
        self.last = value
        return value + self.count * self.turn


cdef class Holder(Converter):
    """Fills gaps with the `last` value. `count` is the length of the present gap.

    `UNAVAILABLE` is a gap that ends the hold, and `largest` counts those.
    """

    @property
    def outages(self):
        return int(self.largest)

    cdef double convert(self, double value) except? -1:
        if value == NOT_KNOWN:
            self.last, self.largest = NAN, self.largest + 1
            return NAN
        if isnan(value):
            self.count += 1
            return self.last if self.count <= HELD_AT_MOST else NAN
        self.last, self.count = value, 0
        return value

    def skip(self, count):
        held = 0 if isnan(self.last) else int(min(count, max(HELD_AT_MOST - self.count, 0)))
        self.count += count
        return held, self.last


cdef class Increments(Converter):
    """Gives a total's rise since the slot before, or NaN where a gap or a fall hides that.

    After a fall, `before` is the total that it fell from, until the next change shows whether it
    came back or counts on. `count` is 1 after a gap. `report` hears of each fall's slot
    and its kind: "reset" or "roll_over"; or "drop", which says that the latest reset was none.
    """

    cdef object report
    cdef public bint has_reset

    def __cinit__(self, report):
        self.report = report

    cdef double convert(self, double value) except? -1:
        if isnan(value):
            self.count = 1
            return value
        cdef double last = self.last, rise = value - last
        cdef bint hidden = self.count != 0
        self.last, self.count = value, 0
        if not isnan(self.before):
            if rise == 0:  # Only a meter that has been reset before is believed to stand at 0.
                return 0 if self.has_reset and not hidden else NAN
            if value >= self.before and (rise > self.largest or not self.has_reset):
                self.before = NAN
                self.report(self.slots, "drop")
                return NAN
            self.before, self.has_reset = NAN, True
        if rise < 0:
            rise = self.rolled_over(last, value)
            self.report(self.slots, "reset" if isnan(rise) else "roll_over")
            self.before = last if isnan(rise) else NAN
        if hidden or isnan(rise):
            return NAN
        self.largest = max(self.largest, rise)
        if rise == 0 or not 1e-8 < max(fabs(value), fabs(last)) < 1e14:
            return rise
        cdef double scale = pow(10, DIGITS - 1 - floor(log10(max(fabs(value), fabs(last)))))
        return rint(rise * scale) / scale

    cdef double rolled_over(self, double last, double value) noexcept:
        """Return the rise if a register of whole digits or bytes has passed its end, else NaN."""
        cdef double[2] ends
        cdef double end
        if not (last > 1 and value >= 0):
            return NAN
        ends[0], ends[1] = pow(10, floor(log10(last)) + 1), pow(256, floor(log2(last) / 8) + 1)
        for end in ends:
            if end - last + value <= 2 * self.largest and end >= SHORTEST_REGISTER * self.largest:
                return end - last + value
        return NAN
