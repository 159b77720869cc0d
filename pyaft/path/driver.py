"""The path driver: a problem bound to its rows, from which walks start."""

from time import perf_counter

import numpy as np

from pyaft.data.arrays import Floats, Ints, Mask
from pyaft.data.design import Design
from pyaft.data.matrix import Pace
from pyaft.data.resources import require_memory
from pyaft.kernels.columns import DenseColumns
from pyaft.kernels.penalty import Blocks
from pyaft.path.covariance import CovarianceRows
from pyaft.path.monitor import Monitor
from pyaft.path.problem import Problem
from pyaft.path.stopping import NO_STOPS, Stops
from pyaft.path.walk import Walk
from pyaft.path.working_set import WorkingSet
from pyaft.penalties.base import Penalty
from pyaft.solvers.base import Goal, Point, Settings, Solver
from pyaft.solvers.registry import PUBLISHED, default_solver
from pyaft.solvers.smooth import TALL

LEAST_SHARE = 1e-4  # of the lasso's λmax: what λ counts as at least
NEGLIGIBLE = 1e-6  # of the largest gradient that the residuals could give


class Driver:
    """A problem on some of its rows, with its null fit: the unpenalized columns alone.

    Every λ of at least `null_lambda` has the null fit as its solution.
    """

    def __init__(self, problem: Problem, rows: Ints | None, threads: int, monitor: Monitor) -> None:
        self.problem, self.settings, self.monitor, self.started = problem, problem.settings, monitor, perf_counter()
        study = problem.study
        self.model = model = problem.model(study.outcome if rows is None else study.outcome[rows])
        self.published = PUBLISHED.get(problem.model.kind, {}).get(self.settings.solver)
        if self.published:
            self.published.check_size(model)
        with study.naming_bad_values():
            self.design = design = Design(
                study.matrix,
                model.order if rows is None else rows[model.order],
                model.outcome.weights,
                problem.standardize,
                model.ddof,
                Pace(threads, monitor.poll),
            )
        self.penalty = problem.penalty if isinstance(problem.penalty, Penalty) else problem.penalty(model, design)
        self.blocks = self.penalty.blocks(design.spread > 0, design.scale)
        self.leaders = self.blocks.members[self.blocks.bounds[:-1]]
        self.free = self.penalty.free[self.leaders]
        self.working = WorkingSet(design, self.blocks)
        self.solver: Solver = default_solver(model)(model, self.working.columns, self.settings, monitor.poll)
        self._fit_null()

    def _fit_null(self) -> None:
        loss = self.model.loss()
        self.null_loss, residual = loss(np.zeros(loss.rows))
        self.null = Point(np.inf, np.zeros(0, np.intc), np.zeros(0), 0.0, self.null_loss, 0.0, 0, residual)
        self.null_gradient = self.design.gradients([residual])[0]
        tall = loss.quadratic and loss.rows >= max(TALL * len(self.null_gradient), 5000) and not self.working.is_sparse
        self.covariance = CovarianceRows(loss, self.working, self.null_gradient) if tall else None
        members, spread = self.blocks.members, self.design.spread
        negligible = NEGLIGIBLE * (np.abs(residual).sum() + 1e-3 * self.model.residual_size)  # at unit spread
        self.steepest = (
            max(np.abs(self.null_gradient[members]).max(initial=0), negligible * spread[members].max(initial=0)) or 1.0
        )
        if self.free.any():
            self.null, self.null_gradient = self.fit_alone(self.free.copy(), self.steepest)
        self.null_scores = self.blocks.entries(self.null_gradient)
        self.null_lambda = float(self.null_scores[~self.free].max(initial=0))
        penalized = members[~self.penalty.free[members]]
        # With nothing left for the penalized columns to explain, their gradients are rounding, and set no scale.
        self.explained_already = bool(np.all(np.abs(self.null_gradient[penalized]) <= negligible * spread[penalized]))
        self.least_lam = LEAST_SHARE * min(
            np.inf if self.explained_already else self._lasso_lambda(penalized), self.steepest
        )

    def fit_alone(self, wanted: Mask, lam: float) -> tuple[Point, Floats]:
        """A tight fit on just the wanted blocks, and every column's gradient there."""
        self.hold(wanted, self.blocks)
        tol = max(self.settings.tol * self.solver.null_share, 1e-13)
        point = self.solver.solve(Goal(lam, tol, LEAST_SHARE * self.steepest, self.steepest, self.solver.default_limit))
        return point, self.design.gradients(self.solver.residuals([point]))[0]

    def _lasso_lambda(self, penalized: Ints) -> float:
        if self.penalty.group is not None:
            return self.null_lambda or np.inf
        return float(np.max(np.abs(self.null_gradient[penalized]) / (self.penalty.l1 + self.penalty.l2)[penalized]))

    def go_serial(self) -> None:
        """Leave the other cores to the folds."""
        self.design.pace.threads = 1
        if isinstance(self.working.columns, DenseColumns):
            self.working.columns.threads = 1

    def hold(self, wanted: Mask, blocks: Blocks) -> None:
        self.working.hold(wanted)
        self.solver.offer(self.working.penalty(blocks))

    def walk(self, lambdas: Floats, stops: Stops, penalty: Penalty) -> Walk:
        """Solve from the null fit down."""
        dense = int(np.isinf(self.null_scores).sum())
        require_memory(
            50.0 * dense * len(lambdas),  # as points, as a sparse matrix, and on the way between them
            f"A path of {len(lambdas):,} solutions with {dense:,} nonzeros each",
            "Use a larger alpha or fewer values of λ, or screen the columns first.",
        )
        if self.published and self.blocks.size:
            self.solver = self.published(self.model, self.working.columns, self.settings, self.monitor.poll)
        walk = Walk(self, lambdas, stops, penalty, self.settings, self.monitor)
        walk.run()
        return walk

    def probe(self, lam: float) -> Point:
        """One λ near the null fit, solved tightly enough to tell whether anything enters."""
        walk = Walk(self, np.array([lam]), NO_STOPS, self.penalty, Settings(1e-8, max_iter=3000), Monitor())
        walk.run()
        return walk.points[0]
