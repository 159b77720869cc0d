"""Reruns the papers' results, and prints each beside ours. Usage: python -m benchmarks.reproduce [PART ...]"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot
from scipy import linalg

import pyaft
from benchmarks import workloads
from benchmarks.timing import header, row
from pyaft import Surv, metrics, simulate

FIGURE = Path(__file__).parent.parent / "docs" / "convergence.png"


def tutorial() -> None:
    header("The tutorial: karno, diagtime, age", "Penalty", "Published", 'solver="pgd"')
    frame = pyaft.datasets.load("veteran").sort_values("time", kind="stable").drop_duplicates("time")
    formula = "Surv(time, status) ~ scale(karno) + scale(diagtime) + scale(age)"
    for name, alpha, lam, published in [
        ("ridge, λ = 1", 0, 1, "-0.2288, 0.0577, 0.0173"),
        ("lasso, λ = 1/70", 1, 1 / 70, "-0.5414, 0.1317, 0"),
        ("α = 0.5, λ = 1/75", 0.5, 1 / 75, "-0.5475, 0.1428, 0"),
    ]:
        fit = pyaft.glmnet(formula, frame, alpha=alpha, lambda_=lam, standardize=False, solver="pgd", tol=1e-6)
        row(name, published, ", ".join(f"{value:.4f}" for value in fit.coef(lam)))


def suder(replications: int = 30, n: int = 200, p: int = 500) -> None:
    header(
        f"Suder and Molstad: means (standard errors) of {replications} replications",
        "Penalty",
        "Method",
        "Model error",
        "Concordance",
    )
    covariance, tens = linalg.toeplitz(0.5 ** np.arange(p)), np.arange(p) // 10
    grouped = 0.5 * (np.isin(tens, [1, tens[-1]]) & (np.arange(p) % 10 < 5))
    for name, beta, options in [
        ("elastic net", None, {"alpha": 0.5}),
        ("group lasso", grouped, {"penalty": "SG", "alpha": 0, "groups": tens}),
    ]:
        scores: dict[str, list[tuple[float, float]]] = {}
        for seed in range(replications):
            train = simulate.logistic_aft(n, p, beta, random_state=[seed, 0])
            valid, test = (
                simulate.logistic_aft(size, p, train.beta, random_state=[seed, size]) for size in (200, 1000)
            )
            uncensored = Surv(test.failure)
            gehan = pyaft.penAFT_cv(train.X, train.y, nfolds=10, random_state=seed, **options)
            rival = pyaft.penWLS(train.X, train.y, lambda_ratio_min=0.01, **options)
            for method, coef in {
                "Gehan, 10-fold CV": gehan.coef().to_numpy(),
                "Gehan, validation set": _best_on(gehan.full_fit, valid.X, valid.y),
                "WLS, validation set": _best_on(rival, valid.X, valid.y),
                "WLS, tuned on the test set": _best_on(rival, test.X, uncensored),
            }.items():
                error = coef - train.beta
                scores.setdefault(method, []).append(
                    (error @ covariance @ error, metrics.concordance(-test.X @ coef, uncensored))
                )
        for method, values in scores.items():
            summaries = zip(np.mean(values, axis=0), np.std(values, axis=0, ddof=1) / np.sqrt(replications))
            row(name, method, *(f"{mean:.3f} ({error:.3f})" for mean, error in summaries))


def _best_on(fit: Any, x: np.ndarray, y: Surv) -> np.ndarray:
    return fit.coef().to_numpy()[:, np.argmin([metrics.gehan_loss(link, y) for link in fit.predict(x).T])]


SOLVERS = {
    "auto": ("auto", {}),
    "fista": ("fista", {}),
    "lbfgsb": ("lbfgsb", {}),
    "svrg-mb": ("svrg-mb", {}),
    **{f"hsvrg {name}": ("hsvrg", {"sampler": name}) for name in ("imh-uniform", "imh-adaptive", "ais")},
}


def achab() -> None:
    header("Achab et al.: inner products over n to close 99.9% of the gap", "Data", "Penalty", *SOLVERS)
    nki70, lymphoma = pyaft.datasets.load("nki70"), workloads.study("lymphoma").make(0)
    drawn = simulate.weibull_cox(10_000, 500, random_state=1)
    studies = {
        "nki70": (nki70.iloc[:, 7:], Surv(nki70["time"], nki70["status"]), 2000, 500),
        "lymphoma": (lymphoma.X, lymphoma.y, 1000, 60),
        "simulated": (drawn.X, drawn.y, 200, 12),
    }
    figure, panels = pyplot.subplots(4, 3, figsize=(13, 13), layout="constrained")
    for column, (name, (x, y, steps, phases)) in zip(panels.T, studies.items()):
        events = y.status.sum()
        settings = {"high ridge": (0, 0.5), "low ridge": (0, 1), "high lasso": (1, 0.5), "low lasso": (1, 1)}
        for ax, (setting, (alpha, power)) in zip(column, settings.items()):
            # Their n counts the events, and divides their loss.
            shared = {"alpha": alpha, "lambda_": events**-power * events / len(y), "n_jobs": 1, "random_state": 1}
            fits = {}
            for label, (solver, control) in SOLVERS.items():
                limit = {} if solver == "auto" else {"max_iter": phases if "svrg" in solver else steps}
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", pyaft.ConvergenceWarning)  # the table shows who fell short
                    fits[label] = pyaft.glmnet(x, y, solver=solver, control=control | limit, **shared)
            optimum = min(fit.history["objective"].min() for fit in fits.values())
            start = fits["fista"].history["objective"].iloc[0]
            row(name, setting, *(_cost(fit.history, optimum, start, len(y)) for fit in fits.values()))
            pyaft.plot_convergence(fits, ax=ax).set_title(f"{name}, {setting}")
            ax.get_legend().set_visible(ax is panels[0, 0])
    figure.savefig(FIGURE, dpi=75)


def _cost(history: Any, optimum: float, start: float, rows: int) -> str:
    left = (history["objective"] - optimum) / (start - optimum)
    at = history[left <= 1e-3].iloc[0] if (left <= 1e-3).any() else history.iloc[-1]
    cost = f"{at['inner_products'] / rows:,.0f}"
    return cost if (left <= 1e-3).any() else f"{left.min():.1%} left at {cost}"


def simon() -> None:
    header("Simon et al.: lambda.min on lymphoma", "Published", "Ours: median of 10 draws of the folds", "Range")
    data = workloads.study("lymphoma").make(0)
    found = [pyaft.cv_glmnet(data.X, data.y, random_state=seed).lambda_min for seed in range(10)]
    row(0.1109, np.median(found), f"{min(found):.3f} to {max(found):.3f}")


def sorlie() -> None:
    header(
        "Gorst-Rasmussen and Scheike: Sørlie with all pairwise products",
        "Run",
        "λ values",
        "First",
        "Last",
        "Predictors",
        "CV's λ",
        "CV's columns, from 1",
    )
    row("Published", 32, "0.2700", "0.1057", 53, "0.2051", "21, 269, 346, 401")
    data = workloads.study("sorlie").make(0)
    first, second = np.triu_indices(data.X.shape[1], 1)
    x = np.hstack([data.X, data.X[:, first] * data.X[:, second]])
    for seed in range(3):
        y = Surv(data.time + np.random.default_rng(seed).uniform(0, 0.01, len(x)), data.status)
        fit = pyaft.ahazpen(y, x, dfmax=50)
        tuned = pyaft.tune_ahazpen(y, x, lambda_minf=fit.lambda_[-1] / fit.lambda_[0], random_state=seed)
        columns = tuned.predict(type="nonzero") + 1
        shown = (
            ", ".join(map(str, columns))
            if len(columns) < 9
            else f"{len(columns)}, of which {np.sum(columns > 549)} products"
        )
        row(
            f"Seed {seed}",
            len(fit.lambda_),
            *(f"{lam:.4f}" for lam in fit.lambda_[[0, -1]]),
            fit.df.max(),
            f"{tuned.lambda_min:.4f}",
            shown,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tutorial, suder, achab, simon, sorlie)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"by default all of: {', '.join(parts)}")
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"no part is called {', '.join(unknown)}")
    for name in chosen:
        parts[name]()
