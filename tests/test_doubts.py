"""What spoils a PACF is said, with its cure; and Burg's estimate serves every result."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf import Correlogram, Snapshot, plot
from stream_acf._core.arma import levinson
from tests.checks import assert_close, fed
from tests.streams import ar1


def smooth(size, seed=0):
    noise = np.random.default_rng(seed).normal(size=size + 500)
    return lfilter([1], [1, -1.9, 0.91], noise)[500:]


def with_gaps(xs, share, seed=1):
    return np.where(np.random.default_rng(seed).random(len(xs)) < share, np.nan, xs)


@pytest.mark.parametrize("missing", ["pairwise", "conservative"])
@pytest.mark.parametrize("share", [0.01, 0.05, 0.2])
def test_gaps_in_a_smooth_series_are_doubted_and_the_cure_works(missing, share):
    for seed in range(10):
        xs = smooth(3000, seed)
        gappy = with_gaps(xs, share, seed)
        [doubt] = fed(gappy, 20, missing=missing).get().doubts
        assert 'missing="impute"' in doubt
        cured = fed(gappy, 20, missing="impute").get()
        assert cured.to_dict(method="burg")["doubts"] == []
        assert_close(cured.pacf("burg"), fed(xs, 20).get().pacf("burg"), 0.08)


@pytest.mark.parametrize("missing", ["pairwise", "impute"])
@pytest.mark.parametrize("options", [{}, {"window_size": 300}, {"half_life": 100}], ids=str)
@pytest.mark.parametrize("phi", [0, 0.5, -0.5])
def test_harmless_gaps_and_ends_are_not_doubted(missing, options, phi):
    for seed in range(10):
        snapshot = fed(with_gaps(ar1(1000, phi, seed), 0.05), 20, missing=missing, **options).get()
        assert snapshot.doubts == ()
        assert snapshot.to_dict(method="auto")["method"] == "yule-walker"


def test_biased_ends_are_doubted_only_if_yule_walker_is_asked_for():
    snapshot = fed(np.sin(np.arange(400) / 30 + 1) + 1e-4 * smooth(400), 10).get()
    [doubt] = snapshot.to_dict(method="yule-walker")["doubts"]
    assert 'method="auto"' in doubt
    chosen = snapshot.to_dict()
    assert (chosen["method"], chosen["doubts"], snapshot.doubts) == ("burg", [], ())
    assert chosen["pacf"] == snapshot.pacf("burg").tolist()
    assert chosen["iacf"] == snapshot.iacf(method="burg").tolist()
    assert snapshot.to_frame(method="burg")["pacf"].tolist() == chosen["pacf"]
    json.dumps(chosen, allow_nan=False)


def test_a_series_that_is_mostly_drawn_is_doubted():
    [doubt] = fed(with_gaps(ar1(4000), 0.5), 5, missing="impute").get().doubts
    assert doubt.startswith(("At least 49%", "At least 50%", "At least 51%"))


def seasonal(period, size):
    return lfilter([1], [1, *[0] * (period - 1), -0.7], np.random.default_rng(0).normal(size=size))


def test_a_season_beyond_the_reach_of_the_draws_is_doubted():
    [doubt] = fed(with_gaps(seasonal(500, 10_000), 0.1), 510).get().doubts
    assert "too small at longer lags" in doubt


@pytest.mark.parametrize("period", [24, 96, 288])
def test_a_season_within_their_reach_keeps_its_size(period):
    xs = seasonal(period, 8000)
    filled, whole = fed(with_gaps(xs, 0.1), period + 6).get(), fed(xs, period + 6).get()
    assert filled.doubts == ()
    assert_close(filled.pacf()[period], whole.pacf()[period], 0.03)
    assert_close(filled.pacf()[:31], whole.pacf()[:31], 0.03)


@pytest.mark.parametrize("distance", [1, 2, 5])
def test_a_gap_near_a_spike_is_not_filled_with_part_of_it(distance):
    xs = np.zeros(600)
    xs[300], xs[300 + distance], xs[[100, 500]] = 1, np.nan, np.nan
    assert abs(fed(xs, 10, missing="impute").get().pacf()[1:]).max() < 0.1


def test_a_step_does_not_set_the_size_of_every_draw():
    errors = []
    for seed in range(21):
        xs = ar1(2000, 0.9, seed) + 300 * (np.arange(2000) > 1000)
        filled = fed(with_gaps(xs, 0.1, seed), 10, missing="impute").get()
        errors.append(abs(filled.pacf("burg") - fed(xs, 10).get().pacf("burg")).max())
    assert np.median(errors) < 0.01


def test_an_exact_formula_says_where_burg_stops():
    result = fed([1.0, -1.0] * 50, 5).get().to_dict(method="burg")
    assert result["pacf"] == pytest.approx([1, -1, 0, 0, 0, 0])
    assert "rounding" in result["doubts"][0]


def test_a_snapshot_without_ends_names_the_method_that_it_used():
    snapshot = Snapshot.from_acvf([4.0, 2.0, 1.0], n=100)
    assert snapshot.to_dict(method="burg") == snapshot.to_dict()
    assert snapshot.doubts == ()


@pytest.mark.parametrize("share", [0, 0.05])
def test_models_and_spectra_follow_the_method(share):
    snapshot = fed(with_gaps(smooth(2000), share), 8, missing="impute").get()
    model = snapshot.ar(method="burg")
    assert_close(model.coefficients, [1.9, -0.91], 0.03)
    assert model.sigma2 == pytest.approx(1, abs=0.1)
    a = model.polynomial
    iacf = snapshot.iacf(2, method="burg")
    assert_close(iacf[:3], np.correlate(a, a, "full")[2:] / (a @ a))
    assert_close(snapshot.iacf_by_order([2], method="burg")[2], iacf)
    assert snapshot.iacf_interval(2, method="burg").contains(iacf).all()
    assert snapshot.spectrum(2, method="burg").density[0] == pytest.approx(
        model.sigma2 / a.sum() ** 2
    )
    assert np.isfinite(snapshot.iacf(method="spectral")).all()


def test_the_acf_of_a_pacf_inverts_levinson_durbin():
    snapshot = fed(ar1(300), 12).get()
    assert_close(levinson.autocorrelations(snapshot.pacf()), snapshot.acf())
    assert_close(levinson.autocorrelations([1, 0.5, np.nan, 0.1]), [1, 0.5, np.nan, np.nan])


def test_bands_keep_their_level_on_white_noise_with_drawn_gaps():
    rng, outside = np.random.default_rng(0), []
    for _ in range(600):
        xs = np.where(rng.random(1000) < 0.2, np.nan, rng.normal(size=1000))
        snapshot = fed(xs, 20, missing="impute").get()
        outside.append(
            [abs(getattr(snapshot, of)()) > snapshot.band(of) for of in ("pacf", "iacf")]
        )
    for lags in (slice(1, 5), slice(5, 21)):
        rates = np.array(outside)[:, :, lags].mean(axis=(0, 2))
        assert ((rates > 0.035) & (rates < 0.065)).all()


def test_pictures_carry_the_doubts():
    snapshot = fed(with_gaps(smooth(1000), 0.05), 10, missing="pairwise").get()
    assert snapshot.doubts[0] in repr(snapshot).replace("\\", "")
    assert snapshot.doubts[0] in snapshot._repr_html_()
    written = [text.get_text() for panel in plot.correlogram(snapshot).axes for text in panel.texts]
    assert snapshot.doubts[0] in [" ".join(text.split()) for text in written]
    legend = plot.heatmap([snapshot, snapshot], of="pacf").axes[0].get_legend()
    assert legend.get_texts()[-1].get_text().startswith("2 of 2 snapshots are in doubt")


def test_a_picture_draws_the_estimator_asked_for():
    snapshot = fed(smooth(200), 10).get()
    [panel] = plot.correlogram(snapshot, of="pacf", estimator="burg").axes
    assert_close(panel.lines[0].get_ydata(), snapshot.pacf("burg")[1:])
    assert panel.get_ylabel() == "PACF (Burg)"


@pytest.mark.parametrize("call", ["pacf", "iacf", "ar", "spectrum", "to_dict", "iacf_by_order"])
def test_an_unknown_method_is_refused(call):
    with pytest.raises(ValueError, match="method must be one of"):
        getattr(fed(ar1(50), 3).get(), call)(method="ols")


def test_the_repr_of_very_many_lags_leaves_the_doubts_to_be_asked_for():
    correlogram = Correlogram(2001)
    correlogram.update_many(np.sin(np.arange(3000) / 50))
    assert repr(correlogram.get()).endswith("doubts=<not computed>)")
    assert correlogram.get().doubts


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("missing", ["pairwise", "impute", "conservative", "drop"])
@pytest.mark.parametrize("half_life", [None, 0.01, 3])
def test_doubts_neither_raise_nor_warn_on_tiny_or_constant_series(missing, half_life):
    for series in ([], [1], [1, 2], [1, None, 2], [3, 3, None, 3], [1, -1, None, -1, 1, -1]):
        correlogram = Correlogram(4, half_life=half_life, missing=missing)
        correlogram.update_many(series)
        snapshot = correlogram.get()
        assert list(snapshot.doubts) == snapshot.to_dict()["doubts"]
        assert isinstance(snapshot.to_dict(method="burg")["doubts"], list)
