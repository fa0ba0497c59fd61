"""What the benchmarks share: timing beside a peer, tables, and a line about the hardware."""

import gc
import math
import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from stream_acf._core import dispatch

SHORTEST_RUN = 0.02  # Seconds. A shorter one mostly measures cold caches.


@dataclass(frozen=True)
class Job:
    """Work to time. ``prepare()`` is untimed and returns the call that does ``units`` of work."""

    name: str
    prepare: Callable[[], Callable[[], object]]
    units: int

    def seconds_per_unit(self, clock: Callable[[], float] = time.perf_counter) -> float:
        run = self.prepare()
        gc.collect()
        start = clock()
        run()
        return (clock() - start) / self.units


def cpu_time() -> float:
    """The processor time of this process, and of the commands that it has waited for."""
    used = os.times()
    return time.process_time() + used.children_user + used.children_system


def repeated(name: str, work: Callable[[], object], units: int = 1) -> Job:
    """A job that calls `work`, which does so many units, often enough to be timed."""
    work()  # warms caches and lazy imports
    start = cpu_time()
    work()
    calls = math.ceil(SHORTEST_RUN / max(cpu_time() - start, 1e-6))

    def run() -> None:
        for _ in range(calls):
            work()

    return Job(name, lambda: run, units * calls)


@dataclass(frozen=True)
class Row:
    """Our job beside a peer's. ``floor`` is the least acceptable speed-up, ``goal`` the aim."""

    ours: Job
    peer: Job
    floor: float | None = None
    goal: float | None = None


def in_turns(
    row: Row, rounds: int, clock: Callable[[], float] = time.perf_counter
) -> tuple[list[float], list[float]]:
    """Time both jobs in turns, so that a change in the machine's speed falls on both."""
    ours: list[float] = []
    peer: list[float] = []
    turns = [(row.ours, ours), (row.peer, peer)]
    for _ in range(rounds):
        for job, times in turns:
            times.append(job.seconds_per_unit(clock))
        turns.reverse()
    return ours, peer


def measure(row: Row, rounds: int, clock: Callable[[], float] = time.perf_counter) -> list[str]:
    in_turns(row, 1)  # warms caches and lazy imports
    ours, peer = in_turns(row, rounds, clock)
    ratios = [theirs / mine for mine, theirs in zip(ours, peer, strict=True)]
    ratio = statistics.median(ratios)
    return [
        row.ours.name,
        duration(statistics.median(ours)),
        row.peer.name,
        duration(statistics.median(peer)),
        f"{figure(ratio)}x ({figure(min(ratios))} to {figure(max(ratios))})",
        ", ".join(verdict(ratio, target) for target in (row.floor, row.goal) if target),
    ]


def verdict(ratio: float, target: float) -> str:
    return f"{figure(target)}x {'met' if ratio >= target else 'missed'}"


def compare(
    rows: Iterable[Row], rounds: int, clock: Callable[[], float] = time.perf_counter
) -> None:
    print(f"Time per sample: medians of {rounds} interleaved rounds, and the range of the ratio.\n")
    header = ["work", "time", "peer", "peer's time", "speed-up", "floor, goal"]
    print_table(header, (measure(row, rounds, clock) for row in rows))


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    for unit, size in [("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)]:
        if seconds >= size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds * 1e9)} ns"


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)
    print()


def processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def hardware(*peers: str) -> str:
    """Describe the machine and the versions of NumPy and the given distributions."""
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", *peers))
    return (
        f"{processor()}, {os.cpu_count()} cores, {dispatch.active()} kernel; "
        f"{platform.system()} {platform.machine()}, "
        f"{platform.python_implementation()} {platform.python_version()}, {versions}"
    )
