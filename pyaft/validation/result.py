"""The result of `validate`, with its figures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from pyaft import plots
from pyaft._utils.aliases import Numbers
from pyaft._utils.arrays import Floats, flag
from pyaft.nonparametric.risk_groups import RiskGroups
from pyaft.plots import Axes, CurveLook, Labels, accuracy, drawing
from pyaft.reports.tables import Printed
from pyaft.saving.state import saved
from pyaft.validation.tables import ValidationTables

DRAWN_TIMES = 50


@saved("Validation")
@dataclass(eq=False, repr=False)
class Validation(ValidationTables, Printed):
    """How well a model predicts rows that it has not seen."""

    def _middle(self, time: float | None, purpose: str) -> float:
        if time is not None:
            return float(self._one_time(time, purpose)[0])
        times = self._checked(None, purpose)
        return float(times[len(times) // 2])

    def _drawn(self, times: Numbers | None, purpose: str) -> Floats:
        checked = self._checked(times, purpose)
        return np.unique(np.linspace(checked[0], checked[-1], DRAWN_TIMES)) if times is None else checked

    @drawing()
    def plot_calibration(
        self,
        time: float | None = None,
        groups: int = 5,
        ax: Axes | None = None,
        *,
        smooth: bool = True,
        **labels: Unpack[Labels],
    ) -> Axes:
        """Draw observed against predicted survival, by group and with 95% limits.

        Parameters
        ----------
        smooth : bool
            Also draw `calibration_curve`.
        """
        time = self._middle(time, "calibration")
        curve = self.calibration_curve(time) if flag(smooth, "smooth") else None
        predicted = self._as_shown(self._pooled.incidence(np.array([time]))[:, 0])
        quantity = "incidence" if self.follow_up.is_competing else "survival"
        return accuracy.calibration(self.calibration(time, groups), curve, predicted, time, ax, labels, quantity)

    @drawing({"time": "times"})
    def plot_roc(self, times: Numbers | None = None, ax: Axes | None = None, **labels: Unpack[Labels]) -> Axes:
        """Draw the ROC curve at one time or several, each with its AUC and 95% limits.

        Parameters
        ----------
        times : float or array-like, optional
            By default, the middle of the result's `times`.
        """
        lines = []
        for time, area, lower, upper in self.auc(
            self._middle(None, "ROC curve") if times is None else times
        ).itertuples():
            name = f"Time {time:.4g}: AUC {area:.2f} ({lower:.2f} to {upper:.2f})"
            lines.append(plots.Line(name, *self.roc(time).to_numpy().T))
        return accuracy.roc(lines, ax, labels)

    @drawing()
    def plot_auc(self, times: Numbers | None = None, ax: Axes | None = None, **labels: Unpack[Labels]) -> Axes:
        """Draw the AUC against time, with pointwise 95% limits, beside the Kaplan–Meier curve's ½."""
        table = self.auc(self._drawn(times, "AUC")).assign(**{self._plain_name: 0.5})
        return accuracy.against_time(table, "Time-dependent AUC", ax, labels, top=1.0)

    @drawing()
    def plot_brier(self, times: Numbers | None = None, ax: Axes | None = None, **labels: Unpack[Labels]) -> Axes:
        """Draw the Brier score against time, with pointwise 95% limits, beside the Kaplan–Meier curve's."""
        table = self.brier(self._drawn(times, "Brier score"))
        return accuracy.against_time(table, "Brier score", ax, labels, bottom=0.0)

    @drawing()
    def plot_decision(
        self,
        time: float | None = None,
        thresholds: Numbers | None = None,
        ax: Axes | None = None,
        **labels: Unpack[Labels],
    ) -> Axes:
        """Draw the decision curve. By default it ends at the threshold that only 5% of the rows reach."""
        time = self._middle(time, "net benefit")
        table = self.net_benefit(time, thresholds).sort_index()
        if thresholds is None:
            table = table.iloc[: accuracy.thresholds_in_view(table, self._pooled.incidence(np.array([time]))[:, 0])]
        return accuracy.decision(table, time, ax, labels)

    @drawing(shared=CurveLook)
    def plot_risk_groups(self, groups: int = 3, ax: Axes | None = None, **look: Unpack[CurveLook]) -> Axes:
        """Draw Kaplan–Meier curves for groups of held-out risk, which are formed within each fold and stratum.

        Of several repeats, the first is drawn.

        Parameters
        ----------
        pvalue : bool, optional
            Show the log-rank p-value. After cross-validation it is off by default: the groups depend on the other
            folds' outcomes, so it is too small.
        conf_int, censor, risk_table, times
            As in `GroupCurves.plot`.
        """
        pooled = self._pooled
        first = np.unique(pooled.rows, return_index=True)[1]
        first = first[pooled.follow_up.weights[first] > 0]
        rows = pooled.follow_up.take(first)
        divided = RiskGroups.of(pooled.percentiles()[first], rows.surv, groups, None)
        divided = divided.of_rows(rows.weights, rows.subjects, "cross-validated groups" if self.nested else None)
        return divided.plot(ax, look | {"pvalue": False} if self.nested and look.get("pvalue") is None else look)
