"""MCP beside ncvreg, skein-glm and our own lasso, and overlapping groups beside distinct columns."""

from dataclasses import replace
from typing import Any

import numpy as np

import pyaft
from benchmarks import accuracy, peers, workloads
from benchmarks.speed import ABSENT, Chosen, fit_additive, fit_cox, fit_gehan
from benchmarks.timing import header, row, timed
from benchmarks.workloads import Data

WORKLOADS = [workloads.aft(600, 20_000), workloads.aft(10_000, 1000)]
SIZE, RATIO = 100, 0.3
SETS, SET_SIZE, SETS_RATIO = 400, 25, 0.7


def fit_least_squares(data: Data, **options: Any) -> Any:
    return pyaft.penWLS(data.X, data.y, n_jobs=1, **options)


MODELS = {"Cox": fit_cox, "Gehan": fit_gehan, "Additive": fit_additive, "Least squares": fit_least_squares}


def grid(fit: Any, data: Data, ratio: float = RATIO, **options: Any) -> np.ndarray:
    return fit(data, nlambda=1, **options).lambda_[0] * np.geomspace(1, ratio, SIZE)


def mcp(chosen: Chosen) -> None:
    """Cox with MCP against ncvreg and skein-glm, and in each model against the lasso."""
    header("Cox with MCP", "Workload", "Tool", "values of λ", "s", "times ours", "target", "violation")
    for workload, data in chosen(WORKLOADS):
        lambdas = grid(fit_cox, data)
        seconds, fit = timed(lambda: fit_cox(data, penalty="MCP", lambda_=lambdas))
        ours = accuracy.mcp_violation(data, fit.coef().to_numpy(), fit.lambda_, fit.curvature)
        row(workload.name, "pyaft", len(fit.lambda_), seconds, "", "", ours)
        # The peers go only as far as our path does. They scale γ in their own ways, so their violation of our
        # objective tells only how different theirs is.
        for peer, target in (("R ncvreg", "8×"), ("skein-glm", "")):
            found = peers.run(peer, data, fit.lambda_, concavity=fit.concavity)
            if found is None:
                row(workload.name, peer, "", ABSENT, "", target, "")
                continue
            size = found.coef.shape[1]
            violation = accuracy.mcp_violation(data, found.coef, fit.lambda_[:size], fit.curvature)
            row(workload.name, peer, size, found.seconds, found.seconds / seconds, target, violation)
    header("MCP beside the lasso", "Workload", "Model", "values of λ", "MCP, s", "lasso, s", "ratio", "target")
    for workload, data in chosen(WORKLOADS):
        for name, model in MODELS.items():
            lambdas = grid(model, data)
            seconds, fit = timed(lambda: model(data, penalty="MCP", lambda_=lambdas))
            lasso = timed(lambda: model(data, lambda_=lambdas))[0]
            row(workload.name, name, len(fit.lambda_), seconds, lasso, seconds / lasso, "at most 5")


def overlap(chosen: Chosen) -> None:
    """The group lasso on overlapping sets, against the same problem with its columns copied out."""
    header("Overlapping groups", "Workload", "Model", "overlap, s", "copied out, s", "ratio", "target")
    for workload, data in chosen([workloads.aft(400, 3000)]):
        rng, columns = np.random.default_rng(0), data.X.shape[1]
        members = np.append(rng.permutation(columns), rng.integers(columns, size=SETS * SET_SIZE - columns))
        sets = dict(enumerate(map(np.unique, members.reshape(SETS, SET_SIZE))))
        copied = replace(data, X=np.asfortranarray(data.X[:, np.concatenate(list(sets.values()))]))
        labels = np.repeat(list(sets), [len(each) for each in sets.values()])
        for name, model in MODELS.items():
            options = {"penalty": "SG", "alpha": 0}
            options["lambda_"] = grid(model, data, SETS_RATIO, groups=sets, **options)
            seconds = timed(lambda: model(data, groups=sets, **options))[0]
            distinct = timed(lambda: model(copied, groups=labels, **options))[0]
            row(workload.name, name, seconds, distinct, seconds / distinct, "at most 1")
