"""Sentinels are told from the values that real signals rest at."""

import numpy as np
import pytest

from stream_acf._core.text.sentinels import Sentinels

N = 2000
RNG = np.random.default_rng(0)
NOISE, CHANCE = RNG.normal(size=N), RNG.random(N)
ROOM = np.round(20 + 2 * NOISE, 2)
ON = np.arange(N) // 50 % 3 == 0


def put(values, value, where=CHANCE < 0.1):
    return np.where(where, value, values).astype(float)


def found(values, size):
    sentinels = Sentinels()
    for start in range(0, len(values), size):
        sentinels.observe(values[start : start + size].astype(float))
    sentinels.judge()
    return list(sentinels.codes)


def screened(values, size):
    """Pass the values on as a stream, with a restart after each batch."""
    sentinels, parts = Sentinels(), []
    for start in range(0, len(values), size):
        parts.append(sentinels.screen(values[start : start + size].astype(float)))
        sentinels = Sentinels(sentinels.state())
    return np.concatenate(parts)


SENTINELS = {
    "on no list": (put(ROOM, -200), [-200]),
    "late": (put(ROOM, -200, np.arange(N) > N - 5), [-200]),
    "in most rows": (put(ROOM, -200, CHANCE < 0.95), [-200]),
    "around zero": (put(NOISE, -200), [-200]),
    "below a wide range": (put(np.round(250 * np.exp(0.7 * NOISE)), -200), [-200]),
    "minus one": (put(ROOM, -1), [-1]),
    "a thermometer's reset": (put(ROOM, 85), [85]),
    "nines above the wind": (put(np.round(np.abs(6 * NOISE), 1), 99), [99]),
    "a full byte": (put(np.round(100 * CHANCE[::-1]), 255), [255]),
    "scaled": (put(ROOM, 6553.5), [6553.5]),
    "of many digits": (put(ROOM, -3.4028234663852886e38), [-3.4028234663852886e38]),
    "among few levels": (put(np.round(20 + NOISE / 2), -200), [-200]),
    "at both ends": (put(put(ROOM, -200), 990, CHANCE > 0.9), [-200, 990]),
    "two at one end": (put(put(ROOM, -777), -888, CHANCE > 0.9), [-888, -777]),
    "behind a spike": (put(put(ROOM, -200), -4321, np.arange(N) == 9), [-200]),
    "a usual one, once": (put(ROOM, -9999, np.arange(N) == 900), [-9999]),
    "huge": (put(ROOM, 1e30, np.arange(N) == 900), [1e30]),
    "a DS18B20, once": (put(np.round(16 * ROOM) / 16, 85, np.arange(N) == 900), [85]),
    "and nothing else": (np.full(N, -9999), [-9999]),
}
SIGNALS = {
    "on and off": 230 * ON,
    "labels": RNG.choice([-1, 0, 1, 2, 3, 100], N),
    "rain": put(np.round(RNG.exponential(5, N)) / 5, 0, CHANCE < 0.9),
    "power": put(2000 + 10 * NOISE, 0, ~ON),
    "standby": put(2000 + 10 * NOISE, 12, ~ON),
    "a noisy off": put(np.abs(NOISE), 1500, ON),
    "a rail": put(0.3 + NOISE / 50, 5, ON),
    "two noisy levels": np.round(100 + 700 * ON + NOISE * np.where(ON, 0.3, 5)),
    "saturated": np.minimum(np.round(90 + 10 * NOISE, 1), 100),
    "at its floor": np.maximum(np.round(-35 + 5 * NOISE, 1), -40),
    "a converter's top": put(np.round(500 + 8 * NOISE), 1023, ON),
    "quantised": 50 * np.round(NOISE),
    "spikes": ROOM + (CHANCE < 0.01) * 300 * (1 + CHANCE),
    "spikes to a limit": put(ROOM, 500, CHANCE < 0.01),
    "one spike to 85": put(np.round(ROOM), 85, np.arange(N) == 900),
    "a barometer": np.round(1011 + 4 * NOISE),
    "a radio": np.round(-84 + 5 * NOISE),
    "gaps": put(put(ROOM, np.nan), np.inf, CHANCE > 0.9),
}


@pytest.mark.parametrize("size", [N, 100, 25])
@pytest.mark.parametrize("name", SENTINELS)
def test_a_sentinel_is_found(name, size):
    values, expected = SENTINELS[name]
    assert found(values, size) == expected


@pytest.mark.parametrize("size", [N, 25])
@pytest.mark.parametrize("name", SIGNALS)
def test_a_signal_is_left_alone(name, size):
    assert found(SIGNALS[name], size) == []


@pytest.mark.parametrize("name", SENTINELS)
def test_a_stream_blanks_the_same_readings_however_it_is_cut(name):
    values, codes = SENTINELS[name]
    whole = screened(values, N)
    np.testing.assert_array_equal(screened(values, 37), whole)
    assert np.isin(values[np.isnan(whole)], codes).all()
    assert not np.isin(whole[-2:], codes).any() and np.isnan(whole).any()


def test_memory_is_bounded():
    sentinels = Sentinels()
    sentinels.screen(np.arange(10_000.0))
    assert len(sentinels.state()["kept"]) < 50


def test_a_sensor_whose_readings_are_all_huge_has_no_codes():
    sentinels = Sentinels()
    sentinels.observe(1e31 * np.random.default_rng(0).uniform(1, 2, 500))
    sentinels.judge()
    assert sentinels.codes == ()
