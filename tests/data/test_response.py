"""The response: its indexing, its event codes, its ties, and its place among the predictors."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score, train_test_split

import pyaft
from pyaft import DataWarning, Surv, metrics
from pyaft.data.response.surv import as_surv, with_ties
from pyaft.estimators import CoxPH
from tests.support import GEHAN, every_model, hazard_models, random_study

VETERAN = pyaft.datasets.load("veteran")
X, Y = VETERAN[["karno", "age"]], Surv(VETERAN["time"], VETERAN["status"])
FOUR = Surv([5, 8, 9, 12], [1, 0, 1, 1])
S = 0.002


def coef(model, y, x=X):
    return model.fit(x, y, lambda_=S).coef(S)


@pytest.mark.parametrize(
    "key",
    [[0, 3], ([0, 3],), np.s_[[0, 3], :], np.s_[[0, -1], ...], np.s_[::3, :], pd.Series([True, False, False, True])],
    ids=str,
)
def test_rows_are_a_surv(key):
    assert repr(FOUR[key]) == "Surv(5, 12; 2 rows, 2 events)"


def test_columns_are_numbers():
    assert FOUR[:, 0].tolist() == FOUR[:, "time"].tolist() == FOUR["time"].tolist() == [5, 8, 9, 12]
    assert FOUR[FOUR[:, "status"] == 0, ["status", "time"]].tolist() == [[0, 8]]
    assert (FOUR[1, 0], FOUR[-1, "status"], len(FOUR[[]]), len(list(FOUR))) == (8, 1, 0, 4)
    with pytest.raises(KeyError, match="no column 'stop'; its columns are 'time', 'status'"):
        FOUR[:, "stop"]


def test_conversions():
    y = pyaft.stratifySurv(Surv(pd.Series([0, 1], ["a", "b"]), [2, 3], [2, 1]), ["u", "v"])
    assert (FOUR.shape, y.shape, np.asarray(y).tolist()) == ((4, 2), (2, 3), [[0, 2, 1], [1, 3, 0]])
    assert y.to_frame().loc["b"].to_dict() == {"start": 1, "stop": 3, "status": 0, "strata": "v"}
    assert as_surv(y.to_frame()).to_frame().equals(y.to_frame())
    assert y[pd.Series({"b": True, "a": False})].index.tolist() == ["b"]
    with pytest.raises(TypeError, match="x is a Surv, but must hold the predictors"):
        pyaft.glmnet(Y, Y)


def test_scikit_learn_splits_a_surv():
    train, _, y, _ = train_test_split(X, Y, random_state=0)
    assert_array_equal(y.time, VETERAN["time"][train.index])
    folds = KFold(3, shuffle=True, random_state=0)
    by_hand = [CoxPH(S).fit(X.iloc[a], Y[a]).score(X.iloc[b], Y[b]) for a, b in folds.split(X)]
    assert_allclose(cross_val_score(CoxPH(S), X, Y, cv=folds), by_hand)
    search = GridSearchCV(CoxPH(), {"lambda_": [5, S]}, cv=folds, error_score="raise").fit(X, Y)
    assert search.best_score_ == pytest.approx(np.mean(by_hand))


@pytest.mark.parametrize("form", [list, pd.Categorical])
@pytest.mark.parametrize(
    ("codes", "choices"),
    [
        (["0:LIVING", "1:DECEASED"], ['"1:DECEASED"']),
        (["Alive", "Dead"], ['"Dead"']),
        (["alive", "Dead", "dead"], ['"Dead"', '"dead"', '"alive"']),
        (["Censored", "Progression"], ['"Progression"', '"Censored"']),
        (["event-free", "relapse"], ['"event-free"', '"relapse"']),
        (["yes", "no"], ['"yes"', '"no"']),
        ([1, 0, 9], ["0", "1", "9"]),
        (list(range(20)), ["..."]),
    ],
    ids=str,
)
def test_advice_on_events_shows_every_choice_unless_it_is_sure(form, codes, choices):
    with pytest.raises(ValueError, match="which is the event") as error:
        Surv(np.ones(len(codes)), form(codes))
    assert re.findall(r"event == (\S+)", str(error.value)) == choices


def test_new_events_keep_the_training_codes():
    train, risk = Surv(Y.time, Y.status + 1), -X["karno"].to_numpy()
    fit = pickle.loads(pickle.dumps(pyaft.glmnet(X, train, lambda_=S)))
    ones, survival = Surv(Y.time, np.ones(137)), np.full(137, 0.8)
    message = r"Every event code in \w+ is 1, which in .* \(coded 1/2\) means censored"
    with pytest.warns(DataWarning, match=message), pytest.raises(ValueError, match="no comparable pairs"):
        pyaft.assess_glmnet(fit, X, ones, s=S)
    for trained in (train, train[:100], fit.outcome.response()):
        with pytest.warns(DataWarning, match=message):
            score = metrics.brier_score(survival, ones[:], [10], trained)
        assert score == metrics.brier_score(survival, Surv(Y.time, np.zeros(137)), [10], trained)
    died = Y.status == 1
    want = metrics.uno_concordance(risk[died], Y[died], Y)
    for sure in (train[died], Y[died], Surv(Y.time[died]), Surv(Y.time[died], died[died])):
        assert metrics.uno_concordance(risk[died], sure, train) == want
    assert metrics.uno_concordance(risk[died], ones[died], Y) == want


ENTRY = np.random.default_rng(0).integers(400, 800, 137) / 10
TENTHS = np.ceil(Y.time / 30) / 10
BLURRED = (ENTRY + TENTHS).round(1) - ENTRY


@every_model
@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_rounding_error_breaks_no_tie(model, unit):
    assert len(np.unique(BLURRED)) > len(np.unique(TENTHS))
    blurred, exact = (model.fit(X, Surv(time * unit, Y.status), lambda_=S) for time in (BLURRED, TENTHS))
    assert len(np.unique(blurred.surv.time)) == len(np.unique(TENTHS))
    assert_allclose(blurred.coef(S), exact.coef(S), rtol=1e-6)


def test_ties_in_log_times_and_in_scores():
    fit = pyaft.penAFT(X, np.log(BLURRED), Y.status, lambda_=S)
    assert_array_equal(*(np.unique(time, return_inverse=True)[1] for time in (fit.surv.time, TENTHS)))

    def scores(time, train):
        y, train, risk = Surv(time, Y.status), Surv(train, Y.status), -X["karno"] / 100
        return [
            pyaft.Cindex(risk, y),
            pyaft.coxnet_deviance(risk, y),
            metrics.uno_concordance(risk, y, train, tau=0.4),
            metrics.integrated_auc(risk, y, [0.1, 0.3], train),
            *metrics.brier_score(-risk, y, [0.3], train),
        ]

    assert_allclose(scores(BLURRED, TENTHS * (1 + 1e-12)), scores(TENTHS, TENTHS), rtol=1e-12)


@hazard_models
def test_start_and_stop_times_are_tied_together(model):
    start = np.where(TENTHS > 0.3, 0.3, 0)
    assert_allclose(
        coef(model, Surv(start * (1 - 1e-13), BLURRED, Y.status)), coef(model, Surv(start, TENTHS, Y.status)), rtol=1e-6
    )


@pytest.mark.parametrize(
    "time",
    [np.geomspace(1e-9, 1e9, 2000), np.append(0, np.geomspace(1e-30, 1e30, 200)), 1.7e9 + np.arange(2000)],
    ids=["wide", "wider", "seconds since 1970"],
)
def test_distinct_times_stay_distinct(time):
    assert_array_equal(with_ties(Surv(time)).time, time)


def test_ties_at_the_edges():
    assert with_ties(Surv([0, 0.1 + 0.2 - 0.3, 1, 2, 3])).time.tolist() == [0, 0, 1, 2, 3]
    brief = with_ties(Surv([0, 0.3], [1, 0.1 + 0.2], [1, 1]))
    assert (brief.start[1], brief.time[1]) == (0.3, 0.1 + 0.2)


def test_a_fit_knows_its_response():
    time = np.where(np.arange(137) == 5, np.nan, BLURRED)
    with pytest.warns(DataWarning, match="Dropped 1 row"):
        fits = [
            pyaft.glmnet(X, Surv(time, Y.status), lambda_=S, na_action="omit"),
            pyaft.penAFT(X, np.log(time), Y.status, lambda_=S, na_action="omit"),
        ]
    given = [Surv(time, Y.status), Surv(TENTHS, Y.status), Surv(time, 1 - Y.status), Surv(time, Y.status)[::-1], FOUR]
    for fit in fits:
        assert [fit.outcome.is_response(y, fit.dropped_rows) for y in given] == [True, True, False, False, False]


@every_model
@pytest.mark.parametrize(
    ("formula", "name"),
    [
        ("Surv(time, status) ~ karno + age:time", "time"),
        ("Surv(time / 7, event = status == 1) ~ karno + I(status * age)", "status"),
        ("Surv(time, status) ~ karno + offset(log(time))", "time"),
        ("Surv(exit - age, status) ~ karno + log(exit)", "exit"),
    ],
)
def test_the_outcome_on_both_sides(model, formula, name):
    with pytest.warns(DataWarning, match=f"The formula has '{name}' on both sides"):
        model.path(formula, data=VETERAN.assign(exit=VETERAN["age"] + Y.time), lambda_=100)


@every_model
@pytest.mark.parametrize("form", [pd.DataFrame, np.float32, sparse.csr_matrix])
@pytest.mark.parametrize(
    ("column", "meaning"),
    [(Y.time / 30.4, "time"), (np.log(Y.time), "log time"), (Y.status, "event status"), (Y.status + 1, "event status")],
    ids=["months", "logs", "status", "1/2"],
)
def test_the_outcome_as_a_column(model, form, column, meaning):
    with pytest.warns(DataWarning, match=f"among the predictors: column 2 is the {meaning}"):
        model.fit(form(np.column_stack([X, column])), Y, lambda_=100)


def test_a_copy_of_the_outcome_under_the_dot_or_beside_log_times():
    frame = VETERAN.assign(vital=np.where(Y.status, "dead", "alive"))
    with pytest.warns(DataWarning, match=re.escape("column 'vital[T.dead]' is the event status")):
        pyaft.glmnet("Surv(time, status) ~ .", frame, lambda_=100)
    with pytest.warns(DataWarning, match="column 'time' is the time"):
        pyaft.penAFT(VETERAN[["time", "age"]], np.log(Y.time), Y.status, lambda_=100)


@hazard_models
@pytest.mark.parametrize(
    "left", ["Surv(exit - age, status)", "Surv(age, age + time, status)", "Surv(stop = age + 1, start = age, status)"]
)
def test_the_time_of_entry_is_a_fair_predictor(model, left):
    frame = VETERAN.assign(exit=VETERAN["age"] + Y.time)
    assert model.path(f"{left} ~ karno + age", data=frame, lambda_=100).nvars == 2


def test_a_near_or_chance_copy_raises_no_alarm():
    nearly = np.where(np.arange(137) == 130, 1 - Y.status, Y.status)
    assert pyaft.glmnet(X.assign(nearly=nearly), Y, lambda_=100).nvars == 3
    assert pyaft.glmnet(FOUR.status, FOUR, lambda_=100).nvars == 1


@pytest.mark.parametrize("function", [pyaft.penAFT, pyaft.penWLS])
@pytest.mark.parametrize("time", [Y.time, Y.time / 30.4, Y.time / 100], ids=["days", "months", "years"])
def test_times_that_were_not_logged(function, time):
    with pytest.warns(DataWarning, match="looks like times rather than their logarithms"):
        function(X, time, Y.status, lambda_=100)
    assert function(X, np.log(time), Y.status, lambda_=100).nobs == 137


def test_logs_of_any_unit_raise_no_alarm():
    x, y = random_study(0)
    for unit in (1e-3, 1, 365, 86400e9):
        assert_allclose(pyaft.penAFT(x, np.log(y.time * unit), y.status, lambda_=S).coef(S), coef(GEHAN, y, x), 1e-6)


def test_a_censoring_flag_in_a_structured_array():
    frame = pyaft.datasets.load("veteran").assign(CNSR=lambda rows: 1 - rows["status"])
    with pytest.warns(pyaft.DataWarning, match="1 in CNSR was read as an event"):
        pyaft.coxph(frame[["age"]], frame[["time", "CNSR"]].to_records(index=False))


def test_the_codes_of_causes_may_be_bytes():
    y = pyaft.Crisk([5, 8, 9], [b"relapse", b"alive", b"died"], failcode=b"relapse", cencode=b"alive")
    assert (y.failcode, np.asarray(y)[:, 1].tolist()) == ("relapse", [1, 0, 2])
