"""formulaic's objects keep its meaning, and a formula string borrows its contrasts and splines."""

import math
import pickle

import anndata
import formulaic
import numpy as np
import pandas as pd
import pytest
from formulaic import Formula, model_matrix
from formulaic.transforms import stateful_transform
from numpy.testing import assert_allclose
from scipy import sparse

import pyaft
from pyaft import DataWarning, Surv
from pyaft.estimators import CoxPH

FRAME = pyaft.datasets.load("veteran").assign(site=lambda frame: np.array(["b", "C", "a"])[np.arange(len(frame)) % 3])
FRAME = FRAME.rename(index="P{}".format).assign(**{"months ill": FRAME["diagtime"].to_numpy()})
Y, SURV = "Surv(time, status) ~ ", Surv(FRAME["time"], FRAME["status"])
TIMES, LIMIT = [30, 100], 60


def halved(values):
    return values / 2


@stateful_transform
def above_median(values, _state=None):
    return (values > _state.setdefault("median", float(np.median(values)))).astype(float)


def reloaded(fit):
    return pickle.loads(pickle.dumps(fit))


@pytest.mark.parametrize(
    "right",
    [
        "karno + site + celltype",
        "scale(age) + np.log(karno) + {age ** 2} + `months ill`",
        "halved(age) + above_median(karno) + I(age > LIMIT) + {karno * math.pi}",
        "C(celltype, contr.sum) * karno + bs(age, df=4, extrapolation='clip')",
        "site:celltype + poly(age, 2)",
        "karno:site + C(trt, contr.treatment(2)) + np.sqrt(`months ill`)",
    ],
)
def test_a_formula_gives_formulaics_columns(right):
    matrix = model_matrix(right, FRAME, context=globals())
    columns = pd.DataFrame(matrix).drop(columns="Intercept")
    want, fit = pyaft.coxph(columns, SURV), pyaft.coxph(Formula(Y + right), FRAME)
    pd.testing.assert_series_equal(fit.coef(), want.coef(), rtol=1e-8)
    assert_allclose(reloaded(fit).predict(FRAME[40:43]), want.predict(columns[40:43]), rtol=1e-8)
    assert math.isfinite(fit.concordance)


@pytest.mark.parametrize("name", ["coxph", "aftsrr", "ahaz", "glmnet", "penAFT_cv", "tune_ahazpen"])
def test_a_formula_has_our_special_terms(name):
    extra = " + cluster(diagtime)" if name in ("coxph", "aftsrr", "ahaz") else ""
    options = {"random_state": 1} if "_" in name else {"lambda_": 0.01} if name == "glmnet" else {}
    right = f"karno + age + strata(trt, prior) + offset(age / 1e4){extra}"
    got, want = (
        getattr(pyaft, name)(formula=kind(f"Surv(time / 7, status == 1) ~ {right}"), data=FRAME, **options)
        for kind in (Formula, str)
    )
    assert_allclose(got.summary(), want.summary())
    assert_allclose(reloaded(got).survfit(FRAME[:3]).at([4, 9]), want.survfit(FRAME[:3]).at([4, 9]))
    assert_allclose(*(pyaft.validate(each, data=FRAME[::2]).scores for each in (reloaded(got), want)))


def test_competing_risks_and_curves():
    frame, formula = pyaft.datasets.load("mgus2"), "Crisk(time, status, failcode=2) ~ sex"
    assert_allclose(pyaft.crr(Formula(formula), frame).coef(), pyaft.crr(formula, frame).coef())
    got, want = (
        pyaft.survfit(Formula(Y + "{age > LIMIT} + trt"), FRAME),
        pyaft.survfit(Y + "I(age > 60) + trt", FRAME),
    )
    assert_allclose(got.table, want.table)
    assert pyaft.survdiff(Formula(Y + "site + strata(trt)"), FRAME).df == 2


def test_gaps_drop_rows_in_training_and_give_nan_in_predictions():
    frame = FRAME.assign(age=FRAME["age"].mask(FRAME.index == "P0"), site=["rare", None, *FRAME["site"][2:]])
    formula = Formula(Y + "scale(age) + site")
    with pytest.warns(DataWarning, match="Dropped 2 rows"):
        fit = pyaft.coxph(formula, frame)
    assert_allclose(fit.loglik, pyaft.coxph(formula, frame[2:]).loglik)
    assert fit.predict(frame[1:4]).isna().tolist() == [True, False, False]
    with pytest.raises(ValueError, match=r"In site: there are levels that the fit has not seen: 'rare'"):
        fit.predict(frame[:1])
    with pytest.raises(ValueError, match="no column 'age'"):
        fit.predict(frame[2:].drop(columns="age"))


def test_each_fold_learns_its_own_transforms():
    def by_hand(formula, data):
        return pyaft.coxph(formula, data)

    formula = Formula(Y + "above_median(karno) + bs(age, df=4, extrapolation='clip') + celltype")
    got, want = (pyaft.validate(formula, FRAME, model, 4, random_state=1) for model in (pyaft.coxph, by_hand))
    assert_allclose(got.predictions, want.predictions, atol=1e-8)
    leaky = model_matrix(formula.rhs, FRAME, context=globals()).iloc[:, 1:]
    assert not np.allclose(pyaft.validate(leaky, SURV, pyaft.coxph, 4, random_state=1).predictions, got.predictions)


def test_compare_and_selection_take_formulas():
    models = {"object": Formula("halved(karno) + age"), "string": "~ karno + age"}
    for whole in (Y + "karno", Formula(Y + "karno")):
        table = pyaft.compare(whole, FRAME, models, splits=2, random_state=0)
        assert table.loc["object", "concordance"] == pytest.approx(table.loc["string", "concordance"])
    assert pyaft.stabsel(Formula(Y + "halved(karno) + age + site + trt"), FRAME, q=1, B=5, random_state=0).selected == [
        "halved(karno)"
    ]


def test_a_screen_keeps_an_interaction_beside_its_main_effects():
    table = pyaft.coxph(Formula(Y + "karno * celltype + age"), FRAME, univariate=True).summary()
    assert_allclose(table, pyaft.coxph(Y + "karno * celltype + age", FRAME, univariate=True).summary())
    with pytest.raises(ValueError, match=r"beside its main effects\. Add 'age', 'karno'"):
        pyaft.coxph(Formula(Y + "karno:age"), FRAME, univariate=True)


def test_a_model_spec_keeps_what_it_has_learned():
    spec = model_matrix("scale(age) + celltype", FRAME[:100]).model_spec
    specs = formulaic.ModelSpecs(lhs=formulaic.ModelSpec(Formula(Y + "1").lhs), rhs=spec)
    want = pyaft.coxph(Y + "age + celltype", FRAME).coef()["age"] * FRAME["age"][:100].std()
    assert pyaft.coxph(specs, FRAME).coef()["scale(age)"] == pytest.approx(want)


@pytest.mark.parametrize("output", ["pandas", "numpy", "sparse"])
def test_a_model_matrix_has_terms_and_predicts_from_a_raw_table(output):
    matrix = model_matrix("halved(karno) + scale(age) + celltype", FRAME, output=output, context=globals())
    bare = matrix.toarray() if sparse.issparse(matrix.__wrapped__) else np.array(matrix, float)
    options = {"lambda_": 0.02, "tol": 1e-8, "penalty": "SG", "alpha": 0}
    fit = reloaded(pyaft.glmnet(matrix, SURV, groups="terms", unpenalized=["halved(karno)"], **options))
    want = pyaft.glmnet(bare, SURV, groups=[0, 1, 2, 3, 3, 3], unpenalized=[1], **options)
    assert fit.coef(0.02).index.tolist() == list(matrix.model_spec.column_names)
    assert fit.coef(0.02)["Intercept"] == 0
    for new in (FRAME, matrix, bare, pd.DataFrame(bare, columns=matrix.model_spec.column_names)):
        assert_allclose(fit.predict(new, 0.02), want.predict(bare, 0.02), atol=1e-6)
    assert_allclose(fit.predict(FRAME[5:6], 0.02), want.predict(bare[5:6], 0.02), atol=1e-6)
    assert pyaft.validate(matrix, SURV, folds=3, unpenalized=["celltype"], random_state=0).sizes.min() >= 3
    assert CoxPH(0.02).fit(matrix, SURV).score(matrix, SURV) > 0.7


@pytest.mark.parametrize(
    ("name", "columns"),
    [  # R's contr.sum(4), contr.helmert(4) and contr.poly(4)
        ("contr.sum", [[1, 0, 0, -1], [0, 1, 0, -1], [0, 0, 1, -1]]),
        ("contr.helmert", [[-1, 1, 0, 0], [-1, -1, 2, 0], [-1, -1, -1, 3]]),
        ("contr.poly", np.array([[-3, -1, 1, 3], [1, -1, -1, 1], [-1, 3, -3, 1]]) / np.sqrt([[20], [4], [20]])),
    ],
)
def test_a_string_has_rs_contrasts(name, columns):
    fit, coded = pyaft.coxph(f"{Y}C(celltype, {name})", FRAME), np.transpose(columns)[FRAME["celltype"].cat.codes]
    assert_allclose(fit.coef(), pyaft.coxph(coded, SURV).coef())
    assert_allclose(reloaded(fit).predict(FRAME[:1]), coded[:1] @ fit.coef())
    drawn = (pyaft.coxph(Y + right, FRAME).plot_nomogram(100) for right in (f"C(celltype, {name})", "celltype"))
    assert_allclose(*([text.get_position() for text in ax.texts] for ax in drawn), atol=1e-6)


@pytest.mark.parametrize("term", ["cr(age, df=4, constraints='center')", "cc(age, df=3, constraints='center')"])
def test_a_string_has_formulaics_splines(term):
    fit, columns = pyaft.coxph(Y + term, FRAME), np.array(model_matrix(f"0 + {term}", FRAME))
    assert_allclose(fit.coef(), pyaft.coxph(columns, SURV).coef())
    assert_allclose(reloaded(fit).predict(FRAME[:2]), columns[:2] @ fit.coef())


def test_a_string_runs_no_python():
    with pytest.raises(ValueError, match=r"no function halved\(\)"):
        pyaft.coxph(Y + "halved(age)", FRAME)


@pytest.mark.parametrize(
    ("formula", "complaint"),
    [
        ("karno + age", "A formula looks like"),
        ("time + status ~ age", "left side of the formula must be Surv"),
        (Y + "age | karno", r"without a \|"),
        (Y + "unheard(age)", "unheard"),
        (Y + "agee", "agee"),
        (Y + "age:strata(trt)", "cannot be in an interaction"),
    ],
)
def test_a_bad_formula_is_refused_by_name(formula, complaint):
    with pytest.raises(ValueError, match=complaint):
        pyaft.coxph(Formula(formula), FRAME)


def test_a_model_matrix_may_order_its_columns_otherwise_than_its_terms():
    matrix = model_matrix("karno + age + celltype + karno:site", FRAME, cluster_by="numerical_factors")
    got, want = (pyaft.glmnet(x, SURV, lambda_=0.01) for x in (matrix, pd.DataFrame(matrix)))
    pd.testing.assert_series_equal(got.coef(0.01), want.coef(0.01))
    assert_allclose(got.predict(FRAME), want.predict(pd.DataFrame(matrix)))


def test_a_model_matrix_keeps_its_transforms_whatever_the_names():
    matrix, scale = model_matrix("scale(`months ill`) + {(age - karno).abs()}", FRAME), halved
    fit = reloaded(pyaft.glmnet(matrix, SURV, lambda_=0.001))
    assert scale(2) == 1  # the caller's function is not the one that made the matrix
    assert_allclose(fit.predict(FRAME[:4]), fit.predict(matrix)[:4])


@pytest.mark.parametrize("output", ["pandas", "sparse"])
@pytest.mark.parametrize("term", ["scale(age)", "bs(age, df=4)", "C(site, contr.poly)"])
def test_new_rows_that_were_coded_by_themselves(term, output):
    matrix, new = model_matrix(term, FRAME, output=output), FRAME[:30]
    fit = reloaded(pyaft.glmnet(matrix, SURV, lambda_=0.001))
    assert_allclose(fit.predict(matrix.model_spec.get_model_matrix(new)), fit.predict(new))
    with pytest.warns(DataWarning, match="coded by what its own rows taught"):
        fit.predict(model_matrix(term, new.replace({"site": {"C": "c"}}), output=output))


@pytest.mark.parametrize("term", ["{age - age.mean()}", "I(age > age.median())", "age.rank()", "{age / age.max()}"])
def test_a_term_that_depends_on_the_other_rows(term):
    fit = reloaded(pyaft.coxph(Formula(Y + term), FRAME))
    with pytest.warns(DataWarning, match="depends on the other rows"):
        fit.predict(FRAME[:1])


@pytest.mark.parametrize(
    "formula", ["Surv(time, prior == 0) ~ age", Y + "I(prior > 0)", Y + "age + strata(prior.isin([0]))"]
)
def test_a_comparison_that_hides_a_gap(formula):
    frame = FRAME.assign(prior=FRAME["prior"].mask(np.arange(len(FRAME)) < 3))
    with pytest.warns(DataWarning, match="has a value in 3 rows with a gap in 'prior'"):
        assert pyaft.coxph(Formula(formula), frame).nobs == len(FRAME)
    assert pyaft.coxph(Formula(Y + "I(prior.fillna(0) > 0)"), frame).nobs == len(FRAME)


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_nullable_columns_with_gaps_under_any_index(backend):
    frame = FRAME.assign(site=[None, *FRAME["site"][1:]]).set_index("trt", append=True)
    with pytest.warns(DataWarning, match="Dropped 1 row"):
        fit = pyaft.coxph(Formula(Y + "scale(age) + site"), frame.convert_dtypes(dtype_backend=backend))
    assert_allclose(fit.loglik, pyaft.coxph(Y + "age + site", FRAME[1:]).loglik)


def test_a_term_may_use_the_callers_own_table():
    frame = FRAME.reset_index(drop=True).sort_values("time")
    got, want = pyaft.coxph(Formula(Y + "I(age * frame.karno)"), frame), pyaft.coxph(Y + "I(age * karno)", frame)
    assert_allclose(got.coef(), want.coef())


def test_plain_columns_of_a_wide_table_beside_python():
    genes = ["karno", "age", "diagtime"]
    wide = anndata.AnnData(FRAME[genes].to_numpy(float), FRAME.drop(columns=genes), pd.DataFrame(index=genes))
    formula = Formula(Y + "karno + scale(diagtime) + age * site")
    assert_allclose(*(pyaft.coxph(formula, data).predict(data) for data in (wide, FRAME)))


def test_a_model_spec_keeps_its_options():
    spec = formulaic.ModelSpec.from_spec(Formula(Y + "site"), ensure_full_rank=False)
    assert pyaft.glmnet(spec, FRAME, lambda_=0.1).coef(0.1).index.tolist() == ["site[C]", "site[a]", "site[b]"]


def test_narrow_integers_do_not_overflow():
    frame = FRAME.astype({"age": "int8", "karno": "int8"})
    got, want = pyaft.coxph(Formula(Y + "age * karno + {age ** 2}"), frame), Y + "age * karno + I(age^2)"
    assert_allclose(got.predict(frame), pyaft.coxph(want, FRAME).predict(FRAME))


@pytest.mark.filterwarnings("ignore::pyaft.DataWarning")
def test_a_numeric_level_that_a_fold_lacks_gets_no_prediction():
    frame = FRAME.assign(trt=[9, *FRAME["trt"][1:]])
    got, want = (
        pyaft.validate(kind(Y + "age + C(trt)"), frame, pyaft.coxph, 3, random_state=0) for kind in (Formula, str)
    )
    assert got.predictions.isna().sum() == 1
    assert_allclose(got.predictions, want.predictions)
