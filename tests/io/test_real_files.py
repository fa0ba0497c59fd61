"""Real logger files, read as pandas reads them and saved again in other ways."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal

from stream_acf.io.base import InputError
from tests.io.reading import read_file

# The step, the time column and its format, the other columns left out, and pandas' arguments.
FILES = {
    "hobo_H08.csv": ("16min", 1, "%m/%d/%y %I:%M:%S %p", ["#"], {"skiprows": 1}),
    "home_assistant_history.csv": ("5.06s", 2, "ISO8601", ["entity_id"], {}),
    "nab_ambient_temperature.csv": ("1h", 0, "ISO8601", [], {}),
    "nab_machine_temperature.csv": ("5min", 0, "ISO8601", [], {}),
    "nab_speed_t4013.csv": ("5min", 0, "ISO8601", [], {}),
    "skab_anomaly_free.csv": ("1s", 0, "ISO8601", [], {"sep": ";"}),
    "skab_rotor_imbalance.csv": ("1s", 0, "ISO8601", ["anomaly", "changepoint"], {"sep": ";"}),
    "toa5_WTC01_Table1.dat": ("15min", 0, "ISO8601", ["RECORD"], {"skiprows": [0, 2, 3]}),
}


@pytest.fixture(scope="module", params=FILES)
def original(request, shared):
    step, place, form, unused, arguments = FILES[request.param]
    path = shared / "data" / "sensors" / request.param
    frame = pd.read_csv(path, dtype=str, na_values="NAN", **arguments)
    times = pd.to_datetime(frame.pop(frame.columns[place]), format=form, utc=True)
    frame = frame.drop(columns=unused).astype(float)
    return path, step, frame.set_index(times.dt.tz_localize(None).rename("time"))


def assert_holds(result, frame):
    assert_equal(np.array(list(result.values.values())), frame.to_numpy().T)
    seconds = (frame.index - pd.Timestamp(0)).total_seconds()
    assert_allclose(next(iter(result.times.values())), seconds, rtol=0, atol=1e-6)
    assert "garbled" not in result.notes


def test_as_they_are(original):
    path, step, frame = original
    result = read_file(path)
    assert result.step == step
    assert_holds(result, frame)


def dated(frame, **forms):
    stamps = {name: frame.index.strftime(form) for name, form in forms.items()}
    return frame.assign(**stamps)[[*forms, *frame.columns]].to_csv(index=False)


def decorated(frame):
    header, *lines = frame.assign(spare=None).to_csv(na_rep="").splitlines()
    units = ",".join(["", *["°C"] * frame.shape[1], ""])
    return "\n".join(["Export,,", "", header, units, *lines[:9], ",,", "", *lines[9:], ",,"])


def parquet(frame):
    frame.to_parquet(stream := io.BytesIO())
    return stream.getvalue()


ENCODINGS = {"tabs and UTF-16": "utf-16", "German": "cp1252"}
WAYS = {
    "tabs and UTF-16": lambda frame: frame.to_csv(sep="\t").encode("utf-16"),
    "German": lambda frame: frame.to_csv(
        sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S,%f"
    ).encode("cp1252"),
    "quoted decimal commas": lambda frame: frame.to_csv(decimal=",", quoting=csv.QUOTE_ALL),
    "BOM and gzip": lambda frame: gzip.compress(frame.to_csv().encode("utf-8-sig"), 1),
    "titles, units and empty cells": decorated,
    "date and time apart": lambda frame: dated(frame, Date="%Y/%m/%d", Time="%I:%M:%S.%f %p"),
    "month names": lambda frame: dated(frame, when="%d %b %Y %H:%M:%S.%f"),
    "newest first": lambda frame: frame[::-1].to_csv(na_rep="n/a"),
    "JSON Lines": lambda frame: "".join(
        "{" + ", ".join(f'"{k}": "{v}"' for k, v in row.items()) + "}\n"
        for row in frame.reset_index().to_dict("records")
    ),
    "Parquet": parquet,
}


@pytest.mark.parametrize("way", WAYS)
def test_saved_again(original, read, way):
    _, step, frame = original
    frame = frame[:2500]
    result = read(WAYS[way](frame), encoding=ENCODINGS.get(way))
    assert result.step == step
    assert list(result.values) == list(frame.columns)
    assert_holds(result, frame)


@pytest.mark.parametrize("name", ["caffeine", "seriesa", "seriesc", "seriesg", "seriesjx"])
def test_several_values_a_line(shared, name):
    path = shared / "data" / "classic" / f"{name}.dat"
    lines = [line for line in path.read_text().splitlines()[1:] if not line.startswith("#")]
    expected = {"value": [float(word) for line in lines for word in line.split()]}
    assert read_file(path, wrapped=True).values == expected
    if name == "seriesa":  # too noisy to show that its lines run on
        with pytest.raises(InputError, match="--wrapped"):
            read_file(path)
    else:
        assert read_file(path).values == expected
