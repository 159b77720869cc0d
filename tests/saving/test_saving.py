"""Saved fits. `python -m tests.saving.test_saving` writes the fits of the current format version, if there are none."""

import copy
import lzma
import pickle
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft.penalties import Penalty, Recipe
from pyaft.penalties.base import KINDS
from pyaft.reports.tables import Fields, captioned
from pyaft.saving import state
from tests.saved import estimates, kinds
from tests.support import every_model, random_study

FOLDER = Path(__file__).parents[1] / "saved"
FRAME = pyaft.datasets.load("veteran")
FORMULA = "Surv(time, status) ~ celltype + ns(karno, 3) + poly(age, 2) + scale(diagtime) * factor(trt)"
STRATIFIED = FORMULA + " + strata(prior) + offset(age / 1e4)"


def fits():
    shared = {"data": FRAME, "nlambda": 8, "random_state": 0, "nfolds": 3}
    return {
        "gehan": pyaft.penAFT_cv(FORMULA, penalty="SG", alpha=[0, 0.5], groups="terms", **shared),
        "least squares": pyaft.penWLS_cv(FORMULA, **shared),
        "cox": pyaft.cv_glmnet(STRATIFIED, relax=True, keep=True, cox_ties="efron", lower_limits=-2, **shared),
        "additive": pyaft.tune_ahazpen(STRATIFIED, penalty=pyaft.sscad_control(nsteps=2), **shared),
        "ahaz": pyaft.ahaz(STRATIFIED, FRAME, robust=True),
    }


def behaviour(fit):
    new = FRAME.iloc[::20]
    outputs = (fit.coef(), fit.predict(new), fit.survfit(new).at([30, 200]), fit.predict(new, type="median"))
    return np.concatenate([np.ravel(output) for output in outputs]).tolist()


def plain(value):
    if isinstance(value, dict):
        return plain([*value, *value.values()])
    if isinstance(value, list | tuple):
        return all(map(plain, value))
    return type(value) in (str, int, float, bool, type(None)) or (type(value) is np.ndarray and value.dtype != object)


def test_a_fresh_process_predicts_the_same(tmp_path):
    made = fits()
    assert all(plain(fit.__getstate__()) for fit in made.values())
    joblib.dump((made, {name: behaviour(fit) for name, fit in made.items()}), tmp_path / "fits")
    script = (
        "import sys, joblib, numpy; from tests.saving.test_saving import behaviour\n"
        "fits, want = joblib.load(sys.argv[1])\n"
        "for name, fit in fits.items(): numpy.testing.assert_array_equal(behaviour(fit), want[name])"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "fits"], check=True, cwd=FOLDER.parent.parent)


@pytest.mark.parametrize("version", range(1, state.VERSION + 1))
def test_every_released_format_opens(version):
    saved, want = pickle.loads(lzma.decompress((FOLDER / f"version-{version}.pickle.xz").read_bytes()))
    assert set(saved) >= {"gehan", "cox", "additive"}
    for name, fit in saved.items():
        assert_allclose(behaviour(fit), want[name], rtol=1e-9, atol=1e-12, err_msg=name)
        assert repr(fit)
        assert fit.plot().lines


@every_model
def test_no_copy_of_x_but_refits_with_it(model):
    x, y = random_study(0, 60, 3000)
    fit = model.fit(x, y, tol=1e-7, **model.short(), **model.penalty(0.5))
    saved, s = pickle.dumps(fit), fit.lambda_[3:5].mean()
    assert len(saved) < x.nbytes / 10
    with pytest.raises(ValueError, match="holds no X"):
        pickle.loads(saved).coef(s, exact=True)
    assert_array_equal(pickle.loads(saved).coef(s, exact=True, x=x, y=y), fit.coef(s, exact=True))


@every_model
def test_a_newer_format_is_refused(model, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(state, "VERSION", state.VERSION + 1)
        saved = pickle.dumps(model.fit(*random_study(0), nlambda=2))
    with pytest.raises(ValueError, match="saved by a newer pyaft"):
        pickle.loads(saved)


def reloaded(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("version", range(2, state.VERSION + 1))
def test_every_estimate_of_every_format_opens_and_saves_again(version):
    saved = pickle.loads(lzma.decompress((FOLDER / f"version-{version}-estimates.pickle.xz").read_bytes()))
    assert len(saved) == 10
    for name, (data, want) in saved.items():
        assert_allclose(estimates.behaviour(name, reloaded(pickle.loads(data))), want, rtol=1e-8, err_msg=name)


def saved_kinds(version):
    """By name, each object's pickle and what it did when it was saved."""
    return pickle.loads(lzma.decompress((FOLDER / f"version-{version}-kinds.pickle.xz").read_bytes()))


def assert_behaves(name, value, want):
    close = [item if isinstance(item, str) else pytest.approx(item, rel=1e-9, abs=1e-12, nan_ok=True) for item in want]
    assert kinds.behaviour(name, value) == close, name


@pytest.mark.parametrize("version", range(1, state.VERSION + 1))
def test_every_kind_of_every_format_opens_and_saves_again(version):
    saved = saved_kinds(version)
    assert len(saved) >= 42
    for name, (data, want) in saved.items():
        if b"pandas" in data and int(pd.__version__.split(".")[0]) < 3:
            continue  # version 1 left some objects to pandas, which reads no pickle from a later pandas
        value = pickle.loads(data)
        assert_behaves(name, value, want)
        assert_behaves(name, reloaded(value), want)
        assert repr(value)


@pytest.mark.parametrize("name", ["matrix relaxed", "matrix relaxing", "matrix empty cox"])
def test_version_1_refits_as_a_new_fit_does(name):
    new = pyaft.glmnet(kinds.X, kinds.Y, relax=True, lambda_=[0.3, 0.1], tol=1e-8)
    penalized, relaxed = new.coef(0.07, exact=True), new.relaxed.coef(0.07, exact=True)
    assert np.abs(penalized - relaxed).max() > 1e-3
    old = pickle.loads(saved_kinds(1)[name][0])
    want = relaxed if name == "matrix relaxed" else penalized
    assert_allclose(old.coef(0.07, exact=True, x=kinds.X), want, atol=1e-6)


def test_version_1_curves_gain_their_times():
    curves = pickle.loads(saved_kinds(1)["curves unlabelled"][0])
    assert_array_equal(curves.time[curves.time > 0], np.unique(kinds.Y.time))
    assert_array_equal(curves.surv, curves.at(curves.time).T)


def test_copies_behave_the_same():
    for name, value in kinds.objects().items():
        want = kinds.behaviour(name, value)
        assert_behaves(name, reloaded(value), want)
        if not isinstance(value, pd.DataFrame):  # pandas makes its own copies, which are plain frames
            assert_behaves(name, copy.copy(value), want)
            assert_behaves(name, copy.deepcopy(value), want)


def test_a_deep_copy_shares_nothing():
    y = pyaft.Surv([5.0, 8.0], [1, 0])
    copy.deepcopy(y).time[0] = 1
    assert y.time[0] == 5


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["b", "a", "c"], name="patient"),
        pd.Index([7, 3, 5], dtype="int32"),
        pd.Index([1, "a", (2, 3)]),
        pd.RangeIndex(2, 8, 2, name="row"),
        pd.MultiIndex.from_arrays([[1, 1, 2], ["a", "b", "a"]], names=["id", "eye"]),
        pd.date_range("2020-01-01", periods=3),
        pd.CategoricalIndex(["b", "a", "c"]),
    ],
)
def test_labels_survive(index):
    y = pyaft.Surv(pd.Series([5, 8, 9], index), pd.Series([1, 2, 2], index))
    pd.testing.assert_index_equal(reloaded(y).index, index, exact=True)
    table = pd.DataFrame({"a": [1, 2, 3], "b": list("xyz"), "c": pd.Categorical(list("uvu"))}, index)
    table.columns = ["a", "a", "c"]
    pd.testing.assert_frame_equal(pd.DataFrame(reloaded(captioned(table, "Three rows"))), table)


def test_a_worker_gets_the_labels_and_event_codes():
    y = pyaft.Surv(pd.Series([5, 8], ["b", "a"]), pd.Series([1, 2], ["b", "a"]))
    found = joblib.Parallel(2)(joblib.delayed(getattr)(y, name) for name in ("index", "censored_code"))
    assert (list(found[0]), found[1]) == (["b", "a"], 1)


def test_a_users_own_entries_survive():
    fields = Fields({"__type__": "Surv", "day": np.datetime64("2020-01-01", "ns"), "cells": np.array([1, "a"], object)})
    found = reloaded(fields)
    assert (found["__type__"], found.day, found.cells.tolist()) == ("Surv", fields.day, [1, "a"])


def test_a_control_keeps_its_function():
    assert reloaded(pyaft.bic_control(np.sqrt)).factor is np.sqrt


@dataclass(frozen=True, eq=False)
class Damped(Penalty):
    title = "damped lasso"

    share: float = 1.0

    def reweighted(self, weights, beta, lam, step):
        return weights._replace(l1=self.share * weights.l1)


class Damping(Recipe):
    def build(self, weighting, training):
        return Damped(weighting.factors, 0 * weighting.factors, share=0.5)


@pytest.mark.parametrize("now", [None, Penalty], ids=["unknown", "with other fields"])
def test_a_users_penalty_saves_and_only_refits_need_its_class(now, monkeypatch):
    fit = pyaft.glmnet(kinds.X, kinds.Y, penalty=Damping(), lambda_=[0.3, 0.1])
    with monkeypatch.context() as patch:
        patch.delitem(KINDS, Damped.saved_name)
        if now is not None:
            patch.setitem(KINDS, Damped.saved_name, now)
        stranger = reloaded(fit)
    assert_array_equal(stranger.predict(kinds.X), fit.predict(kinds.X))
    assert "damped lasso" in repr(stranger)
    with pytest.raises(ValueError, match="Damped, whose class was not defined"):
        stranger.coef(0.2, exact=True, x=kinds.X)
    for again in (reloaded(fit), reloaded(stranger)):
        assert_array_equal(again.coef(0.2, exact=True, x=kinds.X), fit.coef(0.2, exact=True))


def test_two_penalties_cannot_share_a_saved_name():
    with pytest.raises(ValueError, match="belongs to pyaft"):
        type("Impostor", (Penalty,), {"saved_name": "StepwiseScad"})


if __name__ == "__main__":
    made = fits()
    with open(FOLDER / f"version-{state.VERSION}.pickle.xz", "xb") as file:
        file.write(
            lzma.compress(pickle.dumps((made, {name: behaviour(fit) for name, fit in made.items()}), protocol=4))
        )


@pytest.mark.filterwarnings("ignore:Dropped 1 row")
def test_the_training_table_may_have_a_level_in_a_dropped_row():
    frame, formula = pyaft.datasets.load("veteran").astype({"celltype": str}), "Surv(time, status) ~ age + celltype"
    frame.loc[0, ["celltype", "age"]] = ["other", np.nan]
    cox, path, additive = fits = [fit(formula, data=frame) for fit in (pyaft.coxph, pyaft.glmnet, pyaft.ahaz)]
    saved_cox, saved_path, saved_additive = pickle.loads(pickle.dumps(fits))
    assert_allclose(saved_cox.residuals("dfbeta", data=frame), cox.residuals("dfbeta"))
    assert_allclose(saved_path.coef(0.03, exact=True, data=frame), path.coef(0.03, exact=True))
    assert_allclose(saved_additive.predict(frame, "residuals").dropna(), additive.residuals(), atol=1e-9)
    assert saved_cox.plot_nomogram(100, data=frame).texts
