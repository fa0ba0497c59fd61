"""Fuzz ``from_bytes``. ``FUZZ_ROUNDS`` sets the rounds for each state and kind of damage.

Damaged bytes are refused with `StateError`. Where the checksum has been made right
they may also load, and what loads must then work: no other exception, and no crash.
"""

import copy
import os
import random
import struct
from pathlib import Path

import numpy as np
import pytest

from stream_acf import Correlogram, Snapshot, StateError
from tests import stored
from tests.checks import fed
from tests.streams import ar1, with_gaps, with_outages

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "100"))
XS = with_gaps(ar1(90), "scattered")
OUTAGES = with_outages(with_gaps(ar1(723), "scattered"), 20, 70)

ORIGINALS = {
    "empty": lambda: Correlogram(4),
    "short": lambda: fed(XS[:2], 4),
    "cumulative": lambda: fed(XS, 4),
    "filling_window": lambda: fed(XS[:9], 4, window_size=30),
    "full_window": lambda: fed(XS, 4, window_size=30, missing="drop"),
    "exponential": lambda: fed(XS, 4, half_life=9),
    "snapshot": lambda: fed(XS, 4, half_life=9).get(),
    "gaps_at_the_ends": lambda: fed([None, *XS, None], 4),
    "imputing_without_gaps": lambda: fed(ar1(9), 4, missing="impute"),
    "imputing": lambda: fed([None, *OUTAGES[17:], None, 1, None], 4, missing="impute", half_life=9),
    "imputing_window": lambda: fed(OUTAGES, 4, missing="impute", window_size=100),
    "imputed_snapshot": lambda: fed(OUTAGES, 4, missing="impute").get(),
}
every_original = pytest.mark.parametrize("make", ORIGINALS.values(), ids=ORIGINALS)

INTEGERS = [0, 1, -1, 2, 5, 29, 31, 10**5, 10**8, 2**31, 2**32, 2**62, 2**63 - 1, -(2**63)]
FLOATS = [0.0, -1.0, 0.5, 5e-324, 1e-300, 1e150, 1e308, -1e308, np.inf, -np.inf, np.nan]
OTHERS = [None, True, "", "raise", "O", "<i8", ">f8", [], [-1], [2, 2], [[]], {}, 2**64, 10**400]
JSON_VALUES = INTEGERS + FLOATS + OTHERS


def scramble(data, rng):
    """Overwrite, drop or insert a few bytes."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        removed, added = rng.choice([(1, 1), (1, 1), (8, 8), (1, 0), (8, 0), (0, 1), (0, 8)])
        data[start : start + removed] = rng.randbytes(added)
    return bytes(data)


def places(node):
    """Yield (container, key) for every value in a JSON document."""
    if isinstance(node, dict | list):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


def damage_anywhere(data, rng):
    return stored.sealed(scramble(data[:-4], rng))


def damage_header(data, rng):
    header, payload = stored.unpack(data)
    for _ in range(rng.randint(1, 3)):
        container, key = rng.choice(list(places(header)) or [({0: 0}, 0)])
        roll = rng.random()
        if roll < 0.1:
            del container[key]
        elif roll < 0.6 and type(container[key]) is int:
            container[key] += rng.randint(-4, 4)
        else:
            container[key] = copy.deepcopy(rng.choice(JSON_VALUES))
    return stored.pack(header, payload, stored.version(data))


def damage_payload(data, rng):
    header, payload = stored.unpack(data)
    if len(payload) < 8 or rng.random() < 0.2:
        return stored.pack(header, scramble(payload, rng), stored.version(data))
    payload = bytearray(payload)
    for _ in range(rng.randint(1, 4)):
        code, values = rng.choice([("<d", FLOATS), ("<q", INTEGERS)])
        struct.pack_into(code, payload, 8 * rng.randrange(len(payload) // 8), rng.choice(values))
    return stored.pack(header, bytes(payload), stored.version(data))


def query(snapshot):
    assert snapshot.status in ("ok", "warming_up", "constant", "indefinite")
    assert snapshot.n >= 0
    assert snapshot.n_missing >= 0
    assert len(snapshot.to_dict()["acf"]) == len(snapshot.band()) == snapshot.nlags + 1
    assert not (np.abs(snapshot.pacf()) > 1).any()
    assert not (np.abs(snapshot.pacf("burg")) > 1).any()
    assert snapshot.ar().order <= snapshot.nlags


def refused_or_usable(kind, data):
    """Return whether the bytes were refused; if not, put what loaded to work."""
    try:
        loaded = kind.from_bytes(data)
    except StateError:
        return True
    if kind is not Correlogram:
        query(loaded)
        return False
    query(loaded.get())
    try:
        loaded.update(1.0)
        loaded.update_many(np.arange(40.0))
        loaded.merge(loaded)
        loaded.skip(0 if loaded.missing == "raise" else 3)
        if loaded.missing == "impute":
            loaded.skip(70)
            loaded.update_many(XS)
    except ValueError as error:
        # Forged counts or sums may be so large that they cannot grow. Saying so is right.
        if "slots" not in str(error) and "finite" not in str(error):
            raise
    query(loaded.get())
    loaded.to_bytes()
    return False


@every_original
def test_the_checksum_catches_damage(make):
    original, rng = make(), random.Random(0)
    data = original.to_bytes()
    for _ in range(ROUNDS):
        damaged = scramble(data, rng)
        assert refused_or_usable(type(original), damaged) == (damaged != data)


# Absurd sums may overflow in NumPy, which warns; that is not what is tested here.
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@every_original
@pytest.mark.parametrize("damage", [damage_anywhere, damage_header, damage_payload])
def test_damage_with_the_checksum_made_right(make, damage):
    original, rng = make(), random.Random(0)
    data = original.to_bytes()
    assert not refused_or_usable(type(original), data)
    for _ in range(ROUNDS):
        refused_or_usable(type(original), damage(data, rng))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@every_original
def test_each_header_value_replaced_by_each_awkward_one(make):
    original = make()
    header, payload = stored.unpack(original.to_bytes())
    refusals = 0
    for container, key in list(places(header)):
        kept = container[key]
        for value in JSON_VALUES:
            container[key] = value
            refusals += refused_or_usable(type(original), stored.pack(header, payload))
        container[key] = kept
    assert refusals > 0


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["cumulative", "window", "ends_2_0", "ends_9_9", "snapshot"])
@pytest.mark.parametrize("damage", [damage_anywhere, damage_header, damage_payload])
def test_damage_to_version_1(name, damage):
    data = (Path(__file__).parents[1] / "data" / f"v1_{name}.sacf").read_bytes()
    kind, rng = Snapshot if name == "snapshot" else Correlogram, random.Random(0)
    assert not refused_or_usable(kind, data)
    assert sum(refused_or_usable(kind, damage(data, rng)) for _ in range(ROUNDS)) > 0
