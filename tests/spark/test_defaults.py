"""With no choice of policy or method, a query is right on real smooth sensors."""

import numpy as np
import pandas as pd
import pytest

from stream_acf.spark import correlogram
from tests.sensors import assert_near_burg, stretches, with_gaps

pytestmark = [pytest.mark.services, pytest.mark.filterwarnings("ignore:PySpark does not yet")]


@pytest.mark.parametrize("share", [0, 0.05])
def test_smooth_sensors(spark, shared, share):
    rows = with_gaps(stretches(shared), share)
    keys, slots = np.nonzero(~np.isnan(rows))
    table = pd.DataFrame({"key": keys, "time": 60.0 * slots, "value": rows[keys, slots]})
    results = correlogram(spark.createDataFrame(table), step=60).collect()
    found = [(row.pacf, row.iacf) for row in sorted(results, key=lambda row: int(row.key))]
    assert_near_burg(found, stretches(shared))
