"""The unpenalized fits beside R's, standard errors included, with the largest difference between the two."""

from unittest import mock

import numpy as np

import pyaft
from benchmarks import peers, workloads
from benchmarks.speed import ABSENT, Chosen
from benchmarks.timing import header, row, timed
from benchmarks.workloads import Data
from pyaft import simulate
from pyaft.aft.variance import Sandwich

COXPH = [
    workloads.simulated("coxph-200000x20", simulate.logistic_aft, 200_000, 20),
    workloads.simulated("univariate-400x5000", simulate.logistic_aft, 400, 5000, univariate=True),
]
AFTSRR = workloads.simulated("aftsrr-2000x10", simulate.logistic_aft, 2000, 10)
LARGE_AFTSRR = workloads.simulated("aftsrr-500000x20", simulate.logistic_aft, 500_000, 20)
TARGETS = {"coxph-200000x20": 5, "univariate-400x5000": 100}


def coxph(chosen: Chosen) -> None:
    """coxph against R's, and its univariate sweep against a loop of R's."""
    header("coxph", "Workload", "pyaft, s", "survival, s", "ratio", "target", "coef differs, in se", "se differs")
    for workload, data in chosen(COXPH):
        seconds, ours = timed(lambda: fit_coxph(data, **workload.options))
        peer = peers.run("R coxph.loop" if workload.options else "R coxph", data, np.zeros(0))
        target = f"{TARGETS[workload.name]}×"
        if peer is None:
            row(workload.name, seconds, ABSENT, "", target, "", "")
            continue
        differences = np.max(np.abs(ours - peer.coef) / peer.coef[:, 1:], axis=0)
        row(workload.name, seconds, peer.seconds, peer.seconds / seconds, target, *differences)


def fit_coxph(data: Data, univariate: bool = False) -> np.ndarray:
    """Each column's coefficient and standard error."""
    return pyaft.coxph(data.X, data.y, univariate=univariate, n_jobs=1).summary()[["coef", "se"]].to_numpy()


def aftsrr(chosen: Chosen) -> None:
    """aftsrr against aftgee's smoothed one, and against its own point estimate."""
    header("aftsrr", "Workload", "pyaft, s", "aftgee, s", "ratio", "target", "coef differs, in se", "se differs")
    for workload, data in chosen([AFTSRR]):
        seconds, ours = timed(lambda: fit_aftsrr(data))
        peer = peers.run("R aftsrr", data, np.zeros(0))
        if peer is None:
            row(workload.name, seconds, ABSENT, "", "100×", "", "")
            continue
        differences = np.max(np.abs(ours - peer.coef) / peer.coef[:, 1:], axis=0)
        row(workload.name, seconds, peer.seconds, peer.seconds / seconds, "100×", *differences)
    header("The cost of aftsrr's variance", "Workload", "With it, s", "Without it, s", "ratio", "target")
    for workload, data in chosen([LARGE_AFTSRR]):
        seconds = timed(lambda: fit_aftsrr(data))[0]
        with mock.patch("pyaft.aft.estimate.sandwich", return_value=Sandwich(np.eye(data.X.shape[1]), False)):
            alone = timed(lambda: fit_aftsrr(data))[0]
        row(workload.name, seconds, alone, seconds / alone, "under 3")


def fit_aftsrr(data: Data) -> np.ndarray:
    return pyaft.aftsrr(data.X, data.y, n_jobs=1).summary()[["coef", "se"]].to_numpy()
