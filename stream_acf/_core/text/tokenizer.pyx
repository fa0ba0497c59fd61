# cython: boundscheck=False, wraparound=False
"""Splits delimited text into cells, and reads each as a number, a time or a word."""

from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr, memcmp

from stream_acf._core.text.dates cimport Order, read_time
from stream_acf._core.text.numerals cimport DATE, EMPTY, TEXT, CellKind, read_number

import numpy as np

cdef enum:
    MOST_LINES = 20  # of a quoted cell. Beyond them the quote is taken for a stray one.

# The role of a column.
cpdef enum:
    SKIP
    VALUE  # read as a number or a time, if it is one
    LABEL  # kept as text

cdef enum Outcome:
    PLAIN
    QUOTED
    BROKEN
    UNFINISHED


cdef struct Cell:
    const char *start
    const char *stop
    const char *after  # the separator or line end that follows
    int breaks  # line ends inside


cdef inline bint is_padding(char c, char separator) noexcept:
    return c == c' ' or c == c'\t' and separator != c'\t'


cdef inline bint ends_cell(char c, char separator) noexcept:
    return c == separator or c == c'\n' or c == c'\t' and separator == c' '


cdef Outcome find_quoted(const char *at, const char *end, char separator, Cell *cell) noexcept:
    cell.start = at = at + 1
    while at < end and (at[0] != c'"' or at[1] == c'"'):
        cell.breaks += at[0] == c'\n'
        if cell.breaks > MOST_LINES:
            return BROKEN
        at += 2 if at[0] == c'"' else 1
    if at == end:
        return UNFINISHED
    cell.stop = at
    at += 1
    while separator != c' ' and is_padding(at[0], separator):
        at += 1
    cell.after = at
    return QUOTED if ends_cell(at[0], separator) else BROKEN


cdef inline Outcome find_cell(const char *at, const char *end, char separator, Cell *cell) noexcept:
    """Find the cell at `at`. The text ends with a line end, which stops every loop."""
    cdef Outcome outcome = PLAIN
    cell.breaks = 0
    while is_padding(at[0], separator):
        at += 1
    if at[0] == c'"':
        outcome = find_quoted(at, end, separator, cell)
        if outcome != QUOTED:
            return outcome
    else:
        cell.start = at
        while not ends_cell(at[0], separator):
            at += 1
        cell.stop = cell.after = at
    while cell.start < cell.stop and cell.start[0] in b" \t":
        cell.start += 1
    while cell.start < cell.stop and (cell.stop - 1)[0] in b" \t":
        cell.stop -= 1
    return outcome


cdef inline CellKind read_value(const char *at, const char *end, Order order,
                                double *out, double *offset) except? TEXT:
    cdef CellKind kind = read_number(at, end, out)
    return read_time(at, end, order, out, offset) if kind == TEXT else kind


def read_cell(bytes cell not None, int order=0):
    """Return the kind and the value of one cell."""
    cdef const char *at = cell
    cdef double value = NAN, offset
    cdef CellKind kind = EMPTY
    if cell:
        kind = read_value(at, at + len(cell), <Order>order, &value, &offset)
    return kind, NAN if kind == TEXT else value


def read_offset(bytes cell not None):
    """Return the offset from UTC that a time is written with, in seconds, or NaN."""
    cdef const char *at = cell
    cdef double value, offset = NAN
    read_time(at, at + len(cell), <Order>0, &value, &offset)
    return offset


def scan(bytes text not None, Py_ssize_t start, char separator, bytes roles not None,
         int order, Py_ssize_t most_rows, bint final):
    """Read up to `most_rows` rows from `start`; `stream_acf.io.text.cells.Cells` names the results.

    A space as the separator stands for any run of blanks. Unless `final`, the scan stops before a
    row whose quoted cell may go on in text that is still to come.
    """
    if not (text.endswith(b"\n") and 0 <= start <= len(text)) or separator == c'"':
        raise ValueError("expected whole lines, a start inside them and a separator")
    cdef Py_ssize_t columns = len(roles), row = 0, column, filled, line = 0, breaks
    value_array = np.full((columns, most_rows), NAN)
    kind_array = np.zeros((columns, most_rows), np.uint8)
    fact_array = np.zeros((4, most_rows + 1), np.int64)
    offset_array = np.empty(most_rows)
    cdef double[::1] offsets = offset_array
    cdef double[:, ::1] values = value_array
    cdef uint8_t[:, ::1] kinds = kind_array
    cdef int64_t[:, ::1] facts = fact_array  # offset, line, cells, cells up to the last full one
    cdef const char *role = roles
    cdef const char *base = text
    cdef const char *end = base + len(text)
    cdef const char *at = base + start
    cdef dict words = {}
    # A column's word is mostly the one that followed its word above the last time: the same, or the next
    # key. So each word has its start, its size unless it was quoted, and the place of that follower.
    cdef int64_t[:, ::1] known = np.empty((columns * most_rows + 1, 3), np.int64)
    cdef int64_t[::1] above = np.full(columns, columns * most_rows, np.int64)
    known[columns * most_rows, 1], known[columns * most_rows, 2] = -1, columns * most_rows
    cdef Py_ssize_t place, count = 0
    cdef Cell cell
    cdef Outcome outcome
    cdef CellKind kind, dated_kind = EMPTY
    # The latest time that was read. The rows of a long table repeat it.
    cdef const char *dated = NULL
    cdef Py_ssize_t size, dated_size = 0
    cdef double dated_value = NAN, dated_offset = NAN, offset

    while at < end and row < most_rows:
        facts[0, row], facts[1, row] = at - base, line
        column = filled = breaks = 0
        offsets[row] = NAN
        while True:
            outcome = find_cell(at, end, separator, &cell)
            if outcome >= BROKEN:
                break
            breaks += cell.breaks
            if cell.start < cell.stop:
                filled = column + 1
                if column < columns and role[column] != SKIP:
                    kind = TEXT
                    size, offset = cell.stop - cell.start, NAN
                    if size == dated_size and memcmp(cell.start, dated, size) == 0 and role[column] == VALUE:
                        kind, values[column, row], offset = dated_kind, dated_value, dated_offset
                    elif role[column] == VALUE:
                        kind = read_value(cell.start, cell.stop, <Order>order, &values[column, row], &offset)
                        if DATE <= kind < TEXT:
                            dated, dated_size = cell.start, size
                            dated_kind, dated_value, dated_offset = kind, values[column, row], offset
                    if not isnan(offset):
                        offsets[row] = offset
                    if kind == TEXT:
                        place = known[above[column], 2]
                        if outcome != PLAIN or size != known[place, 1] or memcmp(cell.start, base + known[place, 0], size):
                            word = PyUnicode_DecodeUTF8(cell.start, size, NULL)
                            if outcome == QUOTED:
                                word = word.replace('""', '"')
                            place = words.setdefault(word, len(words))
                            known[place, 0], known[place, 1] = cell.start - base, size if outcome == PLAIN else -1
                            if place == count:
                                known[place, 2], count = place, count + 1
                            known[above[column], 2] = place
                        values[column, row] = above[column] = place
                    kinds[column, row] = kind
            column += separator != c' ' or outcome == QUOTED or cell.start < cell.stop
            at = cell.after + 1
            if cell.after[0] == c'\n':
                break
        if outcome == UNFINISHED and not final:
            at = base + facts[0, row]
            break
        if outcome >= BROKEN:
            at = <const char *>memchr(at, c'\n', end - at) + 1
            column, filled = -1, 1
        elif outcome == QUOTED and column == 1:
            filled = 1  # "" is how pandas writes a gap in a single column.
        facts[2, row], facts[3, row] = column, filled
        line += breaks + 1
        row += 1

    facts[0, row], facts[1, row] = at - base, line
    return (value_array[:, :row], kind_array[:, :row], list(words), fact_array[:, :row + 1],
            offset_array[:row])
