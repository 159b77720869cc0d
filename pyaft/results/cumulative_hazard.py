"""A cumulative baseline hazard."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from pyaft import plots
from pyaft._utils.arrays import Floats, Ints
from pyaft.plots import Axes, Labels, drawing
from pyaft.reports.tables import Printed
from pyaft.saving.state import saved


@saved("CumulativeHazard")
@dataclass(eq=False, repr=False)
class CumulativeHazard(Printed):
    """Lin and Ying's cumulative baseline hazard, at X = 0. It is not corrected, so it may fall.

    Attributes
    ----------
    time, cumhaz, event : ndarray
        Each start and stop time, the estimate there, and whether anyone failed then.
    stratum : ndarray or None
        Each entry's stratum.
    jump : ndarray
        The part of each rise that failures at that time made. The rest built up evenly since the time before.
    """

    time: Floats
    cumhaz: Floats
    event: Ints
    stratum: np.ndarray | None
    jump: Floats | None = None  # None if saved before these were kept

    def to_frame(self) -> pd.DataFrame:
        """The estimate as a table.

        Returns
        -------
        DataFrame
            The columns `time`, `cumhaz` and `event`, and `stratum` if there are strata.
        """
        table = pd.DataFrame({"time": self.time, "cumhaz": self.cumhaz, "event": self.event})
        return table if self.stratum is None else table.assign(stratum=self.stratum)

    def __repr__(self) -> str:
        return f"Cumulative baseline hazard\n{self.to_frame()!r}"

    @drawing()
    def plot(self, ax: Axes | None = None, **labels: Unpack[Labels]) -> Axes:
        """Draw it, one line for each stratum. It jumps at failures, and drifts in a straight line between them."""
        table = self.to_frame().assign(before=self.cumhaz - (0 if self.jump is None else self.jump))
        lines = []
        for name, part in [("", table)] if self.stratum is None else table.groupby("stratum", sort=False):
            times, heights = np.repeat(part["time"].to_numpy(), 2), part[["before", "cumhaz"]].to_numpy().ravel()
            lines.append(plots.Line(str(name), np.append(0, times), np.append(0, heights)))
        ax = plots.axes(ax, "Time", "Cumulative baseline hazard", labels)
        return plots.curves(ax, lines)
