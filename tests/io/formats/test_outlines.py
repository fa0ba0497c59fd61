"""Lines that are read by their outline give what they give when each is parsed."""

import numpy as np
import pytest

from stream_acf.io.base import ReadOptions
from stream_acf.io.formats import influx_csv, json_lines, line_protocol
from stream_acf.io.notes import Notes

NUMERALS = ["1", "0", "-0", "007", "2.5", "-3e4", "1e999", "1.", "12345678901234567890", "731000"]
NUMERALS += ["1700000000", "1700000000000000000", "", "true", "nan", "t", "5i", '"a=1 2"', '"é:"']
HEAD = "#group,false,false,false,false,false,true\n,result,table,_time,a,b,host\n"


def lines_of(forms, seed):
    """Mostly regular lines, with odd values and damage among them."""
    rng = np.random.default_rng(seed)
    for _ in range(150):
        values = [rng.choice(NUMERALS) if rng.random() < 0.15 else rng.integers(99) for _ in "ab"]
        line = rng.choice(forms).format(*values, t=1_700_000_000 + rng.integers(999))
        if rng.random() < 0.1:
            at = rng.integers(len(line))
            line = line[:at] + rng.choice([*'", \\=:{}\0é', ""]) + line[at + 1 :]
        yield from [f"{line}\n".encode()] * rng.integers(1, 4)


def readings(stream, texts):
    return [
        (line, block.garbled.get(line), *(column.text(row) for column in block.columns.values()))
        for text in texts
        for block in stream.read(text)
        for row, line in enumerate(block.lines.tolist())
    ]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("key", [None, "host"])
def test_line_protocol(seed, key, monkeypatch):
    forms = ["m,host=1 a={},b={}i {t}", "n,host=2 a={},a={}", ' m,x={} s="x=1 ",a={},f=t {t}']
    lines, options = list(lines_of([*forms, r"m\ {}\ 1 a={} {t}"], seed)), ReadOptions(key=key)
    texts = [b"".join(lines[:99]), b"".join(lines[99:])]
    found = readings(line_protocol.LineProtocol(options, Notes()), texts)
    monkeypatch.setattr(line_protocol.LineProtocol, "_plan", lambda *_: None)
    assert found == readings(line_protocol.LineProtocol(options, Notes()), lines)
    assert len(found) > 200


@pytest.mark.parametrize("seed", range(10))
def test_annotated_csv(seed):
    lines = [HEAD.encode(), b",,0,2024-01-01,1,2,x\n"]
    lines += lines_of([",,0,{t},{},{},x"] * 5 + [",,1,{t},{},{},1", ",,0,{t},{},{},x,"], seed)
    whole, singly = (
        readings(influx_csv.InfluxCsv(ReadOptions(), Notes()), texts)
        for texts in ([b"".join(lines)], lines)
    )
    assert whole == singly
    assert len(whole) > 200


@pytest.mark.parametrize("seed", range(10))
def test_json_lines(seed):
    forms = ['{{"t": "{t}", "a": {}, "b": {{"c": {}}}}},', '{{"a":{},"a":{}}}', '{{"k:{}":[{}]}}']
    lines = list(lines_of([*forms, '{{"x:": "{}", "b": {}, "n": null}}'], seed))

    def flat(texts):
        names, stored = [], []
        text = b"".join(it for text in texts for it in json_lines.flatten(text, names, stored))
        cells = [line.split("\t") for line in text.decode().split("\n")]
        return names, stored, [it + ["null"] * (len(names) - len(it)) for it in cells]

    assert flat([b"".join(lines)]) == flat(lines)
