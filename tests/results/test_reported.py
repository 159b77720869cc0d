"""Printed results say which model and which rows they describe, and advice is safe to follow."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyaft
from pyaft import Crisk, DataWarning, Surv

ALL, Y = "Surv(time, status) ~ .", "Surv(time, status) ~ "
VETERAN, NKI70 = pyaft.datasets.load("veteran"), pyaft.datasets.load("nki70")


@pytest.fixture(scope="module")
def empty():
    return pyaft.cv_glmnet(ALL, data=NKI70, random_state=1, early_stop=True)


@pytest.mark.parametrize(
    "use",
    [
        lambda cv: cv.coef(),
        lambda cv: cv.summary(),
        lambda cv: cv.predict(NKI70),
        lambda cv: cv.survfit(NKI70),
        lambda cv: cv.plot_coefficients(),
        lambda cv: pyaft.assess_glmnet(cv, NKI70[120:]),
    ],
)
def test_an_empty_default_points_to_the_best_model(empty, use):
    with pytest.warns(DataWarning, match=f'is empty.*s="lambda.min", selects {empty.df[empty.index["min"]]} variables'):
        use(empty)


def test_an_empty_model_that_was_asked_for_is_only_described(empty):
    assert not empty.predict(NKI70, s="lambda.1se").any()
    assert 's="lambda.min"' in repr(empty)
    assert 's="lambda.min"' in repr(empty.summary("lambda.1se"))


def test_unpenalized_terms_alone_are_an_empty_selection():
    cv = pyaft.cv_glmnet(ALL, data=NKI70, unpenalized=["Age"], random_state=1, early_stop=True)
    with pytest.warns(DataWarning, match="has only its unpenalized terms"):
        assert cv.summary().index.tolist() == ["Age"]


def test_every_printed_result_names_its_lambda():
    cv = pyaft.cv_glmnet(ALL, data=VETERAN[::2], random_state=1)
    best, simplest = f"at lambda.min = {cv.lambda_min:.4g}", f"at lambda.1se = {cv.lambda_1se:.4g}"
    assert "The methods use lambda.1se" in repr(cv)
    assert simplest in repr(cv.summary("lambda.1se"))
    assert best in repr(pickle.loads(pickle.dumps(cv.survfit(VETERAN[:2], "lambda.min"))))
    assert best in repr(pyaft.validate(cv, data=VETERAN[1::2]))
    assert "at lambda = 0.1, on another" in repr(pyaft.validate(cv, data=VETERAN[1::2], s=0.1))
    assert "at lambda.1se, by nested" in repr(pyaft.validate(ALL, VETERAN, folds=3, s="lambda.1se", random_state=1))
    assert "with cox at lambda.min\n" in repr(pyaft.compare(ALL, VETERAN, ["cox", pyaft.coxph], 2, random_state=1))
    relaxed = pyaft.cv_glmnet(ALL, data=VETERAN, relax=True, random_state=1)
    assert f"gamma = {relaxed.gamma_min:g}:" in repr(relaxed.summary("lambda.min"))


SORTED = VETERAN.assign(age=VETERAN["age"].mask(VETERAN.index == 5)).sort_values("time")


@pytest.mark.filterwarnings("ignore:Dropped 1 row")
@pytest.mark.parametrize("type", ["martingale", "deviance", "score", "dfbeta", "partial"])
def test_a_loaded_fit_labels_residuals_by_the_table_that_it_is_given(type):
    fit = pyaft.coxph(Y + "age + karno", SORTED)
    loaded, want = pickle.loads(pickle.dumps(fit)), fit.residuals(type)
    for table in (SORTED, SORTED.dropna()):
        assert loaded.residuals(type, data=table).equals(want)


@pytest.mark.filterwarnings("ignore:Dropped 1 row")
@pytest.mark.parametrize("function", [pyaft.coxph, pyaft.aftsrr, pyaft.ahaz])
def test_a_loaded_fit_says_when_positions_stand_for_labels(function):
    loaded = pickle.loads(pickle.dumps(function(Y + "age", data=SORTED)))
    with pytest.warns(DataWarning, match="labelled by their positions"):
        positions = loaded.predict(type="lp").index
    assert SORTED.index[positions].equals(SORTED.dropna().index)


@pytest.mark.filterwarnings("ignore:Dropped 1 row")
def test_a_penalized_additive_fit_labels_its_residuals():
    fit = pyaft.ahazpen(Y + "age + karno", data=SORTED, lambda_=0.01)
    assert fit.predict(s=0.01, type="residuals").index.equals(SORTED.dropna().index)


@pytest.mark.parametrize("name", ["CNSR", "cnsr", "OS_CNSR", "censored", "is_censored", "censorship"])
def test_a_censoring_flag_warns_and_changes_nothing(name):
    frame = VETERAN.assign(**{name: 1 - VETERAN["status"]})
    for table in (frame, frame.astype({name: bool})):
        with pytest.warns(DataWarning, match=f"write {name} == 0"):
            assert pyaft.coxph(f"Surv(time, {name}) ~ karno", table).nevent == 9
    for response in (Surv, Crisk):
        with pytest.warns(DataWarning, match=f"write {name} == 0"):
            response(frame["time"], frame[name])
    assert pyaft.coxph(f"Surv(time, {name} == 0) ~ karno", frame).nevent == 128
    assert pyaft.coxph(f"Surv(time, 1 - {name}) ~ karno", frame).nevent == 128
    assert Surv(frame["time"], frame[name] == 0).status.sum() == 128


def test_reasons_for_censoring_are_no_competing_risks():
    with pytest.raises(ValueError, match=r"reasons for censoring, write CNSR == 0\.$"):
        Surv([1, 2, 3], pd.Series([0, 1, 2], name="CNSR"))


@pytest.mark.parametrize("word", ["[Not Available]", "Unknown", "", "N/A"])
def test_a_word_for_missing_in_a_status_of_causes(word):
    with pytest.warns(DataWarning, match="counts as a competing event. If it means that the outcome is missing"):
        assert Crisk([1, 2, 3], ["alive", "relapse", word], "relapse", "alive").competing.tolist() == [0, 0, 1]
    assert not Crisk([1, 2], ["relapse", word], "relapse", word).competing.any()


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("tt(age)", "Never compute it from the subject's own time"),
        ("frailty(trt)", "no random effects"),
        ("(1 | trt)", "no random effects"),
        ("survival::pspline(age)", r"ns\(x, df=4\)"),
        ("rms::rcs(age, 4)", r"ns\(x, df=k - 1\)"),
        ("ridge(age)", "alpha=0"),
    ],
)
def test_advice_for_what_no_column_can_stand_for(term, advice):
    with pytest.raises(ValueError, match=advice) as caught:
        pyaft.coxph(f"{Y}karno + {term}", VETERAN)
    assert "as a column" not in str(caught.value)


def test_a_function_may_name_its_r_package():
    got = pyaft.coxph("survival::Surv(time, status) ~ splines::ns(age, 2) + survival::strata(trt)", VETERAN)
    assert got.coef().equals(pyaft.coxph(Y + "ns(age, 2) + strata(trt)", VETERAN).coef())


def test_the_advice_for_negative_times_gives_rs_fit():
    """R: coxph(Surv(time - 100, status) ~ karno, veteran)"""
    with pytest.raises(ValueError, match="add one constant to every start and stop"):
        pyaft.coxph("Surv(time - 100, status) ~ karno", VETERAN)
    assert_allclose(pyaft.coxph("Surv(time - 100 + 500, status) ~ karno", VETERAN).coef(), -0.033424, atol=1e-6)


def test_ahaz_with_more_columns_than_events():
    with pytest.warns(DataWarning, match="76 columns but only 48 events"):
        assert "cannot be trusted" in repr(pyaft.ahaz(ALL, data=NKI70))
    assert np.isfinite(pyaft.ahaz(ALL, data=NKI70, univariate=True).summary()["p"]).all()
