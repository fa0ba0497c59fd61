"""Comparisons of an array with the definitions, and with a Correlogram for each series."""

from types import SimpleNamespace

import numpy as np

from stream_acf.fleet import CorrelogramArray
from tests import reference
from tests.checks import TOLERANCE, assert_close, assert_exact, fed


def fed_array(rows, nlags, **options):
    array = CorrelogramArray(np.shape(rows)[1], nlags, **options)
    array.update_many(rows)
    return array


def assert_each_exact(array, rows):
    """Check every series against the definitions."""
    for snapshot, xs in zip(array.get(), rows.T, strict=True):
        assert_exact(SimpleNamespace(get=lambda one=snapshot: one, **array.parameters), xs)


def assert_each_agrees(array, rows):
    """Check every series against a Correlogram, which is quicker. The edges must be the same."""
    options = {name: getattr(array, name) for name in ("window_size", "half_life", "missing")}
    snapshots = array.get()
    singles = [fed(xs, array.nlags, **options).get() for xs in rows.T]
    assert snapshots.n.tolist() == [one.n for one in singles]
    assert snapshots.n_missing.tolist() == [one.n_missing for one in singles]
    for acf, one, xs in zip(snapshots.acf(), singles, rows.T, strict=True):
        lags = slice(None)
        if (np.abs(acf - one.acf()) > TOLERANCE).any():
            # The rounding of the mean decides a lag whose pairs all sit on it: see `assert_exact`.
            lags = ~(reference.summarise(xs, array.nlags, **options).pair_spread < 1e-8)
        assert_close(acf[lags], one.acf()[lags], label=f"{len(rows)} rows")
    np.testing.assert_allclose(snapshots.variance, [one.variance for one in singles], 1e-10)
    for ours, theirs in zip(snapshots, singles, strict=True):
        ends, expected = ours._export()["ends"], theirs._export()["ends"]
        assert (ends["lead"], ends["trail"]) == (expected["lead"], expected["trail"])
        if ours.variance > 0:
            for edge in ("head", "tail"):
                scale = np.sqrt(ours.variance) * 2.0**-20
                np.testing.assert_allclose(ends[edge], expected[edge], 1e-9, 1e-9 * scale)
