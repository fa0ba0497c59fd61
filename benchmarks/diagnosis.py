"""The processor time of one sensor's diagnosis, part by part, and of a rhythm for each sample."""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
from harness import duration, hardware, print_table
from scipy.signal import lfilter

from stream_acf import Feed
from stream_acf.rhythms import Rhythm

CASES = [("noise", 100), ("AR(1)", 100), ("AR(1)", 5000), ("cycle", 5000)]
PARTS = ["whiteness", "cycles", "model", "mean_error"]
SENSORS = 10


def series(kind: str, n: int, seed: int) -> np.ndarray:
    noise = np.random.default_rng(seed).normal(size=n)
    wave = 3 * np.sin(2 * np.pi * np.arange(n) / 60) if kind == "cycle" else 0
    return noise if kind == "noise" else lfilter([1], [1, -0.7], noise) + wave


def timed(work: Callable[[Any], Any], items: list[Any]) -> tuple[float, list[Any]]:
    """Return the time for each item, and the results."""
    start = time.process_time()
    results = [work(item) for item in items]
    return (time.process_time() - start) / len(items), results


def diagnoses(rounds: int) -> Iterator[list[str]]:
    for kind, n in CASES:
        feeds = [Feed(diagnose=True, step="1min") for _ in range(SENSORS)]
        for seed, feed in enumerate(feeds):
            feed.learn_many(series(kind, n, seed), 1.7e9 + 60 * np.arange(n))
            feed.flush()
        least = np.full(len(PARTS) + 2, math.inf)
        for _ in range(rounds):
            first, found = timed(Feed.diagnose, feeds)
            later = [timed(read, found)[0] for read in [*map(attrgetter, PARTS), str]]
            least = np.minimum(least, [first, *later])
        yield [f"{kind}, {n:,}", *map(duration, least), duration(least.sum())]


def learn(xs: np.ndarray, _: object) -> None:
    Rhythm("1min").update_many(xs)


def rhythms(rounds: int) -> Iterator[list[str]]:
    for kind, n in [*CASES, ("AR(1)", 10**6), ("cycle", 10**6)]:
        work = partial(learn, series(kind, n, 0))
        yield [f"{kind}, {n:,}", duration(min(timed(work, [0])[0] for _ in range(rounds)) / n)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20, help="the quickest of them counts")
    rounds = parser.parse_args().rounds
    print(hardware(), end="\n\n")
    print_table(["series", "Feed.diagnose", *PARTS, "words", "all"], diagnoses(rounds))
    print_table(["series", "Rhythm, a sample"], rhythms(rounds))


if __name__ == "__main__":
    main()
