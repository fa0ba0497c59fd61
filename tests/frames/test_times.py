"""Whatever is handed times gives what it would give for the series with its missing rows as NaN."""

import copy
import pickle
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stream_acf as sa
from stream_acf import Correlogram, Counts, Feed, FeedGroup, analyse
from tests.streams import ar1

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HOUR = timedelta(hours=1)


def gapped(freq="h", zone=None, size=400):
    """Return a series with NaN in 39% of its rows, but not in the first 30 or the last."""
    series = pd.Series(ar1(size), pd.date_range("1990-03-05", periods=size, freq=freq, tz=zone))
    lost = np.random.default_rng(0).random(size) < 0.39
    lost[:30] = lost[-1] = False
    return series.mask(lost).rename("x")


WHOLE = gapped()
KEPT = WHOLE.dropna()


def pair(data):
    if isinstance(data, np.ndarray):
        return np.column_stack([data, data**2])
    return pd.DataFrame({"a": data, "b": data**2})


def named(data):
    return {"a": data, "b": data**2}


def acf_of(taker, outputs):
    return taker.get().acf()


def joined(taker, outputs):
    return np.concatenate(outputs)


def state_of(taker, outputs):
    return [taker.get(), sum(map(len, outputs))]


def pvalues(taker, outputs):
    return [check.pvalue for checks in outputs for check in checks]


def cross(taker, outputs):
    return taker.get().ccf()


def same(data):
    return data


# How to make each, the method that takes a batch, the form of a batch, and what to compare.
TAKERS = {
    "Correlogram": (Correlogram, "update_many", same, acf_of),
    "window": (lambda: Correlogram(window_size=300), "learn_many", same, acf_of),
    "LogCorrelogram": (sa.LogCorrelogram, "update_many", same, acf_of),
    "CorrelogramArray": (lambda: sa.CorrelogramArray(2), "update_many", pair, acf_of),
    "CrossCorrelogram": (lambda: sa.CrossCorrelogram(["a", "b"]), "update_many", pair, cross),
    "cross by name": (lambda: sa.CrossCorrelogram(["a", "b"]), "update_many", named, cross),
    "Feed": (lambda: Feed(diff=1), "learn_many", same, acf_of),
    "FeedGroup": (
        lambda: FeedGroup(Feed()),
        "learn_many",
        named,
        lambda it, _: it["b"].get().acf(),
    ),
    "Difference": (lambda: sa.Difference(1), "push_many", same, joined),
    "Cleaner": (sa.Cleaner, "push_many", same, joined),
    "ResidualFilter": (lambda: sa.ResidualFilter([1, -0.5]), "push_many", same, joined),
    "WhitenessMonitor": (sa.WhitenessMonitor, "update_many", same, state_of),
    "ChangeMonitor": (lambda: sa.ChangeMonitor(5, baseline=100), "update_many", same, state_of),
    "SensorMonitor": (lambda: sa.SensorMonitor(5, baseline=100), "update_many", same, state_of),
    "WhitenessCheck": (lambda: sa.WhitenessCheck(5, every=100), "update_many", same, pvalues),
}
every_taker = pytest.mark.parametrize("name", TAKERS)


def result(name, batches):
    """Give each batch to a taker that has been saved and opened since the last one."""
    make, verb, form, read = TAKERS[name]
    taker, outputs = make(), []
    for batch in batches:
        outputs.append(getattr(taker, verb)(form(batch)))
        taker = pickle.loads(pickle.dumps(taker))
    return read(taker, outputs)


@every_taker
def test_missing_rows_are_gaps_within_and_between_batches(name):
    expected = result(name, [WHOLE.to_numpy()])
    for cuts in ([0, 400], [0, 1, 1, 20, *range(35, 70), 130, 400]):
        batches = [KEPT[a:b].sample(frac=1, random_state=0) for a, b in pairwise(cuts)]
        assert_allclose(result(name, batches), expected, atol=1e-9)


@every_taker
@pytest.mark.parametrize("freq", ["100ns", "h", "bh", "B", "SMS", "ME"])
def test_an_index_with_a_frequency_has_no_gaps(name, freq):
    series = gapped(freq)
    batches = [series[:5], series[5:40], series[40:]]
    assert_array_equal(result(name, batches), result(name, [it.to_numpy() for it in batches]))


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo", "America/New_York"])
@pytest.mark.parametrize("freq", ["100ms", "h", "D", "B", "W", "MS", "ME", "QE"])
@pytest.mark.parametrize("name", ["Correlogram", "Feed"])
def test_every_kind_of_step_is_kept(name, freq, zone):
    whole = gapped(freq, zone)
    kept, expected = whole.dropna(), result(name, [whole.to_numpy()])
    later = [kept[start : start + 20] for start in range(30, len(kept), 20)]
    for batches in ([kept], [kept[:30], *later], [whole[:30], *later]):
        assert_allclose(result(name, batches), expected, atol=1e-12)


def test_jitter_and_a_drifting_clock_make_no_gaps():
    values, random = ar1(3000), np.random.default_rng(0)
    seconds = 60.2 * np.arange(3000) + random.uniform(-10, 10, 3000)
    series = pd.Series(values, pd.to_datetime(seconds, unit="s"))
    batches = [series[start : start + 1000] for start in (0, 1000, 2000)]
    assert_allclose(result("Correlogram", batches), result("Correlogram", [values]), atol=1e-12)


INDEXES = {
    "categorical": pd.CategoricalIndex,
    "categorical, zoned": lambda it: pd.CategoricalIndex(it.tz_localize("UTC")),
    "interval": lambda it: pd.IntervalIndex.from_arrays(it, it + HOUR),
    "categorical interval": lambda it: pd.CategoricalIndex(INDEXES["interval"](it)),
    "period": lambda it: it.to_period("h"),
    "boxed period": lambda it: it.to_period("h").astype(object),
    "elapsed": lambda it: it - it[0],
    "boxed elapsed": lambda it: (it - it[0]).astype(object),
    "object": lambda it: pd.Index(it.to_pydatetime(), object),
    "Arrow": lambda it: it.astype("timestamp[us][pyarrow]"),
    "Arrow, zoned": lambda it: it.tz_localize("UTC").astype("timestamp[us, UTC][pyarrow]"),
    "text": lambda it: it.astype(str),
    "categorical text": lambda it: pd.CategoricalIndex(it.astype(str)),
    "text with offsets": lambda it: it.tz_localize("UTC").tz_convert("Europe/Oslo").astype(str),
    "day first": lambda it: it.strftime("%d/%m/%Y %H:%M"),
    "month first": lambda it: it.strftime("%m/%d/%Y %H:%M"),
    "month by name": lambda it: it.strftime("%d %b %Y %H:%M"),
    "time of day": lambda it: pd.Index((it[0] + (it - it[0]) / 60).time),
    "level": lambda it: pd.MultiIndex.from_product([["north"], it]),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_times_are_found_in_any_type_of_index(kind):
    series = KEPT.set_axis(INDEXES[kind](KEPT.index))
    expected = sa.rolling(WHOLE.to_numpy(), 3, 100, step=50)
    assert_array_equal(sa.rolling(series, 3, 100, step=50), expected)
    assert_allclose(analyse(series).acf(), analyse(WHOLE.to_numpy()).acf(), atol=1e-12)
    assert len(sa.rolling_frame(series, 3, 100, step=50)) == len(expected)


@pytest.mark.parametrize(
    "make",
    [
        same,
        pl.from_pandas,
        pa.table,
        lambda it: it.astype({"index": "category"}),
        lambda it: pa.table({"t": pa.array(it["index"]).dictionary_encode(), "x": it.x}),
    ],
)
def test_a_column_of_times_is_followed(make):
    frame, expected = make(KEPT[::-1].reset_index()), result("Correlogram", [WHOLE.to_numpy()])
    takers = [Correlogram(), Feed(), Feed(step="1h"), sa.CorrelogramArray(1)]
    for taker in takers:
        taker.learn_many(frame)
    takers[2].flush()
    for taker in takers:
        assert_allclose(taker.get().acf().ravel(), expected, atol=1e-12)


REFUSED = {
    "no regular step": pd.to_datetime(
        np.random.default_rng(0).exponential(60, 400).cumsum(), unit="s"
    ),
    "select one sensor": WHOLE.index[:200].repeat(2),
    "several levels": pd.MultiIndex.from_product([["north", "south"], WHOLE.index[:200]]),
    "unclear dates": pd.date_range("1990", periods=400, freq="MS").strftime("%d/%m/%Y"),
    "times of day": WHOLE.index.time,
}


@every_taker
@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_followed_changes_nothing(name, cause):
    make, verb, form, _ = TAKERS[name]
    taker = make()
    with pytest.raises(ValueError, match=cause):
        getattr(taker, verb)(form(pd.Series(ar1(400), REFUSED[cause])))
    assert taker.to_bytes() == make().to_bytes()


def test_labels_that_are_no_times_are_ignored():
    expected = analyse(ar1(40)).acf()
    for label in ("run {}", "9999-{}9", "{}", "1.{}.300"):
        series = pd.Series(ar1(40), [label.format(i + 40) for i in range(40)])
        assert_array_equal(analyse(series).acf(), expected)


def test_any_text_is_followed_ignored_or_refused():
    random = np.random.default_rng(0)
    parts = ["2025", "01", "13", "7", "-", "-", "/", ".", ":", " ", "T", "Z", "+02", "Jan", "00"]
    starts = ["", "2025-01", "01/02/20", "12:3"]
    for _ in range(300):
        start = random.choice(starts)
        labels = [start + "".join(random.choice(parts, random.integers(4))) for _ in range(3)]
        correlogram = Correlogram(1)
        try:
            correlogram.update_many(pd.Series([1.0, 2.0, 4.0], labels))
        except ValueError as error:
            assert "to_numpy" in str(error) or "Feed" in str(error), labels
        else:
            assert 1 <= correlogram.get().n <= 3


@every_taker
def test_a_batch_that_does_not_fit_the_first_changes_nothing(name):
    make, verb, form, _ = TAKERS[name]
    taker = make()
    getattr(taker, verb)(form(WHOLE[:100:2]))
    before = taker.to_bytes()
    with pytest.raises(ValueError, match="1h apart, but the first ones showed a step of 2h"):
        getattr(taker, verb)(form(WHOLE[100:]))
    if "Feed" not in name:
        with pytest.raises(ValueError, match="earlier than rows that were taken"):
            getattr(taker, verb)(form(WHOLE[:50:2]))
    assert taker.to_bytes() == before


@pytest.mark.parametrize("name", [name for name in TAKERS if name != "FeedGroup"])
@pytest.mark.parametrize("between", ["skip", "one by one", "array"])
def test_a_gap_that_the_caller_gave_is_not_counted_twice(name, between):
    make, verb, form, read = TAKERS[name]
    found = []
    for strip in (same, np.asarray):
        taker = make()
        many = getattr(taker, verb)
        outputs = [many(form(strip(WHOLE[:100])))]
        if between == "skip":
            taker.skip(10)
        elif between == "array":
            many(form(np.ones(10)))
        else:
            for _ in range(10):
                one = taker.push if verb == "push_many" else taker.learn_one
                one(1.0 if form is same else [1.0, 1.0])
        outputs.append(many(form(strip(WHOLE[110:]))))
        found.append(read(taker, outputs))
    assert_array_equal(*found)


@pytest.mark.parametrize("name", [name for name in TAKERS if "Feed" not in name])
def test_reset_forgets_the_times(name):
    make, verb, form, read = TAKERS[name]
    taker = make()
    getattr(taker, verb)(form(KEPT))
    taker.reset()
    assert_allclose(read(taker, [getattr(taker, verb)(form(KEPT))]), result(name, [KEPT]))


def test_a_sum_goes_on_from_the_later_part():
    first, second = Correlogram(), Correlogram()
    first.update_many(WHOLE[:20])
    second.update_many(WHOLE[20:30])
    both = first + second
    both.update_many(WHOLE[40:])
    assert both.get().n + both.get().n_missing == 400


def test_a_feed_goes_on_from_the_times_of_its_history():
    history, feed = Correlogram(), Feed()
    history.update_many(WHOLE[:30])
    feed.backfill(history)
    feed.learn_many(WHOLE[40:])
    assert feed.get().n + feed.get().n_missing == 400
    assert feed.time_of(0) == WHOLE.index[0].timestamp()


def test_a_feed_finds_the_daily_cycle_among_missing_rows():
    hours = np.arange(4000)
    random = np.random.default_rng(0)
    values = np.sqrt(8) * np.sin(2 * np.pi * hours / 24) + random.normal(size=4000)  # 4 parts in 5
    series = pd.Series(values, pd.date_range("2025", periods=4000, freq="h"))
    feed = Feed(24)
    feed.learn_many(series[random.random(4000) > 0.39])
    assert feed.step == "1h" and feed.get().acf()[24] == pytest.approx(0.8, abs=0.03)


def test_a_feed_that_inferred_its_step_counts_and_dates_its_slots():
    group, feed, start = FeedGroup(Feed(2)), Feed(2), 3600.0 * 1000
    for learn_many, learn_one, row in (
        (feed.learn_many, feed.learn_one, same),
        (group.learn_many, group.learn_one, lambda x: {"x": x}),
    ):
        with pytest.raises(ValueError, match="needs a step"):
            learn_one(row(1.0), start)
        learn_many(row([1, 2, 4, None, 5, 6, 7]), start + 3600 * np.array([0, 1, 1, 2, 3, 4, 7]))
        learn_one(row(8.0), start + 9 * 3600)
        learn_one(row(9.0))
        learn_one(row(0.0), start)
        with pytest.raises(ValueError, match="far beyond the last one"):
            learn_one(row(0.0), 4e9)
    for each in (copy.copy(feed), copy.copy(group)["x"]):
        assert each.counts == Counts(used=7, duplicate=1, late=1, invalid=1, gaps=4)
        assert each.get().mean == pytest.approx(np.mean([1, 3, 5, 6, 7, 8, 9]))
        assert (each.step, each.time_of(0), each.newest_time) == ("1h", start, start + 36000)
        assert each.clone().step is None


@pytest.mark.parametrize("make", [Correlogram, Feed])
def test_a_missing_row_is_refused_like_any_gap(make):
    taker = make(missing="raise")
    taker.learn_many(KEPT[:20])
    before = taker.to_bytes()
    with pytest.raises(ValueError, match="missing='raise'"):
        taker.learn_many(KEPT[21:30])
    assert taker.to_bytes() == before


def test_sorting_does_not_make_a_wild_time_credible():
    series = KEPT.rename({KEPT.index[100]: pd.Timestamp("1999")})
    feed = Feed(step="1h")
    feed.learn_many(series)
    feed.flush()
    assert feed.counts.invalid == 1 and feed.counts.used + feed.counts.gaps == 400


def test_series_with_different_times_are_joined_by_them():
    columns = {"a": KEPT, "b": WHOLE.fillna(0)[5:]}
    group, channels = FeedGroup(Feed()), sa.CrossCorrelogram(["a", "b"])
    expected = channels.clone()
    expected.update_many(pd.DataFrame(columns).to_numpy())
    for each in (group, channels):
        each.learn_many(columns)
    assert_allclose(channels.get().ccf(), expected.get().ccf())
    assert (group["a"].get().n, group["b"].get().n) == (len(KEPT), 395)


def test_river_adapters_follow_times():
    adapters = pytest.importorskip("stream_acf.river")
    timed, plain = adapters.ACFFeatures(2), adapters.ACFFeatures(2)
    whole = WHOLE.reset_index(drop=True).to_frame()
    plain.learn_many(whole)
    expected = plain.transform_many(whole).set_axis(WHOLE.index)
    for batch in (KEPT[:50].to_frame(), KEPT[:49:-1].to_frame()):
        timed.learn_many(batch)
        assert_allclose(timed.transform_many(batch), expected.loc[batch.index], atol=1e-12)
        timed = pickle.loads(pickle.dumps(timed))
    for make, count in ((lambda: adapters.ACF(3), 1), (lambda: adapters.CCF(3), 2)):
        timed, plain = make(), make()
        timed.update_many(*[KEPT] * count)
        plain.update_many(*[WHOLE.to_numpy()] * count)
        assert timed.get() == pytest.approx(plain.get())
