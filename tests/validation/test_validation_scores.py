"""A validation's numbers: by hand, from their definitions, and against R, dcurves and scikit-survival."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import pyaft
from pyaft import Surv
from pyaft.data.response.outcome import Outcome
from pyaft.validation import accuracy, calibration
from pyaft.validation.follow_up import FollowUp

VETERAN = pyaft.datasets.load("veteran")
FORMULA = "Surv(time, status) ~ karno + age + celltype"


def follow_up(surv, weights=None):
    return FollowUp.of(Outcome(surv, np.ones(len(surv)) if weights is None else weights, np.zeros(len(surv))), None)


def errors(table):
    """The standard errors behind limits on the logit scale."""
    share = table["estimate"]
    return (special.logit(table["upper"]) - special.logit(share)) * share * (1 - share) / special.ndtri(0.975)


def tied_cohort():
    new = VETERAN[1::2]
    return new.assign(status=new["status"] * (new["age"] % 3 != 0), time=np.ceil(new["time"] / 10) * 10)


def test_five_rows_by_hand():
    # At time 2 an event comes before a censoring, which leaves G = 2/3.
    rows, one = follow_up(Surv([1, 2, 2, 3, 4], [1, 1, 0, 1, 0])), np.zeros(5, int)
    status, risk = rows.status_at(3.5), np.array([0.9, 0.5, 0.1, 0.2, 0.5])
    assert_allclose(status, [[1, 1, 0, 1.5, 0], [0, 0, 0, 0, 1.5]])
    assert_allclose(rows.incidence(np.array([3.5, 4.5])), [0.7, np.nan])
    assert_allclose(accuracy.auc(status, risk, one).estimate, 1.5 / 3.5)
    assert_allclose(accuracy.brier(status, risk, rows.weights).estimate, (0.01 + 0.25 + 1.5 * 0.64 + 1.5 * 0.25) / 5)
    assert_allclose(accuracy.roc(status, risk, one), [[0, 0, 1, 1], [0, 1 / 3.5, 2 / 3.5, 1]])
    model, everyone = calibration.net_benefit(rows, risk, 3.5, np.array([0.5, 0.95]))
    assert_allclose([model, everyone], [[3 / 5 * (2 / 3 - 1 / 3), 0], [0.7 - 0.3, 0.7 - 0.3 * 19]])


@pytest.mark.parametrize("seed", range(6))
def test_scores_and_influences_follow_their_definitions(seed):
    rng = np.random.default_rng(seed)
    time, status, risk = rng.integers(1, 9, 40), rng.random(40) < 0.7, rng.integers(0, 6, 40) / 6
    parts, strata, weights = rng.integers(0, 3, 40), rng.integers(0, 2, 40), rng.integers(0, 4, 40).astype(float)
    rows = follow_up(pyaft.stratifySurv(Surv(time, status), strata), weights)
    cases, controls = (np.divide(each, weights, out=np.zeros(40), where=weights > 0) for each in rows.status_at(4))
    wins, together = (np.sign(risk[:, None] - risk) + 1) / 2, parts[:, None] == parts
    earlier = status[:, None] & ((time[:, None] < time) | ((time[:, None] == time) & ~status))

    def definitions(w):
        ranked = np.outer(w, w) * together * earlier * (strata[:, None] == strata)
        classed = np.outer(w * cases, w * controls) * together
        losses = cases * (1 - risk) ** 2 + controls * risk**2
        return np.array([np.average(wins, weights=ranked), np.average(wins, weights=classed), w @ losses / w.sum()])

    at = rows.status_at(4)
    found = [accuracy.concordance(rows, risk, parts), accuracy.auc(at, risk, parts), accuracy.brier(at, risk, weights)]
    assert_allclose([score.estimate for score in found], definitions(weights))
    slopes = [(definitions(weights * (1 + 1e-7 * unit)) - definitions(weights)) / 1e-7 for unit in np.eye(40)]
    assert_allclose([score.influence for score in found], np.transpose(slopes), atol=1e-7)
    false, true = accuracy.roc(at, risk, parts)
    assert_allclose(np.diff(false) @ (true[1:] + true[:-1]) / 2, found[1].estimate)
    assert_allclose(at.cases.sum() / weights.sum(), rows.incidence(np.array([4.0]))[0])


def test_tied_times_against_r_and_dcurves():
    """riskRegression 2022.11.28's Score(list(fit), Hist(time, status) ~ 1, new, times, conservative = TRUE), whose
    variances divide by n − 1; survival 3.5-3's concordance(fit, newdata = new) and coxph(robust = TRUE); dcurves 1.1.7.
    """
    result = pyaft.validate(pyaft.coxph(FORMULA, VETERAN[::2]), tied_cohort(), times=[30, 100, 200])
    auc, brier, scores, factor = result.auc(), result.brier(), result.scores, np.sqrt(68 / 67)
    assert_allclose(auc["estimate"], [0.767340752, 0.897567526, 0.789116851])
    assert_allclose(errors(auc) * factor, [0.0610159158, 0.0456871399, 0.0802046602])
    assert_allclose(brier["estimate"], [0.161949070, 0.151705837, 0.186792886])
    assert_allclose(errors(brier) * factor, [0.0291038598, 0.0288511171, 0.0479552493])
    assert_allclose(brier["kaplan_meier"], [0.161633616, 0.245024448, 0.232776802])
    assert_allclose([scores.iloc[0, 0], errors(scores[:1]).iloc[0]], [0.732765011, 0.040569685])
    assert_allclose(scores.loc["calibration_slope"], 0.699860156 + 1.95996398 * 0.193043286 * np.array([0, -1, 1]))
    benefit = result.net_benefit(100, [0.2, 0.4, 0.6])
    assert_allclose(benefit["model"], [0.297890147, 0.291097650, 0.136439936])
    assert_allclose(benefit["all"], [0.286828006, 0.049104007, -0.426343989])


@pytest.mark.parametrize("tune", [pyaft.cv_glmnet, pyaft.penAFT_cv, pyaft.tune_ahazpen])
def test_against_scikit_survival(tune):
    peer = pytest.importorskip("sksurv.metrics")
    frame = pyaft.datasets.load("nki70").iloc[:, :12]
    new = frame[1::2].assign(time=lambda rows: rows["time"] + 1e-5 * np.arange(len(rows)))
    fit = tune("Surv(time, status) ~ .", data=frame[::2], lambda_=[0.002], nfolds=3, random_state=0)
    result, y = pyaft.validate(fit, data=new), np.rec.fromarrays([new["status"] == 1, new["time"]])
    risk, survival = fit.predict(new, 0.002, "risk"), fit.predict(new, 0.002, "survival", times=result.times)
    by_time, mean = peer.cumulative_dynamic_auc(y, y, risk, result.times)
    harrell = peer.concordance_index_censored(y.f0, y.f1, risk)[0]
    brier = peer.integrated_brier_score(y, y, survival, result.times)
    assert_allclose(result.scores["estimate"][:3], [harrell, mean, brier])
    assert_allclose(result.auc()["estimate"], by_time)
    pd.testing.assert_series_equal(result.predictions, risk)


def test_weights_count_as_repeated_rows_of_one_subject():
    fit, new = pyaft.coxph(FORMULA + " + strata(trt)", VETERAN[::2]), tied_cohort().assign(w=np.arange(68) % 3)
    repeated = new.loc[new.index.repeat(new["w"])].reset_index(names="patient")
    weighted = pyaft.validate(fit, new, weights="w", times=[30, 100])
    plain = pyaft.validate(fit, repeated, id="patient", times=[30, 100])
    assert_allclose(weighted.scores[:3], plain.scores[:3])
    for table in ("calibration", "calibration_curve", "roc", "net_benefit"):
        one, other = (getattr(each, table)(100) for each in (weighted, plain))
        assert_allclose(one, other, atol=1e-12, err_msg=table)


def test_calibration_groups_are_kaplan_meier_curves():
    fit, new = pyaft.coxph(FORMULA, VETERAN[::2]), tied_cohort()
    predicted = fit.predict(new, "survival", times=60).iloc[:, 0]
    group = np.where(predicted >= predicted.median(), "a", "b")
    curves = pyaft.survfit(Surv(new["time"], new["status"]), group, conf_type="log-log").summary([60])
    table = pyaft.validate(fit, new).calibration(60, groups=2)
    assert_allclose(table["predicted"], predicted.groupby(group).mean())
    assert_allclose(table[["observed", "lower", "upper"]], curves[["surv", "lower", "upper"]])


@pytest.mark.parametrize(("fitter", "stretch"), [(pyaft.coxph, 1), (pyaft.coxph, 2), (pyaft.aftsrr, 2)])
def test_calibration_finds_predictions_that_are_too_extreme(fitter, stretch):
    rng = np.random.default_rng(0)

    def cohort(effect):
        x, censoring = rng.standard_normal(3000), rng.exponential(2, 3000)
        failure = rng.exponential(size=3000) / np.exp(effect * x)
        return x, Surv(np.minimum(failure, censoring), failure < censoring)

    fit, (x, y) = fitter(*cohort(0.7 * stretch)), cohort(0.7)
    result = pyaft.validate(fit, x, y=y)
    assert result.scores.loc["calibration_slope", "estimate"] == pytest.approx(1 / stretch, rel=0.12)
    curve = result.calibration_curve(0.5).query("predicted > 0")
    truth = np.exp(-0.5 * (-np.log(curve["predicted"]) / 0.5) ** (1 / stretch))
    assert np.abs(curve["observed"] - truth).mean() < 0.03


def test_the_inflation_grows_with_the_disagreement_of_the_folds():
    signal, noise = np.linspace(-1, 1, 500), np.random.default_rng(0).standard_normal((5, 500))
    assert accuracy.inflation([signal, 3 * signal + 1]) == pytest.approx(1)
    assert 1.6 < accuracy.inflation(signal + 0.1 * noise) < 1.8
    assert accuracy.inflation(noise) == accuracy.inflation([signal, 0 * signal]) == 4
