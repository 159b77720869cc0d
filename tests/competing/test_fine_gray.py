"""The Fine–Gray model: its kernel against the definition, its paths, and crr against cmprsk."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special
from sklearn.model_selection import cross_val_score

import pyaft
from pyaft import ConvergenceWarning, Crisk, DataWarning, Surv, crr
from pyaft.competing.crr_fit import influences
from pyaft.competing.fine_gray import FineGray
from pyaft.cox.partial_likelihood import PartialLikelihood
from pyaft.data.response.outcome import Outcome
from pyaft.estimators import CoxPH
from tests import definitions
from tests.recorded_competing import CASES
from tests.support import assert_same_path, random_study, recorded, reference_frame, short_grid

MGUS = pyaft.datasets.load("mgus2")


def study(seed, n=80, p=8, ties=True):
    x, y = random_study(seed, n, p, ties)
    return x, Crisk(y.time, y.status * np.random.default_rng(seed).choice([1, 1, 2], n))


def case(name):
    """The frame, the left side of its formulas, and R's results."""
    time, status, failcode, cencode = CASES[name][:4]
    frame = MGUS if name == "mgus2" else reference_frame(name)
    return frame, f"Crisk({time}, {status}, {failcode!r}, cencode = {cencode!r}) ~ ", recorded("competing")[name]


def uncensored_before(y, weights, time, stratum):
    own, lost = weights * (y.stratum_codes == stratum), y.any_event == 0
    return np.prod(
        [1 - own @ (lost & (y.time == t)) / (own @ (y.time >= t)) for t in set(y.time[(own > 0) & (y.time < time)])]
    )


def by_definition(y, eta, weights, ties="breslow"):
    """The loss and its gradient in η."""
    strata, loss, gradient = y.stratum_codes, -(weights * y.status) @ eta, -weights * y.status
    own = np.array([uncensored_before(y, weights, *row) for row in zip(y.time, strata)])
    for time, stratum in set(zip(y.time[y.status == 1], strata[y.status == 1])):
        lingering = y.competing * uncensored_before(y, weights, time, stratum) / own
        at_risk = weights * (strata == stratum) * np.where(y.time >= time, 1, lingering)
        failed = (y.time == time) & (y.status == 1) & (strata == stratum)
        terms = failed.sum() if ties == "efron" else 1
        for k in range(terms):
            with np.errstate(divide="ignore"):
                logs = eta + np.log(at_risk * (1 - failed * k / terms))
            loss += weights @ failed / terms * special.logsumexp(logs)
            gradient = gradient + weights @ failed / terms * special.softmax(logs)
    return loss / weights.sum(), gradient / weights.sum()


def test_five_subjects_by_hand():
    """The death at 1 lingers in full at 2. One of 3 is censored at 3, so at 4 it counts 2/3, beside 2 others."""
    model = FineGray(Outcome(Crisk([1, 2, 3, 4, 5], [2, 1, 0, 1, 0]), np.ones(5), np.zeros(5)))
    assert_allclose(model.risk_sets().totals(np.ones(5)), [0, 5, 2 + 2 / 3])
    assert_allclose(model.baselines(np.zeros(5))[0].survival(np.zeros(1), np.array([4.0])), np.exp(-1 / 5 - 3 / 8))


@pytest.mark.parametrize("spread", [1, 400], ids=["plain", "rescaled"])
@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_by_brute_force(seed, ties, spread):
    rng = np.random.default_rng(seed)
    y = pyaft.stratifySurv(Crisk(rng.integers(0, 7, 40), rng.integers(0, 3, 40)), rng.integers(0, seed + 1, 40))
    model = FineGray(Outcome(y, rng.uniform(0.3, 3, 40), rng.normal(size=40)), ties)
    outcome, eta, direction = model.outcome, spread * rng.normal(size=40), rng.normal(size=(1, 40))

    def wanted(at):
        return by_definition(outcome.surv, at + outcome.offset, outcome.weights, ties)

    value, gradient = model.loss()(eta)
    assert_allclose(value + model.term_weight.sum() * np.log(model.total_weight), wanted(eta)[0])
    assert_allclose(gradient, wanted(eta)[1], atol=1e-12)
    change = (wanted(eta + 1e-5 * direction[0])[1] - wanted(eta - 1e-5 * direction[0])[1]) / 2e-5
    assert_allclose(model.loss().hessian_times(eta, direction)[0], change, atol=1e-8)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize("options", [{}, {"alpha": 0}, {"penalty": "SG", "alpha": 0.3, "groups": np.arange(90) // 3}])
def test_paths_are_optimal(options, form):
    (x, y), rng = study(1, 60, 90), np.random.default_rng(0)
    weights, offset = rng.uniform(0.5, 2, 60), rng.normal(size=60) / 3
    fit = pyaft.glmnet(form(x), y, weights=weights, offset=offset, nlambda=5, lambda_min_ratio=0.2, **options)
    scale, alpha = definitions.weighted_scale(x, weights), options.get("alpha", 1)
    assert fit.df[-1] > 5
    for lam, coef in zip(fit.lambda_, fit.coef().to_numpy().T):
        gradient = by_definition(y, x @ coef + offset, weights)[1] @ x / scale
        assert (
            definitions.kkt_violation(coef * scale, gradient, lam, alpha, np.ones(90), options.get("groups"))
            < 1e-3 * lam
        )


@short_grid
def test_without_competing_events_it_is_the_cox_fit():
    x, y = random_study(0, ties=True)
    same, options = Crisk(y.time, y.status), {"nlambda": 8, "nfolds": 4, "random_state": 0, "lambda_min_ratio": 0.1}
    ours, cox = pyaft.cv_glmnet(x, same, **options), pyaft.cv_glmnet(x, y, **options)
    assert_same_path(ours.fit, cox.fit, 1e-10)
    assert_allclose(ours.cvm, cox.cvm)
    assert_allclose(ours.predict(x, type="incidence", times=[2, 5]), 1 - cox.predict(x, type="survival", times=[2, 5]))
    assert_allclose(crr(x, same).summary(), pyaft.coxph(x, y, ties="breslow", robust=True).summary())


@short_grid
def test_each_fold_has_its_own_censoring_curve():
    (x, y), foldid, lambdas = study(2), np.arange(80) % 3, [0.1, 0.03]
    cv = pyaft.cv_glmnet(x, y, foldid=foldid, lambda_=lambdas, keep=True, tol=1e-8)
    for fold in range(3):
        alone = pyaft.glmnet(x[foldid != fold], y[foldid != fold], lambda_=lambdas, tol=1e-8)
        assert_allclose(cv.fit_preval[foldid == fold], alone.predict(x[foldid == fold]), atol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_crr_matches_cmprsk(name):
    (frame, left, want), times = case(name), CASES[name][-1]
    fit, path = crr(left + CASES[name][4], frame), pyaft.glmnet(left + CASES[name][4], data=frame, lambda_=0)
    assert_allclose(fit.coef(), want["coef"], rtol=1e-6)
    assert_allclose(fit.vcov(), want["var"], rtol=1e-5)
    assert_allclose(fit.loglik, want["loglik"])
    assert_allclose(fit.predict(frame[:2], type="incidence", times=times), want["incidence"], rtol=1e-5)
    assert_allclose(path.predict(frame[:2], type="incidence", times=times), want["incidence"], rtol=1e-4)


def test_influences_are_the_scores_derivatives_in_the_weights():
    """With weights and strata, which cmprsk lacks. Fine and Gray's term for G is right to order 1 / n."""
    (x, y), rng = study(3, 400, 3, ties=False), np.random.default_rng(0)
    y, weights = pyaft.stratifySurv(y, rng.integers(0, 2, 400)), rng.uniform(0.5, 2, 400)
    coef = crr(x, y, weights).coef().to_numpy()

    def at(weights):
        model = FineGray(Outcome(y, weights, np.zeros(400)))
        likelihood = PartialLikelihood(model)
        likelihood.move(x[model.order] @ coef)
        return model, likelihood, np.ascontiguousarray(x[model.order].T)

    model, likelihood, columns = at(weights)
    found, plain = influences(model, likelihood, columns)[:, ::8], likelihood.kernel.scores(columns)[:, ::8]
    nudged = (at(weights * (1 + 1e-5 * (np.arange(400) == row))) for row in model.order[::8])
    wanted = np.array([each.score(columns) - likelihood.score(columns) for _, each, _ in nudged]).T / 1e-5
    assert np.abs(found - wanted).sum() < 0.15 * np.abs(plain - wanted).sum()


def test_clusters_of_copies_are_the_rows_themselves():
    x, y = study(4)
    twice = np.tile(np.arange(80), 2)
    assert_allclose(crr(x[twice], y[twice], id=twice).summary(), crr(x, y).summary())
    assert_allclose(crr(x, y, np.full(80, 3)).summary(), crr(x, y).summary())


def test_odd_columns_are_named():
    x, y = study(5, p=3)
    with pytest.warns(DataWarning, match="Left out"):
        assert crr(np.column_stack([x, x[:, 0] * 2]), y).left_out == [3]
    level = (y.status == 0) & (np.arange(80) % 3 == 0)
    with pytest.warns(ConvergenceWarning, match="No finite estimate for 3"):
        table = crr(np.column_stack([x, level]), y).summary()
    assert table["se"].isna().tolist() == [False, False, False, True]


@pytest.mark.filterwarnings("ignore:The model at lambda.1se is empty")
def test_results_say_what_they_are_and_save():
    formula = "Crisk(time, status) ~ age + sex + strata(dxyr > 1985)"
    for fit in (crr(formula, MGUS), pyaft.cv_glmnet(formula, data=MGUS, nlambda=5, nfolds=3, random_state=0)):
        opened = pickle.loads(pickle.dumps(fit))
        assert "subdistribution_hazard_ratio" in opened.summary()
        assert "Fine-Gray" in str(opened)
        curves = pickle.loads(pickle.dumps(opened.survfit(MGUS[:2])))
        assert_allclose(curves.at([60, 120]), fit.predict(MGUS[:2], type="incidence", times=[60, 120]))
        assert curves.plot().get_ylabel() == "Cumulative incidence"
        assert (np.diff(curves.incidence, axis=0) >= 0).all()
        assert not hasattr(curves, "surv")
        with pytest.raises(ValueError, match='Use type="incidence"'):
            fit.predict(MGUS[:2], type="survival", times=60)


def test_the_estimator():
    x, y = study(6, 150)
    fitted = CoxPH(0.02).fit(x, y)
    assert_same_path(fitted.coef_, pyaft.glmnet(x, y, lambda_=0.02).coef(0.02))
    assert fitted.predict_cumulative_incidence(x[:3], [2, 4]).shape == (3, 2)
    split = np.arange(100), np.arange(100, 150)
    risk = CoxPH(0.02).fit(x[:100], y[:100]).predict(x[100:])
    assert cross_val_score(CoxPH(0.02), x, y, cv=[split]) == pyaft.Cindex(risk, y[100:])
    with pytest.raises(ValueError, match="predict_cumulative_incidence"):
        fitted.predict_survival_function(x)
    with pytest.raises(ValueError, match="must be a Crisk too"):
        fitted.score(x, Surv(y.time, y.status))


def test_codes():
    y = Crisk([1, 2, 3, 4], ["a", None, "c", "b"], "b", "c")
    assert_allclose(np.asarray(y)[:, 1], [2, np.nan, 0, 1])
    assert_allclose(np.asarray(Crisk([1, 2, 3], [True, False, True]))[:, 1], [1, 0, 1])
    assert_allclose(np.asarray(Crisk([1, 2], [2.0, 1.0], np.int64(2), None))[:, 1], [1, 2])
    with pytest.warns(DataWarning, match="cencode=0 never occurs.*1, 2, 3"):
        Crisk([1, 2, 3], [1, 2, 3])
    schema = crr("Crisk(time, status) ~ age", MGUS).schema
    assert not schema.response(MGUS[:3]).status.any()
    with pytest.warns(DataWarning, match="code 7, which training did not"):
        schema.response(MGUS[:3].assign(status=7))


CRISK = "Crisk(time, status) ~ age"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Surv([1, 2, 3], [0, 1, 2]), "For competing risks, use Crisk"),
        (lambda: Crisk([1, 2, 3], [0, 1, 2], 3), "failcode=3 never occurs.*0, 1, 2"),
        (lambda: Crisk([1, 2, 3], ["alive", None, "dead"]), "failcode=1 never occurs.*'alive', 'dead'"),
        (lambda: Crisk([1, 2, 3], [0, 1, 2], 0), "must differ"),
        (lambda: Crisk([1, 2, 3], [0, 1, 2], [1, 2]), "one code"),
        (lambda: Crisk(MGUS["status"], MGUS["time"]), "The order is"),
        (lambda: Crisk([0, 0, 1], [1, 2, 3], [0, 1, 2]), "delayed entry"),
        (lambda: crr("Crisk(time / 2, time, status) ~ age", MGUS), "delayed entry"),
        (lambda: crr("Surv(time, status == 1) ~ age", MGUS), "use coxph"),
        (lambda: pyaft.validate(crr(CRISK, MGUS), data=MGUS[MGUS["status"] != 1]), "no events of the cause 1"),
        (lambda: crr(CRISK, MGUS, failcode=2), "goes in the response"),
        (lambda: crr(np.eye(3), Crisk([1, 2, 3], [0, 1, 2])), "3 columns but only 1 event.*cv_glmnet"),
        (lambda: pyaft.glmnet(CRISK, data=MGUS, solver="fista"), "competing risks"),
        (lambda: pyaft.coxph(CRISK, MGUS), "coxph does not take a Crisk"),
        (lambda: pyaft.aftsrr(CRISK, MGUS), "accelerated failure time model does not"),
        (lambda: pyaft.penAFT_cv(CRISK, data=MGUS), "accelerated failure time model does not"),
        (lambda: pyaft.penWLS(CRISK, data=MGUS), "accelerated failure time model does not"),
        (lambda: pyaft.tune_ahazpen(CRISK, data=MGUS), "Additive hazards does not"),
        (lambda: pyaft.ahaz(CRISK, MGUS), "Additive hazards does not"),
        (lambda: pyaft.ahazisis(CRISK, MGUS), "Additive hazards does not"),
        (lambda: pyaft.glmnet("Surv(time) ~ age", data=MGUS).predict(MGUS, 0.1, "incidence", times=1), "Fine-Gray"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_mcp_is_stationary_with_the_causes_share_as_curvature():
    x, y = study(7, 100, 30)
    fit, scale = pyaft.glmnet(x, y, penalty="MCP", nlambda=5, lambda_min_ratio=0.3), x.std(axis=0)
    assert_allclose(fit.curvature, y.status.mean())
    assert fit.df[-1] > 2
    for lam, coef in zip(fit.lambda_, fit.coef().to_numpy().T):
        gradient = by_definition(y, x @ coef, np.ones(100))[1] @ x / scale
        slopes = np.maximum(lam - fit.curvature * np.abs(coef) * scale / 3, 0)
        assert definitions.kkt_violation(coef * scale, gradient, lam, 1, slopes / lam) < 1.05e-3 * lam


def test_a_dask_array_gives_the_same_path():
    x, y = study(8)
    chunked = pytest.importorskip("dask.array").from_array(x, (30, 3))
    assert_same_path(pyaft.glmnet(chunked, y, nlambda=5), pyaft.glmnet(x, y, nlambda=5))
