"""Dask on one and two worker processes, beside a single pass over the same Parquet files."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from harness import Job, Row, compare, hardware

from stream_acf import Feed
from stream_acf.dask import correlogram

NLAGS = 40
FILES = 40


def write_history(folder: Path, size: int) -> None:
    rng, rows = np.random.default_rng(0), size // FILES
    for index in range(FILES):
        times = np.arange(index * rows, (index + 1) * rows).astype("M8[s]")
        frame = pd.DataFrame({"time": times, "value": rng.normal(20, 1, rows)})
        frame.to_parquet(folder / f"{index:03}.parquet", use_dictionary=False)


def single_pass(folder: Path, timed: bool) -> np.ndarray:
    feed = Feed(NLAGS, step="1s" if timed else None)
    for path in sorted(folder.iterdir()):
        frame = pd.read_parquet(path, columns=["time", "value"] if timed else ["value"])
        feed.learn_many(frame["value"], frame.get("time"))
    feed.flush()
    return feed.get().acf()


def on_dask(folder: Path, timed: bool) -> np.ndarray:
    times = {"time": "time", "step": "1s"} if timed else {}
    frame = dd.read_parquet(folder, columns=None if timed else ["value"])  # Or it finds the times.
    return correlogram(frame, "value", nlags=NLAGS, **times).compute().get().acf()


def rows(folder: Path, size: int):
    for workers in (1, 2):
        with (
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
            ) as cluster,
            Client(cluster),
        ):
            for timed in (False, True):
                ours, peer = (partial(run, folder, timed) for run in (on_dask, single_pass))
                np.testing.assert_allclose(ours(), peer(), rtol=0, atol=1e-10)
                name = f"{workers} worker{'s' * (workers > 1)}, {'with' if timed else 'no'} times"
                yield Row(
                    Job(name, lambda run=ours: run, size),
                    Job("one pass", lambda run=peer: run, size),
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=float, default=1e8)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    size = int(options.samples)
    print(hardware("dask", "pandas", "pyarrow"), f"\n{size:,} samples in {FILES} files.")
    with tempfile.TemporaryDirectory() as folder:
        write_history(Path(folder), size)
        compare(rows(Path(folder), size), options.rounds)


if __name__ == "__main__":
    main()
