"""The unpenalized Cox model's estimate, variances and tests: equations (1) and (2) of docs/inference.md."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.cox.basis import Basis, find_basis
from pyaft.cox.model import Cox
from pyaft.cox.newton import Maximum, infinite_columns, inverse_root, maximize
from pyaft.cox.partial_likelihood import PartialLikelihood
from pyaft.data.study import Study
from pyaft.kernels.statistics.row_pairs import pairs_by_row
from pyaft.models.clusters import Clusters, quadratic_form, square_root
from pyaft.models.concordance import dense_ranks, share_with_influence
from pyaft.models.estimation import CentredColumns, Estimation, Solution, estimator
from pyaft.saving.state import saved

ADVICE = "Use cv_glmnet, or univariate=True for one column at a time."
MOST_STEPS = 100


@saved("CoxSolution")
@dataclass(frozen=True, eq=False, kw_only=True)
class CoxSolution(Solution):
    """`naive_root` gives the model's own variance. `reference` is R's `means`.

    `risk_means` has the mean of X − center in each term of the loss.
    """

    eta: Floats
    naive_root: Floats
    steps: int
    loglik: tuple[float, float]
    wald: float
    score: float
    robust_score: float | None
    concordance: tuple[float, float]
    reference: Floats
    risk_means: Floats


class Likelihood:
    """A partial likelihood on the `basis` of the columns that can be estimated. It starts at β = 0."""

    def __init__(self, study: Study, model: Cox, threads: int, advice: str) -> None:
        self.columns, self.at = CentredColumns(study, model, threads, advice), PartialLikelihood(model)
        self.basis = find_basis(self.at, self.columns.values, self.columns.center)
        if not len(self.basis.kept):
            raise ValueError("There is nothing to fit: every column is constant within every risk set.")

    def maximized(self, most_steps: int | None, clusters: Clusters | None) -> tuple[Maximum, dict[str, Any]]:
        """With the fields of a solution, but for its variance."""
        at, basis, columns, null_loglik = self.at, self.basis, self.columns, self.at.loglik
        found = maximize(at, basis, most_steps or MOST_STEPS)
        infinite, dominated = infinite_columns(at, basis, found), basis.kept[:0]
        if clusters is not None:
            dominated = basis.kept[clusters.dominated(columns.values, at.model.weights)[basis.kept]]
        return found, columns.solution_fields(self.on_columns(found.coef), basis.kept) | {
            "infinite": infinite,
            "doubtful": np.setdiff1d(dominated, infinite),
            "steps": found.steps,
            "converged": found.converged and (len(infinite) > 0 or not found.stalled),
            "loglik": (null_loglik, at.loglik),
        }

    def on_columns(self, values: Floats) -> Floats:
        return self.basis.on_columns(values, len(self.columns.center))

    def sandwich_root(self, found: Maximum, middle: Floats) -> Floats:
        return self.on_columns(found.root @ (found.root.T @ square_root(middle)))


def cox_model(study: Study, estimation: Estimation) -> Cox:
    return Cox(study.outcome, estimation.model.options.get("ties", "efron"))


@estimator(Cox)
def solve(study: Study, estimation: Estimation) -> CoxSolution:
    model = cox_model(study, estimation)
    likelihood = Likelihood(study, model, estimation.threads, ADVICE)
    at, basis, columns = likelihood.at, likelihood.basis, likelihood.columns
    clusters = None if estimation.clusters is None else estimation.clusters_of(model)

    # The likelihood's weights sum to 1, so its information is the true one over `total`.
    total, null_score = model.total_weight, at.score(basis.values)
    score = total * np.sum((null_score @ inverse_root(at, basis.information)) ** 2)
    robust_score = None if clusters is None else quadratic_form(null_score, _middle(at, basis, clusters))

    found, fields = likelihood.maximized(estimation.most_steps, clusters)
    root = naive_root = likelihood.on_columns(found.root / np.sqrt(total))
    pull = found.information @ found.coef
    wald = total * float(found.coef @ pull)
    if clusters is not None:
        middle = _middle(at, basis, clusters)
        root, wald = likelihood.sandwich_root(found, middle), quadratic_form(pull, middle)
    return CoxSolution(
        **fields,
        root=root,
        naive_root=naive_root,
        wald=np.nan if len(fields["infinite"]) else wald,
        score=float(score),
        robust_score=robust_score,
        concordance=_concordance(model, fields["eta"][model.order], clusters),
        reference=_reference(model, columns.values, columns.center),
        risk_means=at.kernel.means(columns.values),
    )


def _concordance(model: Cox, eta: Floats, clusters: Clusters | None) -> tuple[float, float]:
    """Harrell's C within strata, with the infinitesimal jackknife's standard error. NaN without a comparable pair."""
    weights, outcome = model.outcome.weights / model.outcome.weights.max(), model.outcome
    pairs = pairs_by_row(model.timeline.sets, outcome.surv.status, dense_ranks(eta + outcome.offset), weights)
    share, influence = share_with_influence(*(weights * np.array(pairs)))
    error = np.linalg.norm(influence if clusters is None else clusters.sums(influence[None]))
    return share, np.nan if np.isnan(share) else float(error)


def _middle(at: PartialLikelihood, basis: Basis, clusters: Clusters) -> Floats:
    return clusters.cross_product(at.kernel.scores(basis.values))


def _reference(model: Cox, columns: Floats, center: Floats) -> Floats:
    """R's `means`, which ignore the weights for start-stop data, and are 0 for a column of only −1, 0 and 1."""
    means = center if model.outcome.surv.start is None else center + columns.mean(axis=1)
    indicators = [np.isin(column, np.array([-1, 0, 1]) - mean).all() for column, mean in zip(columns, center)]
    return np.where(indicators, 0, means)
