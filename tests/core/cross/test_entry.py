"""The CCF, read quickly after each row, is that of a full read."""

import pickle

import numpy as np
import pytest

from stream_acf import CrossCorrelogram

MODES = [{}, {"window_size": 30}, {"window_size": 1500}, {"half_life": 3}, {"half_life": 400}]


def stream(kind):
    x = np.random.default_rng(0).normal(size=(2600, 3)).cumsum(0)
    if kind == "offset":
        x = x * [1e-6, 1, 1e100] + [1e3, 0, 1e110]
    elif kind == "spikes":
        x[[0, 1023, 1030], [0, 2, 0]] = 1e100, -1e12, 1e30
    elif kind == "gaps":
        x[[700, 1024], [0, 2]] = np.nan, np.inf
    elif kind == "many gaps":
        x[np.random.default_rng(1).random(x.shape) < 0.3] = np.nan
        x[:20, 1], x[990:1100, 2], x[1050, :2] = np.nan, np.nan, 1e9
    elif kind == "stuck":
        x[:40, 0], x[900:, 2] = 0.1, 0.3
    return x


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("kind", ["walk", "offset", "spikes", "gaps", "many gaps", "stuck"])
def test_it_is_that_of_a_full_read(kind, mode):
    cross, unread = (CrossCorrelogram(["a", "b", "c"], 4, **mode) for _ in range(2))
    for at, row in enumerate(stream(kind)):
        cross.update(row)
        unread.update(row)
        snapshot, entry = cross.get(), cross.correlation(3, 2, 0)
        ccf = snapshot.ccf()
        if at < 7 or at % 211 == 0 or 1022 < at < 1032 or at in (1054, 1061, 1081, 2531):
            expected = unread._moments().ccf
            np.testing.assert_allclose(ccf, expected, rtol=0, atol=1e-11)
            assert entry == pytest.approx(expected[3, 2, 0], abs=1e-11, nan_ok=True)
            np.testing.assert_array_equal(pickle.loads(pickle.dumps(snapshot)).ccf(), ccf)
    assert cross.to_bytes() == unread.to_bytes()


@pytest.mark.parametrize("missing", ["pairwise", "conservative", "drop"])
@pytest.mark.parametrize("mode", MODES[1::2], ids=str)
@pytest.mark.parametrize("entry", [(1, 2, 2), (0, 0, 2), (4, 0, 1)], ids=str)
def test_it_follows_the_policy_for_gaps(entry, missing, mode):
    cross = CrossCorrelogram(["a", "b", "c"], 4, missing=missing, **mode)
    for rows in stream("many gaps")[:300].reshape(-1, 3, 3):
        cross.update_many(rows)
        ccf, value = cross.get().ccf(), cross.correlation(*entry)
    np.testing.assert_allclose(ccf, cross._moments().ccf, rtol=0, atol=1e-11)
    assert value == pytest.approx(ccf[entry], abs=1e-11)


@pytest.mark.parametrize("mode", MODES[:2], ids=str)
def test_it_follows_every_change(mode):
    x, cross = stream("walk"), CrossCorrelogram(["a", "b", "c"], 4, **mode)
    cross.update_many(x[:50])
    changes = [lambda: cross.update_many(x), lambda: cross.skip(300), cross.reset]
    for change in [*changes, lambda: cross.update_many(x[:9])]:
        cross.correlation(2, 0, 1)
        change()
        expected = pytest.approx(cross.get().ccf()[2, 0, 1], nan_ok=True)
        assert cross.correlation(2, 0, 1) == expected
        assert pickle.loads(pickle.dumps(cross)).correlation(2, 0, 1) == expected


@pytest.mark.parametrize("entry", [(5, 0, 1), (-1, 0, 1), (1, 2, 0), (1, 0, -1)])
def test_an_entry_that_is_not_there_is_refused(entry):
    with pytest.raises(ValueError, match="must be"):
        CrossCorrelogram(["a", "b"], 4).correlation(*entry)


@pytest.mark.parametrize("mode", [{}, {"window_size": 5000}], ids=str)
def test_a_snapshot_that_is_read_late_is_of_its_own_moment(mode):
    x = np.random.default_rng(0).normal(size=(9000, 2))
    cross = CrossCorrelogram(["a", "b"], 4, **mode)
    cross.update_many(x[:6000])
    cross.update(x[6000])
    late, expected = cross.get(), cross.get().ccf()
    for row in x[6001:]:
        cross.update(row)
    cross.get().ccf()
    np.testing.assert_array_equal(late.ccf(), expected)
