"""R's glmnet, for the Cox model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyaft.api import common
from pyaft.api.common import Arguments
from pyaft.data.arrays import Floats, Ints, choice, count, flag, number, per_column
from pyaft.data.callbacks import call_back
from pyaft.data.design import Design
from pyaft.data.groups import Groups
from pyaft.data.messages import refuse_rows
from pyaft.data.reading import read_study
from pyaft.data.study import Study
from pyaft.models import ModelSpec
from pyaft.models.base import Model
from pyaft.path import folds, runs
from pyaft.path.problem import Problem
from pyaft.path.stopping import Stops
from pyaft.penalties.base import Penalty
from pyaft.results.arguments import RefusedArgument, keywords, parameters
from pyaft.results.cox import CoxFit, CoxScorer, CoxTuned
from pyaft.solvers.registry import refuse_unsupported

OTHER_FAMILIES = "it belongs to another family, and only Cox is fitted here"
REFUSED = {
    "intercept": "the Cox model has no intercept, as the baseline hazard absorbs it",
    "path": "relaxed fits use a line search, so they need no path of their own",
    "check_args": "relaxed fits are made in the same call, from the same data",
    **dict.fromkeys(["type_gaussian", "type_logistic", "type_multinomial", "standardize_response"], OTHER_FAMILIES),
}
THRESH, MAXIT, LEAST_ALPHA = 1e-7, 100_000, 1e-3
GAMMAS = (0, 0.25, 0.5, 0.75, 1)
MOVED_TO_CONTROL = ("thresh", "maxit", "dfmax", "pmax", "trace_it")


@keywords(REFUSED)
def glmnet(
    x: Any,
    y: Any = None,
    family: str = "cox",
    weights: Any = None,
    offset: Any = None,
    alpha: float = 1,
    nlambda: int = 100,
    lambda_min_ratio: float | None = None,
    lambda_: Any = None,
    standardize: bool = True,
    thresh: float = THRESH,
    dfmax: int | None = None,
    pmax: int | None = None,
    exclude: Any = None,
    penalty_factor: Any = None,
    lower_limits: Any = -np.inf,
    upper_limits: Any = np.inf,
    maxit: int | None = None,
    relax: bool = False,
    trace_it: int = 0,
    cox_ties: str = "breslow",
    control: Any = None,
    *,
    data: Any = None,
    strata: Any = None,
    penalty: str = "EN",
    groups: Any = None,
    group_weights: Any = None,
    unpenalized: Any = None,
    maxp: int | None = None,
    tol: float | None = None,
    solver: str = "auto",
    na_action: str | None = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> CoxFit:
    """Fit the penalized Cox model along a path: equation (6).

    Parameters
    ----------
    x : str, DataFrame or matrix
        A formula such as ``"Surv(time, status) ~ . + strata(centre)"``, or the predictors.
    y : Surv
        In the matrix form, the response.
    family : "cox"
    weights, offset, strata : array-like or str, optional
        One value for each row, or a column's name.
    alpha : float
        From 0 (ridge) to 1 (lasso).
    nlambda, lambda_min_ratio : int, float
        The automatic grid's size, and its last value over its first: 0.01 by default if n < p, or else 1e-4.
    lambda_ : array-like, optional
        Your own grid, which the deviance stops never cut. 0 gives coxph's estimate.
    standardize : bool
        Penalize the coefficients of columns scaled by their weighted standard deviation.
    thresh : float
        Below R's default, it tightens `tol` by the square root of the ratio.
    dfmax, pmax : int, optional
        End the path once the model has more than `dfmax` variables, or before more than `pmax` have ever entered.
    exclude : list or function, optional
        Columns to leave out, or a function of ``(x, y, weights)`` that picks them anew in each fold.
    penalty_factor : array-like, optional
        Rescaled to sum to the number of columns. 0 leaves a column unpenalized, and infinity excludes it.
    lower_limits, upper_limits : float or array-like
        Limits on the coefficients, which must allow 0.
    maxit : int, optional
        The most iterations over the whole path: 100,000 for the default solver.
    relax : bool
        Also refit each model of at most `maxp` variables (by default n − 3) without the penalty.
    trace_it : int
        1 is ``progress=True``.
    cox_ties : {"breslow", "efron"}
    control : dict, optional
        The deviance stops ``fdev``, ``devmax`` and ``mnlam``; ``max_iter`` for each λ; the solver's settings; and,
        as in glmnet 5, ``thresh``, ``maxit``, ``dfmax``, ``pmax`` and ``trace_it``.
    penalty : {"EN", "SG"}
        "SG" is the sparse group lasso, with `groups`, `group_weights`, and `alpha` below 1.
    tol : float, optional
        The largest KKT violation, as a share of λ: 1e-3 by default.
    solver : {"auto", "cd", "pgd", "fista", "lbfgsb", "svrg-mb", "2svrg", "hsvrg"}
    random_state : int or Generator, optional
        For the stochastic solvers.
    data, unpenalized, na_action, n_jobs, progress
        As in `penAFT`.

    Examples
    --------
    >>> y = pyaft.Surv([1, 1, 2, 2, 3, 4], [1, 1, 1, 0, 1, 0])
    >>> fit = pyaft.glmnet([1, 1, 0, 1, 1, 0], y, lambda_=0, cox_ties="efron")
    >>> print(f"{fit.coef(s=0)[0]:.6f}")
    0.845528
    """
    given = Arguments(**locals())
    (problem,) = _problems(given, several=False)
    return CoxFit.of(runs.fit(problem, common.effort(given, given.trace_it)))


@keywords(REFUSED, passes_to=glmnet)
def cv_glmnet(
    x: Any,
    y: Any = None,
    weights: Any = None,
    offset: Any = None,
    lambda_: Any = None,
    type_measure: str = "deviance",
    nfolds: int = 10,
    foldid: Any = None,
    alignment: str = "lambda",
    grouped: bool = True,
    keep: bool = False,
    parallel: bool | None = None,
    gamma: Any = None,
    relax: bool = False,
    trace_it: int = 0,
    *,
    id: Any = None,
    **options: Any,
) -> CoxTuned:
    """Cross-validate `glmnet`, whose arguments it also takes. `alpha` may be a list, tuned on the same folds.

    Parameters
    ----------
    type_measure : {"deviance", "C"}
    nfolds : int
        Random folds, balanced on events. The number of rows gives leave-one-out.
    foldid, id : array-like or str, optional
        Each row's fold; each row's subject, whose rows stay in one fold.
    alignment : {"lambda", "fraction"}
        Fit the folds at the same values of λ, or at the same fractions of their own λmax.
    grouped : bool
        Take a fold's deviance as that of all rows less that of its training rows, rather than from the fold alone.
    keep : bool
        Keep the out-of-fold linear predictors.
    parallel : bool, optional
        False is ``n_jobs=1``.
    gamma : list, optional
        With `relax`, the mixes to try: by default 0, 0.25, 0.5, 0.75 and 1.

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> cv = pyaft.cv_glmnet("Surv(time, status) ~ .", data=veteran, random_state=1)
    >>> cv.summary(s="lambda.min").index[0]
    'karno'
    """
    given = Arguments(**parameters(glmnet) | options | locals())
    measure = choice("deviance" if type_measure == "default" else type_measure, "type_measure", ("deviance", "C"))
    own_grids = choice(alignment, "alignment", ("lambda", "fraction")) == "fraction"
    if own_grids and lambda_ is not None:
        raise RefusedArgument('alignment="fraction" needs the automatic grid, so it cannot go with lambda_.')
    if gamma is not None and not relax:
        raise RefusedArgument("gamma mixes in the relaxed fit, so it needs relax=True.")
    if parallel is not None and not flag(parallel, "parallel"):
        given.n_jobs = given.n_jobs or 1
    offered = GAMMAS if gamma is None else np.atleast_1d(gamma).tolist()
    gammas = sorted({number(value, "gamma", 0, 1) for value in offered}) if relax else [1.0]
    problems = _problems(given, several=True)
    held = folds.make_folds(problems[0].study, nfolds, common.generator(given.random_state))
    common.refuse_clash(given, 10, held, foldid is not None)
    if max(map(len, held)) == 1 and (measure == "C" or not grouped):
        raise ValueError(
            'A fold of one row has no pairs: leave-one-out needs type_measure="deviance" and grouped=True.'
        )
    scorer = CoxScorer(
        measure, flag(grouped, "grouped"), given.cox_ties, tuple(sorted({*gammas, 1.0})), flag(keep, "keep")
    )
    results = runs.cross_validate(problems, held, scorer, common.effort(given, given.trace_it), own_grids)
    return CoxTuned.of(results, held, scorer, gammas)


def _problems(given: Arguments, several: bool) -> list[Problem]:
    if given.family != "cox":
        raise ValueError(f'family must be "cox", the only family here; got {given.family!r}.')
    model = ModelSpec("cox", {"ties": choice(given.cox_ties, "cox_ties", ("breslow", "efron"))})
    control = common.control_of(given.control, "cox", given.solver, (*MOVED_TO_CONTROL, "fdev", "devmax", "mnlam"))
    for name in control.keys() & MOVED_TO_CONTROL:
        if getattr(given, name) != parameters(glmnet)[name]:
            raise RefusedArgument(f"Give {name} as an argument or in control, not both.")
        setattr(given, name, control.pop(name))
    alphas, study = common.alphas(given.alpha, several), read_study(given.x, given.y, common.rows(given), "x")
    rows, columns = study.matrix.shape
    grid = common.grid(
        given.lambda_, given.nlambda, given.lambda_min_ratio, "lambda_min_ratio", 0.01 if rows < columns else 1e-4
    )
    stops = _stops(given, control, automatic=grid.given is None)
    tightening = np.sqrt(number(given.thresh, "thresh", 0, ends="(]") / THRESH)
    budget = MAXIT if given.maxit is None and given.solver == "auto" else given.maxit
    settings = common.settings(given, "cox", 1e-3, tightening, control, "maxit", budget)
    if given.maxp is not None and not given.relax:
        raise RefusedArgument("maxp limits the relaxed fits, so it needs relax=True.")
    most = (rows - 3 if given.maxp is None else count(given.maxp, "maxp", 0)) if flag(given.relax, "relax") else None
    recipe = _recipe(given, study)
    labels = recipe.groups.factor.levels if recipe.groups else None
    surv, standardize = study.outcome.surv, flag(given.standardize, "standardize")
    features = {
        "a group penalty": recipe.groups is not None,
        "Efron ties": given.cox_ties == "efron",
        "strata": surv.strata is not None,
        "start-stop data": surv.start is not None,
    }
    refuse_unsupported("cox", given.solver, features)
    return [
        Problem(study, model, recipe.at(alpha), standardize, settings, grid, stops, most, alpha, labels)
        for alpha in alphas
    ]


def _stops(given: Arguments, control: dict[str, Any], automatic: bool) -> Stops:
    """For Cox, glmnet stops at 100 times its `fdev`, and scales its `devmax` of 0.999 to 0.99."""
    gain = 100 * number(control.pop("fdev", 1e-5), "fdev", 0)
    devmax = number(control.pop("devmax", 0.999), "devmax", 0, 1, "(]")
    length = count(control.pop("mnlam", 5), "mnlam")
    dfmax, pmax = (
        None if limit is None else count(limit, name, 0)
        for name, limit in (("dfmax", given.dfmax), ("pmax", given.pmax))
    )
    if not automatic:
        return Stops(dfmax, pmax)
    pmax = 2 * dfmax + 20 if pmax is None and dfmax is not None else pmax
    return Stops(
        dfmax, pmax, None, None if devmax == 1 else devmax * 0.99 / 0.999, gain if length > 1 else None, length
    )


@dataclass(frozen=True)
class _Recipe:
    """glmnet's penalty. If `exclude` is a function, it is learned from each fit's own rows."""

    study: Study
    factors: Floats
    groups: Groups | None
    unpenalized: Ints
    lower: Floats | None
    upper: Floats | None
    exclude: Callable[..., Any] | Ints
    alpha: float = 1.0

    def at(self, alpha: float) -> Any:
        recipe = replace(self, alpha=alpha)
        return recipe if callable(self.exclude) else recipe.without(self.exclude)

    def __call__(self, model: Model, design: Design) -> Penalty:
        assert callable(self.exclude)
        picked = call_back(self.exclude, self.study, design.rows, ("x", "y", "weights"))
        return self.without(self.study.schema.select(picked, "The result of exclude"))

    def without(self, columns: Ints) -> Penalty:
        """As in glmnet, an excluded column counts as a factor of 1 when the factors are rescaled."""
        excluded = np.isinf(self.factors)
        excluded[columns] = True
        factors = np.where(excluded, 1, self.factors)
        factors = np.where(excluded, np.inf, factors * (len(factors) / (factors.sum() or 1)))
        penalty = common.net_or_groups(self.alpha, factors, self.groups, self.unpenalized)
        least = LEAST_ALPHA if self.alpha < LEAST_ALPHA and not self.groups else 0.0
        return replace(penalty, lower=self.lower, upper=self.upper, least_l1=least)


def _recipe(given: Arguments, study: Study) -> _Recipe:
    schema = study.schema
    factors = per_column(
        1 if given.penalty_factor is None else given.penalty_factor, schema.names, "penalty_factor", 0, False
    )
    free = schema.select(given.unpenalized, "unpenalized")
    exclude = given.exclude if callable(given.exclude) else schema.select(given.exclude, "exclude")
    if np.isinf(factors[free]).any() or (not callable(exclude) and np.isin(free, exclude).any()):
        raise ValueError("A column cannot be both unpenalized and excluded.")
    factors[free] = 0
    limits: list[Floats | None] = []
    for name, sign in (("lower_limits", -1), ("upper_limits", 1)):
        given_limit = getattr(given, name)
        if np.isscalar(given_limit) and given_limit == sign * np.inf:
            limits.append(None)
            continue
        limits.append(limit := per_column(given_limit, schema.names, name, finite=False))
        refuse_rows(
            sign * limit < 0, f"{name} excludes 0", "Lower limits must be ≤ 0, and upper ones ≥ 0.", unit="position"
        )
    groups = common.named_groups(given.penalty, given.groups, given.group_weights, schema, "group_weights")
    return _Recipe(study, factors, groups, free, limits[0], limits[1], exclude)
