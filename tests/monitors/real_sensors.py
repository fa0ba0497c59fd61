"""How SensorMonitor is scored on real sensors, for its tests and for benchmarks/health.py."""

import json
import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from stream_acf import Event, SensorMonitor

TENNESSEE_ONSET, SKAB_BASELINE = 160, 400
FAINT = ("03", "09", "15")  # These Tennessee faults barely show in the data.


def events_of(values: pd.Series, reference: pd.Series | None = None) -> list[Event]:
    """The labels go by rows, so the times are dropped."""
    monitor = SensorMonitor()
    if reference is not None:
        monitor.learn_reference(reference.to_numpy())
    return monitor.update_many(values.to_numpy())


def starts(events: Iterable[Event], severity: str) -> list[Event]:
    return [event for event in events if not event.ended and event.severity == severity]


def nab_series(
    data: Path, first: int = 0
) -> dict[str, tuple[list[Event], list[tuple[int, int]], int]]:
    """Return each file's starts, the first and last rows of its windows, and its rows.

    The monitor takes the rows from `first` on.
    """
    found = {}
    for name, windows in json.loads((data / "nab/windows.json").read_text()).items():
        table = pd.read_csv(data / "nab" / name)
        rows = [np.flatnonzero(table["timestamp"].between(*window)) for window in windows]
        told = [
            event
            for event in events_of(table["value"].where(table.index >= first))
            if not event.ended
        ]
        found[name.removesuffix(".csv.gz")] = told, [(r[0], r[-1]) for r in rows], len(table)
    return found


def nab_score(series: dict) -> tuple[float, int, float]:
    """Return NAB's standard score, the windows found, and the false detections a 10,000 rows."""

    def weight(position: float) -> float:
        return 2 / (1 + math.exp(5 * position)) - 1 if position <= 3 else -1

    total = found = false = rows = count = 0
    for told, windows, size in series.values():
        first = min(int(0.15 * size), 750)
        indices = [event.index for event in told if event.index >= first]
        rows, count = rows + size - first, count + len(windows)
        for start, end in windows:
            hit = next((index for index in indices if start <= index <= end), None)
            found += hit is not None
            total += -1 if hit is None else weight((hit - end - 1) / (end - start + 1)) / weight(-1)
        for index in indices:
            if not any(start <= index <= end for start, end in windows):
                after = [(index - end) / (end - start) for start, end in windows if end < index]
                total, false = total + 0.11 * weight(after[-1] if after else math.inf), false + 1
    return 100 * (total + count) / (2 * count), found, 1e4 * false / rows


def machine_windows(series: dict) -> list[bool]:
    """Return whether a fault opens in each window of NAB's machine. The 2nd and 4th collapse."""
    told, windows, _ = series["machine_temperature_system_failure"]
    return [any(a <= event.index <= b for event in starts(told, "fault")) for a, b in windows]


def tennessee(data: Path, run: str, *, with_reference: bool) -> list[int]:
    """Return the rows at which any sensor of a run opens a fault."""
    table, reference = (
        pd.read_csv(data / f"tennessee/{name}.csv.gz", index_col=0) for name in (run, "reference")
    )
    events = (events_of(table[it], reference[it] if with_reference else None) for it in table)
    return sorted(event.index for each in events for event in starts(each, "fault"))


def far_but_unmarked(data: Path, run: str, *, with_reference: bool) -> tuple[int, int]:
    """Count the sensors that end over 6 sd out: those with no open episode, and all."""
    table, reference = (
        pd.read_csv(data / f"tennessee/{name}.csv.gz", index_col=0) for name in (run, "reference")
    )
    scores = (table.tail(100) - reference.mean()) / reference.std()
    far, unmarked = table.columns[(scores**2).mean() > 6**2], 0
    for name in far:
        events = events_of(table[name], reference[name] if with_reference else None)
        unmarked += 2 * sum(event.ended for event in events) == len(events)
    return unmarked, len(far)


def delay(rows: list[int]) -> float:
    return min((row - TENNESSEE_ONSET for row in rows if row >= TENNESSEE_ONSET), default=math.inf)


def skab(path: Path, first: int = 0) -> tuple[list[Event], np.ndarray, np.ndarray]:
    """Return a run's events, its rows with a fault open (correlation aside), and its labels."""
    table = pd.read_csv(path, sep=";", index_col=0)
    table.iloc[:first, :8] = np.nan
    events = [event for _, column in table.iloc[:, :8].items() for event in events_of(column)]
    changes = np.zeros(len(table))
    for event in events:
        if event.severity == "fault" and event.kind != "correlation":
            changes[event.index] += -1 if event.ended else 1
    return events, changes.cumsum() > 0, np.asarray(table.get("anomaly", 0)) > 0


def valves(data: Path, first: int = 0) -> tuple[float, float]:
    """Return the pooled F1, and the share of the healthy rows that are flagged."""
    runs = [skab(path, first) for path in sorted((data / "sensors/skab_valve1").glob("*.csv"))]
    flags, truth = (np.concatenate([run[i][SKAB_BASELINE:] for run in runs]) for i in (1, 2))
    return 2 * (flags & truth).sum() / (flags.sum() + truth.sum()), flags[~truth].mean()


def healthy(data: Path) -> dict[str, tuple[int, float]]:
    """Return the faults, and the notices a 10,000 readings, of some healthy sensors."""
    inverter = pd.read_csv(data / "rhythms/inverter_healthy.csv.gz")["ac_power"]
    panel = pd.read_csv(data / "sensors/toa5_WTC01_Table1.dat", skiprows=[0, 2, 3])["PTemp"]
    pump, flags, _ = skab(data / "sensors/skab_anomaly_free.csv")
    runs = {
        "inverter": (events_of(inverter), len(inverter)),
        "panel temperature": (events_of(panel), len(panel)),
        "pump": (pump, 8 * len(flags)),
    }
    return {
        name: (len(starts(events, "fault")), 1e4 * len(starts(events, "notice")) / readings)
        for name, (events, readings) in runs.items()
    }


def freezes(data: Path) -> tuple[list[int], list[int]]:
    """Return the first rows of the stale inverter's freezes: as told, and as labelled."""
    table = pd.read_csv(data / "rhythms/inverter_stale.csv.gz")
    told = [e.onset for e in starts(events_of(table.iloc[:, 1]), "fault") if e.kind == "stuck"]
    labels = np.diff(table["stale_data_mask"].astype(int), prepend=0)
    return told, np.flatnonzero(labels == 1).tolist()
