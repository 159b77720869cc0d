"""Predicted survival curves."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Unpack

import numpy as np
import pandas as pd

from pyaft import plots
from pyaft._utils.aliases import Numbers, Predictions
from pyaft._utils.arrays import Floats, Ints, as_times
from pyaft._utils.messages import plural
from pyaft.data.response.crisk import NO_SURVIVAL
from pyaft.models.base import Baseline
from pyaft.plots import Axes, Labels, drawing
from pyaft.reports.tables import Printed
from pyaft.saving.state import Saved, saved

MOST_DRAWN = 500  # of a curve's steps, beyond which the eye sees no more


@saved("SurvivalCurves")
@dataclass(eq=False, repr=False)
class SurvivalCurves(Printed, Saved):
    """One curve for each row. Beyond the last time that the training data can speak of, a curve stays level.

    Other Parameters
    ----------------
    times : float or array-like
        The times at which to read the curves.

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
    of: str = field(default="", kw_only=True)  # the λ of a penalized model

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
        return f"{self._counted('survival curve')}; see .at(times), .median() and .plot()"

    def _counted(self, noun: str) -> str:
        return plural(len(self), noun) + (f" at {self.of}" if self.of else "")

    def _by_stratum(self) -> Iterator[tuple[Baseline, Ints]]:
        known = np.flatnonzero(~np.isnan(self.eta))
        known = known[np.argsort(self.strata[known], kind="stable")]
        for rows in np.split(known, np.flatnonzero(np.diff(self.strata[known])) + 1):
            if len(rows) and self.strata[rows[0]] in self.baselines:
                yield self.baselines[self.strata[rows[0]]], rows

    def at(self, times: Numbers) -> Predictions:
        """Read the curves at some times.

        Returns
        -------
        DataFrame or ndarray
            The probabilities of survival or, for competing risks, the cumulative incidences: rows × times.
        """
        times = as_times(times)
        out = np.full((len(self), len(times)), np.nan)
        for baseline, rows in self._by_stratum():
            out[rows] = self._shown(baseline.survival(self.eta[rows], times))
        return out if self.index is None else pd.DataFrame(out, self.index, pd.Index(times, name="time"))

    def median(self) -> Predictions:
        """The median survival times.

        Returns
        -------
        Series or ndarray
            The first time at which each curve has reached ½, or NaN if it never does.
        """
        out = np.full(len(self), np.nan)
        for baseline, rows in self._by_stratum():
            out[rows] = baseline.median(self.eta[rows])
        return out if self.index is None else pd.Series(out, self.index, name="median")

    @drawing()
    def plot(self, ax: Axes | None = None, **labels: Unpack[Labels]) -> Axes:
        """Draw the curves over the training follow-up."""
        lines, stepped = [], True
        for baseline, rows in self._by_stratum():
            stepped = baseline.stepped
            for row in rows:
                times = np.concatenate([[0], self._visible_knots(baseline, row), [self.horizon]])
                if not stepped:  # the moment before each knot, so that a jump stands upright
                    times = np.union1d(times, np.nextafter(times, 0))
                name = row if self.index is None else self.index[row]
                name = name if isinstance(name, str) else f"{getattr(self.index, 'name', None) or 'row'} {name}"
                lines.append(plots.Line(name, times, self._shown(baseline.survival(self.eta[[row]], times)[0])))
        return self._drawn(lines, stepped, ax, labels)

    def _visible_knots(self, baseline: Baseline, row: int) -> Floats:
        """Of very many, those on either side of each fall past a multiple of 1 / `MOST_DRAWN`."""
        knots = baseline.knots(self.eta[row])
        knots = knots[knots < self.horizon]
        if len(knots) <= MOST_DRAWN:
            return knots
        levels = np.floor(MOST_DRAWN * baseline.survival(self.eta[[row]], knots)[0])
        falls = np.flatnonzero(np.diff(levels))
        return knots[np.union1d([0, len(knots) - 1], np.append(falls, falls + 1))]

    def _shown(self, survival: Floats) -> Floats:
        return survival

    def _drawn(self, lines: list[plots.Line], stepped: bool, ax: Axes | None, labels: Labels) -> Axes:
        return plots.survival(lines, stepped, ax, labels)


@saved("IncidenceCurves")
class IncidenceCurves(SurvivalCurves):
    """A Fine–Gray model's curves. They rise from 0: `at` gives the cumulative incidence, and `median` where it is ½.

    Attributes
    ----------
    incidence : ndarray
        The curves at `time`, in place of `surv`.
    """

    @property
    def incidence(self) -> Floats:
        return super().surv

    @property
    def surv(self) -> Floats:
        raise AttributeError(f"{NO_SURVIVAL} Use .incidence.")

    def __repr__(self) -> str:
        return f"{self._counted('cumulative incidence curve')}; see .at(times) and .plot()"

    def _shown(self, survival: Floats) -> Floats:
        return 1 - survival

    def _drawn(self, lines: list[plots.Line], stepped: bool, ax: Axes | None, labels: Labels) -> Axes:
        return plots.incidence(lines, ax, labels)


def some_curves(curves: SurvivalCurves, rows: Ints) -> SurvivalCurves:
    """Those at these positions, without their labels or limits. They fall, even if the `curves` are incidences."""
    return SurvivalCurves(curves.baselines, curves.eta[rows], curves.strata[rows], None, curves.time)
