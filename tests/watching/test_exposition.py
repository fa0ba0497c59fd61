import gzip

import numpy as np
import pytest

from stream_acf.watching import exposition


def test_correlations_read_back_exactly():
    rng = np.random.default_rng(0)
    decades = 10.0 ** np.arange(-8, 2)
    rows = [
        rng.uniform(-1, 1, 50_000) * 10.0 ** rng.integers(-7, 1, 50_000),
        np.concatenate([decades, np.nextafter(decades, 0), -np.nextafter(decades, 99)]),
        np.array([]),
        np.array([0.0, np.nan, np.inf, -np.inf, -2.2250738585072014e-308, 0.5]),
    ]
    texts = [exposition.numerals(row.tolist()) for row in rows]
    for row, text in zip(rows, texts, strict=True):
        np.testing.assert_array_equal(list(map(float, text)), row)
    assert texts[-1][:4] == ["0.0", "NaN", "+Inf", "-Inf"]


@pytest.mark.parametrize("local", [False, True])
def test_only_a_remote_client_is_worth_compressing_for(local):
    pieces = ["température 1.0\n"] * 40_000
    packed = b"".join(exposition.gzip(exposition.blocks(iter(pieces)), local=local))
    assert gzip.decompress(packed).decode() == "".join(pieces)
    assert (len(packed) > len(pieces)) == local
