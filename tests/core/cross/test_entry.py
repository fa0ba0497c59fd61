"""One entry of the CCF, read quickly, is that of a full read."""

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
    elif kind == "stuck":
        x[:40, 0], x[900:, 2] = 0.1, 0.3
    return x


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("kind", ["walk", "offset", "spikes", "gaps", "stuck"])
def test_it_is_that_of_the_snapshot(kind, mode):
    cross = CrossCorrelogram(["a", "b", "c"], 4, **mode)
    for at, row in enumerate(stream(kind)):
        cross.update(row)
        if at < 7 or at % 211 == 0 or 1022 < at < 1032:
            ccf = cross.get().ccf()
            for entry in [(4, 2, 0), (0, 0, 2), (1, 2, 2), (3, 0, 2), (4, 2, 0)]:
                assert cross.correlation(*entry) == pytest.approx(
                    ccf[entry], abs=1e-11, nan_ok=True
                )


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
