"""Earlier states come up to the present one whole, and `loads` opens any of them."""

import contextlib
import random
from pathlib import Path

import pytest

import stream_acf as sa
from stream_acf import StateError, loads
from stream_acf.storage.format import decode
from stream_acf.storage.migrations import chain, migrate
from tests import stored
from tests.frozen.figures import RELEASES, files
from tests.frozen.test_objects import PUBLIC
from tests.state.test_state_fuzz import ROUNDS, damage_header, damage_payload

DATA = Path(__file__).parents[1] / "data"
OLD = {name: data for name, data in files().items() if name.endswith(".sacf") and "/" not in name}
OLD |= {path.name: path.read_bytes() for path in sorted(DATA.glob("v1_*.sacf"))}
SECOND = {f"v2_{name}": data for name, data in files("2a632cb").items() if name.endswith(".sacf")}
every_first_state = pytest.mark.parametrize("data", OLD.values(), ids=OLD)
every_old_state = pytest.mark.parametrize("data", (OLD | SECOND).values(), ids=OLD | SECOND)


@every_old_state
def test_loads_opens_it_as_its_own_class_and_saves_version_3(data):
    opened = loads(data)
    assert stored.version(data) in RELEASES.values()
    assert type(opened).__name__ == stored.unpack(data)[0]["kind"]
    saved = opened.to_bytes()
    assert stored.version(saved) == 3
    assert saved == type(opened).from_bytes(data).to_bytes()
    assert type(loads(saved)) is type(opened)


@every_first_state
def test_the_present_version_has_no_defaults(data):
    with pytest.raises(StateError, match="it has no"):
        loads(stored.pack(*stored.unpack(data)))


def objects_in(value):
    """Yield every state of a class. Each has a timeline, and so does a reader's table."""
    if isinstance(value, dict):
        if "timeline" in value and "layout" not in value:
            yield value
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        yield from objects_in(item)


@every_old_state
def test_a_step_would_reach_every_nested_object(data, monkeypatch):
    states = [decode(data)]
    if cross := states[0][2].get("watch", {}).get("cross"):
        states.append(decode(cross))
    for version, kind, state in states:
        migrate(kind, state, version, until=2)
    reached = set()
    steps = {(3, kind): [lambda state: reached.add(id(state))] for kind in [*PUBLIC, "Comparison"]}
    monkeypatch.setattr(chain, "_STEPS", steps)
    for _, kind, state in states:
        migrate(kind, state, 2)
    assert reached >= {id(each) for _, _, state in states for each in objects_in(state)}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@every_old_state
def test_fuzz_of_an_old_version_is_refused_or_saves_again(data):
    rng = random.Random(0)
    for damage in [damage_header, damage_payload] * (ROUNDS // 20):
        with contextlib.suppress(StateError):
            loads(damage(data, rng)).to_bytes()


@pytest.mark.parametrize("kind", ["Cycle", "fit", "theory", "Unheard", "", 7, None, ["Feed"]])
def test_loads_refuses_a_kind_that_is_not_a_stored_class(kind):
    header, payload = stored.unpack(sa.Correlogram(2).to_bytes())
    with pytest.raises(StateError, match=r"cannot open|not a name"):
        loads(stored.pack(header | {"kind": kind}, payload))


def test_version_0_is_refused():
    with pytest.raises(StateError, match="version 0"):
        loads(stored.pack(*stored.unpack(sa.Correlogram(2).to_bytes()), version=0))
