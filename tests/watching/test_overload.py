"""What a watch says when it cannot keep up, and how it spreads its work on many sensors."""

import json

import pytest

from stream_acf.cli.app import main
from stream_acf.io.sources.text import FileSource
from stream_acf.watching import loop
from stream_acf.watching.overload import Overloads


def test_an_overload_is_told_at_once_and_lasts_through_short_lulls():
    overloads = Overloads("a risk", 0)
    spells = {3, 4, 7, 20}
    notes = {now: overloads.observe(now, behind=now in spells) for now in range(1, 22)}
    assert [now for now, note in notes.items() if note] == [3, 12, 20]
    assert notes[3].startswith("warning: overloaded")
    assert notes[3].endswith("a risk")
    assert "keeping up" in notes[12]
    assert overloads.fields() == {"overloads": {"count": 2, "seconds": 4}}
    assert "2 overloads in this run: it was behind its input for 4.0 s" in overloads.summary()


@pytest.mark.parametrize("behind", [False, True])
def test_the_final_snapshot_and_the_last_note_tell_of_it(capsys, monkeypatch, tmp_path, behind):
    monkeypatch.setattr(FileSource, "pop_behind", lambda _: behind)
    (path := tmp_path / "log.csv").write_text("x\n" + "1\n2\n4\n" * 20)
    with pytest.raises(SystemExit, match="0"):
        main(["watch", str(path), "--json"])
    out, err = capsys.readouterr()
    assert ("overloads" in json.loads(out)) == behind
    assert ("warning: overloaded" in err) == ("1 overload in this run" in err) == behind


def test_a_round_reaches_every_sensor_though_some_keep_changing(monkeypatch):
    ticks = iter(range(10**6))
    clock = type("Clock", (), {"monotonic": lambda: next(ticks) * loop._TURN_SECONDS / 3.5})
    monkeypatch.setattr(loop, "time", clock)
    rounds, turns = loop._Rounds(), []
    rounds.changed = {name: name for name in "abcdefg"}
    for _ in range(4):
        rounds.changed["a"] = "a"
        rounds.begin()
        turns.append("".join(rounds.turn()))
    assert turns == ["abc", "def", "g", "a"]
