"""`CrossMoments` straight from the definitions, slowly, from the raw rows. It fills no gap."""

import numpy as np

from stream_acf import Correlogram
from stream_acf.channels._moments import CrossMoments, Gram


def centre(x, w):
    """Return the weighted means of the columns, and the columns about them with 0 at gaps."""
    seen = ~np.isnan(x)
    w = w[:, None] * seen
    total = np.where(w.sum(0) > 0, w.sum(0), np.nan)
    last = np.array(
        [column[ok][-1] if ok.any() else 0 for column, ok in zip(x.T, seen.T, strict=True)]
    )
    y = np.where(seen, x.astype(np.longdouble) - last, 0)
    offset = (w * y).sum(0) / total
    return (last + offset).astype(float), np.where(seen, y - offset, 0)


def lagged(a, b, nlags):
    """Return Σ a[t, i] b[t - k, j]."""
    a, b = np.asarray(a, float), np.asarray(b, float)
    return np.array([a[k:].T @ b[: max(len(b) - k, 0)] for k in range(nlags + 1)])


class Rows:
    """A completed series, with NaN where a channel is out."""

    def __init__(self, x, w, nlags):
        self.x, self.w, self.nlags = x, w, nlags

    def gram(self, order, channels):
        x, n = self.x[:, channels], len(self.x)
        z = np.hstack([x[order - k : max(n - k, 0)][: max(n - order, 0)] for k in range(order + 1)])
        whole = ~np.isnan(z).any(1)
        z, w = z[whole], self.w[order:][whole]
        if len(z) < 2:
            return Gram.undefined(order, len(channels), "the channels share too few slots")
        means, y = centre(z, w)
        matrix = ((y.T * w) @ y / w.sum()).astype(float)
        return Gram(matrix, means.reshape(order + 1, -1), float(w.sum() ** 2 / (w @ w)))

    def ccvf(self, channels):
        x = self.x[:, channels].copy()
        whole = ~np.isnan(x).any(1)
        x[~whole] = np.nan
        y = centre(x, self.w)[1] * np.sqrt(self.w)[:, None]
        return (lagged(y, y, self.nlags) / (self.w[whole].sum() or np.nan)).astype(float)


def pairwise(u, seen, nlags):
    """Return the pairwise CCF from tapered, standardised rows."""
    energy = u * u
    total, ends = energy.sum(0), np.zeros((2, nlags + 1, u.shape[1]), u.dtype)
    for i in np.flatnonzero(seen.any(0)):
        first, last = np.flatnonzero(seen[:, i])[[0, -1]]
        own = energy[first : last + 1, i]
        for k in range(1, nlags + 1):
            ends[:, k, i] = own[:k].sum() / total[i], own[-k:].sum() / total[i]
    paired = lagged(energy, seen, nlags) + lagged(seen, energy, nlags)
    return lagged(u, u, nlags) / paired * (2 - ends[0][:, :, None] - ends[1][:, None, :])


def moments(rows, nlags=20, *, channels=None, window_size=None, half_life=None, missing="impute"):
    """Return what a `CrossCorrelogram` would hold. With gaps, `gram` uses the complete rows."""
    x = np.array(rows, dtype=float)
    x = x[~np.isnan(x).any(1)] if missing == "drop" else x
    x = x[-window_size:] if window_size else x
    decay = 2 ** (-1 / half_life) if half_life else 1.0
    w = np.exp2(-np.arange(len(x), dtype=np.longdouble)[::-1] / (half_life or np.inf))
    seen = ~np.isnan(x)
    snapshots = []
    for column in x.T:
        own = Correlogram(nlags, half_life=half_life, missing=missing)
        own.update_many(column)
        snapshots.append(own.get())

    mean, y = centre(x, w)
    y, weight = y * np.sqrt(w)[:, None], w @ seen
    pairs = lagged(seen * w[:, None], seen, nlags).astype(float)
    status = np.array([snapshot.status for snapshot in snapshots])
    with np.errstate(all="ignore"):
        sd = np.sqrt((y * y).sum(0) / weight)
        u = y / np.where((status == "constant") | (status == "warming_up"), np.nan, sd)
        if missing == "conservative" or seen.all():
            ccf = lagged(u, u, nlags) / np.sqrt(np.outer(weight, weight))
        else:
            ccf = pairwise(u, seen, nlags)
    ccf = np.where(pairs > 0, ccf, np.nan).astype(float)
    sd = np.sqrt([snapshot.variance for snapshot in snapshots])
    scale = np.outer(sd, sd)
    return CrossMoments(
        channels=tuple(channels or (f"x{i}" for i in range(x.shape[1]))),
        nlags=nlags,
        missing=missing,
        decay=decay,
        slots=len(x),
        n_effective=max(snapshot.n_effective for snapshot in snapshots),
        count=seen.sum(0),
        weight=weight.astype(float),
        mean=mean,
        filled=np.zeros(x.shape[1]),
        ccvf=np.where((scale == 0) & (pairs > 0), 0, ccf * scale),
        ccf=ccf,
        pairs=pairs,
        snapshots=tuple(snapshots),
        completed=Rows(x, w, nlags),
    )
