"""A CorrelogramArray beside a Python loop over a list of Correlograms: time and memory."""

import argparse
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from harness import Job, Row, compare, cpu_time, figure, hardware, print_table

from stream_acf import Correlogram
from stream_acf._core import dispatch
from stream_acf.fleet import CorrelogramArray

NLAGS = 20
MODES: dict[str, dict[str, Any]] = {
    "cumulative": {},
    "window 200": {"window_size": 200},
    "half-life 200": {"half_life": 200},
}
GAPS = {"": 0.0, ", 5% gaps": 0.05}
# Both sides put their sums and their fills off for some rows. A timed run covers whole such turns.
TURN, OUR_TURN, FILLING_TURN = 256, 192, 1536
BETWEEN_READS = (100, 1000)
MOST_FILLED = 10_000  # Series with gaps: both sides take gigabytes for many more.
DISTINCT = 37  # Rows, in random order: enough to outgrow the caches as fresh readings would.


@cache
def readings(n_series: int, gaps: float) -> tuple[list[np.ndarray], list[list[float]]]:
    """The same rows as each side likes them best: as arrays, and as lists of floats."""
    rng = np.random.default_rng(0)
    rows = 20 + rng.normal(size=(DISTINCT, n_series))
    rows[rng.random(rows.shape) < gaps] = np.nan
    return list(rows), rows.tolist()


def repeated(rows: list[Any], count: int, seed: int = 0) -> list[Any]:
    return [rows[i] for i in np.random.default_rng(seed).integers(DISTINCT, size=count)]


def update_array(array: CorrelogramArray, rows: list[Any]) -> None:
    for row in rows:
        array.update(row)


def update_list(correlograms: list[Correlogram], rows: list[list[float]]) -> None:
    for row in rows:
        for correlogram, x in zip(correlograms, row):  # noqa: B905
            correlogram.update(x)


def speed_rows(n_series: int, mode: str, gaps: str, work: list[str]) -> Iterator[Row]:
    arrays, lists = readings(n_series, GAPS[gaps])
    array = CorrelogramArray(n_series, NLAGS, **MODES[mode])
    correlograms = [Correlogram(NLAGS, **MODES[mode]) for _ in range(n_series)]
    start = np.array(repeated(arrays, TURN))
    array.update_many(start)
    for correlogram, xs in zip(correlograms, start.T.copy(), strict=True):
        correlogram.update_many(xs)
    label, turn = f"{n_series:,} series, {mode}{gaps}", iter(range(1, 10**9))

    def pacf_of_array(rows: list[Any]) -> np.ndarray:
        for row in rows:
            array.update(row)
            pacf = array.get().pacf()
        return pacf

    def pacf_of_list(rows: list[Any]) -> list[np.ndarray]:
        for row in rows:
            update_list(correlograms, [row])
            pacf = [correlogram.get().pacf() for correlogram in correlograms]
        return pacf

    def rows_then_array(rows: list[Any]) -> np.ndarray:
        update_array(array, rows)
        return array.get().pacf()

    def rows_then_list(rows: list[Any]) -> list[np.ndarray]:
        update_list(correlograms, rows)
        return [correlogram.get().pacf() for correlogram in correlograms]

    def job(name: str, run: Callable[[list[Any]], object], rows: list[Any], count: int) -> Job:
        def prepare() -> Callable[[], object]:
            return partial(run, repeated(rows, count, next(turn)))

        return Job(name, prepare, count * n_series)

    np.testing.assert_allclose(pacf_of_array(arrays[:1]), pacf_of_list(lists[:1]), atol=1e-7)
    if "pacf" in work:
        count = max(20_000 // n_series, 1)
        ours = job(f"a row and every PACF, {label}", pacf_of_array, arrays, count)
        yield Row(ours, job("list", pacf_of_list, lists, count), 2, 5)
    for count in BETWEEN_READS if "pacf" in work and gaps else ():
        ours = job(f"{count:,} rows and every PACF, {label}", rows_then_array, arrays, count)
        yield Row(ours, job("list", rows_then_list, lists, count), 2)
    if "update" in work and gaps:
        ours = job(f"`update`, {label}", partial(update_array, array), arrays, FILLING_TURN)
        yield Row(ours, job("list", partial(update_list, correlograms), lists, FILLING_TURN), 2)
    elif "update" in work:
        # A long list takes seconds over a turn. Part of one leaves out its sums, to its gain.
        peer = job(
            "list", partial(update_list, correlograms), lists, TURN if n_series < 10**4 else 16
        )
        yield Row(
            job(f"`update`, {label}", partial(update_array, array), arrays, OUR_TURN), peer, 5, 12
        )
        if mode == "cumulative":
            ours = job(
                f"`update` with lists, {label}", partial(update_array, array), lists, OUR_TURN
            )
            yield Row(ours, peer)


def resident() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096


def bytes_a_series(n_series: int, mode: str, gaps: str, missing: str, read: bool) -> float:
    """The growth of this process' resident memory, over arrays of many series in all."""
    rows = repeated(readings(n_series, GAPS[gaps])[0], FILLING_TURN)
    before = resident()
    arrays = [
        CorrelogramArray(n_series, NLAGS, missing=missing, **MODES[mode])
        for _ in range(max(MOST_FILLED // n_series, 1))
    ]
    for array in arrays:
        update_array(array, rows)
        if read:
            array.get().pacf()
    return (resident() - before) / (len(arrays) * n_series)


def memory_rows(n_series: int) -> Iterator[list[str]]:
    for mode, missing, gaps in product(MODES, ("impute", "pairwise"), GAPS):
        sizes = []
        for read in (False, True):
            code = f"import fleet; print(fleet.bytes_a_series{n_series, mode, gaps, missing, read})"
            output = subprocess.check_output(
                [sys.executable, "-c", code], cwd=Path(__file__).parent
            )
            sizes.append(f"{figure(float(output))} B")
        yield [f"{mode}, {missing}{gaps}", *sizes]


def main() -> None:
    kinds = ["update", "pacf", "memory"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=kinds, default=kinds)
    parser.add_argument("--series", nargs="+", type=int, default=[1000, 100_000])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--kernel", choices=dispatch.variants(), default=dispatch.active())
    options = parser.parse_args()
    dispatch.use(options.kernel)

    print(f"{hardware()}\n{NLAGS} lags.")
    if options.only != ["memory"]:
        cases = [(n, mode, gaps) for n in options.series for mode in MODES for gaps in GAPS]
        cases = [case for case in cases if case[0] <= MOST_FILLED or not case[2]]
        rows = (row for case in cases for row in speed_rows(*case, options.only))
        compare(rows, options.rounds, cpu_time)
    if "memory" in options.only and sys.platform == "linux":
        print_table(["array", "memory a series", "once read"], memory_rows(min(options.series)))


if __name__ == "__main__":
    main()
