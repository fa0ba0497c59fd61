"""Times are shown on the clock that the input was written by."""

import copy
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from stream_acf import Feed, FeedGroup, diagnose, watch

# Berlin's clocks went forward on 30 March 2025, at row 48 * 4 + 8.
TIMES = pd.date_range("2025-03-28", periods=900, freq="15min", tz="Europe/Berlin")
VALUES = np.r_[np.random.default_rng(0).normal(size=700), np.full(200, 0.5)]
ONSET = "2025-04-04T08:00:00+02:00"


def write(path, spell):
    rows = (f"{spell(time)},{value:.4f}\n" for time, value in zip(TIMES, VALUES, strict=True))
    path.write_text("time,flow\n" + "".join(rows))
    return path


def onset(found):
    return found.to_dict()["health"]["events"][-1]["onset_time"]


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M %Z", "%d %b %Y %H:%M %z"])
def test_a_file_keeps_its_offsets_through_daylight_saving(tmp_path, form):
    path = write(tmp_path / "log.csv", lambda time: time.strftime(form))
    found = diagnose(path)["flow"]
    assert (onset(found), found.to_dict()["zone"]) == (ONSET, "+02:00")
    assert "from 2025-03-28 +01:00" in str(found)
    assert "2025-04-04 08:00 +02:00" in str(found)
    with watch(path, monitor="health") as events:
        lines = [event.to_dict() for event in events if event.type == "health"]
    assert lines[-1]["onset_time"] == ONSET


def test_frames_and_parquet_keep_their_zone(tmp_path):
    frame = pd.DataFrame({"time": TIMES, "flow": VALUES})
    frame.to_parquet(tmp_path / "log.parquet")
    for source in (frame, frame.set_index("time"), tmp_path / "log.parquet"):
        assert onset(diagnose(source)["flow"]) == ONSET


def test_epoch_times_are_utc_and_naive_ones_have_no_label(tmp_path):
    epoch = diagnose(write(tmp_path / "a.csv", lambda time: int(time.timestamp())))["flow"]
    assert "2025-04-04 06:00 UTC" in str(epoch)
    naive = diagnose(write(tmp_path / "b.csv", lambda time: f"{time:%Y-%m-%d %H:%M}"))["flow"]
    assert naive.to_dict()["zone"] is None
    assert "2025-04-04 08:00" in str(naive)
    assert "UTC" not in str(naive)


def test_a_feed_knows_the_local_time_of_each_slot_however_it_was_fed():
    whole, singly, inferred = Feed(step="15min"), Feed(step="15min"), Feed()
    rows, columns = FeedGroup(whole), FeedGroup(whole)
    whole.learn_many(VALUES, TIMES)
    inferred.learn_many(pd.Series(VALUES, TIMES))
    columns.learn_many({"a": VALUES}, iter(TIMES))
    for value, time in zip(VALUES, TIMES, strict=True):
        singly.learn_one(value, time)
        rows.learn_one({"a": value}, time)
    for feed in (singly, inferred, rows["a"], columns["a"], copy.deepcopy(whole)):
        assert feed.zone == whole.zone
    seconds = np.array([whole.time_of(slot) for slot in range(900)])
    wall = TIMES.tz_localize(None).to_numpy().astype("M8[s]").astype(float)
    assert np.array_equal(whole.zone.local(seconds), wall)
    assert whole.zone.moment(seconds[-1]).utcoffset() == timedelta(hours=2)
