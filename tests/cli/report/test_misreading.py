"""A misread file is warned of or refused, by its real cause; a file read rightly is not."""

import json
from datetime import timedelta

import numpy as np
import pytest

from stream_acf.io.base import ReadOptions
from stream_acf.io.table.reader import LineReader
from tests.io.reading import EPOCH, moments, series, table

N = 120
A, B, TIMES = series(N), series(N, 1), moments(N)
DAYS = [each.date() for each in moments(N, 86400)]
TWICE = sorted(TIMES[: N // 2] * 2)


def across(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def lines(form):
    return "".join(
        form.format(t=t, a=a, n=n) + "\n" for n, (t, a) in enumerate(zip(TIMES, A, strict=True))
    )


@pytest.fixture
def run(report, tmp_path):
    def run(content, *flags):
        path = tmp_path / "input"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return report(path, "--json", "--nlags=2", *flags)

    return run


WARNED = {
    "60 of 120 readings share their slot": table("time,v", TWICE, A),
    "59 of 120 readings came too late": table("time,v", TIMES[:60] * 2, A),
    "40 of 120 rows are garbled": table("time,v", TIMES, A[:80] + ["1x2y"] * 40),
    "40 of 120 readings have no usable time": table("time,v", TIMES[:80] + [""] * 40, A),
    "'x' seems to hold times": table("v,x", A, [EPOCH + 60 * n for n in range(N)]),
    "'event.time' seems": table("v,event.time", A, [EPOCH + 1e4 * b for b in B]),
    "that were not read": "note,v\n" + lines("at{t:%j_%H:%M:%S},{a}"),
    "take turns ('amps', 'volts')": table("what,v", ["volts", "amps"] * 60, A),
    "named like times": across(
        ["date", *(f"day {n}" for n in range(24))], *([day, *A[:24]] for day in DAYS)
    ),
    "a log of messages": lines("{t} INFO job done in {a} ms"),
}
REFUSED = {
    "an HTML page": "<!DOCTYPE html>\n" + lines("<p> {a} </p>"),
    "is XML": "<log>\n" + lines("<v> {a} </v>"),
    "binary data": np.array(A).tobytes(),
    "binary data of": np.random.default_rng(0).bytes(5000),
    "a Git LFS pointer": "version https://git-lfs.github.com/spec/v1\nsize 12\n",
    "a log of messages": lines("{t} ERROR it went wrong"),
    "only text": "name,city\n" + "Ann,Oslo\n" * 20,
    "words cannot be analysed": table("time,door", TIMES, ["open", "shut"] * 60),
    "transpose the table": across(["a", *A], ["b", *B], ["c", *A]),
    "transpose the table to": across(["time", *TIMES[:12]], ["a", *A[:12]], ["b", *B[:12]]),
    "--key": table("time,sensor,v", TIMES, [f"id{n}" for n in range(N)], A),
    "share their slot": table("time,v", sorted(DAYS[:2] * 60), A),
}
RIGHT = {
    "plain": (table("time,a,b", TIMES, A, B),),
    "short": ("a,b\n1,2\n",),
    "constant": (table("time,a", TIMES, [5] * N),),
    "a steady speed": (table("rpm,a", [2000] * N, A),),
    "a regular hole": (table("a,b", A, [1.5, 2.5, "XX"] * 40), "--na-values=XX"),
    "a ramp": (table("", range(0, 2 * N, 2)),),
    "sparse": (table("time,a,b", TIMES, A, ["", "", "", "", 1.5] * 24),),
    "an outage": (table("time,a", TIMES[:60] + [t + timedelta(90) for t in TIMES[60:]], A),),
    "a large meter": (table("time,wh", TIMES, 1.2e9 + np.cumsum(A)),),
    "seasons": (table("season,v", ["winter", "summer"] * 60, A),),
    "a key without times": (table("sensor,v", ["volts", "amps"] * 60, A),),
    "averaged on purpose": (table("time,a", TIMES, A), "--step=1d"),
    "filled on purpose": (table("time,a", TIMES, A), "--step=1min", "--fill=hold"),
    "times ignored on purpose": (table("time,a", TWICE, A), "--time=none"),
}


@pytest.mark.parametrize("words", WARNED)
def test_a_doubtful_reading_is_warned_of_in_both_streams(run, words):
    outcome = run(WARNED[words])
    (warning,) = (each for each in outcome.records[0]["input_warnings"] if words in each)
    assert warning.startswith("the input was probably misread: ")
    assert outcome.err.count(f"warning: {warning}") == 1


def test_very_many_lags_are_for_one_sensor(run):
    outcome = run(table("time,a,b", TIMES, A, B), "--nlags=100000")
    assert outcome.status == 2 and "too many for 2 sensors" in outcome.err


@pytest.mark.parametrize("words", REFUSED)
def test_a_refusal_names_the_cause(run, words):
    outcome = run(REFUSED[words])
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err.splitlines()[-1]


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_reading_has_no_warning(run, name):
    outcome = run(*RIGHT[name])
    assert outcome.records[0]["input_warnings"] == []
    assert "warning" not in outcome.err


@pytest.mark.parametrize(
    ("content", "flag", "words"),
    [
        (table("time,a", TIMES, A), "--step=1min", "leaves 3,451 of 3,571 slots empty"),
        (table("id,v", [f"s{n}" for n in range(N)], A), "--key=id", "120 sensors of about 1"),
        (REFUSED["share their slot"], "--time=time", "118 of 120 readings share"),
    ],
    ids=["step", "key", "time"],
)
def test_what_the_flags_asked_for_is_not_refused(run, content, flag, words):
    assert words in run(content, flag).records[0]["input_warnings"][0]


def test_the_other_files_are_still_reported(report, tmp_path):
    (bad := tmp_path / "bad").write_text(REFUSED["transpose the table"])
    (good := tmp_path / "good").write_text(table("a", A))
    outcome = report(bad, good, "--json")
    assert (outcome.status, json.loads(outcome.out)["n"]) == (2, N)
    assert f"{bad}: the input was misread" in outcome.err


def test_a_note_is_said_once_in_many_batches(run):
    text = "a\n" + table("", [*A, "1x2y", "", -200]) * 1000
    notes = run(text).err
    assert [notes.count(each) for each in ("1,000 garbled", "empty line", "as a code")] == [1] * 3
    reader, notes = LineReader(ReadOptions()), []
    for start in range(0, len(text), 20_000):
        reader.feed(text[start : start + 20_000].encode())
        notes += map(str, reader.pop_notes())
    said = "\n".join(notes)
    assert [said.count(each) for each in ("garbled", "empty line")] == [1] * 2
    reader.finish()
    assert "in all, 1,000 garbled lines" in map(str, reader.pop_notes())
