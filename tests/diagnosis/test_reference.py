"""Learning what is normal from healthy readings."""

import numpy as np
import pandas as pd
import pytest

from stream_acf import Feed, diagnose, watch


def frame(seed, start, shift=0.0, step="min"):
    values = np.random.default_rng(seed).normal(50, 1, size=(800, 2)) + np.array([shift, 0])
    times = pd.date_range(start, periods=800, freq=step, name="time")
    return pd.DataFrame(values, times, ["flow", "temp"])


HEALTHY, SHIFTED = frame(0, "2025-03-01"), frame(1, "2025-01-01", shift=10)


def test_a_fault_from_the_first_reading_on_is_seen_in_every_door(tmp_path):
    assert not diagnose(SHIFTED).incidents
    HEALTHY.to_csv(healthy := tmp_path / "healthy.csv")
    SHIFTED.to_csv(shifted := tmp_path / "shifted.csv")
    with watch(shifted, reference=healthy) as events:
        watched = {it.name: it.diagnosis for it in events if it.type == "snapshot"}
    feed = Feed(step="1min", diagnose=True)
    feed.learn_reference(HEALTHY["flow"])
    feed.learn_many(SHIFTED["flow"])
    reports = diagnose(SHIFTED, reference=HEALTHY), diagnose(shifted, reference=healthy), watched
    for found in (feed.diagnose(), *(report["flow"] for report in reports)):
        assert found.health.state in ("level_up", "high")
        assert found.health.faults[0].onset < 5 and found.snapshot.mean > 59
    assert not any(report["temp"].health.needs_a_look for report in reports)


def test_a_sensor_without_a_reference_is_named():
    [note] = (
        it for it in diagnose(SHIFTED, reference=HEALTHY[["flow"]]).notes if it.level != "info"
    )
    assert note.kind == "no_reference" and "'temp'" in note.text


def test_a_watch_warns_once_however_many_sensors_come_without_one(tmp_path):
    healthy, log = tmp_path / "healthy.csv", tmp_path / "log.csv"
    healthy.write_text("id,x\n" + "".join(f"a,{x}\n" for x in HEALTHY["flow"]))
    log.write_text("id,x\n" + "".join(f"{key},{x}\n" for key in "ab" for x in HEALTHY["flow"]))
    with watch(log, key="id", follow=True, every=50, reference=healthy) as events:
        next(events)
        with log.open("a") as file:
            file.writelines(f"c,{x}\n" for x in HEALTHY["flow"])
        next(event for event in events if event.name == "c")
    assert [note.kind for note in events.notes].count("no_reference") == 1


def test_a_reference_that_fits_no_sensor_is_refused():
    for reference in (HEALTHY.add_prefix("other_"), frame(0, "2025-03-01", step="h")):
        with pytest.raises(ValueError, match="none of the input's sensors"):
            diagnose(SHIFTED, reference=reference)


def test_a_reference_comes_first():
    feed = Feed(diagnose=True)
    feed.learn_one(1.0)
    with pytest.raises(ValueError, match="no readings"):
        feed.learn_reference([1.0, 2.0])
