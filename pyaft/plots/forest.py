"""The forest plot: one row for each effect, with its interval."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyaft import plots
from pyaft._utils.arrays import Floats
from pyaft.plots.canvas import DARK_GREY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FRAME_HEIGHT, ROW_HEIGHT, LEAST_HEIGHT = 1.1, 0.27, 2.0  # inches
MARGIN = 0.06  # of the axis, beyond the outermost limits
FARTHEST_RATIO = 1e3  # an interval beyond it, or its inverse, is cut with an arrow, lest it squeeze the others
REPRESENTABLE = 1e100  # a ratio beyond it, or its inverse, has no place on an axis
MOST_TICKS = 7
NARROW = 3  # over a smaller range of ratios, evenly spaced round numbers make the best ticks
LADDERS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3))  # of ticks within a decade, from the finest


class Effect(NamedTuple):
    name: str
    value: float
    lower: float
    upper: float
    infinite: bool = False


def draw(effects: Sequence[Effect], ratios: bool, xlabel: str, labels: plots.Labels, ax: "Axes | None") -> "Axes":
    """The first effect is at the top. Ratios get a log scale. The numbers stand in the right margin."""
    ax = plots.axes(ax, xlabel, "", max(LEAST_HEIGHT, FRAME_HEIGHT + ROW_HEIGHT * len(effects)), labels)
    places = np.arange(len(effects))[::-1]
    drawn = np.array([_can_draw(effect, ratios) for effect in effects])
    value, lower, upper = np.array([effect[1:4] for effect in effects], float)[drawn].T
    left, right = _ratio_axis(ax, value, lower, upper) if ratios else _difference_axis(ax, lower, upper)
    ax.axvline(float(ratios), color=DARK_GREY, linewidth=0.8, linestyle="--")
    ax.hlines(places[drawn], np.maximum(lower, left), np.minimum(upper, right), color=plots.BLUE, linewidth=1.4)
    ax.scatter(value, places[drawn], color=plots.BLUE, marker="s", s=24, zorder=3)
    for cut, end, arrow in ((lower < left, left, "<"), (upper > right, right, ">")):
        if cut.any():
            ax.scatter(np.full(cut.sum(), end), places[drawn][cut], color=plots.BLUE, marker=arrow, s=24, clip_on=False)
    plots.name_ticks(ax.yaxis, places, [effect.name for effect in effects], fontsize="small")
    ax.set(xlim=(left, right), ylim=(-0.7, len(effects) - 0.3))
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    for place, effect in zip(places, effects):
        ax.text(1.03, place, _in_figures(effect), transform=ax.get_yaxis_transform(), va="center", fontsize="small")
    return ax


def _can_draw(effect: Effect, ratios: bool) -> bool:
    return not np.isnan(effect.lower) and (not ratios or 1 / REPRESENTABLE < effect.value < REPRESENTABLE)


def _in_figures(effect: Effect) -> str:
    if np.isnan(effect.lower):
        return "no finite estimate" if effect.infinite else "not estimated"
    digits = 3
    while digits < np.finfo(float).precision and f"{effect.lower:.{digits}g}" == f"{effect.upper:.{digits}g}":
        digits += 1
    value, lower, upper = (f"{number:#.{digits}g}".rstrip(".") for number in effect[1:4])
    return f"{value} ({lower} to {upper})"


def _difference_axis(ax: "Axes", lower: Floats, upper: Floats) -> tuple[float, float]:
    ax.locator_params(axis="x", nbins=MOST_TICKS - 2)  # differences have long labels
    return _widened(lower.min(initial=0), upper.max(initial=0))


def _ratio_axis(ax: "Axes", value: Floats, lower: Floats, upper: Floats) -> tuple[float, float]:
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
