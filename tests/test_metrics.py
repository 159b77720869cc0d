"""Scores against scikit-survival, R's survival and brute force; `compare`; and the scikit-learn estimators."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv import metrics as peer
from sksurv.util import Surv as Structured

import pyaft
from pyaft import metrics
from pyaft.estimators import AdditiveHazards, CoxPH, GehanAFT
from pyaft.models.concordance import dense_ranks
from tests import definitions
from tests.support import awkward_response, every_model, random_study, recorded

ALL = "Surv(time, status) ~ ."


def structured(y):
    return Structured.from_arrays(y.status == 1, y.time)


@pytest.mark.parametrize("seed", range(8))
def test_concordance_pair_by_pair(seed):
    rng = np.random.default_rng(seed)
    y, risk, weights = awkward_response(rng, 50), rng.integers(6, size=50), rng.uniform(0, 2, 50)
    assert metrics.concordance(risk, y, weights) == pytest.approx(definitions.concordance(risk, y, weights))
    assert pyaft.Cindex(risk, y, weights) == pytest.approx(
        definitions.concordance(risk, pyaft.Surv(y.start, y.time, y.status), weights)
    )


def test_start_stop_concordance_is_survivals():
    heart = pyaft.datasets.load("heart")  # concordance(Surv(start, stop, event) ~ age, heart, reverse = TRUE)
    assert pyaft.Cindex(heart["age"], heart[["start", "time", "status"]]) == pytest.approx(
        recorded("more")["cox"]["start_stop_concordance"]
    )


@pytest.mark.parametrize("seed", range(6))
def test_scores_are_scikit_survivals(seed):
    x, y = random_study(seed, 160, ties=seed % 2)
    order = np.argsort(-y.time)
    train, test, risk = y[order[::2]], y[order[5::2]], np.round(-x[order[5::2], 0], 1)
    times = np.unique(np.quantile(test.time, [0.3, 0.5, 0.7]))
    survival = np.random.default_rng(seed).random((len(test), len(times)))
    pair = structured(train), structured(test)
    assert metrics.concordance(risk, test) == pytest.approx(
        peer.concordance_index_censored(test.status == 1, test.time, risk)[0]
    )
    assert metrics.uno_concordance(risk, test, train, times[-1]) == pytest.approx(
        peer.concordance_index_ipcw(*pair, risk, times[-1])[0]
    )
    for scores in (risk, survival):
        by_time, mean = peer.cumulative_dynamic_auc(*pair, scores, times)
        assert_allclose(metrics.time_dependent_auc(scores, test, times, train), by_time)
        assert metrics.integrated_auc(scores, test, times, train) == pytest.approx(mean)
    assert_allclose(metrics.brier_score(survival, test, times, train), peer.brier_score(*pair, survival, times)[1])
    assert metrics.integrated_brier_score(survival, test, times, train) == pytest.approx(
        peer.integrated_brier_score(*pair, survival, times)
    )
    assert metrics.gehan_loss(risk, test) == pytest.approx(
        definitions.gehan_loss(np.log(test.time) - risk, test.status)
    )


def test_scores_refuse_what_they_cannot_score():
    y = pyaft.Surv([1, 2, 3, 4], [1, 0, 1, 0])
    with pytest.raises(ValueError, match="beyond the follow-up: all must be below 4"):
        metrics.time_dependent_auc([4, 3, 2, 1], y, [2, 5])
    with pytest.raises(ValueError, match=r"Time 3 is beyond the follow-up.*Set tau"):
        metrics.uno_concordance([4, 3, 2, 1], y, y[:2])
    with pytest.raises(ValueError, match=r"risk is missing .* row 1"):
        metrics.concordance([4, np.nan, 2, 1], y)
    with pytest.raises(ValueError, match="no comparable pairs"):
        metrics.concordance([1, 2], pyaft.Surv([1, 1]))


def test_compare_scores_each_model_on_the_same_splits():
    frame, (test, train) = pyaft.datasets.load("veteran"), (np.arange(0, 137, 3), np.delete(np.arange(137), np.s_[::3]))
    cox = partial(pyaft.cv_glmnet, foldid=np.arange(len(train)) % 5)
    table = pyaft.compare(
        ALL, frame, {"gehan": {"alpha": 0.5}, "fixed": cox, "lin-ying": "additive"}, [(train, test)], random_state=0
    )
    assert list(table.columns) == ["concordance", "integrated_auc", "brier_score", "size", "seconds"]
    cv = cox(ALL, frame.iloc[train])
    held = frame.iloc[test]
    assert table.loc["fixed", "concordance"] == pyaft.Cindex(cv.predict(held, "lambda.min"), held[["time", "status"]])
    assert table.loc["fixed", "size"] == len(cv.summary("lambda.min"))
    assert table["brier_score"].between(0.05, 0.25).all()
    assert [label.get_text() for label in table.plot().get_xticklabels()] == ["gehan", "fixed", "lin-ying"]


def test_compare_copes_with_gaps_and_rare_levels():
    with pytest.warns(pyaft.DataWarning, match="missing") as caught:
        table = pyaft.compare(
            "Surv(time, status) ~ age + factor(ph.ecog) + strata(sex)",
            pyaft.datasets.load("lung"),
            splits=6,
            random_state=0,
        )
    assert len(caught) == 1
    assert list(table.index) == ["gehan", "cox", "additive"]
    assert table.by_split.notna().all().all()


@pytest.mark.parametrize("estimator", [GehanAFT, CoxPH, AdditiveHazards])
def test_estimators(estimator):
    x, y = random_study(0, 120, 10)
    y = Structured.from_arrays(y.status == 1, 1.0 + y.time.argsort().argsort())  # the additive model fits these too
    with pytest.raises(NotFittedError):
        estimator(0.1).predict(x)
    search = GridSearchCV(estimator(), {"lambda_": [5, 0.03]}, cv=3).fit(x, y)
    assert search.best_params_ == {"lambda_": 0.03}
    pipeline = make_pipeline(StandardScaler(), estimator(nfolds=3, random_state=0, options={"nlambda": 10}))
    assert cross_val_score(pipeline, x, y, cv=3).mean() > 0.6
    selector = SelectFromModel(estimator(0.05), threshold=1e-12).fit(x, y)
    assert_array_equal(selector.get_support(), selector.estimator_.coef_ != 0)
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(x), search.predict(x))
    frame = pyaft.datasets.load("veteran")
    named = estimator(0.05).fit(frame.iloc[:, 2:], frame[["time", "status"]])
    assert list(named.feature_names_in_) == list(frame.columns[2:])
    assert named.survfit(frame).at([100]).shape == (137, 1)


def test_risks_that_differ_by_rounding_are_tied_and_no_others():
    risk = np.array([0.1 + 0.2, 0.3, 1e-17, 0, 0.3 + 1e-9, 1e30, np.inf, -np.inf])
    assert dense_ranks(risk).tolist() == [2, 2, 1, 1, 3, 4, 5, 0]


def test_predictions_are_matched_to_the_times_by_their_labels():
    frame = pyaft.datasets.load("veteran")
    survival = pyaft.coxph("Surv(time, status) ~ karno", frame).predict(frame, type="survival", times=[30, 200])
    y = pyaft.Surv(frame["time"], frame["status"])
    for table in (survival, survival.rename(columns=int)):
        assert_allclose(metrics.brier_score(table, y, [200, 30]), metrics.brier_score(survival, y, [30, 200])[::-1])
    with pytest.warns(pyaft.DataWarning, match="are for the times 30.*but were scored at 60"):
        metrics.brier_score(survival, y, [60, 200])


def test_risks_in_place_of_survival_get_a_warning_and_their_own_score():
    y, risks = pyaft.Surv([1, 3, 5], [1, 1, 1]), np.array([[0.9, 0.6], [0.6, 0.3], [0.3, 0]])
    with pytest.warns(pyaft.DataWarning, match="rise with time, which survival cannot do"):
        assert_allclose(metrics.brier_score(risks, y, [4, 2]), [1.66 / 3, 1.85 / 3])
    with pytest.warns(pyaft.DataWarning, match="rise with time"):
        metrics.integrated_brier_score(risks[:, ::-1], y, [2, 4])


def test_a_separate_model_for_each_time_may_cross():
    y, chances = pyaft.Crisk([1, 3, 5, 6], [1, 2, 1, 0]), np.array([[0.5, 0.8], [0.3, 0.2], [0.1, 0.3], [0, 0]])
    assert_allclose(metrics.brier_score(chances, y, [2, 4]), [0.35 / 4, 0.17 / 4])


@every_model
@pytest.mark.filterwarnings("error")
def test_no_models_curves_are_taken_for_risks(model):
    x, y = random_study(0, 80, 3)
    times = np.quantile(y.time, [0.5, 0.1, 0.5001, 0.8])
    survival = model.fit(x, y, lambda_=0.01).predict(5 * x, type="survival", times=times)
    metrics.brier_score(survival, y, times)
    with pytest.warns(pyaft.DataWarning, match="rise with time"):
        metrics.brier_score(1 - survival, y, times)
