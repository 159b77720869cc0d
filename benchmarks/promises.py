"""Simulates the promises of validate, compare, stabsel and multi_split: python -m benchmarks.promises"""

import argparse
import warnings
from collections import defaultdict
from time import process_time
from typing import NamedTuple

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

import pyaft
from benchmarks.timing import header, row
from pyaft import Surv

COLUMNS, NEW_ROWS = 1000, 4000
TRUE = np.array([100, 300, 500, 700])
TUNERS = {"cox": pyaft.cv_glmnet, "gehan": pyaft.penAFT_cv, "additive": pyaft.tune_ahazpen}
STUDIES = {"cox": 60, "gehan": 20, "additive": 30}
# Lighter than the defaults, so that there can be many studies. No promise rests on these.
LIGHT = {"nlambda": 20, "n_jobs": 1}
INNER_FOLDS, OUTER_FOLDS, RESAMPLES = 3, 5, 10


class Design(NamedTuple):
    """Neighbouring genes have this `correlation`. The `TRUE` ones have log hazard ratios of ± `effect`."""

    rows: int
    correlation: float
    effect: float


DESIGNS = {
    "Independent genes": Design(200, 0, 0.8),
    "Correlated genes": Design(200, 0.9, 0.8),
    "Weak signal": Design(200, 0, 0.35),
    "Pure noise": Design(200, 0.5, 0),
}


def genes(design: Design, rows: int, rng: np.random.Generator) -> np.ndarray:
    """An autoregression along each row, of unit variance."""
    shocks = rng.standard_normal((rows, COLUMNS))
    shocks[:, 1:] *= np.sqrt(1 - design.correlation**2)
    return signal.lfilter([1], [1, -design.correlation], shocks)


def outcomes(design: Design, X: np.ndarray, rng: np.random.Generator) -> Surv:
    """Exponential times, for which the Cox and AFT models hold and the additive one does not. A third are censored."""
    failure = rng.exponential(size=len(X)) / np.exp(design.effect * X[:, TRUE] @ [1, -1, 1, -1])
    censoring = rng.exponential(2.5, len(X))
    return Surv(np.minimum(failure, censoring), failure <= censoring)


def one_study(design: Design, model: str, new: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """The truth is the concordance, on `new` rows, of the model that is tuned on the whole study."""
    X = genes(design, design.rows, rng)
    y, true = outcomes(design, X, rng), TRUE if design.effect else []
    tuning = LIGHT | {"nfolds": INNER_FOLDS, "random_state": rng}
    final = TUNERS[model](*((y, X) if model == "additive" else (X, y)), early_stop=True, **tuning)
    truth = pyaft.metrics.concordance(final.predict(new, "lambda.min", "risk"), outcomes(design, new, rng))
    estimate, lower, upper = pyaft.validate(X, y, model, OUTER_FOLDS, **tuning).scores.loc["concordance"]
    stable = pyaft.stabsel(X, y, model, B=RESAMPLES, random_state=rng, **LIGHT).selected
    pvalues = pyaft.multi_split(X, y, model, B=RESAMPLES, **tuning).pvalues
    significant = pvalues.index[pvalues <= 0.05]
    return {
        "truth": truth,
        "bias": estimate - truth,
        "covered": lower <= truth <= upper,
        "width": upper - lower,
        "stable false": len(np.setdiff1d(stable, true)),
        "stable true": len(np.intersect1d(stable, true)),
        "any false": len(np.setdiff1d(significant, true)) > 0,
        "significant true": len(np.intersect1d(significant, true)),
    }


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.promises", description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="times the number of studies")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    validating = "True C", "Bias", "Coverage", "Width"
    header("Promises", "Design", "Model", "Studies", *validating, "stabsel: false", "true", "multi_split: FWER", "true")
    for place, (name, design) in enumerate(DESIGNS.items()):
        new = genes(design, NEW_ROWS, np.random.default_rng([arguments.seed, place]))
        for k, (model, studies) in enumerate(STUDIES.items()):
            found, size = defaultdict(list), max(1, round(arguments.scale * studies))
            for study in range(size):
                rng = np.random.default_rng([arguments.seed, place, k + 1, study])
                for key, value in one_study(design, model, new, rng).items():
                    found[key].append(value)
            styles = ".3f", "+.3f", ".0%", ".3f", ".2f", ".1f", ".0%", ".1f"
            row(name, model, size, *(format(np.mean(values), style) for values, style in zip(found.values(), styles)))
    print(f"\n{process_time():.0f} seconds of CPU time.")


if __name__ == "__main__":
    with threadpool_limits(1, "blas"), warnings.catch_warnings():
        warnings.simplefilter("once")
        main()
