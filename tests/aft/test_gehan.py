"""What is particular to penAFT and penWLS."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import ElasticNet
from sksurv.nonparametric import kaplan_meier_estimator

import pyaft
from pyaft import Surv
from tests import definitions
from tests.support import GEHAN, assert_same_path, random_study, short_grid


def objectives(fit, x, y, alpha=1.0, factors=None, groups=None):
    factors = np.ones(x.shape[1]) if factors is None else factors
    return np.array(
        [
            definitions.gehan_loss(np.log(y.time) - x @ (beta / fit.X_sd), y.status)
            + lam * definitions.penalty(beta, alpha, factors, groups)
            for lam, beta in zip(fit.lambda_, fit.beta.toarray().T)
        ]
    )


def test_two_subjects_by_hand():
    # The objective is |1 − β| / 4 + λ|β|, so β jumps from 0 to 1 as λ passes ¼.
    fit = pyaft.penAFT([0, 1], [0, 1], [1, 1], lambda_=[0.26, 0.24], standardize=False, tol=1e-9)
    assert_allclose(fit.coef().iloc[0], [0, 1], atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_lambda_max_counts_ties_pair_by_pair(seed):
    x, y = random_study(seed, 40, 30, ties=True)
    weights = np.random.default_rng(seed).uniform(0.5, 2, 30)
    z = x / x.std(axis=0, ddof=1)
    differences = y.status[:, None, None] * (z[:, None] - z[None])
    S, T = differences[y.time[:, None] < y.time].sum(axis=0), np.abs(differences)[y.time[:, None] == y.time].sum(axis=0)
    fit = GEHAN.fit(x, y, alpha=0.7, weight_set={"w": weights}, nlambda=1)
    assert fit.lambda_[0] == pytest.approx(np.max((np.abs(S) + T) / 40**2 / (0.7 * weights)) + 1e-4)


@pytest.mark.parametrize("lam", [0, 1e-7, 0.02])
def test_unpenalized_columns_reach_the_linear_program(lam):
    x, y = random_study(1, 35, 5, ties=True)
    factors = np.array([0, 1, 1, 0, 1.0])
    fit = GEHAN.fit(x, y, lambda_=lam, unpenalized=[0, 3], tol=1e-6)
    optimum = definitions.gehan_lasso_optimum(x / fit.X_sd, np.log(y.time), y.status, lam, factors)
    assert objectives(fit, x, y, factors=factors)[0] == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("ties", [False, True])
def test_many_rows_agree_with_a_tight_fit(ties):
    study = pyaft.simulate.logistic_aft(6000, 12, random_state=1)
    x, time = (np.round(study.X), np.ceil(np.log1p(study.time))) if ties else (study.X, study.time)
    y = Surv(time, study.status)
    quick, tight = (GEHAN.fit(x, y, nlambda=5, tol=tol) for tol in (1e-4, 1e-7))

    def values(fit):
        losses = [pyaft.metrics.gehan_loss(link, y) for link in fit.predict(x).T]
        return losses + fit.lambda_ * np.abs(fit.beta.toarray()).sum(axis=0)

    assert (values(quick) * (1 - quick.optimality) <= values(tight) * (1 + 1e-12)).all()
    assert quick.optimality.max() <= 1e-4


def test_units_of_time_and_of_log_time():
    x, y = random_study(2)
    log_time = np.log(y.time)
    plain = pyaft.penAFT(x, log_time, y.status, nlambda=8)
    assert_same_path(pyaft.penAFT(x, log_time + 14, y.status, nlambda=8), plain, 1e-5)
    assert_same_path(pyaft.penAFT(x, log_time / 1e4, y.status, nlambda=8).coef() * 1e4, plain, 1e-5)


def test_ridge_grid_runs_from_nearly_null_to_rich():
    x, y = random_study(3, 50, 120)
    spreads = GEHAN.fit(x, y, alpha=0, nlambda=10).predict(x).std(axis=0) / np.log(y.time).std()
    assert spreads[0] < 0.02
    assert spreads[-1] > 0.7


def test_group_labels_and_column_order_do_not_matter():
    x, y = random_study(4, 50, 9)
    labels, order = np.array(list("bbbaaaccc")), np.random.default_rng(0).permutation(9)
    options = {"penalty": "SG", "alpha": 0.3, "lambda_": [0.05, 0.02], "tol": 1e-9}
    named = GEHAN.fit(x[:, order], y, groups=labels[order], weight_set={"v": [1, 2, 3]}, **options)
    numbered = GEHAN.fit(x, y, groups=np.repeat([1, 2, 3], 3), weight_set={"v": [2, 1, 3]}, **options)
    assert_same_path(named, numbered.coef().iloc[order], 1e-3)


def test_rs_scales_and_helpers():
    x, y = random_study(5)
    fit = GEHAN.fit(x, y, nlambda=5)
    s = fit.lambda_[-1]
    assert_allclose(fit.beta.toarray(), fit.coef().to_numpy() * x.std(axis=0, ddof=1)[:, None])
    assert_array_equal(pyaft.penAFT_coef(fit, s)["beta"], fit.coef(s))
    assert_allclose(pyaft.penAFT_predict(fit, x, s), (x - x.mean(axis=0)) @ fit.coef(s), atol=1e-12)
    raw = GEHAN.fit(x, y, lambda_=s, standardize=False)
    assert_allclose(pyaft.penAFT_predict(raw, x, s), x @ raw.coef(s))


def test_curves_are_the_residuals_kaplan_meier():
    x, y = random_study(6)
    fit = GEHAN.fit(x, y, lambda_=0.08, alpha=0.5)
    link = fit.predict(x, 0.08)
    steps, levels = kaplan_meier_estimator(y.status == 1, y.time * np.exp(-link))
    clear = np.flatnonzero(np.diff(steps) > 1e-9 * steps[1:])
    times = (steps[clear] + steps[clear + 1]) / 2 * np.exp(link[0])
    assert_allclose(fit.predict(x[:1], type="survival", times=times)[0], levels[clear])
    assert_allclose(fit.predict(x, 0.08, "median"), steps[np.argmax(levels <= 0.5)] * np.exp(link))


@short_grid
def test_leave_one_out_pools_the_residuals():
    x, y = random_study(7, 25, 4)
    options = {"lambda_": [0.1, 0.03], "alpha": 0.5, "tol": 1e-9}
    cv = GEHAN.cv(x, y, nfolds=25, **options)
    fits = [GEHAN.fit(np.delete(x, i, 0), y[np.arange(25) != i], **options) for i in range(25)]
    residuals = np.log(y.time)[:, None] - [pyaft.penAFT_predict(fit, row)[0] for fit, row in zip(fits, x)]
    assert_allclose(cv.cv_err_linPred, [definitions.gehan_loss(column, y.status) for column in residuals.T], rtol=1e-6)
    assert cv.lambda_1se >= cv.lambda_min


def test_rs_tolerances_tighten_tol():
    x, y = random_study(8)
    assert (
        GEHAN.fit(x, y, nlambda=6, tol_rel=2.5e-7).optimality.max()
        <= 1e-7
        < GEHAN.fit(x, y, nlambda=6).optimality.max()
    )


def test_least_squares_is_scikit_learns_elastic_net():
    x, y = random_study(9, ties=True)
    order = np.lexsort((-y.status, y.time))
    hazards, jumps = y.status[order] / np.arange(60, 0, -1), np.empty(60)
    jumps[order] = hazards * np.cumprod(np.append(1, 1 - hazards[:-1]))
    fit = pyaft.penWLS(x, np.log(y.time), y.status, alpha=0.6, nlambda=5, tol=1e-9)
    assert fit.df[0] == 0 < fit.df[1]
    for lam, beta in zip(fit.lambda_[1:], fit.beta.toarray().T[1:]):
        peer = ElasticNet(alpha=lam * 60 / jumps.sum(), l1_ratio=0.6, tol=1e-12).fit(
            x / fit.X_sd, np.log(y.time), jumps
        )
        assert_allclose(beta, peer.coef_, atol=1e-7)
    cv = pyaft.penWLS_cv(
        x, np.log(y.time), y.status, 10, penalty="SG", alpha=0, groups=np.arange(8) // 2, random_state=1
    )
    assert cv.lambda_min == cv.lambda_[cv.cv_err_linPred.argmin()]


def test_least_squares_with_many_small_groups_converges():
    study = pyaft.simulate.logistic_aft(200, 500, 0.5 * (np.arange(500) // 5 == 2), random_state=0)
    options = {"penalty": "SG", "alpha": 0, "groups": np.arange(500) // 10, "admm_max_iter": 150}
    assert pyaft.penWLS(study.X, study.y, lambda_ratio_min=0.01, **options).converged.all()


X, Y = random_study(0, 20, 3)
LOG = np.log(Y.time)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"logY": LOG[:-1]}, "delta has length 20, but there are 19"),
        ({"X": X[:-2]}, "logY has length 20, but there are 18 rows in X"),
        ({"logY": np.where(np.arange(20) == 3, -np.inf, LOG)}, "logY is infinite in row 3.*logarithm"),
        ({"logY": np.where(np.arange(20) == 4, np.nan, LOG)}, "logY is missing .* row 4"),
        ({"delta": np.arange(20) % 3}, "delta is not 0/1.*rows 2, 5"),
        ({"weight_set": {"w": [1, -1, 1]}}, "negative in position 1"),
        ({"weight_set": {"u": 1}}, "weight_set has no argument 'u'"),
        ({"groups": [1, 1, 2]}, 'need penalty="SG"'),
        ({"penalty": "SG", "alpha": 0.5}, "needs groups"),
        ({"penalty": "SG", "groups": [1, 1, 2]}, "alpha must be below 1"),
        ({"penalty": "SG", "alpha": 0, "groups": [1, 1, 2], "weight_set": {"v": [1]}}, "there are 2 groups"),
        ({"gamma": 1}, 'solver="admm"'),
        ({"weights": -np.ones(20)}, "weights is negative"),
        ({"weights": np.arange(20), "solver": "admm"}, 'solver="admm" cannot handle case weights'),
        ({"logY": Surv(Y.time / 2, Y.time, Y.status), "delta": None}, "not start-stop"),
        ({"strata": np.arange(20) % 2, "solver": "admm"}, 'solver="admm" cannot handle strata'),
        ({"logY": Surv(np.arange(20), Y.status), "delta": None}, "not positive in row 0.*logarithm"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        pyaft.penAFT(**{"X": X, "logY": LOG, "delta": Y.status} | change)


@pytest.mark.parametrize(
    ("folds", "message"),
    [
        ([range(1, 11), range(11, 21)], "R counts from 1"),
        ([range(10), range(9, 20)], "gap or a repeat in row 9"),
    ],
)
def test_bad_cv_index(folds, message):
    with pytest.raises(ValueError, match=message):
        pyaft.penAFT_cv(X, LOG, Y.status, cv_index=folds)
