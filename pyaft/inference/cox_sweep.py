"""A Cox model for each column alone, a block of columns at a time."""

from dataclasses import dataclass

import numpy as np

from pyaft.data.arrays import Floats, Ints
from pyaft.data.matrix import spans
from pyaft.data.study import Study
from pyaft.inference.cox import Settings, prepared
from pyaft.inference.partial_likelihood import kernel_arguments
from pyaft.kernels.cox_sweep import ColumnFitter, Ending, fit_columns

BLOCK_ENTRIES = 1 << 21  # 16 MB, and about a tenth of a second's work, after which Ctrl-C is heard


@dataclass(frozen=True, eq=False)
class Sweep:
    """A constant column has NaN in `coef`, and an `infinite` one ±∞. Neither has a variance.

    The `dominated` columns vary in only one cluster of a robust variance.
    """

    coef: Floats
    variance: Floats
    infinite: Ints
    unfinished: Ints
    dominated: Ints


def sweep(study: Study, settings: Settings) -> Sweep:
    model, design, clusters = prepared(study, settings)
    size = len(design.center)
    fitters = tuple(ColumnFitter(*kernel_arguments(model)) for _ in range(min(settings.threads, size)))
    for fitter in fitters:
        fitter.prepare(None if clusters is None else clusters.codes, settings.most_steps)
    found, dominated = np.empty((size, 3)), np.zeros(size, bool)
    for part in spans(size, max(BLOCK_ENTRIES // len(model.order), len(fitters))):
        columns = design.read(np.arange(part.start, part.stop))
        if clusters is not None:
            dominated[part] = clusters.dominated(columns, model.weights)
        found[part] = fit_columns(fitters, columns)
    coef, variance, endings = found.T
    if clusters is None:
        variance /= model.total_weight  # the kernel's weights sum to 1, which cancels in a sandwich
    variance[~(variance > 0)] = np.nan
    infinite, unfinished = (np.flatnonzero(endings == ending) for ending in (Ending.INFINITE, Ending.UNFINISHED))
    doubtful = np.flatnonzero(dominated & np.isfinite(coef))
    return Sweep(coef / design.scale, variance / design.scale**2, infinite, unfinished, doubtful)
