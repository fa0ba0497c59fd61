"""A watch checks its reading as a report does, and sees sensors that pass for one."""

import numpy as np
import pytest

from stream_acf import diagnose, watch
from stream_acf.watching.misreading import are_mixed

T = 1_700_000_000


def slots_of(each):
    return np.repeat(np.arange(25.0), each)


def wave(rng):
    return np.sin(np.arange(25 * 40) * np.pi / 20) + rng.normal(0, 0.01, 25 * 40)


MIXED = {
    "two": (2, lambda rng: np.tile([20, 30], 25) + rng.normal(size=50)),
    "five": (5, lambda rng: np.tile([1, 9, 3, 90, 50], 25) + rng.normal(size=125)),
    "two constants": (2, lambda rng: np.tile([20.0, 21.0], 25)),
    "two that are fast": (20, lambda rng: np.tile([20, 40], 250) + rng.normal(size=500)),
}
SINGLE = {
    "noise": (2, lambda rng: rng.normal(size=50)),
    "fast noise": (30, lambda rng: rng.normal(size=750)),
    "heavy tails": (5, lambda rng: rng.standard_cauchy(size=125)),
    "a walk": (4, lambda rng: rng.normal(size=100).cumsum()),
    "a counter": (3, lambda rng: np.arange(75.0)),
    "a last digit": (10, lambda rng: np.round(rng.normal(20.05, 0.03, 250), 1)),
    "a switch": (6, lambda rng: rng.integers(2, size=150).astype(float)),
    "a cycle as long as the step": (40, wave),
    "a duty cycle": (40, lambda rng: (wave(rng) > 0) * 100 + rng.normal(size=1000)),
    "messages sent twice": (2, lambda rng: np.repeat(rng.normal(size=25), 2)),
}


@pytest.mark.parametrize("kind", MIXED | SINGLE)
def test_levels_that_share_slots_are_told_from_a_sensor_that_is_averaged(kind):
    each, draw = (MIXED | SINGLE)[kind]
    rng = np.random.default_rng(0)
    assert {are_mixed(draw(rng), slots_of(each)) for _ in range(30)} == {kind in MIXED}


def run(path, **options):
    with watch(path, **options) as events:
        return list(events)


def test_a_mixed_sensor_gets_a_condition_and_no_verdict(tmp_path):
    noise = np.random.default_rng(0).normal(size=200)
    rows = [f"{T + n // 2},{x + 50 * (n % 2):.2f},{x:.2f}\n" for n, x in enumerate(noise)]
    (path := tmp_path / "in.csv").write_text("time,both,one\n" + "".join(rows))
    told, both, one = run(path, step="1s")
    assert (told.name, told.condition.kind, told.condition.end) == ("both", "mixed_sensors", None)
    assert (both.to_dict()["mixed"], both.to_dict()["white"]) == (True, None)
    assert "several sensors" in str(both) and "ACF" not in str(both)
    assert both.diagnosis.whiteness.is_white is None  # The metrics and the page show this.
    assert (one.mixed, one.to_dict()["white"]) == (False, True)


TURNS = "".join(f"{('inlet', 'outlet')[n % 2]},{n % 7}\n" for n in range(300))
FILES = {
    "garbled": "x\n" + "".join("oops\n" if n > 30 and n % 2 else f"{n % 7}\n" for n in range(300)),
    "take turns": "place,x\n" + TURNS,
    "sound": "time,x\n" + "".join(f"{T + n},{n % 7}\n" for n in range(300)),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_watch_sees_the_signs_that_a_report_does(tmp_path, kind):
    (path := tmp_path / "in.csv").write_text(FILES[kind])
    expected = [it.text.partition(": ")[2] for it in diagnose(path).notes if it.kind == "misread"]
    told = [it.condition for it in run(path) if it.type == "condition"]
    assert [it.text.partition(": ")[2] for it in told] == expected
    assert any(kind in it.text for it in told) == (kind != "sound")


def test_readings_that_keep_coming_late_are_a_misreading(tmp_path):
    rows = (f"{T + n - 50 * (n > 60 and n % 2)},{n % 7}\n" for n in range(300))
    (path := tmp_path / "in.csv").write_text("time,x\n" + "".join(rows))
    assert (
        "120 of 300 readings came too late"
        in run(path, checkpoint=tmp_path / "state")[0].condition.text
    )
