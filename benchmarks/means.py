"""How often the 95% limits of a correlated mean hold the truth, beside ArviZ and emcee."""

import argparse
import math
import warnings
from collections.abc import Callable, Iterator

import arviz
import emcee
import numpy as np
from harness import hardware, print_table
from scipy.signal import lfilter

from stream_acf import Correlogram, LogCorrelogram, MeanError

LENGTH = 20_000
Rng = np.random.Generator


def arma(ar: list[float], ma: list[float]) -> Callable[[Rng], np.ndarray]:
    return lambda rng: lfilter(
        [1, *ma], [1, *(-phi for phi in ar)], rng.normal(size=LENGTH + 3000)
    )[3000:]


MODELS = {
    "AR(1) -0.7": arma([-0.7], []),
    "white noise": arma([], []),
    "AR(1) 0.5": arma([0.5], []),
    "AR(1) 0.9": arma([0.9], []),
    "AR(1) 0.99": arma([0.99], []),
    "AR(2) 1.6, -0.9": arma([1.6, -0.9], []),
    "MA(1) -0.5": arma([], [-0.5]),
    "ARMA(1, 1) 0.9; -0.5": arma([0.9], [-0.5]),
    "slow drift under noise": lambda rng: 0.015 * arma([0.998], [])(rng) + rng.normal(size=LENGTH),
}


def ours(xs: np.ndarray, accumulator: Correlogram | LogCorrelogram) -> MeanError:
    accumulator.update_many(xs)
    return accumulator.get().mean_error()


def within(xs: np.ndarray, standard_error: float) -> bool:
    return bool(abs(xs.mean()) < 1.96 * standard_error)


def coverage(runs: int) -> Iterator[list[str]]:
    """Only the limits that are given count. The share of runs without any stands in brackets."""
    for seed, (name, simulate) in enumerate(MODELS.items()):
        rng, errors, peers = np.random.default_rng(seed), [], []
        for _ in range(runs):
            xs = simulate(rng)
            gappy = np.where(rng.random(LENGTH) < 0.05, np.nan, xs)
            errors.append(
                [
                    ours(xs, Correlogram(20)),
                    ours(gappy, Correlogram(20, missing="pairwise")),
                    ours(gappy, Correlogram(20, missing="impute")),
                    ours(xs, LogCorrelogram()),
                    ours(gappy, LogCorrelogram()),
                ]
            )
            time = max(float(emcee.autocorr.integrated_time(xs, tol=0)[0]), 0.0)
            by_arviz = float(arviz.mcse(xs[np.newaxis], method="mean"))
            peers.append([within(xs, by_arviz), within(xs, xs.std() * math.sqrt(time / LENGTH))])
        cells = []
        for column in zip(*errors, strict=True):
            held = [error.lower < 0 < error.upper for error in column if error.reliable]
            covered = f"{np.mean(held):.1%}" if held else "-"
            cells.append(f"{covered} ({1 - len(held) / runs:.0%})")
        yield [name, *cells, *(f"{share:.1%}" for share in np.mean(peers, axis=0))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore")
    print(f"{hardware('arviz', 'emcee')}\n\n{runs} runs of {LENGTH:,} samples.\n")
    header = ["20 lags", "5% gaps, pairwise", "5% gaps, impute", "log lags", "log lags, 5% gaps"]
    print_table(["series", *header, "ArviZ", "emcee"], coverage(runs))


if __name__ == "__main__":
    main()
