"""Bytes and pickles of each release open whole and go on. Never make them again to pass."""

import pickle

import pytest
from river import compose

import stream_acf as sa
from tests.frozen.figures import (
    RELEASES,
    assert_matches,
    figures,
    files,
    parameters,
    plain,
    recorded,
)
from tests.frozen.objects import CASES, fresh, go_on

OBJECTS = {release: recorded(release)["objects"] for release in RELEASES}
RESULTS = [(release, name) for release in RELEASES for name in recorded(release)["results"]]
SAMPLES = [(at, file) for at in RELEASES for file in files(at) if file.split(".")[0] in OBJECTS[at]]
GOING_ON = [(at, file) for at, file in SAMPLES if file.split(".")[0] in CASES]
IMPUTING = [(at, file) for at, file in GOING_ON if CASES[file.split(".")[0]].drawn]
PUBLIC = {
    name: getattr(package, name)
    for package in (sa, sa.river, sa.theory)
    for name in package.__all__
    if isinstance(getattr(package, name), type)
}

pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle .* from River")


def load(release, file, saved_again=False):
    name, form = file.split(".")
    if form == "pickle":
        thing = pickle.loads(files(release)[file])
        if isinstance(thing, compose.Pipeline):  # The changelog's step for river's own class.
            thing = compose.Pipeline(*vars(thing)["steps"].items())
        return name, pickle.loads(pickle.dumps(thing)) if saved_again else thing
    cls = PUBLIC[OBJECTS[release][name]["class"]]
    thing = cls.from_bytes(files(release)[file])
    return name, cls.from_bytes(thing.to_bytes()) if saved_again else thing


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize(("release", "file"), SAMPLES)
def test_it_opens_with_its_parameters_and_figures(release, file, saved_again):
    name, thing = load(release, file, saved_again)
    record = OBJECTS[release][name]
    if record["class"] in PUBLIC:
        assert type(thing) is PUBLIC[record["class"]]
    assert_matches(parameters(thing), record["parameters"])
    drawn = CASES[name.removeprefix("snapshot_of_")].drawn
    assert_matches(figures(thing), record["opened"], drawn)


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize(("release", "file"), GOING_ON)
def test_it_goes_on_as_it_did_in_the_release(release, file, saved_again):
    name, thing = load(release, file, saved_again)
    case = CASES[name]
    expected = OBJECTS[release][name]["continued"]
    if name == "river_SensorDetector":  # It goes on under new rules, whose evidence differs.
        expected = without(expected, "evidence")
    assert_matches(go_on(thing, case.values), expected, case.drawn)


def without(figures, *names):
    if not isinstance(figures, dict):
        return figures
    return {name: without(item, *names) for name, item in figures.items() if name not in names}


@pytest.mark.parametrize(("release", "file"), IMPUTING)
def test_it_fills_gaps_as_a_new_object_does(release, file):
    name, thing = load(release, file)
    case = CASES[name]
    new = fresh(case)
    # A new monitor judges the early slots too, which the release's did not.
    assert_matches(figures(thing), without(figures(new), "events"))
    assert_matches(go_on(thing, case.values), without(go_on(new, case.values), "events"))


@pytest.mark.parametrize(("release", "name"), RESULTS)
def test_a_pickled_result_opens_whole(release, name):
    result = pickle.loads(files(release)[f"result_{name}.pickle"])
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert type(each) is PUBLIC[name]
        assert_matches(plain(each), recorded(release)["results"][name])


@pytest.mark.parametrize("release", RELEASES)
def test_every_stateful_class_has_frozen_bytes_and_a_frozen_pickle(release):
    stateful = {name for name, cls in PUBLIC.items() if hasattr(cls, "to_bytes")}
    assert "Correlogram" in stateful
    for form in ("sacf", "pickle"):
        records, names = OBJECTS[release].items(), files(release)
        frozen = {each["class"] for name, each in records if f"{name}.{form}" in names}
        assert stateful - frozen == set()
