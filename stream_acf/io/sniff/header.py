"""What separates the cells, where the data begins, and what its columns are called."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

import numpy as np

from stream_acf._core.text.numerals import CLOCK, DATE, EMPTY, MAYBE_POINT, POINT, TEXT, WHOLE
from stream_acf._core.text.tokenizer import LABEL, SKIP, VALUE
from stream_acf.io.base import Flags, InputError, ReadOptions, UnsettledError
from stream_acf.io.notes import quote
from stream_acf.io.sniff.across import FEWEST_CLOCKS
from stream_acf.io.sniff.names import names_counter, names_time
from stream_acf.io.text.cells import (
    MOST_COLUMNS,
    Cells,
    Scanner,
    is_number,
    is_time,
    read_word,
    split,
)
from stream_acf.io.text.words import MISSING_MARKS, UNIT_OF, is_comment, lone_unit

# Limits on the work, chosen by judgement.
_MOST_ABOVE = 200  # The rows above the data that may hold the names.
MOST_SAMPLE_CELLS = 2**21  # The cells of a sample: 16 MiB of values.
_MOST_SETTINGS = 8  # The lines above the names that may look just like data.
_ROWS_TO_FIT = 50  # The data rows that a short row of names is compared with.
LARGEST_VALUE = 1e150  # Values are clipped to this, so that sums of them cannot overflow.

# The score of a candidate row of names, in which each distinct cell counts 1. The weights were
# chosen by judgement, not fitted. They are ordered so that each mostly breaks the ties that the
# heavier ones leave.
_NUMBER_PENALTY = 1.0  # A cell that is a number or a time loses what it gained by being distinct.
_NOT_A_UNIT_BONUS = 0.5  # For each cell, so that names beat an equally full row of units.
_TIME_NAME_BONUS = 0.25  # Once, if any cell is a name such as "time".
_COMMENT_MARGIN = 1.0  # Names in a comment must beat those on a plain line by more than this.

# Which comments may be names. Chosen by judgement, to take numpy.savetxt's header but not prose.
_COMMENT_LINES = 2  # How far above the data the comment may be.
_MOST_WORDS_IN_NAME = 2  # The words in its first cell.

# A cell of a row of units, aggregates or types, such as loggers write under the names.
_UNIT = re.compile(
    r"[\[(].*[\])]|.*[°%].{0,3}|[a-zµ]{1,4}/\w{1,3}|[mkµuh]?(v|a|w|wh|pa|hz|g|m|s|l|bar)|deg ?\w*"
    r"|[cfk-]|units?|volts?|amps?|sec(ond)?s?|min|avg|max|smp|tot|ts|rn|rpm|pp[mb]|psi|lux|db|utc"
    r"|[mµun]s|yr|mo|dy|hr|mn|sequence|percent|amperes?|watts?|counts|celsius|fahrenheit"
    r"|(yy|dd|hh|mm)[-ymdhs:./ ]*|float\d*|int\d*|double|string",
    re.IGNORECASE,
)
# What a faulty link or sensor writes: a damaged number, line noise, or a word for a fault.
_GARBLED = re.compile(
    r"(?!.*[^\W\d_]{2})[<>]?[-+.]?\d.*[\W\d](?<![])%°])|.*(\0|[@?~^!]{2}).*"
    r"|err|error|fail(ed)?|invalid|overflow|timeout",
    re.IGNORECASE,
)

NONE, BLANKS = "\n", " "
NAMES = {"\t": "tab", BLANKS: "space", NONE: "none"}

_CANDIDATES = ("\t", ";", "|", ",", BLANKS, NONE)
_DECLARED = re.compile(rb'"?sep=([\t -!#-~])"?[,;\t]*\n', re.IGNORECASE)
_COMMENT = re.compile(rb"#(?![,;\t|])")
_MOST_LINES, _MOST_BYTES = 40, 2**14

_MOST_LABELLED = 48  # Chosen by judgement: oscilloscopes write about half as many lines.


@dataclass(frozen=True)
class Header:
    """The top of a table."""

    names: list[str]  # "" where a column has none
    line: int  # of the names; 0 if there are none
    first_line: int  # of the data
    above: list[str]  # the lines before the data that are not blank
    below: list[list[str]] = field(default_factory=list)  # the rows between names and data


def content(cells: Cells) -> Cells:
    """Leave out blank rows and comments."""
    keep = cells.filled > 0
    for row in np.flatnonzero(cells.begin_with(b"#/`")).tolist():
        keep[row] = not is_comment(cells.line(row))
    return cells.only(keep)


def read_sample(
    sample: bytes,
    separator: str,
    width: int,
    missing: tuple[str, ...],
    dotted: tuple[int, ...] = (),
    labels: Container[int] = (),
) -> Cells:
    """Read every cell of a sample as a value, but for those in the columns of `labels`."""
    if width > MOST_COLUMNS:
        raise InputError(f"the input has {width:,} columns; the limit is {MOST_COLUMNS:,}")
    rows = min(sample.count(b"\n"), MOST_SAMPLE_CELLS // width)
    roles = bytes(LABEL if at in labels else VALUE for at in range(width))
    cells = Scanner(separator, roles, missing, None, dotted).block(sample, 0, 1, rows)
    cells.values.clip(-LARGEST_VALUE, LARGEST_VALUE, out=cells.values)
    return cells


def without_marks(cells: Cells) -> Cells:
    """Empty the cells such as M that stand for a missing number, in columns that have numbers."""
    places = [at for at, word in enumerate(cells.words) if word in MISSING_MARKS]
    if not places:
        return cells
    text = cells.kinds == TEXT
    marks = text & np.isin(cells.values, places)
    marks &= (is_number(cells.kinds).sum(axis=1) >= (text & ~marks).sum(axis=1))[:, None]
    kinds, values = np.where(marks, EMPTY, cells.kinds), np.where(marks, np.nan, cells.values)
    return replace(cells, kinds=kinds.astype(np.uint8), values=values)


def find_header(sample: bytes, separator: str, missing: tuple[str, ...]) -> Header:
    """Tell the names from titles, units and data, by how the rows further down look."""
    everything = Scanner(separator, bytes([SKIP])).block(sample, 0, 1, sample.count(b"\n"))
    widths = content(everything).widths
    cells = content(read_sample(sample, separator, int(widths.max(initial=1)), missing))
    parsed = (cells.kinds != EMPTY) & (cells.kinds != TEXT)
    # Below the first number, a mark such as M is a gap. Above it, MM may be a name.
    gaps = without_marks(cells).kinds != cells.kinds
    gaps &= np.maximum.accumulate(parsed.any(axis=0))
    cells.kinds[gaps & (parsed.any(axis=0) | (gaps.sum(axis=0) == cells.filled))] = EMPTY
    with_values = parsed.any(axis=0) & (cells.widths > 0)
    if not with_values.any():
        raise UnsettledError(_no_values(cells))
    # The width of the table is the commonest in the later half of the rows, well below any titles.
    late = cells.widths[with_values][::-1].tolist()  # Reversed, so that later rows win a tie.
    if len(late) > 1 and late[0] < late[1]:  # The last line may be cut off.
        del late[0]
    width = Counter(late[: len(late) // 2 + 1]).most_common(1)[0][0]

    start = _first_data_row(cells, parsed, with_values & (cells.widths == width), separator)
    above = [_row(cells, row, separator) for row in range(start)]
    names, row = _best_names(above, cells, start, width, separator)
    line = int(cells.lines[row]) if names else 0
    if names:  # Garbled rows between the names and the first intact row are data too.
        start = next((at for at in range(row + 1, start) if _has_data(cells, at, above[at])), start)
    while start > (row + 1 if names else 0) and _leads_data(
        cells, start - 1, above[start - 1], width, named=bool(names)
    ):
        start -= 1
    first_line = int(cells.lines[start])
    lines = [everything.line(at) for at in range(np.count_nonzero(everything.lines < first_line))]
    for number, commented in _commented_names(lines, width, separator):
        beats = _name_score(commented) > _name_score(names) + (_COMMENT_MARGIN if line else 0)
        units_below = line == number + 1 and any(map(lone_unit, names)) and not _is_names(names)
        if beats or (units_below and lines[number].startswith("#")):
            names, line = commented, number
    below = [split(it.lstrip("#").encode(), separator) for it in lines[line:] if line]
    filled = [it for it in lines if it.strip()]
    if line == (int(cells.lines[row]) if names else -1):
        names = _under_spans(names, above, row, width)
    return Header(names or [""] * width, line, first_line, filled, below)


def _or_before(before: str, name: str) -> str:
    return name or before


def _under_spans(names: list[str], above: list[list[str]], row: int, width: int) -> list[str]:
    """Join two rows of names, if each in the upper one spans several in the lower."""
    for upper, lower in pairwise(above[max(row - 1, 0) : row + 2]):
        spans = accumulate(upper, _or_before)
        if not len(names) == len(upper) == len(lower) >= width:
            continue
        joined = [
            f"{span} {name}".strip() if name else own
            for span, own, name in zip(spans, upper, lower, strict=True)
        ]
        # The names that were chosen must lack something that the two rows have.
        lacking = len({*filter(None, names)}) < len({*filter(None, joined)}) == len(joined)
        words = [name for name in lower[1:] if name]
        plain = all(read_word(name, ())[0] == TEXT for name in words) and _is_names([*set(words)])
        if lacking and plain and sum(map(bool, upper[1:])) > (upper is not names):
            return [lower[0] or upper[0], *joined[1:]]
    return names


def _no_values(cells: Cells) -> str:
    if not len(cells):
        return "the input is empty"
    if len(cells) == 1:
        return f"the input has no rows of data, only {quote(cells.line(0))}"
    return (
        f"found no numbers: line {cells.lines[1]} is {quote(cells.line(1))}; "
        "see --separator and --encoding"
    )


def _row(cells: Cells, row: int, separator: str) -> list[str]:
    end = cells.starts[row + 1] if row + 1 < len(cells) else cells.end
    return [
        " ".join(name.split()) for name in split(cells.text[cells.starts[row] : end], separator)
    ]


def _first_data_row(cells: Cells, parsed: Flags, usual: Flags, separator: str) -> int:
    """Return the first row that has mostly values in the columns that usually hold values.

    `parsed` marks the cells that are numbers or times, and `usual` the rows of the table's width.
    """
    text = cells.kinds == TEXT
    typed = parsed[:, usual].sum(axis=1) > text[:, usual].sum(axis=1)
    typed = typed if typed.any() else parsed[:, usual].any(axis=1)
    width = cells.widths[usual][0]
    words, values = text[typed].sum(axis=0), parsed[typed].sum(axis=0)
    fits = (values > words) & (cells.widths > 0)
    fits &= usual if separator == BLANKS else (cells.filled <= width) & (values > 1) | usual
    start = int(np.argmax(fits if fits.any() else usual))

    # Times of day are names, if the columns below them hold numbers.
    numeric = is_number(cells.kinds).sum(axis=1) > np.sum(cells.kinds == CLOCK, axis=1)
    clocks = np.sum(cells.kinds[numeric, :_MOST_ABOVE] == CLOCK, axis=0) >= FEWEST_CLOCKS
    clocks[start] |= _numbers_the_day(cells, start)
    if clocks.any() and fits[(after := int(np.argmax(clocks)) + 1) :].any():
        return after + int(np.argmax(fits[after:]))

    # Export details such as "Serial,123" can pass for data, but a full row of names follows them.
    named = (text.sum(axis=0) >= max(typed.sum(), 2)) & (values == 0) & (cells.widths >= width)
    if not named[:start].any() and text[0, start] and named[:_MOST_ABOVE].any():
        after = int(np.argmax(named))
        start = after + int(np.argmax(fits[after:])) if fits[after:].any() else start
    else:
        start = _below_numbers(cells, start, named, fits, usual & (words == 0), separator)
    if not named[:start].any() and start + 1 < len(cells) and width > 1:
        start += _is_numbered_header(_row(cells, start, separator), cells.kinds[0, start + 1])
    return start


def _numbers_the_day(cells: Cells, row: int) -> bool:
    """Recognise names such as "Day,1,2,...,24" above rows that have a date."""
    kinds, below = cells.kinds[:, row], cells.kinds[:, min(row + 1, len(cells) - 1)]
    numbers = cells.values[kinds == WHOLE, row]
    return (
        len(numbers) >= 24 and TEXT in kinds[below == DATE] and bool((np.diff(numbers) > 0).all())
    )


def _below_numbers(
    cells: Cells,
    start: int,
    named: Flags,
    fits: Flags,
    intact: Flags,
    separator: str,
) -> int:
    """Return the first row of data, if the lines from `start` on are settings above the names."""
    for row in np.flatnonzero(named[start:_MOST_ABOVE])[:1] + start:
        words, data = _row(cells, row, separator), np.flatnonzero(fits[row:]) + row
        if not len(data) or _is_garbled(cells, row, words) or not _is_names(words):
            break
        dated = is_time(cells.kinds[:, data]).mean(axis=1) > 0.5
        like_data = intact[start:row] & is_time(cells.kinds[dated, start:row]).all(axis=0)
        # Without times, numbers look like data anywhere, so it takes a header that is plainly one.
        plain = separator != BLANKS or any(map(names_time, words))
        few = row - start <= _MOST_SETTINGS and not dated.any() and not named[:start].any()
        first = not named[:start].any() or any(map(names_time, words))
        if (first and not like_data.any()) or (few and plain):
            return int(data[0])
    return start


def _is_names(words: list[str]) -> bool:
    """Tell whether the cells of a row are distinct words, and mostly no units."""
    words = [word for word in words if word]
    units = sum(bool(_UNIT.fullmatch(word)) for word in words)
    return len(set(words)) == len(words) and (
        2 * units <= len(words) or any(map(names_time, words))
    )


def _is_numbered_header(row: list[str], kind_below: int) -> bool:
    """Recognise names that are numbers: "time,10,20", or pandas' ",0,1"."""
    if names_time(row[0]) or names_counter(row[0]):
        return kind_below != TEXT
    numbers = row[1:] if not row[0] else row if len(row) > 2 else []
    return bool(numbers) and numbers == [str(place) for place in range(len(numbers))]


def _best_names(
    above: list[list[str]], cells: Cells, start: int, width: int, separator: str
) -> tuple[list[str], int]:
    """Pick the row that looks most like names; the last of equals."""
    scores = {}
    for row in range(max(start - _MOST_ABOVE, 0), start):
        names = _fitted(above[row], cells, start, width, separator)
        title = sum(map(bool, names)) == 1 and width > 2 and row < start - 1
        if names and not title and not _has_data(cells, row, names):
            scores[row] = _name_score(names), row, names
    # Settings may have a wider row of names of their own, above their numbers and the real names.
    last = max(scores, default=0)
    if scores and _names_a_table(cells, last, scores[last][2]):
        numbers = np.flatnonzero(is_number(cells.kinds[:, :last]).any(axis=0))
        top, wider = numbers.max(initial=0), len(scores[last][2]) + 1
        scores = {at: it for at, it in scores.items() if at >= top and len(it[2]) < wider}
    intact = [each for row, each in scores.items() if not _is_garbled(cells, row, above[row])]
    # A lone word such as "error" above the data is a name.
    if intact := intact or [each for each in scores.values() if each[2][0].isalpha()]:
        _, row, names = max(intact)
        return names, row
    if start and separator != BLANKS and 1 < len(above[-1]) < width:
        if names := _last_name_spread(above[-1], cells, start, width, separator):
            return names, start - 1
        raise UnsettledError(
            f"line {cells.lines[start - 1]} names {len(above[-1])} columns, but line "
            f"{cells.lines[start]} has {width} cells: see --separator; decimal commas between "
            "commas need quotes"
        )
    return [], 0


def _last_name_spread(
    names: list[str], cells: Cells, start: int, width: int, separator: str
) -> list[str]:
    """Number the last name over the remaining columns, if all the others are those of the time."""
    *times, last = names[: max(at for at, name in enumerate(["x", *names]) if name)] or [""]
    data = slice(start, start + _ROWS_TO_FIT)
    kinds = cells.kinds[len(times) :, data]
    may_be_split = separator == "," and not np.isin(kinds, (POINT, MAYBE_POINT)).any()
    timely = all(names_time(it) or names_counter(it) or it.lower() in UNIT_OF for it in times)
    if not (times and timely) or may_be_split or is_time(kinds).any():
        return []
    count = int(cells.filled[data].max()) - len(times)
    return [*times, *(f"{last} {at + 1}" for at in range(count)), *[""] * width][:width]


def _names_a_table(cells: Cells, row: int, words: list[str]) -> bool:
    timed = any(names_time(word) and not _UNIT.fullmatch(word) for word in words)
    return timed and _is_names(words) and not is_number(cells.kinds[:, row]).any()


def _name_score(names: list[str]) -> float:
    """Count the distinct words, with less for units and numbers and more for "time"."""
    words = [name for name in names if name]
    units = sum(bool(_UNIT.fullmatch(name)) for name in words)
    numbers = sum(read_word(name, ())[0] not in (EMPTY, TEXT) for name in words)
    return (
        len(set(words))
        + _NOT_A_UNIT_BONUS * (len(words) - units)
        - _NUMBER_PENALTY * numbers
        + _TIME_NAME_BONUS * any(map(names_time, words))
    )


def _fitted(names: list[str], cells: Cells, start: int, width: int, separator: str) -> list[str]:
    """Return a name for each column, or nothing if these cannot be the names."""
    if len(names) == width or (len(names) > width > 1 and separator != BLANKS):
        return names
    if len(names) > width:
        return [] if any(names[width:]) else names[:width]
    data = slice(start, start + _ROWS_TO_FIT)
    kinds = cells.kinds[:, start].tolist()
    split_time = separator == BLANKS and DATE in kinds[:-1]
    clock = kinds.index(DATE) + 1 if split_time and kinds[kinds.index(DATE) + 1] == CLOCK else 0
    filled = np.median(cells.filled[data])
    one_short = len(names) + bool(clock) + 1 == width and sum(map(bool, names)) < filled
    if one_short and any(names[:1]) and _has_row_names(names, cells, data, separator):
        names = ["", *names]
    elif len(names) >= filled:
        return names + [""] * (width - len(names))
    if clock and len(names) == width - 1:
        names = [*names[:clock], "", *names[clock:]]
    return names if len(names) == width else []


def _has_row_names(names: list[str], cells: Cells, data: slice, separator: str) -> bool:
    """Tell whether each row begins with a label of its own, above which R writes no name."""
    kinds, first = cells.kinds[:, data], cells.values[0, data]
    if len(np.unique(first)) < len(first):
        return False
    numbered = bool((kinds[0] == WHOLE).all())
    if numbered and first[0] == 1 and (np.diff(first) == 1).all():
        return True
    # The extra cell may also come of a decimal comma, or of a last column without a name.
    if names_time(names[0]) or names_counter(names[0]):
        if is_time(kinds[1]).all():
            return True
        if not (numbered and (np.diff(cells.values[1, data]) > 0).all()):
            return False
    quoted = cells.begin_with(b'"')[data].all()
    split_decimal = separator == "," and (kinds[-2:] == WHOLE).all()
    return bool(quoted or (numbered and not split_decimal and (np.diff(first) > 0).all()))


def _has_data(cells: Cells, row: int, words: list[str]) -> bool:
    """Tell a garbled or empty row of data from names and units."""
    kinds = cells.kinds[:, row]
    if (kinds == EMPTY).all():
        return not all(word in ("", "-") for word in words) or len(words) == 1
    return bool(DATE <= kinds[0] < TEXT or (kinds[0] not in (EMPTY, TEXT) and TEXT in kinds))


def _is_garbled(cells: Cells, row: int, words: list[str]) -> bool:
    """Tell whether a row has a garbled cell, and none that could be a name."""
    text = [word for word, kind in zip(words, cells.kinds[:, row], strict=False) if kind == TEXT]
    others = [word for word in text if not _GARBLED.fullmatch(word)]
    return len(others) < len(text) and not any(map(str.isalpha, "".join(others)))


def _leads_data(cells: Cells, row: int, words: list[str], width: int, *, named: bool) -> bool:
    """Tell whether the row just above the data is a faulty row of it."""
    if len(words) == width and not named:
        return TEXT not in cells.kinds[:, row] or _is_garbled(cells, row, words)
    if not named or not "".join(words).strip("-=+|:_ ") or any(map(_UNIT.fullmatch, words)):
        return False
    return len(words) == 1 < width or _is_garbled(cells, row, words)


def _commented_names(
    lines: list[str], width: int, separator: str
) -> Iterator[tuple[int, list[str]]]:
    """Yield the comments just above the data that may be names, as numpy.savetxt writes them."""
    for number in range(len(lines), max(len(lines) - _COMMENT_LINES, 0), -1):
        if lines[number - 1].startswith("#") and is_comment(lines[number - 1]):
            names = split(lines[number - 1][1:].encode(), separator)
            words = all(read_word(name, ())[0] in (EMPTY, TEXT) for name in names)
            if len(names) == width and words and len(names[0].split()) <= _MOST_WORDS_IN_NAME:
                yield number, names


def find_separator(sample: bytes, options: ReadOptions) -> str:
    """Return the separator under which the most digits become values."""
    if options.separator is not None:
        return _given(options.separator)
    if declared := _DECLARED.match(sample):
        return declared[1].decode()
    lines = [line for line in sample.split(b"\n") if line.strip() and not _COMMENT.match(line)]
    count = max(min(_MOST_LINES, _MOST_BYTES * len(lines) // (len(sample) + 1)), 2)
    spread = lines[:: -max(len(lines) // count, 1)]
    top = [line for line in lines[:_MOST_LINES] if len(line) < _MOST_BYTES]
    candidates = [each for each in _CANDIDATES if each.encode() in sample] or [NONE]
    if options.decimal == "," and b'"' not in sample:
        candidates = [each for each in candidates if each != ","]
    scores = {each: _digits_read(spread, each) for each in candidates}
    most = max(digits for digits, _ in scores.values())
    best = [each for each in candidates if scores[each][0] >= 0.9 * most]
    if len(best) > 1:
        best = [each for each in best if _has_header(top, each, scores[each][1])] or best
    best = [each for each in best if scores[each][1] > 1 or each == NONE] or best
    return best[0]


def _given(name: str) -> str:
    named = {word: character for character, word in NAMES.items()} | {"\\t": "\t"}
    separator = named.get(name.lower(), name)
    if len(separator) != 1 or not separator.isascii() or separator == '"':
        raise InputError(f"--separator must be one character, tab, space or none, got {name!r}")
    return separator


def _digits_read(lines: list[bytes], separator: str) -> tuple[int, int]:
    """Return the digits in the values of lines of the usual width, and that width."""
    digits: Counter[int] = Counter()
    for line in lines:
        cells = split(line, separator)
        values = "".join(cell for cell in cells if read_word(cell, ())[0] not in (EMPTY, TEXT))
        digits[len(cells)] += sum(map(str.isdigit, values))
    if not digits:
        return 0, 1
    width, usual = digits.most_common(1)[0]
    # Rows may leave out their last cells, but blanks and decimal commas also vary the width.
    return (usual if separator in (BLANKS, ",") and width <= 2 else digits.total()), width


def _has_header(lines: list[bytes], separator: str, width: int) -> bool:
    """Tell whether a line of as many words as there are columns comes just before the values."""
    found = False
    for line in lines:
        cells = split(line, separator)
        if len(cells) == width and any(read_word(c, ())[0] not in (EMPTY, TEXT) for c in cells):
            return found
        found = len(cells) == width or (found and width > 1)
    return False


def margin_of(cells: Cells) -> int:
    """Return how many columns on the left hold labels and settings, in the first rows only."""
    if cells.kinds[0, 0] != TEXT or len(cells) <= _MOST_LABELLED:
        return 0
    return int(np.argmax((cells.kinds[:, _MOST_LABELLED:] != EMPTY).any(axis=1)))


def may_be_settings(cells: Cells) -> bool:
    """Tell whether the few rows so far begin with labels that do not repeat."""
    labels = cells.values[0, cells.kinds[0] == TEXT]
    few = len(cells) <= _MOST_LABELLED
    return few and len(labels) > 1 and cells.kinds[0, 0] == TEXT and len({*labels}) == len(labels)
