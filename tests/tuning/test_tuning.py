"""How far cross-validation goes, which rows it keeps together, and what the tuned model then predicts."""

import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sksurv.nonparametric import kaplan_meier_estimator

import pyaft
from pyaft import Surv
from pyaft.path.problem import Grid
from pyaft.tuning import cross_validation
from pyaft.tuning.curve import Curve
from pyaft.tuning.schedule import Schedule
from tests.support import COX, GEHAN, assert_same_path, every_model, random_study, short_grid

ALL = "Surv(time, status) ~ ."


def one_dominant_variable(n=600):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n, 6))
    return x, Surv(np.exp(x @ np.r_[4, np.full(5, 0.15)] + 0.3 * rng.standard_normal(n)), rng.random(n) < 0.9)


def noise(n=60, p=200):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.standard_normal((n, p))).add_prefix("g")
    return frame.assign(time=rng.exponential(100, n), status=1 * (rng.random(n) < 0.7))


def sizes_by_the_rule(best, early_stop=False, ratio=None):
    """The grid's length for a score that is least at `best`. Each step is a tenth of a halving, so 133 reach 1e-4."""
    schedule = Schedule(Grid(None, 30, ratio), 2 ** -(np.arange(30) / 10), early_stop)
    scored, wanted = 0, schedule.first_end()
    while wanted > scored:
        scored, losses = wanted, np.abs(np.arange(wanted) - best)[None] * 1.0
        wanted = schedule.review(Curve(1, schedule.lambdas[:scored], losses, losses))
    return wanted


@pytest.mark.parametrize(
    ("best", "plain", "early"), [(0, 30, 11), (12, 30, 23), (26, 30, 30), (27, 38, 38), (70, 81, 81), (500, 133, 133)]
)
def test_the_rule_by_hand(best, plain, early):
    assert (sizes_by_the_rule(best), sizes_by_the_rule(best, early_stop=True)) == (plain, early)
    assert sizes_by_the_rule(best, ratio=0.13) == 30


def test_the_gehan_grid_goes_on():
    x, y = one_dominant_variable()
    cv, path = GEHAN.cv(x, y, random_state=1), GEHAN.fit(x, y)
    assert_array_equal(cv.lambda_[:50], path.lambda_)
    assert_same_path(cv.fit.coef().iloc[:, :50], path, 0)
    assert_allclose(np.diff(np.log(cv.lambda_)), np.log(0.1) / 49)
    assert cv.lambda_[-1] <= cv.lambda_min / 2 < cv.lambda_[-2]
    assert cv.coef()[1:].mean() == pytest.approx(0.15, abs=0.02)
    fixed = GEHAN.cv(x, y, foldid=cv.foldid, lambda_=cv.lambda_)
    assert_allclose(cv.cv_err_linPred, fixed.cv_err_linPred, rtol=2e-3)
    assert cv.cv_err_obj.shape == cv.folds_converged.shape == (5, len(cv.lambda_))


@pytest.mark.parametrize("tune", [pyaft.penWLS_cv, pyaft.cv_glmnet, pyaft.tune_ahazpen])
def test_the_other_grids_go_on(tune):
    # With more columns than rows, the default grids are short. Most of these columns are constant.
    rng = np.random.default_rng(0)
    x = pd.DataFrame(np.pad(rng.standard_normal((300, 4)), ((0, 0), (0, 300)))).add_prefix("x")
    time = np.exp(-x @ np.pad([6, 2, 1, 0.5], (0, 300)) / (10 if tune is pyaft.tune_ahazpen else 1))
    frame = x.assign(time=time * rng.exponential(size=300) ** 0.2, status=1)
    cv = tune(ALL, data=frame, nlambda=30, random_state=1)
    assert len(cv.lambda_) > 30
    assert_allclose(np.diff(np.log(cv.lambda_), 2), 0, atol=1e-12)
    assert cv.lambda_[-1] >= 1e-4 * cv.lambda_[0] * (1 - 1e-9)


def test_a_stop_ends_the_longer_grid():
    rng = np.random.default_rng(0)
    x = np.pad(rng.standard_normal((400, 8)), ((0, 0), (0, 400)))
    y = Surv(np.exp(-x[:, :8] @ 0.5 ** np.arange(8)) * rng.exponential(size=400) ** 0.002)
    options = {"nfolds": 3, "random_state": 0}
    free = COX.cv(x, y, **options)
    cv = COX.cv(x, y, control={"devmax": 0.999 / 0.99 * free.fit.dev_ratio[104:106].mean()}, **options)
    assert len(cv.cvm) == len(cv.lambda_) == 106 < len(free.lambda_)
    assert cv.stop_reason.startswith("saturated")


@every_model
def test_a_fixed_grid_that_is_too_short(model):
    x, y = random_study(0, 300)
    with pytest.warns(pyaft.DataWarning, match=f"still improving at the last λ.* Lower {model.ratio}, or leave it"):
        cv = model.cv(x, y, random_state=1, **model.short(5, 0.6))
    with pytest.warns(pyaft.DataWarning, match="Add smaller values to lambda_"):
        model.cv(x, y, random_state=1, lambda_=cv.lambda_)
    assert len(model.cv(x, y, random_state=1, **model.short(12, 1e-3)).lambda_) > 5


@every_model
def test_early_stop_keeps_the_scores(model):
    x, y = random_study(3, 100, 400)
    full, early = (model.cv(x, y, nfolds=4, random_state=1, early_stop=stop) for stop in (False, True))
    size = len(early.lambda_)
    assert early.lambda_[-1] <= early.lambda_min / 2 < early.lambda_[-2]
    assert size < len(full.lambda_)
    assert early.stop_reason.startswith("early_stop")
    assert_allclose(early.curve.mean, full.curve.mean[:, :size], rtol=1e-12)
    assert_same_path(early.fit, full.fit.coef().iloc[:, :size], 0.02)


def test_early_stop_waits_for_the_first_variable():
    x, y = random_study(3, 100, 20)
    cv = COX.cv(x, y, lambda_=np.geomspace(100, 0.01, 40), early_stop=True, random_state=1)
    assert cv.df[cv.index["min"]] >= 3


def test_folds_that_start_again_take_the_same_steps(monkeypatch):
    x, y = one_dominant_variable(150)
    want = GEHAN.cv(x, y, nfolds=3, random_state=1)
    with joblib.parallel_config("loky", n_jobs=2):
        assert_allclose(GEHAN.cv(x, y, nfolds=3, random_state=1).cv_err_obj, want.cv_err_obj, rtol=1e-12)
    monkeypatch.setattr(cross_validation, "available_memory", lambda: 0)
    assert_allclose(GEHAN.cv(x, y, nfolds=3, random_state=1).cv_err_obj, want.cv_err_obj, rtol=1e-12)
    assert len(want.lambda_) > 50


def test_folds_weighted_by_events_are_glmnet_4_1_8s():
    # cv.glmnet(x, y, family = "cox", lambda = c(.3, .1, .03), foldid = rep(1:5, length = 137))
    frame = pyaft.datasets.load("veteran")
    x, y = frame[["karno", "age", "diagtime"]], Surv(frame["time"], frame["status"])
    cv = pyaft.cv_glmnet(x, y, lambda_=[0.3, 0.1, 0.03], foldid=np.arange(137) % 5, fold_weights="events", tol=1e-7)
    assert_allclose(cv.cvm, [8.2241572, 8.0900257, 8.0978640], rtol=1e-5)
    assert_allclose(cv.cvsd, [0.18274090, 0.19579651, 0.19134058], rtol=1e-4)


@short_grid
@pytest.mark.parametrize(("path", "tune"), [(pyaft.penAFT, pyaft.penAFT_cv), (pyaft.penWLS, pyaft.penWLS_cv)])
def test_tuned_curves_come_from_the_out_of_fold_residuals(path, tune):
    (x, y), folds, offset = random_study(4, 60, 40), np.arange(60) % 3, np.linspace(0, 1, 60)
    options = {"lambda_": [0.02, 0.002], "alpha": 0.5, "tol": 1e-9}
    cv, held_out = tune(x, y, foldid=folds, offset=offset, **options), np.empty(60)
    for held in (folds == k for k in range(3)):
        fit = path(x[~held], y[~held], offset=offset[~held], **options)
        held_out[held] = (x[held] - x[~held].mean(axis=0)) @ fit.coef(0.011) + offset[held]
    steps, levels = kaplan_meier_estimator(y.status == 1, y.time * np.exp(-held_out))
    link = (x[0] - x.mean(axis=0)) @ cv.coef(0.011)
    times = np.sqrt(steps[:-1] * steps[1:]) * np.exp(link)
    for fit in (cv, pickle.loads(pickle.dumps(cv))):
        assert_allclose(fit.predict(x[:1], 0.011, "survival", times=times, newoffset=0)[0], levels[:-1])
    assert not np.allclose(cv.fit.predict(x[:1], 0.011, "survival", times=times, newoffset=0)[0], levels[:-1])


@pytest.mark.parametrize("given", ["id", "column", "vector"])
def test_compare_keeps_a_subject_on_one_side(given):
    heart, seen = pyaft.datasets.load("heart"), []

    def tune(formula, data, **options):
        seen.append((data, cv := pyaft.cv_glmnet(formula, data=data, **options)))
        return cv

    subjects = {"id": "id", "column": heart["id"], "vector": heart["id"].to_numpy()}[given]
    table = pyaft.compare(
        "Surv(start, time, status) ~ age + year", heart, [tune, "cox"], 2, id=subjects, random_state=1
    )
    for training, cv in seen:
        assert not heart.drop(training.index)["id"].isin(training["id"]).any()
        assert (pd.Series(cv.foldid).groupby(training["id"].to_numpy()).nunique() == 1).all()
    assert table.loc["tune", "concordance"] == table.loc["cox", "concordance"]
    with pytest.raises(ValueError, match=r"tests a subject \(id\) that it also trains on, in rows 3, "):
        pyaft.compare("Surv(start, time, status) ~ age", heart, splits=[(range(0, 172, 2), range(1, 172, 2))], id="id")


def test_alpha_is_chosen_among_the_gammas_that_were_offered():
    x, y = random_study(2, 60, 20)
    options = {"relax": True, "gamma": [0], "foldid": np.arange(60) % 3, "lambda_": [0.5, 0.3, 0.2, 0.15, 0.1]}
    with warnings.catch_warnings(action="ignore"):
        both = pyaft.cv_glmnet(x, y, alpha=[0.4, 1], **options)
        alone = [pyaft.cv_glmnet(x, y, alpha=alpha, **options).relaxed.cvm.min() for alpha in (0.4, 1)]
    assert both.cvm.min() < min(alone)  # γ = 1, which was not offered, would have won
    assert_allclose(both.alpha_scores["score"], alone)
    assert pickle.loads(pickle.dumps(both)).relaxed.cvm.min() == pytest.approx(min(alone))


def test_a_missing_field_gives_its_own_reason():
    with pytest.raises(AttributeError, match="Only MCP and SCAD have a concavity"):
        _ = pyaft.cv_glmnet(*random_study(0), nlambda=5, nfolds=3, random_state=0).concavity_scores
