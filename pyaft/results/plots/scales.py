"""The rulers of a nomogram."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyaft.data.arrays import Floats
from pyaft.results.plots.canvas import BLUE, DARK_GREY, Labels, axes
from pyaft.results.plots.placing import make_room

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROW_HEIGHT, FRAME_HEIGHT, WIDTH = 0.42, 0.7, 8  # inches
GAP = 0.5  # of a row, between the blocks
TICK, LINE, CLEAR = 3, 8.5, 3  # points: a tick's length, a line of text's height, and the space between two labels
TIERS = (1, -1, 2, -2)  # lines of text above the ruler, or below it, in the order that they are tried


class Scale(NamedTuple):
    """A line between its `ends`, with `words` at the `places`, from 0 to 100. If `listed`, none may be left out."""

    name: str
    ends: tuple[float, float]
    places: Floats
    words: list[str]
    listed: bool


def round_values(low: float, high: float, steps: int, covering: bool = False) -> Floats:
    """At least two, between `low` and `high`; or else, if `covering`, from the one to the other at least."""
    from matplotlib.ticker import MaxNLocator

    ticks = np.asarray(MaxNLocator(steps, steps=[1, 2, 5, 10], min_n_ticks=2).tick_values(low, high))
    slack = 1e-9 * (ticks[1] - ticks[0])
    ticks[np.abs(ticks) < slack] = 0
    return ticks if covering else ticks[(low - slack <= ticks) & (ticks <= high + slack)]


def draw_scales(blocks: Sequence[Sequence[Scale]], ax: "Axes | None", labels: Labels) -> "Axes":
    """The first scale of each block is the one that its others are read against."""
    rows = [(GAP * k, place == 0, scale) for k, block in enumerate(blocks) for place, scale in enumerate(block)]
    heights = [-(k + gap) for k, (gap, _, _) in enumerate(rows)]
    ax = axes(ax, "", "", FRAME_HEIGHT + ROW_HEIGHT * (1 - heights[-1]), labels, WIDTH)
    ax.set_yticks(heights, [scale.name for _, _, scale in rows], parse_math=False, fontsize="small")
    ax.set(xlim=(-7, 107), ylim=(heights[-1] - 0.7, 0.7), xticks=[])
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    first = 0
    for block in blocks:
        ax.vlines(block[0].places, heights[first + len(block) - 1], heights[first], color="#E6E6E6", lw=0.5, zorder=0)
        ax.get_yticklabels()[first].set_fontweight("bold")
        first += len(block)
    make_room(ax)
    if engine := ax.figure.figure.get_layout_engine():
        engine.execute(ax.figure.figure)
    for height, (_, leads, scale) in zip(heights, rows):
        _ruler(ax, scale, height, DARK_GREY if leads else BLUE)
    return ax


def _ruler(ax: "Axes", scale: Scale, height: float, colour: str) -> None:
    ax.plot(scale.ends, [height] * 2, color=colour, linewidth=1.1, solid_capstyle="projecting")
    merged: dict[float, list[str]] = {}
    for place, word in zip(scale.places.round(6).tolist(), scale.words):
        merged.setdefault(place, []).append(word)
    taken: dict[int, list[tuple[float, float]]] = {tier: [] for tier in (TIERS if scale.listed else TIERS[:2])}
    for place, words in merged.items():
        word = ", ".join(words) if scale.listed or len(words) == 1 else f"{words[0]} to {words[-1]}"
        text = ax.annotate(word, (place, height), (0, 0), textcoords="offset points", annotation_clip=False)
        text.set(ha="center", va="center", fontsize="x-small", parse_math=False, in_layout=False)
        box, margin = text.get_window_extent(), CLEAR * ax.figure.dpi / 72
        inward = max(ax.bbox.x0 - box.x0, 0) - max(box.x1 - ax.bbox.x1, 0)
        left, right = box.x0 + inward - margin / 2, box.x1 + inward + margin / 2
        free = [tier for tier, spans in taken.items() if all(right < start or end < left for start, end in spans)]
        if not free and not scale.listed:
            text.remove()
            continue
        tier = free[0] if free else min(taken, key=lambda tier: len(taken[tier]))
        taken[tier].append((left, right))
        text.set_position((inward * 72 / ax.figure.dpi, np.sign(tier) * (TICK + LINE * (abs(tier) - 0.4))))
        ax.plot(place, height, marker=2 if tier > 0 else 3, markersize=TICK, color=colour, markeredgewidth=0.9)
