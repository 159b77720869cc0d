"""Predicted survival curves with pointwise confidence limits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Numbers, Predictions
from pyaft._utils.arrays import Floats, as_times, flag
from pyaft._utils.messages import plural
from pyaft.cox.hazard_error import HazardError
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
