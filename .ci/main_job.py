"""Check that an installed stream_acf is complete and computes the right numbers."""

import sys
from pathlib import Path

import numpy as np

import stream_acf
from stream_acf import Correlogram
from stream_acf._core import dispatch

package = Path(stream_acf.__file__).resolve().parent
assert package.is_relative_to(Path(sys.prefix).resolve()), f"{package} is not an installed copy"
assert (package / "py.typed").exists(), "py.typed is missing"
assert list(package.glob("_core/*.pyi")), "the stubs of the compiled modules are missing"
assert (package / "web/assets/page.html").exists(), "the page's files are missing"

series = np.convolve(np.random.default_rng(0).normal(size=5000), [1, 0.6, 0.3], "valid")
for parameters, view, weights in [
    ({}, series, np.ones(len(series))),
    ({"window_size": 500}, series[-500:], np.ones(500)),
    ({"half_life": 200}, series, 0.5 ** (np.arange(len(series))[::-1] / 200)),
]:
    correlogram = Correlogram(10, **parameters)
    correlogram.update_many(series[:-100])
    correlogram = Correlogram.from_bytes(correlogram.to_bytes())
    for sample in series[-100:]:
        correlogram.update(sample)
    snapshot = correlogram.get()

    centred = np.sqrt(weights) * (view - np.average(view, weights=weights))
    sums = np.correlate(centred, centred, "full")[len(view) - 1 :][:11]
    acf = sums / sums[0]
    np.testing.assert_allclose(snapshot.acf(), acf, rtol=0, atol=1e-10)
    np.testing.assert_allclose(snapshot.pacf()[2], (acf[2] - acf[1] ** 2) / (1 - acf[1] ** 2))
    np.testing.assert_allclose(snapshot.iacf(1)[1], -acf[1] / (1 + acf[1] ** 2))
    assert snapshot.ljung_box().pvalue < 1e-6

print(f"stream_acf works from {package} with the {dispatch.active()} kernel")
