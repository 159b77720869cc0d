"""MCP and SCAD: stationarity from the definition, and what the path does not depend on."""

import pickle

import dask.array
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pyaft
from pyaft import Surv
from pyaft.estimators import AdditiveHazards, CoxPH, GehanAFT
from pyaft.path import screening
from tests import definitions
from tests.support import (
    ADDITIVE,
    COX,
    GEHAN,
    LEAST_SQUARES,
    assert_same_path,
    awkward_response,
    four_models,
    random_study,
    short_grid,
)

pytestmark = pytest.mark.usefixtures("small_working_sets")

both = pytest.mark.parametrize("penalty", ["MCP", "SCAD"])
smooth_models = pytest.mark.parametrize("model", [COX, ADDITIVE, LEAST_SQUARES], ids=lambda model: model.name)
X, Y = random_study(0, 90, 24, ties=True)
GROUPS = np.r_[np.arange(22) // 3, 8, 9]


def smooth_loss(model, x, y, weights):
    """The columns' scale, v, and the gradient as a function of the scaled coefficients."""
    scale = x.std(axis=0, ddof=1) if model is LEAST_SQUARES else definitions.weighted_scale(x, weights)
    z = x / scale
    if model is COX:
        return scale, np.average(y.status, weights=weights), lambda beta: definitions.cox(y, z @ beta, weights)[1] @ z
    if model is ADDITIVE:
        hessian, target = (each / weights.sum() for each in definitions.additive(y, z, weights)[:2])
    else:
        jumps = definitions.kaplan_meier_jumps(y) / len(y)
        z = z - np.average(z, axis=0, weights=jumps)
        hessian, target = (z.T * jumps) @ z, (z.T * jumps) @ np.log(y.time)
    return scale, np.diag(hessian).mean(), lambda beta: hessian @ beta - target


def violations(fit, loss, penalty, first, ridge=0.0, groups=None):
    """Each λ's distance from stationarity, as a share of it. `first` and `ridge` are the weights at λ = 1."""
    (scale, curvature, gradient), found = loss, []
    groups = np.arange(len(scale)) if groups is None else groups
    for lam, beta in zip(fit.lambda_, fit.coef().to_numpy().T * scale):
        norms = np.sqrt(np.bincount(groups, beta**2))
        slopes = definitions.concave_slope(penalty, lam * first, curvature * norms, fit.concavity)
        pull = gradient(beta) + lam * ridge * beta + (slopes / np.where(norms > 0, norms, 1))[groups] * beta
        found.append(max(np.max(np.sqrt(np.bincount(groups, pull**2)) - slopes * (norms == 0)), 0) / lam)
    return np.array(found)


def test_orthogonal_columns_are_thresholded_as_by_hand():
    """Least squares has the Hessian I / 8 here, so MCP is firm thresholding of the effects, at t = 8λ."""
    z = np.array([[(-1) ** (row >> bit) for bit in range(3)] for row in range(8)], float)
    log_time, options = z @ [0.5, 1.5, 5.0], {"lambda_": 1 / 8, "standardize": False, "tol": 1e-9}
    mcp, scad = (pyaft.penWLS(z, log_time, np.ones(8), penalty=name, **options) for name in ("MCP", "SCAD"))
    assert_allclose([mcp.curvature, mcp.concavity, scad.concavity], [1 / 8, 3, 3.7])
    assert_allclose(mcp.coef(1 / 8), [0, (1.5 - 1) / (1 - 1 / 3), 5], atol=1e-7)
    assert_allclose(scad.coef(1 / 8), [0, 1.5 - 1, 5], atol=1e-7)
    middle = pyaft.penWLS(z, z @ [3.0, 0, 0], np.ones(8), penalty="SCAD", **options)
    assert_allclose(middle.coef(1 / 8), [(2.7 * 3 - 3.7) / 1.7, 0, 0], atol=1e-7)


@smooth_models
@both
@pytest.mark.parametrize("alpha", [1, 0.6])
@pytest.mark.parametrize("grouped", [False, True])
def test_smooth_models_are_stationary(model, penalty, alpha, grouped):
    rng = np.random.default_rng(1)
    y, weights, options = Y, np.ones(90), {"concavity": 2.5}
    if model is not LEAST_SQUARES:
        y, weights = awkward_response(rng, 90), rng.integers(0, 4, 90) / 2
        options = {"weights": weights}
    first = rng.uniform(0.5, 2, 10 if grouped else 24)
    first *= len(first) / first.sum()
    options |= {"groups": GROUPS, **model.weighing(None, first)} if grouped else model.weighing(first)
    fit = model.fit(X, y, penalty=penalty, alpha=alpha, **model.short(8, 0.1), **options)
    loss, ridge = smooth_loss(model, X, y, weights), (1 - alpha) * (1 if grouped or model is ADDITIVE else first)
    found = violations(fit, loss, penalty, alpha * first, ridge, GROUPS if grouped else None)
    assert (fit.df[0], len(found), fit.curvature) == (0, 8, pytest.approx(loss[1]))
    assert fit.df[-1] >= 8
    assert found.max() <= 1e-3
    assert_allclose(fit.optimality, found, atol=1e-7)


@pytest.mark.parametrize("options", [{"penalty": "MCP"}, {"penalty": "SCAD", "groups": GROUPS}], ids=["MCP", "groups"])
def test_fine_gray_is_stationary(options):
    cause = Y.status * np.where(np.arange(90) % 3, 1, 2)
    knots, failed, z = np.unique(Y.time), cause == 1, X / X.std(axis=0)
    steps = 1 - (Y.time[cause == 0] == knots[:, None]).sum(axis=1) / (Y.time >= knots[:, None]).sum(axis=1)
    before = np.r_[1, np.cumprod(steps)][np.searchsorted(knots, Y.time)]
    at_risk = np.where(Y.time >= Y.time[failed, None], 1, (cause == 2) * before[failed, None] / before)

    def gradient(beta):
        shares = at_risk * np.exp(z @ beta)
        return (shares @ z / shares.sum(axis=1)[:, None] - z[failed]).sum(axis=0) / 90

    fit = pyaft.glmnet(X, pyaft.Crisk(Y.time, cause), **options, **COX.short())
    groups = options.get("groups", np.arange(24))
    loss, first = (X.std(axis=0), failed.mean(), gradient), np.ones(groups.max() + 1)
    assert (fit.curvature, fit.df[-1] > 8) == (pytest.approx(failed.mean()), True)
    assert violations(fit, loss, options["penalty"], first, groups=groups).max() <= 1e-3


@pytest.mark.parametrize("options", [{"penalty": "adaptive"}, {"penalty": "MCP", "groups": {"a": [0, 1], "b": [1, 2]}}])
def test_fine_gray_is_cox_without_another_cause_and_can_be_tuned(options):
    x, y = X[:, :6], pyaft.Crisk(Y.time, Y.status * np.where(np.arange(90) % 4, 1, 2))
    one_cause = pyaft.glmnet(x, pyaft.Crisk(Y.time, Y.status), **options, **COX.short())
    assert_same_path(one_cause, pyaft.glmnet(x, Y, **options, **COX.short()))
    cv = pyaft.cv_glmnet(x, y, nfolds=3, nlambda=10, random_state=0, **options)
    assert cv.folds_converged.all()
    assert cv.predict(x[:2], cv.lambda_[-1], type="incidence", times=[4]).std() > 0


@smooth_models
def test_wide_paths_are_stationary_whatever_the_working_set(model, monkeypatch):
    x, y = random_study(2, 70, 600)
    options = {"penalty": "MCP", "tol": 1e-7, **model.short(12, 0.4)}
    fit = model.fit(x, y, **options)
    assert fit.df[-1] > 4
    assert violations(fit, smooth_loss(model, x, y, np.ones(70)), "MCP", np.ones(600)).max() <= 1e-7
    for name, value in {"LEAST_WAITING": 1, "MOST_WAITING": 1, "MOST_SHARE": 0, "MOST_WANDERING": 0}.items():
        monkeypatch.setattr(screening, name, value)
    assert_same_path(model.fit(x, y, **options), fit)


@smooth_models
def test_unpenalized_terms_and_a_stopped_solver(model):
    first, options = np.r_[np.ones(22), 0, 0], {"penalty": "SCAD", "unpenalized": [22, 23], **model.short()}
    first *= 24 / 22 if model is COX else 1
    loss = smooth_loss(model, X, Y, np.ones(90))
    fit = model.fit(X, Y, **options)
    assert fit.df[0] == 2
    assert violations(fit, loss, "SCAD", first).max() <= 1e-3
    with pytest.warns(pyaft.ConvergenceWarning):
        short = model.fit(X, Y, control={"max_iter": 2}, **options)
    found = violations(short, loss, "SCAD", first)
    assert_allclose(short.optimality, found, atol=1e-6)
    assert np.array_equal(short.converged, found <= 1e-3)


@both
@pytest.mark.parametrize("kind", ["plain", "ridge", "groups"])
def test_gehan_minimizes_the_convex_problem_of_its_own_slopes(penalty, kind):
    rng = np.random.default_rng(3)
    (x, y), weights, strata = random_study(3, 36, 6), rng.uniform(0.5, 2, 36), rng.integers(2, size=36)
    groups, alpha = np.arange(6) // 2 if kind == "groups" else np.arange(6), 0.7 if kind == "ridge" else 1
    options = {"groups": groups} if kind == "groups" else {"alpha": alpha}
    fit = pyaft.penAFT(x, y, penalty=penalty, weights=weights, strata=strata, nlambda=5, **options)
    scale, log_time = definitions.weighted_scale(x, weights) * np.sqrt(36 / 35), np.log(y.time)
    means = np.bincount(strata, weights * log_time) / np.bincount(strata, weights)
    variance = np.average((log_time - means[strata]) ** 2, weights=weights)
    assert_allclose(fit.curvature, definitions.gehan_loss(log_time, y.status, weights, strata) / variance)
    assert fit.converged.all()
    for lam in fit.lambda_[[1, 2, 4]]:
        beta = fit.coef(lam).to_numpy() * scale
        norms = np.sqrt(np.bincount(groups, beta**2))
        slopes, ridge = definitions.concave_slope(penalty, lam * alpha, fit.curvature * norms), lam * (1 - alpha)
        problem = x / scale, log_time, y.status, weights, strata, groups, slopes, ridge
        best = definitions.gehan_by_norms(*problem)
        objective = definitions.gehan_with_norms
        assert objective(beta, *problem) <= objective(best, *problem) * (1 + 1.1e-4)
    assert kind == "ridge" or slopes.min() == 0


@four_models
@pytest.mark.parametrize("penalty", ["MCP", "SCAD", "adaptive"])
def test_the_order_of_rows_and_columns_and_the_unit_of_time_do_not_matter(model, penalty):
    rng, options = np.random.default_rng(4), {"penalty": penalty, "tol": 1e-8, **model.short(8, 0.25)}
    rows, columns = rng.permutation(90), rng.permutation(24)
    fit = model.fit(X, Y, **options)
    other = model.fit(X[rows][:, columns], Surv(365 * Y.time[rows], Y.status[rows]), **options)
    assert fit.df[-1] >= 3
    assert_allclose(other.lambda_, fit.lambda_, rtol=1e-3)
    assert_same_path(other.coef() * (365 if model is ADDITIVE else 1), fit.coef().iloc[columns], 2e-3)


@four_models
def test_every_form_of_x(model):
    x, options = np.where(X.mean(axis=0) < X, X, 0), {"penalty": "MCP", "tol": 1e-6, **model.short(5, 0.3)}
    y = awkward_response(np.random.default_rng(5), 90) if model is ADDITIVE else Y
    want = model.fit(x, y, **options)
    for stored in (sparse.csr_matrix(x), dask.array.from_array(x, chunks=(50, 24))):
        got = model.fit(stored, y, **options)
        assert got.curvature == pytest.approx(want.curvature)
        assert_same_path(got, want, 2e-3)
    assert model.fit(np.c_[x, np.ones(90)], y, **options).curvature == pytest.approx(want.curvature)


@four_models
def test_a_large_concavity_is_the_lasso_and_a_small_lambda_is_no_penalty(model):
    x, options = X[:, :5], {"tol": 1e-6, **model.short(5)}
    assert_same_path(model.fit(x, Y, penalty="MCP", concavity=1e9, **options), model.fit(x, Y, **options), 2e-3)
    y = random_study(0, 90, 24)[1]
    fit = model.fit(x[:, :3], y, penalty="SCAD", lambda_=[1e-5, 0], tol=1e-6)
    assert_same_path(fit.coef(1e-5), fit.coef(0), 1e-3)
    assert_same_path(fit.coef(0), model.fit(x[:, :3], y, lambda_=0, tol=1e-6).coef(0), 1e-3)


def test_limits_and_a_relaxed_fit():
    fit = pyaft.glmnet(X, Y, penalty="MCP", lower_limits=-0.1, relax=True, **COX.short())
    assert fit.converged.all()
    assert fit.coef().to_numpy().min() == pytest.approx(-0.1)
    assert np.all(fit.relaxed.dev_ratio >= fit.dev_ratio - 1e-6)


def test_a_level_stretch_does_not_end_the_path():
    rng = np.random.default_rng(6)
    x = rng.standard_normal((2000, 3))
    y = Surv(rng.exponential(size=2000) / np.exp(x @ [1.5, 0.15, 0]), np.ones(2000))
    assert np.count_nonzero(pyaft.glmnet(x, y, penalty="MCP").coef().iloc[:2, -1]) == 2


def separated():
    """Nobody with the last column has an event."""
    x, y = random_study(7, 120, 5)
    return np.c_[x, (y.status == 0) & (y.time > np.median(y.time))], y


@pytest.mark.parametrize("model", [COX, GEHAN], ids=lambda model: model.name)
def test_separation_ends_the_path_but_not_the_cross_validation(model):
    x, y = separated()
    fit = model.fit(x, y, penalty="MCP", **model.short(30, 0.01))
    assert fit.stop_reason.startswith("separation")
    assert fit.stop_reason.endswith("no finite estimate for 5")
    assert 1 < len(fit.lambda_) < 30
    assert fit.converged.all()
    cv = model.cv(x, y, penalty="MCP", nfolds=4, random_state=0, **model.short(30, 0.01))
    assert (cv.stop_reason, len(cv.lambda_)) == (fit.stop_reason, len(fit.lambda_))
    assert np.isfinite(cv.curve.mean).all()
    with pytest.raises(ValueError, match="cannot reach"):
        fit.coef(fit.lambda_[-1] / 5, exact=True)
    with pytest.warns(pyaft.DataWarning, match="no finite estimate for 5"):
        assert model.fit(x, y, penalty="MCP", lambda_=fit.lambda_[-1] / 5).stop_reason.startswith("separation")
    assert len(model.fit(x, y, penalty="MCP", alpha=0.9, **model.short(10, 0.01)).lambda_) == 10


@four_models
def test_saturation_ends_the_path_but_not_the_cross_validation(model):
    x, y = random_study(8, 40, 120)
    grid = model.fit(x, y, **model.short(25, 0.001)).lambda_[0] * np.geomspace(1, 0.001, 25)
    cv = model.cv(x, y, penalty="MCP", lambda_=grid, nfolds=3, random_state=0)
    assert cv.stop_reason.startswith(("saturated", "separation"))
    assert cv.df.max() < 40
    assert cv.converged.all()
    assert cv.folds_converged.all()
    assert np.isfinite(cv.curve.mean).all()


@four_models
@short_grid
def test_cross_validation_tunes_the_concavity(model):
    options = {"penalty": "MCP", "foldid": np.arange(90) % 3, **model.short(6, 0.3)}
    cv = model.cv(X, Y, concavity=[1.5, 20], alpha=[0.8, 1], **options)
    alone = {(a, g): model.cv(X, Y, concavity=g, alpha=a, **options) for a in (0.8, 1) for g in (1.5, 20)}
    scores = {key: each.curve.mean.min() for key, each in alone.items()}
    assert (cv.alpha, cv.concavity) == min(scores, key=scores.get)
    assert_allclose(cv.concavity_scores["score"], [min(scores[0.8, g], scores[1, g]) for g in (1.5, 20)])
    assert list(cv.alpha_scores.columns) == ["concavity", "lambda_min", "score"]
    assert_same_path(cv.fit, alone[cv.alpha, cv.concavity].fit, 0)
    assert "over concavity = 1.5, 20" in repr(cv)
    assert f"MCP (concavity = {cv.concavity:g}" in repr(cv)
    saved = pickle.loads(pickle.dumps(cv))
    assert (repr(saved), saved.curvature) == (repr(cv), cv.curvature)
    assert saved.concavity_scores.equals(cv.concavity_scores)


def test_an_exact_refit_takes_the_paths_own_way():
    x, y = random_study(9, 80, 200)
    fit = pickle.loads(pickle.dumps(pyaft.glmnet(x, y, penalty="MCP", concavity=1.5, **COX.short(30, 0.4))))
    assert_same_path(fit.coef(fit.lambda_[-1], exact=True, x=x), fit.coef(fit.lambda_[-1]), 1e-9)


@pytest.mark.parametrize(("estimator", "model"), [(GehanAFT, GEHAN), (CoxPH, COX), (AdditiveHazards, ADDITIVE)])
def test_estimators(estimator, model):
    for options in ({"penalty": "SCAD", "concavity": 5, "groups": GROUPS}, {"penalty": "adaptive"}):
        want = model.fit(X, Y, lambda_=0.08, **options).coef(0.08)
        assert want.any()
        assert_allclose(estimator(0.08, **options).fit(X, Y).coef_, want)


@pytest.mark.parametrize("model", ["cox", "gehan", "additive", "wls"])
@pytest.mark.parametrize("penalty", ["MCP", "adaptive"])
def test_the_procedures_that_refit(model, penalty):
    rng = np.random.default_rng(10)
    x = rng.standard_normal((300, 12))
    time = rng.exponential(size=300) / np.exp(0.8 * x[:, :3].sum(axis=1))
    y = Surv(np.minimum(time, 5), time < 5)
    options = {"model": model, "penalty": penalty, "random_state": 0, "nlambda": 10}
    assert pyaft.validate(x, y, folds=2, nfolds=2, **options).scores.loc["concordance", "estimate"] > 0.7
    assert set(pyaft.stabsel(x, y, q=3, B=2, **options).frequency.nlargest(3).index) == {0, 1, 2}
    assert pyaft.multi_split(x, y, B=2, nfolds=2, **options).pvalues.idxmin() in (0, 1, 2)


@pytest.mark.parametrize(("model", "solver"), [(COX, "cd"), (COX, "svrg-mb"), (GEHAN, "admm")])
def test_the_published_solvers(model, solver):
    options = {"penalty": "MCP", **model.short(4, 0.5)}
    fit = model.fit(X[:, :8], Y, solver=solver, **options)
    assert fit.optimality.max() <= fit.settings.tol
    assert_same_path(fit, model.fit(X[:, :8], Y, **options), 0.05)


@four_models
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"concavity": 3}, "concavity needs"),
        ({"penalty": "MCP", "concavity": 1}, r"concavity must be a finite number in \(1"),
        ({"penalty": "SCAD", "concavity": 2}, r"concavity must be a finite number in \(2"),
        ({"penalty": "MCP", "concavity": [2, 3]}, "Cross-validation also takes a list"),
        ({"penalty": "MCP", "alpha": 0, "groups": GROUPS}, "must be above 0"),
        ({"penalty": "adaptive", "alpha": 0}, "must be above 0"),
        ({"penalty": "adaptive", "groups": GROUPS}, "has no groups"),
        ({"penalty": "mcp"}, "Did you mean 'MCP'"),
    ],
)
def test_bad_arguments(model, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model.fit(X, Y, **options)


def test_column_weights_that_groups_would_ignore_are_refused():
    with pytest.raises(ValueError, match="Weigh the groups"):
        pyaft.glmnet(X, Y, penalty="MCP", groups=GROUPS, penalty_factor=np.arange(24))


@pytest.mark.parametrize("name", ["glmnet", "cv_glmnet", "penAFT", "penAFT_cv", "penWLS", "ahazpen", "tune_ahazpen"])
def test_ncvregs_gamma_points_to_concavity(name):
    with pytest.raises(TypeError, match="MCP and SCAD is called concavity"):
        getattr(pyaft, name)("Surv(time, status) ~ age", data=pyaft.datasets.load("veteran"), penalty="MCP", gamma=3)
