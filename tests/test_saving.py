"""Saved fits. `python -m tests.test_saving` writes the fixture of the current format version, if there is none."""

import lzma
import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft.results import state
from tests.support import every_model, random_study

FOLDER = Path(__file__).parent / "saved"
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
        "import sys, joblib, numpy; from tests.test_saving import behaviour; fits, want = joblib.load(sys.argv[1])\n"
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


if __name__ == "__main__":
    made = fits()
    with open(FOLDER / f"version-{state.VERSION}.pickle.xz", "xb") as file:
        file.write(
            lzma.compress(pickle.dumps((made, {name: behaviour(fit) for name, fit in made.items()}), protocol=4))
        )
