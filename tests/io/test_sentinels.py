"""Sentinels are told from the values that real signals rest at."""

import numpy as np
import pytest

from stream_acf.io.notes import Notes
from stream_acf.io.sentinels import Sentinels
from tests.io.reading import moments, read_live, table

N = 2000
RNG = np.random.default_rng(0)
NOISE, CHANCE = RNG.normal(size=N), RNG.random(N)
ROOM = np.round(20 + 2 * NOISE, 2)
ON = np.arange(N) // 50 % 3 == 0


def put(values, value, where=CHANCE < 0.1):
    return np.where(where, value, values).astype(float)


def found(values, size):
    """Return the values that are warned of, with a restart after each batch."""
    sentinels, notes = Sentinels(), Notes()
    for start in range(0, len(values), size):
        sentinels.observe("x", values[start : start + size].astype(float), 0)
        sentinels.remark(notes)
        sentinels = Sentinels(sentinels.state())
    return sorted(float(note.split("--na-values=")[1].split()[0]) for note in map(str, notes.pop()))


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
    "at both ends": (put(put(ROOM, -200), 500, CHANCE > 0.9), [-200, 500]),
    "two at one end": (put(put(ROOM, -777), -888, CHANCE > 0.9), [-888, -777]),
    "behind a spike": (put(put(ROOM, -200), -4321, np.arange(N) == 9), [-200]),
    "a usual one, once": (put(ROOM, -9999, np.arange(N) == 900), [-9999]),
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
    "gaps": put(put(ROOM, np.nan), np.inf, CHANCE > 0.9),
}


@pytest.mark.parametrize("size", [N, 100, 25])
@pytest.mark.parametrize("name", SENTINELS)
def test_a_sentinel_is_named_once(name, size):
    values, expected = SENTINELS[name]
    assert found(values, size) == expected


@pytest.mark.parametrize("size", [N, 25])
@pytest.mark.parametrize("name", SIGNALS)
def test_a_signal_is_left_alone(name, size):
    assert found(SIGNALS[name], size) == []


def test_memory_is_bounded():
    sentinels = Sentinels()
    for start in range(0, 10_000, 10):
        sentinels.observe("x", np.arange(start, start + 10.0), 0)
    assert len(str(sentinels.state())) < 500


def test_each_sensor_of_a_long_table_is_judged_by_itself(read):
    values = np.column_stack([put(ROOM, 85), 500 + 200 * NOISE])[:200].ravel()
    text = table("sensor,time,x", ["room", "co2"] * 200, sorted(moments(200) * 2), values)
    assert "85 in 'room' looks like a sentinel" in read(text).notes
    assert read_live([text.encode()]).notes.count("sentinel") == 1
