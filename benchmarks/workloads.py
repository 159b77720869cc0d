"""The data sets that the benchmarks fit, with the arguments that differ from the defaults."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import pyaft
from pyaft import simulate


@dataclass(frozen=True)
class Data:
    X: Any
    time: np.ndarray
    status: np.ndarray

    @property
    def y(self) -> pyaft.Surv:
        return pyaft.Surv(self.time, self.status)


@dataclass(frozen=True)
class Workload:
    name: str
    make: Callable[[int], Data]
    options: dict[str, Any] = field(default_factory=dict)


def study(name: str, suffix: str = "", **options: Any) -> Workload:
    def make(seed: int) -> Data:
        frame = pyaft.datasets.load(name)
        return Data(frame.iloc[:, 2:].to_numpy(float), frame["time"].to_numpy(float), frame["status"].to_numpy())

    return Workload(name + suffix, make, options)


def simulated(name: str, model: Callable[..., Any], *shape: Any, **options: Any) -> Workload:
    def make(seed: int) -> Data:
        drawn = model(*shape, random_state=seed)
        return Data(drawn.X, drawn.time, drawn.status)

    return Workload(name, make, options)


def aft(n: int, p: int, suffix: str = "", beta: Any = None, **options: Any) -> Workload:
    return simulated(f"aft-{n}x{p}{suffix}", simulate.logistic_aft, n, p, beta, **options)


def equicorrelated(prefix: str, n: int, p: int, **options: Any) -> Workload:
    return simulated(f"{prefix}-{n}x{p}", simulate.equicorrelated, n, p, **options)


TENS = np.arange(500) // 10
GEHAN = [
    study("sorlie"),
    aft(200, 1000),
    aft(200, 1000, "-enet", alpha=0.5),
    aft(200, 500, "-group", 0.5 * (TENS == 1), penalty="SG", alpha=0.5, groups=TENS + 1),
    aft(390, 1000, nlambda=100, lambda_ratio_min=0.25),
    aft(424, 5001),
    study("lymphoma"),
]
GEHAN_TALL = [aft(1000, 100)]
COX = [
    study("lymphoma", lambda_min_ratio=0.05),
    *(
        equicorrelated("cox", n, p, lambda_min_ratio=0.05)
        for n, p in [(100, 5000), (1000, 10_000), (200, 40_000), (5000, 100), (100_000, 500)]
    ),
]
GROUP_LASSO = {"penalty": "SG", "alpha": 0}
COX_HARD = [
    study("lymphoma", "-enet", alpha=0.5),
    study("lymphoma", "-group", **GROUP_LASSO, groups=np.arange(7399) // 25),
    simulated("cox-100x5000-ridge", simulate.equicorrelated, 100, 5000, alpha=0),
    simulated("cox-600x20000", simulate.logistic_aft, 600, 20_000),
    simulated("cox-1200x1000", simulate.logistic_aft, 1200, 1000),
    simulated(
        "cox-2000x5000-group",
        simulate.logistic_aft,
        *(2000, 5000, 0.5 * (np.arange(5000) // 10 == 1)),
        **GROUP_LASSO,
        groups=np.arange(5000) // 10,
        lambda_min_ratio=0.05,
    ),
]
ADDITIVE = [
    equicorrelated("additive", n, p, dfmax=100)
    for n, p in [(1000, 10_000), (200, 40_000), (200, 250_000), (200_000, 200)]
]
