"""Lin and Ying's unpenalized estimate, and the sums that give its variance."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints
from pyaft.additive import sums as additive_sums
from pyaft.additive.model import Additive
from pyaft.data import subsets
from pyaft.data.response.outcome import Outcome
from pyaft.data.study import Study
from pyaft.matrix.base import Matrix
from pyaft.models.clusters import square_root
from pyaft.models.estimation import Estimation, Solution, estimator
from pyaft.models.terms import term_models
from pyaft.saving.state import saved


@saved("LinYing")
@dataclass(frozen=True, eq=False, kw_only=True)
class LinYing(Solution):
    """R's unscaled sums. If the rows are too few to solve Dβ = d, there is nothing else, and no `eta`."""

    D: Floats
    d: Floats
    B: Floats
    residuals: Floats | None = None


def from_marginal_sums(D: Floats, d: Floats, B: Floats, center: Floats) -> LinYing:
    """A constant column gets a coefficient of 0, without a standard error."""
    coef, errors = d / np.where(D > 0, D, np.inf), np.sqrt(np.abs(B)) / np.where(D > 0, D, np.nan)
    return LinYing(coef=coef, root=errors, center=center, D=D, d=d, B=B)


def sandwich_root(D: Floats, B: Floats) -> Floats:
    """Of D⁻¹BD⁻¹, whatever the columns' units."""
    unit = np.sqrt(np.diag(D))[:, None]
    return solve_scaled(D, unit * square_root(B / unit / unit.T))


def univariate(study: Study, estimation: Estimation, asked: Ints) -> LinYing:
    """Of the columns that were `asked` for. In a term's model, their sums are net of the other columns."""
    model, design = additive_sums.prepared(study)
    clusters = None if estimation.clusters is None else estimation.clusters_of(model)
    sums = additive_sums.marginal_sums(model, design, clusters)
    for columns, own in term_models(study.schema):
        kept, sums[:, own] = columns[additive_sums.estimable(model, design.read(columns))], 0
        if 0 < len(kept) < len(model.order):
            found, shown = joint(subsets.on_columns(study, kept), estimation), np.isin(kept, own)
            net = 1 / np.diag(solve_scaled(found.D, np.eye(len(kept))))
            sums[:, kept[shown]] = np.array([net, net * found.coef, net**2 * np.sum(found.root**2, axis=1)])[:, shown]
    D, d, B = sums[:, asked]
    return from_marginal_sums(D, d, B, design.center[asked])


@estimator(Additive)
def joint(study: Study, estimation: Estimation) -> LinYing:
    model, design = additive_sums.prepared(study)
    columns = additive_sums.all_columns(design)
    D, d, terms = columns @ model.curved(columns).T, columns @ model.target, model.event_terms(columns)
    D, coef, root = (D + D.T) / 2, np.full(len(d), np.nan), np.zeros((len(d), len(d)))
    if len(d) >= len(model.order):  # the sums exist, as in R, though Dβ = d has no single solution
        if estimation.clusters is not None:
            raise ValueError("With no more rows than columns, there is no robust variance. Use ahazpen.")
        return LinYing(coef=coef, root=root, center=design.center, D=D, d=d, B=terms @ terms.T)
    if not len(kept := additive_sums.estimable(model, columns, D)):
        raise ValueError("There is nothing to fit: every column is constant within every risk set.")
    among = np.ix_(kept, kept)
    coef[kept] = solve_scaled(D[among], d[kept])
    residuals = martingale_residuals(study.outcome, study.matrix, np.arange(len(d)), np.nan_to_num(coef))
    if estimation.clusters is None:
        B = terms @ terms.T
    else:
        B = estimation.clusters_of(model).cross_product(residuals[model.order].T)
    root[among] = sandwich_root(D[among], B[among])
    eta = study.matrix.times(sparse.csc_matrix(np.nan_to_num(coef)[:, None]), center=design.center)[:, 0]
    return LinYing(coef=coef, root=root, center=design.center, eta=eta, D=D, d=d, B=B, residuals=residuals)


def solve_scaled(matrix: Floats, right: Floats) -> Floats:
    """matrix⁻¹ right for a symmetric matrix, whatever the columns' units."""
    unit = 1 / np.sqrt(np.diag(matrix))
    return (unit * np.linalg.solve(unit[:, None] * matrix * unit, (unit * right.T).T).T).T


def martingale_residuals(outcome: Outcome, matrix: Matrix, columns: Ints, coef: Floats) -> Floats:
    """Rows × the given columns, times the rows' weights, as in R."""
    model, out = Additive(outcome), np.zeros((len(outcome), len(columns)))
    values = matrix.read(model.order, columns)
    values -= values.mean(axis=1, keepdims=True)
    out[model.order] = (model.weights * model.residuals(values, coef @ values)).T
    return out
