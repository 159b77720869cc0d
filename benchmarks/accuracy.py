"""Accuracy recomputed from coefficients in plain NumPy, the same way for every tool. `coef` is columns × λ."""

from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.workloads import Data


def gehan_objectives(data: Data, coef: np.ndarray, lambdas: np.ndarray, options: dict[str, Any]) -> np.ndarray:
    alpha, values = options.get("alpha", 1), []
    for residuals, beta in zip(np.log(data.time) - coef.T @ data.X.T, coef.T * data.X.std(axis=0, ddof=1)):
        loss = np.maximum(residuals - residuals[data.status == 1, None], 0).sum() / len(residuals) ** 2
        rest = np.sqrt(np.bincount(options["groups"], beta**2)).sum() if "groups" in options else beta @ beta / 2
        values.append((loss, alpha * np.abs(beta).sum() + (1 - alpha) * rest))
    losses, penalties = np.transpose(values)
    return losses + lambdas * penalties


def cox_violation(data: Data, coef: np.ndarray, lambdas: np.ndarray, alpha: float = 1) -> float:
    """The largest KKT violation as a share of λ, with Breslow's ties."""
    return _violation(data, _cox_residuals(data, coef), coef, lambdas, alpha)


def group_violation(data: Data, coef: np.ndarray, lambdas: np.ndarray, groups: np.ndarray) -> float:
    """The same for the Cox group lasso, whose groups are numbered from 0."""
    scale, worst = data.X.std(axis=0), 0.0
    gradients = _cox_residuals(data, coef) @ data.X / (len(data.time) * scale * lambdas[:, None])
    for gradient, beta in zip(gradients, coef.T * scale):
        norms = np.sqrt(np.bincount(groups, beta**2))
        slope = gradient + beta / np.where(norms > 0, norms, 1)[groups]
        worst = max(worst, np.max(np.sqrt(np.bincount(groups, slope**2)) - (norms == 0)))
    return float(worst)


def mcp_violation(data: Data, coef: np.ndarray, lambdas: np.ndarray, curvature: float, concavity: float = 3) -> float:
    """The same for Cox with MCP: that of the lasso whose slopes come from the solution."""
    scale = data.X.std(axis=0)
    beta = coef.T * scale
    gradient = _cox_residuals(data, coef) @ data.X / (len(data.time) * scale * lambdas[:, None])
    slopes = np.maximum(1 - curvature * np.abs(beta) / (concavity * lambdas[:, None]), 0)
    return float(np.where(beta == 0, np.abs(gradient) - 1, np.abs(gradient + slopes * np.sign(beta))).max(initial=0))


def _cox_residuals(data: Data, coef: np.ndarray) -> np.ndarray:
    bins = np.unique(data.time, return_inverse=True)[1]
    with np.errstate(divide="ignore"):
        log_events = np.log(np.bincount(bins, data.status))
    residuals = []
    for eta in (data.X @ coef).T:  # in logarithms, as η spans more than a float's range near separation
        log_totals = np.full(len(log_events), -np.inf)
        np.logaddexp.at(log_totals, bins, eta)
        log_at_risk = np.logaddexp.accumulate(log_totals[::-1])[::-1]
        log_hazard = np.logaddexp.accumulate(log_events - log_at_risk)
        residuals.append(np.exp(eta + log_hazard[bins]) - data.status)
    return np.array(residuals)


def fine_gray_violation(data: Data, coef: np.ndarray, lambdas: np.ndarray) -> float:
    """The status is 1 for the cause, and 2 for a competing one."""
    bins = np.unique(data.time, return_inverse=True)[1]
    failed, competing = data.status == 1, data.status == 2
    kept = 1 - np.bincount(bins, data.status == 0) / _from_the_end(np.bincount(bins))
    uncensored, residuals = np.cumprod(np.append(1, kept[:-1])), []
    for eta in (data.X @ coef).T:
        risk = np.exp(eta - eta.max())
        lingering = risk * competing / uncensored[bins]
        earlier = np.append(0, np.cumsum(np.bincount(bins, lingering))[:-1])
        steps = np.bincount(bins, failed) / (_from_the_end(np.bincount(bins, risk)) + uncensored * earlier)
        later = np.append(_from_the_end(uncensored * steps)[1:], 0)
        residuals.append(risk * np.cumsum(steps)[bins] + lingering * later[bins] - failed)
    return _violation(data, np.array(residuals), coef, lambdas, 1)


def additive_violation(data: Data, coef: np.ndarray, lambdas: np.ndarray) -> float:
    times, bins = np.unique(data.time, return_inverse=True)
    at_risk, spans = _from_the_end(np.bincount(bins)), np.diff(times, prepend=0)
    martingale = data.status - np.cumsum(np.bincount(bins, data.status) / at_risk)[bins]
    residuals = [
        data.time * eta - np.cumsum(spans * _from_the_end(np.bincount(bins, eta)) / at_risk)[bins] - martingale
        for eta in (data.X @ coef).T
    ]
    return _violation(data, np.array(residuals), coef, lambdas, 1)


def _from_the_end(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values[::-1])[::-1]


def _violation(data: Data, residuals: np.ndarray, coef: np.ndarray, lambdas: np.ndarray, alpha: float) -> float:
    x = data.X
    scale = (
        np.sqrt(np.ravel(x.power(2).mean(axis=0)) - np.ravel(x.mean(axis=0)) ** 2)
        if sparse.issparse(x)
        else x.std(axis=0)
    )
    beta = coef.T * scale
    slope = (residuals @ x) / (len(data.time) * scale * lambdas[:, None]) + (1 - alpha) * beta
    return float(np.where(beta == 0, np.abs(slope) - alpha, np.abs(slope + alpha * np.sign(beta))).max(initial=0))
