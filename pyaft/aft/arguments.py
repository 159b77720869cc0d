"""Translates penAFT's arguments, for the Gehan model and for weighted least squares."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from pyaft._utils.aliases import ColumnValues, FoldPositions, GroupLabels, Numbers, Selection
from pyaft._utils.arrays import count, flag, number
from pyaft._utils.keywords import RefusedArgument, check_keys
from pyaft._utils.messages import warn
from pyaft.aft.scoring import ResidualScorer
from pyaft.data.study import Study
from pyaft.fitting.penalizing import GAMMA_HINT, Penalizing
from pyaft.fitting.solving import Solving, read_grid
from pyaft.models import ModelSpec
from pyaft.path.problem import Grid, Problem
from pyaft.penalties.recipe import Recipe, Request
from pyaft.solvers.base import Settings
from pyaft.solvers.registry import refuse_unsupported
from pyaft.tuning.cross_validation import CrossValidation
from pyaft.tuning.tuned import Learner

TOL_ABS, TOL_REL, NFOLDS, RATIO = 1e-8, 2.5e-4, 5, 0.1  # R's defaults
RIDGE_RATIO = 1e-4  # ridge needs a longer grid to get from a nearly null fit to a rich one


class WeightSet(TypedDict, total=False):
    w: ColumnValues | None
    v: ColumnValues | None


@dataclass(frozen=True)
class AdmmArguments:
    """The settings of R's own solver."""

    tol_abs: float
    tol_rel: float
    gamma: float
    max_iter: int | None


def penalizing(
    penalty: str | Recipe | None,
    alpha: Numbers,
    weight_set: WeightSet | None,
    groups: GroupLabels | None,
    unpenalized: Selection | None,
    concavity: Numbers | None,
) -> Penalizing:
    weight_set = {} if weight_set is None else weight_set
    if not isinstance(weight_set, Mapping):
        raise TypeError('weight_set must be a dict, as in {"w": ..., "v": ...}.')
    check_keys(weight_set, ("w", "v"), "weight_set")
    names = ('weight_set["w"]', 'weight_set["v"]')
    return Penalizing(penalty, alpha, weight_set.get("w"), groups, weight_set.get("v"), unpenalized, concavity, names)


def grid(lambda_: Numbers | None, nlambda: int, lambda_ratio_min: float | None) -> Grid:
    return read_grid(lambda_, nlambda, lambda_ratio_min, "lambda_ratio_min", (RATIO, RATIO))


def cross_validation(study: Study, nfolds: int, cv_index: FoldPositions | None, early_stop: bool) -> CrossValidation:
    if cv_index is not None and "foldid" in study.labels:
        raise RefusedArgument("Give cv_index or foldid, not both.")
    return CrossValidation(
        scorer=ResidualScorer(),
        nfolds=nfolds,
        default_nfolds=NFOLDS,
        positions=cv_index,
        early_stop=flag(early_stop, "early_stop"),
    )


def learner(
    model: ModelSpec,
    study: Study,
    penalizing: Penalizing,
    grid: Grid,
    solving: Solving,
    admm: AdmmArguments,
    standardize: bool,
    tuning: CrossValidation | None = None,
) -> Learner:
    settings = _settings(model, solving, admm, concave=penalizing.recipe.concavity_above is not None)
    factors = penalizing.column_factors(study.schema, finite=True)
    counted = study.outcome.weights[study.outcome.weights > 0]
    features = {"case weights": bool(np.ptp(counted)), "strata": study.outcome.surv.strata is not None}
    refuse_unsupported(model.kind, solving.solver, features)
    problems = []
    for weighting in penalizing.weightings(study.schema, factors, several=tuning is not None):
        ridge = weighting.alpha == 0 and weighting.grouping is None
        problem = Problem(
            model=model,
            penalty=Request(recipe=penalizing.recipe, weighting=weighting),
            settings=settings,
            grid=replace(grid, defaults=(RIDGE_RATIO, RIDGE_RATIO)) if ridge else grid,
            standardize=flag(standardize, "standardize"),
        )
        problems.append(problem)
    return Learner(problems, tuning)


def _settings(model: ModelSpec, solving: Solving, admm: AdmmArguments, concave: bool) -> Settings:
    """A `concave` penalty settles by the duality gap, so ADMM's own stop will not do for it."""
    control = solving.checked_control(model)
    limit_name = 'control={"max_iter": ...}' if "max_iter" in control else "admm_max_iter"
    tol_abs, tol_rel = number(admm.tol_abs, "tol_abs", 0), number(admm.tol_rel, "tol_rel", 0)
    gamma = number(admm.gamma, "gamma", 0)
    if admm.max_iter is not None:
        limits = {count(admm.max_iter, "admm_max_iter"), count(control.get("max_iter", admm.max_iter), "max_iter")}
        control["max_iter"] = min(limits)
        if len(limits) > 1:
            warn(f"admm_max_iter and control's max_iter are the same limit. The smaller, {min(limits)}, is used.")
    if solving.solver == "admm":
        own = {"tol_abs": tol_abs, "tol_rel": tol_rel, "gamma": gamma, "certify": concave or solving.tol is not None}
        return solving.settings(model, own | control, limit_name=limit_name)
    if gamma:
        raise RefusedArgument(f'gamma is a setting of solver="admm" for the Gehan model. {GAMMA_HINT}.')
    tightening = min(tol_abs / TOL_ABS, tol_rel / TOL_REL)
    return solving.settings(model, control, limit_name=limit_name, tightening=tightening)
