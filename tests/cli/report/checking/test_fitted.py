import json

import numpy as np
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima.model import ARIMA

from stream_acf import Feed, FeedGroup
from stream_acf.stages import recent
from tests.monitors.test_check import gappy
from tests.streams import ar1


@pytest.mark.parametrize("window", [None, 400])
def test_the_residuals_are_those_of_statsmodels(report, table, window):
    xs = ar1(900).cumsum()
    flags = ["--window", window] if window else []
    (record,) = report(table(xs), "--diff", 1, "--fit", "1,1", "--json", *flags).records
    model, changes = record["model"], np.diff(xs)[-(window or 899) :]
    given = [model["mean"], *model["parameters"].values(), model["sigma2"]]
    errors = ARIMA(changes, order=(1, 0, 1)).filter(given).standardized_forecasts_error[0]
    peer = acorr_ljungbox(errors, lags=[20], model_df=2).iloc[0]
    found = record["residuals"]
    assert (found["statistic"], found["pvalue"]) == pytest.approx(tuple(peer), rel=1e-5)
    assert found["df"] == found["robust"]["df"] == 18


def test_each_sensor_gets_its_model_and_its_verdict(report, table, monkeypatch):
    monkeypatch.setattr(recent, "_MOST_IN_MEMORY", 100)  # So that the spool is a file.
    xs = ar1(3000) + 0 * gappy(3000)
    echo = xs + 0.6 * np.roll(xs, 7)
    path = table(xs, echo, np.full(3000, 4.0))
    right, wrong, stuck = report(path, "--fit", "1,0", "--json").records
    assert right["residuals"]["white"] and wrong["residuals"]["pvalue"] < 1e-6
    assert stuck["model"] is stuck["residuals"] is None
    page = report(path, "--fit", "1,0").out
    assert "AR(1): fits" in page and "AR(1): rejected" in page and "- ar1 = 0." in page


def test_auto_finds_the_airline_model(report, shared):
    published = json.loads((shared / "data/published.json").read_text())["sas_airline"]
    flags = [shared / "data/classic/seriesg.dat", "--log", "--diff", "1,12", "--json", "--fit"]
    (nothing,) = report(*flags, "0,0", "--nlags", 18).records
    assert nothing["residuals"]["statistic"] == pytest.approx(published["ljung_box"][-1], abs=1e-4)
    (best,) = report(*flags, "auto", "--nlags", 24).records
    assert best["model"]["model"] == "MA([1][12])"
    assert best["residuals"]["df"] == 22 and best["residuals"]["white"]


@pytest.mark.parametrize(
    ("orders", "words"), [("3,3", "too few samples"), ("auto", "no candidate")]
)
def test_a_short_series_is_not_fitted_and_says_why(report, table, orders, words):
    path = table(ar1(5))
    assert words in report(path, "--fit", orders).out
    assert report(path, "--fit", orders, "--json").records[0]["residuals"] is None


@pytest.mark.parametrize(
    ("orders", "words"),
    [("2", "such as 2,0"), ("-1,0", "such as 2,0"), ("1,1,1", "--diff"), ("12,8", "--nlags")],
)
def test_bad_orders_are_refused(report, table, orders, words):
    outcome = report(table(ar1(100)), "--fit", orders)
    assert (outcome.status, outcome.out) == (2, "") and words in outcome.err


def test_a_checkpoint_has_no_readings_to_filter(report, tmp_path):
    group = FeedGroup(Feed())
    group.learn_many({"x": ar1(100)})
    group.save(path := tmp_path / "saved.sacf")
    assert "--fit needs readings" in report(path, "--fit", "auto").err
    (record,) = report(path, "--json").records
    assert (record["robust_ljung_box"], record["white"]) == (None, False)
