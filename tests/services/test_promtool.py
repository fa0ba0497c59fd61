"""The metrics and the example alert rules, as Prometheus' own tool sees them."""

import re
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from stream_acf import Feed
from stream_acf.watching.conditions import Conditions
from stream_acf.watching.prometheus import Metrics
from tests.watching.parts import publish
from tests.watching.test_prometheus import NAMES, noise, scrape

pytestmark = pytest.mark.services

ROOT = Path(__file__).parents[2]
RULES = ROOT / "examples" / "alerts.yml"


@pytest.fixture
def promtool(program):
    def run(*arguments, text=""):
        command = [program("promtool"), *arguments]
        result = subprocess.run(command, input=text.encode(), capture_output=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return (result.stdout + result.stderr).decode()

    return run


@pytest.fixture(scope="module")
def page():
    with closing(Metrics(conditions=Conditions(print))) as metrics:
        publish(metrics, "empty", Feed())
        publish(metrics, "checked", noise(monitor="health"), episodes={"stuck": 2})
        cyclic = Feed(cycles=True)
        cyclic.learn_many(np.sin(np.arange(2000) / 4) + np.random.default_rng(0).normal(size=2000))
        publish(metrics, "cyclic", cyclic)
        for name in [*NAMES, "bad\udcff"]:
            publish(metrics, name, noise(monitor="change"))
        return scrape(metrics.port)


def test_the_metrics_draw_no_complaint(promtool, page):
    assert promtool("check", "metrics", text=page) == ""


def test_the_rules_are_valid_and_fire_when_they_should(promtool):
    assert "SUCCESS" in promtool("check", "rules", RULES)
    assert "SUCCESS" in promtool("test", "rules", Path(__file__).with_name("alerts_test.yml"))


@pytest.mark.parametrize("path", [RULES, ROOT / "docs/reference/metrics.md"], ids=["rules", "docs"])
def test_every_metric_that_is_named_exists(page, path):
    named = set(re.findall(r"stream_acf_\w+", path.read_text(encoding="utf-8")))
    assert named
    assert named <= set(re.findall(r"^stream_acf_\w+", page, re.MULTILINE))
