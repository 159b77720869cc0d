"""The Gehan loss with rounded corners, and the paths that it solves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyaft
from pyaft.aft import solver
from pyaft.kernels.gehan.huberized import HuberizedGehan


def test_two_rows_by_hand():
    # The event pairs with itself, at φ(0) = 1/4, and with the censored row, at φ(1/2) = 9/16 and φ'(1/2) = 3/4.
    value, gradient = HuberizedGehan(np.array([0, 0.5]), np.ones(2), np.array([1.0, 0]), 1)(np.zeros(2))
    assert_allclose([value, *gradient], np.array([1 / 4 + 9 / 16, 3 / 4, -3 / 4]) / 4)


@pytest.mark.parametrize("seed", range(10))
def test_it_is_the_sum_over_pairs(seed):
    rng, n = np.random.default_rng(seed), 40
    y, eta, direction = rng.standard_normal((3, n)).round(1 if seed % 2 else 9)
    weights, status, width = rng.uniform(0.2, 1.8, n), 1.0 * (rng.random(n) < 0.6), rng.uniform(0.05, 1)
    loss, d = HuberizedGehan(y, weights, status, width), (y - eta) - (y - eta)[:, None]
    pairs, near = np.outer(weights * status, weights) / n**2, np.abs(d) < width
    slopes, curvatures = pairs * ((d + width) / (2 * width)).clip(0, 1), pairs * near / (2 * width)
    value, gradient = loss(eta)
    assert value == pytest.approx(np.sum(pairs * np.where(near, (d + width) ** 2 / (4 * width), d.clip(0))))
    assert_allclose(gradient, slopes.sum(axis=1) - slopes.sum(axis=0), atol=1e-14)
    both = curvatures + curvatures.T
    expected = both.sum(axis=1) * direction - both @ direction
    assert_allclose(loss.hessian_times(eta, direction[None])[0], expected, atol=1e-5)  # it has a least curvature


def test_a_step_too_far_to_evaluate_is_never_taken_for_a_gain():
    assert HuberizedGehan(np.arange(3.0), np.ones(3), np.ones(3), 0.1)(np.array([0, 0, 1e23]))[0] == np.inf


def registry(seed, rows=2500):
    """Whole months, one measured column, and levels from common to nearly absent."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.standard_normal(rows), rng.random((rows, 12)) < np.geomspace(0.4, 0.001, 12)])
    failure, censoring = 60 * np.exp(x @ rng.normal(0, 0.4, 13) + rng.logistic(0, 0.6, rows)), rng.uniform(0, 60, rows)
    return x, np.log(np.ceil(np.minimum(failure, censoring))), failure <= censoring, rng.uniform(0.5, 2, rows)


@pytest.mark.parametrize("seed", range(4))
def test_a_registrys_path_is_within_its_gap_of_the_splittings_in_fewer_steps(monkeypatch, seed):
    x, y, status, weights = registry(seed)
    options = {"nlambda": 40, "lambda_ratio_min": 1e-3, "weights": weights if seed % 2 else None}
    options["alpha"] = 1 if seed < 3 else 0.9
    monkeypatch.setattr(solver, "SLOW_SPLITTING", 1)
    monkeypatch.setattr(solver, "NEWTON_FAILURES", 0)
    fit = pyaft.penAFT(x, y, status, **options)
    monkeypatch.setattr(solver, "SLOW_SPLITTING", np.inf)
    plain = pyaft.penAFT(x, y, status, **options)
    own, other = (each.history.groupby("lambda")["objective"].last().to_numpy() for each in (fit, plain))
    assert fit.converged.all()
    assert_allclose(own, other, rtol=1e-4)
    assert fit.npasses < plain.npasses


def test_the_splitting_goes_on_where_no_width_is_narrow_enough(monkeypatch):
    x, y, status, _ = registry(0)
    expected = pyaft.penAFT(x, y, status, nlambda=20, lambda_ratio_min=1e-3).coef()
    monkeypatch.setattr(solver, "FIRST_WIDTH", 1e4)
    fit = pyaft.penAFT(x, y, status, nlambda=20, lambda_ratio_min=1e-3)
    assert fit.converged.all()
    assert_allclose(x @ fit.coef(), x @ expected, atol=0.3)
    assert np.median(np.abs(fit.coef() - expected)) < 1e-3
