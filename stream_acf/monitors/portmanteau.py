"""The tests of white noise that need the samples, and not only their sums.

They hold under changing variance, skewness or spikes. `WhitenessCheck` has the formulas.
"""

from __future__ import annotations

import math
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_acf._core.acf.white_scores import (
    clipped_scores,
    first_samples,
    inflated_scores,
    permutation_scores,
)
from stream_acf._util import checks
from stream_acf._util.inference import chi_square_test, critical_value
from stream_acf.correlogram import Correlogram
from stream_acf.storage import export, restore

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.results import Portmanteau

    _Array = NDArray[np.float64]


ALPHA = 0.05  # The level of a verdict.
CLEARLY_LESS = 0.8  # Below this ratio of two Qs, their difference is no close call. A round figure.
FEWEST_SAMPLES = 4  # The variance of a lag's sum involves four different samples.
_BLOCK = 2**12  # samples that are held and clipped together; a feed may hold them, in 32 kB
_MOST_HELD = 2**16  # slots; a series that is nearly all gaps makes do with fewer samples
_LEAST_OF_USUAL = 0.6  # Set by the fitted residuals in benchmarks/checks.py.
_MOST_FITTED_LAGS = 10  # Their mean stands for all the lags of a larger model.
_NOTHING = np.empty(0)


class WinsorisedSums:
    """The lag sums of a series whose extremes are clipped, and those of its squares.

    It takes the series in runs of any length, and holds one block of it at a time.
    """

    def __init__(self, nlags: int, half_life: float | None = None, model_df: int = 0) -> None:
        self._nlags, self._half_life, self._model_df = nlags, half_life, model_df
        self._sums: tuple[Correlogram, ...] = ()  # Of the scores and their squares, once needed.
        self._most_effective = 2 * half_life / math.log(2) if half_life else math.inf
        self._held: list[tuple[int, _Array]] = []
        self._samples_held = self._slots_held = self._seen = 0
        self._origin, self._scale = math.nan, 0.0
        self._previous: _Array = _NOTHING  # The extremes of the block before, ...
        self._previous_size = 0  # ... which had so many samples.
        self._is_shared = False  # Whether a copy has the same two correlograms.
        self._kurtosis, self._fit_variance = 1.0, 0.0
        self._tested: tuple[Portmanteau, list[float]] | None = None  # until more is added

    def take(self, gap: int, values: _Array) -> None:
        """Take so many gaps, and then these slots, with NaN at the gaps among them."""
        while len(values):
            start, end, samples = first_samples(values, _BLOCK - self._samples_held, _MOST_HELD)
            self._hold(gap + start, values[start:end].copy(), samples)
            gap, values = 0, values[end:]
        if gap:
            self._hold(gap, values[:0].copy(), 0)

    def test(self) -> Portmanteau:
        """Test the series, which has ended."""
        return self._test_with_squares()[0]

    def leaves_no_model(self) -> bool:
        """Tell whether the test passes, and no lag alone would pay for a term of a model.

        A first or second lag must pay BIC's price, and a later one must stand out among all lags.
        """
        test, squares = self._test_with_squares()
        if not test.pvalue >= ALPHA:
            return False
        has_peak = max(squares) > critical_value(ALPHA, self._nlags) ** 2
        price = math.log(max(min(self._seen, self._most_effective), 1))
        return not has_peak and max(squares[:2]) < price

    def copy(self) -> WinsorisedSums:
        """Return a copy. The correlograms are shared until either has to add to them."""
        self._is_shared = True
        twin = object.__new__(WinsorisedSums)
        twin.__dict__ = vars(self) | {"_held": self._held.copy()}
        return twin

    def state(self) -> dict[str, Any]:
        """Return what it holds."""
        scores, squares = self._sums or self._empty_sums()
        return {
            "scores": export(scores),
            "squares": export(squares),
            "held": self._held,
            "seen": self._seen,
            "previous": self._previous,
            "previous_size": self._previous_size,
            "moments": [self._origin, self._scale, self._kurtosis, self._fit_variance],
        }

    def resume(self, state: dict[str, Any]) -> None:
        """Go on from what `state` gave."""
        self._sums = tuple(restore(Correlogram, state[name]) for name in ("scores", "squares"))
        self._seen = checks.integer("seen", state["seen"], 0)
        self._previous = state["previous"].astype(float)
        self._previous_size = checks.integer("previous_size", state["previous_size"], 0, _BLOCK)
        self._origin, self._scale, self._kurtosis, self._fit_variance = map(float, state["moments"])
        for gap, values in state["held"]:
            self.take(checks.integer("gap", gap, 0), values.astype(float))

    def _empty_sums(self) -> tuple[Correlogram, ...]:
        nlags, half_life = self._nlags, self._half_life
        return (
            Correlogram(nlags, half_life=half_life, missing="pairwise"),
            # The variance of a weighted sum has the squares of its weights.
            Correlogram(nlags, half_life=half_life and half_life / 2, missing="pairwise"),
        )

    def _test_with_squares(self) -> tuple[Portmanteau, list[float]]:
        self._release()
        if self._tested is None:
            squares, excess = self._standardised()
            self._tested = self._test_of(squares, excess), squares
        return self._tested

    def _test_of(self, squares: list[float], excess: float) -> Portmanteau:
        fitted = self._model_df
        if not squares:
            return chi_square_test(math.nan, self._nlags - fitted)
        statistic, df = math.fsum(squares), len(squares) - fitted
        if df < 1:
            return chi_square_test(statistic, df)
        # A fit takes its terms out of Q, but the clipped samples still see some of its error.
        left = self._fit_variance
        mean, variance = df + fitted * left, 2 * (df + fitted * left**2) + excess
        return chi_square_test(statistic * df / mean, df, variance * df / (2 * mean**2))

    def _standardised(self) -> tuple[list[float], float]:
        """Return the square of each testable lag's z-score, and their sum's excess variance."""
        of_scores, of_squares = self._sums or self._empty_sums()
        scores = of_scores.get()
        # About n / kurtosis samples carry the variance, and a correlation takes two.
        fewest = max(FEWEST_SAMPLES, 1.5 * self._kurtosis)
        if not scores.variance > 0 or scores.n_effective < fewest:
            return [], 0.0
        return inflated_scores(scores, of_squares.get(), self._kurtosis)

    def _hold(self, gap: int, values: _Array, samples: int) -> None:
        if self._held and not len(self._held[-1][1]):
            gap += self._held.pop()[0]
        self._held.append((gap, values))
        self._samples_held += samples
        self._slots_held += len(values)
        if self._samples_held == _BLOCK or self._slots_held > _MOST_HELD:
            self._release()

    def _release(self) -> None:
        """Clip the block that is held, and add it to the sums."""
        if not self._held:
            return
        if self._is_shared or not self._sums:
            self._sums = tuple(map(_copied, self._sums)) or self._empty_sums()
            self._is_shared = False
        held, self._held, self._tested = self._held, [], None
        samples, self._samples_held, self._slots_held = self._samples_held, 0, 0
        slots = np.concatenate([values for _, values in held]) if held[1:] else held[0][1]
        if samples and samples == len(slots):
            slots, squares = self._scored(slots)
        else:
            present, slots, squares = ~np.isnan(slots), slots.copy(), slots.copy()
            if samples:
                slots[present], squares[present] = self._scored(slots[present])
        start = 0
        for gap, values in held:
            for correlogram, series in zip(self._sums, (slots, squares), strict=True):
                if gap:
                    correlogram.skip(gap)
                correlogram.update_many(series[start : start + len(values)])
            start += len(values)

    def _scored(self, samples: _Array) -> tuple[_Array, _Array]:
        """Return the clipped samples, and the part of their squares that skewness leaves."""
        self._seen += len(samples)
        share = 1 / math.sqrt(min(self._seen, self._most_effective))
        # The last block may be too short to have quantiles of its own.
        size = self._previous_size + len(samples)
        count = min(int(share * size), (size - 1) // 4)
        (ordered := samples.copy()).sort()
        low, high = _limits(ordered, self._previous, count)
        self._previous = _extremes(ordered, int(share * (len(samples) + _BLOCK)) + 1)
        self._previous_size = len(samples)
        # Shifting keeps the digits of a large offset; scaling keeps fourth powers in range.
        if math.isnan(self._origin):
            self._origin = min(max(samples.item(0), low), high)
        if not self._scale:
            lowest, highest = max(ordered.item(0), low), min(ordered.item(-1), high)
            self._scale = max(self._origin - min(lowest, high), max(highest, low) - self._origin)
        units = self._origin, self._scale or 1.0
        scores, squares, kurtosis = clipped_scores(samples, low, high, *units)
        if math.isnan(kurtosis):
            return scores, squares
        weight = len(samples) / self._seen
        self._kurtosis += weight * (kurtosis - self._kurtosis)
        if self._model_df:
            raw = clipped_scores(samples, -math.inf, math.inf, *units)[0]
            unclipped = float(np.mean((low <= samples) & (samples <= high)))
            left = _fit_variance(scores - scores.mean(), raw, unclipped, self._model_df)
            self._fit_variance += weight * (left - self._fit_variance)
        return scores, squares


def winsorised_test(samples: NDArray[np.float64], nlags: int, model_df: int) -> Portmanteau:
    """Test the samples with their extremes clipped, allowing for changing variance."""
    sums = WinsorisedSums(nlags, model_df=model_df)
    sums.take(0, _from_first(samples))
    return sums.test()


def robust_test(samples: NDArray[np.float64], nlags: int, model_df: int) -> Portmanteau:
    """Sum ``(Σ y[t] y[t-k])² / Σ y[t]² y[t-k]²`` over the lags at which that is defined."""
    samples = _from_first(samples)
    present = ~np.isnan(samples)
    # Centring twice keeps the digits of a large offset; scaling keeps fourth powers in range.
    y = np.where(present, samples - samples[0], 0.0)
    y[present] -= y[present].mean()
    y /= np.abs(y).max()
    products, squares = _lag_sums(y, nlags), _lag_sums(y * y, nlags)
    return _summed(products[squares > 0] ** 2 / squares[squares > 0], model_df)


def rank_test(samples: NDArray[np.float64], nlags: int, model_df: int) -> Portmanteau:
    """Test the lag products of the mid-ranks against their moments over all permutations."""
    samples = _from_first(samples)
    present = ~np.isnan(samples)
    n = float(np.count_nonzero(present))
    if n < FEWEST_SAMPLES:
        return chi_square_test(math.nan, nlags - model_df)
    scores = np.zeros(len(samples))
    scores[present] = _standard_ranks(samples[present])
    kurtosis = float(np.sum((scores * scores) ** 2)) / n
    pairs = _lag_sums(present.astype(float), nlags)
    squares, excess = permutation_scores(
        zip(_lag_sums(scores, nlags), pairs, repeat(1.0)), n, kurtosis
    )
    return _summed(np.array(squares), model_df, 1 + excess / (2 * max(len(squares), 1)))


def _copied(correlogram: Correlogram) -> Correlogram:
    """Copy it without the stored format, which takes several times as long."""
    twin = correlogram.clone()
    twin.merge(correlogram)
    return twin


def _extremes(ordered: _Array, count: int) -> _Array:
    """Return so many of the lowest samples, and of the highest."""
    if len(ordered) <= 2 * count:
        return ordered
    return np.concatenate([ordered[:count], ordered[-count:]])


def _limits(ordered: _Array, previous: _Array, count: int) -> tuple[float, float]:
    """Return limits at one distance from the median, beyond which at most `count` lie each way.

    Unequal limits would shift the mean of a loud stretch, and that would pass for correlation.
    """
    pool = np.sort(np.concatenate([previous, ordered])) if len(previous) else ordered
    low, high = pool.item(count), pool.item(-1 - count)
    median = min(max(ordered.item(len(ordered) // 2), low), high)
    reach = max(high - median, median - low)
    if not reach and len(others := pool[pool != median]):
        # Nearly all are equal, and clipping the others to them would leave nothing to test.
        reach = float(np.median(np.abs(others - median)))
    return median - reach, median + reach


def _fit_variance(clipped: _Array, raw: _Array, unclipped: float, model_df: int) -> float:
    """Return the variance that a fitted lag's z-score keeps: 0 if nothing was clipped.

    Least squares makes the lag sum of the raw residuals zero. That moves the sum of the clipped
    ones by `slope` times as much, so what stays is the difference of the two.
    """
    raw = raw - raw.mean()
    regression = float(clipped @ raw) / float(raw @ raw)
    slope = unclipped * regression
    left = whole = 0.0
    for lag in range(1, min(model_df, _MOST_FITTED_LAGS) + 1):
        products = clipped[lag:] * clipped[:-lag]
        left += float(np.sum((products - slope * raw[lag:] * raw[:-lag]) ** 2))
        whole += float(products @ products)
    # Spikes that met have moved the fit until they no longer seem to. So the variance is at least a
    # share of what independent samples would give.
    ratio = float(raw @ raw) / float(clipped @ clipped)
    usual = 1 - 2 * slope * (ratio * regression) ** 2 + (slope * ratio) ** 2
    return max(left / whole if whole else 0.0, _LEAST_OF_USUAL * usual)


def _from_first(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    """Drop the leading gaps, which a window may or may not store."""
    return samples[np.isnan(samples).argmin() :]


def _lag_sums(terms: NDArray[np.float64], nlags: int) -> NDArray[np.float64]:
    """Return ``Σ terms[t] terms[t-k]`` for k from 1."""
    return np.correlate(np.append(terms[1:], np.zeros(nlags)), terms)


def _summed(squares: NDArray[np.float64], model_df: int, spread: float = 1.0) -> Portmanteau:
    statistic = float(squares.sum()) if len(squares) else math.nan
    return chi_square_test(statistic, len(squares) - model_df, spread)


def _standard_ranks(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the ranks with mean 0 and variance 1. Equal values share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2 - len(values) / 2)[which]
    return np.asarray(ranks / ranks.std())
