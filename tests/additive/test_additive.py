"""What is particular to ahaz."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft import Surv
from tests import definitions
from tests.support import SIX, SIX_X, ReferenceStudy, assert_same_path, awkward_response, random_study, recorded

pytestmark = pytest.mark.usefixtures("small_working_sets")

R = recorded("more")["additive"]
GRID = {"lambda_": [0.3, 0.2, 0.1, 0.05], "tol": 1e-9}


def untied(name):
    study = ReferenceStudy(name)
    return Surv(study.time + np.arange(1, len(study.time) + 1) * 1e-4, study.status), study.X


def test_six_subjects_by_hand():
    order = [4, 1, 5, 0, 3, 2]
    for y, x, want in [
        (SIX, SIX_X, 4 / 17),
        (SIX[order], SIX_X[order], 4 / 17),
        (Surv(12 * SIX.time, SIX.status), SIX_X, 1 / 51),
    ]:
        assert pyaft.ahaz(y, x).coef()[0] == pytest.approx(want)
        assert pyaft.ahazpen(y, x, lambda_=0).coef(0)[0] == pytest.approx(want)


def test_weighted_inference_is_ahazs():
    # a <- ahaz(y, x[, 1:3], weights = w); residuals(a); summary(a)$waldtest; predict(a, type = "cumhaz")
    (y, x), weights = untied("veteran"), np.resize([1.0, 3.0], 137)
    fit = pyaft.ahaz(y, x[:, :3], weights)
    got = {
        "D": fit.D,
        "d": fit.d,
        "B": fit.B,
        "residuals": fit.residuals()[:5],
        "robust_B": pyaft.ahaz(y, x[:, :3], weights, robust=True).B,
        "cumhaz": fit.predict(type="cumhaz").cumhaz,
    }
    for key, values in got.items():
        assert_allclose(values, R[key], rtol=1e-7, atol=1e-15, err_msg=key)
    assert_allclose(fit.summary()["z"], fit.coef() / np.sqrt(np.diag(fit.vcov())))
    statistic, pvalue, df = R["wald"]  # R's p-value is 1 less a probability, so it has few digits
    assert fit.waldtest == {"test": pytest.approx(statistic), "df": df, "pvalue": pytest.approx(pvalue, abs=2e-16)}
    assert "Wald test = 65.7397 on 3 df" in repr(fit)


def test_helpers_are_ahazs():
    # ahaz.adjust(y, x, idx = c(1, 2), method = m); ahaz.partial(y, x, idx = c(1, 3))
    y, x = untied("veteran")
    for method, want in R["adjust"].items():
        assert_allclose(pyaft.ahaz_adjust(y, x, idx=[0, 1], method=method).adj, [np.nan, np.nan, *want], rtol=1e-7)
    for key, want in R["partial"].items():
        assert_allclose(pyaft.ahaz_partial(y, x, idx=[0, 2])[key], want, rtol=1e-7)


@pytest.mark.filterwarnings("ignore:The robust variance takes each start-stop row")
@pytest.mark.parametrize("robust", [False, True])
def test_univariate_is_one_column_at_a_time(robust):
    rng = np.random.default_rng(0)
    y, x, weights = awkward_response(rng, 50), rng.standard_normal((50, 3)), rng.uniform(0.5, 2, 50)
    singles = [pyaft.ahaz(y, column, weights, robust=robust).summary().iloc[0] for column in x.T]
    assert_allclose(pyaft.ahaz(y, x, weights, univariate=True, robust=robust).summary().drop(columns="q"), singles)


def test_scad_is_ahazs():
    # ahazpen(y, x, penalty = sscad.control(nsteps = k), lambda = c(.3, .2, .1, .05))$beta[, 3], and two more penalties
    y, x = untied("veteran")
    assert_same_path(pyaft.ahazpen(y, x, penalty="sscad", **GRID).coef(0.1), R["scad"][0])
    assert pyaft.ahazpen(y, x, penalty="sscad").lambda_[0] == pytest.approx(R["scad_start"])
    # R's own second step starts from elsewhere on the path, but its third follows from its second.
    assert_same_path(
        pyaft.ahazpen(y, x, penalty=pyaft.sscad_control(init_sol=R["scad"][1]), **GRID).coef(0.1), R["scad"][2]
    )
    given = pyaft.sscad_control(init_sol=np.full(8, 1e-3), c=5000)
    assert_same_path(pyaft.ahazpen(y, x, penalty=given, **GRID).coef(0.1), R["scad_given"])
    assert_same_path(pyaft.ahazpen(y, x, keep=[0], penalty=pyaft.lasso_control(0.5), **GRID).coef(0.1), R["keep_net"])


@pytest.mark.parametrize("p", [8, 150])
def test_each_scad_step_starts_from_the_one_before(p):
    (x, y), options = random_study(4, 60, p, ties=True), {"lambda_": [0.2, 0.1, 0.06], "tol": 1e-9}
    two, three = (pyaft.ahazpen(y, x, penalty=pyaft.sscad_control(nsteps=steps), **options) for steps in (2, 3))
    assert not np.allclose(two.coef(), three.coef())
    for lam in options["lambda_"]:
        assert_same_path(
            three.coef(lam),
            pyaft.ahazpen(y, x, penalty=pyaft.sscad_control(init_sol=two.coef(lam)), **options).coef(lam),
        )


@pytest.mark.parametrize(
    ("options", "always"), [({"penalty": "sscad"}, 0), ({"keep": [0], "penalty": pyaft.lasso_control(0.5)}, 1)]
)
def test_the_grid_starts_where_the_first_variable_enters(options, always):
    assert pyaft.ahazpen(*untied("veteran"), nlambda=2, lambda_minf=0.999, tol=1e-8, **options).df.tolist() == [
        always,
        always + 1,
    ]


def test_screening_is_ahazs():
    # ahazisis(y, x, do.isis = FALSE, rank = r)$SISind; ahazisis(y, x, tune = "bic", penalty = "lasso")
    y, x = untied("sorlie")
    for rank, want in R["ranks"].items():
        assert pyaft.ahazisis(y, x, do_isis=False, rank=rank).SISind.tolist() == want
    screen = pyaft.ahazisis(y, x, tune="bic", penalty="lasso")
    assert screen.detail_ISISind[0].tolist() == R["isis"]["first"]
    assert [picked.tolist() for picked in screen.detail_pickind[:2]] == R["isis"]["picked"]


def test_iterated_screening_finds_a_masked_column():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((600, 300))
    x[:, 0] = (x[:, 0] + 2 * x[:, 1]) / np.sqrt(5)  # with these effects, column 1 has no marginal association
    y = Surv(rng.exponential(1 / np.maximum(3 + 2 * x[:, 0] - 4 / np.sqrt(5) * x[:, 1], 0.1)))
    screen = pyaft.ahazisis(y, x, nsis=9, random_state=0)
    assert 1 not in screen.SISind
    assert {0, 1} <= set(screen.ISISind)


def test_stops():
    y, x = untied("sorlie")
    assert pyaft.ahazpen(y, x, dfmax=10, tol=1e-8).df.tolist() == R["dfmax"]  # ahazpen(y, x, dfmax = 10)$df
    for options, reason in (({"pmax": 10}, "pmax"), ({"lambda_minf": 1e-5}, "saturated")):
        tuned = pyaft.tune_ahazpen(y, x, nlambda=30, random_state=0, **options)
        assert tuned.stop_reason.startswith(reason)
        assert np.isfinite(tuned.tunem).all()


def test_adaptive_weights_are_learned_in_each_fold():
    (x, y), sizes = random_study(1), []

    def inverse_estimate(surv, X, weights):
        sizes.append(len(X))
        return 1 / np.abs(pyaft.ahaz(surv, X, weights).coef())

    tuned = pyaft.tune_ahazpen(
        y, x, penalty=pyaft.lasso_control(ada_wgt=inverse_estimate), foldid=np.arange(60) % 3, nlambda=10
    )
    assert sorted(sizes) == [40, 40, 40, 60]
    assert_same_path(
        tuned.fit,
        pyaft.ahazpen(y, x, penalty=pyaft.lasso_control(ada_wgt=inverse_estimate(y, x, None)), nlambda=10),
        1e-12,
    )


def test_repeated_cv_averages_all_its_folds():
    x, y = random_study(2)
    tuned = pyaft.tune_ahazpen(y, x, tune=pyaft.cv_control(3, reps=2), nlambda=6, random_state=0, tol=1e-8)
    scores = []
    for held in (fold for folds in tuned.foldsused for fold in folds):
        rest = np.setdiff1d(np.arange(60), held)
        coef = pyaft.ahazpen(y[rest], x[rest], lambda_=tuned.lambda_, tol=1e-8).coef().to_numpy()
        D, d, _ = definitions.additive(y[held], x[held], np.ones(len(held)))
        scores.append(np.diag(coef.T @ D @ coef) - 2 * d @ coef)
    assert len(scores) == 6
    assert_allclose([tuned.tunem, tuned.tunesd], [np.mean(scores, axis=0), np.std(scores, axis=0, ddof=1)], atol=1e-6)


def test_a_path_at_zero_has_the_unpenalized_residuals_and_hazard():
    rng = np.random.default_rng(3)
    y, x = awkward_response(rng, 60), rng.normal(2, 1, (60, 3))
    path, plain = pyaft.ahazpen(y, x, lambda_=0, offset=x[:, 0] / 10), pyaft.ahaz(y, x)
    assert_allclose(path.coef(0), plain.coef() - [0.1, 0, 0], atol=1e-8)
    assert_allclose(path.predict(x, type="residuals"), plain.residuals(), atol=1e-7)
    assert_allclose(path.predict(type="cumhaz").cumhaz, plain.predict(type="cumhaz").cumhaz, atol=1e-7)
    assert_allclose(plain.predict(type="residuals", beta=[0, 0, 0]).sum(), plain.d)
    assert len(plain.plot().lines) == 3


@pytest.mark.parametrize("seed", range(5))
def test_curves_are_the_running_maximum_of_the_hazard(seed):
    x, y = random_study(seed, ties=seed % 2)
    fit = pyaft.ahazpen(y, x, lambda_=0.01)
    baseline, curves = fit.predict(type="cumhaz"), fit.survfit(3 * x - 2 * x.mean(axis=0))
    link = fit.predict(3 * x - 2 * x.mean(axis=0))
    hazard = np.maximum.accumulate(np.maximum(baseline.cumhaz + link * baseline.time, 0), axis=1)
    assert_allclose(curves.at(baseline.time), np.exp(-hazard), atol=1e-10)
    grid = np.linspace(0, 1.2 * y.time.max(), 300)
    assert (np.diff(curves.at(grid)) <= 1e-12).all()
    assert_array_equal(curves.at(grid[[200, 40]]), curves.at(grid)[:, [200, 40]])
    assert np.isfinite(curves.median()).any()
    for k, median in enumerate(curves.median()):
        before, at = curves.at([y.time.max()] * 2 if np.isnan(median) else [median * (1 - 1e-7), median])[k]
        assert before > 0.5
        assert np.isnan(median) or at <= 0.5 + 1e-9


def test_many_rows_are_optimal_on_every_column():
    study = pyaft.simulate.equicorrelated(6000, 250, random_state=1)
    y = Surv(np.ceil(np.log1p(study.time) * 5), study.status)
    fit, scale = pyaft.ahazpen(y, study.X, dfmax=40, keep=[9]), study.X.std(axis=0)
    D, d, _ = definitions.additive(y, study.X, np.ones(6000))
    for lam, coef in zip(fit.lambda_, fit.coef().to_numpy().T):
        assert (
            definitions.kkt_violation(coef * scale, (D @ coef - d) / 6000 / scale, lam, 1, np.arange(250) != 9)
            <= 1e-3 * lam
        )


def test_an_unbounded_problem_is_flagged():
    # The one subject with x = 1 fails at time 0, so d is positive and D is zero.
    with pytest.warns(pyaft.ConvergenceWarning):
        fit = pyaft.ahazpen(Surv([0, 1, 2, 3]), [1, 0, 0, 0], lambda_=0.01)
    assert np.isfinite(fit.coef(0.01)[0])


@pytest.mark.filterwarnings("ignore:Dropped 1 row")
def test_the_training_rows_keep_their_positions_when_one_is_dropped():
    x, y = random_study(3, 40, 3)
    x[3, 0] = np.nan
    fit, path = pyaft.ahaz(y, x, na_action="omit"), pyaft.ahazpen(y, x, na_action="omit", lambda_=1e-3)
    for table in (fit.residuals(), fit.predict(type="lp"), path.predict(type="residuals")):
        assert table.index.tolist() == [0, 1, 2, *range(4, 40)]
    for model in (fit, path):
        whole, kept = (model.predict(rows, type="residuals") for rows in (x, np.delete(x, 3, axis=0)))
        assert (whole.index.tolist(), kept.index.tolist()) == (list(range(40)), list(range(39)))
        assert_allclose(whole.drop(3), kept)
        assert whole.loc[3].isna().all()


def test_residuals_take_the_training_rows_as_a_list():
    fit = pyaft.ahaz(SIX, SIX_X)
    assert_allclose(fit.predict(SIX_X.tolist(), type="residuals"), fit.residuals())


def test_the_unpenalized_fit_predicts_as_a_penalized_one_does():
    x, y = random_study(1, 50, 2)
    fit, times = pyaft.ahaz(y, x), np.quantile(y.time, [0.2, 0.5])
    at_means = np.asarray(fit.survfit(newdata=x.mean(axis=0, keepdims=True)).at(times))
    assert_allclose(fit.survfit().at(times), at_means)
    assert_array_equal(fit.predict(type="nonzero"), [0, 1])
    assert_array_equal(fit.predict(type="coefficients"), fit.coef())
