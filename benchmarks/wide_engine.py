"""The rows of wide.py for the accumulators, their snapshots, and what is built straight on them."""

import pickle
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import cycle, product
from operator import methodcaller
from typing import Any

import channels_speed
import numpy as np
import pandas as pd
import peers
import polars as pl
import pyarrow as pa
from harness import Job, Row, repeated
from river import stats
from scipy.signal import lfilter
from statsmodels.tsa import arima_process, stattools
from statsmodels.tsa.api import ARIMA, VAR

import stream_acf
from stream_acf import (
    Correlogram,
    CorrelogramArray,
    CrossCorrelogram,
    LogCorrelogram,
    river,
    rolling,
    theory,
)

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


def one_by_one(name: str, take: Callable[[Any], object], values: list[Any]) -> Job:
    """A Python loop over the values, with an object that lives on from run to run."""

    def work() -> None:
        for value in values:
            take(value)

    return repeated(name, work, len(values))


def in_bulk(name: str, make: Callable[[], Any], samples: Any, units: int) -> Job:
    return repeated(name, lambda: filled(make(), samples).get(), units)


def containers(x: np.ndarray) -> dict[str, Any]:
    """The same samples as users hold them."""
    times = pd.date_range("2024-01-01", periods=len(x), freq="min")
    return {
        "a list": x.tolist(),
        "float32": x.astype(np.float32),
        "a strided array": np.repeat(x, 2)[::2],
        "a masked array": np.ma.masked_invalid(x),
        "pandas": pd.Series(x),
        "pandas Float64": pd.Series(x, dtype="Float64"),
        "pandas with times": pd.Series(x, times),
        "pandas with a zone": pd.Series(x, times.tz_localize("UTC").tz_convert("Europe/Paris")),
        "Polars": pl.Series(x),
        "Arrow": pa.array(x),
    }


def intake_rows() -> Iterator[Row]:
    x = series("ordinary", 5000)
    mean = one_by_one("river's `Mean.update`", stats.Mean().update, x.tolist())
    values = {"floats": x.tolist(), "NumPy floats": list(x), "ints": x.astype(int).tolist()}
    values["float32"] = list(x.astype(np.float32))
    values["5% None"] = [v if v == v else None for v in series("5% gaps", 5000).tolist()]
    for (name, each), mode in product(values.items(), ("cumulative", "window 1000")):
        update = Correlogram(NLAGS, **MODES[mode]).update
        yield Row(one_by_one(f"`update`, {mode}, {name}", update, each), mean)
    for n in (300, 300_000):
        x = series("ordinary", n)
        peer = repeated("statsmodels' `acf`", partial(stattools.acf, x, nlags=NLAGS), n)
        make = partial(Correlogram, NLAGS)
        for name, held in containers(x).items():
            yield Row(in_bulk(f"`update_many`, {n:,} samples, {name}", make, held, n), peer)
        for kind, mode in product(KINDS[1:], MODES):
            name = f"`update_many`, {n:,} samples, {mode}, {kind}"
            yield Row(in_bulk(name, partial(make, **MODES[mode]), series(kind, n), n), peer)


def storage_rows() -> Iterator[Row]:
    x, rows = series("5% gaps", 5000), table("5% gaps", 2000, 4)
    objects = {
        "Correlogram": filled(Correlogram(NLAGS), x),
        "Correlogram with a window": filled(Correlogram(NLAGS, window_size=WINDOW), x),
        "Snapshot": filled(Correlogram(NLAGS), x).get(),
        "LogCorrelogram": filled(LogCorrelogram(), x),
        "CrossCorrelogram": filled(CrossCorrelogram(list("abcd")), rows),
        "CorrelogramArray": filled(CorrelogramArray(200), table("5% gaps", 2000, 200)),
        "ChangeMonitor": filled(stream_acf.ChangeMonitor(), x),
    }
    for name, each in objects.items():
        work = partial(lambda each: stream_acf.loads(each.to_bytes()), each)
        state = stream_acf.storage.export(each)
        peer = partial(lambda state: pickle.loads(pickle.dumps(state)), state)
        yield Row(repeated(f"save and load, {name}", work), repeated("pickling its state", peer))
        if name.startswith(("Correlogram", "Cross")):
            yield Row(
                repeated(f"`a + b`, {name}", partial(each.__add__, each)),
                repeated("save and load", work),
            )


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


def analysis_rows() -> Iterator[Row]:
    """What a snapshot derives, beside the one function that statsmodels takes from the series."""
    x = series("ordinary", 5000)
    peer = repeated("statsmodels' `pacf`", partial(stattools.pacf, x, NLAGS, "ldb"))
    names = ["iacf", "iacf_by_order", "iacf_interval", "spectrum", "ljung_box", "ljung_box_table"]
    names += ["mean_error", "to_frame", "_repr_html_"]
    for kind in ("ordinary", "smooth, 5% gaps"):
        get = filled(Correlogram(NLAGS), series(kind, 5000)).get
        for name in names:
            work = partial(lambda read, get: read(get()), methodcaller(name), get)
            yield Row(repeated(f"`get().{name}()`, {kind}", work), peer)
    get = filled(Correlogram(400, missing="pairwise"), series("5% gaps", 20_000)).get
    ours = repeated("`get().forecast(10)`, 400 lags, 5% gaps, pairwise", lambda: get().forecast(10))
    yield Row(ours, repeated("`get().pacf('burg')`", lambda: get().pacf("burg")), 1 / 30, 1 / 10)


def scale_rows() -> Iterator[Row]:
    for kind, n in product(("ordinary", "smooth, 5% gaps"), (1000, 300_000)):
        x, label = series(kind, n), f"{n:,} samples, {kind}"
        fft = partial(stattools.acf, x, nlags=n // 4, missing="conservative")
        peer = repeated("statsmodels' `acf`", fft, n)
        yield Row(in_bulk(f"`LogCorrelogram.update_many`, {label}", LogCorrelogram, x, n), peer)
        get = filled(LogCorrelogram(), x).get
        for name in ("acf", "cycles", "mean_error", "to_dict"):
            work = partial(lambda read, get: read(get()), methodcaller(name), get)
            job = repeated(f"`LogSnapshot.{name}`, {label}", work, n)
            yield Row(job, peer)
            peer = job if name == "cycles" else peer  # The later ones are of its kind, or use it.
    values = series("ordinary", 5000).tolist()
    plain = one_by_one("`Correlogram.update`", Correlogram().update, values)
    yield Row(one_by_one("`LogCorrelogram.update`", LogCorrelogram().update, values), plain)


def channel_rows() -> Iterator[Row]:
    names, rows = list("abcd"), table("ordinary", 5000, 4)
    make = partial(CrossCorrelogram, names)
    plain = one_by_one("`Correlogram.update`", Correlogram().update, rows.ravel().tolist())
    plain = Job("four of `Correlogram.update`", plain.prepare, plain.units // 4)
    forms = {"lists": rows.tolist(), "arrays": list(rows)}
    forms["dicts"] = [dict(zip(names, row, strict=True)) for row in rows.tolist()]
    for form, each in forms.items():
        yield Row(one_by_one(f"`CrossCorrelogram.update`, {form}", make().update, each), plain)
    for kind, n in product(("ordinary", "5% gaps"), (300, 100_000)):
        rows = table(kind, n, 4)
        peer = repeated("NumPy, a product for each lag", partial(ccf_of_window, rows, 20), n)
        frames = {"an array": rows, "pandas": pd.DataFrame(rows, columns=names)}
        for form, each in (frames | {"Polars": pl.DataFrame(rows, names)}).items():
            work = partial(lambda each: filled(make(), each).get().ccf(), each)
            yield Row(repeated(f"the CCF of {n:,} rows, {form}, {kind}", work, n), peer)
    peer = repeated("statsmodels' `VAR`", lambda: VAR(table("ordinary", 5000, 4)).fit(20))
    reads = [methodcaller(name) for name in ("pacf", "iacf", "band", "var", "leads", "coherence")]
    reads += [methodcaller(name, "a", "b") for name in ("granger", "response", "independence")]
    for kind, read in product(("ordinary", "smooth, 5% gaps"), [*reads, methodcaller("to_dict")]):
        work = partial(
            lambda read, get: read(get()), read, filled(make(), table(kind, 5000, 4)).get
        )
        name = read.__reduce__()[1][0]
        yield Row(repeated(f"`CrossSnapshot.{name}`, {kind}", work), peer)


def fleet_rows() -> Iterator[Row]:
    """benchmarks/fleet.py has larger fleets, and rarer reads."""
    count = 300

    def loop(correlograms: list[Correlogram], read: str | None, row: list[float]) -> None:
        for correlogram, value in zip(correlograms, row, strict=True):
            correlogram.update(value)
        for correlogram in correlograms if read else ():
            getattr(correlogram.get(), read)()

    def together(array: CorrelogramArray, read: str | None, row: np.ndarray) -> None:
        array.update(row)
        if read:
            getattr(array.get(), read)()

    for kind, mode in product(("ordinary", "smooth", "5% gaps"), MODES):
        rows = table(kind, 1536, count)
        array = filled(CorrelogramArray(count, **MODES[mode]), rows)
        singles = [filled(Correlogram(**MODES[mode]), column) for column in rows.T]
        for read in (
            (None, "pacf") if mode != "cumulative" else (None, "acf", "pacf", "iacf", "ljung_box")
        ):
            some = rows[:64] if read else rows  # Whole turns of the work that is put off.
            name = f"`CorrelogramArray`, a row{f' and `{read}`' if read else ''}, {mode}, {kind}"
            ours = one_by_one(name, partial(together, array, read), list(some))
            peer = one_by_one("a loop", partial(loop, singles, read), some.tolist())
            yield Row(ours, peer, None if kind == "smooth" else 2)


def theory_rows() -> Iterator[Row]:
    models = {
        "ARMA(2, 1)": ([1, -0.9, 0.3], [1, 0.4]),
        "seasonal": (np.convolve([1, -0.6], np.r_[1, np.zeros(23), -0.7]), [1, 0.4]),
        "near a unit root": ([1, -1.98, 0.9802], [1]),
    }
    pairs = {
        "arma_acf": "arma_acf",
        "arma_acvf": "arma_acovf",
        "arma_pacf": "arma_pacf",
        "arma_iacf": "arma_acf",
        "impulse_response": "arma_impulse_response",
        "bartlett_covariance": "arma_pacf",
    }
    for (label, (ar, ma)), (ours, theirs) in product(models.items(), pairs.items()):
        yield Row(
            repeated(f"`{ours}`, {label}", partial(getattr(theory, ours), ar, ma, NLAGS)),
            repeated(
                f"statsmodels' `{theirs}`",
                partial(getattr(arima_process, theirs), np.array(ar), np.array(ma), NLAGS + 1),
            ),
        )
    ar, ma = models["ARMA(2, 1)"]
    acvf, short = theory.arma_acvf(ar, ma, NLAGS), theory.arma_acvf([1], [1, 0.4, 0.2], 2)
    peer = repeated(
        "statsmodels' `levinson_durbin`", partial(stattools.levinson_durbin, acvf, NLAGS, True)
    )
    for function, *arguments in [
        (theory.levinson_durbin, acvf),
        (theory.is_nonnegative_definite, acvf),
        (theory.is_stationary, ar),
        (theory.ma_from_acvf, short),
        (theory.arma_spectrum, ar, ma, np.linspace(0, 0.5, 513)),
        (theory.iacf_covariance, ar, NLAGS),
        (theory.model_band, ar, ma, NLAGS, 1000),
    ]:
        yield Row(repeated(f"`{function.__name__}`", partial(function, *arguments)), peer)


def model_rows() -> Iterator[Row]:
    x = series("ordinary", 1000)
    peer = repeated("statsmodels' `ARIMA(1, 0, 1)`", lambda: ARIMA(x, order=(1, 0, 1)).fit())
    for kind in KINDS:
        x_of_kind = series(kind, 1000)
        snapshot = filled(Correlogram(NLAGS), x_of_kind).get()
        for form, source in {"a series": x_of_kind, "a snapshot": snapshot}.items():
            yield Row(
                repeated(f"`identify`, {form}, {kind}", partial(stream_acf.identify, source)), peer
            )
            yield Row(
                repeated(f"`fit`, {form}, {kind}", partial(stream_acf.fit, source, 1, 1)), peer
            )
    long = series("ordinary", 100_000)
    peer = repeated("SciPy's `lfilter`", partial(lfilter, [1, -0.5], [1, 0.3], long), len(long))
    for kind in ("ordinary", "5% gaps"):
        push = stream_acf.ResidualFilter([1, -0.5], [1, 0.3], mean=20).push_many
        work = partial(push, series(kind, len(long)))
        yield Row(repeated(f"`ResidualFilter.push_many`, {kind}", work, len(long)), peer)


def monitor_rows() -> Iterator[Row]:
    monitors = stream_acf.ChangeMonitor, stream_acf.WhitenessMonitor, stream_acf.WhitenessCheck
    for monitor, kind in product(monitors, ("ordinary", "5% gaps")):
        x, name = series(kind, 20_000), monitor.__name__
        if monitor is not stream_acf.ChangeMonitor:
            x = 0 * x + np.random.default_rng(0).normal(size=len(x))
        mean = one_by_one("river's `Mean.update`", stats.Mean().update, x.tolist())
        yield Row(one_by_one(f"`{name}.update`, {kind}", monitor().update, x.tolist()), mean)
        yield Row(in_bulk(f"`{name}.update_many`, {kind}", monitor, x, len(x)), mean)


def river_rows() -> Iterator[Row]:
    def step(statistic: Any, *values: float) -> None:
        statistic.update(*values)
        statistic.get()

    def transform(transformer: Any, value: float) -> None:
        transformer.learn_one({"x": value}, *[value][: transformer._supervised])
        transformer.transform_one({"x": value})

    plain = series("ordinary", 2048).tolist()
    peer = one_by_one("river's `AutoCorr`", partial(step, stats.AutoCorr(5)), plain)
    pearson = stats.PearsonCorr()
    paired = one_by_one("river's `PearsonCorr`", lambda value: step(pearson, value, -value), plain)
    for kind, mode in product(("ordinary", "smooth, 5% gaps"), ("cumulative", "window 1000")):
        values, options = series(kind, 2048).tolist(), MODES[mode]
        works = {
            **{
                each: partial(step, each(5, **options))
                for each in (river.ACF, river.PACF, river.IACF)
            },
            **{
                each: partial(transform, each(**options))
                for each in (river.ACFFeatures, river.TargetACFFeatures)
            },
        }
        for each, work in works.items():
            yield Row(one_by_one(f"`river.{each.__name__}`, {mode}, {kind}", work, values), peer)
        for each in river.CCF(5, **options), river.LjungBox(**options):
            work = partial(lambda each, pair: step(each, *pair), each)
            name = f"`river.{type(each).__name__}`, {mode}, {kind}"
            yield Row(one_by_one(name, work, table(kind, 2048, 2).tolist()), paired)
    for detector in river.ChangeDetector(), river.WhitenessDetector():
        noise = np.random.default_rng(0).normal(size=20_000).tolist()
        yield Row(one_by_one(f"`river.{type(detector).__name__}`", detector.update, noise), peer)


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
    "intake": intake_rows,
    "storage": storage_rows,
    "analysis": analysis_rows,
    "scales": scale_rows,
    "channels": channel_rows,
    "fleet": fleet_rows,
    "theory": theory_rows,
    "models": model_rows,
    "monitors": monitor_rows,
    "river": river_rows,
}
