"""From a delay in rows to one in time, allowing for the moments at which two sensors are read."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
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
    response = snapshot.response(lead.leader, lead.follower)
    near = slice(lead.delay + 2)
    ccf = lead.sign * response.ccf[near]
    weights = np.where(ccf > response.band[near], ccf, 0)
    if not weights.any():
        return delay >= _LEAST_CENTRE
    return bool(np.average(np.arange(len(weights)), weights=weights) + skew >= _LEAST_CENTRE)
