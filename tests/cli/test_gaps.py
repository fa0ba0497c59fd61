"""Both commands on smooth signals with gaps."""

import numpy as np
import pytest

from tests.checks import assert_close
from tests.cli.watching import append, numbers, run
from tests.test_doubts import smooth, with_gaps


@pytest.mark.parametrize("nlags", [20, 200])
@pytest.mark.parametrize(
    "name", ["skab_rotor_imbalance.csv", "nab_speed_t4013.csv", "home_assistant_history.csv"]
)
def test_real_sensors_have_a_pacf_and_an_iacf(report, shared, name, nlags):
    for record in report(shared / "data/sensors" / name, "--json", "--nlags", nlags).records:
        assert record["status"] == "ok"
        assert None not in record["pacf"] + record["iacf"]
        assert record["doubts"] or record["pacf"][1] == pytest.approx(record["acf"][1], abs=0.03)


def test_the_iacf_of_a_vibration_sensor_is_small_at_long_lags(report, shared):
    path, flags = shared / "data/sensors/skab_anomaly_free.csv", ["--window", 1200, "--nlags", 120]
    [record] = report(path, "--column", "Accelerometer1RMS", "--json", *flags).records
    assert np.abs(record["iacf"][11:]).max() < 0.12


def test_a_trailing_gap_changes_nothing(report, shared):
    path = shared / "inputs/trailing_gap.csv"
    [record] = report(path, "--json", "--method", "yule-walker").records
    assert_close(record["pacf"][:5], [1.0, 0.972, -0.019, -0.021, 0.007], 5e-4)
    assert "--method burg" in record["doubts"][0]
    assert report(path, "--json").records[0]["method"] == "burg"


def test_the_words_agree_with_the_stars(report, shared):
    text = " ".join(report(shared / "data/classic/lake_huron.csv").out.split())
    assert "The ACF shows no cut-off, the PACF cuts off after lag 2," in text


@pytest.mark.parametrize("missing", ["pairwise", "conservative", "drop"])
def test_a_spoiled_chart_names_the_flag_that_cures_it(report, tmp_path, missing):
    path = tmp_path / "smooth.txt"
    path.write_text(numbers(with_gaps(smooth(4000), 0.1)))
    assert "use --missing impute" in " ".join(report(path, "--missing", missing).out.split())
    assert "Doubt" not in report(path).out


def test_auto_does_not_flicker_in_a_watch_or_across_its_restart(capsys, tmp_path):
    # The ends of this window pass through its mean twice a period, and there bias nothing.
    xs = np.sin(np.arange(3000) * np.pi / 100) + 1e-3 * np.random.default_rng(0).normal(size=3000)
    path, state = tmp_path / "wave.txt", tmp_path / "state.sacf"
    path.write_text(numbers(xs[:1500]))
    events = run(capsys, path, "--window", 200, "--every", 5, "--checkpoint", state)[1]
    append(path, numbers(xs[1500:1501]))
    events += run(capsys, path, "--every", 1, "--checkpoint", state)[1]
    methods = [event["method"] for event in events]
    assert set(methods[methods.index("burg") :]) == {"burg"}
