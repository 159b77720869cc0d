"""Lin and Ying's D, d and B for many columns, a block of columns at a time."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.resources import require_memory
from pyaft.additive.model import Additive
from pyaft.data.study import Study
from pyaft.matrix.base import spans
from pyaft.matrix.design import Design
from pyaft.models.clusters import Clusters

BLOCK_ENTRIES = 1 << 20
COLLINEAR = 1e-10  # the share of a column's D that must be its own


def prepared(study: Study) -> tuple[Additive, Design]:
    """The model, and X as it is: ahaz's sums are unscaled."""
    model = Additive(study.outcome)
    with study.naming_bad_values():
        return model, Design(study.matrix, model.order, model.weights, standardize=False)


def column_blocks(design: Design) -> Iterator[tuple[slice, Floats]]:
    for part in spans(len(design.scale), BLOCK_ENTRIES // len(design.rows)):
        yield part, design.read(np.arange(part.start, part.stop))


def marginal_sums(model: Additive, design: Design, clusters: Clusters | None = None) -> Floats:
    """The diagonal of D, d, and the diagonal of B. With `clusters`, B is that of each column's own robust fit."""
    out = np.empty((3, len(design.scale)))
    for part, columns in column_blocks(design):
        diagonal, d = np.einsum("ij,ij->i", columns, model.curved(columns)), columns @ model.target
        diagonal[diagonal <= COLLINEAR * (columns**2 @ (model.weights * model.exposure))] = 0
        terms = model.event_terms(columns)
        if clusters is not None:
            coef = d / np.where(diagonal > 0, diagonal, np.inf)
            terms = model.weights * np.array([model.residuals(x[None], b * x)[0] for x, b in zip(columns, coef)])
            terms = clusters.sums(terms)
        out[:, part] = diagonal, d * (diagonal > 0), np.einsum("ij,ij->i", terms, terms)
    return out


def partial_sums(model: Additive, design: Design, chosen: Ints) -> tuple[Floats, Floats, Floats]:
    """D[chosen], d[chosen] and B[chosen]."""
    few = design.read(chosen)
    curved, terms = model.curved(few), model.event_terms(few)
    D, B = np.empty((2, len(chosen), len(design.scale)))
    for part, columns in column_blocks(design):
        D[:, part], B[:, part] = curved @ columns.T, terms @ model.event_terms(columns).T
    return D, few @ model.target, B


def all_columns(design: Design) -> Floats:
    rows, columns = len(design.rows), len(design.scale)
    require_memory(32.0 * columns * (rows + columns), "The unpenalized fit", "Use ahazpen, or univariate=True.")
    return design.read(np.arange(columns))


def joint_estimate(model: Additive, design: Design) -> Floats:
    """The solution of Dβ = d, or the shortest one if there are many."""
    columns = all_columns(design) / (unit := np.where(design.spread > 0, design.spread, 1))[:, None]
    return np.linalg.lstsq(columns @ model.curved(columns).T, columns @ model.target, rcond=COLLINEAR)[0] / unit


def first_collinear(model: Additive, columns: Floats, D: Floats) -> int | None:
    """The first column that the earlier ones, or the risk sets alone, explain."""
    unit = 1 / np.sqrt(np.maximum(columns**2 @ (model.weights * model.exposure), np.finfo(float).tiny))
    factor, failed = lapack.dpotrf(unit[:, None] * D * unit)
    broke_down = failed - 1 if failed else None  # LAPACK counts from 1
    weak = np.flatnonzero(np.diag(factor)[:broke_down] ** 2 <= COLLINEAR)
    return int(weak[0]) if len(weak) else broke_down


def estimable(model: Additive, columns: Floats, D: Floats | None = None) -> Ints:
    """The columns that neither the earlier ones nor the risk sets explain."""
    D, kept = columns @ model.curved(columns).T if D is None else D, np.arange(len(columns))
    while len(kept) and (k := first_collinear(model, columns[kept], D[np.ix_(kept, kept)])) is not None:
        kept = np.delete(kept, k)
    return kept


def adjusted(model: Additive, design: Design, chosen: Ints) -> dict[str, Floats]:
    """Each column's coefficient, z and change in the loss, beside the `chosen` ones. NaN if they explain it."""
    diagonal, d, variance = marginal_sums(model, design)
    D, d_chosen, B = partial_sums(model, design, chosen)
    # x − x_chosen @ slopes is D-orthogonal to the chosen columns, so its own univariate fit gives the answer.
    unit = 1 / np.sqrt(np.where(diagonal[chosen] > 0, diagonal[chosen], np.inf))[:, None]
    slopes = unit * np.linalg.lstsq(unit * D[:, chosen] * unit.T, unit * D, rcond=COLLINEAR)[0] if len(chosen) else D
    left = diagonal - np.sum(slopes * D, axis=0)
    left[left <= COLLINEAR * diagonal] = np.nan
    d = d - d_chosen @ slopes
    variance = variance + np.sum(slopes * (B[:, chosen] @ slopes - 2 * B), axis=0)
    z = d / np.sqrt(np.where((variance > 0) & (left > 0), variance, np.nan))
    return {"coef": d / left, "z": z, "crit": -(d**2) / left}
