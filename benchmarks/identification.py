"""How often `identify` reads simulated series rightly, and what a call costs."""

import argparse
import time
from typing import Any, NamedTuple

import numpy as np
from harness import hardware, print_table
from noises import WHITE
from scipy.signal import lfilter

from stream_acf import Correlogram, Identification, identify

BURN_IN = 1000


def factor(**terms: float) -> np.ndarray:
    """`factor(b1=-0.5, b12=0.3)` is the polynomial 1 - 0.5 B + 0.3 B¹²."""
    lags = [int(name[1:]) for name in terms]
    polynomial = np.zeros(max(lags) + 1)
    polynomial[[0, *lags]] = [1, *terms.values()]
    return polynomial


class Case(NamedTuple):
    truth: str  # The name of the right candidate, or "" if there is none.
    n: int
    ar: Any = (1,)
    ma: Any = (1,)
    period: int | None = None
    nlags: int = 20
    gaps: float = 0.0
    half_life: float | None = None
    cycle: float = 0.0  # The amplitude of a sine wave with the period.
    noise: str = "Gaussian"


times = np.convolve
CASES = {
    "white noise": Case("white noise", 500),
    "white noise, short": Case("white noise", 100),
    "white noise, 20% gaps": Case("white noise", 2000, gaps=0.2),
    "white noise, half-life 200": Case("white noise", 2000, half_life=200),
    "GARCH noise": Case("white noise", 2000, noise="GARCH(1, 1)"),
    "noise with sd switching 1:5": Case("white noise", 2000, noise="sd switching 1:5"),
    "AR(1) 0.8, sd switching 1:5": Case("AR(1)", 2000, [1, -0.8], noise="sd switching 1:5"),
    "AR(1) 0.8": Case("AR(1)", 500, [1, -0.8]),
    "AR(1) 0.9, 5% gaps": Case("AR(1)", 2000, [1, -0.9], gaps=0.05),
    "AR(1) 0.95": Case("AR(1)", 500, [1, -0.95]),
    "AR(2) 0.5, 0.3": Case("AR(2)", 500, [1, -0.5, -0.3]),
    "AR(2) 1.6, -0.9": Case("AR(2)", 2000, [1, -1.6, 0.9], nlags=40),
    "AR(2) 1.9, -0.91": Case("AR(2)", 1000, [1, -1.9, 0.91]),
    "MA(1) -0.5": Case("MA(1)", 500, ma=[1, -0.5]),
    "MA(1) -0.8": Case("MA(1)", 500, ma=[1, -0.8]),
    "MA(2) 0.6, 0.4": Case("MA(2)", 2000, ma=[1, 0.6, 0.4]),
    "ARMA(1, 1) 0.7, 0.4": Case("ARMA(1, 1)", 2000, [1, -0.7], [1, 0.4]),
    "Cleveland's Table 1": Case("AR([1, 6])", 2000, factor(b1=0.7, b6=0.4)),
    "AR 0.4, -0.3, 0.2 at lags 1, 3, 8": Case(
        "AR([1, 3, 8])", 2000, factor(b1=-0.4, b3=0.3, b8=-0.2), period=8
    ),
    "AR 0.5, 0.3 at lags 1, 12": Case("AR([1, 12])", 2000, factor(b1=-0.5, b12=-0.3), period=12),
    "seasonal AR 0.6": Case("AR([7])", 500, factor(b7=-0.6), period=7),
    "AR 0.5 × seasonal AR 0.6": Case(
        "AR([1][12])", 2000, times([1, -0.5], factor(b12=-0.6)), period=12, nlags=30
    ),
    "AR 0.7 × quarterly AR 0.4": Case(
        "AR([1][4])", 2000, times([1, -0.7], factor(b4=-0.4)), period=4
    ),
    "AR 0.6 × seasonal MA 0.5": Case(
        "ARMA(1, [24])", 2000, [1, -0.6], factor(b24=0.5), period=24, nlags=60
    ),
    "MA -0.4 × seasonal MA -0.6": Case(
        "MA([1][12])", 500, ma=times([1, -0.4], factor(b12=-0.6)), period=12, nlags=40
    ),
    "sine wave in noise": Case("", 2000, period=24, nlags=40, cycle=2.0),
    "sine wave on a random walk": Case("", 2000, [1, -1], period=24, nlags=40, cycle=4.0),
    "the same, 5% gaps": Case("", 2000, [1, -1], period=24, nlags=60, gaps=0.05, cycle=4.0),
    "random walk": Case("", 500, [1, -1]),
    "random walk, 20% gaps": Case("", 1000, [1, -1], nlags=100, gaps=0.2),
    "random walk, differences AR(2) 1.6, -0.9": Case(
        "", 2000, times([1, -1], [1, -1.6, 0.9]), nlags=40
    ),
    "random walk, differences MA(1) -0.5": Case("", 500, [1, -1], [1, -0.5]),
    "seasonal random walk": Case("", 500, factor(b12=-1), period=12, nlags=40),
    "differenced white noise": Case("MA(1)", 500, ma=[1, -1]),
    "differenced AR(1) 0.5": Case("ARMA(1, 1)", 500, [1, -0.5], [1, -1]),
    "seasonally differenced white noise": Case(
        "MA([12])", 2000, ma=factor(b12=-1), period=12, nlags=40
    ),
}


def run(case: Case, rng: np.random.Generator) -> tuple[Identification, float]:
    xs = lfilter(case.ma, case.ar, WHITE[case.noise](rng, BURN_IN + case.n))[BURN_IN:]
    xs += case.cycle * np.sin(2 * np.pi * np.arange(case.n) / (case.period or 1))
    xs[rng.random(case.n) < case.gaps] = np.nan
    correlogram = Correlogram(case.nlags, half_life=case.half_life)
    correlogram.update_many(xs)
    started = time.process_time()
    return identify(correlogram.get()), time.process_time() - started


def row(name: str, case: Case, runs: int, seed: int) -> list[str]:
    rng = np.random.default_rng([seed, *name.encode()])
    results, seconds = zip(*(run(case, rng) for _ in range(runs)), strict=True)

    def rate(holds: Any, applies: Any = True) -> str:
        return f"{np.mean([holds(found) for found in results]):.1%}" if applies else "-"

    lags = tuple(np.flatnonzero(case.ar)[1:])
    return [
        name,
        str(case.n),
        str(case.nlags),
        rate(lambda found: str(found.candidates[0]) == case.truth, case.truth),
        rate(lambda found: found.ar_lags == lags, case.truth and len(case.ma) == 1),
        rate(lambda found: found.seasonal_period == case.period),
        rate(lambda found: found.needs_differencing),
        rate(lambda found: found.over_differenced),
        f"{1000 * np.median(seconds):.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300, help="series per case")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="run the cases whose name has this text")
    options = parser.parse_args()
    print(hardware())
    header = ["series", "n", "nlags", "right model first", "right ar_lags", "right period"]
    print_table(
        [*header, "needs differencing", "over-differenced", "ms a call"],
        [row(n, c, options.runs, options.seed) for n, c in CASES.items() if options.only in n],
    )


if __name__ == "__main__":
    main()
