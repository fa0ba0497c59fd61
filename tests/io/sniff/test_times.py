"""Finding the time, the order of dates and the step."""

from datetime import datetime

import numpy as np
import pytest

from stream_acf._time.spacing import find_origin
from stream_acf.io.base import InputError
from stream_acf.io.sniff.spacing import find_step
from tests.io.reading import EPOCH, moments, read_live, series, table

COUNT = 150
VALUES = series(COUNT)
SECONDS = EPOCH + 1800 * np.arange(COUNT)


def spelled(form, times=None):
    return [each.strftime(form) for each in times or moments(COUNT)]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("ts", SECONDS.astype(int)),
        ("timestamp", SECONDS.astype(int) * 10**3),
        ("time", SECONDS.astype(int) * 10**6),
        ("created_at", SECONDS.astype(int) * 10**9),
        ("time", np.round(SECONDS / 86400 + 25569, 8)),
        ("TIMESTAMP", spelled("%Y%m%d%H%M")),
        ("when", spelled("%d/%m/%Y %H:%M")),
        ("when", spelled("%m/%d/%y %I:%M %p")),
        ("when", spelled("%d.%m.%y %H:%M")),
        ("when", spelled("%y/%m/%d %H:%M")),
        ("when", spelled('"%b %d, %Y %H:%M"')),
        ("Date,Time", spelled("%d/%m/%Y,%I:%M:%S %p")),
        ("Time,Date", spelled("%H:%M,%Y-%m-%d")),
        ("date,time", spelled("%Y-%m-%d 00:00:00,%H:%M")),
        ("date,time", spelled("%Y%m%d,%H%M")),
        ("date,time", spelled("%Y%m%d,%H:%M")),
        ("year,month,day,hour,minute", spelled("%Y,%m,%d,%H,%M")),
    ],
)
def test_every_spelling_gives_the_same_times(read, header, times):
    result = read(table(f"{header},x", times, VALUES))
    assert (result.step, result.values) == ("30min", {"x": VALUES})
    assert result.times == {"x": SECONDS.tolist()}


@pytest.mark.parametrize(
    ("header", "times", "step"),
    [
        ("Time (s)", np.round(0.01 * np.arange(COUNT), 2), "0.01s"),
        ("elapsed_ms", 250 * np.arange(COUNT), "0.25s"),
        ("t", np.arange(COUNT), "1s"),
        ("Relative time [ms]", 20 * np.arange(COUNT), "0.02s"),
        ("clock", spelled("%H:%M:%S"), "30min"),
        ("time", spelled("%M:%S.0", moments(COUNT, 50)), "50s"),
        ("date", spelled("%Y-%m-%d", moments(COUNT, 86400)), "1d"),
        ("date", spelled("%Y-%m-%d", moments(COUNT, 28 * 86400)), "28d"),
        ("date", np.datetime64("1949-01") + np.arange(COUNT).astype("m8[M]"), "1mo"),
        (
            "date",
            (np.datetime64("1949-02") + np.arange(COUNT).astype("m8[M]")).astype("M8[D]")
            - np.timedelta64(1, "D"),
            "1mo",
        ),
        ("period", [f"{1980 + at // 4}Q{at % 4 + 1}" for at in range(COUNT)], "3mo"),
        ("time", np.round(1949 + np.arange(COUNT) / 12, 3), "1mo"),
        ("year", 1800 + np.arange(COUNT), "12mo"),
        ("date", [f"01/{at % 12 + 1:02}/{2000 + at // 12}" for at in range(COUNT)], "1mo"),
    ],
)
def test_steps(read, header, times, step):
    result = read(table(f"{header},x", times, VALUES))
    assert (result.step, result.values) == (step, {"x": VALUES})
    assert np.ptp(np.diff(result.times["x"])) < 0.11 * np.diff(result.times["x"]).max()


def test_a_day_above_twelve_may_come_late(read):
    times = moments(20_000, 60, datetime(2024, 1, 2))
    for form in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        result = read(table("t,x", spelled(form, times), series(len(times))))
        assert set(np.diff(result.times["x"])) == {60}
        assert "assumed" not in result.notes


def test_days_or_months_are_refused_until_settled(read):
    text = table("date,x", [f"{day:02}/01/2024" for day in range(1, 13)], VALUES[:12])
    with pytest.raises(InputError, match=r"01/01/2024.*line 2.*--date-order"):
        read(text)
    assert read(text, date_order="dmy").step == "1d"
    assert read(text, date_order="mdy").step == "1mo"


def test_readings_through_midnight_suggest_the_order(read):
    times = moments(100, start=datetime(2024, 3, 4))
    result = read(table("t,x", spelled("%m/%d/%Y %H:%M", times), series(100)))
    assert set(np.diff(result.times["x"])) == {1800}
    assert "assumed month first" in result.notes


def test_dates_that_change_their_order_are_refused(read):
    for form in ("%d/%m/%Y %H:%M", "%Y-%m-%d %H:%M"):
        times = spelled(form) + spelled("%m/%d/%Y %H:%M")[-10:]
        with pytest.raises(InputError, match=r"line 154.*--date-order"):
            read(table("t,x", times, series(len(times))))


def test_unreadable_times_are_refused(read):
    text = table("time,x", [f"day {at}" for at in range(COUNT)], VALUES)
    with pytest.raises(InputError, match=r"line 2.*--time none"):
        read(text)
    assert read(text, time="none").values == {"x": VALUES}


def test_a_chosen_column_keeps_its_numeric_times(read):
    assert read(table("ts,x", SECONDS, VALUES), columns=("x",)).step == "30min"


def test_a_measured_time_is_a_sensor(read):
    assert read(table("time,x", series(COUNT, 1), VALUES)).values.keys() == {"time", "x"}


def test_newest_first_is_reversed(read):
    for form in ("%Y-%m-%d %H:%M", "%H:%M"):
        result = read(table("t,x", spelled(form)[::-1], VALUES[::-1]))
        assert result.values == {"x": VALUES}
        assert set(np.diff(result.times["x"])) == {1800}


def test_shuffled_rows_are_sorted_unless_they_are_live(read):
    order = np.random.default_rng(0).permutation(len(VALUES))
    dated = table("t,x", np.take(spelled("%F %T"), order), np.take(VALUES, order))
    result = read(dated)
    assert (result.step, result.values) == ("30min", {"x": VALUES})
    assert "sorted" in result.notes
    with pytest.raises(InputError, match="not in order"):
        read_live([dated.encode()])


def test_dates_sorted_as_text_are_put_right_but_a_faulty_clock_is_not(read):
    days = [f"{each.month}/{each.day}/{each.year}" for each in moments(COUNT, 86400)]
    assert read("t,x\n" + "".join(sorted(table("", days, VALUES).splitlines(True)))).values == {
        "x": VALUES
    }
    restarts = np.tile(SECONDS[:30], 5)
    wild = SECONDS + 2e9 * (np.arange(COUNT) % 30 == 7)
    for times in (restarts, wild):
        assert read(table("time,x", times, VALUES)).times == {"x": times.tolist()}


@pytest.mark.parametrize(
    ("header", "form", "time"),
    [
        ("date,time,half,x", "%F,%I:%M:%S,%p", None),
        ("date,time,half,x", "%F,%I:%M,%p", "date,time,half"),
        ("time,half,x", "%F %I:%M,%p", "time"),
        ("date,time,shift,x", "%F,%H:%M,AM", None),
        ("", "%F %I:%M:%S %p", None),
    ],
)
def test_am_and_pm_in_a_column_of_their_own(read, header, form, time):
    text = table(header, spelled(form), VALUES, separator="," if header else " ")
    result = read(text, time=time)
    assert list(result.values.values()) == [VALUES]
    assert list(result.times.values()) == [[EPOCH + 1800 * at for at in range(len(VALUES))]]
    assert "garbled" not in result.notes


def test_a_step_that_leaves_many_slots_empty_is_called_irregular(read):
    on_change = EPOCH + np.tile([5] * 19 + [300], 10).cumsum()
    notes = read(table("time,x", on_change, series(200))).notes
    assert all(words in notes for words in ("irregular", "75%", "--step", "--quantity state"))
    assert "irregular" not in read(table("time,x", on_change, series(200)), step="5min").notes
    one_outage = EPOCH + 5 * np.r_[:100, 9000:9100]
    assert "irregular" not in read(table("time,x", one_outage, series(200))).notes


@pytest.mark.parametrize("jitter", [0, 0.02, 0.3])
@pytest.mark.parametrize("lost", [0, 0.1, 0.5])
@pytest.mark.parametrize(("seconds", "step"), [(0.1, "0.1s"), (7, "7s"), (300, "5min")])
def test_the_step_survives_jitter_gaps_and_duplicates(jitter, lost, seconds, step):
    rng = np.random.default_rng(3)
    times = EPOCH + seconds * (np.arange(2000) + rng.uniform(-jitter, jitter, 2000))
    times = times[rng.random(2000) >= lost]
    assert find_step([np.sort(np.r_[times, times[::50]])]) == step


def test_a_step_need_not_be_round():
    assert find_step([np.round(np.arange(3000) / 256, 3)]) == "0.00390625s"
    assert find_step([EPOCH + 1.003 * np.arange(3000)]) == "1.003s"


def test_a_few_random_arrivals_have_no_step(read):
    count = 30
    times = np.round(EPOCH + np.random.default_rng(4).exponential(60, count).cumsum())
    text = table("time,x", times, series(count))
    with pytest.raises(InputError, match=r"no regular step.*--step.*--time none"):
        read(text)
    assert read(text, step="5min").step == "5min"


def test_the_origin_is_the_middle_of_the_jitter():
    times = 30 + 60 * np.arange(500) + np.random.default_rng(5).uniform(-15, 15, 500)
    times[0] = 45
    assert find_origin(times, "1min") == pytest.approx(30, abs=2)
    assert find_origin(60.0 * np.arange(500), "1min") is None
