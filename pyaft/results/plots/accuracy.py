"""The figures of a validation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyaft.data.arrays import Floats
from pyaft.results.plots.canvas import BLUE, DARK_GREY, GREY, VERMILION, Labels, Line, axes, styles
from pyaft.results.plots.lines import ceiling
from pyaft.results.plots.placing import legend, legend_below

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

SQUARE = 5.2  # inches
BINS, BAR_HEIGHT = 50, 0.07  # of the predictions' histogram, whose height is a share of the axes'
BEYOND = 0.01  # of the predicted incidences may lie beyond the axis
FEW_TIMES = 10  # up to here, each is drawn as a point
TREATED = 0.05  # the share of the rows that still reach a decision curve's last threshold
PAST_ALL = 10  # thresholds, that are shown beyond where treating all stops paying


def _diagonal(ax: "Axes", top: float = 1) -> "Line2D":
    ax.set(xlim=(-0.01 * top, 1.01 * top), ylim=(-0.01 * top, 1.01 * top))
    ax.set_box_aspect(1)
    return ax.plot([0, 1], [0, 1], color=DARK_GREY, linewidth=0.8, linestyle="--", zorder=1)[0]


def calibration(
    groups: pd.DataFrame,
    curve: pd.DataFrame | None,
    predicted: Floats,
    time: float,
    ax: "Axes | None",
    labels: Labels,
    quantity: str,
) -> "Axes":
    ax = axes(ax, f"Predicted {quantity} at time {time:.4g}", f"Observed {quantity}", SQUARE, labels, SQUARE)
    heights = [np.quantile(predicted, [1 - BEYOND]), groups.to_numpy(), *([] if curve is None else [curve.to_numpy()])]
    top = min(ceiling(heights), 1) if quantity == "incidence" else 1  # the incidences of a rare cause are all small
    entries = {"Ideal": _diagonal(ax, top)}
    counts, edges = np.histogram(predicted, BINS, (0, top))
    bars = ax.stairs(BAR_HEIGHT * top * counts / counts.max(), edges, fill=True, color=GREY, linewidth=0, zorder=0)
    if curve is not None:
        entries["Smooth curve"] = ax.plot(curve["predicted"], curve["observed"], color=VERMILION, linewidth=1.4)[0]
    for group in groups.itertuples():
        ax.plot([group.predicted] * 2, [group.lower, group.upper], color=BLUE, linewidth=1.2)
    entries["Groups, with 95% limits"] = ax.plot(groups["predicted"], groups["observed"], "o", color=BLUE, ms=5)[0]
    legend_below(ax, [*list(entries.values())[::-1], bars], [*list(entries)[::-1], "Spread of the predictions"], most=2)
    return ax


def roc(lines: Sequence[Line], ax: "Axes | None", labels: Labels) -> "Axes":
    ax = axes(ax, "1 − specificity", "Sensitivity", SQUARE, labels, SQUARE)
    _diagonal(ax)
    handles = [
        ax.plot(line.x, line.y, color=colour, linestyle=dashes, linewidth=1.4)[0]
        for line, (colour, dashes) in zip(lines, styles(len(lines)))
    ]
    legend(ax, handles, [line.name for line in lines], below=True)
    return ax


def against_time(
    table: pd.DataFrame,
    name: str,
    ax: "Axes | None",
    labels: Labels,
    bottom: float | None = None,
    top: float | None = None,
) -> "Axes":
    ax, few = axes(ax, "Time", name, labels=labels), len(table) <= FEW_TIMES
    if few:
        ax.vlines(table.index, table["lower"], table["upper"], color=BLUE, linewidth=1.2)
    else:
        ax.fill_between(table.index, table["lower"], table["upper"], color=BLUE, alpha=0.15, linewidth=0)
    (model,) = ax.plot(table.index, table["estimate"], "o-" if few else "-", color=BLUE, linewidth=1.5, ms=5)
    (plain,) = ax.plot(table.index, table.iloc[:, -1], "s--" if few else "--", color=DARK_GREY, linewidth=1, ms=4)
    ax.set_ylim(bottom, top)
    plain_name = table.columns[-1].title().replace("_", "–")
    legend_below(ax, [model, plain], ["Model, with 95% limits", f"{plain_name}, without predictors"])
    return ax


def thresholds_in_view(table: pd.DataFrame, predicted: Floats) -> int:
    reached = int(np.sum(table.index <= np.quantile(predicted, 1 - TREATED)))
    return max(reached, int(np.sum(table["all"] > 0)) + PAST_ALL)


def decision(table: pd.DataFrame, time: float, ax: "Axes | None", labels: Labels) -> "Axes":
    ax = axes(ax, f"Threshold: chance of failing by time {time:.4g}", "Net benefit", labels=labels)
    marker = "o" if len(table) <= FEW_TIMES else ""
    looks = {"model": (BLUE, "-", 1.6), "all": (VERMILION, "--", 1.2), "none": (DARK_GREY, ":", 1.2)}
    handles = [
        ax.plot(table.index, table[name], color=colour, linestyle=dashes, linewidth=width, marker=marker, ms=4)[0]
        for name, (colour, dashes, width) in looks.items()
    ]
    # Treating all falls without limit, and would flatten the rest.
    highest = np.nanmax(table.to_numpy()) or 0.05
    ax.set_ylim(np.clip(1.1 * np.nan_to_num(table["model"].min()), -highest, -0.15 * highest), 1.08 * highest)
    legend(ax, handles, ["Treat by the model", "Treat all", "Treat none"], below=True)
    return ax
