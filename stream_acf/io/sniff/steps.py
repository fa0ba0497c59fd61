"""The step rule, with its faults and cures in the words of the commands."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from stream_acf._util import spacing as steps
from stream_acf._util.spacing import find_origin, intervals
from stream_acf.io.base import UnsettledError

if TYPE_CHECKING:
    from numpy.typing import NDArray

__all__ = ["find_origin", "find_step", "intervals", "poor_fit"]

_FIX = "give --step (such as --step 5min), or --time none to take the rows as evenly spaced"


def find_step(
    series: Sequence[NDArray[np.float64]],
    rule: Callable[[Sequence[NDArray[np.float64]]], str] = steps.find_step,
) -> str:
    """Return the step that `rule` finds in these sensors' times, or say that there is none."""
    try:
        return rule(series)
    except steps.NoStepError as error:
        gaps = intervals(series)
        if not len(gaps) and len(series) > 2 and len(np.unique(np.concatenate(series))) > 1:
            raise UnsettledError(
                f"each of {len(series):,} sensors has a single time, so the key seems to name "
                "rows, not sensors: name another column with --key, or remove that one"
            ) from None
        raise UnsettledError(f"{error}: {_FIX}") from None


def poor_fit(gaps: NDArray[np.float64], step: str) -> str | None:
    """Return a warning if these intervals leave many slots empty, not counting one outage."""
    if (share := steps.empty_share(gaps, step)) is None:
        return None
    return (
        f"warning: the times are irregular: a step of {step} leaves about "
        f"{share:.0%} of the first slots empty; give a longer --step to "
        "average the readings, and --fill hold if a value is only written when it changes"
    )
