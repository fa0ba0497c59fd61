"""Damaged input gives readings or an InputError, and never anything else."""

import contextlib
import os
import random

import pytest
from numpy.testing import assert_equal

from stream_acf.io.base import InputError
from stream_acf.stages import TimeGrid
from tests.io.reading import moments, read_live, series, table
from tests.io.sniff.test_across import HOURS, by_day
from tests.io.sniff.test_keys import BY_TIME, STACKED
from tests.io.sniff.test_keys import text as long_table
from tests.io.sniff.test_station_files import SPREAD
from tests.io.table.test_live import SAMPLES

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "200"))
PIECES = [
    *(bytes([byte]) for byte in b'\n\r\t ",;|#.:-/+e09{}[]\\\0\xff'),
    *b'NaN 1e999 -1e308 1,234 13/01/02 00:00 "" null Total sep=; time \xef\xbb\xbf'.split(),
    b"9" * 30,
]
SEEDS = [
    *SAMPLES.values(),
    *(text.encode() for text in SPREAD.values()),
    *(long_table("time,what,sensor,value", rows).encode() for rows in (STACKED, BY_TIME)),
    table("x-axis,1\nsecond,Volt", [at / 8 for at in range(40)], ["M", *series(39)]).encode(),
    table("date,time,x", [f"{at:%d/%m/%y,%H%M}" for at in moments(80)], series(80)).encode(),
    table("year,month,x", sorted([1999, 2000] * 12), [*range(1, 13)] * 2, series(24)).encode(),
    table("title", *(series(12, seed) for seed in range(6)), separator=" ").encode(),
    table(
        "when;x",
        [f"{at:%d. %m. %Y %H:%M} CEST+0200" for at in moments(80)],
        ["(1,5)", "2,125-"] * 40,
        separator=";",
    ).encode(),
    table("", sorted([1999, 2000] * 12), [*range(1, 13)] * 2, series(24), separator=" ").encode(),
    table(
        "", [f"{at:%d %m %Y %H}" for at in moments(80, 3600)], series(80), separator=" "
    ).encode(),
    table("time;Probe", moments(20), series(20), series(20, 1), separator=";").encode(),
    table(",In,,Out\ntime,a,b,a", moments(20), *(series(20, seed) for seed in range(3))).encode(),
    table(
        "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec", range(2001, 2007), *[series(6)] * 12
    ).encode(),
    *(by_day(HOURS[kind][0]).encode() for kind in ("spans", "numbers")),
    b'{"a": 1.234, "b": "21,555"}\n{"a": 2, "b": "20,5"}\n' * 10,
]
OPTIONS = [
    *[{}] * 8,
    *({"time": "1"}, {"time": "none"}, {"key": "1"}, {"step": "1h"}, {"columns": ("2",)}),
    *({"key": "2,3"}, {"time": "1,2"}, {"time": "1,2,3,4,5"}),
    *({"encoding": "latin-1"}, {"encoding": "shift_jis"}, {"encoding": "utf-16-le"}),
    *({"wrapped": True}, {"blank_lines": "gap"}, {"decimal": ","}, {"date_order": "mdy"}),
]


def damaged(rng):
    data = bytearray(rng.choice(SEEDS))
    if rng.random() < 0.3:
        del data[rng.randrange(200) :]
    for _ in range(rng.choice([1, 3, 10, 60])):
        at = rng.randrange(min(len(data), rng.choice([60, 10**6])) + 1)
        data[at : at + rng.choice([0, 1, 1, 5, 30])] = rng.choice(PIECES) * rng.choice([0, 1, 1, 3])
    return bytes(data)


@pytest.mark.filterwarnings("error")
def test_files(read):
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        with contextlib.suppress(InputError):
            result = read(damaged(rng), **rng.choice(OPTIONS))
            for name, times in result.times.items():
                TimeGrid(result.step, origin=result.origin)
                assert len(times) == len(result.values[name]), seed


@pytest.mark.filterwarnings("error")
def test_live_input_is_the_same_however_it_is_cut():
    for seed in range(ROUNDS // 4):
        rng = random.Random(seed)
        data, options, size = damaged(rng), rng.choice(OPTIONS), rng.randint(5, 200)
        with contextlib.suppress(InputError):
            whole = read_live([data], **options)
            cut = read_live([data[at : at + size] for at in range(0, len(data), size)], **options)
            assert_equal(present(cut), present(whole), err_msg=str(seed))


def present(result):
    """With times, how many gaps come before a late sensor's first number is left to the grid."""
    if not result.times:
        return result.values
    return {
        name: [
            (time, value)
            for time, value in zip(times, result.values[name], strict=True)
            if value == value
        ]
        for name, times in result.times.items()
    }
