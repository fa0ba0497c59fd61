"""Many sensors: a `FeedGroup`'s rows, its worst tick, and how the commands grow.

Usage: python benchmarks/groups.py [rows] [ticks] [keys] [growth] [--quick]. The default is the
first three, with `--quick`; in full they and `growth` take minutes. It needs a POSIX system.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from harness import duration, figure, hardware, print_table

from stream_acf import Correlogram, Feed, FeedGroup

# A child's peak memory starts from that of its parent, so a small process stands between.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
"""
BUFFERED = 256  # A correlogram sums its samples once in so many, so a fair round has as many rows.
CHUNKS = 2600  # Rows in which every sensor's long lags are summed twice.


def timed(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def loop(correlograms: list[Correlogram], row: list[float]) -> None:
    for correlogram, x in zip(correlograms, row):  # noqa: B905
        correlogram.update(x)


def rows(quick: bool) -> Iterator[list[str]]:
    """Time `learn_one` beside a Python loop over a list of correlograms, in turns of 32 rows."""
    for count in (1000, 100_000):
        names = [f"s{at}" for at in range(count)]
        lists = np.random.default_rng(0).normal(size=(4, count)).tolist()
        dicts = [dict(zip(names, row, strict=True)) for row in lists]
        correlograms = [Correlogram(20) for _ in names]
        for step in (None, 1):
            group, ours, theirs = FeedGroup(Feed(20, step=step)), 0.0, 0.0
            for t in range(2):
                group.learn_one(dicts[t], step and t)
            total = BUFFERED * (8 if count == 1000 else 1 if quick else 2)
            for first in range(2, 2 + total, 32):
                turn = range(first, first + 32)
                ours += sum(timed(group.learn_one, dicts[t % 4], step and t) for t in turn)
                theirs += sum(timed(loop, correlograms, lists[t % 4]) for t in turn)
            each = [duration(seconds / total / count) for seconds in (ours, theirs)]
            yield [f"{count:,}", "yes" if step else "no", *each, f"{ours / theirs:.2f}x"]


def tick(group: FeedGroup, row: dict[str, float], t: int | None) -> None:
    group.learn_one(row, t)
    group.pop_alarms()
    group.pop_events()


def ticks(quick: bool) -> Iterator[list[str]]:
    """Time each row of 10,000 monitored sensors with its alarms, after the first.

    The median is of the rows before any fit. A quick run stops 50 rows after the baseline.
    """
    names = [f"s{at}" for at in range(10_000)]
    cases = [  # with the baseline, and the share of gaps
        ("whiteness", Feed(monitor="whiteness"), 0, 0.0),
        ("change", Feed(monitor="change"), 1000, 0.0),
        ("health", Feed(monitor="health"), 400, 0.0),
        ("health, a step, 2% gaps", Feed(monitor="health", step=1), 400, 0.02),
        ("health, impute, cycles", Feed(monitor="health", missing="impute", cycles=True), 400, 0.0),
    ]
    for name, template, baseline, lost in cases[:3] if quick else cases:
        rng, group, times = np.random.default_rng(0), FeedGroup(template), []
        feeds = [group.feed(each) for each in names]
        least, unfitted = max(baseline + 50, CHUNKS if template.finds_cycles else 300), 0
        while len(times) < least or (unfitted == len(times) and not quick):
            values = np.where(rng.random(len(names)) < lost, np.nan, rng.normal(size=len(names)))
            row = dict(zip(names, values.tolist(), strict=True))
            times.append(timed(tick, group, row, len(times) if template.step else None))
            if any(feed.awaits_fit for feed in feeds):
                unfitted = len(times)
        median, worst = statistics.median(times[1 : baseline or None]), max(times[1:])
        late = "-" if quick or not baseline else f"{unfitted + 1 - baseline:,}"
        yield [name, duration(median), duration(worst), f"{worst / median:.1f}x", late]


def write(path: Path, count: int, sensors: int, lost: float = 0.0) -> Path:
    """Write a long table of so many rows, with a reading of each sensor a second."""
    rng, index = np.random.default_rng(0), np.arange(count)
    index = index[rng.random(count) >= lost]
    with path.open("w") as file:
        file.write("time,sensor,value\n")
        for part in np.array_split(index, count // 100_000 + 1):
            times = (np.datetime64("2024-01-01T00:00:00") + part // sensors).astype(str)
            cells = (times, part % sensors, rng.normal(20, 1, len(part)))
            lines = zip(*(column.tolist() for column in cells), strict=True)
            file.writelines(f"{t},s{key},{x:.4f}\n" for t, key, x in lines)
    return path


def run(*arguments: object) -> tuple[float, float]:
    """Return the CPU seconds and the peak megabytes of a command."""
    ours = [sys.executable, "-m", "stream_acf", *map(str, arguments)]
    done = subprocess.run([sys.executable, "-S", "-c", MEASURE, *ours], check=True, stdout=-1)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def beside(name: str, small: tuple[float, float], large: tuple[float, float]) -> list[str]:
    times = [duration(small[0]), duration(large[0]), f"{large[0] / small[0]:.1f}x"]
    return [name, *times, f"{figure(small[1])} MB", f"{figure(large[1])} MB"]


def keys(quick: bool) -> Iterator[list[str]]:
    """Run the commands on a million rows, with 100 keys and with 10,000."""
    with tempfile.TemporaryDirectory() as folder:
        few, many = (write(Path(folder, f"{n}.csv"), 10**6, n) for n in (100, 10_000))
        for command in ["watch"] if quick else ["watch", "report"]:
            yield beside(command, run(command, few), run(command, many))


def growth(quick: bool) -> Iterator[list[str]]:
    """Run the commands on 100 sensors with 2,000 rows each and 2% lost, and on ten times one."""
    count = 200_000
    with tempfile.TemporaryDirectory() as folder:
        usual = write(Path(folder, "usual.csv"), count, 100, 0.02)
        larger = {
            "rows": [write(Path(folder, "rows.csv"), 10 * count, 100, 0.02)],
            "sensors": [write(Path(folder, "sensors.csv"), 10 * count, 1000, 0.02)],
            "lags": [usual, "--nlags", 200],
        }
        for command in (["report"], ["watch", "--monitor", "health"]):
            small = run(*command, usual)
            for name, arguments in larger.items():
                yield beside(f"{' '.join(command)}: {name}", small, run(*command, *arguments))


PARTS = {
    "rows": (rows, ["sensors", "step", "a reading", "the loop", "ratio"]),
    "ticks": (
        ticks,
        ["monitor", "median tick", "worst tick", "ratio", "rows to fit all"],
    ),
    "keys": (keys, ["command", "100 keys", "10,000 keys", "ratio", "memory", "with 10,000"]),
    "growth": (growth, ["ten times the", "usual", "larger", "ratio", "memory", "larger"]),
}


def main(arguments: list[str]) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print(f"CPU time. {hardware()}\n")
    for name in [each for each in arguments if each != "--quick"] or ["rows", "ticks", "keys"]:
        part, header = PARTS[name]
        print_table(header, part(not arguments or "--quick" in arguments))


if __name__ == "__main__":
    main(sys.argv[1:])
