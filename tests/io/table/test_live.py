"""The live reader: any cut of the bytes, restarts and rotation."""

import json
import random

import pytest
from numpy.testing import assert_equal

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.table.reader import LineReader
from stream_acf.io.table.rows import MOST_KEYS
from stream_acf.storage.format import decode, encode
from tests.io.reading import EPOCH, Result, moments, read_live, series, table

A, B, TIMES = series(60), series(60, 1), moments(60)
CLEAN = table("time,a,b", TIMES, A, B)
SAMPLES = {
    "bare": table("", A).encode(),
    "titled": ("Logger 7\n\n" + CLEAN.replace(",", ";").replace(".", ",")).encode("utf-8-sig"),
    "quoted": table("n,a,note", range(60), A, ['"é\r\n,"', "x"] * 30).encode(),
    "clock": table("t,a", [each.time() for each in TIMES], A).replace("\n", "\r\n").encode(),
    "long": table("sensor,time,x", ["p", "q"] * 30, sorted(TIMES[:30] * 2), A).encode(),
    "keys": table("time,p,q,x", sorted(TIMES[:15] * 4), "aabb" * 15, "cd" * 30, A).encode(),
    "dots": table("date;time;a", [f"{at:%F;%H.%M.%S}" for at in TIMES], A, separator=";").encode(),
    "json": "".join(json.dumps({"ts": EPOCH + at, "a": A[at]}) + "\n" for at in range(60)).encode(),
}


def stored(reader, options):
    """Pass a reader through the stored format."""
    return LineReader.restored(options, decode(encode("reader", reader.state()))[2])


@pytest.mark.parametrize("name", SAMPLES)
def test_cuts_and_restarts_change_nothing(read, name):
    data, rng, options = SAMPLES[name], random.Random(0), ReadOptions()
    reader, readings, start = LineReader(options), [], 0
    while start < len(data):
        end = start + rng.randint(1, 25)
        readings += reader.feed(data[start:end])
        reader, start = stored(reader, options), end
    result = Result.of(reader, readings + reader.finish(), reader.pop_notes())
    assert result == read_live([data])
    whole = read(data)
    assert (result.step, result.values, result.times) == (whole.step, whole.values, whole.times)


def test_a_few_lines_settle_the_layout():
    assert LineReader(ReadOptions()).feed(b"1.5\n2\n7\n4")[0].values.tolist() == [1.5, 2, 7]
    reader = LineReader(ReadOptions())
    assert reader.feed(table("time,a", TIMES[:5], A[:5]).encode())[0].values.tolist() == A[:5]
    assert reader.step == "30min"


@pytest.mark.parametrize("again", ["", "time,a,b\n", "Logger, Tuesday\nTime,A,B\n"])
def test_rotation(again):
    reader = LineReader(ReadOptions())
    lines = CLEAN.splitlines(keepends=True)
    readings = reader.feed("".join(["Logger, Monday\n", *lines[:30]]).rstrip().encode())
    readings += reader.rotate() + reader.feed("".join([again, *lines[30:]]).encode("utf-8-sig"))
    result = Result.of(reader, readings, reader.pop_notes())
    assert result.values == {"a": A, "b": B}
    assert "garbled" not in result.notes


def test_ambiguous_dates_wait_and_say_so():
    lines = table("t,a", [f"{each:%d/%m/%Y %H:%M}" for each in TIMES], A).encode().splitlines(True)
    reader = LineReader(ReadOptions())
    assert reader.feed(b"".join(lines[:40])) == []
    assert ["--date-order" in note.text for note in reader.pop_notes()] == [True]
    assert (reader.feed(b"".join(lines[40:])) + reader.finish())[0].values.tolist() == A


def test_blank_lines_across_cuts():
    result = read_live([b"1\n5\n2\n\n", b"\n", b"\n3\n\n"], blank_lines="gap")
    assert_equal(result.values["value"], [1, 5, 2, *[float("nan")] * 3, 3])


def test_newest_first_is_refused():
    with pytest.raises(InputError, match="newest first"):
        read_live([table("time,a", TIMES[::-1], A).encode()])


def test_a_damaged_state_is_refused():
    reader = LineReader(ReadOptions())
    reader.feed(CLEAN.encode())
    damaged = reader.state()
    damaged["rows"]["layout"]["sensors"] = [7]
    with pytest.raises(ValueError, match="inconsistent"):
        LineReader.restored(ReadOptions(), damaged)


def test_keys_beyond_the_limit_end_a_report_but_not_a_watch(read):
    keys = [*range(MOST_KEYS + 50), 0]
    text = table("sensor,x", [f"s{key}" for key in keys], [key % 7 + 0.5 for key in keys])
    result = read_live([text[:-300].encode(), text[-300:].encode()])
    assert (len(result.values), result.values["s0"]) == (MOST_KEYS, [0.5, 0.5])
    assert result.notes.count("further ones are ignored") == 1
    assert "garbled" not in result.notes
    with pytest.raises(InputError, match="more than 100,000 sensors"):
        read(text)
