"""`diagnose`: its sources, its options, and what a `Report` gives."""

import pickle
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure

from stream_acf import Correlogram, diagnose, fit, plot, read, watch

XS = np.random.default_rng(0).normal(size=600)
TIMES = pd.date_range("2024-03-01", periods=600, freq="h")
GAPPY = np.where(np.isin(np.arange(600), [5, 6, 300]), np.nan, XS)
SERIES = pd.Series(GAPPY, TIMES, name="value").dropna()


def snapshot(xs, nlags=20):
    correlogram = Correlogram(nlags)
    correlogram.update_many(xs)
    return correlogram.get()


@pytest.mark.parametrize(
    "source",
    [
        GAPPY,
        [None if np.isnan(x) else x for x in GAPPY],
        SERIES,
        SERIES.sample(frac=1, random_state=0),
        SERIES.tz_localize("Asia/Tokyo").to_frame().assign(remark="text"),
        pd.DataFrame({"time": SERIES.index.astype(str), "value": SERIES.to_numpy()}),
        pl.DataFrame({"t": SERIES.index.to_numpy(), "value": SERIES.to_numpy()}),
        pa.table({"t": SERIES.index.to_numpy(), "value": SERIES.to_numpy()}),
        {"value": SERIES},
    ],
    ids=lambda source: type(source).__name__,
)
def test_every_source_keeps_its_gaps(source):
    [(name, found)] = diagnose(source).items()
    assert (name, found.snapshot.n, found.snapshot.n_missing) == ("value", 597, 3)
    assert found.snapshot.acf() == pytest.approx(snapshot(GAPPY).acf())


def test_a_long_frame_a_matrix_and_a_table(tmp_path):
    long = pd.DataFrame({"time": TIMES.repeat(2), "sensor": ["p", "q"] * 600, "v": XS.repeat(2)})
    assert list(diagnose(long)) == ["p", "q"]
    assert list(diagnose(np.column_stack([np.arange(600), XS]))) == ["0", "1"]
    long.to_csv(path := tmp_path / "long.csv", index=False)
    assert diagnose(read(path)).to_dict() == diagnose(path).to_dict()


def test_rows_that_were_dropped_are_not_closed_up_in_silence():
    with pytest.raises(ValueError, match="index skips"):
        diagnose(pd.Series(GAPPY).dropna())
    assert diagnose(pd.Series(GAPPY).dropna(), time="none")["value"].snapshot.n_missing == 0


def test_the_options_are_the_flags(tmp_path):
    files = {"html": tmp_path / "a.html", "plot": tmp_path / "a.png"}
    report = diagnose(SERIES, timedelta(hours=5), window="10d", diff=1, fit=(0, 1), **files)
    found = report["value"]
    assert (found.snapshot.nlags, found.snapshot.n) == (5, 240)
    assert found.fit.model.ma[1] < -0.7
    assert all(path.stat().st_size > 1000 for path in files.values())
    assert report.to_frame().loc["value", "model"] == found.model.summary == "over-differenced"


def test_leads():
    report = diagnose({"a": XS[2:], "b": XS[:-2] + 0.1 * XS[:1:-1]}, cross=True)
    assert [(it.leader, it.follower, it.delay) for it in report.leads] == [("a", "b", 2)]
    assert diagnose(XS).leads is None


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (5, {}, "expected a path"),
        ([], {}, "no readings"),
        ({"a": XS, "b": XS[1:]}, {}, "different lengths"),
        (XS, {"windw": 5}, "windw"),
        (XS, {"nlags": 0}, "nlags"),
        (XS, {"window": "1d"}, "needs times"),
        (XS, {"fit": (1, 1, 1)}, "--diff"),
        (XS, {"log": "yes"}, "log"),
    ],
)
def test_bad_input_is_named(source, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        diagnose(source, **options)


def test_a_name_stays_text_in_a_notebook():
    shown = diagnose({"<script>": XS})._repr_html_()
    assert "&lt;script&gt;" in shown and "<script>" not in shown


def test_the_library_does_not_load_the_command_line():
    code = (
        "import sys, stream_acf; str(stream_acf.diagnose([1, 3, 2, 5] * 20));"
        "assert not {'click', 'stream_acf.cli'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_fit_and_the_plots_take_a_series():
    assert fit(SERIES, 2).ar == pytest.approx(fit(snapshot(GAPPY), 2).ar)
    assert fit(XS, ar=(24,)).status == "ok"
    with pytest.raises(ValueError, match="own lags"):
        fit(snapshot(XS), nlags=5)

    def drawn(data, **options):
        figure = plot.correlogram(data, ax=Figure().subplots(), of="acf", **options)
        return np.concatenate([line.get_ydata() for line in figure.axes[0].lines])

    assert drawn(SERIES, nlags=7) == pytest.approx(drawn(snapshot(GAPPY, 7)))
    assert plot.log_correlogram(SERIES, ax=Figure().subplots()).axes[0].lines


def test_a_set_point_is_not_called_stuck():
    found = diagnose({"set point": np.full(600, 2.5)})["set point"]
    assert (found.health.needs_a_look, found.model.summary) == (False, "constant")


def test_cycles_in_noise_are_told_without_contradiction_or_advice():
    hours = np.arange(3000)
    waves = 4 * np.sin(2 * np.pi * hours / 24) + 2 * np.sin(2 * np.pi * hours / 168)
    times = pd.date_range("2024-03-01", periods=3000, freq="h")
    found = diagnose(pd.Series(waves + np.random.default_rng(0).normal(size=3000), times))["value"]
    assert [cycle.calendar for cycle in found.cycles] == ["day", "week"]
    assert "What is left looks like white noise" in str(found) and "--nlags" not in str(found)


def test_a_flat_start_is_told_once():
    health = diagnose(np.append(np.full(150, 0.25), XS))["value"].health
    assert [it.kind for it in (*health.faults, *health.notices)] == ["stuck"]


def test_a_report_can_come_back_from_another_process(tmp_path):
    report = diagnose({"a": XS, "b": np.roll(XS, 2)}, cross=True, fit="auto")
    copy = pickle.loads(pickle.dumps(report))
    assert (copy.to_dict(), str(copy)) == (report.to_dict(), str(report))
    copy.to_html(tmp_path / "page.html")


def test_a_cycle_between_two_lags_is_taken_out_and_not_differenced():
    found = diagnose(10 * np.sin(2 * np.pi * np.arange(600) / 15.5) + XS)["value"]
    assert found.model.after_cycles == pytest.approx((15.5,), abs=0.05)
    assert not found.model.needs_differencing


def test_a_sensor_that_is_installed_late_has_gaps_and_no_change_of_the_clock(tmp_path):
    times = pd.date_range("2025-01-01", periods=70_000, freq="min", name="time")
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(len(times), 8)).round(2), times)
    frame.iloc[:69_000, 0] = np.nan
    frame.add_prefix("s").to_csv(path := tmp_path / "late.csv")
    found = diagnose(path)["s0"]
    assert (found.setup.clock_changes, found.counts.used, found.counts.gaps) == (0, 1000, 69_000)


def test_a_watch_finds_the_keys_of_stacked_series_as_a_report_does(tmp_path):
    times, rng = pd.date_range("2025-01-01", periods=200, freq="h"), np.random.default_rng(0)
    rows = [(t, field, room) for field in ("temp", "rh") for room in ("in", "out") for t in times]
    frame = pd.DataFrame(rows, columns=["time", "field", "room"])
    frame.assign(value=rng.normal(size=800).round(2)).to_csv(
        path := tmp_path / "a.csv", index=False
    )
    with watch(path) as events:
        assert [it.name for it in events] == ["temp.in", "temp.out", "rh.in", "rh.out"]


def test_nobody_is_told_to_undo_a_difference_that_the_report_took(shared):
    rows = pd.read_parquet(shared / "data/rhythms/m4_hourly_odd.parquet")
    [found] = diagnose(rows[rows["series_id"] == "H175"].set_index("timestamp")["value"]).values()
    assert found.model.differences == (1,) and not found.model.over_differenced
    assert found.model.summary == f"{found.model.candidates[0]} in the changes after the cycle"
    assert "undo" not in str(found)
