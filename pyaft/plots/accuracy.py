"""The figures of a validation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats
from pyaft.plots.canvas import DARK_GREY, GREY, VERMILION, Line, axes, styles
from pyaft.plots.lines import ceiling
from pyaft.plots.options import Axes, Labels
from pyaft.plots.placing import earlier_entries, legend, legend_below, numbering

if TYPE_CHECKING:
    from matplotlib.artist import Artist

SQUARE = 5.2  # inches
BINS, BAR_HEIGHT = 50, 0.07  # of the predictions' histogram, whose height is a share of the axes'
BEYOND = 0.01  # of the predicted incidences may lie beyond the axis
FEW_TIMES = 10  # up to here, each is drawn as a point
TREATED = 0.05  # the share of the rows that still reach a decision curve's last threshold
PAST_ALL = 10  # thresholds, that are shown beyond where treating all stops paying


def _reference(ax: Axes, name: str, x: Any, y: Any, **look: Any) -> dict[str, "Artist"]:
    """A line that models are judged against, and its entry; or nothing, if an earlier model has drawn the same.

    One that differs from the earlier, as for another cohort, takes the colour of its own model, the last drawn.
    """
    earlier, points = [line for line in ax.lines if line.get_gid() == name], np.column_stack([x, y])
    for line in earlier:
        shorter, longer = sorted([np.asarray(line.get_xydata()), points], key=len)
        if np.allclose(shorter, longer[: len(shorter)], equal_nan=True):
            line.set_data(*longer.T)
            return {}
    look |= {"color": ax.lines[-1].get_color()} if earlier else {}
    return {name: ax.plot(x, y, gid=name, **look)[0]}


def _diagonal(ax: Axes, top: float = 1) -> dict[str, "Artist"]:
    ax.set(xlim=(-0.01 * top, 1.01 * top), ylim=(-0.01 * top, 1.01 * top))
    ax.set_box_aspect(1)
    return _reference(ax, "Ideal", [0, 1], [0, 1], color=DARK_GREY, linewidth=0.8, linestyle="--", zorder=1)


def _at_time(ax: Axes | None, words: str, time: float, name: str) -> str:
    """An axis label. If an earlier curve of this `name` was for another time, it gives both."""
    label = f"{words} {time:.4g}"
    before = getattr(ax, "get_xlabel", str)()  # what is no Axes is refused later
    if ax is None or before == label or not before.startswith(words):
        return label
    return f"{before}, or {time:.4g}{ending}" if (ending := numbering(ax, [name])) else label


def calibration(
    groups: pd.DataFrame,
    curve: pd.DataFrame | None,
    predicted: Floats,
    time: float,
    ax: Axes | None,
    labels: Labels,
    quantity: str,
) -> Axes:
    name = "Groups, with 95% limits"
    xlabel = _at_time(ax, f"Predicted {quantity} at time", time, name)
    ax = axes(ax, xlabel, f"Observed {quantity}", labels, SQUARE, SQUARE)
    heights = [np.quantile(predicted, [1 - BEYOND]), groups.to_numpy(), *([] if curve is None else [curve.to_numpy()])]
    top = min(ceiling(heights), 1) if quantity == "incidence" else 1  # the incidences of a rare cause are all small
    shared, colour = bool(numbering(ax, [name])), styles(ax, 1)[0][0]
    top = max(top, ax.get_xlim()[1] / 1.01) if shared else top
    ideal, smooth = _diagonal(ax, top), {}
    counts, edges = np.histogram(predicted, BINS, (0, top))
    look: dict[str, Any] = {"color": colour, "lw": 0.6} if shared else {"color": GREY, "lw": 0, "fill": True}
    bars = ax.stairs(BAR_HEIGHT * top * counts / counts.max(), edges, zorder=0, **look)
    if curve is not None:
        own = colour if shared else VERMILION
        smooth["Smooth curve"] = ax.plot(curve["predicted"], curve["observed"], color=own, linewidth=1.4)[0]
    for group in groups.itertuples():
        ax.plot([group.predicted] * 2, [group.lower, group.upper], color=colour, linewidth=1.2)
    (points,) = ax.plot(groups["predicted"], groups["observed"], "o", color=colour, ms=5)
    entries = {name: points, **smooth, **ideal, "Spread of the predictions": bars}
    legend_below(ax, list(entries.values()), list(entries), most=2)
    return ax


def roc(lines: Sequence[Line], ax: Axes | None, labels: Labels) -> Axes:
    ax = axes(ax, "1 − specificity", "Sensitivity", labels, SQUARE, SQUARE)
    _diagonal(ax)
    handles = [
        ax.plot(line.x, line.y, color=colour, linestyle=dashes, linewidth=1.4)[0]
        for line, (colour, dashes) in zip(lines, styles(ax, len(lines)))
    ]
    legend(ax, handles, [line.name for line in lines], below=True)
    return ax


def against_time(
    table: pd.DataFrame,
    name: str,
    ax: Axes | None,
    labels: Labels,
    bottom: float | None = None,
    top: float | None = None,
) -> Axes:
    ax, few = axes(ax, "Time", name, labels), len(table) <= FEW_TIMES
    colour = styles(ax, 1)[0][0]
    if earlier_entries(ax):
        ax.autoscale(axis="y")  # the earlier model fixed the limits
    if few:
        ax.vlines(table.index, table["lower"], table["upper"], color=colour, linewidth=1.2)
    else:
        ax.fill_between(table.index, table["lower"], table["upper"], color=colour, alpha=0.15, linewidth=0)
    (model,) = ax.plot(table.index, table["estimate"], "o-" if few else "-", color=colour, linewidth=1.5, ms=5)
    plain_name = table.columns[-1].title().replace("_", "–") + ", without predictors"
    look = {"color": DARK_GREY, "linestyle": "--", "linewidth": 1, "marker": "s" if few else "", "ms": 4}
    entries = {"Model, with 95% limits": model, **_reference(ax, plain_name, table.index, table.iloc[:, -1], **look)}
    ax.set_ylim(bottom, top)
    legend_below(ax, list(entries.values()), list(entries))
    return ax


def thresholds_in_view(table: pd.DataFrame, predicted: Floats) -> int:
    reached = int(np.sum(table.index <= np.quantile(predicted, 1 - TREATED)))
    return max(reached, int(np.sum(table["all"] > 0)) + PAST_ALL)


def decision(table: pd.DataFrame, time: float, ax: Axes | None, labels: Labels) -> Axes:
    name = "Treat by the model"
    ax = axes(ax, _at_time(ax, "Threshold: chance of failing by time", time, name), "Net benefit", labels)
    earlier = ax.get_ylim() if numbering(ax, [name]) else (0, 0)
    look: dict[str, Any] = {"marker": "o" if len(table) <= FEW_TIMES else "", "ms": 4}
    (model,) = ax.plot(table.index, table["model"], color=styles(ax, 1)[0][0], lw=1.6, **look)
    entries: dict[str, Artist] = {name: model}
    entries |= _reference(ax, "Treat all", table.index, table["all"], color=VERMILION, ls="--", lw=1.2, **look)
    entries |= _reference(ax, "Treat none", table.index, table["none"], color=DARK_GREY, ls=":", lw=1.2, **look)
    # Treating all falls without limit, and would flatten the rest.
    highest = np.nanmax(table.to_numpy()) or 0.05
    lowest = np.clip(1.1 * np.nan_to_num(table["model"].min()), -highest, -0.15 * highest)
    ax.set_ylim(min(lowest, earlier[0]), max(1.08 * highest, earlier[1]))
    legend(ax, list(entries.values()), list(entries), below=True)
    return ax
