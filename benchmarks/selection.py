"""Simulates what each penalty selects, and how far its coefficients are off: python -m benchmarks.selection"""

import argparse
from time import process_time
from typing import NamedTuple

import numpy as np
from scipy import signal, special
from threadpoolctl import threadpool_limits

import pyaft
from benchmarks.timing import header, row
from pyaft import Surv

ROWS, COLUMNS, FOLDS = 250, 300, 5
PENALTIES = {"lasso": "EN", "MCP": "MCP", "SCAD": "SCAD", "adaptive": "adaptive"}
TUNERS = {
    "Cox": pyaft.cv_glmnet,
    "Gehan": pyaft.penAFT_cv,
    "Additive": pyaft.tune_ahazpen,
    "Least squares": pyaft.penWLS_cv,
}
CENSORED = 0.25  # roughly


class Design(NamedTuple):
    """Neighbouring columns have this `correlation`, and each of the `true` ones has a log hazard ratio of `effect`."""

    correlation: float
    true: np.ndarray
    effect: float


DESIGNS = {
    "4 strong effects, far apart": Design(0.5, np.arange(4) * 75, 0.7),
    "20 weak effects, in runs of 5": Design(0.8, np.add.outer(np.arange(4) * 75, np.arange(5)).ravel(), 0.14),
}


def study(design: Design, model: str, rng: np.random.Generator) -> tuple[np.ndarray, Surv, np.ndarray]:
    """X, the response and the true β. Times are exponential, so the model that is fitted holds exactly."""
    shocks = rng.standard_normal((ROWS, COLUMNS))
    shocks[:, 1:] *= np.sqrt(1 - design.correlation**2)
    X, beta = signal.lfilter([1], [1, -design.correlation], shocks), np.zeros(COLUMNS)
    beta[design.true] = design.effect
    if model == "Additive":  # columns between 0 and 1 keep the hazard positive
        X = special.ndtr(X) ** 3
        hazard = X @ beta + design.effect / 10
    else:
        hazard, beta = np.exp(X @ beta), beta if model == "Cox" else -beta
    failure = rng.exponential(size=ROWS) / hazard
    censoring = rng.exponential(np.median(failure) * 1.5 / CENSORED, ROWS)
    return X, Surv(np.minimum(failure, censoring), failure <= censoring), beta


def one_study(design: Design, model: str, rng: np.random.Generator) -> list[tuple[float, float, float]]:
    """For each penalty, on the same data and folds: the false and the true selections, and the relative error."""
    X, y, beta = study(design, model, rng)
    data, seed, found = (y, X) if model == "Additive" else (X, y), int(rng.integers(2**31)), []
    for penalty in PENALTIES.values():
        cv = TUNERS[model](*data, penalty=penalty, nfolds=FOLDS, early_stop=True, random_state=seed, n_jobs=1)
        coef = cv.coef("lambda.min").to_numpy()
        error = float(np.linalg.norm(coef - beta) / np.linalg.norm(beta))
        found.append((np.count_nonzero(coef[beta == 0]), np.count_nonzero(coef[beta != 0]), error))
    return found


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.selection", description=__doc__)
    parser.add_argument("--studies", type=int, default=15)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for place, (name, design) in enumerate(DESIGNS.items()):
        header(name, "Model", "Penalty", "False", "True", "Error")
        for k, model in enumerate(TUNERS):
            seeds = ([arguments.seed, place, k, each] for each in range(arguments.studies))
            found = np.array([one_study(design, model, np.random.default_rng(seed)) for seed in seeds])
            means, errors = found.mean(axis=0), found.std(axis=0, ddof=1) / np.sqrt(len(found))
            for penalty, mean, error in zip(PENALTIES, means, errors):
                cells = (f"{m:.{digits}f} ± {e:.{digits}f}" for m, e, digits in zip(mean, error, (1, 1, 2)))
                row(model, penalty, *cells)
    print(f"\n{process_time():.0f} seconds of CPU time.")


if __name__ == "__main__":
    with threadpool_limits(1, "blas"):
        main()
