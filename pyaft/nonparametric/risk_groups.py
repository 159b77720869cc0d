"""Kaplan–Meier curves for groups of predicted risk."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from pyaft import plots
from pyaft._utils.aliases import Numbers
from pyaft._utils.arrays import Floats, Ints, as_floats, check_length, choice, count
from pyaft._utils.keywords import RefusedArgument
from pyaft._utils.messages import listing, plural, refuse_rows, warn
from pyaft.data.response.surv import Surv, with_ties
from pyaft.data.study import incomplete
from pyaft.data.tables.factors import Factor
from pyaft.models.product_limit import Confidence
from pyaft.nonparametric.group_curves import GroupCurves, group_curves
from pyaft.nonparametric.samples import Samples
from pyaft.plots import Axes, CurveLook

NAMES = {1: ["All"], 2: ["Low risk", "High risk"], 3: ["Low risk", "Medium risk", "High risk"]}
ROUNDING = 1e-9  # of the largest training risk: a fit's stored predictors and new predictions differ by less
COINCIDENCE = 1e-3  # the chance below which equal rows are taken for the same rows


class Scored(NamedTuple):
    risk: Floats
    surv: Surv


@dataclass(frozen=True, eq=False)
class RiskGroups:
    """`seen` names the rows, if the model was fitted on them and so the p-value is too small."""

    curves: GroupCurves
    seen: str | None

    @classmethod
    def of(
        cls,
        risk: Floats,
        surv: Surv,
        groups: int | None,
        cutoffs: Numbers | Literal["training"] | None,
        training: Scored | None = None,
        subjects: Ints | None = None,
    ) -> Self:
        check_length(surv, len(risk), "y", "risks")
        refuse_rows(np.isinf(risk), "risk is infinite")
        missing = np.isnan(risk) | incomplete(surv) | (surv.stratum_codes < 0)
        if missing.all():
            raise ValueError("There is nothing to draw: no row has both a risk and a response.")
        if missing.any():
            warn(f"Dropped {plural(int(missing.sum()), 'row')} of {len(risk)} with a missing risk or response.")
        risk, surv = risk[~missing], with_ties(surv[~missing])
        edges = _edges(risk, groups, cutoffs, training)
        names = NAMES.get(len(edges) + 1) or [f"Risk group {k + 1}" for k in range(len(edges) + 1)]
        factor = Factor(np.searchsorted(edges, risk), names).compact()
        if empty := [name for name in names if name not in factor.levels]:
            warn(f"No row falls in {listing(empty)}, with the cut-offs {', '.join(f'{edge:.4g}' for edge in edges)}.")
        subjects = None if subjects is None else subjects[~missing]
        samples = Samples(surv, factor, np.ones(len(risk)), np.flatnonzero(missing), subjects)
        seen = training is not None and _same_rows(Scored(risk, surv), training)
        return cls(group_curves(samples, Confidence(0.95, "log"), robust=None), "training rows" if seen else None)

    def of_rows(self, weights: Floats, subjects: Ints, seen: str | None) -> Self:
        """The same groups, for rows with positive case weights, several of which may be one subject's."""
        samples = replace(self.curves.samples, weights=weights, subjects=subjects)
        return replace(self, curves=group_curves(samples, Confidence(0.95, "log"), robust=None), seen=seen)

    def plot(self, ax: Axes | None, look: CurveLook) -> Axes:
        fit, display = self.curves, self.curves._display(look)
        if display.note and self.seen:
            display = display._replace(note=f"{display.note}\n({self.seen}: optimistic)")
        counted = [f"{name} ({_size(fit.samples, rows)})" for name, rows in zip(fit.groups, fit.samples.members())]
        return plots.estimates(fit.curves, counted, fit.groups, display, ax, look)


def _size(samples: Samples, rows: Ints) -> str:
    """A group's subjects. Start-stop rows whose subjects are not known are counted as what they are."""
    if samples.subjects is not None:
        return f"n = {len(np.unique(samples.subjects[rows]))}"
    return f"n = {len(rows)}" if samples.surv.start is None else plural(len(rows), "row")


def _edges(
    risk: Floats, groups: int | None, cutoffs: Numbers | Literal["training"] | None, training: Scored | None
) -> Floats:
    """Each group's highest risk, but for the last group's."""
    size = 3 if groups is None else count(groups, "groups")
    if cutoffs is None:
        return _equal_cuts(risk, size, 0)
    if isinstance(cutoffs, str):
        choice(cutoffs, "cutoffs", ["training"])
        if training is None:
            raise ValueError('cutoffs="training" needs a fitted model. With a risk vector, give the numbers.')
        return _equal_cuts(training.risk, size, ROUNDING * np.abs(training.risk).max())
    if groups is not None:
        raise RefusedArgument("Give groups or numeric cutoffs, not both: the cut-offs fix the number of groups.")
    edges = as_floats(np.atleast_1d(np.asarray(cutoffs)), "cutoffs")
    if not np.isfinite(edges).all() or (np.diff(edges) <= 0).any():
        raise ValueError(f"cutoffs must be finite and increasing; got {listing(edges)}.")
    return edges


def _equal_cuts(risk: Floats, size: int, margin: float) -> Floats:
    """The quantiles, less those that would leave a group empty. The `margin` keeps ties on one side of a cut."""
    edges = np.quantile(risk, np.linspace(0, 1, size + 1)[1:-1]) + margin
    return edges[np.unique(np.searchsorted(edges, risk))[:-1]]


def _same_rows(given: Scored, training: Scored) -> bool:
    """Whether either has all the other's rows, in any order. A row is known by its time, status and risk.

    With coarse times and few risks, a large cohort has every row of any small one, so that is no evidence.
    """
    unit = 1e-5 * np.ptp(training.risk) or 1
    tallies = []
    for risk, surv in (given, training):
        # The fraction moves the rounding's edges off the simple ratios that a few distinct risks would have.
        steps = np.floor((risk - training.risk.min()) / unit + 1 / np.pi)
        rows = pd.DataFrame({"time": surv.time.astype(np.float32), "status": surv.status, "risk": steps})
        tallies.append(rows.value_counts(sort=False))
    fewer, more = sorted(tallies, key=pd.Series.sum)
    if (more.sub(fewer, fill_value=0) < 0).any():
        return False
    unseen = np.sum(more == 1) / more.sum()  # Good and Turing's chance that a fresh row is unlike all of these
    return bool(fewer.sum() == more.sum() or (1 - unseen) ** fewer.sum() < COINCIDENCE)
