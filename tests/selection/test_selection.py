"""Stability selection and multiple sample splitting."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyaft
from pyaft.data import subsets
from pyaft.data.study import from_formula
from pyaft.fitting.unpenalized import refit
from pyaft.selection.sample_splitting import beside_rivals, combined
from pyaft.selection.stability import error_bound
from pyaft.tuning.splits import halves
from tests.support import covered_lines, off_the_page

ALL = "Surv(time, status) ~ ."
PATHS = {"cox": pyaft.glmnet, "gehan": pyaft.penAFT, "additive": pyaft.ahazpen}
TUNERS = {"cox": pyaft.cv_glmnet, "gehan": pyaft.penAFT_cv, "additive": pyaft.tune_ahazpen}
REFITS = {"cox": pyaft.coxph, "gehan": pyaft.aftsrr, "additive": pyaft.ahaz}
QUICK = {"nlambda": 15, "nfolds": 3}


def cohort(rows=240, columns=40):
    """x0, x1 and x2 have effects."""
    rng = np.random.default_rng(0)
    X, censoring = rng.standard_normal((rows, columns)), rng.exponential(4, rows)
    failure = rng.exponential(size=rows) / np.exp(X[:, :3] @ [0.9, -0.9, 0.9])
    return pd.DataFrame(X).add_prefix("x").assign(time=np.minimum(failure, censoring), status=failure < censoring)


FRAME = cohort()
STUDY = from_formula(ALL, FRAME, {}, None)


def test_any_two_give_the_third():
    assert error_bound(500, None, None, None) == (15, 0.75, 0.9)
    assert error_bound(200, None, 0.75, 1) == (10, 0.75, 1)
    assert error_bound(200, 10, 1, None) == (10, 1, 0.5)
    assert error_bound(200, 10, None, 2.5) == pytest.approx((10, 0.6, 2.5))


def test_the_quantile_rule():
    factor = 1 - np.log(0.05)
    assert_allclose(combined(np.array([[0.01, 1], [0.012, 1], [0.5, 1], [1, 1]])), [factor * 0.012 * 4 / 2, 1])
    pvalues, gammas = np.random.default_rng(0).random((40, 6)) ** 4, np.arange(100, 2001) / 2000
    quantiles = np.quantile(pvalues, gammas - 1e-12, axis=0, method="inverted_cdf") / gammas[:, None]
    assert_allclose(combined(pvalues), np.minimum(factor * quantiles.min(axis=0), 1))


def test_halves_are_complementary_and_keep_subjects_whole():
    heart = pyaft.datasets.load("heart")
    study = from_formula("Surv(start, time, status) ~ age", heart, {"id": "id"}, None)
    first, second = (heart.iloc[rows] for rows in halves(study, np.random.default_rng(0)))
    assert (first["id"].nunique(), second["id"].nunique()) == (51, 51)
    assert not set(first["id"]) & set(second["id"])
    assert abs(first["status"].sum() - second["status"].sum()) == 1
    assert len(first) == heart["id"].isin(first["id"]).sum()


@pytest.mark.parametrize("model", PATHS)
def test_stabsel_counts_the_first_to_enter_each_path(model):
    result = pyaft.stabsel(ALL, FRAME, model, q=5, B=2, random_state=3, unpenalized="x0", tol=1e-7, nlambda=30)
    rng, counts = np.random.default_rng(3), pd.Series(0.0, FRAME.columns[1:-2])
    for rows in [*halves(STUDY, rng), *halves(STUDY, rng)]:
        half = FRAME.iloc[rows]
        coef = PATHS[model](ALL, data=half, unpenalized="x0", tol=1e-7, nlambda=30).coef().iloc[1:]
        sizes = coef.abs().mul(half[coef.index].std(), axis=0).loc[coef.any(axis=1)]
        entries = [(row.to_numpy().nonzero()[0][0], -row[row > 0].iloc[0], name) for name, row in sizes.iterrows()]
        counts[[name for *_, name in sorted(entries)[:5]]] += 1 / 4
    assert result.frequency.to_dict() == counts.to_dict()
    assert {"x1", "x2"} <= set(result.selected)
    assert (result.PFER, result.unpenalized) == (25 / (0.5 * 39), ["x0"])


@pytest.mark.parametrize("model", PATHS)
def test_one_split_is_a_tuned_fit_and_a_refit(model):
    result = pyaft.multi_split(ALL, FRAME, model, B=1, random_state=3, rivals=False, unpenalized="x5", **QUICK)
    rng = np.random.default_rng(3)
    first, second = (FRAME.iloc[rows] for rows in halves(STUDY, rng))
    options = {"random_state": int(rng.integers(2**31)), "early_stop": True, "unpenalized": "x5", **QUICK}
    tuned = TUNERS[model](ALL, data=first, **options)
    small = tuned.lambda_[(tuned.lambda_ >= tuned.lambda_min) & (tuned.df <= 178 // 10)]
    names = tuned.summary(small[-1]).index.drop("x5")
    table = REFITS[model](
        f"Surv(time, status) ~ x5 + {' + '.join(sorted(names, key=FRAME.columns.get_loc))}", data=second
    )
    table = table.summary().loc[names]
    assert result.cut == (small[-1] > tuned.lambda_min)
    assert_allclose(result.pvalues[names], np.minimum((1 - np.log(0.05)) * len(names) * table["p"], 1), rtol=1e-5)
    assert_allclose(result.table.loc[names, "coef"], table["coef"], rtol=1e-5)
    assert (result.pvalues.drop(names) == 1).all()


@pytest.mark.parametrize("kind", ["cox", "gehan", "additive"])
def test_the_strongest_rival_is_the_one_that_weakens_a_column_most(kind):
    frame = cohort(400, 6)
    twins = {name: 30 + 4 * frame["x0"] + noise * frame[name] for name, noise in (("x3", 2), ("x4", 3), ("x5", 1))}
    formula = "Surv(time, status) ~ x1 + x2 + x3 + x4 + x0 + x5 + strata(centre)"
    study = from_formula(formula, frame.assign(**twins, centre=np.arange(400) % 2), {}, None)
    columns, exact = np.arange(3), []
    alone = refit(kind, subsets.on_columns(study, columns), None)
    for rival in (3, 4, 5):
        both = refit(kind, subsets.on_columns(study, np.append(columns, rival)), None)
        exact.append(both.p_value(np.array([2])) if both.coef[2] * alone.coef[2] > 0 else 1)
    pvalues = beside_rivals(kind, study, columns, alone, np.array([0, 2]), np.arange(6) > 2)
    assert_allclose(pvalues, [0, max(exact)], rtol=1e-3)  # x1 has no rival
    assert min(exact) < 0.001 < 0.05 < max(exact)


def test_a_stand_in_is_no_finding():
    frame = FRAME.assign(x3=FRAME["x0"] + 0.5 * FRAME["x3"])
    options = {"B": 2, "random_state": 0, "penalty_factor": [1000] + [1] * 39, **QUICK}  # the lasso misses x0
    plain, checked = (pyaft.multi_split(ALL, frame, rivals=each, **options).pvalues for each in (False, None))
    assert plain["x3"] < 0.01 < 0.5 < checked["x3"]
    assert (checked >= plain).all()
    assert checked[["x1", "x2"]].max() < 0.01


@pytest.mark.parametrize("procedure", [pyaft.stabsel, pyaft.multi_split])
def test_groups_forms_workers_saving_and_plots(procedure):
    options = {"B": 3, "random_state": 0, "groups": [f"g{k // 2}" for k in range(40)], "nlambda": 15}
    options |= {} if procedure is pyaft.stabsel else {"nfolds": 3}
    result = procedure(ALL, FRAME, n_jobs=1, **options)
    table = result.summary()
    passed = table["selected"] if procedure is pyaft.stabsel else table["p"] < 0.05
    assert set(table.index[passed]) == {"g0", "g1"}
    assert all(words in repr(result) for words in ("2 of 20 groups", "Controlled: ", "Assumed: "))
    assert repr(result).isascii()
    X, y = FRAME.iloc[:, :-2].to_numpy(), pyaft.Surv(FRAME["time"], FRAME["status"])
    assert repr(procedure(X, y, n_jobs=3, **options)) == repr(pickle.loads(pickle.dumps(result))) == repr(result)
    ax = result.plot(title="T")
    assert ax.get_title() == "T"
    assert not covered_lines(ax, ax.get_legend())
    assert not off_the_page(ax)


def test_columns_that_cannot_be_selected_do_not_loosen_the_bound():
    result = pyaft.stabsel(ALL, FRAME.assign(x8=1.0), B=1, exclude=["x9"], penalty_factor=[0] + [1] * 39, nlambda=9)
    assert list(result.frequency.index) == [f"x{k}" for k in range(1, 40) if k not in (8, 9)]


def test_a_half_that_fails_selects_nothing():
    def exclude(y):
        if FRAME["time"][0] in y.time:
            raise ValueError("Not this row.")
        return []

    with pytest.warns(pyaft.DataWarning, match="2 of 4 half samples could not be fitted.*Not this row"):
        result = pyaft.stabsel(ALL, FRAME, B=2, exclude=exclude, nlambda=15)
    assert (result.frequency.max(), len(result.failures)) == (0.5, 2)
    assert "2 resamples could NOT be fitted" in repr(result)


@pytest.mark.parametrize(
    ("procedure", "options", "message"),
    [
        (pyaft.stabsel, {"q": 3, "cutoff": 0.8, "PFER": 1}, "leave one out"),
        (pyaft.stabsel, {"q": 10, "PFER": 1}, "unless q is at most 6"),
        (pyaft.stabsel, {"q": 40}, "only 40 to choose from"),
        (pyaft.stabsel, {"PFER": 0.01}, "cannot be below 0.05"),
        (pyaft.stabsel, {"cutoff": 0.5}, "cutoff must be"),
        (pyaft.stabsel, {"pfer": 2}, "Did you mean 'PFER'"),
        (pyaft.stabsel, {"nfolds": 3}, "tunes nothing"),
        (pyaft.stabsel, {"alpha": [0.5, 1]}, "tunes nothing"),
        (pyaft.stabsel, {"data": FRAME[:3]}, "2 events among 3 rows"),
        (pyaft.multi_split, {"alpha": 0}, "Ridge"),
        (pyaft.multi_split, {"model": pyaft.coxph}, "penalized path"),
        (pyaft.multi_split, {"data": FRAME[:30], "unpenalized": ["x1", "x2"]}, "where 30 are needed"),
        (pyaft.multi_split, {"groups": np.arange(40) // 20, "B": 1, **QUICK}, "Use smaller groups"),
    ],
)
def test_refusals(procedure, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        procedure(ALL, **{"data": FRAME} | options)


def test_a_factor_is_not_told_from_its_copy_with_another_reference_level():
    rng = np.random.default_rng(0)
    level = rng.choice(list("abc"), 600, p=[0.25, 0.25, 0.5])
    frame = pd.DataFrame({"g": level, "h": pd.Categorical(level, list("cab")), "z": rng.normal(size=600)})
    frame = frame.assign(time=rng.exponential(np.where(level == "c", 0.4, 1)), status=1)
    alone = pyaft.multi_split("Surv(time, status) ~ g + z", frame, B=6, random_state=1)
    assert alone.pvalues["g[T.c]"] < 1e-4
    assert pyaft.multi_split("Surv(time, status) ~ .", frame, B=6, random_state=1).pvalues.min() == 1
