"""The objectives and their optimality conditions by brute force, straight from docs/methods.md."""

from itertools import pairwise

import clarabel
import numpy as np
from scipy import optimize, sparse


def gehan_pairs(status, weights=None, strata=None):
    """Events × rows, as a square matrix: what each pair counts for."""
    weights = np.ones(len(status)) if weights is None else weights
    together = np.ones((len(status),) * 2) if strata is None else strata[:, None] == strata
    shares = np.divide(weights, together @ weights, out=np.zeros(len(weights)), where=weights > 0)
    return np.outer(status * shares, weights) * together / weights.sum()


def gehan_loss(residuals, status, weights=None, strata=None):
    return np.sum(gehan_pairs(status, weights, strata) * np.maximum(residuals[None, :] - residuals[:, None], 0))


def gehan_lasso_optimum(x, log_time, status, lam, weights):
    """As a linear program with one slack for each pair."""
    n, unit = len(x), np.ptp(log_time) or 1
    i, j = np.nonzero(np.outer(status, np.ones(n)) * (1 - np.eye(n)))
    differences = sparse.csr_matrix(x[i] - x[j])
    constraints = sparse.hstack([differences, -differences, -sparse.identity(len(i))])
    costs = np.concatenate([lam * weights, lam * weights, np.full(len(i), 1 / n**2)])
    return optimize.linprog(costs * n**2, constraints, (log_time[i] - log_time[j]) / unit).fun * unit / n**2


def gehan_by_cones(x, log_time, status, lam, alpha, factors, groups=None, weights=None, strata=None):
    """The minimizer under the elastic net or the sparse group lasso, by Clarabel's interior-point method.

    The variables are β, bounds on |β|, a bound on each group's norm, and a slack for each pair.
    """
    (n, p), labels = x.shape, [] if groups is None else np.unique(groups)
    pairs = gehan_pairs(status, weights, strata) * (1 - np.eye(n)) * n**2
    i, j = np.nonzero(pairs)
    sizes = np.cumsum([0, p, p, len(labels), len(i)])
    beta, bound, norm, slack = (sparse.eye(sizes[-1], format="csr")[a:b] for a, b in pairwise(sizes))
    rows = [sparse.csr_matrix(x[i] - x[j]) @ beta - slack, -slack, beta - bound, -beta - bound]
    cones = [clarabel.NonnegativeConeT(2 * len(i) + 2 * p)]
    for k, label in enumerate(labels):
        rows += [-norm[k], -beta[groups == label]]
        cones.append(clarabel.SecondOrderConeT(1 + int(np.sum(groups == label))))
    constraints, weight = sparse.vstack(rows, "csc"), lam * n**2
    limits = np.pad(log_time[i] - log_time[j], (0, constraints.shape[0] - len(i)))
    costs = np.r_[np.zeros(p), weight * alpha * factors, np.full(len(labels), weight * (1 - alpha)), pairs[i, j]]
    ridge = sparse.diags(np.pad(weight * (1 - alpha) * factors * (groups is None), (0, sizes[-1] - p)), format="csc")
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    return np.array(clarabel.DefaultSolver(ridge, costs, constraints, limits, cones, settings).solve().x[:p])


def gehan_with_norms(beta, x, log_time, status, weights, strata, groups, slopes, ridge):
    """The loss, plus each group's slope times its norm, plus a ridge."""
    norms = np.sqrt(np.bincount(groups, beta**2))
    return gehan_loss(log_time - x @ beta, status, weights, strata) + slopes @ norms + ridge * beta @ beta / 2


def gehan_by_norms(x, log_time, status, weights, strata, groups, slopes, ridge):
    """Its minimizer, by Clarabel. The variables are β, a bound on each group's norm, and a slack for each pair."""
    n, p = x.shape
    pairs = gehan_pairs(status, weights, strata) * (1 - np.eye(n)) * n**2
    i, j = np.nonzero(pairs)
    sizes = np.cumsum([0, p, len(slopes), len(i)])
    beta, norm, slack = (sparse.eye(sizes[-1], format="csr")[a:b] for a, b in pairwise(sizes))
    rows, cones = [sparse.csr_matrix(x[i] - x[j]) @ beta - slack, -slack], [clarabel.NonnegativeConeT(2 * len(i))]
    for k in range(len(slopes)):
        rows += [-norm[k], -beta[groups == k]]
        cones.append(clarabel.SecondOrderConeT(1 + int(np.sum(groups == k))))
    constraints, settings = sparse.vstack(rows, "csc"), clarabel.DefaultSettings()
    limits = np.pad(log_time[i] - log_time[j], (0, constraints.shape[0] - len(i)))
    squares = sparse.diags(np.pad(np.full(p, ridge * n**2), (0, sizes[-1] - p)), format="csc")
    costs, settings.verbose = np.r_[np.zeros(p), slopes * n**2, pairs[i, j]], False
    return np.array(clarabel.DefaultSolver(squares, costs, constraints, limits, cones, settings).solve().x[:p])


def by_quasi_newton(value_and_gradient, l1, l2, lower, upper):
    """The minimizer of a smooth loss under the elastic net, by SciPy's L-BFGS-B on β = β₊ − β₋, from zero."""

    def objective(halves):
        beta = halves[: len(l1)] - halves[len(l1) :]
        value, gradient = value_and_gradient(beta)
        smooth = gradient + l2 * beta
        return value + np.tile(l1, 2) @ halves + l2 @ beta**2 / 2, np.append(l1 + smooth, l1 - smooth)

    bounds = optimize.Bounds(0, np.append(upper + 0 * l1, -lower + 0 * l1))
    options = {"ftol": 1e-14, "gtol": 0, "maxfun": 200}
    halves = optimize.minimize(objective, np.zeros(2 * len(l1)), jac=True, bounds=bounds, options=options).x
    return halves[: len(l1)] - halves[len(l1) :]


def at_risk(y, time, stratum):
    start = -np.inf if y.start is None else y.start
    return (y.stratum_codes == stratum) & (start < time) & (time <= y.time)


def cox(y, eta, weights, ties="breslow"):
    """−loglik / Σ weights, with its gradient and Hessian in η."""
    failed = (y.status == 1) & (weights > 0)
    loss, gradient, hessian = -(weights * failed) @ eta, -weights * failed, np.zeros((len(eta), len(eta)))
    for stratum, time in set(zip(y.stratum_codes[failed], y.time[failed])):
        risk = at_risk(y, time, stratum) & (weights > 0)
        tied, top = risk & failed & (y.time == time), eta[risk].max()
        for fraction in np.arange(tied.sum()) / tied.sum() * (ties == "efron"):
            hazard = weights * np.exp(np.where(risk, eta - top, -np.inf)) * (1 - fraction * tied)
            share, weight = hazard / hazard.sum(), weights[tied].mean()
            loss += weight * (top + np.log(hazard.sum()))
            gradient = gradient + weight * share
            hessian += weight * (np.diag(share) - np.outer(share, share))
    return loss / weights.sum(), gradient / weights.sum(), hessian / weights.sum()


def intervals(y, weights):
    """Each stretch of time with a constant, non-empty risk set: its length, its rows, and its events at the end."""
    times = np.unique(np.concatenate([[0], y.time, [] if y.start is None else y.start]))
    for stratum in np.unique(y.stratum_codes):
        for span, time in zip(np.diff(times, prepend=0), times):
            risk = at_risk(y, time, stratum) & (weights > 0)
            if risk.any():
                yield span, risk, risk & (y.time == time) & (y.status == 1)


def additive(y, x, weights):
    """Lin and Ying's D, d and B."""
    D, d, B = np.zeros((x.shape[1],) * 2), np.zeros(x.shape[1]), np.zeros((x.shape[1],) * 2)
    for span, risk, failed in intervals(y, weights):
        centred = x - np.average(x[risk], axis=0, weights=weights[risk])
        D += span * (centred.T * (weights * risk)) @ centred
        d += (weights * failed) @ centred
        B += (centred.T * (weights * failed)) @ centred
    return D, d, B


def additive_residuals(y, x, weights, beta):
    out = np.zeros(x.shape)
    for span, risk, failed in intervals(y, weights):
        centred = x - np.average(x[risk], axis=0, weights=weights[risk])
        martingale = failed - risk * (weights[failed].sum() / weights[risk].sum() + span * centred @ beta)
        out += centred * martingale[:, None]
    return out


def weighted_scale(x, weights):
    deviation = np.sqrt(np.average((x - np.average(x, axis=0, weights=weights)) ** 2, axis=0, weights=weights))
    return np.where(np.ptp(x[weights > 0], axis=0) > 0, deviation, 1)


def penalty(beta, alpha, factors, groups=None):
    lasso = alpha * factors @ np.abs(beta)
    rest = factors @ beta**2 / 2 if groups is None else np.sqrt(np.bincount(groups, beta**2)).sum()
    return lasso + (1 - alpha) * rest


def kkt_violation(beta, gradient, lam, alpha, factors, groups=None, lower=-np.inf, upper=np.inf, ridge=None):
    """The largest distance, over columns or groups, from the gradient to minus the penalty's subdifferential."""
    if groups is None:
        gradient = gradient + lam * (1 - alpha) * (factors if ridge is None else ridge) * beta
    else:
        norms = np.sqrt(np.bincount(groups, beta**2))
        gradient = gradient + lam * (1 - alpha) * beta / np.where(norms > 0, norms, 1)[groups]
    l1 = lam * alpha * factors
    low = np.where(np.isclose(beta, lower, 1e-12, 0), -np.inf, np.where(beta > 0, l1, -l1))
    high = np.where(np.isclose(beta, upper, 1e-12, 0), np.inf, np.where(beta < 0, -l1, l1))
    distance = np.abs(gradient + np.clip(-gradient, low, high))
    if groups is None:
        return distance.max()
    return np.max(np.sqrt(np.bincount(groups, distance**2)) - lam * (1 - alpha) * (norms == 0))


def concordance(risk, y, weights):
    concordant = comparable = 0
    for i in np.flatnonzero(y.status):
        others = weights * (at_risk(y, y.time[i], y.stratum_codes[i]) & ~((y.time == y.time[i]) & (y.status == 1)))
        concordant += weights[i] * others @ ((risk < risk[i]) + (risk == risk[i]) / 2)
        comparable += weights[i] * others.sum()
    return concordant / comparable


def concave_slope(penalty, first, size, concavity=None):
    """P′ of MCP or SCAD at `size`, where the lasso's slope is `first`."""
    if penalty == "MCP":
        return np.maximum(first - size / (concavity or 3), 0)
    concavity = concavity or 3.7
    return np.where(size <= first, first, np.maximum(concavity * first - size, 0) / (concavity - 1))


def kaplan_meier_jumps(y):
    """Each row's share of the fall at its time."""
    jumps, level = np.zeros(len(y)), 1.0
    for time in np.unique(y.time):
        failed = (y.time == time) & (y.status == 1)
        jumps[failed] = level / np.sum(y.time >= time)
        level -= jumps[failed].sum()
    return jumps
