"""Candidates in order of their evidence, against the line that they must pass."""

import numpy as np
import pandas as pd

from pyaft.plots.canvas import BLUE, DARK_GREY, GREY, name_ticks
from pyaft.plots.options import Axes
from pyaft.plots.placing import legend_below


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
