"""Who leads whom. docs/explanation/channels.md gives the rules and the reason for each."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stream_acf.channels._bands import critical_correlation
from stream_acf.channels._filling_bias import FillingBias
from stream_acf.channels._regression import Array, Lagged, UndefinedError, unusable
from stream_acf.channels.results import Lead

if TYPE_CHECKING:
    from stream_acf.channels._moments import CrossMoments

LONGEST_DELAY = 1000
_ROWS_PER_LAG = 5
_FEWEST_ROWS = 20
# The bias from filled gaps, over its estimate: set on the reverse leads in
# benchmarks/channels.py, with 20% of the cells lost.
_BIAS_MARGIN = 1.5
# A lag must be this many times the upper quartile of the lags before it. A stretch of a sine
# reaches 2 at most; the rest is for noise, and was set on the cycles of benchmarks/channels.py.
_CONTRAST = 3.0
# A filter is long enough once it leaves at most this multiple of the best one's variance. Without
# this rule, slow drifts in a soil logger's channels passed for leads at the last lags.
_NEARLY_WHITE = 1.02
# Of the channels that might account for a lead, only the strongest are tried.
_MOST_SUSPECTS = 4


@dataclass(frozen=True)
class _Link:
    delay: int
    correlation: float
    reach: int  # The last lag that was tested.


@dataclass(frozen=True)
class Search:
    """The leads, direct ones first and then by strength, and why other pairs are left open."""

    alpha: float
    leads: list[Lead]
    undecided: dict[tuple[str, str], str]


def search(moments: CrossMoments, alpha: float) -> Search:
    """Test every pair of channels that vary, in both directions."""
    usable = sorted(set(range(len(moments.channels))) - set(unusable(moments)))
    each = alpha / max(len(usable) * (len(usable) - 1), 1)
    names = moments.channels
    links: dict[tuple[int, int], _Link] = {}
    undecided = {}
    for a, b in itertools.combinations(usable, 2):
        try:
            links |= _links(moments, (a, b), each)
        except UndefinedError as error:
            undecided[names[a], names[b]] = str(error)
    found = []
    for (leader, follower), link in links.items():
        others = _accounted_for(moments, links, leader, follower, each)
        found.append(
            Lead(
                names[leader],
                names[follower],
                link.delay,
                abs(link.correlation),
                1 if link.correlation > 0 else -1,
                through=tuple(names[at] for at in others if (leader, at) in links),
                common=tuple(names[at] for at in others if (leader, at) not in links),
            )
        )
    found.sort(key=lambda lead: (not lead.direct, -lead.strength))
    return Search(alpha, found, undecided)


def _links(
    moments: CrossMoments, pair: tuple[int, int], alpha: float
) -> dict[tuple[int, int], _Link]:
    """Return the leads within a pair, each direction tested at the level alpha.

    If there is none, and one direction cannot be told, raise `UndefinedError`.
    """
    rows = min(moments.snapshots[at].n_effective for at in pair)
    if (moments.count[list(pair)] < moments.slots).any():
        rows = Lagged.of(moments, 0, pair).rows
    if rows < _FEWEST_ROWS:
        raise UndefinedError(f"they share fewer than {_FEWEST_ROWS} rows")
    lagged = Lagged.of(moments, min(moments.nlags, int(rows / _ROWS_PER_LAG), LONGEST_DELAY), pair)
    links, doubt = {}, None
    for cause in (0, 1):
        try:
            if link := _link(moments, pair, lagged, cause, alpha):
                links[pair[cause], pair[1 - cause]] = link
        except UndefinedError as error:
            doubt = error
    if doubt and not links:
        raise doubt
    return links


def _limit(lagged: Lagged, channels: int, alpha: float) -> tuple[float, float]:
    """Return the limit of chance over all lags, and the standard error, both as Fisher's z."""
    df = lagged.rows - channels * lagged.order - 2
    if df < _FEWEST_ROWS / 4:
        raise UndefinedError("they share too few rows for these lags")
    return math.atanh(critical_correlation(alpha / lagged.order, df)), 1 / math.sqrt(df)


def _fisher(correlations: Array) -> Array:
    return np.asarray(np.arctanh(np.clip(correlations, -1 + 1e-15, 1 - 1e-15)))


def _unbiased(z: Array, bias: FillingBias, cause: int, effect: int, *given: int) -> Array:
    """Return |z| less what filled gaps may have added to it."""
    added = np.sign(z) * bias.of(lambda each: _fisher(each.stepwise(cause, effect, given)))
    return np.asarray(abs(z) - _BIAS_MARGIN / bias.share * np.maximum(added, 0))


def _link(
    moments: CrossMoments, pair: tuple[int, int], lagged: Lagged, cause: int, alpha: float
) -> _Link | None:
    effect = 1 - cause
    limit, error = _limit(lagged, 2, alpha)
    correlations = lagged.stepwise(cause, effect)
    z = _fisher(correlations)
    if not (abs(z[1:]) > limit).any():
        return None
    predicts = _unbiased(z, FillingBias(moments, pair, lagged), cause, effect) > limit
    if not predicts[1:].any():
        raise UndefinedError("their filled gaps could feign a lead as strong as the one seen")
    needed = max(_whitening_order(lagged, at) for at in (cause, effect))
    filters = functools.cache(lambda most: [lagged.whitening_filter(at, most) for at in (0, 1)])
    for lag in map(int, 1 + np.flatnonzero(predicts[1 : lagged.order + 1 - needed])):
        own = filters(max(min(lagged.order - lag, lagged.order // 2), needed))
        ahead, behind = _both_ways(lagged, cause, own[cause], own[effect])
        size = np.sign(z[lag]) * ahead[lag]
        # A shared cycle or drift correlates the innovations at the earlier lags too.
        background = np.quantile(abs(np.append(behind[1:], ahead[1:lag])), 0.75)
        if size < max(limit - error, _CONTRAST * background):
            continue
        # Under one filter, readings of a common source correlate alike at lag and -lag, and most
        # at lag 0.
        alike = (_both_ways(lagged, cause, each, each) for each in own)
        if size - abs(ahead[0]) > limit or any(
            abs(first[lag] - second[lag]) > math.sqrt(2) * limit for first, second in alike
        ):
            delay = _onset(np.where(predicts, np.sign(z[lag]) * correlations, 0), lag)
            return _Link(delay, float(correlations[delay]), lagged.order)
    if predicts[max(lagged.order + 1 - needed, 1) :].any():
        raise UndefinedError(
            "a shared drift may link them, or a delay at the last lag or beyond: try more lags"
        )
    return None


def _whitening_order(lagged: Lagged, channel: int) -> int:
    """Return the lags that a channel's filter cannot do without. No delay is sought in them."""
    own = lagged.only([channel])
    left = own.residual_covariances.ravel()
    return min(int(np.argmax(left <= _NEARLY_WHITE * left[own.best_order()])), lagged.order // 2)


def _both_ways(lagged: Lagged, cause: int, first: Array, second: Array) -> tuple[Array, Array]:
    """Return the CCF with the cause earlier, and later; `first` filters it, `second` the effect."""
    ahead = lagged.filtered_ccf(1 - cause, cause, (second, first))
    return _fisher(ahead), _fisher(lagged.filtered_ccf(cause, 1 - cause, (first, second)))


def _onset(sizes: Array, lag: int) -> int:
    """Return where the run of positive sizes about `lag` first reaches half of its peak.

    Noise in the leader's readings leaks a little of the response into the lags before it.
    """
    breaks = np.flatnonzero(np.append(sizes, 0) <= 0)
    # A run from lag 0 on starts as a simultaneous move, which is no part of the lead.
    start = int(breaks[breaks < lag].max(initial=-1)) + 1 or lag
    run = sizes[start : breaks[breaks > lag].min()]
    return start + int(np.argmax(run >= run.max() / 2))


def _accounted_for(
    moments: CrossMoments,
    links: dict[tuple[int, int], _Link],
    leader: int,
    follower: int,
    alpha: float,
) -> Sequence[int]:
    """Return the channels whose past makes the leader's needless; none if the link is direct."""
    link = links[leader, follower]
    suspects = [
        at
        for at in range(len(moments.channels))
        if (at, follower) in links and ((leader, at) in links or (at, leader) in links)
    ]
    suspects.sort(key=lambda at: -abs(links[at, follower].correlation))
    channels = [leader, follower, *suspects[:_MOST_SUSPECTS]]
    with contextlib.suppress(UndefinedError):
        if not suspects:
            return ()
        lagged = Lagged.of(moments, link.reach, channels)
        bias = FillingBias(moments, channels, lagged)
        given: list[int] = []
        while untried := [at for at in range(2, len(channels)) if at not in given]:
            limit, _ = _limit(lagged, len(given) + 3, alpha)
            z = {at: _fisher(lagged.stepwise(0, 1, [*given, at])) for at in untried}
            best = min(z, key=lambda at: abs(z[at][link.delay :]).max())
            given.append(best)
            left = _unbiased(z[best], bias, 0, 1, *given)[link.delay :]
            if left.max() < limit and left[0] < abs(link.correlation) / 2:
                return [channels[at] for at in given]
    return ()
