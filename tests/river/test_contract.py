"""What holds for every class in `stream_acf.river`, including one that is added later."""

import copy
import inspect
import pickle
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from river import base

import stream_acf.river
from stream_acf import StateError
from stream_acf.storage import Stateful
from tests import stored
from tests.river.driving import CLASSES, autoregression, feed, read

SERIES = autoregression(0.1, 1300)
SERIES[50:53] = [None, float("nan"), float("inf")]
OTHER_VALUES = {
    "missing": "drop",
    "method": "burg",
    "lag": 3,
    "order": 4,
    "nlags": 3,
    "window_size": 40,
    "half_life": 30.0,
    "on": ["a", 7],
    "of": ("pacf", "iacf"),
    "target_name": "load",
    "model_df": 1,
    "false_alarm_every": 5000,
    "tolerance": 0.125,
    "baseline": 500,
    "rebaseline": False,
}
VARIANTS = [
    pytest.param((cls, {name: OTHER_VALUES[name]} if name else {}), id=f"{cls.__name__}-{name}")
    for cls in CLASSES
    for name in ["", *inspect.signature(cls).parameters]
]
COPIES = {
    "pickle": lambda adapter: pickle.loads(pickle.dumps(adapter)),
    "deepcopy": copy.deepcopy,
    "bytes": lambda adapter: type(adapter).from_bytes(adapter.to_bytes()),
    "clone": lambda adapter: adapter.clone(include_attributes=True),
}
every_class = pytest.mark.parametrize("cls", CLASSES)


@pytest.fixture(params=VARIANTS)
def adapter(request):
    cls, parameters = request.param
    return cls(**parameters)


def test_every_public_class_is_exported():
    modules = [
        import_module(f"stream_acf.river.{module.name}")
        for module in pkgutil.iter_modules(stream_acf.river.__path__)
    ]
    defined = {
        value
        for module in modules
        for name, value in vars(module).items()
        if inspect.isclass(value) and value.__module__ == module.__name__
        if issubclass(value, base.Base) and issubclass(value, Stateful) and name[0] != "_"
    }
    assert defined == set(CLASSES)


def test_importing_the_package_does_not_load_river():
    code = "import sys, stream_acf; assert 'river' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])


def test_copies_are_independent_and_continue_exactly(adapter):
    feed(adapter, SERIES[:1200])
    copies = {how: make(adapter) for how, make in COPIES.items()}
    before = read(adapter)
    after = read(feed(adapter, SERIES[1200:]))
    assert before != after
    for how, twin in copies.items():
        assert type(twin) is type(adapter), how
        assert twin._get_params() == adapter._get_params(), how
        assert read(twin) == before, how
        assert read(feed(twin, SERIES[1200:])) == after, how


def test_a_clone_has_the_parameters_and_no_data(adapter):
    empty, text = adapter.to_bytes(), repr(adapter)
    clone = feed(adapter, SERIES[:200]).clone()
    assert adapter.to_bytes() != empty
    assert clone.to_bytes() == empty
    assert repr(clone) == text
    assert repr(adapter).startswith(type(adapter).__name__)


@every_class
def test_reading_changes_nothing(cls):
    watched, unwatched = cls(), feed(cls(), SERIES[:200])
    for value in SERIES[:200]:
        read(feed(watched, [value]))
    np.testing.assert_allclose(read(watched), read(unwatched), rtol=0, atol=1e-12)


@every_class
@pytest.mark.parametrize("bad", ["1.5", 1j, [1.0], {}], ids=repr)
def test_bad_input_is_named_and_loses_nothing(cls, bad):
    adapter = feed(cls(), SERIES[:150])
    before = adapter.to_bytes()
    with pytest.raises(TypeError, match=f"expected a real number.*{type(bad).__name__}"):
        feed(adapter, [bad])
    assert adapter.to_bytes() == before


@every_class
def test_bad_parameters_are_named(cls):
    for name in inspect.signature(cls).parameters:
        with pytest.raises((TypeError, ValueError), match=name):
            cls(**{name: {}})


@every_class
def test_a_subclass_keeps_its_own_arguments(cls):
    class Labelled(cls):
        def __init__(self, label):
            super().__init__()
            self.label = label

    original = feed(Labelled("pump"), SERIES[:200])
    twin = copy.deepcopy(original)
    assert (type(twin), twin.label, read(twin)) == (Labelled, "pump", read(original))


@every_class
def test_state_that_contradicts_its_parameters_is_refused(cls):
    header, payload = stored.unpack(feed(cls(), SERIES[:20]).to_bytes())
    parameters = header["state"]["parameters"]
    parameters["lag" if "lag" in parameters else "nlags"] = 33
    with pytest.raises(StateError, match="parameters"):
        cls.from_bytes(stored.pack(header, payload))


@every_class
def test_river_sees_the_memory_of_the_samples(cls):
    if "window_size" not in inspect.signature(cls).parameters:
        adapter = feed(cls(), SERIES)
        assert adapter._raw_memory_usage > len(adapter.to_bytes())
        return
    adapter = feed(cls(window_size=10**6), autoregression(0.1, 8000))
    assert 8 * 8000 < adapter._raw_memory_usage < 40 * 8000
