"""Overlapping groups by name, and GMT files."""

import gzip
import pickle
import tracemalloc

import dask.array
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pyaft
from tests.support import COX, assert_same_path, four_models, random_study, short_grid

X, Y = random_study(0, 100, 12)
GENES = pd.DataFrame(X).add_prefix("g")
SETS = {"apoptosis": ["g0", "g1", "g3"], "cycle": ["g1", "g2", "g4", "g5"], "repair": ["g5", "g6", "g7", "g8", "g0"]}
GROUP_LASSO = {"penalty": "SG", "alpha": 0, "tol": 1e-7}
PENALTIES = [GROUP_LASSO, GROUP_LASSO | {"alpha": 0.3}, {"penalty": "MCP", "alpha": 0.9, "tol": 1e-7}]


@four_models
@pytest.mark.parametrize("options", PENALTIES, ids=["group", "sparse", "MCP"])
def test_overlap_is_the_sum_of_copies(model, options):
    names = [*(name for genes in SETS.values() for name in genes), "g9", "g10", "g11"]
    labels = [*(label for label, genes in SETS.items() for _ in genes), "g9", "g10", "g11"]
    weights = {"repair": 1.2, "apoptosis": 1.5, "cycle": 0.9}
    fit = model.fit(GENES, Y, groups=SETS, **options, **model.weighing(None, weights), **model.short(6, 0.15))
    if fit.curvature:  # v is a mean over X's own columns
        plain = model.fit(GENES[names].to_numpy(), Y, penalty="MCP", nlambda=1)
        options = options | {"concavity": 3 * plain.curvature / fit.curvature}
    weighing = model.weighing(None, weights | dict.fromkeys(names[-3:], 1))
    copies = model.fit(GENES[names].to_numpy(), Y, groups=labels, lambda_=fit.lambda_, **options, **weighing)
    assert fit.df[0] == 0
    assert_same_path(fit, copies.coef().groupby(np.array(names)).sum().loc[GENES.columns], 3e-3)
    for lam in fit.lambda_[[1, 3, 5]]:
        assert sorted(fit.selected_groups(lam)) == sorted(copies.selected_groups(lam))
    assert len(SETS.keys() & fit.selected_groups(lam)) > 1
    assert fit.df[-1] == np.count_nonzero(fit.coef(lam))


@four_models
def test_every_form_of_x_with_unpenalized_columns(model):
    x = np.where(X.mean(axis=0) < X, X, 0)
    x[:, 10] = x[:, 11] + 0.01 * x[:, 10]  # so these are rotated
    sets = {"a": [0, 1, 3, 10], "b": [1, 2, 4, 10], "c": [0, 5, 6]}
    options = {"groups": sets, "unpenalized": [10, 11], **GROUP_LASSO, **model.short(4)}
    want = model.fit(x, Y, **options)
    assert (want.df[0], want.selected_groups(want.lambda_[0])) == (2, [])
    for stored in (sparse.csc_matrix(x), dask.array.from_array(x, chunks=(100, 6))):
        assert_same_path(model.fit(stored, Y, **options), want, 3e-3)


def test_x_is_not_copied():
    x, y = random_study(1, 1000, 4000)
    sets = {f"set {k}": np.random.default_rng(k).choice(4000, 20, replace=False) for k in range(400)}
    tracemalloc.start()
    fit = pyaft.glmnet(x, y, groups=sets | {"true": [0, 1, 2]}, **GROUP_LASSO, **COX.short(4, 0.7))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 2
    assert "true" in fit.selected_groups(fit.lambda_[-1])


def test_sets_as_people_have_them():
    want = pyaft.glmnet(GENES, Y, groups=SETS, **GROUP_LASSO, **COX.short())
    messy = {
        "unmeasured": ["TP53", "MYC"],
        "repair": {*SETS["repair"], "TP53"},
        "empty": [],
        "cycle": pd.Series([*SETS["cycle"], None, "g1"]),
        "apoptosis": np.array([*SETS["apoptosis"], "BAX"]),
    }
    for groups in (messy, pd.Series(messy)):
        with pytest.warns(pyaft.DataWarning, match="Dropped 3 names from groups.* 2 empty sets") as caught:
            got = pyaft.glmnet(
                GENES, Y, groups=groups, group_weights=dict.fromkeys(messy, 1), **GROUP_LASSO, **COX.short()
            )
        assert len(caught) == 1
        assert_same_path(got, want, 0)
    as_tuples = {name: tuple(genes) for name, genes in SETS.items()} | {"empty": ()}
    assert_same_path(pyaft.glmnet(GENES, Y, groups=as_tuples, **GROUP_LASSO, **COX.short()), want, 0)
    numbered = GENES.set_axis(7000 + np.arange(12), axis=1)
    for kind in (int, str):
        entrez = {name: [kind(7000 + int(gene[1:])) for gene in genes] for name, genes in SETS.items()}
        assert_same_path(pyaft.glmnet(numbered, Y, groups=entrez, **GROUP_LASSO, **COX.short()), want, 0)


def test_a_name_covers_a_factors_columns_and_may_be_odd():
    frame = GENES.iloc[:, :3].set_axis(["HLA-A", "NKX2.5", "g2"], axis=1)
    frame = frame.assign(time=Y.time, status=Y.status, stage=np.arange(100) % 3, site=list("abcd") * 25)
    formula, sets = (
        "Surv(time, status) ~ . - stage + factor(stage)",
        {"one": ["HLA-A", "stage"], "two": ["NKX2.5", "site"]},
    )
    fit = pyaft.glmnet(formula, data=frame, groups=sets, lambda_=0.01, **GROUP_LASSO)
    assert fit.summary(0.01)["pathways"].value_counts().to_dict() == {"two": 4, "one": 3, "": 1}
    assert fit.selected_groups(0.01) == ["one", "two", "g2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": {"a": ["TP53"]}}, "None of the sets.*'TP53'.*'g0'"),
        ({"groups": {"a": [0, 12]}}, "positions of the 12 columns"),
        ({"groups": {"a": [True, False]}}, "names or positions"),
        ({"groups": SETS, "group_weights": {"cycle": 1}}, "no value for group"),
        ({"groups": SETS, "group_weights": [1, 2]}, "3 groups"),
        ({"groups": SETS, "upper_limits": 0.1}, "only limit can be 0"),
    ],
)
def test_bad_sets(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pyaft.glmnet(GENES, Y, **GROUP_LASSO, **options)


def test_a_list_of_weights_goes_by_sorted_names_and_says_so():
    options = {**GROUP_LASSO, **COX.short(), "group_weights": [1, 2, 3]}
    with pytest.warns(pyaft.DataWarning, match="sorted names"):
        got = pyaft.glmnet(GENES, Y, groups=dict(reversed(SETS.items())), **options)
    assert_same_path(got, pyaft.glmnet(GENES, Y, groups=SETS, **options), 0)


def test_counts_signs_and_refits_go_by_x_own_columns():
    options = {"groups": SETS, **GROUP_LASSO, **COX.short(20, 0.05)}
    fit = pyaft.glmnet(GENES, Y, relax=True, **options)
    assert pyaft.glmnet(GENES, Y, dfmax=9, **options).df.tolist() == fit.df[: np.argmax(fit.df > 9) + 1].tolist()
    assert pyaft.glmnet(GENES, Y, lower_limits=0, **options).coef().to_numpy().min() == 0
    chosen = fit.coef(lam := fit.lambda_[8]) != 0
    assert_same_path(fit.coef(lam, gamma=0)[chosen], pyaft.coxph(GENES.loc[:, chosen], Y, ties="breslow").coef())
    assert_same_path(pickle.loads(pickle.dumps(fit)).coef(lam, exact=True, x=GENES), fit.coef(lam))


@four_models
@short_grid
def test_the_summary_and_the_plots_speak_of_pathways(model):
    cv = model.cv(GENES, Y, groups=SETS, penalty="SG", alpha=0, nfolds=3, random_state=0, **model.short(6, 0.3))
    cv, lam = pickle.loads(pickle.dumps(cv)), cv.lambda_[-1]
    summary, selected = cv.summary(lam), [name for name in cv.selected_groups(lam) if name in SETS]
    assert f"{len(selected)} of 3 pathways selected" in summary.caption
    assert set(summary.loc["g1", "pathways"].split(", ")) == {"apoptosis", "cycle"}
    assert "on 3 pathways" in repr(cv)
    ax = cv.fit.plot(norms=True, standardized=True, by_group=["A", "C", "R"])
    assert ax.get_ylabel() == "Pathway norm, standardized"
    assert {"A", "C"} <= {text.get_text() for text in ax.texts}
    assert {"apoptosis", "cycle"} <= {text.get_text() for text in cv.plot_path().texts}
    assert {"g0", "g1"} <= {text.get_text() for text in cv.plot_path(by_group=False).texts}


def test_screening_takes_overlapping_sets():
    found = pyaft.ahazisis(Y, GENES, nsis=6, penalty=pyaft.sg_control(SETS), random_state=0)
    assert {0, 1, 2} <= set(found.ISISind)


@pytest.mark.parametrize("model", ["cox", "gehan", "additive", "wls"])
@pytest.mark.parametrize("options", [{}, {"penalty": "MCP"}], ids=["lasso", "MCP"])
def test_the_selection_procedures_choose_among_pathways(model, options):
    x, y = random_study(2, 200, 30)
    if model == "additive":  # which fits a long tail badly
        y = pyaft.Surv(np.minimum(y.time, end := np.quantile(y.time, 0.7)), y.status * (y.time < end))
    sets = {"true": [0, 1, 2], "after": [3, 4, 5], "across": [4, 5, 6], "all but one": [2, 7, 8]}
    options = options | {"groups": sets, "model": model, "random_state": 0, "nlambda": 12, "unpenalized": [8]}
    stable = pyaft.stabsel(x, y, q=1, B=2, **options)
    assert (stable.selected, len(stable.frequency)) == (["true"], 4 + 21)
    assert pyaft.multi_split(x, y, B=2, nfolds=3, **options).pvalues.idxmin() == "true"


def test_selected_groups_needs_groups():
    with pytest.raises(ValueError, match="group penalty"):
        pyaft.glmnet(X, Y, lambda_=0.1).selected_groups(0.1)


GMT = "apoptosis\thttp://example.org\tBAX\tCASP3\tBAX\t\t\n\nβ-catenin\t\tCTNNB1 \nempty\tna\n"


@pytest.mark.parametrize(
    "data",
    [
        GMT.encode(),
        GMT.replace("\n", "\r\n").encode("utf-8-sig"),
        GMT.replace("\n", "\r").encode("utf-16"),
        gzip.compress(GMT.strip().encode(), mtime=0),
    ],
    ids=["plain", "windows", "utf-16", "gzip"],
)
def test_read_gmt(data, tmp_path):
    (path := tmp_path / "sets.gmt").write_bytes(data)
    assert pyaft.read_gmt(path) == {"apoptosis": ["BAX", "CASP3"], "β-catenin": ["CTNNB1"], "empty": []}


@pytest.mark.parametrize(
    ("text", "message"),
    [("a,na,BAX\n", "Line 1.*tabs"), ("a\t\tBAX\na\t\tMYC\n", "Line 2.*again"), ("\n", "no gene sets")],
)
def test_a_bad_gmt_file(text, message, tmp_path):
    (path := tmp_path / "sets.gmt").write_text(text)
    with pytest.raises(ValueError, match=message):
        pyaft.read_gmt(path)
