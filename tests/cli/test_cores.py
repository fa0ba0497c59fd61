"""Sharing sensors among processes changes nothing, and leaves nothing behind."""

import os
import subprocess
import sys

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it forks only on Linux")

# In a process of its own, which has no other thread, and as if on three cores.
OPENING = "import os, sys; os.sched_getaffinity = lambda _: {0, 1, 2}\n"
SHARING = """
import pytest
from stream_acf.cli.cores import on_every_core
me, items = os.getpid(), range(60)

def dies(item):
    if item == 31 and os.getpid() != me:
        os._exit(9)
    return item, os.getpid()

done, pids = zip(*on_every_core(dies, items))
assert done == tuple(items) and len(set(pids)) == 3 and pids[28] != me == pids[31] == pids[34]
with pytest.raises(ZeroDivisionError):
    list(on_every_core(lambda item: 1 / (item - 20), items))
results = on_every_core(lambda item: bytes(10**6), items)
next(results)
results.close()
with pytest.raises(ChildProcessError):
    os.wait()
"""


DEALING = """
import numpy as np, pytest
from stream_acf.cli.cores import in_shares
from stream_acf.io.base import Readings

def deal(work):
    batches = ([Readings(name, np.zeros(10**5), None) for name in "abcd"] for _ in range(9))
    return in_shares(work, batches, len)

def names(batches, fate=None):
    seen = ""
    for batch in batches:
        seen += "".join(readings.name for readings in batch)
        if fate and "c" in seen:
            fate()
    return seen

assert deal(names) == ["ad" * 9, "b" * 9, "c" * 9]
with pytest.raises(ZeroDivisionError):
    deal(lambda batches: names(batches, lambda: 1 / 0))
with pytest.raises(OSError, match="was killed"):
    deal(lambda batches: names(batches, lambda: os._exit(9)))
with pytest.raises(ChildProcessError):
    os.wait()
"""


def run(code, *arguments):
    command = [sys.executable, "-c", OPENING + code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"FORCE_COLOR": "1"})
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr


@pytest.mark.parametrize("code", [SHARING, DEALING], ids=["map", "shares"])
def test_order_errors_and_the_end_of_helpers(code):
    assert run(code) == (b"", b"")


@pytest.mark.parametrize("command", ["report", "watch"])
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_the_output_is_the_same_on_any_number_of_cores(tmp_path, command, flags):
    path, values = tmp_path / "wide.csv", np.random.default_rng(0).normal(size=(60, 32))
    np.savetxt(path, values, "%.3f", ",", header=",".join(f"s{i}" for i in range(32)), comments="")
    main = "from stream_acf.cli.app import main\n"
    forked = run(
        f"{main}os.register_at_fork(before=lambda: os.write(2, b'!')); main()",
        command,
        path,
        *flags,
    )
    called = run(f"{main}os.fork = None; main(sys.argv[1:])", command, path, *flags)
    forks = b"!" if flags or command == "report" else b""  # A watch's text is not worth one.
    assert forked == (called[0], called[1] + forks)


def test_a_long_table_is_fed_on_several_cores_with_the_same_results(tmp_path):
    slots, path = np.arange(20_000), tmp_path / "long.csv"
    values = np.random.default_rng(0).normal(size=(len(slots), 3))
    values[:, 1] += 3 * np.sin(slots / 9) + 30 * (slots % 500 > 480)
    values[15_000:, 2] = np.nan
    table = np.column_stack([1.7e9 + 60 * slots, values])
    np.savetxt(path, table, "%.3f", ",", header="time,plain,cyclic,dead", comments="")
    main, flags = "from stream_acf.cli.app import main\n", ("report", path, "--json", "--clean")
    forked = run(f"{main}os.register_at_fork(before=lambda: os.write(2, b'!')); main()", *flags)
    called = run(f"{main}os.fork = None; main(sys.argv[1:])", *flags)
    assert forked == (called[0], b"!!" + called[1])
    assert b'"state": "silent"' in called[0]
