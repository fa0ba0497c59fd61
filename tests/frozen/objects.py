"""The frozen objects: how the release made each, and how each is fed."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from river import base, compose, linear_model, metrics, stats, time_series

import stream_acf as sa
import stream_acf.river as sr
from tests.frozen import streams as s
from tests.frozen.figures import DRAWN, figures, plain


class Case(NamedTuple):
    """`make` gives the frozen parameters only on the release, unless it names them all."""

    make: Callable
    values: np.ndarray
    drawn: frozenset = frozenset()


def case(cls, values, *arguments, **options):
    imputes = options.get("missing") == "impute" and np.isnan(values).any()
    drawn = DRAWN | {"value"} if imputes else ()
    return Case(partial(cls, *arguments, **options), values, frozenset(drawn))


def learn(thing, values, start, stop):
    """Give an object some slots, and return what a stage passes on or a monitor raises."""
    values, times = values[start:stop], s.TIMES[start:stop]
    if isinstance(thing, sa.FeedGroup):
        thing.learn_many(dict(zip(NAMES, values.T, strict=True)), times)
    elif isinstance(thing, sa.TimeGrid | sa.Feed) and thing.step:
        # Some readings are absent, some swap places, some come twice and some come too late.
        slots = np.flatnonzero(~np.isnan(values))
        slots[5:-1:50], slots[6::50] = slots[6::50].copy(), slots[5:-1:50].copy()
        slots = np.insert(slots, [30, 80], slots[[29, 40]])
        if isinstance(thing, sa.TimeGrid):
            return plain(thing.push_many(values[slots], times[slots]))
        thing.learn_many(values[slots], times[slots])
    elif hasattr(thing, "push_many"):
        return plain(thing.push_many(values))
    elif isinstance(thing, sa.WhitenessMonitor | sa.ChangeMonitor | sa.SensorMonitor):
        return plain(thing.update_many(values))
    elif isinstance(thing, base.Base):
        for slot, value in enumerate(values.tolist(), start):
            _learn_one(thing, value, s.ROWS[slot, 1].item(), slot)
    else:
        thing.learn_many(values)
    return None


def _learn_one(adapter, value, other, slot):
    if isinstance(adapter, compose.Pipeline):
        adapter.learn_one({"a": value}, other)
    elif isinstance(adapter, base.Transformer) and adapter._supervised:
        adapter.learn_one({"k": slot % 2}, value)
    elif isinstance(adapter, base.Transformer):
        adapter.learn_one({"a": value, "k": slot % 2})
    elif isinstance(adapter, metrics.base.Metric):
        adapter.update(value, 0.0)
    elif isinstance(adapter, stats.base.Bivariate):
        adapter.update(value, other)
    elif isinstance(adapter, time_series.base.Forecaster):
        adapter.learn_one(value)
    else:
        adapter.update(value)


def go_on(thing, values):
    """Give a stored object the rest of its stream, and return its figures."""
    passed = learn(thing, values, s.STORED, s.TOTAL)
    if hasattr(thing, "flush"):
        flushed = thing.flush()
        passed = passed and passed + plain(flushed)
    return {"passed": passed, **figures(thing)}


def fresh(case):
    thing = case.make()
    learn(thing, case.values, 0, s.STORED)
    return thing


def _group(**options):
    return sa.FeedGroup(sa.Feed(4, step="1min", **options), max_keys=7)


def _pipeline():
    return sr.ACFFeatures() | linear_model.LinearRegression()


NAMES = ["valve", "flow", "température"]
MODES = {"cumulative": {}, "window": {"window_size": 300}, "half_life": {"half_life": 200.0}}
STAGES = {"step": "1min", "lateness": "3min", "diff": (1,), "clean": True, "cycles": True}
CASES = {}
for mode, span in MODES.items():
    for name, cls, values, arguments in (
        ("correlogram", sa.Correlogram, s.GAPPY, [6]),
        ("array", sa.CorrelogramArray, s.GAPPY_ROWS, [3, 4]),
        ("log", sa.LogCorrelogram, s.with_gaps(s.CYCLIC), [64]),
        ("feed", sa.Feed, s.GAPPY, [6]),
    ):
        CASES[f"{name}_{mode}"] = case(cls, values, *arguments, **span)
    for name, values in (("whole", s.PLAIN), ("gaps", s.GAPPY), ("outage", s.CUT_OFF)):
        CASES[f"correlogram_{mode}_impute_{name}"] = case(
            sa.Correlogram, values, 6, missing="impute", **span
        )
    for missing in ("pairwise", "impute"):
        CASES[f"cross_{mode}_{missing}"] = case(
            sa.CrossCorrelogram, s.GAPPY_ROWS, NAMES, 4, missing=missing, **span
        )
for missing in ("conservative", "drop", "raise"):
    values = s.PLAIN if missing == "raise" else s.GAPPY
    CASES[f"correlogram_{missing}"] = case(sa.Correlogram, values, 6, missing=missing)
for name in ("ACF", "PACF", "IACF", "CCF", "ACFFeatures", "TargetACFFeatures", "LjungBox"):
    CASES[f"river_{name}"] = case(getattr(sr, name), s.GAPPY)
CASES |= {
    "correlogram_default": case(sa.Correlogram, s.CUT_OFF),
    "feed_stages": case(sa.Feed, s.SPIKY, 6, monitor="whiteness", **STAGES),
    "feed_stages_impute": case(sa.Feed, s.SPIKY, 6, missing="impute", monitor="change", **STAGES),
    "feed_cycles": case(sa.Feed, s.CYCLIC, 6, step="1min", cycles=True),
    "feed_health": case(sa.Feed, s.STUCK, 6, step="1min", window_size="5h", monitor="health"),
    # The state of a key in a Spark query is the bytes of such a feed.
    "feed_of_spark": case(sa.Feed, s.GAPPY, step=60),
    "group": case(_group, s.GAPPY_ROWS),
    "group_stages": case(
        _group, s.GAPPY_ROWS, missing="impute", diff=(1,), clean=True, monitor="health", cycles=True
    ),
    "grid": case(sa.TimeGrid, s.GAPPY, "1min", lateness="3min"),
    "grid_fill": case(sa.TimeGrid, s.CUT_OFF, 60, fill="linear", max_fill=5),
    "difference": case(sa.Difference, s.GAPPY, 1, 12),
    "cleaner": case(sa.Cleaner, s.SPIKY),
    "residual_filter": case(sa.ResidualFilter, s.GAPPY, (1, -0.6), (1, 0.2), mean=0.1),
    "whiteness_check": case(sa.WhitenessCheck, s.WHITE, every=400),
    "whiteness_check_plain": case(sa.WhitenessCheck, s.TURNING, every=400, robust=False),
    "whiteness_monitor": case(sa.WhitenessMonitor, s.TURNING, 5),
    "change_monitor": case(sa.ChangeMonitor, s.TURNING, 5, rebaseline=False),
    "change_monitor_learning": case(sa.ChangeMonitor, s.PLAIN, 5, baseline=1600),
    "sensor_monitor": case(sa.SensorMonitor, s.STUCK),
    "river_PACF_impute": case(sr.PACF, s.GAPPY, 2, missing="impute", method="burg"),
    "river_ARForecaster": case(sr.ARForecaster, s.PLAIN),
    "river_WhitenessDetector": case(sr.WhitenessDetector, s.TURNING),
    "river_ChangeDetector": case(sr.ChangeDetector, s.TURNING),
    "river_SensorDetector": case(sr.SensorDetector, s.STUCK),
    "river_pipeline": case(_pipeline, s.PLAIN),
    "river_grouped": case(lambda: sr.ACFFeatures(on=["a"]) * "k", s.GAPPY),
    "river_grouped_target": case(lambda: sr.TargetACFFeatures() * "k", s.GAPPY),
}
# The snapshots of these are frozen too, as "snapshot_of_" and the name.
SNAPSHOTS = [
    name
    for name in CASES
    if name.startswith(("correlogram_cum", "correlogram_half", "array", "cross", "log"))
] + ["correlogram_window", "correlogram_window_impute_gaps"]

# Release 2a632cb froze one of each class, and what it had added.
FIRST_CASES = dict(CASES)
DIAGNOSED = {"diagnose": True, "missing": "pairwise", "step": "1min"}
CASES |= {
    "feed_angle": case(sa.Feed, s.GAPPY * 90 % 360, 4, quantity="angle", **DIAGNOSED),
    "feed_total": case(sa.Feed, abs(s.PLAIN).cumsum() % 900, 4, quantity="total"),
    "feed_log": case(sa.Feed, s.CYCLIC + 9, 4, log=True, window_size=300, **DIAGNOSED),
}
SECOND_CASES = {name: CASES[name] for name in CASES if name not in FIRST_CASES} | {
    name: CASES[name]
    for name in """correlogram_half_life_impute_gaps array_cumulative log_cumulative
    cross_cumulative_impute feed_stages feed_health group grid difference cleaner residual_filter
    whiteness_check whiteness_monitor change_monitor sensor_monitor river_ACF river_PACF river_IACF
    river_CCF river_ACFFeatures river_TargetACFFeatures river_LjungBox river_ARForecaster
    river_WhitenessDetector river_ChangeDetector river_SensorDetector""".split()  # noqa: SIM905
}
