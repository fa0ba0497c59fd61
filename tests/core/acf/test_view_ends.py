"""Gaps before the first sample in view, or after the last, change nothing."""

from pathlib import Path

import numpy as np
import pytest

from stream_acf import Correlogram, Snapshot
from tests import reference
from tests.checks import assert_alike, assert_close, fed
from tests.streams import ar1, rough, smooth, thinned

DATA = Path(__file__).parents[2] / "data"
SERIES = {"whole": smooth(300), "gaps": thinned(ar1(300), 0.1), "outages": rough(1500)}
MODES = [{}, {"half_life": 100}, {"window_size": 5000}]

# What tests/data/v1_ends_LEAD_TRAIL.sacf have seen between their gaps, at 5 lags. Never change it.
ARCHIVED = [t * (60 - t) + (t * t * 37 + t) % 11 for t in range(50)]


def by_values(lead, xs, trail, options):
    return fed(np.r_[[np.nan] * lead, xs, [np.nan] * trail], 8, **options)


def by_skips(lead, xs, trail, options):
    correlogram = Correlogram(8, **options)
    correlogram.skip(lead)
    correlogram.update_many(xs)
    correlogram.skip(trail)
    return correlogram


def by_merges(lead, xs, trail, options):
    before, after = (fed([None] * count, 8, **options) for count in (lead, trail))
    return before + (fed(xs, 8, **options) + after)


def by_restoring(lead, xs, trail, options):
    correlogram = Correlogram(8, **options)
    for part in ([None] * lead, xs[:3], xs[3:], [None] * trail):
        correlogram.update_many(part)
        correlogram = Correlogram.from_bytes(correlogram.to_bytes())
    return correlogram


@pytest.mark.parametrize("missing", ["pairwise", "impute", "conservative", "drop"])
@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("name", SERIES)
def test_gaps_at_the_ends_change_nothing(name, mode, missing):
    xs, options = SERIES[name], {"missing": missing, **mode}
    expected = fed(xs, 8, **options).get()
    for lead, trail in [(1, 0), (0, 1), (3, 7), (8, 9), (700, 300)]:
        for make in (by_values, by_skips, by_merges, by_restoring):
            snapshot = make(lead, xs, trail, options).get()
            assert_alike(snapshot, expected)
            assert snapshot.n_missing - expected.n_missing == (lead + trail) * (missing != "drop")
        assert_alike(Snapshot.from_bytes(snapshot.to_bytes()), expected)


@pytest.mark.parametrize("missing", ["pairwise", "impute", "conservative"])
def test_a_window_that_slides_into_and_out_of_an_outage(missing):
    xs = ar1(260)
    xs[100:160] = np.nan
    correlogram = fed(xs[:99], 4, window_size=50, missing=missing)
    for stop in range(100, 261):
        correlogram.update(xs[stop - 1])
        view = xs[stop - 50 : stop]
        assert_alike(correlogram.get(), fed(view[~np.isnan(view)], 4).get())


def test_one_gap_after_a_ramp():
    assert_close(fed([*range(100), None], 2).get().pacf(), fed(range(100), 2).get().pacf())


@pytest.mark.parametrize(("lead", "trail"), [(0, 0), (2, 0), (0, 2), (9, 9)])
def test_format_1_gives_the_right_burg_or_else_yule_walker(lead, trail):
    correlogram = Correlogram.from_bytes((DATA / f"v1_ends_{lead}_{trail}.sacf").read_bytes())
    for copy in (correlogram, Correlogram.from_bytes(correlogram.to_bytes())):
        snapshot = copy.get()
        assert (snapshot.n, snapshot.n_missing) == (50, lead + trail)
        if (
            lead > 5
        ):  # These gaps have pushed the ends, which the pairwise ACF needs, out of the file.
            assert_close(snapshot.pacf("burg"), snapshot.pacf(), 0)
            continue
        assert_close(snapshot.acf(), reference.summarise(ARCHIVED, 5).acf)
        expected = reference.burg(ARCHIVED, 5, padded=bool(lead or trail))
        assert_close(snapshot.pacf("burg"), expected, 1e-8)


def test_a_snapshot_of_format_1_gives_yule_walker():
    snapshot = Snapshot.from_bytes((DATA / "v1_snapshot.sacf").read_bytes())
    assert_close(snapshot.pacf("burg"), snapshot.pacf(), 0)


@pytest.mark.parametrize("name", ["cumulative", "window", "exponential", "conservative", "drop"])
def test_the_other_files_of_format_1_give_the_burg_of_their_stream(name):
    stream = [np.nan if t % 17 == 5 else 1e9 + (t * t * 37 + t) % 101 / 8 for t in range(300)]
    correlogram = Correlogram.from_bytes((DATA / f"v1_{name}.sacf").read_bytes())
    fresh = correlogram.clone()
    fresh.update_many(stream)
    assert_alike(correlogram.get(), fresh.get())
