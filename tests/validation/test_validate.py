"""Nested validation and paired comparison: what each fold learns, and what becomes of awkward data."""

import pickle
import threading
import tracemalloc
import warnings
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pyaft
from pyaft import Surv
from tests.support import covered_lines, off_the_page, random_study, short_grid

VETERAN = pyaft.datasets.load("veteran").rename(index="P{}".format)
ALL = "Surv(time, status) ~ ."
FOLDS = np.arange(137) % 3
QUICK = {"nlambda": 6, "nfolds": 3}
TUNERS = {"cox": pyaft.cv_glmnet, "gehan": pyaft.penAFT_cv, "additive": pyaft.tune_ahazpen}


@pytest.fixture(scope="module")
def result():
    return pyaft.validate(ALL, VETERAN, folds=4, repeats=2, random_state=1, **QUICK)


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        ("cox", "ns(karno, 3) + poly(age, 2) + celltype + diagtime + strata(trt)"),
        ("gehan", "scale(karno) * prior + I(age > median(age)) + bs(diagtime, df = 4) + offset(trt / 10)"),
        ("additive", "cut(karno, c(0, quantile(karno, 0.4), 100)) + I(age - mean(age)):trt"),
        ("cox", "karno + offset(scale(age) / 10) + strata(age > median(age))"),
    ],
)
@pytest.mark.filterwarnings("ignore:The cross-validation score is still improving")
def test_each_fold_is_the_fit_on_its_training_rows_alone(model, terms):
    formula, frame = f"Surv(time, status) ~ {terms}", VETERAN.assign(inner=np.arange(137) % 4, w=1 + np.arange(137) % 2)
    options = {"foldid": "inner", "weights": "w", "alpha": [0.5, 1], "lambda_": [0.003, 0.001], "standardize": False}
    found = pyaft.validate(formula, frame, model, FOLDS, **options)
    for fold, held in enumerate(found.models):
        fit = TUNERS[model](formula, data=frame[fold != FOLDS], **options)
        curves = fit.survfit(frame[fold == FOLDS], "lambda.min")
        assert_allclose(held.curves.at([30, 100]), curves.at([30, 100]), atol=1e-7)
        shift = found.predictions[fold == FOLDS] - fit.predict(frame[fold == FOLDS], "lambda.min", "risk")
        assert np.ptp(shift) < 1e-7


def test_exclude_sees_no_held_out_row():
    X, y = random_study(0, 60, 8)
    seen = []
    pyaft.validate(X, y, folds=np.arange(60) % 2, n_jobs=1, exclude=lambda y: seen.append(set(y.time)) or [], **QUICK)
    assert len(seen) == 8
    assert all(times <= set(y.time[::2]) or times <= set(y.time[1::2]) for times in seen)


def test_ranks_are_compared_within_folds_and_strata():
    y = Surv(VETERAN["time"], VETERAN["status"])
    found = pyaft.validate("Surv(time, status) ~ karno + age + strata(trt)", VETERAN, pyaft.coxph, FOLDS)
    within = pyaft.stratifySurv(y, 2 * FOLDS + VETERAN["trt"])
    assert_allclose(found.scores.iloc[0, 0], pyaft.metrics.concordance(found.predictions, within))
    empty = pyaft.validate(ALL, VETERAN, pyaft.glmnet, FOLDS, lambda_=9.0)
    assert_allclose(empty.scores["estimate"].iloc[[0, 1, 3]], [0.5, 0.5, np.nan])
    assert empty.scores.loc["concordance", "upper"] > 0.55
    assert "No model tells its rows apart" in repr(empty)


def test_every_form_and_every_backend_gives_the_same():
    X, y = random_study(1, 80, 70)
    frame = pd.DataFrame(X).add_prefix("x").assign(time=y.time, status=y.status)
    run = partial(pyaft.validate, model="additive", folds=3, random_state=0, **QUICK)
    first = run(X, y, n_jobs=1)
    assert first.scores.equals(run(X, y, n_jobs=3).scores)
    assert_allclose(run(ALL, frame).scores, first.scores)
    assert_allclose(run(sparse.csc_matrix(X), y=y).scores, first.scores, rtol=1e-2)
    by_name = run(X, y, model={"model": "additive", "early_stop": False})
    by_function = run(X, y, model=lambda surv, X, **options: pyaft.tune_ahazpen(surv, X, **options))
    assert_allclose(by_function.scores, by_name.scores)
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None), joblib.parallel_config("dask"):
        assert first.scores.equals(run(X, y).scores)


def test_x_is_not_copied():
    X, y = random_study(0, 1500, 1000)
    frame = pd.DataFrame(X, copy=False).add_prefix("x").assign(time=y.time, status=y.status)
    for arguments, copies in (((X, y), 0), (("Surv(time, status) ~ . + ns(x0, 2)", frame), 1)):
        tracemalloc.start()
        baseline = pyaft.glmnet(*arguments, nlambda=2, lambda_min_ratio=0.8, n_jobs=1)
        one_fit, _ = tracemalloc.get_traced_memory()[1], tracemalloc.reset_peak()
        s, baseline = baseline.lambda_[1], None
        pyaft.validate(*arguments, pyaft.glmnet, 3, lambda_=s, n_jobs=1)
        peak, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
        assert peak < (one_fit if copies else 0) + 0.4 * X.nbytes


def test_ctrl_c_ends_the_fits_within_the_folds():
    calls, first, started, interrupted = [], threading.Lock(), threading.Event(), threading.Event()

    def exclude(y):
        calls.append(threading.current_thread())
        if first.acquire(blocking=False):
            started.wait(30)
            raise KeyboardInterrupt
        started.set()
        interrupted.wait(30)
        return []

    with pytest.raises(KeyboardInterrupt):
        pyaft.validate(*random_study(0, 60, 100), folds=2, exclude=exclude, n_jobs=2)
    interrupted.set()
    for thread in calls[:2]:
        thread.join(30)
    assert len(calls) == 2


def test_progress_counts_the_fits(capsys):
    pyaft.validate(ALL, VETERAN, pyaft.coxph, 3, progress=True)
    assert "3/3" in capsys.readouterr().err


def test_gaps_and_rare_levels():
    lung = pyaft.datasets.load("lung")
    with pytest.warns(pyaft.DataWarning, match="Dropped 1 row") as caught:
        found = pyaft.validate("Surv(time, status) ~ ns(age, 2) + factor(ph.ecog)", lung, folds=3, **QUICK)
    assert (len(caught), found.failures) == (1, {})
    assert found.predictions.isna().equals(lung["ph.ecog"].isna())
    assert "227 rows of 228" in repr(found)
    with pytest.warns(pyaft.DataWarning, match="1 held-out row got no prediction"):
        pyaft.validate("Surv(time, status) ~ age + strata(ph.ecog)", lung.dropna(), folds=3, **QUICK)
    with pytest.warns(pyaft.DataWarning, match="1 held-out row got no prediction"):
        pyaft.validate("Surv(time, status) ~ age + factor(ph.ecog)", lung.dropna(), pyaft.coxph, 3)
    X, y = random_study(0)
    X[7, 2] = np.nan
    with pytest.raises(ValueError, match=r"^x has a missing value \(NaN\) in column 2 in row 7 "):
        pyaft.validate(X, y)
    pyaft.compare(ALL, lung, {"age": {"model": pyaft.coxph, "formula": "~ age"}}, 2)  # no gap matters, so no warning


def test_a_fold_that_fails_is_counted():
    def fragile(formula, data):
        if "P0" not in data.index:
            raise ValueError("It needs P0.")
        return pyaft.coxph(formula, data)

    with pytest.warns(pyaft.DataWarning, match="1 of 3 folds could not be fitted.*It needs P0"):
        found = pyaft.validate(ALL, VETERAN, fragile, FOLDS)
    assert found.failures == {0: "It needs P0."}
    assert found.predictions.isna().tolist() == (FOLDS == 0).tolist()
    assert "1 fold could NOT be fitted" in repr(found)
    splits = [(np.flatnonzero(k != FOLDS), np.flatnonzero(k == FOLDS)) for k in range(3)]
    with pytest.warns(pyaft.DataWarning, match="left out for all"):
        table = pyaft.compare(ALL, VETERAN, {"plain": pyaft.coxph, "fragile": fragile}, splits)
    assert (table.by_split["split"].tolist(), table.failures) == ([1, 1, 2, 2], {("fragile", 0): "It needs P0."})
    assert (table.differences() == 0).all().all()


def test_the_plotted_mean_leaves_out_a_split_without_a_score():
    censored = np.flatnonzero(VETERAN["status"] == 0)
    splits = [(np.setdiff1d(np.arange(137), test), test) for test in (censored, np.arange(40), np.arange(90, 137))]
    with warnings.catch_warnings(action="ignore"):
        table = pyaft.compare("Surv(time, status) ~ karno", VETERAN, {"plain": pyaft.coxph}, splits)
    scores = table.by_split["concordance"]
    assert scores.isna().tolist() == [True, False, False]
    assert_allclose(table.plot().collections[-1].get_segments()[0][:, 1], scores[1:].mean())


def test_start_stop_data_keep_subjects_together_and_name_what_they_lack():
    heart, formula = pyaft.datasets.load("heart"), "Surv(start, time, status) ~ ."
    found = pyaft.validate(formula, heart, folds=4, id="id", random_state=0, **QUICK)
    assert (found.foldid[0].groupby(heart["id"]).nunique() == 1).all()
    assert list(found.scores.index) == ["concordance", "calibration_slope"]
    assert "Left out: integrated_auc and brier_score" in repr(found)
    with pytest.raises(ValueError, match="Start-stop data have no calibration"):
        found.calibration(100)
    assert found.plot_risk_groups(2).lines
    with pytest.warns(pyaft.DataWarning, match="Pass id="):
        pyaft.validate(formula + " - id", heart, pyaft.coxph, 3)


def test_a_column_of_folds_is_no_predictor():
    by_name = pyaft.validate(ALL, VETERAN.assign(centre=FOLDS), pyaft.coxph, "centre")
    assert by_name.scores.equals(pyaft.validate(ALL, VETERAN, pyaft.coxph, FOLDS).scores)


def test_a_finished_fit():
    fit = pyaft.cv_glmnet(ALL, data=VETERAN[::2], random_state=0, **QUICK)
    new = VETERAN[1::2].assign(karno=lambda rows: rows["karno"].mask(rows.index == "P1"))
    with pytest.warns(pyaft.DataWarning, match="Dropped 1 row of 68"):
        found = pyaft.validate(fit, data=new)
    pd.testing.assert_series_equal(found.predictions, fit.predict(new, "lambda.min", "risk"))
    other = pyaft.validate(fit, data=new[1:], s=fit.lambda_[1]).predictions
    pd.testing.assert_series_equal(other, fit.predict(new[1:], fit.lambda_[1], "risk"))
    with pytest.warns(pyaft.DataWarning, match="rows that the model was fitted on"):
        assert "on its own rows" in repr(pyaft.validate(fit, data=VETERAN[::2]))
    with pytest.warns(pyaft.DataWarning, match="Is the unit the same"):
        pyaft.validate(fit, data=new[1:].assign(time=new["time"] / 30))
    with pytest.raises(TypeError, match="takes no folds"):
        pyaft.validate(fit, data=new, folds=5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": VETERAN[:9]}, "9 events among 9 rows, for 10 folds"),
        ({"data": VETERAN[:8], "folds": 2}, "None of the 2 folds could be fitted. nfolds is 10"),
        ({"times": [50, 5000]}, "no AUC or Brier score at time 5000.0"),
        ({"folds": FOLDS, "repeats": 2}, "cannot go with folds that are given"),
        ({"folds": FOLDS, "id": "trt"}, "The folds split a subject"),
        ({"repeat": 2}, "Did you mean 'repeats'"),
        ({"model": "coxx"}, "Did you mean 'cox'"),
        ({"model": pyaft.glmnet}, "pass s"),
        ({"model": {"alpha": 0.5}, "alpha": 1}, "alpha was given twice"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        pyaft.validate(ALL, **{"data": VETERAN} | options)


def test_a_saved_validation_answers_the_same(result):
    loaded = pickle.loads(pickle.dumps(result))
    assert repr(loaded) == repr(result)
    assert repr(result).isascii()
    assert loaded.calibration(75).equals(result.calibration(75))
    assert loaded.predictions.index.equals(VETERAN.index)
    assert loaded.foldid.shape == (137, 2)


@pytest.mark.parametrize("name", ["calibration", "roc", "auc", "brier", "decision", "risk_groups"])
def test_plots(result, name):
    ax = getattr(result, f"plot_{name}")(title="T", xlab="X", ylab="Y")
    assert (ax.get_title(), ax.get_xlabel(), ax.get_ylabel()) == ("T", "X", "Y")
    assert not covered_lines(ax, ax.get_legend())
    assert not off_the_page(ax)


def test_each_compared_model_has_its_own_formula_on_the_shared_rows():
    lung, formula = pyaft.datasets.load("lung"), "Surv(time, status) ~ age"
    models = {"age": pyaft.coxph, "more": {"model": pyaft.coxph, "formula": "~ age + sex + wt.loss"}}
    split = np.arange(0, 228, 2), np.arange(1, 228, 2)
    with pytest.warns(pyaft.DataWarning) as caught:
        table = pyaft.compare(formula, lung, models, [split])
    assert "214 rows that are complete for every one" in str(caught[-1].message)
    train, test = (lung.iloc[rows].dropna(subset="wt.loss") for rows in split)
    fits = [pyaft.coxph(each, train) for each in (formula, formula + " + sex + wt.loss")]
    small, large = (pyaft.validate(fit, test)._scores["concordance"] for fit in fits)
    reach = 1.959964 * np.linalg.norm(large.influence - small.influence)
    wanted = large.estimate - small.estimate + np.array([0, -reach, reach])
    assert_allclose(table.differences().loc["more", "concordance"], wanted, rtol=1e-6)
    assert_allclose(table.differences("more").loc["age", "concordance"], -wanted[[0, 2, 1]], rtol=1e-6)
    assert "Paired differences from age" in repr(pickle.loads(pickle.dumps(table)))
    with pytest.raises(ValueError, match="'other' has another response"):
        pyaft.compare(formula, lung, {"cox": "cox", "other": "Surv(time / 2, status) ~ age"})


def test_compare_finds_a_variable_that_adds_something():
    models = {"age": "~ age", "gehan": {"formula": "~ age + karno", **QUICK}}
    table = pyaft.compare(ALL, VETERAN, models, 3, random_state=0).differences().loc["gehan"]
    assert table.loc["concordance", "lower"] > 0 > table.loc["brier_score", "upper"]


def test_models_that_cannot_be_refitted_are_refused_by_name():
    frame, formula = pyaft.datasets.load("veteran"), "Surv(time, status) ~ karno"
    with pytest.raises(TypeError, match="not a finished fit"):
        pyaft.compare(formula, frame, {"clinical": pyaft.coxph(formula, frame), "cox": "cox"})
    with pytest.raises(TypeError, match="must be fitted with the weights, but takes no weights= argument"):
        pyaft.validate(formula, frame, model=lambda formula, data: pyaft.coxph(formula, data), weights="age", folds=2)


def test_a_path_function_cannot_lose_the_subjects():
    with pytest.raises(ValueError, match="A path function takes no id"):
        pyaft.validate(ALL, VETERAN.assign(id=np.arange(137) // 2), pyaft.glmnet, 3, id="id", lambda_=0.01)


@short_grid
def test_a_given_lambda_far_below_the_best_is_the_one_that_is_scored():
    grid = np.geomspace(0.5, 0.002, 20)
    by_cv = pyaft.validate(ALL, VETERAN, folds=FOLDS, s=0.002, random_state=1, lambda_=grid, nfolds=3)
    by_path = pyaft.validate(ALL, VETERAN, pyaft.glmnet, FOLDS, s=0.002, lambda_=grid)
    assert_allclose(by_cv.predictions, by_path.predictions, atol=1e-3)


def test_compare_keeps_a_cluster_on_one_side():
    heart, models = pyaft.datasets.load("heart"), {"plain": pyaft.coxph}
    formula = "Surv(start, time, status) ~ age"
    clustered = pyaft.compare(f"{formula} + cluster(id)", heart, models, 3, random_state=0)
    by_id = pyaft.compare(formula, heart, models, 3, id="id", random_state=0)
    assert_allclose(clustered.by_split["concordance"], by_id.by_split["concordance"])


def test_compare_keeps_models_of_one_name_apart():
    models = [lambda formula, data, lam=lam: pyaft.glmnet(formula, data=data, lambda_=lam) for lam in (0.2, 0.01)]
    assert list(pyaft.compare(ALL, VETERAN, models, 2, random_state=0).index) == ["<lambda> 1", "<lambda> 2"]


def test_compare_reports_what_it_does_not_use():
    halves = [(np.arange(0, 137, 2), np.arange(1, 137, 2))]
    with pytest.warns(UserWarning, match="test_size is not used"):
        pyaft.compare(ALL, VETERAN, {"cox": QUICK}, halves, 0.5, random_state=0)
    with pytest.warns(UserWarning, match="compare sets random_state for every model"):
        pyaft.compare(ALL, VETERAN, {"cox": QUICK | {"random_state": 1}}, halves, random_state=0)
