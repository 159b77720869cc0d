"""Any family's unpenalized fit of a few columns, for the procedures that need only its estimate and covariance."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from pyaft._utils.arrays import Floats, Ints
from pyaft.additive import estimate as lin_ying
from pyaft.additive import sums as additive_sums
from pyaft.additive.model import Additive
from pyaft.aft import estimate as gehan
from pyaft.aft.gehan import Gehan
from pyaft.competing import estimate as fine_gray
from pyaft.competing.fine_gray import FineGray
from pyaft.cox import estimate as cox
from pyaft.cox.model import Cox
from pyaft.data import subsets
from pyaft.data.study import Study
from pyaft.models.base import Model
from pyaft.models.clusters import Clusters

MOST_STEPS = 100
SINGULAR = 1e-10  # an eigenvalue of a correlation matrix, below which it gives no test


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


def refit(effect: str, study: Study, clusters: Ints | None) -> Refit:
    """By the family whose coefficients are that `effect`. Given each row's cluster, the covariance is a sandwich."""
    weights = study.outcome.weights
    outcome = replace(study.outcome, weights=weights / weights.max())
    return FAMILIES[effect].fit(replace(study, outcome=outcome), clusters)


def needed_clusters(study: Study) -> Ints | None:
    """None if the model's own variance holds: the weights are equal, and no subject's rows can fail together."""
    surv, weights, subjects = study.outcome.surv, study.outcome.weights, study.labels.get("id")
    codes = np.arange(len(surv)) if subjects is None else subjects.codes
    dependent = np.bincount(codes, None if surv.start is None else surv.status).max() > 1
    return codes if dependent or np.ptp(weights[weights > 0]) else None


def _trusted(found: cox.CoxSolution | fine_gray.FineGraySolution | gehan.GehanSolution, doubtful: Ints) -> Refit:
    """Without the `doubtful` columns, whose sandwich rests on too few rows."""
    if not found.converged:
        raise ValueError("The fit without a penalty did not converge.")
    coef = found.coef.copy()
    coef[found.infinite] = coef[doubtful] = np.nan
    return Refit(coef, found.root @ found.root.T)


def _cox(study: Study, clusters: Ints | None) -> Refit:
    found = cox.solve(study, cox.Settings("efron", clusters, MOST_STEPS, threads=1))
    return _trusted(found, found.dominated)


def _additive(study: Study, clusters: Ints | None) -> Refit:
    model, design = additive_sums.prepared(study)
    kept, size = additive_sums.estimable(model, additive_sums.all_columns(design)), len(design.scale)
    if not len(kept):
        raise ValueError("There is nothing to fit: every column is constant within every risk set.")
    sums = lin_ying.joint(subsets.on_columns(study, kept), robust=False)
    if sums.residuals is None:
        raise ValueError("There are too few rows for a fit without a penalty.")
    middle = sums.B if clusters is None else Clusters.of(clusters).cross_product(sums.residuals.T)
    coef, covariance = np.full(size, np.nan), np.zeros((size, size))
    coef[kept] = lin_ying.solve_scaled(sums.D, sums.d)
    covariance[np.ix_(kept, kept)] = lin_ying.solve_scaled(sums.D, lin_ying.solve_scaled(sums.D, middle).T)
    return Refit(coef, covariance)


def _gehan(study: Study, clusters: Ints | None) -> Refit:
    surv = study.outcome.surv
    if surv.start is not None or not (study.outcome.logged or surv.time.all()):
        raise ValueError("The AFT model needs right-censored times that are all positive.")
    found = gehan.solve(study, np.arange(len(surv)) if clusters is None else clusters, None, threads=1)
    return _trusted(found, found.thin)


def _fine_gray(study: Study, clusters: Ints | None) -> Refit:
    found = fine_gray.solve(
        study, np.arange(len(study.outcome)) if clusters is None else clusters, MOST_STEPS, threads=1
    )
    return _trusted(found, found.dominated)


class Family(NamedTuple):
    model: type[Model]
    fit: Callable[[Study, Ints | None], Refit]


FAMILIES = {
    family.model.effect: family
    for family in (Family(Cox, _cox), Family(FineGray, _fine_gray), Family(Additive, _additive), Family(Gehan, _gehan))
}
