"""Every public feature beside the fastest peer, or else our own plain path, worst first.

To add rows, list a function that yields them in GROUPS. `harness.repeated` makes a job of a call.
"""

import argparse
import gc
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import wide_doors
import wide_engine
from harness import Row, cpu_time, duration, figure, hardware, in_turns, print_table

GROUPS: dict[str, Callable[[], Iterator[Row]]] = {
    **wide_engine.GROUPS,
    **wide_doors.GROUPS,
}
USUAL_LIMIT = 10  # A row without a floor is ranked as if it might take so many times its peer's.


@dataclass(frozen=True)
class Timing:
    group: str
    row: Row
    ours: float
    peer: float

    @property
    def excess(self) -> float:
        """Our time, as a multiple of the most that the floor allows."""
        return self.ours / self.peer * (self.row.floor or 1 / USUAL_LIMIT)

    def cells(self) -> list[str]:
        row, ratio = self.row, self.ours / self.peer
        targets = [
            f"{figure(1 / target)}x {'met' if ratio * target <= 1 else 'MISSED'}" if target else ""
            for target in (row.floor, row.goal)
        ]
        times = [duration(self.ours), row.peer.name, duration(self.peer), f"{figure(ratio)}x"]
        return [self.group, row.ours.name, *times, *targets]


def timings(group: str, text: str, rounds: int, clock: Callable[[], float]) -> Iterator[Timing]:
    print(f"Timing {group}", file=sys.stderr)
    for row in GROUPS[group]():
        if text in row.ours.name:
            gc.freeze()  # Or the collection before each run would take longer than the run.
            ours, peer = in_turns(row, rounds, clock)
            yield Timing(group, row, statistics.median(ours), statistics.median(peer))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--match", default="", help="only the rows whose name has this text")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument(
        "--wall", action="store_true", help="elapsed time, which credits every core"
    )
    options = parser.parse_args()
    kind, clock = ("Elapsed", time.perf_counter) if options.wall else ("CPU", cpu_time)

    found = [
        each
        for group in options.only
        for each in timings(group, options.match, options.rounds, clock)
    ]
    found.sort(key=lambda timing: timing.excess, reverse=True)
    print(hardware("scipy", "river", "statsmodels", "pandas", "polars"))
    print(f"{kind} time for each unit of work: medians of {options.rounds} interleaved rounds.\n")
    header = ["group", "work", "time", "beside", "its time", "ratio of times", "floor", "goal"]
    print_table(header, (timing.cells() for timing in found))


if __name__ == "__main__":
    main()
