"""Formulas and DataFrames, for every model."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft import Surv
from pyaft.data.study import from_formula
from tests.support import assert_same_path, every_model, hazard_models, recorded, short_grid

VETERAN = pyaft.datasets.load("veteran")
LUNG = pyaft.datasets.load("lung")
ALL = "Surv(time, status) ~ ."
S = 0.01


def fitted(model, formula=ALL, frame=VETERAN, **options):
    return model.path(formula, data=frame, lambda_=S, **options)


def study_of(right, frame=VETERAN):
    return from_formula(f"Surv(time, status) ~ {right}", frame, {}, None)


@pytest.mark.parametrize(("right", "want"), recorded("more")["matrices"].items(), ids=lambda value: str(value)[:40])
def test_the_matrix_is_rs(right, want):
    # model.matrix(~ right, veteran)[seq(1, 137, 17), -1]
    frame = VETERAN.assign(cell=VETERAN["celltype"].astype(str))
    study = study_of(right, frame)
    assert_allclose(study.matrix.values[::17], want, atol=1e-9)
    assert_allclose(study.schema.read(frame.iloc[::17]).matrix.values, want, atol=1e-9)


@pytest.mark.parametrize(
    ("right", "names"),
    [
        (
            "celltype + factor(trt)",
            ["celltype[T.smallcell]", "celltype[T.adeno]", "celltype[T.large]", "factor(trt)[T.2]"],
        ),
        ("karno:age + age - 1", ["age", "karno:age"]),
        (". - celltype - trt - prior + I(age^2)", ["karno", "diagtime", "age", "I(age^2)"]),
        ("(. - celltype - trt - prior - diagtime)^2", ["karno", "age", "karno:age"]),
        ("poly(age, 2) + np.log(karno)", ["poly(age, 2)[1]", "poly(age, 2)[2]", "np.log(karno)"]),
        (". - diagtime - age + strata(trt, celltype) + offset(prior / 100)", ["karno"]),
    ],
)
def test_names_and_order(right, names):
    assert list(study_of(right).schema.names) == names


def test_text_levels_sort_without_regard_to_case():
    frame = VETERAN.assign(arm=np.resize(["b", "C", "a"], 137))
    assert list(study_of("arm", frame).schema.names) == ["arm[T.b]", "arm[T.C]"]


def test_a_formula_sees_the_callers_constants():
    cutoff = 60
    study = study_of("I(age > 60)")
    fit = pyaft.glmnet("Surv(time, status) ~ I(age > cutoff)", VETERAN, lambda_=0)
    assert_array_equal(fit.schema.read(VETERAN).matrix.values, study.matrix.values)
    assert fit.schema.coding.memory.constants == {"cutoff": cutoff}


@every_model
def test_formula_frame_and_matrix_agree(model):
    y, columns = Surv(VETERAN["time"], VETERAN["status"]), VETERAN.iloc[:, 2:]
    formula = fitted(model)
    as_frame = model.fit(columns, y, lambda_=S)
    assert as_frame.coef(S).equals(formula.coef(S))
    dummies = pd.get_dummies(columns, drop_first=True).iloc[:, [0, 5, 6, 7, 1, 2, 3, 4]].to_numpy(float)
    assert_same_path(model.fit(dummies, y, lambda_=S), formula, 1e-6)


@every_model
@pytest.mark.parametrize(
    "left",
    [
        "Surv(event = status > 0, time = time)",
        "Surv(span, words == 'dead')",
        "Surv(time * 1, status + 1, type='right')",
    ],
)
def test_responses(model, left):
    frame = VETERAN.assign(
        span=pd.to_timedelta(VETERAN["time"], "D"), words=np.where(VETERAN["status"], "dead", "alive")
    )
    assert_same_path(
        fitted(model, f"{left} ~ karno + age", frame), fitted(model, "Surv(time, status) ~ karno + age"), 1e-9
    )


@every_model
def test_column_types_and_polars(model):
    base = VETERAN.assign(celltype=VETERAN["celltype"].astype(object), prior=VETERAN["prior"] > 0)
    want = fitted(model, frame=base)
    typed = base.astype({"celltype": "string", "prior": "boolean", "age": "Int64", "karno": "Float64", "status": bool})
    polars = pl.DataFrame({name: column.tolist() for name, column in base.items()})
    for frame in (typed, base.astype(object), polars, polars.with_columns(pl.col("celltype").cast(pl.Categorical))):
        fit = fitted(model, frame=frame)
        assert fit.coef(S).equals(want.coef(S))
        assert_allclose(fit.predict(frame, S), want.predict(base, S))


@every_model
def test_any_name_works(model):
    names = {"karno": "ph.karno", "age": "age (years)", "diagtime": "2nd+", "trt": "class", "prior": 7}
    frame = VETERAN.rename(columns=names)
    assert_same_path(fitted(model, frame=frame), fitted(model), 0)
    fit = fitted(model, "Surv(time, status) ~ log(ph.karno) + `age (years)`:class + `2nd+` + `7`", frame)
    assert list(fit.coef(S).index) == ["log(ph.karno)", "2nd+", "7", "age (years):class"]


@hazard_models
@short_grid
def test_the_dot_leaves_out_columns_with_a_role(model):
    frame = VETERAN[["time", "status", "karno", "age", "trt"]].assign(
        w=2.0, o=0.001, fold=np.arange(137) % 3, who=np.arange(137)
    )
    cv = model.tuned(
        ALL, data=frame, weights=frame["w"], offset="o", strata="trt", foldid="fold", id="who", **model.short()
    )
    assert list(cv.coef().index) == ["karno", "age"]
    assert_allclose(cv.predict(frame), frame[["karno", "age"]] @ cv.coef() + 0.001)
    assert cv.predict(frame, type="survival", times=[100]).notna().all().all()


@every_model
def test_terms_can_be_unpenalized_or_groups(model):
    fit = model.path(
        "Surv(time, status) ~ celltype + factor(trt) + karno",
        data=VETERAN,
        unpenalized=["celltype", "trt"],
        **model.short(),
    )
    assert (fit.coef().iloc[:, 0] != 0).tolist() == [True] * 4 + [False]
    grouped = model.path(ALL, data=VETERAN, **model.penalty(0, "terms"), **model.short(20, 0.05)).coef()
    assert set((grouped.filter(like="celltype", axis=0) != 0).sum()) == {0, 3}


@every_model
def test_incomplete_rows_are_dropped_from_everything(model):
    frame = LUNG.set_axis([f"p{k}" for k in range(228)])
    formula, folds = (
        "Surv(time, status) ~ . - inst - meal.cal - pat.karno + I(wt.loss > 5) - wt.loss",
        np.arange(228) % 4,
    )
    with pytest.warns(
        pyaft.DataWarning, match=r"Dropped 15 rows of 228 with missing values \(wt.loss: 14, ph.ecog: 1, ph.karno: 1\)"
    ) as caught:
        cv = model.tuned(formula, data=frame, foldid=folds, lambda_=[0.02, 1e-4])
    assert len(caught) == 1
    whole = frame[["wt.loss", "ph.ecog", "ph.karno"]].notna().all(axis=1).to_numpy()
    assert_array_equal(cv.dropped_rows, np.flatnonzero(~whole))
    assert_array_equal(
        cv.curve.mean, model.tuned(formula, data=frame[whole], foldid=folds[whole], lambda_=[0.02, 1e-4]).curve.mean
    )
    for predicted in (cv.predict(frame, 1e-4), cv.predict(frame, 1e-4, "survival", times=[100])[100]):
        assert predicted.index.equals(frame.index)
        assert_array_equal(predicted.notna(), whole)
    with pytest.raises(ValueError, match="is missing"):
        model.path(formula, data=frame, na_action="raise")


def test_terms_are_evaluated_before_rows_are_dropped():
    with pytest.warns(pyaft.DataWarning):
        study = study_of("scale(age) + meal.cal", LUNG)
    assert_allclose(study.matrix.values[:, 0], ((LUNG["age"] - LUNG["age"].mean()) / LUNG["age"].std())[study.kept])


@every_model
def test_new_data_use_the_training_coding(model):
    fit = fitted(
        model, "Surv(time, status) ~ celltype + scale(age) + ns(karno, 3) + factor(trt) + I(diagtime - mean(diagtime))"
    )
    new = (
        VETERAN.iloc[[120, 3], ::-1]
        .drop(columns=["time", "status"])
        .astype({"celltype": str, "trt": float})
        .assign(extra="x")
    )
    assert_allclose(fit.predict(new, S), fit.predict(VETERAN, S)[[120, 3]])
    assert_allclose(fit.predict(VETERAN.iloc[3], S), fit.predict(new, S)[[3]])
    with pytest.raises(ValueError, match="no column 'age'"):
        fit.predict(new.drop(columns="age"), S)
    with pytest.raises(ValueError, match=r"'celltype' has the unseen level 'Large'.*Did you mean 'large'"):
        fit.predict(new.assign(celltype="Large"), S)
    with pytest.raises(TypeError, match="must be a DataFrame"):
        fit.predict(np.zeros((1, 9)), S)


@hazard_models
def test_an_unseen_stratum_is_named(model):
    fit = fitted(model, "Surv(time, status) ~ karno + strata(trt, prior)")
    with pytest.raises(ValueError, match="unseen level 'trt=3, prior=0'"):
        fit.survfit(VETERAN.iloc[:1].assign(trt=3))


NUMBERS = [f"{k / 7:.2f}" for k in range(137)]


@every_model
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["<0.1", *NUMBERS[1:]], "holds numbers, with cells such as '<0.1'. Only if all such cells mean missing"),
        (np.resize(["0", "1", "1", "n/a"], 137), "cells such as 'n/a'"),
        ([cell.replace(".", ",") for cell in NUMBERS], 'decimal=","'),
        ([f"{1000 + k:,}" for k in range(137)], 'thousands="," if it is 1250'),
        ([f"P{k:03}" for k in range(137)], "looks like an identifier.*'P000'"),
        (np.resize([f"0{k}/02/2021" for k in range(1, 9)], 137), "holds dates such as '01/02/2021'"),
        (pd.date_range("2020-01-01", periods=137), "holds dates such as '2020-01-01"),
    ],
    ids=["stray", "gap word", "commas", "thousands", "identifier", "text dates", "dates"],
)
def test_text_that_is_not_a_factor(model, cells, message):
    frame = VETERAN.assign(odd=cells)
    with pytest.raises(ValueError, match=f"'odd'.*{message}.*drop it"):
        fitted(model, frame=frame)
    assert study_of("factor(odd)", frame).matrix.shape[1] == frame["odd"].nunique() - 1


@every_model
def test_twin_levels_get_a_warning(model):
    with pytest.warns(pyaft.DataWarning, match="differ only in case or spaces .*'male', 'Male '"):
        fitted(model, frame=VETERAN.assign(sex=np.resize(["male", "Male ", "female"], 137)))


@every_model
@pytest.mark.parametrize(
    ("formula", "frame", "message"),
    [
        (ALL, VETERAN.assign(status=np.where(VETERAN["status"], "dead", "alive")), 'status == "dead"'),
        (ALL, VETERAN.assign(status=np.arange(137) % 3), "status == 2"),
        (ALL, VETERAN.rename(columns={"trt": "age"}), "duplicate column names: 'age'"),
        (ALL, pd.read_csv(io.StringIO(VETERAN.to_csv(sep=";", index=False))), "right sep="),
        (ALL, VETERAN.rename(columns={"time": " Time"}), "Did you mean ' Time'"),
        ("Surv(time, status) ~ karnno", VETERAN, "Did you mean 'karno'"),
        ("Surv(time, status) ~ . - agee", VETERAN, "Did you mean 'age'"),
        ("Surv(time, status) ~ lgo(age)", VETERAN, "no function lgo()"),
        ("Surv(time, status) ~ age karno", VETERAN, "cannot be read"),
        ("Surv(time, status) ~ age > 5", VETERAN, "wrap it in I()"),
        ("Surv(time, status) ~ age:strata(trt)", VETERAN, "cannot be in an interaction"),
        ("Surv(time, status) ~ log(prior)", VETERAN, "infinite value in column 'log(prior)'"),
        ("Surv(time, status) ~ 1", VETERAN, "no columns"),
        ("time ~ age", VETERAN, "must be Surv(time, status)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes(model, formula, frame, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        fitted(model, formula, frame)


def test_another_kind_of_a_rare_mutation_is_no_surprise():
    def read_with_a_third_value(carriers):
        gene = np.where(np.arange(137) < carriers, "missense", "WT")
        schema = study_of('I(gene != "WT")', VETERAN.assign(gene=gene)).schema
        return schema.read({"gene": ["WT", "nonsense"]}).matrix.values.ravel().tolist()

    assert read_with_a_third_value(3) == [0, 1]
    with pytest.warns(pyaft.DataWarning, match="has 'nonsense', which does not match 'WT'"):
        read_with_a_third_value(60)


def test_weights_in_another_order_are_refused():
    with pytest.raises(ValueError, match="index in another order"):
        pyaft.glmnet(ALL, VETERAN, weights=VETERAN["age"].sort_values())


def test_thousands_of_terms_written_out():
    frame = pyaft.simulate.logistic_aft(20, 5000, random_state=0).to_frame()
    study = study_of(" + ".join(frame.columns[2:]), frame)
    assert study.schema.coding.terms == list(frame.columns[2:])  # plain names, which bypass evaluation
    assert_array_equal(study.matrix.values, frame.iloc[:, 2:])


@every_model
def test_a_spreadsheets_csv(model):
    text = "\ufeff" + VETERAN.assign(prior=np.where(VETERAN["prior"], "TRUE", "FALSE")).to_csv(
        index=False, lineterminator="\r\n"
    )
    frame = pd.read_csv(io.BytesIO((text.replace("\r\n", ",\r\n") + ",,,,,,,,\r\n").encode()))
    with pytest.warns(pyaft.DataWarning) as caught:
        fit = fitted(model, frame=frame)
    assert (fit.nobs, fit.nvars) == (137, 8)
    assert "Unnamed: 8" in str(caught[0].message)
