"""The checkpoints of release 2a632cb: each kind of input, and where its watch was stopped."""

import contextlib
import json
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np

import stream_acf as sa
from tests.frozen import streams as s
from tests.frozen.watches import reported

SMALL = {"nlags": 8, "missing": "pairwise", "method": "yule-walker"}
A, B = s.ROWS[:300, :2].T


class Source(NamedTuple):
    """A file, of which the release had read `cut` characters, the first of them without --cross."""

    text: str
    cut: int
    options: dict
    before_cross: int = 0

    @property
    def added(self):
        return {"cross": True} if self.before_cross else {}


def source(text, share=0.7, before_cross=0, **options):
    """Cut at the ends of lines, since a watch takes the last line of a finished file as it is."""
    cut, early = (text.index("\n", int(it * len(text))) + 1 for it in (share, before_cross))
    return Source(text, cut, SMALL | options, before_cross and early)


def lines(head, form, *columns):
    rows = zip(s.TIMES, *columns, strict=False)
    return head + "".join(form.format(*row) + "\n" for row in rows).replace("nan", "")


def written(zone=UTC):
    return [datetime.fromtimestamp(time, zone).isoformat() for time in s.TIMES]


def table(*columns, zone=False):
    times = written(timezone(timedelta(hours=2))) if zone else s.TIMES.astype(int)
    head = ",".join(["time", *"abcd"[: len(columns)]]) + "\n"
    return lines(
        head, "{1}" + "".join(f",{{{2 + n}}}" for n in range(len(columns))), times, *columns
    )


def two_steps():
    """The second sensor reads thrice a minute, and leads the first."""
    fast = s.PLAIN[:900]
    rows = [(60 * n, "slow", x) for n, x in enumerate(np.roll(fast[::3], 2) + s.WHITE[:300] / 2)]
    rows += [(20 * n + 1, "fast", x) for n, x in enumerate(fast) if n > 150]
    return "time,sensor,value\n" + "".join(
        f"{s.START + t},{k},{x:.3f}\n" for t, k, x in sorted(rows)
    )


UNTIMED = lines("a,b\n", "{1},{2}", A, B)
GERMAN = lines("Zeit;Küche;Bad\n", "{1};{2};{3}", written(), A, B).replace(".", ",")
SEGMENT = (
    "Channels\t2\nSamples\t100\t100\nX0\t{0}\t{0}\nDelta_X\t0.5\t0.5\n***End_of_Header***\n"
    "X_Value\tvolts\tamps\tComment\n"
)
LABVIEW = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\n\n" + "".join(
    lines(SEGMENT.format(at / 2), "\t{1}\t{2}", A[at : at + 100], B[at:]) for at in (0, 100, 200)
)
INFLUX = (
    "#datatype,string,long,dateTime:RFC3339,double,string,string\n"
    ",result,table,_time,_value,_field,_measurement\n"
)
MEANINGS = s.changed(A, slice(20, None, 25), -9999), abs(B).cumsum().round(3), (A > 0).astype(int)
SWITCH = s.changed((A > 0) * 1.0, [20, 40], np.nan)  # Twice it is unavailable.
FILES = {
    "table": source(table(A, B).replace("\n1700006040", "\n?!\n\n1700006040")),
    "undecided": source(table(A, B), share=0.005),
    "decimal_commas": source(GERMAN),
    "meanings": source(table(*MEANINGS)),
    "json_lines": source(lines("", '{{"ts":{0},"m":{{"a":{1},"b":{2}}}}}', A, B)),
    "labelled": source(lines("ready\n", "Temp: {1} C\nLevel: {2} m", A, B), share=0.701),
    "labview": source(LABVIEW, share=0.5),
    "line_protocol": source(lines("", "air,room=lab a={1},b={2} {0:.0f}000000000", A, B)),
    "influx_csv": source(lines(INFLUX, ",,0,{1},{2},temp,air", written(), A)),
    "cross": source(table(A, B), cross=True, diff=1, lateness="2min"),
    "cross_later": source(table(A, B), before_cross=0.3),
    "cross_later_untimed": source(UNTIMED, before_cross=0.3),
    "cross_two_steps": source(two_steps(), share=0.701, cross=True),
    "cross_two_steps_late": source(two_steps(), share=0.701, cross=True, lateness="20s"),
}
# Each falls silent, resumes and falls silent again, under a live page.
SILENT = {
    "silent": (table(A, B), {}),
    "silent_untimed": (UNTIMED, {}),
    "silent_switch": (
        lines("time,sensor,value\n", "{0:.0f},a,{1}\n{0:.0f},b,{2}", A, SWITCH),
        {"quantity": "b=state"},
    ),
}
MESSAGES_STORED, MESSAGES = 60, 90


@contextlib.contextmanager
def watching(folder, text, **options):
    (folder / "log.txt").write_bytes(text.encode())
    with sa.watch(folder / "log.txt", checkpoint=folder / "state.sacf", **options) as watch:
        yield watch


def outcome(events):
    """Return the final figures, with the strength of each lead."""
    records = [event.to_dict() for event in events]
    found = reported(records)
    for record in records:
        if record.get("final"):
            own = found["sensors"][record["name"]]
            own["strengths"] = [lead["strength"] for lead in record.get("leads") or ()]
    return found


def read(folder, text, **options):
    with watching(folder, text, **options) as watch:
        return outcome(watch)


def healths(watch):
    return {name: found.health.to_dict() for name, found in watch.diagnose().items()}


def take(watch, kind, count):
    """Wait for so many events of one kind."""
    return [next(event for event in watch if event.type == kind) for _ in range(count)]


def first_lines(text, count):
    return "".join(text.splitlines(keepends=True)[:count])


def fall_silent_twice(folder, text, **options):
    options |= SMALL | {"follow": True, "silent_after": 0.3, "serve": 0}
    with watching(folder, first_lines(text, 150), **options) as watch:
        take(watch, "silent", 2)
        with (folder / "log.txt").open("a") as file:
            file.write("".join(text.splitlines(keepends=True)[150:200]))
        take(watch, "silent", 2)
        return healths(watch)


def payloads(n):
    """Two devices share a topic, a gateway repeats a value, and one "time" is no clock."""
    time = s.TIMES[n]
    yield "plant/shared", {"ts": time, "device": "left", "p": A[n]}
    yield "plant/shared", {"ts": time, "device": "right", "p": B[n]}
    yield "plant/zigbee", {"ts": time, "temperature": A[n // 4], "linkquality": 90 + n % 7}
    yield "plant/meter", {"up": {"time": 4e9 + n}, "p": A[n]}


def subscribe(broker, checkpoint, start, stop):
    """Watch while some rounds of messages are published."""
    notes = []
    options = SMALL | {"checkpoint": checkpoint, "every": 1, "step": "1min"}
    with sa.watch(broker.url("plant/#"), on_note=notes.append, **options) as watch:

        def publish():
            if rounds and any(note.kind == "subscribed" for note in notes):
                while rounds:
                    for topic, payload in payloads(rounds.pop(0)):
                        broker.publish(topic, [json.dumps(payload)])

        rounds = list(range(start, stop))
        watch.call_every(0.01, publish)
        for event in watch:
            if "meter" in event.name and getattr(event, "readings", 0) == stop:
                break
    return outcome(watch)["sensors"]
