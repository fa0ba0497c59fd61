"""The rows of wide.py for the accumulators, their snapshots, and what is built straight on them."""

import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import cycle, product
from typing import Any

import channels_speed
import numpy as np
import peers
from harness import Job, Row, repeated
from scipy.signal import lfilter

from stream_acf import Correlogram, CrossCorrelogram, rolling

NLAGS = 40
WINDOW = 1000
KINDS = ("ordinary", "smooth", "5% gaps", "smooth, 5% gaps")
MODES: dict[str, dict[str, Any]] = {
    "cumulative": {},
    "window 1000": {"window_size": WINDOW},
    "half-life 1000": {"half_life": 1000},
}


@cache
def series(kind: str, n: int, seed: int = 0) -> np.ndarray:
    """A sensor of one of the KINDS."""
    rng = np.random.default_rng(seed)
    ar = [1, -1.9, 0.91] if "smooth" in kind else [1, -0.5]
    x = 20 + lfilter([1], ar, rng.normal(size=n + 500))[500:]
    return np.where(rng.random(n) < 0.05, np.nan, x) if "gaps" in kind else x


def table(kind: str, n: int, count: int) -> np.ndarray:
    return np.column_stack([series(kind, n, seed) for seed in range(count)])


def filled(accumulator: Any, samples: Any) -> Any:
    accumulator.update_many(samples)
    return accumulator


def after_each(name: str, accumulator: Any, samples: np.ndarray, read: Callable[[Any], Any]) -> Job:
    """One `update` and one read of a snapshot, once the accumulator has seen the samples."""
    update, get = filled(accumulator, samples).update, accumulator.get
    upcoming, steps = cycle(samples.tolist()), 64

    def work() -> None:
        for _ in range(steps):
            update(next(upcoming))
            read(get())

    return repeated(name, work, steps)


def rolling_rows() -> Iterator[Row]:
    n = WINDOW + 5000

    def job(kind: str, of: str, **options: Any) -> Job:
        name = ", ".join([f"`rolling` {of}", kind, *(f"{k}={v}" for k, v in options.items())])
        work = partial(rolling, series(kind, n), NLAGS, WINDOW, of=of, **options)
        return repeated(name, work, len(work()))

    for of in ("acf", "pacf", "iacf"):
        plain = job("ordinary", of, method="yule-walker")
        for kind in KINDS:
            targets = (1 / 30, 1 / 5) if of == "pacf" and "gaps" in kind else ()
            yield Row(job(kind, of), plain, *targets)


def ccf_of_window(rows: np.ndarray, nlags: int) -> np.ndarray:
    y = rows - rows.mean(axis=0)
    sums = np.array([y[k:].T @ y[: len(y) - k] for k in range(nlags + 1)])
    norm = np.sqrt(sums[0].diagonal())
    return sums / np.outer(norm, norm)


def cross_rows() -> Iterator[Row]:
    nlags, names = 20, ["a", "b", "c", "d"]
    window = table("ordinary", WINDOW, 4)
    ours = filled(CrossCorrelogram(names, nlags, window_size=WINDOW), window).get().ccf()
    np.testing.assert_allclose(ours, ccf_of_window(window, nlags), atol=1e-12)
    afresh = repeated("NumPy on a window of 1,000", partial(ccf_of_window, window, nlags))
    for mode, kind in product(MODES, ("ordinary", "smooth", "5% gaps")):
        cross = CrossCorrelogram(names, nlags, **MODES[mode])
        name = f"a row and `get().ccf()`, 4 channels, {mode}, {kind}"
        targets = (4, 30) if "window" in mode and "gaps" not in kind else ()
        job = after_each(name, cross, table(kind, 5000, 4), lambda snapshot: snapshot.ccf())
        yield Row(job, afresh, *targets)


def snapshot_rows() -> Iterator[Row]:
    reads: dict[str, Callable[[Any], Any]] = {
        "forecast(10)": lambda snapshot: snapshot.forecast(10),
        "band()": lambda snapshot: snapshot.band(),
        "band('pacf')": lambda snapshot: snapshot.band("pacf"),
        "ar()": lambda snapshot: snapshot.ar(),
        "__repr__()": lambda snapshot: repr(snapshot),
        "to_dict()": lambda snapshot: snapshot.to_dict(),
    }
    for kind, mode in product(KINDS, ("cumulative", "half-life 1000")):
        get = filled(Correlogram(NLAGS, **MODES[mode]), series(kind, 5000)).get
        plain = repeated("`get().pacf()`", lambda get=get: get().pacf())
        for name, read in reads.items():
            work = partial(lambda read, get: read(get()), read, get)
            yield Row(repeated(f"`get().{name}`, {mode}, {kind}", work), plain, 1 / 30, 1 / 10)


def bulk_rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        limit = channels_speed.multiply_adds(folder)
    for n, (nlags, floor) in product((100_000, 4_000_000), [(20, 0.6), (40, 0.7)]):
        x = series("ordinary", n)
        work = partial(lambda x, nlags: filled(Correlogram(nlags), x).get().acf(), x, nlags)
        ours = repeated(f"`update_many`, {n:,} samples, {nlags} lags", work, n)
        peer = repeated("the multiply-add limit", partial(limit, n * (nlags + 1)), n)
        yield Row(ours, peer, floor, 0.85)


def gap_rows() -> Iterator[Row]:
    x, steps = series("smooth", WINDOW + 200), 200
    by_hand = partial(peers.pacf_after_each, x, NLAGS, WINDOW)
    peer = repeated("`np.correlate`, SciPy's Levinson", by_hand, steps)
    floors = {"ordinary": (18, 30), "smooth": (5, 15), "smooth, 5% gaps": (2, 10)}
    for kind, mode in product(KINDS, MODES):
        name = f"`update`, `get().pacf()`, {mode}, {kind}"
        correlogram = Correlogram(NLAGS, **MODES[mode])
        job = after_each(name, correlogram, series(kind, 20_000), lambda each: each.pacf())
        yield Row(job, peer, *(floors.get(kind, ()) if "window" in mode else ()))
    for mode in MODES:
        ours, pairwise = (
            after_each(
                f"`update`, `get().acf()`, {mode}, 5% gaps, {missing}",
                Correlogram(NLAGS, missing=missing, **MODES[mode]),
                series("5% gaps", 20_000),
                lambda each: each.acf(),
            )
            for missing in ("impute", "pairwise")
        )
        yield Row(ours, pairwise)


GROUPS = {
    "reads": gap_rows,
    "bulk": bulk_rows,
    "rolling": rolling_rows,
    "snapshot": snapshot_rows,
    "cross": cross_rows,
}
