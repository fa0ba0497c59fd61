"""A SnapshotArray says of each series what its own Snapshot does."""

import json
import pickle

import numpy as np
import pytest

from stream_acf import Snapshot
from stream_acf.fleet import CorrelogramArray, SnapshotArray
from tests.checks import assert_alike, assert_close, every_mode, fed
from tests.fleet.checks import fed_array
from tests.streams import ar1, smooth, thinned, with_gaps

NLAGS = 12


def mixed_rows(size=300):
    time = np.arange(size)
    columns = [
        *(ar1(size, phi, seed) for seed, phi in enumerate([0, 0.6, -0.8])),
        *(with_gaps(ar1(size), gaps) for gaps in ("scattered", "bursts")),
        thinned(smooth(size), 0.3),
        np.full(size, 3.0),
        np.full(size, np.nan),
        np.where(time > size - 8, ar1(size), np.nan),
        np.where(time % 2, ar1(size), np.nan),
        np.where(time == size - 1, 1.0, np.inf),
    ]
    return np.array(columns).T


@every_mode
@pytest.mark.parametrize("missing", ["impute", "pairwise", "conservative"])
def test_every_result_is_that_of_a_correlogram(mode, missing, kernel_variant):
    rows = mixed_rows()
    snapshots = fed_array(rows, NLAGS, missing=missing, **mode).get()
    singles = [fed(xs, NLAGS, missing=missing, **mode).get() for xs in rows.T]
    assert snapshots.status.tolist() == [one.status for one in singles]
    assert len(set(snapshots.status)) == (4 if missing == "pairwise" else 3)
    for name in ("n", "n_missing", "mean", "variance"):
        assert_close(getattr(snapshots, name), [getattr(one, name) for one in singles], label=name)
    for name, *arguments in [("acf",), ("pacf",), ("iacf",), ("iacf", 0), ("iacf", 3)]:
        expected = [getattr(one, name)(*arguments) for one in singles]
        assert_close(getattr(snapshots, name)(*arguments), expected, 1e-8, name)
    for lags, model_df in [(None, 0), (5, 2), (2, 2)]:
        tests = snapshots.ljung_box(lags, model_df=model_df)
        for name in ("statistic", "pvalue", "df"):
            expected = [getattr(one.ljung_box(lags, model_df=model_df), name) for one in singles]
            assert_close(getattr(tests, name), expected, 1e-8, name)
    for ours, theirs in zip(snapshots, singles, strict=True):
        assert type(ours) is Snapshot
        assert_alike(ours, theirs)
        assert_close(ours.band("pacf"), theirs.band("pacf"))
        assert_close(ours.forecast(2).mean, theirs.forecast(2).mean, 1e-7)


@every_mode
def test_it_is_immutable_and_can_be_stored(mode):
    array = fed_array(mixed_rows(), NLAGS, **mode)
    snapshots = array.get()
    before = snapshots.to_dict()
    array.update_many(mixed_rows())
    array.get()
    for values in (snapshots.n, snapshots.mean, snapshots.variance, snapshots.acf()):
        values[:] = 0
    assert json.loads(json.dumps(snapshots.to_dict(), allow_nan=False)) == before
    for copy in (
        SnapshotArray.from_bytes(snapshots.to_bytes()),
        pickle.loads(pickle.dumps(snapshots)),
    ):
        assert copy.to_dict() == before
        assert copy[4].to_dict() == snapshots[4].to_dict()


def test_indexing():
    snapshots = fed_array([[1, 2, 3]], 2).get()
    assert (len(snapshots), snapshots[-1].mean, snapshots[np.int8(1)].mean) == (3, 3, 2)
    assert repr(snapshots) == "SnapshotArray(n_series=3, nlags=2, slots=1)"
    with pytest.raises(IndexError, match="no series 3 among 3"):
        snapshots[3]
    with pytest.raises(TypeError, match="position"):
        snapshots["temp"]
    with pytest.raises(TypeError, match="comes from"):
        SnapshotArray([])


@every_mode
def test_an_empty_array_is_warming_up(mode):
    snapshots = CorrelogramArray(3, **mode).get()
    assert snapshots.status.tolist() == ["warming_up"] * 3
    assert np.isnan([snapshots.acf(), snapshots.pacf(), snapshots.iacf()]).all()
    assert np.isnan(snapshots.ljung_box().pvalue).all()
