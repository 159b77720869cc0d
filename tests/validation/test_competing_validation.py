"""Competing risks on data for which the Fine–Gray model holds: its intervals, its validation and its selection."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyaft
from pyaft import Crisk, metrics

ALL = "Crisk(time, status) ~ ."
TRUTH = np.array([0.8, -0.8, 0.8])
SHARE = 0.4  # that ever fail of the cause, at x = 0


def cohort(n, p, seed):
    """The incidence is 1 − (1 − SHARE (1 − exp(−t)))^exp(xβ). Column 3 hastens only the competing events."""
    rng = np.random.default_rng(seed)
    x, u = rng.standard_normal((n, p)), rng.random(n)
    reached = (1 - u ** np.exp(-x[:, :3] @ TRUTH)) / SHARE
    fails = reached < 1
    failure = np.where(fails, -np.log1p(-reached * fails), rng.exponential(size=n) / np.exp(x[:, 3]))
    censoring = rng.exponential(3, n)
    status = np.where(fails, 1, 2) * (failure <= censoring)
    return pd.DataFrame(x).add_prefix("x").assign(time=np.minimum(failure, censoring), status=status)


def test_crrs_intervals_cover():
    limits = np.array([pyaft.crr(ALL, cohort(300, 4, seed)).confint() for seed in range(150)])
    truth = np.append(TRUTH, 0)
    assert 0.92 < np.mean((limits[..., 0] < truth) & (truth < limits[..., 1])) < 0.98


def test_a_true_model_is_calibrated_on_a_new_cohort():
    new, times = cohort(4000, 4, 1), [0.5, 1.5]
    fit, y = pyaft.crr(ALL, cohort(4000, 4, 0)), Crisk(new["time"], new["status"])
    result = pickle.loads(pickle.dumps(pyaft.validate(fit, data=new)))
    scores, risk, table = result.scores["estimate"], fit.predict(new), result.calibration(1.5)
    chances = fit.predict(new, "incidence", times=times)
    assert_allclose(scores["concordance"], metrics.concordance(risk, y))
    assert_allclose(result.auc(times)["estimate"], metrics.time_dependent_auc(risk, y, times))
    assert_allclose(result.brier(times)["estimate"], metrics.brier_score(chances, y, times))
    assert_allclose(scores["calibration_slope"], 1, atol=0.1)
    assert_allclose(table["predicted"].mean(), chances[1.5].mean(), rtol=1e-3)
    assert_allclose(table["observed"], table["predicted"], atol=0.05)
    assert ((table["lower"] < table["observed"]) & (table["observed"] < table["upper"])).all()
    assert_allclose(result.net_benefit(1.5, 0)["all"], pyaft.survfit(y).summary(1.5)["incidence"])
    assert result.plot_calibration().get_ylabel() == "Observed incidence"
    assert result.plot_risk_groups().get_ylabel() == "Cumulative incidence"
    assert "Aalen-Johansen" in str(result)

    # Censoring the other cause overstates the risk, and a Crisk response shows that.
    naive = pyaft.validate(pyaft.coxph("Surv(time, status == 1) ~ .", cohort(4000, 4, 0)), data=new, y=y).calibration(
        1.5
    )
    assert (naive["predicted"] - naive["observed"]).mean() > 0.05


def test_nested_validation_and_comparison():
    frame = cohort(300, 20, 2)
    assert pyaft.validate(ALL, frame, folds=3, random_state=0).scores.loc["concordance", "lower"] > 0.65
    table = pyaft.compare(ALL, frame, {"lasso": "cox", "plain": pyaft.crr, "noise": "~ x8 + x9"}, 2, random_state=0)
    assert table.by_split.groupby("model")["brier_score"].mean().idxmax() == "noise"
    with pytest.raises(ValueError, match="does not take a Crisk"):
        pyaft.validate(ALL, frame, model="gehan")


def test_selection_finds_the_causes_own_columns():
    frame = cohort(400, 60, 3)
    assert set(pyaft.stabsel(ALL, frame, B=10, random_state=0).selected) == {"x0", "x1", "x2"}
    pvalues = pyaft.multi_split(ALL, frame, B=4, random_state=0).pvalues
    assert pvalues.index[pvalues < 0.05].tolist() == ["x0", "x1", "x2"]


def test_a_nomogram_ends_in_incidences():
    frame = cohort(200, 4, 4)
    texts = [text.get_text() for text in pyaft.crr(ALL, frame).plot_nomogram(1, data=frame).get_yticklabels()]
    assert "Incidence at time 1" in texts
