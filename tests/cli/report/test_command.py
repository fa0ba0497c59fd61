"""What ``stream-acf report`` computes, says and refuses."""

import json
import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.stattools import acf, pacf

from stream_acf import Correlogram

SERIES = 20 + lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=600))
HOSTILE = [
    "\x1b[2J\x1b]0;x\x07",
    "[bold red]a[/]",
    "[/b] :smile:",
    "\u202eab",
    "\x9b0m",
]


def timed(path, minutes=None, **columns):
    """Write a CSV file with a row for each minute, and return its path."""
    rows = list(zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True))
    lines = [",".join(["time", *columns])]
    for minute, row in zip(minutes or range(len(rows)), rows, strict=True):
        lines.append(",".join(map(str, [datetime(2024, 3, 1) + timedelta(minutes=minute), *row])))
    path.write_text("\n".join(lines) + "\n")
    return path


def hostile(path):
    rows = [{"sensor": name, "value": x} for x in SERIES[:40] - 20 for name in HOSTILE]
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path


def words(text):
    return " ".join(text.split())


@pytest.fixture
def logger(tmp_path):
    return timed(tmp_path / "logger.csv", temp=SERIES)


def test_json_agrees_with_statsmodels(report, logger):
    (record,) = report(logger, "--json", "--nlags", 8).records
    assert (record["name"], record["file"], record["step"]) == ("temp", str(logger), "1min")
    assert record["acf"] == pytest.approx(acf(SERIES, nlags=8), abs=1e-12)
    assert record["pacf"] == pytest.approx(pacf(SERIES, nlags=8, method="ldb"), abs=1e-12)
    assert record["identification"]["summary"] == "AR(1)"
    assert record["outliers"] is record["not_positive"] is None


def test_every_json_field_is_documented(report, logger):
    page = (Path(__file__).parents[3] / "docs/reference/report.md").read_text(encoding="utf-8")
    (record,) = report(logger, "--json").records
    assert [field for field in record if f"`{field}`" not in page] == []


@pytest.mark.parametrize(
    ("flags", "parameters", "series"),
    [
        ("--window 120", {"window_size": 120}, SERIES),
        ("--window 2h", {"window_size": 120}, SERIES),
        ("--time none --step 30s --window 1h --column temp", {"window_size": 120}, SERIES),
        ("--half-life 30.5", {"half_life": 30.5}, SERIES),
        ("--half-life 1h", {"half_life": 60}, SERIES),
        ("--log --diff 1,12", {}, np.diff(np.log(SERIES[12:] / SERIES[:-12]))),
    ],
)
def test_flags_do_what_the_library_does(report, logger, flags, parameters, series):
    expected = Correlogram(20, **parameters)
    expected.update_many(series)
    (record,) = report(logger, "--json", *flags.split()).records
    assert record["n"] == expected.get().n
    assert record["acf"] == pytest.approx(expected.get().acf(), abs=1e-10)


def test_gaps_duplicates_and_misplaced_readings_are_counted_and_said(report, tmp_path):
    minutes = [*range(100), 99, *range(105, 300), 301, 302, 300, 303, 290, *range(304, 400)]
    path = timed(tmp_path / "a.csv", minutes, temp=SERIES[: len(minutes)])
    (record,) = report(path, "--json").records
    assert record["counts"] == {"used": 395, "duplicate": 2, "late": 0, "invalid": 0, "gaps": 5}
    outcome = report(path)
    assert "395 used, 2 duplicates averaged in; 5 gaps" in outcome.out
    assert "a step of 1min, from 2024-03-01" in outcome.out
    assert "sorted by time" in outcome.err
    (record,) = report(path, "--json", "--lateness", "5min", "--fill", "linear").records
    assert (record["counts"]["late"], record["counts"]["gaps"], record["n"]) == (0, 5, 400)


def test_a_clock_change_is_said(report, tmp_path):
    path = timed(tmp_path / "a.csv", [*range(330), *range(270, 540)], temp=SERIES)
    outcome = report(path)
    assert "1 clock change" in outcome.out
    assert "clock stepped back" in outcome.err


def test_the_logarithm_of_a_value_that_is_not_positive_is_said(report, tmp_path):
    path = timed(tmp_path / "a.csv", temp=[*SERIES[:50], 0.0, -1.5, *SERIES[50:]])
    outcome = report(path, "--log", "--json")
    assert (outcome.records[0]["not_positive"], outcome.records[0]["n_missing"]) == (2, 2)
    assert "temp: --log took 2 values of 0 or less as missing" in outcome.err


def test_outliers_are_counted(report, tmp_path):
    path = timed(tmp_path / "a.csv", temp=SERIES + 30 * np.isin(np.arange(600), [300, 450]))
    (record,) = report(path, "--clean", "--json").records
    assert record["outliers"]["additive"] >= 2
    assert record["acf"][1] == pytest.approx(acf(SERIES)[1], abs=0.02)
    assert f"cleaned of {sum(record['outliers'].values())} outliers" in report(path, "--clean").out


@pytest.mark.parametrize(("back", "doubted"), [(600, True), (450, False)])
def test_level_shifts_that_do_not_cancel_are_doubted(report, tmp_path, back, doubted):
    slots = np.arange(600)
    path = timed(tmp_path / "a.csv", temp=SERIES - 30 * ((slots >= 300) & (slots < back)))
    said = re.search(
        r"raised the latest readings by about (\d+)", words(report(path, "--clean").out)
    )
    assert bool(said) == doubted
    assert not doubted or int(said[1]) == pytest.approx(30, abs=3)


def test_the_page_has_the_charts_the_test_and_the_model(report, logger):
    out = report(logger).out
    assert re.search(r"ACF.*PACF.*IACF", out)
    assert re.search(rf"^  1 +{acf(SERIES)[1]:.2f}\*", out, re.M)
    assert "not white noise (Ljung-Box" in out
    assert "The best candidate is AR(1)" in words(out)
    assert "\x1b" not in out


@pytest.mark.parametrize("nlags", [1, 20, 51, 400, 2000])
def test_the_page_fits_80_columns(report, logger, nlags):
    lines = report(logger, "--nlags", nlags).out.splitlines()
    assert 10 < len(lines) < 80
    assert max(map(len, lines)) <= 80


def test_a_peak_among_hundreds_of_lags_is_named(report, tmp_path):
    noise = np.random.default_rng(1).normal(size=6000)
    path = timed(tmp_path / "a.csv", load=lfilter([1], [1, *[0] * 287, -0.6], noise))
    assert re.search(r"PACF at lag [^\n]*288 \(0\.[56]", report(path, "--nlags", 400).out)


def test_an_undefined_result_has_its_reason(report, tmp_path):
    path = timed(tmp_path / "a.csv", stuck=[2.5] * 600, temp=SERIES)
    stuck, _ = report(path, "--json").records
    assert (stuck["status"], stuck["acf"][1]) == ("constant", None)
    out = report(path).out
    assert "ACF, PACF, IACF: the series is constant" in out
    assert re.search(r"Summary.*stuck +constant +600 +n/a +- +-\ntemp +ok +600", out, re.S)


def test_a_bad_file_does_not_stop_the_others(report, logger, tmp_path):
    other = timed(tmp_path / "other.csv", temp=SERIES[:100])
    outcome = report(logger, tmp_path / "absent.csv", other, "--json")
    records = [json.loads(line) for line in outcome.out.splitlines()]
    assert [(each["file"], each["n"]) for each in records] == [
        (str(logger), 600),
        (str(other), 100),
    ]
    assert outcome.status == 2
    assert re.search("error: .*absent.csv", outcome.err)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--nlags 0", "--nlags"),
        ("--window 10", "--window must be larger than nlags"),
        ("--window 10min", "--window 10min, counted in steps of 1min, must be larger"),
        ("--window 50.5", "whole number"),
        ("--window soon", "--window must be a number and a unit"),
        ("--half-life nan", "--half-life"),
        ("--window 50 --half-life 5", "not both"),
        ("--diff 1,0", "--diff"),
        ("--step 0s", "--step"),
        ("--time none --window 2h", "--window 2h needs times"),
        ("--time none --fill hold", "--fill needs times"),
        ("--column absent", "absent"),
        ("--plot out.doc", "--plot must end in"),
        ("--plot absent/out.png", "no folder"),
        ("--colour", "--colour"),
    ],
)
def test_bad_usage_is_one_line(report, logger, flags, cause):
    status, out, err = report(logger, *flags.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_names_stay_text(report, tmp_path):
    path = hostile(tmp_path / "a.jsonl")
    outcome = report(path, "--key", "sensor", "--json")
    assert [record["name"] for record in outcome.records] == HOSTILE
    assert outcome.out.isascii()
    _, out, err = report(path, "--key", "sensor", "--log")
    for shown in (r"\x1b[2J\x1b]0;x\x07", *HOSTILE[1:3], r"\u202eab", r"\x9b0m"):
        assert f"{shown} ─" in out
        assert f"{shown}: --log" in err
    assert (out + err).replace("\n", "").isprintable()


def test_an_error_that_quotes_the_user_stays_text(report):
    err = report("\x1b[2Jno\nsuch\udc80.csv").err
    assert r"\x1b[2Jno\nsuch\udc80.csv" in err
    assert err[:-1].isprintable()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("kind", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_plot_writes_the_one_file_named(report, tmp_path, monkeypatch, kind, magic):
    monkeypatch.chdir(tmp_path)
    path = timed(tmp_path / "a.csv", **{"../up": SERIES, r"$\bad{$ 温度": SERIES[::-1]})
    assert len(report(path, "--json", "--plot", f"out.{kind}").records) == 2
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.csv", f"out.{kind}"]
    assert (tmp_path / f"out.{kind}").read_bytes().startswith(magic)
