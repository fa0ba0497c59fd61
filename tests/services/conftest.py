import os

import pytest

from stream_acf.io.base import ReadOptions
from stream_acf.io.sources.mqtt.subscription import Subscription
from tests.services.mosquitto import Mosquitto, Relay


@pytest.fixture(autouse=True)
def without_the_users_login(monkeypatch):
    for name in [name for name in os.environ if name.startswith("STREAM_ACF_MQTT_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def mosquitto(program, tmp_path):
    """A broker that is yet to be started."""
    broker = Mosquitto(program("mosquitto"), tmp_path)
    yield broker
    broker.stop()


@pytest.fixture
def relay(mosquitto):
    """A function that puts a `Relay` before the broker."""
    relays = []

    def start(**behaviour):
        relays.append(Relay(mosquitto.port, **behaviour))
        return relays[-1]

    yield start
    for each in relays:
        each.close()


@pytest.fixture
def subscribe(mosquitto):
    """A function that opens subscriptions, which are closed before the broker stops."""
    opened = []

    def open_one(url, position=None, *, durable=False, **options):
        opened.append(Subscription(url, ReadOptions(**options), position, durable=durable))
        return opened[-1]

    yield open_one
    for subscription in opened:
        subscription.close()
