"""A simulated plant, and the values inside a saved page."""

import base64
import gzip
import json
import re

import numpy as np

from tests.leadlag.plant import delayed, wide

HOSTILE = "</script><img src=x onerror=window.hacked=1> $data & #1 100%"


def plant(rows=1500):
    """Six sensors: a cycle, a leader and its follower, a spike, one that sticks and a constant."""
    noise = np.random.default_rng(1).normal(size=(3, rows))
    leader, follower = delayed(rows, 3)
    noise[1, 777] = 99
    noise[2, rows * 3 // 4 :] = 1.5
    columns = {
        "wave": 3 * np.sin(2 * np.pi * np.arange(rows) / 60) + noise[0],
        "inlet": leader,
        "outlet": follower,
        HOSTILE: noise[1],
        "sticks": noise[2],
        "constant": np.full(rows, 4.0),
    }
    lines = wide(columns).splitlines(keepends=True)
    return "".join(lines[:500] + lines[530:])


def buckets_of(ranges):
    """Return the first slot, the low and the high of each bucket of a drawn series."""
    sizes, lows = np.array(ranges["sizes"]), np.array(ranges["lows"])
    highs = np.fmax(lows, np.array(ranges["highs"], float))
    return np.cumsum(sizes + ranges["skips"]) - sizes, lows, highs


def values_in(path):
    """Return the head, and each sensor's row and detail together, by its name."""
    parts = re.findall(
        r'<script type="application/gzip" id="data[^>]*>([^<]*)<', path.read_text("utf-8")
    )
    overview, *details = (json.loads(gzip.decompress(base64.b64decode(each))) for each in parts)
    pairs = zip(overview["rows"], (each for part in details for each in part), strict=True)
    return overview["head"], {row["name"]: row | detail for row, detail in pairs}
