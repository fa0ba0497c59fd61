"""Dates and times of day that are written in digits, as seconds since 1970 or since midnight."""

from libc.math cimport NAN, isnan

from stream_acf._core.text.numerals cimport CLOCK, DATE, MINUTES, TEXT, ZONED, is_digit

cdef int[13] DAYS_BEFORE = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365]


cdef struct Cursor:
    const char *at
    const char *end


cdef inline char peek(Cursor *text) noexcept:
    return text.at[0] if text.at < text.end else 0


cdef inline bint skip(Cursor *text, char letter) noexcept:
    """Pass the next character if it is this one, in either case."""
    cdef char found = peek(text)
    if found == letter or c'A' <= found <= c'Z' and found + 32 == letter:
        text.at += 1
        return True
    return False


cdef inline void skip_spaces(Cursor *text) noexcept:
    while peek(text) == c' ':
        text.at += 1


cdef inline int field(Cursor *text, int most, int *value) noexcept:
    """Read at most `most` digits, and return how many there were."""
    cdef int count = 0
    value[0] = 0
    while count < most and is_digit(peek(text)):
        value[0] = 10 * value[0] + (text.at[0] - c'0')
        text.at += 1
        count += 1
    return count


cdef double days_since_1970(int year, int year_digits, int month, int day) noexcept:
    if year_digits == 2:
        year += 2000 if year < 69 else 1900
    elif year_digits != 4:
        return NAN
    cdef bint leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    if year < 1 or not 1 <= month <= 12:
        return NAN
    if not 1 <= day <= DAYS_BEFORE[month] - DAYS_BEFORE[month - 1] + (leap and month == 2):
        return NAN
    year -= 1
    day += DAYS_BEFORE[month - 1] + (leap and month > 2)
    return 365 * year + year // 4 - year // 100 + year // 400 + day - 719163


cdef double read_date(Cursor *text, Order order) noexcept:
    cdef int first, second, third
    cdef int first_digits = field(text, 4, &first), second_digits, third_digits
    cdef char mark = peek(text)
    cdef double days = NAN
    if first_digits == 0 or mark not in b"-/.":
        return NAN
    text.at += 1
    second_digits = field(text, 4, &second)
    if text.at == text.end:  # a month
        if first_digits == 4 and second_digits <= 2:
            return days_since_1970(first, 4, second, 1)
        return days_since_1970(second, 4, first, 1) if second_digits == 4 else NAN
    if not skip(text, mark):
        return NAN
    third_digits = field(text, 4, &third)
    if first_digits == 4:
        return days_since_1970(first, 4, second, third)
    if order in (ANY_ORDER, DMY):
        days = days_since_1970(third, third_digits, second, first)
    if order in (ANY_ORDER, MDY) and isnan(days):
        days = days_since_1970(third, third_digits, first, second)
    if order in (ANY_ORDER, YMD) and isnan(days):
        days = days_since_1970(first, first_digits, second, third)
    return days


cdef inline double read_fraction(Cursor *text) noexcept:
    cdef double digits = 0, unit = 1
    while is_digit(peek(text)):
        if unit < 1e15:
            digits, unit = 10 * digits + (text.at[0] - c'0'), 10 * unit
        text.at += 1
    return digits / unit if unit > 1 else NAN


cdef CellKind read_clock(Cursor *text, bint dated, double *seconds) noexcept:
    cdef int hour, minute = 0, second = 0
    cdef double fraction = 0
    cdef bint has_minutes, afternoon
    cdef char mark
    if not field(text, 2 if dated else 5, &hour):
        return TEXT
    mark = peek(text) if dated and peek(text) == c'.' else c':'
    has_minutes = skip(text, mark)
    if has_minutes:
        if field(text, 2, &minute) != 2 and peek(text) != mark or minute > 59:
            return TEXT
        if skip(text, mark):
            if field(text, 2, &second) != 2 or second > 60:
                return TEXT
            if skip(text, c'.') or skip(text, c',') or skip(text, c':'):
                fraction = read_fraction(text)
        elif not dated and (skip(text, c'.') or skip(text, c',')):
            seconds[0] = 60 * hour + minute + read_fraction(text)
            return MINUTES
    skip_spaces(text)
    afternoon = skip(text, c'p')
    if afternoon or skip(text, c'a'):
        skip(text, c'.')
        skip_spaces(text)
        if not skip(text, c'm') or hour > 12:
            return TEXT
        skip(text, c'.')
        hour = hour % 12 + 12 * afternoon
    elif not (has_minutes or dated) or dated and hour > 24:
        return TEXT
    seconds[0] = 3600 * hour + 60 * minute + second + fraction
    return CLOCK


cdef double read_offset(Cursor *text) noexcept:
    """Read Z, UTC, GMT or +hh:mm, and return the seconds ahead of UTC."""
    cdef int hours, minutes, sign
    if skip(text, c'u'):
        if not (skip(text, c't') and skip(text, c'c')):
            return NAN
    elif skip(text, c'g'):
        if not (skip(text, c'm') and skip(text, c't')):
            return NAN
    else:
        skip(text, c'z')
    if text.at == text.end:
        return 0
    sign = 1 if skip(text, c'+') else -1 if skip(text, c'-') else 0
    if not sign or not field(text, 2, &hours):
        return NAN
    skip(text, c':')
    if field(text, 2, &minutes) == 1 or hours > 15 or minutes > 59 or text.at != text.end:
        return NAN
    return sign * (3600 * hours + 60 * minutes)


cdef CellKind read_time(const char *at, const char *end, Order order, double *seconds,
                        double *written_offset) noexcept:
    """Read the whole of a cell as a date, a time of day or both, or return TEXT.

    `written_offset` is set only if the time has an offset from UTC.
    """
    cdef Cursor text = Cursor(at, end)
    cdef double days = read_date(&text, order), clock = 0, offset = 0
    cdef CellKind kind = DATE
    if isnan(days):
        text.at, days = at, 0
        kind = read_clock(&text, False, &clock)
    elif text.at != end:
        if peek(&text) not in b" Tt_,-":
            return TEXT
        text.at += 1
        skip_spaces(&text)
        if read_clock(&text, True, &clock) == TEXT:
            return TEXT
    skip_spaces(&text)
    if text.at != end and kind != TEXT:
        offset = read_offset(&text)
        kind = ZONED if kind == DATE else kind
        if not isnan(offset):
            written_offset[0] = offset
    seconds[0] = 86400 * days - offset + clock
    return TEXT if isnan(seconds[0]) else kind
