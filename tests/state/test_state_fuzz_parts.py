"""Fuzz the stored state of every stage, monitor and feed, with the checksum made right."""

import contextlib
import random

import numpy as np
import pytest

from stream_acf import (
    ChangeMonitor,
    Cleaner,
    Difference,
    Feed,
    FeedGroup,
    ResidualFilter,
    SensorMonitor,
    StateError,
    TimeGrid,
    WhitenessCheck,
    WhitenessMonitor,
)
from tests.state.test_state_fuzz import ROUNDS, damage_header, damage_payload
from tests.streams import ar1, with_gaps

XS = with_gaps(ar1(250), "scattered")

PARTS = {
    "check": lambda: WhitenessCheck(3, every=40),
    "whiteness": lambda: WhitenessMonitor(3),
    "change": lambda: ChangeMonitor(3, baseline=50),
    "health": lambda: SensorMonitor(3, baseline=50),
    "difference": lambda: Difference(1, 4),
    "cleaner": lambda: Cleaner(3, warmup=50, fill_gaps=2),
    "residuals": lambda: ResidualFilter([1, -0.5], [1, 0.3]),
    "grid": lambda: TimeGrid(1, lateness=3, fill="linear", max_fill=3),
    "group": lambda: FeedGroup(Feed(3, step=1, window_size=30, diff=1, monitor="whiteness")),
}


def work(part, start):
    times = start + np.arange(len(XS))
    if isinstance(part, FeedGroup):
        part.learn_many({"a": XS}, times)
        part.flush()
        part.get()
    elif isinstance(part, TimeGrid):
        list(part.push_many(XS, times).runs())
    else:
        (part.update_many if hasattr(part, "update_many") else part.push_many)(XS)
    return part.to_bytes()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("make", PARTS.values(), ids=PARTS)
@pytest.mark.parametrize("damage", [damage_header, damage_payload])
def test_damaged_state_is_refused_or_works(make, damage):
    original, rng = make(), random.Random(0)
    data = work(original, 0)
    assert work(type(original).from_bytes(data), 250) == work(original, 250)
    for _ in range(ROUNDS):
        with contextlib.suppress(StateError):
            work(type(original).from_bytes(damage(data, rng)), 250)
