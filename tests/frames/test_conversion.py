"""Series and frames of every backend become the same floats and times."""

import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from stream_acf._core.samples import as_samples
from stream_acf._time.timestamps import as_times
from stream_acf._util import frames

INTS, FLAGS = [1, None, 0], [True, None, False]
DECIMALS = [Decimal("1.00"), None, Decimal("0.00")]
SERIES = [
    *(pd.Series(INTS, dtype=it) for it in ("Int8", "Float32", "int64[pyarrow]", "category")),
    pd.Series(FLAGS, dtype="boolean"),
    pd.Series(DECIMALS),
    pd.Series(DECIMALS, dtype=pd.ArrowDtype(pa.decimal128(5, 2))),
    *(pl.Series(INTS, dtype=it) for it in (pl.UInt8, pl.Int128, pl.Float32)),
    pl.Series(FLAGS),
    pl.Series(DECIMALS),
    *(pa.array(it) for it in (INTS, FLAGS, DECIMALS)),
    pa.chunked_array([INTS[:1], INTS[1:]]),
    pa.chunked_array([DECIMALS]),
    pa.array(INTS).dictionary_encode(),
    pa.chunked_array([INTS]).dictionary_encode(),
]
FRAMES = [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch]


@pytest.mark.parametrize("series", SERIES)
def test_a_null_is_a_gap(series):
    assert_array_equal(as_samples(series), [1, np.nan, 0])


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/New_York"])
@pytest.mark.parametrize(
    "convert",
    [
        pd.Series,
        lambda it: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(it))),
        lambda it: pl.from_arrow(pa.array(it)),
        pa.array,
        lambda it: pa.chunked_array([pa.array(it)]),
        lambda it: list(pa.array(it)),
    ],
)
def test_times_keep_their_zone(convert, zone):
    naive = pd.DatetimeIndex(["2024-03-09", None, "2024-03-11"])
    aware = naive.tz_localize(zone)
    for local, same in ((False, aware.tz_convert(None)), (True, naive)):
        seconds, is_aware = as_times(convert(aware), local=local)
        assert_array_equal(seconds, (same - pd.Timestamp(0)).total_seconds())
        assert is_aware


@pytest.mark.parametrize("make", FRAMES)
@pytest.mark.parametrize("start", [date(1970, 1, 1), datetime(1970, 1, 1, tzinfo=UTC)])
def test_a_frame_is_split_into_times_and_values(make, start):
    frame = make({"a": INTS, "t": [start + timedelta(day) for day in range(3)], "b": DECIMALS})
    values = frames.float_columns(frame)
    assert list(values) == ["a", "b"]
    assert_array_equal(values["b"], [1, np.nan, 0])
    assert_array_equal(as_times(frames.times_of(frame))[0], [0, 86400, 172800])
    rebuilt = frames.build(values, frames.backend_of(frame))
    assert frames.backend_of(rebuilt) == frames.backend_of(frame)
    assert frames.times_of(rebuilt) is None


@pytest.mark.parametrize("make", FRAMES)
def test_errors_name_the_columns(make):
    with pytest.raises(TypeError, match="column 'site'"):
        frames.float_columns(make({"site": ["1", "2"]}))
    with pytest.raises(ValueError, match="several time columns \\('a', 'b'\\)"):
        frames.times_of(make({"a": [date(2024, 1, 1)], "b": [date(2024, 1, 1)]}))


def test_arrays_import_no_frame_library():
    program = (
        "import sys, stream_acf as s; s.Feed(step=1).learn_many([1, 2], [1, 2]);"
        "assert not {'narwhals', 'pandas', 'polars', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_times_that_are_strided_masked_or_objects_of_several_kinds():
    seconds = 1.7e9 + np.arange(1500.0)
    stamps = seconds.astype("i8").astype("M8[s]").astype("M8[ns]")
    stamps[700], seconds[700] = np.datetime64("NaT", "ns"), np.nan
    for rows in (slice(None), slice(None, None, -1), slice(1, None, 3)):
        assert_array_equal(as_times(stamps[rows])[0], seconds[rows])
    assert_array_equal(as_times(np.ma.array(stamps[:2], mask=[0, 1]))[0], [1.7e9, np.nan])
    mixed = [datetime(1970, 1, 2), None, date(1970, 1, 3), pd.NaT, np.datetime64("1970-02"), 5]
    found, aware = as_times(pd.Series(mixed, dtype=object))
    assert_array_equal(found, np.array([1, np.nan, 2, np.nan, 31, 5 / 86400]) * 86400)
    assert aware is False
    with pytest.raises(TypeError, match="cannot mix naive"):
        as_times([datetime(2024, 1, 1), datetime(2024, 1, 2, tzinfo=UTC)])
