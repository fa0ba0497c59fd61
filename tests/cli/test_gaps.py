"""Both commands on smooth signals with gaps."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from stream_acf import Correlogram, Feed, FeedGroup, analyse
from tests.checks import assert_close
from tests.cli.watching import append, numbers, run
from tests.test_doubts import smooth, with_gaps


def assert_same_functions(record, snapshot):
    expected = snapshot.to_dict()
    assert record["method"] == expected["method"]
    for of in ("pacf", "iacf"):
        assert_close(np.array(record[of], float), np.array(expected[of], float), 1e-6)


# How to read each file as a frame of sensors with times.
SENSORS = {
    "skab_rotor_imbalance.csv": {"sep": ";"},
    "nab_speed_t4013.csv": {},
    "home_assistant_history.csv": {"usecols": ["state", "last_changed"], "index_col": 1},
}
# The commands find that Home Assistant writes on change. These tests are about gaps.
AS_LEVEL = "--quantity", "level"


@pytest.mark.parametrize("nlags", [20, 200])
@pytest.mark.parametrize("name", SENSORS)
def test_real_sensors_have_the_pacf_and_the_iacf_of_python(report, shared, name, nlags):
    path = shared / "data/sensors" / name
    frame = pd.read_csv(path, **{"index_col": 0, "parse_dates": True} | SENSORS[name])
    frame = frame.apply(pd.to_numeric, errors="coerce")
    records = report(path, "--json", "--nlags", nlags, *AS_LEVEL).records
    assert records
    for record in records:
        assert record["status"] == "ok"
        assert None not in record["pacf"] + record["iacf"]
        assert_same_functions(record, analyse(frame.get(record["name"], frame), nlags))


@pytest.mark.parametrize("nlags", [20, 200])
def test_the_pacf_of_real_sensors_starts_as_their_acf_does(report, shared, nlags):
    path = shared / "data/sensors/skab_rotor_imbalance.csv"
    for record in report(path, "--json", "--nlags", nlags).records:
        assert record["pacf"][1] == pytest.approx(record["acf"][1], abs=0.03)


def test_a_sensor_that_is_mostly_filled_in_says_so(report, shared):
    [record] = report(shared / "data/sensors/nab_speed_t4013.csv", "--json", *AS_LEVEL).records
    assert "is filled in, so they are rough" in record["doubts"][0]


def test_the_iacf_of_a_vibration_sensor_is_small_at_long_lags(report, shared):
    path, flags = shared / "data/sensors/skab_anomaly_free.csv", ["--window", 1200, "--nlags", 120]
    [record] = report(path, "--column", "Accelerometer1RMS", "--json", *flags).records
    assert np.abs(record["iacf"][11:]).max() < 0.12


def test_a_trailing_gap_changes_nothing(report, shared):
    path = shared / "inputs/trailing_gap.csv"
    [record] = report(path, "--json", "--method", "yule-walker").records
    assert_close(record["pacf"][:5], [1.0, 0.972, -0.019, -0.021, 0.007], 5e-4)
    assert "--method auto" in record["doubts"][0]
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


def test_a_watch_shows_what_python_does_also_across_its_restart(capsys, tmp_path):
    # The ends of this window pass through its mean twice a period.
    xs = np.sin(np.arange(1600) * np.pi / 100) + 0.02 * np.random.default_rng(0).normal(size=1600)
    path, state = tmp_path / "wave.txt", tmp_path / "state.sacf"
    path.write_text(numbers(xs[:1500]))
    events = run(capsys, path, "--window", 200, "--every", 5, "--checkpoint", state)[1]
    append(path, numbers(xs[1500:]))
    events += run(capsys, path, "--every", 5, "--checkpoint", state)[1]
    events = [event for event in events if not event["final"]]
    assert {event["method"] for event in events[40:]} >= {"auto", "burg"}
    correlogram = Correlogram(window_size=200)
    for event, piece in zip(events, xs.reshape(-1, 5), strict=True):
        correlogram.update_many(piece)
        assert_same_functions(event, correlogram.get())


def test_a_watch_goes_on_from_feeds_saved_in_python_with_their_defaults(capsys, tmp_path):
    xs = with_gaps(smooth(1000), 0.05)
    path, state = tmp_path / "smooth.txt", tmp_path / "state.sacf"
    path.write_text(numbers(xs[600:]))
    name = run(capsys, path)[1][-1]["name"]
    group = FeedGroup(Feed())
    group.feed(name).learn_many(xs[:600])
    state.write_bytes(group.to_bytes())
    event = run(capsys, path, "--checkpoint", state)[1][-1]
    assert event["method"] == "burg"
    assert_same_functions(event, analyse(xs))


@pytest.mark.parametrize(
    ("end", "method", "words"),
    [(0, "yule-walker", ""), (15, "auto", "partly by Burg's"), (100, "burg", "IACF by Burg's")],
)
def test_the_words_name_the_method_that_was_used(report, tmp_path, end, method, words):
    xs = lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=500))
    xs += end * np.linspace(-1, 1, 500)
    path = tmp_path / "series.txt"
    path.write_text(numbers(xs))
    [record], text = report(path, "--json").records, " ".join(report(path).out.split())
    assert record["method"] == method
    assert words in text if words else "Burg" not in text
    assert_same_functions(record, analyse(xs))
