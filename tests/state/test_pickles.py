"""Pickles do not depend on the module in which a class is defined."""

import copyreg
import dataclasses
import io
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import stream_acf as sa
from stream_acf.storage.pickles import OLD_MODULES
from tests.frozen.figures import RELEASES, files
from tests.frozen.test_objects import PUBLIC

PICKLES = {
    f"{at}/{name}": data
    for at in RELEASES
    for name, data in files(at).items()
    if name.endswith(".pickle")
}
LASTING = {
    ("stream_acf", "loads"),
    ("stream_acf.storage.pickles", "allocate"),
    ("stream_acf.storage.pickles", "construct"),
}
pytestmark = pytest.mark.filterwarnings("ignore:.*Trying to unpickle .* from River")


def names_in(data):
    """Return the (module, name) pairs of this package that a pickle asks for."""
    found = set()

    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("stream_acf"):
                found.add((module, name))
            return super().find_class(module, name)

    Listing(io.BytesIO(data)).load()
    return found


@pytest.mark.parametrize("data", PICKLES.values(), ids=PICKLES)
def test_an_old_pickle_names_listed_modules_and_a_new_one_names_none(data):
    named = {module.removeprefix("stream_acf.") for module, _ in names_in(data) - LASTING}
    assert named <= set(OLD_MODULES)
    for protocol in (2, pickle.HIGHEST_PROTOCOL):
        assert set() < names_in(pickle.dumps(pickle.loads(data), protocol)) <= LASTING


def test_every_public_record_pickles_by_name():
    records = [
        cls
        for cls in PUBLIC.values()
        if (dataclasses.is_dataclass(cls) or issubclass(cls, tuple))
        and not hasattr(cls, "to_bytes")
    ]
    assert sa.Cycle in records
    assert [cls for cls in records if cls not in copyreg.dispatch_table] == [], "add @record"


@pytest.mark.parametrize(
    "name",
    [
        "2835891/river_grouped_target",
        "2835891/snapshot_of_cross_window_impute",
        "2a632cb/result_Health",
    ],
)
def test_an_old_pickle_opens_before_the_package_is_imported(name):
    code = "import pickle, sys; pickle.load(sys.stdin.buffer)"
    data, root = PICKLES[f"{name}.pickle"], Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", code], input=data, cwd=root, check=True)


def test_a_module_that_never_was_is_still_not_found():
    with pytest.raises(ModuleNotFoundError):
        import_module("stream_acf.monitors.unheard")


class Correlogram(sa.Correlogram):
    """A user's subclass, under the same name as its parent."""


class Feed(sa.Feed):
    pass


class Cycle(sa.Cycle):
    pass


@pytest.mark.parametrize("own", [Correlogram(3), Feed(3), Cycle(24.0, 0.5, 3.0, True)])
def test_a_users_subclass_pickles_as_itself(own):
    twin = pickle.loads(pickle.dumps(own))
    assert (type(twin), repr(twin)) == (type(own), repr(own))
