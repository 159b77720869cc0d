"""ahaz's descriptions of a penalty and of a tuning method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyaft.api import common
from pyaft.data.arrays import choice, count, flag, number
from pyaft.results.arguments import keywords


@dataclass(frozen=True, eq=False)
class PenaltyControl:
    type: str
    alpha: Any = 1
    ada_wgt: Any = None
    a: float = 3.7
    nsteps: int = 1
    init_sol: Any = None
    c: float | None = None
    groups: Any = None
    group_weights: Any = None


@dataclass(frozen=True, eq=False)
class TuneControl:
    type: str
    nfolds: int = 5
    reps: int = 1
    foldid: Any = None
    trace: bool = False
    factor: Callable[[float], float] = np.log


@keywords()
def lasso_control(alpha: Any = 1, ada_wgt: Any = None) -> PenaltyControl:
    """The lasso, the elastic net or the adaptive lasso.

    `ada_wgt` is a weight for each column, or a function of ``(surv, X, weights)`` that gives them anew in each fold.
    When tuning, `alpha` may be a list.
    """
    common.alphas(alpha, several=True)
    return PenaltyControl("lasso", alpha, ada_wgt)


@keywords()
def sscad_control(a: float = 3.7, nsteps: int = 1, init_sol: Any = None, c: float | None = None) -> PenaltyControl:
    """Stepwise SCAD: equation (10).

    `init_sol` is the first estimate, on the original scale, or a function like `ada_wgt`; by default it is the
    unpenalized fit, or zero if n ≤ p. `c` is by default the mean of D's diagonal.
    """
    c = None if c is None else number(c, "c", 0, ends="(]")
    return PenaltyControl(
        "sscad", a=number(a, "a", 1, ends="(]"), nsteps=count(nsteps, "nsteps"), init_sol=init_sol, c=c
    )


@keywords()
def sg_control(groups: Any, alpha: Any = 0, group_weights: Any = None) -> PenaltyControl:
    """The sparse group lasso. `groups` is a label for each column, or ``"terms"``; α = 0 is the group lasso."""
    common.alphas(alpha, several=True)
    return PenaltyControl("sg", alpha, groups=groups, group_weights=group_weights)


@keywords(aliases={"rep": "reps"})
def cv_control(nfolds: int = 5, reps: int = 1, foldid: Any = None, trace: bool = False) -> TuneControl:
    """Cross-validation, repeated `reps` times on new random folds, or once on `foldid`. `trace` shows progress."""
    return TuneControl("cv", count(nfolds, "nfolds", 2), count(reps, "reps"), foldid, flag(trace, "trace"))


@keywords()
def bic_control(factor: Callable[[float], float] = np.log) -> TuneControl:
    """Gorst-Rasmussen and Scheike's BIC, in which each variable costs ``factor(Σ weights)``."""
    if not callable(factor):
        raise TypeError("factor must be a function of the number of rows, such as `lambda n: 2`.")
    return TuneControl("bic", factor=factor)


def as_penalty(penalty: Any) -> PenaltyControl:
    penalty = penalty() if penalty in (lasso_control, sscad_control) else penalty
    if isinstance(penalty, PenaltyControl):
        return penalty
    if penalty == "SG":
        raise ValueError("For the sparse group lasso, pass penalty=sg_control(groups).")
    return PenaltyControl(choice(penalty, "penalty, unless it comes from a *_control function,", ("lasso", "sscad")))


def as_tune(tune: Any) -> TuneControl:
    tune = tune() if tune in (cv_control, bic_control) else tune
    if isinstance(tune, TuneControl):
        return tune
    return TuneControl(choice(tune, "tune, unless it comes from a *_control function,", ("cv", "bic")))
