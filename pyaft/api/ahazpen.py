"""R's ahazpen: the penalized additive hazards model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyaft.api import common
from pyaft.api.common import Arguments
from pyaft.api.controls import PenaltyControl, TuneControl, as_penalty, as_tune
from pyaft.data.arrays import Floats, Ints, count, flag, number, per_column
from pyaft.data.callbacks import call_back
from pyaft.data.design import Design
from pyaft.data.groups import Groups
from pyaft.data.messages import warn
from pyaft.data.reading import read_study
from pyaft.data.study import Study
from pyaft.models import ModelSpec
from pyaft.models.additive import Additive
from pyaft.models.additive_sums import joint_estimate, marginal_sums
from pyaft.models.base import Model
from pyaft.path import folds, runs
from pyaft.path.problem import Problem
from pyaft.path.stopping import Stops
from pyaft.penalties.base import Penalty, lasso_part
from pyaft.penalties.elastic_net import elastic_net
from pyaft.penalties.scad import StepwiseScad
from pyaft.results.additive import AdditiveFit, AdditiveTuned, held_out_criterion
from pyaft.results.arguments import RefusedArgument, keywords, parameters

REFUSED = {
    "alpha": "as in R, it goes in penalty=lasso_control(alpha) or sg_control(groups, alpha)",
    "groups": "it goes in penalty=sg_control(groups)",
}
THRESH, MAXIT = 1e-5, 100_000


@keywords(REFUSED)
def ahazpen(
    surv: Any,
    X: Any = None,
    weights: Any = None,
    standardize: bool = True,
    penalty: Any = "lasso",
    nlambda: int = 100,
    dfmax: int | None = None,
    pmax: int | None = None,
    lambda_minf: float | None = None,
    lambda_: Any = None,
    penalty_wgt: Any = None,
    keep: Any = None,
    control: Any = None,
    *,
    data: Any = None,
    strata: Any = None,
    offset: Any = None,
    unpenalized: Any = None,
    tol: float | None = None,
    solver: str = "auto",
    na_action: str | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> AdditiveFit:
    """Fit the penalized additive hazards model along a path: equation (9).

    Parameters
    ----------
    surv : Surv or str
        The response, or a formula such as ``"Surv(time, status) ~ ."``. Times may be tied.
    X : DataFrame or matrix
        In the matrix form, the predictors.
    weights, strata, offset : array-like or str, optional
        One value for each row, or a column's name. An offset is a known part of the hazard.
    standardize : bool
        Penalize the coefficients of columns scaled by their weighted standard deviation.
    penalty : str or control
        ``"lasso"``, ``"sscad"``, or the result of `lasso_control`, `sscad_control` or `sg_control`.
    nlambda, lambda_minf : int, float
        The automatic grid's size, and its last value over its first: 0.05 by default if n < p, or else 1e-4.
    dfmax, pmax : int, optional
        End the path once the model has more than `dfmax` variables, or before more than `pmax` (by default twice
        `dfmax`) have ever entered.
    lambda_ : array-like, optional
        Your own grid.
    penalty_wgt : array-like, optional
        The lasso's factor for each column, not rescaled. Infinity excludes a column.
    keep, unpenalized : list, optional
        Columns without a lasso penalty; columns without any penalty.
    control : dict, optional
        ``thresh``, which tightens `tol` when below 1e-5; ``maxit`` for the whole path; ``max_iter`` for each λ.
    tol : float, optional
        The largest KKT violation, as a share of λ: 1e-3 by default.
    data, solver, na_action, n_jobs, progress
        As in `penAFT`. The only solver is "auto".

    Examples
    --------
    >>> sorlie = pyaft.datasets.load("sorlie")
    >>> fit = pyaft.ahazpen("Surv(time, status) ~ .", data=sorlie, dfmax=10)
    >>> fit.stop_reason
    'dfmax: the model has more than 10 variables'
    """
    given = Arguments(**locals())
    (problem,) = problems(read_study(surv, X, common.rows(given), "X", response_first=True), given, several=False)
    return AdditiveFit.of(runs.fit(problem, common.effort(given)))


@keywords(REFUSED, passes_to=ahazpen)
def tune_ahazpen(
    surv: Any,
    X: Any = None,
    weights: Any = None,
    standardize: bool = True,
    penalty: Any = "lasso",
    tune: Any = "cv",
    dfmax: int | None = None,
    lambda_: Any = None,
    *,
    nfolds: int | None = None,
    foldid: Any = None,
    id: Any = None,
    random_state: Any = None,
    **options: Any,
) -> AdditiveTuned:
    """Tune `ahazpen`, whose arguments it also takes.

    Parameters
    ----------
    tune : str or control
        ``"cv"``, ``"bic"``, or the result of `cv_control` or `bic_control`.
    nfolds, foldid : optional
        Short for the same in `cv_control`.
    id : array-like or str, optional
        Each row's subject, whose rows stay in one fold.
    random_state : int or Generator, optional

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> tuned = pyaft.tune_ahazpen("Surv(time, status) ~ .", data=veteran, tune="bic")
    >>> tuned.summary().index[0]
    'karno'
    """
    given = Arguments(**parameters(ahazpen) | options | locals())
    tune = merged_tune(given)
    return tuned(read_study(surv, X, common.rows(given), "X", response_first=True), given, tune)


def merged_tune(given: Arguments) -> TuneControl:
    """The tuning method, with `nfolds` and `foldid` wherever they were given. It leaves the latter in `given`."""
    tune = as_tune(given.tune)
    if tune.type == "bic" and (given.nfolds is not None or given.foldid is not None):
        raise RefusedArgument("BIC uses no folds, so it takes no nfolds or foldid.")
    if (given.foldid is not None and tune.foldid is not None) or (given.nfolds is not None and tune.nfolds != 5):
        raise RefusedArgument("Give nfolds and foldid directly or in cv_control, not both.")
    given.foldid = tune.foldid if given.foldid is None else given.foldid
    if given.foldid is not None and tune.reps > 1:
        raise RefusedArgument("foldid fixes the folds, so reps must be 1.")
    return tune if given.nfolds is None else replace(tune, nfolds=given.nfolds)


def tuned(study: Study, given: Arguments, tune: TuneControl) -> AdditiveTuned:
    each, effort = problems(study, given, several=True), common.effort(given, tune.trace)
    if tune.type == "bic":
        return AdditiveTuned.by_bic([runs.fit(problem, effort) for problem in each], tune.factor)
    rng = common.generator(given.random_state)
    repetitions = [folds.make_folds(study, tune.nfolds, rng) for _ in range(tune.reps)]
    common.refuse_clash(Arguments(nfolds=tune.nfolds), 5, repetitions[0], given.foldid is not None)
    if max(map(len, repetitions[0])) == 1:
        raise ValueError(
            "A fold of one row has no D or d of its own, so this model cannot leave one out. Lower nfolds."
        )
    held = [fold for repetition in repetitions for fold in repetition]
    return AdditiveTuned.of(runs.cross_validate(each, held, held_out_criterion, effort), repetitions)


def problems(study: Study, given: Arguments, several: bool) -> list[Problem]:
    described, schema, (rows, columns) = as_penalty(given.penalty), study.schema, study.matrix.shape
    times = study.outcome.surv.time
    if times.max() > 1e12 * (np.median(times) or np.inf):
        warn("The longest time is over 1e12 times the median, so D may lose most of its digits. Check the times.")
    control = common.control_of(given.control, "additive", given.solver, ("thresh", "maxit"))
    tightening = np.sqrt(number(control.pop("thresh", THRESH), "thresh", 0, ends="(]") / THRESH)
    budget = control.pop("maxit", MAXIT)
    settings = common.settings(given, "additive", 1e-3, tightening, control, 'control={"maxit": ...}', budget)
    grid = common.grid(given.lambda_, given.nlambda, given.lambda_minf, "lambda_minf", 0.05 if rows < columns else 1e-4)
    dfmax, pmax = (
        None if limit is None else count(limit, name, 0)
        for name, limit in (("dfmax", given.dfmax), ("pmax", given.pmax))
    )
    if pmax is None and dfmax and grid.given is None:
        pmax = 2 * dfmax
    factors = per_column(1 if given.penalty_wgt is None else given.penalty_wgt, schema.names, "penalty_wgt", 0, False)
    kept, free = schema.select(given.keep, "keep"), schema.select(given.unpenalized, "unpenalized")
    factors[kept] = factors[free] = 0
    groups = (
        Groups(described.groups, described.group_weights, schema, "group_weights") if described.type == "sg" else None
    )
    standardize, out = flag(given.standardize, "standardize"), []
    for alpha in common.alphas(described.alpha, several):
        saturates = alpha == 1 and grid.given is None and rows <= columns
        stops = Stops(dfmax, pmax, int(np.count_nonzero(study.outcome.weights)) - 1 if saturates else None)
        recipe = _Recipe(study, described, alpha, factors, groups, np.union1d(kept, free) if groups else free)
        labels = groups.factor.levels if groups else None
        out.append(
            Problem(study, ModelSpec("additive"), recipe, standardize, settings, grid, stops, None, alpha, labels)
        )
    return out


@dataclass(frozen=True)
class _Recipe:
    """ahaz's penalties, which depend on the rows through the columns' scales and the first estimates."""

    study: Study
    described: PenaltyControl
    alpha: float
    factors: Floats
    groups: Groups | None
    unpenalized: Ints

    def __call__(self, model: Model, design: Design) -> Penalty:
        assert isinstance(model, Additive)
        if self.described.type == "sscad":
            return self._scad(model, design)
        if self.groups:
            return common.net_or_groups(self.alpha, self.factors, self.groups, self.unpenalized)
        factors, ridge = self.factors, np.ones(len(self.factors))
        if self.described.ada_wgt is not None:
            adaptive = np.abs(self._vector(self.described.ada_wgt, design, "ada_wgt", finite=False)) * design.scale
            factors = np.where(factors == 0, 0, np.where(np.isinf(factors), 1, adaptive)) * factors
        ridge[self.unpenalized] = 0
        return replace(elastic_net(self.alpha, factors, ridge), least_l1=1e-3 if self.alpha == 0 else 0.0)

    def _vector(self, given: Any, design: Design, name: str, finite: bool = True) -> Floats:
        if callable(given):
            given = call_back(given, self.study, design.rows, ("surv", "X", "weights"))
        return per_column(given, self.study.schema.names, name, finite=finite)

    def _scad(self, model: Additive, design: Design) -> Penalty:
        described, columns = self.described, len(self.factors)
        if described.init_sol is not None:
            initial = self._vector(described.init_sol, design, "init_sol") * design.scale
        else:
            initial = joint_estimate(model, design) if len(design.rows) > columns else np.zeros(columns)
        c = described.c
        if c is None:
            c = float(marginal_sums(model, design)[0].mean()) if initial.any() or described.nsteps > 1 else 1.0
        return StepwiseScad(
            lasso_part(1, self.factors),
            np.zeros(columns),
            a=described.a,
            unit=c / model.total_weight,
            steps=described.nsteps,
            initial=initial,
        )
