"""Only what the user has said groups rows. A guess may warn, but never changes a number."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft import DataWarning
from tests.support import every_model, short_grid

ALL, SPLIT = "Surv(time, status) ~ .", "Surv(start, time, status) ~ age"
QUICK = {"nlambda": 6, "nfolds": 4, "random_state": 1}


def trial(seed, n=2000):
    """Categorical predictors, and follow-up that closes at five years."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"arm": rng.integers(2, size=n), "sex": rng.integers(2, size=n), "stage": rng.integers(3, size=n)}
    )
    time = rng.exponential(50 / np.exp(frame @ [-0.5, 0.3, 0.6]))
    return frame.assign(time=np.minimum(time, 5), status=1 * (time < 5))


def twice(noise=0.0):
    """Sixty patients of 40 genes, each given again."""
    rng = np.random.default_rng(1)
    genes = np.tile(rng.standard_normal((60, 40)), (2, 1)) + noise * rng.standard_normal((120, 40))
    outcome = {"time": np.tile(rng.exponential(100, 60), 2), "status": np.tile(rng.random(60) < 0.7, 2)}
    return pd.DataFrame(genes).add_prefix("g").assign(**outcome)


@every_model
@pytest.mark.parametrize("seed", range(3))
def test_the_patients_of_a_trial_are_no_repeats(model, seed):
    frame = trial(seed)
    got, want = (model.tuned(ALL, data=frame, id=own, **QUICK) for own in (None, np.arange(2000)))
    assert_array_equal(got.foldid, want.foldid)
    assert got.coef("lambda.min").any()


def test_no_procedure_merges_the_patients_of_a_trial():
    frame, procedures = (
        trial(0),
        [
            lambda **own: pyaft.validate(ALL, frame, pyaft.coxph, 3, **own).scores,
            lambda **own: pyaft.compare(ALL, frame, [pyaft.coxph], 2, **own)["concordance"],
            lambda **own: pyaft.stabsel(ALL, frame, q=1, B=2, **own).frequency,
            lambda **own: pyaft.multi_split(ALL, frame, B=2, nlambda=6, **own).pvalues,
        ],
    )
    for run in procedures:
        assert_allclose(run(random_state=1), run(random_state=1, id=np.arange(2000)), rtol=0)


@every_model
@pytest.mark.parametrize("index", [range(120), [*range(60)] * 2], ids=["plain", "stacked"])
def test_copied_rows_warn_and_change_no_fold(model, index):
    frame = twice().set_axis(index)
    with pytest.warns(DataWarning, match="rows 0, 60 .*the same measurements. They count as different subjects"):
        got = model.tuned(ALL, data=frame, **QUICK)
    assert_array_equal(got.foldid, model.tuned(ALL, data=frame, id=np.arange(120), **QUICK).foldid)


@every_model
@pytest.mark.parametrize(
    "labels", [pd.Index([f"P{k:02}" for k in range(60)] * 2), pd.Index([*range(60)] * 2, name="patient")]
)
def test_an_index_of_patients_is_an_id(model, labels):
    with pytest.warns(DataWarning, match="rows 0, 60 .*the same label. They were kept in one fold"):
        got = model.tuned(ALL, data=twice(1).set_axis(labels), **QUICK)
    assert_array_equal(got.foldid, model.tuned(ALL, data=twice(1), id=labels.to_numpy(), **QUICK).foldid)


@pytest.mark.parametrize(
    "labels", [["north", "south"] * 60, pd.date_range("2020", periods=60).repeat(2), [*map(str, range(60))] * 2]
)
def test_centres_dates_and_stacked_anndata_are_no_patients(labels):
    got, want = (pyaft.cv_glmnet(ALL, data=each, **QUICK) for each in (twice(1).set_axis(labels), twice(1)))
    assert_array_equal(got.foldid, want.foldid)


def test_many_rows_a_label_are_a_patients_only_if_they_follow_each_other():
    rng, patient = np.random.default_rng(0), np.repeat(np.arange(30), 8)
    visits = pd.DataFrame({"age": rng.normal(size=240), "start": np.arange(240) % 8}, [f"P{k}" for k in patient])
    visits = visits.assign(time=visits["start"] + 1, status=1 * (rng.random(240) < 0.3))
    with pytest.warns(DataWarning, match="They were kept in one fold"):
        assert (np.ptp(pyaft.cv_glmnet(SPLIT, data=visits, **QUICK).foldid.reshape(30, 8), axis=1) == 0).all()
    with pytest.warns(DataWarning, match="30 labels for 240 rows, and was not taken to name subjects"):
        assert np.ptp(pyaft.cv_glmnet("Surv(time, status) ~ age", data=visits, **QUICK).foldid[:8])


@short_grid
def test_given_folds_stand_and_warn_only_if_they_part_somebody():
    options, labelled = {"lambda_": [0.2, 0.1]}, twice(1).set_axis([f"P{k}" for k in range(60)] * 2)
    for frame, words in ((twice(), "the same measurements"), (labelled, "The folds part them")):
        with pytest.warns(DataWarning, match=words):
            assert_array_equal(
                pyaft.cv_glmnet(ALL, data=frame, foldid=np.arange(120) % 7, **options).foldid[:7], range(7)
            )
        assert len(pyaft.cv_glmnet(ALL, data=frame, foldid=np.arange(120) % 6, **options).cvm) == 2
    with pytest.warns(DataWarning, match="fewer than 120 subjects have an event"):
        assert len(set(pyaft.cv_glmnet(ALL, data=labelled, nfolds=120, **options).foldid)) == 120


def test_compare_warns_of_copies_once():
    with pytest.warns(DataWarning, match="the same measurements") as caught:
        pyaft.compare(ALL, twice(), {"cox": {"nlambda": 4}}, 3, random_state=1)
    assert len(caught) == 1


def test_split_follow_up_asks_for_an_id_and_delayed_entry_does_not():
    heart = pyaft.datasets.load("heart")
    with pytest.warns(DataWarning, match="69 of them start where another stops"):
        pyaft.validate(SPLIT, heart, pyaft.coxph, 3, random_state=1)
    rng = np.random.default_rng(0)
    ages = pd.DataFrame(
        {"start": rng.integers(40, 70, 500), "age": rng.normal(size=500), "status": rng.random(500) < 0.3}
    )
    assert pyaft.validate(SPLIT, ages.assign(time=ages["start"] + rng.integers(1, 15, 500)), pyaft.coxph, 3).nested


@pytest.mark.parametrize("function", [pyaft.survfit, pyaft.coxph, pyaft.cv_glmnet, pyaft.tune_ahazpen])
def test_a_subject_at_risk_twice(function):
    heart = pyaft.datasets.load("heart").assign(start=0.0)
    with pytest.warns(DataWarning, match="overlap another of the same id, as in rows 3, 5, 9, 13, 15 and 64 more"):
        function("Surv(start, time, status) ~ surgery", data=heart, id="id")


def test_a_marginal_model_may_be_at_risk_once_in_each_stratum():
    heart = pyaft.datasets.load("heart").assign(start=0.0)
    assert pyaft.coxph(f"{SPLIT} + strata(transplant)", heart, id="id").nobs == 172


@pytest.mark.parametrize("function", [pyaft.coxph, pyaft.ahaz])
def test_a_robust_variance_of_split_follow_up_asks_for_an_id(function):
    with pytest.warns(DataWarning, match="takes each start-stop row as a subject of its own"):
        function(SPLIT, data=pyaft.datasets.load("heart"), robust=True)
