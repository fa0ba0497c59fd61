"""Single cells: numbers against `float`, and dates against `datetime`."""

import math
import random
import struct
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from stream_acf._core.text import numerals
from stream_acf.io.text import cells
from stream_acf.io.text.cells import read_word, split


def spellings(rng):
    for _ in range(20_000):
        double = struct.unpack("d", rng.randbytes(8))[0]
        if math.isfinite(double):
            yield repr(double)
        usual = rng.gauss(0, 10 ** rng.randint(-8, 18))
        yield repr(usual)
        yield f"{usual:.{rng.randint(0, 25)}f}"
        # All but halfway between two doubles, where rounding twice goes wrong.
        yield f"{(Decimal(usual) + Decimal(math.nextafter(usual, 0))) / 2:.18e}"
    yield from ("9007199254740993", "-0", ".5", "5.", "+1E3", "1e400", "1e-400", "1e99999999999")
    yield from ("18446744073709551616", "0.00000000000000000000000000000001", "0" * 30)


def test_numbers_are_those_of_float():
    for text in spellings(random.Random(1)):
        assert repr(cells.read_cell(text.encode())[1]) == repr(float(text)), text


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("12,5", numerals.COMMA, 12.5),
        ("0,125", numerals.COMMA, 0.125),
        ("1,234", numerals.MAYBE_COMMA, 1.234),
        ("-1.234", numerals.MAYBE_POINT, -1.234),
        ("1,234.5", numerals.POINT, 1234.5),
        ("1.234.567,89", numerals.COMMA, 1234567.89),
        ("1\u202f234,5", numerals.COMMA, 1234.5),
        ("1'234", numerals.WHOLE, 1234),
        ("−1,5E+02", numerals.COMMA, -150),
        ("１２", numerals.WHOLE, 12),
    ],
)
def test_marks_and_groups(text, kind, value):
    assert read_word(text, ()) == (kind, value)


@pytest.mark.parametrize(
    "text",
    ["1e", "1,2,3", "1..2", "12 34", "1_000", "0x10", "10²", "<5", "2023-02-29", "12:60", "1,"],
)
def test_near_misses_are_text(text):
    assert read_word(text, ())[0] == numerals.TEXT


@pytest.mark.parametrize(
    ("form", "order"),
    [
        ("%Y-%m-%dT%H:%M:%SZ", None),
        ("%Y/%m/%d %H:%M:%S.000", None),
        ("%d.%m.%Y %H.%M.%S", "dmy"),
        ("%m/%d/%y, %I:%M:%S %p", "mdy"),
        ("%y-%m-%d %H:%M:%S UTC", "ymd"),
        ("%d-%b-%Y %H:%M:%S", None),
        ("%B %d, %Y %I:%M:%S%p", None),
        ("%a, %d %b %Y %H:%M:%S GMT", None),
        ("%a %b %d %H:%M:%S %Y", None),
        ("%Y%m%dT%H%M%SZ", None),
    ],
)
def test_dates_are_those_of_datetime(form, order):
    rng = random.Random(2)
    for _ in range(300):
        moment = datetime(1969, 1, 1, tzinfo=UTC) + timedelta(seconds=rng.randrange(3 * 10**9))
        assert read_word(moment.strftime(form), (), order)[1] == moment.timestamp()


@pytest.mark.parametrize(
    ("text", "iso"),
    [
        ("2024-03-31 03:00:00.25+02:00", "2024-03-31T01:00:00.25"),
        ("2024-03-31T03:00-0330", "2024-03-31T06:30"),
        ("2024-03-31 03:00 CEST", "2024-03-31T01:00"),
        ("1900-03-01 24:00", "1900-03-02"),
        ("3. März 2024", "2024-03-03"),
        ("2024-Q3", "2024-07-01"),
        ("Feb 1949", "1949-02-01"),
        ("1949-02", "1949-02-01"),
    ],
)
def test_offsets_and_periods(text, iso):
    assert (
        read_word(text, ())[1]
        == datetime.fromisoformat(iso + "T00:00" * ("T" not in iso) + "Z").timestamp()
    )


def test_quotes():
    assert split(b'a, "b,""c""" ,"d\ne",', ",") == ["a", 'b,"c"', "d\ne", ""]
    assert split(b'  a \t "b c"  d ', " ") == ["a", "b c", "d"]


@pytest.mark.parametrize("order", ["in turn", "in runs", "shuffled"])
def test_words_are_read_whatever_followed_them_before(order):
    spellings = {"a": "a", "b": "b", "ab": "ab", '"a"': "a", '"a""b"': 'a"b', 'a""b': 'a""b'}
    written = list(spellings) * 50
    if order == "in runs":
        written.sort()
    elif order == "shuffled":
        random.Random(0).shuffle(written)
    rows = list(zip(written, reversed(written), strict=True))
    text = "".join(f"{first},{second}\n" for first, second in rows).encode()
    found = cells.Scanner(",", bytes([cells.LABEL]) * 2).block(text, 0, 1, len(rows))
    read = [(found.word(0, at), found.word(1, at)) for at in range(len(rows))]
    assert read == [(spellings[first], spellings[second]) for first, second in rows]
    assert sorted(found.words) == sorted({*spellings.values()})
