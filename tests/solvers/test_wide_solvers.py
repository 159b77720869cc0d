"""The ways taken when most columns are in the model: ridge's rotation, and L-BFGS in place of Newton's method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pyaft
from pyaft import Surv
from pyaft.cox.model import Cox
from pyaft.data.response.outcome import Outcome
from pyaft.path import driver, ridge
from pyaft.solvers import smooth
from tests import definitions
from tests.cox.test_cox import worst_violation
from tests.support import assert_same_path, every_model, hazard_models, random_study, short_grid

X, Y = random_study(3, 30, 120, ties=True)
WEIGHTS = np.random.default_rng(0).integers(0, 4, 30).astype(float)


@pytest.fixture
def rotations(monkeypatch):
    made = []

    def recorded(*arguments):
        made.append(ridge.RotatedRidge(*arguments))
        return made[-1]

    monkeypatch.setattr(driver, "RotatedRidge", recorded)
    return made


def test_ridge_on_two_rows_by_hand(rotations):
    # Each of the 4 scaled columns is ±1, so with the same b for all, the loss is log(1 + exp(−8b)) / 2 + 2λb².
    # Its slope is zero where λb = 1 / (1 + exp(8b)), which b = log(3) / 8 solves at λ = 2 / log(3).
    x = np.array([[1.0, 3, 5, -1], [-1, 1, 3, -3]])
    fit = pyaft.glmnet(x, Surv([1, 2], [1, 0]), alpha=0, lambda_=2 / np.log(3), tol=1e-9)
    assert len(rotations) == 1
    assert_allclose(fit.coef().to_numpy().ravel(), np.log(3) / 8)


@every_model
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize("options", [{}, {"weights": WEIGHTS, "unpenalized": [2, 5]}, {"standardize": False}])
def test_the_rotation_changes_no_ridge_path(model, form, options, rotations, monkeypatch):
    x = X.copy()
    x[:, 7], x[4] = 1, x[3]
    options = {**options, **model.penalty(0), "lambda_": [30, 3, 0.5], "tol": 1e-8}
    rotated = model.fit(form(x), Y, **options)
    monkeypatch.setattr(ridge, "LEAST_WIDTH", np.inf)
    plain = model.fit(form(x), Y, **options)
    assert len(rotations) == 1
    assert_same_path(rotated, plain, 1e-3 if model.name == "gehan" else 1e-6)
    assert_array_equal(rotated.df, 119)
    assert_allclose(rotated.path.loss, plain.path.loss, rtol=1e-4)
    times = {"times": [2.5, 6.5], "s": 3, "type": "survival"}
    assert_allclose(rotated.predict(x, **times), plain.predict(x, **times), atol=0.1 if model.name == "gehan" else 1e-6)


def test_a_rotated_fit_reports_the_violation_of_the_original_columns(rotations):
    factors = np.random.default_rng(1).uniform(0.2, 5, 120)
    factors[0] = 0
    factors *= 120 / factors.sum()
    fit = pyaft.glmnet(X, Y, alpha=0, weights=WEIGHTS, penalty_factor=factors, lambda_=[5, 0.5, 0.05], tol=0.05)
    assert len(rotations) == 1
    assert fit.optimality.max() == pytest.approx(worst_violation(fit, X, Y, 0, WEIGHTS, factors=factors), rel=1e-5)


@pytest.mark.parametrize("options", [{"lower_limits": 0}, {"dfmax": 10, "pmax": 500}, {"lambda_": [1, 1e-9]}])
def test_what_the_rotation_cannot_express_is_fitted_without_it(options, rotations):
    fit = pyaft.glmnet(X, Y, alpha=0, **{"lambda_": [2, 1], **options})
    assert not rotations
    assert fit.converged.all()


@short_grid
@every_model
def test_every_fold_of_a_ridge_is_rotated(model, rotations, monkeypatch):
    options = {**model.penalty(0), "lambda_": [100, 30, 10, 3, 1], "foldid": np.arange(30) % 3, "tol": 1e-9}
    rotated = model.cv(X, Y, **options)
    monkeypatch.setattr(ridge, "LEAST_WIDTH", np.inf)
    assert len(rotations) == 4
    assert_allclose(rotated.curve.mean, model.cv(X, Y, **options).curve.mean, rtol=1e-3)


@pytest.fixture
def no_hessian(monkeypatch):
    monkeypatch.setattr(smooth.SmoothSolver, "_largest_hessian", lambda self, blocks: 0)


@pytest.mark.usefixtures("no_hessian")
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize(("alpha", "grouped"), [(1, False), (0.1, False), (0, True), (0.5, True)])
@pytest.mark.parametrize("seed", range(3))
def test_l_bfgs_meets_the_definition(form, alpha, grouped, seed):
    x, y = random_study(seed, 40, 90, ties=seed == 1)
    x *= np.random.default_rng(seed).random(x.shape) < 0.6
    groups = np.arange(90) // 5 if grouped else None
    penalty = {"penalty": "SG", "groups": groups} if grouped else {}
    fit = pyaft.glmnet(form(x), y, alpha=alpha, nlambda=25, lambda_min_ratio=0.02, tol=1e-6, **penalty)
    assert worst_violation(fit, x, y, alpha, groups=groups) <= 1e-6


@hazard_models
def test_l_bfgs_agrees_with_newton_on_columns_of_any_size(model, request):
    x = X * np.geomspace(1e-30, 1e30, 120)  # float32 could not hold their squares
    options = {**model.penalty(0.3), **model.short(), "tol": 1e-8}
    by_newton = model.fit(x, Y, **options)
    request.getfixturevalue("no_hessian")
    scale = definitions.weighted_scale(x, np.ones(30))[:, None]
    assert_same_path(model.fit(x, Y, **options).coef() * scale, by_newton.coef() * scale, 1e-6)


def test_corrected_newton_steps_keep_the_predictor_true_to_the_coefficients():
    # Mixing the steps' images, in place of a product with X, put this path's loss out by 6e-6.
    drawn = pyaft.simulate.logistic_aft(1200, 1000, random_state=1)
    y = Surv(drawn.time, drawn.status)
    fit = pyaft.glmnet(drawn.X, y, dfmax=760)
    model = Cox(Outcome(y, np.ones(1200), np.zeros(1200)))
    losses = [model.loss()(eta[model.order])[0] for eta in (drawn.X @ fit.coef().to_numpy()).T]
    assert_allclose(fit.path.loss, losses, rtol=0, atol=1e-12)
