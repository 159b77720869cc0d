"""The jobs of `coxph`, `aftsrr`, `ahaz` and `crr`, and the refits that other procedures make without a penalty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pyaft._utils.aliases import Seed
from pyaft._utils.arrays import Floats, Ints, count, flag
from pyaft._utils.blas import serial_blas
from pyaft._utils.messages import held_warnings, listing
from pyaft._utils.resources import kernel_threads, worker_count
from pyaft.data.formula.syntax import Parsed
from pyaft.data.study import Study
from pyaft.data.subjects import sandwich_clusters
from pyaft.models import ModelSpec
from pyaft.models.clusters import count_clusters
from pyaft.models.estimation import Estimation, Solution, estimate
from pyaft.models.terms import absent_margins
from pyaft.path.runs import RunOptions
from pyaft.results.estimate import Estimated

MOST_STEPS = 10**9  # within the kernels' integers
SINGULAR = 1e-10  # an eigenvalue of a correlation matrix, below which it gives no test


@dataclass(frozen=True, eq=False)
class Unpenalized:
    """The learner of a fit with standard errors. If it is `robust`, its variance is a sandwich.

    With the columns that are `screened`, the family's `screen` fits each term alone.
    """

    model: ModelSpec
    robust: bool
    iter_max: int | None = None
    screened: Ints | None = None
    screen: Callable[[Study, Estimation, Ints], Solution] | None = None

    def learn(self, study: Study, run_options: RunOptions, random_state: Seed | None) -> Estimated:
        labels = sandwich_clusters(study) if self.robust else None
        clusters = None if labels is None else count_clusters(labels, study.outcome.weights)
        steps = None if self.iter_max is None else min(count(self.iter_max, "iter_max"), MOST_STEPS)
        estimation = Estimation(self.model, labels, steps, kernel_threads(worker_count(run_options.n_jobs)))
        with serial_blas():
            if self.screen is None or self.screened is None:
                return Estimated(self.model, study, clusters, estimate(study, estimation))
            solution = self.screen(study, estimation, self.screened)
        return Estimated(self.model, replace(study, schema=study.schema.on_columns(self.screened)), clusters, solution)


def read_screen(first: Any, read: Callable[[Any], Study], univariate: bool) -> tuple[Study, Ints | None]:
    """The study and, if the fit is `univariate`, the columns to report. An interaction then gets its main effects."""
    study = read(first)
    if not flag(univariate, "univariate"):
        return study, None
    if absent := absent_margins(study.schema):
        if not isinstance(first, str) or isinstance(first, Parsed):
            raise ValueError(f"An interaction is screened beside its main effects. Add {listing(list(absent))}.")
        with held_warnings():  # they were all given the first time
            study = read(" + ".join([first, *absent.values()]))
    return study, np.flatnonzero(~study.schema.terms.isin(absent))


class Refit(NamedTuple):
    """A coefficient is NaN if it could not be estimated, has no finite estimate, or has no variance to be trusted."""

    coef: Floats
    covariance: Floats

    def p_value(self, columns: Ints) -> float:
        """Wald's, that those of these coefficients that were estimated are all 0. It is 1 if there is no test."""
        columns = columns[np.isfinite(self.coef[columns]) & (np.diag(self.covariance)[columns] > 0)]
        if not len(columns):
            return 1.0
        errors = np.sqrt(np.diag(self.covariance)[columns])
        values, axes = np.linalg.eigh(self.covariance[np.ix_(columns, columns)] / np.outer(errors, errors))
        if values[0] < SINGULAR:
            return 1.0
        return float(special.chdtrc(len(columns), np.sum((self.coef[columns] / errors @ axes) ** 2 / values)))


def testing_family(kind: str) -> ModelSpec:
    return ModelSpec(ModelSpec(kind).type.tested_by or kind)


def refit(kind: str, study: Study, clusters: Ints | None) -> Refit:
    """For a model of that `kind`. Given each row's cluster, the variance is a sandwich."""
    weights = study.outcome.weights
    study = replace(study, outcome=replace(study.outcome, weights=weights / weights.max()))
    found = estimate(study, Estimation(testing_family(kind), clusters))
    if found.eta is None:
        raise ValueError("There are too few rows for a fit without a penalty.")
    if not found.converged:
        raise ValueError("The fit without a penalty did not converge.")
    coef = found.coef.copy()
    coef[found.infinite] = coef[found.doubtful] = np.nan
    return Refit(coef, found.root @ found.root.T)
