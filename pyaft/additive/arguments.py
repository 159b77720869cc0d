"""Translates ahazpen's arguments."""

from dataclasses import replace

import numpy as np

from pyaft._utils.aliases import ColumnValues, Formula, GroupLabels, Numbers, Predictors, Response, Selection
from pyaft._utils.arrays import Ints, flag, number
from pyaft._utils.keywords import RefusedArgument
from pyaft._utils.messages import warn
from pyaft.additive.controls import NFOLDS, PenaltyChoice, PenaltyControl, TuneControl, as_control
from pyaft.additive.criteria import AdditiveScorer, Bic
from pyaft.additive.model import Additive
from pyaft.data.reading import Rows, read_study
from pyaft.data.study import Study
from pyaft.fitting.penalizing import ALPHA, Penalizing
from pyaft.fitting.solving import Solving, read_grid, size_limit
from pyaft.models import ModelSpec
from pyaft.path.problem import Grid, Problem
from pyaft.path.stopping import Stops
from pyaft.penalties.recipe import Request, Weighting
from pyaft.tuning.cross_validation import CrossValidation
from pyaft.tuning.tuned import Learner, Tuning

ADDITIVE = ModelSpec("additive")
THRESH, MAXIT, NLAMBDA, RATIOS = 1e-5, 100_000, 100, (0.05, 1e-4)  # R's defaults
LEAST_ALPHA = 1e-3  # what ridge's α counts as, for λmax
WIDEST_SPAN = 1e12  # of the times, beyond which D has few digits left


def read(surv: Formula | Response, X: Predictors | None, rows: Rows) -> Study:
    """As in R, the response comes first."""
    return read_study(surv, X, replace(rows, model=Additive.title), "X", response_first=True)


def grid(lambda_: Numbers | None = None, nlambda: int = NLAMBDA, lambda_minf: float | None = None) -> Grid:
    return read_grid(lambda_, nlambda, lambda_minf, "lambda_minf", RATIOS)


def penalizing(
    penalty: PenaltyChoice,
    alpha: Numbers | None = None,
    penalty_wgt: ColumnValues | None = None,
    groups: GroupLabels | None = None,
    group_weights: ColumnValues | None = None,
    unpenalized: Selection | None = None,
    concavity: Numbers | None = None,
) -> Penalizing:
    """From R's controls, or from the arguments that the other models have."""
    described = as_control(penalty)
    if not isinstance(described, PenaltyControl):
        named = described
    elif alpha is not None or groups is not None or group_weights is not None:
        raise RefusedArgument("This penalty is a control, which has its own alpha, groups and group_weights.")
    else:
        named, alpha = described.recipe, described.alpha
        groups, group_weights = described.groups, described.group_weights
    alpha, names = ALPHA if alpha is None else alpha, ("penalty_wgt", "group_weights")
    return Penalizing(named, alpha, penalty_wgt, groups, group_weights, unpenalized, concavity, names)


def tuning(method: TuneControl, early_stop: bool = False) -> Tuning:
    early_stop = flag(early_stop, "early_stop")
    if method.type == "bic":
        if early_stop:
            raise RefusedArgument("early_stop ends a cross-validation, and BIC is scored on the whole path.")
        return Bic(method.factor)
    return CrossValidation(
        scorer=AdditiveScorer(), nfolds=method.nfolds, default_nfolds=NFOLDS, reps=method.reps, early_stop=early_stop
    )


def learner(
    study: Study,
    penalizing: Penalizing,
    grid: Grid,
    solving: Solving,
    standardize: bool,
    keep: Selection | None = None,
    dfmax: int | None = None,
    pmax: int | None = None,
    tuning: Tuning | None = None,
) -> Learner:
    times, schema = study.outcome.surv.time, study.schema
    if times.max() > WIDEST_SPAN * (np.median(times) or np.inf):
        warn("The longest time is over 1e12 times the median, so D may lose most of its digits. Check the times.")
    control = solving.checked_control(ADDITIVE, ("thresh", "maxit"))
    tightening = np.sqrt(number(control.pop("thresh", THRESH), "thresh", 0, ends="(]") / THRESH)
    budget = control.pop("maxit", None)
    settings = solving.settings(
        ADDITIVE,
        control,
        limit_name='control={"maxit": ...}',
        tightening=tightening,
        budget=budget,
        default_budget=MAXIT,
    )
    dfmax, pmax = size_limit(dfmax, "dfmax"), size_limit(pmax, "pmax")
    if pmax is None and dfmax and grid.given is None:
        pmax = 2 * dfmax
    factors, kept = penalizing.column_factors(schema), schema.select(keep, "keep")
    factors[kept] = 0
    problems = []
    for weighting in penalizing.weightings(schema, factors, several=tuning is not None):
        ridge = weighting.alpha == 0 and weighting.grouping is None
        request = Request(
            recipe=penalizing.recipe, weighting=_as_in_ahaz(weighting, kept), least_l1=LEAST_ALPHA if ridge else 0.0
        )
        problem = Problem(
            model=ADDITIVE,
            penalty=request,
            settings=settings,
            grid=grid,
            standardize=flag(standardize, "standardize"),
            stops=Stops(dfmax, pmax, saturates=weighting.alpha == 1 and grid.given is None),
        )
        problems.append(problem)
    return Learner(problems, tuning)


def _as_in_ahaz(weighting: Weighting, kept: Ints) -> Weighting:
    """The ridge term has no factors, and so stays on the `kept` columns. They do leave their groups."""
    ridge = np.ones(len(weighting.factors))
    ridge[weighting.unpenalized] = 0
    unpenalized = weighting.unpenalized if weighting.grouping is None else np.union1d(kept, weighting.unpenalized)
    return replace(weighting, ridge_factors=ridge, unpenalized=unpenalized)
