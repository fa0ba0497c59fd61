"""What a subscription receives from a real broker, and what survives restarts."""

import json

import pytest

from stream_acf import Feed
from stream_acf.io.sources.mqtt import broker
from tests.services.mosquitto import wait_for

pytestmark = pytest.mark.services

START = 1_700_000_000


def stamped(slots):
    return [json.dumps({"time": START + slot, "x": slot}) for slot in slots]


def receive(subscription, last):
    """Return the batches up to the one that ends with the value `last`."""
    batches = []

    def has_come():
        batches.extend(subscription.poll(0.05))
        return batches and batches[-1].values[-1] == last

    wait_for(has_come)
    return batches


def values(subscription, last):
    return [value for batch in receive(subscription, last) for value in batch.values]


def notes_until(subscription, words):
    notes = []
    wait_for(lambda: notes.extend(subscription.pop_notes()) or words in "\n".join(notes))
    return "\n".join(notes)


@pytest.mark.parametrize("qos", [0, 1, 2])
@pytest.mark.parametrize("topic", ["plant/#", "plant/+/temp"])
def test_wildcards_give_a_sensor_for_each_topic(mosquitto, subscribe, topic, qos):
    subscription = subscribe(mosquitto.start().url(topic), durable=True)
    for number, name in enumerate(["plant/a/temp", "office/a/temp", "plant/ü/temp"]):
        mosquitto.publish(name, [number], qos=qos)
    assert [batch.name for batch in receive(subscription, 2)] == ["plant/a/temp", "plant/ü/temp"]


def test_retained_and_huge_messages_are_reported_and_not_read(mosquitto, subscribe):
    mosquitto.start().publish("a", ["1"], retain=True)
    subscription = subscribe(mosquitto.url())
    mosquitto.publish("b", [" " * broker.LARGEST_PAYLOAD + "2"])
    mosquitto.publish("a", ["3"], retain=True)
    assert values(subscription, 3) == [3]
    notes = "\n".join(subscription.pop_notes())
    assert "retained" in notes
    assert "larger than" in notes


def test_a_full_queue_makes_the_broker_wait(mosquitto, subscribe, monkeypatch):
    monkeypatch.setattr(broker, "MOST_QUEUED", 50)
    subscription = subscribe(mosquitto.start().url())
    mosquitto.publish("a", range(300))
    notes_until(subscription, "falling behind")
    batches = receive(subscription, 299)
    assert max(len(batch.values) for batch in batches) == 50
    assert [value for batch in batches for value in batch.values] == list(range(300))


def test_it_subscribes_again_after_the_broker_restarts(mosquitto, subscribe):
    subscription = subscribe(mosquitto.start().url(), durable=True)
    mosquitto.publish("a", [1, 2])
    assert values(subscription, 2) == [1, 2]
    mosquitto.stop()
    notes_until(subscription, "lost the broker")
    mosquitto.start()
    assert "not kept the session" in notes_until(subscription, "subscribed again")
    mosquitto.publish("a", [1, 2, 3])  # The same packet numbers and payloads, but new messages.
    assert values(subscription, 3) == [1, 2, 3]


def test_a_broker_with_persistence_restarts_without_loss_or_doubling(mosquitto, subscribe):
    subscription = subscribe(mosquitto.start("persistence true").url(), durable=True, step="1s")
    mosquitto.publish("a", stamped(range(5)))
    assert values(subscription, 4) == list(range(5))
    mosquitto.stop()
    mosquitto.start("persistence true").publish("a", stamped(range(5, 10)))
    assert values(subscription, 9) == list(range(5, 10))


@pytest.mark.parametrize("acknowledged", [True, False])
def test_a_crash_loses_and_doubles_nothing(mosquitto, subscribe, acknowledged):
    first = subscribe(mosquitto.start().url(), durable=True)
    mosquitto.publish("a", range(100))
    assert values(first, 99) == list(range(100))
    position = first.position()
    if acknowledged:
        first.saved()
    mosquitto.publish("a", range(100, 200))
    receive(first, 199)  # Received, but in no checkpoint.
    first.close()
    mosquitto.publish("a", range(200, 300))
    assert values(subscribe(mosquitto.url(), position), 299) == list(range(100, 300))


def test_early_acknowledgement_loses_what_no_checkpoint_holds(mosquitto, subscribe, monkeypatch):
    monkeypatch.setenv("STREAM_ACF_MQTT_ACK", "early")
    first = subscribe(mosquitto.start().url(), durable=True)
    position = first.position()
    mosquitto.publish("a", [1, 2])
    receive(first, 2)
    first.close()
    mosquitto.publish("a", [3])
    assert 1 not in values(subscribe(mosquitto.url(), position), 3)


def test_a_broker_with_a_small_window_is_not_left_waiting(mosquitto, subscribe, monkeypatch):
    monkeypatch.setattr(broker, "_MOST_IN_FLIGHT", 32)
    subscription = subscribe(mosquitto.start().url(), durable=True)
    mosquitto.publish("a", range(100))
    received = []

    def all_have_come():
        if subscription.wants_checkpoint:
            subscription.saved()
        received.extend(value for batch in subscription.poll(0.01) for value in batch.values)
        return len(received) >= 100

    wait_for(all_have_come)
    assert received == list(range(100))


def test_what_the_broker_drops_shows_as_gaps(mosquitto, subscribe):
    first = subscribe(mosquitto.start().url(), durable=True, step="1s")
    position = first.position()
    first.close()
    mosquitto.wait_until_left()
    mosquitto.publish("a", stamped(range(1500)))  # By default the queue holds 1000.
    second = subscribe(mosquitto.url(), position, step="1s")
    batches = receive(second, 999)
    mosquitto.publish("a", stamped(range(1500, 1510)))
    feed = Feed(step="1s")
    for batch in batches + receive(second, 1509):
        feed.learn_many(batch.values, batch.times)
    feed.flush()
    assert (feed.get().n, feed.get().n_missing) == (1010, 500)


def test_a_backlog_without_stamps_is_not_given_the_time_of_its_arrival(mosquitto, subscribe):
    first = subscribe(mosquitto.start().url(), durable=True, step="1s")
    position = first.position()
    first.close()
    mosquitto.publish("a", range(50))
    second = subscribe(mosquitto.url(), position, step="1s")
    notes_until(second, "subscribed")
    mosquitto.publish("a", [50])
    assert values(second, 50) == [50]
    assert "has no time" in "\n".join(second.pop_notes())
