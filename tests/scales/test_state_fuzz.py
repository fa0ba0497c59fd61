"""Fuzz the stored state of a LogCorrelogram and its snapshot, with the checksum made right."""

import contextlib
import random

import pytest

from stream_acf import LogCorrelogram, StateError
from tests.state.test_state_fuzz import ROUNDS, damage_header, damage_payload
from tests.streams import ar1, with_gaps

XS = with_gaps(ar1(250), "scattered")
MODES = [{}, {"half_life": 70.0}, {"window_size": 100}, {"window_size": 20_000}]


def work(part):
    if isinstance(part, LogCorrelogram):
        part.update_many(XS)
        part = part.get()
    return part.to_dict()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.parametrize("damage", [damage_header, damage_payload])
def test_damaged_state_is_refused_or_works(mode, damage):
    correlogram, rng = LogCorrelogram(200, **mode), random.Random(0)
    correlogram.update_many(XS)
    for original in (correlogram.get(), correlogram):
        data = original.to_bytes()
        assert work(type(original).from_bytes(data)) == work(original)
        for _ in range(ROUNDS):
            with contextlib.suppress(StateError):
                work(type(original).from_bytes(damage(data, rng)))
