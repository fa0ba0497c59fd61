"""What a watch says when it cannot keep up, and how it spreads its work on many sensors."""

import json
from itertools import islice

import pytest

from stream_acf.cli.app import main
from stream_acf.io.sources.text import FileSource
from stream_acf.watching.conditions import Conditions
from stream_acf.watching.sensors import ChangedSensors


def test_an_overload_is_told_at_once_and_lasts_through_short_lulls(monkeypatch):
    now, notes = [0], {}
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    conditions = Conditions(lambda note: notes.update({now[0]: note}))
    for now[0] in range(1, 22):
        conditions.observe_load("a risk", behind=now[0] in {3, 4, 7, 20})
    assert list(notes) == [3, 12, 20]
    assert (notes[3].kind, notes[3].level, notes[3].end) == ("overloaded", "warning", None)
    assert (notes[12].kind, notes[12].level) == ("overloaded", "info")
    assert notes[3].start == notes[12].start <= notes[12].end
    assert notes[3].text.endswith("a risk")
    assert (conditions.begun["overloaded"], conditions.overload_seconds) == (2, 4)
    conditions.sum_up()
    assert "2 overloads in this run: it was behind its input for 4.0 s" in notes[21].text


@pytest.mark.parametrize("behind", [False, True])
def test_the_final_snapshot_and_the_last_note_tell_of_it(capsys, monkeypatch, tmp_path, behind):
    monkeypatch.setattr(FileSource, "pop_behind", lambda _: behind)
    (path := tmp_path / "log.csv").write_text("x\n" + "1\n2\n4\n" * 20)
    with pytest.raises(SystemExit, match="0"):
        main(["watch", str(path), "--json"])
    out, err = capsys.readouterr()
    *conditions, final = map(json.loads, out.splitlines())
    assert ("overloads" in final) == behind
    assert [each["kind"] for each in conditions] == ["overloaded"] * behind
    assert ("warning: overloaded" in err) == ("1 overload in this run" in err) == behind


def test_every_sensor_gets_its_turn_though_some_keep_changing():
    changed, turns = ChangedSensors(zip("abcdefg", "abcdefg", strict=True)), []
    for _ in range(3):
        changed["a"] = "a"
        turns.append("".join(islice(changed.drain(), 3)))
    assert turns == ["abc", "def", "ga"]
