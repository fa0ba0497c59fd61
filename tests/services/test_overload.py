"""A watch says that it is behind whenever a default Mosquitto drops its messages."""

import signal

import pytest

from tests.cli.watching import Watch
from tests.platforms import posix_only
from tests.services.mosquitto import free_port, wait_for
from tests.services.test_mqtt import notes_until, values
from tests.watching.test_prometheus import series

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


@pytest.mark.parametrize(
    ("old", "count"), [(False, 12_000), (True, 1100)], ids=["MQTT 5", "MQTT 3.1.1"]
)
def test_a_watch_that_is_stopped_while_messages_pile_up_says_so(mosquitto, relay, old, count):
    mosquitto.start()
    with Watch((relay(old=True) if old else mosquitto).url()) as watch:
        watch.note("subscribed")
        watch.process.send_signal(signal.SIGSTOP)
        mosquitto.flood("a", b"1".ljust(200), count)
        watch.process.terminate()
        watch.process.send_signal(signal.SIGCONT)
        assert watch.event(final=True)["overloads"]["count"] == 1
        assert "may be missing" in watch.note("in this run")


@pytest.mark.parametrize("old", [False, True], ids=["MQTT 5", "MQTT 3.1.1"])
@pytest.mark.parametrize("count", [300, 1200])
def test_a_queue_that_ran_full_during_a_break_is_told(mosquitto, subscribe, relay, old, count):
    mosquitto.start()
    url = (relay(old=True) if old else mosquitto).url()
    first = subscribe(url, durable=True)
    position = first.position()
    first.close()
    mosquitto.wait_until_left()
    mosquitto.flood("a", b"1", count)
    second = subscribe(url, position)
    notes = notes_until(second, "subscribed")
    assert notes.count("queue ran full") == ("being dropped" in mosquitto.log.read_text())
    assert ("queue ran full" in notes) == (count > 1000)
    assert not second.pop_behind()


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


@pytest.mark.parametrize("old", [False, True], ids=["MQTT 5", "MQTT 3.1.1"])
def test_what_the_broker_has_is_read_when_the_watch_stops(mosquitto, subscribe, relay, old):
    mosquitto.start()
    subscription = subscribe((relay(old=True) if old else mosquitto).url())
    mosquitto.flood("a", b"1", 500)
    [readings] = subscription.break_off()
    assert readings.values.tolist() == [1] * 500
    assert not subscription.pop_behind()
