"""A new cohort needs only the columns that the chosen model uses."""

import pickle

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft.estimators import AdditiveHazards, CoxPH, GehanAFT
from tests.plink_files import CALLS, CLINIC, FILLED, OUTCOME, Y, opened
from tests.support import four_models

pytestmark = pytest.mark.filterwarnings("ignore:The '(future.infer_string|mode.chained_assignment)' option")
WHOLE = pd.concat([OUTCOME, CLINIC, FILLED.iloc[:, :8]], axis=1).assign(site=np.resize(list("abc"), len(Y)))
TRAIN, NEW = WHOLE[:150], WHOLE[150:]
USED = ["sex", "rs0", "rs1"]
FORMULA = "Surv(time, status) ~ rs5 + ns(age, 3) + sex + site + rs0 + rs6:site + rs1 + log(rs7 + 1)"
S = 1e3  # at which only the unpenalized columns are in the model


def as_anndata(frame):
    genes = frame.filter(like="rs")
    return anndata.AnnData(genes.to_numpy(), frame.drop(columns=genes.columns), pd.DataFrame(index=genes.columns))


FORMS = {
    "frame": lambda frame: frame,
    "polars": lambda frame: pl.DataFrame(frame.to_dict("list")),
    "sparse": lambda frame: frame.astype(dict.fromkeys(frame.filter(like="rs"), pd.SparseDtype(float, 0))),
    "cbind": lambda frame: pyaft.cbind(as_anndata(frame).obs, as_anndata(frame)),
    "anndata": as_anndata,
}


@four_models
@pytest.mark.parametrize("trained_on", ["frame", "anndata"])
@pytest.mark.parametrize("form", FORMS)
def test_unselected_columns_factors_splines_and_interactions(model, trained_on, form):
    fit = pickle.loads(pickle.dumps(model.path(FORMULA, data=FORMS[trained_on](TRAIN), lambda_=S, unpenalized=USED)))
    some, coef = FORMS[form](NEW[["time", "status", *USED]]), fit.coef(S)
    assert_allclose(fit.predict(some, S), fit.predict(NEW, S))
    by_hand = NEW[["rs0", "rs1"]] @ coef[["rs0", "rs1"]] + (NEW["sex"] == "m") * coef["sex[T.m]"]
    assert_allclose(fit.predict(some, S), by_hand)
    assert_allclose(fit.survfit(some, S).at([0.1]), fit.survfit(NEW, S).at([0.1]))
    assert_allclose(*(pyaft.validate(fit, data=new, s=S).scores for new in (some, NEW)))
    for name in ("sex", "rs1"):
        with pytest.raises(ValueError, match=f"The new data is missing a column: there is no column '{name}'\\."):
            fit.predict(FORMS[form](NEW[USED].drop(columns=name)), S)


@pytest.mark.parametrize("form", ["frame", "cbind", "anndata"])
def test_scores_and_plots(form):
    fit = pyaft.glmnet(FORMULA, TRAIN, lambda_=S, unpenalized=["ns(age, 3)", *USED])
    some = FORMS[form](NEW[["time", "status", "age", *USED]])
    assert pyaft.assess_glmnet(fit, some, s=S) == pytest.approx(pyaft.assess_glmnet(fit, NEW, s=S))
    curves = [np.vstack([line.get_xydata() for line in fit.plot_risk_groups(new, s=S).lines]) for new in (some, NEW)]
    assert_array_equal(*curves)
    marks = [[text.get_position() for text in fit.plot_nomogram([0.1], s=S, data=new).texts] for new in (some, NEW)]
    assert_allclose(*marks)


def test_a_term_keeps_the_contrasts_that_an_absent_one_gave_it():
    formula, used = "Surv(time, status) ~ rs5:sex + sex:site", "sex:site"
    fit = pyaft.glmnet(formula, TRAIN, lambda_=S, unpenalized=[used])
    assert np.count_nonzero(fit.coef(S)) == 4
    assert_allclose(fit.predict(NEW[["sex", "site"]], S), fit.predict(NEW, S))


def test_what_is_needed_depends_on_lambda():
    fit = pyaft.glmnet(FORMULA, TRAIN, lambda_=[S, 1e-4])
    assert_array_equal(fit.predict(NEW[["time"]], S), np.zeros(len(NEW)))
    with pytest.raises(ValueError, match=r"there is no column 'age', 'site'\."):
        fit.predict(NEW.drop(columns=["age", "site"]), 1e-4)
    with pytest.raises(ValueError, match="there is no column 'rs5'"):
        fit.coef(S / 2, exact=True, data=TRAIN.drop(columns="rs5"))


@pytest.mark.parametrize("estimator", [GehanAFT, CoxPH, AdditiveHazards])
def test_estimators(estimator):
    fit = estimator(S, unpenalized=USED).fit(TRAIN.iloc[:, 2:], Y[:150])
    assert_allclose(fit.predict(NEW[USED]), fit.predict(NEW))
    assert fit.score(NEW[USED], Y[150:]) == fit.score(NEW, Y[150:])
    with pytest.raises(ValueError, match=r"yet now missing:\n- rs1\n$"):
        fit.predict(NEW[["sex", "rs0"]])


def test_a_variant_in_an_unselected_term(tmp_path):
    table = pyaft.cbind(OUTCOME, CLINIC, opened(tmp_path / "x.bed"))
    fit = pyaft.glmnet("Surv(time, status) ~ rs0 + rs1 * age", table, lambda_=S, unpenalized=["rs0"])
    for new in (table[:, ["rs0"]], CALLS[["rs0"]]):
        assert_allclose(fit.predict(new, S), FILLED["rs0"] * fit.coef(S)["rs0"])


@four_models
def test_a_cohort_is_validated_without_most_of_many_genes(model):
    frame = pyaft.datasets.load("nki70")
    fit = model.path("Surv(time, status) ~ .", data=frame[:96], lambda_=S, unpenalized=["PRC1"])
    some = frame[96:][["time", "status", "PRC1"]]
    assert_allclose(*(pyaft.validate(fit, data=new, s=S).scores for new in (some, frame[96:])))
