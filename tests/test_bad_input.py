"""Bad input gets an error that names the cause, and the state stays as it was."""

import datetime
import signal
from contextlib import contextmanager

import numpy as np
import pytest

from stream_acf import Correlogram, Snapshot
from tests.checks import assert_exact, every_mode, fed
from tests.streams import ar1

PAST = ar1(50).tolist()
REFUSED = (TypeError, ValueError)

NOT_NUMBERS = [
    "1.5",
    b"7",
    1 + 2j,
    np.complex128(3),
    np.str_("2"),
    {"x": 1},
    [1.0],
    np.array([1.0]),
    np.array("4"),
    datetime.date(2020, 1, 1),
    datetime.timedelta(seconds=1),
    np.datetime64(5, "ns"),
    np.timedelta64(5, "ns"),
]


@contextmanager
def refused(error, match=None, **options):
    """Yield a correlogram on which the block must raise, and check that nothing is lost."""
    correlogram = fed(PAST, 3, **options)
    correlogram.update(0.5)
    with pytest.raises(error, match=match):
        yield correlogram
    correlogram.update(2.0)
    assert_exact(correlogram, [*PAST, 0.5, 2.0])


@pytest.mark.parametrize(
    ("options", "named"),
    [
        *[({"nlags": bad}, "nlags") for bad in (0, -1, 100_001, 10**30, 2.5, "3", None, True)],
        *[({"window_size": bad}, "window_size") for bad in (20, 0, -5, 10**8 + 1, 30.5, "6h")],
        *[({"half_life": bad}, "half_life") for bad in (0, -1.0, np.nan, np.inf, "3", 2j)],
        *[({"missing": bad}, "missing") for bad in ("none", None, ["drop"])],
        ({"window_size": 50, "half_life": 5}, "window_size.*half_life|half_life.*window_size"),
    ],
    ids=str,
)
def test_bad_parameters(options, named):
    with pytest.raises(REFUSED, match=named):
        Correlogram(**options)


@pytest.mark.parametrize(
    "options",
    [
        {"nlags": 100_000},
        {"nlags": 1, "window_size": 2},
        {"nlags": np.int64(2), "window_size": np.uint8(9)},
        {"nlags": 2, "half_life": 1e300},
        {"nlags": 2, "half_life": 1e-300},
    ],
    ids=str,
)
def test_parameters_at_their_limits_work(options):
    correlogram = Correlogram.from_bytes(fed([1, 5], **options).to_bytes())
    assert correlogram.get().n == 2
    assert 3 <= correlogram.get().mean <= 5


@pytest.mark.parametrize("bad", NOT_NUMBERS, ids=repr)
def test_update_refuses_what_is_not_a_number(bad):
    with refused(TypeError, "number") as correlogram:
        correlogram.update(bad)


@every_mode
@pytest.mark.parametrize("container", [list, iter])
@pytest.mark.parametrize("bad", NOT_NUMBERS, ids=repr)
def test_one_bad_value_refuses_the_whole_batch(bad, container, mode):
    with refused(TypeError, "number", **mode) as correlogram:
        correlogram.update_many(container([1.0] * 5000 + [bad, 2.0]))


def test_the_error_names_the_value():
    with refused(TypeError, "offline") as correlogram:
        correlogram.update("offline")
    with refused(TypeError, "offline") as correlogram:
        correlogram.update_many(np.array([1.0, "offline"], dtype=object))


@pytest.mark.parametrize(
    "bad",
    [
        "123",
        b"123",
        bytearray(b"123"),
        {1: 2.0},
        {1.0, 2.0},
        4.0,
        None,
        np.array(4.0),
        np.ones((3, 2)),
        np.ones((3, 1)),
        [[1.0, 2.0], [3.0, 4.0]],
        np.array(["1", "2"]),
        np.array([1, 2], dtype=complex),
        np.array([1, 2], dtype="datetime64[ns]"),
        np.array([1, 2], dtype="timedelta64[ns]"),
        np.zeros(2, dtype=[("x", float)]),
    ],
    ids=repr,
)
def test_update_many_refuses_what_is_not_a_sequence_of_numbers(bad):
    with refused(REFUSED) as correlogram:
        correlogram.update_many(bad)


def test_a_data_frame_is_not_mistaken_for_its_column_labels():
    pd = pytest.importorskip("pandas")
    with refused(REFUSED) as correlogram:
        correlogram.update_many(pd.DataFrame(np.ones((4, 2))))


@every_mode
@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_an_iterator_that_fails_leaves_nothing_behind(error, mode):
    def source():
        yield from range(70_000)
        raise error

    with refused(error, **mode) as correlogram:
        correlogram.update_many(source())


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX interval timers")
@pytest.mark.parametrize("options", [{}, {"half_life": 1e4}], ids=str)
def test_an_interrupted_bulk_call_is_all_or_nothing(options):
    xs = ar1(2_000_000)
    correlogram = fed(PAST, 300, **options)
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
            for _ in range(1000):
                correlogram.update_many(xs)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert correlogram.get().n % len(xs) == len(PAST)
    if correlogram.get().n == len(PAST):
        assert_exact(correlogram, PAST)


@every_mode
@pytest.mark.parametrize("gap", [None, np.nan, -np.inf, 1e200])
def test_the_raise_policy_refuses_gaps(gap, mode):
    batch = [1.0] * 5000 + [gap]
    for verb, argument in [
        ("update", gap),
        ("update_many", batch),
        ("update_many", iter(batch)),
        ("update_many", np.array(batch, dtype=float)),
        ("skip", 1),
    ]:
        with refused(ValueError, "missing", missing="raise", **mode) as correlogram:
            getattr(correlogram, verb)(argument)


@every_mode
@pytest.mark.parametrize("count", [-1, 1.5, "2", None])
def test_bad_skips(count, mode):
    with refused(REFUSED, **mode) as correlogram:
        correlogram.skip(count)


@pytest.mark.parametrize("mode", [{}, {"half_life": 25}], ids=str)
def test_a_stream_ends_before_its_counts_overflow(mode):
    for count in (2**62, 10**30):
        with refused(ValueError, "slots", **mode) as correlogram:
            correlogram.skip(count)
    correlogram = Correlogram(3, **mode)
    correlogram.skip(2**61 + 1)
    before = correlogram.to_bytes()
    with pytest.raises(ValueError, match="slots"):
        correlogram.merge(correlogram)
    assert correlogram.to_bytes() == before


@pytest.mark.parametrize(
    ("ours", "theirs", "both"),
    [
        ({}, {"nlags": 44}, ["3", "44"]),
        ({"window_size": 70}, {"window_size": 81}, ["70", "81"]),
        ({"half_life": 7.5}, {"half_life": 8.5}, ["7.5", "8.5"]),
        ({}, {"window_size": 81}, ["None", "81"]),
        ({}, {"missing": "drop"}, ["impute", "drop"]),
    ],
    ids=str,
)
def test_merging_different_parameters_names_both_values(ours, theirs, both):
    pattern = "".join(f"(?=.*{value})" for value in both)
    with refused(ValueError, pattern, **ours) as correlogram:
        correlogram.merge(fed(PAST, **{"nlags": 3, **theirs}))


@pytest.mark.parametrize("other", [None, 3, [1.0, 2.0]])
def test_merging_something_else(other):
    with refused(TypeError, "Correlogram") as correlogram:
        correlogram.merge(other)
    with refused(TypeError) as correlogram:
        correlogram + other


@pytest.mark.parametrize(
    ("method", "name", "values"),
    [
        ("iacf", "order", [-1, 6, 1.5]),
        ("iacf", "method", ["magic"]),
        ("ar", "order", [-1, 6, "2"]),
        ("band", "of", ["acvf", None]),
        ("band", "alpha", [0, 1, np.nan, "5%"]),
        ("band", "method", ["magic"]),
        ("ljung_box", "lags", [0, 6, 2.5]),
        ("ljung_box", "model_df", [-1, 0.5]),
        ("box_pierce", "lags", [0, 6]),
    ],
)
@pytest.mark.parametrize("xs", [PAST, []], ids=["ok", "warming_up"])
def test_bad_snapshot_arguments(xs, method, name, values):
    snapshot = fed(xs, 5).get()
    for value in values:
        with pytest.raises(REFUSED, match=name):
            getattr(snapshot, method)(**{name: value})


@pytest.mark.parametrize(
    ("acvf", "n"),
    [([], 9), ([[1, 0.5]], 9), ([-1, 0.5], 9), (["a", "b"], 9), ([1, 0.5], -1), ([1, 0.5], 2.5)],
    ids=str,
)
def test_bad_autocovariances(acvf, n):
    with pytest.raises(REFUSED):
        Snapshot.from_acvf(acvf, n)
