"""One series along the rows, and one name over several columns."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.table.reader import LineReader
from tests.io.formats.samples import lines, parquet, workbook
from tests.io.reading import Result, moments, series, table

DAYS = [dt.date(2024, 3, day) for day in range(11, 21)]
MIDNIGHT = dt.datetime(2024, 3, 11, tzinfo=dt.UTC).timestamp()
GRID = np.round(np.random.default_rng(0).normal(size=240).cumsum(), 2).reshape(10, 24).tolist()
FLAT = [x for row in GRID for x in row]
# The names of the columns, and the hour of the first.
HOURS = {
    "spans": ([f"{at:02}:00-{(at + 1) % 24:02}:00" for at in range(24)], 0),
    "spaced spans": ([f"{at}:00 - {at + 1}:00" for at in range(24)], 0),
    "spans without a dash": ([f"{at}:00 {at + 1}:00" for at in range(24)], 0),
    "starts": ([f"{at:02}:00" for at in range(24)], 0),
    "ends": ([f"{at}:00:00" for at in range(1, 25)], 1),
    "ends at 00:00": ([f"{at % 24:02}:00" for at in range(1, 25)], 1),
    "a gas day": ([f"{at % 24:02}:00" for at in range(6, 30)], 6),
    "AM and PM": ([f"{dt.time(at):%I:%M %p}" for at in range(24)], 0),
    "with a unit": ([f"kWh {at:02}:00" for at in range(24)], 0),
    "French": ([f"{at:02}h00" for at in range(24)], 0),
    "digits": ([f"{at:02}00" for at in range(24)], 0),
    "hour ending": ([f"HE{at}" for at in range(1, 25)], 0),
    "numbers": ([str(at) for at in range(1, 25)], 0),
}


def by_day(names, grid=GRID):
    rows = (",".join(map(str, [day, *row])) for day, row in zip(DAYS, grid, strict=True))
    return lines([",".join(["Day", *names]), *rows])


def assert_is_the_series(result, name="value", first=0):
    assert (result.values[name], result.step) == (FLAT, "1h")
    assert result.times[name] == [MIDNIGHT + 3600 * (first + at) for at in range(240)]


@pytest.mark.parametrize("kind", HOURS)
def test_a_day_a_row(read, kind):
    names, first = HOURS[kind]
    assert_is_the_series(read(by_day(names)), first=first)


@pytest.mark.parametrize("kind", ["spaced spans", "hour ending"])
@pytest.mark.parametrize("arranged", [sorted, reversed])
def test_columns_in_another_order(read, kind, arranged):
    columns = dict(zip(HOURS[kind][0], zip(*GRID, strict=True), strict=True))
    names = list(arranged(columns))
    assert_is_the_series(read(table(",".join(["Day", *names]), DAYS, *map(columns.get, names))))


def test_meters_and_totals(read):
    rows = [
        [meter, day, *row, round(sum(row), 2)]
        for day, row in zip(DAYS, GRID, strict=True)
        for meter in "ab"
    ]
    result = read(
        table(",".join(["Meter", "Date", *HOURS["starts"][0], "Total"]), *zip(*rows, strict=True))
    )
    assert list(result.values) == ["a", "b"] and "left out 'Total'" in result.notes
    assert_is_the_series(result, "b")


def test_newest_day_first(read):
    header, *rows = by_day(HOURS["starts"][0]).splitlines()
    assert_is_the_series(read(lines([header, *rows[::-1]])))


def test_typed_formats(read):
    names = [*map(dt.time, range(1, 24)), dt.datetime(1900, 1, 1)]
    rows = [[day, *row] for day, row in zip(DAYS, GRID, strict=True)]
    assert_is_the_series(read(workbook(log=[["Day", *names], *rows])), first=1)
    columns = zip(["date", *HOURS["spans"][0]], zip(*rows, strict=True), strict=True)
    assert_is_the_series(read(parquet(dict(columns))))


def test_a_watch_resumes():
    reader, readings = LineReader(ReadOptions()), []
    for line in by_day(HOURS["spans"][0]).encode().splitlines(True):
        readings += reader.feed(line)
        reader = LineReader.restored(ReadOptions(), reader.state())
    assert_is_the_series(Result.of(reader, readings + reader.finish(), []))


@pytest.mark.parametrize("prefix", ["", "ch"])
def test_channels_stay_sensors(read, prefix):
    grid = (np.array(series(240)).reshape(10, 24) + np.arange(24)).tolist()
    assert len(read(by_day([f"{prefix}{at}" for at in range(1, 25)], grid)).values) == 24


def test_a_year_a_row(read):
    months = pd.date_range("2001", periods=240, freq="MS", unit="s")
    columns = np.reshape(FLAT, (20, 12)).T
    result = read(
        table(",".join(["Year", *months[:12].strftime("%b")]), range(2001, 2021), *columns)
    )
    assert (result.values, result.step) == ({"value": FLAT}, "1mo")
    assert result.times["value"] == months.astype(int).tolist()


def test_a_month_a_row(read):
    days = pd.Series(FLAT[:182], pd.date_range("2024", periods=182, unit="s"))
    levels = [days.index.year.rename("Year"), days.index.month.rename("Month"), days.index.day]
    result = read(days.set_axis(levels).unstack().to_csv())
    assert result.values == {"value": FLAT[:182]}
    assert result.times["value"] == days.index.astype(int).tolist()


def test_no_header(read):
    assert_is_the_series(read(by_day([]).partition("\n")[2]))


COLUMNS = [series(30, seed) for seed in range(4)]


@pytest.mark.parametrize("separator", ["\t", ";", ","])
@pytest.mark.parametrize("trailing", [[], [[""] * 30]])
def test_the_last_name_spans_the_rest(read, separator, trailing):
    text = table(f"time{separator}Probe", moments(30), *COLUMNS, *trailing, separator=separator)
    assert read(text).values == {f"Probe {at + 1}": it for at, it in enumerate(COLUMNS)}


def test_it_is_unknown_which_name_spans(read):
    with pytest.raises(InputError, match="names 3 columns, but line 2 has 5"):
        read(table("time;temp;rh", moments(30), *COLUMNS, separator=";"))


@pytest.mark.parametrize(
    "header",
    [
        "time,In,,Out,\n,temp,rh,temp,rh",
        ",In,,Out,\ntime,temp,rh,temp,rh",
        ",In,In,Out,Out\ntime,temp,rh,temp,rh",
    ],
)
def test_names_in_two_rows(read, header):
    expected = dict(zip(["In temp", "In rh", "Out temp", "Out rh"], COLUMNS, strict=True))
    assert read(table(header, moments(30), *COLUMNS)).values == expected
    rows = [
        *(line.split(",") for line in header.split("\n")),
        *zip(moments(30), *COLUMNS, strict=True),
    ]
    assert read(workbook(log=rows)).values == expected
