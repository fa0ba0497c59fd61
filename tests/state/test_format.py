"""The header is strict JSON, whatever its text and its numbers."""

import json
import math

import numpy as np

from stream_acf.storage.format import decode, encode


def test_numbers_that_json_lacks_are_told_from_text_that_spells_them():
    rng = np.random.default_rng(0)
    parts = ["NaN", "-Infinity", "Infinity", '"', "\\", ",", ":", "-", "\n", "é"]
    numbers = [math.nan, math.inf, -math.inf, -1.5e-9, np.float32("nan"), np.int64(-3), np.True_]
    for _ in range(200):
        row = [it for x in numbers for it in ("".join(rng.choice(parts, rng.integers(5))), x)]
        data = encode("Kind", {"row": row})
        json.loads(data[18:-4], parse_constant=lambda word: 1 / 0)
        np.testing.assert_equal(decode(data)[2]["row"], row)
