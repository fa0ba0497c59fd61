"""History summarised on Dask, and continued by `stream-acf watch`."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from stream_acf import Feed
from stream_acf.dask import backfill
from tests.cli.watching import finals, run


@pytest.mark.parametrize("policy", [{}, {"missing": "pairwise"}], ids=["default", "pairwise"])
@pytest.mark.parametrize("keyed", [False, True])
@pytest.mark.parametrize(
    ("memory", "flags"),
    [
        ({}, []),
        ({"window_size": "8h"}, ["--window", "8h"]),
        ({"half_life": "2h"}, ["--half-life", "2h"]),
    ],
)
def test_a_backfill_that_goes_live_equals_one_pass(capsys, tmp_path, keyed, memory, flags, policy):
    rng = np.random.default_rng(0)
    times = pd.date_range("2024-03-01", periods=900, freq="1min").repeat(1 + keyed)
    values = np.convolve(rng.normal(size=len(times)), [1, 0.5, 0.3], "same")
    rows = pd.DataFrame({"time": times, "temp": values})
    if keyed:
        rows["sensor"] = ["p", "q"] * 900
    rows = rows[rng.random(len(rows)) > 0.1]
    past = rows["time"] < "2024-03-01 10:00"
    whole, live, state = (tmp_path / name for name in ("whole.csv", "live.csv", "state.sacf"))
    rows.to_csv(whole, index=False)
    rows[~past].to_csv(live, index=False)

    history = dd.from_pandas(rows[past], npartitions=4)
    template = Feed(step="1min", **memory, **policy)
    backfill(history, template, time="time", key="sensor" if keyed else None).compute().save(state)
    status, events, notes = run(capsys, live, "--checkpoint", state, *flags)

    assert status == 0, notes
    flags = [*flags, *(f"--{name}={value}" for name, value in policy.items())]
    found, expected = finals(events), finals(run(capsys, whole, *flags)[1])
    assert set(found) == set(expected) == ({"p", "q"} if keyed else {"temp"})
    for name, record in expected.items():
        for field in ("n", "n_missing", "mean", "variance", "acf", "pacf", "iacf"):
            # Each partition draws its own values for its gaps, which moves these within their band.
            is_drawn = not policy and field in ("pacf", "iacf")
            tolerance = 1.96 / record["n_effective"] ** 0.5 if is_drawn else 1e-9
            np.testing.assert_allclose(found[name][field], record[field], rtol=0, atol=tolerance)
