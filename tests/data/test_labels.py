"""Rows are paired by their labels, and columns are found by their names, integers included."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft import DataWarning, Surv, metrics
from pyaft.data.reading import read_new_response
from tests.support import ADDITIVE, COX, GEHAN, every_model, four_models, hazard_models

NUMBERED = pyaft.datasets.load("veteran").assign(w=np.resize([1.0, 2, 4], 137), fold=np.arange(137) % 3)
NAMED = NUMBERED.set_axis([f"P{k:03}" for k in range(137)])
ORDER = np.random.default_rng(0).permutation(137)
MIXED = NAMED.iloc[ORDER]
COLUMNS = ["karno", "age", "diagtime", "prior"]
X, S = NAMED[COLUMNS], 0.002
LABELS = {
    "text": NAMED.index,
    "categories": pd.CategoricalIndex(NAMED.index),
    "dates": pd.date_range("2020-01-01", periods=137),
    "two levels": pd.MultiIndex.from_arrays([np.resize(["a", "b"], 137), np.arange(137) // 2]),
}


def response(frame):
    return Surv(frame["time"], frame["status"])


def coef(model, x, y, **options):
    return model.fit(x, y, lambda_=S, **options).coef(S).to_numpy()


Y = response(NAMED)


@every_model
@pytest.mark.parametrize("kind", LABELS)
def test_the_response_follows_the_labels_of_x(model, kind):
    frame = NUMBERED.set_axis(LABELS[kind])
    assert_array_equal(coef(model, frame[COLUMNS], response(frame.iloc[ORDER])), coef(model, X, Y))


def test_the_levels_of_a_multiindex_are_matched():
    x = X.set_axis(pd.MultiIndex.from_arrays([NAMED["trt"], NAMED.index], names=["arm", "patient"]))
    swapped = NAMED.set_axis(x.index.swaplevel()).iloc[ORDER]
    for frame in (MIXED, swapped):
        assert_array_equal(coef(COX, x, response(frame)), coef(COX, X, Y))


def test_every_form_of_response_is_aligned():
    assert_array_equal(coef(COX, X, MIXED[["time", "status"]]), coef(COX, X, Y))
    assert_array_equal(coef(COX, X, Y[ORDER]), coef(COX, X, Y))
    assert_array_equal(Surv(NAMED["time"], MIXED["status"]).status, Y.status)
    assert_array_equal(Surv(NAMED["time"] / 2, MIXED["time"], MIXED["status"][::-1]).time, Y.time)
    assert_array_equal(pyaft.stratifySurv(Y, MIXED["trt"]).stratum_codes, NAMED["trt"] - 1)
    logged = pyaft.penAFT(X, np.log(MIXED["time"]), MIXED["status"][::-1], lambda_=S)
    assert_array_equal(logged.coef(S), coef(GEHAN, X, Y))


@hazard_models
@pytest.mark.parametrize("form", ["matrix", "formula"])
def test_roles_are_aligned(model, form):
    def tuned(frame):
        roles = {"weights": frame["w"], "offset": frame["w"] / 1e4, "strata": frame["trt"], "foldid": frame["fold"]}
        options = {"id": frame["fold"] * 10 + frame["trt"], "lambda_": [0.1, S], **roles}
        if form == "matrix":
            return model.cv(X, Y, **options)
        return model.tuned("Surv(time, status) ~ . - celltype", data=NAMED, **options)

    want, got = tuned(NAMED), tuned(MIXED)
    assert_array_equal(got.curve.mean, want.curve.mean)
    assert got.coef(S).equals(want.coef(S))
    curves = [got.survfit(NAMED, S, newoffset=new["w"] / 1e4, newstrata=new["trt"]) for new in (NAMED, MIXED)]
    assert curves[0].at([50]).equals(curves[1].at([50]))


@every_model
@pytest.mark.parametrize(
    ("of_x", "of_y", "message"),
    [
        (np.arange(137), ORDER, "the same integer row labels in different orders"),
        (ORDER, np.arange(137), "the same integer row labels in different orders"),
        (ORDER + 1000, (np.arange(137) + 1000).astype(str), "the same integer row labels in different orders"),
        (NAMED.index.str[:3], MIXED.index.str[:3], "the same repeated row labels in different orders"),
        (NAMED.index, [*NAMED.index[1:], "Q"], r"only some of their row labels \(one lacks 'Q', 'P000'\)"),
    ],
    ids=["y shuffled", "x shuffled", "digits", "repeated", "overlapping"],
)
def test_doubtful_labels_keep_their_positions(model, of_x, of_y, message):
    with pytest.warns(DataWarning, match=f"{message}, and were paired by position") as caught:
        got = coef(model, X.set_axis(of_x), response(NAMED.set_axis(of_y)))
    assert len(caught) == 1
    assert_array_equal(got, coef(model, X, Y))


@pytest.mark.parametrize(
    ("of_x", "of_y"),
    [
        (np.arange(137) * 2, np.arange(137)),
        (np.arange(137) + 1, np.arange(137)),
        (NAMED.index + "-tumour", NAMED.index),
        (NAMED.index.str[:3], NAMED.index.str[:3]),
        (LABELS["two levels"], NAMED.index),
        (LABELS["dates"], np.arange(137)),
    ],
    ids=["filtered", "from one", "samples", "repeated", "levels", "dates"],
)
def test_labels_that_do_not_conflict_raise_no_alarm(of_x, of_y):
    assert_array_equal(coef(COX, X.set_axis(of_x), response(NAMED.set_axis(of_y))), coef(COX, X, Y))


def test_a_bare_vector_beside_a_moved_one_is_questioned():
    with pytest.warns(DataWarning, match="weights had to be taken in the order of x"):
        got = coef(COX, X, response(MIXED), weights=NAMED["w"].to_numpy())
    assert_array_equal(got, coef(COX, X, Y, weights=NAMED["w"]))


def test_scores_are_aligned():
    fit, times = pyaft.glmnet(X, Y, lambda_=S), [30, 100]
    risk, survival = fit.predict(X, S), fit.predict(X, S, "survival", times=times)

    def scores(frame):
        y, weights = response(frame), frame["w"]
        return [
            metrics.concordance(risk, y, weights),
            metrics.uno_concordance(risk, y),
            metrics.integrated_auc(-survival, y, times),
            *metrics.time_dependent_auc(risk, y, times),
            metrics.integrated_brier_score(survival, y, times),
            metrics.gehan_loss(risk, y),
            *pyaft.Cindex(survival, y, weights),
            pyaft.coxnet_deviance(risk, y, offset=weights, weights=weights),
            pyaft.coxnet_deviance(y=y, x=X, beta=fit.coef(S)[frame.columns.intersection(COLUMNS)]),
            *pyaft.assess_glmnet(fit, X, y, weights, s=S).values(),
            *pyaft.assess_glmnet(risk, newy=y).values(),
        ]

    assert_allclose(scores(MIXED.iloc[:, ::-1]), scores(NAMED), rtol=1e-12)
    assert_array_equal(read_new_response(response(MIXED), X, fit.outcome).time, Y.time)
    with pytest.warns(DataWarning, match="newx and newy have the same integer row labels") as caught:
        pyaft.assess_glmnet(fit, NUMBERED, response(NUMBERED.iloc[ORDER]), s=S)
    assert len(caught) == 1


@every_model
def test_a_fit_keeps_no_labels(model):
    fit = model.fit(X, Y, lambda_=S)
    assert fit.outcome.surv.index is None
    assert b"P007" not in pickle.dumps(fit)


GENES = X.set_axis([7157, 672, 1, 1956], axis=1)


def free(model, x=GENES, **options):
    """The columns that escape a penalty too large for the others."""
    return np.flatnonzero(model.fit(x, Y, lambda_=100, **options).coef(100)).tolist()


@every_model
@pytest.mark.parametrize(
    ("wanted", "columns"),
    [
        ([672], [1]),
        ([7157, 1], [0, 2]),
        ("1", [2]),
        (GENES.columns[[2]], [2]),
        ([0, 3], [0, 3]),
        (pd.Series([True, False, False, False], [1956, 1, 672, 7157]), [3]),
    ],
    ids=["name", "names", "text", "index", "positions", "mask"],
)
def test_integer_names_select_columns(model, wanted, columns):
    assert free(model, unpenalized=wanted) == columns


@every_model
def test_an_integer_that_is_both_a_name_and_a_position(model):
    with pytest.warns(DataWarning, match=r"has 1, which was read as a position \(the column 672\).*Write '1'"):
        assert free(model, unpenalized=[1]) == [1]
    with pytest.raises(ValueError, match="names '673', which is not a column"):
        free(model, unpenalized=[7157, 673])
    with pytest.raises(ValueError, match="For the column of that name, write '672'"):
        free(model, GENES.rename(columns=str), unpenalized=[672])


def test_integer_names_in_the_other_arguments():
    assert free(ADDITIVE, keep=[672]) == [1]
    assert np.flatnonzero(coef(COX, GENES, Y, exclude=[672, 1956])).tolist() == [0, 2]
    assert pyaft.ahaz_partial(Y, GENES, idx=[1956, 672]).idx.tolist() == [3, 1]
    assert coef(COX, GENES, Y, lower_limits={1: -1, 1956: -1, 7157: -0.01, 672: -1})[0] == pytest.approx(-0.01)


def factors(model, values):
    return {GEHAN: {"weight_set": {"w": values}}, COX: {"penalty_factor": values}, ADDITIVE: {"penalty_wgt": values}}[
        model
    ]


@every_model
def test_integer_keys(model):
    by_name, by_position = {672: 0, 1: 1, 1956: 1, 7157: 1}, {1: 0, 0: 1, 3: 1, 2: 1}
    for x, values in [(GENES, by_name), (GENES, pd.Series(by_name)), (X, by_position), (X.to_numpy(), by_position)]:
        assert free(model, x, **factors(model, values)) == [1]
    with pytest.warns(DataWarning, match="was put in the order of its integer index"):
        assert free(model, X.to_numpy(), **factors(model, pd.Series(by_position))) == [1]
    with pytest.warns(DataWarning, match=r"read in the order given, as its keys \(1, 2, 3 and 1 more\) are not"):
        assert free(model, X, **factors(model, {1: 0, 2: 1, 3: 1, 4: 1})) == [0]
    with pytest.warns(DataWarning, match="its index has the columns' names in another order"):
        assert free(model, X.set_axis([3, 2, 1, 0], axis=1), **factors(model, pd.Series([0, 1, 1, 1]))) == [0]
    assert free(model, **factors(model, {1: 0})) == [2]
    assert free(model, X, **factors(model, {1: 0})) == free(model, X.to_numpy(), **factors(model, {1: 0})) == [1]
    with pytest.raises(ValueError, match="names '7158', which is not a column"):
        free(model, **factors(model, {672: 0, 1: 1, 1956: 1, 7158: 1}))


@every_model
def test_integer_names_in_a_formula(model):
    frame = pd.concat([NAMED[["time", "status"]], GENES, NAMED["celltype"].rename(9)], axis=1)

    def selected(**options):
        found = model.path("Surv(time, status) ~ .", data=frame, lambda_=100, **options).coef(100)
        return list(found.index[found != 0])

    assert selected(unpenalized=[672, 9]) == ["672", "9[T.smallcell]", "9[T.adeno]", "9[T.large]"]
    frame = frame.drop(columns=9)
    assert selected(**factors(model, {672: 0, 1: 1, 1956: 1, 7157: 1})) == ["672"]


@four_models
def test_a_dict_of_penalty_factors_takes_terms_and_leaves_the_rest(model):
    def path(values):
        formula = "Surv(time, status) ~ celltype + karno + poly(age, 2) + factor(trt)"
        return model.path(formula, data=NAMED, **model.short(), **model.weighing(values)).coef()

    given = {"celltype[T.large]": 3, "celltype": 0.5, "poly(age,2)": 0, "trt": 2}
    assert_array_equal(path(given), path([0.5, 0.5, 3, 1, 0, 0, 2]))
    assert_array_equal(path({}), path(None))
    with pytest.raises(ValueError, match=r"names 'karnno', which is not a column or term\. Did you mean 'karno'"):
        path({"karnno": 0})
    with pytest.raises(ValueError, match=r"twice, as 'trt' and 'factor\(trt\)'"):
        path({"trt": 0, "factor(trt)": 1})


def test_a_dict_of_limits_leaves_the_rest_free():
    def limited(lower, upper):
        return coef(COX, NAMED[["celltype", "karno", "age"]], Y, lower_limits=lower, upper_limits=upper)

    found = limited({"karno": -0.01}, {"celltype": 0.1})
    assert_array_equal(found, limited([-np.inf] * 3 + [-0.01, -np.inf], [0.1] * 3 + [np.inf] * 2))
    assert_allclose(found[[0, 1, 3]], [0.1, 0.1, -0.01])


def test_coefficients_that_share_only_some_names_with_x():
    beta = pd.Series([-0.03, 0.01, 0, 0], ["karno", "AGE", "diagtime", "prior"])
    with pytest.warns(DataWarning, match="beta and x share only some of their names"):
        assert pyaft.coxnet_deviance(y=Y, x=X, beta=beta) == pytest.approx(pyaft.coxnet_deviance(X @ beta.values, Y))


def test_integer_keys_of_groups():
    def grouped(groups, weights, x=GENES):
        return coef(COX, x, Y, penalty="SG", alpha=0, groups=groups, group_weights=weights)

    want = grouped([1, 1, 2, 3], [1, 20, 300])
    assert_array_equal(grouped({1956: 3, 1: 2, 672: 1, 7157: 1}, {3: 300, 2: 20, 1: 1}), want)
    assert_array_equal(grouped({3: 3, 2: 2, 0: 1, 1: 1}, pd.Series([300, 20, 1], range(3, 0, -1)), X.to_numpy()), want)
    with_factor = pd.concat([GENES[[672]], NAMED["celltype"].rename(9)], axis=1)
    assert_array_equal(grouped({9: 1, 672: 2}, [1, 5], with_factor), grouped([2, 1, 1, 1], [1, 5], with_factor))


@every_model
def test_new_data_with_integer_names(model):
    named, bare = model.fit(GENES, Y, lambda_=S), model.fit(X.to_numpy(), Y, lambda_=S)
    want = named.predict(GENES, S)
    assert_allclose(named.predict(GENES.iloc[:, ::-1].rename(columns=str), S), want)
    assert_allclose(named.predict(X.to_numpy(), S), want)
    assert_allclose(bare.predict(GENES, S), want)
    with pytest.warns(DataWarning, match="newx has the columns 3, 2, 1, 0, which were read by position"):
        assert_allclose(bare.predict(X.set_axis([3, 2, 1, 0], axis=1), S), want)
    column = pd.Series(X["karno"].to_numpy())
    single = model.fit(column, Y, lambda_=S)
    assert_allclose(single.predict(column, S), column * single.coef(S).iloc[0])


def test_a_dict_of_series_is_matched_by_label():
    y, want = response(NAMED), pyaft.survdiff("Surv(time, status) ~ celltype", NAMED)
    assert pyaft.survdiff(y, groups={"celltype": MIXED["celltype"]}).chisq == pytest.approx(want.chisq)
    formula = "Surv(time, status) ~ karno"
    got = pyaft.coxph(formula, data=dict(NAMED), weights=MIXED["w"])
    assert_allclose(got.coef(), pyaft.coxph(formula, data=NAMED, weights="w").coef())
    assert_allclose(pyaft.coxph({"karno": NAMED["karno"]}, y, weights=MIXED["w"]).coef(), got.coef())
