import numpy as np
import pytest

from stream_acf.monitors._baseline import quantile, running_median


@pytest.mark.parametrize("size", [7, 8, 41, 400])
def test_the_quick_order_statistics_are_numpys(size):
    values = np.random.default_rng(size).normal(size=size).round(1)
    for share in (0, 0.025, 0.5, 0.75, 0.97, 1):
        assert quantile(values, share) == np.quantile(values, share)
    for width in (5, 7):
        windows = np.lib.stride_tricks.sliding_window_view(values, width)
        assert running_median(values, width).tolist() == np.median(windows, axis=1).tolist()
