"""With the defaults, each series has the PACF that its own Correlogram gives."""

import copy
import sys

import numpy as np
import pytest

from stream_acf import Correlogram
from stream_acf.fleet import CorrelogramArray, SnapshotArray
from tests.checks import assert_close, every_mode, fed
from tests.fleet.checks import fed_array
from tests.streams import ar1, smooth

METHODS = ("auto", "yule-walker", "burg")


def assert_agree(snapshots, singles):
    assert snapshots.status.tolist() == [one.status for one in singles]
    for method in METHODS:
        expected = [one.pacf(method) for one in singles]
        assert_close([one.pacf(method) for one in snapshots], expected, 1e-8, method)
        assert_close(snapshots.pacf(method), expected, 1e-8, method)
        assert_close(snapshots.iacf(method), [one.iacf(method) for one in singles], 1e-8, method)


def sensors(size, rng):
    """Ordinary and smooth series, with every kind of gap; the last tile is not full."""
    rows = np.array([ar1(size, (0.5, 0.99)[i % 2], rng.integers(999)) for i in range(13)]).T + 50
    for i, share in enumerate([0.05, 0.05, 0.4, 0.001]):
        rows[rng.random(size) < share, i] = np.nan
    for i in (2, 4, 5, 9):
        for start in rng.integers(size, size=3):
            rows[start : start + rng.choice([3, 70, 300]), i] = np.nan
    rows[: rng.integers(size // 2), [1, 6, 7]] = np.nan
    rows[rng.integers(size // 2, size) :, [7, 10]] = np.nan
    rows[:, 11] = np.nan
    return rows


@pytest.mark.parametrize(
    "mode",
    [{}, {"half_life": 20}, {"half_life": 300}, {"window_size": 90}, {"window_size": 700}],
    ids=str,
)
@pytest.mark.parametrize("seed", range(4))
def test_any_sequence_of_verbs(mode, seed):
    rng = np.random.default_rng(seed)
    nlags, rows = [3, 12, 20, 40][seed], sensors(4000, rng)
    array = CorrelogramArray(13, nlags, **mode)
    singles = [Correlogram(nlags, **mode) for _ in range(13)]
    for step in range(24):
        part, rows = np.split(rows, [rng.choice([0, 1, 7, 60, 200, 750])])
        verb = rng.integers(5 if step > 4 * seed else 4)
        for one, xs in zip(singles, part.T, strict=True):
            if verb == 0:
                one.merge(fed(xs, nlags, **mode))
            elif verb == 4:
                one.skip(len(xs))
            else:
                one.update_many(xs)
        match verb:
            case 0:
                array.merge(fed_array(part, nlags, **mode))
            case 1:
                array = CorrelogramArray.from_bytes(array.to_bytes())
                array.update_many(part)
            case 2 | 3:
                for row in part:
                    array.update(row)
            case 4:
                array.skip(len(part))
        if rng.random() < 0.4 or step == 23:
            assert_agree(array.get(), [one.get() for one in singles])


def test_a_long_window_that_is_read_as_it_slides():
    rows = sensors(7000, np.random.default_rng(0))
    array = CorrelogramArray(13, 8, window_size=5000)
    for stop in range(1000, 7001, 1000):
        array.update_many(rows[stop - 1000 : stop])
        assert_agree(array.get(), [fed(xs, 8, window_size=5000).get() for xs in rows[:stop].T])


@every_mode
def test_a_batch_in_many_chunks_is_one_pass(mode, monkeypatch):
    monkeypatch.setattr("stream_acf.fleet.correlogram._CHUNK", 13 * 32 * 100)
    rows = sensors(1500, np.random.default_rng(1))
    array = fed_array(rows[:700], 10, **mode)
    before = array.to_bytes()
    with pytest.raises(ValueError, match="row 800"):
        array.update_many([*rows[700:], [1]])
    assert array.to_bytes() == before
    array.update_many(row for row in rows[700:] if array.get().n_series)
    assert_agree(array.get(), [fed(xs, 10, **mode).get() for xs in rows.T])


@every_mode
def test_a_snapshot_that_is_filled_late_or_stored_is_unchanged(mode):
    rows = sensors(1500, np.random.default_rng(2))
    array = fed_array(rows[:900], 10, **mode)
    snapshots, other = array.get(), array.get()
    array.update_many(rows[900:])
    array.get().pacf()
    singles = [fed(xs, 10, **mode).get() for xs in rows[:900].T]
    assert_agree(snapshots, singles)
    assert_agree(SnapshotArray.from_bytes(other.to_bytes()), singles)


@pytest.mark.parametrize("mode", [{}, {"half_life": 40}], ids=str)
@pytest.mark.parametrize("size", [5, 60, 400])
def test_auto_chooses_for_each_series(mode, size, kernel_variant):
    rows = np.array([ar1(size, phi, seed) for seed, phi in enumerate(np.linspace(0, 0.99, 150))]).T
    rows[: size // 5, ::3] = rows[-size // 5 :, ::4] = np.nan
    expected = [fed(xs, 10, **mode).get().pacf() for xs in rows.T]
    assert_close(fed_array(rows, 10, **mode).get().pacf(), expected, 1e-8)


def test_a_smooth_series_with_gaps_is_right_with_no_arguments():
    xs = smooth(2000)
    rows = np.c_[xs, np.where(np.random.default_rng(0).random(2000) < 0.05, np.nan, xs)]
    snapshots, burg = fed_array(rows, 10).get(), fed(xs, 10).get().pacf("burg")
    assert np.abs(snapshots.pacf() - burg).max() < 0.1
    assert snapshots.to_dict(method="burg")["pacf"] == snapshots.pacf("burg").tolist()
    with pytest.raises(ValueError, match="method must be one of"):
        snapshots.iacf("bug")


def test_only_a_series_with_a_gap_pays_for_a_completion():
    rows = np.random.default_rng(0).normal(size=(600, 1000))
    whole = sys.getsizeof(fed_array(rows, 20))
    rows[300, 5] = np.nan
    assert whole < 3000 * 1000
    assert 5000 < sys.getsizeof(fed_array(rows, 20)) - whole < 30_000


def test_a_copy_keeps_its_policy():
    assert CorrelogramArray(2).missing == "impute"
    assert copy.deepcopy(CorrelogramArray(2, missing="pairwise")).missing == "pairwise"
