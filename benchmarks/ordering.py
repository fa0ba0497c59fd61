"""The time and memory that it takes to read a file in order, reversed, in blocks and shuffled.

Run ``python benchmarks/ordering.py [ROWS]``.
"""

import sys
import tempfile
import time
import tracemalloc
from collections import deque
from pathlib import Path

import numpy as np

from stream_acf.io.base import ReadOptions
from stream_acf.io.reading import open_table


def read_through(path):
    with open_table(path, ReadOptions()) as table:
        deque(table.batches(), 0)


def main(count=2_000_000):
    rng, rows = np.random.default_rng(0), np.arange(count)
    orders = {
        "in order": rows,
        "reversed": rows[::-1],
        "12 blocks": np.concatenate(np.array_split(rows, 12)[::-1]),
        "shuffled": rng.permutation(count),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for name, order in orders.items():
            table = np.c_[1_700_000_000 + order, rng.normal(size=count)]
            np.savetxt(path, table, "%d,%.3f", header="time,x", comments="")
            start = time.process_time()
            read_through(path)
            seconds = time.process_time() - start
            tracemalloc.start()
            read_through(path)
            print(f"{name:10} {seconds:6.2f} s {tracemalloc.get_traced_memory()[1] / 1e6:6.0f} MB")
            tracemalloc.stop()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
