import copy

import numpy as np
import pandas as pd
import pytest

from stream_acf import Feed, FeedGroup

XS = np.random.default_rng(0).lognormal(size=300)
XS[[5, 80, 81, 200]] = 0, -2, np.nan, -0.0
LOGS = np.log(np.where(XS > 0, XS, np.nan))
TIMES = 60.0 * np.delete(np.arange(305), [40, 41, 42, 150, 151])


def assert_alike(feed, plain):
    feed.flush()
    plain.flush()
    assert (feed.counts, feed.not_positive) == (plain.counts, 3)
    assert feed.get().mean == pytest.approx(plain.get().mean, rel=1e-12)
    assert feed.get().acf() == pytest.approx(plain.get().acf(), abs=1e-12)


@pytest.mark.parametrize("options", [{}, {"step": 60}, {"step": 120}, {"step": 60, "diff": 1}])
@pytest.mark.parametrize("way", ["one", "many", "rows", "columns"])
def test_it_gives_what_a_feed_of_the_logarithms_gives(options, way):
    times = TIMES if options else None
    plain, group = Feed(5, **options), FeedGroup(Feed(5, log=True, **options))
    plain.learn_many(LOGS, times)
    feed, pairs = group.feed("a"), zip(XS, TIMES if options else [None] * 300, strict=True)
    if way == "many":
        feed.learn_many(XS, times)
    elif way == "columns":
        group.learn_many({"a": XS}, times)
    for x, t in pairs:
        if way == "one":
            feed.learn_one(x, t)
        elif way == "rows":
            group.learn_one({"a": x}, t)
    assert_alike(copy.deepcopy(feed), plain)


def test_it_follows_the_times_of_a_series():
    feed, plain, index = Feed(5, log=True), Feed(5), pd.to_datetime(TIMES, unit="s")
    feed.learn_many(pd.Series(XS, index))
    plain.learn_many(pd.Series(LOGS, index))
    assert_alike(feed, plain)


@pytest.mark.parametrize("step", [None, 1])
def test_a_refused_reading_is_not_counted(step):
    feed = Feed(log=True, missing="raise", step=step)
    with pytest.raises(ValueError, match="is a gap"):
        feed.learn_one(0.0, step)
    assert feed.to_bytes() == feed.clone().to_bytes()


def test_the_parameter_is_kept_and_checked():
    assert Feed(log=True).clone().log
    assert repr(Feed(log=True)) == "Feed(nlags=20, log=True)"
    with pytest.raises(TypeError, match="log"):
        Feed(log="yes")
