"""A univariate screen fits each term alone, and an interaction beside its main effects."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyaft

VETERAN, Y = pyaft.datasets.load("veteran").assign(w=lambda d: 1 + d.index % 3), "Surv(time, status) ~ "
NUMBERS = ["coef", "se", "p"]
models = pytest.mark.parametrize(
    ("function", "options"),
    [
        (pyaft.coxph, {}),
        (pyaft.coxph, {"cluster": np.arange(137) // 2, "weights": "w", "ties": "breslow"}),
        (pyaft.ahaz, {}),
        (pyaft.ahaz, {"robust": True, "weights": "w"}),
    ],
)


def test_a_cell_type_is_compared_with_the_reference():
    """R: coxph(Surv(time, status) ~ celltype, veteran)"""
    table = pyaft.coxph(Y + "celltype + karno", VETERAN, univariate=True).summary()
    assert_allclose(table["hazard_ratio"][:3], [2.72169, 3.15098, 1.25878], atol=1e-5)


@models
@pytest.mark.parametrize(
    ("screened", "alone"),
    [
        ("celltype + ns(age, 3) + karno", {"celltype": "celltype", "ns": "ns(age, 3)", "karno": "karno"}),
        ("celltype * karno + age", {":": "celltype * karno", "^karno": "karno", r"^celltype.*\]$": "celltype"}),
        ("karno:(age + diagtime)", {":age": "karno * age", ":diag": "karno * diagtime"}),
        ("celltype:karno", {":": "celltype + celltype:karno"}),
        ("karno:age:diagtime", {":.*:": "karno * age * diagtime"}),
    ],
)
def test_each_term_has_the_numbers_of_its_own_model(function, options, screened, alone):
    fit = function(f"{Y}{screened} + strata(trt)", data=VETERAN, univariate=True, **options)
    table, seen = pickle.loads(pickle.dumps(fit)).summary(), 0
    for pattern, terms in alone.items():
        want = function(f"{Y}{terms} + strata(trt)", data=VETERAN, **options).summary().filter(regex=pattern, axis=0)
        assert_allclose(table.loc[want.index, NUMBERS], want[NUMBERS], rtol=1e-5)
        seen += len(want)
    assert seen == len(table) - ("* karno + age" in screened)


def test_a_frames_factor_is_a_term_in_the_matrix_form_too():
    x, y = VETERAN[["celltype", "age"]], pyaft.Surv(VETERAN["time"], VETERAN["status"])
    want = pyaft.coxph(x[["celltype"]], y).coef()
    assert_allclose(pyaft.coxph(x, y, univariate=True).coef()[want.index], want)


def test_a_level_without_events_and_a_term_that_says_nothing():
    frame = VETERAN.assign(flat=1.0, status=VETERAN["status"] * (VETERAN["celltype"] != "large"))
    with pytest.warns(pyaft.ConvergenceWarning, match="T.large"), pytest.warns(pyaft.DataWarning, match="'age:flat'"):
        fit = pyaft.coxph(Y + "celltype + age:flat", frame, univariate=True)
    assert fit.coef()["celltype[T.large]"] == -np.inf
    assert fit.summary()["p"].notna().tolist() == [True, True, False, False]
    assert pyaft.ahaz(Y + "age:flat", data=frame, univariate=True).coef().tolist() == [0]
