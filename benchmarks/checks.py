"""How often the 5% whiteness tests reject: WhitenessCheck's, a report's, and those of --fit."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
from harness import hardware, print_table
from levels import ALPHA
from noises import WHITE as MONITORED
from scipy.signal import lfilter

from stream_acf import Feed, WhitenessCheck
from stream_acf.diagnosis.fitted import fitted
from stream_acf.diagnosis.slots import Recording
from stream_acf.diagnosis.whiteness import ViewTest
from stream_acf.stages.recent import Spool

WHITE = MONITORED | {
    "t(2)": lambda rng, n: rng.standard_t(2, n),
    "loud 12% of the time": lambda rng, n: rng.normal(size=n) * 30 ** (np.arange(n) % 500 < 60),
    "χ²(1)": lambda rng, n: rng.chisquare(1, n),
}
NOISES = (
    "Gaussian",
    "t(3)",
    "t(2)",
    "Cauchy",
    "GARCH(1, 1)",
    "sd switching 1:5",
    "loud 12% of the time",
    "exponential",
    "χ²(1)",
    "lognormal",
    "1% spikes of 50 sd",
    "rounded to 2 sd",
    "95% zeros",
)
METHODS = ("winsorised", "ljung-box", "robust", "rank")
SIZES = ((30, 5), (100, 1), (100, 20), (500, 100), (5000, 20))  # slots and lags
GAPS = (0.0, 0.2)
LENGTH = 1000  # of a reported series
# The MA and AR polynomials, the noise, the orders fitted, and the feed's options.
FITS: dict[str, tuple[list[float], list[float], str, Any, dict[str, Any]]] = {
    "AR(2)": ([1], [1, -1.2, 0.5], "Gaussian", (2, 0), {}),
    "ARMA(1, 1)": ([1, 0.4], [1, -0.7], "Gaussian", (1, 1), {}),
    "MA(1) -0.6": ([1, -0.6], [1], "Gaussian", (0, 1), {}),
    "AR(2), `auto`": ([1], [1, -1.2, 0.5], "Gaussian", "auto", {}),
    "AR(2), `--window 300`": ([1], [1, -1.2, 0.5], "Gaussian", (2, 0), {"window_size": 300}),
    "AR(2), `--half-life 200`": ([1], [1, -1.2, 0.5], "Gaussian", (2, 0), {"half_life": 200}),
    "AR(2), GARCH noise": ([1], [1, -1.2, 0.5], "GARCH(1, 1)", (2, 0), {}),
    "ARMA(1, 1) fitted as AR(1)": ([1, 0.4], [1, -0.7], "Gaussian", (1, 0), {}),
}


def with_gaps(xs: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    return np.where(rng.random(xs.shape) < share, np.nan, xs)


def percents(*columns: Any) -> str:
    return " / ".join(f"{100 * np.mean(rejected):.1f}" for rejected in columns)


def rejections(method: str, xs: np.ndarray) -> list[bool]:
    return [test.pvalue < ALPHA for test in WhitenessCheck(method=method).update_many(xs)]


def check_rows(checks: int, rng: np.random.Generator) -> Iterator[list[str]]:
    size = checks * WhitenessCheck().every
    for noise in NOISES:
        series = [with_gaps(WHITE[noise](rng, size), gaps, rng) for gaps in GAPS]
        yield [noise, *(percents(*(rejections(m, xs) for xs in series)) for m in METHODS)]


def size_rows(checks: int, rng: np.random.Generator) -> Iterator[list[str]]:
    def residuals(noise: np.ndarray) -> np.ndarray:
        xs = lfilter([1], [1, -1.2, 0.5], noise)
        past = np.column_stack([np.ones(len(xs) - 2), xs[1:-1], xs[:-2]])
        return xs[2:] - past @ np.linalg.lstsq(past, xs[2:], rcond=None)[0]

    def rejected(check: WhitenessCheck, xs: np.ndarray) -> str:
        return percents([test.pvalue < ALPHA for test in check.update_many(xs)])

    for name in NOISES:
        noise = WHITE[name]
        cells = [rejected(WhitenessCheck(k, every=n), noise(rng, checks * n)) for n, k in SIZES]
        fitted = [residuals(xs) for xs in noise(rng, checks * 502).reshape(checks, 502)]
        yield [name, *cells, rejected(WhitenessCheck(model_df=2), np.concatenate(fitted))]


def power_rows(checks: int, rng: np.random.Generator) -> Iterator[list[str]]:
    size = checks * WhitenessCheck().every
    normal, skewed, garch = (
        lfilter([1], [1, -0.15], WHITE[noise](rng, size))
        for noise in ("Gaussian", "lognormal", "GARCH(1, 1)")
    )
    cases = {
        "Gaussian": normal,
        "lognormal": skewed,
        "GARCH(1, 1)": garch,
        "Gaussian, rounded to 1 sd": normal.round(),
        "Gaussian, plus 1% spikes of 50 sd": normal + 50 * (rng.random(size) < 0.01),
    }
    for name, xs in cases.items():
        yield [name, *(percents(rejections(method, xs)) for method in METHODS)]


def report_rows(runs: int, rng: np.random.Generator) -> Iterator[list[str]]:
    def rejects(xs: np.ndarray) -> tuple[bool, bool]:
        feed = Feed()
        view = ViewTest(feed.parameters)
        feed.learn_many(xs)
        view.take(0, xs)
        tests = view.test(feed.get())
        return tests.plain.pvalue < ALPHA, tests.is_white is False

    for noise in NOISES:
        white = WHITE[noise](rng, runs * LENGTH).reshape(runs, LENGTH)
        found = np.array([[rejects(xs) for xs in with_gaps(white, gaps, rng)] for gaps in GAPS])
        power = [rejects(xs)[1] for xs in lfilter([1], [1, -0.2], white[: runs // 4])]
        yield [noise, percents(*found[..., 0]), percents(*found[..., 1]), percents(power)]


def fit_rows(runs: int, rng: np.random.Generator) -> Iterator[list[str]]:
    def rejects(xs: np.ndarray, orders: Any, options: dict[str, Any]) -> bool:
        feed = Feed(diagnose=True, monitor=False, cycles=False, **options)
        feed.learn_many(xs)
        with Spool() as spool:
            recording = Recording(feed.parameters, spool)
            recording.take(0, xs)
            tests = fitted(feed.get(), feed.diagnose().whiteness, orders, recording).residuals
        return tests is None or not tests.is_white

    for name, (ma, ar, noise, orders, options) in FITS.items():
        series = lfilter(ma, ar, WHITE[noise](rng, runs * LENGTH)).reshape(runs, LENGTH)
        gappy = (with_gaps(series, gaps, rng) for gaps in (0.0, 0.05, 0.2))
        yield [name, *(percents([rejects(xs, orders, options) for xs in rows]) for rows in gappy)]


# The rows, their default number of runs, and the header. "a / b" is without and with 20% gaps.
TABLES = {
    "level": (check_rows, 4000, ["white noise", *METHODS]),
    "sizes": (size_rows, 2000, ["white noise", *(f"{n}, {k}" for n, k in SIZES), "fitted"]),
    "power": (power_rows, 1000, ["AR(1) 0.15", *METHODS]),
    "report": (report_rows, 1000, ["noise", "Ljung-Box", "verdict", "verdict on AR(1) 0.2"]),
    "fit": (fit_rows, 200, ["series", "no gaps", "5% gaps", "20% gaps"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", choices=TABLES, action="append", help="default: all")
    parser.add_argument("--checks", type=int, help="the runs behind each figure")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    print(hardware("scipy"))
    for name in options.table or TABLES:
        rows, usual, header = TABLES[name]
        runs = options.checks or usual
        print(f"Percent rejected, of {runs:,} runs; a / b is without and with 20% gaps.\n")
        print_table(header, rows(runs, np.random.default_rng(options.seed)))


if __name__ == "__main__":
    main()
