"""PUBLISH packets are split as paho reads them, and all else is left to it."""

import os
import random
import socket

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv311
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from stream_acf.io.sources.mqtt.packets import RETAINED, split, take_publications

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "2000"))
PINGRESP = b"\xd0\x00"
MESSAGES = [
    ("a", b"", 0, False),
    ("plant/é", b"21.5", 1, True),
    ("t" * 300, b"x" * 200, 1, False),
    ("b", b"y" * 17_000, 0, True),
]


def encoded_by_paho(modern):
    """Return the bytes of `MESSAGES` as a client sends them, and the number of each."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5 if modern else MQTTv311)
        client.connect(*server.getsockname())
        with server.accept()[0] as link:
            link.recv(1000)  # CONNECT
            properties = Properties(PacketTypes.PUBLISH) if modern else None
            if modern:
                properties.UserProperty = ("note", "z" * 150)
            numbers = [client.publish(*each, properties=properties).mid for each in MESSAGES]
            client.socket().close()
            return b"".join(iter(lambda: link.recv(2**16), b"")), numbers


@pytest.fixture(scope="module", params=[True, False], ids=["5", "3.1.1"])
def sent(request):
    return request.param, *encoded_by_paho(request.param)


def test_every_field_is_read(sent):
    modern, data, numbers = sent
    found, size = split(data + PINGRESP + data, 100, modern=modern)
    assert size == len(data)
    assert [(t.decode(), p, n, bool(flags & RETAINED)) for t, p, flags, n in found] == [
        (topic, payload, number * qos, retained)
        for (topic, payload, qos, retained), number in zip(MESSAGES, numbers, strict=True)
    ]


def test_a_packet_that_is_cut_short_is_left_whole(sent):
    modern, data, _ = sent
    ends = [split(data, count, modern=modern)[1] for count in range(len(MESSAGES) + 1)]
    for cut in [*range(1500), len(data) - 1]:
        found, size = split(data[:cut], 100, modern=modern)
        assert size == ends[len(found)] == max(end for end in ends if end <= cut)


def test_only_what_was_read_leaves_the_socket(sent):
    modern, data, _ = sent
    data = data[: split(data, 3, modern=modern)[1]]
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setblocking(False)
        assert take_publications(ours, 10, modern=modern) == []
        theirs.sendall(data + PINGRESP)
        assert [len(take_publications(ours, 2, modern=modern)) for _ in range(3)] == [2, 1, 0]
        assert ours.recv(100) == PINGRESP


def test_fuzzed_packets_are_read_or_left(sent):
    modern, data, _ = sent
    rng = random.Random(0)
    for _ in range(ROUNDS):
        damaged = bytearray(data[:1200])
        for _ in range(rng.randint(1, 4)):
            damaged[int(rng.expovariate(1 / 40)) % len(damaged)] = rng.randrange(256)
        found, size = split(bytes(damaged), 100, modern=modern)
        assert sum(len(topic) + len(payload) + 4 for topic, payload, *_ in found) <= size
        assert split(bytes(damaged[:size]), 100, modern=modern) == (found, size)
