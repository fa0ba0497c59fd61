"""The watch under load: MQTT messages a CPU-second, and a Prometheus scrape of many sensors.

Each subscriber is a process of its own, on a Mosquitto of the benchmark's on loopback that drops
nothing. Its CPU time is taken from /proc, so this needs Linux; its start is left out: the
first snapshots, which import SciPy, and the warm-up, in which the watch learns each new sensor.
`--warm-up 20` counts that learning too.
"""

import argparse
import getpass
import http.client
import json
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
from harness import duration, figure, hardware, print_table

from stream_acf.watching.checkpoint import Tally
from stream_acf.watching.options import WatchOptions
from stream_acf.watching.prometheus import Metrics
from stream_acf.watching.sensors import WatchedSensor

# Like the watch, it writes a line when it has subscribed, and one for a message on "end/...".
BARE = """
import sys
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv311
count = 0
def on_message(client, _, message):
    global count
    count += 1
    if count in (int(sys.argv[3]), int(sys.argv[4])):
        print("'end/", file=sys.stderr, flush=True)
client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5 if sys.argv[2] == "5" else MQTTv311)
client.on_message = on_message
client.on_subscribe = lambda *_: print("subscribed", file=sys.stderr, flush=True)
client.connect("127.0.0.1", int(sys.argv[1]))
client.subscribe("#", 1)
client.loop_forever()
"""
PAYLOADS = {
    "a number": lambda slot, value: f"{value:.2f}",
    "JSON": lambda slot, value: json.dumps({"time": 1_700_000_000 + slot, "temp": round(value, 2)}),
}
FIRST_SNAPSHOTS = 7  # seconds


@contextmanager
def mosquitto() -> Iterator[int]:
    """Run a broker, and give its port."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if not program:
        sys.exit("this benchmark needs mosquitto")
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "mosquitto.conf")
        settings.write_text(
            f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\nallow_anonymous true\n"
            "max_queued_messages 0\n"
        )
        with running([program, "-c", str(settings)]) as broker:
            await_line(broker, " running")
            yield port


@contextmanager
def running(command: list[str]) -> Iterator[subprocess.Popen[str]]:
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def await_line(process: subprocess.Popen[str], words: str) -> None:
    if not any(words in line for line in process.stderr):
        sys.exit(f"{process.args[0]} ended without saying {words!r}")


def cpu_seconds(process: subprocess.Popen[str]) -> float:
    threads = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(each.read_text().split()[0]) for each in threads) / 1e9


def packets(messages: list[tuple[str, str]], qos: int) -> list[bytes]:
    """Encode short messages beforehand, since paho cannot publish fast enough."""
    bodies = [
        len(topic).to_bytes(2) + topic.encode() + (n % 65535 + 1).to_bytes(2) * qos + text.encode()
        for n, (topic, text) in enumerate(messages)
    ]
    return [bytes([0x30 | qos << 1, len(body)]) + body for body in bodies]


@contextmanager
def publisher(port: int) -> Iterator[socket.socket]:
    def discard_answers() -> None:
        while link.recv(2**16):
            pass

    with socket.create_connection(("127.0.0.1", port)) as link:
        link.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")  # CONNECT
        reader = threading.Thread(target=discard_answers)
        reader.start()
        try:
            yield link
        finally:
            link.sendall(b"\xe0\x00")  # DISCONNECT
            reader.join()


def rates(
    port: int, commands: list[list[str]], stages: list[list[bytes]], per_second: int
) -> list[float]:
    """Return the messages of the last stage for each CPU-second of each subscriber.

    They run side by side, so that the machine's other work weighs on all alike.
    """
    with ExitStack() as stack:
        processes = [stack.enter_context(running(command)) for command in commands]
        link = stack.enter_context(publisher(port))
        for process in processes:
            await_line(process, "subscribed")
        for stage, pause in zip(stages, (0, FIRST_SNAPSHOTS), strict=True):
            time.sleep(pause)
            before, start = list(map(cpu_seconds, processes)), time.monotonic()
            each = max(per_second // 1000, 1)
            for sent in range(0, len(stage), each):
                time.sleep(max(start + sent / per_second - time.monotonic(), 0))
                link.sendall(b"".join(stage[sent : sent + each]))
            for process in processes:
                await_line(process, "'end/")
        pairs = zip(processes, before, strict=True)
        return [len(stage) / (cpu_seconds(process) - used) for process, used in pairs]


def subscribers(port: int, kind: str, qos: int, options: argparse.Namespace) -> list[str]:
    topics, warm = options.topics, options.warm_up * options.topics
    values = np.random.default_rng(0).normal(20, 1, warm + options.messages).tolist()
    messages = [
        (f"plant/{n % topics}", PAYLOADS[kind](n // topics, value))
        for n, value in enumerate(values)
    ]
    # The watch reports each of these at once, since their faults differ.
    stages = [
        packets([*messages[:warm], ("end/1", "?")], qos),
        packets([*messages[warm:], ("end/2", "{}")], qos),
    ]
    ends = [str(warm + 1), str(len(messages) + 2)]
    commands = [
        [sys.executable, "-m", "stream_acf", "watch", f"mqtt://127.0.0.1:{port}/#"],
        *([sys.executable, "-c", BARE, str(port), version, *ends] for version in ("5", "3")),
    ]
    rounds = [rates(port, commands, stages, options.rate) for _ in range(options.rounds)]
    ours, *peers = map(statistics.median, zip(*rounds, strict=True))
    beside = [f"{figure(peer)} ({ours / peer:.2f}x)" for peer in peers]
    return [kind, str(qos), figure(ours), *beside]


def scrapes(sensors: int) -> Iterator[list[str]]:
    """Scrape sensors as `watch` publishes them by default."""
    rng = np.random.default_rng(0)
    options = WatchOptions.of("-", {})
    template = options.settings.template(None, None)
    watched = [
        WatchedSensor(f"plant/{at}", template.clone(), Tally(), options) for at in range(sensors)
    ]
    for sensor in watched:
        sensor.feed.learn_many(rng.normal(size=100))
    watched[0].feed.get().ljung_box()  # imports SciPy

    def renew() -> None:
        for sensor in watched:
            sensor.feed.learn_one(rng.normal())
            metrics.publish(sensor, sensor.diagnose())

    def scrape() -> tuple[float, int]:
        start, size = time.process_time(), 0
        with closing(http.client.HTTPConnection("127.0.0.1", metrics.port)) as connection:
            connection.request("GET", "/metrics", headers={"Accept-Encoding": "gzip"})
            response = connection.getresponse()
            while block := response.read(2**16):
                size += len(block)
        return time.process_time() - start, size

    with closing(Metrics()) as metrics:
        for changed in (True, False):
            if changed:
                renew()
            seconds, size = scrape()
            if changed:
                renew()
            tracemalloc.start()
            scrape()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            sizes = [f"{figure(each / 1e6)} MB" for each in (size, peak)]
            yield ["all" if changed else "none", duration(seconds), *sizes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["mqtt", "scrape"], help="mqtt or scrape")
    parser.add_argument("--messages", type=int, default=50_000)
    parser.add_argument("--rate", type=int, default=10_000, help="messages published a second")
    parser.add_argument("--topics", type=int, default=100)
    parser.add_argument("--warm-up", type=int, default=1000, help="messages on each topic")
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--sensors", type=int, default=10_000, help="in a scrape")
    options = parser.parse_args()
    print(hardware("paho-mqtt"), end="\n\n")
    if "mqtt" in options.parts:
        print(
            f"Messages a CPU-second: {options.messages:,} on {options.topics:,} topics, published"
            f" at {options.rate:,} a second. In brackets, the watch's over the peer's.\n"
        )
        header = ["payload", "QoS", "`watch`", "paho counting, MQTT 5", "paho counting, MQTT 3.1.1"]
        with mosquitto() as port:
            cases = [(kind, qos) for kind in PAYLOADS for qos in (0, 1)]
            print_table(header, (subscribers(port, *case, options) for case in cases))
    if "scrape" in options.parts:
        print(f"One scrape of {options.sensors:,} sensors at 20 lags, on loopback.\n")
        header = ["sensors with new readings", "CPU time", "sent", "peak allocation"]
        print_table(header, scrapes(options.sensors))


if __name__ == "__main__":
    main()
