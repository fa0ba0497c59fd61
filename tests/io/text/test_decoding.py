"""Text is UTF-8 or what the flag says, and nothing is guessed."""

import gzip

import pytest

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.table.reader import LineReader
from stream_acf.storage.migrations import migrate
from tests.io.formats.samples import SAMPLES
from tests.io.reading import Result, moments, read_live, series, table

A, B = series(60), series(60, 1)
NAMES = {
    "cp1252": "T °C",
    "cp1251": "темп",
    "shift_jis": "室温",
    "utf-16": "T °C",
    "utf-16-le": "T",
    "utf-16-be": "T",
    "utf-32": "T",
}


def text(name):
    return table(f"time,{name},b", moments(60), A, B).replace("\n", "\r\n")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_utf8_needs_no_flag(read, encoding):
    assert read(text("室温 °C").encode(encoding)).values == {"室温 °C": A, "b": B}


@pytest.mark.parametrize(("encoding", "name"), NAMES.items())
def test_any_other_encoding_is_refused_until_it_is_named(read, encoding, name):
    data = text(name).encode(encoding)
    with pytest.raises(InputError, match=r"line 1\b.*--encoding"):
        read(data)
    assert read(data, encoding=encoding).values == {name: A, "b": B}
    reader, readings = LineReader(ReadOptions(encoding=encoding)), []
    for start in range(0, len(data), 7):
        readings += reader.feed(data[start : start + 7])
        reader = LineReader.restored(ReadOptions(encoding=encoding), reader.state())
    assert Result.of(reader, readings, []).values == {name: A, "b": B}


@pytest.mark.parametrize(
    ("data", "line"),
    [
        (b"x\r\n" + b"1.500\r\n" * 50_000 + b"2\xb0\r\n3\r\n", 50_002),
        (b"x\n1\n2\n\xc2", 4),
        (b'{"x": [\n1,\n2,\n3],\n"unit": "\xb0C"}', 5),
    ],
    ids=["late", "cut", "document"],
)
def test_the_refusal_names_the_line(read, data, line):
    with pytest.raises(InputError, match=f"line {line} is not UTF-8"):
        read(data)


def test_a_named_encoding_is_strict_too(read):
    with pytest.raises(InputError, match="line 1 is not ASCII"):
        read(text("°C"), encoding="ascii")
    with pytest.raises(InputError, match="not a known text encoding"):
        read(text("T"), encoding="zlib")


@pytest.mark.parametrize(
    "data",
    [
        text("T").encode(),
        table("", A).encode(),
        table("", [f'{{"x": {x}}}' for x in A]).encode(),
        *(SAMPLES[name] for name in ("line protocol", "annotated CSV", "LabVIEW", "labelled")),
    ],
    ids=range(7),
)
def test_a_live_line_that_does_not_decode_is_garbled(data):
    lines = data.splitlines(keepends=True)
    lines[-6] = lines[-6][:3] + b"\xb0" + lines[-6][3:]
    intact, result = read_live([data]), read_live(lines)
    assert f"warning: 1 undecodable line (line {len(lines) - 5})" in result.notes
    # Where a row takes several lines, the name that it lacks leaves the gap.
    assert ("1 garbled line" in result.notes) != ("no labelled values" in result.notes)
    assert list(result.values) == list(intact.values)
    for name, values in result.values.items():
        assert len([x for x in values if x in intact.values[name]]) >= len(intact.values[name]) - 1


def test_a_pipe_of_packed_data_is_told_apart_from_garbled_lines():
    with pytest.raises(InputError, match="zcat"):
        read_live([bytes([byte]) for byte in gzip.compress(text("T").encode())])


@pytest.mark.parametrize(
    ("encoding", "guess"), [("cp1252", ""), ("utf-8", ""), ("utf-16-le", "utf-16-le")]
)
def test_an_earlier_checkpoint_goes_on_in_the_encoding_that_it_had_guessed(encoding, guess):
    whole = table("room,sensor,x", ["r"] * 60, ["Küche", "Bad"] * 30, A)
    cut = len(whole[: whole.rindex("Küche") + 2].encode(encoding))
    data, reader = whole.encode(encoding), LineReader(ReadOptions(encoding=encoding))
    readings = reader.feed(data[:cut])
    state = reader.state() | {"journal": {"said": [], "told": 0, "tallies": []}}
    if not guess:  # The release held an unfinished line as it was written.
        state["decoder"] |= {"encoding": "", "held": "r,Kü".encode(encoding)}
    migrate("position", {"reader": state, "file": {"head": data[:cut], "tail": b""}}, 1)
    reader = LineReader.restored(ReadOptions(), state)
    readings += reader.feed(data[cut:]) + reader.rotate()
    readings += reader.feed("r,Küche,1\n".encode(encoding))
    assert Result.of(reader, readings, []).values == {"Küche": [*A[::2], 1], "Bad": A[1::2]}
