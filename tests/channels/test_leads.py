"""Leads that exist are found, and the usual artefacts are not."""

import numpy as np
import pandas as pd
import pytest

from stream_acf.channels.results import Lead
from tests.channels.models import ar, chain, delayed, late, noises, snapshot_of


def found(**columns):
    return {(lead.leader, lead.follower, lead.delay) for lead in snapshot_of(**columns).leads(0.01)}


@pytest.mark.parametrize("options", [{}, {"window_size": 1500}, {"half_life": 500}])
@pytest.mark.parametrize("lost", [0, 0.05])
def test_a_delay_of_seven(options, lost):
    runs = [found(options=options, **delayed(seed, lost=lost)) for seed in range(10)]
    assert runs.count({("x", "y", 7)}) >= 9


def test_a_chain_runs_through_its_middle():
    leads = {(lead.leader, lead.follower): lead for lead in snapshot_of(**chain(0)).leads()}
    assert {pair: (lead.delay, lead.through, lead.direct) for pair, lead in leads.items()} == {
        ("x", "y"): (3, (), True),
        ("y", "z"): (4, (), True),
        ("x", "z"): (7, ("y",), False),
    }


def test_a_link_beside_a_chain_is_direct():
    x, y, z = chain(0).values()
    leads = snapshot_of(x=x, y=y, z=z + late(x, 2)).leads()
    direct = {(lead.leader, lead.follower, lead.delay) for lead in leads if lead.direct}
    assert direct == {("x", "y", 3), ("y", "z", 4), ("x", "z", 2)}


def test_a_common_cause_is_named():
    x, y, z = ar(noises(0, 3), 0.8)
    last = snapshot_of(x=x, y=late(x, 2) + y, z=z - late(x, 6)).leads()[-1]
    assert str(last).startswith("y leads z by 4 slots, because both follow x (opposite direction")


def test_feedback_gives_a_lead_each_way():
    x, y = noises(0, 2)
    for t in range(5, len(x)):
        x[t] += 0.5 * x[t - 1] - 0.3 * y[t - 5]
        y[t] += 0.5 * y[t - 1] + 0.4 * x[t - 3]
    assert found(x=x, y=y) == {("x", "y", 3), ("y", "x", 5)}


def test_noisy_readings_keep_the_delay():
    source, first, second = noises(0, 3, 20_000)
    source = ar(source, 0.95)
    assert found(x=source + 0.7 * first, y=late(source, 7) + 2 * second) == {("x", "y", 7)}


def test_an_exact_delayed_copy():
    x = ar(noises(0, 1)[0], 0.9)
    [lead] = snapshot_of(x=x, y=-late(x, 5)).leads()
    assert (lead.delay, lead.sign, lead.strength) == (5, -1, pytest.approx(1))


def test_simultaneous_moves_are_no_lead():
    a, b, c = noises(0, 3, 20_000)
    assert found(x=ar(a, 0.9), y=ar(0.8 * a + 0.6 * b, 0.5)) == set()
    assert found(x=ar(a, 0.95) + 0.7 * b, y=ar(a, 0.95) + 2 * c) == set()
    assert found(x=ar(a, 0.9), y=ar(a, 0.9) + ar(b, 0.98)) == set()


@pytest.mark.parametrize("period", [24, 96, 288])
def test_a_shared_cycle_is_no_lead_and_hides_none(period):
    x, y = ar(noises(0, 2, 20_000), 0.5)
    first, second = 4 * np.sin(2 * np.pi * np.arange(len(x)) / period + [[0], [-1]])
    assert found(x=x + first, y=y + second) == set()
    assert found(x=x + first, y=y + second + late(x, 4)) == {("x", "y", 4)}


def test_one_lead_among_32_channels():
    columns = {f"c{at}": x for at, x in enumerate(ar(noises(0, 30), 0.9))}
    assert found(nlags=10, **columns, **delayed(1)) == {("x", "y", 7)}


def test_heat_goes_down_into_the_soil(shared):
    frame = pd.read_csv(shared / "data/sensors/toa5_WTC01_Table1.dat", skiprows=[0, 2, 3])
    names = ["PTemp", *(f"SoilTempProbe_Avg({depth})" for depth in range(1, 7))]
    leads = snapshot_of(**{name: frame[name] for name in names}).leads()
    pairs = {(names.index(lead.leader), names.index(lead.follower)) for lead in leads}
    assert {(0, 1), (1, 2), (2, 3), (3, 4)} <= pairs
    assert all(above < below for above, below in pairs)


def test_a_sentence_is_one_line():
    assert "\n" not in str(Lead("a\nb", "c", 1, 0.5, through=("d\n",)))


def test_a_delay_at_the_last_lag_is_undecided():
    snapshot = snapshot_of(nlags=7, **delayed(0))
    assert not snapshot.leads()
    assert "more lags" in snapshot.undecided()["x", "y"]
    assert not snapshot_of(nlags=8, **delayed(0)).undecided()


def test_a_pair_without_a_model_is_undecided():
    snapshot = snapshot_of(options={"missing": "pairwise"}, **delayed(0, lost=0.05))
    [record] = snapshot.to_dict()["undecided"]
    assert record["channels"] == ["x", "y"]
    assert "use 'impute'" in record["reason"]


def test_filled_gaps_in_channels_that_move_together_are_no_lead():
    runs = []
    for seed in range(20):
        a, b = noises(seed, 2, 20_000)
        both = np.array([ar(a, 0.9), ar(0.8 * a + 0.6 * b, 0.5)])
        both[np.random.default_rng(seed + 100).random(both.shape) < 0.2] = np.nan
        runs.append(snapshot_of(x=both[0], y=both[1]))
    assert sum(bool(each.leads()) for each in runs) <= 2
    assert sum("filled gaps" in str(each.undecided()) for each in runs) > 10
