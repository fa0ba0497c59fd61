"""The accumulator's interface: what it accepts, and what each verb does."""

import array
import subprocess
import sys
from collections import deque
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from stream_acf import Correlogram
from tests import reference
from tests.checks import assert_close, assert_exact, every_mode, fed
from tests.streams import ar1

XS = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3]


def test_defaults_and_read_only_parameters():
    correlogram = Correlogram()
    defaults = {"nlags": 20, "window_size": None, "half_life": None, "missing": "impute"}
    for name, value in defaults.items():
        assert getattr(correlogram, name) == value
        with pytest.raises(AttributeError):
            setattr(correlogram, name, value)


def test_the_name_tells_parameters_apart():
    options = [{}, {"nlags": 5}, {"window_size": 50}, {"window_size": 60}, {"half_life": 50}]
    assert len({Correlogram(**each).name for each in options}) == len(options)


def test_the_river_verbs_are_synonyms_and_return_none():
    correlogram = Correlogram(2)
    assert correlogram.learn_one(x=1) is None
    assert correlogram.update(x=7) is None
    assert correlogram.learn_many(xs=XS) is None
    assert correlogram.update_many(xs=XS) is None
    assert_exact(correlogram, [1, 7, *XS, *XS])


@pytest.mark.parametrize(
    "kind", [int, bool, np.float16, np.float32, np.longdouble, np.uint8, np.bool_, np.array]
)
def test_numpy_and_builtin_numbers(kind):
    values = [kind(x - 1) for x in XS]
    correlogram = fed(values, 2)
    for value in values:
        correlogram.update(value)
    assert_exact(correlogram, [float(value) for value in values] * 2)


@pytest.mark.parametrize("kind", [Decimal, Fraction])
def test_exact_numbers(kind):
    correlogram = fed([kind(x) / 4 for x in XS], 2)
    correlogram.update(kind(2))
    assert_exact(correlogram, [x / 4 for x in XS] + [2])


CONTAINERS = {
    "tuple": tuple,
    "deque": deque,
    "generator": lambda xs: (x for x in xs),
    "array.array": lambda xs: array.array("i", xs),
    "strided": lambda xs: np.repeat(np.array(xs, float), 3)[::3],
    "reversed": lambda xs: np.array(xs[::-1], float)[::-1],
    "read-only": lambda xs: np.frombuffer(np.array(xs, float).tobytes()),
    "unaligned": lambda xs: np.frombuffer(b"." + np.array(xs, float).tobytes(), offset=1),
    **{
        dtype: lambda xs, dtype=dtype: np.array(xs, dtype)
        for dtype in ["int8", "uint64", "float16", "float32", "longdouble", ">f8", "object"]
    },
}


@every_mode
@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
def test_containers(container, mode):
    assert_exact(fed(container(XS), 3, **mode), XS)


@every_mode
def test_the_input_array_is_neither_changed_nor_kept(mode):
    xs = np.array([*XS, np.inf, 1e200, 4])
    original = xs.copy()
    correlogram = fed(xs, 3, **mode)
    assert_close(xs, original, 0)
    xs[:] = 0
    assert_exact(correlogram, original)


@pytest.mark.parametrize(
    "gap",
    [None, np.nan, np.inf, -np.inf, 1.1e150, -(10**400), np.ma.masked, Decimal("NaN")],
    ids=lambda gap: str(gap)[:9],
)
def test_each_kind_of_gap_keeps_its_slot(gap):
    correlogram = fed([*XS, gap, 2], 3)
    correlogram.update(gap)
    assert_exact(correlogram, [*XS, np.nan, 2, np.nan])


@pytest.mark.parametrize("dtype", [int, float, object])
def test_masked_values_are_gaps(dtype):
    xs = np.ma.masked_equal(np.array(XS), 5).astype(dtype)
    assert_exact(fed(xs, 3), [np.nan if x == 5 else x for x in XS])


@pytest.mark.parametrize("dtype", ["float64", "Float64", "Int64", "object"])
def test_pandas_series_and_na(dtype):
    pd = pytest.importorskip("pandas")
    correlogram = fed(pd.Series([*XS, None, 2], index=range(12, 0, -1), dtype=dtype), 3)
    correlogram.update(pd.NA)
    correlogram.update_many([pd.NA, 8])
    assert_exact(correlogram, [*XS, np.nan, 2, np.nan, np.nan, 8])


@every_mode
@pytest.mark.parametrize("missing", ["pairwise", "conservative", "drop"])
@pytest.mark.parametrize("count", [0, 1, 3, 4, 195, 200, 5000])
def test_skip_is_a_run_of_gaps(count, missing, mode):
    correlogram = fed(XS, 4, missing=missing, **mode)
    assert correlogram.skip(count) is None
    assert_exact(correlogram, XS + [np.nan] * count)
    correlogram.update_many(XS)
    assert_exact(correlogram, XS + [np.nan] * count + XS)


@every_mode
def test_skip_takes_counts_that_no_loop_could(mode):
    correlogram = fed(XS, 4, **mode)
    correlogram.skip(10**18)
    correlogram.update_many(XS[::-1])
    expected = reference.summarise(XS + [np.nan] * 5000 + XS[::-1], 4, **mode)
    assert_close(correlogram.get().acf(), expected.acf)
    assert correlogram.get().n_missing == (190 if "window_size" in mode else 10**18)


@pytest.mark.parametrize("run", [1, 30, 5000])
def test_dropped_gaps_push_nothing_out_of_a_window(run):
    for size in range(40):
        correlogram = fed(range(size), 1, window_size=4, missing="drop")
        correlogram.update_many([np.nan] * run + [0.5])
        assert_exact(correlogram, [*range(size), 0.5])


def test_a_window_has_no_greatest_stream_length():
    correlogram = fed(XS, 3, window_size=20)
    for count in [2**62] * 5 + [10**30]:
        correlogram.skip(count)
    correlogram.update_many(XS)
    assert_exact(correlogram, [np.nan] * 10 + XS)


@every_mode
def test_merge_changes_only_the_receiver_and_adding_changes_neither(mode):
    early, late = fed(XS, 3, **mode), fed(XS[::-1], 3, **mode)
    total = early + late
    assert_exact(early, XS)
    assert early.merge(late) is None
    assert_exact(late, XS[::-1])
    late.update(99)
    assert_exact(early, XS + XS[::-1])
    assert_exact(total, XS + XS[::-1])


@every_mode
def test_clone_and_reset_keep_the_parameters_and_no_data(mode):
    correlogram = fed(ar1(3000) * 1e30, 3, missing="conservative", **mode)
    clone = correlogram.clone()
    assert correlogram.get().n > 0
    correlogram.update(1e40)
    assert correlogram.reset() is None
    for empty in (clone, correlogram):
        assert empty.get().n == 0
        empty.update_many([*XS, None, 1])
        assert repr(empty) == repr(Correlogram(3, missing="conservative", **mode))
        assert_exact(empty, [*XS, None, 1])


@every_mode
def test_the_state_does_not_grow_with_the_stream(mode):
    short, long = (len(fed(ar1(size), 10, **mode).to_bytes()) for size in (2**14, 2**18))
    assert long < short + 64  # counts gain a few digits


def test_a_window_holds_only_the_samples_that_have_arrived():
    correlogram = fed(XS, 3, window_size=10**8)
    assert_exact(correlogram, XS)
    assert len(correlogram.to_bytes()) < 10_000


def test_importing_loads_no_heavy_library():
    code = "import sys, stream_acf; print({'scipy', 'river', 'pandas'} & set(sys.modules))"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert result.stdout.strip() == b"set()"
