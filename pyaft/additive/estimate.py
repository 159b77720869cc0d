"""Lin and Ying's unpenalized estimate, and the sums that give its variance."""

from collections.abc import Iterable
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


@dataclass(frozen=True, eq=False)
class LinYing:
    """The sums and the columns' means. A solved joint fit also has each row's Xβ and martingale residuals."""

    D: Floats
    d: Floats
    B: Floats
    center: Floats
    eta: Floats | None = None
    residuals: Floats | None = None


def univariate(study: Study, robust: bool, terms: Iterable[tuple[Ints, Ints]], asked: Ints) -> LinYing:
    """Each of the `terms` is a model's columns, with those to report. Theirs are the sums net of the others."""
    model, design = additive_sums.prepared(study)
    D, d, B = sums = additive_sums.marginal_sums(model, design, robust)
    for columns, own in terms:
        kept, sums[:, own] = columns[additive_sums.estimable(model, design.read(columns))], 0
        if len(kept) and (found := joint(subsets.on_columns(study, kept), robust)).eta is not None:
            inverse, shown = solve_scaled(found.D, np.eye(len(kept))), np.isin(kept, own)
            net = 1 / np.diag(inverse)
            sums[:, kept[shown]] = np.array(
                [net, net * (inverse @ found.d), net**2 * np.diag(inverse @ found.B @ inverse)]
            )[:, shown]
    return LinYing(D[asked], d[asked], B[asked], design.center[asked])


def joint(study: Study, robust: bool) -> LinYing:
    model, design = additive_sums.prepared(study)
    columns = additive_sums.all_columns(design)
    D, d = columns @ model.curved(columns).T, columns @ model.target
    if len(d) >= len(model.order) and not robust:  # the sums exist, as in R, though Dβ = d has no single solution
        terms = model.event_terms(columns)
        return LinYing((D + D.T) / 2, d, terms @ terms.T, design.center)
    if (k := additive_sums.first_collinear(model, columns, D)) is not None:
        raise ValueError(
            f"Column {study.schema.names[k]!r} is collinear with earlier columns, or constant within every risk "
            "set, so its coefficient cannot be estimated. Drop it, or use ahazpen."
        )
    D = (D + D.T) / 2
    coef = solve_scaled(D, d)
    eta = study.matrix.times(sparse.csc_matrix(coef[:, None]))[:, 0]
    residuals = martingale_residuals(study.outcome, study.matrix, np.arange(len(d)), coef)
    terms = residuals.T if robust else model.event_terms(columns)
    return LinYing(D, d, terms @ terms.T, design.center, eta, residuals)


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
