"""A CorrelogramArray beside a Python loop over a list of Correlograms: time and memory."""

import argparse
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import Job, Row, compare, figure, hardware, print_table, verdict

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
# Both sides put their sums off for some rows. A timed run covers whole such turns.
TURN, OUR_TURN = 256, 192
DISTINCT = 37  # Rows, which repeat: enough to outgrow the caches as fresh readings would.


@cache
def readings(n_series: int, gaps: float) -> tuple[list[np.ndarray], list[list[float]]]:
    """The same rows as each side likes them best: as arrays, and as lists of floats."""
    rng = np.random.default_rng(0)
    rows = 20 + rng.normal(size=(DISTINCT, n_series))
    rows[rng.random(rows.shape) < gaps] = np.nan
    return list(rows), rows.tolist()


def repeated(rows: list[Any], count: int) -> list[Any]:
    return [rows[t % DISTINCT] for t in range(count)]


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
    label, turn = f"{n_series:,} series, {mode}{gaps}", iter(range(10**9))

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

    def job(name: str, run: Callable[[list[Any]], object], rows: list[Any], count: int) -> Job:
        def prepare() -> Callable[[], object]:
            first = next(turn) % DISTINCT
            return partial(run, repeated(rows[first:] + rows[:first], count))

        return Job(name, prepare, count * n_series)

    np.testing.assert_allclose(pacf_of_array(arrays[:1]), pacf_of_list(lists[:1]), atol=1e-7)
    if "pacf" in work:
        count = max(20_000 // n_series, 1)
        ours = job(f"a row and every PACF, {label}", pacf_of_array, arrays, count)
        yield Row(ours, job("list", pacf_of_list, lists, count), 2, 5)
    if "update" in work:
        # A long list takes seconds over a turn. Part of one leaves out its sums, to its gain.
        peer = job(
            "list", partial(update_list, correlograms), lists, TURN if n_series < 10**4 else 16
        )
        yield Row(
            job(f"`update`, {label}", partial(update_array, array), arrays, OUR_TURN), peer, 5, 12
        )
        if mode == "cumulative" and not gaps:
            ours = job(
                f"`update` with lists, {label}", partial(update_array, array), lists, OUR_TURN
            )
            yield Row(ours, peer)


def resident() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096


def bytes_a_series(n_series: int, mode: str, gaps: str) -> float:
    """The growth of this process' resident memory, over arrays of 100,000 series in all."""
    rows = repeated(readings(n_series, GAPS[gaps])[0], TURN)
    before = resident()
    arrays = [CorrelogramArray(n_series, NLAGS, **MODES[mode]) for _ in range(10**5 // n_series)]
    for array in arrays:
        update_array(array, rows)
        array.get()
    return (resident() - before) / (len(arrays) * n_series)


def memory_rows(sizes: list[int]) -> Iterator[list[str]]:
    cases = [(n_series, "cumulative", gaps) for n_series in sizes for gaps in GAPS]
    for case in cases + [(sizes[-1], mode, "") for mode in list(MODES)[1:]]:
        code = f"import fleet; print(fleet.bytes_a_series(*{case!r}))"
        folder = Path(__file__).parent
        size = float(subprocess.check_output([sys.executable, "-c", code], cwd=folder))
        targets = [f"{kb} kB {verdict(kb * 1000, size).split()[-1]}" for kb in (2.5, 1)]
        label = "{:,} series, {}{}".format(*case)
        yield [label, f"{figure(size)} B", ", ".join(targets) if case in cases else ""]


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
        compare((row for case in cases for row in speed_rows(*case, options.only)), options.rounds)
    if "memory" in options.only and sys.platform == "linux":
        print_table(["array", "memory a series", "floor, goal"], memory_rows(options.series))


if __name__ == "__main__":
    main()
