"""Genotypes, cbind, AnnData and sliced arrays give the answers of a frame that holds the same numbers."""

import pickle
import tracemalloc

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import cross_val_score

import pyaft
from pyaft import Surv, cbind
from pyaft.estimators import CoxPH
from pyaft.matrix import sliced
from pyaft.matrix.base import Execution
from pyaft.matrix.storage import as_matrix
from tests.plink_files import CALLS, CLINIC, FILLED, IDS, NAMES, OUTCOME, SAMPLES, Y, opened, write
from tests.support import four_models, short_grid

DOT = "Surv(time, status) ~ ."
WHOLE = pd.concat([OUTCOME, CLINIC, FILLED], axis=1)
FOLDS = np.arange(SAMPLES) % 3
SHUFFLE = np.random.default_rng(1).permutation(SAMPLES)
# anndata 0.12 sets options that pandas 3 deprecates.
pytestmark = pytest.mark.filterwarnings("ignore:The '(future.infer_string|mode.chained_assignment)' option")
SHORT = {"nlambda": 6, "lambda_min_ratio": 0.2}


@pytest.fixture(scope="module")
def genotypes(tmp_path_factory):
    return opened(tmp_path_factory.mktemp("wide") / "x.bed")


@pytest.fixture(scope="module")
def table(genotypes):
    return cbind(OUTCOME, CLINIC, genotypes[SHUFFLE])


def nomogram_marks(fit, data):
    ax = fit.plot_nomogram([0.1], s=0.1, data=data)
    return np.concatenate([text.get_position() for text in ax.texts])


def filled_by(rows, weights=None):
    means = np.ma.average(np.ma.masked_invalid(CALLS.to_numpy()[rows]), axis=0, weights=weights)
    return CALLS.fillna(pd.Series(means.data, NAMES))


@four_models
def test_a_fit_and_its_saved_predictions_use_the_weighted_training_mean(model, genotypes):
    weights = np.linspace(0.2, 2, 150) if model.name != "least_squares" else None
    x, plain = cbind(CLINIC, genotypes), CLINIC.join(filled_by(slice(150), weights))
    options = model.short() | {"unpenalized": ["age", "sex"], "tol": 1e-9}
    options |= {} if weights is None else {"weights": weights}
    fit, expected = model.fit(x[:150], Y[:150], **options), model.fit(plain[:150], Y[:150], **options)
    assert list(fit.coef().index) == list(expected.coef().index)
    assert_allclose(fit.coef(), expected.coef(), atol=1e-5)
    fit, s = pickle.loads(pickle.dumps(fit)), fit.lambda_[-1]
    pd.testing.assert_series_equal(
        fit.predict(x[150:], s), expected.predict(plain[150:], s), atol=1e-4, check_names=False
    )
    assert_allclose(fit.survfit(x[150:], s).eta, expected.survfit(plain[150:], s).eta, atol=1e-4)
    assert_allclose(fit.coef(1.1 * s, exact=True, x=x[:150]), expected.coef(1.1 * s, exact=True), atol=1e-5)


@short_grid
@pytest.mark.parametrize("penalty", ["EN", "adaptive"])
def test_each_cox_fold_has_its_own_means(genotypes, penalty):
    options = {"lambda_": [0.1, 0.05], "tol": 1e-9, "penalty": penalty}
    cv = pyaft.cv_glmnet(genotypes, Y, foldid=FOLDS, keep=True, **options)
    for fold in range(3):
        train = fold != FOLDS
        alone = pyaft.glmnet(
            genotypes[train] if penalty == "adaptive" else filled_by(train)[train], Y[train], **options
        )
        assert_allclose(np.asarray(cv.fit_preval)[~train], alone.predict(filled_by(train)[~train]), atol=1e-6)


@short_grid
@pytest.mark.parametrize("tuned", [pyaft.penAFT_cv, pyaft.penWLS_cv])
def test_each_aft_fold_has_its_own_means(genotypes, tuned):
    options = {"lambda_": [0.05 if tuned is pyaft.penAFT_cv else 5e-4], "tol": 1e-9, "foldid": 1 * (FOLDS == 0)}
    found, plain = tuned(genotypes, Y, **options), tuned(filled_by(FOLDS != 0), Y, **options)
    assert_allclose(found.cv_err_obj[1], plain.cv_err_obj[1], rtol=1e-6)
    assert not np.allclose(found.cv_err_obj[0], plain.cv_err_obj[0], rtol=1e-6)


@short_grid
def test_each_additive_fold_has_its_own_means(genotypes):
    halves, lambdas, scores = FOLDS == 0, [0.05], []
    for train in (halves, ~halves):
        x = filled_by(train)
        beta = pyaft.ahazpen(Y[train], x[train], lambda_=lambdas, tol=1e-9).coef(0.05).to_numpy()
        held = pyaft.ahaz(Y[~train], x[~train])
        scores.append(beta @ np.asarray(held.D) @ beta - 2 * beta @ np.asarray(held.d))
    cv = pyaft.tune_ahazpen(Y, genotypes, lambda_=lambdas, tol=1e-9, foldid=1 * halves)
    assert_allclose(cv.tunem, np.mean(scores), rtol=1e-6)


def test_a_function_of_x_sees_its_folds_means(genotypes):
    seen = []
    pyaft.cv_glmnet(genotypes, Y, foldid=FOLDS, lambda_=[9, 8], exclude=lambda x: seen.append(x) or [])
    (first,) = [x for x in seen if len(x) == np.sum(FOLDS != 2)]
    assert_allclose(first, filled_by(FOLDS != 2)[FOLDS != 2])


@pytest.mark.parametrize("function", [pyaft.coxph, pyaft.aftsrr, pyaft.ahaz, pyaft.crr])
def test_unpenalized_fits(function, table):
    formula = f"{'Crisk' if function is pyaft.crr else 'Surv'}(time, status) ~ rs2 + log(age) + rs0 + sex"
    fit, expected = pickle.loads(pickle.dumps(function(formula, data=table))), function(formula, data=WHOLE)
    pd.testing.assert_frame_equal(pd.DataFrame(fit.summary()), pd.DataFrame(expected.summary()))
    assert_allclose(fit.predict(table[:30], type="lp"), expected.predict(WHOLE[:30], type="lp"))


def test_the_deviance_of_given_coefficients(genotypes):
    beta = pd.Series(np.linspace(-0.2, 0.2, len(NAMES)), NAMES)
    found = pyaft.coxnet_deviance(y=Y[SHUFFLE], x=genotypes, beta=beta[::-1])
    assert_allclose(found, pyaft.coxnet_deviance(FILLED @ beta, Y))


def test_dropped_rows_do_not_count_in_the_means(genotypes):
    ages = CLINIC["age"].mask(FOLDS == 0)
    with pytest.warns(pyaft.DataWarning, match="Dropped 68 rows"):
        fit = pyaft.coxph(DOT, cbind(OUTCOME, ages, genotypes[:, :3]))
    plain = pd.concat([OUTCOME, ages, filled_by(FOLDS != 0).iloc[:, :3]], axis=1).dropna()
    assert_allclose(fit.coef(), pyaft.coxph(DOT, plain).coef())


@pytest.mark.parametrize(
    "answer",
    [
        lambda data: pyaft.coxph(DOT, data, univariate=True).summary(),
        lambda data: pyaft.cox_zph(pyaft.coxph("Surv(time, status) ~ age + rs1", data), data=data),
        lambda data: pyaft.glmnet(DOT + " - rs0 + strata(sex)", data, penalty="MCP", **SHORT).coef(),
        lambda data: pyaft.glmnet(DOT, data, alpha=0, **SHORT).coef(),
        lambda data: pyaft.glmnet(DOT, data, relax=True, **SHORT).relaxed.coef(),
        lambda data: pyaft.glmnet(
            DOT, data, penalty="SG", alpha=0, groups={"a": NAMES[:3], "b": NAMES[2:6]}, **SHORT
        ).coef(),
        lambda data: pyaft.ahazpen(DOT, data, penalty="SCAD", nlambda=5, lambda_minf=0.3).coef(),
        lambda data: pyaft.ahazisis(DOT, data, nsis=6, do_isis=False).initRANKorder,
        lambda data: pyaft.ahazisis(DOT, data, nsis=6, tune=pyaft.bic_control()).ISISind,
        lambda data: list(pyaft.assess_glmnet(pyaft.glmnet(DOT, data, **SHORT), data).values()),
        lambda data: pyaft.glmnet(DOT + " + (rs0 + rs1):sex + rs2:rs3", data, **SHORT).predict(data[:20]),
        lambda data: nomogram_marks(pyaft.glmnet(DOT + " - age + poly(age, 2)", data, lambda_=0.1), data),
        lambda data: pyaft.survdiff("Surv(time, status) ~ sex", data).chisq,
    ],
)
def test_other_answers_are_those_of_the_filled_frame(answer, table):
    assert_allclose(np.asarray(answer(table), float), np.asarray(answer(WHOLE), float), atol=1e-7)


@short_grid
@pytest.mark.parametrize(
    "model",
    [
        {"lambda_": [0.06], "model": pyaft.glmnet, "tol": 1e-9},
        lambda formula, data: pyaft.glmnet(formula, data, lambda_=0.06, tol=1e-9),
    ],
)
def test_validation_imputes_within_each_fold(table, model):
    formula = "Surv(time, status) ~ . - age + scale(age)"
    found = pyaft.validate(formula, cbind(table, fold=FOLDS), model=model, folds="fold", s=0.06)
    plain = WHOLE.assign(fold=FOLDS, **filled_by(FOLDS != 0))
    expected = pyaft.validate(formula, plain, model=model, folds="fold", s=0.06)
    assert list(found.predictions.index) == IDS
    assert_allclose(found.predictions[FOLDS == 0], expected.predictions[FOLDS == 0], atol=1e-7)
    assert not np.allclose(found.predictions, expected.predictions, atol=1e-4)


@short_grid
def test_selection_comparison_and_another_cohort(table, genotypes):
    stable = pyaft.stabsel(genotypes, y=Y[SHUFFLE], q=4, B=5, random_state=1)
    assert set(stable.frequency.nlargest(4).index) == set(NAMES[:4])
    split = pyaft.multi_split(DOT, table, B=3, random_state=1, nfolds=3, **SHORT)
    assert (split.pvalues[NAMES[:2]] < 0.05).all()
    models = {"clinic": {"model": pyaft.coxph, "formula": "~ age + sex"}, "all": {"model": "cox", "nfolds": 3} | SHORT}
    scores = pyaft.compare(DOT, table, models=models, splits=2, random_state=1)
    assert scores["concordance"]["all"] > scores["concordance"]["clinic"] + 0.1
    fit, plain = pyaft.glmnet(DOT, table[:150], lambda_=0.05), WHOLE.assign(**filled_by(slice(150)))
    pd.testing.assert_frame_equal(*(pyaft.validate(fit, data=new, s=0.05).scores for new in (table[150:], plain[150:])))


def test_estimators_split_a_wide_table(genotypes):
    scores = cross_val_score(CoxPH(0.05), genotypes, Y, cv=[(np.arange(150), np.arange(150, SAMPLES))])
    plain = filled_by(slice(150))
    assert list(CoxPH(0.05).fit(genotypes, Y).feature_names_in_) == NAMES
    assert_allclose(scores, CoxPH(0.05).fit(plain[:150], Y[:150]).score(plain[150:], Y[150:]))


def test_the_response_and_the_roles_are_matched_by_id(tmp_path):
    numbers = 1001 + np.arange(SAMPLES)
    x = opened(tmp_path / "x.bed", CALLS.set_axis(numbers.astype(str)))[:150]
    rows = WHOLE.set_axis(numbers).iloc[SHUFFLE]
    y, offset = Surv(rows["time"], rows["status"]), rows["age"] / 50
    plain, own = filled_by(slice(150))[:150], CLINIC["age"][:150] / 50
    fit, expected = pyaft.glmnet(x, y, offset=offset, **SHORT), pyaft.glmnet(plain, Y[:150], offset=own, **SHORT)
    assert_allclose(fit.predict(x, newoffset=offset), expected.predict(plain, newoffset=own), atol=1e-9)
    logged = pyaft.penWLS(x, np.log(rows["time"]), rows["status"], lambda_=0.05)
    assert_allclose(logged.coef(), pyaft.penWLS(plain, Y[:150], lambda_=0.05).coef(), atol=1e-9)
    assert_array_equal(cbind(x, rows[["age"]]).to_frame()["age"], CLINIC["age"][:150])
    assert list(x.loc[[1003, 1001]].index) == ["1003", "1001"]
    with pytest.raises(ValueError, match=r"the response lacks 1 sample of x: '1001'"):
        pyaft.glmnet(x, y[rows.index != 1001])


@pytest.mark.parametrize("zeros", ["", "00"])
def test_scores_match_the_response_by_id(tmp_path, zeros):
    numbers = pd.Index(1001 + np.arange(SAMPLES), name="IID")
    x = opened(tmp_path / "x.bed", CALLS.set_axis(zeros + numbers.astype(str)))
    rows = WHOLE.set_axis(numbers).iloc[SHUFFLE]
    y, model = Surv(rows["time"], rows["status"]), CoxPH(0.05).fit(x, Y.replace(index=None))
    risk, age = model.predict(x), CLINIC["age"].to_numpy()
    some = pyaft.metrics.concordance(risk[:90], Y[:90], age[:90])
    assert model.score(x[:90], y, rows["age"]) == pytest.approx(some)
    assert pyaft.assess_glmnet(model.result_, x[:90], y, rows["age"], s=0.05)["C"] == pytest.approx(some)
    labelled = model.result_.predict(x, 0.05)
    for predictions in (labelled, labelled.set_axis(labelled.index.astype("string"))):
        assert pyaft.Cindex(predictions, y) == pytest.approx(pyaft.Cindex(risk, Y))
    assert list(x.loc[1003:1005].index) == [f"{zeros}{number}" for number in (1003, 1004, 1005)]


@pytest.mark.parametrize("zeros", ["", "00"])
@pytest.mark.parametrize(("column", "dtype"), [("IID", int), ("patient", int), ("ID_1", float)])
def test_cbind_notices_numeric_ids_in_any_column(tmp_path, zeros, column, dtype):
    numbers = pd.Index(1 + np.arange(SAMPLES))
    x = opened(tmp_path / "x.bed", CALLS.set_axis(zeros + numbers.astype(str)))
    clinic = CLINIC.reset_index(drop=True).assign(days=SHUFFLE + 40, **{column: numbers.astype(dtype)})
    assert_array_equal(cbind(clinic, x).to_frame()["age"], CLINIC["age"])  # most of the days are ids, by chance
    shuffled = clinic.iloc[SHUFFLE].reset_index(drop=True)
    for first_two in (shuffled[column][:2], [9999, 9998], [7, 7], [np.nan, np.nan]):
        with pytest.raises(ValueError, match=rf"set_index\('{column}'\)"):
            cbind(shuffled.assign(**{column: np.r_[first_two, shuffled[column][2:]]}), x)
    assert_array_equal(cbind(clinic.assign(IID=numbers, rank=SHUFFLE + 1), x).to_frame()["age"], CLINIC["age"])
    harmless = clinic.drop(columns=column).assign(lipid=SHUFFLE + 40).reset_index()
    for table in (harmless, harmless.assign(IID=numbers, FID=SHUFFLE * 2 // 3)):
        assert_array_equal(cbind(table, x).to_frame()["age"], CLINIC["age"])


@pytest.mark.filterwarnings("ignore:.*in several families")
@pytest.mark.parametrize("key", [["FID", "IID"], ["IID", "FID"]])
@pytest.mark.parametrize("in_pairs", [False, True])
def test_families_and_ids_as_two_columns(tmp_path, key, in_pairs):
    count = np.arange(SAMPLES)
    fid, iid = (count // 2 + 1, count % 2 + 1) if in_pairs else (SHUFFLE + 1, count + 1)
    x = pyaft.read_bed(write(tmp_path / "x.bed", CALLS.set_axis(iid.astype(str)), fid=fid.astype(str)))
    rows = WHOLE.iloc[:, :4].assign(FID=fid, IID=iid)[::-1]
    with pytest.raises(ValueError, match=r"set_index\(\['FID', 'IID'\]\)"):
        cbind(x, rows.reset_index(drop=True))
    rows = rows.set_index(key)
    assert_array_equal(cbind(x, rows).to_frame()["age"], CLINIC["age"])
    risk = pd.Series(CLINIC["age"].to_numpy(), x.index)
    assert pyaft.Cindex(risk, Surv(rows["time"], rows["status"])) == pyaft.Cindex(CLINIC["age"], Y)


@pytest.mark.parametrize("dtype", [float, "category"])
def test_predictions_match_ids_of_other_types(dtype):
    numbers = pd.Index(1001 + np.arange(SAMPLES))
    risk, rows = CLINIC["age"].set_axis(numbers.astype(str)), OUTCOME.set_axis(numbers.astype(dtype))[::-1]
    assert pyaft.Cindex(risk, Surv(rows["time"], rows["status"])) == pyaft.Cindex(CLINIC["age"], Y)


def test_a_named_index_of_numbers_beside_categories_or_a_level():
    numbers = pd.Index(1001 + np.arange(SAMPLES), name="id")
    rows = OUTCOME.set_axis(numbers)[::-1]
    y, age = Surv(rows["time"], rows["status"]), CLINIC["age"]
    assert pyaft.Cindex(age.set_axis(numbers.astype(str).astype("category")), y) == pyaft.Cindex(age, Y)
    with pytest.warns(pyaft.DataWarning, match="paired by position"):
        pyaft.Cindex(age.set_axis(pd.MultiIndex.from_arrays([FOLDS, numbers])), y)


def test_resamples_and_refits_take_vectors_with_more_samples(genotypes):
    x, weights = genotypes[:150, :4], CLINIC["age"][::-1]
    found, expected = (
        pyaft.validate(x, y, model={"model": pyaft.coxph, "weights": each}, folds=FOLDS[:150]).scores
        for y, each in ((Y, weights), (Y[:150], CLINIC["age"][:150]))
    )
    assert_allclose(found, expected)
    fit = pyaft.glmnet(x, Y[SHUFFLE], nlambda=5)
    reopened = pickle.loads(pickle.dumps(fit))
    assert_allclose(reopened.coef(0.03, exact=True, x=x, y=Y[SHUFFLE]), fit.coef(0.03, exact=True))


def test_a_variant_gives_the_strata_of_a_log_rank_test(genotypes):
    with pytest.warns(pyaft.DataWarning, match="Dropped 20 rows"):
        found, expected = (
            pyaft.survdiff("Surv(time, status) ~ sex", data, strata="rs0").chisq
            for data in (cbind(OUTCOME, CLINIC, genotypes), OUTCOME.join([CLINIC, CALLS]))
        )
    assert found == pytest.approx(expected)


def test_cbind_matches_by_id_or_says_why_not(genotypes):
    unlabelled = CLINIC.reset_index(drop=True)
    assert list(cbind(unlabelled, genotypes).index) == IDS
    assert list(cbind(unlabelled[FOLDS == 1], genotypes[FOLDS == 1]).index) == IDS[1::3]
    assert_array_equal(cbind(CLINIC[::-2], genotypes).to_frame()[NAMES], CALLS[::-2])
    paired = CLINIC.set_axis(pd.MultiIndex.from_product([["family"], IDS]))
    assert_array_equal(cbind(genotypes, paired[::-1]).to_frame()["age"], CLINIC["age"])
    for parts, message in [
        ((genotypes, CLINIC[2:]), "Part 2 lacks 2 samples of part 1: 's0', 's1'"),
        ((genotypes, pd.concat([CLINIC, CLINIC[:1]])), "several rows with the id 's0'"),
        ((CLINIC[::-1].rename_axis("IID").reset_index(), genotypes), r"set_index\('IID'\)"),
        ((CLINIC.rename_axis("IID").reset_index().iloc[SHUFFLE], genotypes), r"set_index\('IID'\)"),
        ((unlabelled[1:], genotypes), "lacks|rows"),
        ((unlabelled[:-1], genotypes), "part 1 has 202 rows, but part 2 has 203"),
        ((genotypes, CALLS[["rs1"]]), "duplicate column names: 'rs1'"),
    ]:
        with pytest.raises(ValueError, match=message):
            cbind(*parts)
    with pytest.warns(pyaft.DataWarning, match="part 3 had to be taken in the order of part 1"):
        cbind(CLINIC[::-1], genotypes, np.zeros((SAMPLES, 1)))


def test_cbind_of_bare_matrices():
    values = FILLED.to_numpy()
    x = cbind(sparse.csr_matrix(values[:, :9]), CLINIC, values[:, 9:].astype(np.float32))
    plain = pd.concat([FILLED.iloc[:, :9], CLINIC, FILLED.iloc[:, 9:]], axis=1)
    fit, expected = pyaft.glmnet(x, Y, tol=1e-9, **SHORT), pyaft.glmnet(plain, Y, tol=1e-9, **SHORT)
    assert list(fit.coef().index[8:12]) == ["col8", "age", "sex[T.m]", "col9"]
    assert_allclose(fit.predict(x), expected.predict(plain), atol=1e-5)
    with pytest.raises(ValueError, match="41 columns without names, but the model had 40"):
        fit.predict(cbind(np.ones(SAMPLES), x))
    with pytest.warns(pyaft.DataWarning, match="column 'time' is the time"):
        pyaft.glmnet(cbind(OUTCOME["time"], values), Y, lambda_=9)


def test_a_gap_in_an_ordinary_matrix_is_still_a_gap():
    data = cbind(OUTCOME, CALLS.to_numpy()[:, :2])
    with pytest.raises(ValueError, match=r"missing value .* column 'col0'"):
        pyaft.coxph(DOT, data, na_action="raise")
    with pytest.warns(pyaft.DataWarning, match="Dropped"):
        assert pyaft.coxph("Surv(time, status) ~ col1", data).nobs == CALLS["rs1"].count()


def test_a_fit_copies_no_matrix():
    rng = np.random.default_rng(0)
    x, age = rng.integers(3, size=(3000, 6000), dtype=np.int8), rng.standard_normal(3000)
    y = Surv(np.exp(x[:, 0] + age + rng.standard_normal(3000)), np.ones(3000))
    stacked, peaks = np.column_stack([x, age.astype(np.float32)]), []
    for make in (lambda: stacked, lambda: cbind(x, age=age)):
        tracemalloc.start()
        fit = pyaft.glmnet(make(), y, unpenalized=[6000], nlambda=3, lambda_min_ratio=0.5, n_jobs=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert fit.df[-1] == 2
    assert peaks[1] - peaks[0] < x.nbytes / 4


def annotated(values, obs=WHOLE.iloc[:, :4]):
    """With text held as objects, which every version of anndata can write."""
    obs = obs.astype({"sex": object}).set_axis(pd.Index(IDS, object))
    obs["sex"] = pd.Categorical(obs["sex"], pd.Index(["f", "m"], object))
    return anndata.AnnData(values, obs, pd.DataFrame(index=pd.Index(NAMES, object)))


@pytest.mark.parametrize("backed", [False, True])
@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_anndata(tmp_path, form, backed):
    data = annotated(form(FILLED.to_numpy()))
    if backed:
        data.write_h5ad(tmp_path / "x.h5ad")
        data = anndata.read_h5ad(tmp_path / "x.h5ad", backed="r")
    options = SHORT | {"tol": 1e-9, "unpenalized": ["age"]}
    fit = pyaft.glmnet("Surv(time, status) ~ age + sex + . + rs1:sex", data[:150], **options)
    expected = pyaft.glmnet("Surv(time, status) ~ age + sex + . + rs1:sex", WHOLE[:150], **options)
    assert list(fit.coef().index) == list(expected.coef().index)
    assert_allclose(fit.coef(), expected.coef(), atol=1e-7)
    new = data[SHUFFLE[:30], NAMES[::-1]]
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict(new), expected.predict(WHOLE.iloc[SHUFFLE[:30]]), atol=1e-6)
    with pytest.warns(pyaft.DataWarning, match="y was matched to X by id"):
        estimator = CoxPH(0.05).fit(data, Y[SHUFFLE])
    assert_allclose(estimator.predict(data), CoxPH(0.05).fit(FILLED, Y).predict(FILLED), atol=1e-3)
    curves = [pyaft.survfit("Surv(time, status) ~ I(rs0 > 1)", data=each).table for each in (data, WHOLE)]
    pd.testing.assert_frame_equal(*curves)


@short_grid
def test_resampling_an_anndata():
    data = annotated(sparse.csr_matrix(FILLED.to_numpy()), WHOLE.iloc[:, :4].assign(fold=FOLDS))
    formula, options = "Surv(time, status) ~ scale(age) + sex + .", SHORT | {"nfolds": 3, "random_state": 1}
    found = pyaft.validate(formula, data, folds="fold", **options)
    expected = pyaft.validate(formula + " - age", WHOLE, folds=FOLDS, **options)
    assert list(found.predictions.index) == IDS
    assert_allclose(found.predictions, expected.predictions, atol=0.01)
    stable = [pyaft.stabsel(DOT, each, q=4, B=3, random_state=1) for each in (data, OUTCOME.join(FILLED))]
    pd.testing.assert_series_equal(stable[0].frequency, stable[1].frequency)


@pytest.mark.parametrize("backed", [False, True])
@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_a_layer_by_name(tmp_path, form, backed):
    data, path = annotated(np.zeros(FILLED.shape)), tmp_path / "x.h5ad"
    data.layers["dosage"] = form(FILLED.to_numpy())
    data.write_h5ad(path)
    data = anndata.read_h5ad(path, backed="r+") if backed else data
    train, new = (pyaft.with_layer(part, "dosage") for part in (data[:150], data[150:, NAMES[::-1]]))
    formula, options = "Surv(time, status) ~ age + sex + .", SHORT | {"tol": 1e-9}
    expected = pyaft.glmnet(formula, WHOLE[:150], **options).predict(WHOLE[150:])
    for table in (train, pyaft.with_layer(data, "dosage")[:150, NAMES]):
        assert_allclose(pyaft.glmnet(formula, table, **options).predict(new), expected, atol=1e-6)
    expected = pyaft.glmnet(FILLED[:150], Y[:150], **options).predict(FILLED[150:])
    assert_allclose(pyaft.glmnet(train, Y, **options).predict(new), expected, atol=1e-6)
    assert not np.any(data.X[:])
    if form is np.array:
        assert np.shares_memory(train.blocks[0].matrix.values, data.layers["dosage"])
    with pytest.raises(ValueError, match=r"no layer 'counts'\. Its layers are: 'dosage'"):
        pyaft.with_layer(data, "counts")
    with pytest.raises(ValueError, match=r'is None\. To use one of its layers, pass pyaft.with_layer\(adata, "name"\)'):
        pyaft.glmnet(annotated(None), Y)


def test_anndatas_default_names_are_row_numbers():
    data, x = anndata.AnnData(FILLED.to_numpy()), FILLED.to_numpy()
    expected = pyaft.coxph(x, Y)
    assert_allclose(pyaft.coxph(data, Y).coef(), expected.coef())
    for ids in (pd.Index(SHUFFLE), pd.Index(SHUFFLE, name="patient"), pd.Index(SHUFFLE.astype(str), name="patient")):
        with pytest.warns(pyaft.DataWarning, match="paired by position"):
            assert_allclose(pyaft.coxph(data, OUTCOME.set_axis(ids)).coef(), expected.coef())
        with pytest.warns(pyaft.DataWarning, match="paired by position"):
            assert_allclose(pyaft.coxph(DOT, cbind(data, OUTCOME.set_axis(ids))).coef(), expected.coef())
    own = OUTCOME.set_axis(data.obs_names).iloc[SHUFFLE]
    assert_allclose(pyaft.coxph(data, own).coef(), expected.coef())
    assert_allclose(pyaft.coxph(DOT, cbind(data, own)).coef(), expected.coef())
    with pytest.warns(pyaft.DataWarning, match="may be row numbers"):
        pyaft.coxph(data[50:], OUTCOME.set_axis(pd.Index(SHUFFLE, name="patient")))


@pytest.mark.parametrize("fid", ["FID", "#FID"])
def test_a_sample_is_its_family_and_its_id(tmp_path, fid):
    numbers = 1 + np.arange(SAMPLES)
    x = pyaft.read_bed(write(tmp_path / "x.bed", CALLS.set_axis(numbers.astype(str)), fid=["A"] * SAMPLES))
    own, other = (WHOLE.iloc[:, :3].assign(**{fid: family, "IID": numbers}) for family in "AB")
    both = pd.concat([other.assign(age=0.0, time=1.0), own[::-1]]).set_index([fid, "IID"])
    assert_array_equal(cbind(x[5:], both).to_frame()["age"], CLINIC["age"][5:])
    assert_allclose(pyaft.coxph(x, both[["time", "status"]]).coef(), pyaft.coxph(FILLED, Y).coef())
    with pytest.raises(ValueError, match=r"lacks 203 samples of part 1: \('A', '1'\).*by IID alone"):
        cbind(x, other.set_index([fid, "IID"]))
    for table in (other, own[::-1]):
        with pytest.raises(ValueError, match=rf"set_index\(\['{fid}', 'IID'\]\)"):
            cbind(x, table.reset_index(drop=True))
    for no_family in (0, numbers):
        table = own.assign(**{fid: no_family})[::-1].set_index([fid, "IID"])
        assert_array_equal(cbind(x, table).to_frame()["age"], CLINIC["age"])


def test_two_levels_that_both_hold_the_ids(genotypes):
    with pytest.raises(ValueError, match="Several levels of a MultiIndex hold the ids"):
        cbind(genotypes, CLINIC.set_axis(pd.MultiIndex.from_arrays([IDS[::-1], IDS])))
    named = CLINIC.set_axis(pd.MultiIndex.from_arrays([IDS, IDS[::-1]], names=["IID", "donor"]))
    assert_array_equal(cbind(genotypes, named[::-1]).to_frame()["age"], CLINIC["age"])


def test_obs_comes_before_the_variables():
    data = annotated(FILLED.to_numpy(), WHOLE.iloc[:, :4].assign(rs0=CLINIC["age"]))
    by_obs, by_dot = pyaft.coxph("Surv(time, status) ~ rs0", data), pyaft.coxph(DOT, data)
    assert_allclose(by_obs.predict(data), pyaft.coxph("Surv(time, status) ~ age", WHOLE).predict(WHOLE))
    assert_allclose(by_dot.predict(data), pyaft.coxph(FILLED, Y).predict(FILLED))
    with pytest.warns(pyaft.DataWarning, match="'rs0' is in obs and among the variables"):
        pyaft.coxph(DOT + " + rs0", data)
    with pytest.raises(ValueError, match=r"no column 'rs_1'\. Did you mean 'rs1'"):
        pyaft.coxph("Surv(time, status) ~ rs_1", data)
    with pytest.raises(ValueError, match=r"no column 'rs39'.*'rs"):
        by_dot.predict(data[:, :-1])


def test_a_fit_on_a_frame_beside_an_obs_column_of_a_variables_name():
    data = annotated(FILLED.to_numpy(), WHOLE.iloc[:, :4].assign(rs0=CLINIC["age"]))
    by_matrix, by_formula = pyaft.coxph(FILLED, Y), pyaft.coxph("Surv(time, status) ~ rs0", WHOLE)
    assert_allclose(by_matrix.predict(data), by_matrix.predict(FILLED))
    with pytest.warns(pyaft.DataWarning, match="'rs0' is in obs and among the variables"):
        assert_allclose(by_formula.predict(data), by_formula.predict(data.obs))


class OnlySlices:
    def __init__(self, values, chunks=None):
        self.values, self.shape, self.dtype, self.chunks, self.largest = values, values.shape, values.dtype, chunks, 0

    def __getitem__(self, key):
        assert [type(part) for part in key] == [slice, slice]
        self.largest = max(self.largest, np.prod(self.values[key].shape))
        return self.values[key]


@pytest.mark.parametrize("chunks", [None, (7, 9), (SAMPLES, 1)])
@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_a_sliced_array_is_read_in_blocks(monkeypatch, chunks, form):
    monkeypatch.setattr(sliced, "SLICED_ENTRIES", 1000)
    rng, values = np.random.default_rng(0), FILLED.assign(rs5=0.1).to_numpy(copy=True)
    values[3], rows = np.nan, rng.integers(4, SAMPLES, size=150)
    stored, weights = OnlySlices(form(values), chunks), rng.random(150) * (rows > 60)
    matrix, plain = as_matrix(stored, "X").take_rows(rows), values[rows]
    means = weights @ plain / weights.sum()
    assert_allclose(matrix.sums(weights, Execution()), [means, weights @ (plain - means) ** 2], atol=1e-9)
    assert matrix.sums(weights, Execution())[1][5] == 0
    assert_allclose(matrix.cross(weights[None], Execution())[0], weights @ plain)
    assert_array_equal(matrix.read(np.array([5, 0, 5]), np.array([30, 2, 30])), plain[[5, 0, 5]][:, [30, 2, 30]].T)
    assert np.flatnonzero(as_matrix(stored, "X").rows_with_gaps()).tolist() == [3]
    assert stored.largest <= 1000


@short_grid
@four_models
def test_h5py_and_bare_slicing_in_every_model(model, tmp_path):
    values, options = FILLED.to_numpy(), model.short(4) | {"foldid": FOLDS, "tol": 1e-9}
    expected = model.cv(values, Y, **options)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        for x in (file.create_dataset("x", data=values, chunks=(50, 8)), OnlySlices(values)):
            assert_allclose(model.cv(x, Y, **options).predict(x), expected.predict(values), atol=1e-5)
