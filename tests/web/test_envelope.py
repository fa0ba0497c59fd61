import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_acf.web import envelope

VALUES = st.lists(st.sampled_from([np.nan, np.nan, -1.0, 0.0, 2.0, 7.5]), max_size=30)
PIECES = st.lists(st.tuples(st.sampled_from([0, 0, 3, 100]), VALUES), max_size=6)


def runs_of(pieces):
    slot, runs = 0, []
    for gap, values in pieces:
        runs.append((slot + gap, np.array(values)))
        slot += gap + len(values)
    dense = np.full(slot, np.nan)
    for start, values in runs:
        dense[start : start + len(values)] = values
    return runs, dense


@settings(max_examples=60)
@given(PIECES, st.sampled_from([1, 2, 8, 64]), st.integers(0, 6))
def test_buckets_are_those_of_the_whole_series_however_they_were_gathered(pieces, width, cut):
    runs, dense = runs_of(pieces)
    earlier = envelope.thinned(runs[:cut], max(width // 4, 1))
    buckets = envelope.thinned(runs[cut:], width, earlier)
    expected = []
    for start in range(0, len(dense), width):
        part = dense[start : start + width]
        if len(seen := start + np.flatnonzero(~np.isnan(part))):
            expected.append((seen[0], seen[-1], len(seen), np.nanmin(part), np.nanmax(part)))
    assert buckets.tolist() == expected
    assert envelope.gaps(buckets, 0, len(dense))[:, 2].sum() == np.isnan(dense).sum()


@pytest.mark.parametrize(("slots", "width"), [(0, 1), (100, 1), (101, 2), (401, 8)])
def test_the_width_is_the_least_power_of_two(slots, width):
    assert envelope.width_for(slots, 100) == width
