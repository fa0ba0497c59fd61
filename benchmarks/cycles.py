"""How often `Feed.cycles` finds a cycle that is there, and one that is not."""

import argparse
import math
from collections.abc import Callable, Iterator

import numpy as np
from harness import hardware, print_table
from scipy.signal import lfilter

from stream_acf import Cycle, Feed

Rng = np.random.Generator
PERIODS_SEEN = 30


def autoregression(rng: Rng, n: int, *polynomial: float) -> np.ndarray:
    xs = lfilter([1], [1, *polynomial], rng.normal(size=n + 1000))[1000:]
    return xs / xs.std()


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def wave(rng: Rng, period: float, n: int, *, half: bool) -> np.ndarray:
    xs = np.sin(math.tau * (np.arange(n) / period + rng.random()))
    xs = np.maximum(xs, 0) if half else xs
    return xs / xs.std()


def drift(rng: Rng, n: int) -> np.ndarray:
    """A random walk with four times the cycle's variance, and some measurement noise."""
    walk = rng.normal(size=n).cumsum()
    return 2 * walk / walk.std() + 0.3 * rng.normal(size=n)


def cycle_in(
    noise: Callable[[Rng, int], np.ndarray], *, half: bool
) -> Callable[[Rng], tuple[np.ndarray, list[float]]]:
    def make(rng: Rng) -> tuple[np.ndarray, list[float]]:
        period = log_uniform(rng, 5, 2000)
        n = round(PERIODS_SEEN * period)
        return wave(rng, period, n, half=half) + noise(rng, n), [period]

    return make


def coloured(rng: Rng, n: int) -> np.ndarray:
    return autoregression(rng, n, -rng.choice([0.3, 0.6, 0.9]))


def day_and_week(rng: Rng) -> tuple[np.ndarray, list[float]]:
    day = float(rng.choice([24, 48, 96, 288]))
    n = round(PERIODS_SEEN * 7 * day)
    weekdays = np.arange(n) // day % 7 < 5
    return wave(rng, day, n, half=True) + 1.5 * weekdays + coloured(rng, n), [day, 7 * day]


def ringing(rng: Rng) -> tuple[np.ndarray, list[float]]:
    return autoregression(rng, 10_000, -2 * 0.98 * math.cos(math.tau / 40), 0.98**2), [40]


def seen(
    times: tuple[int, int], shape: Callable[[Rng, np.ndarray], np.ndarray], noise: float
) -> Callable[[Rng], tuple[np.ndarray, list[float]]]:
    """A day of some step, seen so few times. The shape is a function of the time of day."""

    def make(rng: Rng) -> tuple[np.ndarray, list[float]]:
        day = int(rng.choice([24, 48, 96, 288, 1440]))
        n = round(rng.uniform(*times) * day)
        phase = (np.arange(n) + rng.integers(day)) % day / day
        return shape(rng, phase) + noise * coloured(rng, n), [day]

    return make


def sine(rng: Rng, phase: np.ndarray) -> np.ndarray:
    return np.sin(math.tau * phase)


def bursts(rng: Rng, phase: np.ndarray) -> np.ndarray:
    """Counts, of which one in a hundred is a burst of about 50 times the usual size."""
    counts = rng.poisson(10 + 7 * sine(rng, phase))
    return counts + (rng.random(len(phase)) < 0.01) * rng.exponential(500, len(phase))


def faint_week(rng: Rng) -> tuple[np.ndarray, list[float]]:
    day = int(rng.choice([24, 48, 96]))
    days = np.arange(round(rng.uniform(5, 10) * 7 * day)) / day
    xs = 3 * np.sin(math.tau * days) + (days % 7 < 5) + 0.3 * coloured(rng, len(days))
    return xs, [day, 7 * day]


def sticking(rng: Rng) -> tuple[np.ndarray, list[float]]:
    """A square wave of 8 to 20 cycles, each half of which varies in length by 20%."""
    half = log_uniform(rng, 10, 200)
    lengths = np.rint(half * rng.lognormal(0, 0.2, 2 * rng.integers(8, 21))).astype(int)
    xs = np.repeat(np.arange(len(lengths)) % 2, lengths)
    return xs + 0.1 * coloured(rng, len(xs)), [2 * lengths.mean()]


# In these the first period is a day, so they are also tried with times.
DAYS = {
    "sine, seen 3 to 6 times": (seen((3, 6), sine, 0.1), 0.02),
    "square wave, 3 to 6 times": (seen((3, 6), lambda _, phase: phase < 0.4, 0.1), 0.02),
    "a pulse of one slot, 4 to 14 times": (seen((4, 14), lambda _, phase: phase == 0, 0.05), 0.02),
    "hidden by bursts, 7 to 14 times": (seen((7, 14), bursts, 0), 0.02),
    "a faint week beside a day, 5 to 10 times": (faint_week, 0.02),
}

CYCLES = {
    "sine, AR(1) noise": (cycle_in(coloured, half=False), 0.02),
    "half wave, AR(1) noise": (cycle_in(coloured, half=True), 0.02),
    "sine, drift": (cycle_in(drift, half=False), 0.02),
    "half wave, drift": (cycle_in(drift, half=True), 0.02),
    "a day and a week": (day_and_week, 0.02),
    "AR(2), period 40, radius 0.98": (ringing, 0.05),
    "irregular square wave": (sticking, 0.1),
}


def garch(rng: Rng, n: int) -> np.ndarray:
    xs, variance = rng.normal(size=n).tolist(), 1.0
    for t in range(n):
        xs[t] *= math.sqrt(variance)
        variance = 0.05 + 0.1 * xs[t] ** 2 + 0.85 * variance
    return np.array(xs)


def averaged(rng: Rng, n: int) -> np.ndarray:
    span = round(log_uniform(rng, 3, 100))
    return np.convolve(rng.normal(size=n + span - 1), np.ones(span), "valid")


def steps(rng: Rng, n: int) -> np.ndarray:
    jumps = np.zeros(n)
    jumps[rng.integers(0, n, rng.integers(1, 8))] = 1
    return (jumps * rng.normal(size=n)).cumsum() + log_uniform(rng, 0.001, 0.5) * rng.normal(size=n)


def nearly_stuck(rng: Rng, n: int) -> np.ndarray:
    xs = np.full(n, 20.0)
    xs[rng.integers(0, n, rng.integers(1, 12))] += 0.1
    return xs


NOISES: dict[str, Callable[[Rng, int], np.ndarray]] = {
    "white": lambda rng, n: rng.normal(size=n),
    "t(2.5)": lambda rng, n: rng.standard_t(2.5, n),
    "GARCH": garch,
    "AR(1) 0.99": lambda rng, n: autoregression(rng, n, -0.99),
    "moving average": averaged,
    "random walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "ramp": lambda rng, n: np.arange(n) + rng.choice([0, 1, 0.05 * n]) * rng.normal(size=n),
    "steps": steps,
    "nearly stuck": nearly_stuck,
}


def cycles_of(xs: np.ndarray, gaps: float, rng: Rng, day: float | None = None) -> list[Cycle]:
    """With `day`, the readings have times, and so many of them make a day."""
    feed = Feed(1, cycles=True, missing="pairwise", step=day and 86_400 / day)
    times = None if day is None else np.arange(len(xs)) * 86_400 / day
    feed.learn_many(np.where(rng.random(len(xs)) < gaps, np.nan, xs), times)
    feed.flush()
    return feed.cycles()


def found(
    kinds: dict, cases: list[tuple[float, bool]], runs: int, seed: int
) -> Iterator[list[str]]:
    """A run counts if its strongest cycles are the true ones. A case is gaps, and whether timed."""
    for name, (make, tolerance) in kinds.items():
        rng, cells = np.random.default_rng(seed), []
        for gaps, timed in cases:
            hits = 0
            for _ in range(runs):
                xs, periods = make(rng)
                cycles = cycles_of(xs, gaps, rng, periods[0] if timed else None)
                first = sorted(cycle.period for cycle in cycles[: len(periods)])
                hits += len(first) == len(periods) and np.allclose(first, periods, tolerance, 0)
            cells.append(f"{hits / runs:.1%}")
        yield [name, f"{tolerance:.0%}", *cells]


def invented(runs: int, seed: int) -> Iterator[list[str]]:
    for name, make in NOISES.items():
        rng, cells = np.random.default_rng(seed), []
        for gaps, day in ((0, None), (0.05, None), (0, 24)):
            series = (make(rng, round(log_uniform(rng, 300, 50_000))) for _ in range(runs))
            cells.append(f"{np.mean([bool(cycles_of(xs, gaps, rng, day)) for xs in series]):.1%}")
        yield [name, *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print(f"{hardware()}\n\n{options.runs} runs for each cell.\n")
    runs = options.runs, options.seed
    gapped, timed = [(0, False), (0.05, False)], [(0, False), (0, True), (0.05, True)]
    print_table(["cycle", "within", "no gaps", "5% gaps"], found(CYCLES, gapped, *runs))
    print_table(["day", "within", "no times", "times", "times, 5% gaps"], found(DAYS, timed, *runs))
    print_table(["noise", "no gaps", "5% gaps", "hourly times"], invented(*runs))


if __name__ == "__main__":
    main()
