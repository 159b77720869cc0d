"""Predicted survival curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyaft.data.aliases import Numbers, Predictions
from pyaft.data.arrays import Floats, Ints, as_floats
from pyaft.data.keywords import keywords
from pyaft.data.messages import plural, refuse_rows
from pyaft.models.additive import AdditiveCurve
from pyaft.models.base import Baseline
from pyaft.results import plots
from pyaft.results.state import Saved
from pyaft.results.tables import Printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DRAWN = 500  # of a curve's steps, beyond which the eye sees no more


@dataclass(eq=False, repr=False)
class SurvivalCurves(Printed, Saved):
    """One curve for each row. Beyond the last time that the training data can speak of, a curve stays level.

    Attributes
    ----------
    time : ndarray
        The distinct training times, censored ones included.
    surv : ndarray
        The curves there. As in R, it is times × curves, or a vector if there is one curve.
    """

    baselines: dict[int, Baseline]
    eta: Floats
    strata: Ints
    index: pd.Index | None
    time: Floats

    @property
    def surv(self) -> Floats:
        values = np.asarray(self.at(self.time))
        return values[0] if len(self) == 1 else values.T

    @property
    def horizon(self) -> float:
        return float(self.time[-1])

    def __len__(self) -> int:
        return len(self.eta)

    def __repr__(self) -> str:
        return f"{plural(len(self), 'survival curve')}; see .at(times), .median() and .plot()"

    def _by_stratum(self) -> Iterator[tuple[Baseline, Ints]]:
        known = np.flatnonzero(~np.isnan(self.eta))
        known = known[np.argsort(self.strata[known], kind="stable")]
        for rows in np.split(known, np.flatnonzero(np.diff(self.strata[known])) + 1):
            if len(rows) and self.strata[rows[0]] in self.baselines:
                yield self.baselines[self.strata[rows[0]]], rows

    def at(self, times: Numbers) -> Predictions:
        """Survival probabilities, rows × times."""
        times = as_times(times)
        out = np.full((len(self), len(times)), np.nan)
        for baseline, rows in self._by_stratum():
            out[rows] = baseline.survival(self.eta[rows], times)
        return out if self.index is None else pd.DataFrame(out, self.index, pd.Index(times, name="time"))

    def median(self) -> Predictions:
        """The first time at which each curve is at or below ½, or NaN if it never is."""
        out = np.full(len(self), np.nan)
        for baseline, rows in self._by_stratum():
            out[rows] = baseline.median(self.eta[rows])
        return out if self.index is None else pd.Series(out, self.index, name="median")

    @keywords(aliases=plots.LABEL_ALIASES)
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        title: str | None = None,
        xlab: str | None = None,
        ylab: str | None = None,
    ) -> "Axes":
        """Draw the curves over the training follow-up."""
        lines, stepped = [], True
        for baseline, rows in self._by_stratum():
            stepped = not isinstance(baseline, AdditiveCurve)
            for row in rows:
                knots = baseline.knots(self.eta[row])
                times = np.concatenate(
                    [[0], knots[knots < self.horizon][:: 1 + len(knots) // MOST_DRAWN], [self.horizon]]
                )
                if not stepped:  # the moment before each knot, so that a jump stands upright
                    times = np.union1d(times, np.nextafter(times, 0))
                name = row if self.index is None else self.index[row]
                name = name if isinstance(name, str) else f"{getattr(self.index, 'name', None) or 'row'} {name}"
                lines.append(plots.Line(name, times, baseline.survival(self.eta[[row]], times)[0]))
        return plots.survival(lines, stepped, ax, plots.Labels(title, xlab, ylab))


def some_curves(curves: SurvivalCurves, rows: Ints) -> SurvivalCurves:
    """Those at these positions, without their labels or limits."""
    return SurvivalCurves(curves.baselines, curves.eta[rows], curves.strata[rows], None, curves.time)


def as_times(times: Numbers) -> Floats:
    times = as_floats([times] if np.ndim(times) == 0 else times, "times")
    refuse_rows(~(times >= 0), "times is negative or missing", unit="position")
    return times
