"""What is particular to glmnet."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft import Surv
from tests import definitions
from tests.support import (
    SIX,
    SIX_X,
    ReferenceStudy,
    assert_same_path,
    awkward_response,
    random_study,
    recorded,
    reference_frame,
    short_grid,
)

pytestmark = pytest.mark.usefixtures("small_working_sets")

R = recorded("more")["cox"]
VETERAN, NKI70 = ReferenceStudy("veteran"), ReferenceStudy("nki70")
WEIGHTS = np.resize([1.0, 3.0], 137)


def worst_violation(
    fit, x, y, alpha=1, weights=None, offset=0, ties="breslow", factors=None, groups=None, limits=(-np.inf, np.inf)
):
    weights = np.ones(len(x)) if weights is None else weights
    x, scale = x - x.mean(axis=0), definitions.weighted_scale(x, weights)
    factors = np.ones(len(scale)) if factors is None else factors
    return max(
        definitions.kkt_violation(
            coef * scale,
            definitions.cox(y, x @ coef + offset, weights, ties)[1] @ x / scale,
            lam,
            alpha,
            factors,
            groups,
            limits[0] * scale,
            limits[1] * scale,
        )
        / lam
        for lam, coef in zip(fit.lambda_, fit.coef().to_numpy().T)
    )


@pytest.mark.parametrize(("ties", "want"), [("breslow", 0.782138), ("efron", 0.845528)])
def test_six_subjects_by_hand(ties, want):
    order = [3, 0, 5, 2, 1, 4]
    split = Surv(np.repeat([0, 0.5], 6), np.append(np.full(6, 0.5), SIX.time), np.append(np.zeros(6), SIX.status))
    for x, y in [
        (SIX_X, SIX),
        (SIX_X[order], SIX[order]),
        (SIX_X, Surv(SIX.time * 1e6, SIX.status)),
        (np.tile(SIX_X, (2, 1)), split),
    ]:
        assert pyaft.glmnet(x, y, lambda_=0, cox_ties=ties).coef(0)[0] == pytest.approx(want, abs=1e-6)


def test_whole_weights_are_repeated_rows():
    x, y = random_study(0, ties=True)
    weights = np.random.default_rng(0).integers(4, size=60)
    rows = np.repeat(np.arange(60), weights)
    weighted, repeated = pyaft.glmnet(x, y, weights=weights, tol=1e-8), pyaft.glmnet(x[rows], y[rows], tol=1e-8)
    assert_same_path(weighted, repeated, 1e-6)
    assert weighted.nulldev == pytest.approx(repeated.nulldev)


@pytest.mark.parametrize("groups", [None, np.arange(40) % 7])
def test_every_feature_at_once(groups):
    rng = np.random.default_rng(1)
    x, y, factors = rng.standard_normal((90, 40)), awkward_response(rng, 90), rng.uniform(0.5, 2, 40)
    shared = {"weights": rng.uniform(0.5, 2, 90), "offset": rng.standard_normal(90), "alpha": 0.5, "groups": groups}
    fit = pyaft.glmnet(
        x,
        y,
        cox_ties="efron",
        penalty_factor=factors,
        lower_limits=-0.1,
        upper_limits=0.15,
        nlambda=12,
        relax=True,
        lambda_min_ratio=0.05,
        penalty="EN" if groups is None else "SG",
        **shared,
    )
    worst = worst_violation(fit, x, y, ties="efron", factors=factors / factors.mean(), limits=(-0.1, 0.15), **shared)
    assert worst <= fit.optimality.max() + 1e-9 <= 1e-3
    for coef in (fit.coef(), fit.coef(gamma=0)):
        assert_allclose([coef.min().min(), coef.max().max()], [-0.1, 0.15])


@pytest.mark.parametrize(("alpha", "groups"), [(0, None), (0.02, None), (0, np.arange(1500) // 50)])
def test_far_more_nonzeros_than_rows(alpha, groups):
    x, y = random_study(2, 40, 1500)
    fit = pyaft.glmnet(x, y, alpha=alpha, groups=groups, penalty="EN" if groups is None else "SG", nlambda=15)
    assert fit.df[-1] > 5 * len(x)
    assert worst_violation(fit, x, y, alpha, groups=groups) <= 1e-3


def test_the_stops_are_glmnets():
    # glmnet(x, y, family = "cox", thresh = 1e-14), and the same with dfmax = 10 or pmax = 10
    fit = pyaft.glmnet(VETERAN.X, VETERAN.y, thresh=1e-14)
    assert (len(fit.lambda_), fit.stop_reason) == (R["length"], "the deviance explained stopped growing")
    assert_allclose(fit.coef(0.05), R["interpolated"], atol=1e-6)
    for limit in ("dfmax", "pmax"):
        fit = pyaft.glmnet(NKI70.X, NKI70.y, control={limit: 10}, tol=1e-7)
        assert fit.df.tolist() == R[limit]
        assert fit.stop_reason.startswith(limit)


def test_deviance_stops_spare_a_given_grid():
    x, y = random_study(3, 25, 60)
    automatic = pyaft.glmnet(x, y, lambda_min_ratio=1e-5)
    assert automatic.stop_reason.startswith("saturated")
    assert automatic.dev_ratio[-2] <= 0.99 < automatic.dev_ratio[-1]
    assert len(pyaft.glmnet(x, y, lambda_=automatic.lambda_[0] * np.geomspace(1, 1e-5, 100)).lambda_) == 100


def test_deviances_and_assessment_are_glmnets():
    # coxnet.deviance(y = y, weights = w, std.weights = ...); assess.glmnet(fit, x, y, weights = w, s = 0.05)
    x, y = VETERAN.X, VETERAN.y
    got = [
        pyaft.coxnet_deviance(y=y, weights=w, std_weights=scaled)
        for w, scaled in ((None, True), (WEIGHTS, True), (WEIGHTS, False))
    ]
    assert_allclose(got, R["deviances"])
    fit = pyaft.glmnet(x, y, tol=1e-7)
    assert_allclose([fit.nulldev, pyaft.glmnet(x, y, weights=WEIGHTS).nulldev], [R["nulldev"], R["weighted_nulldev"]])
    assert_allclose([*pyaft.assess_glmnet(fit, x, y, WEIGHTS, s=0.05).values()], R["assess"], rtol=1e-6)
    assert_allclose(pyaft.coxnet_deviance(y=y, x=x, beta=fit.beta), fit.deviance())


def test_exclusion_is_glmnets():
    # glmnet(x, y, family = "cox", exclude = 2, penalty.factor = 1:8)$lambda[1]
    factors = np.arange(1.0, 9)
    listed = pyaft.glmnet(VETERAN.X, VETERAN.y, exclude=[1], penalty_factor=factors)
    assert listed.lambda_[0] == pytest.approx(R["excluded_lambda"])
    assert_same_path(
        pyaft.glmnet(VETERAN.X, VETERAN.y, penalty_factor=np.where(factors == 2, np.inf, factors)), listed, 0
    )
    assert not listed.coef().iloc[1].any()


def test_an_exclude_function_sees_each_folds_rows():
    (x, y), sizes = random_study(4), []

    def first_column(x, y, weights):
        sizes.append((len(x), len(y), len(weights)))
        return [0]

    cv = pyaft.cv_glmnet(x, y, exclude=first_column, foldid=np.arange(60) % 3, nlambda=8)
    assert sorted(sizes) == [(40, 40, 40)] * 3 + [(60, 60, 60)]
    assert_array_equal(cv.cvm, pyaft.cv_glmnet(x, y, exclude=[0], foldid=np.arange(60) % 3, nlambda=8).cvm)


def test_relaxed_fit():
    # coef(glmnet(x, y, family = "cox", lambda = c(.3, .1, .05), relax = TRUE), s = .1, gamma = .25)
    x, y = VETERAN.X, VETERAN.y
    fit = pyaft.glmnet(x, y, lambda_=[0.3, 0.1, 0.05], relax=True, tol=1e-7)
    assert_allclose(fit.coef(0.1, gamma=0.25), R["relaxed"], atol=1e-6)
    chosen = fit.predict(s=0.1, type="nonzero")
    refit = pyaft.glmnet(x[:, chosen], y, lambda_=0, tol=1e-7)
    assert_allclose(fit.survfit(x, 0.1, gamma=0).at([50]), refit.survfit(x[:, chosen]).at([50]), atol=1e-7)
    assert (fit.relaxed.dev_ratio > fit.dev_ratio).all()
    assert "%Dev R" in repr(fit)


def test_relaxed_cv_picks_a_pair():
    x, y = random_study(5, 80, 20)
    options = {"foldid": np.arange(80) % 4, "nlambda": 12, "lambda_min_ratio": 0.1, "keep": True}
    cv, plain = pyaft.cv_glmnet(x, y, relax=True, gamma=[0, 0.5], **options), pyaft.cv_glmnet(x, y, **options)
    assert_allclose(cv.cvm, plain.cvm)
    row, column = np.unravel_index(cv.relaxed.cvm.argmin(), (2, 12))
    assert (cv.gamma_min, cv.relaxed.lambda_min) == ([0, 0.5][row], cv.lambda_[column])
    assert_array_equal(cv.coef("lambda.min"), cv.glmnet_fit.coef(cv.lambda_[column], gamma=cv.gamma_min))
    assert_allclose(cv.fit_preval[0.5], (cv.fit_preval[0] + plain.fit_preval) / 2)
    names = [text.get_text() for text in cv.plot().get_legend().get_texts()]
    assert [name for name in names if name.startswith("γ")] == ["γ = 0", "γ = 0.5"]


def test_cv_by_concordance_is_glmnets():
    # cv.glmnet(x, y, w, family = "cox", lambda = c(.1, .05), foldid = rep(1:4, length = 137), type.measure = "C")
    cv = pyaft.cv_glmnet(
        VETERAN.X, VETERAN.y, WEIGHTS, lambda_=[0.1, 0.05], foldid=np.arange(137) % 4, type_measure="C", tol=1e-7
    )
    assert_allclose([cv.cvm, cv.cvsd], [R["cv_C"]["cvm"], R["cv_C"]["cvsd"]], rtol=1e-6)
    assert cv.lambda_min == cv.lambda_[cv.cvm.argmax()]


@pytest.mark.parametrize(("nfolds", "grouped"), [(30, True), (3, False)])
@short_grid
def test_cv_deviance_from_its_definition(nfolds, grouped):
    x, y = random_study(6, 30, 4, ties=True)
    options = {"lambda_": [0.2, 0.05], "cox_ties": "efron", "tol": 1e-8}
    cv, total = pyaft.cv_glmnet(x, y, nfolds=nfolds, grouped=grouped, keep=True, random_state=0, **options), 0
    for held in (cv.foldid == fold for fold in range(nfolds)):
        link = pyaft.glmnet(x[~held], y[~held], **options).predict(x)
        whole, rest, own = (
            pyaft.coxnet_deviance(link[rows], y[rows], cox_ties="efron") for rows in (slice(None), ~held, held)
        )
        total += whole - rest if grouped else own
        assert_allclose(cv.fit_preval[held], link[held], atol=1e-6)
    assert_allclose(cv.cvm, total / 30, rtol=1e-6)


def test_fraction_alignment_starts_every_fold_empty():
    x, y = random_study(7)
    cv = pyaft.cv_glmnet(x, y, alignment="fraction", keep=True, nfolds=4, nlambda=6, random_state=0)
    assert np.abs(cv.fit_preval[:, 0]).max() < 1e-10 < np.abs(cv.fit_preval[:, 1]).max()


def test_stratified_efron_curves_are_survivals():
    # survfit(coxph(Surv(time, status) ~ karno + age + strata(trt_2), weights = w), new)
    formula, new = (
        "Surv(time, status) ~ karno + age + strata(trt_2)",
        pd.DataFrame({"karno": [40, 80], "age": [60, 50], "trt_2": [0, 1]}),
    )
    fit = pyaft.glmnet(formula, reference_frame("veteran"), weights=WEIGHTS, lambda_=0, cox_ties="efron", tol=1e-7)
    assert_allclose(fit.survfit(new).at([10, 50, 200]), R["efron_curves"], atol=1e-7)
    assert_array_equal(fit.survfit(new).median(), R["efron_medians"])
    assert list(fit.survfit().median().index) == [0, 1]


@pytest.mark.parametrize(
    "trouble", ["separating", "wide", "near 2000", "outlier", "duplicates", "quiet stratum", "time zero"]
)
def test_awkward_data_give_finite_optimal_fits(trouble):
    x, y = random_study(8, 40, 90 if trouble == "wide" else 5)
    if trouble == "separating":
        x[:, 0] = -y.time.argsort().argsort()
    x[:, 1] += 2000 * (trouble == "near 2000")
    x[y.time.argmin(), 2] -= 1e7 * (trouble == "outlier")
    x[:, 4] = x[:, 0] if trouble == "duplicates" else x[:, 4]
    y = pyaft.stratifySurv(y, (y.status == 0) & (x[:, 0] > np.median(x[:, 0]))) if trouble == "quiet stratum" else y
    y.time[:3] *= trouble != "time zero"
    separated = trouble in ("separating", "wide")
    with pytest.warns(pyaft.DataWarning, match="no finite estimate .* at λ = 0") if separated else nullcontext():
        fit = pyaft.glmnet(x, y, lambda_=[0.1, 1e-3, 1e-9, 0])
    assert np.isfinite(fit.coef()).all().all()
    assert fit.converged.all()
    assert worst_violation(pyaft.glmnet(x, y, lambda_=[0.1, 1e-3]), x, y) <= 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_the_rounding_from_a_huge_outlier_does_not_stop_the_line_search(seed):
    x, y = random_study(seed, 40, 5)
    x[y.time.argmin(), 2] -= 1e7
    assert pyaft.glmnet(x, y, lambda_=[0.1, 1e-3, 1e-9, 0]).converged.all()


def test_prediction_types_and_the_table():
    x, y = random_study(9)
    fit = pyaft.glmnet(x, y, offset=x[:, 0] / 9, nlambda=6)
    s, offset = fit.lambda_[1], np.arange(60) / 60
    assert_allclose(fit.predict(x, s, "response", newoffset=offset), np.exp(x @ fit.coef(s) + offset))
    assert_array_equal(fit.predict(s=s, type="nonzero"), np.flatnonzero(fit.predict(s=s, type="coefficients")))
    assert repr(fit).splitlines()[5].split() == ["Df", "%Dev", "Lambda"]
    with pytest.raises(ValueError, match="need newoffset"):
        fit.predict(x, s)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "gaussian"}, 'family must be "cox"'),
        ({"intercept": False}, "no intercept"),
        ({"type.gaussian": "naive"}, "another family"),
        ({"lower_limits": 1}, "lower_limits excludes 0"),
        ({"exclude": [8]}, "run from 0 to 7"),
        ({"maxp": 3}, "needs relax=True"),
        ({"gamma": [0, 1]}, "needs relax=True"),
        ({"nfolds": 60, "type_measure": "C"}, "leave-one-out needs"),
        ({"control": {"fdevv": 0}}, "Did you mean 'fdev'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        pyaft.cv_glmnet(*random_study(0), **options)


@pytest.mark.parametrize("option", [{"s": 0.1}, {"gamma": 0}, {"exact": True}, {"newoffset": [0, 0, 0]}])
def test_assessing_ready_predictions_refuses_the_options_of_predict(option):
    with pytest.raises(TypeError, match="already made"):
        pyaft.assess_glmnet([3, 2, 1], newy=pyaft.Surv([1, 2, 3], [1, 1, 0]), **option)
