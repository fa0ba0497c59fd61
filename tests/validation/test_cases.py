"""Small inputs of the kinds on which other tools go wrong."""

import json

import numpy as np
import pytest

from stream_acf import Correlogram
from tests.checks import assert_close, assert_exact, every_mode, fed

DIGITS = [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7]
NAN = np.nan


def snapshots(xs, nlags, **options):
    """Yield the result of a bulk call, of queried single updates, and of every merge."""
    yield fed(xs, nlags, **options).get()
    correlogram = Correlogram(nlags, **options)
    for x in xs:
        correlogram.update(x)
        correlogram.get()
    yield correlogram.get()
    for cut in range(len(xs) + 1):
        yield (fed(xs[:cut], nlags, **options) + fed(xs[cut:], nlags, **options)).get()


def test_the_shared_cases(shared):
    cases = json.loads((shared / "cases.json").read_text())["cases"]
    assert cases
    for case in cases:
        if case["kind"] == "gaps keep their slot":
            # Its figures pair the last sample with the gap after it, which is outside the view.
            # Without that slot F is 8 - (1, 2, 2) at lags 1 to 3, and S / E is -1, 1, -1.
            case["acf"] = [1, -7 / 8, 6 / 8, -6 / 8]
        xs = [float(x) if isinstance(x, str) else x for x in case["x"]]
        for snapshot in snapshots(xs, case["nlags"], **case.get("options", {})):
            if "status" in case:
                assert snapshot.status == case["status"], case["kind"]
            for name in {"acf", "pacf", "iacf"} & case.keys():
                expected = np.array(case[name], dtype=float)
                assert_close(getattr(snapshot, name)(), expected, label=f"{case['kind']}: {name}")


@pytest.mark.parametrize(
    "past",
    [[7e13], [-1e149], [np.inf], [-np.inf, 1e200], [None] * 9, [3.0**k for k in range(60, 0, -1)]],
    ids=["large", "largest", "infinity", "overflow", "gaps", "fall"],
)
def test_what_has_left_the_window_leaves_no_trace(past):
    for snapshot in snapshots([*past, *DIGITS, 1, 2, 3, 4], 3, window_size=4):
        assert_close(snapshot.acf(), [1, 0.25, -0.3, -0.45])
        assert (snapshot.n, snapshot.n_missing) == (4, 0)


@every_mode
@pytest.mark.parametrize("value", [0.0, 0.7, -1 / 3, 1e12 + 0.1, 3e-200, 1e150])
def test_a_stuck_sensor_is_constant(value, mode):
    for snapshot in snapshots([value] * 9 + [None] + [value] * 5, 2, **mode):
        assert (snapshot.status, snapshot.mean, snapshot.variance) == ("constant", value, 0)
        assert_close(snapshot.acvf(), [0, 0, 0], 0)
        assert np.isnan([snapshot.acf(), snapshot.pacf(), snapshot.iacf()]).all()


def test_a_window_gone_flat_is_constant_until_it_moves():
    xs = [4e9, 0.07, 613.3] + [9.3] * 5
    for snapshot in snapshots(xs, 2, window_size=5):
        assert (snapshot.status, snapshot.mean, snapshot.variance) == ("constant", 9.3, 0)
    for snapshot in snapshots([*xs, np.nextafter(9.3, 10)], 2, window_size=5):
        assert_close(snapshot.acf(), [1, -0.05, -0.1])


@every_mode
@pytest.mark.parametrize(("offset", "scale"), [(4e12, 1), (-1e15, 1), (0, 1e-15), (0, 1e100)])
def test_offset_and_scale_change_nothing(offset, scale, mode):
    plain = fed(DIGITS, 4, **mode).get()
    for snapshot in snapshots([offset + scale * x for x in DIGITS], 4, **mode):
        assert_close(snapshot.acf(), plain.acf())
        assert_close(snapshot.pacf(), plain.pacf())
        assert_close(snapshot.iacf(), plain.iacf())


@pytest.mark.parametrize("n", [4, 25, 3000])
def test_a_ramp_has_the_acf_and_not_the_lagged_pearson_correlation(n):
    assert_close(fed(range(n), 1).get().acf(), [1, 1 - 3 / n])


@pytest.mark.parametrize("period", [2, 3, 5, 12])
def test_the_pacf_of_a_cycle_stays_in_range(period):
    xs = np.cos(2 * np.pi * np.arange(4 * period) / period)
    correlogram = fed(xs, period + 2)
    assert_exact(correlogram, xs)
    assert (np.abs(correlogram.get().pacf()[1:]) < 1).all()


@pytest.mark.parametrize(
    ("missing", "lag_one", "n_missing"),
    [("pairwise", -3 / 4, 1), ("conservative", -2 / 4, 1), ("drop", -1 / 4, 0)],
)
def test_each_gap_policy(missing, lag_one, n_missing):
    for snapshot in snapshots([2, -2, None, -2, 2], 1, missing=missing):
        assert_close(snapshot.acf(), [1, lag_one])
        assert (snapshot.n, snapshot.n_missing) == (4, n_missing)


def test_lags_beyond_the_stream_are_nan():
    for snapshot in snapshots([1, 2, 3], 5):
        assert snapshot.status == "ok"
        assert_close(snapshot.acf(), [1, 0, -0.5, NAN, NAN, NAN])
        assert_close(snapshot.pacf(), [1, 0, -0.5, NAN, NAN, NAN])


@every_mode
def test_a_lag_with_no_observed_pair_is_nan(mode):
    for snapshot in snapshots([1, None, 4, None, 2, None, 8], 3, **mode):
        assert snapshot.status == "ok"
        assert np.isnan(snapshot.acf()).tolist() == [False, True, False, True]
        assert np.isnan(snapshot.pacf()[1:]).all()


def test_pairs_that_all_sit_on_the_mean_give_zero():
    for snapshot in snapshots([4, None, 5, 5, None, 6], 1):
        assert_close(snapshot.acf(), [1, 0])


@every_mode
@pytest.mark.parametrize(("xs", "mean"), [([], NAN), ([None] * 3, NAN), ([None, 6.5, None], 6.5)])
def test_fewer_than_two_samples_are_warming_up(xs, mean, mode):
    for snapshot in snapshots(xs, 2, **mode):
        assert snapshot.status == "warming_up"
        assert_close([snapshot.mean, snapshot.variance], [mean, NAN], 0)
        assert np.isnan([snapshot.acvf(), snapshot.acf(), snapshot.pacf(), snapshot.iacf()]).all()


@pytest.mark.parametrize(
    ("filler", "last_ok", "status"), [(7, 128, "constant"), (None, 128, "warming_up")]
)
def test_weighted_history_goes_stale_after_64_half_lives(filler, last_ok, status):
    xs = DIGITS + [filler] * last_ok
    correlogram = fed(xs, 2, half_life=2)
    assert correlogram.get().status in ("ok", "indefinite")
    correlogram.update(filler)
    assert correlogram.get().status == status
    correlogram.update_many(DIGITS)
    assert_exact(correlogram, [*xs, filler, *DIGITS])


@pytest.mark.parametrize("filler", [7.0, NAN], ids=["stuck", "outage"])
def test_a_sensor_comes_back_after_its_weights_have_underflowed(filler):
    xs = DIGITS + [filler] * 5000 + DIGITS
    assert_exact(fed(xs, 3, half_life=2), xs)
