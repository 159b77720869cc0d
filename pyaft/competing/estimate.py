"""The unpenalized Fine–Gray estimate, and its sandwich variance in O(np²): (2) of docs/competing-risks.md."""

from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.competing.fine_gray import FineGray, sums_after, sums_before
from pyaft.cox.basis import find_basis, square_root
from pyaft.cox.newton import infinite_columns, maximize
from pyaft.cox.partial_likelihood import PartialLikelihood
from pyaft.data.study import Study
from pyaft.matrix.base import Execution
from pyaft.matrix.design import Design
from pyaft.models.clusters import Clusters
from pyaft.models.columns import predictor, read_columns, require_events
from pyaft.saving.state import saved

ADVICE = "Use cv_glmnet."
LARGEST_EXPONENT = 300  # of the two factors of a hazard. Only an infinite estimate goes beyond it


@saved("FineGraySolution")
@dataclass(frozen=True, eq=False)
class FineGraySolution:
    """A column that was left out has NaN in `coef`, and zeros in `root`. The variance is `root @ root.T`.

    `eta` is (X − center) β for the study's rows. The `dominated` columns vary in only one cluster.
    """

    coef: Floats
    root: Floats
    infinite: Ints
    dominated: Ints
    steps: int
    converged: bool
    loglik: tuple[float, float]
    center: Floats
    eta: Floats


def solve(study: Study, labels: Ints, most_steps: int, threads: int) -> FineGraySolution:
    """`labels` has each row's cluster."""
    model = FineGray(study.outcome)
    with study.naming_bad_values():
        design = Design(study.matrix, model.order, model.outcome.weights, True, execution=Execution(threads))
    require_events(len(design.center), int(model.outcome.surv.status.sum()), ADVICE)
    columns, at = (
        read_columns(study.matrix, model.order, design.center, design.execution, ADVICE),
        PartialLikelihood(model),
    )
    basis, null_loglik = find_basis(at, columns, design.center), at.loglik
    if not len(basis.kept):
        raise ValueError("There is nothing to fit: every column is constant within every risk set.")
    found, clusters = maximize(at, basis, most_steps), Clusters.of(labels[model.order])
    middle = clusters.cross_product(influences(model, at, basis.values))
    infinite = infinite_columns(at, basis, found)
    coef = basis.on_columns(found.coef, len(columns))
    root = basis.on_columns(found.root @ (found.root.T @ square_root(middle)), len(columns))
    return FineGraySolution(
        coef=np.where(np.isin(np.arange(len(coef)), basis.kept), coef, np.nan),
        root=root,
        infinite=infinite,
        dominated=np.setdiff1d(basis.kept[clusters.dominated(columns, model.weights)[basis.kept]], infinite),
        steps=found.steps,
        converged=found.converged and (len(infinite) > 0 or not found.stalled),
        loglik=(null_loglik, at.loglik),
        center=design.center,
        eta=predictor(study.matrix, design, columns, coef),
    )


def influences(model: FineGray, at: PartialLikelihood, columns: Floats) -> Floats:
    """Each row's weighted score residual, plus what it does to the score by way of the censoring curve."""
    out, censoring, rows = at.kernel.scores(columns), model.censoring, model.lingering
    strata, moment, size = censoring.strata, censoring.moment, len(censoring.strata)
    scores, term_moment = at.eta + model.outcome.offset, model.bin_moment[model.term_bin]
    tops = np.full(strata.max() + 1, -np.inf)
    np.maximum.at(tops, strata[moment], scores)
    # A lingering row's hazard at a later time is the product of its own factor and that time's step.
    own = model.weights[rows] * np.exp(scores[rows] - tops[strata[moment[rows]]]) / censoring.before[moment[rows]]
    log_steps = model.loss().log_hazard_steps(at.eta) + tops[strata[term_moment]]
    steps = np.exp(log_steps.clip(max=LARGEST_EXPONENT)) * censoring.before[term_moment]

    def failed_before(values: Floats) -> Floats:
        return sums_before(np.bincount(moment[rows], values, size).astype(float), strata)

    def from_then_on(values: Floats) -> Floats:
        totals = np.bincount(term_moment, values, size).astype(float)
        return totals + sums_after(totals, strata)

    lingering, hazard = failed_before(own) / censoring.at_risk, from_then_on(steps) / censoring.at_risk
    censored = 1 - model.outcome.surv.any_event
    for column, means, influence in zip(columns, at.kernel.means(columns), out):
        pull = failed_before(own * column[rows]) * hazard - lingering * from_then_on(steps * means)
        expected = pull * censoring.hazard
        expected += sums_before(expected, strata)
        influence += model.weights * (censored * pull[moment] - expected[moment])
    return out
