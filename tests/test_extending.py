"""The architecture page's recipes, run as they are printed, and the learner on subsets of rows."""

import pickle
import re
import tracemalloc
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyaft
from pyaft import models, penalties
from pyaft.fitting.job import BY_NAME, plan
from pyaft.penalties.base import KINDS, Slope
from pyaft.penalties.concave import Concave, ConcaveRecipe
from pyaft.saving import state
from tests import definitions
from tests.support import assert_same_path, every_model, random_study, short_grid

PAGE = (Path(__file__).parent.parent / "docs/architecture.md").read_text(encoding="utf-8")
X, Y = random_study(0, 120, 40)
Z = X / X.std(axis=0)
VETERAN, FORMULA = pyaft.datasets.load("veteran"), "Surv(time, status) ~ karno + age + trt"
GROUPS = np.arange(40) // 4


def recipe(heading):
    names = {"__name__": __name__}
    exec(re.search(rf"## {heading}\n.*?```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    return names


def fit_with_slopes(model, lam, slopes):
    """The plain lasso whose penalty on column k is λ slopes_k."""
    if model.name == "cox":
        return model.fit(X, Y, lambda_=lam * slopes.mean(), penalty_factor=slopes, tol=1e-8).coef().iloc[:, 0]
    factors = {"weight_set": {"w": slopes}} if model.name == "gehan" else {"penalty_wgt": slopes}
    return model.fit(X, Y, lambda_=lam, tol=1e-8, **factors).coef().iloc[:, 0]


@every_model
@pytest.mark.parametrize("name", ["concave_slope", "taper"])
def test_a_concave_penalty_gives_its_slope_under_either_name(model, name):
    own = type("Own", (Concave,), {name: property(lambda self: Slope(0, 3.0, self.curvature))})
    fit = model.fit(X, Y, penalty=type("OwnRecipe", (ConcaveRecipe,), {"kind": own})(), **model.short(6, 0.5))
    del KINDS[own.saved_name]
    assert_same_path(fit, model.fit(X, Y, penalty="MCP", **model.short(6, 0.5)), 0)


@every_model
def test_the_pages_penalty_solves_its_own_weighted_lasso(model, monkeypatch):
    monkeypatch.setitem(penalties.NAMED, "log", recipe("Adding a penalty")["Logarithmic"](2.0))
    fit = model.fit(X, Y, penalty="log", tol=1e-7, **model.short(6, 0.3))
    assert fit.converged.all()
    assert "logarithmic" in repr(fit)
    for lam in fit.lambda_[[2, 5]]:
        coef = fit.coef(lam)
        assert_same_path(coef, fit_with_slopes(model, lam, 1 / (1 + np.abs(coef) * fit.path.scale / 2.0)), 1e-3)
    assert np.abs(coef).max() > np.abs(model.fit(X, Y, lambda_=lam).coef(lam)).max()
    assert model.cv(X, Y, penalty="log", nlambda=6, nfolds=3, random_state=0).folds_converged.all()


@dataclass(frozen=True, eq=False)
class Shifting(penalties.Penalty):
    """Its second solve has other weights of every kind, and none on the first group."""

    solves = 2

    def reweighted(self, weights, beta, lam, step):
        first = weights.columns[np.unique(weights.block, return_index=True)[1]] < 4
        return (
            weights._replace(l1=weights.l1 / 2, l2=weights.l2 + 3, group=~first * 1.5 * weights.group)
            if step
            else weights
        )


@dataclass(frozen=True)
class Fixed(penalties.Recipe):
    penalty: penalties.Penalty

    def build(self, weighting, training):
        return self.penalty


@every_model
def test_a_penalty_can_change_any_of_its_weights(model):
    ones, last = np.ones(40), np.r_[0, np.full(9, 1.5)]
    options = {"lambda_": [0.1, 0.05, 0.03], "tol": 1e-8}
    got = model.fit(X, Y, penalty=Fixed(Shifting(0.4 * ones, 0 * ones, GROUPS, ones[:10])), **options)
    want = model.fit(X, Y, penalty=Fixed(penalties.Penalty(0.2 * ones, 3 * ones, GROUPS, last)), **options)
    assert got.converged.all()
    assert want.df[-1] > 8
    assert_same_path(got, want, 1e-3)


def test_groups_with_a_ridge_are_optimal():
    ones, lam = np.ones(40), 0.05
    penalty = penalties.Penalty(0.2 * ones, 1 + np.arange(40) % 3.0, GROUPS, 0.8 * ones[:10])
    beta = pyaft.glmnet(Z, Y, penalty=Fixed(penalty), lambda_=lam, tol=1e-8).coef(lam).to_numpy()
    gradient = definitions.cox(Y, Z @ beta, np.ones(120))[1] @ Z + lam * penalty.l2 * beta
    assert definitions.kkt_violation(beta, gradient, lam, 0.2, ones, GROUPS) < 1e-8 * lam


@every_model
def test_every_model_names_its_penalty_the_same_way(model):
    named = model.fit(X, Y, penalty="SG", alpha=0.3, groups=GROUPS, **model.short())
    assert_same_path(named, model.fit(X, Y, **model.penalty(0.3, GROUPS), **model.short()), 0)
    assert_same_path(
        named, model.fit(X, Y, penalty=penalties.SparseGroup(), alpha=0.3, groups=GROUPS, **model.short()), 0
    )


def test_a_control_has_its_own_alpha():
    with pytest.raises(ValueError, match="has its own alpha"):
        pyaft.ahazpen(Y, X, penalty=pyaft.lasso_control(0.5), alpha=0.2)


@pytest.fixture(scope="module")
def toy():
    """The page's family. It is forgotten afterwards."""
    with patch.dict(models.MODELS), patch.dict(BY_NAME), patch.dict(state.RECORDS):
        yield recipe("Adding a model")


def assert_is_the_lasso_on_the_events(cv, ddof):
    from sklearn.linear_model import Lasso

    x, failed = VETERAN[["karno", "age", "trt"]], VETERAN["status"] == 1
    peer = Lasso(cv.lambda_min, tol=1e-12).fit((x / x.std(ddof=ddof))[failed], np.log(VETERAN["time"])[failed])
    assert_allclose(cv.coef() * x.std(ddof=ddof), peer.coef_, atol=1e-5)
    assert cv.plot().lines


def test_the_pages_model_is_least_squares_on_the_events(toy):
    assert_is_the_lasso_on_the_events(toy["events_only_cv"](FORMULA, VETERAN, random_state=0), ddof=0)
    events = VETERAN[VETERAN["status"] == 1]
    x = events[["karno", "age", "trt"]].assign(one=1).to_numpy(float)
    coef, fit = np.linalg.lstsq(x, np.log(events["time"]), rcond=None)[0], toy["events_only"](FORMULA, VETERAN)
    assert_allclose(fit.summary()["median_ratio"], np.exp(coef[:3]))
    assert_allclose(fit.predict(events, type="median"), np.exp(x @ coef))


@pytest.mark.parametrize("name", ["events_only", "events_only_cv"])
def test_the_pages_model_has_all_that_a_fit_has(toy, name):
    fit = pickle.loads(pickle.dumps(toy[name](FORMULA, VETERAN)))
    assert_allclose(fit.predict(VETERAN, type="risk"), -fit.predict(VETERAN))
    assert fit.survfit(VETERAN[:2]).plot().lines
    assert fit.plot_coefficients().collections
    assert fit.plot_risk_groups(VETERAN).lines
    assert fit.plot_nomogram(100, data=VETERAN).texts
    scores = pickle.loads(pickle.dumps(pyaft.validate(FORMULA, VETERAN, toy[name], folds=4, random_state=0))).scores
    assert scores.loc["concordance", "estimate"] > 0.65  # with the wrong direction of risk, it would be 0.3
    assert 0.7 < scores.loc["calibration_slope", "estimate"] < 1.5
    table = pyaft.compare(FORMULA, VETERAN, {"toy": toy[name], "cox": "cox"}, splits=3, random_state=0)
    assert_allclose(*table["concordance"], atol=0.04)


def test_the_pages_model_is_known_by_name(toy):
    assert pyaft.multi_split(FORMULA, VETERAN, "events_only", B=5, random_state=0).pvalues.idxmin() == "karno"
    assert pyaft.stabsel(FORMULA, VETERAN, "events_only", q=1, B=5, random_state=0).selected == ["karno"]


def test_the_released_recipes_still_run():
    names = {"__name__": __name__}
    with patch.dict(models.MODELS):
        for path in sorted((Path(__file__).parent / "released").glob("*_recipe.txt")):
            exec(path.read_text(encoding="utf-8"), names)
        assert_is_the_lasso_on_the_events(cv := names["events_only_cv"](FORMULA, VETERAN), ddof=1)
        assert cv.predict(VETERAN, type="median").between(10, 400).all()
        assert pyaft.validate(FORMULA, VETERAN, names["events_only_cv"], 3).scores.notna().all(axis=None)
    assert "logarithmic" in repr(pyaft.glmnet(X, Y, penalty=names["Logarithmic"](2), nlambda=3))


@every_model
@short_grid
def test_a_learner_is_tuned_on_some_rows_without_a_copy(model):
    x, y = random_study(1, 500, 8000)
    rows, options = np.random.default_rng(0).permutation(500)[:400], {"nfolds": 3, **model.short(4, 0.5)}
    job = plan(model.tuned)(*model.ordered(x, y), random_state=1, n_jobs=1, **options)
    tracemalloc.start()
    got = job.on_rows(rows).run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    want = model.cv(x[rows], y[rows], random_state=1, **options)
    assert peak < x.nbytes / 2
    assert (got.nobs, got.lambda_min) == (400, pytest.approx(want.lambda_min))
    assert_same_path(got.coef("lambda.min"), want.coef("lambda.min"), 0.02)
