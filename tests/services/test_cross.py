"""watch --cross on a real broker."""

import json
import re
import subprocess
import sys

import pytest

from tests.leadlag.plant import START, delayed
from tests.platforms import posix_only
from tests.services.mosquitto import PATIENCE, free_port, wait_for
from tests.services.test_watch import watch  # noqa: F401
from tests.watching.test_prometheus import series

pytestmark = [pytest.mark.services, posix_only]


def test_topics_that_come_apart_are_lined_up_across_a_crash(mosquitto, watch, tmp_path):  # noqa: F811
    def publish(topic, values, start, stop, offset):
        stamped = (
            {"time": START + 10 * at + offset, "value": values[at]} for at in range(start, stop)
        )
        mosquitto.publish(topic, map(json.dumps, stamped))

    mosquitto.start()
    valve, flow = delayed(400, 3)
    checkpoint, port = tmp_path / "state.sacf", free_port()
    flags = ["--checkpoint", checkpoint, "--checkpoint-every", "1ms", "--metrics-port", port]
    process = watch(*flags, "--cross", "--step", "10s")
    publish("plant/valve", valve, 0, 300, 0)
    publish("plant/flow", flow, 0, 100, 4)
    wait_for(lambda: any("flow" in key[1] for key in series(port)) and checkpoint.exists())
    process.kill()
    process.wait()
    publish("plant/flow", flow, 100, 400, 4)
    publish("plant/valve", valve, 300, 400, 0)
    process = watch(*flags)
    wait_for(lambda: sum(n for key, n in series(port).items() if key[0] == "samples") >= 780)
    process.terminate()
    assert process.wait(PATIENCE) == 0
    events = map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines())
    (lead,) = [lead for event in events if event.get("final") for lead in event["leads"]]
    assert "valve" in lead["leader"]
    assert (lead["delay"], lead["seconds"]) == (3, pytest.approx(34))


@pytest.fixture
def plain(mosquitto, tmp_path):
    """A function that starts a watch without --json, and returns it and the file of its lines."""
    mosquitto.start()
    log, processes = tmp_path / "watch.log", []

    def start(*flags):
        command = [sys.executable, "-m", "stream_acf", "watch", mosquitto.url("plant/#"), *flags]
        with log.open("w") as output:
            processes.append(subprocess.Popen(command, stdout=output, stderr=output))
        wait_for(lambda: "subscribed" in log.read_text())
        return processes[-1], log

    yield start
    for process in processes:
        process.kill()
        process.wait()


def test_a_line_tells_when_the_leads_change(mosquitto, plain):
    _, log = plain("--cross", "--step", "10s", "--every", "100")
    valve, flow = delayed(400, 3)
    rows = ({"time": START + 10 * at, "valve": valve[at], "flow": flow[at]} for at in range(400))
    mosquitto.publish("plant/pump", map(json.dumps, rows))
    wait_for(lambda: re.search(r"cross, leads: \S*valve leads \S*flow by 30 s", log.read_text()))


def test_topics_without_times_or_a_step_are_refused(mosquitto, plain):
    process, log = plain("--cross")
    mosquitto.publish("plant/valve", [1.0, 2.0, 3.0])
    assert process.wait(PATIENCE) == 2
    assert "give --step" in log.read_text()
