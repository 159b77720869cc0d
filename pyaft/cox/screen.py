"""A Cox model for each term alone. Those of one column are fitted a block at a time."""

from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Ints
from pyaft.cox.estimate import MOST_STEPS, cox_model, solve
from pyaft.data import subsets
from pyaft.data.study import Study
from pyaft.kernels.statistics.cox_sweep import ColumnFitter, Ending, fit_columns
from pyaft.matrix.base import spans
from pyaft.models.estimation import Estimation, Solution, scaled_design
from pyaft.models.terms import term_models
from pyaft.saving.state import saved

BLOCK_ENTRIES = 1 << 21  # 16 MB, and about a tenth of a second's work, after which Ctrl-C is heard


@saved("CoxSweep")
@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Solution):
    """A constant column has NaN in `coef`, and an infinite one ±∞. The `unfinished` ones ran out of steps."""

    unfinished: Ints


def sweep(study: Study, estimation: Estimation, asked: Ints) -> Sweep:
    """Of the columns that were `asked` for."""
    model = cox_model(study, estimation)
    design = scaled_design(study, model, estimation.threads)
    clusters = None if estimation.clusters is None else estimation.clusters_of(model)
    size = len(design.center)
    fitters = tuple(ColumnFitter(*model.kernel_arguments()) for _ in range(min(estimation.threads, size)))
    for fitter in fitters:
        fitter.prepare(None if clusters is None else clusters.codes, estimation.most_steps or MOST_STEPS)
    found, dominated = np.empty((size, 3)), np.zeros(size, bool)
    for part in spans(size, max(BLOCK_ENTRIES // len(model.order), len(fitters))):
        block = design.read(np.arange(part.start, part.stop))
        if clusters is not None:
            dominated[part] = clusters.dominated(block, model.weights)
        found[part] = fit_columns(fitters, block)
    coef, variance, endings = found.T
    if clusters is None:
        variance /= model.total_weight  # the kernel's weights sum to 1, which cancels in a sandwich
    variance[~(variance > 0)] = np.nan
    coef, variance = coef / design.scale, variance / design.scale**2
    infinite, unfinished = endings == Ending.INFINITE, endings == Ending.UNFINISHED
    for columns, own in term_models(study.schema):
        coef[own] = variance[own] = np.nan
        infinite[own] = unfinished[own] = dominated[own] = False
        if (endings[columns] == Ending.CONSTANT).all() or len(columns) > model.outcome.surv.status.sum():
            continue
        joint, last = solve(subsets.on_columns(study, columns), estimation), slice(-len(own), None)
        infinite[np.intersect1d(own, columns[joint.infinite])] = True
        dominated[np.intersect1d(own, columns[joint.doubtful])] = True
        coef[own], unfinished[own] = joint.coef[last] * np.where(infinite[own], np.inf, 1), not joint.converged
        variance[own] = np.where(np.isfinite(coef[own]), np.sum(joint.root[last] ** 2, axis=1), np.nan)
    return Sweep(
        coef=coef[asked],
        root=np.sqrt(variance[asked]),
        infinite=np.flatnonzero(infinite[asked]),
        doubtful=np.flatnonzero((dominated & np.isfinite(coef))[asked]),
        converged=not unfinished[asked].any(),
        unfinished=np.flatnonzero(unfinished[asked]),
    )
