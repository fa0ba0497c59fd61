import numpy as np
import pytest
from numpy.testing import assert_equal

from tests.io.formats.samples import RH, ROWS, TEMP, lines


@pytest.mark.parametrize(
    ("form", "step"),
    [
        ("T1:{a},Rel hum:{b}", None),
        ("T1: {a} Rel hum: {b}", None),
        ("T1 = {a} *C\nRel hum = {b} %\n-----", None),
        ("Asking the sensor...\nT1: {a}°C\tRel hum: {b} percent", None),
        (">T1:{a}\n>Rel hum:{b}", None),
        ("[{t}] T1={a}V; Rel hum={b} m/s; state=ok", "30min"),
        ("{t:%H:%M:%S}.000 -> T1: {a} C | Rel hum: {b} %", "30min"),
        ('ts={t:%Y-%m-%dT%H:%M:%SZ} msg="a b" T1={a} Rel hum={b}', "30min"),
        ("{s:.0f} T1={a},Rel hum={b}", "30min"),
        ("time={ms} ms T1={a} Rel hum={b}", "0.25s"),
    ],
)
def test_forms(read, form, step):
    rows = [form.format(t=t, s=s, a=a, b=b, ms=250 * at) for at, (t, s, a, b) in enumerate(ROWS)]
    result = read(lines(["Sensor test!", *rows]))
    assert (result.values, result.step) == ({"T1": TEMP, "Rel hum": RH}, step)


def test_faults_are_gaps(read):
    rows = [f"x: {x} V" for x in TEMP]
    result = read(lines([*rows, "Failed to read!", "x: nan V", "x: 2", "x: 1,5 V"]))
    assert_equal(result.values, {"x": [*TEMP, np.nan, np.nan, np.nan, 1.5]})
    assert "2 garbled lines (lines 41, 43)" in result.notes


def test_units_are_not_mixed(read):
    result = read(lines(f"Temp: {a}°C {b}°F" for _, _, a, b in ROWS))
    assert result.values == {"Temp": TEMP, "Temp (°F)": RH}


@pytest.mark.parametrize(
    ("form", "names"),
    [
        ("Accel: X=1 Y={a}\nGyro: X=2 Y={b}", ("Accel Y", "Gyro Y")),
        ("Accel X: 1, Y: {a}\nGyro X: 2, Y: {b}", ("Accel Y", "Gyro Y")),
        ("In: 1 rh: {a}\nOut: 2 rh: {b}", ("rh", "Out rh")),
    ],
)
def test_one_name_on_two_lines_is_two_sensors(read, form, names):
    values = read(lines(form.format(a=a, b=b) for *_, a, b in ROWS)).values
    assert [values[name] for name in names] == [TEMP, RH]


def test_a_key(read):
    rows = (f"sensor={key} value={x}" for *_, a, b in ROWS for key, x in (("a", a), ("b", b)))
    assert read(lines(rows)).values == {"a": TEMP, "b": RH}
