"""Predicted survival curves with pointwise confidence limits: equation (3) of docs/inference.md."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Numbers, Predictions
from pyaft._utils.arrays import Floats, as_times, flag
from pyaft._utils.messages import plural
from pyaft.cox.estimate import CoxSolution
from pyaft.cox.model import Cox
from pyaft.kernels.statistics.cox_moments import running_means
from pyaft.plots import Axes, Labels, drawing
from pyaft.reports.inference import normal_quantile
from pyaft.results.curves import SurvivalCurves
from pyaft.saving.state import saved

MOST_BANDS = 4  # more would hide each other, so they are drawn only on request
BAND_OPACITY = 0.15


@saved("BandedCurves")
@dataclass(eq=False, repr=False)
class BandedCurves(SurvivalCurves):
    """`SurvivalCurves` with R's pointwise limits, which are symmetric in log S and end at 1."""

    errors: dict[int, HazardError]
    whitened: Floats  # the centred rows, times the root of the coefficients' variance

    def __repr__(self) -> str:
        methods = ".at(times), .lower(times), .upper(times), .median() and .plot()"
        return f"{plural(len(self), 'survival curve')}; see {methods}"

    def lower(self, times: Numbers, level: float = 0.95) -> Predictions:
        """The lower ends of the curves' pointwise confidence intervals.

        Returns
        -------
        DataFrame or ndarray
            Survival probabilities, rows × times.
        """
        return self._limits(as_times(times), -normal_quantile(level))

    def upper(self, times: Numbers, level: float = 0.95) -> Predictions:
        """The upper ends of the curves' pointwise confidence intervals.

        Returns
        -------
        DataFrame or ndarray
            Survival probabilities, rows × times.
        """
        return self._limits(as_times(times), normal_quantile(level))

    def _limits(self, times: Floats, reach: float) -> Predictions:
        out = np.full((len(self), len(times)), np.nan)
        for _, rows in self._by_stratum():
            out[rows] = self._limits_of(rows, times, reach)
        return out if self.index is None else pd.DataFrame(out, self.index, pd.Index(times, name="time"))

    def _limits_of(self, rows: np.ndarray, times: Floats, reach: float) -> Floats:
        """For rows of one stratum. log S = −H has the standard error H × se(log H)."""
        stratum = self.strata[rows[0]]
        powers = 1 - reach * self.errors[stratum].at(self.whitened[rows], times)
        return self.baselines[stratum].survival(self.eta[rows], times) ** powers.clip(0)

    @drawing({"conf_int": "bands"})
    def plot(
        self, ax: Axes | None = None, *, bands: bool | None = None, level: float = 0.95, **labels: Unpack[Labels]
    ) -> Axes:
        """Draw the curves.

        Parameters
        ----------
        bands : bool, optional
            Draw the limits: by default, for up to 4 curves.
        """
        bands, reach = len(self) <= MOST_BANDS if bands is None else flag(bands, "bands"), normal_quantile(level)
        ax = super().plot(ax, **labels)
        rows = [row for _, members in self._by_stratum() for row in members]
        for row, line in zip(rows if bands else [], ax.lines[len(ax.lines) - len(rows) :]):
            times = np.asarray(line.get_xdata(), float)
            lower, upper = (self._limits_of(np.array([row]), times, sign * reach)[0] for sign in (-1, 1))
            ax.fill_between(times, lower, upper, step="post", color=line.get_color(), alpha=BAND_OPACITY, linewidth=0)
        return ax


@saved("HazardError")
@dataclass(frozen=True, eq=False)
class HazardError:
    """One stratum's, once k + 1 of the `times` have passed. Rows of X come centred, times the variance's root.

    `own_variance[k]` is that of log H if β were known. `means[k]` is the row for which β's error adds nothing.
    """

    times: Floats
    own_variance: Floats
    means: Floats

    def at(self, rows: Floats, times: Floats) -> Floats:
        """Rows × times. It is 0 before the first event."""
        passed = np.searchsorted(self.times, times, "right")
        out, later = np.zeros((len(rows), len(times))), passed > 0
        means, own = self.means[passed[later] - 1], self.own_variance[passed[later] - 1]
        distances = np.sum(rows**2, axis=1)[:, None] - 2 * rows @ means.T + np.sum(means**2, axis=1)
        out[:, later] = np.sqrt(own + distances.clip(0))
        return out


def hazard_errors(model: Cox, solution: CoxSolution) -> dict[int, HazardError]:
    """By stratum code. Everything is a ratio to H, in logarithms, so that no η is too large."""
    log_steps = model.loss().log_hazard_steps(solution.eta[model.order])
    log_variances = 2 * log_steps - np.log(model.term_weight * model.total_weight)
    errors = {}
    for code, bins in model.timeline.strata():
        terms = slice(*np.searchsorted(model.term_bin, [bins.start, bins.stop]))
        log_hazard = np.logaddexp.accumulate(log_steps[terms])
        own_variance = np.exp(np.logaddexp.accumulate(log_variances[terms]) - 2 * log_hazard)
        means = solution.root.T @ solution.risk_means[:, terms]
        running_means(means, np.exp(log_steps[terms] - log_hazard))
        last = np.flatnonzero(np.diff(model.term_bin[terms], append=-1))  # of each bin's terms
        errors[code] = HazardError(model.timeline.times[model.term_bin[terms][last]], own_variance[last], means.T[last])
    return errors
