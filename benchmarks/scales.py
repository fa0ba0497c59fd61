"""The speed and memory of a `LogCorrelogram`, beside the multipletau package. It needs Linux."""

import argparse
import mmap
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import multipletau
import numpy as np
from harness import Job, Row, compare, hardware, print_table
from speed import sensor

from stream_acf import LogCorrelogram

SAMPLES = 4_000_000
SENSORS = 10_000


def in_bulk(xs: np.ndarray, **mode: Any) -> Callable[[], object]:
    correlogram = LogCorrelogram(**mode)

    def run() -> object:
        correlogram.update_many(xs)
        return correlogram.get().acf()

    return run


def rows() -> Iterator[Row]:
    xs = sensor(SAMPLES)
    gappy = np.where(np.random.default_rng(0).random(SAMPLES) < 0.05, np.nan, xs)
    run_peer = partial(multipletau.autocorrelate, xs, m=16, normalize=True)
    peer = Job("multipletau", lambda: run_peer, SAMPLES)
    yield Row(Job("cumulative", partial(in_bulk, xs), SAMPLES), peer, 5, 15)
    yield Row(Job("half-life 10^5", partial(in_bulk, xs, half_life=1e5), SAMPLES), peer)
    yield Row(Job("window 10^7", partial(in_bulk, xs, window_size=10**7), SAMPLES), peer)
    yield Row(Job("5% gaps", partial(in_bulk, gappy), SAMPLES), peer)


def resident() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE


def memory() -> Iterator[list[str]]:
    """Give the process's growth for each of many accumulators. All are kept, so none is reused."""
    kept = []
    for power in (2, 3, 5, 7):
        correlogram = LogCorrelogram()
        correlogram.update_many(sensor(10**power))
        data, before = correlogram.to_bytes(), resident()
        kept.append([LogCorrelogram.from_bytes(data) for _ in range(SENSORS)])
        yield [f"10^{power}", f"{(resident() - before) / SENSORS:,.0f}", f"{len(data):,}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    print(hardware("multipletau"))
    compare(rows(), parser.parse_args().rounds)
    print_table(["samples", "bytes in memory", "bytes stored"], memory())


if __name__ == "__main__":
    main()
