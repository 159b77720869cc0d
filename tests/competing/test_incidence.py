"""Competing risks without the Fine–Gray model: Aalen–Johansen, Gray's test, cause-specific fits, and the scores."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyaft
from pyaft import Crisk, Surv, metrics
from pyaft.models.kaplan_meier import KaplanMeier
from pyaft.nonparametric.aalen_johansen import incidence_at
from tests.competing.test_fine_gray import MGUS, case, study
from tests.recorded_competing import CASES
from tests.support import off_the_page, random_study


def test_five_subjects_by_hand():
    """At 2, 4/5 are left and 1 of 4 fails. At 4, 3/5 are left and 1 of 2 fails."""
    fit = pyaft.survfit(Crisk([1, 2, 3, 4, 5], [2, 1, 0, 1, 0]))
    assert_allclose(fit.incidence, [0, 0.2, 0.2, 0.5, 0.5])
    assert fit.n_censor.tolist() == [0, 0, 1, 0, 1]
    assert fit.table[["n", "events", "competing", "median"]].to_numpy().tolist() == [[5, 2, 1, 4]]
    assert fit.quantile(0.1).iloc[0].tolist()[:2] == [2, 2]


@pytest.mark.parametrize("name", CASES)
def test_curves_and_grays_test_match_r(name):
    (frame, left, want), (by, within, times) = case(name), CASES[name][-3:]
    for key, weights in {"curves": None, "weighted": 0.5 + np.arange(1, len(frame) + 1) % 3}.items():
        table = pyaft.survfit(left + by, frame, weights).summary(times)
        for column, values in want[key].items():
            assert_allclose(table[column], [0 if value == "NA" else value for value in values], atol=1e-9)
    tests = [pyaft.survdiff(left + by, frame), pyaft.survdiff(f"{left}{by} + strata({within})", frame, rho=1)]
    assert_allclose([test.chisq for test in tests], want["gray"])


def test_the_clustered_variance_by_brute_force():
    y, rng = study(0, 50)[1], np.random.default_rng(0)
    weights, clusters = rng.uniform(0.5, 2, 50), rng.integers(0, 12, 50)
    fit = pyaft.survfit(y, weights=weights, cluster=clusters)
    nudged = np.array([incidence_at(y, weights * (1 + 1e-7 * (clusters == k)), fit.time) for k in range(12)])
    assert_allclose(fit.std_err, np.linalg.norm(nudged - fit.incidence, axis=0) / 1e-7, atol=1e-6)


def test_whole_weights_are_repeated_rows():
    y, counts, groups = study(1)[1], np.tile([1, 2, 3, 1], 20), np.arange(80) % 3
    rows = np.repeat(np.arange(80), counts)
    assert_allclose(pyaft.survfit(y, groups, counts).std_err, pyaft.survfit(y[rows], groups[rows]).std_err, atol=1e-8)
    assert_allclose(pyaft.survdiff(y, groups, weights=counts).var, pyaft.survdiff(y[rows], groups[rows]).var)


def test_without_competing_events_the_curve_is_kaplan_and_meiers():
    y = random_study(0, ties=True)[1]
    ours, plain = pyaft.survfit(Crisk(y.time, y.status)).summary(), pyaft.survfit(y).summary()
    assert_allclose(ours["incidence"], 1 - plain["surv"])
    assert_allclose(ours["std_err"], plain["std_err"].fillna(0), atol=1e-7)


def test_grays_test_without_enough_variance():
    """The one failure of the cause comes after the third group has left."""
    with pytest.warns(pyaft.DataWarning, match="1 degree of freedom"):
        test = pyaft.survdiff(Crisk([2, 3, 1], [1, 0, 2]), ["a", "b", "c"])
    assert_allclose(test.chisq, 1)


def test_the_plot_and_saving():
    formula = "Crisk(time, status) ~ sex"
    fit, test = (pickle.loads(pickle.dumps(function(formula, MGUS))) for function in (pyaft.survfit, pyaft.survdiff))
    assert str(fit).startswith("Aalen-Johansen incidence of cause 1")
    assert str(test).startswith("Gray's test")
    ax = fit.plot()
    assert f"Gray's test p = {test.pvalue:.2f}" in [text.get_text() for text in ax.texts]
    assert ax.get_ylabel() == "Cumulative incidence"
    assert fit.upper.max() < ax.get_ylim()[1] < 0.5
    assert not off_the_page(ax)
    risks = pyaft.glmnet("Crisk(time, status) ~ age", data=MGUS).plot_risk_groups(MGUS, s=0.002)
    assert risks.get_ylabel() == "Cumulative incidence"


@pytest.mark.parametrize("name", CASES)
def test_cause_specific_fits_combine_as_in_r(name):
    (frame, _, want), (time, status, failcode, cencode, terms, *_, times) = case(name), CASES[name]
    events = {"own": f"{status} == {failcode!r}", "other": f"{status} != {failcode!r} & {status} != {cencode!r}"}
    fits = {
        key: pyaft.coxph(f"Surv({time}, {event}) ~ {terms}", frame, ties="breslow") for key, event in events.items()
    }
    assert_allclose(pyaft.incidence(fits, frame[:2], times)["own"], want["combined"], rtol=1e-5)


def test_incidences_never_pass_one():
    x, y = study(2)
    strata, new = np.arange(80) % 2, np.vstack([x * 100, x, np.full(8, np.nan)])
    fits = {k: pyaft.glmnet(x, Surv(y.time, y["status"] == k), strata=strata, lambda_=[0.1, 0.01]) for k in (1, 2)}
    given = {"newstrata": np.arange(161) % 2}
    found = pyaft.incidence(fits, new, [0, 3, 1e6], s={1: 0.01, 2: 0.1}, **given)
    alive = np.prod(
        [fits[k].predict(new, s, "survival", times=[0, 3, 1e6], **given) for k, s in ((1, 0.01), (2, 0.1))], 0
    )
    assert_allclose(found[1] + found[2], 1 - alive, atol=1e-12)
    assert np.nanmax(found[1] + found[2]) <= 1
    for wrong, message in [({1: fits[1]}, "two causes"), ({1: fits[1], 2: fits[1]}, "overlap"), (fits, "one value of")]:
        with pytest.raises((ValueError, TypeError), match=message):
            pyaft.incidence(wrong, x, 1, newstrata=strata)


@pytest.mark.filterwarnings("ignore:Dropped")
def test_causes_are_checked_when_the_fits_drop_different_rows():
    frame = pyaft.datasets.load("mgus2")[:300]
    frame = frame.assign(a=frame["age"].mask(frame.index < 5), b=frame["age"].mask(frame.index % 50 == 7))
    first = pyaft.coxph("Surv(time, status == 1) ~ a", frame)
    twice = (frame[["a", "b"]].notna().all(axis=1) & (frame["status"] == 1)).sum()
    for response, message in [
        ("Surv(time, status > 0)", f"overlap: {twice} rows fail in both 1 and 2"),
        ("Surv(time * 30, status == 2)", "cause 2 are 30 times those of cause 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            pyaft.incidence({1: first, 2: pyaft.coxph(response + " ~ b", frame)}, frame[10:12], 60)
    for rows in (frame, frame[::-1], frame[:200]):
        fits = {1: first, 2: pyaft.coxph("Surv(time, status == 2) ~ b", rows)}
        alive = np.prod([fit.predict(frame[10:12], type="survival", times=[60]) for fit in fits.values()], axis=0)
        assert_allclose(sum(pyaft.incidence(fits, frame[10:12], [60]).values()), 1 - alive)


@pytest.mark.parametrize("seed", range(3))
def test_scores_by_brute_force(seed):
    (x, y), t = study(seed), 4
    risk, failed, other = -x[:, 0].round(), y.status == 1, y.competing == 1
    curve = KaplanMeier.fit(y.time, y.any_event, of_censoring=True)
    inverse, agree = 1 / curve.at(np.minimum(y.time, 8)), (np.sign(risk[:, None] - risk) + 1) / 2
    outlived = failed[:, None] & ((y.time[:, None] < y.time) | ((y.time[:, None] == y.time) & ~failed))
    before = failed[:, None] & other & (y.time < y.time[:, None])
    assert_allclose(metrics.concordance(risk, y), np.average(agree, weights=outlived | before))
    assert_allclose(pyaft.Cindex(risk, y), metrics.concordance(risk, y))
    pairs = (inverse * (y.time < 8))[:, None] * (outlived * inverse[:, None] + before * inverse)
    assert_allclose(metrics.uno_concordance(risk, y, tau=8), np.average(agree, weights=pairs))
    cases, controls = inverse * failed * (y.time <= t), np.where(y.time > t, 1 / curve.at(t), inverse * other)
    assert_allclose(metrics.time_dependent_auc(risk, y, [t]), np.average(agree, weights=np.outer(cases, controls)))
    chance = 1 / (1 + np.exp(-risk))
    assert_allclose(metrics.brier_score(chance, y, [t]), np.mean(cases * (1 - chance) ** 2 + controls * chance**2))
    with pytest.raises(ValueError, match="These fall"):
        metrics.brier_score(np.tile([0.9, 0.8], (80, 1)), y, [2, 4])


def test_tied_times_in_another_order_are_not_refused_as_overlapping_causes():
    frame = MGUS[:300].sort_values(["time", "status"])
    rival = frame.sort_values(["time", "status"], ascending=[True, False])
    fits = {k: pyaft.coxph(f"Surv(time, status == {k}) ~ age", frame) for k in (1, 2)}
    with pytest.warns(pyaft.DataWarning, match="tied times in another order"):
        found = pyaft.incidence(fits | {2: pyaft.coxph("Surv(time, status == 2) ~ age", rival)}, frame[:2], 60)
    assert_allclose(found[1], pyaft.incidence(fits, frame[:2], 60)[1])


def test_the_advice_for_clusters_keeps_the_competing_risks():
    fit = pyaft.survfit("Crisk(time, status) ~ sex", MGUS, cluster=np.arange(len(MGUS)) // 2)
    with pytest.raises(ValueError, match=r"Gray's test takes rows as independent\. With clusters, use crr's"):
        fit.plot(pvalue=True)
