"""The picture of every time scale."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from stream_acf import Correlogram, LogCorrelogram, plot
from tests.streams import daily


def drawn(values, **options):
    scales = LogCorrelogram()
    scales.update_many(values)
    figure = plot.log_correlogram(scales.get(), ax=Figure().subplots(), **options)
    figure.draw_without_rendering()
    return scales.get(), figure.axes[0]


def test_lags_and_cycles_are_in_the_units_of_the_step():
    snapshot, panel = drawn(daily(4000, period=48), step="30min")
    _, curve, _, mark = panel.lines
    assert (panel.get_xscale(), panel.get_xlabel()) == ("log", "lag (h)")
    np.testing.assert_allclose(curve.get_xydata().T, [snapshot.lags[1:] / 2, snapshot.acf()[1:]])
    assert mark.get_xdata()[0] == pytest.approx(24, rel=0.02)
    assert mark.get_label().endswith(" h, steady")


@pytest.mark.parametrize(("values", "words"), [([], "warming up"), ([1.0] * 50, "constant")])
def test_an_empty_picture_says_why(values, words):
    assert [text.get_text() for text in drawn(values)[1].texts] == [words]


def test_another_snapshot_is_refused():
    with pytest.raises(TypeError, match="LogSnapshot"):
        plot.log_correlogram(Correlogram().get())
