"""Layouts, faults and limits of whole files."""

import bz2
import gzip
import io
import json
import lzma
import tracemalloc
from math import nan

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.reading import open_table
from tests.io.reading import EPOCH, moments, read_file, series, table

A, B = series(40), series(40, 1)
TIMES = moments(40)
CLEAN = table("time,a,b", TIMES, A, B)
BODY = CLEAN.partition("\n")[2]
LONG = 40_000  # rows that outlast the sample and the first block


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\r\n"),
        CLEAN.rstrip(),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", "\t").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Boiler room,,\n,,\nSerial,123,\nExported,2024-05-01,\n" + CLEAN,
        "Boiler, north\nInterval,30\n\n" + CLEAN,
        "time,a,b\nUTC,°C,kPa\n" + BODY,
        "time,a,b\n,Grad,Prozent\n" + BODY,
        ",inside,outside\n" + CLEAN,
        "# made by a logger\n# time,a,b\n" + BODY,
        "```csv\n" + CLEAN + "```\n",
        CLEAN + "Total,812.5,790.1\n,,\n",
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", ",\n").replace("b,\n", "b\n"),
        CLEAN.replace("\n2024-03-12 00", "\n\n# pause\ntime,a,b\n2024-03-12 00"),
        table(",time,a,b", range(40), TIMES, A, B),
        table(
            "Five words in this title\n#\ttime\ta\tb\n-\t\t-\t%",
            range(4, 44),
            TIMES,
            A,
            B,
            separator="\t",
        ),
        table("firmware,time,a,b", ["v 1.2.10"] * 40, TIMES, A, [f"{x}%" for x in B]),
        table("time,a,b", range(1, 41), TIMES, A, B),
        table("time,,a,b,note", TIMES, [""] * 40, A, B, ['"x, ""y""\nz;1"', "ok"] * 20),
    ],
    ids=range(23),
)
def test_layouts(read, text):
    result = read(text)
    assert (result.step, result.values) == ("30min", {"a": A, "b": B})
    assert "garbled" not in result.notes


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compression(read, pack):
    data = pack(CLEAN.encode())
    assert read(data).values == {"a": A, "b": B}
    with pytest.raises(InputError, match="cut short"):
        read(data[:-30])


def test_without_a_header(read):
    assert read(table("", A)).values == {"value": A}
    assert_equal(read(table("", ["NaN", *A])).values, {"value": [nan, *A]})
    assert read(table("", TIMES, A)).values == {"column 2": A}
    assert read(table("", A, B, separator=" "), columns=("2",)).values == {"column 2": B}
    assert read(table("", EPOCH + np.arange(40), A)).step == "1s"
    assert read(", ".join(map(str, A))).values == {"value": A}


def test_repeated_and_missing_names(read):
    assert list(read(table("a,a,", A, B, A)).values) == ["a", "a (2)", "column 3"]
    assert read(table(",0,1", range(40), A, B)).values == {"0": A, "1": B}


def test_counters_are_left_out_and_whole_numbers_are_not(read):
    rng = np.random.default_rng(0)
    meter, people = rng.integers(0, 3, 40).cumsum(), rng.integers(0, 9, 40)
    text = table("pos,meter,n", range(7, 47), meter, people)
    assert list(read(text).values) == ["meter", "n"]
    assert list(read(text, columns=("pos",)).values) == ["pos"]
    assert read(table("", range(40))).values == {"value": list(range(40))}


def test_garbled_lines_keep_their_slots(read):
    result = read('a,b\n1.5,2\n3,4\n5,x6\n7\n8,9,10\n"11,12\nNA,#DIV/0!\n' + "13,14\n" * 30)
    assert_equal(result.values["a"][:8], [1.5, 3, 5, nan, nan, nan, nan, 13])
    assert_equal(result.values["b"][:8], [2, 4, nan, nan, nan, nan, nan, 14])
    assert "4 garbled lines (lines 4, 5, 6, 7)" in result.notes


def test_line_numbers_count_every_line(read):
    result = read('title\n\na,note\n1,"two\nlines"\n' + "2.5,x\n" * 99_000 + "?!,x\n3,x\n")
    assert "1 garbled line (line 99006)" in result.notes


def test_blank_lines_are_skipped_or_gaps(read):
    text = 'x\n1.5\n\n2\n""\n3\n\n\n'
    assert_equal(read(text).values["x"], [1.5, 2, nan, 3])
    assert "1 empty line (line 3): skipped; --blank-lines" in read(text).notes
    assert_equal(read(text, blank_lines="gap").values["x"], [1.5, nan, 2, nan, 3])


def test_a_header_that_moves_the_columns_is_refused(read):
    with pytest.raises(InputError, match="line 42"):
        read(CLEAN + CLEAN.replace("a,b", "b,a"))


def test_sentinels(read):
    text = table("a,b", [*A, -9999.0], [*range(980, 1060, 2), 999])
    assert "took -9999 in 'a' as a code" in read(text).notes
    assert "'b'" not in read(text).notes
    assert_equal(read(text).values["a"], [*A, nan])
    assert "as a code" not in read(text, na_values=("-9999",)).notes


@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        ("7", "7,5", [7, 7.5]),
        ("1.234", "7,5", [1234, 7.5]),
        ("1.234", "7.5", [1.234, 7.5]),
        ("1,234", "7.5", [1234, 7.5]),
        ("1,234", "7,5", [1.234, 7.5]),
    ],
)
def test_a_late_decimal_mark_on_standard_input(monkeypatch, first, last, expected):
    text = "note\tx\n" + f"word\t{first}\n" * LONG + f"word\t{last}\n"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert read_file("-").values == {"x": expected[:1] * LONG + expected[1:]}


def test_an_ambiguous_number_in_json_is_quoted_as_it_was_written(read):
    with pytest.raises(InputError, match=r"line 1 \('1,134'\) is ambiguous"):
        read('{"room": "a", "n": 3, "v": "1,134"}\n{"room": "a", "n": 4, "v": "1,135"}\n')


def test_a_garbled_record_is_told_by_its_values(read):
    times = [*TIMES[:30], "soon", *TIMES[31:]]
    text = "".join(json.dumps({"time": str(at), "v": 2}) + "\n" for at in times)
    assert "the first has 'soon', '2'" in read(text).notes


def test_ambiguous_commas_are_refused(read):
    for text, comma in (("a\tb\n5\t987\n3\t1,002\n4\t990\n", 1.002), ("20,5\n20,7\n19,1\n", 20.7)):
        with pytest.raises(InputError, match=r"line \d.*--decimal"):
            read(text)
        assert list(read(text, decimal=",").values.values())[-1][1] == comma
    assert read("x\n20,5\n21\n19,1\n").values == {"x": [20.5, 21, 19.1]}
    with pytest.raises(InputError, match="names 3 columns"):
        read(CLEAN.replace(".", ","))


def test_a_column_may_start_late(read):
    result = read(b"a,b,c\n" + b"1.50000,,\n" * LONG + "2,3,é\n".encode())
    assert_equal(result.values, {"a": [1.5] * LONG + [2], "b": [nan] * LONG + [3]})
    assert "'c' (no numbers)" in result.notes


def test_long_tables(read):
    rows = [(at, key, x) for at in TIMES for key, x in (("t", 1.5), ("door", "on"), ("total", 2))]
    rows[3] = (TIMES[1], "t", "unavailable")
    result = read(table("time,what,state", *zip(*rows, (TIMES[-1], "é", 7), strict=True)))
    assert_equal(result.values, {"t": [1.5, nan] + [1.5] * 38, "total": [2] * 40, "é": [7]})
    assert result.step == "30min"
    assert "garbled" not in result.notes
    assert "'door' (no numbers)" in result.notes


@pytest.mark.parametrize("twin", ["Café", "café.", "\uff43afé"])
def test_keys_that_look_alike_stay_apart_and_are_pointed_out(read, twin):
    rows = [(at, key, 1.5) for at in TIMES for key in ("café", "+5V", "-5V")]
    rows[3] = (TIMES[1], twin, 2.5)
    result = read(table("time,sensor,value", *zip(*rows, strict=True)))
    assert result.values[twin] == [2.5]
    assert f"look alike count as different sensors: 'café', {twin!r}" in result.notes
    assert "5V" not in result.notes


def test_keys_with_several_columns(read):
    text = table("time,sensor_id,a,b", sorted(TIMES[:20] * 2), [1, 2] * 20, A, B)
    assert read(text).values == {"1.a": A[::2], "1.b": B[::2], "2.a": A[1::2], "2.b": B[1::2]}


def test_json_lines(read):
    records = [{"ts": EPOCH + at, "a": x, "ok": True} for at, x in enumerate(A)]
    records[-1] = {"in": {"b": 1.234}, "ts": EPOCH + 39}
    lines = [json.dumps(record) for record in records]
    lines[5] = lines[5][:-9]
    result = read("\n".join(lines))
    assert_equal(result.values["a"], [*A[:5], nan, *A[6:39], nan])
    assert result.values["in.b"][-1] == 1.234
    assert result.step == "1s"
    assert "1 garbled line (line 6)" in result.notes


def test_parquet(read):
    values = np.random.default_rng(0).normal(size=40)
    frame = pd.DataFrame({"a": values, "b": values.astype("f4"), "list": [[1]] * 40})
    frame.index = pd.DatetimeIndex(TIMES, tz="UTC").tz_convert("Europe/Berlin")
    data = frame.to_parquet()
    result = read(data)
    assert result.values == {"a": values.tolist(), "b": values.astype("f4").tolist()}
    assert (result.step, result.times["a"][0]) == ("30min", EPOCH)
    with pytest.raises(InputError, match="Parquet"):
        read(data[:-20])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("time,a\n", {}, "no rows"),
        ("a,b\nx,y\n", {}, "no numbers"),
        (table("time,a", TIMES, ["5 V"] * 40), {}, "line 2.*'5 V'"),
        (b"PK\x03\x04", {}, "workbook or archive is damaged"),
        (bytes(range(256)) * 9, {}, "not text"),
        ("1\n" + "2" * 2**21, {}, "line 2 is longer"),
        ("1.5," * 20_000 + "\n" + "1.5," * 20_000, {}, "limit is 10,000"),
        (CLEAN, {"columns": ("c",)}, "no such column.*'a', 'b'"),
        (CLEAN, {"separator": "ab"}, "--separator"),
    ],
    ids=range(10),
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_memory_does_not_grow(tmp_path, monkeypatch):
    monkeypatch.setattr("stream_acf.io.spool._IN_MEMORY", 2**16)

    def peak(rows):
        path = tmp_path / "long.csv"
        path.write_text(table("ts,x", range(10**9, 10**9 + rows), ["1.5"] * rows))
        tracemalloc.start()
        with open_table(path, ReadOptions()) as source:
            assert sum(len(it.values) for batch in source.batches() for it in batch) == rows
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(600_000) < 1.2 * peak(100_000)


@pytest.mark.parametrize(
    ("header", "first"),
    [
        *(("a", line) for line in ("2x.1", "ERROR", "@@noise", "20..1", "<0.1")),
        *(("a,b", line) for line in ("ERR,ERR", "1.5", "noise", "2#.1,~~")),
        ("", "2x.1"),
    ],
)
def test_a_garbled_first_line_keeps_its_slot(read, header, first):
    names = (header or "value").split(",")
    top = f"{header}\n{first}\n".lstrip()
    result = read(top + table("", *[series(40)] * len(names)))
    np.testing.assert_equal(result.values, {name: [np.nan, *series(40)] for name in names})
    assert f"1 garbled line (line {top.count(chr(10))})" in result.notes


@pytest.mark.parametrize("name", ["error", "10cm", "5V", "2 (m)", "%", "@temp"])
def test_an_odd_name_is_not_a_garbled_line(read, name):
    result = read(table(name, series(40)))
    assert result.values == {name: series(40)}
    assert ("is taken as the column's name" in result.notes) == name[0].isdigit()


def test_units_in_the_cells_are_named_as_the_cause(read):
    with pytest.raises(InputError, match="remove the units"):
        read(table("time,a", moments(40), [f"{value} °C" for value in series(40)]))
