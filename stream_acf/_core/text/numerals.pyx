"""Numbers in text, with either decimal mark, rounded exactly as `float` rounds them."""

from cpython.conversion cimport PyOS_string_to_double
from libc.float cimport LDBL_MANT_DIG
from libc.stdint cimport uint64_t

cdef enum:
    LONGEST = 400  # characters

# Powers of ten are exact up to 22 in a double, and up to 27 with 64 bits of mantissa.
cdef double TENS[23]
cdef long double LONG_TENS[28]
TENS[:] = [float(10**power) for power in range(23)]
LONG_TENS[0] = 1
for power in range(1, 28):
    LONG_TENS[power] = 10 * LONG_TENS[power - 1]


cdef inline bint scale(uint64_t digits, int exponent, double *value) noexcept:
    """Set digits × 10^exponent, if one operation on exact operands rounds it rightly."""
    cdef long double wide, beyond
    if digits < <uint64_t>1 << 53 and -22 <= exponent <= 22:
        value[0] = digits / TENS[-exponent] if exponent < 0 else digits * TENS[exponent]
        return True
    if LDBL_MANT_DIG not in (64, 113) or not -27 <= exponent <= 27:
        return False
    wide = digits / LONG_TENS[-exponent] if exponent < 0 else digits * LONG_TENS[exponent]
    value[0] = <double>wide
    # Rounding twice can only go wrong from a point halfway between two doubles.
    beyond = wide + (wide - value[0])
    return wide == value[0] or <double>beyond != beyond


cdef double round_slowly(const char *at, const char *end, char mark) except? -1:
    cdef char plain[LONGEST + 1]
    cdef int size = 0
    while at < end:
        if at[0] == mark or at[0] not in b"., '":
            plain[size] = c'.' if at[0] == mark else at[0]
            size += 1
        at += 1
    plain[size] = 0
    return PyOS_string_to_double(plain, NULL, NULL)


cdef inline const char *take_digits(const char *at, const char *end, uint64_t *digits) noexcept:
    cdef uint64_t total = digits[0]
    while at < end and is_digit(at[0]):
        total = 10 * total + (at[0] - c'0')
        at += 1
    digits[0] = total
    return at


cdef inline bint at_group(const char *at, const char *end, char separator) noexcept:
    """Whether the separator and exactly three digits come next."""
    return (
        end - at >= 4 and at[0] == separator
        and is_digit(at[1]) and is_digit(at[2]) and is_digit(at[3])
        and (end - at == 4 or not is_digit(at[4]))
    )


cdef CellKind read_number(const char *at, const char *end, double *value) except? TEXT:
    """Read the whole of a non-empty cell as a number, or return TEXT."""
    cdef bint negative = at[0] == c'-'
    cdef const char *first = at + (negative or at[0] == c'+')
    cdef const char *part
    cdef uint64_t digits = 0, power = 0
    cdef int count, exponent = 0
    cdef char mark = 0, group = 0
    cdef CellKind kind = WHOLE
    cdef bint downwards
    if end - at > LONGEST:
        return TEXT

    at = take_digits(first, end, &digits)
    count = at - first
    if 1 <= count <= 3 and first[0] != c'0' and at < end and at_group(at, end, at[0]):
        if at[0] in b".," and at + 4 == end:
            kind = MAYBE_POINT if at[0] == c'.' else MAYBE_COMMA
        elif at[0] in b" '" or at[0] in b".," and at[4] in b".,":
            group = at[0]
            kind = POINT if group == c',' else COMMA if group == c'.' else WHOLE
            while at_group(at, end, group):
                at = take_digits(at + 1, end, &digits)
                count += 3

    if at < end and at[0] in b".," and at[0] != group:
        mark, part = at[0], at + 1
        at = take_digits(part, end, &digits)
        exponent = part - at
        count -= exponent
        if mark == c',' and (exponent == 0 or part == first + 1):
            return TEXT
        if kind == WHOLE:
            kind = POINT if mark == c'.' else COMMA
    if count == 0:
        return TEXT

    if at < end and at[0] in b"eE":
        downwards = at + 1 < end and at[1] == c'-'
        part = at + 1 + (at + 1 < end and at[1] in b"+-")
        at = take_digits(part, end, &power)
        if at == part:
            return TEXT
        if at - part > 4:
            power = 9999
        exponent += -<int>power if downwards else <int>power
    if at != end:
        return TEXT

    # Up to 19 digits fit in 64 bits, and leading zeros take no room.
    part = first
    while count > 19 and part[0] in b"0.,":
        count -= part[0] == c'0'
        part += 1
    if count > 19 or not scale(digits, exponent, value):
        value[0] = round_slowly(first, end, mark)
    if negative:
        value[0] = -value[0]
    return kind
