"""Plots with a row for each variable: the forest plot of effects, and the ranking of candidates by their evidence."""

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Mask
from pyaft.plots.canvas import BLUE, DARK_GREY, GREY, VERMILION, axes, name_ticks, say_empty
from pyaft.plots.options import Axes, Labels
from pyaft.plots.placing import legend_below, make_room

FRAME_HEIGHT, ROW_HEIGHT, LEAST_HEIGHT = 1.1, 0.27, 2.0  # inches
MARGIN = 0.06  # of the axis, beyond the outermost limits
FARTHEST_RATIO = 1e3  # an interval beyond it, or its inverse, is cut with an arrow, lest it squeeze the others
REPRESENTABLE = 1e100  # a ratio beyond it, or its inverse, has no place on an axis
MOST_TICKS = 7
NARROW = 3  # over a smaller range of ratios, evenly spaced round numbers make the best ticks
LADDERS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3))  # of ticks within a decade, from the finest


def draw(table: pd.DataFrame, infinite: Mask, ratios: bool, xlabel: str, labels: Labels, ax: Axes | None) -> Axes:
    """The `table` has the effects, from the top down, and then perhaps their limits. Ratios get a log scale.

    An effect with limits has its numbers in the right margin. One without them has a stem from no effect.
    """
    size, neutral, has_limits = len(table), float(ratios), table.shape[1] > 1
    height = max(LEAST_HEIGHT, FRAME_HEIGHT + ROW_HEIGHT * size)
    ax = axes(ax, xlabel, "" if has_limits else "Variable", labels, height)
    places, effects, names = np.arange(size)[::-1], table.to_numpy(float), list(map(str, table.index))
    if has_limits:
        for place, effect, is_infinite in zip(places, effects, infinite):
            figures = _in_figures(effect, is_infinite)
            ax.text(1.03, place, figures, transform=ax.get_yaxis_transform(), va="center", fontsize="small")
    else:
        effects = np.hstack([effects, np.minimum(effects, neutral), np.maximum(effects, neutral)])
        names = [name + " (no finite estimate)" * bool(each) for name, each in zip(names, infinite)]
    representable = (effects[:, 0] > 1 / REPRESENTABLE) & (effects[:, 0] < REPRESENTABLE)
    drawn = ~np.isnan(effects[:, 1]) & (representable | (not ratios))
    value, lower, upper = effects[drawn].T
    left, right = _ratio_axis(ax, value, lower, upper) if ratios else _difference_axis(ax, lower, upper)
    colours = [VERMILION if each > neutral and not has_limits else BLUE for each in value]
    ax.axvline(neutral, color=DARK_GREY, linewidth=0.8, linestyle="--")
    ax.hlines(places[drawn], np.maximum(lower, left), np.minimum(upper, right), colors=colours, linewidth=1.4)
    ax.scatter(value, places[drawn], c=colours, marker="s", s=24, zorder=3)
    for cut, end, arrow in ((lower < left, left, "<"), (upper > right, right, ">")):
        if cut.any():
            ax.scatter(np.full(cut.sum(), end), places[drawn][cut], color=BLUE, marker=arrow, s=24, clip_on=False)
    name_ticks(ax.yaxis, places, names, fontsize="small")
    ax.set(xlim=(left, right), ylim=(-0.7, size - 0.3))
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    if not size:
        say_empty(ax)
    make_room(ax)
    return ax


def _in_figures(effect: Floats, infinite: bool) -> str:
    if np.isnan(effect[1]):
        return "no finite estimate" if infinite else "not estimated"
    digits = 3
    while digits < np.finfo(float).precision and f"{effect[1]:.{digits}g}" == f"{effect[2]:.{digits}g}":
        digits += 1
    value, lower, upper = (f"{number:#.{digits}g}".rstrip(".") for number in effect)
    return f"{value} ({lower} to {upper})"


def _difference_axis(ax: Axes, lower: Floats, upper: Floats) -> tuple[float, float]:
    ax.locator_params(axis="x", nbins=MOST_TICKS - 2)  # differences have long labels
    return _widened(lower.min(initial=0), upper.max(initial=0))


def _ratio_axis(ax: Axes, value: Floats, lower: Floats, upper: Floats) -> tuple[float, float]:
    low = min(value.min(initial=1), max(lower.min(initial=1), 1 / FARTHEST_RATIO))
    high = max(value.max(initial=1), min(upper.max(initial=1), FARTHEST_RATIO))
    left, right = np.exp(_widened(np.log(low), np.log(high)))
    ticks = ratio_ticks(left, right)
    ax.set_xscale("log")
    ax.set_xticks(ticks, [f"{tick:.12g}" for tick in ticks])
    ax.minorticks_off()
    return left, right


def _widened(low: float, high: float) -> tuple[float, float]:
    margin = MARGIN * (high - low) or 1.0
    return low - margin, high + margin


def ratio_ticks(left: float, right: float) -> Floats:
    """Round ratios between two that lie on either side of 1, which is always among them."""
    from matplotlib.ticker import MaxNLocator

    def inside(ticks: Floats) -> Floats:
        return ticks[(left <= ticks) & (ticks <= right)]

    if right / left < NARROW:
        return inside(1 + np.asarray(MaxNLocator(MOST_TICKS - 1, steps=[1, 2, 5]).tick_values(left - 1, right - 1)))
    powers = np.arange(np.floor(np.log10(left)), np.ceil(np.log10(right)) + 1)
    for ladder in LADDERS:
        ticks = inside(np.outer(10**powers, ladder).ravel())
        if len(ticks) <= MOST_TICKS:
            return ticks
    stride = np.ceil(len(inside(10**powers)) / MOST_TICKS)
    return inside(10 ** powers[powers % stride == 0])


def ranking(ax: Axes, values: pd.Series, passing: int, threshold: float, threshold_name: str) -> Axes:
    """The first so many of the `values` are `passing`."""
    places, entries = np.arange(len(values))[::-1], {}
    for name, part, colour, face in (
        ("Selected", slice(passing), BLUE, BLUE),
        ("Not selected", slice(passing, None), GREY, "white"),
    ):
        if len(shown := values.iloc[part]):
            ax.hlines(places[part], 0, shown, color=colour, linewidth=1.2)
            edge = BLUE if face == BLUE else DARK_GREY
            entries[name] = ax.plot(shown, places[part], "o", color=edge, mfc=face, ms=5, clip_on=False, zorder=3)[0]
    entries[threshold_name] = ax.axvline(threshold, color=DARK_GREY, linewidth=0.8, linestyle="--")
    name_ticks(ax.yaxis, places, values.index, fontsize="small")
    ax.set_ylim(-0.7, len(values) - 0.3)
    legend_below(ax, list(entries.values()), list(entries))
    return ax
