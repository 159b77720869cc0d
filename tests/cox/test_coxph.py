"""coxph by hand, by brute force, and on awkward data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import pyaft
from pyaft import ConvergenceWarning, DataWarning, Surv, coxph
from tests.support import SIX, SIX_X, awkward_response, random_study

VETERAN = pyaft.datasets.load("veteran")
LEFT = "Surv(time, status) ~ "
FORMULA = LEFT + "karno + celltype + age"
both_ties = pytest.mark.parametrize("ties", ["efron", "breslow"])


def test_six_subjects_by_hand():
    # With r = exp(β), Breslow's likelihood is r² / (4r + 2)² × 1 / (2r + 2) × r / (r + 1).
    # Its score is 3 − 4r / (2r + 1) − 2r / (r + 1), which is 0 where 2r² − 3r − 3 = 0.
    fit, r = coxph(SIX_X, SIX, ties="breslow"), (3 + np.sqrt(33)) / 4
    information = 4 * r / (2 * r + 1) ** 2 + 2 * r / (r + 1) ** 2
    assert_allclose([fit.coef()[0], fit.vcov()[0][0]], [np.log(r), 1 / information])
    assert_allclose(fit.loglik, np.log([1 / 288, r**3 / (4 * r + 2) ** 2 / 2 / (r + 1) ** 2]))
    assert_allclose(fit.tests.loc["score", "statistic"], (2 / 3) ** 2 / (4 / 9 + 1 / 2))
    assert_allclose(fit.residuals()[0], 1 - 2 * r / (4 * r + 2))
    assert_allclose(fit.survfit([[0]]).at([0.5, 1]), [[1, np.exp(-2 / (4 * r + 2))]])
    # The two first events each have 2 concordant and 2 tied pairs, the third 2 discordant and 1 tied, the last 1.
    assert fit.concordance == pytest.approx((3 + 3 + 0.5 + 1) / 12)
    # Efron's second denominator is 3r + 2, so the score is 3 − 2r / (2r + 1) − 3r / (3r + 2) − 2r / (r + 1).
    r = np.exp(coxph(SIX_X, SIX).coef()[0])
    assert 2 * r / (2 * r + 1) + 3 * r / (3 * r + 2) + 2 * r / (r + 1) == pytest.approx(3)


def terms(y, weights, eta, ties):
    """For each event: its row, its term's weight, each row's share of the term, and the log denominator."""
    start, strata = np.full(len(y), -1) if y.start is None else y.start, y.stratum_codes
    for i in np.flatnonzero(y.status):
        at_risk = (strata == strata[i]) & (start < y.time[i]) & (y.time >= y.time[i])
        tied = at_risk & (y.time == y.time[i]) & (y.status == 1)
        fraction = tied[:i].sum() / tied.sum() if ties == "efron" else 0
        logs = np.where(at_risk, eta + np.log(weights * (1 - fraction * tied)), -np.inf)
        yield i, weights[tied].mean(), special.softmax(logs), special.logsumexp(logs)


def by_definition(x, y, weights, eta, ties):
    """The log-likelihood, its score, and the information."""
    loglik, score, information = weights * y.status @ eta, weights * y.status @ x, 0
    for _, weight, shares, log_total in terms(y, weights, eta, ties):
        loglik, score, centred = loglik - weight * log_total, score - weight * shares @ x, x - shares @ x
        information = information + weight * centred.T * shares @ centred
    return loglik, score, information


def awkward(seed, n=50, p=3):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((n, p)), awkward_response(rng, n), rng.uniform(0.3, 3, n), rng.normal(0, 0.5, n)


@both_ties
@pytest.mark.parametrize("seed", range(4))
def test_the_estimate_and_its_variance_by_definition(seed, ties):
    x, y, weights, offset = awkward(seed)
    fit = coxph(x, y, weights, ties, robust=False, offset=offset)
    null = by_definition(x, y, weights, offset, ties)
    loglik, score, information = by_definition(x, y, weights, x @ fit.coef() + offset, ties)
    assert_allclose(score, 0, atol=1e-9)
    assert_allclose(fit.vcov(), np.linalg.inv(information))
    assert_allclose(fit.loglik, [null[0], loglik])
    want = [2 * (loglik - null[0]), fit.coef() @ information @ fit.coef(), null[1] @ np.linalg.solve(null[2], null[1])]
    assert_allclose(fit.tests["statistic"], want)
    for type in ("martingale", "score", "schoenfeld"):
        assert_allclose(fit.residuals(type, weighted=True).sum(), 0, atol=1e-9)
    assert_allclose(fit.residuals("deviance", weighted=True), weights * fit.residuals("deviance"))


def test_the_robust_variance_is_the_infinitesimal_jackknife():
    x, y, weights, offset = awkward(0)
    clusters, nudge = np.arange(50) % 12, 1e-5

    def refit(cluster, sign):
        nudged = weights * (1 + sign * nudge * (clusters == cluster))
        return coxph(x, y, nudged, "breslow", robust=False, offset=offset).coef()

    influence = np.array([refit(cluster, 1) - refit(cluster, -1) for cluster in range(12)]) / (2 * nudge)
    fit = coxph(x, y, weights, "breslow", cluster=clusters, offset=offset)
    assert_allclose(fit.residuals("dfbeta").groupby(clusters).sum(), influence, atol=1e-8)
    assert_allclose(fit.vcov(), influence.T @ influence, atol=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_concordance_by_pairs(seed):
    x, y, weights, _ = awkward(seed)
    x = x.round()  # for tied predictions
    fit = coxph(x, y, weights, robust=False)
    eta, codes = (x * fit.coef().to_numpy()).sum(axis=1), y.stratum_codes
    outlives = (y.time > y.time[:, None]) | ((y.time == y.time[:, None]) & (y.status == 0))
    compared = (y.status[:, None] == 1) & outlives & (y.start < y.time[:, None]) & (codes == codes[:, None])
    pairs, agreement = compared * np.outer(weights, weights), (1 + np.sign(eta[:, None] - eta)) / 2
    share = np.sum(pairs * agreement) / pairs.sum()
    parts = pairs * (agreement - share) / pairs.sum()
    assert_allclose([fit.concordance, fit.concordance_se], [share, np.linalg.norm(parts.sum(0) + parts.sum(1))])


@both_ties
def test_the_trend_test_is_the_score_test_of_a_changing_effect(ties):
    x, y, weights, offset = awkward(1)
    fit = coxph(x, y, weights, ties, robust=False, offset=offset)
    score, information = np.zeros(6), np.zeros((6, 6))
    for i, weight, shares, _ in terms(y, weights, x @ fit.coef() + offset, ties):
        both = np.hstack([x, x * np.sqrt(y.time[i])])
        centred = both - shares @ both
        score += weights[i] * both[i] - weight * shares @ both
        information += weight * centred.T * shares @ centred
    tested = [[0, 1, 2, 3], [0, 1, 2, 4], [0, 1, 2, 5], list(range(6))]
    want = [score[k] @ np.linalg.solve(information[np.ix_(k, k)], score[k]) for k in tested]
    assert_allclose(pyaft.cox_zph(fit, np.sqrt)["chisq"], want)


def test_the_trend_does_not_depend_on_the_scale_of_the_weights():
    x, y, weights, _ = awkward(2)
    one, other = (pyaft.cox_zph(coxph(x, y, scale * weights, robust=False)).y for scale in (1, 100))
    assert_allclose(one, other)


def everything(fit, new):
    curves = fit.survfit(new)
    parts = fit.summary()["z"], fit.tests, fit.concordance, fit.residuals("deviance"), fit.residuals("dfbetas")
    return np.concatenate([np.ravel(part) for part in (*parts, pyaft.cox_zph(fit), curves.at(3), curves.lower(3))])


def test_units_and_origins_change_nothing():
    x, y = random_study(0, 80, 3, ties=True)
    x = np.round(x * 64) / 64  # so that the shift loses no digits
    moved = (x + np.array([1e9, 0, -2e3])) * [1, 2.0**-100, 2.0**100]
    assert_allclose(everything(coxph(moved, y), moved[:2]), everything(coxph(x, y), x[:2]), rtol=1e-7)


def test_nearly_collinear_powers_keep_their_digits():
    frame = VETERAN.assign(year=1960.0 + VETERAN["age"])
    raw, plain = (coxph(LEFT + right, frame) for right in ("year + I(year^2) + I(year^3)", "poly(age, 3)"))
    assert_allclose(raw.tests, plain.tests, rtol=1e-7)
    assert_allclose(raw.summary()["z"].iloc[-1], plain.summary()["z"].iloc[-1], rtol=1e-7)
    assert_allclose(raw.survfit(frame[:3]).lower(100), plain.survfit(frame[:3]).lower(100), rtol=1e-7)
    assert_allclose(pyaft.cox_zph(raw).loc["GLOBAL"], pyaft.cox_zph(plain).loc["GLOBAL"], rtol=1e-6)


@both_ties
def test_a_huge_predictor_neither_overflows_nor_cancels(ties):
    # An offset that depends only on time drops out of the likelihood, once the rows are split at each time.
    x, y, weights, _ = awkward(3)
    rows = np.repeat(np.arange(50), (y.time - y.start).astype(int))
    stop = y.start[rows] + 1 + pd.Series(rows).groupby(rows).cumcount().to_numpy()
    split = Surv(stop - 1, stop, y.status[rows] * (stop == y.time[rows]))
    plain, huge = (
        coxph(x[rows], split, weights[rows], ties, cluster=rows, offset=size * np.sin(stop)) for size in (0, 2000)
    )
    assert_allclose(huge.summary(), plain.summary(), rtol=1e-9)
    assert_allclose(huge.residuals("score"), plain.residuals("score"), atol=1e-9)
    assert_allclose(pyaft.cox_zph(huge), pyaft.cox_zph(plain), rtol=1e-8)
    assert np.isfinite(huge.survfit(x[:1], newoffset=0).lower([1, 8])).all()


def test_an_outlier_is_not_taken_for_separation():
    frame = VETERAN.assign(karno=VETERAN["karno"].mask(VETERAN["time"] == 999, 1e6))
    fit, x = coxph(LEFT + "karno", frame), frame[["karno"]].to_numpy()
    _, score, information = by_definition(x, fit.outcome.surv, np.ones(137), x @ fit.coef(), "efron")
    assert abs(score[0]) < 1e-6 * np.sqrt(information[0, 0])
    assert_allclose(coxph(LEFT + "karno", frame, univariate=True).summary()["z"], fit.summary()["z"], rtol=1e-5)


@pytest.mark.parametrize("extra", ["I(karno - 2 * age)", "I(0 * age + 0.1)", "trt", "I(trt * 1e6 + age)"])
def test_a_collinear_column_is_named_and_left_out(extra):
    with pytest.warns(DataWarning, match="Left out") as caught:
        fit = coxph(f"{LEFT}karno + age + {extra} + prior + strata(trt)", VETERAN)
    without, name = coxph(f"{LEFT}karno + age + prior + strata(trt)", VETERAN), fit.coef().index[2]
    assert fit.left_out == [name]
    assert name in str(caught[0].message)
    assert fit.summary().loc[name].isna().all()
    assert_allclose(fit.summary().drop(name), without.summary())
    assert_allclose(fit.tests, without.tests)
    assert_allclose(fit.survfit(VETERAN[:3]).upper(50), without.survfit(VETERAN[:3]).upper(50))
    assert_allclose(fit.residuals("dfbetas").drop(columns=name), without.residuals("dfbetas"), atol=1e-10)
    assert_allclose(pyaft.cox_zph(fit), pyaft.cox_zph(without))


def test_a_column_that_only_tells_the_time_is_left_out():
    rng = np.random.default_rng(0)
    period, x = rng.integers(0, 5, 200), rng.standard_normal(200)
    y = Surv(period, period + rng.random(200), rng.random(200) < 0.6)
    with pytest.warns(DataWarning, match="constant in every risk set: 0"):
        fit = coxph(np.column_stack([np.sqrt(period), x + period]), y)
    assert_allclose(fit.summary().iloc[1], coxph(x, y).summary().iloc[0])


@pytest.mark.parametrize("robust", [False, True])
def test_an_infinite_estimate_is_named_and_has_no_p_value(robust):
    frame = VETERAN.assign(spared=(VETERAN["status"] == 0) & (VETERAN["trt"] == 1))
    with pytest.warns(ConvergenceWarning, match="No finite estimate for 'spared'"):
        fit = coxph(LEFT + "karno + spared", frame, robust=robust)
    assert (fit.infinite, fit.converged) == (["spared"], True)
    assert fit.summary().loc["spared", ["se", "p", "lower", "upper"]].isna().all()
    assert np.isnan(fit.tests.loc["wald", "p"])
    assert "No finite estimate" in repr(fit)
    limit = coxph(LEFT + "karno", frame[~frame["spared"]], robust=robust)
    assert_allclose(fit.summary().loc["karno"], limit.summary().loc["karno"], rtol=1e-6)


@pytest.mark.parametrize("rows", [10, 300, 5000])
def test_complete_separation_by_a_mix_of_columns(rows):
    x = np.random.default_rng(rows).standard_normal((rows, 2))
    with pytest.warns(ConvergenceWarning, match="No finite estimate for 0, 1"):
        fit = coxph(x, Surv(np.exp(x[:, 0] - x[:, 1]), np.ones(rows)))
    assert fit.concordance == 1


def test_too_few_steps_are_flagged():
    with pytest.warns(ConvergenceWarning, match="did not converge.*iter_max"):
        fit = coxph(FORMULA, VETERAN, iter_max=1)
    assert (fit.converged, fit.iter) == (False, 1)


def test_a_weight_of_zero_removes_a_row():
    weights = np.arange(137) % 3
    fit, without = coxph(FORMULA, VETERAN, weights), coxph(FORMULA, VETERAN[weights > 0], weights[weights > 0])
    assert_allclose(fit.summary(), without.summary())
    assert_allclose(fit.predict(), without.predict(VETERAN))
    assert_allclose(fit.residuals(), without.residuals().reindex(VETERAN.index))
    assert_allclose(fit.residuals("dfbeta"), without.residuals("dfbeta").reindex(VETERAN.index, fill_value=0))
