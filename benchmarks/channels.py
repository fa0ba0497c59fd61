"""The levels of the tests and bands of several channels, and the leads found and invented."""

import argparse
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from harness import hardware, print_table
from scipy.signal import lfilter

from stream_acf.channels.correlogram import CrossCorrelogram
from stream_acf.channels.snapshot import CrossSnapshot

Rng = np.random.Generator
Model = Callable[[Rng, int], np.ndarray]
Gaps = Callable[[Rng, np.ndarray], np.ndarray]
BURN_IN = 500
SMOOTH = (1.9, -0.91)


def ar(noise: np.ndarray, *phi: float) -> np.ndarray:
    return lfilter([1], [1, *(-each for each in phi)], noise, axis=0)


def late(x: np.ndarray, delay: int) -> np.ndarray:
    return np.append(np.zeros(delay), x[:-delay])


def independent(*phi: float, count: int = 2) -> Model:
    return lambda rng, n: ar(rng.normal(size=(n, count)), *phi)


def correlated(rng: Rng, n: int) -> np.ndarray:
    """Two columns of white noise with a correlation of 0.8."""
    return rng.normal(size=(n, 2)) @ np.array([[1, 0.8], [0, 0.6]])


def delayed(rng: Rng, n: int, gain: float = 0.5) -> np.ndarray:
    x, noise = independent(0.95)(rng, n).T
    return np.column_stack([x, gain * late(x, 7) + noise])


def driven(rng: Rng, n: int, delay: int = 3) -> np.ndarray:
    """A lagging response, whose innovations are correlated with its input's."""
    first, second = correlated(rng, n).T
    x = ar(first, 0.9)
    return np.column_stack([x, ar(0.4 * late(x, delay) + second, 0.7)])


def simultaneous(rng: Rng, n: int) -> np.ndarray:
    first, second = correlated(rng, n).T
    return np.column_stack([ar(first, 0.9), ar(second, 0.5)])


def feedback(rng: Rng, n: int) -> np.ndarray:
    """x leads y by 3 and y leads x by 5, each with a pole at 0.5."""
    first, second = rng.normal(size=(2, n))
    loop = [1, -1, 0.25, 0, 0, 0, 0, 0, 0.12]
    x = lfilter([1, -0.5], loop, first) - 0.3 * late(lfilter([1], loop, second), 5)
    return np.column_stack([x, ar(0.4 * late(x, 3) + second, 0.5)])


def chain(rng: Rng, n: int) -> np.ndarray:
    first, second, third = rng.normal(size=(3, n))
    x = ar(first, 0.8)
    y = ar(0.8 * late(x, 3) + second, 0.5)
    return np.column_stack([x, y, ar(0.8 * late(y, 4) + third, 0.5)])


def fork(rng: Rng, n: int) -> np.ndarray:
    x, y, z = independent(0.8, count=3)(rng, n).T
    return np.column_stack([x, late(x, 2) + y, late(x, 6) + z])


def two_sensors(rng: Rng, n: int, delay: int = 0) -> np.ndarray:
    """One AR(1) 0.95 quantity, read with little noise and with much."""
    x = ar(rng.normal(size=n), 0.95)
    return np.column_stack([x, np.roll(x, delay)]) + rng.normal(size=(n, 2)) * [0.7, 2]


def cycle(period: float, phi: float) -> Model:
    """Independent AR(1) noises under one sine, of three times their size, in random phases."""

    def model(rng: Rng, n: int) -> np.ndarray:
        angles = 2 * np.pi * (np.arange(n)[:, None] / period + rng.random(2))
        return 3 / math.sqrt(1 - phi**2) * np.sin(angles) + independent(phi)(rng, n)

    return model


def none(rng: Rng, x: np.ndarray) -> np.ndarray:
    return x


def rows_lost(rng: Rng, x: np.ndarray) -> np.ndarray:
    return np.where(rng.random((len(x), 1)) < 0.05, np.nan, x)


def cells_lost(share: float) -> Gaps:
    return lambda rng, x: np.where(rng.random(x.shape) < share, np.nan, x)


def outages(rng: Rng, x: np.ndarray) -> np.ndarray:
    """5% of the rows, in runs of 20."""
    return np.where(np.repeat(rng.random(len(x) // 20) < 0.05, 20)[:, None], np.nan, x)


GAPS = {
    "none": none,
    "5% of rows": rows_lost,
    "20% of cells": cells_lost(0.2),
    "runs of 20 rows": outages,
}
MODES: dict[str, dict[str, Any]] = {
    "cumulative": {},
    "window 1,000": {"window_size": 1000},
    "half-life 300": {"half_life": 300},
}


class Runs:
    def __init__(self, runs: int, seed: int) -> None:
        self.runs, self.rng = runs, np.random.default_rng(seed)

    def __call__(
        self, model: Model, gaps: Gaps = none, n: int = 2000, **mode: Any
    ) -> Iterator[CrossSnapshot]:
        for _ in range(self.runs):
            rows = gaps(self.rng, model(self.rng, n + BURN_IN)[BURN_IN:])
            channels = CrossCorrelogram([f"x{at}" for at in range(rows.shape[1])], **mode)
            channels.update_many(rows)
            yield channels.get()


def percent(shares: Any) -> str:
    return f"{100 * np.mean(shares):.1f}"


def rejected(pvalues: Any) -> str:
    """The share of all runs below 0.05, and that of NaN if there is any."""
    undefined = np.isnan(pvalues)
    share = percent(np.array(pvalues) < 0.05)
    return f"{share} ({100 * undefined.mean():.0f} NaN)" if undefined.any() else share


def outside(snapshot: CrossSnapshot, of: str, pair: tuple[int, int] = (0, 1)) -> float:
    """The share of a pair's entries that leave the band."""
    beyond = abs(getattr(snapshot, of)()) > snapshot.band(of)
    return float(beyond[:, pair, pair[::-1]].mean())


def level_row(runs: Runs, phi: tuple[float, ...], gaps: Gaps, mode: dict[str, Any]) -> list[str]:
    shares, pvalues = [], []
    for each in runs(independent(*phi), gaps, **mode):
        bands = [outside(each, of) for of in ("ccf", "pacf", "iacf")]
        shares.append([*bands, each.response(0, 1).delay is not None, bool(each.leads())])
        pvalues.append([each.granger(0, 1).pvalue, each.independence(0, 1).pvalue])
    white = [each.portmanteau().pvalue for each in runs(correlated, gaps, **mode)]
    return [*map(percent, np.transpose(shares)), *map(rejected, [*np.transpose(pvalues), white])]


def levels(runs: Runs) -> None:
    cases = [((0.9,), mode, gaps) for mode in MODES for gaps in ("none", "5% of rows")]
    cases += [(phi, mode, "none") for phi in ((0.99,), SMOOTH) for mode in MODES]
    cases += [((0.9,), "cumulative", gaps) for gaps in ("20% of cells", "runs of 20 rows")]
    functions = ["CCF", "PACF", "IACF", "response", "leads", "Granger", "independence"]
    print_table(
        ["AR", "mode", "gaps", *functions, "portmanteau"],
        (
            [", ".join(map(str, phi)), mode, gaps, *level_row(runs, phi, GAPS[gaps], MODES[mode])]
            for phi, mode, gaps in cases
        ),
    )


def granger(runs: Runs) -> None:
    cases = {
        "against a delay of 7": (delayed, 1, 0, 2000),
        "the same, 20,000 rows": (delayed, 1, 0, 20_000),
        "against a link with correlated innovations": (driven, 1, 0, 2000),
        "correlated innovations alone": (simultaneous, 1, 0, 2000),
        "X to Z in a chain": (chain, 0, 2, 2000),
        "along a delay of 7 (power)": (delayed, 0, 1, 2000),
    }
    losses = {"none": none, "0.5% of cells": cells_lost(0.005)} | GAPS
    print_table(
        ["test", *losses],
        (
            [name]
            + [
                rejected([each.granger(cause, effect).pvalue for each in runs(model, gaps, n)])
                for gaps in losses.values()
            ]
            for name, (model, cause, effect, n) in cases.items()
        ),
    )


def leads(runs: Runs) -> None:
    """Each cell: every true lead found with its delay and kind / any other lead."""
    seven, three = {("x0", "x1", 7, True)}, {("x0", "x1", 3, True)}
    cases = {
        "delay 7, AR(1) 0.95": (delayed, 2000, seven),
        "the same, 20,000 rows": (delayed, 20_000, seven),
        "the same, gain 0.15": (lambda rng, n: delayed(rng, n, 0.15), 2000, seven),
        "delay 7, both read with noise": (lambda rng, n: two_sensors(rng, n, 7), 2000, seven),
        "delay 3, correlated innovations": (driven, 2000, three),
        "delay 1, correlated innovations": (
            lambda rng, n: driven(rng, n, 1),
            2000,
            {("x0", "x1", 1, True)},
        ),
        "feedback": (feedback, 2000, three | {("x1", "x0", 5, True)}),
        "chain": (chain, 2000, three | {("x1", "x2", 4, True), ("x0", "x2", 7, False)}),
        "common cause": (
            fork,
            2000,
            {("x0", "x1", 2, True), ("x0", "x2", 6, True), ("x1", "x2", 4, False)},
        ),
        "8 independent channels": (independent(0.9, count=8), 2000, set()),
        "correlated innovations alone": (simultaneous, 20_000, set()),
        "two sensors of one quantity": (two_sensors, 20_000, set()),
        "shared cycle of 24, white noise": (cycle(24, 0), 20_000, set()),
        "shared cycle of 96, AR(1) 0.5": (cycle(96, 0.5), 20_000, set()),
        "shared cycle of 288, AR(1) 0.9": (cycle(288, 0.9), 20_000, set()),
    }

    def cell(model: Model, n: int, truth: set[Any], gaps: Gaps) -> str:
        found = [
            {(lead.leader, lead.follower, lead.delay, lead.direct) for lead in each.leads()}
            for each in runs(model, gaps, n)
        ]
        pairs = {lead[:2] for lead in truth}
        false = percent([any(lead[:2] not in pairs for lead in each) for each in found])
        return f"{percent([truth <= each for each in found]) if truth else '-'} / {false}"

    print_table(
        ["channels", "rows", *GAPS],
        (
            [name, f"{n:,}", *(cell(model, n, truth, gaps) for gaps in GAPS.values())]
            for name, (model, n, truth) in cases.items()
        ),
    )


def links(runs: Runs) -> None:
    def row(gaps: Gaps) -> list[str]:
        found = [[outside(s, of, (0, 2)) for of in ("ccf", "iacf")] for s in runs(chain, gaps)]
        return list(map(percent, np.transpose(found)))

    print_table(["gaps", "CCF", "IACF"], ([name, *row(gaps)] for name, gaps in GAPS.items()))


def main() -> None:
    every = levels, granger, leads, links
    tables = {table.__name__: table for table in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=15, help="for each cell (default: 15)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=tables, help="one table")
    arguments = parser.parse_args()
    print(f"{hardware('scipy')}\nPercent of {arguments.runs} runs.")
    for name in [arguments.only] if arguments.only else tables:
        print(f"\n{name}\n")
        tables[name](Runs(arguments.runs, arguments.seed))


if __name__ == "__main__":
    main()
