import contextlib
import json
import random

import numpy as np
import pytest

from stream_acf.io.base import InputError
from tests.io.formats.samples import MATRIX, RH, ROWS, SECONDS, TEMP, WHOLE, lines, parquet
from tests.io.formats.test_kinds import damage
from tests.io.reading import read_file, read_live, series
from tests.io.test_reader_fuzz import OPTIONS, ROUNDS

WHY = "the bucket was not found"
ERRORS = {
    "annotated": f"#datatype,string,long\n,error,reference\n,{WHY},412\n\n",
    "all annotations": f"#datatype,string,string\n#group,true,true\n"
    f"#default,,\n,error,reference\n,{WHY},\n",
    "plain": f"error,reference\r\n{WHY},897\r\n",
    "version 1": f'error\n"{WHY}"\n',
    "JSON": json.dumps({"code": "not found", "message": WHY}),
    "JSON of version 1": json.dumps({"error": WHY}) + "\n",
    "JSON of version 3": json.dumps({"error": WHY, "data": None}, indent=2),
    "a statement": json.dumps({"results": [{"statement_id": 0, "error": WHY}]}),
}


@pytest.mark.parametrize("name", ERRORS)
def test_errors(read, name):
    with pytest.raises(InputError, match=f"reports an error.*{WHY}"):
        read(ERRORS[name])


def test_a_watch_gives_the_error():
    with pytest.raises(InputError, match=WHY):
        read_live(ERRORS["annotated"].encode().splitlines(True))


def test_readings_that_are_called_error(read):
    assert (
        read(lines(["error,reference", *(f"{a},{b}" for *_, a, b in ROWS)])).values["error"] == TEMP
    )
    assert read(json.dumps({"error": "none", "data": TEMP})).values == {"data": TEMP}


def chunk(room, rows, **flags):
    values = [[f"{time.isoformat()}Z", x] for time, _, x, _ in rows]
    series = {"name": "air", "tags": {"room": room}, "columns": ["time", "x"], "values": values}
    return json.dumps({"results": [{"statement_id": 0, "series": [series | flags]}]})


def test_chunks_and_partial_answers(read):
    chunks = [chunk("a", ROWS[:25], partial=True), chunk("a", ROWS[25:]), chunk("b", ROWS)]
    result = read(lines(chunks))
    assert result.values == {"a": TEMP, "b": TEMP} and "partial" not in result.notes
    result = read(chunks[0])
    assert result.values == {"x": TEMP[:25]} and "partial, so readings are missing" in result.notes
    with pytest.raises(InputError, match=WHY):
        read(lines([*chunks, ERRORS["a statement"]]))


def answer(result, **more):
    return json.dumps(
        {"status": "success", "data": {"resultType": "matrix", "result": result}, **more}
    )


def test_prometheus_warns(read):
    assert (
        "warns: 'results truncated'" in read(answer(MATRIX, warnings=["results truncated"])).notes
    )
    assert "warns" not in read(WHOLE["Prometheus"]).notes


def evaluated(samples, scrape, step, phase=3.7):
    """Answer as query_range does, with the latest sample at each step."""
    times = np.arange(phase + 0.3, scrape * len(samples), step).round()
    values = np.array(samples)[((times - phase) // scrape).astype(int)]
    points = [
        [1_700_000_000 + time, str(x)]
        for time, x in zip(times.tolist(), values.tolist(), strict=True)
    ]
    return answer([{"metric": {"__name__": "x"}, "values": points}])


@pytest.mark.parametrize(
    ("scrape", "step"), [(60, 15), (15, 1), (15, 10), (15, 14), (30, 7), (300, 60)]
)
@pytest.mark.parametrize("digits", [2, 0])
def test_repeated_samples(read, scrape, step, digits):
    samples = np.round(series(600), digits).tolist()
    result = read(evaluated(samples, scrape, step))
    assert result.values["x"] == samples
    assert set(np.diff(result.times["x"])) == {scrape}


@pytest.mark.parametrize("scale", [0.1, 0.5, 5])
def test_a_gauge_that_seldom_changes_keeps_its_samples(read, scale):
    samples = np.round(scale * np.cumsum(np.array(series(600)) - 20)).tolist()
    assert read(evaluated(samples, 15, 15)).values["x"] == samples


def test_a_key_keeps_the_metrics_apart(read):
    rooms = [it | {"metric": it["metric"] | {"room": "hall", "job": "j"}} for it in MATRIX]
    expected = {"hall.temp": TEMP, "hall.rh": RH}
    assert read(answer(rooms), key="room").values == expected
    assert read(answer(rooms), key="room", columns=("rh",)).values == {"hall": RH}
    for field, names in {"value": expected, "x": ["hall.x", "hall.rh.x"]}.items():
        text = lines(
            f"{name},room=hall {field}={x} {at:.0f}"
            for at, *both in zip(SECONDS, TEMP, RH, strict=True)
            for name, x in zip(("temp", "rh"), both, strict=True)
        )
        assert read(text, key="room").values == dict(zip(names, (TEMP, RH), strict=True))


@pytest.mark.parametrize("folder", [".", "data"])
def test_iceberg(tmp_path, folder):
    def commit(version, files, deletes=0):
        summary = {"total-data-files": str(files), "total-delete-files": str(deletes)}
        log = {"current-snapshot-id": 7, "snapshots": [{"snapshot-id": 7, "summary": summary}]}
        (tmp_path / "metadata" / f"v{version}.metadata.json").write_text(json.dumps(log))

    for name in ("data", "metadata"):
        (tmp_path / name).mkdir()
    for name, values in {"a": TEMP, "b": RH}.items():
        (tmp_path / "data" / f"{name}.parquet").write_bytes(parquet({"x": values}))
    commit(9, 2)
    assert read_file(tmp_path / folder).values == {"x": TEMP + RH}
    for state in ((10, 1), (11, 2, 1)):
        commit(*state)
        with pytest.raises(InputError, match="an Iceberg table"):
            read_file(tmp_path / folder)


@pytest.mark.filterwarnings("error")
def test_fuzz_replies(read):
    seeds = [*ERRORS.values(), lines([chunk("a", ROWS[:9], partial=True), chunk("a", ROWS[9:20])])]
    seeds += [evaluated(series(40), 30, 15)] * 3 + seeds[-1:] * 3
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        with contextlib.suppress(InputError):
            read(damage(rng.choice(seeds).encode(), rng), **rng.choice(OPTIONS))
