"""The definitions, written out slowly. Nothing here imports ``stream_acf``.

`summarise` works in extended precision about a shift near the mean, or, with
``exact=True``, in 400-digit decimals with no shift at all. ``test_reference.py``
holds the first to the second.
"""

import decimal
from dataclasses import dataclass

import numpy as np

LARGEST_SAMPLE = 1e150
SMALLEST_SD = 1e-130
STALE_HALF_LIVES = 64


@dataclass(frozen=True)
class Summary:
    """What a snapshot should hold. ``status`` is never "indefinite"."""

    n: int
    n_missing: int
    n_effective: float
    status: str
    mean: float
    variance: float
    acf: np.ndarray
    adjusted_acf: np.ndarray
    pairs: np.ndarray
    pair_spread: np.ndarray  # mean square of the observed pairs, over the variance


def slots(xs, window_size=None, missing="pairwise"):
    """Return the slots in view, with NaN at every gap."""
    x = np.array(xs, dtype=float)
    x[~(np.abs(x) <= LARGEST_SAMPLE)] = np.nan
    if missing == "drop":
        x = x[~np.isnan(x)]
    return x if window_size is None else x[-window_size:]


def _centre_extended(x, present, half_life):
    ages = np.arange(len(x), dtype=np.longdouble)[::-1]
    roots = np.exp2(-ages / (2 * (half_life or np.inf))) * present
    weights = roots**2
    values = np.where(present, x, 0).astype(np.longdouble)
    if weights.sum() == 0:
        return roots, np.nan, roots
    # Extended precision alone keeps just seven digits of a deviation at an offset
    # of 1e12. Subtracting a nearby double first is exact.
    shift = float(weights @ values / weights.sum())
    values -= shift
    rest = weights @ values / weights.sum()
    return roots, shift + rest, roots * (values - rest)


def _centre_decimal(x, present, half_life):
    number = decimal.Decimal
    step = number(2) ** (-1 / (2 * number(half_life or np.inf)))
    roots = np.array([step**age * bool(p) for age, p in enumerate(present[::-1])])[::-1]
    values = np.array([number(value) for value in np.where(present, x, 0)])
    mean = (roots * roots) @ values / (roots @ roots)
    return roots, mean, roots * (values - mean)


def _status(x, half_life):
    horizon = np.inf if half_life is None else STALE_HALF_LIVES * half_life + 1
    newest_first = x[::-1]
    ages = np.flatnonzero(~np.isnan(newest_first))
    if len(ages) < 2 or ages[1] > horizon:
        return "warming_up"
    differing = ages[newest_first[ages] != newest_first[ages[0]]]
    return "constant" if len(differing) == 0 or differing[0] > horizon else "ok"


def summarise(xs, nlags, *, window_size=None, half_life=None, missing="pairwise", exact=False):
    """Evaluate the definitions on a whole stream."""
    x = slots(xs, window_size, missing)
    present = ~np.isnan(x)
    n, size = int(present.sum()), len(x)
    status = _status(x, half_life)
    acf, adjusted, spread = (np.full(nlags + 1, np.nan) for _ in range(3))
    pairs = np.zeros(nlags + 1)
    if n == 0:
        return Summary(0, size, 0.0, status, np.nan, np.nan, acf, adjusted, pairs, spread)

    with decimal.localcontext(prec=400):
        roots, mean, y = (_centre_decimal if exact else _centre_extended)(x, present, half_life)
        weights, squares = roots * roots, y * y
        total, energy = weights.sum(), squares.sum()
        n_effective = float(total**2 / (weights @ weights)) if total else np.nan
        variance = energy / total if total else np.nan
        if status == "ok" and float(variance) < SMALLEST_SD**2:
            status = "constant"

        # Gaps before the first sample and after the last are no part of the series.
        first, last = np.flatnonzero(present)[[0, -1]]
        for lag in range(min(nlags, last - first) + 1):
            late, early = slice(first + lag, last + 1), slice(first, last + 1 - lag)
            pairs[lag] = pair_weight = roots[late] @ roots[early]
            if status != "ok" or pair_weight == 0:
                continue
            products = y[late] @ y[early]
            halves = (squares[late] + squares[early]) / 2
            observed = halves[present[late] & present[early]].sum()
            adjusted[lag] = products / pair_weight / variance
            spread[lag] = observed / pair_weight / variance
            if missing not in ("pairwise", "impute"):
                acf[lag] = products / energy
            elif observed == 0:
                acf[lag] = 0
            else:
                acf[lag] = (products / observed) * (halves.sum() / energy)

    variance = {"ok": float(variance), "constant": 0.0, "warming_up": np.nan}[status]
    return Summary(
        n, size - n, n_effective, status, float(mean), variance, acf, adjusted, pairs, spread
    )


def toeplitz(acf, size):
    """Return the correlation matrix of ``size`` consecutive samples."""
    index = np.arange(size)
    return np.asarray(acf)[np.abs(index[:, None] - index)]


def yule_walker(acf, order):
    """Solve the Yule-Walker equations directly, with no recursion."""
    return np.linalg.solve(toeplitz(acf, order), np.asarray(acf)[1 : order + 1])


def error_share(acf, order):
    """Return the share of the variance that the best AR(order) predictor leaves."""
    return 1 - yule_walker(acf, order) @ np.asarray(acf)[1 : order + 1]


def pacf(acf):
    """Return the last Yule-Walker coefficient of each order."""
    return np.array([1.0] + [yule_walker(acf, order)[-1] for order in range(1, len(acf))])


def iacf(acf, order):
    """Return the ACF of the moving average whose weights are the AR polynomial."""
    polynomial = np.concatenate([[1.0], -yule_walker(acf, order)])
    result = np.zeros(len(acf))
    for lag in range(order + 1):
        result[lag] = polynomial[lag:] @ polynomial[: order + 1 - lag]
    return result / result[0]


def burg(xs, nlags, *, half_life=None, padded=False):
    """Return Burg's PACF from the prediction errors that span no gap; NaN where there are none.

    A half-life tapers the centred samples. With `padded`, zeros precede the first sample and follow
    the last, which without gaps gives Yule-Walker's PACF. A sample with no neighbour counts as a
    gap, also for the mean.
    """
    x = slots(xs)
    present = ~np.isnan(x)
    first, last = np.flatnonzero(present)[[0, -1]]
    present &= np.r_[present[1:], False] | np.r_[False, present[:-1]]
    y = np.where(present, _centre_extended(x, present, half_life)[2], np.nan)[first : last + 1]
    if padded:
        y = np.pad(y, nlags)
    polynomial, result = np.ones(1, np.longdouble), np.full(nlags + 1, np.nan)
    result[0] = 1
    for order in range(1, min(nlags + 1, len(y))):
        stretches = np.lib.stride_tricks.sliding_window_view(y, order + 1)
        stretches = stretches[~np.isnan(stretches).any(axis=1)]
        if len(stretches) == 0:
            break
        polynomial = np.append(polynomial, 0)
        forward, backward = stretches @ polynomial[::-1], stretches @ polynomial
        result[order] = kappa = 2 * (forward @ backward) / (forward @ forward + backward @ backward)
        polynomial = polynomial - kappa * polynomial[::-1]
    return result


def multiple_tau(xs, half_life, start, levels):
    """Return the log-spaced lags, and at each the mean product of whole blocks, normalised."""
    x = slots(xs)
    present = ~np.isnan(x)
    weights = np.exp2(-np.arange(len(x), dtype=np.longdouble)[::-1] / (half_life or np.inf))
    roots, _, y = _centre_extended(x, present, half_life)
    centred = np.divide(y, roots, out=np.zeros_like(y), where=present)
    lags, means = [], []
    for size in 2 ** np.arange(levels):
        first, count = -start % size, (len(x) - (-start % size)) // size
        whole = slice(first, first + count * size)
        s, c = (each[whole].reshape(count, size).sum(axis=1) for each in (centred, present))
        w = weights[whole][::size]
        for j in range(0 if size == 1 else 9, 17):
            lags.append(int(j * size))
            means.append((w * s)[j:] @ s[: count - j] / ((w * c)[j:] @ c[: count - j]))
    return lags, (np.array(means) / means[0]).astype(float)
