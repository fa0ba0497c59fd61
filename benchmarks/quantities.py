"""How often a column's quantity or its missing-value codes are missed, or found where none is.

Run ``python benchmarks/quantities.py [TRIALS] [SEED]``. Each line gives the share of right verdicts
on a finished file and on a stream, and the commonest wrong one.
"""

import sys
from collections import Counter

import numpy as np
from scipy.signal import lfilter

from stream_acf.io.base import Readings, ReadOptions
from stream_acf.io.meanings import FileMeanings, StreamMeanings

NAMELESS = ["value", "column 2", "ch3", "Messwert", "x"]
DIRECTIONS = ["wind_dir", "WD10M", "Windrichtung", "dirección del viento", "heading", "风向"]
TOTALS = ["energy_total_kwh", "Zählerstand", "compteur", "yield today", "rx_bytes", "累计电量"]
CODES = [-9999, -999.9, -999, 9999, 32767, -32768, 65535, 1e30, -127, float(np.float32(-999.9))]


def ar(rng, n, phi=None):
    phi = rng.choice([0.5, 0.9, 0.98]) if phi is None else phi
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=n))


def daylight(n):
    return np.maximum(np.sin(2 * np.pi * np.arange(n) / 96), 0)


def use(rng, n):
    return rng.gamma(rng.choice([1, 4, 20]), 1, n) * (1.2 + np.sin(np.arange(n) / 15))


def angle(rng, n, turn=360, low=0):
    degrees = np.round(rng.normal(0, 10) + rng.uniform(15, 70) * ar(rng, n), rng.choice([-1, 0, 1]))
    return np.round(degrees % 360 * turn / 360 + low, 3)


def load(rng, n, on, noise):
    running = (np.arange(n) // rng.integers(10, 60)) % rng.integers(2, 6) == 0
    return np.round(running * (on + noise * rng.normal(size=n)))


def on_change(values, band=0):
    kept = [0]
    for at, value in enumerate(values.tolist()):
        if abs(value - values[kept[-1]]) > band:
            kept.append(at)
    return values[kept], 60.0 * np.array(kept)


def outages(rng, values):
    kept = np.flatnonzero(ar(rng, len(values), 0.95) > rng.uniform(-0.5, 0.5))
    return values[kept], 60.0 * kept


def room(rng, n):
    return np.round(20 + 2 * ar(rng, n), rng.choice([1, 2]))


def put(rng, values, code, count, late=False):
    first = len(values) * 3 // 4 if late else 0
    values[first + rng.choice(len(values) - first, count, replace=False)] = code
    return values


def sun(rng, n):
    return daylight(n) * rng.uniform(0.5, 1, n)


# Each case: the names to draw from, the right verdict, and the values, with their times if uneven.
QUANTITIES = {
    "direction, named": (DIRECTIONS, "angle", angle),
    "direction, nameless": (NAMELESS, "angle", angle),
    "direction, -180 to 180": (NAMELESS, "angle", lambda r, n: angle(r, n, 360, -180)),
    "radians, nameless": (NAMELESS, "radians", lambda r, n: angle(r, n, 2 * np.pi, -np.pi)),
    "meter, named": (TOTALS, "total", lambda r, n: np.round(8000 + use(r, n).cumsum(), 2)),
    "meter, nameless": (NAMELESS, "total", lambda r, n: np.round(8000 + use(r, n).cumsum(), 2)),
    "meter that drops to 0": (
        NAMELESS,
        "total",
        lambda r, n: put(r, 8000 + use(r, n).cumsum(), 0, 4),
    ),
    "meter that rolls over": (
        NAMELESS,
        "total",
        lambda r, n: np.round(20 * use(r, n).cumsum()) % 2**16,
    ),
    "coarse total, named": (TOTALS, "total", lambda r, n: np.floor(500 + sun(r, n).cumsum())),
    "coarse total, nameless": (NAMELESS, "total", lambda r, n: np.floor(500 + sun(r, n).cumsum())),
    "daily total": (
        NAMELESS,
        "total",
        lambda r, n: sun(r, n).reshape(-1, 96).cumsum(1).ravel().round(2),
    ),
    "load on change": (NAMELESS, "state", lambda r, n: on_change(load(r, 4 * n, 1800, 20))),
    "switch on change": (NAMELESS, "state", lambda r, n: on_change(1.0 * (ar(r, 4 * n) > 0))),
    "thermometer on change": (
        NAMELESS,
        "state",
        lambda r, n: on_change(np.round(20 + ar(r, 4 * n, 0.99))),
    ),
    "dead band": (NAMELESS, "state", lambda r, n: on_change(ar(r, 4 * n, 0.99), 0.4)),
    "room": (NAMELESS, "level", room),
    "noise from 0 to 360": (NAMELESS, "level", lambda r, n: r.uniform(0, 360, n)),
    "load of 350 W": (NAMELESS, "level", lambda r, n: load(r, n, 350, 2) + r.integers(0, 4, n)),
    "pump of 6 bar": (
        NAMELESS,
        "level",
        lambda r, n: (load(r, n, 600, 5) + r.integers(0, 9, n)) / 100,
    ),
    "use in each interval": (TOTALS, "level", use),
    "sun in each interval": (TOTALS, "level", lambda r, n: daylight(n).round(3)),
    "rain in each interval": (
        ["rain"],
        "level",
        lambda r, n: np.maximum(np.round(5 * ar(r, n) - 6), 0),
    ),
    "warming": (
        NAMELESS,
        "level",
        lambda r, n: np.round(
            90 - 70 * np.exp(-np.arange(n) / r.uniform(100, 2000)), r.integers(1, 4)
        ),
    ),
    "slow wave": (
        NAMELESS,
        "level",
        lambda r, n: np.round(50 + 40 * np.sin(np.arange(n) / r.uniform(100, 900)), 2),
    ),
    "noisy trend": (NAMELESS, "level", lambda r, n: 10 + np.arange(n) + r.normal(size=n)),
    "random walk with drift": (NAMELESS, "level", lambda r, n: 50 + r.normal(1, 1, n).cumsum()),
    "sawtooth": (NAMELESS, "level", lambda r, n: np.arange(n) % r.integers(20, 200) * 0.5),
    "stuck or coarse": (
        NAMELESS,
        "level",
        lambda r, n: np.round(40417733 + r.choice([0, 0.4]) * ar(r, n)),
    ),
    "room with outages": (NAMELESS, "level", lambda r, n: outages(r, room(r, n))),
    "load with outages": (NAMELESS, "level", lambda r, n: outages(r, load(r, n, 1800, 20))),
    "uneven sender": (NAMELESS, "level", lambda r, n: (room(r, n), r.exponential(60, n).cumsum())),
}
# Each case gives values, and the number among them that is a code, or None.
MISSING = {
    "a usual code, once": lambda r, n: (put(r, room(r, n), code := r.choice(CODES), 1), code),
    "a usual code, late": lambda r, n: (put(r, room(r, n), code := r.choice(CODES), 5, True), code),
    "a code in a total": lambda r, n: (put(r, 2e5 + use(r, n).cumsum(), -9999, 3), -9999),
    "990 in a direction": lambda r, n: (put(r, angle(r, n), 990, n // 20), 990),
    "-200, often": lambda r, n: (put(r, room(r, n), -200, n // 10), -200),
    "-200, late": lambda r, n: (put(r, room(r, n), -200, 5, True), -200),
    "85 of a DS18B20, once": lambda r, n: (put(r, np.round(16 * room(r, n)) / 16, 85, 1), 85),
    "a true spike": lambda r, n: (put(r, room(r, n), np.round(r.uniform(-900, 9000), 1), 1), None),
    "spikes to a limit": lambda r, n: (put(r, room(r, n), r.choice([100, 500, 1023]), 9), None),
    "a barometer at 999": lambda r, n: (np.round(1008 + 4 * ar(r, n)), None),
    "a radio at -99": lambda r, n: (np.round(-85 + 5 * ar(r, n)), None),
    "long-tailed counts": lambda r, n: (np.round(np.exp(4 + r.normal(size=n))), None),
    "a load of 999 W": lambda r, n: (load(r, n, 1000, 3), None),
    "a battery at its limit": lambda r, n: (np.minimum(load(r, n, -3000, 0), 0) + 0.0, None),
}


def passed(name, values, times):
    """Return the quantity and the values that come out of a file, and of a stream."""
    batch = [Readings(name, values.astype(float), times)]
    file = FileMeanings(ReadOptions())
    file.observe(batch)
    file.settle()
    results = []
    for parts in (
        file.apply(batch),
        StreamMeanings(ReadOptions(), 9, {}, [], table=True).apply(batch),
    ):
        start = max((at for at, part in enumerate(parts) if part.anew), default=0)
        results.append((parts[-1].quantity, np.concatenate([it.values for it in parts[start:]])))
    return results


def quantity_verdicts(case, rng):
    names, right, make = QUANTITIES[case]
    made = make(rng, 96 * rng.integers(8, 40))
    values, times = made if isinstance(made, tuple) else (made, 900.0 * np.arange(len(made)))
    return ["right" if it == right else it for it, _ in passed(rng.choice(names), values, times)]


def code_verdicts(case, rng):
    values, code = MISSING[case](rng, 96 * rng.integers(8, 40))
    verdicts = []
    for _, found in passed("value", values, None):
        blank, wanted = np.isnan(found), values[-len(found) :] == code
        lost, left = np.sum(blank & ~wanted), np.sum(wanted & ~blank)
        verdicts.append("lost a reading" if lost else f"left {left}" if left else "right")
    return verdicts


def main(trials=200, seed=0):
    rng = np.random.default_rng(seed)
    for cases, verdicts in ((QUANTITIES, quantity_verdicts), (MISSING, code_verdicts)):
        for case in cases:
            found = np.array([verdicts(case, rng) for _ in range(trials)])
            file, stream = (found == "right").mean(axis=0)
            wrong = Counter(found[found != "right"].tolist()).most_common(1)
            print(f"{case:26} {file:6.1%} {stream:6.1%}  {wrong[0][0] if wrong else ''}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
