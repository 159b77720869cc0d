"""Translates glmnet's arguments."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pyaft._utils.aliases import ColumnValues, Numbers, Selection
from pyaft._utils.arrays import Floats, choice, count, flag, number
from pyaft._utils.keywords import RefusedArgument
from pyaft._utils.messages import refuse_rows
from pyaft.cox.descent import CoordinateDescent, Fista, Lbfgsb, ProximalGradient
from pyaft.cox.stochastic import DoublyStochastic, Hybrid, MiniBatch
from pyaft.data.schema import Schema
from pyaft.data.study import Study
from pyaft.data.tables.keys import per_column
from pyaft.fitting.penalizing import GAMMA_HINT, Penalizing
from pyaft.fitting.solving import Solving, read_grid, size_limit
from pyaft.models import ModelSpec
from pyaft.path.problem import Grid, Problem, Relax
from pyaft.path.stopping import Stops
from pyaft.penalties.recipe import Request
from pyaft.solvers.registry import PUBLISHED, refuse_unsupported
from pyaft.tuning.cross_validation import CrossValidation
from pyaft.tuning.tuned import Learner

Exclude = Selection | Callable[..., Selection] | None

# R's defaults.
THRESH, MAXIT, NFOLDS, RATIOS = 1e-7, 100_000, 10, (0.01, 1e-4)
GAMMAS = (0, 0.25, 0.5, 0.75, 1)
FDEV, DEVMAX, MNLAM = 1e-5, 0.999, 5
COX_FDEV, COX_DEVMAX = 100, 0.99  # for Cox, glmnet stops at this many times `fdev`, and takes DEVMAX to mean this
SPARE_PMAX = 20  # beyond twice dfmax
PUBLISHED["cox"] = {"cd": CoordinateDescent, "pgd": ProximalGradient, "fista": Fista, "lbfgsb": Lbfgsb}
PUBLISHED["cox"] |= {"svrg-mb": MiniBatch, "2svrg": DoublyStochastic, "hsvrg": Hybrid}
LEAST_ALPHA = 1e-3  # what α counts as at least, for λmax


@dataclass(frozen=True)
class Controls:
    """The arguments that glmnet 5 moved into `control`. Either place will do."""

    thresh: float = THRESH
    maxit: int | None = None
    dfmax: int | None = None
    pmax: int | None = None
    trace_it: int = 0

    def merged(self, solving: Solving, model: ModelSpec) -> "Controls":
        control = solving.checked_control(model, GENERAL)
        moved = {field.name: field.default for field in fields(self) if field.name in control}
        for name, default in moved.items():
            if getattr(self, name) != default:
                raise RefusedArgument(f"Give {name} as an argument or in control, not both.")
        return replace(self, **{name: control[name] for name in moved})


MOVED = [field.name for field in fields(Controls)]
GENERAL = [*MOVED, "fdev", "devmax", "mnlam"]


def model(family: str, ties: str) -> ModelSpec:
    if family != "cox":
        raise ValueError(f'family must be "cox", the only family here; got {family!r}.')
    return ModelSpec("cox", {"ties": choice(ties, "cox_ties", ("breslow", "efron"))})


def grid(lambda_: Numbers | None, nlambda: int, lambda_min_ratio: float | None) -> Grid:
    return read_grid(lambda_, nlambda, lambda_min_ratio, "lambda_min_ratio", RATIOS)


def relaxation(relax: bool, maxp: int | None) -> Relax | None:
    if maxp is not None and not relax:
        raise RefusedArgument("maxp limits the relaxed fits, so it needs relax=True.")
    return Relax(size_limit(maxp, "maxp")) if flag(relax, "relax") else None


def gammas(gamma: Numbers | None, relax: bool) -> tuple[float, ...]:
    """The mixes that cross-validation may choose."""
    if gamma is not None and not relax:
        raise RefusedArgument(f"gamma mixes in the relaxed fit, so it needs relax=True. {GAMMA_HINT}.")
    offered = GAMMAS if gamma is None else np.atleast_1d(np.asarray(gamma)).tolist()
    return tuple(sorted({number(value, "gamma", 0, 1) for value in offered})) if relax else (1.0,)


def learner(
    model: ModelSpec,
    study: Study,
    requests: list[Request],
    grid: Grid,
    solving: Solving,
    controls: Controls,
    relax: Relax | None,
    standardize: bool,
    tuning: CrossValidation | None = None,
) -> Learner:
    if study.outcome.surv.competing is not None:
        if solving.solver != "auto":
            raise ValueError(
                f'solver="{solving.solver}" cannot handle competing risks. The default, solver="auto", can.'
            )
        model = replace(model, kind="fine_gray")
    control = {name: value for name, value in solving.checked_control(model, GENERAL).items() if name not in MOVED}
    stops = _stops(controls, control, automatic=grid.given is None)
    settings = solving.settings(
        model,
        control,
        limit_name="maxit",
        tightening=np.sqrt(number(controls.thresh, "thresh", 0, ends="(]") / THRESH),
        budget=controls.maxit,
        default_budget=MAXIT if solving.solver == "auto" else None,
    )
    features = {
        "a group penalty": requests[0].weighting.grouping is not None,
        "Efron ties": model.options["ties"] == "efron",
        "strata": study.outcome.surv.strata is not None,
        "start-stop data": study.outcome.surv.start is not None,
    }
    refuse_unsupported(model.kind, solving.solver, features)
    standardize = flag(standardize, "standardize")
    problems = [
        Problem(
            model=model, penalty=each, settings=settings, grid=grid, standardize=standardize, stops=stops, relax=relax
        )
        for each in requests
    ]
    return Learner(problems, tuning)


def _stops(controls: Controls, control: dict[str, Any], automatic: bool) -> Stops:
    """It takes its own settings out of `control`."""
    gain = COX_FDEV * number(control.pop("fdev", FDEV), "fdev", 0)
    devmax = number(control.pop("devmax", DEVMAX), "devmax", 0, 1, "(]")
    length = count(control.pop("mnlam", MNLAM), "mnlam")
    dfmax, pmax = size_limit(controls.dfmax, "dfmax"), size_limit(controls.pmax, "pmax")
    if not automatic:
        return Stops(dfmax, pmax)
    return Stops(
        dfmax=dfmax,
        pmax=2 * dfmax + SPARE_PMAX if pmax is None and dfmax is not None else pmax,
        most_explained=None if devmax == 1 else devmax * COX_DEVMAX / DEVMAX,
        least_gain=gain if length > 1 else None,
        least_length=length,
    )


def requests(
    schema: Schema, penalizing: Penalizing, exclude: Exclude, lower: ColumnValues, upper: ColumnValues, several: bool
) -> list[Request]:
    factors = penalizing.column_factors(schema)
    if not callable(exclude):
        factors[schema.select(exclude, "exclude")] = np.inf
    weightings = penalizing.weightings(schema, factors, several)
    if np.isinf(factors[weightings[0].unpenalized]).any():
        raise ValueError("A column cannot be both unpenalized and excluded.")
    lowest, highest = _limits(lower, schema, "lower_limits", sign=-1), _limits(upper, schema, "upper_limits", sign=1)
    return [
        Request(
            recipe=penalizing.recipe,
            weighting=weighting,
            exclude=exclude if callable(exclude) else None,
            rescaled=True,
            lower=lowest,
            upper=highest,
            least_l1=LEAST_ALPHA if weighting.alpha < LEAST_ALPHA and weighting.grouping is None else 0.0,
        )
        for weighting in weightings
    ]


def _limits(given: ColumnValues, schema: Schema, name: str, sign: int) -> Floats | None:
    if np.isscalar(given) and given == sign * np.inf:
        return None
    limits = per_column(schema.completed(given, name, sign * np.inf), schema.names, name, finite=False)
    refuse_rows(
        sign * limits < 0, f"{name} excludes 0", "Lower limits must be ≤ 0, and upper ones ≥ 0.", unit="position"
    )
    return limits
