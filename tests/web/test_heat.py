import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf import Correlogram, Feed
from stream_acf.web.heat import heat
from stream_acf.web.history import MemoryBudget, Recorder

NOISE = np.random.default_rng(0).normal(size=4096)


def heat_of(*runs, method="yule-walker", **options):
    recorder = Recorder(MemoryBudget())
    for gap, values in runs:
        recorder.take(gap, values)
    samples = sum(np.isfinite(values).sum() for _, values in runs)
    return heat(recorder.history(), int(samples), Feed(5, **options).parameters, method, 160)


def test_a_column_has_the_functions_of_the_stretch_around_it():
    series = lfilter([1], [1, -0.7], NOISE)
    series[1000:1030] = np.nan
    found = heat_of((0, series[:1000]), (30, series[1030:]))
    assert found.edges[[0, -1]].tolist() == [0, len(series)]
    for column, centre in enumerate((found.edges[1:] + found.edges[:-1]) // 2):
        correlogram = Correlogram(5)
        correlogram.update_many(series[max(centre - found.window // 2, 0) :][: found.window])
        if centre > found.window // 2:
            seen = correlogram.get()
            expected = np.array([seen.acf(), seen.pacf(), seen.iacf()])[:, 1:]
            np.testing.assert_allclose(found.values[:, :, column], expected, atol=1e-10)


@pytest.mark.parametrize("clean", [False, True])
def test_the_maps_are_of_the_prepared_series_and_keep_their_place_across_a_gap(clean):
    rough = lfilter([1], [1, 0.8], NOISE[2048:])
    found = heat_of((0, NOISE[:2048].cumsum()), (4096, rough.cumsum()), diff=1, clean=clean)
    first = found.values[0, 0]
    assert np.abs(first[:7]).max() < 0.2
    assert np.isnan(first[10:22]).all()
    assert first[25:].max() < -0.65


def test_a_stretch_that_is_mostly_gap_is_undefined():
    found = heat_of(
        (0, NOISE[:1000]), (100, NOISE[1100:2000]), (100, NOISE[2100:2130]), (300, NOISE[:900])
    )
    centres = (found.edges[1:] + found.edges[:-1]) // 2
    assert np.isnan(found.values[:, :, np.abs(centres - 2240).argmin()]).all()
    assert np.isfinite(found.values[:, :, centres < 2000]).all()


def test_a_constant_stretch_is_undefined_and_a_short_series_has_no_maps():
    found = heat_of((0, np.append(np.ones(2048), NOISE[:2048])), method="auto")
    assert np.isnan(found.values[:, :, :15]).all()
    assert np.isfinite(found.values[:, :, 17:]).all()
    assert heat_of((0, NOISE[:100])) is None
