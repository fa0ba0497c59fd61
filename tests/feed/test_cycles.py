"""A feed that finds cycles."""

from pathlib import Path

import numpy as np
import pytest

from stream_acf import Correlogram, Feed, FeedGroup, LogCorrelogram
from stream_acf.storage import export
from tests.checks import assert_close
from tests.streams import daily

DATA = Path(__file__).parent.parent / "data"


def assert_same_scales(first, second):
    assert (first.n, first.n_missing) == (second.n, second.n_missing)
    assert_close(first.acf(), second.acf())


def filled(accumulator, values):
    accumulator.update_many(values)
    return accumulator


@pytest.mark.parametrize("mode", [{}, {"window_size": 900}, {"half_life": 400}], ids=str)
def test_scales_see_the_slots_after_the_stages(mode):
    values = daily(2000)
    values[500:570] = np.nan
    hours = np.flatnonzero(~np.isnan(values))
    feed = Feed(step="1h", diff=2, cycles=True, **mode)
    feed.learn_many(values[hours[:-50]], 3600 * hours[:-50])
    feed = Feed.from_bytes(feed.to_bytes())
    for hour in hours[-50:]:
        feed.learn_one(values[hour], 3600 * hour)
    feed.flush()
    expected = filled(LogCorrelogram(**mode), values[2:] - values[:-2])
    assert_same_scales(feed.scales(), expected.get())


def test_a_cycle_beyond_the_lags_is_found_by_each_feed_of_a_group():
    group = FeedGroup(Feed(5, cycles=True))
    group.learn_many({"day": daily(2000), "shift": daily(2000, period=8)})
    periods = [group[name].cycles()[0].period for name in group]
    assert periods == pytest.approx([24, 8], rel=0.02)
    assert repr(group.template) == "Feed(nlags=5, cycles=True)"


def test_without_cycles_nothing_is_kept_and_the_error_names_the_cure():
    old = FeedGroup.load(DATA / "v1_feed_group.sacf")
    for feed in (Feed(), old[next(iter(old))]):
        assert not feed.finds_cycles
        assert export(feed)["scales"] is None
        with pytest.raises(ValueError, match="cycles=True"):
            feed.cycles()


def test_backfill_takes_the_same_history_at_every_scale():
    values, feed = daily(1500), Feed(cycles=True)
    history = filled(Correlogram(), values[:1001])
    with pytest.raises(ValueError, match="LogCorrelogram as scales"):
        feed.backfill(history)
    with pytest.raises(ValueError, match="1001 samples, but scales has 7"):
        feed.backfill(history, scales=filled(LogCorrelogram(), values[:7]))
    with pytest.raises(ValueError, match="cycles=True"):
        Feed().backfill(history, scales=LogCorrelogram())
    feed.backfill(history, scales=filled(LogCorrelogram(), values[:1001]))
    feed.learn_many(values[1001:])
    assert_same_scales(feed.scales(), filled(LogCorrelogram(), values).get())
