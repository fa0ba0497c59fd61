"""The terminal bar charts."""

import numpy as np
import pytest

from stream_acf import Correlogram, Snapshot
from stream_acf._functions import Functions
from stream_acf.reporting.render import Screen, lag_spans


def test_a_bar_has_the_length_and_the_side_of_its_value():
    snapshot = Snapshot.from_acvf([1, -0.75, 0.5625, -0.05], n=100)
    rows = Screen(ascii_only=True).chart(Functions(snapshot))[2:]
    assert [row[:28] for row in rows] == [
        "  1  -0.75*  ######|..      ",
        "  2   0.56*      ..|####-   ",
        "  3  -0.05       .-|..      ",
    ]


@pytest.mark.parametrize("nlags", [1, 49, 50, 51, 88, 89, 400, 100_000])
@pytest.mark.parametrize("rows", [1, 3, 12, 50])
def test_every_lag_is_in_one_row(nlags, rows):
    spans = lag_spans(nlags, rows)
    assert len(spans) <= rows
    assert [lag for span in spans for lag in span] == list(range(1, nlags + 1))


@pytest.mark.parametrize("width", [40, 60, 80, 120])
def test_the_chart_fits_its_width(width):
    snapshot = Snapshot.from_acvf((-0.99) ** np.arange(301), n=10**6)
    assert max(map(len, Screen(width).chart(Functions(snapshot)))) <= width


def test_noise_stars_about_one_row_in_twenty_however_many_lags_share_it():
    generator, rows = np.random.default_rng(0), []
    for _ in range(20):
        correlogram = Correlogram(500)
        correlogram.update_many(generator.normal(size=20_000))
        rows += Screen().chart(Functions(correlogram.get()))[14:]
    assert 0.02 < np.mean([row[14] == "*" for row in rows]) < 0.08
