"""Spark's part of tests/diagnosis/test_one_verdict.py."""

import pytest

from stream_acf import diagnose
from stream_acf.spark import correlogram
from tests.diagnosis import cases
from tests.spark import jobs

pytestmark = [pytest.mark.services, pytest.mark.filterwarnings("ignore:PySpark does not yet")]


def test_spark_gives_the_verdict_of_diagnose(spark):
    readings = cases.readings()
    long = readings.reset_index().melt("time", var_name="key")
    frame = spark.createDataFrame(long.assign(time=long["time"].map(lambda it: it.timestamp())))

    def snapshots(**options):
        rows = jobs.records(correlogram(frame, step=cases.STEP, **options))
        return {row["key"]: row for row in rows if row["type"] == "snapshot"}

    full, health = snapshots(diagnose=True), snapshots(monitor="health")
    for name, found in diagnose(readings).items():
        row = full[name]
        periods = [round(cycle["period"], 3) for cycle in row["cycles"]]
        assert (row["state"], row["white"], row["model"], periods) == cases.verdict(found)
        assert row["needs_a_look"] == found.health.needs_a_look
        assert health[name]["state"] == found.health.state
