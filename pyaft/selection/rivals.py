"""Tests a selected column again, in case it only stands in for a correlated one that the selection missed."""

from collections.abc import Iterator

import numpy as np

from pyaft._utils.arrays import Floats, Ints, Mask
from pyaft.data import subsets
from pyaft.data.study import Study
from pyaft.data.subjects import needed_clusters
from pyaft.fitting.unpenalized import Refit, refit, testing_family
from pyaft.matrix.design import Design
from pyaft.models.base import Model

RIVALS, LEAST_CORRELATION = 10, 0.3  # a column's rivals are those most correlated with it
COLLINEAR = 1e-8  # of a column's length: what is left of it beside others is then only rounding


def beside_rivals(kind: str, study: Study, columns: Ints, found: Refit, asked: Ints, eligible: Mask) -> Floats:
    """For each place `asked` among the refit's `columns`, its p-value once its strongest `eligible` rival is added.

    That is 0 without a rival, and 1 if the effect changes its sign or cannot be told from the rival's.
    """
    pvalues = np.zeros(len(asked))
    for k, rival in _strongest(testing_family(kind)(study.outcome), study, columns, found, asked, eligible):
        if rival is None:
            pvalues[k] = 1
            continue
        both = subsets.on_columns(study, np.append(rival, columns))  # of two that are collinear, the later is left out
        again, place = refit(kind, both, needed_clusters(both)), asked[k] + 1
        pvalues[k] = again.p_value(np.array([place])) if again.coef[place] * found.coef[asked[k]] > 0 else 1
    return pvalues


def _strongest(
    model: Model, study: Study, columns: Ints, found: Refit, asked: Ints, eligible: Mask
) -> Iterator[tuple[int, int | None]]:
    """Positions in `asked`, each with the rival that would lower its z most, or None if its rivals together explain it.

    With ρ their correlation beside the other columns, and u the rival's score statistic beside all of them, z would
    become about √(1 − ρ²) z − ρ u.
    """
    weights, strata = model.outcome.weights, model.outcome.surv.stratum_codes
    design, roots = Design(study.matrix, model.order, weights, standardize=True), np.sqrt(weights)
    fitted = design.read(columns)
    gradient = model.loss()(np.nan_to_num(found.coef) * design.scale[columns] @ fitted)[1]
    correlations = np.abs(design.gradients(list(fitted[asked] * weights / weights.sum()))) * eligible

    def within_strata(values: Floats) -> Floats:
        """Rows × columns, in which plain least squares is the weighted one."""
        means = [np.bincount(strata, weights * x)[strata] / np.bincount(strata, weights)[strata] for x in values]
        return ((values - means) * roots).T

    basis = within_strata(fitted)
    for k, (place, near) in enumerate(zip(asked, correlations)):
        rivals = np.argsort(-near, kind="stable")[:RIVALS]
        if not len(rivals := rivals[near[rivals] >= LEAST_CORRELATION]):
            continue
        others = np.delete(basis, place, axis=1)
        own = _unit(_beside(basis[:, [place]], others))
        theirs = _unit(_beside(within_strata(design.read(rivals)), others))
        rho, rest = own[:, 0] @ theirs, _unit(_beside(theirs, own))
        terms = -rest * (gradient / roots)[:, None]
        u = terms.sum(axis=0) / np.maximum(np.linalg.norm(terms, axis=0), np.finfo(float).tiny)
        z = found.coef[place] / np.sqrt(found.covariance[place, place])
        adjusted = np.sign(z) * (np.sqrt(np.maximum(1 - rho**2, 0)) * z - rho * u)
        yield k, int(rivals[adjusted.argmin()]) if _beside(own, theirs).any() else None


def _beside(values: Floats, others: Floats) -> Floats:
    """The residuals on the `others`; 0 for a column that they explain."""
    rest = values - others @ np.linalg.lstsq(others, values, rcond=None)[0] if others.size else values
    return rest * (np.linalg.norm(rest, axis=0) > COLLINEAR * np.linalg.norm(values, axis=0))


def _unit(values: Floats) -> Floats:
    lengths = np.linalg.norm(values, axis=0)
    return values / np.where(lengths > 0, lengths, 1)
