"""How often the 5% tests and bands reject Gaussian white noise, with gaps, weights and both."""

import argparse
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from harness import hardware, print_table

from stream_acf import Correlogram, Snapshot

ALPHA = 0.05
ACCEPTED = (0.035, 0.065)
LENGTH = 1000

GapPattern = Callable[[np.random.Generator], np.ndarray]


def scattered(share: float) -> GapPattern:
    return lambda rng: rng.random(LENGTH) < share


def outages(rng: np.random.Generator) -> np.ndarray:
    return np.repeat(rng.random(LENGTH // 25) < 0.2, 25)


CASES: dict[str, tuple[dict[str, Any], GapPattern]] = {
    "no gaps": ({}, scattered(0)),
    "window 200": ({"window_size": 200}, scattered(0)),
    "5% gaps": ({}, scattered(0.05)),
    "20% gaps": ({}, scattered(0.2)),
    "50% gaps": ({}, scattered(0.5)),
    "20% lost in outages of 25": ({}, outages),
    "50% gaps, pairwise": ({"missing": "pairwise"}, scattered(0.5)),
    "50% gaps, conservative": ({"missing": "conservative"}, scattered(0.5)),
    "half-life 30": ({"half_life": 30}, scattered(0)),
    "half-life 200": ({"half_life": 200}, scattered(0)),
    "half-life 30, 10% gaps": ({"half_life": 30}, scattered(0.1)),
    "half-life 200, 10% gaps": ({"half_life": 200}, scattered(0.1)),
    "half-life 200, 50% gaps": ({"half_life": 200}, scattered(0.5)),
    "half-life 200, outages of 25": ({"half_life": 200}, outages),
}


def outside(snapshot: Snapshot, of: str, **options: Any) -> np.ndarray:
    """1 at each lag outside the band, 0 inside, NaN where either is undefined."""
    excess = np.abs(getattr(snapshot, of)()) - snapshot.band(of, alpha=ALPHA, **options)
    return np.heaviside(excess[1:], 0)


def rejected(pvalue: float) -> float:
    return float(np.heaviside(ALPHA - pvalue, 0))


# Each gives the share of its decisions that reject, or NaN where it is undefined.
CHECKS: dict[str, Callable[[Snapshot], float]] = {
    "Ljung-Box": lambda snapshot: rejected(snapshot.ljung_box().pvalue),
    "Box-Pierce": lambda snapshot: rejected(snapshot.box_pierce().pvalue),
    "ACF band": lambda snapshot: outside(snapshot, "acf").mean(),
    "PACF band": lambda snapshot: outside(snapshot, "pacf").mean(),
    "IACF band": lambda snapshot: outside(snapshot, "iacf").mean(),
    "simultaneous ACF band": lambda snapshot: outside(snapshot, "acf", simultaneous=True).max(),
}


def rate(outcomes: np.ndarray) -> str:
    defined = outcomes[~np.isnan(outcomes)]
    if len(defined) < 2:
        return "undefined"
    mean, standard_error = defined.mean(), defined.std(ddof=1) / math.sqrt(len(defined))
    cell = f"{100 * mean:.1f} ± {100 * standard_error:.2f}"
    if not ACCEPTED[0] <= mean <= ACCEPTED[1]:
        cell += " !"
    if len(defined) < len(outcomes):
        cell += f" ({len(outcomes) - len(defined)} undefined)"
    return cell


def simulate(case: str, nlags: int, runs: int, rng: np.random.Generator) -> list[str]:
    parameters, gaps = CASES[case]
    outcomes = np.empty((runs, len(CHECKS)))
    for run in range(runs):
        correlogram = Correlogram(nlags, **parameters)
        correlogram.update_many(np.where(gaps(rng), np.nan, rng.normal(size=LENGTH)))
        snapshot = correlogram.get()
        outcomes[run] = [check(snapshot) for check in CHECKS.values()]
    return [case, *map(rate, outcomes.T)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--nlags", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    print(hardware("scipy"))
    print(f"Percent rejected ± standard error: {options.runs:,} runs of {LENGTH:,} slots,", end=" ")
    print(f"{options.nlags} lags. ! is outside {ACCEPTED[0]:.1%} to {ACCEPTED[1]:.1%}.\n")
    rng = np.random.default_rng(options.seed)
    rows = (simulate(case, options.nlags, options.runs, rng) for case in CASES)
    print_table(["case", *CHECKS], rows)


if __name__ == "__main__":
    main()
