"""One row of results for each full window of a stored series."""

import numpy as np
import pytest

from stream_acf import rolling
from tests import reference
from tests.checks import assert_close, fed
from tests.streams import hard_streams, rough, with_gaps


@pytest.mark.parametrize("of", ["acf", "pacf", "iacf"])
@pytest.mark.parametrize("step", [1, 7, 100])
def test_rolling_has_one_row_per_full_window(of, step):
    xs = with_gaps(hard_streams(200)["spike"], "scattered")
    windows = [xs[stop - 60 : stop] for stop in range(60, 201, step)]
    expected = [getattr(fed(window, 3, missing="pairwise").get(), of)() for window in windows]
    assert_close(rolling(xs, 3, 60, step=step, of=of, missing="pairwise"), expected)


@pytest.mark.parametrize("name", hard_streams(10))
@pytest.mark.parametrize(("nlags", "size", "step"), [(3, 4, 1), (9, 50, 1), (16, 700, 3)])
def test_rolling_is_exact_on_hard_streams(name, nlags, size, step):
    xs = hard_streams(2400)[name]
    rows = rolling(xs, nlags, size, step=step)
    for index in range(0, len(rows), 13):
        expected = reference.summarise(xs[index * step :][:size], nlags)
        assert_close(rows[index], expected.acf if expected.status == "ok" else np.nan)


def test_every_variant_glides_alike(kernel_variant):
    xs = hard_streams(700)["offset_1e12"]
    expected = [fed(xs[start : start + 100], 21).get().acf() for start in range(601)]
    assert_close(rolling(xs, 21, 100), expected)


@pytest.mark.parametrize("missing", ["pairwise", "impute"])
@pytest.mark.parametrize("method", ["auto", "yule-walker", "burg"])
@pytest.mark.parametrize(("size", "step"), [(40, 7), (500, 97), (500, 800), (2500, 131)])
def test_rolling_equals_a_streaming_correlogram(size, step, method, missing):
    xs = np.append([np.nan] * 50, rough(2000 + 2 * size))
    correlogram, expected = fed(xs[:size], 6, window_size=size, missing=missing), []
    for stop in range(size, len(xs) + 1, step):
        expected.append(correlogram.get().pacf(method))
        correlogram.update_many(xs[stop : stop + step])
    rows = rolling(xs, 6, size, step=step, of="pacf", missing=missing, method=method)
    assert_close(rows, expected, 1e-8)


def test_imputing_changes_the_rolling_iacf_and_not_the_acf():
    xs = rough(900)
    expected = [fed(xs[:n], 6, window_size=700, missing="impute").get().iacf() for n in (700, 900)]
    assert_close(rolling(xs, 6, 700, step=200, of="iacf", missing="impute"), expected, 1e-8)
    assert_close(rolling(xs, 6, 700, missing="impute", method="burg"), rolling(xs, 6, 700), 0)


def test_rolling_over_less_than_a_window_is_empty():
    assert rolling(range(10), 3, 11).shape == (0, 4)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("step", 0),
        ("step", 1.5),
        ("of", "magic"),
        ("window_size", 3),
        ("window_size", None),
        ("missing", "drop"),
        ("method", "magic"),
    ],
)
def test_bad_rolling_arguments(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        rolling(range(50), **{"nlags": 3, "window_size": 10, name: value})
