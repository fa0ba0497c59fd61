"""Numbers and times as other tools and locales write them."""

import datetime as dt
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stream_acf.io.base import InputError
from tests.io.formats.samples import lines, parquet, workbook
from tests.io.reading import EPOCH, moments, read_live, series, table

TIMES, VALUES = moments(120), series(120)
SECONDS = [EPOCH + 1800 * at for at in range(120)]


def records(cells, **others):
    return [{"x": cell, **others} for cell in cells]


CONTAINERS = {
    "labelled": lambda cells: lines(f"x: {cell} °C" for cell in cells),
    "pairs": lambda cells: lines(f"n=7 x={cell}" for cell in cells),
    "JSON Lines": lambda cells: lines(map(json.dumps, records(cells, y=1.234))),
    "JSON": lambda cells: json.dumps({"data": records(cells, y=1.234)}),
    "Parquet": lambda cells: parquet({"x": cells, "y": [1.234] * len(cells)}),
    "workbook": lambda cells: workbook(log=[["x", "y"], *([cell, 1.234] for cell in cells)]),
}
NUMBERS = {
    "decimal commas": {"21,555": 21.555, "20,48": 20.48, "19,017": 19.017},
    "points for thousands": {"1.234": 1234, "1.234,5": 1234.5, "999,25": 999.25},
    "commas for thousands": {"1,234": 1234, "1,234.5": 1234.5, "999.25": 999.25},
    "brackets": {"(1.5)": -1.5, "2.25": 2.25, "(1,234.50)": -1234.5},
    "trailing signs": {"1,5-": -1.5, "2,25": 2.25, "3,125-": -3.125},
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("kind", NUMBERS)
def test_numbers_in_text(read, container, kind):
    result = read(CONTAINERS[container]([*NUMBERS[kind]] * 12))
    assert result.values["x"] == [*NUMBERS[kind].values()] * 12
    assert result.values.get("y", [1.234])[0] == 1.234


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_comma_that_nothing_explains(read, container):
    data = CONTAINERS[container](["21,555", "20,017", "22,301"] * 12)
    with pytest.raises(InputError, match="decimals or thousands"):
        read(data)
    result = read(data, decimal="comma")
    assert (result.values["x"][0], result.values.get("y", [1.234])[0]) == (21.555, 1.234)


def test_a_watch_waits_for_the_decimal_mark():
    text = CONTAINERS["labelled"](["21,555"] * 30 + ["20,5"] * 30).encode()
    assert read_live(text.splitlines(True)).values == {"x": [21.555] * 30 + [20.5] * 30}


@pytest.mark.parametrize(
    "cell", ["(1.5)", "( 1.5 )", "1.5-", "1.5 -", "\u20131.5", "(1.5%)", "- 1.5"]
)
def test_negatives(read, cell):
    assert read(table("x,y", [cell, 2] * 9, range(0, 36, 2))).values["x"] == [-1.5, 2] * 9


@pytest.mark.parametrize(
    ("form", "offset"),
    [
        *(("%d %m %Y %H:%M", 0), ("%m %d %Y %I:%M %p", 0), ("%Y %m %d %H:%M:%S", 0)),
        *(("%d. %m. %Y %H:%M", 0), ("%Y. %m. %d. %H:%M", 0), ("%d.%m.%Y. %H:%M", 0)),
        *(("%d / %m / %Y %H:%M", 0), ("%d %m %y %H:%M", 0), ("%Y年%m月%d日 %H:%M", 0)),
        *(
            ("%Y %m %d %H %M %S", 0),
            ("%Y%m%d:%H%M", 0),
            ("%Y%m%d:%H%M%S", 0),
            ("%Y-%m-%d:%H:%M", 0),
        ),
        *(("%F %T CEST+0200", 2), ("%F %T CEST +02:00", 2), ("%F %T +0200 CEST", 2)),
        *(("%F %T IST+05:30", 5.5), ("%F %T +0000 UTC", 0), ("%F %T (UTC-03:00)", -3)),
        *(("%FT%T+02:00[Europe/Berlin]", 2), ("%F %T -0300 -03", -3), ("%FT%TZ[UTC]", 0)),
        ("%a %b %d %Y %T GMT+0200 (Central European Summer Time)", 2),
        ("%m/%d/%Y %I:%M %p PDT-0700", -7),
    ],
)
def test_dates(read, form, offset):
    result = read(table("when,x", [f"{time:{form}}" for time in TIMES], VALUES))
    assert result.values == {"x": VALUES}
    assert result.times["x"] == [each - 3600 * offset for each in SECONDS]


def test_ambiguous_dates_with_spaces(read):
    for header, form in (("date,x", "{:%d %m %Y},"), ("", "{:%d %m %Y} ")):
        days = [
            form.format(day) + str(x)
            for day, x in zip(pd.date_range("2024", periods=9), VALUES, strict=False)
        ]
        with pytest.raises(InputError, match="--date-order"):
            read(lines([header, *days]))
        assert read(lines([header, *days]), date_order="dmy").step == "1d"


@pytest.mark.parametrize(
    ("form", "frequency"),
    [
        *(
            ("%Y %m ", "MS"),
            ("%Y,%m,", "MS"),
            ("%Y %b ", "MS"),
            ("%b %Y ", "MS"),
            ("%Y %j ", "D"),
            ("%Y %j %H ", "h"),
        ),
        *(("%d %m %Y ", "D"), ("%m %d %Y %H ", "h"), ("%d %m %Y %H:%M ", "h")),
    ],
)
def test_fields_without_a_header(read, form, frequency):
    times = pd.date_range("2001-05-10", periods=120, freq=frequency, unit="s")
    result = read(lines(f"{time:{form}}{x}" for time, x in zip(times, VALUES, strict=True)))
    assert list(result.values.values()) == [VALUES]
    assert list(result.times.values()) == [times.astype(int).tolist()]


def test_a_decimal_year_beside_the_date_is_no_sensor(read):
    years, months = np.divmod(np.arange(24000, 24120), 12)
    text = table(
        "", years, months + 1, np.round(years + (months + 0.5) / 12, 4), VALUES, separator=" "
    )
    assert read(text).values == {"column 4": VALUES}


@pytest.mark.parametrize("mac", [False, True])
@pytest.mark.parametrize(("form", "hours"), [("h:mm:ss", 0.5), ("[h]:mm", 0.5), ("[h]:mm", 24)])
def test_a_workbook_s_times_pass_24_hours(read, form, hours, mac):
    book = openpyxl.Workbook()
    book.epoch = dt.datetime(1904, 1, 1) if mac else book.epoch
    book.active.append(["time", "x"])
    for at, x in enumerate(VALUES):
        book.active.append([at * hours / 24, x])
        book.active.cell(at + 2, 1).number_format = form
    book.save(stream := io.BytesIO())
    assert_allclose(read(stream.getvalue()).times["x"], np.arange(120) * hours * 3600, atol=1e-3)


@pytest.mark.parametrize("frequency", ["W", "W-WED", "W-SAT", "Q-MAR", "Y-JUN", "M", "15min", "ms"])
def test_periods(read, frequency):
    index = pd.period_range("2024-01-01", periods=120, freq=frequency)
    result = read(pd.DataFrame({"x": VALUES}, index).to_parquet())
    assert_allclose(result.times["x"], [it.start_time.timestamp() for it in index], rtol=1e-15)


@pytest.mark.parametrize("save", ["to_parquet", "to_csv"])
@pytest.mark.parametrize("name", [None, "lag", "time_ms"])
@pytest.mark.parametrize("step", [1800, 86400])
def test_an_index_of_durations(read, save, name, step):
    index = pd.timedelta_range(0, periods=120, freq=f"{step}s", name=name)
    result = read(getattr(pd.DataFrame({"x": VALUES}, index), save)())
    assert (result.values, result.times) == ({"x": VALUES}, {"x": [*range(0, 120 * step, step)]})
