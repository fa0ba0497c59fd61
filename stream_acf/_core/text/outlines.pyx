# cython: boundscheck=False, wraparound=False
"""Takes the values out of lines that a program wrote, so that each outline is parsed only once.

This only finds what looks like a value. The format's own parser decides what an outline means.
"""

import numpy as np

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_GET_SIZE, PyByteArray_Resize
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_DecodeUTF8
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy

cpdef enum:  # the styles
    PAIRS  # Numerals after "=" or a space, beyond the first word.
    MEMBERS  # Numerals and strings without escapes, after ":".

# What stands for a value in an outline. No UTF-8 text has these bytes.
cpdef enum:
    STRING = 0xF8
    FRACTION
    INTEGER
    LONG_INTEGER  # The next byte has its length, from which a stamp's unit follows.

cdef enum:
    LONGEST_SHORT = 10  # digits
    LONGEST_NUMERAL = 60


cdef inline const char *after_digits(const char *at) noexcept:
    while c'0' <= at[0] <= c'9':
        at += 1
    return at


cdef inline const char *after_numeral(const char *start, int *hole) noexcept:
    """Return the end of a numeral as JSON writes them; `start` if there is none."""
    cdef const char *first = start + (start[0] == c'-')
    cdef const char *at = after_digits(first)
    if at == first or (first[0] == c'0' and at > first + 1):
        return start
    hole[0] = INTEGER if at - first <= LONGEST_SHORT else LONG_INTEGER
    if at[0] == c'.' and c'0' <= at[1] <= c'9':
        at, hole[0] = after_digits(at + 1), FRACTION
    if at[0] in b"eE":
        first = at + 1 + (at[1] in b"+-")
        if c'0' <= first[0] <= c'9':
            at, hole[0] = after_digits(first), FRACTION
    return at if at - start <= LONGEST_NUMERAL and at[0] in b"\0,} iu" else start


cdef inline const char *after_string(const char *at) noexcept:
    """Return the place of a string's closing quote; NULL if it has an escape or no end."""
    while at[0] != c'"':
        if at[0] == c'\\' or <unsigned char>at[0] < 32:
            return NULL
        at += 1
    return at


cdef Py_ssize_t outline(const char *at, const char *end, int style, char *out, list values) except -1:
    """Write the outline of a line that ends in a zero byte, and return its length."""
    cdef const char *stop
    cdef Py_ssize_t size = 0
    cdef bint begun = style == MEMBERS, due = False
    cdef int hole = 0
    while at < end:
        if due and (stop := after_numeral(at, &hole)) != at:
            values.append(PyUnicode_DecodeUTF8(at, stop - at, NULL))
            out[size] = <char>hole
            size += 1
            if hole == LONG_INTEGER:
                out[size] = <char>(stop - at - (at[0] == c'-'))
                size += 1
            at, due = stop, False
        elif due and style == MEMBERS and at[0] == c'"' and (stop := after_string(at + 1)) != NULL:
            values.append(PyUnicode_DecodeUTF8(at + 1, stop - at - 1, NULL))
            out[size] = <char>STRING
            size += 1
            at, due = stop + 1, False
        else:
            if style == MEMBERS:
                due = at[0] == c':' or (due and at[0] == c' ')
            else:
                begun |= at[0] == c' '
                due = begun and at[0] in b"= "
            out[size] = at[0]
            size += 1
            at += 1
    return size


def outlines(list lines not None, int style):
    """Return the distinct outlines, each line's place among them, all values, and where each
    line's begin among those."""
    cdef Py_ssize_t i, length, size
    cdef const char *text
    cdef list values = []
    cdef dict places = {}
    cdef bytearray space = bytearray(1)
    which, starts = np.empty((2, len(lines)), np.int64)
    cdef int64_t[::1] place = which, start = starts
    for i in range(place.shape[0]):
        text = PyUnicode_AsUTF8AndSize(lines[i], &length)
        if length > len(space):
            space = bytearray(2 * length)
        start[i] = len(values)
        size = outline(text, text + length, style, space, values)
        place[i] = places.setdefault((<char *>space)[:size], len(places))
    return list(places), which, values, starts


def filled(list values not None, const int64_t[:] which, const int64_t[:] starts, list plans not None):
    """Return a line of tab-separated cells for each plan. A cell is text, or a value's place."""
    cdef Py_ssize_t i
    with cython.boundscheck(True):
        return [
            "\t".join([
                cell if type(cell) is str else values[starts[i] + <Py_ssize_t>cell]
                for cell in <list?>plans[which[i]]
            ])
            for i in range(which.shape[0])
        ]


cdef bint fits(str line, list between, list targets) except -1:
    """Tell whether a line is the texts `between`, around cells that look like numbers or times.
    Each cell is added as a line to its target, unless that is None."""
    cdef Py_ssize_t i, size
    cdef const char *at = PyUnicode_AsUTF8AndSize(line, &size)
    cdef const char *end = at + size
    cdef const char *start
    for i in range(len(between)):
        start = PyUnicode_AsUTF8AndSize(between[i], &size)
        if end - at < size or memcmp(at, start, size):
            return False
        start = at = at + size
        if i + 1 == len(between):
            break
        if not (c'0' <= at[0] <= c'9' or at[0] == c'-'):
            return False
        while c'0' <= at[0] <= c':' or at[0] in b"+-.eETZ":
            at += 1
        if targets is not None and targets[i] is not None:
            size = PyByteArray_GET_SIZE(<bytearray?>targets[i])
            PyByteArray_Resize(targets[i], size + (at - start) + 1)
            memcpy(PyByteArray_AS_STRING(targets[i]) + size, start, at - start)
            PyByteArray_AS_STRING(targets[i])[size + (at - start)] = c'\n'
    return at == end


def alike(list lines not None, size_t first, list between not None, list targets not None):
    """Take the cells of the lines from `first` on for as long as they fit, and count those lines."""
    cdef size_t at = first
    if len(between) != len(targets) + 1:
        raise ValueError("expected a target between each two texts")
    while at < <size_t>len(lines) and fits(lines[at], between, None):
        at += fits(lines[at], between, targets)
    return at - first


def numbered(cells):
    """Return each text's place among the distinct ones, -1 if it is empty, and those texts."""
    cdef dict words = {}
    cdef Py_ssize_t i = 0
    result = np.empty(len(cells), np.int64)
    cdef int64_t[::1] places = result
    for i in range(places.shape[0]):
        cell = cells[i]
        places[i] = words.setdefault(cell, len(words)) if cell else -1
    return result, list(words)
