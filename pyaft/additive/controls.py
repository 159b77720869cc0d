"""ahaz's descriptions of a penalty and of a tuning method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from pyaft._utils.aliases import ColumnValues, GroupLabels, Numbers, RowValues
from pyaft._utils.arrays import choice, count, flag, number
from pyaft._utils.keywords import RefusedArgument, keywords
from pyaft.additive.stepwise_scad import ScadSteps
from pyaft.fitting.penalizing import PenaltyName, alphas
from pyaft.penalties import NAMED, ElasticNet, Recipe, SparseGroup
from pyaft.penalties.recipe import Learned
from pyaft.saving.state import saved

NFOLDS = 5


@saved("PenaltyControl")
@dataclass(frozen=True, eq=False)
class PenaltyControl:
    type: str
    alpha: Numbers = 1
    ada_wgt: Learned | None = None
    a: float = 3.7
    nsteps: int = 1
    init_sol: Learned | None = None
    c: float | None = None
    groups: GroupLabels | None = None
    group_weights: ColumnValues | None = None

    @property
    def recipe(self) -> Recipe:
        if self.type == "sscad":
            return ScadSteps(self.a, self.nsteps, self.init_sol, self.c)
        return SparseGroup() if self.type == "sg" else ElasticNet(self.ada_wgt)


@saved("TuneControl")
@dataclass(frozen=True, eq=False)
class TuneControl:
    type: str
    nfolds: int = NFOLDS
    reps: int = 1
    foldid: RowValues | None = None
    trace: bool = False
    factor: Callable[[float], float] = np.log


@keywords()
def lasso_control(alpha: Numbers = 1, ada_wgt: Learned | None = None) -> PenaltyControl:
    """The lasso, the elastic net or the adaptive lasso, for `ahazpen`.

    Parameters
    ----------
    alpha : float or list
        From 0 (ridge) to 1 (lasso). When tuning, it may be a list.
    ada_wgt : array-like or function, optional
        A weight for each column, or a function of ``(surv, X, weights)`` that gives them anew in each fold.

    Returns
    -------
    PenaltyControl
        It goes in the `penalty` argument of `ahazpen`, `tune_ahazpen` or `ahazisis`.
    """
    alphas(alpha, several=True)
    return PenaltyControl("lasso", alpha, ada_wgt)


@keywords()
def sscad_control(
    a: float = 3.7, nsteps: int = 1, init_sol: Learned | None = None, c: float | None = None
) -> PenaltyControl:
    """The stepwise SCAD penalty, for `ahazpen`: a lasso whose weights fall where an earlier estimate is large.

    Parameters
    ----------
    a : float
        The concavity, γ. The larger, the nearer the lasso.
    nsteps : int
        How often the weights are taken from the last estimate.
    init_sol : array-like or function, optional
        The first estimate, on the original scale, or a function like `ada_wgt`. By default it is the unpenalized fit,
        or zero if n ≤ p.
    c : float, optional
        What the estimate is multiplied by: by default the mean of D's diagonal.

    Returns
    -------
    PenaltyControl
        It goes in the `penalty` argument of `ahazpen`, `tune_ahazpen` or `ahazisis`.
    """
    c = None if c is None else number(c, "c", 0, ends="(]")
    return PenaltyControl(
        "sscad", a=number(a, "a", 1, ends="(]"), nsteps=count(nsteps, "nsteps"), init_sol=init_sol, c=c
    )


@keywords()
def sg_control(groups: GroupLabels, alpha: Numbers = 0, group_weights: ColumnValues | None = None) -> PenaltyControl:
    """The sparse group lasso, for `ahazpen`.

    Parameters
    ----------
    alpha : float or list
        The lasso's share, below 1. 0 is the group lasso.
    groups, group_weights
        As in `glmnet`.

    Returns
    -------
    PenaltyControl
        It goes in the `penalty` argument of `ahazpen`, `tune_ahazpen` or `ahazisis`.
    """
    alphas(alpha, several=True)
    return PenaltyControl("sg", alpha, groups=groups, group_weights=group_weights)


@keywords(aliases={"rep": "reps"})
def cv_control(
    nfolds: int = NFOLDS, reps: int = 1, foldid: RowValues | None = None, trace: bool = False
) -> TuneControl:
    """Cross-validation, for `tune_ahazpen`.

    Parameters
    ----------
    nfolds : int
        Random folds, balanced on events.
    reps : int
        How often the random folds are drawn.
    foldid : array-like or str, optional
        Each row's fold, in place of random ones.
    trace : bool
        Show progress.

    Returns
    -------
    TuneControl
        It goes in the `tune` argument of `tune_ahazpen` or `ahazisis`.
    """
    return TuneControl("cv", count(nfolds, "nfolds", 2), count(reps, "reps"), foldid, flag(trace, "trace"))


@keywords()
def bic_control(factor: Callable[[float], float] = np.log) -> TuneControl:
    """Gorst-Rasmussen and Scheike's BIC, for `tune_ahazpen`.

    Parameters
    ----------
    factor : function
        Each variable costs ``factor(Σ weights)``.

    Returns
    -------
    TuneControl
        It goes in the `tune` argument of `tune_ahazpen` or `ahazisis`.
    """
    if not callable(factor):
        raise TypeError("factor must be a function of the number of rows, such as `lambda n: 2`.")
    return TuneControl("bic", factor=factor)


PenaltyChoice: TypeAlias = Literal["sscad"] | PenaltyName | PenaltyControl | Recipe | Callable[[], PenaltyControl]
TuneChoice: TypeAlias = Literal["cv", "bic"] | TuneControl | Callable[[], TuneControl]


def as_control(penalty: PenaltyChoice) -> PenaltyControl | Recipe | str:
    """R's ways of giving a control as that control. The other models' penalties stay as they are."""
    if callable(penalty) and penalty in (lasso_control, sscad_control):
        return penalty()
    if isinstance(penalty, PenaltyControl | Recipe):
        return penalty
    name = choice(penalty, "penalty, unless it comes from a *_control function,", ("sscad", *NAMED))
    return sscad_control() if name == "sscad" else name


def merged_tune(tune: TuneChoice, nfolds: int | None, foldid: RowValues | None) -> TuneControl:
    """The tuning method, with `nfolds` and `foldid` wherever they were given."""
    if callable(tune) and tune in (cv_control, bic_control):
        tune = tune()
    if not isinstance(tune, TuneControl):
        tune = TuneControl(choice(tune, "tune, unless it comes from a *_control function,", ("cv", "bic")))
    if tune.type == "bic" and (nfolds is not None or foldid is not None):
        raise RefusedArgument("BIC uses no folds, so it takes no nfolds or foldid.")
    if (foldid is not None and tune.foldid is not None) or (nfolds is not None and tune.nfolds != NFOLDS):
        raise RefusedArgument("Give nfolds and foldid directly or in cv_control, not both.")
    foldid = tune.foldid if foldid is None else foldid
    if foldid is not None and tune.reps > 1:
        raise RefusedArgument("foldid fixes the folds, so reps must be 1.")
    return replace(tune, nfolds=tune.nfolds if nfolds is None else nfolds, foldid=foldid)
