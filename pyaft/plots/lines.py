"""Curves against time."""

from collections.abc import Sequence

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.plots.canvas import MOST_NAMES, Line, axes, styles
from pyaft.plots.options import Axes, Labels
from pyaft.plots.placing import earlier_entries, legend

HEADROOM = 1.2  # of the highest curve


def survival(lines: Sequence[Line], stepped: bool, ax: Axes | None, labels: Labels) -> Axes:
    ax = axes(ax, "Time", "Survival probability", labels)
    last = max([np.max(line.x) for line in lines] + [ax.dataLim.x1, 0])  # the axes may hold longer curves already
    ax.set(ylim=(0, 1.02), xlim=(0, 1.02 * last or 1))
    return curves(ax, lines, stepped)


def incidence(lines: Sequence[Line], ax: Axes | None, labels: Labels) -> Axes:
    ax = axes(ax, "Time", "Cumulative incidence", labels)
    last = max([np.max(line.x) for line in lines] + [ax.dataLim.x1, 0])
    ax.set(ylim=(0, ceiling([ax.dataLim.y1, *(line.y for line in lines)])), xlim=(0, 1.02 * last or 1))
    return curves(ax, lines, stepped=True)


def ceiling(heights: Sequence[Floats | float]) -> float:
    """The top of an axis of incidences, which may all be small. It leaves room for the legend."""
    highest = max(np.nanmax(each, initial=0) for each in heights)
    return float(min(HEADROOM * highest, 1.02)) or 1.02


def curves(ax: Axes, lines: Sequence[Line], stepped: bool = False) -> Axes:
    """A few lines are told apart and named. Many are drawn faintly, in one colour.

    Set the axes' scales and limits first, as the legend goes where the lines leave room.
    """
    drawstyle = "steps-post" if stepped else "default"
    handles = []
    if len(lines) > MOST_NAMES:
        colour, names, named = styles(ax, 1)[0][0], [f"{len(lines)} curves"], False
        for line in lines:
            handles = ax.plot(line.x, line.y, drawstyle=drawstyle, color=colour, alpha=0.25, linewidth=0.7)
    else:
        names, named = [line.name or "All" for line in lines], any(line.name for line in lines)
        for line, (colour, dashes) in zip(lines, styles(ax, len(lines))):
            handles += ax.plot(line.x, line.y, drawstyle=drawstyle, color=colour, linestyle=dashes, linewidth=1.4)
    if named or earlier_entries(ax):
        legend(ax, handles, names)
    elif handles:
        handles[0].set_label(names[0])  # for the legend that a later plot on these axes will need
    return ax
