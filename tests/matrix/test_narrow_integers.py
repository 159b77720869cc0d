"""Results must not depend on the width of NumPy's default integer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pyaft
from pyaft import Crisk, Surv
from pyaft.models.timeline import stable_order
from pyaft.validation.accuracy import percentiles
from tests.narrow_integers import NarrowNumpy, narrow_default_integer
from tests.support import four_models, random_study, short_grid

X, Y = random_study(0, n=80, ties=True)
THIRDS = np.arange(80, dtype=np.int32) % 3
STRATIFIED = pyaft.stratifySurv(Y, THIRDS)
COMPETING = Crisk(Y.time, Y.status * (1 + (THIRDS == 0)))
SHORT = {"nlambda": 5, "nfolds": 3, "random_state": 0}
MANY = 70_000  # its square passes 2³²

ANALYSES = {
    "coxph": lambda: pyaft.coxph(X, STRATIFIED).confint(),
    "univariate": lambda: pyaft.coxph(X, Y, univariate=True, robust=True).confint(),
    "cox_zph": lambda: pyaft.cox_zph(pyaft.coxph(X, Y)),
    "aftsrr": lambda: pyaft.aftsrr(X[:, :3], STRATIFIED).confint(),
    "ahaz": lambda: pyaft.ahaz(Surv(Y.time + np.arange(80) / 100, Y.status), X).confint(),
    "crr": lambda: pyaft.crr(X, COMPETING).confint(),
    "survdiff": lambda: pyaft.survdiff(STRATIFIED, X[:, 0] > X[:, 0].mean()).obs,
    "concordance": lambda: pyaft.Cindex(X[:, 0], STRATIFIED),
    "curves": lambda: pyaft.glmnet(X, Y, nlambda=5).predict(X[:4], s=0.05, type="median"),
    "validate": lambda: pyaft.validate(X, Y, pyaft.coxph, folds=3, random_state=0).summary().select_dtypes("number"),
    "stabsel": lambda: pyaft.stabsel(X, Y, q=2, B=2, random_state=0).frequency,
}


def assert_same_when_narrow(run, monkeypatch):
    wide = np.asarray(run(), float)
    narrow_default_integer(monkeypatch)
    assert np.isfinite(wide).any()
    assert_array_equal(np.asarray(run(), float), wide)


def test_the_stand_in_narrows_only_default_integers():
    narrow, positions = NarrowNumpy(), np.zeros(2, np.int64)
    made = narrow.arange(2), narrow.full(2, -1), narrow.cumsum([True]), narrow.zeros(2, int), narrow.append(0, THIRDS)
    kept = narrow.arange(2, dtype=np.int64), narrow.cumsum(positions), narrow.append(0, positions)
    assert [each.itemsize for each in made + kept] == [4] * 5 + [8] * 3


@four_models
@short_grid
@pytest.mark.parametrize("store", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize("groups", [None, np.arange(8, dtype=np.int32) // 2])
def test_tuned_fits(model, store, groups, monkeypatch):
    options = SHORT | model.short(5) | model.penalty(0.9, groups) | model.weighing(np.append(0, np.ones(7)))
    assert_same_when_narrow(lambda: model.cv(store(X), Y, **options).predict(store(X), "lambda.min"), monkeypatch)


@pytest.mark.parametrize("name", ANALYSES)
def test_analyses(name, monkeypatch):
    assert_same_when_narrow(ANALYSES[name], monkeypatch)


def test_many_rows_with_a_tie_are_sorted(monkeypatch):
    times = np.random.default_rng(0).random(MANY)
    times[1] = times[0]
    narrow_default_integer(monkeypatch)
    assert_array_equal(stable_order(times), np.argsort(times, kind="stable"))


def test_many_rows_in_many_parts_are_ranked(monkeypatch):
    risk, parts = np.arange(2.0 * MANY), np.arange(2 * MANY, dtype=np.int32) // 2
    narrow_default_integer(monkeypatch)
    assert_allclose(percentiles(risk, np.ones(2 * MANY), parts), np.tile([0.25, 0.75], MANY))
