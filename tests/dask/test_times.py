"""A Dask collection's times are found and followed, and their step is inferred."""

import dask.dataframe as dd
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stream_acf import Feed, analyse
from stream_acf.dask import backfill, correlogram, cross_correlogram, log_correlogram
from tests.frames.test_times import INDEXES, KEPT, WHOLE

EXPECTED = analyse(WHOLE.to_numpy(), 24).acf()


def lazy(data):
    return dd.from_pandas(data, npartitions=3, sort=False)


@pytest.mark.parametrize("kind", ["categorical", "interval", "period", "elapsed", "text", "Arrow"])
def test_an_index_of_times_is_followed(kind):
    series = KEPT.set_axis(INDEXES[kind](KEPT.index))
    assert_allclose(correlogram(lazy(series), nlags=24).compute().get().acf(), EXPECTED, atol=1e-10)


def test_lags_may_be_lengths_of_time():
    frame = KEPT.rename_axis("t").reset_index()
    for data, options in ((KEPT, {}), (frame, {}), (frame.set_index("t"), {"time": "t"})):
        found = correlogram(lazy(data), nlags="1d", **options).compute()
        assert_allclose(found.get().acf(), EXPECTED, atol=1e-10)
    assert cross_correlogram(lazy(KEPT.to_frame().assign(y=1.0)), nlags="3h").compute().nlags == 3
    assert log_correlogram(lazy(KEPT), max_lag="2d").compute().max_lag == 48


def test_the_step_is_inferred_within_each_key():
    frame = pd.concat(
        [KEPT.to_frame().assign(id="a"), KEPT.shift(freq="min").to_frame().assign(id="b")]
    )
    group = backfill(lazy(frame.sort_index()), Feed(24), key="id").compute()
    assert group.template.step == "1h"
    for name in "ab":
        assert_allclose(group[name].get().acf(), EXPECTED, atol=1e-10)


@pytest.mark.parametrize("days", [400, -400])
def test_a_few_stray_stamps_are_gaps_as_in_one_pass(days):
    times = WHOLE.index.to_series()
    times.iloc[50:52] += pd.Timedelta(days=days)
    series = WHOLE.fillna(0).set_axis(pd.DatetimeIndex(times))
    found, expected = correlogram(lazy(series)).compute().get(), analyse(series)
    assert (found.n, found.n_missing) == (expected.n, expected.n_missing) == (len(WHOLE) - 2, 2)
    assert_allclose(found.acf(), expected.acf(), atol=1e-10)
