"""The arguments that the fitting functions share."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from types import SimpleNamespace
from typing import Any

import numpy as np

from pyaft.data.arrays import Floats, Ints, choice, count, flag, number
from pyaft.data.groups import Groups
from pyaft.data.reading import Rows
from pyaft.data.schema import Schema
from pyaft.path.problem import Grid
from pyaft.path.runs import Effort
from pyaft.penalties.base import Penalty
from pyaft.penalties.elastic_net import elastic_net
from pyaft.penalties.sparse_group import sparse_group
from pyaft.results.arguments import RefusedArgument, check_keys
from pyaft.results.fit import as_lambdas
from pyaft.solvers.base import Settings
from pyaft.solvers.registry import PUBLISHED

Arguments = SimpleNamespace  # an entry point's arguments, by name


class Fields(dict[str, Any]):
    """R's list: a dict whose entries are also attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


def rows(given: Arguments) -> Rows:
    return Rows(**{field.name: getattr(given, field.name, None) for field in fields(Rows)})


def alphas(alpha: Any, several: bool) -> list[float]:
    if np.ndim(alpha) == 0:
        return [number(alpha, "alpha", 0, 1)]
    if not several or not len(alpha):
        raise TypeError("alpha must be a single number in [0, 1]. Cross-validation also takes a list of them.")
    return [number(value, "alpha", 0, 1) for value in alpha]


def grid(lambda_: Any, size: Any, ratio: Any, ratio_name: str, default_ratio: float) -> Grid:
    """As in R, `lambda_` overrides the automatic grid's settings."""
    size, ratio = count(size, "nlambda"), number(default_ratio if ratio is None else ratio, ratio_name, 0, 1, "()")
    if lambda_ is None:
        return Grid(None, size, ratio)
    return Grid(-np.sort(-as_lambdas(lambda_, "lambda_")))


def effort(given: Arguments, verbose: Any = False) -> Effort:
    progress = None if given.progress is None else flag(given.progress, "progress")
    return Effort(given.n_jobs, True if verbose else progress)


def generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise TypeError(f"random_state must be a non-negative integer or a Generator; got {random_state!r}.") from None


def control_of(control: Any, kind: str, solver: Any, general: Sequence[str] = ()) -> dict[str, Any]:
    """`control`, checked against the settings that the model and the chosen solver have."""
    published = PUBLISHED.get(kind, {})
    choice(solver, "solver", ["auto", *published])
    if control is not None and not isinstance(control, Mapping):
        raise TypeError(f"control must be a dict; got {type(control).__name__}.")
    known = ["max_iter", *general, *(published[solver].options if solver != "auto" else ())]
    check_keys(control or {}, known, f'control, with solver="{solver}",')
    return dict(control or {})


def settings(
    given: Arguments,
    kind: str,
    default_tol: float,
    tightening: float,
    control: dict[str, Any],
    limit_name: str,
    budget: Any = None,
) -> Settings:
    """`tightening` is the factor, at most 1, that R's own tolerances ask for."""
    tol = default_tol if given.tol is None else number(given.tol, "tol", 0, 1, "()")
    if tightening < 1:
        tol = min(tol, max(default_tol * tightening, 1e-6 * default_tol))
    max_iter = control.pop("max_iter", None)
    if max_iter is not None and budget is not None:
        limit_name = 'control={"max_iter": ...}'
    solver = PUBLISHED.get(kind, {}).get(given.solver)
    seed = int(generator(given.random_state).integers(2**63)) if solver and solver.random else 0
    return Settings(
        tol,
        given.solver,
        None if max_iter is None else count(max_iter, "max_iter"),
        None if budget is None else count(budget, "maxit"),
        limit_name,
        solver.checked_options(control) if solver else {},
        seed,
    )


def named_groups(penalty: Any, groups: Any, weights: Any, schema: Schema, weights_name: str) -> Groups | None:
    if choice("EN" if penalty is None else penalty, "penalty", ("EN", "SG")) == "SG":
        return Groups(groups, weights, schema, weights_name)
    if groups is not None or weights is not None:
        raise ValueError(f'groups and {weights_name} need penalty="SG"; the elastic net has no groups.')
    return None


def net_or_groups(alpha: float, factors: Floats, groups: Groups | None, unpenalized: Ints) -> Penalty:
    if groups is None:
        return elastic_net(alpha, factors)
    if alpha == 1:
        raise ValueError(
            'With the "SG" penalty, alpha must be below 1, or the groups would count for nothing. '
            "alpha=0 is the group lasso."
        )
    return sparse_group(alpha, factors, groups.factor.codes, groups.weights, unpenalized)


def refuse_clash(given: Arguments, default_folds: int, folds: Sequence[Ints], fixed: bool) -> None:
    """Given folds override nfolds, as in R, but a number that contradicts them is a mistake."""
    if fixed and given.nfolds not in (default_folds, len(folds)):
        raise RefusedArgument(f"nfolds is {given.nfolds}, but {len(folds)} folds were given. Leave nfolds out.")


def bound(function: Callable[..., Any], args: tuple[Any, ...], options: dict[str, Any]) -> Arguments:
    """The arguments that `function` would see."""
    found = inspect.signature(function).bind(*args, **options)
    found.apply_defaults()
    return Arguments(**found.arguments.pop("options", {}), **found.arguments)
