"""A watch says that it is behind whenever a default Mosquitto drops its messages."""

import signal

import pytest

from tests.cli.watching import Watch
from tests.io.test_prometheus import series
from tests.platforms import posix_only
from tests.services.mosquitto import free_port, wait_for
from tests.services.test_mqtt import values

pytestmark = [pytest.mark.services, posix_only]


@pytest.mark.parametrize(
    ("old", "qos", "size", "count"),
    [(False, 1, 1, 68_000), (False, 0, 2000, 12_000), (True, 1, 1, 1100)],
    ids=["QoS 1", "QoS 0", "MQTT 3.1.1"],
)
def test_a_loss_at_the_broker_is_never_silent(mosquitto, relay, old, qos, size, count):
    mosquitto.start()
    url, port = (relay(old=True) if old else mosquitto).url(), free_port()
    with Watch(url, "--metrics-port", port) as watch:
        watch.note("subscribed")
        wait_for(lambda: series(port).get(("overloads_total", "")) == 0)
        watch.process.send_signal(signal.SIGSTOP)
        mosquitto.flood("a", b"1".ljust(size), count, qos=qos)
        watch.process.send_signal(signal.SIGCONT)
        assert "being dropped" in mosquitto.log.read_text()
        assert "broker may be dropping" in watch.note("warning: overloaded")
        assert series(port)["overloads_total", ""] >= 1
        watch.process.terminate()
        assert watch.event(final=True)["overloads"]["count"] >= 1
        assert "may be missing" in watch.note("in this run")


def test_retained_messages_are_no_overload(mosquitto, subscribe):
    mosquitto.start().flood("old/{}", b"1".ljust(1000), 3000, retain=True)
    subscription = subscribe(mosquitto.url())
    mosquitto.publish("a", [2])
    assert values(subscription, 2) == [2]
    assert not subscription.pop_behind()


def test_a_stream_that_is_kept_up_with_is_none(mosquitto, subscribe):
    subscription = subscribe(mosquitto.start().url())
    for number in range(10):
        mosquitto.flood("a", b"-1", 200)
        mosquitto.publish("a", [number])
        assert len(values(subscription, number)) == 201
        assert not subscription.pop_behind()


def test_what_has_gathered_is_read_when_the_watch_stops(mosquitto, subscribe):
    subscription = subscribe(mosquitto.start().url())
    mosquitto.publish("a", [1])
    [readings] = wait_for(subscription.break_off)
    assert readings.values.tolist() == [1]
