import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal

from stream_acf.io.base import InputError
from stream_acf.io.formats import workbook as reader
from tests.io.formats.samples import RH, ROWS, SECONDS, TEMP, TIMES, WHOLE, workbook


def test_sheets(read):
    data = workbook(about=[["Made in", 2024]], a=[["x"], *zip(TEMP)], b=[["y"], *zip(RH[:9])])
    result = read(data)
    assert result.values == {"x": TEMP}
    assert "read the sheet 'a'; --sheet takes another: 'about', 'b'" in result.notes
    assert read(data, sheet="B").values == read(data, sheet="3").values == {"y": RH[:9]}
    with pytest.raises(InputError, match="no such sheet; the sheets are 'about', 'a', 'b'"):
        read(data, sheet="4")


def test_titles_units_and_totals(read):
    rows = [[None, t.date(), t.time(), a, b] for t, _, a, b in ROWS]
    top = [[], [None, "Cellar"], [], [None, "Date", "Time", "temp", 101], [None] * 3 + ["°C", "%"]]
    result = read(workbook(log=[*top, *rows[:9], [], *rows[9:], [None, "Total", None, 1, 2]]))
    assert (result.values, result.times["temp"]) == ({"temp": TEMP, "101": RH}, SECONDS)
    assert "the data starts in row 6, under the names in row 4" in result.notes


def test_a_time_axis_known_by_its_unit(read):
    rows = [[at / 4, x] for at, x in enumerate(TEMP)]
    result = read(workbook(log=[["X", "CH1"], ["Second", "Volt"], *rows]))
    assert (result.values, result.step) == ({"CH1": TEMP}, "0.25s")


def test_errors_and_empty_rows_keep_their_slots(read):
    data = workbook(log=[["101"], *zip(TEMP), ["#DIV/0!"], [], [1]])
    assert_equal(read(data).values, {"101": [*TEMP, np.nan, np.nan, 1]})


def test_dates_and_numbers_as_text(read):
    rows = [[f"{t:%d/%m/%Y %H:%M}", str(a).replace(".", ",")] for t, _, a, _ in ROWS]
    result = read(workbook(log=[["Zeit", "x"], *rows]))
    assert (result.values, result.times["x"]) == ({"x": TEMP}, SECONDS)


def test_open_document(read):
    pd.DataFrame({"x": TEMP}, TIMES).to_excel(stream := io.BytesIO(), engine="odf")
    result = read(stream.getvalue())
    assert (result.values, result.times["x"]) == ({"x": TEMP}, SECONDS)


def archive(**parts):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as file:
        for name, text in parts.items():
            file.writestr(name.replace("_", "."), text)
    return stream.getvalue()


def test_limits(read, monkeypatch):
    with pytest.raises(InputError, match=r"zip archive of 'a\.csv', not a workbook"):
        read(archive(a_csv="1"))
    with pytest.raises(InputError, match="cut short"):
        read(WHOLE["Excel"][:-99])
    with pytest.raises(InputError, match="spans 3,000 rows and 16,384 columns"):
        read(workbook(log=[[1], *[[]] * 2998, {"XFD": 1}]))
    row = '<table:table-row table:number-rows-repeated="9000">'
    cell = '<table:table-cell table:number-columns-repeated="9000" office:value-type="float"/>'
    with pytest.raises(InputError, match="spans 9,000 rows and 9,000 columns"):
        read(archive(content_xml=row + cell))
    monkeypatch.setattr(reader, "MOST_UNPACKED", 1000)
    with pytest.raises(InputError, match="unpacks to"):
        read(WHOLE["Excel"])
