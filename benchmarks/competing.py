"""Fine and Gray's model beside fastcmprsk, cmprsk and our own Cox path. A random third of the events compete."""

from dataclasses import replace
from subprocess import TimeoutExpired
from typing import Any

import numpy as np

import pyaft
from benchmarks import accuracy, peers
from benchmarks.speed import ABSENT, Chosen
from benchmarks.timing import header, row, timed
from benchmarks.workloads import Data, Workload
from pyaft import simulate

PATIENCE = 90  # seconds
PATH = {"nlambda": 100, "lambda_min_ratio": 0.05, "n_jobs": 1}


def workload(prefix: str, n: int, p: int) -> Workload:
    def make(seed: int) -> Data:
        drawn = simulate.logistic_aft(n, p, random_state=seed)
        return Data(drawn.X, drawn.time, drawn.status * np.random.default_rng([seed, 2]).choice([1, 1, 2], n))

    return Workload(f"{prefix}-{n}x{p}", make)


def fit_path(data: Data, **options: Any) -> Any:
    return pyaft.glmnet(data.X, pyaft.Crisk(data.time, data.status), **PATH | options)


def fit_crr(data: Data) -> np.ndarray:
    return pyaft.crr(data.X, pyaft.Crisk(data.time, data.status), n_jobs=1).summary()[["coef", "se"]].to_numpy()


def fine_gray(chosen: Chosen) -> None:
    """The Fine–Gray lasso against fastCrrp and against our Cox path, crr against cmprsk's, and their growth."""
    names = (
        "Workload",
        "pyaft, s",
        "KKT",
        "fastcmprsk, s",
        "KKT",
        "ratio (target 10)",
        "Cox, s",
        "ratio (target 2 or less)",
    )
    header("Fine–Gray lasso", *names)
    for each, data in chosen([workload("fine-gray", 50_000, 100), workload("fine-gray", 300, 10_000)]):
        seconds, fit = timed(lambda: fit_path(data))
        cox = timed(lambda: pyaft.glmnet(data.X, pyaft.Surv(data.time, data.status == 1), **PATH))[0]
        cells = [ABSENT, "", ""]
        try:
            peer = peers.run("R fastCrrp", data, fit.lambda_, PATIENCE)
        except TimeoutExpired:
            peer, cells = None, [f"stopped after {PATIENCE}", "", ""]
        if peer:
            violation = accuracy.fine_gray_violation(data, peer.coef, fit.lambda_)
            cells = [peer.seconds, violation, peer.seconds / seconds]
        violation = accuracy.fine_gray_violation(data, fit.coef().to_numpy(), fit.lambda_)
        row(each.name, seconds, violation, *cells, cox, seconds / cox)

    header("crr", "Workload", "pyaft, s", "cmprsk, s", "ratio (target 100)", "coef differs, in se", "se differs")
    for each, data in chosen([workload("crr", 3000, 10)]):
        seconds, ours = timed(lambda: fit_crr(data))
        if peer := peers.run("R crr", data, np.zeros(0)):
            differences = np.max(np.abs(ours - peer.coef) / peer.coef[:, 1:], axis=0)
            row(each.name, seconds, peer.seconds, peer.seconds / seconds, *differences)
        else:
            row(each.name, seconds, ABSENT, "", "", "")

    header("Ten times the rows", "Workload", "Call", "A tenth, s", "All, s", "ratio (target 15 or less)")
    for each, data in chosen([workload("growth", 500_000, 20)]):
        size = len(data.time) // 10
        tenth = replace(data, X=data.X[:size].copy(), time=data.time[:size], status=data.status[:size])
        for name, call in (("glmnet", fit_path), ("crr", fit_crr)):
            small, large = timed(lambda: call(tenth))[0], timed(lambda: call(data))[0]
            row(each.name, name, small, large, large / small)
