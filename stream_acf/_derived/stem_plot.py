"""A correlation function as a small inline SVG, in the text's colour so that any theme suits it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

_WIDTH, _HEIGHT = 260, 140
_LEFT, _RIGHT, _ZERO, _REACH = 36, 254, 72, 50  # The plot's sides, its axis, and half its height.
_MOST_STEMS = 200
_LIMITS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


def stem_plot(name: str, values: NDArray[np.float64], band: NDArray[np.float64]) -> str:
    """Draw lags 1 and up. Where lags must share a stem, it shows the one farthest from zero."""
    nlags = len(values) - 1
    size = np.nan_to_num(np.abs(values))
    groups = np.array_split(np.arange(1, nlags + 1), min(nlags, _MOST_STEMS))
    lags = [int(group[size[group].argmax()]) for group in groups]
    band = np.minimum(np.nan_to_num(band), 1.0)
    largest = max(size[1:].max(), band[1:].max())
    limit = next((each for each in _LIMITS if each >= largest), 1.0)
    step, scale = (_RIGHT - _LEFT) / len(lags), _REACH / limit

    shade, stems = "", {False: "", True: ""}
    for place, lag in enumerate(lags):
        x, half = _LEFT + step * (place + 0.5), band[lag] * scale
        shade += (
            f"M{x - step / 2:.2f} {_ZERO - half:.1f}v{2 * half:.1f}h{step:.2f}v{-2 * half:.1f}z"
        )
        if size[lag]:
            stems[bool(size[lag] > band[lag])] += f"M{x:.1f} {_ZERO}v{-values[lag] * scale:.1f}"
    stroke = f'stroke="currentColor" stroke-width="{min(0.6 * step, 5):.1f}"'
    labels = [
        (_LEFT, 13, "start", name),
        (_LEFT - 4, _ZERO - _REACH + 4, "end", f"{limit:g}"),
        (_LEFT - 4, _ZERO + 4, "end", "0"),
        (_LEFT - 4, _ZERO + _REACH + 4, "end", f"{-limit:g}"),
        (_LEFT, _HEIGHT - 3, "start", "lag 1"),
        (_RIGHT, _HEIGHT - 3, "end", f"{nlags:,}"),
    ]
    return (
        f'<svg width="{_WIDTH}" height="{_HEIGHT}" role="img" aria-label="{name} by lag" '
        f'fill="currentColor" font-size="11"><path d="{shade}" fill="#4c8fd6" opacity="0.3"/>'
        f'<path d="M{_LEFT} {_ZERO}H{_RIGHT}" stroke="currentColor" stroke-width="0.5"/>'
        f'<path d="{stems[False]}" {stroke} opacity="0.5"/><path d="{stems[True]}" {stroke}/>'
        + "".join(
            f'<text x="{x}" y="{y}" text-anchor="{at}">{text}</text>' for x, y, at, text in labels
        )
        + "</svg>"
    )
