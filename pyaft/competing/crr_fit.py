"""The unpenalized Fine–Gray fit, with its sandwich variance in O(np²): (2) of docs/competing-risks.md."""

from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft._utils.lazy import alias
from pyaft.competing.fine_gray import FineGray, sums_after, sums_before
from pyaft.cox.estimate import Likelihood
from pyaft.cox.partial_likelihood import PartialLikelihood
from pyaft.data.study import Study
from pyaft.models.estimation import Estimation, Solution, estimator
from pyaft.results.estimate import Estimate
from pyaft.saving.state import saved

LARGEST_EXPONENT = 300  # of the two factors of a hazard. Only an infinite estimate goes beyond it


@saved("FineGraySolution")
@dataclass(frozen=True, eq=False, kw_only=True)
class FineGraySolution(Solution):
    steps: int
    loglik: tuple[float, float]


@estimator(FineGray)
def solve(study: Study, estimation: Estimation) -> FineGraySolution:
    model = FineGray(study.outcome)
    likelihood, clusters = Likelihood(study, model, estimation.threads, "Use cv_glmnet."), estimation.clusters_of(model)
    found, fields = likelihood.maximized(estimation.most_steps, clusters)
    middle = clusters.cross_product(influences(model, likelihood.at, likelihood.basis.values))
    return FineGraySolution(**fields, root=likelihood.sandwich_root(found, middle))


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


@saved("CrrFit")
@dataclass(eq=False, repr=False)
class CrrFit(Estimate):
    """A Fine–Gray model without a penalty. Its coefficients are log subdistribution hazard ratios.

    Attributes
    ----------
    loglik : ndarray
        The log pseudo-likelihood at β = 0, and at the estimate. Their difference gives no valid test.
    ncompeting : int
        The rows that failed of another cause.
    iter : int
        The Newton steps taken.
    """

    solution: FineGraySolution

    always_sandwich = True
    why_infinite = "the likelihood rises for ever, as for a level without events of this cause"

    iter = alias[int]("solution.steps")

    @property
    def loglik(self) -> Floats:
        return np.array(self.solution.loglik)

    @property
    def ncompeting(self) -> int:
        return int(np.count_nonzero(self.outcome.surv.any_event * self.outcome.weights)) - self.nevent

    def _footnotes(self) -> list[str]:
        cause = self.outcome.surv.failcode
        return [f"The events are those of cause {cause!r}; {self.ncompeting} others compete.", *super()._footnotes()]
