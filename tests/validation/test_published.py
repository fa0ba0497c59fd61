"""Certified and published figures, read in place from the shared data folder."""

import json
from fractions import Fraction

import numpy as np
import pytest

from stream_acf import Snapshot
from tests.checks import assert_close, assert_exact, fed

NIST = ["Lew", "Lottery", "Mavro", "Michelso", "PiDigits", *(f"NumAcc{i}" for i in (1, 2, 3, 4))]
Z_95 = 1.959963984540054


@pytest.fixture(scope="module")
def published(shared):
    return json.loads((shared / "data/published.json").read_text())


def assert_printed(values, figures, name):
    """Compare with a printed list, which starts at lag 1."""
    printed = figures[name]
    assert_close(values[1 : len(printed) + 1], printed, figures["tolerance"], name)


def detrended(xs, degree):
    time = np.arange(len(xs))
    return xs - np.polynomial.Polynomial.fit(time, xs, degree)(time)


@pytest.mark.parametrize("name", NIST)
@pytest.mark.parametrize("options", [{}, {"window_size": 5000}], ids=["cumulative", "window"])
def test_nist(shared, name, options):
    certified = json.loads((shared / "data/nist/certified.json").read_text())[name]
    n = certified["n"]
    texts = (shared / f"data/nist/{name}.dat").read_text().split()[-n:]
    xs = [float(text) for text in texts]
    correlogram = fed(xs, 1, **options)
    assert_exact(correlogram, xs)

    # NIST certifies the decimal values. Reading them as doubles moves each one by up
    # to `rounding`, and the standard deviation by as much.
    rounding = float(max(abs(Fraction(text) - Fraction(float(text))) for text in texts))
    snapshot = correlogram.get()
    sd = np.sqrt(snapshot.variance * n / (n - 1))
    assert snapshot.mean == pytest.approx(float(certified["mean"]), rel=1e-14, abs=0)
    assert abs(sd - float(certified["sd"])) <= 1e-13 * sd + rounding
    assert_close(snapshot.acf()[1], float(certified["r1"]))


def test_cleveland_table_1(published):
    figures = published["cleveland_table_1"]
    spectrum = np.abs(np.fft.rfft([1, 0.7, 0, 0, 0, 0, 0.4], 2**14)) ** -2
    snapshot = Snapshot.from_acvf(np.fft.irfft(spectrum)[:19], 10_000)
    for name in ("acf", "pacf", "iacf"):
        assert_printed(getattr(snapshot, name)(), figures, name)


def test_cleveland_table_2(shared, published):
    figures = published["cleveland_table_2"]
    path = shared / "data/classic/wisconsin_telephone.csv"
    xs = detrended(1 / np.loadtxt(path, delimiter=",", skiprows=1, usecols=0), 2)
    snapshot = fed(xs, figures["iacf_order"]).get()
    assert snapshot.variance == pytest.approx(figures["variance"], rel=figures["tolerance"], abs=0)
    assert_printed(snapshot.acf(), figures, "acf")
    assert_printed(snapshot.pacf(), figures, "pacf")
    assert_printed(snapshot.iacf(figures["iacf_order"]), figures, "iacf")


def test_lake_huron(shared, published):
    path = shared / "data/classic/lake_huron.csv"
    xs = detrended(np.loadtxt(path, delimiter=",", skiprows=1, usecols=1), 1)
    assert_printed(fed(xs, 5).get().acf(), published["percival_lake_huron"], "acf")


def test_sas_arima_listing(published):
    figures = published["sas_arima_listing"]
    snapshot = Snapshot.from_acvf(figures["acvf"], figures["n"])
    for name in ("acf", "pacf", "iacf"):
        assert_printed(getattr(snapshot, name)(), figures, name)
    assert_printed(snapshot.band(method="bartlett") / Z_95, figures, "acf_se")


def test_sas_airline_listing(shared, published):
    figures = published["sas_airline"]
    lines = (shared / "data/classic/seriesg.dat").read_text().splitlines()[1:]
    passengers = [float(x) for line in lines if not line.startswith("#") for x in line.split()]
    monthly = np.diff(np.log(passengers))
    snapshot = fed(monthly[12:] - monthly[:-12], 18).get()
    assert_printed(snapshot.acf(), figures, "acf")
    assert_printed(snapshot.band(method="bartlett") / Z_95, figures, "acf_se")
    statistics = [snapshot.ljung_box(lags).statistic for lags in range(1, 19)]
    assert_close(statistics, figures["ljung_box"], figures["tolerance"])
