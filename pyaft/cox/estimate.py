"""The unpenalized Cox model's estimate, variances and tests: equations (1) and (2) of docs/inference.md."""

from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.cox.basis import Basis, find_basis, square_root
from pyaft.cox.concordance import concordance
from pyaft.cox.model import Cox
from pyaft.cox.newton import infinite_columns, inverse_root, maximize
from pyaft.cox.partial_likelihood import PartialLikelihood
from pyaft.data.study import Study
from pyaft.matrix.base import Execution
from pyaft.matrix.design import Design
from pyaft.models.clusters import Clusters, quadratic_form
from pyaft.models.columns import predictor, read_columns, require_events
from pyaft.saving.state import saved

PROBED_ROWS = 64  # rule out nearly every column that is not an indicator


@dataclass(frozen=True, eq=False)
class Settings:
    """`clusters` labels the study's rows for a robust variance, and is None for the model's own."""

    ties: str
    clusters: Ints | None
    most_steps: int
    threads: int


@saved("CoxSolution")
@dataclass(frozen=True, eq=False)
class CoxSolution:
    """A joint fit. A column that was left out has NaN in `coef`, and zeros in the roots.

    The variance is `root @ root.T`; `naive_root` gives the model's own. `eta` is (X − center) β for the study's rows,
    and `risk_means` the mean of X − center in each term of the loss. `reference` is R's `means`.
    The `dominated` columns vary in only one cluster of a robust variance.
    """

    coef: Floats
    root: Floats
    naive_root: Floats
    infinite: Ints
    dominated: Ints
    steps: int
    converged: bool
    loglik: tuple[float, float]
    wald: float
    score: float
    robust_score: float | None
    concordance: tuple[float, float]
    center: Floats
    reference: Floats
    eta: Floats
    risk_means: Floats


def prepared(study: Study, settings: Settings) -> tuple[Cox, Design, Clusters | None]:
    model = Cox(study.outcome, settings.ties)
    with study.naming_bad_values():
        design = Design(study.matrix, model.order, model.outcome.weights, True, execution=Execution(settings.threads))
    clusters = None if settings.clusters is None else Clusters.of(settings.clusters[model.order])
    return model, design, clusters


def solve(study: Study, settings: Settings) -> CoxSolution:
    model, design, clusters = prepared(study, settings)
    advice = "Use cv_glmnet, or univariate=True for one column at a time."
    require_events(len(design.center), int(model.outcome.surv.status.sum()), advice)
    columns, at = read_columns(study.matrix, model.order, design.center, design.execution), PartialLikelihood(model)
    basis = find_basis(at, columns, design.center)
    if not len(basis.kept):
        raise ValueError("There is nothing to fit: every column is constant within every risk set.")

    # The likelihood's weights sum to 1, so its information is the true one over `total`.
    total, null_loglik, null_score = model.total_weight, at.loglik, at.score(basis.values)
    score = total * np.sum((null_score @ inverse_root(at, basis.information)) ** 2)
    robust_score = None if clusters is None else quadratic_form(null_score, _middle(at, basis, clusters))

    found = maximize(at, basis, settings.most_steps)
    loglik, infinite, pull = at.loglik, infinite_columns(at, basis, found), found.information @ found.coef
    root = naive_root = found.root / np.sqrt(total)
    wald = total * float(found.coef @ pull)
    dominated = basis.kept[:0]
    if clusters is not None:
        dominated = basis.kept[clusters.dominated(columns, model.weights)[basis.kept]]
        middle = _middle(at, basis, clusters)
        root, wald = found.root @ (found.root.T @ square_root(middle)), quadratic_form(pull, middle)
    coef = basis.on_columns(found.coef, len(columns))
    eta = predictor(study.matrix, design, columns, coef)
    return CoxSolution(
        coef=np.where(np.isin(np.arange(len(coef)), basis.kept), coef, np.nan),
        root=basis.on_columns(root, len(columns)),
        naive_root=basis.on_columns(naive_root, len(columns)),
        infinite=infinite,
        dominated=np.setdiff1d(dominated, infinite),
        steps=found.steps,
        converged=found.converged and (len(infinite) > 0 or not found.stalled),
        loglik=(null_loglik, loglik),
        wald=np.nan if len(infinite) else wald,
        score=float(score),
        robust_score=robust_score,
        concordance=concordance(model, eta[model.order], clusters),
        center=design.center,
        reference=_reference(model, columns, design.center),
        eta=eta,
        risk_means=at.kernel.means(columns),
    )


def _middle(at: PartialLikelihood, basis: Basis, clusters: Clusters) -> Floats:
    return clusters.cross_product(at.kernel.scores(basis.values))


def _reference(model: Cox, columns: Floats, center: Floats) -> Floats:
    """R's `means`, which ignore the weights for start-stop data."""
    means = center if model.outcome.surv.start is None else center + columns.mean(axis=1)
    return np.where(_indicators(columns, center), 0, means)


def _indicators(columns: Floats, center: Floats) -> list[bool]:
    """Whether each column holds only −1, 0 and 1. R does not centre those."""
    codes = np.array([-1, 0, 1]) - center[:, None]
    return [
        bool(np.isin(column[:PROBED_ROWS], own).all() and np.isin(column, own).all())
        for column, own in zip(columns, codes)
    ]
