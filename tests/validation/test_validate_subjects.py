"""Rows that belong together stay together in validate and compare, however the call says so."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyaft
from pyaft import Surv, coxph
from pyaft.data.subjects import joined
from pyaft.data.tables.factors import Factor


def _families():
    rng, family = np.random.default_rng(0), np.repeat(np.arange(50), 4)
    x = rng.normal(size=(50, 2))[family] + rng.normal(size=(200, 2))
    time = np.exp(rng.normal(size=50)[family] + 0.3 * rng.normal(size=200))
    return pd.DataFrame(
        {"time": time, "status": 1 * (rng.random(200) < 0.8), "a": x[:, 0], "b": x[:, 1], "fam": family}
    )


FAMILIES, FORMULA = _families(), "Surv(time, status) ~ a + b"
SMALL, LARGE = {"model": coxph, "formula": "~ a"}, {"model": coxph, "formula": "~ a + b"}


def compared(formula, large, **options):
    table = pyaft.compare(formula, FAMILIES, {"small": SMALL, "large": large}, 2, random_state=1, **options)
    return table.by_split["concordance"]


@pytest.mark.parametrize(
    ("formula", "large"),
    [
        (f"{FORMULA} + cluster(fam)", LARGE),
        (FORMULA, LARGE | {"formula": "~ a + b + cluster(fam)"}),
        (FORMULA, LARGE | {"cluster": "fam"}),
        (FORMULA, LARGE | {"id": FAMILIES["fam"].to_numpy()}),
    ],
)
def test_compare_takes_the_clusters_of_the_call_or_of_any_model(formula, large):
    assert_allclose(compared(formula, large), compared(FORMULA, LARGE, id="fam"))


def test_the_coarser_of_two_groupings_is_kept():
    pairs = np.arange(200) // 2
    assert_allclose(compared(f"{FORMULA} + cluster(fam)", LARGE | {"id": pairs}), compared(FORMULA, LARGE, id="fam"))
    with pytest.warns(UserWarning, match="id serves only the robust variance"):
        found = pyaft.validate(FORMULA, FAMILIES, coxph, 3, id=pairs, cluster="fam", random_state=1)
    assert (found.foldid[0].groupby(FAMILIES["fam"]).nunique() == 1).all()


def test_groups_that_overlap_are_joined():
    first, second = (
        Factor(np.array([0, 0, 1, 1, 3, 3]), list("abcd")),
        Factor(np.array([0, 1, 1, 2, 3, 4]), list("vwxyz")),
    )
    assert joined([first, second]).codes.tolist() == [0, 0, 0, 0, 1, 1]


@pytest.mark.filterwarnings("ignore:With 2 clusters for 2 columns")
def test_a_few_centres_are_no_subjects():
    rows = FAMILIES.assign(centre=FAMILIES["fam"] % 3)
    with pytest.warns(pyaft.DataWarning, match="With only 3 clusters"):
        found = pyaft.validate(FORMULA, rows, coxph, "centre", cluster="centre")
    assert_allclose(found.scores, pyaft.validate(FORMULA, rows, coxph, "centre").scores)


def test_a_bootstrap_split_is_reported():
    with pytest.warns(pyaft.DataWarning, match="each row counts only once"):
        pyaft.compare(FORMULA, FAMILIES, [coxph], [(np.arange(200) // 2, np.arange(100, 200))])


@pytest.mark.parametrize("cluster", ["fam", FAMILIES["fam"].to_numpy()])
def test_validate_takes_cluster_as_an_argument(cluster):
    found = pyaft.validate(FORMULA, FAMILIES, coxph, 3, cluster=cluster, random_state=1)
    assert_allclose(found.scores, pyaft.validate(FORMULA, FAMILIES, coxph, 3, id="fam", random_state=1).scores)


@pytest.mark.parametrize(
    "data",
    [("Surv(time, status) ~ .", FAMILIES), (FAMILIES[["a", "b", "fam"]], Surv(FAMILIES["time"], FAMILIES["status"]))],
)
def test_the_id_is_no_predictor_in_a_model_that_takes_none(data):
    assert pyaft.validate(*data, pyaft.ahaz, 3, id="fam", random_state=1).sizes.tolist() == [2, 2, 2]


def test_a_function_of_arrays_is_given_no_id_to_predict_from():
    x, y = FAMILIES[["a", "b", "fam"]], Surv(FAMILIES["time"], FAMILIES["status"])
    found = pyaft.validate(x, y, lambda x, y: coxph(x.to_numpy(), y), 3, id="fam", random_state=1)
    assert_allclose(found.scores, pyaft.validate(x, y, coxph, 3, id="fam", random_state=1).scores)


def test_a_new_cohort_has_the_fits_clusters_if_they_are_enough():
    fit, new = coxph(f"{FORMULA} + cluster(fam)", FAMILIES[:100]), FAMILIES[100:]
    alone = pyaft.validate(fit, data=new.drop(columns="fam")).scores
    found = pyaft.validate(fit, data=new).scores
    assert_allclose(found, pyaft.validate(fit, data=new, id="fam").scores)
    assert not np.allclose(found, alone)
    assert_allclose(pyaft.validate(fit, data=new.assign(fam=np.nan)).scores, alone)
    with pytest.warns(pyaft.DataWarning, match="With only 1 cluster"):
        assert_allclose(pyaft.validate(fit, data=new.assign(fam=7)).scores, alone)


def test_rows_without_weight_leave_the_limits_alone():
    rows = FAMILIES.assign(w=1, fold=np.arange(200) % 3)
    more = pd.concat([rows, rows[:10].assign(w=0, a=999, time=rows["time"][:10] + 0.5)], ignore_index=True)
    found, expected = (pyaft.validate(FORMULA, each, coxph, "fold", weights="w") for each in (more, rows))
    assert found.inflation == pytest.approx(expected.inflation)
    assert_allclose(found.scores.loc["concordance"], expected.scores.loc["concordance"])
