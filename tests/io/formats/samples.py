"""One input in each format, all with the same two sensors."""

import io
import json

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from tests.io.reading import EPOCH, moments, series

TEMP, RH, TIMES = series(40), series(40, 1), moments(40)
SECONDS = [EPOCH + 1800 * at for at in range(40)]
ROWS = list(zip(TIMES, SECONDS, TEMP, RH, strict=True))


def lines(items):
    return "".join(f"{item}\n" for item in items)


def parquet(columns):
    pq.write_table(pa.table(columns), stream := io.BytesIO())
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def flux(field, values, kind="double"):
    return lines(
        [
            "#group,false,false,true,false,false,true,true,true",
            f"#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,{kind},string,string,string",
            "#default,_result,,,,,,,",
            ",result,table,_start,_time,_value,_field,_measurement,room",
            *(
                f",,0,2024-01-01T00:00:00Z,{time.isoformat()}Z,{value},{field},air,101"
                for time, value in zip(TIMES, values, strict=False)
            ),
            "",
        ]
    )


def lvm_segment(names, rows, **tags):
    facts = [
        "\t".join([tag, *map(str, cells)]) for tag, cells in ({"Channels": [2]} | tags).items()
    ]
    data = ["\t".join(map(str, row)) for row in rows]
    return lines(["\t", *facts, "***End_of_Header***\t", "\t".join([*names, "Comment"]), *data])


LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nOperator\tme\n***End_of_Header***\n"
)
STREAMS = {
    "line protocol": lines(f"air,room=101 temp={a},rh={b} {s:.0f}000" for _, s, a, b in ROWS),
    "annotated CSV": flux("temp", TEMP) + flux("rh", RH),
    "LabVIEW": LVM
    + lvm_segment(["X_Value", "temp", "rh"], [(s - EPOCH, a, b) for _, s, a, b in ROWS]),
    "labelled": lines(f"{t} -> temp: {a} °C\n{t} -> rh: {b}%" for t, _, a, b in ROWS),
}
RECORDS = [{"time": t.isoformat(), "temp": a, "rh": b} for t, _, a, b in ROWS]
MATRIX = [
    {
        "metric": {"__name__": name},
        "values": [[s, str(x)] for s, x in zip(SECONDS, xs, strict=True)],
    }
    for name, xs in (("temp", TEMP), ("rh", RH))
]
WHOLE = {
    "Parquet": parquet({"time": TIMES, "temp": TEMP, "rh": RH}),
    "Excel": workbook(log=[["time", "temp", "rh"], *([t, a, b] for t, _, a, b in ROWS)]),
    "JSON": json.dumps({"site": {"id": 7}, "data": {"rows": RECORDS}}, indent=1).encode(),
    "Prometheus": json.dumps({"data": {"resultType": "matrix", "result": MATRIX}}).encode(),
}
SAMPLES = WHOLE | {name: text.encode() for name, text in STREAMS.items()}
