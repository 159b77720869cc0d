"""A fitted path."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft._utils.aliases import Gamma, Lambda
from pyaft._utils.arrays import Floats, Ints, Mask, distinct, number
from pyaft._utils.lazy import alias
from pyaft._utils.messages import listing, plural, warn
from pyaft.data.response.outcome import Outcome
from pyaft.data.response.surv import Surv
from pyaft.data.schema import Schema
from pyaft.data.study import Study
from pyaft.matrix.base import Matrix
from pyaft.models import ModelSpec
from pyaft.path import runs
from pyaft.path.problem import Grid, Problem, Relax, as_lambdas
from pyaft.path.solutions import Path
from pyaft.penalties.base import Penalty
from pyaft.penalties.concave import Concave
from pyaft.penalties.convex import AdaptivePenalty
from pyaft.penalties.recipe import Request
from pyaft.reports.tables import captioned
from pyaft.results.chosen import Chosen
from pyaft.results.plotted_path import PlottedPath
from pyaft.results.training_data import GivenAgain
from pyaft.saving.penalties import UnknownPenalty
from pyaft.saving.state import Saved, saved
from pyaft.solvers.base import Settings

ROUNDING = 1e-9  # of a λ that was typed or computed again


@saved("PathFit")
@dataclass(eq=False, repr=False)
class PathFit(PlottedPath, Saved):
    """A model fitted along a grid of λ values.

    Attributes
    ----------
    lambda_, df : ndarray
        The grid, in decreasing order, and the number of nonzero coefficients at each value.
    beta : scipy.sparse.csc_matrix
        Columns × λ.
    optimality, converged, iterations : ndarray
        For each λ, the value that `tol` bounds, whether it was met, and the solver's steps.
    stop_reason : str
        Why the path ended.
    infinite : list
        The unpenalized columns that have no finite estimate, at any λ.
    concavity, curvature : float or None
        γ and ρ of MCP and SCAD.
    history : DataFrame
        The objective against the inner products and the seconds spent.
    """

    path: Path
    model: ModelSpec
    schema: Schema
    outcome: Outcome
    penalty: Penalty
    standardize: bool
    settings: Settings
    alpha: float
    dropped_rows: Ints
    group_labels: list[Any] | None = None
    relax: int | None = None
    matrix: Matrix | None = None
    sets: int = 0
    labels: pd.Index | None = None

    unsaved: ClassVar[tuple[str, ...]] = ("matrix", "labels")

    lambda_ = alias[Floats]("path.lambdas")
    beta = alias[sparse.csc_matrix]("path.coef")
    dim = alias[tuple[int, int]]("path.beta.shape")
    optimality = alias[Floats]("path.optimality")
    converged = alias[Mask]("path.converged")
    iterations = alias[Ints]("path.iterations")
    stop_reason = alias[str]("path.stop_reason")

    @classmethod
    def of(cls, fitted: runs.Fitted) -> Self:
        """Wrap what a `Job` has found. It is meant for extensions of the package.

        Parameters
        ----------
        fitted : Fitted
            What the job's learner gave.

        Returns
        -------
        PathFit
            The result that the fitting function gives.
        """
        problem, study = fitted.problem, fitted.study
        grouping = problem.penalty.weighting.grouping if isinstance(problem.penalty, Request) else None
        return cls(
            path=fitted.path,
            model=problem.model,
            schema=study.schema,
            outcome=study.outcome,
            penalty=fitted.penalty,
            standardize=problem.standardize,
            settings=problem.settings,
            alpha=problem.alpha,
            dropped_rows=study.dropped,
            group_labels=None if grouping is None else grouping.groups.levels,
            relax=None if problem.relax is None else problem.relax.limit(study),
            matrix=study.matrix,
            sets=0 if grouping is None else grouping.sets,
            labels=study.index,
        )

    @property
    def df(self) -> Ints:
        return np.diff(self.path.beta.indptr)

    @property
    def surv(self) -> Surv:
        """The response on the rows used."""
        return self.outcome.response()

    @property
    def offset(self) -> bool:
        """Whether the model has an offset."""
        return self.schema.has_offset or bool(self.schema.coding and self.schema.coding.offsets)

    @property
    def npasses(self) -> int:
        return int(self.path.iterations.sum())

    @property
    def infinite(self) -> list[Hashable]:
        return [] if self.path.infinite is None else self.schema.names[distinct(self.path.infinite.indices)].tolist()

    @property
    def concavity(self) -> float | None:
        return self.penalty.concavity if isinstance(self.penalty, Concave) else None

    @property
    def curvature(self) -> float | None:
        return self.penalty.curvature if isinstance(self.penalty, Concave) else None

    @property
    def history(self) -> pd.DataFrame:
        return pd.DataFrame(self.path.history, columns=["lambda", "objective", "inner_products", "seconds"])

    def choose(self, s: Lambda | None = None, gamma: Gamma | None = None, refit: GivenAgain | None = None) -> Chosen:
        if isinstance(s, str):
            raise ValueError(f"s={s!r} needs a cross-validation result. On a path, s is a value of λ.")
        single = s is not None and np.ndim(s) == 0
        lambdas = self.lambda_ if s is None else as_lambdas(s, "s")
        path = self.path if refit is None else self._refitted(lambdas, refit)
        below, above = lambdas < path.lambdas[-1] * (1 - ROUNDING), lambdas > path.lambdas[0] * (1 + ROUNDING)
        beyond = below | (above & self._starts_open())
        if beyond.any():
            warn(
                f"s={listing(lambdas[beyond])} is outside the fitted grid ({path.lambdas[-1]:.4g} to "
                f"{path.lambdas[0]:.4g}), so the nearest end is used. exact=True refits there."
            )
        weights = np.eye(len(lambdas)) if s is None and refit is None else path.interpolation(lambdas)
        parts, share = [(path, weights)], None
        if gamma is not None:
            if path.relaxed is None:
                raise ValueError("gamma mixes in the relaxed fit, so it needs a Cox fit with relax=True.")
            share = number(gamma, "gamma", 0, 1)
            parts = [(path, share * weights), (path.relaxed, (1 - share) * weights)]
        return Chosen.of(
            parts,
            spec=self.model,
            schema=self.schema,
            outcome=self.outcome,
            dropped_rows=self.dropped_rows,
            matrix=self.matrix,
            index=self.labels,
            lambdas=lambdas,
            single=single,
            gamma=share,
        )

    @property
    def _path_fit(self) -> Self:
        return self

    def _starts_open(self) -> bool:
        """Whether a larger λ than the first would give another model."""
        return not self.penalty.free[self.path.beta.indices[: self.df[0]]].all()

    def _refitted(self, lambdas: Floats, refit: GivenAgain) -> Path:
        if isinstance(self.penalty, UnknownPenalty):
            raise self.penalty.refusal()
        matrix = self.choose().training_matrix(*refit)
        study = Study(matrix, self.outcome, self.schema, np.arange(self.nobs), self.nobs)
        if self.penalty.settles:  # a local optimum depends on the way there
            lambdas = np.append(lambdas, self.lambda_[self.lambda_ > lambdas.min()])
        grid = Grid(np.unique(lambdas)[::-1])
        problem = Problem(
            model=self.model,
            penalty=self.penalty,
            settings=self.settings,
            grid=grid,
            standardize=self.standardize,
            relax=None if self.relax is None else Relax(self.relax),
        )
        path = runs.fit(problem, study, runs.RunOptions()).path
        if path.lambdas[-1] > lambdas.min():
            raise ValueError(f"The path cannot reach s={lambdas.min():.4g}; it ends by {path.stop_reason}.")
        # A fit that asks for relaxing but has no relaxed path is itself the relaxed one.
        return path.relaxed if path.relaxed is not None and self.path.relaxed is None else path

    def _describe(self) -> str:
        """The lines that open the `repr` of a fit, and of its cross-validation."""
        dropped = f" ({len(self.dropped_rows)} dropped as missing)" if len(self.dropped_rows) else ""
        infinite = f"\nNo finite estimate for {listing(self.infinite)}" if self.infinite else ""
        verdict = "All converged" if self.converged.all() else f"{np.sum(~self.converged)} did NOT converge"
        return (
            f"{self.model.type.title}, {penalty_name(self.penalty, self.alpha, bool(self.group_labels), self.sets)}\n"
            f"{plural(self.nobs, 'row')}{dropped}, {plural(self.nevent, 'event')}, "
            f"{plural(self.nvars, 'variable')}\n"
            f"{plural(len(self.lambda_), 'lambda value')} from {self.lambda_[0]:.4g} to {self.lambda_[-1]:.4g}, "
            f"with up to {self.df.max()} selected; {self.stop_reason}\n"
            f"{verdict} (worst optimality {self.optimality.max():.1e}){infinite}"
        )

    def _sizes(self) -> pd.DataFrame:
        return pd.DataFrame({"Df": self.df, "Lambda": self.lambda_})

    def __repr__(self) -> str:
        return self._describe()

    def _repr_html_(self) -> str:
        return captioned(self._sizes(), self._describe())._repr_html_()


def penalty_name(penalty: Penalty, alpha: float, grouped: bool, pathways: int) -> str:
    share = f"alpha = {alpha:g}"
    if isinstance(penalty, Concave):
        settings = f"concavity = {penalty.concavity:g}" + (f", {share}" if alpha < 1 else "")
        name = f"{'group ' if grouped else ''}{penalty.title} ({settings})"
    elif penalty.title:
        name = penalty.title + (f" ({share})" if isinstance(penalty, AdaptivePenalty) and alpha < 1 else "")
    elif not grouped and alpha in (0, 1):
        name = "lasso" if alpha else "ridge"
    else:
        name = f"{'sparse group lasso' if grouped else 'elastic net'} ({share})"
    return f"{name} on {plural(pathways, 'pathway')}" if pathways else name
