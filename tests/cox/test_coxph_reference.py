"""coxph against R's recorded results. The calls are in coxph_cases.py."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyaft
from pyaft.cox.proportionality import smooth
from tests.coxph_cases import CASES, RESIDUALS, STRIDE, TIMES, TRANSFORMS, frame_of
from tests.support import recorded, reference_frame

pytestmark = pytest.mark.filterwarnings("ignore:Dropped")
every_case = pytest.mark.parametrize("name", CASES)


def fitted(name):
    case = CASES[name]
    return pyaft.coxph(case.formula, frame_of(case.frame), **case.options)


def assert_as_in_r(name, got):
    for key, values in got.items():
        assert_allclose(np.ravel(values), recorded("coxph")[name][key], rtol=1e-7, atol=1e-9, err_msg=key)


def thin(values):
    return np.asarray(values)[::STRIDE]


@every_case
def test_estimates_and_tests(name):
    fit = fitted(name)
    statistics = fit.tests["statistic"]
    got = {"coef": fit.coef(), "vcov": fit.vcov(), "loglik": fit.loglik, "means": fit.means}
    got |= {"wald": statistics["wald"], "score_test": statistics["score"]}
    got["concordance"] = fit.concordance, fit.concordance_se
    assert fit.robust == ("naive_var" in recorded("coxph")[name])
    if fit.robust:
        got |= {"naive_var": fit.naive_var, "robust_score": fit.robust_score["statistic"]}
    assert_as_in_r(name, got)


@every_case
def test_residuals(name):
    fit = fitted(name)
    got = {type: thin(fit.residuals(type)) for type in RESIDUALS}
    got |= {f"{type}_other": thin(fit.residuals(type, weighted=True)) for type in ("martingale", "score", "partial")}
    got |= {f"{type}_other": thin(fit.residuals(type, weighted=False)) for type in ("dfbeta", "dfbetas")}
    assert_as_in_r(name, got)


@every_case
def test_predictions_and_curves(name):
    fit, frame = fitted(name), frame_of(CASES[name].frame)
    got = {reference: thin(fit.predict(reference=reference)) for reference in ("sample", "strata")}
    for prefix, curves in (("", fit.survfit(frame[:3])), ("typical_", fit.survfit())):
        got |= {f"{prefix}surv": curves.at(TIMES)}
        got |= {f"{prefix}lower": curves.lower(TIMES), f"{prefix}upper": curves.upper(TIMES)}
    assert_as_in_r(name, got)
    used = frame.loc[fit.predict().index]
    for reference in ("zero", "sample", "strata"):
        assert_allclose(fit.predict(used, reference=reference), fit.predict(reference=reference), atol=1e-12)


@every_case
def test_proportional_hazards(name):
    fit = fitted(name)
    got = {transform: pyaft.cox_zph(fit, transform)[["chisq", "df"]] for transform in TRANSFORMS}
    got["by_column"] = pyaft.cox_zph(fit, terms=False)[["chisq", "df"]]
    table = pyaft.cox_zph(fit)
    got["zph_x"] = thin(table.x)
    if "weights" not in CASES[name].options:  # R's scaled residuals shrink as the weights grow
        got["zph_y"] = thin(np.sort(table.y, axis=0))
        got["zph_smooth"] = thin(np.transpose(smooth(table._trend, 0, 4, table.x)))
    assert_as_in_r(name, got)


@pytest.mark.parametrize("want", recorded("coxph_formulas"), ids=lambda want: want["formula"])
def test_recorded_formulas(want):
    # fit <- coxph(formula, frame, ties = ties); residuals(fit); cox.zph(fit); survfit(fit, frame[1:2, ])
    frame = reference_frame(want["frame"])
    fit = pyaft.coxph(want["formula"], data=frame, ties=want["ties"])
    table = fit.summary()
    assert_allclose(table["coef"], want["coef"], rtol=1e-5)
    assert_allclose(table["se"], want["se"], rtol=1e-5)
    assert_allclose(table["upper"], np.exp(table["coef"] + 1.959964 * table["se"]), rtol=1e-6)
    assert_allclose(fit.loglik, want["loglik"], rtol=1e-8)
    assert_allclose(fit.tests.loc[["wald", "score"], "statistic"], [want["wald"], want["score"]], rtol=1e-4)
    assert_allclose(np.asarray(fit.residuals("martingale"))[:8], want["martingale"], atol=1e-5)
    if "zph" in want:
        assert_allclose(pyaft.cox_zph(fit)["chisq"], want["zph"], rtol=1e-3)
    if "times" in want:
        curves = fit.survfit(frame[:2])
        for method, field in ((curves.at, "surv"), (curves.lower, "lower"), (curves.upper, "upper")):
            assert_allclose(method(want["times"]), want[field], atol=1e-5, err_msg=field)
