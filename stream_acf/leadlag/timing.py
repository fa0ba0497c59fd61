"""From a delay in rows to one in time, allowing for the moments at which two sensors are read."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stream_acf.channels.results import Lead
    from stream_acf.channels.snapshot import CrossSnapshot

# One signal that is read or stamped at other moments has its answer centred at up to half a step,
# and a true delay at one step or more. This lies between them.
_LEAST_CENTRE = 0.75


def is_resolved(lead: Lead, snapshot: CrossSnapshot, skew: float, spacing: float) -> bool:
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
