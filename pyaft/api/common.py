"""The arguments that the fitting functions share."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from pyaft.data.arrays import Floats, Ints, as_floats, as_series, by_name, check_length, choice, count, flag, number
from pyaft.data.factors import Factor, as_factor
from pyaft.data.frames import is_frame
from pyaft.data.messages import listing, refuse_rows
from pyaft.data.schema import Schema
from pyaft.data.study import Study, from_formula, from_matrix
from pyaft.data.surv import as_surv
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
ROLES = ("weights", "offset", "strata", "foldid", "id")


class Fields(dict[str, Any]):
    """R's list: a dict whose entries are also attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


def read_study(first: Any, second: Any, given: Arguments, matrix_name: str, response_first: bool = False) -> Study:
    """From a formula and its frame, or from a matrix and its response."""
    roles, data = {role: getattr(given, role, None) for role in ROLES}, given.data
    if isinstance(first, str):
        if data is None and (is_frame(second) or isinstance(second, dict)):
            data, second = second, None
        if second is not None:
            raise TypeError("A formula holds the response and the columns. Pass only data= with it.")
        return from_formula(first, data, roles, given.na_action)
    if data is not None:
        raise TypeError(f'data= goes with a formula such as "Surv(time, status) ~ .", not with {matrix_name}.')
    if first is None or second is None:
        raise TypeError(f"Pass {matrix_name} and the response, or a formula and data=.")
    response, x = (first, second) if response_first else (second, first)
    return from_matrix(x, as_surv(response, "surv" if response_first else "y"), roles, given.na_action, matrix_name)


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


class Groups:
    """The groups of a sparse group penalty, in the order of their sorted labels."""

    def __init__(self, groups: Any, weights: Any, schema: Schema, weights_name: str) -> None:
        if groups is None:
            raise ValueError('penalty="SG" needs groups: a label for each column, or "terms" with a formula.')
        if isinstance(groups, str):
            choice(groups, "groups, as a word,", ["terms"])
            if schema.coding is None:
                raise ValueError('groups="terms" needs a formula or a DataFrame.')
            groups = schema.terms.to_numpy()
        groups = pd.Series(groups) if isinstance(groups, dict) else as_series(groups, "groups")
        if not pd.api.types.is_integer_dtype(groups.index):
            groups = _by_column_or_term(groups, schema)
        check_length(groups, len(schema.names), "groups", "columns")
        self.factor: Factor = as_factor(groups).compact()
        refuse_rows(self.factor.codes < 0, "groups is missing", unit="position")
        if isinstance(weights, dict | pd.Series) and not isinstance(getattr(weights, "index", None), pd.RangeIndex):
            weights = by_name(pd.Series(weights), pd.Index(self.factor.levels), weights_name)
        self.weights = np.ones(len(self.factor.levels)) if weights is None else as_floats(weights, weights_name)
        check_length(self.weights, len(self.factor.levels), weights_name, "groups")
        bad = ~(self.weights >= 0) | np.isinf(self.weights)
        refuse_rows(bad, f"{weights_name} is negative or not finite", "It must be non-negative.", unit="position")


def _by_column_or_term(groups: pd.Series, schema: Schema) -> pd.Series:
    labels = pd.Series(None, schema.names, dtype=object)
    if groups.index.isin(schema.names).all():
        labels[groups.index] = groups
    else:
        for name, label in groups.items():
            labels.iloc[schema.select(name, "groups")] = label
    if labels.isna().any():
        raise ValueError(f"groups has no label for column {listing(list(labels.index[labels.isna()]))}.")
    return labels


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


def call_back(function: Callable[..., Any], study: Study, rows: Ints, names: tuple[str, str, str]) -> Any:
    """Call a user's function on some rows, with as many of the arguments `names` as it takes."""
    rows = np.sort(rows)
    outcome, x = study.outcome[rows], study.for_callback(rows)
    values = {name: {"x": x, "X": x, "weights": outcome.weights}.get(name, outcome.surv) for name in names}
    taken = inspect.signature(function).parameters.values()
    named = [p.name for p in taken if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    if any(p.kind == p.VAR_POSITIONAL for p in taken):
        return function(*values.values())
    if any(p.kind == p.VAR_KEYWORD for p in taken) and set(named) <= set(names):
        return function(**values)
    if set(named) <= set(names):
        return function(**{name: values[name] for name in named})
    return function(*list(values.values())[: len(named)])
