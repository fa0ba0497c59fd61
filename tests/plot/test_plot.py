"""Pictures, and the table for notebooks."""

import io
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from matplotlib.figure import Figure
from scipy.signal import lfilter

from stream_acf import Alarm, Correlogram, plot, rolling

pytestmark = pytest.mark.filterwarnings("error")

SERIES = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=1000))
ROWS = rolling(SERIES, 6, 200, step=200)
SLOTS = range(199, 1000, 200)
ALARM = Alarm(index=499, lag=3, sign=1, onset=450)
HOURS = [datetime(2024, 3, 1, tzinfo=UTC) + timedelta(hours=hour) for hour in range(5)]


def snapshot(values=SERIES, nlags=6):
    correlogram = Correlogram(nlags)
    correlogram.update_many(values)
    return correlogram.get()


def drawn(figure):
    figure.savefig(io.BytesIO(), format="raw", dpi=30)
    return figure


def stems(panel):
    return np.array([each.get_segments() for each in panel.collections[1::2]])[:, :, 1, 1]


def marked(panel):
    return [line.get_xdata()[0] for line in panel.lines if line.get_label() == "alarm"]


@pytest.fixture
def ax():
    return Figure().subplots()


def test_each_panel_has_its_function_and_its_band():
    found = snapshot()
    figure = plot.correlogram(found, ax=Figure().subplots(3), alpha=0.01, method="bartlett")
    for panel, name in zip(drawn(figure).axes, ("acf", "pacf", "iacf"), strict=True):
        assert stems(panel)[0] == pytest.approx(getattr(found, name)()[1:])
        heights = np.abs(panel.collections[0].get_paths()[0].vertices[:, 1])
        assert set(heights) == set(found.band(name, alpha=0.01, method="bartlett")[1:])


def test_one_axes_holds_all_three_or_the_one_asked_for(ax):
    found = snapshot()
    assert plot.correlogram(found, ax=ax) is ax.figure
    assert stems(ax) == pytest.approx(np.array([found.acf(), found.pacf(), found.iacf()])[:, 1:])
    (panel,) = plot.correlogram(found, of="pacf", ax=Figure().subplots()).axes
    assert stems(panel) == pytest.approx(found.pacf()[None, 1:])


@pytest.mark.parametrize(
    ("values", "reason"),
    [([], "fewer than two"), ([3] * 9, "constant"), ([1, None, 2, None, 4, None] * 9, "undefined")],
)
def test_an_undefined_snapshot_is_drawn_with_its_reason(values, reason):
    figure = drawn(plot.correlogram(snapshot(values), ax=Figure().subplots(3)))
    assert all(reason in panel.texts[0].get_text() for panel in figure.axes)
    assert reason in snapshot(values)._repr_html_()


def test_titles_are_never_mathtext(ax):
    title = "$\\nonsense{$\n\x1b\udc80"
    drawn(plot.heatmap(ROWS, ax=ax, title=title))
    assert ax.get_title("left") == r"$\nonsense{$\n\x1b\udc80"


def test_matplotlib_is_left_as_it_was(ax):
    pyplot.switch_backend("agg")
    before = dict(matplotlib.rcParams), pyplot.get_fignums()
    plot.heatmap(ROWS, ax=ax, times=HOURS)
    plot.correlogram(snapshot(), ax=Figure().subplots(3))
    assert pyplot.get_fignums() == before[1]
    figures = [plot.correlogram(snapshot(), title="$_$"), plot.heatmap(ROWS)]
    assert [len(drawn(figure).axes) for figure in figures] == [3, 2]
    for figure in figures:
        pyplot.close(figure)
    assert (dict(matplotlib.rcParams), pyplot.get_fignums()) == before


@pytest.mark.parametrize("of", ["acf", "pacf", "iacf"])
def test_snapshots_and_an_array_give_the_same_heat_map(of):
    rows = rolling(SERIES, 6, 200, step=200, of=of)
    for history in (rows, rows.tolist(), pd.DataFrame(rows), map(snapshot, SERIES.reshape(5, -1))):
        (image,) = plot.heatmap(history, of=of, ax=Figure().subplots()).axes[0].images
        assert image.get_array().filled() == pytest.approx(rows[:, 1:].T)
        assert image.get_clim() == pytest.approx(np.array([-1, 1]) * abs(rows[:, 1:]).max())


@pytest.mark.parametrize(
    "times",
    [HOURS, pd.DatetimeIndex(HOURS), np.arange("2024-03-01T00", "2024-03-01T05", dtype="M8")],
)
def test_alarms_are_placed_among_dates(ax, times):
    drawn(plot.heatmap(ROWS, times=times, slots=SLOTS, alarms=[ALARM, times[3]], ax=ax))
    expected = dates.date2num([HOURS[0] + timedelta(hours=1.5), HOURS[3]])
    assert marked(ax) == pytest.approx(expected, abs=1e-8)


def test_alarms_are_placed_among_slots_and_those_out_of_view_are_left_out(ax):
    plot.heatmap(ROWS, slots=SLOTS, alarms=[ALARM, 700, 5000, Alarm(150, 1, 1, 0)], ax=ax)
    assert marked(ax) == [499, 700, 150]
    assert ax.get_xlim() == (99, 1099)


def test_an_alarm_that_cannot_be_placed_is_not_dropped_in_silence(ax):
    with pytest.warns(UserWarning, match="slots="):
        plot.heatmap(ROWS, alarms=[ALARM], ax=ax)


@pytest.mark.parametrize("others", [[], [snapshot()]])
def test_undefined_cells_have_their_reason(ax, others):
    drawn(plot.heatmap([snapshot([3] * 9), *others], ax=ax))
    assert ax.get_legend().get_texts()[0].get_text() == "undefined: the series is constant"


@pytest.mark.parametrize(
    ("history", "options", "cause"),
    [
        ([], {}, "at least one row"),
        (ROWS[0], {}, "at least 100 slots"),
        (snapshot(), {}, "snapshots or a 2-D array"),
        ([snapshot(), snapshot(nlags=3)], {}, "differ in nlags"),
        (ROWS, {"of": "acvf"}, "of must be"),
        (ROWS, {"times": [1, 2]}, "each of 5 rows"),
        (ROWS, {"times": [1, 2, 2, 3, 4]}, "must rise"),
        (ROWS, {"times": list("abcde")}, "numbers or dates"),
        (ROWS, {"times": HOURS, "alarms": [ALARM]}, "slots="),
        (ROWS, {"times": HOURS, "alarms": [3]}, "an Alarm or a date"),
        (ROWS, {"alarms": [None]}, "an Alarm or a number"),
    ],
)
def test_a_bad_heat_map_is_refused_before_anything_is_drawn(ax, history, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        plot.heatmap(history, ax=ax, **options)
    assert not ax.has_data()


def test_a_bad_correlogram_is_refused():
    with pytest.raises(TypeError, match="Snapshot"):
        plot.correlogram(Correlogram())
    with pytest.raises(ValueError, match="one Axes or 3, got 2"):
        plot.correlogram(snapshot(), ax=Figure().subplots(2))


def test_a_notebook_gets_a_table_with_bold_outside_the_band():
    found = snapshot(nlags=500)
    page = ElementTree.fromstring(found._repr_html_())
    cells = [row.find("td") for row in page.find("table/tbody")]
    assert [float("".join(cell.itertext())) for cell in cells] == list(found.acf()[1:41].round(3))
    outside = abs(found.acf()) > found.band()
    assert [cell.find("b") is not None for cell in cells] == list(outside[1:41])
    assert "all 500 lags" in "".join(page.itertext())


def test_a_heat_map_of_a_series_shows_its_change_at_its_time():
    values = np.random.default_rng(0).normal(size=3000)
    values[1500:] = np.convolve(values, np.ones(8), "same")[1500:]
    series = pd.Series(values, pd.date_range("2025-01-01", periods=3000, freq="min"))
    dated, plain = (plot.heatmap(it, ax=Figure().subplots()).axes[0] for it in (series, values))
    assert dates.num2date(dated.get_xlim()[1]).day == 3 and plain.get_xlim()[1] > 2990
    for panel in (dated, plain):
        first_lag = panel.images[0].get_array()[0]
        assert abs(first_lag[:100]).max() < 0.2 and first_lag[-100:].min() > 0.7
