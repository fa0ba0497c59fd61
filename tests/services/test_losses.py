"""Losses and conditions on a default Mosquitto are told, and counted where that can be done."""

import signal
import sys

import pytest

from stream_acf import Condition, watch
from stream_acf.io.sources.mqtt import broker, pacing, subscription
from stream_acf.watching.checkpoint import Checkpoint
from tests.cli.watching import Watch
from tests.platforms import posix_only
from tests.services.mosquitto import free_port, wait_for
from tests.services.test_mqtt import notes_until, values
from tests.watching.test_prometheus import series

pytestmark = pytest.mark.services


def conditions(source):
    return [note for note in source.pop_notes() if isinstance(note, Condition)]


def drain(mosquitto, source):
    """Return how many ones come, and how many twos had to follow them until one came too."""
    found, sent = [], 0
    while 2 not in found:
        batches = source.poll(0.2)
        found += [value for batch in batches for value in batch.values]
        if not batches:
            mosquitto.publish("a", [2])
            sent += 1
    return len(found), sent


@posix_only
@pytest.mark.parametrize(("size", "count", "qos"), [(20_000, 3000, 1), (100_000, 1200, 0)])
def test_a_loss_of_large_messages_is_told(mosquitto, size, count, qos):
    port = free_port()
    with Watch(mosquitto.start().url(), "--metrics-port", port) as running:
        running.note("subscribed")
        running.process.send_signal(signal.SIGSTOP)
        mosquitto.publish("a", [b"1".ljust(size)] * count, qos=qos)
        running.process.send_signal(signal.SIGCONT)
        assert "being dropped" in mosquitto.log.read_text()
        assert running.event(type="condition", kind="overloaded")["end"] is None
        assert series(port)["condition", "", "overloaded"] == 1
        if qos:
            mosquitto.publish("a", [2])
            lost = running.event(kind="messages_lost")["lost"]
            assert series(port)["lost_messages_total", ""] == lost
            running.end()
            assert running.event(final=True)["readings"] + lost == count + 1
            assert f"{lost:,} messages lost" in running.notes[-1]


@pytest.mark.parametrize(("size", "unsaved"), [(1, 0), (1, 1100), (20_000, 0)])
def test_a_queue_that_fills_during_a_break_is_told_and_counted(mosquitto, subscribe, size, unsaved):
    first = subscribe(mosquitto.start().url(), durable=True)
    position, payload = first.position(), b"1".ljust(size)
    for _ in range(unsaved // 100):
        mosquitto.publish("a", [payload] * 99 + [3])
        values(first, 3)
    first.close()
    mosquitto.wait_until_left()
    mosquitto.publish("a", [payload] * (away := 100 if unsaved else 1100))
    assert "being dropped" in mosquitto.log.read_text()
    second = subscribe(mosquitto.url(), position)
    received, sent = drain(mosquitto, second)
    received += sum(len(batch.values) for batch in second.break_off())
    full, *losses = conditions(second)
    assert (full.kind, full.start) == ("queue_full", position["time"])
    assert received + sum(each.lost for each in losses) == unsaved + away + sent
    assert losses


def test_a_restart_of_the_broker_is_a_condition_with_an_end_and_no_count(mosquitto, subscribe):
    source = subscribe(mosquitto.start().url(), durable=True)
    mosquitto.publish("a", range(50))
    values(source, 49)
    mosquitto.stop()
    mosquitto.start()
    told = []
    wait_for(lambda: told.extend(conditions(source)) or len(told) == 3)
    mosquitto.publish("a", [50])
    values(source, 50)
    began, lost, ended = told + conditions(source)
    assert [each.kind for each in told] == ["disconnected", "session_lost", "disconnected"]
    assert (began.end, began.level, ended.level) == (None, "warning", "info")
    assert began.start == lost.start == ended.start < ended.end


@pytest.mark.skipif(sys.platform == "win32", reason="renames a folder that holds a lock")
def test_messages_keep_coming_while_no_checkpoint_can_be_written(mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr(broker, "_MOST_IN_FLIGHT", 65)  # for 65,535
    monkeypatch.setattr(subscription, "_MANY_HELD", 20)
    (folder := tmp_path / "state").mkdir()
    options = {"checkpoint": folder / "c.sacf", "every": 300, "metrics_port": (port := free_port())}
    with watch(mosquitto.start().url(), **options) as events:
        folder.rename(tmp_path / "gone")
        mosquitto.publish("a", range(300))
        failed = next(events).condition
        assert (failed.kind, failed.end) == ("checkpoint_failed", None)
        assert "goes on reading, but a restart loses" in failed.text
        assert next(events).readings == 300
        assert series(port)["condition", "", "checkpoint_failed"] == 1
        (tmp_path / "gone").rename(folder)
    assert [each.condition.start for each in events if each.type == "condition"] == [failed.start]
    assert Checkpoint.from_bytes(options["checkpoint"].read_bytes()).tallies["a"].readings == 300


@pytest.mark.parametrize("known", [True, False], ids=["topic stored", "topic unknown"])
def test_another_topic_takes_the_place_of_the_checkpoints(mosquitto, subscribe, known):
    first = subscribe(mosquitto.start("log_type all").url("old/#"), durable=True)
    position = first.position() | ({} if known else {"topic": None})
    first.close()
    mosquitto.publish("old/a", [1])
    second = subscribe(mosquitto.url("new/#"), position)
    mosquitto.publish("old/a", [2])
    mosquitto.publish("new/a", [3])
    assert values(second, 3) == [3]
    notes = notes_until(second, "earlier subscription")
    assert ("'old/#', which is no longer subscribed to" in notes) == known
    mosquitto.publish("old/b", [4])
    sent = [line for line in mosquitto.log.read_text().splitlines() if "Sending PUBLISH" in line]
    assert ("old/b" in sent[-1]) != known


def test_live_readings_count_again_after_a_full_queue_dropped_the_answer(
    mosquitto, subscribe, monkeypatch
):
    monkeypatch.setattr(pacing, "_OVERDUE_SECONDS", 0.2)
    first = subscribe(mosquitto.start().url(), durable=True, step="1s")
    position = first.position()
    for _ in range(4):
        mosquitto.publish("a", [b"1".ljust(20_000)] * 499 + [3])
        values(first, 3)
    first.close()
    mosquitto.wait_until_left()
    second = subscribe(mosquitto.url(), position, step="1s")
    wait_for(lambda: second.poll(0.05) or "subscribed" in [it.kind for it in second.pop_notes()])
    wait_for(lambda: mosquitto.publish("a", [2]) or second.poll(0.05))
