"""A Mosquitto of the test's own, on loopback."""

import getpass
import select
import socket
import subprocess
import threading
import time
from contextlib import suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

PATIENCE = 60  # Seconds. Only a failing test waits this long.


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Mosquitto:
    """Subscribers get `port`, with the test's settings; `publish` has an open port of its own."""

    def __init__(self, program, folder):
        self.program, self.folder = program, folder
        self.log = folder / "mosquitto.log"
        self.port, self.open_port = free_port(), free_port()
        while self.open_port == self.port:
            self.open_port = free_port()
        self.process = None

    def url(self, topic="#", scheme="mqtt"):
        return f"{scheme}://127.0.0.1:{self.port}/{topic}"

    def start(self, *settings):
        lines = [
            "per_listener_settings true",
            f"user {getpass.getuser()}",
            f"persistence_location {self.folder}/",
            f"listener {self.open_port} 127.0.0.1",
            "allow_anonymous true",
            f"listener {self.port} 127.0.0.1",
            "allow_anonymous true",
            *settings,
        ]
        configuration = self.folder / "mosquitto.conf"
        configuration.write_text("\n".join(lines) + "\n")
        with self.log.open("w") as log:
            self.process = subprocess.Popen([self.program, "-c", configuration], stderr=log)
        wait_for(lambda: " running" in self.log.read_text() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()
        return self

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait(PATIENCE)

    def crash(self):
        self.process.kill()
        self.process.wait(PATIENCE)

    def wait_until_left(self, times=1):
        """Wait until the broker has noticed that a subscriber is gone."""

        def departures():
            lines = self.log.read_text().splitlines()
            return sum("streamacf" in line and "New client" not in line for line in lines)

        wait_for(lambda: departures() >= times)

    def publish(self, topic, payloads, *, qos=1, retain=False):
        """Return once the broker has every message."""
        client = Client(CallbackAPIVersion.VERSION2)
        client.max_inflight_messages = 0
        client.connect("127.0.0.1", self.open_port)
        while not client.is_connected():
            assert client.loop(PATIENCE) == 0
        for payload in payloads:
            sent = client.publish(topic, payload, qos, retain)
            while not sent.is_published():
                assert client.loop(PATIENCE) == 0
        client.disconnect()

    def flood(self, topic, payload, count, *, qos=1, retain=False):
        """Publish far faster than paho can. A "{}" in the topic stands for the message's number."""
        packets = [b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"]  # CONNECT
        for number in range(count):
            name = topic.format(number).encode()
            body = len(name).to_bytes(2) + name + (number % 65_535 + 1).to_bytes(2) * qos + payload
            high, low = divmod(len(body), 128)
            size = [low | 128, high] if high else [low]
            packets.append(bytes([0x30 | qos << 1 | retain, *size]) + body)
        with socket.create_connection(("127.0.0.1", self.open_port)) as link:
            data = b"".join([*packets, b"\xc0\x00"])  # PINGREQ
            sender = threading.Thread(target=link.sendall, args=[data])
            sender.start()
            answers = 4 + 4 * count * qos + 2
            with link.makefile("rb") as stream:
                assert len(stream.read(answers)) == answers
            sender.join()


class Relay:
    """Stands before a Mosquitto, and makes it look like a broker of another make.

    If `old`, it refuses MQTT 5 as MQTT 3.1.1 prescribes. With `expiry`, the CONNACK grants a
    session of that many seconds.
    """

    def __init__(self, port, *, old=False, expiry=None):
        self.port, self.old, self.expiry = port, old, expiry
        self.server = socket.create_server(("127.0.0.1", 0))
        threading.Thread(target=self.serve, daemon=True).start()

    def url(self, topic="#"):
        return f"mqtt://127.0.0.1:{self.server.getsockname()[1]}/{topic}"

    def close(self):
        with suppress(OSError):
            self.server.shutdown(socket.SHUT_RDWR)
        self.server.close()

    def serve(self):
        with suppress(OSError):
            while True:
                client, _ = self.server.accept()
                threading.Thread(target=self.relay, args=[client], daemon=True).start()

    def relay(self, client):
        with suppress(OSError), client:
            connect = client.recv(4096)
            if self.old and b"MQTT\x05" in connect:
                client.sendall(b"\x20\x02\x00\x01")  # CONNACK: unacceptable protocol version
                return
            with socket.create_connection(("127.0.0.1", self.port)) as upstream:
                upstream.sendall(connect)
                if self.expiry is not None:
                    answer = upstream.recv(upstream.recv(2)[1])
                    properties = answer[3:] + b"\x11" + self.expiry.to_bytes(4)
                    answer = answer[:2] + bytes([len(properties)]) + properties
                    client.sendall(bytes([0x20, len(answer)]) + answer)
                while ready := select.select([client, upstream], [], [], PATIENCE)[0]:
                    if not (data := ready[0].recv(4096)):
                        return
                    (upstream if ready[0] is client else client).sendall(data)
