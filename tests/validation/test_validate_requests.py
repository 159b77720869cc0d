"""Ordinary requests of validate, compare and multi_split."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyaft
from pyaft import DataWarning, coxph

Y = "Surv(time, status) ~ "


def study(n=240, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n), "g": rng.choice(["u", "v"], n)})
    failure, end = rng.exponential(10 * np.exp(-0.8 * frame["x"])), rng.exponential(25, n)
    status = 1 * (failure <= end)
    return frame.assign(time=np.minimum(failure, end), status=status, cause=status * rng.choice([1, 1, 2], n))


@pytest.mark.parametrize("model", [coxph, pyaft.ahaz, "cox"])
def test_a_start_column_changes_no_stratified_models_ranking(model):
    frame = study().assign(time=lambda d: d["time"] * np.where(d["g"] == "u", 1, 8), start=0.0)
    models = {"stratified": {"model": model, "formula": "~ x + z + strata(g)"}}
    got, want = (
        pyaft.compare(f"{y} ~ x", frame, models, 2, random_state=1)["concordance"]
        for y in ("Surv(start, time, status)", "Surv(time, status)")
    )
    assert_allclose(got, want)


@pytest.mark.parametrize(("model", "y"), [(coxph, Y), (pyaft.crr, "Crisk(time, cause) ~ ")])
@pytest.mark.parametrize("table", ["calibration", "calibration_curve", "auc", "brier", "roc", "net_benefit"])
def test_the_day_on_which_follow_up_closes(model, y, table):
    new = study(seed=1)
    closed = new["time"] > 12
    new = new.assign(time=new["time"].clip(upper=12), status=new["status"] * ~closed, cause=new["cause"] * ~closed)
    scored = getattr(pyaft.validate(model(y + "x", study()), data=new), table)
    assert_allclose(scored(12), scored(12 - 1e-9))
    with pytest.raises(ValueError, match="to the end of follow-up, at 12"):
        scored(12.01)


def test_an_event_on_the_closing_day_by_hand():
    """G(2−) = 3/4 after one of four is lost, so the case and the two controls at time 2 each weigh 4/3."""
    new = pd.DataFrame({"x": [2.0, 0, 1, 0.5, 1.5], "time": [0.5, 1, 2, 2, 2], "status": [1, 0, 1, 0, 0]})
    with pytest.warns(DataWarning, match="Is the unit the same"):
        result = pyaft.validate(coxph(Y + "x", study().assign(time=lambda d: 10 * d["time"])), data=new, times=2)
    assert result.auc(2)["estimate"].item() == pytest.approx((1 + 4 / 3 / 2) / (1 + 4 / 3))


@pytest.mark.filterwarnings("ignore:Dropped")
def test_the_training_table_is_known_though_the_fit_dropped_rows():
    frame = study().assign(z=lambda d: d["z"].mask(d.index < 3))
    fit = pyaft.glmnet(Y + "x + z", data=frame, lambda_=[0.2])
    with pytest.warns(DataWarning, match="fitted on"):
        assert "its own rows" in repr(pyaft.validate(fit, data=frame[::-1]))
    assert "another cohort" in repr(pyaft.validate(fit, data=study(seed=1)))


@pytest.mark.filterwarnings("ignore:Dropped", "ignore:.*got no prediction")
def test_a_cut_at_quantiles_is_learned_in_each_fold():
    formula, folds = Y + "cut(x, quantile(x, c(0, 0.33, 0.66, 1))) + z", np.arange(240) % 4
    got = pyaft.validate(formula, study(), pyaft.glmnet, folds, lambda_=0, cox_ties="efron", tol=1e-6)
    assert not got.failures
    assert_allclose(got.scores, pyaft.validate(formula, study(), coxph, folds).scores, atol=1e-4)


def test_a_tilde_in_a_name():
    frame, models = study(), {"a": {"model": coxph, "formula": "~ x"}, "b": {"model": coxph, "formula": "~ z"}}
    got = pyaft.compare(
        "Surv(`t (~m)`, status) ~ x", frame.assign(**{"t (~m)": frame["time"]}), models, 2, random_state=1
    )
    assert_allclose(got["concordance"], pyaft.compare(Y + "x", frame, models, 2, random_state=1)["concordance"])


@pytest.mark.parametrize("model", ["cox", "gehan", "additive"])
@pytest.mark.parametrize("twin", [lambda x: x, lambda x: 2 - x], ids=["same", "other allele"])
@pytest.mark.parametrize("alpha", [1, 0.5])
def test_variants_that_cannot_be_told_apart_give_no_finding(model, twin, alpha):
    rng = np.random.default_rng(2)
    x = pd.DataFrame(rng.binomial(2, 0.3, (400, 8)).astype(float)).add_prefix("rs")
    x["rs5"] = twin(x["rs6"])
    y = pyaft.Surv(rng.exponential(1, 400) / np.exp(0.9 * (x["rs6"] + x["rs1"])), np.ones(400))
    found = pyaft.multi_split(x, y, model, B=3, alpha=alpha, nlambda=15, random_state=1).pvalues
    assert found[["rs5", "rs6"]].tolist() == [1, 1]
    assert found["rs1"] < 1e-3


def test_twins_within_one_group_are_still_a_finding():
    rng = np.random.default_rng(2)
    x = rng.binomial(2, 0.3, (400, 6)).astype(float)[:, [0, 0, 1, 2, 2, 3, 4, 5]]
    y = pyaft.Surv(rng.exponential(1, 400) / np.exp(0.9 * (x[:, 0] + x[:, 3])), np.ones(400))
    found = pyaft.multi_split(x, y, B=3, groups=list("aabbccdd"), nlambda=15, random_state=1).pvalues
    assert found["a"] < 1e-3 < min(found["b"], found["c"])
