"""Against recorded results from R and from exact solvers. reference/README.md gives their sources."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyaft
from pyaft import Surv
from tests import definitions
from tests.support import REFERENCE, ReferenceStudy, assert_same_path, recorded, reference_frame, short_grid

NAMES = ("nki70", "sorlie", "veteran")
TOL = 1e-7


def cases(model, *variants):
    found = [(name, variant) for name in NAMES for variant in variants if variant in recorded(name)[model]]
    assert found
    values = [
        pytest.param(ReferenceStudy(name), kind, recorded(name)[model][kind], id=f"{name}-{kind}")
        for name, kind in found
    ]
    return pytest.mark.parametrize(("s", "kind", "want"), values)


def assert_same_scaled(fit, want, s):
    scale = s.X.std(axis=0)[:, None]
    assert_same_path(fit.coef().to_numpy() * scale, np.array(want) * scale, 2e-4)


def gehan(s, kind, function=pyaft.penAFT, **options):
    weighted = {"w": s.factor + 0.5, "v": np.sqrt(np.bincount(s.groups)[1:])}
    arguments = {
        "lasso": {},
        "enet": {"alpha": 0.5},
        "factor": {"alpha": 0.5, "weight_set": {"w": s.factor}},
        "group": {"alpha": 0, "penalty": "SG", "groups": s.groups},
        "sparse_group": {"alpha": 0.5, "penalty": "SG", "groups": s.groups, "weight_set": weighted},
    }[kind]
    return function(s.X, np.log(s.time), s.status, **arguments, **options), arguments


@cases("gehan", "lasso", "enet", "factor", "group", "sparse_group")
@pytest.mark.parametrize("tol", [None, 1e-6])
def test_gehan_optimum(s, kind, want, tol):
    fit, arguments = gehan(s, kind, lambda_=want["lambda"], tol=tol)
    alpha, weights = arguments.get("alpha", 1), {"w": 1, "v": 1} | arguments.get("weight_set", {})
    for lam, coef, optimum, gap in zip(want["lambda"], fit.coef().to_numpy().T, want["optimum"], fit.optimality):
        beta = coef * s.X.std(axis=0, ddof=1)
        rest = (
            weights["v"] * np.sqrt(np.bincount(s.groups, beta**2)[1:])
            if "groups" in arguments
            else weights["w"] * beta**2 / 2
        )
        penalty = alpha * np.sum(weights["w"] * np.abs(beta)) + (1 - alpha) * rest.sum()
        objective = definitions.gehan_loss(np.log(s.time) - s.X @ coef, s.status) + lam * penalty
        assert objective == pytest.approx(optimum, rel=1.05 * (tol or 1e-4))
        assert objective * (1 - gap) <= optimum * (1 + 1e-7)
    assert fit.converged.all()


@cases("gehan", "lasso", "enet")
def test_gehan_grid(s, kind, want):
    fit, _ = gehan(s, kind, nlambda=10, lambda_ratio_min=0.2)
    assert_allclose(fit.lambda_, want["grid"], rtol=1e-8)
    assert fit.df[0] == 0


@cases("gehan", "cv")
@short_grid
def test_gehan_cv(s, kind, want):
    held = [np.flatnonzero(s.foldid == fold) for fold in np.unique(s.foldid)]
    cv, _ = gehan(s, "enet", pyaft.penAFT_cv, nlambda=6, lambda_ratio_min=0.3, cv_index=held, tol=TOL)
    assert_allclose(cv.cv_err_linPred, want["linPred"], rtol=2e-3)
    assert_allclose(cv.cv_err_obj, want["obj"], rtol=5e-3)
    assert cv.lambda_min == pytest.approx(want["lambda_min"], rel=1e-8)
    assert_allclose(pyaft.penAFT_predict(cv, s.X[:5], cv.lambda_[-1]), want["predict"], atol=5e-3)


def cox_variants(s):
    return {
        "lasso": {},
        "enet": {"alpha": 0.5},
        "ridge": {"alpha": 0},
        "raw": {"standardize": False},
        "weights": {"weights": s.weights},
        "offset": {"offset": s.offset},
        "factor": {"alpha": 0.5, "penalty_factor": s.factor},
        "positive": {"lower_limits": 0},
        "exclude": {"exclude": [0, 2]},
        "strata": {"y": pyaft.stratifySurv(s.y, s.strata)},
        "start_stop": {"y": Surv(s.start, s.time, s.status)},
        "efron": {"cox_ties": "efron"},
        "sparse_group": {"penalty": "SG", "alpha": 0.5, "groups": s.groups},
    }


@cases("cox", *cox_variants(ReferenceStudy("veteran")))
def test_cox_path(s, kind, want):
    arguments = {"y": s.y} | cox_variants(s)[kind]
    fit = pyaft.glmnet(s.X, lambda_=want["lambda"], tol=TOL, **arguments)
    assert_same_scaled(fit, want["coef"], s)
    if "dev_ratio" in want:
        assert_allclose(fit.dev_ratio, want["dev_ratio"], atol=1e-5)
    if kind not in ("factor", "positive"):
        assert pyaft.glmnet(s.X, nlambda=1, **arguments).lambda_[0] == pytest.approx(want["lambda_max"], rel=1e-5)


@cases("cox", "grid")
def test_cox_grid(s, kind, want):
    assert_allclose(pyaft.glmnet(s.X, s.y).lambda_[: len(want)], want, rtol=1e-6)


@cases("cox", "unpenalized")
@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cox_at_zero_is_coxph(s, kind, want, ties):
    fit = pyaft.glmnet(
        s.X, Surv(s.start, s.time, s.status), strata=s.strata, weights=s.weights, lambda_=0, cox_ties=ties, tol=TOL
    )
    assert_allclose(fit.coef(0), want[ties], rtol=1e-4)


@cases("cox", "cv")
@short_grid
def test_cox_cv(s, kind, want):
    cv = pyaft.cv_glmnet(s.X, s.y, alpha=0.5, lambda_=want["lambda"], foldid=s.foldid, tol=TOL)
    assert_allclose([cv.cvm, cv.cvsd], [want["cvm"], want["cvsd"]], rtol=1e-4)
    assert_allclose([cv.lambda_min, cv.lambda_1se], [want["lambda_min"], want["lambda_1se"]], rtol=1e-4)


@pytest.mark.parametrize("name", [name for name in NAMES if "curves" in recorded(name)["cox"]])
def test_cox_curves_and_concordance(name):
    s, want = ReferenceStudy(name), recorded(name)["cox"]
    lambdas = want["enet"]["lambda"]
    fit = pyaft.glmnet(s.X, s.y, alpha=0.5, lambda_=lambdas, tol=TOL)
    assert_allclose(fit.survfit(s.X[:3], lambdas[2]).at(want["curves"]["times"]), want["curves"]["survival"], atol=1e-5)
    assert pyaft.Cindex(fit.predict(s.X, lambdas[2]), s.y) == pytest.approx(want["concordance"], abs=5e-4)


def additive_variants(s):
    return {
        "lasso": {},
        "enet": {"penalty": pyaft.lasso_control(0.5)},
        "raw": {"standardize": False},
        "weights": {"weights": s.weights},
        "factor": {"penalty_wgt": s.factor},
        "keep": {"keep": [0]},
        "adaptive": {"penalty": pyaft.lasso_control(ada_wgt=s.factor + 0.5)},
        "sscad": {"penalty": "sscad"},
        "start_stop": {"surv": Surv(s.start, s.untied, s.status)},
    }


@cases("additive", *additive_variants(ReferenceStudy("veteran")))
def test_additive_path(s, kind, want):
    arguments = {"surv": Surv(s.untied, s.status), "X": s.X} | additive_variants(s)[kind]
    assert_same_scaled(pyaft.ahazpen(**arguments, lambda_=want["lambda"], tol=TOL), want["coef"], s)
    if kind not in ("factor", "keep", "sscad"):
        assert pyaft.ahazpen(**arguments, nlambda=1).lambda_[0] == pytest.approx(want["lambda_max"], rel=1e-5)


@cases("additive", "tune")
@short_grid
def test_additive_tuning(s, kind, want):
    cv, bic = (
        pyaft.tune_ahazpen(Surv(s.untied, s.status), s.X, tune=tune, lambda_=want["lambda"], tol=TOL)
        for tune in (pyaft.cv_control(foldid=s.foldid), "bic")
    )
    for got, key in ((cv.tunem, "cv"), (cv.tunesd, "cv_sd"), (bic.tunem, "bic")):
        assert_same_path(got, want[key])
    assert_allclose([cv.lambda_min, bic.lambda_min], [want["cv_min"], want["bic_min"]], rtol=1e-8)


@cases("additive", "unpenalized")
def test_additive_inference(s, kind, want):
    y = Surv(s.untied, s.status)
    fit, robust = (pyaft.ahaz(y, s.X[:, :6], robust=robust) for robust in (False, True))
    got = {"D": fit.D, "d": fit.d, "B": fit.B, "coef": fit.coef(), "vcov": fit.vcov(), "robust_vcov": robust.vcov()}
    for key, values in (got | {"univariate": pyaft.ahaz(y, s.X, univariate=True).coef()}).items():
        assert_allclose(values, want[key], rtol=1e-6, err_msg=key)


@cases("additive", "screening")
def test_additive_screening(s, kind, want):
    assert pyaft.ahazisis(Surv(s.untied, s.status), s.X, do_isis=False, rank="z").initRANKorder[:5].tolist() == want


@pytest.mark.filterwarnings("ignore:Dropped .* missing")
@pytest.mark.parametrize(
    "want", json.loads((REFERENCE / "formulas.json").read_text()), ids=lambda want: want["formula"]
)
def test_formula_is_coxph(want):
    fit = pyaft.glmnet(want["formula"], data=reference_frame(want["frame"]), lambda_=0, tol=TOL)
    assert fit.nobs == want["rows"]
    assert_allclose(fit.coef(0), [*want["coef"].values()], rtol=1e-3)
