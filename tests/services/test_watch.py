"""The whole command on a real broker."""

import json
import subprocess
import sys

import numpy as np
import pytest

from stream_acf import Correlogram
from tests.platforms import posix_only
from tests.services.mosquitto import PATIENCE, free_port, wait_for
from tests.watching.test_prometheus import series

pytestmark = [pytest.mark.services, posix_only]

SAMPLES = np.random.default_rng(0).normal(size=900).cumsum()


@pytest.fixture
def watch(mosquitto, tmp_path):
    """A function that starts a watch and waits until it has subscribed."""
    processes = []

    def start(*flags):
        log = tmp_path / f"watch{len(processes)}.log"
        command = [sys.executable, "-m", "stream_acf", "watch", mosquitto.url("plant/#"), "--json"]
        with log.open("w") as notes, (tmp_path / "out.jsonl").open("w") as output:
            process = subprocess.Popen([*command, *map(str, flags)], stdout=output, stderr=notes)
        processes.append(process)
        wait_for(lambda: "subscribed" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        return process

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.parametrize("checkpoint_every", ["1ms", "1h"])
def test_kill_9_changes_nothing(mosquitto, watch, tmp_path, checkpoint_every):
    mosquitto.start()
    checkpoint, port = tmp_path / "state.sacf", free_port()
    flags = ["--checkpoint", checkpoint, "--checkpoint-every", checkpoint_every]
    for live, missed in SAMPLES.reshape(2, 2, -1).tolist():
        process = watch(*flags)
        wait_for(checkpoint.exists)
        mosquitto.publish("plant/a", live)
        process.kill()
        process.wait()
        mosquitto.publish("plant/a", missed)
    process = watch(*flags, "--metrics-port", port)
    wait_for(lambda: series(port).get(("samples", "plant/a"), 0) >= len(SAMPLES))
    process.terminate()
    assert process.wait(PATIENCE) == 0
    final = json.loads((tmp_path / "out.jsonl").read_text().splitlines()[-1])
    unbroken = Correlogram()
    unbroken.update_many(SAMPLES)
    assert final["n"] == len(SAMPLES)
    # Batches end wherever the network ends them, and a correlogram's rounding follows its batches.
    assert final["acf"] == pytest.approx(unbroken.get().acf(), abs=1e-10)
