"""The rulers of a nomogram."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.plots.canvas import BLUE, DARK_GREY, GREY, axes, name_ticks
from pyaft.plots.options import Axes, Labels
from pyaft.plots.placing import make_room

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROW_HEIGHT, FRAME_HEIGHT, WIDTH = 0.42, 0.7, 8  # inches
GAP = 0.5  # of a row, between the blocks
TICK, LINE, CLEAR = 3, 8.5, 3  # points: a tick's length, a line of text's height, and the space between two labels
LONGEST = 60  # characters in a label of several levels that share a place


class Scale(NamedTuple):
    """A line between its `ends`, with `words` at the `places`, from 0 to 100. If `listed`, none may be left out."""

    name: str
    ends: tuple[float, float]
    places: Floats
    words: list[str]
    listed: bool


class Tag(NamedTuple):
    """A label, `tier` lines above its ruler or below, and so many points `inward` to stay within the axes."""

    place: float
    word: str
    tier: int
    inward: float


def round_values(low: float, high: float, steps: int, covering: bool = False) -> Floats:
    """At least two, between `low` and `high`; or else, if `covering`, from the one to the other at least."""
    from matplotlib.ticker import MaxNLocator

    ticks = np.asarray(MaxNLocator(steps, steps=[1, 2, 5, 10], min_n_ticks=2).tick_values(low, high))
    slack = 1e-9 * (ticks[1] - ticks[0])
    ticks[np.abs(ticks) < slack] = 0
    return ticks if covering else ticks[(low - slack <= ticks) & (ticks <= high + slack)]


def draw_scales(blocks: Sequence[Sequence[Scale]], ax: Axes | None, labels: Labels) -> Axes:
    """The first scale of each block is the one that its others are read against."""
    scales, is_new = [scale for block in blocks for scale in block], ax is None
    leads = np.array([place == 0 for block in blocks for place in range(len(block))])
    ax = axes(ax, "", "", labels, FRAME_HEIGHT + ROW_HEIGHT * len(scales), WIDTH)
    names, page = [scale.name for scale in scales], cast("Figure", ax.figure.figure)
    name_ticks(ax.yaxis, -np.arange(len(scales)), names, fontsize="small")
    ax.set(xlim=(-7, 107), xticks=[])
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    for k in np.flatnonzero(leads):
        ax.get_yticklabels()[k].set_fontweight("bold")
    make_room(ax)
    if engine := page.get_layout_engine():
        engine.execute(page)

    # The width is now known, and so are the lines of text that each ruler needs above it and below.
    tags = [list(_tags(ax, scale)) for scale in scales]
    lines = np.array([[max([1, *(side * tag.tier for tag in own)]) for own in tags] for side in (1, -1)])
    above, below = 0.5 + (lines - 1) * LINE / (72 * ROW_HEIGHT)
    heights = -np.cumsum(np.append(0, below[:-1] + above[1:] + GAP * leads[1:]))
    name_ticks(ax.yaxis, heights, names)
    ax.set_ylim(heights[-1] - below[-1] - 0.2, above[0] + 0.2)
    if is_new:
        page.set_figheight(FRAME_HEIGHT + ROW_HEIGHT * (above[0] + below[-1] - heights[-1]))
    for first, block in zip(np.flatnonzero(leads), blocks):
        ax.vlines(block[0].places, heights[first + len(block) - 1], heights[first], color="#E6E6E6", lw=0.5, zorder=0)
    for scale, own, height, is_first in zip(scales, tags, heights, leads):
        _ruler(ax, scale, own, height, DARK_GREY if is_first else BLUE)
    return ax


def _words(scale: Scale) -> Iterator[tuple[float, str]]:
    """Words at one place become one label, or several if they are many."""
    merged: dict[float, list[str]] = {}
    for place, word in zip(scale.places.round(6).tolist(), scale.words):
        own = merged.setdefault(place, [])
        if scale.listed and own and len(own[-1] + word) < LONGEST:
            own[-1] += f", {word}"
        else:
            own.append(word)
    for place, own in merged.items():
        yield from ((place, word) for word in (own if scale.listed or len(own) == 1 else [f"{own[0]} to {own[-1]}"]))


def _tags(ax: Axes, scale: Scale) -> Iterator[Tag]:
    """Each label takes the nearest line that has room. A number that finds none beside the ruler is left out."""
    taken: dict[int, list[tuple[float, float]]] = {}
    trial, margin = ax.text(0, 0, "", ha="center", fontsize="x-small", parse_math=False), CLEAR * ax.figure.dpi / 72
    for place, word in _words(scale):
        trial.set(x=place, text=word)
        box = trial.get_window_extent()
        inward = max(ax.bbox.x0 - box.x0, 0) - max(box.x1 - ax.bbox.x1, 0)
        left, right = box.x0 + inward - margin / 2, box.x1 + inward + margin / 2
        tiers = (side * line for line in count(1) for side in (1, -1))
        tier = next(each for each in tiers if all(right < start or end < left for start, end in taken.get(each, [])))
        if scale.listed or abs(tier) == 1:
            taken.setdefault(tier, []).append((left, right))
            yield Tag(place, word, tier, inward * 72 / ax.figure.dpi)
    trial.remove()


def _ruler(ax: Axes, scale: Scale, tags: Sequence[Tag], height: float, colour: str) -> None:
    ax.plot(scale.ends, [height] * 2, color=colour, linewidth=1.1, solid_capstyle="projecting")
    for place, word, tier, inward in tags:
        rise, marker = TICK + LINE * (abs(tier) - 1), 2 if tier > 0 else 3
        offset = (inward, np.sign(tier) * (rise + 0.6 * LINE))
        text = ax.annotate(word, (place, height), offset, textcoords="offset points", annotation_clip=False)
        text.set(ha="center", va="center", fontsize="x-small", parse_math=False, in_layout=False)
        if abs(tier) > 1:  # a faint lead, behind the nearer labels
            ax.plot(place, height, marker=marker, markersize=rise, color=GREY, markeredgewidth=0.4, zorder=1)
        ax.plot(place, height, marker=marker, markersize=TICK, color=colour, markeredgewidth=0.9)
