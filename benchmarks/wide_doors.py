"""The rows of wide.py for feeds, groups and the commands."""

import compileall
import json
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import groups
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import reading
from harness import Job, Row, repeated
from river import stats
from wide_engine import series, table

import stream_acf
from stream_acf import Correlogram, Feed, FeedGroup, analyse
from stream_acf.storage import export

WARM, TIMED = 5000, 20_000  # readings
POLARS = """
import sys
import numpy as np
import polars as pl
x = pl.read_csv(sys.argv[1], try_parse_dates=True)["x0"].to_numpy()
x = x - x.mean()
print(np.array([x[lag:] @ x[: len(x) - lag] for lag in range(21)]) / (x @ x))
"""


def minutes(count: int) -> pd.DatetimeIndex:
    return pd.date_range("2024-01-01", periods=count, freq="min", name="time")


def each_reading(name: str, make: Callable[[], Any], values: Any, times: Any = None) -> Job:
    """Call the method that `make` gives for each reading, after it has had the first ones."""
    columns = [values.tolist()] if times is None else [values.tolist(), list(times)]

    def prepare() -> Callable[[], object]:
        take, rest = make(), [column[WARM:] for column in columns]
        for row in zip(*(column[:WARM] for column in columns), strict=True):
            take(*row)

        def untimed() -> None:
            for x in rest[0]:
                take(x)

        def timed() -> None:
            for x, t in zip(*rest, strict=True):
                take(x, t)

        return untimed if times is None else timed

    return Job(name, prepare, TIMED)


def single_readings() -> Iterator[Row]:
    x, index = series("ordinary", WARM + TIMED), minutes(WARM + TIMED)
    mean = each_reading("river's Mean", lambda: stats.Mean().update, x)

    def row(name: str, floor: int, goal: int, values: Any, times: Any, **options: Any) -> Row:
        make = partial(Feed, step=None if times is None else "1min", **options)
        job = each_reading(f"learn_one, {name}", lambda: make().learn_one, values, times)
        return Row(job, mean, floor and 1 / floor, goal and 1 / goal)

    yield row("plain", 8, 3, x, None)
    yield row("diff", 8, 3, x, None, diff=1)
    yield row("diff (1, 12), 5% gaps", 8, 3, series("5% gaps", len(x)), None, diff=(1, 12))
    yield row("clean", 20, 10, x, None, clean=True)
    yield row("an angle", 8, 3, 40 * x % 360, None, quantity="angle")
    yield row("a total", 8, 3, x.cumsum(), None, quantity="total")
    yield row("a state", 8, 3, x.round(), None, quantity="state")
    yield row("diagnose", 0, 0, x, None, diagnose=True)
    for kind, times in {
        "seconds": (1.7e9 + 60.0 * np.arange(len(x))).tolist(),
        "datetime": index.to_pydatetime(),
        "datetime in UTC": index.tz_localize(UTC).to_pydatetime(),
        "Timestamp": index,
        "Timestamp in Berlin": index.tz_localize("Europe/Berlin"),
        "datetime64": index.to_numpy(),
    }.items():
        yield row(kind, 8, 4, x, times)
    yield row("Timestamp, diff", 8, 4, x, index, diff=1)
    yield row("Timestamp, a total", 8, 4, x.cumsum(), index, quantity="total")
    yield row("Timestamp, diagnose", 0, 0, x, index, diagnose=True)


def whole_series() -> Iterator[Row]:
    x, index = series("ordinary", 300_000), minutes(300_000)
    plain = repeated("update_many", lambda: Correlogram(20).update_many(x), len(x))
    rng, stamps = np.random.default_rng(0), index.to_numpy()
    jitter = pd.to_timedelta(rng.integers(-5000, 5000, len(x)), "ms")
    berlin = index.tz_localize(UTC).tz_convert("Europe/Berlin")
    for name, frame in {
        "pandas, with a frequency": pd.Series(x, index),
        "pandas": pd.Series(x, stamps),
        "pandas, in Berlin": pd.Series(x, berlin),
        "pandas, jitter": pd.Series(x, index + jitter),
        "pandas, in Berlin, jitter": pd.Series(x, berlin + jitter),
        "pandas, newest first": pd.Series(x, stamps)[::-1],
        "pandas, stored newest first": pd.Series(x[::-1].copy(), stamps[::-1].copy()),
        "Polars, in Berlin": pl.DataFrame({"time": pl.from_pandas(berlin), "x": x}),
        "Polars": pl.DataFrame({"time": stamps, "x": x}),
        "Arrow": pa.table({"time": stamps, "x": x}),
    }.items():
        job = repeated(f"analyse, {name}", partial(analyse, frame), len(x))
        yield Row(job, plain, 1 / 10, 1 / 3)
    gappy = series("5% gaps", len(x))
    plain = repeated("update_many", lambda: Correlogram(20).update_many(gappy), len(x))
    job = repeated("analyse, 5% of rows lost", partial(analyse, pd.Series(gappy, index).dropna()))
    yield Row(Job(job.name, job.prepare, job.units * len(x)), plain, 1 / 10, 1 / 3)


def small_sensors() -> Iterator[Row]:
    """A sensor of a watch, from its making to its checkpoint, beside its share of a long one."""
    x, seconds = series("ordinary", 20_000), 1.7e9 + np.arange(20_000.0)
    template = Feed(step=1, diagnose=True, monitor=False)

    def live(count: int, batch: int) -> None:
        feed = template.clone()
        for at in range(0, count, batch):
            feed.learn_many(x[at : at + batch], seconds[at : at + batch])
        feed.diagnose()
        feed.to_bytes()

    long = repeated("one long sensor", partial(live, len(x), len(x)), len(x))
    for batch in (100, 5):
        job = repeated(
            f"a sensor of 100 readings, {batch} at a time", partial(live, 100, batch), 100
        )
        yield Row(job, long, 0, 0)


def arrays_in(state: Any) -> Iterator[np.ndarray]:
    if isinstance(state, np.ndarray):
        yield state
    elif isinstance(state, dict | list):
        for part in state.values() if isinstance(state, dict) else state:
            yield from arrays_in(part)


def saving() -> Iterator[Row]:
    columns = {f"s{at}": column for at, column in enumerate(table("ordinary", 1000, 200).T)}
    for name, options in {
        "plain": {},
        "a step": {"step": 1},
        "diagnose": {"diagnose": True},
    }.items():
        group = FeedGroup(Feed(**options))
        group.learn_many(columns, np.arange(1000.0) if "step" in options else None)
        arrays = [array.copy() for array in arrays_in(export(group))]
        jobs = {
            "to_bytes": (group.to_bytes, partial(pickle.dumps, arrays)),
            "from_bytes": (
                partial(FeedGroup.from_bytes, group.to_bytes()),
                partial(pickle.loads, pickle.dumps(arrays)),
            ),
        }
        for verb, (ours, theirs) in jobs.items():
            job = repeated(f"a group's {verb}, {name}", ours, len(columns))
            yield Row(job, repeated("pickling its arrays", theirs, len(columns)), 1 / 15, 1 / 5)


def process(name: str, *arguments: object) -> Job:
    command = [sys.executable, *map(str, arguments)]
    return Job(name, lambda: partial(subprocess.run, command, check=True, capture_output=True), 1)


def command(name: str, *arguments: object) -> Job:
    return process(name, "-m", "stream_acf", *arguments)


def write_formats(folder: Path, count: int, sensors: int = 4) -> dict[str, Path]:
    """Write the same readings in each format that comes line by line."""
    values = table("ordinary", count // sensors, sensors).round(4).tolist()
    rows = [
        (at, datetime.fromtimestamp(at, UTC).strftime("%Y-%m-%dT%H:%M:%SZ"), f"s{sensor}", x)
        for at, row in enumerate(values, 1_700_000_000)
        for sensor, x in enumerate(row)
    ]
    span = f"{rows[0][1]},{rows[-1][1]}"
    lines = {
        "CSV": ["time,sensor,value", *(f"{t},{name},{x}" for _, t, name, x in rows)],
        "line protocol": [f"air,sensor={name} temp={x} {at * 10**9}" for at, _, name, x in rows],
        "JSON Lines": [json.dumps({"time": t, "sensor": it, "value": x}) for _, t, it, x in rows],
        "annotated CSV": [
            "#group,false,false,true,true,false,false,true,true,true",
            "#datatype,string,long" + ",dateTime:RFC3339" * 3 + ",double,string,string,string",
            "#default,_result,,,,,,,,",
            ",result,table,_start,_stop,_time,_value,_field,_measurement,sensor",
            *(
                f",,{name[1:]},{span},{t},{x},temp,air,{name}"
                for _, t, name, x in sorted(rows, key=lambda row: row[2])
            ),
        ],
    }
    paths = {name: folder / f"{name.replace(' ', '_')}.txt" for name in lines}
    for name, path in paths.items():
        path.write_text("\n".join([*lines[name], ""]))
    return paths


def commands() -> Iterator[Row]:
    compileall.compile_dir(stream_acf.__path__[0], quiet=1)  # As pip has done for the peers.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input.csv")
        reading.write(path, 100, "1 column")
        numpy = process("importing NumPy", "-c", "import numpy")
        yield Row(command("report, a tiny file", "report", path), numpy, 1 / 3.5, 1 / 2)
        reading.write(path, 10**6, "1 column")
        polars = process("Polars with NumPy", "-c", POLARS, path)
        yield Row(command("report, a million rows", "report", path), polars, 1 / 1.5, 1)
        frame = pd.DataFrame(table("ordinary", 5000, 200), minutes(5000))
        frame.add_prefix("s").to_csv(path, float_format="%.4f")
        pandas = process("pandas with statsmodels", "-c", reading.PEER, path, ",", ".")
        yield Row(command("report, 200 sensors", "report", path), pandas, 1 / 0.75, 1 / 0.3)
        paths = write_formats(Path(folder), 300_000)
        csv = command("the same rows as CSV", "report", paths.pop("CSV"))
        for name, path in paths.items():
            yield Row(command(f"report, {name}", "report", path), csv, 1 / 1.5, 1)


def many_keys() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        few, many = (groups.write(Path(folder, f"{n}.csv"), 10**6, n) for n in (100, 10_000))
        for name, floor, goal in (("watch", 3, 2), ("report", 12, 5)):
            job = command(f"{name}, 10,000 keys", name, many)
            yield Row(job, command("100 keys, as many rows", name, few), 1 / floor, 1 / goal)


GROUPS: dict[str, Callable[[], Iterator[Row]]] = {
    "readings": single_readings,
    "analyse": whole_series,
    "sensors": small_sensors,
    "saving": saving,
    "commands": commands,
    "keys": many_keys,
}
