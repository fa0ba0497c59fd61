"""`Feed.diagnose`: bounded, saved, frozen, and the same however the readings came."""

import math

import numpy as np
import pytest

from stream_acf import Correlogram, Feed
from tests.diagnosis.cases import garch, verdict

VIEWS = [{}, {"window_size": 700}, {"half_life": 100}, {"half_life": 2000}]


@pytest.mark.parametrize(
    "options", [*VIEWS, {"diff": 1}, {"missing": "drop", "window_size": 500}, {"clean": True}]
)
def test_batches_saving_and_looking_change_nothing(options):
    rng = np.random.default_rng(0)
    xs = np.where(rng.random(9000) < 0.03, np.nan, garch(rng, 9000))
    whole, parts = Feed(diagnose=True, **options), Feed(diagnose=True, **options)
    whole.learn_many(xs)
    for at, part in enumerate(np.split(xs, np.sort(rng.integers(0, 9000, 11)))):
        if at % 3:
            parts.learn_many(part)
        else:
            for x in part:
                parts.learn_one(x)
        assert parts.diagnose().whiteness.method == "robust"
        if at % 2:
            parts = Feed.from_bytes(parts.to_bytes())
    one, other = whole.diagnose(), parts.diagnose()
    assert other.whiteness.pvalue == pytest.approx(one.whiteness.pvalue, rel=1e-6)
    assert (verdict(other), other.health.ended) == (verdict(one), one.health.ended)


@pytest.mark.parametrize("view", VIEWS)
def test_a_diagnosis_stays_as_it_was(view):
    xs, feed = garch(np.random.default_rng(0), 5000), Feed(diagnose=True, **view)
    feed.learn_many(xs)
    expected, unread = feed.diagnose().to_dict(), feed.diagnose()
    feed.learn_many(np.sin(np.arange(9000) / 9))
    assert unread.to_dict() == expected
    with pytest.raises(AttributeError):
        unread.name = "other"


@pytest.mark.parametrize("view", VIEWS)
def test_the_state_is_bounded(view):
    feed, plain = Feed(diagnose=True, **view), Feed(monitor="health", cycles=True, **view)
    for each in (feed, plain):
        each.learn_many(np.random.default_rng(0).normal(size=25 * 4096 - 1).round(1))
    assert len(feed.to_bytes()) - len(plain.to_bytes()) < 50_000


def test_the_model_is_sought_only_when_it_is_read(monkeypatch):
    monkeypatch.setattr("stream_acf.diagnosis.model.identify", None)
    feed = Feed(diagnose=True)
    feed.learn_many(np.random.default_rng(0).normal(size=500))
    found = feed.diagnose()
    assert (found.health.state, found.whiteness.is_white, found.cycles) == ("ok", True, [])
    with pytest.raises(TypeError):
        _ = found.model


def test_a_plain_feed_says_what_it_lacks():
    feed = Feed()
    feed.learn_many(np.sin(np.arange(500)))
    found = feed.diagnose()
    assert (found.health.state, found.cycles, found.whiteness.method) == (None, None, "ljung-box")
    assert "plain_whiteness" in [note.kind for note in found.notes]


def test_a_backfilled_history_is_not_judged_by_the_readings_after_it():
    history, feed = Correlogram(), Feed(diagnose=True, cycles=False)
    history.update_many(np.sin(np.arange(5000)))
    feed.backfill(history)
    feed.learn_many(np.zeros(25))
    found = feed.diagnose()
    assert (found.whiteness.method, found.whiteness.is_white) == ("ljung-box", False)
    assert not found.health.is_flat


def test_whiteness_and_the_model_never_contradict_each_other():
    rng, kept = np.random.default_rng(0), 0
    for _ in range(60):
        feed = Feed(diagnose=True, monitor=False, cycles=False)
        feed.learn_many(garch(rng, 1000))
        found = feed.diagnose()
        if not found.whiteness.is_white:
            assert not found.model.is_white
        elif not found.model.is_white:
            assert "may be chance" in str(found.model)
            kept += 1
    assert kept <= math.ceil(0.1 * 60)
