"""Kaplan–Meier curves and rank tests: by hand, by brute force, and against R."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft import DataWarning, Surv
from pyaft.nonparametric import log_rank
from tests import recorded_curves
from tests.recorded_curves import RIGHT, weighted_frame
from tests.support import COX, SIX, awkward_response, random_study, recorded, reference_frame

LUNG = reference_frame("lung")
dropping = pytest.mark.filterwarnings("ignore:Dropped")
both = pytest.mark.parametrize("function", [pyaft.survfit, pyaft.survdiff])


def test_six_subjects_by_hand():
    fit = pyaft.survfit(SIX)
    assert_array_equal([fit.time, fit.n_risk, fit.n_event], [[1, 2, 3, 4], [6, 4, 2, 1], [2, 1, 1, 0]])
    assert_allclose(fit.surv, [2 / 3, 1 / 2, 1 / 4, 1 / 4])
    greenwood = np.cumsum([2 / (6 * 4), 1 / (4 * 3), 1 / (2 * 1)])
    table = fit.summary()
    assert list(table) == ["group", "time", "n_risk", "surv", "std_err", "lower", "upper", "n_event"]
    assert_allclose(table["std_err"], fit.surv[:3] * np.sqrt(greenwood))
    assert_allclose(table["lower"], fit.surv[:3] * np.exp(-1.959964 * np.sqrt(greenwood)), rtol=1e-6)
    assert fit.table.loc["All", ["n", "events", "median"]].tolist() == [6, 4, 2.5]  # exactly ½ from 2 to 3
    assert fit.summary(censored=True)["time"].tolist() == [1, 2, 3, 4]


def test_the_log_rank_test_by_hand():
    """Group a has 3 of 6, 2 of 4 and 1 of 2 at risk, when 2, 1 and 1 fail."""
    groups = list("ababab")
    test = pyaft.survdiff(SIX, groups)
    variance = 2 * (1 / 4) * (4 / 5) + 1 / 4 + 1 / 4
    assert_allclose([test.obs, test.exp], [[3, 1], [2, 2]])
    assert_allclose(test.var, [[variance, -variance], [-variance, variance]])
    assert_allclose([test.chisq, test.df], [1 / variance, 1])
    assert_allclose(pyaft.survdiff(SIX, groups, rho=1).obs, [1 + 2 / 3 + 1 / 2, 1])


@pytest.mark.parametrize(
    ("status", "median", "quantile"), [([1, 1, 1, 1], 2.5, 2.5), ([1, 1, 0, 1], 3, 3), ([1, 1, 0, 0], 2, 3)]
)
def test_a_curve_that_lies_on_one_half(status, median, quantile):
    """R: fit = survfit(Surv(1:4, status) ~ 1); print(fit); quantile(fit, 0.5)"""
    fit = pyaft.survfit(Surv([1, 2, 3, 4], status))
    assert (fit.median().item(), fit.quantile(0.5)["quantile"].item()) == (median, quantile)


def at_risk(y, time):
    return (y.start < time) & (time <= y.time)


def brute_curve(y, weights, times):
    steps = {
        t: 1 - weights @ (y.status * (y.time == t)) / (weights @ at_risk(y, t)) for t in set(y.time[y.status == 1])
    }
    return np.array([np.prod([step for t, step in steps.items() if t <= time]) for time in times])


@pytest.mark.parametrize("seed", range(5))
def test_curves_and_their_jackknife_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    y, weights, clusters = (
        awkward_response(rng, 70).replace(strata=None),
        rng.uniform(0.2, 3, 70),
        rng.integers(9, size=70),
    )
    times = np.arange(0.5, 8, 0.5)
    table = pyaft.survfit(y, weights=weights, cluster=clusters).summary(times)
    assert_allclose(table["surv"], brute_curve(y, weights, times))
    assert_allclose(table["n_risk"], [weights @ at_risk(y, time) for time in times])
    # A complex step differentiates by each cluster's weight, with no rounding error.
    slopes = [brute_curve(y, weights * (1 + 1e-20j * (clusters == k)), times).imag * 1e20 for k in range(9)]
    assert_allclose(table["std_err"], np.linalg.norm(slopes, axis=0), atol=1e-12)


@pytest.mark.parametrize(("seed", "rho"), [(0, 0), (1, 1), (2, 0.5), (3, -1)])
def test_rank_tests_by_brute_force(seed, rho, monkeypatch):
    monkeypatch.setattr(log_rank, "BLOCK", 20)
    rng = np.random.default_rng(seed)
    y, groups = awkward_response(rng, 120), rng.integers(4, size=120)
    observed, expected, variance = np.zeros((4, 3)), np.zeros((4, 3)), np.zeros((4, 4))
    for stratum in range(3):
        here, curve = y.stratum_codes == stratum, 1.0
        for time in np.unique(y.time[here & (y.status == 1)]):
            sizes = np.bincount(groups, here & at_risk(y, time), 4)
            deaths = np.bincount(groups, here * y.status * (y.time == time), 4)
            n, d, share = sizes.sum(), deaths.sum(), sizes / sizes.sum()
            observed[:, stratum] += curve**rho * deaths
            expected[:, stratum] += curve**rho * d * share
            variance += curve ** (2 * rho) * d * (n - d) / max(n - 1, 1) * (np.diag(share) - np.outer(share, share))
            curve *= 1 - d / n
    test, excess = pyaft.survdiff(y, groups, rho), (observed - expected).sum(axis=1)
    assert_allclose([test.obs, test.exp], [observed, expected])
    assert_allclose(test.var, variance)
    assert_allclose(test.chisq, excess @ np.linalg.pinv(variance, 1e-10) @ excess)


def test_whole_weights_are_repeated_rows():
    frame = LUNG.assign(count=np.arange(len(LUNG)) % 3)
    repeated = frame.loc[frame.index.repeat(frame["count"])]
    weighted, plain = (pyaft.survfit(RIGHT + "sex", *given) for given in ((frame, "count"), (repeated,)))
    pd.testing.assert_frame_equal(pd.DataFrame(weighted.summary()), pd.DataFrame(plain.summary()))
    pd.testing.assert_frame_equal(weighted.table, plain.table)
    pd.testing.assert_frame_equal(
        pyaft.survdiff(RIGHT + "sex", frame, 1, weights="count").table, pyaft.survdiff(RIGHT + "sex", repeated, 1).table
    )


@dropping
@pytest.mark.parametrize("call", recorded_curves.CURVES)
def test_curves_match_r(call):
    name, formula, options = recorded_curves.CURVES[call]
    fit = pyaft.survfit(formula, data=weighted_frame(name), **options)
    got = {field: getattr(fit, field) for field in recorded_curves.FIELDS} | {"table": fit.table}
    got |= {f"summary {column}": values for column, values in fit.summary(recorded_curves.TIMES).items()}
    got |= {f"quantile {column}": values for column, values in fit.quantile().items()}
    want = dict(recorded("curves")[call])
    if name == "heart":  # R gives the number at the next stop time instead
        del want["summary n_risk"]
    if "id" in options and len(fit.groups) > 1:  # R finds 56 censored with the groups, and the true 28 without them
        del want["n_censor"]
        assert pyaft.survfit(formula, data=weighted_frame(name), id="id").n_censor.sum() == 28
    for field, values in want.items():
        assert_allclose(np.ravel(got[field]), values, rtol=1e-9, atol=1e-12, err_msg=field)


@dropping
@pytest.mark.parametrize("call", recorded_curves.TESTS)
def test_rank_tests_match_r(call):
    formula, rho = recorded_curves.TESTS[call]
    test = pyaft.survdiff(formula, data=LUNG, rho=rho)
    for field, values in recorded("curves")[call].items():
        assert_allclose(np.ravel(getattr(test, field)), values, rtol=1e-9, atol=1e-12, err_msg=field)


@pytest.mark.parametrize("want", recorded("groups")["curves"], ids=lambda want: want["R"])
def test_recorded_summaries(want):
    fit = pyaft.survfit(want["formula"], data=reference_frame(want["frame"]))
    table = fit.summary(want["times"])
    for field in ("surv", "std_err", "lower", "upper"):
        assert_allclose(table[field], want[field], atol=1e-7, err_msg=field)
    assert_allclose(fit.table[["median", "lower", "upper"]], np.array(want["median"], float))


@dropping
@pytest.mark.parametrize("want", recorded("groups")["survdiff"], ids=lambda want: want["R"])
def test_recorded_statistics(want):
    test = pyaft.survdiff(want["formula"], data=reference_frame(want["frame"]), rho=want["rho"])
    assert_allclose(test.chisq, want["chisq"], rtol=1e-7)


def test_groups_that_cannot_be_compared_cost_their_degrees_of_freedom():
    """R: survdiff(Surv(1:6, status) ~ groups) gives 0.615 on 1 df. With the strata, it stops at a singular matrix."""
    y, groups = Surv(np.arange(1, 7), [0, 0, 1, 1, 1, 1]), np.array([1, 1, 2, 3, 2, 3])
    with pytest.warns(DataWarning, match="'1' cannot be compared"):
        test = pyaft.survdiff(y, groups)
    assert_allclose([test.chisq, test.df], [8 / 13, 1])
    with pytest.warns(DataWarning, match="0 degrees of freedom"):
        test = pyaft.survdiff(y, groups, strata=groups == 3)
    assert (test.chisq, test.df, test.pvalue) == (0, 0, 1)
    halves = [pyaft.survdiff(RIGHT + "I(age > 60)", LUNG[LUNG["sex"] == sex]).chisq for sex in (1, 2)]
    with pytest.warns(DataWarning, match="some cannot be compared"):
        test = pyaft.survdiff(RIGHT + "sex + I(age > 60) + strata(sex)", LUNG)
    assert_allclose([test.chisq, test.df], [sum(halves), 2])


def test_groups_are_named_and_ordered_by_their_levels():
    frame = LUNG.assign(arm=pd.Categorical(np.where(LUNG["age"] > 60, "old", "young"), ["young", "none", "old"]))
    fit = pyaft.survfit(RIGHT + "arm + sex", frame)
    assert fit.groups == ["arm=young, sex=1", "arm=young, sex=2", "arm=old, sex=1", "arm=old, sex=2"]
    assert fit.summary(100)["group"].tolist() == fit.table.index.tolist() == list(fit.strata) == fit.groups
    y = Surv(frame["time"], frame["status"])
    for same in (
        pyaft.survfit(y, frame[["arm", "sex"]]),
        pyaft.survfit(formula=RIGHT + ".", data=frame[["time", "status", "arm", "sex"]]),
    ):
        pd.testing.assert_frame_equal(same.table, fit.table)
    assert pyaft.survfit(y, groups=frame["sex"].to_numpy()).groups == ["1", "2"]
    assert pyaft.survfit(pyaft.stratifySurv(y, frame["sex"])).groups == ["stratum=1", "stratum=2"]


def test_groups_are_matched_to_the_response_by_label():
    frame = LUNG.set_axis([f"patient {k}" for k in range(len(LUNG))])
    test = pyaft.survdiff(Surv(frame["time"], frame["status"]), frame["sex"][::-1])
    assert_allclose(test.chisq, pyaft.survdiff(RIGHT + "sex", frame).chisq)


def test_times_beyond_follow_up_are_left_out_or_extended():
    fit = pyaft.survfit(RIGHT + "sex", LUNG)
    assert "left out for 'sex=2'" in repr(fit.summary([1000, 0]))
    table = fit.summary([1000, 0], extend=True)
    assert table[["time", "n_risk"]].to_numpy().tolist() == [[0, 138], [1000, 2], [0, 90], [1000, 0]]
    assert table["surv"].iloc[-1] == fit.surv[-1]


@dropping
def test_printing():
    frame = weighted_frame("lung")
    assert [line.split() for line in str(pyaft.survfit(RIGHT + "ph.ecog", frame)).splitlines()][1::6] == [
        ["227", "rows", "(1", "dropped", "as", "missing)"],
        ["ph.ecog=3", "1", "1", "118", "NA", "NA"],
    ]
    weighted = str(pyaft.survfit(RIGHT + "1", frame, "share", conf_type="log-log", conf_int=0.9))
    assert "robust standard errors and 90% limits (log-log)" in weighted
    assert "records" in weighted
    test = str(pyaft.survdiff(RIGHT + "sex + strata(inst)", frame, 1))
    assert "G-rho test (rho = 1), within 18 strata" in test
    assert "sex=1 137 73.92 60.09 3.184 11.05" in " ".join(test.split())
    assert "Chisq = 11.0517 on 1 df, p = 0.000886" in test
    assert (weighted + test).isascii()


def test_results_are_saved():
    fit = pyaft.survfit(recorded_curves.LATE + "surgery", weighted_frame("heart"), "share", id="id", conf_int=0.8)
    assert_array_equal(pickle.loads(pickle.dumps(fit)).lower, fit.lower)
    for result in (fit, fit.summary(), pyaft.survdiff(RIGHT + "sex", LUNG)):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_the_generic_still_takes_a_fit():
    x, y = random_study(0)
    fit = COX.fit(x, y, lambda_=0.1)
    for curves in (pyaft.survfit(fit, x[:2], s=0.1), pyaft.survfit(fit=fit, newx=x[:2])):
        assert_array_equal(curves.surv, fit.survfit(x[:2]).surv)


@both
def test_missing_rows_are_dropped_aloud(function):
    with pytest.warns(DataWarning, match=r"Dropped 1 row of 228 with missing values \(ph.ecog: 1\)"):
        assert function(RIGHT + "ph.ecog", LUNG).dropped_rows.tolist() == [13]
    with pytest.raises(ValueError, match=r"ph\.ecog is missing"):
        function(Surv(LUNG["time"], LUNG["status"]), LUNG["ph.ecog"])


def test_times_that_differ_by_rounding_are_tied():
    assert pyaft.survfit(Surv([0.1 + 0.2, 0.3, 1], [1, 0, 1])).n_risk.tolist() == [3, 1]


@both
@pytest.mark.parametrize(
    ("right", "changes", "options", "message"),
    [
        ("sex", {"status": "dead"}, {}, "holds words"),
        ("sex", {"time": -1}, {}, "negative"),
        ("sexx", {}, {}, "Did you mean 'sex'"),
        ("sex * ph.ecog", {}, {}, r"write sex \+ ph.ecog"),
        ("sex + offset(age)", {}, {}, "there is no model"),
        ("poly(age, 2)", {}, {}, "several columns"),
        ("gene", {"gene": np.arange(228) / 7}, {}, r"228 different values.*cut\(gene"),
        ("name", {"name": [f"p{k}" for k in range(228)]}, {}, "looks like an identifier"),
        ("sex", {"w": -1}, {"weights": "w"}, "weights is negative"),
        ("sex", {"w": 0}, {"weights": "w"}, "Every weight is 0"),
        ("ph.ecog", {}, {"na_action": "raise"}, "is missing"),
        ("sex", {}, {"subset": [1]}, "pass only those rows"),
        ("sex", {}, {"groups": [1]}, "only data="),
    ],
)
def test_bad_input(function, right, changes, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        function(RIGHT + right, data=LUNG.assign(**changes), **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pyaft.survfit(SIX, conf_int=95), "conf_int must be"),
        (lambda: pyaft.survfit(SIX, conf_type="loglog"), "Did you mean 'log-log'"),
        (lambda: pyaft.survfit(SIX, conf_type="none", conf_int=0.9), "asks for none"),
        (lambda: pyaft.survfit(SIX, [1, 2]), "groups has length 2"),
        (lambda: pyaft.survfit(SIX, data=LUNG), "goes with a formula"),
        (lambda: pyaft.survfit(SIX, cluster=range(6), robust=False), "only serve the robust"),
        (lambda: pyaft.survfit(Surv([0, 1], [2, 3], [1, 1]), robust=True), "needs id= or cluster="),
        (lambda: pyaft.survfit(RIGHT + "sex", LUNG[:0]), "no rows"),
        (lambda: pyaft.survfit(3), "a formula, a Surv or a fitted model"),
        (lambda: pyaft.survfit(SIX).quantile(50), "probs is not"),
        (lambda: pyaft.survfit(SIX).summary(-1), "negative"),
        (lambda: pyaft.survfit(SIX).summary(extend=True), "extend goes with times"),
        (lambda: pyaft.survdiff(RIGHT + "sex", LUNG, rho=-1e4), "rho must be"),
        (lambda: pyaft.survdiff(RIGHT + "strata(sex)", LUNG), "only one"),
        (lambda: pyaft.survdiff(RIGHT + "sex", LUNG.assign(status=0)), "no events"),
        (lambda: pyaft.survdiff(RIGHT + "sex + cluster(inst)", LUNG), "independent"),
        (lambda: pyaft.survdiff(RIGHT + "sex", weighted_frame("lung"), weights="share"), "not whole numbers"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pyaft.survfit(RIGHT + "age", LUNG), "42 different values"),
        (lambda: pyaft.survfit(RIGHT + "status", LUNG), "on both sides"),
        (lambda: pyaft.survfit(SIX, ["a", "A"] * 3), "differ only in case"),
        (lambda: pyaft.survfit(Surv([1, 2], [0, 0])), "no events"),
        (lambda: pyaft.survfit(SIX, [1, 2] * 3, [1, 0] * 3), "Every weight is 0 in the group '2'"),
        (lambda: pyaft.survfit(Surv([0, 2], [1, 3], [1, 1])), "falls to 0 before its last rows enter"),
        (lambda: pyaft.survfit(Surv([0, 1], [2, 3], [1, 1]), weights=[0.5, 1]), "not counts"),
    ],
)
def test_doubtful_input(call, message):
    with pytest.warns(DataWarning, match=message):
        call()
