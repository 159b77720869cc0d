"""Where tied times part us from R 4.2.2, with cmprsk 2.2-11 and survival 3.5-3, and why ours is the definition's."""

from itertools import combinations_with_replacement, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import pyaft
from pyaft import Crisk
from pyaft.nonparametric import gray_test
from tests.competing.test_fine_gray import by_definition


def without_the_floor(events, at_risk):
    return 1 - gray_test._ratio((events - 1).clip(0), at_risk - 1)


def test_grays_test_takes_no_negative_variance_from_ties(monkeypatch):
    """The score is 1/3. At time 2, two fail where group 1's curve leaves 1.5 at risk, so its factor would be −1."""
    y, groups = Crisk([1, 1, 1, 1, 1, 1, 2, 2], [0, 1, 1, 1, 1, 2, 1, 1]), [0, 1, 0, 0, 1, 1, 0, 1]
    variance = 4 / 14 + 4 / 27 + 100 / 81 / 14 + 16 / 81
    assert_allclose(pyaft.survdiff(y, groups).chisq, 1 / 9 / variance)
    monkeypatch.setattr(gray_test, "_untied", without_the_floor)
    assert_allclose(pyaft.survdiff(y, groups).chisq, [1 / 9 / (variance - 4 / 27), 0.1944444], rtol=1e-6)  # cuminc's


def test_grays_variance_is_nearer_the_exact_one_with_the_floor(monkeypatch):
    """Over every study of three and three rows, with two times and equal groups."""
    cells, chances = np.array(list(product([1, 2], [0, 1, 2]))), np.tile([0.1, 0.3, 0.1], 2)
    arms = [
        (list(arm), stats.multinomial.pmf(np.bincount(arm, minlength=6), 3, chances))
        for arm in combinations_with_replacement(range(6), 3)
    ]
    studies = [(cells[one + other].T, p * q) for (one, p), (other, q) in product(arms, arms)]
    studies = [(Crisk(*rows, cencode=0 if 0 in rows[1] else None), p) for rows, p in studies if 1 in rows[1]]

    def moments():
        sums = [gray_test._stratum(y, np.ones(6), np.arange(6) // 3, 0) for y, _ in studies]
        return np.array([((seen - due)[0] ** 2, variance[0, 0]) for seen, due, variance in sums]).T

    squares, ours = moments()
    monkeypatch.setattr(gray_test, "_untied", without_the_floor)
    theirs, weights = moments()[1], np.array([p for _, p in studies])
    assert theirs.min() < -0.1 < 0 <= ours.min()
    assert weights @ theirs + 0.01 < weights @ ours < weights @ squares


@pytest.mark.parametrize("shift", [0, 1e-3, 1])
def test_fine_gray_depends_only_on_the_order_of_the_times(shift):
    """Two of six are censored at 0, so the death then counts 2/3 at time 1. cmprsk gives 0.1467 without a shift."""
    x, y = np.array([[3.0, 2, 2, 3, 0, 0]]).T, Crisk(np.add([0, 0, 0, 1, 1, 2], shift), [0, 0, 2, 1, 1, 2])

    def score(beta):
        return 3 - 2 * np.average([2, 3, 0, 0], weights=np.exp(beta * np.array([2, 3, 0, 0])) * [2 / 3, 1, 1, 1])

    beta = pyaft.crr(x, y).coef().iloc[0]
    assert_allclose(beta, [optimize.brentq(score, 0, 1), 0.173980063], rtol=1e-6)  # crr(time + 1e-9, cause, x)
    assert_allclose(by_definition(y, beta * x[:, 0], np.ones(6))[1] @ x, 0, atol=1e-8)
    penalized = pyaft.glmnet(x, y, lambda_=0.02, standardize=False).coef().to_numpy().item()
    assert_allclose(score(penalized) / 6, 0.02, rtol=1e-3)


def test_incidence_follows_each_fits_own_ties():
    """R's multi-state coxph gives 0.345 by default, from a hazard of 0.230 at time 1: less than even Breslow's."""
    frame = pd.DataFrame({"time": [1, 1, 2, 2, 3, 4, 5, 6], "cause": [1, 1, 1, 2, 0, 1, 2, 0]})
    frame["x"] = [1, 1, 0, 0, 1, 0, 1, 0]

    def found(ties):
        fits = {k: pyaft.coxph(f"Surv(time, cause == {k}) ~ x", frame, ties=ties) for k in (1, 2)}
        return pyaft.incidence(fits, frame[:1], [2])[1].iloc[0, 0], np.exp([fits[k].coef().iloc[0] for k in (1, 2)])

    ours, (r, s) = found("efron")
    first, second, rival = r / (4 * r + 4) + r / (3 * r + 4), r / (2 * r + 4), s / (2 * s + 4)
    # survfit(coxph(Surv(time, cause == k) ~ x), data.frame(x = 1))$cumhaz
    assert_allclose([first, first + second, rival], [0.3284336, 0.5444027, 0.2071068], rtol=1e-6)
    assert_allclose(ours, 1 - np.exp(-first) + np.exp(-first) * -np.expm1(-second - rival) * second / (second + rival))
    assert_allclose(found("breslow")[0], 0.3804148, rtol=1e-6)  # the multi-state fit's, with ties = "breslow"
