"""The real series in `../shared/data`, and those that come with river, row by row."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from river import datasets

DATA = Path(__file__).resolve().parents[2] / "shared/data"
NOT_READINGS = ["#", "RECORD", "year", "ordinal_date", "anomaly", "changepoint", "next_day_return"]
SKAB = {"sep": ";"}
TABLES = {
    "classic": {"classic/*.csv": {}},
    "loggers": {
        "sensors/hobo_H08.csv": {"skiprows": 1},
        "sensors/home_assistant_history.csv": {"na_values": ["unavailable", "unknown"]},
        "sensors/toa5_*.dat": {"skiprows": [0, 2, 3], "na_values": "NAN"},
    },
    "NAB": {"sensors/nab_*.csv": {}},
    "SKAB": {"sensors/skab_*.csv": SKAB, "sensors/skab_valve1/*.csv": SKAB},
}
RIVER = ("AirlinePassengers", "TrumpApproval", "WaterFlow", "SP500Stocks")
NIST = ("Lew", "Lottery", "Mavro", "Michelso")  # The others are constructed.

Series = tuple[str, str, np.ndarray]  # Its group, its name and its values.


def columns(group: str, path: Path, **options: object) -> Iterator[Series]:
    table = pd.read_csv(path, **options).drop(columns=NOT_READINGS, errors="ignore")
    for name, column in table.select_dtypes("number").items():
        if column.nunique() > 1:
            yield group, f"{path.name} {name}", column.dropna().to_numpy(float)


def real_series() -> Iterator[Series]:
    for path in sorted(DATA.glob("classic/*.dat")):
        lines = [line for line in path.read_text().splitlines() if line.strip()]
        words = " ".join(line for line in lines if line.strip()[0] in "-.0123456789").split()
        yield "classic", path.name, np.array(words, float)
    certified = json.loads((DATA / "nist/certified.json").read_text())
    for name in NIST:
        words = (DATA / f"nist/{name}.dat").read_text().split()
        yield "classic", name, np.array(words[-certified[name]["n"] :], float)
    for group, patterns in TABLES.items():
        for pattern, options in patterns.items():
            for path in sorted(DATA.glob(pattern)):
                yield from columns(group, path, **options)
    for name in RIVER:
        if hasattr(datasets, name):
            yield from columns("river", Path(getattr(datasets, name)().path))
