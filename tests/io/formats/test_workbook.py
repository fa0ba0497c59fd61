import contextlib
import io
import random
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_equal

from stream_acf.io.base import InputError
from stream_acf.io.formats import workbook_size
from tests.io.formats.samples import RH, ROWS, SECONDS, TEMP, TIMES, WHOLE, workbook
from tests.io.test_reader_fuzz import ROUNDS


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
    monkeypatch.setattr(workbook_size, "MOST_UNPACKED", 1000)
    with pytest.raises(InputError, match="unpacks to"):
        read(WHOLE["Excel"])


def old_workbook(*sheets):
    book = xlwt.Workbook()
    for at, cells in enumerate(sheets):
        sheet = book.add_sheet(str(at))
        for (row, column), cell in cells.items():
            sheet.write(row, column, cell)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_the_limits_of_xls(read):
    cells = {(0, 0): "x"} | {(row, 0): x for row, x in enumerate(TEMP, 1)}
    assert read(old_workbook(cells)).values == {"x": TEMP}
    with pytest.raises(InputError, match="spans 65,536 rows and 256 columns"):
        read(old_workbook(cells | {(65535, 255): 1}))
    with pytest.raises(InputError, match="spans 6,001 rows"):
        read(old_workbook(*[cells | {(6000, 255): 1}] * 2))
    notes = {(row, 1): f"{row}é€"[: 3 + row % 2] * 99 for row in range(99)}
    with pytest.raises(InputError, match="repeat 45 MiB of text"):
        read(old_workbook(notes | {(row, 0): "y" * 32000 for row in range(1500)}))


def test_a_long_string_in_many_cells(read):
    strings = f"<sst><si><t>a</t></si><si><t>{'y' * 32000}</t></si></sst>"
    cells = '<c r="A1" t="s"><v>1</v></c>' * 1500
    with pytest.raises(InputError, match="repeat 45 MiB of text"):
        read(archive(**{"xl/workbook_xml": "", "xl/a_xml": cells, "xl/sharedStrings_xml": strings}))
    row = '<table:table-row table:number-rows-repeated="1500">'
    with pytest.raises(InputError, match="repeat 45 MiB of text"):
        read(
            archive(
                content_xml=f'{row}<table:table-cell office:value-type="string">{"y" * 32000}<'
                + "/a>"
            )
        )


def test_fuzz_xls(read):
    data = old_workbook(
        {(row, at): it for row, x in enumerate(TEMP) for at, it in enumerate([x, f"n{x}"])}
    )
    for seed in range(ROUNDS // 5):
        rng, damaged = random.Random(seed), bytearray(data)
        for _ in range(rng.choice([1, 3, 10])):
            damaged[rng.randrange(len(data))] = rng.choice([0, 1, 255, rng.randrange(256)])
        with contextlib.suppress(InputError):
            read(bytes(damaged))
