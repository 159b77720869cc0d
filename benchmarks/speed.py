"""Our whole public call beside the peers', on one thread and the same λ grid, with accuracy beside each time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import pyaft
from benchmarks import accuracy, peers, workloads
from benchmarks.timing import header, row, timed, verdict
from benchmarks.workloads import Data, Workload

Chosen = Callable[[Iterable[Workload]], Iterable[tuple[Workload, Data]]]
ABSENT = "not installed"
FIRST_PATIENCE = 15  # seconds
GEHAN_COLUMNS = ("Workload", "pyaft, s", "excess", "penAFT, s", "excess", "ratio")
COX_PEERS = ("R glmnet", "scikit-survival", "adelie", "glmstar")


def fit_gehan(data: Data, **options: Any) -> Any:
    return pyaft.penAFT(data.X, np.log(data.time), data.status, **{"n_jobs": 1, **options})


def fit_cox(data: Data, **options: Any) -> Any:
    return pyaft.glmnet(data.X, data.y, **{"n_jobs": 1, **options})


def fit_additive(data: Data, **options: Any) -> Any:
    return pyaft.ahazpen(data.y, data.X, **{"n_jobs": 1, **options})


def against_penaft(workload: Workload, data: Data, with_admm: bool) -> tuple[float, float] | None:
    """Print one row, and return penAFT's time over our default solver's and over our ADMM's."""
    options = workload.options
    seconds, fit = timed(lambda: fit_gehan(data, **options))

    def objectives(coef: Any) -> np.ndarray:
        return accuracy.gehan_objectives(data, np.asarray(coef), fit.lambda_, options)

    optimum = objectives(fit_gehan(data, **options, tol=1e-7).coef())
    cells = [workload.name, seconds, np.max(objectives(fit.coef()) / optimum) - 1]
    shared = {key: options[key] for key in options.keys() & {"alpha", "groups"}}
    peer = peers.run("R penAFT", data, fit.lambda_, **shared)
    if peer is None:
        row(*cells, ABSENT)
        return None
    cells += [peer.seconds, np.max(objectives(peer.coef) / optimum) - 1, peer.seconds / seconds]
    by_admm = np.nan
    if with_admm:
        by_admm, admm = timed(lambda: fit_gehan(data, **options, solver="admm"), 2)
        cells += [by_admm, np.max(objectives(admm.coef()) / objectives(peer.coef)) - 1, peer.seconds / by_admm]
    row(*cells)
    return peer.seconds / seconds, peer.seconds / by_admm


def gehan(chosen: Chosen) -> None:
    """Both Gehan solvers against penAFT, with up to 424 rows."""
    header("Gehan", *GEHAN_COLUMNS, "ADMM, s", "excess over penAFT", "ratio")
    ratios = [against_penaft(workload, data, with_admm=True) for workload, data in chosen(workloads.GEHAN)]
    verdict((pair[0] for pair in ratios if pair), 250, 125)
    verdict((pair[1] for pair in ratios if pair), None, 10)


def gehan_tall(chosen: Chosen) -> None:
    """The default solver against penAFT on 1,000 rows, which takes penAFT about 20 minutes."""
    header("Gehan on 1,000 rows", *GEHAN_COLUMNS)
    for workload, data in chosen(workloads.GEHAN_TALL):
        against_penaft(workload, data, with_admm=False)


def gehan_variants(chosen: Chosen) -> None:
    """The same Gehan problem in other units, with ties and with heavy censoring."""
    header("Gehan on awkward data", "Workload", "Change", "time over the unchanged", "iterations", "largest gap")
    for workload, data in chosen(workloads.GEHAN[1:2]):
        rng, log_time = np.random.default_rng(0), np.log(data.time)
        variants: dict[str, tuple[Data, dict[str, Any]]] = {
            "time × 10⁶": (replace(data, time=data.time * 1e6), {}),
            "log time ÷ 1,000": (replace(data, time=np.exp(log_time / 1000)), {}),
            "log time × 30": (replace(data, time=np.exp(log_time * 30)), {}),
            "X × 100, not standardized": (replace(data, X=100 * data.X), {"standardize": False}),
            "scales 0.1 to 10, not standardized": (
                replace(data, X=data.X * 10 ** rng.uniform(-1, 1, 1000)),
                {"standardize": False},
            ),
            "8 distinct times": (replace(data, time=1.0 + log_time.argsort().argsort() // 25), {}),
            "90% censored": (replace(data, status=data.status * (np.cumsum(data.status) <= 20)), {}),
        }
        unchanged = timed(lambda: fit_gehan(data))[0]
        for name, (changed, options) in variants.items():
            seconds, fit = timed(lambda: fit_gehan(changed, **options))
            row(workload.name, name, seconds / unchanged, fit.npasses, fit.optimality.max())


def against_cox_peers(
    name: str, data: Data, names: Sequence[str], give_up: bool = False, **options: Any
) -> float | None:
    """Print one row, and return the fastest peer's time over ours. `give_up` stops a peer that cannot be that."""
    seconds, fit = timed(lambda: fit_cox(data, **options))
    alpha, groups = options.get("alpha", 1), options.get("groups")
    penalty = {"alpha": alpha} if groups is None else {"groups": groups}

    def cell(result: peers.Result) -> str:
        lambdas = fit.lambda_[: result.coef.shape[1]]
        if groups is None:
            return f"{result.seconds:.3g} ({accuracy.cox_violation(data, result.coef, lambdas, alpha):.0e})"
        return f"{result.seconds:.3g} ({accuracy.group_violation(data, result.coef, lambdas, groups):.0e})"

    able = [peer for peer in names if groups is None or peer == "adelie"]
    results = peers.race(able, data, fit.lambda_, FIRST_PATIENCE if give_up and len(able) > 1 else None, **penalty)
    cells = [cell(peers.Result(seconds, fit.coef().to_numpy()))]
    for peer in names:
        result = results.get(peer, "has no groups") or ABSENT
        cells.append(cell(result) if isinstance(result, peers.Result) else result)
    ratio = min((each.seconds / seconds for each in results.values() if isinstance(each, peers.Result)), default=None)
    row(name, *cells, ratio or "")
    return ratio


def cox(chosen: Chosen) -> None:
    """The Cox lasso against four peers."""
    header("Cox: seconds (KKT violation)", "Workload", "pyaft", *COX_PEERS, "ratio to the fastest")
    ratios = [
        against_cox_peers(workload.name, data, COX_PEERS, **workload.options)
        for workload, data in chosen(workloads.COX)
    ]
    verdict(filter(None, ratios), 7, 4)


def cox_hard(chosen: Chosen) -> None:
    """Cox with the elastic net, groups and ridge, and down the default grids."""
    names = ("glmstar", "adelie")
    header("Cox, hard cases: seconds (KKT violation)", "Workload", "pyaft", *names, "ratio to the faster")
    ratios = [
        against_cox_peers(workload.name, data, names, give_up=True, **workload.options)
        for workload, data in chosen(workloads.COX_HARD)
    ]
    verdict(filter(None, ratios), 6, 2.5)


def cox_variants(chosen: Chosen) -> None:
    """Efron ties, strata, start-stop data, and cross-validation."""
    header("Cox variants: time over the plain fit's", "Workload", "Efron", "strata", "start-stop")
    for workload, data in chosen(workloads.COX):
        rng, size = np.random.default_rng(0), len(data.time)
        tied = replace(data, time=1.0 + data.time.argsort().argsort() // 5)
        late = pyaft.Surv(data.time * rng.uniform(0, 0.5, size) * (rng.random(size) < 0.5), data.time, data.status)

        def seconds(y: pyaft.Surv, **options: Any) -> float:
            return timed(lambda: pyaft.glmnet(data.X, y, n_jobs=1, **workload.options, **options))[0]

        plain = seconds(data.y)
        row(
            workload.name,
            seconds(tied.y, cox_ties="efron") / plain,
            seconds(data.y, strata=np.arange(size) % 4) / plain,
            seconds(late) / plain,
        )
    header("Cox cross-validation at the defaults", "Workload", "cv.glmnet, s", "its time over ours")
    for workload, data in chosen(workloads.COX[:1]):
        seconds, cv = timed(lambda: pyaft.cv_glmnet(data.X, data.y, random_state=1, n_jobs=1))
        peer = peers.run("R cv.glmnet", data, cv.lambda_, foldid=cv.foldid + 1)
        row(workload.name, *((peer.seconds, peer.seconds / seconds) if peer else (ABSENT, "")))


def additive(chosen: Chosen) -> None:
    """The additive lasso against ahazpen."""
    header("Additive hazards", "Workload", "pyaft, s", "KKT violation", "ahazpen, s", "KKT violation", "ratio")
    ratios = []
    for workload, data in chosen(workloads.ADDITIVE):
        seconds, fit = timed(lambda: fit_additive(data, **workload.options))
        cells = [workload.name, seconds, accuracy.additive_violation(data, fit.coef().to_numpy(), fit.lambda_)]
        peer = peers.run("R ahaz", data, fit.lambda_, **workload.options)
        if peer is None:
            row(*cells, ABSENT, "", "")
            continue
        ratios.append(peer.seconds / seconds)
        row(
            *cells,
            peer.seconds,
            accuracy.additive_violation(data, peer.coef, fit.lambda_[: peer.coef.shape[1]]),
            ratios[-1],
        )
    verdict(ratios, 8, 6)
