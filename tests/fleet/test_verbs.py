"""The conventions of an accumulator: input, errors, limits, storage, threads and Ctrl-C."""

import copy
import pickle
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from stream_acf import StateError
from stream_acf.fleet import CorrelogramArray, SnapshotArray
from stream_acf.storage import export
from stream_acf.storage.format import encode
from tests.checks import every_mode
from tests.fleet.checks import assert_each_agrees, fed_array

ROWS = np.random.default_rng(0).integers(0, 9, (90, 3)).astype(float)
GAPPY = np.where(ROWS == 4, np.nan, ROWS)
HOURS = pd.date_range("2025-01-01", periods=90, freq="h")
NAMED = dict(zip("abc", GAPPY.T, strict=True))


@pytest.mark.parametrize(
    "rows",
    [
        np.asfortranarray(GAPPY),
        GAPPY.astype(">f4"),
        GAPPY.astype(np.longdouble),
        np.ma.masked_equal(ROWS.astype(int), 4),
        np.where(ROWS == 4, None, ROWS),
        np.where(ROWS == 4, -1e200, ROWS),
        [tuple(pd.NA if x == 4 else Decimal(x) for x in row) for row in ROWS],
        [pd.Series(row) for row in GAPPY],
    ],
    ids=range(8),
)
def test_every_kind_of_row(rows):
    expected = fed_array(GAPPY, 4).to_bytes()
    many, singly = CorrelogramArray(3, 4), CorrelogramArray(3, 4)
    many.learn_many(rows)
    for row in rows:
        singly.learn_one(row)
    assert many.to_bytes() == singly.to_bytes() == expected


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(NAMED, HOURS),
        pd.DataFrame(NAMED).astype("Int64").assign(time=HOURS),
        pl.DataFrame({"time": HOURS.to_numpy(), **NAMED}).fill_nan(None),
        pa.table(NAMED),
    ],
    ids=["pandas", "nullable", "polars", "arrow"],
)
def test_frames(frame):
    array = CorrelogramArray(3, 4)
    array.update_many(frame)
    np.testing.assert_equal(array._export(), fed_array(GAPPY, 4)._export())


@every_mode
@pytest.mark.parametrize(
    ("verb", "data", "error", "words"),
    [
        ("update", [1, 2], ValueError, "row of 3 values"),
        ("update", np.ones(4), ValueError, "row of 3 values"),
        ("update", np.ones((1, 3)), ValueError, "1-D"),
        ("update", [9, 9, "2"], TypeError, "position 2"),
        ("update", {"a": 1}, TypeError, "dict"),
        ("update", 1.0, TypeError, "float"),
        ("update", [9, None, 9], ValueError, "series 1 has a gap"),
        ("update_many", np.ones(3), ValueError, r"\(rows, 3\)"),
        ("update_many", ROWS.T, ValueError, r"\(rows, 3\)"),
        ("update_many", ROWS + 1j, TypeError, "complex"),
        ("update_many", "abc", TypeError, "str"),
        ("update_many", [[1, 2, 3]] * 40 + [[1]], ValueError, "row 40"),
        ("update_many", np.vstack([ROWS, [1, 2, np.inf]]), ValueError, "row 90: series 2"),
        ("update_many", pd.DataFrame({"a": [1], "b": [2], "c": ["x"]}), TypeError, "'c'"),
        ("skip", 1, ValueError, "gaps"),
        ("merge", CorrelogramArray(4, 4), ValueError, "n_series"),
    ],
)
def test_bad_input_changes_nothing(mode, verb, data, error, words, monkeypatch):
    monkeypatch.setattr("stream_acf.fleet.correlogram._CHUNK", 3000)
    rows = np.vstack([ROWS] * 3)
    array = fed_array(rows[:237], 4, missing="raise", **mode)
    array.get()
    array.update_many(rows[237:])
    with pytest.raises(error, match=words):
        getattr(array, verb)(data)
    assert_each_agrees(array, rows)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_series": 0}, "at least 1"),
        ({"n_series": 10**12}, "split the series"),
        ({"nlags": 1001}, "from 1 to 1000"),
        ({"n_series": 10**5, "window_size": 10**5}, "half_life"),
        ({"window_size": 50, "half_life": 5}, "not both"),
        ({"n_series": 10**7, "nlags": 1}, "under missing='impute'"),
        ({"missing": "drop"}, "out of step"),
        ({"missing": "zero"}, "one of"),
    ],
)
def test_parameters_that_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        CorrelogramArray(**{"n_series": 3, **options})


@every_mode
def test_a_vast_skip(mode):
    array = fed_array(ROWS, 4, **mode)
    array.skip(2**61)
    array.update_many(ROWS)
    assert array.get().n_missing.tolist() == [110 if "window_size" in mode else 2**61] * 3
    if "window_size" not in mode:
        with pytest.raises(ValueError, match=r"2\*\*62"):
            array.skip(2**61)


@every_mode
@pytest.mark.parametrize("rows", [ROWS, ROWS[:6], GAPPY], ids=["gapless", "short", "gaps"])
def test_copies_go_on_bit_for_bit(mode, rows):
    array = fed_array(rows / 7, 4, **mode)
    for make in (lambda each: pickle.loads(pickle.dumps(each)), copy.deepcopy):
        other = make(array)
        for each in (array, other):
            each.update_many(rows / 3)
        assert other.to_bytes() == array.to_bytes()
    empty = array.clone()
    array.reset()
    assert array.to_bytes() == empty.to_bytes()
    assert repr(array).startswith("CorrelogramArray(n_series=3, nlags=4")


def test_a_pairwise_series_without_gaps_takes_under_a_kilobyte():
    array = CorrelogramArray(1000, missing="pairwise")
    array.update_many(np.ones((100, 1000)))
    assert sys.getsizeof(array) < 1000 * 1000
    array.skip(1)
    array.get()
    assert 2000 * 1000 < sys.getsizeof(array) < 2500 * 1000


@every_mode
def test_threads_lose_no_row_and_see_whole_ones(mode):
    array = CorrelogramArray(500, **mode)

    def work(_):
        for _ in range(10):
            array.update_many(np.ones((19, 500)))
            array.update(np.ones(500))
            assert len(set(array.get().n)) == 1

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert array.get().n[0] == mode.get("window_size", 800)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
@pytest.mark.parametrize("verb", ["update_many", "merge", "get"])
def test_ctrl_c_changes_nothing(verb):
    rows = np.random.default_rng(0).normal(size=(4000, 200))
    array = fed_array(rows, 1000, window_size=4000) if verb == "get" else fed_array(rows[:9], 1000)
    arguments = {"update_many": [np.broadcast_to(1.0, (10**9, 200))], "merge": [array], "get": []}
    if verb == "merge":
        array.skip(2000)
    before = array.to_bytes()
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.003)
            getattr(array, verb)(*arguments[verb])
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
    assert array.to_bytes() == before
    if verb == "get":
        assert array.get().to_bytes() == copy.copy(array).get().to_bytes()


def damaged(state, rng):
    """Change one field of a state."""
    name = rng.choice(list(state))
    value = state[name]
    if isinstance(value, dict):
        return {**state, name: damaged(value, rng)}
    if isinstance(value, np.ndarray) and len(value) and rng.random() < 0.8:
        value = value.copy()
        odd = [np.nan, np.inf, -1e300, 0] if value.dtype.kind == "f" else [-1, 0, 3, 2**62]
        value[rng.integers(len(value))] = rng.choice(odd)
        return {**state, name: value}
    odd = [None, -1, 0, 1, 7, 2**62, 10**30, 0.5, "x", np.zeros(3), np.zeros(24, np.int64)]
    return {**state, name: odd[rng.integers(len(odd))]}


@every_mode
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", [CorrelogramArray, SnapshotArray])
def test_damaged_state_is_refused_or_harmless(mode, kind):
    rng, array, refused = np.random.default_rng(0), fed_array(GAPPY, 4, **mode), 0
    state = export(array if kind is CorrelogramArray else array.get())
    for _ in range(200):
        try:
            opened = kind.from_bytes(encode(kind.__name__, damaged(state, rng)))
        except StateError:
            refused += 1
            continue
        if kind is CorrelogramArray:
            opened = opened.get()
        assert len(opened.to_dict()["pacf"]) == opened.n_series
        assert len(opened[0].pacf()) == opened.nlags + 1
    assert refused > 50
