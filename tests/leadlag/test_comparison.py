import numpy as np
import pytest
from scipy.signal import lfilter

from stream_acf.leadlag import comparison as module
from stream_acf.leadlag.comparison import Comparison
from stream_acf.storage import StateError
from tests.leadlag.plant import Plant, delayed, delays, findings, readings, smooth

SLOTS = np.arange(2000)


@pytest.fixture
def held(monkeypatch):
    monkeypatch.setattr(module, "HELD", 128)


@pytest.mark.parametrize("skew", [0, 0.1, 0.3, 0.5, -0.4])
def test_a_delay_allows_for_the_moments_of_the_readings(skew):
    x, y = delayed(2000, 4)
    jitter = np.random.default_rng(1).uniform(-0.1, 0.1, 2000)
    found = findings(("x", x, SLOTS), ("y", y, SLOTS + skew + jitter))
    assert delays(found) == {("x", "y"): pytest.approx(4 + skew)}


@pytest.mark.parametrize("skew", [0, 0.02, -0.1])
def test_a_delay_of_one_step_is_found(skew):
    x, y = delayed(2000, 1)
    assert delays(findings(("x", x, SLOTS), ("y", y, SLOTS + skew))).keys() == {("x", "y")}


@pytest.mark.parametrize("tenths", [1, 3, 5, 7, 9])
@pytest.mark.parametrize("noise", [0.01, 1])
def test_one_signal_read_at_other_moments_has_no_lead(tenths, noise):
    signal = smooth(20_000, phi=0.99)
    x, y = (signal[at::10] + noise * smooth(2000, at + 1, 0) for at in (0, tenths))
    assert not findings(("x", x, SLOTS), ("y", y, SLOTS + tenths / 10)).leads


@pytest.mark.parametrize("seed", range(4))
def test_nor_has_a_very_smooth_one(seed):
    signal = lfilter([1], [1, -0.98], smooth(20_000, seed, 0.99))
    x, y = (signal[at::10] / signal.std() + 0.01 * smooth(2000, at + 9, 0) for at in (0, 5))
    assert not findings(("x", x, SLOTS), ("y", y, SLOTS + 0.5)).leads


@pytest.mark.parametrize("jitter", [0, 0.05, 0.5])
@pytest.mark.parametrize("skew", [0.5, -0.5])
def test_one_event_stamped_half_a_step_apart_has_no_lead(jitter, skew):
    x, y = delayed(2000, 0)
    slots = SLOTS + np.random.default_rng(2).uniform(-jitter, jitter, 2000)
    assert not findings(("x", x, slots), ("y", y, slots + skew)).leads


@pytest.mark.parametrize("fill", [None, "hold", "linear"])
def test_a_slow_copy_has_no_lead(fill):
    x, y = delayed(2000, 0)
    assert not findings(("x", x, SLOTS), ("y", y[2::5], SLOTS[2::5]), fill=fill).leads


def test_two_slow_sensors_that_take_turns_have_no_lead():
    x, y = delayed(2000, 0)
    assert not findings(("x", x[::2], SLOTS[::2]), ("y", y[1::2], SLOTS[1::2])).leads


def test_a_slow_sensor_is_compared_at_its_step_and_the_others_at_theirs():
    signal, noise = smooth(4020), 0.3 * smooth(4000, 1, 0)
    slots = np.arange(4000)
    fast, slow = signal[18:-2] + noise, (signal[:-20] + noise[::-1])[3::5]
    found = delays(
        findings(("x", signal[20:], slots), ("y", fast, slots), ("z", slow, slots[3::5]))
    )
    assert found["x", "y"] == 2
    assert 15 <= found["x", "z"] <= 20
    assert not any(leader == "z" for leader, _ in found)


@pytest.mark.parametrize("size", [7, 10_000])
def test_a_faster_sensor_is_averaged_in_the_shared_slots(size):
    fast, ticks = smooth(5000, phi=0.98), np.arange(5000) / 5
    slow = fast[::5] + 0.1 * smooth(1000, 1, 0)
    plant = Plant()
    plant.learn([readings("slow", slow, np.arange(1000) + 3)])
    for at in range(0, 5000, size):
        plant.learn([readings("fast", fast[at : at + size], ticks[at : at + size], "2s")])
        if at == 700:
            plant.restart()
    plant.group.flush()
    means = plant.comparison._series["fast"].held()[1]
    np.testing.assert_allclose(means[1:-1], fast[3:-2].reshape(-1, 5).mean(axis=1))
    assert delays(plant.findings()) == {("fast", "slow"): 3}


@pytest.mark.parametrize("diff", [(), (1,)])
def test_a_sensor_with_a_longer_step_of_its_own_is_compared(diff):
    x, y = delayed(2000, 12)
    found = findings(("x", x, SLOTS), ("y", y[::4], SLOTS[::4], "40s"), diff=diff)
    assert delays(found) == {("x", "y"): pytest.approx(12, abs=4)}


def test_other_starts_and_ends_and_readings_out_of_order():
    x, y = delayed(2000, 3)
    order = np.arange(500, 2000).reshape(-1, 2)[:, ::-1].ravel()
    found = findings(("x", x[:1500], SLOTS[:1500]), ("y", y[order], order), lateness="20s")
    assert delays(found) == {("x", "y"): 3}
    assert found.scopes[0].rows == 1000


@pytest.mark.parametrize("memory", [{"window": 500}, {"half_life": 100.0}])
def test_an_old_lead_is_forgotten(memory):
    x, y = np.hstack([delayed(500, 3), delayed(1500, 6, seed=1)[::-1]])
    assert delays(findings(("x", x, SLOTS), ("y", y, SLOTS), **memory)) == {("y", "x"): 6}


def test_says_why_it_cannot_tell():
    x, y = delayed(2000, 3)
    assert "two sensors" in findings(("x", x, SLOTS)).reason
    assert "in common" in findings(("x", x, SLOTS), ("y", y, SLOTS + 10**6)).reason
    bursts = SLOTS[SLOTS % 100 < 8]
    assert "in common" in findings(("x", x, SLOTS), ("y", y[bursts], bursts)).reason
    found = findings(("x", x, SLOTS), ("y", 0 * y, SLOTS), ("z", y[:20], SLOTS[:20]))
    assert found.reason
    assert found.left_out == {"y": "is constant", "z": "has fewer than 30 values in view"}
    found = findings(("x", x, SLOTS), ("y", y[::6], SLOTS[::6]), diff=(1,))
    assert "--step" in found.left_out["y"]


def stream(compared, sensors, start=0, stop=2000):
    """Each sensor has a name, values, their slots, and the slots at which they arrive."""
    for at in range(start, stop, 100):
        due = [(at <= arrival) & (arrival < at + 100) for *_, arrival in sensors]
        pairs = zip(sensors, due, strict=True)
        compared.learn([readings(s[0], s[1][now], s[2][now]) for s, now in pairs if now.any()])


@pytest.mark.parametrize(
    "third",
    [
        (SLOTS[:200], SLOTS[:200]),
        (SLOTS + 10**6, SLOTS),
        (SLOTS - 10**6, SLOTS),
        (SLOTS[1500:], SLOTS[1500:]),
    ],
    ids=["silent", "clock ahead", "clock behind", "joins late"],
)
def test_a_third_sensor_holds_nobody_up_and_memory_is_bounded(held, third):
    x, y = delayed(2000, 3)
    compared = Plant(nlags=8)
    odd = ("z", smooth(len(third[0]), 5), *third)
    stream(compared, [("x", x, SLOTS, SLOTS), ("y", y, SLOTS, SLOTS + 50), odd], stop=2100)
    found = compared.findings()
    assert delays(found) == {("x", "y"): 3}
    assert max(series.size for series in compared.comparison._series.values()) <= 6 * 128
    if third[0][0] == 1500:
        assert [note.kind for note in found.notes] == ["comparison_restarted"]
    else:
        assert found.scopes[0].rows >= 1998


@pytest.mark.parametrize("flags", [{}, {"window": 900, "diff": (1,), "clean": True}])
def test_stored_state_goes_on_to_the_same_result(held, flags):
    x, y = delayed(2000, 3)
    kept = SLOTS[SLOTS % 37 > 0]
    sensors = [("x", x, SLOTS, SLOTS), ("y", y[kept], kept + 0.4, kept)]
    whole, first = Plant(nlags=8, **flags), Plant(nlags=8, **flags)
    stream(whole, sensors)
    stream(first, sensors, stop=1100)
    first.findings()
    first.restart()
    stream(first, sensors, start=1100)
    (ours,), (theirs,) = (each.findings().fields("x")["leads"] for each in (first, whole))
    assert ours == theirs | {"strength": pytest.approx(theirs["strength"], abs=1e-9)}


def test_damaged_state_is_refused_or_usable():
    plant = Plant(nlags=3)
    plant.learn([readings(name, smooth(60), SLOTS[:60]) for name in "xy"])
    compared, refused = plant.comparison, 0
    for key in compared._export()["sensors"][0]:
        for wrong in (None, -1, "text", [], np.array([np.nan])):
            state = compared._export()
            state["sensors"][0][key] = wrong
            damaged = Plant().comparison
            damaged._export = lambda state=state: state
            try:
                Comparison.from_bytes(damaged.to_bytes()).listen(plant.group).findings()
            except StateError:
                refused += 1
    assert refused > 25


def test_two_jumps_that_meet_are_no_lead():
    x, y = smooth(2000, 1), smooth(2000, 2)
    x[700] += 100
    y[705] += 100
    found = findings(("x", x, SLOTS), ("y", y, SLOTS))
    assert not found.leads
    assert "rare jumps" in found.fields("y")["cross"]["undecided"]["x"]


def test_many_jumps_that_meet_are_one():
    x = np.cumsum(np.random.default_rng(0).random(2005) < 0.005) % 2.0
    y = x[:2000] + 0.01 * smooth(2000)
    assert delays(findings(("x", x[5:], SLOTS), ("y", y, SLOTS))) == {("x", "y"): 5}


def test_a_delay_at_the_last_lag_is_unclear():
    x, y = delayed(2000, 20)
    assert "more lags" in dict(findings(("x", x, SLOTS), ("y", y, SLOTS)).entries())["Unclear"]
