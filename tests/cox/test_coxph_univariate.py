"""The sweep of one Cox model for each column."""

import pickle
import signal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pyaft
from pyaft import ConvergenceWarning, DataWarning, Surv, coxph
from pyaft.cox import screen as cox_sweep
from tests.support import SIX, SIX_X, awkward_response, random_study

NUMBERS = ["coef", "se", "p"]


def test_six_subjects_by_hand():
    fit = coxph(SIX_X, SIX, ties="breslow", univariate=True)
    assert fit.coef()[0] == pytest.approx(np.log((3 + np.sqrt(33)) / 4))


def test_each_gene_is_fitted_alone():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((120, 300))
    failure, censoring = rng.exponential(np.exp(0.7 * (x[:, 1] - x[:, 0] - x[:, 2]))), rng.exponential(3, 120)
    frame = pd.DataFrame(x).add_prefix("x")
    frame = frame.assign(time=np.ceil(10 * np.minimum(failure, censoring)), status=failure <= censoring)
    table = coxph("Surv(time, status) ~ .", data=frame, univariate=True).summary()
    for name in ("x0", "x17", "x299"):
        alone = coxph(f"Surv(time, status) ~ {name}", data=frame).summary().loc[name]
        assert_allclose(table.loc[name, NUMBERS], alone[NUMBERS], rtol=1e-6)
    assert (table["q"] >= table["p"]).all()


@pytest.mark.filterwarnings("ignore:The robust se may be")
@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("variance", [{"robust": False}, {"cluster": np.arange(70) % 20}], ids=["own", "clustered"])
def test_with_weights_strata_offsets_and_late_entry(ties, variance):
    rng = np.random.default_rng(1)
    y, x = awkward_response(rng, 70), rng.standard_normal((70, 6))
    x[:, 1], x[:, 2] = 1e6 * y.stratum_codes + x[:, 1], np.exp(3 * x[:, 2])
    x[:, 3], x[:, 4] = x[:, 3] / 3 - y.time, x[:, 4] > 1
    options = {"weights": rng.uniform(0, 3, 70).round(1), "offset": rng.standard_normal(70), "ties": ties, **variance}
    alone = [coxph(column, y, **options).summary().iloc[0][NUMBERS] for column in x.T]
    assert_allclose(coxph(x, y, univariate=True, **options).summary()[NUMBERS], alone, rtol=2e-6)


@pytest.mark.filterwarnings("ignore::pyaft.DataWarning", "ignore::pyaft.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(3))
def test_rare_variants_separate_exactly_when_their_events_lead_or_trail_every_risk_set(seed):
    rng = np.random.default_rng(seed)
    y, x = awkward_response(rng, 30), (rng.random((30, 400)) < 0.05) * rng.integers(1, 3, (30, 400))
    events, codes = np.flatnonzero(y.status), y.stratum_codes
    at_risk = [(codes == codes[i]) & (y.start < y.time[i]) & (y.time >= y.time[i]) for i in events]
    highest = np.all([x[i] == x[rows].max(axis=0) for i, rows in zip(events, at_risk)], axis=0)
    lowest = np.all([x[i] == x[rows].min(axis=0) for i, rows in zip(events, at_risk)], axis=0)
    fit = coxph(x, y, univariate=True)
    assert fit.converged
    assert 0 < np.sum(highest ^ lowest) < np.sum(~(highest & lowest))
    assert fit.left_out == list(np.flatnonzero(highest & lowest))
    assert fit.infinite == list(np.flatnonzero(highest ^ lowest))
    assert_array_equal(fit.coef()[fit.infinite], np.where(highest, np.inf, -np.inf)[fit.infinite])
    assert_array_equal(fit.summary()["q"].isna(), highest | lowest)
    for column in np.flatnonzero(~(highest & lowest))[:40]:
        assert bool(coxph(x[:, column], y).infinite) == (column in fit.infinite)


@pytest.mark.parametrize("seed", range(3))
def test_strong_effects_of_rare_and_skewed_columns_do_not_overshoot_for_ever(seed):
    rng = np.random.default_rng(seed)
    y, x = Surv(np.arange(1, 401), np.ones(400)), rng.standard_normal((400, 60))
    x[:, :30] = np.exp(x[:, :30] - np.log(y.time)[:, None] * rng.uniform(0, 2, 30))
    x[:, 30:] = 0
    for column in range(30, 60):
        x[1 + rng.choice(3 * column - 85, 2, replace=False), column] = 1
    alone = [coxph(column, y).summary().iloc[0][["coef", "se"]] for column in x.T]
    assert_allclose(coxph(x, y, univariate=True).summary()[["coef", "se"]], alone, rtol=1e-6)


def test_odd_columns_are_named():
    frame = pyaft.datasets.load("veteran").assign(flat=3.0, spared=lambda table: table.index == 9)
    with pytest.warns(DataWarning, match="Left out.*'flat'"), pytest.warns(ConvergenceWarning, match="for 'spared'"):
        fit = coxph("Surv(time, status) ~ flat + karno + spared", frame, univariate=True)
    assert_allclose(fit.summary()["q"], fit.summary()["p"])
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    with pytest.warns(ConvergenceWarning, match="The fit of 'karno' did not converge"):
        assert coxph("Surv(time, status) ~ karno", frame, univariate=True, iter_max=1).unconverged == ["karno"]


def test_ctrl_c_ends_the_sweep_between_blocks(monkeypatch):
    blocks = []

    def interrupted(fitters, columns):
        blocks.append(len(columns))
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(cox_sweep, "fit_columns", interrupted)
    with pytest.raises(KeyboardInterrupt):
        coxph(*random_study(0, 1000, 3000), univariate=True)
    assert blocks == [cox_sweep.BLOCK_ENTRIES // 1000]


def test_storage_blocks_and_threads_change_nothing(monkeypatch):
    x, y = random_study(0, 200, 700, ties=True)
    x = x.astype(np.float32)
    want = coxph(x.astype(float), y, univariate=True, n_jobs=1).summary()
    monkeypatch.setattr(cox_sweep, "BLOCK_ENTRIES", 200 * 300)
    monkeypatch.setattr("pyaft.fitting.unpenalized.kernel_threads", lambda workers: workers)
    assert_array_equal(coxph(x.astype(float), y, univariate=True, n_jobs=3).summary(), want)
    for matrix in (np.asfortranarray(x), sparse.csc_matrix(x)):
        assert_allclose(coxph(matrix, y, univariate=True).summary(), want, rtol=1e-8)


def test_refusals():
    x, y = random_study(0)
    fit = coxph(x, y, univariate=True)
    for method in (fit.predict, fit.survfit, fit.residuals):
        with pytest.raises(ValueError, match="need a joint fit"):
            method(x)
    with pytest.raises(TypeError, match="needs a joint fit"):
        pyaft.cox_zph(fit)
    x[4, 2] = np.nan
    with pytest.raises(ValueError, match=r"missing value \(NaN\) in column 2 in row 4"):
        coxph(x, Surv(y.time, y.status), univariate=True)
