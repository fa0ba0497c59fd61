"""The pictures of a pair of channels, and of their matrix."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from stream_acf import CrossCorrelogram, plot
from tests.channels.models import delayed, snapshot_of


def stems(panel):
    return np.array([segment[1] for segment in panel.collections[1].get_segments()])


def test_a_pair_peaks_at_its_delay():
    snapshot, axes = snapshot_of(**delayed(0)), Figure().subplots(1, 2)
    plot.cross_correlogram(snapshot, "x", "y", ax=axes)
    for panel in axes:
        lags, values = stems(panel).T
        assert lags[values.argmax()] == 7
    assert axes[1].get_legend().get_texts()[0].get_text() == "delay 7"


def test_the_matrix_has_the_earlier_channel_in_its_column_and_names_as_written():
    snapshot = snapshot_of(**delayed(0), **{r"$\oops$": np.ones(2000)})
    axes = Figure().subplots(3, 3)
    plot.cross_matrix(snapshot, of="iacf", ax=axes).savefig(io.BytesIO(), format="svg")
    assert_allclose(stems(axes[1, 0])[:, 1], snapshot.iacf()[:, 1, 0])
    assert axes[2, 2].texts[0].get_text() == "is constant"


def test_wrong_arguments_are_named():
    snapshot = snapshot_of(**delayed(0))
    with pytest.raises(TypeError, match="CrossSnapshot"):
        plot.cross_matrix(snapshot["x"])
    with pytest.raises(ValueError, match="'w'"):
        plot.cross_matrix(snapshot, channels=["w"])
    with pytest.raises(ValueError, match="two Axes"):
        plot.cross_correlogram(snapshot, "x", "y", ax=Figure().subplots())


@pytest.mark.filterwarnings("error")
def test_names_in_any_script_are_drawn_or_spelled_out(tmp_path):
    cross = CrossCorrelogram(["流量", "b"], 3)
    cross.update_many(np.random.default_rng(0).normal(size=(100, 2)))
    for figure in (
        plot.cross_matrix(cross.get()),
        plot.cross_correlogram(cross.get(), "流量", "b"),
    ):
        figure.savefig(tmp_path / "picture.png", dpi=30)


def test_a_frame_is_drawn_as_its_snapshot_is():
    valve = np.random.default_rng(0).normal(size=500)
    frame = pd.DataFrame({"valve": valve[3:], "flow": valve[:-3] + valve[:2:-1]})
    figure = plot.cross_correlogram(frame, "valve", "flow", ax=Figure().subplots(1, 2))
    assert figure.axes[1].get_legend().get_texts()[0].get_text() == "delay 3"
    assert len(plot.cross_matrix(frame, ax=Figure().subplots(2, 2)).axes) == 4
