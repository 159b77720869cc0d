"""The effects of one penalized model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.plots.canvas import BLUE, DARK_GREY, VERMILION, Labels, axes, name_ticks, say_empty
from pyaft.plots.placing import make_room

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def coefficients(
    names: Sequence[str], effects: Floats, label: str, ratios: bool, ax: "Axes | None", labels: Labels | None = None
) -> "Axes":
    ax = axes(ax, label, "Variable", max(2.4, 1.2 + 0.22 * len(names)), labels)
    neutral, places = float(ratios), np.arange(len(names))[::-1]
    colours = [VERMILION if effect > neutral else BLUE for effect in effects]
    ax.axvline(neutral, color=DARK_GREY, linewidth=0.8)
    ax.hlines(places, neutral, effects, colors=colours, linewidth=1.2)
    ax.scatter(effects, places, c=colours, zorder=3, s=22)
    name_ticks(ax.yaxis, places, names, fontsize="small")
    ax.set_ylim(-0.7, len(names) - 0.3)
    if not len(names):
        ax.set_xticks([neutral])
        say_empty(ax)
    elif ratios and (spread := max(effects.max(), 1) / max(min(effects.min(), 1), 1e-300)) > 10:
        _ratio_axis(ax, spread)
    make_room(ax)
    return ax


def _ratio_axis(ax: "Axes", spread: float) -> None:
    """Logarithmic, with plain numbers such as 0.5, 1 and 2."""
    from matplotlib import ticker

    ax.set_xscale("log")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if spread < 1000 else (1,)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
