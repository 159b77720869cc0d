"""The adaptive lasso, and the ridge fit that gives its weights."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyaft
from pyaft.path import pilot
from tests.support import ADDITIVE, COX, assert_same_path, awkward_response, four_models, random_study, short_grid

X, Y = random_study(0, 80, 20)


@four_models
def test_it_is_the_lasso_weighed_by_a_ridge_fit(model):
    fit = model.fit(X, Y, penalty="adaptive", tol=1e-7, **model.short(6, 0.05))
    lam = fit.penalty.ridge_lambda
    ridge = np.abs(model.fit(X, Y, alpha=0, lambda_=lam, tol=1e-7).coef(lam).to_numpy()) * X.std(axis=0)
    factors = ridge.max() / ridge
    lambdas = fit.lambda_ * (factors.mean() if model is COX else 1)  # glmnet rescales its factors
    assert fit.df[0] == 0 < fit.df[1] < fit.df[-1]
    assert_same_path(fit, model.fit(X, Y, lambda_=lambdas, tol=1e-7, **model.weighing(factors)), 2e-3)
    saved = pickle.loads(pickle.dumps(fit))
    assert "adaptive lasso" in repr(saved)
    assert_same_path(saved.coef(fit.lambda_[3], exact=True, x=X), fit.coef(fit.lambda_[3]), 2e-3)


@four_models
def test_the_ridge_is_tuned(model):
    rng = np.random.default_rng(1)
    x, noise = rng.standard_normal((150, 10)), rng.standard_normal(150)
    clear, unclear = (
        model.fit(x, pyaft.Surv(np.exp((size * x[:, 0] + noise) / (1 + size)), np.ones(150)), penalty="adaptive")
        for size in (3, 0)
    )
    assert 10 * clear.penalty.ridge_lambda < unclear.penalty.ridge_lambda


@short_grid
def test_each_fold_learns_its_own_weights():
    foldid = np.arange(80) % 3
    cv = pyaft.cv_glmnet(X, Y, penalty="adaptive", foldid=foldid, keep=True, tol=1e-7, **COX.short(5))
    without = pyaft.glmnet(X[foldid > 0], Y[foldid > 0], penalty="adaptive", lambda_=cv.lambda_, tol=1e-7)
    assert_allclose(cv.fit_preval[foldid == 0], without.predict(X[foldid == 0]), atol=1e-4)


@short_grid
def test_a_subjects_rows_stay_in_one_of_the_ridges_folds(monkeypatch):
    subjects, seen, folds = np.arange(80) // 2, [], pilot._folds

    def spy(training):
        seen.append(len({*zip(subjects[training.design.rows], folds(training))}) / len(training.design.rows))
        return folds(training)

    monkeypatch.setattr(pilot, "_folds", spy)
    pyaft.cv_glmnet(X, Y, penalty="adaptive", id=subjects, nfolds=3, random_state=0, **COX.short(3))
    assert seen == [0.5] * 4


@pytest.mark.parametrize("model", [COX, ADDITIVE], ids=lambda model: model.name)
def test_awkward_data(model):
    rng = np.random.default_rng(2)
    x, y, factors = np.c_[X, np.ones(80)], awkward_response(rng, 80), np.r_[np.inf, np.ones(20)]
    options = {"weights": rng.integers(0, 3, 80), "unpenalized": [1], **model.weighing(factors), **model.short(6, 0.01)}
    coef = model.fit(x, y, penalty="adaptive", alpha=0.9, **options).coef().to_numpy()
    assert np.flatnonzero(coef[:, 0]).tolist() == [1]
    assert np.count_nonzero(coef[:, -1]) > 5
    assert not coef[[0, 20]].any()


@four_models
def test_two_events_are_enough(model):
    y = pyaft.Surv(Y.time, np.isin(np.arange(80), np.argsort(Y.time)[[5, 30]]))
    assert model.fit(X[:, :3], y, penalty="adaptive", **model.short(3, 0.5)).df[-1] > 0
