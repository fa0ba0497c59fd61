"""Finding the leads in each tier, and gathering them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from stream_acf.leadlag.results import LeadLag, Scope, TimedLead

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.channels.results import Lead
    from stream_acf.channels.snapshot import CrossSnapshot
    from stream_acf.leadlag.series import Series
    from stream_acf.leadlag.tier import Tier


FEWEST_ROWS = 30
_ROWS_PER_LAG = 5  # As `CrossSnapshot.leads` asks for.
_ALPHA = 0.05
_LEAST_SKEW = 0.05  # slots; less is lost when the delay is rounded
# One signal that is read or stamped at other moments has its answer centred at up to half a step,
# and a true delay at one step or more. This lies between them.
_LEAST_CENTRE = 0.75
TOO_FEW = f"has fewer than {FEWEST_ROWS} values in view"
_JUMPS = "they move in rare jumps, and two that met by chance may be all that puts one first"


def search(
    found: LeadLag,
    tiers: Sequence[Tier],
    series: Mapping[str, Series],
    factors: Mapping[str, int],
    phase: float,
) -> None:
    """Add the leads to `found`. A pair is judged once, at the shortest step that suits both."""
    compared: set[str] = set()
    reasons: dict[str, str] = {}
    for tier in tiers:
        snapshot = tier.correlogram.get()
        names, ccf = snapshot.channels, snapshot.ccf()
        for name in names:
            if snapshot[name].n < FEWEST_ROWS:
                reasons.setdefault(name, TOO_FEW)
            elif not snapshot[name].variance > 0:
                reasons.setdefault(name, "is constant")
        rows: dict[frozenset[str], int] = {}
        for (i, a), (j, b) in itertools.combinations(enumerate(names), 2):
            if max(factors[a], factors[b]) == tier.factor and reasons.keys().isdisjoint((a, b)):
                shared = min(int(tier.shared[i, j]), snapshot[a].n, snapshot[b].n)
                if shared < FEWEST_ROWS or math.isnan(ccf[0, i, j]) or _is_broken(snapshot, a, b):
                    found.apart.append((a, b))
                else:
                    rows[frozenset((a, b))] = shared
        if not rows:
            continue
        compared.update(*rows)
        most = max(rows.values())
        slowest = tuple(name for name in names if factors[name] == tier.factor)
        reach = min(snapshot.nlags, int(min(most, snapshot.n_effective)) // _ROWS_PER_LAG)
        found.scopes.append(Scope(snapshot, tier.factor, slowest, most, reach))
        moments = {
            name: tier.place(at) + series[name].offset(phase) for at, name in enumerate(names)
        }
        for pair, why in snapshot.undecided(_ALPHA / len(tiers)).items():
            if frozenset(pair) in rows:
                found.undecided[pair] = why
        for lead in snapshot.leads(_ALPHA / len(tiers)):
            if frozenset(pair := (lead.leader, lead.follower)) not in rows:
                continue
            if tier.chance_of_jumps(lead, reach) > _ALPHA:
                if pair[::-1] not in found.undecided:
                    found.undecided[pair] = _JUMPS
                continue
            leader, follower = (series[name] for name in pair)
            alike = factors[pair[0]] == factors[pair[1]] and leader.is_stamped_like(follower)
            skew = moments[lead.follower] - moments[lead.leader]
            alike = alike and abs(skew) < _LEAST_SKEW
            skew = 0.0 if alike else skew
            spacing = max(leader.spacing, follower.spacing) / tier.factor
            if (alike and not spacing) or _is_resolved(lead, snapshot, skew / tier.factor, spacing):
                slots = round(lead.delay * tier.factor + skew, 1 if tier.factor == 1 else 0)
                found.leads.append(TimedLead(lead, slots))
            elif pair[::-1] not in found.unresolved:
                found.unresolved.append(pair)
    for lead, _ in found.leads:
        found.undecided.pop((lead.follower, lead.leader), None)
    found.leads.sort(key=lambda each: (not each.lead.direct, -each.lead.strength))
    found.left_out |= {name: why for name, why in reasons.items() if name not in compared}
    if not compared:
        found.reason = (
            "no two sensors have long enough stretches in common"
            if found.apart
            else f"it takes two sensors that vary, with {FEWEST_ROWS} values each"
        )


def _is_broken(snapshot: CrossSnapshot, a: str, b: str) -> bool:
    """Tell whether outages leave a pair without a model, so that no lead could be found."""
    gappy = any(snapshot[name].n_missing > snapshot[name].n for name in (a, b))
    return gappy and bool(snapshot.response(a, b).reason)


def _is_resolved(lead: Lead, snapshot: CrossSnapshot, skew: float, spacing: float) -> bool:
    """Tell whether a lead is more than the moments of the readings can cause.

    The follower is read `skew` rows after the leader within a row. If gaps were filled, the slower
    of the two has a reading every `spacing` rows.
    """
    delay = lead.delay + skew
    if delay < spacing - 0.5:
        return False
    if delay >= 1 + _LEAST_CENTRE:
        return True
    ahead = _answer(snapshot, lead.leader, lead.follower)[: lead.delay + 2]
    behind = _answer(snapshot, lead.follower, lead.leader)[1:3]
    weights = np.append(behind[::-1], ahead)
    if not weights.any():
        return delay >= _LEAST_CENTRE
    centre = np.average(np.arange(-len(behind), len(ahead)), weights=weights)
    return bool(centre + skew >= _LEAST_CENTRE)


def _answer(snapshot: CrossSnapshot, first: str, second: str) -> NDArray[np.float64]:
    """Return the size of the prewhitened CCF from lag 0 on, with 0 where it may be chance."""
    response = snapshot.response(first, second)
    return np.where(abs(response.ccf) > response.band, abs(response.ccf), 0)
