import gzip
import http.client
import math
import threading
from contextlib import closing

import numpy as np
import pytest
from prometheus_client.openmetrics import parser as open_metrics
from prometheus_client.parser import text_string_to_metric_families

from stream_acf import Feed
from stream_acf.io.base import InputError
from stream_acf.monitors.event import KINDS
from stream_acf.watching.conditions import Conditions
from stream_acf.watching.prometheus import MOST_LAGS, Metrics
from tests.streams import daily
from tests.watching.parts import publish, sensor_of

NAMES = ['a"} 1\nb{c="', "back\\slash\\n", "\x1b[31m\r", "température/°C", "", "{{ .x }}", "a\0b"]


def scrape(port, query=""):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", f"/metrics{query}")
        return connection.getresponse().read().decode()


def series(port):
    """Return {(metric without its prefix, sensor, other label): value}."""
    return {
        (name.removeprefix("stream_acf_"), labels.pop("sensor"), *labels.values()): value
        for family in text_string_to_metric_families(scrape(port))
        for name, labels, value, *_ in family.samples
    }


def noise(nlags=3, **options):
    feed = Feed(nlags, **options)
    feed.learn_many([*np.random.default_rng(0).normal(size=300), None])
    return feed


@pytest.fixture
def metrics():
    with closing(Metrics()) as server:
        yield server


def test_the_values_are_those_of_the_feed_when_it_was_published(metrics):
    feed = noise(monitor="whiteness")
    snapshot, evidence = feed.get(), feed.evidence
    sensor = sensor_of("a", feed, alarms=2, last_seen=1.7e9)
    sensor.fall_silent()
    metrics.publish(sensor, sensor.diagnose())
    feed.learn_many([5.0, 6.0])
    scalars = {
        "samples": 300,
        "missing_samples": 1,
        "mean": snapshot.mean,
        "variance": snapshot.variance,
        "ljung_box_pvalue": snapshot.ljung_box().pvalue,
        "white": 1,
        "whiteness_pvalue": snapshot.ljung_box().pvalue,
        "evidence": evidence,
        "silent": 1,
        "doubts": 0,
        "last_reading_timestamp_seconds": 1.7e9,
        "alarms_total": 2,
        "gaps_total": 1,
    }
    outcomes = {"used": 300, "duplicate": 0, "late": 0, "invalid": 1}
    assert series(metrics.port) == {
        **{(name, "a"): value for name, value in scalars.items()},
        **{("health", "a", state): state == "silent" for state in ("learning", "ok", *KINDS)},
        **{("episodes_total", "a", kind): kind == "silent" for kind in KINDS},
        **{("readings_total", "a", name): count for name, count in outcomes.items()},
        **{
            (function, "a", str(lag)): getattr(snapshot, function)()[lag]
            for function in ("acf", "pacf", "iacf")
            for lag in (1, 2, 3)
        },
    }


def test_what_is_undefined_is_nan(metrics):
    publish(metrics, "a", Feed(2))
    found = series(metrics.port)
    for name in ("mean", "ljung_box_pvalue", "evidence", "last_reading_timestamp_seconds"):
        assert math.isnan(found[name, "a"])
    assert math.isnan(found["iacf", "a", "2"])


def test_any_name_is_a_label_value(metrics):
    for name in [*NAMES, "bad\udcff"]:
        publish(metrics, name, noise())
    assert {key[1] for key in series(metrics.port)} == {*NAMES, "bad\\udcff"}


def test_a_sensor_has_a_bounded_number_of_series(metrics):
    publish(metrics, "a", noise(nlags=200))
    assert len(series(metrics.port)) == 17 + 3 * MOST_LAGS


def test_a_scrape_sees_each_sensor_at_one_moment(metrics):
    done = threading.Event()

    def update():
        feed, count = Feed(2), 0
        while not done.wait(1e-4):
            feed.learn_one(count := count + 1)
            publish(metrics, str(count % 20), feed, alarms=count)

    publish(metrics, "0", Feed(2))
    updater = threading.Thread(target=update)
    updater.start()
    try:
        for _ in range(10):
            found = series(metrics.port)
            for name in {key[1] for key in found}:
                used = found["readings_total", name, "used"]
                assert found["samples", name] == found["alarms_total", name] == used
    finally:
        done.set()
        updater.join()


def test_it_listens_on_loopback_by_default(metrics):
    assert metrics._server.server_address[0] == "127.0.0.1"


def test_a_port_in_use_is_an_error_until_it_is_freed():
    with closing(Metrics()) as first, pytest.raises(InputError, match="port is in use"):
        Metrics("127.0.0.1", first.port)
    Metrics("127.0.0.1", first.port).close()


def test_a_scrape_may_ask_for_metrics_by_name(metrics):
    publish(metrics, "a", noise(), alarms=2)
    text = scrape(metrics.port, "?name[]=stream_acf_samples&name[]=stream_acf_alarms_total")
    assert [line for line in text.splitlines() if not line.startswith("#")] == [
        'stream_acf_samples{sensor="a"} 300.0',
        'stream_acf_alarms_total{sensor="a"} 2.0',
    ]


def test_the_load_and_the_conditions_are_served():
    conditions = Conditions(lambda note: None)
    with closing(Metrics(conditions=conditions)) as metrics:
        conditions.observe_load("a risk", behind=True)
        conditions.hold("mixed_sensors", "it is two", "it is one", "a")
        conditions.overload_seconds, conditions.retired, conditions.lost = 1.5, 2, 3
        assert {key: value for key, value in series(metrics.port).items() if value} == {
            ("overloaded", ""): 1,
            ("overloads_total", ""): 1,
            ("overload_seconds_total", ""): 1.5,
            ("retired_sensors_total", ""): 2,
            ("lost_messages_total", ""): 3,
            ("conditions_total", "", "overloaded"): 1,
            ("conditions_total", "", "mixed_sensors"): 1,
            ("condition", "", "overloaded"): 1,
            ("condition", "", "mixed_sensors"): 1,
            ("condition", "a", "mixed_sensors"): 1,
        }


def test_prometheus_gets_the_same_in_the_form_that_it_asks_for(metrics, monkeypatch):
    monkeypatch.setattr("stream_acf.watching.prometheus.SEARCH_SECONDS", 60)
    for number in range(200):  # Several blocks.
        publish(metrics, f"%s {number}", noise(nlags=20), last_seen=-math.inf)
    publish(metrics, "checked", noise(monitor="health"), last_seen=math.inf)
    metrics._conditions = Conditions(print)
    asked = {"Accept": "application/openmetrics-text;version=1.0.0", "Accept-Encoding": "gzip"}
    with closing(http.client.HTTPConnection("127.0.0.1", metrics.port, timeout=60)) as connection:
        connection.request("GET", "/metrics", headers=asked)
        text = gzip.decompress(connection.getresponse().read()).decode()
    families = open_metrics.text_string_to_metric_families(text)
    samples = [repr(each[:3]) for family in families for each in family.samples]
    plain = text_string_to_metric_families(scrape(metrics.port))
    assert samples == [repr(each[:3]) for family in plain for each in family.samples]
    assert len(samples) > 200 * 75


def test_a_scrape_works_out_the_cycles(metrics):
    feed = Feed(cycles=True)
    feed.learn_many(daily(3000))
    publish(metrics, "day", feed, options={"step": "1h"})
    found = series(metrics.port)
    assert found["cycle_period_seconds", "day", "1"] == pytest.approx(86_400, rel=0.02)
    assert found["cycle_steady", "day", "1"] == 1


def test_a_scrape_that_runs_out_of_time_leaves_the_others_for_the_next(metrics, monkeypatch):
    monkeypatch.setattr("stream_acf.watching.prometheus.SEARCH_SECONDS", 0)
    monkeypatch.setattr("stream_acf.watching.prometheus.LEAST_SEARCH_SECONDS", 1e-9)

    def publish_both(period):
        feed, slots = Feed(cycles=True), np.arange(2000)
        feed.learn_many(np.sin(2 * np.pi * slots / period) + np.random.default_rng(0).random(2000))
        for name in "ab":
            publish(metrics, name, feed)

    def periods():
        found = series(metrics.port)
        return [round(found[key]) for key in found if key[0] == "cycle_period_slots"]

    publish_both(24)
    assert [periods(), periods()] == [[24], [24, 24]]
    publish_both(12)
    assert [periods(), periods()] == [[12, 24], [12, 12]]
