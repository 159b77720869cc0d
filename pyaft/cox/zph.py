"""The test of proportional hazards, as a table that can draw the residuals behind it."""

from __future__ import annotations

from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd
from scipy import special

from pyaft import plots
from pyaft._utils.arrays import Floats, count, flag
from pyaft._utils.lazy import alias
from pyaft._utils.messages import listing, suggestion
from pyaft.cox.proportionality import Trend, smooth
from pyaft.plots import Axes, Labels, drawing
from pyaft.reports.inference import Report, normal_quantile, p_value
from pyaft.reports.tables import table_record

GRID_POINTS = 100
TICKS = 6
MOST_PANELS, PANELS_ACROSS = 24, 3
PANEL_SIZE = (3.8, 3.0)  # inches
CROWD = 2000  # points, beyond which they are drawn smaller, and as an image within a vector file


class ZphTable(Report):
    """A DataFrame with a row for each term and `GLOBAL`, and columns `chisq`, `df` and `p`.

    Attributes
    ----------
    time, x : ndarray
        Each event's time, in order, and its transform.
    y : DataFrame
        The scaled Schoenfeld residuals, events × terms. A term of several columns is taken as its part of Xβ. As in
        R, it is NaN at the events of a stratum in which the term does not vary.
    """

    _metadata: ClassVar[list[str]] = [*Report._metadata, "_trend", "_names", "_p"]
    _trend: Trend
    _names: list[Any]
    _p: Floats

    time = alias[Floats]("_trend.time")
    x = alias[Floats]("_trend.x")

    @property
    def y(self) -> pd.DataFrame:
        return pd.DataFrame(self._trend.y, pd.Index(self.time, name="time"), self._names)

    @drawing()
    def plot(
        self,
        var: str | int | None = None,
        ax: Axes | None = None,
        *,
        resid: bool = True,
        se: bool = True,
        df: int = 4,
        **labels: Unpack[Labels],
    ) -> Axes | np.ndarray:
        """Draw the scaled Schoenfeld residuals against time, with a spline that estimates β(t) and its 95% band.

        Parameters
        ----------
        var : str or int, optional
            One term's name or position. Without it, every term gets a panel, and the axes of several come as an array.
        resid : bool
            Draw the residuals.
        se : bool
            Draw the band.
        df : int
            The number of the spline's coefficients.

        Returns
        -------
        Axes or ndarray
            The axes of one term, or an array of those of several.
        """
        columns = list(range(len(self._names))) if var is None else [self._position(var)]
        resid, se, df = flag(resid, "resid"), flag(se, "se"), count(df, "df", 2)
        if len(columns) == 1:
            return self._panel(columns[0], ax, resid, se, df, labels)
        if ax is not None or len(columns) > MOST_PANELS:
            raise ValueError(f"There are {len(columns)} terms to draw. Choose one with var=: {listing(self._names)}.")
        panels = _panels(len(columns))
        for column, panel in zip(columns, panels):
            self._panel(column, panel, resid, se, df, labels | {"title": None})
        if (title := labels.get("title")) is not None:
            plots.as_typed(panels[0].figure.suptitle(title))
        return panels

    def _position(self, var: str | int) -> int:
        if isinstance(var, str) and var in self._names:
            return self._names.index(var)
        if isinstance(var, int | np.integer) and 0 <= var < len(self._names):
            return int(var)
        hint = suggestion(var, self._names)
        raise ValueError(f"var is {var!r}, which is no name or position among the terms {listing(self._names)}.{hint}")

    def _panel(self, column: int, ax: Axes | None, resid: bool, se: bool, df: int, labels: Labels) -> Axes:
        trend, name = self._trend, self._names[column]
        meaning = "Multiple of the term's effect" if trend.level[column] == 1 else "Log hazard ratio"
        ax = plots.axes(ax, "Time", meaning, labels)
        if labels.get("title") is None:
            plots.as_typed(ax.set_title(f"{name} (p = {p_value(self._p[column])})", fontsize="medium"))
        own = trend.x[~np.isnan(trend.y[:, column])]
        grid = np.linspace(own.min(), own.max(), GRID_POINTS)
        curve, error = smooth(trend, column, df, grid)
        if resid:
            crowded = len(trend.x) > CROWD
            ax.scatter(trend.x, trend.y[:, column], 2 if crowded else 9, plots.GREY, linewidths=0, rasterized=crowded)
        if se:
            reach = normal_quantile(0.95) * error
            ax.fill_between(grid, curve - reach, curve + reach, color=plots.BLUE, alpha=0.2, linewidth=0)
        ax.plot(grid, curve, color=plots.BLUE, linewidth=1.6)
        ax.axhline(trend.level[column], color=plots.VERMILION, linestyle="--", linewidth=1)
        if not np.array_equal(trend.x, trend.time):
            _mark_times(ax, trend, own)
        return ax


def zph_table(names: list[Any], tests: list[tuple[float, int]], trend: Trend, caption: str) -> ZphTable:
    chisq, df = (list(values) for values in zip(*tests))
    table = ZphTable({"chisq": chisq, "df": df, "p": special.chdtrc(df, chisq)}, [*names, "GLOBAL"])
    table.caption, table._trend, table._names = caption, trend, names
    table._p = table["p"].to_numpy(copy=True)  # the table itself may be sorted in place
    return table


def _panels(size: int) -> np.ndarray:
    from matplotlib import pyplot

    down = -(-size // PANELS_ACROSS)
    across = -(-size // down)
    figure = pyplot.figure(figsize=(PANEL_SIZE[0] * across, PANEL_SIZE[1] * down), layout="constrained")
    return np.array([figure.add_subplot(down, across, place + 1) for place in range(size)])


def _mark_times(ax: Axes, trend: Trend, drawn: Floats) -> None:
    """Label the transformed axis with round times, about evenly spaced along the part that is `drawn`."""
    spots, order = np.linspace(drawn.min(), drawn.max(), 2 * TICKS + 1)[1::2], np.argsort(trend.x)
    exact = np.interp(spots, trend.x[order], trend.time[order])
    for digits in range(2, np.finfo(float).precision):  # times far from 0, such as years, need more
        times = np.unique([float(f"{time:.{digits}g}") for time in exact])
        if len(times) == len(np.unique(exact)):
            break
    times = times[(trend.time[0] <= times) & (times <= trend.time[-1])]
    ax.set_xticks(np.interp(times, trend.time, trend.x), [f"{time:.12g}" for time in times])


table_record("ZphTable", ZphTable, "caption footer trend=_trend names=_names p=_p")
