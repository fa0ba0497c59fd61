"""ChangeMonitor: false alarms on stationary data, delays after a change, and real sensors."""

import argparse
import json
import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from harness import print_table
from scipy.signal import lfilter, welch

from stream_acf import ChangeMonitor

SENSORS = Path(__file__).resolve().parents[2] / "shared" / "data" / "sensors"
BURN_IN = 5000

Source = Callable[[np.random.Generator, int], np.ndarray]


def gaussian(rng: np.random.Generator, size: int) -> np.ndarray:
    return rng.standard_normal(size)


def arma(ar: list[float], ma: list[float], shocks: Source = gaussian) -> Source:
    """x[t] = Σ ar[j] x[t-1-j] + e[t] + Σ ma[j] e[t-1-j]."""
    polynomial = [1, *(-value for value in ar)]
    return lambda rng, size: lfilter([1, *ma], polynomial, shocks(rng, size + BURN_IN))[BURN_IN:]


def at_lag(lag: int, value: float) -> list[float]:
    return [0] * (lag - 1) + [value]


def gappy(source: Source, share: float) -> Source:
    return lambda rng, size: np.where(rng.random(size) < share, np.nan, source(rng, size))


def spiky(source: Source) -> Source:
    return lambda rng, size: source(rng, size) + 50 * (rng.random(size) < 0.01)


STATIONARY: dict[str, Source] = {
    "white": gaussian,
    "AR(1) 0.7": arma([0.7], []),
    "AR(1) 0.999": arma([0.999], []),
    "AR(2) 1.9, -0.91": arma([1.9, -0.91], []),
    "ARMA(1,1) 0.8, 0.5": arma([0.8], [0.5]),
    "MA(1) -0.95": arma([], [-0.95]),
    "MA(2) 1.6, 0.8": arma([], [1.6, 0.8]),
    "AR 0.9 at lag 12": arma(at_lag(12, 0.9), []),
    "MA -0.8 at lag 12": arma([], at_lag(12, -0.8)),
    "AR(1) 0.9, t(3) shocks": arma([0.9], [], lambda rng, size: rng.standard_t(3, size)),
    "ARMA(1,1), Cauchy shocks": arma([0.8], [0.5], lambda rng, size: rng.standard_cauchy(size)),
    "ARMA(1,1), lognormal shocks": arma([0.8], [0.5], lambda rng, size: rng.lognormal(size=size)),
    "AR(1) 0.9, 1% spikes": spiky(arma([0.9], [])),
    "AR(1) 0.9, rounded to 1 sd": lambda rng, size: np.round(arma([0.9], [])(rng, size) / 2.3),
    "ARMA(1,1), 10% gaps": gappy(arma([0.8], [0.5]), 0.1),
    "AR(2) 1.9, -0.91, 20% gaps": gappy(arma([1.9, -0.91], []), 0.2),
    "AR(1) 0.9, 60% gaps": gappy(arma([0.9], []), 0.6),
}

# The AR coefficients before and after, and the share of gaps.
CHANGES: dict[str, tuple[list[float], list[float], float]] = {
    "white to AR(1) 0.2": ([], [0.2], 0),
    "white to AR(1) 0.5": ([], [0.5], 0),
    "AR(1) 0.5 to 0.8": ([0.5], [0.8], 0),
    "AR(1) 0.9 to 0.6": ([0.9], [0.6], 0),
    "AR(1) 0.7 to white": ([0.7], [], 0),
    "AR(1) 0.5 gains 0.3 at lag 12": ([0.5], [0.5, *at_lag(11, 0.3)], 0),
    "AR(1) 0.5 to 0.8, 10% gaps": ([0.5], [0.8], 0.1),
    "AR(1) 0.5 to 0.8, 40% gaps": ([0.5], [0.8], 0.4),
}


def interval(source: Source, baseline: int, target: int, runs: int) -> str:
    """Samples watched per false alarm, in thousands; a run ends at its first alarm or 3 targets."""
    rng = np.random.default_rng([baseline, target])
    watched = alarms = 0
    for _ in range(runs):
        xs = source(rng, 3 * (baseline + target))
        monitor = ChangeMonitor(baseline=baseline, false_alarm_every=target, rebaseline=False)
        raised = monitor.update_many(xs)
        end = raised[0].index + 1 if raised else len(xs)
        watched += np.count_nonzero(~np.isnan(xs[:end])) - baseline
        alarms += bool(raised)
    if not alarms:
        return f"none in {watched / 1e3:,.0f}"
    mean = watched / alarms / 1e3
    return f"{mean:,.0f} ± {mean / math.sqrt(alarms):,.0f}"


def print_intervals(runs: int) -> None:
    print("Thousands of samples watched per false alarm, ± standard error\n")
    settings = [(100, 10_000), (1000, 10_000), (100, 100_000), (400, 100_000), (1000, 100_000)]
    print_table(
        ["data", *(f"baseline {size}, target {target // 1000}k" for size, target in settings)],
        (
            [name, *(interval(source, *setting, runs) for setting in settings)]
            for name, source in STATIONARY.items()
        ),
    )


def delay(before: list[float], after: list[float], gaps: float, baseline: int, runs: int) -> str:
    """Mean slots from a change to its alarm, over the runs that had no alarm before it."""
    rng = np.random.default_rng(baseline)
    horizon, delays, missed = 20_000, [], 0
    for _ in range(runs):
        monitor = ChangeMonitor(baseline=baseline)
        change = 2 * baseline + 1000
        if monitor.update_many(gappy(arma(before, []), gaps)(rng, change)):
            continue
        if raised := monitor.update_many(gappy(arma(after, []), gaps)(rng, horizon)):
            delays.append(raised[0].index - change)
        else:
            missed += 1
    cell = f"{np.mean(delays):,.0f} ± {np.std(delays, ddof=1) / math.sqrt(len(delays)):,.0f}"
    return f"{cell} ({missed} of {missed + len(delays)} missed)" if missed else cell


def print_delays(runs: int) -> None:
    print("Mean delay in slots, ± standard error; missed means no alarm within 20,000\n")
    sizes = (400, 1000, 5000)
    print_table(
        ["change", *(f"baseline {size}" for size in sizes)],
        ([name, *(delay(*case, size, runs) for size in sizes)] for name, case in CHANGES.items()),
    )


def alarm_rows(values: pd.Series, baseline: int = 1000) -> list[int]:
    return [alarm.index for alarm in ChangeMonitor(baseline=baseline).update_many(values)]


def skab_rows() -> Iterator[list[str]]:
    healthy = pd.read_csv(SENSORS / "skab_anomaly_free.csv", sep=";", index_col=0)
    for channel in healthy:
        yield [f"anomaly-free, {channel}", str(alarm_rows(healthy[channel].to_numpy()))]
    rotor = pd.read_csv(SENSORS / "skab_rotor_imbalance.csv", sep=";").Accelerometer1RMS
    yield ["imbalance from row 572, Accelerometer1RMS, baseline 400", str(alarm_rows(rotor, 400))]


def print_tone() -> None:
    """The cause of most SKAB alarms: a tone in both accelerometers, whose frequency wanders."""
    healthy = pd.read_csv(SENSORS / "skab_anomaly_free.csv", sep=";")
    starts = range(2000, 7000, 500)
    rows = []
    for channel in ("Accelerometer1RMS", "Accelerometer2RMS"):
        blocks = [np.diff(healthy[channel][start : start + 500]) for start in starts]
        frequencies, power = welch(np.array(blocks), nperseg=128)
        band = (frequencies > 0.05) & (frequencies < 0.17)
        peaks = frequencies[band][power[:, band].argmax(axis=1)]
        rows.append([channel, *(f"{peak:.2f}" for peak in peaks)])
    print_table(["cycles per row, in 500 rows from", *map(str, starts)], rows)


def nab_rows() -> Iterator[list[str]]:
    for name, windows in json.loads((SENSORS / "nab_label_windows.json").read_text()).items():
        frame = pd.read_csv(SENSORS / name, parse_dates=["timestamp"])
        times = frame.timestamp[alarm_rows(frame.value)]
        inside = np.array([times.between(*window) for window in windows])
        outcomes = ", ".join("hit" if row.any() else "miss" for row in inside)
        yield [name, f"{len(frame):,}", outcomes, str(np.count_nonzero(~inside.any(axis=0)))]


def print_sensors(_: int) -> None:
    if not SENSORS.is_dir():
        print(f"No real sensors: {SENSORS} is missing.")
        return
    print_table(["SKAB series", "alarms at rows"], skab_rows())
    print_tone()
    print_table(["NAB file", "rows", "labelled windows", "alarms outside them"], nab_rows())


def main() -> None:
    parts = {"intervals": print_intervals, "delays": print_delays, "sensors": print_sensors}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="print one part")
    parser.add_argument("--runs", type=int, default=30, help="baselines per cell (default 30)")
    options = parser.parse_args()
    for name, part in parts.items():
        if options.only in (None, name):
            part(options.runs)


if __name__ == "__main__":
    main()
