"""Candidates as arguments, and results as a notebook shows them."""

from xml.etree import ElementTree

import pytest

from stream_acf import Identification, Snapshot, fit, identify
from stream_acf.theory import arma_acvf

SNAPSHOT = Snapshot.from_acvf(arma_acvf([1, -0.7], [1, 0.5], 20), n=2000)


def cells(shown):
    return list(ElementTree.fromstring(shown._repr_html_()).itertext())


def test_fit_takes_a_candidate():
    best = identify(SNAPSHOT).candidates[0]
    assert fit(SNAPSHOT, best).parameters == pytest.approx({"ar1": 0.7, "ma1": 0.5})
    with pytest.raises(ValueError, match="leave out ma=2"):
        fit(SNAPSHOT, best, ma=2)


def test_the_tables_hold_the_results():
    found = identify(SNAPSHOT)
    assert {str(candidate) for candidate in found.candidates} <= set(cells(found))
    assert "ARMA(1, 1)" in cells(found.candidates[0])
    assert {"ar1", "0.700", "ma1", "0.500"} <= set(cells(fit(SNAPSHOT, 1, 1)))


def test_an_undefined_model_says_why():
    model = fit(Snapshot.from_acvf([1, 0.5, 0.2, 0.1], n=3), 3)
    assert "NaN" in cells(model) and model.reason in "".join(cells(model))


def test_text_stays_text():
    words = "<i>a</i> & b"
    assert words in "".join(cells(Identification(n=1, doubts=(words,))))
