"""What `SensorMonitor` finds and invents, beside other monitors. It reads ../shared."""

import argparse
import math
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harness import Job, Row, compare, hardware, print_table
from river import anomaly, drift, preprocessing
from scipy.signal import lfilter

from stream_acf import ChangeMonitor, SensorMonitor

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.monitors import devices
from tests.monitors import real_sensors as real

Rng = np.random.Generator
DATA = Path(__file__).resolve().parents[2] / "shared/data"
BASELINE, ONSET, DEADLINE = 400, 1500, 100
STREAM = 50_000
LATER = (3, 11, 26, 44, 65, 88)  # First rows, which move every block and limit.
STEPS = {"1 min": 60, "5 min": 300, "15 min": 900, "1 h": 3600}


def arma(ar: list[float], ma: list[float], rng: Rng, n: int) -> np.ndarray:
    xs = lfilter([1, *ma], [1, *(-phi for phi in ar)], rng.normal(size=n + 500))[500:]
    return xs / xs.std()


def daily(rng: Rng, n: int) -> np.ndarray:
    angles = math.tau * (np.arange(n) / rng.choice([24, 96, 288, 1440]) + rng.random())
    return rng.choice([2, 5, 10]) * np.sin(angles) + arma([rng.choice([0, 0.6])], [], rng, n)


GAUSSIAN = {
    "white": partial(arma, [], []),
    "AR(1) 0.6": partial(arma, [0.6], []),
    "AR(1) 0.9": partial(arma, [0.9], []),
    "AR(2) 1.6, -0.9": partial(arma, [1.6, -0.9], []),
    "ARMA(1, 1) 0.7; 0.8": partial(arma, [0.7], [0.8]),
}
HEALTHY: dict[str, Callable[[Rng, int], np.ndarray]] = GAUSSIAN | {
    "random walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "daily cycle": daily,
    "t(3)": lambda rng, n: rng.standard_t(3, n),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "quantised": lambda rng, n: np.round(
        arma([rng.choice([0, 0.9])], [], rng, n) * rng.choice([0.4, 1, 2]) + rng.random()
    ),
}
FAULTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "stuck": lambda xs: np.full_like(xs, xs[0]),
    "noise_up": lambda xs: 4 * xs,
    "noise_down": lambda xs: xs / 4,
    "level_up": lambda xs: xs + 6,
}


def thinned(xs: np.ndarray, rng: Rng) -> np.ndarray:
    return np.where(rng.random(len(xs)) < 0.05, np.nan, xs)


def by_health(xs: np.ndarray) -> list[int]:
    return [event.index for event in real.starts(SensorMonitor().update_many(xs), "fault")]


def by_change(xs: np.ndarray) -> list[int]:
    return [alarm.index for alarm in ChangeMonitor(baseline=BASELINE).update_many(xs)]


def samples(xs: np.ndarray) -> Iterator[tuple[int, float]]:
    """The peers get the samples in the baseline's sd, and no gaps."""
    scaled = (xs - np.nanmean(xs[:BASELINE])) / (np.nanstd(xs[:BASELINE]) or 1)
    return ((slot, x) for slot, x in enumerate(scaled.tolist()) if not math.isnan(x))


def by_drift(kind: type, xs: np.ndarray) -> list[int]:
    detector = kind()
    return [slot for slot, x in samples(xs) if detector.update(x) or detector.drift_detected]


def by_trees(xs: np.ndarray) -> list[int]:
    """An alarm is a score above all those of the baseline, at most one in 100 slots."""
    model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(5, 6, window_size=150, seed=0)
    limit, alarms = 0.0, [-DEADLINE]
    for slot, x in samples(xs):
        score = model.score_one({"x": x}) if slot > 1 else 0
        if slot < BASELINE:
            limit = max(limit, score)
        elif score > limit and slot >= alarms[-1] + DEADLINE:
            alarms.append(slot)
        model.learn_one({"x": x})
    return alarms[1:]


PEERS = {
    "ChangeMonitor": by_change,
    "ADWIN": partial(by_drift, drift.ADWIN),
    "PageHinkley": partial(by_drift, drift.PageHinkley),
    "HalfSpaceTrees": by_trees,
}


def faulty(kind: str, make: Callable[[Rng, int], np.ndarray], rng: Rng) -> np.ndarray:
    xs = make(rng, ONSET + DEADLINE)
    xs[ONSET:] = FAULTS[kind](xs[ONSET:])
    return thinned(xs, rng)


def found(runs: int, seed: int, peers: dict) -> Iterator[list[str]]:
    """Ours counts if its only event since the onset is its only fault, and of the right kind.

    A peer counts if it raises any alarm.
    """
    for kind in FAULTS:
        rng, cells = np.random.default_rng(seed), []
        for make in GAUSSIAN.values():
            series = (faulty(kind, make, rng) for _ in range(runs))
            events = (SensorMonitor().update_many(xs) for xs in series)
            told = (
                [(e.kind, e.severity) for e in each if e.index >= ONSET or e.severity == "fault"]
                for each in events
            )
            cells.append(np.mean([each == [(kind, "fault")] for each in told]))
        series = [faulty(kind, make, rng) for make in GAUSSIAN.values() for _ in range(runs // 20)]
        for alarms in peers.values():
            cells.append(np.mean([any(at >= ONSET for at in alarms(xs)) for xs in series]))
        yield [kind, *(f"{share:.1%}" for share in cells)]


def invented(runs: int, seed: int, peers: dict) -> Iterator[list[str]]:
    for name, make in HEALTHY.items():
        rng = np.random.default_rng(seed)
        streams = [make(rng, STREAM) for _ in range(runs // 10)]
        sets = [(by_health, streams), (by_health, [thinned(xs, rng) for xs in streams])]
        sets += [(alarms, streams[:2]) for alarms in peers.values()]
        rates = [np.mean([len(alarms(xs)) for xs in some]) / STREAM for alarms, some in sets]
        yield [name, *(f"{1e6 * rate:,.1f}" for rate in rates)]


def routines(runs: int, seed: int) -> Iterator[list[str]]:
    """The mean number of faults in a healthy device's first 30 days."""
    for name, make in devices.KINDS.items():
        counts = [
            [
                len(devices.faults(make(devices.Device(step, 30, 1000 * seed + run)), step))
                for run in range(runs // 20)
            ]
            for step in STEPS.values()
        ]
        yield [name, *(f"{np.mean(each):.2f}" for each in counts)]


def span(values: list[float], style: str) -> str:
    return f"{min(values):{style}} to {max(values):{style}}"


def real_sensors() -> Iterator[list[str]]:
    series = real.nab_series(DATA)
    score, windows, false = real.nab_score(series)
    yield ["NAB: score", f"{score:.1f}", "68"]
    yield ["NAB: windows found", f"{windows} of {sum(len(it[1]) for it in series.values())}", ""]
    yield ["NAB: false a 10,000 rows", f"{false:.1f}", "4"]
    later = [real.nab_score(real.nab_series(DATA, first)) for first in LATER]
    yield ["NAB from later rows: scores", span([it[0] for it in later], ".1f"), "68"]
    yield ["NAB from later rows: false", span([it[2] for it in later], ".1f"), "4"]
    yield ["NAB's machine: windows with a fault", str(real.machine_windows(series)), "2nd, 4th"]
    runs = [path.name[:8] for path in sorted(DATA.glob("tennessee/fault_*"))]
    runs = [run for run in runs if not run.endswith(real.FAINT)]
    for given, floors in [(True, ("all", "15", "0")), (False, ("6", "", ""))]:
        name = f"Tennessee {'with' if given else 'without'} its reference"
        delays = [real.delay(real.tennessee(DATA, run, with_reference=given)) for run in runs]
        false = len(real.tennessee(DATA, "healthy", with_reference=given))
        yield [f"{name}: found", f"{np.isfinite(delays).sum()} of {len(runs)}", floors[0]]
        yield [f"{name}: median delay", f"{np.median(delays):g}", floors[1]]
        yield [f"{name}: faults when healthy", str(false), floors[2]]
        counts = [real.far_but_unmarked(DATA, run, with_reference=given) for run in runs]
        yield [f"{name}: end far out, unmarked", "{} of {}".format(*np.sum(counts, axis=0)), ""]
    for name, (faults, notices) in real.healthy(DATA).items():
        yield [f"healthy {name}: faults; notices a 10,000", f"{faults}; {notices:.1f}", "3; 4"]
    yield ["stale inverter: freezes", *map(str, real.freezes(DATA))]
    f1, flagged = real.valves(DATA)
    yield ["SKAB's valves: F1; healthy rows flagged", f"{f1:.3f}; {flagged:.1%}", "0.78; 10%"]
    later = [real.valves(DATA, first) for first in LATER]
    spans = span([it[0] for it in later], ".3f"), span([it[1] for it in later], ".1%")
    yield ["the valves from later rows: likewise", "; ".join(spans), "0.78; 10%"]
    _, flags, truth = real.skab(DATA / "sensors/skab_rotor_imbalance.csv")
    yield ["SKAB's rotor: rows until flagged", str(flags[truth.argmax() :].argmax()), ""]


def speed() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    xs = arma([0.6], [], rng, 10**6)
    cyclic = xs + 5 * np.sin(math.tau * np.arange(len(xs)) / 288)
    for name, values in [("update_many", xs), ("5% gaps", thinned(xs, rng)), ("cyclic", cyclic)]:
        jobs = [
            Job(
                label,
                lambda kind=kind, values=values: partial(
                    kind(baseline=BASELINE).update_many, values
                ),
                len(xs),
            )
            for label, kind in [(name, SensorMonitor), ("ChangeMonitor", ChangeMonitor)]
        ]
        yield Row(*jobs, 1 / 3)  # It runs a ChangeMonitor's evidence, and its other rules too.


def main() -> None:
    parts = ["found", "invented", "routines", "real", "speed"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    peers = {} if options.no_peers else PEERS
    print(f"{hardware('river')}\n")
    if "found" in options.only:
        print_table(["fault", *GAUSSIAN, *peers], found(options.runs, options.seed, peers))
    if "invented" in options.only:
        rows = invented(options.runs, options.seed, peers)
        print_table(["per million samples", "no gaps", "5% gaps", *peers], rows)
    if "routines" in options.only:
        print_table(["faults in 30 days", *STEPS], routines(options.runs, options.seed))
    if "real" in options.only:
        print_table(["real sensors", "result", "floor"], real_sensors())
    if "speed" in options.only:
        compare(speed(), 7)


if __name__ == "__main__":
    main()
