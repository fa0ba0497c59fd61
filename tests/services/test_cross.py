"""watch --cross on a real broker."""

import json

import pytest

from tests.cli.cross.plant import START, delayed
from tests.io.test_prometheus import series
from tests.platforms import posix_only
from tests.services.mosquitto import PATIENCE, free_port, wait_for
from tests.services.test_watch import watch  # noqa: F401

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
