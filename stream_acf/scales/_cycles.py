"""Cycles, from the spectral peaks of all levels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._core.arma import levinson
from stream_acf._mean_error import aic_order
from stream_acf.results import Cycle

if TYPE_CHECKING:
    from collections.abc import Iterator

    from stream_acf.scales._level import Level

P = dict(FLOOR=0.7, Z=4.0, ENV=0.6, ZE=1.0, FAR=1.8, PER=6)
FLANK = np.geomspace(1.2, 2, 9)


@dataclass
class Peak:
    period: float
    share: float
    persistence: float
    score: float
    size: int
    clear: bool
    env: float
    blocks: float


def peaks(level: Level, variance: float) -> Iterator[Peak]:
    m, size = min(level.observed, level.blocks), level.size
    if m < 32 or level.observed < 0.5 * level.blocks:
        return
    pacf = level.pacf
    order = aic_order(pacf, m)
    a = levinson.ar_polynomial(pacf[: order + 1])
    noise = level.acvf[0] * levinson.error_variances(pacf)[order]
    poles = np.roots(a)
    sd = math.sqrt(2 * (len(pacf) - 1) / m)
    for z in poles[poles.imag > 0]:
        w = float(np.angle(z))
        period = 2 * math.pi / w
        if period > min(16, m / P["PER"]) or (period < 4 and size > 1):
            continue
        log_s = lambda at: (
            -2 * np.log(abs(np.polyval(a, np.exp(1j * np.minimum(at, np.pi)))) + 1e-300)
        )
        top = log_s(w)
        height = top - (np.median(log_s(w / FLANK)) + np.median(log_s(w * FLANK))) / 2
        score = (height - P["FLOOR"]) / sd
        if score < P["Z"]:
            continue
        fine = np.geomspace(1.2, P["FAR"], 25)
        env = top - (log_s(w / fine).max() + log_s(w * fine).max()) / 2
        residue = noise * z ** (order - 1) / (np.polyval(np.polyder(a), z) * np.polyval(a[::-1], z))
        gain = (math.sin(w / 2) / (size * math.sin(w / 2 / size))) ** 2
        share = min(2 * residue.real / gain / variance, 1.0)
        if share > 1e-5:
            yield Peak(
                period * size,
                share,
                1 / (period * max(-math.log(abs(z)), 1e-12)),
                score,
                size,
                env > P["ENV"] + P["ZE"] * sd,
                env,
                m,
            )


def same(a, b):
    return abs(math.log(a.period / b.period)) < 0.05 + 0.4 / max(
        min(a.persistence, b.persistence), 1
    )


def find(levels: list[Level], variance: float) -> list[Cycle]:
    found = []
    every = [c for level in levels for c in peaks(level, variance)]
    for c in sorted(every, key=lambda c: -c.score):
        if not any(same(c, o) for o in found):
            found.append(c)
    found = [
        c
        for c in found
        if c.share
        > 2 * sum(o.share * (o.period / c.period) ** 2 for o in found if o.period < 2 * c.size)
    ]
    kept = []
    for c in sorted(found, key=lambda c: -c.period):
        for parent, harmonics in reversed(kept):
            ratio = parent.period / c.period
            k = round(ratio)
            limit = 2 * max((share for j, share in harmonics if j >= k // 2), default=0)
            if k > 1 and abs(ratio / k - 1) < 0.03 and (k <= 4 or c.share < limit):
                harmonics.append((k, c.share))
                parent.share = min(parent.share + c.share, 1.0)
                break
        else:
            if c.clear:
                kept.append((c, []))
    return [
        Cycle(float(c.period), float(c.share), c.persistence, bool(c.persistence > 5))
        for c, _ in sorted(kept, key=lambda c: -c[0].share)
    ]
