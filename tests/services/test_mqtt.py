"""What a subscription receives from a real broker, and what survives restarts."""

import json
import signal

import pytest

from stream_acf import Feed
from stream_acf.io.base import InputError
from stream_acf.io.sources.mqtt import broker, pacing
from tests.io.sources.mqtt.test_senders import SHAPES, in_turns
from tests.platforms import posix_only
from tests.services.mosquitto import PATIENCE, wait_for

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
    wait_for(lambda: notes.extend(map(str, subscription.pop_notes())) or words in "\n".join(notes))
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
    notes = "\n".join(map(str, subscription.pop_notes()))
    assert "retained" in notes
    assert "larger than" in notes


def test_a_full_queue_makes_the_broker_wait(mosquitto, subscribe, monkeypatch):
    monkeypatch.setattr(broker, "MOST_QUEUED", 50)
    subscription = subscribe(mosquitto.start().url())
    mosquitto.publish("a", range(300))
    batches = receive(subscription, 299)
    assert max(len(batch.values) for batch in batches) <= 50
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


@pytest.mark.parametrize("count", [7, 20, 300])
@pytest.mark.parametrize("kind", ["5", "3.1.1", "early", "small window"])
def test_a_backlog_without_stamps_is_not_given_the_time_of_its_arrival(
    mosquitto, subscribe, relay, monkeypatch, kind, count
):
    if kind in ("early", "small window"):
        monkeypatch.setattr(broker, "_MOST_IN_FLIGHT", 32)
        monkeypatch.setenv("STREAM_ACF_MQTT_ACK", kind)
    mosquitto.start()
    url = relay(old=kind == "3.1.1").url()
    first = subscribe(url, durable=True, step="1s")
    position = first.position()
    first.close()
    mosquitto.wait_until_left()
    mosquitto.publish("a", range(count - 1))
    mosquitto.publish("a", stamped([-1]))
    second = subscribe(url, position, step="1s")
    received = []

    def has_come(last):
        if second.wants_checkpoint:
            second.saved()
        received.extend(value for batch in second.poll(0.01) for value in batch.values)
        return last in received

    wait_for(lambda: has_come(-1))
    assert received == [-1]
    assert "has no time" in notes_until(second, "subscribed")
    wait_for(lambda: mosquitto.publish("a", [count]) or has_come(count))  # Live ones count again.
    assert set(received) == {-1, count}


@pytest.mark.parametrize("old", [False, True])
def test_a_new_checkpoint_inherits_no_session(mosquitto, subscribe, relay, monkeypatch, old):
    monkeypatch.setenv("STREAM_ACF_MQTT_CLIENT_ID", "streamacf1")
    mosquitto.start()
    front = relay(old=old)
    subscribe(front.url("before"), durable=True).close()
    mosquitto.publish("before", [1])
    second = subscribe(front.url("after"), durable=True)
    assert "earlier session of the client 'streamacf1'" in second.pop_notes()[0].text
    mosquitto.publish("before", [2])
    mosquitto.publish("after", [3])
    assert values(second, 3) == [3]
    position = second.position()
    second.saved()
    second.close()
    mosquitto.publish("after", [4])  # The new session lasts.
    assert values(subscribe(front.url("after"), position), 4)[-1] == 4


def test_a_slow_stream_asks_for_no_checkpoints(mosquitto, subscribe, monkeypatch):
    monkeypatch.setattr(pacing, "_SHORTEST_STALL", PATIENCE)
    subscription = subscribe(mosquitto.start().url(), durable=True)
    subscription.saved()
    for number in range(35):
        mosquitto.publish("a", [number])
        receive(subscription, number)
        assert subscription.poll(0) == []
        assert not subscription.wants_checkpoint


def test_an_exception_in_the_network_thread_ends_the_watch(mosquitto, subscribe, monkeypatch):
    subscription = subscribe(mosquitto.start().url(), durable=True)
    subscription.saved()
    mosquitto.publish("a", [1])
    assert values(subscription, 1) == [1]
    monkeypatch.setattr(broker, "Message", None)  # The callback for a message now raises.
    mosquitto.publish("a", [2])
    wait_for(lambda: subscription.poll(0.05) or subscription.wants_checkpoint)
    subscription.saved()
    with pytest.raises(InputError, match=r"the MQTT client for .* has stopped \(TypeError"):
        subscription.poll(0)


@pytest.mark.parametrize(
    ("expiry", "words"), [(0, "keeps no session"), (3600, "for only 3,600 s"), (2**32 - 1, None)]
)
def test_the_granted_session_expiry_is_told(mosquitto, subscribe, relay, expiry, words):
    mosquitto.start()
    subscription = subscribe(relay(expiry=expiry).url(), durable=True)
    told = [note.text for note in subscription.pop_notes() if "session" in note.text]
    assert [words in note for note in told] == ([True] if words else [])
    mosquitto.publish("a", [1])
    assert values(subscription, 1) == [1]
    assert len(subscription.position()["counted"]) == (1 if expiry else 0)


@posix_only
def test_a_broker_that_crashes_loses_what_it_had_not_saved(mosquitto, subscribe):
    first = subscribe(mosquitto.start("persistence true").url(), durable=True)
    position = first.position()
    first.close()
    mosquitto.publish("a", [1])
    mosquitto.process.send_signal(signal.SIGUSR1)  # As at each autosave_interval.
    wait_for((mosquitto.folder / "mosquitto.db").exists)
    mosquitto.publish("a", [2])
    mosquitto.crash()
    mosquitto.start("persistence true").publish("a", [3])
    assert values(subscribe(mosquitto.url(), position), 3) == [1, 3]


def test_senders_on_one_topic_stay_apart_through_a_broker(mosquitto, subscribe):
    subscription = subscribe(mosquitto.start().url(), step="1s")
    for topic, (shape, _) in SHAPES.items():
        mosquitto.publish(topic, map(json.dumps, in_turns(shape, range(3))))
    mosquitto.publish("end", [-1])
    found = {}
    for batch in receive(subscription, -1)[:-1]:
        found.setdefault(batch.name, []).extend(batch.values)
    assert sorted(found.values()) == [[100.5, 101.5, 102.5]] * len(SHAPES) + [
        [200.5, 201.5, 202.5]
    ] * len(SHAPES)


def test_line_protocol_and_senml_come_through_a_broker(mosquitto, subscribe):
    subscription = subscribe(mosquitto.start().url(), step="1s")
    pack = [{"bt": START, "n": "volts", "v": 230}, {"n": "amps", "v": 2}]
    mosquitto.publish("a", [json.dumps(pack), f"air,room=lab temp=20.5 {START}000000000"])
    found = {each.name: (*each.values, *each.times) for each in receive(subscription, 20.5)}
    assert found == {
        "a/volts": (230, START),
        "a/amps": (2, START),
        "a/air,room=lab.temp": (20.5, START),
    }
