"""The unpenalized Gehan estimate, with its variance and the reasons to doubt that."""

from dataclasses import dataclass, replace

import numpy as np

from pyaft._utils.arrays import Floats, Ints, Mask
from pyaft.aft.gehan import Gehan
from pyaft.aft.variance import sandwich
from pyaft.cox.basis import orthonormal_basis
from pyaft.data.study import Study
from pyaft.kernels.linalg.columns import DenseColumns
from pyaft.matrix.base import Execution
from pyaft.matrix.design import Design
from pyaft.models.clusters import Clusters
from pyaft.models.columns import predictor, read_columns, require_events
from pyaft.path.infinite import INVOLVED
from pyaft.path.monitor import Monitor
from pyaft.path.null_fit import LEAST_SHARE
from pyaft.path.unpenalized import limits_only
from pyaft.saving.state import saved
from pyaft.solvers.base import Goal, Point, Settings, Units
from pyaft.solvers.registry import default_solver

ADVICE = "Use penAFT_cv."
TIGHT_TOL, TIGHT_ROWS = 1e-8, 500  # a small study has coarser corners, and solving it more exactly costs little
LENGTHENED = 1e-6  # of the most that a direction lengthens any time: less is rounding
CONSTANT = 1e-6  # of a column's largest value: less variation among the events is rounding
LEAST_EVENTS = 5  # effective ones behind a column. A level that m events have, of many, has about m


@saved("GehanSolution")
@dataclass(frozen=True, eq=False)
class GehanSolution:
    """A column that was left out has NaN in `coef`, and zeros in `root`. The variance is `root @ root.T`.

    `eta` is (X − center) β for the study's rows. The `thin` columns vary among too few events. `jumps` says that ties
    among the residuals hold the estimate in place.
    """

    coef: Floats
    root: Floats
    infinite: Ints
    thin: Ints
    jumps: bool
    loss: float
    optimality: float
    converged: bool
    center: Floats
    eta: Floats


def solve(study: Study, labels: Ints, most_steps: int | None, threads: int) -> GehanSolution:
    """`labels` has each row's cluster."""
    model = Gehan(study.outcome)
    with study.naming_bad_values():
        design = Design(study.matrix, model.order, model.weights, True, execution=Execution(threads))
    require_events(len(design.center), model.events, ADVICE)
    if model.all_tied():
        raise ValueError("There is nothing to fit: all the times that are compared are equal.")
    columns = read_columns(study.matrix, model.order, design.center, design.execution, ADVICE)
    compared = np.bincount(model.strata, model.status)[model.strata] > 0
    values, kept, back = _basis(model, columns, design.center, compared)
    if not len(kept):
        raise ValueError("There is nothing to fit: every column is constant among the rows that are compared.")
    point = _minimized(model, values, most_steps, threads)
    coef, root = np.zeros(len(columns)), np.zeros((len(columns), len(kept)))
    coef[kept] = back[:, point.slots] @ point.values
    eta = predictor(study.matrix, design, columns, coef)
    residuals = model.y - eta[model.order]

    # In the limit of an infinite estimate, the rows that it lengthens lie below every event, and are in no pair.
    infinite, gone = _unbounded(model, values, back)
    seen = kept
    if gone.any():
        values, seen, back = _basis(model, columns[kept], design.center[kept], compared & ~gone)
        seen = kept[seen]
    clusters, jumps = Clusters.of(labels[model.order]), False
    if len(seen):
        found = sandwich(model, values, residuals, clusters, gone)
        root[seen, : len(seen)], jumps = back @ found.root, found.jumps
    thin = kept[_effective_events(model, columns, clusters)[kept] < LEAST_EVENTS]
    return GehanSolution(
        coef=np.where(np.isin(np.arange(len(coef)), kept), coef, np.nan),
        root=root,
        infinite=kept[infinite],
        thin=np.setdiff1d(thin, kept[infinite]),
        jumps=jumps,
        loss=point.loss,
        optimality=point.optimality,
        converged=bool(point.optimality <= Gehan.default_tol),
        center=design.center,
        eta=eta,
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
