"""`cycles()` on series whose periods are known. benchmarks/cycles.py measures the rates."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.datasets import co2, nile, sunspots

from stream_acf import LogCorrelogram
from stream_acf._core.arma import levinson
from stream_acf._core.scales.peaks import peaks
from tests.streams import ar1, thinned

T = np.arange(3000)


def cycles(xs, **options):
    correlogram = LogCorrelogram(**options)
    correlogram.update_many(xs)
    return correlogram.get().cycles()


def sine(period, size):
    return math.sqrt(2) * np.sin(math.tau * np.arange(size) / period)


@pytest.mark.parametrize("gaps", [0, 0.05])
@pytest.mark.parametrize("period", [5.5, 24, 89.7, 288, 2000])
def test_a_sine_under_as_much_noise_has_half_the_variance(period, gaps):
    size = round(60 * period) + 500
    noise = ar1(size)
    [cycle] = cycles(thinned(1e6 + sine(period, size) + noise / noise.std(), gaps))
    assert cycle.period == pytest.approx(period, rel=0.02)
    assert cycle.share == pytest.approx(0.5, abs=0.1)
    assert cycle.steady


@pytest.mark.parametrize(
    ("xs", "period"),
    [
        (np.sin(T / 5), 5 * math.tau),
        (T // 20 % 2, 40),
        (T % 37, 37),
        (T % 50 == 0, 50),
        (T % 3, 3),
        (T % 2 + 0.1 * ar1(3000, 0), 2),
    ],
    ids=["sine", "square", "sawtooth", "pulses", "three", "two"],
)
def test_harmonics_are_not_cycles_of_their_own(xs, period):
    [cycle] = cycles(xs.astype(float))
    assert cycle.period == pytest.approx(period, rel=0.01)


def test_a_day_is_not_a_harmonic_of_the_week():
    hours = np.arange(24 * 7 * 30)
    xs = sine(24, len(hours)) + 1.5 * (hours // 24 % 7 < 5) + 0.5 * ar1(len(hours))
    assert [cycle.period for cycle in cycles(xs)] == pytest.approx([24, 168], rel=0.02)


def test_a_resonance_rings_for_as_long_as_its_roots_say():
    radius = 0.98
    [cycle] = cycles(
        lfilter([1], [1, -2 * radius * math.cos(math.tau / 40), radius**2], ar1(50_000, 0))
    )
    assert cycle.period == pytest.approx(40, rel=0.02)
    assert cycle.persistence == pytest.approx(-1 / math.log(radius) / 40, rel=0.2)
    assert not cycle.steady


NOISES = {
    "white": lambda seed: ar1(5000, 0, seed),
    "AR(1)": lambda seed: ar1(5000, 0.99, seed),
    "walk": lambda seed: ar1(5000, 0, seed).cumsum(),
    "averaged": lambda seed: np.convolve(ar1(5000, 0, seed), np.ones(5 + 3 * seed), "valid"),
    "ramp": lambda seed: np.arange(5000) + seed * ar1(5000, 0, seed),
}


@pytest.mark.parametrize("make", NOISES.values(), ids=NOISES)
def test_noise_has_no_cycles(make):
    # At a rate of 3%, three or more of 20 have a chance of 2%.
    assert sum(bool(cycles(make(seed))) for seed in range(20)) <= 2


@pytest.mark.parametrize("mode", [{"window_size": 3000}, {"half_life": 600}], ids=str)
def test_a_cycle_that_has_ended_is_forgotten(mode):
    xs = np.append(sine(100, 8000), sine(30, 8000)) + ar1(16_000, 0)
    assert [cycle.period for cycle in cycles(xs, **mode)] == pytest.approx([30], rel=0.02)


@pytest.mark.parametrize("xs", [[], [1.0], [2.0] * 500, [None] * 500, [1.0, 3.0, 2.0]], ids=len)
def test_too_little_gives_no_cycle(xs):
    assert cycles(xs) == []


def test_the_classic_series():
    assert 10.5 < cycles(sunspots.load().data.SUNACTIVITY)[0].period < 11
    assert cycles(co2.load().data.co2)[0].period == pytest.approx(365.25 / 7, rel=0.01)
    assert cycles(nile.load().data.volume) == []


def test_the_day_reaches_every_soil_probe(shared):
    table = pd.read_csv(shared / "data/sensors/toa5_WTC01_Table1.dat", skiprows=[0, 2, 3])
    table = table.set_index(pd.to_datetime(table.TIMESTAMP)).filter(like="Temp")
    periods = [cycles(column)[0].period for _, column in table.resample("15min").mean().items()]
    assert periods == pytest.approx([96] * 9, rel=0.02)


@pytest.mark.parametrize("seed", range(20))
def test_a_peak_lies_at_a_root_of_the_model_at_any_order(seed):
    rng = np.random.default_rng(seed)
    period, radius = rng.uniform(2.5, 15), 1 - 10 ** rng.uniform(-5, -2)
    others = rng.uniform(0.3, 0.6, seed % 16) * np.exp(2j * np.arange(1, seed % 16 + 1))
    roots = np.append(others, radius * np.exp(2j * np.pi / period))
    polynomial = np.poly(np.append(roots, roots.conj())).real
    pacf = np.append(1, levinson.from_polynomial(polynomial))
    strongest = peaks(pacf, 1, 1e100, 1)[0]
    assert strongest.period == pytest.approx(period, rel=1e-7)
    assert strongest.persistence == pytest.approx(-1 / period / np.log(radius), rel=1e-3)
