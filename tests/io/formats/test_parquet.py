import decimal
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_equal

from stream_acf.io.base import InputError
from tests.io.formats.samples import RH, SECONDS, TEMP, TIMES, parquet
from tests.io.reading import moments, read_file, series


def test_a_numeric_name_and_null_rows(read):
    result = read(parquet({"101": [None, *TEMP, None]}))
    assert_equal(result.values, {"101": [np.nan, *TEMP, np.nan]})


def test_types(read):
    writes_views = int(pa.__version__.split(".")[0]) >= 21
    data = parquet(
        {
            "time": pd.DatetimeIndex(TIMES, tz="UTC").tz_convert("Asia/Tokyo"),
            "id": pa.array([uuid.UUID(int=7).bytes] * 40, pa.uuid()),
            "list": [[1, 2]] * 40,
            "view": pa.array(map(str, RH), pa.string_view() if writes_views else pa.string()),
            "price": [decimal.Decimal(str(x)) for x in TEMP],
            "coded": pa.array(TEMP).dictionary_encode(),
            "air": [{"rh": x} for x in RH],
            "open": [x > 20 for x in TEMP],
        }
    )
    result = read(data)
    assert result.values == {"view": RH, "price": TEMP, "coded": TEMP, "air.rh": RH}
    assert result.times["price"] == SECONDS
    assert read(data, columns=("open",)).values == {"open": [float(x > 20) for x in TEMP]}
    assert list(read(data, key="id", columns=("price",)).values) == [str(uuid.UUID(int=7))]


def test_a_missing_value_in_single_precision(read):
    data = parquet({"x": pa.array([1.5, -999.9, 2.5], pa.float32())})
    assert_equal(read(data, na_values=("-999.9",)).values, {"x": [1.5, np.nan, 2.5]})


@pytest.mark.parametrize(
    ("index", "step"),
    [
        (pd.DatetimeIndex(TIMES), "30min"),
        (pd.period_range("2001Q1", periods=40, freq="Q"), "3mo"),
        (pd.Index([at * 7 % 41 for at in range(40)]), None),
    ],
)
def test_a_pandas_index(read, index, step):
    result = read(pd.DataFrame({"x": TEMP}, index).to_parquet())
    assert (result.values, result.step) == ({"x": TEMP}, step)


def test_long_keys_stay_exact_and_stacked_series_are_found(read):
    a, b, ids = series(2500), series(2500, 1), [2**60, 2**60 + 1]
    columns = {"time": moments(2500) * 2, "sensor": np.repeat(ids, 2500), "x": a + b}
    assert read(parquet(columns), key="sensor").values == {str(ids[0]): a, str(ids[1]): b}
    assert read(parquet(columns)).values == {str(ids[0]): a, str(ids[1]): b}
    columns["sensor"] = np.repeat([4, 9], 2500)
    assert read(parquet(columns)).values == {"4": a, "9": b}


def test_huge_readings_are_no_ids(read):
    densities = [x * 1e18 for x in TEMP]
    assert read(parquet({"time": TIMES, "probe": densities})).values == {"probe": densities}


def test_a_folder_with_partitions(tmp_path):
    for site, values in {"7": TEMP, "a%2Fb": RH}.items():
        for day, rows in {"9": slice(20), "10": slice(20, 40)}.items():
            (folder := tmp_path / f"site={site}" / f"day={day}").mkdir(parents=True)
            (folder / "0.parquet").write_bytes(parquet({"time": TIMES[rows], "x": values[rows]}))
    (tmp_path / "_SUCCESS").touch()
    result = read_file(tmp_path)
    assert result.values == {"7": TEMP, "a/b": RH}
    assert "held in memory" not in result.notes


def test_files_whose_times_overlap_are_sorted(tmp_path):
    with pytest.raises(InputError, match="directory without Parquet data"):
        read_file(tmp_path)
    for at in range(2):
        (tmp_path / f"{at}.parquet").write_bytes(parquet({"time": TIMES[at::2], "x": TEMP[at::2]}))
    assert read_file(tmp_path).values == {"x": TEMP}


def test_a_folder_keeps_its_keys_as_written_and_refuses_a_damaged_file(tmp_path, monkeypatch):
    for folder, values in {"_field=007": TEMP, "_field=08": RH, "_temporary": RH}.items():
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "part").write_bytes(parquet({"time": TIMES, "x": values}))
    (tmp_path / "README").write_text("notes")
    monkeypatch.chdir(tmp_path)
    assert read_file(".").values == {"007": TEMP, "08": RH}
    (tmp_path / "cut.parquet").write_bytes(parquet({"x": TEMP})[:-9])
    with pytest.raises(InputError, match=r"cut\.parquet"):
        read_file(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    (tmp_path / "_delta_log" / "0.json").touch()
    with pytest.raises(InputError, match="Delta"):
        read_file(tmp_path)
