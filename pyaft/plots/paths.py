"""Coefficients and tuning scores along the grid of λ."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.plots.canvas import COLOURS, DARK_GREY, GREY, MOST_NAMES, Line, say_empty, styles
from pyaft.plots.options import Axes

if TYPE_CHECKING:
    from matplotlib.artist import Artist

FLAT = 0.01  # of the axis: a line that stays within this of zero cannot be told from it
WEAK = 0.25  # of the strongest variable's strength
FADED = 0.15  # of a line's own peak: an end below this is as good as zero
SHOWN, EXPLODED = 3, 6  # times a score's dip: the height of a cut axis, and the height that calls for the cut


class Mark(NamedTuple):
    """A chosen model, and its score if that is to be marked too."""

    name: str
    x: float
    y: float | None = None


def log_lambda(lambdas: Floats) -> Floats:
    """log λ, with λ = 0 drawn one unit beyond the smallest positive value."""
    positive = lambdas[lambdas > 0]
    return np.log(np.maximum(lambdas, positive.min(initial=positive.max(initial=0) or 1) / np.e))


def largest_first(ax: Axes, x: Floats) -> None:
    """Put the grid's start on the left, so that models grow to the right."""
    ax.xaxis.set_inverted(bool(x[0] > x[-1]))


def model_sizes(ax: Axes, x: Floats, sizes: Ints) -> None:
    """The number of variables, along the top."""
    spots, gap = np.linspace(x.min(), x.max(), 7, retstep=True)
    picks: list[int] = []
    for nearest in (int(np.abs(x - spot).argmin()) for spot in spots):
        if not picks or x[nearest] - x[picks[-1]] > gap / 2:
            picks.append(nearest)
    top = ax.secondary_xaxis("top")
    top.set_xticks(x[picks], [str(size) for size in sizes[picks]])
    top.set_xlabel("Number of variables")


def mark(ax: Axes, marks: Sequence[Mark]) -> dict[str, "Artist"]:
    """Upright lines at the chosen models. Like `scores`, it returns the legend's entries."""
    entries: dict[str, Artist] = {}
    for (name, x, y), dashes in zip(marks, ("--", ":")):
        entries[name] = ax.axvline(x, color=DARK_GREY, linestyle=dashes, linewidth=1)
        if y is not None:
            ax.scatter([x], [y], s=55, facecolors="none", edgecolors="black", linewidths=1, zorder=4)
    return entries


def trace(ax: Axes, x: Floats, paths: Floats, owners: Sequence[str], named: bool, strength: Floats) -> None:
    """One line for each row of `paths`, coloured by owner. The strongest are named, and the rest are grey."""
    from matplotlib.collections import LineCollection

    peaks = np.abs(paths).max(axis=1)
    # A weak line that lies on the axis is not worth a name. A strong one only has a large unit.
    notable = (peaks > FLAT * peaks.max(initial=0)) | (strength >= WEAK * strength.max(initial=0))
    leading = list(dict.fromkeys(owners[k] for k in np.argsort(-strength) if notable[k]))[:MOST_NAMES]
    colours = dict(zip(leading, COLOURS))
    rest = [np.column_stack([x, path]) for path, owner in zip(paths, owners) if owner not in colours]
    ax.add_collection(LineCollection(rest, colors=GREY, linewidths=0.5, zorder=1))
    ax.plot([x.min(), x.max()], [0, 0], color=DARK_GREY, linewidth=0.6)
    for path, owner in zip(paths, owners):
        if owner in colours:
            ax.plot(x, path, color=colours[owner], linewidth=1.4, marker="o" if len(x) == 1 else None)
    ax.autoscale_view()
    largest_first(ax, x)
    if not len(paths):
        ax.set_yticks([0])
        say_empty(ax)
    elif named:
        _name_lines(ax, x, {name: paths[[owner == name for owner in owners]] for name in leading}, colours)


def _anchor(paths: Floats) -> tuple[int, float]:
    """Where a name points, among its lines: the end that is furthest from zero or, if they return to zero, the peak."""
    sizes = np.abs(paths)
    column = paths.shape[1] - 1 if sizes[:, -1].max() > FADED * sizes.max() else int(sizes.max(axis=0).argmax())
    return column, float(paths[sizes[:, column].argmax(), column])


def _name_lines(ax: Axes, x: Floats, lines: dict[str, Floats], colours: dict[str, str]) -> None:
    """Names in the right margin, pushed apart, each tied to its line."""
    low, high = ax.get_ylim()
    anchors = {name: _anchor(paths) for name, paths in lines.items()}
    names = sorted(anchors, key=lambda name: anchors[name][1])
    line_height = 12 * ax.figure.dpi / 72 / ax.bbox.height
    room = min(max(0.06, line_height), 0.96 / len(names)) * np.arange(len(names))
    heights = (np.array([anchors[name][1] for name in names]) - low) / (high - low) - room
    heights = (np.maximum.accumulate(heights) + np.minimum.accumulate(heights[::-1])[::-1]) / 2
    for name, height in zip(names, np.clip(heights, 0.02, 0.98 - room[-1]) + room):
        column, value = anchors[name]
        tie = {"arrowstyle": "-", "color": colours[name], "linewidth": 0.6, "relpos": (0, 0.5), "shrinkA": 0}
        if column < len(x) - 1:  # dotted, so as not to pass for the path itself
            tie["linestyle"] = (0, (1, 3))
            ax.scatter([x[column]], [value], s=12, color=colours[name], zorder=3)
        ax.annotate(
            name,
            (x[column], value),
            (1.02, height),
            textcoords="axes fraction",
            va="center",
            fontsize="small",
            color=colours[name],
            arrowprops=tie,
            parse_math=False,
        )


def scores(ax: Axes, lines: Sequence[Line], losses: bool) -> dict[str, "Artist"]:
    """Tuning curves, with error bars for a single one and bands for several. Only `losses` can explode."""
    entries: dict[str, Artist] = {}
    looks = styles(ax, len(lines))
    for line, (colour, dashes) in zip(lines, looks):
        if line.error is not None and len(lines) == 1:
            ax.errorbar(line.x, line.y, line.error, fmt="none", ecolor=colour, alpha=0.3, elinewidth=0.8, capsize=1.5)
        elif line.error is not None:
            ax.fill_between(line.x, line.y - line.error, line.y + line.error, color=colour, alpha=0.1, linewidth=0)
        (entries[line.name],) = ax.plot(
            line.x, line.y, color=colour, linestyle=dashes, marker="o", markersize=2.5, linewidth=1
        )
    if losses and (limits := _around_the_minimum(lines)):
        ax.set_ylim(limits)
        for line, (colour, _) in zip(lines, looks):
            beyond = line.x[line.y > limits[1]]
            if len(beyond):
                top, edge = np.full(len(beyond), 0.985), ax.get_xaxis_transform()
                entries["Above the axis"] = ax.scatter(beyond, top, s=8, marker="^", color=colour, transform=edge)
    return entries


def _around_the_minimum(lines: Sequence[Line]) -> tuple[float, float] | None:
    """Limits that leave the minimum its shape, if some scores are so large that they would flatten it.

    The scale is the dip from the first model to the best, or the error there if that is larger.
    """
    floors, ceilings, worst, bounds = [], [], [], []
    for line in lines:
        known = np.isfinite(line.y)
        if not known.any():
            continue
        values = line.y[known]
        errors = np.zeros(len(values)) if line.error is None else np.nan_to_num(line.error[known])
        best = values.argmin()
        dip = max(values[0] - values[best], errors[best]) or np.ptp(values[: 2 + len(values) // 10])
        floors.append((values - errors)[values <= values[0]].min())
        ceilings.append(values[best] + SHOWN * dip)
        bounds.append(values[best] + EXPLODED * dip)
        worst.append((values + errors).max())
    if not worst or max(worst) <= max(bounds) or max(ceilings) <= min(floors):
        return None
    return min(floors) - 0.08 * (max(ceilings) - min(floors)), max(ceilings)
