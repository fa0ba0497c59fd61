import gzip
import json

import pandas as pd
import pytest

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.formats import json_document
from stream_acf.io.reading import open_table
from tests.io.formats.samples import MATRIX, RECORDS, RH, SECONDS, TEMP, TIMES, WHOLE, lines

FRAME = pd.DataFrame({"temp": TEMP, "rh": RH}, TIMES)
BOTH = {"temp": TEMP, "rh": RH}
ISO = [time.isoformat() for time in TIMES]


def points(values):
    return [{"ts": 1000 * s, "value": x} for s, x in zip(SECONDS, values, strict=True)]


DOCUMENTS = {
    "a list": json.dumps(RECORDS),
    "pretty": json.dumps(RECORDS, indent=2),
    "a record a line, under a key": '{"a": [\n' + ",\n".join(map(json.dumps, RECORDS)) + "]}",
    "one after another": lines(json.dumps(record, indent=2) for record in RECORDS),
    "fenced": f"// Log\n```json\n{json.dumps(RECORDS, indent=2)}\n```\n",
    "pages": json.dumps([{"page": at, "rows": RECORDS[20 * at :][:20]} for at in range(2)]),
    "columns": json.dumps({"lat": 1.5, "hourly": {"time": ISO, **BOTH}}),
    "a list for each key": json.dumps({name: points(xs) for name, xs in BOTH.items()}),
    "named lists": json.dumps([{"name": name, "data": points(xs)} for name, xs in BOTH.items()]),
    "Graphite": json.dumps(
        [{"target": it, "datapoints": [*zip(xs, SECONDS, strict=True)]} for it, xs in BOTH.items()]
    ),
    "InfluxQL": json.dumps(
        [
            {"name": it, "columns": ["time", "x"], "values": [*zip(ISO, xs, strict=True)]}
            for it, xs in BOTH.items()
        ]
    ),
    "named in the first record": json.dumps(
        [[points(xs)[0] | {"entity_id": it}, *points(xs)[1:]] for it, xs in BOTH.items()]
    ),
    "a row of names": json.dumps([[*RECORDS[0]], *([*it.values()] for it in RECORDS)]),
    "names and rows": json.dumps(
        {"series": [{"columns": [*RECORDS[0]], "values": [[*it.values()] for it in RECORDS]}]}
    ),
    **{it: FRAME.to_json(orient=it, date_format="iso") for it in ("columns", "index", "split")},
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_shapes(read, name):
    result = read(DOCUMENTS[name])
    assert (result.values, result.times["rh"]) == (BOTH, SECONDS)


def test_plain_numbers_and_nested_fields(read):
    assert read(json.dumps(TEMP)).values == {"value": TEMP}
    records = [{"a": {"x": x}, "v": [x, y]} for x, y in zip(TEMP, RH, strict=True)]
    assert read(json.dumps(records)).values == {"a.x": TEMP, "v.0": TEMP, "v.1": RH}


def test_lists_without_names_are_not_mixed(read):
    assert read(json.dumps([points(TEMP), points(RH)])).values == {"list 1": TEMP, "list 2": RH}


def test_columns_at_several_depths(read):
    result = read(json.dumps({"time": SECONDS, "quote": [{"x": TEMP}], "y": RH[:30]}))
    assert (result.values, result.step) == ({"quote.x": TEMP}, "30min")
    assert "another length under 'y'" in result.notes


def test_prometheus_labels(read):
    result = [it | {"metric": {"job": "j", "host": str(at)}} for at, it in enumerate(MATRIX)]
    text = json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})
    assert read(text).values == {"host=0,job=j": TEMP, "host=1,job=j": RH}
    assert read(text, key="host").values == {"0": TEMP, "1": RH}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 100_000, "nested deeper"),
        ('{"a":' * 99 + "[1]" + "}" * 99, "nested deeper"),
        (json.dumps(RECORDS)[:-30], "cut short"),
        ('{\n"a": 1\n}', "no list of records"),
        ('{"status": "error", "errorType": "bad_data", "error": "oops"}', "Prometheus .* 'oops'"),
        ('{"data": {"resultType": "vector", "result": []}}', r"query=metric\[1d\]"),
    ],
    ids=range(6),
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_size(read, monkeypatch):
    monkeypatch.setattr(json_document, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(WHOLE["JSON"])


@pytest.mark.parametrize("item", ["{}", "[]", '{"a":1}', "1"])
def test_many_tiny_items(read, item):
    with pytest.raises(InputError, match="too many tiny or empty items"):
        read(gzip.compress(f"[{f'{item},' * 4_000_000}{item}]".encode(), 1))


@pytest.mark.parametrize("before", [0, 3000])
def test_too_many_fields_are_refused_before_any_is_a_sensor(tmp_path, before):
    (path := tmp_path / "input").write_text(
        lines(['{"a": 1}'] * before + [f'{{"f{at}": 1}}' for at in range(10_001)])
    )
    with pytest.raises(InputError, match="more fields"), open_table(path, ReadOptions()) as table:
        assert all(len(batch) == 1 for batch in table.batches())
