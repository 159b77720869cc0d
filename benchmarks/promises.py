"""Simulates the promises of validate, compare, stabsel and multi_split: python -m benchmarks.promises"""

import argparse
import warnings
from time import process_time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal
from threadpoolctl import threadpool_limits

import pyaft
from benchmarks.timing import header, row
from pyaft import Surv

COLUMNS, NEW_ROWS = 1000, 4000
TRUE = np.array([100, 300, 500, 700])
TUNERS = {"cox": pyaft.cv_glmnet, "gehan": pyaft.penAFT_cv, "additive": pyaft.tune_ahazpen}
STUDIES = {"cox": 30, "gehan": 10, "additive": 10}
# Lighter than the defaults, so that there can be many studies. No promise rests on these.
LIGHT = {"nlambda": 20, "n_jobs": 1}
INNER_FOLDS, SPLITS, RESAMPLES = 3, 5, 10
COLUMN_STYLES = {
    "True C": ".3f",
    "Bias": "+.3f",
    "Covered": ".0%",
    "Width": ".2f",
    "Difference covered": ".0%",
    "Stable, false": ".2f",
    "Stable, true": ".1f",
    "Any false p": ".0%",
    "True p": ".1f",
    "Any false p, rivals=False": ".0%",
}


class Design(NamedTuple):
    """Neighbouring genes have this `correlation`. The `TRUE` ones have log hazard ratios of ± `effect`."""

    rows: int
    correlation: float
    effect: float


DESIGNS = {
    "Independent genes": Design(200, 0, 0.8),
    "Correlated genes": Design(200, 0.8, 0.8),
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
    new_y = outcomes(design, new, rng)
    truth = pyaft.metrics.concordance(final.predict(new, "lambda.min", "risk"), new_y)
    estimate, lower, upper = pyaft.validate(X, y, model, **tuning).scores.loc["concordance"]
    stable = pyaft.stabsel(X, y, model, B=RESAMPLES, random_state=rng, **LIGHT).selected
    pvalues = pyaft.multi_split(X, y, model, B=RESAMPLES, **tuning).pvalues
    has_stand_ins = design.correlation > 0 and design.effect > 0
    plain = pyaft.multi_split(X, y, model, B=RESAMPLES, rivals=False, **tuning).pvalues if has_stand_ins else None
    significant = pvalues.index[pvalues <= 0.05]
    return {
        "True C": truth,
        "Bias": estimate - truth,
        "Covered": lower <= truth <= upper,
        "Width": upper - lower,
        "Difference covered": difference_covered(X, y, new, new_y, rng) if model == "cox" else np.nan,
        "Stable, false": len(np.setdiff1d(stable, true)),
        "Stable, true": len(np.intersect1d(stable, true)),
        "Any false p": len(np.setdiff1d(significant, true)) > 0,
        "True p": len(np.intersect1d(significant, true)),
        "Any false p, rivals=False": np.nan if plain is None else bool((plain.drop(true) <= 0.05).any()),
    }


def difference_covered(X: np.ndarray, y: Surv, new: np.ndarray, new_y: Surv, rng: np.random.Generator) -> bool:
    """All the genes against one alone. The truth is the mean difference, on `new` rows, of the splits' own models."""
    genes_truths, one_truths = [], []

    def every_gene(x: np.ndarray, y: Surv, random_state: int) -> Any:
        fit = pyaft.cv_glmnet(x, y, nfolds=INNER_FOLDS, early_stop=True, random_state=random_state, **LIGHT)
        genes_truths.append(pyaft.metrics.concordance(fit.predict(new, "lambda.min", "risk"), new_y))
        return fit

    def one_gene(x: np.ndarray, y: Surv) -> Any:
        fit = pyaft.glmnet(x, y, lambda_=0, exclude=np.arange(COLUMNS) != TRUE[0], n_jobs=1)
        one_truths.append(pyaft.metrics.concordance(fit.predict(new, 0, "risk"), new_y))
        return fit

    models = {"one": one_gene, "all": every_gene}
    table = pyaft.compare(X, y, models, SPLITS, random_state=rng, n_jobs=1)
    _, lower, upper = table.differences().loc["all", "concordance"]
    return lower <= np.mean(genes_truths) - np.mean(one_truths) <= upper


def means(studies: list[dict[str, float]]) -> list[str]:
    found = pd.DataFrame(studies, dtype=float).mean()
    return ["" if np.isnan(found[name]) else format(found[name], style) for name, style in COLUMN_STYLES.items()]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.promises", description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="times the number of studies")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    header("Promises", "Design", "Model", "Studies", *COLUMN_STYLES)
    everything = []
    for place, (name, design) in enumerate(DESIGNS.items()):
        new = genes(design, NEW_ROWS, np.random.default_rng([arguments.seed, place]))
        for k, (model, studies) in enumerate(STUDIES.items()):
            seeds = ([arguments.seed, place, k + 1, study] for study in range(max(1, round(arguments.scale * studies))))
            found = [one_study(design, model, new, np.random.default_rng(seed)) for seed in seeds]
            row(name, model, len(found), *means(found))
            everything += found
    row("All", "", len(everything), *means(everything))
    print(f"\n{process_time():.0f} seconds of CPU time.")


if __name__ == "__main__":
    with threadpool_limits(1, "blas"), warnings.catch_warnings():
        warnings.simplefilter("once")
        main()
