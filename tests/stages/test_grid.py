import copy
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from stream_acf import TimeGrid

NAN = np.nan
START = datetime(2024, 3, 1, tzinfo=UTC).timestamp()
YEAR_2099 = datetime(2099, 1, 1, tzinfo=UTC).timestamp()


def gridded(xs, ts, step=1, **options):
    """Return all the slots and the grid, checking that pushing one at a time gives the same."""
    bulk, single = TimeGrid(step, **options), TimeGrid(step, **options)
    slots = [*bulk.push_many(xs, ts), *bulk.flush()]
    singly = [value for x, t in zip(xs, ts, strict=True) for value in single.push(x, t)]
    assert_array_equal([*singly, *single.flush()], slots)
    assert bulk.counts == single.counts and bulk.counts.readings == len(xs)
    return np.array(slots), bulk


def stamps(count, step=60):
    return START + step * np.arange(count, dtype=float)


@pytest.mark.parametrize(
    "convert",
    [
        lambda times: times,
        lambda times: times.as_unit("s").values,
        lambda times: times.as_unit("ns").values,
        lambda times: list(times.to_pydatetime()),
        lambda times: pd.Series(times.tz_localize("UTC").tz_convert("Asia/Kathmandu")),
        lambda times: list(times.tz_localize("UTC").to_pydatetime()),
        lambda times: times.as_unit("s").asi8,
        lambda times: times.as_unit("s").asi8.astype(float).tolist(),
    ],
)
def test_every_kind_of_time_gives_the_same_slots(convert):
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta([0, 290, 310, 915, 1200], "s")
    slots, grid = gridded([1, 2, 4, 5, 6], convert(times), "5min")
    assert_array_equal(slots, [1, 3, NAN, 5, 6])
    assert grid.time_of(3) == START + 900


@pytest.mark.parametrize(
    "step", ["90s", "1.5min", "1min 30s", "90", 90, timedelta(seconds=90), np.timedelta64(90, "s")]
)
def test_every_spelling_of_a_step(step):
    assert TimeGrid(step).step == "90s"


@pytest.mark.parametrize("phase", [0, 0.1, 0.3, 0.5, 0.77])
def test_jitter_snaps_whatever_the_phase(phase):
    jitter = np.random.default_rng(0).uniform(-0.12, 0.12, 500)
    slots, _ = gridded(np.arange(500), stamps(500) + 60 * (phase + jitter), "1min")
    assert_array_equal(slots, np.arange(500))


def test_an_origin_allows_jitter_of_almost_half_a_step():
    jitter = np.random.default_rng(0).uniform(-29, 29, 500)
    slots, _ = gridded(np.arange(500), stamps(500) + 25 + jitter, 60, origin=START + 25)
    assert_array_equal(slots, np.arange(500))


@pytest.mark.parametrize(("policy", "value"), [("mean", 3), ("first", 1), ("last", 6)])
def test_duplicates(policy, value):
    slots, grid = gridded([1, 2, None, 6, 9], [0, 0, 0, 0, 1], duplicates=policy)
    assert_array_equal(slots, [value, 9])
    assert grid.counts == {"used": 2, "duplicate": 2, "late": 0, "invalid": 1, "gaps": 0}


readings = st.lists(st.tuples(st.none() | st.integers(0, 9), st.integers(-9, 4)), min_size=1)


@given(readings, st.integers(0, 45), st.integers(0, 50))
def test_any_order_follows_the_definition(rows, lateness, restore_at):
    # No jump is so long as to be held, and no time lies before the first.
    times = [int(START)]
    for _, change in rows[1:]:
        times.append(max(max(times) + change, times[0]))
    rows = [(x, t) for (x, _), t in zip(rows, times, strict=True)]
    cells, newest, late, first = defaultdict(list), rows[0][1], 0, rows[0][1]
    for x, t in rows:
        if t < newest - lateness:
            late += 1
            continue
        newest, first = max(newest, t), min(first, t)
        if x is not None:
            cells[t].append(x)
    expected = [np.mean(cells[t]) if cells[t] else NAN for t in range(first, newest + 1)]

    grid, slots = TimeGrid(1, lateness=lateness), []
    for index, (x, t) in enumerate(rows):
        grid = copy.deepcopy(grid) if index == restore_at else grid
        slots += grid.push(x, t)
    assert_allclose([*slots, *grid.flush()], expected, atol=1e-14)
    assert (grid.counts.late, grid.counts.gaps) == (late, np.isnan(expected).sum())
    assert grid.counts.readings == len(rows)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"fill": "hold"}, [1, 1, 1, 4, 4, 4, 4, 8, NAN]),
        ({"fill": "linear"}, [1, 2, 3, 4, 5, 6, 7, 8, NAN]),
        ({"fill": "linear", "max_fill": 2}, [1, 2, 3, 4, NAN, NAN, NAN, 8, NAN]),
        ({"fill": "hold", "max_fill": "20s"}, [1, 1, 1, 4, NAN, NAN, NAN, 8, NAN]),
    ],
)
def test_filling(options, expected):
    slots, grid = gridded([1, None, 4, 8, None], [0, 10, 30, 70, 80], 10, **options)
    assert_array_equal(slots, expected)
    assert grid.counts.gaps == 6


@pytest.mark.parametrize("day", [lambda p: p.start_time, lambda p: p.end_time.floor("D")])
@pytest.mark.parametrize(("step", "frequency"), [("1mo", "M"), ("3 months", "Q"), ("1y", "Y")])
def test_calendar_steps_never_drift(step, frequency, day):
    times = [day(period) for period in pd.period_range("1801-01", periods=400, freq=frequency)]
    del times[7]
    slots, _ = gridded(np.ones(399), times, step)
    assert len(slots) == 400 and np.flatnonzero(np.isnan(slots)).tolist() == [7]


def test_dates_in_the_middle_of_the_month():
    slots, grid = gridded(range(12), [date(2023, month, 15) for month in range(1, 13)], "1mo")
    assert_array_equal(slots, range(12))
    assert datetime.fromtimestamp(grid.time_of(2), UTC).date() == date(2023, 3, 15)


@pytest.mark.parametrize("fill", [None, "hold"])
def test_a_ten_year_gap_takes_no_memory(fill):
    grid, gap = TimeGrid("1ms", fill=fill), 10 * 365 * 86_400_000
    slots = grid.push_many(np.arange(40), START + np.r_[:20, gap + 20 : gap + 40] / 1000)
    assert [(count, len(run)) for count, run in slots.runs()] == [(0, 20), (gap, 19)]
    assert (len(slots), slots[-1], grid.counts.gaps) == (gap + 39, 38, gap)


@pytest.mark.parametrize("wild", [START - 86_400, YEAR_2099, START + 86_400, 1e300, None])
@pytest.mark.parametrize("at", [[1], [30], [10, 14, 40]])
def test_a_wild_timestamp_costs_one_reading(wild, at):
    times = stamps(60).tolist()
    for index in at:
        times[index] = wild
    slots, grid = gridded(np.arange(60), times, 60)
    assert_array_equal(slots, [NAN if index in at else index for index in range(60)])
    assert grid.counts.late + grid.counts.invalid == len(at)


@pytest.mark.parametrize("count", [1, 2, 5, 11])
@pytest.mark.parametrize("jump", [-9e8, -1.7e6, 3000, 1.7e6, 2e9])
def test_stray_stamps_at_the_very_start_cost_no_reading(jump, count):
    times = stamps(300)
    times[:count] += jump
    slots, grid = gridded(np.arange(300), times, 60)
    assert_array_equal(slots, np.arange(300))
    assert [grid.time_of(0), grid.newest_time] == [START, times[-1]]


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("slots_off", [-(10**6), -500, -50, 50, 500, 28_800, 10**6, 4 * 10**7])
def test_a_few_stray_stamps_never_outvote_the_stream(slots_off, count):
    times, expected = stamps(300), np.arange(300.0)
    times[100 : 100 + count] += 60 * slots_off
    expected[100 : 100 + count] = NAN
    assert_array_equal(gridded(np.arange(300), times, 60)[0], expected)


def test_strays_at_the_end_do_not_outvote_a_long_stream_but_an_outage_is_borne_out():
    grid, later = TimeGrid(60), stamps(20) + 20 * 86_400
    grid.push_many(np.ones(502), [*stamps(500), *later[:2]])
    grid.flush()
    assert (grid.counts.used, grid.counts.invalid, grid.counts.gaps) == (500, 2, 0)
    for time in later[2:]:
        grid.push(1, time)
        grid.flush()
    assert (grid.counts.used, grid.counts.invalid, grid.counts.gaps) == (520, 0, 28_300)


@pytest.mark.parametrize("outage", [3, 50, 5000, 10**6])
def test_a_true_outage_is_a_gap(outage):
    times = np.r_[stamps(100), stamps(100) + 60 * (100 + outage)]
    slots, grid = gridded(np.ones(200), times, 60)
    assert (len(slots), grid.counts.used, grid.clock_changes) == (200 + outage, 200, 0)


@pytest.mark.parametrize("epoch", [7, 946_684_807])
@pytest.mark.parametrize("count", [1, 3, 11, 12, 200])
@pytest.mark.parametrize(("at", "down"), [(0, 0), (150, 0), (150, 40), (400, 0)])
def test_a_clock_that_restarts_loses_nothing(epoch, count, at, down):
    size = 400 + count
    times = stamps(size) + 60 * down * (np.arange(size) >= at)
    true = times.copy()
    times[at : at + count] = epoch + 60 * np.arange(count)
    slots, grid = gridded(np.arange(size), times, 60)
    assert_array_equal(slots[~np.isnan(slots)], np.arange(size))
    assert grid.counts.gaps == down
    assert [grid.time_of(0), grid.newest_time] == [true[0], true[-1]]


def test_a_clock_that_is_never_set_may_restart_again_and_again():
    slots, _ = gridded(np.arange(300), np.tile(7 + 60 * np.arange(100), 3), 60)
    assert_array_equal(slots, np.arange(300))


def test_a_saved_grid_decides_as_an_unbroken_one():
    times = stamps(120)
    times[20:23] += 10**6
    times[40:60] -= times[40]
    times[80:84] -= times[80]
    times[100:] += 6000
    grid, slots = TimeGrid(60), []
    for x, t in enumerate(times):
        grid = copy.deepcopy(grid)
        slots += grid.push(x, t)
    assert_array_equal([*slots, *grid.flush()], gridded(np.arange(120), times, 60)[0])


def test_a_wild_last_timestamp_is_left_out():
    slots, grid = gridded(np.arange(30), [*stamps(29, 3600), YEAR_2099], "1h")
    assert (len(slots), grid.counts.invalid, grid.counts.gaps) == (29, 1, 0)


def test_a_last_reading_after_ten_years_is_kept():
    slots, _ = gridded([1, 2, 3], START + 86_400 * np.array([0, 1, 3653]), "1d")
    assert (len(slots), slots[-1]) == (3654, 3)


@pytest.mark.parametrize(("duplicates", "kept"), [("first", 9), ("last", 4)])
def test_readings_that_wait_keep_their_order_of_arrival(duplicates, kept):
    slots, _ = gridded([1, 2, 9, 3, 4, 5], [0, 1, 500, 2, 500, 501], duplicates=duplicates)
    assert slots[500] == kept


def test_a_straggler_does_not_undo_a_real_gap():
    slots, grid = gridded([1, 2, 5, 3, 6, 7], [0, 1, 500, 2, 501, 502])
    assert np.flatnonzero(~np.isnan(slots)).tolist() == [0, 1, 2, 500, 501, 502]
    assert grid.counts.used == 6


def test_the_grid_comes_back_from_a_burst_of_wild_timestamps():
    times, grid = stamps(200), TimeGrid(60)
    times[50:74] += YEAR_2099 - START
    slots = grid.push_many(np.arange(200), times)
    assert list(slots) == list(range(199))
    assert (grid.counts.late, grid.clock_changes) == (0, 2)
    assert grid.time_of(len(slots)) == times[-1]


def test_the_grid_follows_a_clock_that_was_reset_for_good():
    times = np.append(stamps(3000), 60.0 * np.arange(3000))
    _, grid = gridded(np.arange(6000), times, 60)
    assert (grid.counts.late, grid.counts.gaps, grid.clock_changes) == (0, 0, 1)


def test_a_replay_is_late_however_long():
    _, grid = gridded(np.ones(6000), np.tile(stamps(3000, 86_400), 2), "1d")
    assert (grid.counts.used, grid.counts.late, grid.counts.duplicate) == (3000, 2999, 1)


@pytest.mark.parametrize("step", ["1min", "15min", "30min", "1h"])
@pytest.mark.parametrize(
    ("day", "zone"),
    [
        ("2024-10-26", "Europe/Oslo"),
        ("2023-10-28", "Europe/London"),
        ("2024-11-02", "America/Chicago"),
        ("2024-04-06", "Australia/Sydney"),
    ],
)
def test_the_repeated_hour_of_autumn_is_kept(day, zone, step):
    times = pd.date_range(day, pd.Timestamp(day) + timedelta(1.3), freq=step, tz=ZoneInfo(zone))
    for stamped in (times, times.tz_localize(None)):
        slots, grid = gridded(np.arange(len(times)), stamped, step)
        assert_array_equal(slots, np.arange(len(times)))
    assert grid.clock_changes == 1
    assert [*map(grid.time_of, range(len(times)))] == stamped.as_unit("s").asi8.tolist()


def test_an_hour_that_is_replayed_on_another_night_is_late():
    times = pd.Timestamp("2024-10-20 02:00") + pd.to_timedelta(np.r_[-20:12, :30] * 5, "min")
    assert gridded(np.ones(62), times, "5min")[1].counts.late == 11


def test_spring_leaves_a_gap_in_naive_times():
    times = pd.date_range("2024-03-31", periods=60, freq="5min", tz=ZoneInfo("Europe/Oslo"))
    assert gridded(np.arange(60), times.tz_localize(None), "5min")[1].counts.gaps == 12


def test_a_flushed_slot_stays_closed():
    grid = TimeGrid(1, lateness=5)
    grid.push_many([1, 2], [0, 1])
    assert grid.flush().tolist() == [1, 2]
    assert [*grid.push_many([9, 4], [1, 3]), *grid.flush()][1:] == [4]
    assert (grid.counts.late, grid.counts.gaps) == (1, 1)


@pytest.mark.parametrize(
    ("xs", "ts", "message"),
    [
        ([1, "2"], [5, 6], "'2'"),
        ([1, 2], [5, "2024-01-01"], "2024-01-01"),
        ([1, 2], [5], "2 readings but 1 times"),
        ([1], np.array([5], "m8[s]"), "timedelta"),
        ([1], 5, "series of times"),
        ([1], [datetime(2024, 1, 1, tzinfo=UTC)], "naive"),
    ],
)
def test_bad_input_loses_nothing(xs, ts, message):
    grid = TimeGrid(1)
    grid.push(1, datetime(2024, 1, 1))
    before = grid.to_bytes()
    with pytest.raises((TypeError, ValueError), match=message):
        grid.push_many(xs, ts)
    assert grid.to_bytes() == before


@pytest.mark.parametrize(
    "options",
    [
        *({"step": step} for step in (0, -1, NAN, "", "5 fortnights", "1.5mo", "1mo 2d", None)),
        {"lateness": -1},
        {"duplicates": "sum"},
        {"fill": "spline"},
        {"max_fill": 3},
        {"origin": NAN},
    ],
)
def test_bad_parameters_are_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        TimeGrid(**{"step": 1, **options})


def test_resume_forgets_the_readings_and_goes_on_from_a_history():
    grid = TimeGrid("1min")
    grid.push_many([1.0, 2.0], [0, 60])
    with pytest.raises(ValueError, match="time of the last slot"):
        grid.resume(None, 10)
    assert grid.newest_time == 60
    grid.resume(6000, 10)
    grid.push_many([3.0, 4.0], [6000, 6060])
    assert (list(grid.flush()), grid.counts.late, grid.time_of(10)) == ([4.0], 1, 6060)
