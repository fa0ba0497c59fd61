import numpy as np
import pytest

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.formats.line_protocol import parse, points
from stream_acf.io.table.reader import LineReader
from tests.io.formats.samples import RH, ROWS, SECONDS, STREAMS, TEMP, flux, lines


def test_escapes_and_types():
    point = parse(r'my\ air,z=1,a\,b=c\=d x\ y=-1e3,i=2i,u=3u,s="a \"b\", c=1",f=F -5')
    assert point.series == "my air,a,b=c=d,z=1"
    assert point.fields == {"x y": -1000, "i": 2, "u": 3, "s": 'a "b", c=1', "f": 0}
    assert point.stamp == -5


@pytest.mark.parametrize("line", ["", "air", "air x=", "air x=1,", "air x=on", "air x=1 1.5"])
def test_what_is_no_point(line):
    assert points(line) == []


@pytest.mark.parametrize("zeros", [0, 3, 6, 9])
def test_precision(read, zeros):
    text = lines(f"air x={x} {s:.0f}{'0' * zeros}" for _, s, x, _ in ROWS)
    assert read(text).times == {"air.x": SECONDS}


def test_an_export_with_a_field_on_each_line(read):
    rows = [f"air {it}={row[at]} {row[1]:.0f}" for at, it in ((2, "a"), (3, "b")) for row in ROWS]
    head = ["# DDL", "CREATE DATABASE home WITH NAME autogen", "# DML"]
    result = read(lines([*head, *rows, "air a=1 1710288000000", "air b="]))
    assert result.values == {"air.a": TEMP, "air.b": RH}
    assert "2 garbled lines (lines 84, 85)" in result.notes


@pytest.mark.parametrize("name", ["line protocol", "annotated CSV"])
def test_tags_as_the_key(read, name):
    assert list(read(STREAMS[name]).values) == ["air,room=101.temp", "air,room=101.rh"]
    assert list(read(STREAMS[name], key="room").values) == ["101.temp", "101.rh"]
    with pytest.raises(InputError, match="no such tag"):
        read(STREAMS[name], key="host")


def test_tables_of_several_types(read):
    text = flux("note", ['"a,\nb"'] * 9, "string") + flux("on", ["true", "false"] * 20, "boolean")
    result = read(text + flux("temp", TEMP), key="room")
    assert result.values == {"101.on": [1, 0] * 20, "101.temp": TEMP}
    assert "garbled" not in result.notes


def test_a_pivoted_table(read):
    head = [
        "#group,false,false,false,true,false,false,false",
        "#datatype,string,long,dateTime:RFC3339,string,double,double,string",
        ",result,table,_time,room,temp,rh,mood",
    ]
    rows = [f",_result,0,{t.isoformat()}Z,7,{a},{b},x{a}" for t, _, a, b in ROWS]
    assert read(lines(head + rows)).values == {"room=7.temp": TEMP, "room=7.rh": RH}


def test_tables_without_a_field_are_not_mixed(read):
    rows = [f",,{at},{row[0].isoformat()}Z,{row[2 + at]}" for at in (0, 1) for row in ROWS]
    result = read(lines([",result,table,_time,_value", *rows]))
    assert result.values == {"_value": TEMP, "table=1._value": RH}


def test_table_numbers_that_a_spreadsheet_gave_a_point(read):
    rows = [f",,0.0,{time.isoformat()}Z,{x}" for time, _, x, _ in ROWS]
    assert read(lines([",result,table,_time,_value", *rows])).values == {"_value": TEMP}


def test_a_total_is_no_record(read):
    result = read(flux("x", TEMP) + "Total,,40,,,800,,,\n")
    assert list(result.values) == ["air,room=101.x"]
    assert "1 summary line" in result.notes


def test_an_error_after_the_first_table(read):
    with pytest.raises(InputError, match="InfluxDB reports an error on line 48: 'out of memory'"):
        read(flux("x", TEMP) + "#datatype,string,long\n,error,reference\n,out of memory,576\n")


@pytest.mark.parametrize("piece", [1, 7, 10_000])
def test_a_string_of_line_protocol_may_run_across_lines(piece):
    texts = ['"ok"', '"two\nlines"', '"with \\"quotes\\"\n\n# and, more=1"', '"cut']
    lines = [
        f"air,room=a note={texts[at % 4]}"
        + ("" if at % 4 == 3 else f",temp={at} {1_700_000_000 + at}")
        for at in range(80)
    ]
    data, reader, found = "\n".join([*lines, ""]).encode(), LineReader(ReadOptions(step="1s")), []
    for at in range(0, len(data), piece):
        found += reader.feed(data[at : at + piece])
        if at % 50 == 0:
            reader = LineReader.restored(ReadOptions(step="1s"), reader.state())
    values = np.concatenate([it.values for it in found + reader.finish()])
    assert values[np.isfinite(values)].tolist() == [at for at in range(80) if at % 4 != 3]
