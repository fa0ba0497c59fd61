"""The table of Ljung-Box tests, and a snapshot in a notebook."""

from xml.etree import ElementTree

import numpy as np
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox

from tests.derived.test_forecast import SERIES, snapshot

NOISE = np.random.default_rng(0).normal(size=300)


def test_the_table_is_that_of_statsmodels():
    table = snapshot(NOISE, 20).ljung_box_table(model_df=2).to_dict()
    peer = acorr_ljungbox(NOISE, [6, 12, 18], model_df=2)
    assert (table["lag"], table["df"]) == ([6, 12, 18], [4, 10, 16])
    np.testing.assert_allclose([table["statistic"], table["pvalue"]], peer.T)


def test_only_the_default_lags_give_way_to_nlags():
    found = snapshot(NOISE, 10)
    assert found.ljung_box_table() == {6: found.ljung_box(6), 10: found.ljung_box()}
    assert found.ljung_box_table([2], model_df=2).to_dict()["pvalue"] == [None]
    for lags in ([6, 12], [], 6, "6"):
        with pytest.raises((TypeError, ValueError), match="lags"):
            found.ljung_box_table(lags)


@pytest.mark.parametrize(
    ("series", "nlags", "words", "plots"),
    [
        (SERIES, 20, "Ljung-Box p < 0.001", 3),
        (NOISE, 20, "Ljung-Box p = 0.", 3),
        (NOISE[:5], 20, "some lags have no pair", 3),
        ([1, None, 2], 1, "No lag has a pair", 3),
        (SERIES, 50_000, "all 50,000 lags", 1),
        ([], 20, "fewer than two samples", 0),
    ],
    ids=range(6),
)
def test_a_notebook_gets_words_and_plots_of_a_bounded_size(series, nlags, words, plots):
    html = snapshot(series, nlags)._repr_html_()
    page = ElementTree.fromstring(html)
    assert words in "".join(page.itertext())
    assert len(page.findall(".//svg")) == plots
    assert len(html) < 30_000 and "nan" not in html
