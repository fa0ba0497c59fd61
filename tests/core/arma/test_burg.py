"""Burg's PACF from the lag sums and edges equals that from the samples."""

import numpy as np
import pytest
from statsmodels.tsa.stattools import pacf_burg

from stream_acf import Snapshot
from tests import reference
from tests.checks import assert_close, every_mode, fed
from tests.streams import ar1, smooth, thinned, with_outages

TOLERANCE = 1e-8
SERIES = {"rough": ar1(1500), "smooth": smooth(1500), "walk": np.cumsum(ar1(1500))}


def assert_segments(xs, nlags, **mode):
    """Check both methods on a series whose only gaps are outages."""
    snapshot = fed(xs, nlags, missing="impute", **mode).get()
    view, half_life = reference.slots(xs, mode.get("window_size")), mode.get("half_life")
    for method, padded in [("burg", False), ("yule-walker", True)]:
        expected = reference.burg(view, nlags, half_life=half_life, padded=padded)
        assert_close(snapshot.pacf(method), expected, TOLERANCE, method)


def test_the_reference_is_statsmodels_burg_and_with_padding_yule_walker():
    xs = SERIES["smooth"]
    assert_close(reference.burg(xs, 9), pacf_burg(xs, 9)[0])
    assert_close(reference.burg(xs, 9, padded=True), reference.pacf(reference.summarise(xs, 9).acf))


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("nlags", [1, 2, 20, 130])
@pytest.mark.parametrize("size", [None, 400])
def test_burg_equals_statsmodels(name, nlags, size):
    xs = SERIES[name]
    expected = pacf_burg(reference.slots(xs, size), nlags)[0]
    assert_close(fed(xs, nlags, window_size=size).get().pacf("burg"), expected, TOLERANCE)


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("half_life", [8, 300])
def test_a_half_life_tapers_the_samples(name, half_life):
    xs = SERIES[name] + 1e9
    expected = reference.burg(xs, 12, half_life=half_life)
    assert_close(fed(xs, 12, half_life=half_life).get().pacf("burg"), expected, TOLERANCE)


@every_mode
@pytest.mark.parametrize("size", [3, 5, 8, 9, 10])
def test_a_series_about_as_short_as_the_lags(size, mode):
    xs = ar1(size)
    expected = reference.burg(xs, 8, half_life=mode.get("half_life"))
    assert_close(fed(xs, 8, **mode).get().pacf("burg"), expected, TOLERANCE)


@pytest.mark.parametrize(
    "mode", [{}, {"half_life": 900}, {"window_size": 1500}, {"window_size": 4500}], ids=str
)
@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("last", [1, 2, 7, 8, 9, 80])
def test_no_error_spans_an_outage(last, offset, mode):
    # Far more outages than lags, so their edges are compressed. No window cuts a segment short.
    assert_segments(with_outages(smooth(6000 + last) + offset, 80, 70), 8, **mode)


@pytest.mark.parametrize("mode", [{}, {"half_life": 3}, {"half_life": 40}], ids=str)
def test_edges_that_have_faded_to_nothing_do_no_harm(mode):
    assert_segments(with_outages(ar1(12_030), 30, 70), 3, **mode)


@pytest.mark.parametrize("mode", [{}, {"half_life": 900}], ids=str)
def test_merged_parts_keep_every_edge(mode):
    xs = with_outages(smooth(6003) + 1e9, 80, 70)
    whole = fed([], 8, missing="impute", **mode)
    for part in np.split(xs, [1, 80, 1700, 1803, 3600, 3605, 5000]):
        whole.merge(fed(part, 8, missing="impute", **mode))
    assert_close(whole.get().pacf("burg"), reference.burg(xs, 8, **mode), TOLERANCE)


@pytest.mark.parametrize("nlags", [1, 3, 8, 17, 33, 70])
def test_every_kernel_variant(kernel_variant, nlags):
    assert_segments(with_outages(smooth(1205), 130, 70), nlags)


@every_mode
@pytest.mark.parametrize("scale", [1e-120, 1e120, 1e147])
def test_scale_changes_nothing(scale, mode):
    assert_segments(with_outages(smooth(2030), 30, 70) * scale, 4, **mode)


@pytest.mark.parametrize("xs", [np.arange(500.0), np.sin(0.3 * np.arange(500)), [1, -1] * 250])
def test_a_series_without_innovations_ends_in_zeros(xs):
    pacf = fed(xs, 30).get().pacf("burg")
    assert_close(pacf[1], reference.burg(xs, 1)[1])
    assert (np.abs(pacf) <= 1).all()
    assert pacf[-1] == 0


def test_pairwise_with_gaps_is_near_the_whole_series_where_it_is_not_smooth():
    xs = ar1(5000)
    assert_close(fed(thinned(xs, 0.05), 10).get().pacf("burg"), reference.burg(xs, 10), 0.035)


def test_a_snapshot_without_edges_gives_yule_walker():
    snapshot = Snapshot.from_acvf(0.5 ** np.arange(5), 100)
    assert_close(snapshot.pacf("burg"), [1, 0.5, 0, 0, 0])


@pytest.mark.parametrize("xs", [[], [1.0], [np.nan] * 9, [2.0] * 9])
def test_burg_is_undefined_where_the_acf_is(xs):
    assert np.isnan(fed(xs, 3).get().pacf("burg")).all()


def test_the_result_is_the_callers_own():
    snapshot = fed(ar1(50), 3).get()
    snapshot.pacf("burg")[:] = 7
    assert snapshot.pacf("burg")[0] == 1


@pytest.mark.parametrize("method", ["Burg", None, 1])
def test_an_unknown_method_is_refused(method):
    with pytest.raises(ValueError, match="method"):
        fed(ar1(50), 3).get().pacf(method)
