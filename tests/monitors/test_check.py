import copy
import itertools
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from statsmodels.stats.diagnostic import acorr_ljungbox

from stream_acf import StateError
from stream_acf.monitors.check import WhitenessCheck
from tests.streams import ar1


def gappy(size, share=0.1, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(size) < share, np.nan, rng.normal(size=size))


def garch(rng, shape):
    """GARCH(1, 1) with weights 0.1 and 0.85, one series a row."""
    xs, variance = rng.normal(size=shape), np.ones(shape[0])
    for column in xs.T:
        column *= np.sqrt(variance)
        variance = 0.05 + 0.1 * column**2 + 0.85 * variance
    return xs


def test_the_robust_statistic_follows_its_definition():
    xs = gappy(300)
    y = np.nan_to_num(xs - np.nanmean(xs))
    terms = [y[k:] * y[:-k] for k in range(1, 7)]
    expected = sum(term.sum() ** 2 / (term**2).sum() for term in terms)
    [test] = WhitenessCheck(6, every=300, model_df=2, method="robust").update_many(xs)
    assert test.statistic == pytest.approx(expected, rel=1e-12)
    assert (test.df, test.pvalue) == (4, pytest.approx(stats.chi2.sf(expected, 4)))


def test_the_plain_statistic_is_ljung_box_on_the_window():
    xs = ar1(1000)
    tests = WhitenessCheck(8, every=250, window_size=400, model_df=1, robust=False).update_many(xs)
    for test, end in zip(tests, range(250, 1001, 250), strict=True):
        peer = acorr_ljungbox(xs[max(0, end - 400) : end], lags=[8], model_df=1).iloc[0]
        assert (test.statistic, test.pvalue) == pytest.approx((peer.lb_stat, peer.lb_pvalue))


@pytest.mark.parametrize(("scale", "offset"), [(2.0**-390, 0), (2.0**390, 0), (1, 2.0**40)])
def test_scale_and_offset_change_nothing(scale, offset):
    xs = np.round(gappy(500) * 1024) / 1024
    [plain], [moved] = (WhitenessCheck().update_many(v) for v in (xs, xs * scale + offset))
    assert moved.statistic == pytest.approx(plain.statistic, rel=1e-10)


def test_one_at_a_time_equals_bulk():
    xs, check, results = gappy(730), WhitenessCheck(5, every=100, window_size=150), []
    assert check.get() is None and not check.rejected
    for x in xs:
        check.learn_one(x)
        if check.checks > len(results):
            results.append(check.get())
    assert results == check.clone().learn_many(xs) and len(results) == 7


@pytest.mark.parametrize("count", [0, 1, 69, 70, 71, 170, 999])
def test_skip_equals_gaps(count):
    skipped, stepped = (WhitenessCheck(5, every=100, window_size=300) for _ in range(2))
    for check in (skipped, stepped):
        check.update_many(gappy(230))
    skipped.skip(count)
    stepped.update_many([None] * count)
    assert repr(skipped.get()) == repr(stepped.get())
    assert skipped.update_many(gappy(400))[1:] == stepped.update_many(gappy(400))[1:]


@pytest.mark.parametrize("method", ["winsorised", "ljung-box", "robust", "rank"])
@pytest.mark.parametrize("stretch", [[7.1] * 100, [None] * 100, [1, *[None] * 98, 2]])
def test_an_undefined_check_is_nan_and_the_next_one_works(stretch, method):
    check = WhitenessCheck(3, every=100, method=method)
    [undefined] = check.update_many(stretch)
    assert math.isnan(undefined.pvalue) and not check.rejected
    check.update_many(np.arange(100))
    assert check.rejected


def test_bad_input_loses_nothing():
    check = WhitenessCheck(2, every=5)
    check.update_many([1, 2, 4])
    before = check.to_bytes()
    with pytest.raises(TypeError, match=r"position 3.*'x'"):
        check.update_many([1, 2, 3, "x"])
    with pytest.raises(TypeError):
        check.update({})
    assert check.to_bytes() == before


@pytest.mark.parametrize(
    "options",
    [
        {"every": 10},
        {"window_size": 10},
        {"alpha": 1},
        {"model_df": 10},
        {"robust": "no"},
        {"method": "ranks"},
    ],
)
def test_bad_parameters_are_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        WhitenessCheck(**options)


@pytest.mark.parametrize("method", [None, "ljung-box", "robust", "rank"])
def test_a_restored_check_goes_on_alike(method):
    check = WhitenessCheck(4, every=50, window_size=80, alpha=0.2, model_df=1, method=method)
    check.update_many(gappy(120))
    copies = [copy.deepcopy(check), pickle.loads(pickle.dumps(check))]
    assert all(other.get() == check.get() and repr(other) == repr(check) for other in copies)
    results = check.update_many(gappy(200, seed=1))
    assert all(other.update_many(gappy(200, seed=1)) == results for other in copies)
    with pytest.raises(StateError):
        WhitenessCheck.from_bytes(check.to_bytes()[:-1])


def test_the_method_follows_robust_unless_it_is_given():
    assert [WhitenessCheck(robust=flag).method for flag in (True, False)] == [
        "winsorised",
        "ljung-box",
    ]
    check = WhitenessCheck(method="rank").clone()
    assert (check.method, check.robust) == ("rank", False)


def test_a_subclass_need_not_take_a_method():
    class Mine(WhitenessCheck):
        def __init__(self, nlags, every, window_size, alpha, model_df, robust):
            super().__init__(nlags, every=every, robust=robust)

    check = Mine(3, 50, 50, 0.01, 0, False)
    assert repr(check).endswith("robust=False)")
    assert check.clone().method == Mine.from_bytes(check.to_bytes()).method == "ljung-box"


SKEWED = {
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "spiky": lambda rng, n: rng.normal(size=n) + 50 * (rng.random(n) < 0.01),
    "Cauchy": lambda rng, n: rng.standard_cauchy(n),
    "quantised": lambda rng, n: np.round(rng.normal(0.2, 0.5, n)),
    "mostly zero": lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.05),
}


@pytest.mark.parametrize("noise", SKEWED)
def test_the_rank_test_keeps_its_level_with_gaps(noise):
    rng = np.random.default_rng(0)
    xs = SKEWED[noise](rng, 2500 * 300)
    xs[rng.random(len(xs)) < 0.2] = np.nan
    tests = WhitenessCheck(every=300, method="rank").update_many(xs)
    assert 0.035 <= np.mean([test.pvalue < 0.05 for test in tests]) <= 0.065


NOISES = {
    "Gaussian": lambda rng, n: rng.normal(size=n),
    "GARCH": lambda rng, n: garch(rng, (n // 500, 500)).ravel(),
    "t(2)": lambda rng, n: rng.standard_t(2, n),
    "loud stretch": lambda rng, n: rng.normal(size=n) * np.where(np.arange(n) % 500 < 60, 30, 1),
    "lognormal": SKEWED["lognormal"],
    "spiky": SKEWED["spiky"],
}


def rejected(check, xs):
    return np.mean([test.pvalue < 0.05 for test in check.update_many(xs)])


@pytest.mark.parametrize("noise", NOISES)
def test_the_default_keeps_its_level_with_gaps(noise):
    rng = np.random.default_rng(0)
    xs = NOISES[noise](rng, 1500 * 500)
    xs[rng.random(len(xs)) < 0.2] = np.nan
    assert 0.03 <= rejected(WhitenessCheck(), xs) <= 0.07


@pytest.mark.parametrize("noise", ["GARCH", "lognormal", "spiky"])
def test_the_default_keeps_its_level_on_fitted_residuals(noise):
    rows = lfilter(
        [1], [1, -0.6], NOISES[noise](np.random.default_rng(0), 750_000).reshape(-1, 500)
    )
    rows -= rows.mean(axis=1, keepdims=True)
    now, past = rows[:, 1:], rows[:, :-1]
    residuals = now - past * ((now * past).sum(axis=1) / (past**2).sum(axis=1))[:, np.newaxis]
    assert 0.03 <= rejected(WhitenessCheck(every=499, model_df=1), residuals.ravel()) <= 0.07


def test_the_default_is_about_as_powerful_as_ljung_box_and_sees_through_spikes():
    xs = ar1(300 * 500, 0.15)
    assert rejected(WhitenessCheck(), xs) > rejected(WhitenessCheck(robust=False), xs) - 0.07
    xs = ar1(50 * 500, 0.3) + 50 * (np.random.default_rng(1).random(50 * 500) < 0.01)
    assert rejected(WhitenessCheck(), xs) > 0.9


def test_the_winsorised_statistic_is_near_its_large_sample_form():
    xs = garch(np.random.default_rng(0), (1, 4096))[0]  # the most that are clipped together
    reach = np.abs(np.sort(xs)[[64, -65]] - np.median(xs)).max()
    a = (xs - np.median(xs)).clip(-reach, reach)
    a = (a - a.mean()) / a.std()
    u = a**2 - np.mean(a**3) * a
    expected = sum((a[k:] @ a[:-k] + 1) ** 2 / (u[k:] @ u[:-k]) for k in range(1, 11))
    [test] = WhitenessCheck(every=4096).update_many(xs)
    assert test.statistic == pytest.approx(expected, rel=0.005)


def test_the_rank_statistic_has_the_mean_of_its_chi_square_over_all_orders():
    orders = np.array(list(itertools.permutations([0.0, 0, 1, 2, 2, 9])))
    tests = WhitenessCheck(1, every=6, method="rank").update_many(orders.ravel())
    # The count of linked pairs is an approximation, which six samples show.
    assert np.mean([test.statistic for test in tests]) == pytest.approx(1, abs=0.1)


def test_the_rank_test_sees_through_spikes_and_any_rising_function():
    xs = ar1(500) + 1000 * (np.random.default_rng(1).random(500) < 0.02)
    [rank], [logged] = (WhitenessCheck(method="rank").update_many(v) for v in (xs, np.arcsinh(xs)))
    assert rank == logged and rank.pvalue < 1e-10


def test_format_one_opens():
    stored = Path(__file__).parents[1] / "data" / "v1_whiteness_check.sacf"
    check = WhitenessCheck.from_bytes(stored.read_bytes())
    fresh = WhitenessCheck(3, every=20, method="robust")
    assert check.method == check.clone().method == "robust"
    xs = np.arange(60) ** 2 % 11
    expected = [test.statistic for test in fresh.update_many(xs)]
    found = [test.statistic for test in (check.get(), *check.update_many(xs[30:]))]
    assert found == pytest.approx(expected)


def test_one_odd_reading_among_equal_ones_cannot_be_tested():
    [test] = WhitenessCheck(every=1000).update_many([102.9] + [102.6] * 999)
    assert np.isnan(test.pvalue)
