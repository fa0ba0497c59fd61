"""What holds for every format."""

import contextlib
import gzip
import io
import json
import random
import sys
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_equal

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.table.reader import LineReader
from tests.io.formats.samples import RH, SAMPLES, STREAMS, TEMP, WHOLE, lines
from tests.io.reading import Result, read_file, read_live
from tests.io.test_reader_fuzz import OPTIONS, PIECES, ROUNDS


def by_field(result):
    return {name.rpartition(".")[2]: values for name, values in result.values.items()}


@pytest.mark.parametrize("name", SAMPLES)
def test_values_and_flags(read, name):
    result = read(SAMPLES[name])
    assert (by_field(result), result.step) == ({"temp": TEMP, "rh": RH}, "30min")
    assert "garbled" not in result.notes
    result = read(SAMPLES[name], columns=("rh",), na_values=(str(RH[3]),), time="none")
    assert_equal(by_field(result), {"rh": [np.nan if x == RH[3] else x for x in RH]})
    assert result.step is None
    with pytest.raises(InputError, match=r"--column 'wind': no such .* 'temp', 'rh'"):
        read(SAMPLES[name], columns=("wind",))


@pytest.mark.parametrize("name", SAMPLES)
def test_gzip_on_standard_input(monkeypatch, name):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(SAMPLES[name]))))
    assert by_field(read_file("-")) == {"temp": TEMP, "rh": RH}


@pytest.mark.parametrize("name", [*STREAMS, "JSON"])
def test_text_from_windows(read, name):
    data = SAMPLES[name].decode().replace("\n", "\r\n").encode("utf-16")
    assert by_field(read(data, encoding="utf-16")) == {"temp": TEMP, "rh": RH}


@pytest.mark.parametrize("name", STREAMS)
def test_a_watch_resumes_anywhere(name):
    data, reader, readings = SAMPLES[name], LineReader(ReadOptions()), []
    for at in range(0, len(data), 97):
        readings += reader.feed(data[at : at + 97])
        reader = LineReader.restored(ReadOptions(), reader.state())
    result = Result.of(reader, readings + reader.finish(), [])
    assert (by_field(result), result.step) == ({"temp": TEMP, "rh": RH}, "30min")


@pytest.mark.parametrize("name", WHOLE)
def test_a_watch_refuses_the_others_by_name(name):
    with pytest.raises(InputError, match=r"(Parquet file|workbook.*|JSON document) cannot be foll"):
        read_live([WHOLE[name]])


def test_tables_that_only_resemble_a_format(read):
    details = lines(f"Setting {at}: {at}" for at in range(30))
    assert read(details + lines(["x,y", *(f"{x},1" for x in TEMP)])).values["x"] == TEMP
    records = [json.dumps({"x": x, "v": [1, 2]}) for x in TEMP]
    assert read(lines(records)).values["x"] == TEMP
    for cut in (5, 8):
        text = lines([records[0][:cut], *records])
        assert read(text).values["x"][-40:] == read_live([text.encode()]).values["x"][-40:] == TEMP
    with pytest.raises(InputError, match="--sheet is for workbooks"):
        read(lines(TEMP), sheet="1")


def damage(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 3, 10])):
        at = rng.randrange(min(len(data), rng.choice([300, 10**6])) + 1)
        piece = rng.choice([*PIECES, b"=", b"true", b"X_Value"]) * rng.choice([0, 1, 1, 3])
        data[at : at + rng.choice([len(piece), len(piece), 0, 5, 30])] = piece
    return bytes(data)


def damage_a_part(data, rng):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        victim = rng.choice([*old.namelist(), *["xl/worksheets/sheet1.xml"] * 9])
        for name in old.namelist():
            new.writestr(name, damage(old.read(name), rng) if name == victim else old.read(name))
    return out.getvalue()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_fuzz_files(read, name):
    for seed in range(ROUNDS // 5):
        rng = random.Random(seed)
        data = (damage_a_part if name == "Excel" and seed % 4 else damage)(SAMPLES[name], rng)
        with contextlib.suppress(InputError):
            result = read(data, **rng.choice(OPTIONS))
            for sensor, times in result.times.items():
                assert len(times) == len(result.values[sensor]), seed


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", STREAMS)
def test_fuzz_streams_however_they_are_cut(name):
    def numbers(pieces):
        values = read_live(pieces).values
        return {sensor: [x for x in own if x == x] for sensor, own in values.items()}

    for seed in range(ROUNDS // 40):
        rng = random.Random(seed)
        data, size = damage(SAMPLES[name], rng), rng.randint(20, 200)
        with contextlib.suppress(InputError):
            whole = numbers([data])
            assert numbers(data[at : at + size] for at in range(0, len(data), size)) == whole, seed
