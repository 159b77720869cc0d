"""The behaviour that the three models share: arguments, paths, cross-validation and predictions."""

import _thread
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from threadpoolctl import threadpool_info

import pyaft
from pyaft import Surv
from pyaft.path import monitor, screening
from tests.support import GEHAN, assert_same_path, every_model, hazard_models, random_study, short_grid

X, Y = random_study(0)
FOLDS = np.arange(60) % 3


@every_model
def test_fields_and_shapes(model):
    fit = model.fit(X, Y, lambda_=[0.02, 0.2, 0.1])
    assert fit.lambda_.tolist() == [0.2, 0.1, 0.02]
    assert sparse.issparse(fit.beta)
    assert (fit.beta.shape, fit.nobs) == ((8, 3), 60)
    assert_array_equal(fit.df, (fit.coef() != 0).sum())
    assert isinstance(fit.coef(0.1), pd.Series)
    assert_allclose(pyaft.coef(fit, 0.125), 0.25 * fit.coef(0.2) + 0.75 * fit.coef(0.1))
    assert_allclose(pyaft.predict(fit, X), X @ fit.coef().to_numpy(), atol=1e-12)
    assert_allclose(fit.predict(X[0], 0.1), fit.predict(X, 0.1)[:1])
    assert pyaft.Cindex(fit.predict(X, 0.02, "risk"), Y) > 0.6
    assert fit.predict(X, 0.1, "survival", times=[1, 2]).shape == (60, 2)
    assert "All converged" in repr(fit)


@every_model
def test_exact_refits_and_the_ends_warn(model):
    x, options = X.copy(), {"tol": 1e-8, **model.penalty(0.5)}
    fit = model.fit(x, Y, lambda_=[0.3, 0.1], **options)
    with pytest.warns(pyaft.DataWarning, match="outside the fitted grid"):
        assert_array_equal(fit.coef(0.01), fit.coef(0.1))
    direct = model.fit(X, Y, lambda_=0.01, **options)
    assert_allclose(fit.coef(0.01, exact=True), direct.coef(0.01))
    assert_allclose(fit.predict(X, 0.01, "median", exact=True), direct.predict(X, 0.01, "median"))
    x[0, 0] += 1
    with pytest.raises(ValueError, match="has changed since"):
        fit.coef(0.01, exact=True)


@every_model
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize(("groups", "unpenalized"), [(None, [0, 4]), (np.arange(8) // 2, []), (np.arange(8) // 2, [0])])
def test_the_grid_starts_at_the_least_lambda_that_zeroes_the_penalized(model, ties, groups, unpenalized):
    fit = model.fit(
        *random_study(1, ties=ties),
        unpenalized=unpenalized,
        tol=1e-8,
        **model.penalty(0.6, groups),
        **model.short(2, 0.99),
    )
    penalized = fit.coef().drop(unpenalized).to_numpy()
    assert not penalized[:, 0].any()
    assert penalized[:, 1].any()


@every_model
def test_a_poor_screening_rule_changes_nothing(model, monkeypatch):
    x, y = random_study(2, 50, 400)
    options = {"tol": 1e-8, **model.short(20), **model.penalty(0.8)}
    want = model.fit(x, y, **options)
    monkeypatch.setattr(
        screening.ScreeningRule, "plan", lambda self, lambdas, settled: (settled | self.suspects, len(lambdas))
    )
    assert_same_path(model.fit(x, y, **options), want, 1e-3)


@every_model
@short_grid
def test_constant_columns_get_zero_and_inputs_are_untouched(model):
    x = np.column_stack([X, np.full(60, 0.1), 0.3 + (np.arange(60) == 0)])  # the last is constant without fold 0
    time, status = Y.time.copy(), Y.status.copy()
    for array in (x, time, status):
        array.flags.writeable = False
    cv = model.cv(x, Surv(time, status), foldid=FOLDS, **model.short(), **model.penalty(0.5))
    assert not cv.fit.coef().iloc[8].any()
    assert np.isfinite(cv.curve.mean).all()
    assert not model.fit(np.ones((60, 2)), Y).df.any()


@every_model
def test_cv_does_not_depend_on_workers_or_fold_labels(model):
    x, y = random_study(3, 60, 150)
    serial = model.cv(x, y, foldid=FOLDS, n_jobs=1, **model.short())
    threaded = model.cv(x, y, foldid=np.array(["a", "b", "c"])[FOLDS], n_jobs=3, **model.short())
    assert_array_equal(serial.curve.mean, threaded.curve.mean)
    default = "lambda.1se" if model.name == "cox" else "lambda_min"
    assert_array_equal(serial.coef(), threaded.coef(default))
    assert_array_equal(serial.coef("lambda.1se"), serial.fit.coef(serial.lambda_1se))
    assert serial.lambda_1se >= serial.lambda_min


@every_model
def test_a_large_fit_does_not_depend_on_threads(model):
    x, y = random_study(4, 30_000, 40)
    assert_same_path(*(model.fit(x, y, n_jobs=n_jobs, **model.short(4, 0.01)) for n_jobs in (1, 2)), 0)


@every_model
@short_grid
def test_random_folds_are_seeded_balanced_and_keep_subjects_whole(model):
    first, again, other = (model.cv(X, Y, nfolds=4, random_state=seed, **model.short(3)).foldid for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert (first != other).any()
    assert np.ptp(np.bincount(first, Y.status)) <= 1
    assert np.ptp(np.bincount(first)) <= 1
    paired = model.cv(X, Y, nfolds=4, id=np.arange(60) // 2, **model.short(3)).foldid
    assert_array_equal(paired[::2], paired[1::2])
    with pytest.raises(ValueError, match="split a subject"):
        model.cv(X, Y, foldid=FOLDS, id=np.arange(60) // 2)


@every_model
@short_grid
def test_several_alphas_share_their_folds(model):
    both = model.cv(X, Y, nfolds=3, random_state=5, **model.penalty([0.2, 1]), **model.short())
    singles = {alpha: model.cv(X, Y, foldid=both.foldid, **model.penalty(alpha), **model.short()) for alpha in (0.2, 1)}
    assert_allclose(both.alpha_scores["score"], [cv.curve.mean.min() for cv in singles.values()])
    assert both.alpha == both.alpha_scores["score"].idxmin()
    assert_array_equal(both.coef(), singles[both.alpha].coef())


@every_model
def test_missing_the_tolerance_is_flagged_once_and_cv_goes_on(model):
    limit, name = {
        "gehan": ({"admm_max_iter": 3}, "admm_max_iter"),
        "cox": ({"maxit": 2}, "maxit"),
        "additive": ({"control": {"maxit": 1}}, "maxit"),
    }[model.name]
    with pytest.warns(pyaft.ConvergenceWarning, match=name) as caught:
        cv = model.cv(*random_study(6, 60, 30), foldid=FOLDS, tol=1e-8, **model.short(5, 0.01), **limit)
    assert [warning.filename for warning in caught] == [model.fit.__code__.co_filename]
    assert_array_equal(cv.converged, cv.optimality <= 1e-8)
    assert not cv.converged.all()
    assert "did NOT converge" in repr(cv)
    assert np.isfinite(cv.coef()).all()


@every_model
def test_the_empty_model_is_a_result(model):
    cv = model.cv(X, Y, lambda_=[20, 10], foldid=FOLDS)
    assert "no variables selected" in repr(cv.summary())
    assert cv.summary().empty
    assert not cv.predict(X).any()
    assert np.ptp(cv.predict(X, type="median")) == 0
    for ax in (cv.plot(), cv.plot_path(), cv.plot_coefficients(), cv.plot_risk_groups(X, Y), cv.survfit(X).plot()):
        ax.figure.canvas.draw()


@every_model
def test_summary_gives_effects_strongest_first(model):
    fit = model.fit(X, Y, lambda_=0.02)
    table = fit.summary()
    effect = {"gehan": "time_ratio", "cox": "hazard_ratio", "additive": "hazard_difference"}[model.name]
    assert list(table.columns) == ["coef", effect]
    assert_allclose(table[effect], table["coef"] if model.name == "additive" else np.exp(table["coef"]))
    assert (table["coef"].abs() * X.std(axis=0)[table.index]).is_monotonic_decreasing


@every_model
def test_curves_between_grid_points_and_far_from_zero(model):
    wide, y = random_study(7, 40, 30)
    for x in (wide, wide[:, :2]):  # the fit keeps predictors for the first, and columns for the second
        options = {"lambda_": [0.1, 0.05, 0.03], "tol": 1e-9, **model.penalty(0.5)}
        plain, shifted = model.fit(x, y, **options), model.fit(x + 2000, y, **options)
        times = np.quantile(y.time, [0.21, 0.53])
        assert_allclose(shifted.survfit(x + 2000.1, 0.07).at(times), plain.survfit(x + 0.1, 0.07).at(times), atol=1e-6)


def with_cell(array, place, value):
    changed = array.copy()
    changed[place] = value
    return changed


@every_model
@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (with_cell(X, (7, 3), np.nan), Y, {}, r"missing value \(NaN\) in column 3 in row 7"),
        (with_cell(X, (9, 0), np.inf), Y, {}, "infinite value in column 0 in row 9"),
        (X[:50], Y, {}, "length 60, but there are 50 rows"),
        (X, Surv(Y.time, np.zeros(60)), {}, "no events"),
        (X, Surv(with_cell(Y.time, 2, np.nan), Y.status), {}, "time is missing .* row 2"),
        (X, Y, {"lambda_": [0.1, -1]}, "lambda_ is negative"),
        (X, Y, {"tol": 0}, "tol must be"),
        (X, Y, {"nlamda": 5}, "Did you mean 'nlambda'"),
        (X, Y, {"lambda": 0.1}, "Did you mean 'lambda_'"),
        (X, Y, {"na.action": "omit"}, "Did you mean 'na_action'"),
        (X, Y, {"unpenalized": ["age"]}, "not a column"),
        (X, Y, {"nfolds": 61}, "only 60 rows"),
        (X, Surv(Y.time, np.arange(60) < 3), {"nfolds": 5}, "3 events for 5 folds"),
        (X, Surv(Y.time, FOLDS == 0), {"foldid": FOLDS}, "all 20 events are in one of the 3 folds"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(model, x, y, options, message):
    with pytest.raises(ValueError, match=message):
        model.cv(x, y, **options)


@every_model
def test_alpha_must_lie_between_0_and_1(model):
    with pytest.raises(ValueError, match=r"alpha must be .* \[0, 1\]"):
        model.fit(X, Y, **model.penalty(1.5))


@hazard_models
def test_negative_weights_name_their_rows(model):
    with pytest.raises(ValueError, match="weights is negative in rows 4, 6"):
        model.fit(X, Y, weights=with_cell(np.ones(60), [4, 6], -1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, -2, 3], [1, 1, 0]), "time is negative in row 1"),
        (([0, 2, 3], [1, 2, 2], [1, 1, 0]), "start is not before stop in rows 1, 2"),
        (([1, 2], [1, 1, 0]), "event has length 3"),
        (([1, 2, 3], [0, 1, 2]), "not 0/1, boolean or 1/2 in row 2"),
    ],
)
def test_bad_responses(arguments, message):
    with pytest.raises(ValueError, match=message):
        Surv(*arguments)


def test_event_codings_agree():
    assert {tuple(Surv([1, 2, 3], codes).status) for codes in ([1, 0, 1], [True, False, True], [2, 1, 2])} == {
        (1, 0, 1)
    }


@every_model
def test_a_matrix_can_omit_its_gaps(model):
    with pytest.warns(pyaft.DataWarning, match="Dropped 1 row"):
        fit = model.fit(with_cell(X, (7, 3), np.nan), Y, na_action="omit", **model.short())
    assert_same_path(fit, model.fit(np.delete(X, 7, 0), Y[np.arange(60) != 7], **model.short()), 0)


@every_model
def test_threads_may_fit_at_once(model):
    before = [pool["num_threads"] for pool in threadpool_info()]
    studies = [random_study(seed, 60, 100) for seed in range(6)]
    with ThreadPoolExecutor(3) as pool:
        fits = list(pool.map(lambda study: model.fit(*study, **model.short()), studies))
    for fit, study in zip(fits, studies):
        assert_same_path(fit, model.fit(*study, **model.short()), 0)
    assert [pool["num_threads"] for pool in threadpool_info()] == before


@every_model
@short_grid
def test_progress_shows_only_when_wanted(model, capsys):
    model.cv(X, Y, foldid=FOLDS, **model.short())
    assert not capsys.readouterr().err
    model.cv(X, Y, foldid=FOLDS, progress=True, **model.short())
    assert "32/32" in capsys.readouterr().err


@pytest.mark.parametrize("function", [GEHAN.fit, GEHAN.cv])
def test_ctrl_c_reaches_a_solver_that_would_never_finish(function, monkeypatch):
    polls, poll = [], monitor.Monitor.poll

    def interrupt_eventually(self):
        polls.append(threading.current_thread())
        if len(polls) == 60:
            _thread.interrupt_main()
        poll(self)

    monkeypatch.setattr(monitor.Monitor, "poll", interrupt_eventually)
    with pytest.raises(KeyboardInterrupt):
        function(*random_study(8, 80, 200), lambda_=0.02, tol=1e-300, admm_max_iter=10**12, n_jobs=2)
    for worker in set(polls) - {threading.main_thread()}:
        worker.join(60)
        assert not worker.is_alive()
