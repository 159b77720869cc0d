"""The settings that the fitting functions share: the grid, the effort and the solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyaft._utils.aliases import Control, Numbers, Seed
from pyaft._utils.arrays import choice, count, number
from pyaft._utils.keywords import check_keys
from pyaft._utils.seeds import generator
from pyaft.models import ModelSpec
from pyaft.path.problem import Grid, as_lambdas
from pyaft.solvers.base import Settings
from pyaft.solvers.registry import PUBLISHED

TIGHTEST = 1e-6  # of the default tol: the most that R's own tolerances can ask for


def read_grid(
    lambda_: Numbers | None, nlambda: int, ratio: float | None, ratio_name: str, defaults: tuple[float, float]
) -> Grid:
    """As in R, `lambda_` overrides the automatic grid's settings."""
    size, ratio = count(nlambda, "nlambda"), None if ratio is None else number(ratio, ratio_name, 0, 1, "()")
    given = None if lambda_ is None else -np.sort(-as_lambdas(lambda_, "lambda_"))
    return Grid(given, size, ratio, defaults, ratio_name)


def size_limit(limit: int | None, name: str) -> int | None:
    return None if limit is None else count(limit, name, 0)


@dataclass(frozen=True)
class Solving:
    """A call's arguments for the solver."""

    tol: float | None = None
    solver: str = "auto"
    control: Control | None = None
    random_state: Seed | None = None

    def checked_control(self, model: ModelSpec, general: Sequence[str] = ()) -> dict[str, Any]:
        """A copy of `control`, which may hold `max_iter`, the `general` settings and the chosen solver's."""
        published = PUBLISHED.get(model.kind, {})
        choice(self.solver, "solver", ["auto", *published])
        if self.control is not None and not isinstance(self.control, Mapping):
            raise TypeError(f"control must be a dict; got {type(self.control).__name__}.")
        known = ["max_iter", *general, *(published[self.solver].options if self.solver != "auto" else ())]
        check_keys(self.control or {}, known, f'control, with solver="{self.solver}",')
        return dict(self.control or {})

    def settings(
        self,
        model: ModelSpec,
        control: dict[str, Any],
        *,
        limit_name: str,
        tightening: float = 1,
        budget: int | None = None,
        default_budget: int | None = None,
    ) -> Settings:
        """`control` has lost its general settings. `tightening` is the factor that R's own tolerances ask for.

        A limit that the user gave, for each λ or as a `budget` for the path, lifts the other's default.
        """
        default = model.type.default_tol
        tol = default if self.tol is None else number(self.tol, "tol", 0, 1, "()")
        if tightening < 1:
            tol = min(tol, default * max(tightening, TIGHTEST))
        max_iter = control.pop("max_iter", None)
        budget = None if budget is None else count(budget, "maxit")
        if max_iter is None:
            max_iter, budget = budget, budget or default_budget
        elif budget is not None:
            limit_name += ' and control={"max_iter": ...}'
        elif default_budget is not None:
            limit_name = 'control={"max_iter": ...}'
        solver = PUBLISHED.get(model.kind, {}).get(self.solver)
        return Settings(
            tol=tol,
            solver=self.solver,
            max_iter=None if max_iter is None else count(max_iter, "max_iter"),
            budget=budget,
            limit_name=limit_name,
            control=solver.checked_options(control) if solver else {},
            seed=int(generator(self.random_state).integers(2**63)) if solver and solver.random else 0,
        )
