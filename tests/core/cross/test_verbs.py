"""What a CrossCorrelogram takes, refuses, joins and saves."""

import contextlib
import copy
import pickle
import random
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stream_acf import StateError
from stream_acf.channels.correlogram import CrossCorrelogram
from tests.core.cross.test_exactness import assert_same_gram, columns
from tests.state.test_state_fuzz import ROUNDS, damage_header, damage_payload

MODES = [{}, {"window_size": 900}, {"half_life": 200.0}]
X = columns(2000, 2)
GAPPED = np.where(np.random.default_rng(0).random(X.shape) < 0.05, np.nan, X)
GAPPED[300:400, 1] = np.nan


def fed(rows, **options):
    cross = CrossCorrelogram(["a", "b"], 3, **options)
    cross.update_many(rows)
    return cross


def test_every_form_of_rows():
    pd, pl, pa = map(pytest.importorskip, ["pandas", "polars", "pyarrow"])
    a, b = GAPPED.T
    named = {"note": ["x"] * len(a), "b": [None if v != v else v for v in b.tolist()], "a": a}
    forms = [
        np.asfortranarray(GAPPED),
        np.repeat(GAPPED, 2, axis=1)[:, ::2],
        np.ma.masked_array(np.nan_to_num(GAPPED), np.isnan(GAPPED)),
        np.nan_to_num(GAPPED, nan=1e200),
        GAPPED.astype(object),
        GAPPED.astype(">f8"),
        GAPPED.tolist(),
        iter(GAPPED),
        [{k: v for k, v in zip("ba", row[::-1], strict=True) if v == v} for row in GAPPED],
        named,
        pd.DataFrame(named),
        pl.DataFrame(named),
        pa.table(named),
    ]
    for rows in forms:
        assert_allclose(fed(rows).get().ccf(), fed(GAPPED).get().ccf(), atol=1e-13)


@pytest.mark.parametrize(
    ("row", "error", "words"),
    [
        ([1.0], ValueError, "expected 2 readings"),
        ([1.0, "2"], TypeError, "channel 'b'"),
        ({"a": 1, "B": 2}, ValueError, "lacks the channel 'b'"),
        ([1.0, None], ValueError, "channel 'b' has a gap"),
        ("ab", TypeError, "a dict or a sequence"),
        (1.0, TypeError, "a dict or a sequence"),
        (np.ones((2, 2)), ValueError, "one row"),
    ],
)
def test_a_bad_row_changes_nothing(row, error, words):
    cross = fed(X[:50], missing="raise")
    before = cross.to_bytes()
    with pytest.raises(error, match=words):
        cross.update(row)
    with pytest.raises(error, match=f"at row 3: .*{words}"):
        cross.update_many([*X[:3], row])
    assert cross.to_bytes() == before


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (X.T, r"shape \(rows, 2\)"),
        (X[0], r"shape \(rows, 2\)"),
        ({"a": [1]}, "no column is named 'b'"),
        ({"a": [1], "b": [1, 2]}, "differ in length"),
        ({"a": [1], "b": ["x"]}, "channel 'b'"),
    ],
)
def test_bad_tables(rows, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fed(rows)


@pytest.mark.parametrize(
    ("channels", "options", "words"),
    [
        ("ab", {}, "list of names"),
        ([], {}, "1 to 256"),
        (map(str, range(10**12)), {}, "1 to 256"),
        (["a", "a"], {}, "twice"),
        ([1, 2], {}, "text"),
        (["a"], {"nlags": 10**9}, "nlags"),
        (list(map(str, range(32))), {"nlags": 2048}, "at most 2047"),
        (["a", "b"], {"window_size": 10**8}, "at most 50000000"),
        (["a"], {"missing": "fill"}, "missing"),
    ],
)
def test_limits(channels, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        CrossCorrelogram(channels, **options)


@pytest.mark.parametrize("mode", MODES[:2], ids=str)
def test_an_interrupted_bulk_call_takes_nothing_and_readers_see_nothing_of_it(mode):
    cross = fed(GAPPED, **mode)
    before, seen = cross.to_bytes(), []

    def rows():
        yield from [(1.0, 2.0)] * 60_000
        reader = threading.Thread(target=lambda: seen.append(cross.to_bytes()))
        reader.start()
        reader.join()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cross.update_many(rows())
    assert seen == [before] == [cross.to_bytes()]


def test_writers_on_threads_lose_no_row():
    cross = fed([])

    def write():
        for _ in range(3):
            cross.update_many(X)
            for row in X[:700].tolist():
                cross.update(row)

    threads = [threading.Thread(target=write) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert cross.get()["a"].n == 9 * 2700


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("cut", [0, 2, 700, 1999])
def test_merging_is_one_pass(mode, cut):
    both = fed(X[:cut] + 1e9, **mode) + fed(X[cut:] + 1e9, **mode)
    assert_same_gram(both._moments().gram(3), fed(X + 1e9, **mode)._moments().gram(3))
    both = fed(GAPPED[:cut], **mode)
    both.merge(fed(GAPPED[cut:], **mode))
    assert_allclose(both.get().ccf(), fed(GAPPED, **mode).get().ccf(), atol=1e-13)


def test_other_channels_do_not_merge():
    with pytest.raises(ValueError, match="channels"):
        fed(X).merge(CrossCorrelogram(["b", "a"], 3))


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_copies_go_on_alike(mode):
    cross = fed(GAPPED, **mode)
    cross.note = "kept"
    copies = [pickle.loads(pickle.dumps(cross)), copy.deepcopy(cross)]
    for each in cross, *copies:
        each.update_many(GAPPED[:700])
    for each in copies:
        assert each.note == "kept"
        assert_array_equal(each._moments().gram(3).matrix, cross._moments().gram(3).matrix)
    assert cross.clone().get()["a"].n == 0
    cross.reset()
    assert cross.to_bytes() == cross.clone().to_bytes()


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_a_vast_skip(mode):
    cross = fed(X, **mode)
    cross.skip(2**61)
    cross.update_many(X)
    assert_allclose(cross.get().ccf(), fed(X, **mode).get().ccf(), atol=0.01)
    assert_same_gram(
        cross._moments().gram(0), fed(X if mode else [*X, *X], **mode)._moments().gram(0)
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("damage", [damage_header, damage_payload])
def test_damaged_state_is_refused_or_works(mode, damage):
    data, rng = fed(GAPPED[:800], **mode).to_bytes(), random.Random(0)
    for _ in range(ROUNDS):
        with contextlib.suppress(StateError):
            cross = CrossCorrelogram.from_bytes(damage(data, rng))
            moments = cross._moments()
            assert moments.gram(1).matrix.shape == (2 * len(cross.channels),) * 2
