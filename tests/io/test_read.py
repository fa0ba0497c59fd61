"""The public `read` and `Table`."""

import tracemalloc
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from stream_acf import InputError, diagnose, read
from tests.io.reading import moments, series, table


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


def test_a_wide_file_gives_the_frame_that_pandas_reads(path):
    path.write_text(table("time,b,a", moments(3000, 0.1), series(3000), series(3000, 1)))
    expected = pd.read_csv(path, index_col="time", parse_dates=True, date_format="ISO8601")
    found = read(path)
    path.unlink()
    assert (found.names, found.step) == (("b", "a"), "0.1s")
    for _ in range(2):
        pd.testing.assert_frame_equal(found.to_frame(), expected, check_index_type=False)


def test_a_long_file_gives_a_column_for_each_sensor_and_keeps_repeated_times(path):
    path.write_text("time,sensor,value\n0,a,1\n0,b,2\n1,a,3\n1,a,4\n2,b,5\nbad,a,6\n3,a,7\n")
    frame = read(path, step=timedelta(seconds=1)).to_frame()
    assert frame.index.second.tolist() == [0, 1, 1, 2, 3]
    np.testing.assert_array_equal(frame["a"], [1, 3, 4, np.nan, 7])
    np.testing.assert_array_equal(frame["b"], [2, np.nan, np.nan, 5, np.nan])


def test_notes_are_typed_and_options_take_python_values(path):
    path.write_text(table("x,y", [*series(50), -9999, "oops", 20], series(53)))
    notes = {note.kind: note for note in read(path).notes}
    assert {kind: note.level for kind, note in notes.items()} == {
        "no_time": "info",
        "sentinel": "info",
        "garbled_lines": "info",
    }
    assert notes["sentinel"].text.startswith("took -9999 in 'x'")
    frame = read(path, columns="x", na_values=-9999).to_frame()
    assert list(frame) == ["x"]
    assert frame.index[frame["x"].isna()].tolist() == [50, 51]


def test_bad_input_and_bad_options_are_refused(path):
    with pytest.raises(InputError, match="cannot read"):
        read(path)
    with pytest.raises(ValueError, match="date_order"):
        read(path, date_order="dym")
    with pytest.raises(TypeError, match="colums"):
        read(path, colums="x")


def test_a_large_table_is_not_held_in_memory(path, monkeypatch):
    monkeypatch.setattr("stream_acf.io.spool._IN_MEMORY", 2**16)
    path.write_text("x\n" + table("", series(1000)) * 500)
    read(path)  # so that imports are not counted
    tracemalloc.start()
    found = read(path)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert sum(len(each.values) for batch in found.batches() for each in batch) == 500_000
    assert held < 500_000


def test_a_table_is_diagnosed_as_its_file_is(path):
    path.write_text(table("time,a,b", moments(300), [-9999, *series(299)], series(300, 1)))
    found = read(path, na_values=-9999)
    assert diagnose(found).to_dict() == diagnose(path, na_values=["-9999"]).to_dict()
    with pytest.raises(ValueError, match="read"):
        diagnose(found, time="none")
