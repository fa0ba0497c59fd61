"""The figures of R, SAS and statsmodels."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from tests.channels.models import chain, snapshot_of


@pytest.fixture(scope="module")
def published(shared):
    return json.loads((shared / "data/published_channels.json").read_text())


@pytest.fixture(scope="module")
def furnace(shared):
    def read(name):
        lines = (shared / "data/classic" / name).read_text().splitlines()
        return np.array(" ".join(lines[3:]).split(), float)

    return {"gas": read("seriesjx.dat"), "CO2": read("seriesjy.dat")}


@pytest.mark.parametrize("name", ["gas_furnace", "three_channels"])
def test_r(published, furnace, name):
    r = published["R"][name]
    columns = dict(zip("abc", np.transpose(r["data"]), strict=True)) if "data" in r else furnace
    snapshot = snapshot_of(10, **columns)
    ccf, order, n = snapshot.ccf(), r["ar_yw_order"], snapshot.n
    models = [snapshot.var(p, method="yule-walker") for p in range(11)]
    for ours, theirs in [
        (snapshot.ccvf(), "acvf"),
        (ccf, "acf"),
        (np.append(ccf[:0:-1, 0, 1], ccf[:, 1, 0]), "ccf_channel1_channel0"),
        ([model.coefficients[-1] for model in models[1:]], "pacf"),
        (models[order].coefficients, "ar_yw_ar"),
        (models[order].covariance * n / (n - len(columns) * (order + 1)), "ar_yw_var_pred"),
    ]:
        assert_allclose(ours, r[theirs], rtol=0, atol=1e-9, err_msg=theirs)


def test_sas(published, furnace):
    sas, snapshot = published["sas_statespace_gas_furnace"], snapshot_of(10, **furnace)
    models, n = [snapshot.var(p, method="yule-walker") for p in range(11)], snapshot.n
    assert_allclose(models[4].coefficients, sas["yule_walker"], rtol=0, atol=sas["tolerance"])
    aic = [n * np.linalg.slogdet(m.covariance * n / (n - 1))[1] + 8 * m.order for m in models]
    assert_allclose(aic, sas["aic_orders_0_to_10"], rtol=0, atol=sas["aic_tolerance"])


def test_the_furnace_answers_after_three_slots(published, furnace):
    snapshot = snapshot_of(**furnace)
    response = snapshot.response("gas", "CO2")
    expected = published["computed"]["prewhitened_least_squares_ar3"]
    assert (response.order, response.delay) == (3, 3)
    assert_allclose(response.ccf[:10], expected["ccf"], atol=1e-9)
    assert_allclose(response.weights[:10], expected["weights"], atol=1e-9)
    [lead] = snapshot.leads()
    assert lead.describe("9s").startswith("gas leads CO2 by 27 s, directly (opposite direction")


def test_statsmodels_on_the_furnace(published, furnace):
    expected, snapshot = published["computed"]["statsmodels_0_15_var4"], snapshot_of(**furnace)
    assert_allclose(snapshot.var().coefficients, expected["coefs"], atol=1e-9)
    assert_allclose(snapshot.var().covariance, expected["sigma_u_mle"], atol=1e-9)
    assert snapshot.granger("gas", "CO2").statistic == pytest.approx(expected["granger_F_x_to_y"])
    assert snapshot.granger("CO2", "gas").statistic == pytest.approx(expected["granger_F_y_to_x"])
    a, b = VAR(np.column_stack(list(furnace.values()))).fit(4).resid.T
    test = snapshot_of(a=a, b=b).portmanteau(model_df=4)
    assert (test.statistic, test.df) == (pytest.approx(expected["whiteness_20_adjusted"]), 64)


def test_statsmodels_on_three_channels():
    columns = chain(0, 500)
    snapshot, peer = snapshot_of(**columns), VAR(np.column_stack(list(columns.values())))
    assert snapshot.var().order == peer.select_order(16).bic
    fit = peer.fit(5)
    assert_allclose(snapshot.var(5).coefficients, fit.coefs, atol=1e-10)
    theirs = fit.test_causality(2, 0).test_statistic
    assert snapshot.granger("x", "z", order=5).statistic == pytest.approx(theirs)
    theirs = fit.test_whiteness(15, adjusted=True)
    ours = snapshot_of(**dict(zip("abc", fit.resid.T, strict=True))).portmanteau(15, model_df=5)
    assert (ours.pvalue, ours.df) == (pytest.approx(theirs.pvalue), theirs.df)
