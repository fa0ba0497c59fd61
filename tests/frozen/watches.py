"""The frozen checkpoints: the flags and the input of each, and what its watch reports."""

import json
import re
import subprocess

import numpy as np

from tests.cli.watching import COMMAND, PATIENCE, Watch
from tests.frozen import streams as s

FIELDS = ["readings", "n", "n_missing", "mean", "variance", "acf", "pacf", "iacf", "counts"]
HEALTH = ["name", "kind", "index", "onset", "ended"]
FLAGS = {
    "default": "",
    "pairwise": "--missing pairwise --method yule-walker --nlags 6 --half-life 4h",
    "window": "--method burg --nlags 6 --window 5h --lateness 3min",
    "stages": "--method yule-walker --nlags 6 --diff 1 --clean --monitor change",
    "health": "--method yule-walker --nlags 6 --monitor health",
    "cross": "--method yule-walker --cross",
    "followed": "--method yule-walker --nlags 6 --follow",
}
MQTT_FLAGS = "--method yule-walker --nlags 6 --step 1min"
METER_FLAGS = f"{MQTT_FLAGS} --missing pairwise --cross"
METERS_STORED = 17_000  # So many that --cross has moved some into its sums.
METERS = np.resize(s.ROWS[:, :2], (METERS_STORED + 100, 2))
COLUMNS = {
    "health": np.column_stack([s.STUCK, s.with_gaps(s.WHITE)]),
    "cross": s.GAPPY_ROWS[:, :2],
}


def log(name, slots):
    rows = COLUMNS.get(name, np.column_stack([s.with_gaps(s.CYCLIC), s.SPIKY]))
    lines = (
        f"{time:.0f},{valve:.3f},{flow:.3f}\n".replace("nan", "")
        for time, (valve, flow) in zip(s.TIMES[:slots], rows[:slots], strict=True)
    )
    return "time,valve,flow\n" + "".join(lines)


def reported(events):
    """Return the figures of the final snapshots, and the health events."""
    sensors = {
        event["name"]: {
            **{field: event[field] for field in FIELDS},
            "state": (event.get("health") or {}).get("state"),
            "periods": [cycle["period"] for cycle in event["cycles"]],
            "leads": [[e["leader"], e["follower"], e["delay"]] for e in event.get("leads") or ()],
        }
        for event in events
        if event.get("final")
    }
    health = [[event[field] for field in HEALTH] for event in events if event["type"] == "health"]
    return {"sensors": sensors, "health": health}


def watch_file(folder, text, *flags):
    """Watch log.csv to its end, with the checkpoint state.sacf."""
    (folder / "log.csv").write_bytes(text.encode())
    command = [*COMMAND, "log.csv", "--json", "--checkpoint", "state.sacf", *flags]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
    return reported([json.loads(line) for line in done.stdout.splitlines()])


def watch_topic(broker, checkpoint, start, stop, *flags):
    """Watch a broker that logs everything while some slots are published."""
    messages = [
        json.dumps({"time": s.TIMES[slot], "value": s.GAPPY[slot]})
        for slot in range(start, stop)
        if not np.isnan(s.GAPPY[slot])
    ]
    total = np.count_nonzero(~np.isnan(s.GAPPY[:stop]))
    with Watch(
        broker.url("plant/#"), "--checkpoint", checkpoint, "--every", total, *flags
    ) as watch:
        client = watch.wait_for(lambda: re.search(r"SUBACK to (\S+)", broker.log.read_text()))[1]
        broker.publish("plant/valve", messages)
        watch.event(readings=total)
        assert watch.end() == 0
    return {"client": client, **reported(watch.events)}


def watch_meters(broker, checkpoint, start, stop, *flags):
    """Watch a list of two meters that name themselves. Return the final snapshots, in order."""
    messages = [
        json.dumps({"ts": s.START + 60 * n, "m": [{"id": "valve", "p": x}, {"id": "flow", "p": y}]})
        for n, (x, y) in enumerate(METERS[start:stop], start)
    ]
    with Watch(broker.url("plant"), "--checkpoint", checkpoint, "--every", stop, *flags) as watch:
        watch.note("subscribed")
        broker.publish("plant", messages)
        watch.event(readings=stop)
        assert watch.end() == 0
    return reported(watch.events)["sensors"]
