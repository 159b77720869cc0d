"""No argument is ignored, R's own lines port, and data that are passed again must be the same."""

import inspect
import io
import pickle
from contextlib import redirect_stdout
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pyaft
from pyaft import Surv
from tests import definitions
from tests.support import ADDITIVE, COX, GEHAN, every_model, random_study

X, Y = random_study(0)
VETERAN = pyaft.datasets.load("veteran")
ALL = "Surv(time, status) ~ ."
SWAPPED = np.r_[1, 0, 2:60]


@every_model
@pytest.mark.parametrize("lam", [0.05, 100], ids=["a model", "the empty model"])
def test_an_exact_refit_refuses_reordered_rows(model, lam):
    saved = pickle.loads(pickle.dumps(model.fit(X, Y, lambda_=lam)))
    with pytest.raises(ValueError, match="rows of X are in another order"):
        saved.coef(0.02, exact=True, x=X[SWAPPED])
    with pytest.raises(ValueError, match="y is not the response"):
        saved.coef(0.02, exact=True, x=X, y=Y[SWAPPED])
    with pytest.raises(ValueError, match="times or events are not the model's, or are in another order"):
        model.path(ALL, data=VETERAN, lambda_=lam).coef(0.02, exact=True, data=VETERAN.sort_values("age"))
    assert_allclose(saved.coef(0.02, exact=True, x=X, y=Y), model.fit(X, Y, lambda_=0.02).coef(0.02))


def test_residuals_refuse_reordered_rows():
    with pytest.raises(ValueError, match="another order"):
        pyaft.ahaz(Y, X).predict(X[SWAPPED], "residuals")
    with pytest.raises(ValueError, match="another order"):
        ADDITIVE.fit(X, Y, lambda_=0.02).predict(X[SWAPPED], type="residuals")


def test_an_exact_refit_of_the_relaxed_path_is_relaxed():
    fit = pyaft.glmnet(X, Y, relax=True, tol=1e-7)
    s = fit.lambda_[8]
    for relaxed in (fit.relaxed, pickle.loads(pickle.dumps(fit.relaxed))):
        assert_allclose(relaxed.coef(s, exact=True, x=X), fit.coef(s, gamma=0), atol=1e-8)


def test_two_limits_on_the_iterations():
    with pytest.warns(UserWarning, match="The smaller, 3, is used|did not converge") as caught:
        fit = GEHAN.fit(X, Y, lambda_=0.02, admm_max_iter=10**5, control={"max_iter": 3})
    assert len(caught) == 2
    assert fit.iterations[0] < 10


@pytest.mark.parametrize("limit", [{"maxit": 40}, {"control": {"max_iter": 40}}])
def test_a_limit_above_a_solvers_own_is_honoured(limit):
    with pytest.warns(pyaft.ConvergenceWarning):
        fit = COX.fit(X, Y, lambda_=0.05, solver="2svrg", tol=1e-12, random_state=0, **limit)  # its own is 30
    assert fit.iterations[0] == 40


def test_a_limit_for_each_lambda_lifts_the_default_for_the_path():
    assert COX.fit(X, Y, nlambda=2, control={"max_iter": 10**6}).settings.budget is None
    assert ADDITIVE.fit(X, Y, nlambda=2, control={"maxit": 10**6}).settings.max_iter == 10**6


@pytest.mark.parametrize(
    ("type", "given", "unused"),
    [
        ("response", {"newx": X, "newstrata": np.zeros(60)}, "newstrata"),
        ("link", {"newx": X, "newstrata": np.zeros(60)}, "newstrata"),
        ("nonzero", {"newx": X, "newoffset": 0}, "newx or newoffset"),
    ],
)
def test_predictions_name_what_they_do_not_use(type, given, unused):
    fit = COX.fit(X, Y, strata=np.arange(60) % 2, lambda_=0.05)
    with pytest.warns(pyaft.DataWarning, match=f'type="{type}" makes no use of {unused}\\.'):
        fit.predict(type=type, **given)


def test_screening_without_iteration_has_no_penalty():
    with pytest.warns(pyaft.DataWarning, match="so penalty and tune had no effect"):
        pyaft.ahazisis(Y, X, do_isis=False, penalty="lasso", tune="bic")


def test_bic_cannot_stop_early():
    with pytest.raises(ValueError, match="early_stop ends a cross-validation"):
        pyaft.tune_ahazpen(Y, X, tune="bic", early_stop=True)


def test_glmnets_curve_with_ties():
    # survfit(glmnet(x, y, family = "cox", lambda = .05), s = .05, x = x, y = y, newx = x[1, ])
    x, y = VETERAN[["karno", "age", "diagtime"]], Surv(np.ceil(VETERAN["time"] / 30), VETERAN["status"])
    fit = pyaft.glmnet(x, y, lambda_=0.05)
    curve = pyaft.survfit(fit, s=0.05, x=x, y=y, newx=x[:1], ties="efron")
    assert_array_equal(curve.time, np.unique(y.time))
    assert_allclose(curve.surv[[0, 2, 5]], [0.7157, 0.4516, 0.1965], atol=1e-3)
    assert fit.survfit(x[:2], 0.05).surv.shape == (len(curve.time), 2)
    assert_array_equal(pyaft.survfit(fit, 0.05, x=x, y=y).surv, fit.survfit(s=0.05).surv)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x": X + 1}, "X is not what the model was fitted on"),
        ({"y": Y[SWAPPED]}, "y is not the response"),
        ({"weights": np.full(60, 2)}, "weights is not what the model was fitted with"),
        ({"ties": "efron"}, "baseline hazard of a Cox model"),
    ],
)
def test_curves_check_the_training_data(given, message):
    with pytest.raises(ValueError, match=message):
        pyaft.survfit(ADDITIVE.fit(X, Y, lambda_=0.05), 0.05, **given)


def test_ahaz_has_its_sums_when_columns_outnumber_rows():
    x, y = random_study(1, 6, 9)
    fit = pyaft.ahaz(y, x)
    for got, want in zip((fit.D, fit.d, fit.B), definitions.additive(y, x, np.ones(6))):
        assert_allclose(got, want, atol=1e-10)
    assert "D, d and B of 9 variables on 6 rows" in repr(fit)
    with pytest.raises(ValueError, match="D is singular, so the fit has only D, d and B"):
        fit.coef()


def test_penaft_helpers_say_that_they_interpolate():
    fit = GEHAN.fit(X, Y, lambda_=[0.2, 0.1])
    with pytest.warns(pyaft.DataWarning, match="lambda_=0.15 is not on the fitted grid.*interpolated"):
        assert_array_equal(pyaft.penAFT_coef(fit, 0.15)["beta"], fit.coef(0.15))


@every_model
def test_results_print_to_any_file(model):
    cv = model.tuned(ALL, data=VETERAN, nlambda=10, random_state=1, **model.penalty([0.5, 1]))
    for result in (cv, cv.fit, cv.summary(), cv.survfit(VETERAN[:2])):
        assert repr(result).isascii()
    greek = model.path(ALL, data=VETERAN.rename(columns={"karno": "TNF-α"}), lambda_=1e-3)
    with redirect_stdout(io.TextIOWrapper(file := io.BytesIO(), "cp1252", write_through=True)):
        print(greek.summary())
        assert b"TNF-\\u03b1" in file.getvalue()


@pytest.mark.parametrize(
    ("path", "tuned"),
    [(pyaft.penWLS, pyaft.penWLS_cv), *((model.path, model.tuned) for model in (GEHAN, COX, ADDITIVE))],
)
def test_tuning_shows_all_of_the_paths_arguments(path, tuned):
    own, shown = (inspect.signature(function).parameters for function in (path, tuned))
    assert {name: shown[name].default for name in own} == {name: each.default for name, each in own.items()}
    assert not [each for each in shown.values() if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]


@pytest.mark.filterwarnings("ignore:Dropped 1 row")
def test_the_training_weights_may_still_have_the_dropped_rows():
    x, weights = np.where(np.arange(60)[:, None] == 3, np.nan, X), np.linspace(1, 2, 60)
    fit = pyaft.glmnet(x, Y, weights=weights, na_action="omit", lambda_=0.05)
    assert_array_equal(fit.survfit(x=x, y=Y, weights=weights).at([1.0]), fit.survfit().at([1.0]))
    with pytest.raises(ValueError, match="weights is not what the model was fitted with"):
        fit.survfit(x=x, y=Y, weights=weights[::-1])


def test_a_callback_keeps_the_defaults_of_its_own_parameters():
    def all_but_the_last(x, y, top=5):
        return np.arange(x.shape[1] - top)

    def by_position(a, b, w=None):
        return np.arange(int(w[0]))

    for exclude, left in [(all_but_the_last, 5), (partial(all_but_the_last, top=3), 3), (by_position, 6)]:
        fit = pyaft.glmnet(X, Y, weights=np.full(60, 2.0), exclude=exclude, lambda_=1e-4)
        assert np.flatnonzero(fit.coef()).tolist() == list(range(8 - left, 8))


def test_a_range_inside_factor_is_no_interaction():
    formula = "Surv(time, status) ~ age + karno + factor(trt, levels=1:2)"
    fit = pyaft.glmnet(formula, data=VETERAN, unpenalized=["trt"], lambda_=10)
    assert np.flatnonzero(fit.coef()).tolist() == [2]


def test_the_warning_names_the_limit_that_was_given():
    with pytest.warns(pyaft.ConvergenceWarning, match='control={"max_iter"'):
        pyaft.penAFT(ALL, data=VETERAN, control={"max_iter": 2})


def test_parallel_that_contradicts_n_jobs_is_reported():
    with pytest.warns(UserWarning, match="n_jobs=2 was given too"):
        pyaft.cv_glmnet(X, Y, nlambda=5, nfolds=3, parallel=False, n_jobs=2, random_state=0)


def test_lambda_zero_where_a_limit_blocks_every_column():
    time = np.arange(1.0, 21)
    fit = pyaft.glmnet(np.c_[time**2, time**3], Surv(time, np.ones(20)), lower_limits=0, lambda_=0)
    assert fit.converged.all()
    assert not np.asarray(fit.coef()).any()


def test_a_sparse_start_time_is_no_leak():
    start, status = np.arange(60) % 5.0, np.arange(60) % 2
    x, y = np.column_stack([start, X]), Surv(start, start + 1, status)
    assert_allclose(pyaft.glmnet(sparse.csc_matrix(x), y, lambda_=1).coef(), pyaft.glmnet(x, y, lambda_=1).coef())
