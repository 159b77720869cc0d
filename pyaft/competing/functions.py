"""Competing risks: cmprsk's crr, and the cumulative incidence from cause-specific Cox fits."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import TypeAlias, TypeVar

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Formula, NaAction, Numbers, Predictions, Predictors, Response, RowValues, Rule, Table
from pyaft._utils.arrays import Floats, as_times
from pyaft._utils.keywords import RefusedArgument, keywords
from pyaft._utils.messages import listing, plural, warn
from pyaft.competing.cause_specific import combined
from pyaft.competing.crr_fit import CrrFit
from pyaft.cox.coxph_fit import CoxphFit
from pyaft.cox.fits import CoxFit, CoxTuned
from pyaft.data.reading import Rows, read_study, response_and_rows
from pyaft.data.response.surv import Surv
from pyaft.data.subjects import is_robust
from pyaft.data.tables.labels import kept_positions
from pyaft.fitting.job import Job, entry_point
from pyaft.fitting.unpenalized import Unpenalized
from pyaft.models import ModelSpec
from pyaft.path.runs import RunOptions
from pyaft.results.curves import SurvivalCurves

Cause = TypeVar("Cause", bound=Hashable)
CauseFit: TypeAlias = CoxphFit | CoxFit | CoxTuned
SAME_TIME = 1e-6  # relative; each fit has merged its own nearly equal times
IN_THE_RESPONSE = "it goes in the response, as in crr(X, Crisk(time, status, failcode=2))"
REFUSED = {
    **dict.fromkeys(["ftime", "fstatus", "failcode", "cencode", "cov1"], IN_THE_RESPONSE),
    **dict.fromkeys(["cov2", "tf"], "there are no effects that change with time"),
    "cengroup": "strata() gives each group its own censoring curve, and its own baseline with it",
    "subset": "choose the rows first, as in data=frame[mask]",
    "init": "the fit starts from 0 and finds the maximum from there. For a fixed effect, use an offset",
    "gtol": "the tolerance is fixed, and tighter than R's",
    **dict.fromkeys(["variance", "robust"], "the variance is always the sandwich, which costs little"),
    "ties": "ties are always Breslow's, as in cmprsk",
    **dict.fromkeys(["alpha", "lambda", "lambda_", "penalty"], "it has no penalty. Use glmnet"),
}


@entry_point(REFUSED, {"maxiter": "iter_max"})
def crr(
    formula: Formula | Predictors,
    data: Table | Response | None = None,
    weights: RowValues | None = None,
    *,
    id: RowValues | None = None,
    cluster: RowValues | None = None,
    strata: RowValues | None = None,
    offset: RowValues | None = None,
    na_action: NaAction | None = None,
    iter_max: int = 100,
    n_jobs: int | None = None,
) -> Job[CrrFit]:
    """Fit the Fine–Gray model without a penalty, with standard errors: ``crr(formula, data)`` or ``crr(X, y)``.

    The response is a `Crisk`. The p-values are too small for variables that were selected on the same rows.

    Parameters
    ----------
    formula : str, DataFrame or matrix
        A formula such as ``"Crisk(time, status) ~ age + sex"``, or the predictors.
    data : DataFrame or Crisk
        The formula's table or, after the predictors, the response.
    weights : array-like or str, optional
        Sampling weights: only their ratios matter. For counts, repeat the rows.
    strata : array-like or str, optional
        Or ``strata()``. Each stratum has its own baseline, and its own censoring curve.
    id, n_jobs
        As in `aftsrr`.
    cluster, offset, na_action, iter_max
        As in `coxph`.

    Returns
    -------
    CrrFit
        Its `summary` has the subdistribution hazard ratios with their confidence intervals and p-values. It also has
        `coef`, `vcov`, `confint`, `tests`, `predict`, `survfit` and `plot_coefficients`.

    Examples
    --------
    >>> fit = pyaft.crr("Crisk(time, status) ~ age + sex", data=pyaft.datasets.load("mgus2"))
    >>> fit.summary()["subdistribution_hazard_ratio"].round(3).tolist()
    [0.983, 0.771]
    """
    roles = Rows(weights=weights, offset=offset, strata=strata, id=id, cluster=cluster, na_action=na_action)
    y, roles = response_and_rows("crr", formula, data, roles)
    if y is not None and not isinstance(y, Surv):
        raise TypeError("The matrix form is crr(X, Crisk(time, status)), which says what each code means.")
    study = read_study(formula, y, replace(roles, takes_competing=True), "X")
    if study.outcome.surv.competing is None:
        raise TypeError("crr needs the response Crisk(time, status). For a Surv, use coxph.")
    learner = Unpenalized(ModelSpec("fine_gray"), is_robust(study, True), iter_max)
    return Job(CrrFit, study, learner, RunOptions(n_jobs))


@keywords(aliases={"newdata": "newx"})
def incidence(
    fits: Mapping[Cause, CauseFit],
    newx: Predictors,
    times: Numbers,
    *,
    s: float | Rule | Mapping[Cause, float | Rule] | None = None,
    newoffset: RowValues | None = None,
    newstrata: RowValues | None = None,
) -> dict[Cause, Predictions]:
    """Combine a Cox fit of each cause into the causes' cumulative incidences.

    Parameters
    ----------
    fits : dict
        By cause, a fit by `coxph`, `glmnet` or `cv_glmnet` in which the other causes count as censored. A cause that
        is left out is taken not to happen, which overstates the others.
    times : array-like
        The times at which to give the incidences.
    s : float, str or dict, optional
        The λ of the penalized fits: one for all, or a dict by cause. A tuned fit defaults to its own.
    newx, newoffset, newstrata
        As in `Predictor.predict`.

    Returns
    -------
    dict
        For each cause, the probabilities of having failed of it, rows × times. Their sum over the causes never passes
        1.

    Examples
    --------
    >>> frame = pyaft.datasets.load("mgus2")
    >>> fits = {k: pyaft.coxph(f"Surv(time, status == {k}) ~ age + sex", frame) for k in (1, 2)}
    >>> pyaft.incidence(fits, frame[:1], times=[120, 240])[1].round(3).to_numpy().tolist()
    [[0.054, 0.063]]
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise TypeError("fits must be a dict with a Cox fit for each of at least two causes.")
    for cause, fit in fits.items():
        if not isinstance(fit, CauseFit) or fit.outcome.surv.competing is not None:
            raise TypeError(
                f"The fit of cause {cause!r} must be a Cox fit of Surv(time, status == cause). A Fine-Gray fit gives "
                'its own incidence, by predict(type="incidence").'
            )
    if newx is None:
        raise TypeError("incidence needs newx, the rows to predict for.")
    _check_causes(fits)
    penalized = [cause for cause, fit in fits.items() if not isinstance(fit, CoxphFit)]
    chosen = s if isinstance(s, Mapping) else dict.fromkeys(penalized, s)
    if (s is not None and not penalized) or not set(chosen) <= set(penalized):
        raise RefusedArgument(f"s goes with the penalized fits, which are {listing(penalized) or 'none'}.")
    curves: list[SurvivalCurves] = []
    for cause, fit in fits.items():
        fitted = fit.choose(chosen.get(cause)).only(f"The fit of cause {cause!r}")
        curves += fitted.curves(fitted.read(newx, newoffset, newstrata))
    asked, index = as_times(times), curves[0].index
    return {
        cause: values if index is None else pd.DataFrame(values, index, pd.Index(asked, name="time"))
        for cause, values in zip(fits, combined(curves, asked))
    }


def _follow_up(fit: CauseFit) -> Floats:
    """The times and the statuses of all the rows that the fit was given. Those of a dropped row are NaN."""
    surv = fit.outcome.surv
    out = np.full((2, len(surv) + len(fit.dropped_rows)), np.nan)
    out[:, kept_positions(len(surv), fit.dropped_rows)] = surv.time, surv.status
    return out


def _check_causes(fits: Mapping[Cause, CauseFit]) -> None:
    """Fits of one table must share a unit of time, and no row can fail in two. Each may have dropped other rows."""
    tables = {cause: _follow_up(fit) for cause, fit in fits.items()}
    for (cause, one), (rival, other) in combinations(tables.items(), 2):
        if one.shape != other.shape:
            continue
        shared = ~np.isnan(one[0] + other[0])
        (time, status), (rival_time, rival_status) = one[:, shared], other[:, shared]
        if np.allclose(time, rival_time, rtol=SAME_TIME, atol=0):
            if twice := int(status @ rival_status):
                problem = (
                    f"The causes overlap: {plural(twice, 'row')} fail in both {cause!r} and {rival!r}. Each fit must "
                    "count only its own cause as an event, as in Surv(time, status == 1)."
                )
                if (pd.Series(status + rival_status - 1).groupby(time).sum() > 0).any():  # more failures than rows
                    raise ValueError(problem)
                warn(f"{problem} If the two tables only have their tied times in another order, all is well.")
        elif np.ptp(time) and np.allclose(time * rival_time.max(), rival_time * time.max(), rtol=SAME_TIME, atol=0):
            raise ValueError(
                f"The times of cause {rival!r} are {rival_time.max() / time.max():.4g} times those of cause {cause!r}. "
                "Fit every cause in the same unit of time."
            )
