"""Methods that a class has adopted, so that CPython calls them directly, behave as before."""

import pytest

from stream_acf import Correlogram
from stream_acf._core.acf.accumulator import adopt_methods


def test_a_subclass_can_extend_them():
    class Doubled(Correlogram):
        def update(self, x):
            super().update(x=2 * x)

    correlogram = Doubled(2)
    for _ in range(100):
        correlogram.update(1.5)
    assert correlogram.get().mean == 3
    assert Correlogram.update.__objclass__ is Correlogram


def test_only_an_inherited_compiled_method_is_adopted():
    class Stranger:
        update = Correlogram.update

    for cls, name in [(Correlogram, "merge"), (Stranger, "update")]:
        with pytest.raises(TypeError, match="not a compiled method"):
            adopt_methods(cls, name)
