"""Several channels on Dask, against one pass."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_acf.channels.correlogram import CrossCorrelogram

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
pd = pytest.importorskip("pandas")

from stream_acf.dask import cross_correlogram  # noqa: E402

X = np.random.default_rng(0).normal(size=(4000, 2)).cumsum(axis=0)
GAPPED = np.where(np.random.default_rng(1).random(X.shape) < 0.05, np.nan, X)


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def one_pass(x, **options):
    cross = CrossCorrelogram(["a", "b"], 4, **options)
    cross.update_many(x)
    return cross.get()


@pytest.mark.parametrize("mode", [{}, {"window_size": 1500}, {"half_life": 300}], ids=str)
def test_an_array_cut_both_ways(mode):
    lazy = cross_correlogram(da.from_array(X, chunks=(900, 1)), ["a", "b"], nlags=4, **mode)
    found, expected = lazy.compute().get(), one_pass(X, **mode)
    assert_allclose(found.ccf(), expected.ccf(), atol=1e-12)
    assert_allclose(found.var(2).coefficients, expected.var(2).coefficients, atol=1e-8)


def test_a_frame_with_keys_and_gaps():
    frame = pd.DataFrame({"a": GAPPED[:, 0], "id": np.arange(4000) % 2, "b": GAPPED[:, 1]})
    found = cross_correlogram(dd.from_pandas(frame, npartitions=2), key="id", nlags=4).compute()
    for key in 0, 1:
        assert_allclose(found[key].get().ccf(), one_pass(GAPPED[key::2]).ccf(), atol=1e-12)


def test_times_line_up_rows_that_hold_one_channel_each():
    x = GAPPED.copy()
    x[1000:3000] = np.nan
    frames = [
        pd.DataFrame({"t": 60 * np.arange(4000), name: x[:, i]}) for i, name in enumerate("ab")
    ]
    frame = pd.concat(frames).sort_values("t", ignore_index=True)
    frame = frame[~frame.t.between(60_000, 179_940)]
    lazy = cross_correlogram(dd.from_pandas(frame, chunksize=333), time="t", step="1min", nlags=4)
    assert_allclose(lazy.compute().get().ccf(), one_pass(x).ccf(), atol=1e-12)


def test_wrong_channels_are_refused_before_computing():
    with pytest.raises(ValueError, match="2-D with 3 columns"):
        cross_correlogram(da.from_array(X), ["a", "b", "c"])
    with pytest.raises(TypeError, match="name the channels"):
        cross_correlogram(da.from_array(X))
    with pytest.raises(ValueError, match="'c'"):
        cross_correlogram(dd.from_dict({"a": [1.0]}, npartitions=1), ["a", "c"])
