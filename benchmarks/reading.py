"""`stream-acf report` beside pandas and statsmodels: whole processes, imports included.

Usage: python benchmarks/reading.py [ROWS [ROUNDS]]. It needs a POSIX system.
"""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import hardware, print_table

import stream_acf

# The peer neither parses the times nor finds gaps, and has no IACF: it does the lesser job.
# It takes the PACF from the ACF, which is far quicker than statsmodels' `pacf`.
PEER = """
import sys
import pandas as pd
from statsmodels.tsa.stattools import acf, levinson_durbin
frame = pd.read_csv(sys.argv[1], sep=sys.argv[2], decimal=sys.argv[3])
groups = [part for _, part in frame.groupby("sensor")] if "sensor" in frame else [frame]
for part in groups:
    for _, column in part.select_dtypes("number").items():
        values, *test = acf(column, nlags=20, qstat=True)
        print(values, test, levinson_durbin(values, 20, isacov=True)[2])
"""
# A child's peak memory starts from that of its parent, so a small process stands between.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
# The columns, the digits of a value, the keys, the separator and the decimal mark.
SHAPES = {
    "1 column": (1, ".4f", 0, ",", "."),
    "1 column, 17 digits": (1, "", 0, ",", "."),
    "8 columns, decimal commas": (8, ".4f", 0, ";", ","),
    "100 sensors, long": (1, ".4f", 100, ",", "."),
}
CHUNK = 100_000


def write(path: Path, rows: int, shape: str) -> None:
    columns, digits, keys, separator, mark = SHAPES[shape]
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        names = ["time", *["sensor"] * bool(keys), *(f"x{at}" for at in range(columns))]
        print(*names, sep=separator, file=file)
        for start in range(0, rows, CHUNK):
            index = np.arange(start, min(start + CHUNK, rows))
            cells = [(np.datetime64("2024-01-01T00:00:00") + index // (keys or 1)).astype(str)]
            if keys:
                cells.append([f"s{key}" for key in index % keys])
            for values in rng.normal(20, 1, (columns, len(index))).tolist():
                cells.append([format(value, digits).replace(".", mark) for value in values])
            file.writelines(separator.join(row) + "\n" for row in zip(*cells, strict=True))


def run(*arguments: object) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of a Python process."""
    command = [sys.executable, "-S", "-c", MEASURE, sys.executable, *map(str, arguments)]
    start = time.perf_counter()
    peak = int(subprocess.run(command, check=True, capture_output=True).stdout)
    return time.perf_counter() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def compare(path: Path, rows: int, shape: str, rounds: int) -> list[str]:
    write(path, rows, shape)
    compileall.compile_dir(stream_acf.__path__[0], quiet=1)  # As pip has done for the peer.
    ours, peer = [], []
    for _ in range(rounds):
        ours.append(run("-m", "stream_acf", "report", path))
        peer.append(run("-c", PEER, path, *SHAPES[shape][3:]))
    (seconds, memory), (peer_seconds, peer_memory) = (
        map(statistics.median, zip(*runs, strict=True)) for runs in (ours, peer)
    )
    ratio = peer_seconds / seconds
    return [
        shape,
        f"{rows:,}",
        f"{seconds:.2f} s",
        f"{peer_seconds:.2f} s",
        f"{ratio:.1f}x, 1x {'met' if ratio >= 1 else 'MISSED'}",
        f"{memory:.0f} MB",
        f"{peer_memory:.0f} MB",
    ]


def main(rows: int = 10**6, rounds: int = 3) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    cases = [(rows, shape) for shape in SHAPES] + [(4 * rows, "1 column")]
    with tempfile.TemporaryDirectory() as folder:
        table = [compare(Path(folder, "input.csv"), *case, rounds) for case in cases]
    print(hardware("pandas", "statsmodels"))
    print_table(["file", "rows", "time", "peer", "speed-up", "peak memory", "peer"], table)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
