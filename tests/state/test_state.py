"""Stored state: round trips, files of released formats, and damage."""

import copy
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from stream_acf import Correlogram, Snapshot, StateError
from tests import reference, stored
from tests.checks import assert_close, assert_exact, assert_same, every_mode, fed
from tests.streams import ar1, rough, with_gaps

DATA = Path(__file__).parents[1] / "data"
XS = with_gaps(ar1(700) + 1e9, "scattered")

# What the files in tests/data have seen: the first 300 of these slots, at 5 lags.
# Integer arithmetic keeps the stream the same on every platform. Never change it.
ARCHIVED = [np.nan if t % 17 == 5 else 1e9 + (t * t * 37 + t) % 101 / 8 for t in range(340)]
ARCHIVED_OPTIONS = {
    "cumulative": {},
    "window": {"window_size": 64},
    "exponential": {"half_life": 20.5},
    "conservative": {"missing": "conservative"},
    "drop": {"missing": "drop", "window_size": 1000},
}

COPIERS = {
    "bytes": lambda original: type(original).from_bytes(original.to_bytes()),
    "bytearray": lambda original: type(original).from_bytes(bytearray(original.to_bytes())),
    "memoryview": lambda original: type(original).from_bytes(memoryview(original.to_bytes())),
    "pickle": lambda original: pickle.loads(pickle.dumps(original)),
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
}
every_copier = pytest.mark.parametrize("copier", COPIERS.values(), ids=COPIERS)


@every_mode
@every_copier
@pytest.mark.parametrize("size", [0, 1, 3, 450])
def test_a_copy_continues_the_stream_on_its_own(size, copier, mode):
    original = fed(XS[:size], 5, **mode)
    restored = copier(original)
    assert repr(restored) == repr(original)
    restored.update_many(XS[size:])
    assert_exact(restored, XS)
    assert_exact(original, XS[:size])


@every_mode
@every_copier
@pytest.mark.parametrize("xs", [[], [2.0] * 9, XS], ids=["empty", "constant", "ok"])
def test_snapshots_round_trip(xs, copier, mode):
    snapshot = fed(xs, 5, **mode).get()
    restored = copier(snapshot)
    assert_same(restored, snapshot)
    assert_close(restored.band(), snapshot.band(), 0)
    assert_close(restored.acf(adjusted=True), snapshot.acf(adjusted=True), 0)


@every_mode
@pytest.mark.parametrize("missing", ["pairwise", "impute"])
@pytest.mark.parametrize("xs", [XS, [None, *rough(3000), None]], ids=["gaps", "outages"])
def test_saving_what_was_loaded_gives_the_same_bytes(xs, missing, mode):
    data = fed(xs, 5, missing=missing, **mode).to_bytes()
    assert Correlogram.from_bytes(data).to_bytes() == data


def test_the_layout_is_the_documented_one():
    data = fed(XS, 5).to_bytes()
    magic, version, header_size, payload_size = stored.PREFIX.unpack_from(data)
    assert (magic, version) == (b"SACF", 3)
    assert len(data) == stored.PREFIX.size + header_size + payload_size + 4
    assert data == stored.sealed(data[:-4])
    assert_exact(Correlogram.from_bytes(stored.pack(*stored.unpack(data))), XS)


@pytest.mark.parametrize(("name", "options"), ARCHIVED_OPTIONS.items(), ids=ARCHIVED_OPTIONS)
def test_files_of_format_1_open_and_continue(name, options):
    correlogram = Correlogram.from_bytes((DATA / f"v1_{name}.sacf").read_bytes())
    assert_exact(correlogram, ARCHIVED[:300])
    correlogram.update_many(ARCHIVED[300:320])
    correlogram.merge(fed(ARCHIVED[320:], 5, **{"missing": "pairwise"} | options))
    assert_exact(correlogram, ARCHIVED)


def test_a_snapshot_of_format_1_opens():
    snapshot = Snapshot.from_bytes((DATA / "v1_snapshot.sacf").read_bytes())
    expected = reference.summarise(ARCHIVED[:300], 5, half_life=20.5)
    assert (snapshot.n, snapshot.n_missing) == (expected.n, expected.n_missing)
    assert_close(snapshot.acf(), expected.acf)
    assert_close(snapshot.acf(adjusted=True), expected.adjusted_acf)
    assert_close(snapshot.band(), fed(ARCHIVED[:300], 5, half_life=20.5).get().band())


def test_a_state_error_is_a_value_error():
    assert issubclass(StateError, ValueError)


@every_mode
def test_every_truncation_and_every_changed_byte_is_refused(mode):
    data = fed(XS[:30], 2, **mode).to_bytes()
    for index, byte in enumerate(data):
        flipped = data[:index] + bytes([byte ^ (1 << index % 8)]) + data[index + 1 :]
        for damaged in (data[:index], flipped):
            with pytest.raises(StateError):
                Correlogram.from_bytes(damaged)


def test_trailing_bytes_are_refused():
    with pytest.raises(StateError):
        Correlogram.from_bytes(fed(XS, 2).to_bytes() + b"\n")


def test_a_newer_format_is_named():
    with pytest.raises(StateError, match="77"):
        Correlogram.from_bytes(stored.pack(*stored.unpack(fed(XS, 2).to_bytes()), version=77))


def test_the_state_of_another_class_is_refused():
    correlogram = fed(XS, 2)
    with pytest.raises(StateError, match="Snapshot"):
        Correlogram.from_bytes(correlogram.get().to_bytes())
    with pytest.raises(StateError, match="Correlogram"):
        Snapshot.from_bytes(correlogram.to_bytes())


@pytest.mark.parametrize(
    "header",
    [b"", b"{", b"\xff\xfe", b"[]", b"null", b"{}", b"[" * 100_000, b"9" * 5000],
    ids=lambda header: repr(header[:4]),
)
def test_a_meaningless_header_is_refused(header):
    with pytest.raises(StateError):
        Correlogram.from_bytes(stored.pack(header, b""))


@pytest.mark.parametrize("data", ["SACF", None, 10**9])
def test_only_bytes_are_accepted(data):
    with pytest.raises((TypeError, StateError), match="bytes"):
        Correlogram.from_bytes(data)


@pytest.mark.parametrize("sizes", [(2**32 - 1, 0), (2, 2**31), (2, 2**64 - 1)])
def test_claimed_sizes_are_checked_before_anything_is_allocated(sizes):
    data = stored.sealed(stored.PREFIX.pack(b"SACF", 1, *sizes) + b"{}")
    tracemalloc.start()
    try:
        with pytest.raises(StateError):
            Correlogram.from_bytes(data)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 1_000_000
