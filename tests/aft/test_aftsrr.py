"""The unpenalized Gehan fit: its estimate, its variance, its warnings and its methods."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import pyaft
from pyaft import ConvergenceWarning, DataWarning, Surv, aftsrr
from pyaft.aft.gehan import Gehan
from pyaft.aft.score import Ranks, ScoreFunction, influences
from pyaft.data.response.outcome import Outcome
from pyaft.models.clusters import Clusters

ALL = "Surv(time, status) ~ ."
VETERAN = pyaft.datasets.load("veteran")
FORMULA = "Surv(time, status) ~ karno + age + celltype"


def cohort(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 4))
    failure, censoring = rng.exponential(size=n) * np.exp(x @ [-0.5, 0.5, -0.5, 0]), rng.exponential(3, n)
    return (
        pd.DataFrame(x).add_prefix("x").assign(time=np.minimum(failure, censoring), status=1 * (failure <= censoring))
    )


def pairs(status, weights, strata):
    i, j = np.nonzero((status[:, None] == 1) & (strata[:, None] == strata))
    return i, j, weights[i] * weights[j] / weights.sum() / np.bincount(strata, weights)[strata[i]]


def test_two_groups_by_hand():
    """Without censoring, the estimate is the median of the 9 differences in log time: 0, 1, 2, 3, 3, 4, 4, 5, 7."""
    with pytest.warns(DataWarning, match="so few events: 6 for 1 column"):
        fit = aftsrr([0, 0, 0, 1, 1, 1], [0, 2, 3, 3, 4, 7], delta=[1] * 6)
    assert_allclose(fit.coef(), 3, rtol=1e-6)


@pytest.mark.parametrize(("weighted", "strata"), [(False, 1), (True, 1), (True, 3)])
def test_the_estimate_is_the_linear_programs(weighted, strata):
    frame, rng = cohort(60), np.random.default_rng(1)
    x, y, status = (
        frame.iloc[:, :4].to_numpy(),
        np.log(np.ceil(frame["time"] * 50)).to_numpy(),
        frame["status"].to_numpy(),
    )
    weights, strata = rng.uniform(1, 2, 60) ** weighted, rng.integers(0, strata, 60)
    i, j, cost = pairs(status, weights, strata)
    limits = sparse.hstack([x[i] - x[j], -sparse.eye(len(i))])
    exact = optimize.linprog(
        np.r_[[0] * 4, cost], limits, y[i] - y[j], bounds=[(None, None)] * 4 + [(0, None)] * len(i)
    )
    fit = aftsrr(x, y, weights, delta=status, strata=strata)
    assert_allclose(fit.coef(), exact.x[:4], atol=1e-5)
    assert_allclose(fit.loss, exact.fun, rtol=1e-6)


@pytest.mark.parametrize("count", [1, 4])
def test_influences_and_differences_against_pairs(count):
    """With ties. A row's influence is the derivative of the score in the logarithm of its weight."""
    rng = np.random.default_rng(count)
    surv = pyaft.stratifySurv(Surv(rng.integers(1, 6, 40), rng.integers(0, 2, 40)), rng.integers(0, count, 40))
    model, x = Gehan(Outcome(surv, rng.uniform(0.5, 2, 40), np.zeros(40))), rng.normal(size=(40, 2))

    def score(weights, e):
        i, j, cost = pairs(model.status, weights, model.strata)
        return (cost * (e[j] >= e[i])) @ (x[i] - x[j]) * weights.sum() / 40

    nudges = 1e-6 * np.diag(model.weights)
    wanted = np.array([score(model.weights + h, model.y) - score(model.weights - h, model.y) for h in nudges]) / 2e-6
    sizes = np.bincount(model.strata)[model.strata, None]
    wanted = (
        wanted / np.sqrt(1 - 3 / (sizes * (sizes + 1)))
        if count > 1
        else wanted + np.outer(model.weights, score(model.weights, model.y)) / 40
    )
    found = influences(model, Ranks.of(model.y, model.strata, 0), x.T.copy(), Clusters.of(np.arange(40)))
    assert_allclose(found.T, wanted, atol=1e-9)
    step = np.array([0.3, -0.2])
    change = score(model.weights, model.y - x @ step) - score(model.weights, model.y + x @ step)
    assert_allclose(ScoreFunction(model, x.T.copy(), model.y).differences(step[:, None])[:, 0], change / 2, atol=1e-12)


def test_the_variance_is_wilcoxons_without_censoring():
    """For normal errors and columns of unit variance, it is π / (3 n)."""
    rng = np.random.default_rng(0)
    fit = aftsrr(rng.normal(size=(6000, 3)), rng.normal(size=6000), delta=np.ones(6000))
    assert_allclose(fit.vcov() * 6000, np.eye(3) * np.pi / 3, atol=0.1)


@pytest.mark.parametrize("copies", [1, 2])
def test_intervals_cover(copies):
    truth, hits = np.array([-0.5, 0.5, -0.5, 0]), []
    for seed in range(75):
        frame = pd.concat([cohort(200, seed).assign(id=range(200))] * copies, ignore_index=True)
        limits = aftsrr(ALL, frame, id="id").confint()
        hits.append((limits["lower"] < truth) & (truth < limits["upper"]))
    assert 0.915 < np.mean(hits) < 0.98


def test_a_weight_is_a_cluster_of_copies():
    frame = cohort(300).assign(w=np.tile([1, 2, 4], 100))
    copies = frame.loc[frame.index.repeat(frame["w"])].reset_index()
    weighted = aftsrr(ALL, frame, "w")
    clustered = aftsrr("Surv(time, status) ~ x0 + x1 + x2 + x3 + cluster(index)", copies)
    assert_allclose(weighted.coef(), clustered.coef(), atol=1e-5)
    assert_allclose(weighted.summary()["se"], clustered.summary()["se"], rtol=0.05)
    assert_allclose(aftsrr(ALL, frame.assign(w=frame["w"] / 7), "w").vcov(), weighted.vcov(), rtol=1e-6)
    assert "for sampling weights" in str(weighted)
    assert "on 300 clusters" in str(clustered)


def test_units_and_order_change_nothing():
    frame = cohort(150)
    table = aftsrr(ALL, frame).summary()
    other = frame.assign(x0=1e6 - 1e3 * frame["x0"], time=frame["time"] * 365).iloc[::-1, ::-1]
    assert_allclose(aftsrr(ALL, other).summary()["z"].abs()[table.index], table["z"].abs(), rtol=2e-3)
    shifted = aftsrr(ALL, frame, offset=2 * frame["x1"].to_numpy()).summary()
    assert_allclose(shifted["coef"], table["coef"] - [0, 2, 0, 0], atol=1e-5)
    assert_allclose(shifted["se"], table["se"], rtol=2e-3)


def test_a_collinear_column_is_left_out():
    frame = cohort(100).assign(site=np.arange(100) % 2)
    with pytest.warns(DataWarning, match=r"Left out.*I\(x0 \+ x1\).*site"):
        fit = aftsrr("Surv(time, status) ~ x0 + x1 + I(x0 + x1) + site + x2 + strata(site)", frame)
    smaller = aftsrr("Surv(time, status) ~ x0 + x1 + x2 + strata(site)", frame)
    assert_allclose(fit.summary().dropna(), smaller.summary(), rtol=1e-3)
    assert_allclose(fit.predict(frame), smaller.predict(frame), atol=1e-5)


def test_levels_without_events_are_named_and_leave_the_rest():
    frame = cohort(200)
    level = np.where(frame["status"] == 1, "a", np.tile(list("aabc"), 50))
    with pytest.warns(ConvergenceWarning, match="No finite estimate"):
        fit = aftsrr(ALL, frame.assign(level=level))
    table, rest = fit.summary(), aftsrr(ALL, frame[level == "a"]).summary()
    assert fit.infinite == ["level[T.b]", "level[T.c]"]
    assert table["se"][4:].isna().all()
    assert_allclose(table["coef"][:4], rest["coef"], atol=1e-4)
    assert_allclose(table["se"][:4], rest["se"], rtol=0.05)
    assert np.isnan(fit.waldtest["test"])


def test_doubts_are_warned_of_and_printed():
    frame = cohort(400)
    rare = frame.assign(rare=frame.index.isin(frame.index[frame["status"] == 1][:3]) * 1)
    coarse = (frame > 0).astype(int).assign(time=np.ceil(frame["time"].clip(upper=3)))
    for message, arguments in {
        "for 'rare'": (rare,),
        "so few clusters: 8": (frame, None, frame.index % 8),
        "so many residuals are tied": (coarse,),
    }.items():
        with pytest.warns(DataWarning, match=f"cannot be trusted.*{message}"):
            assert message in str(aftsrr(ALL, *arguments))
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        assert not aftsrr(ALL, frame, iter_max=3).converged


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((ALL, cohort(3)), {}, "4 columns but only.*penAFT_cv"),
        ((ALL, cohort(30).assign(time=1)), {}, "all the times"),
        (("Surv(time, status) ~ one", cohort(30).assign(one=1)), {}, "constant"),
        ((ALL, cohort(30)), {"id": [1] * 30}, "one cluster"),
        ((ALL, cohort(30)), {"se": "ISCF"}, "always the sandwich"),
        (("Surv(time / 2, time, status) ~ x0", cohort(30)), {}, "right-censored"),
        ((np.eye(3), [1.0, 2, 3]), {}, "delta="),
        (([1, np.inf, 3], Surv([1, 2, 3], [1, 1, 1])), {}, "infinite"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        aftsrr(*arguments, **options)


def test_it_predicts_as_the_path_does_and_saves():
    formula = FORMULA + " + strata(trt)"
    fit, path = aftsrr(formula, VETERAN), pyaft.penAFT(formula, data=VETERAN, lambda_=0, tol=1e-7)
    opened = pickle.loads(pickle.dumps(fit))
    for type in ("link", "risk", "median"):
        assert_allclose(opened.predict(VETERAN, type), path.predict(VETERAN, 0, type), rtol=1e-4)
    assert_allclose(fit.predict(), fit.predict(VETERAN))
    assert_allclose(opened.survfit().median(), path.survfit(s=0).median(), rtol=1e-4)
    assert fit.predict(VETERAN[:2], "survival", times=[30, 90]).shape == (2, 2)
    assert str(opened) == str(fit)
    assert "Time ratio" in fit.plot_coefficients().get_xlabel()


def test_a_cluster_takes_the_place_of_an_id_as_in_coxph():
    frame, pairs = cohort(80), np.arange(80) // 2
    with pytest.warns(pyaft.DataWarning, match="not used with a cluster"):
        both = pyaft.aftsrr(ALL, frame, id=range(80), cluster=pairs)
    assert_allclose(both.vcov(), pyaft.aftsrr(ALL, frame, cluster=pairs).vcov())
