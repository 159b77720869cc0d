"""The unpenalized Gehan estimate, with its variance and the reasons to doubt that."""

from dataclasses import dataclass, replace

import numpy as np

from pyaft._utils.arrays import Floats, Ints, Mask
from pyaft.aft.gehan import Gehan
from pyaft.aft.variance import sandwich
from pyaft.cox.basis import orthonormal_basis
from pyaft.data.study import Study
from pyaft.kernels.linalg.columns import DenseColumns
from pyaft.models.clusters import Clusters
from pyaft.models.estimation import CentredColumns, Estimation, Solution, estimator
from pyaft.path.monitor import Monitor
from pyaft.path.null_fit import LEAST_SHARE
from pyaft.path.separation import INVOLVED
from pyaft.path.unpenalized import limits_only
from pyaft.saving.state import saved
from pyaft.solvers.base import Goal, Point, Settings, Units
from pyaft.solvers.registry import default_solver

TIGHT_TOL, TIGHT_ROWS = 1e-8, 500  # a small study has coarser corners, and solving it more exactly costs little
LENGTHENED = 1e-6  # of the most that a direction lengthens any time: less is rounding
CONSTANT = 1e-6  # of a column's largest value: less variation among the events is rounding
LEAST_EVENTS = 5  # effective ones behind a column. A level that m events have, of many, has about m


@saved("GehanSolution")
@dataclass(frozen=True, eq=False, kw_only=True)
class GehanSolution(Solution):
    """`jumps` says that ties among the residuals hold the estimate in place."""

    jumps: bool
    loss: float
    optimality: float


@estimator(Gehan)
def solve(study: Study, estimation: Estimation) -> GehanSolution:
    if study.outcome.surv.start is not None or not (study.outcome.logged or study.outcome.surv.time.all()):
        raise ValueError("The AFT model needs right-censored times that are all positive.")
    model = Gehan(study.outcome)
    centred = CentredColumns(study, model, estimation.threads, "Use penAFT_cv.")
    columns, center = centred.values, centred.center
    if model.all_tied():
        raise ValueError("There is nothing to fit: all the times that are compared are equal.")
    compared = np.bincount(model.strata, model.status)[model.strata] > 0
    values, kept, back = _basis(model, columns, center, compared)
    if not len(kept):
        raise ValueError("There is nothing to fit: every column is constant among the rows that are compared.")
    point = _minimized(model, values, estimation.most_steps, estimation.threads)
    coef, root = np.zeros(len(columns)), np.zeros((len(columns), len(kept)))
    coef[kept] = back[:, point.slots] @ point.values
    fields = centred.solution_fields(coef, kept)
    residuals = model.y - fields["eta"][model.order]

    # In the limit of an infinite estimate, the rows that it lengthens lie below every event, and are in no pair.
    infinite, gone = _unbounded(model, values, back)
    seen = kept
    if gone.any():
        values, seen, back = _basis(model, columns[kept], center[kept], compared & ~gone)
        seen = kept[seen]
    clusters, jumps = estimation.clusters_of(model), False
    if len(seen):
        found = sandwich(model, values, residuals, clusters, gone)
        root[seen, : len(seen)], jumps = back @ found.root, found.jumps
    thin = kept[_effective_events(model, columns, clusters)[kept] < LEAST_EVENTS]
    return GehanSolution(
        **fields,
        root=root,
        infinite=kept[infinite],
        doubtful=np.setdiff1d(thin, kept[infinite]),
        jumps=jumps,
        loss=point.loss,
        optimality=point.optimality,
        converged=bool(point.optimality <= Gehan.default_tol),
    )


def _basis(model: Gehan, columns: Floats, center: Floats, counted: Mask) -> tuple[Floats, Ints, Floats]:
    """Orthonormal within the strata, on the `counted` rows. The others are 0."""
    weights, strata = model.weights * counted, model.strata
    totals = np.bincount(strata, weights)
    values = columns
    if strata.any() or not counted.all():
        totals[totals == 0] = 1
        values = np.array([counted * (x - (np.bincount(strata, weights * x) / totals)[strata]) for x in columns])
    return orthonormal_basis(values, columns, center, weights / weights.sum())


def _minimized(model: Gehan, values: Floats, most_steps: int | None, threads: int) -> Point:
    """By the penalized model's own solver, at λ = 0."""
    size, rows = values.shape
    columns = DenseColumns(rows, threads)
    columns.reserve(size)
    columns.values[:], columns.spread = values, np.ones(size)
    settings = Settings(TIGHT_TOL if rows <= TIGHT_ROWS else Gehan.default_tol)
    solver = default_solver(model)(model, columns, settings, Monitor().poll)
    solver.offer(limits_only(np.arange(size), np.full(size, -np.inf), np.full(size, np.inf)))
    loss, row_gradient = model.loss()(np.zeros(rows))
    steepest = max(float(np.abs(values @ row_gradient).max()), model.gradient_size / np.sqrt(model.events))
    solver.resume(Point(np.inf, np.zeros(0, np.intc), np.zeros(0), 0.0, loss, 0.0, 0, row_gradient))
    return solver.solve(
        Goal(0.0, settings.tol, Units(steepest, LEAST_SHARE * steepest), most_steps or solver.default_limit)
    )


def _unbounded(model: Gehan, values: Floats, back: Floats) -> tuple[Mask, Mask]:
    """The columns without a finite estimate, and the censored rows whose fitted times they lengthen for ever."""
    infinite, gone = np.zeros(len(values), bool), np.zeros(len(model.y), bool)
    spreads = np.linalg.norm(np.linalg.inv(back), axis=0)
    left, columns = model, values
    while len(directions := left.unbounded(columns, np.zeros(len(values)), left.y)):
        sizes, moves = np.abs(back @ directions[0]) * spreads, directions[0] @ values
        infinite |= sizes > INVOLVED * sizes.max()
        at_events = np.full(model.strata.max() + 1, np.inf)
        at_events[model.strata[: model.events]] = moves[: model.events]
        moves = np.where(gone, 0, moves - at_events[model.strata])
        if not moves.max() > 0:
            break
        gone |= moves > LENGTHENED * moves.max()
        left, columns = Gehan(replace(model.outcome, weights=model.weights * ~gone)), values[:, ~gone]
    return infinite, gone


def _effective_events(model: Gehan, columns: Floats, clusters: Clusters) -> Floats:
    """(Σ s)² / Σ s², where s is a cluster's share in a column's variation among the events."""
    events = model.events
    weights, codes, counts = model.weights[:events], clusters.codes[:events], np.zeros(len(columns))
    for k, column in enumerate(columns):
        x = model.centred(column)[:events]
        squares = np.bincount(codes, (weights * (x - x @ weights / weights.sum())) ** 2)
        if squares.max() > (CONSTANT * np.abs(column).max()) ** 2:
            squares = squares / squares.max()
            counts[k] = squares.sum() ** 2 / (squares @ squares)
    return counts
