"""Puts legends and notes where they cover no line, and keeps what lies outside the axes on the page."""

import textwrap
from collections.abc import Sequence
from itertools import count
from math import ceil
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from pyaft.plots.options import Axes

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.collections import PolyCollection
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend
    from matplotlib.text import Text
    from matplotlib.transforms import Bbox

CORNERS = {"upper right": (1, 1), "lower left": (0, 0), "upper left": (0, 1), "lower right": (1, 0)}
CLEARANCE = 1.15  # of a box's size, as a later panel or title may still shrink the axes
INSET = 7  # points from the axes' edge
WRAP = 28  # characters in a line of a legend beside the axes
MOST_COLUMNS = 4  # of a legend below them
SMALLEST = 0.3  # of their size, the least that the user's axes are shrunk to


class Entry(NamedTuple):
    """A line of a legend. Only the user's own may be mathematics."""

    handle: "Artist"
    name: str
    parse_math: bool = False


def earlier_entries(ax: Axes) -> list[Entry]:
    """Those of the axes' legend or, if they have none yet, their labelled lines."""
    if (drawn := ax.get_legend()) is None:
        return [Entry(*pair, True) for pair in zip(*ax.get_legend_handles_labels())]
    pairs = zip(drawn.legend_handles, drawn.get_texts())
    return [Entry(handle, text.get_text(), text.get_parse_math()) for handle, text in pairs if handle is not None]


def numbering(ax: Axes, names: Sequence[str]) -> str:
    """What must follow these names to tell them from the earlier ones: nothing, or " (2)" and so on."""
    taken = {"".join(entry.name.split()) for entry in earlier_entries(ax)}  # they may have been wrapped
    endings = (f" ({k})" if k > 1 else "" for k in count(1))
    return next(end for end in endings if taken.isdisjoint("".join((name + end).split()) for name in names))


def _entries(ax: Axes, handles: Sequence["Artist"], names: Sequence[str]) -> list[Entry]:
    ending = numbering(ax, names)
    return [*earlier_entries(ax), *(Entry(handle, name + ending) for handle, name in zip(handles, names))]


def legend(ax: Axes, handles: Sequence["Artist"], names: Sequence[str], below: bool = False, **options: Any) -> None:
    """Add to the legend, and put it in a corner that no line enters, or else beside or `below` the axes."""
    entries = _entries(ax, handles, names)
    drawn = _legend(ax, entries, loc="upper right", **options)
    drawn.set_in_layout(False)
    if corner := free_corner(ax, drawn.get_window_extent(), list(CORNERS)):
        _legend(ax, entries, loc=corner, **options)
    elif below:
        _below(ax, entries, MOST_COLUMNS)
    else:
        columns = min(3, ceil(drawn.get_window_extent().height / ax.bbox.height))
        wrapped = [entry._replace(name=textwrap.fill(entry.name, WRAP)) for entry in entries]
        _legend(ax, wrapped, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, **options)
        make_room(ax)


def legend_below(ax: Axes, handles: Sequence["Artist"], names: Sequence[str], most: int = MOST_COLUMNS) -> None:
    """Add to the legend, and put it under the axis label, in as many columns as fit."""
    _below(ax, _entries(ax, handles, names), most)


def _below(ax: Axes, entries: Sequence[Entry], most: int) -> None:
    from matplotlib.transforms import offset_copy

    under = offset_copy(ax.transAxes, _page(ax), y=-depth_of_axis(ax), units="points")
    for columns in range(min(len(entries), most), 0, -1):
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
        if _legend(ax, entries, ncols=columns, **place).get_window_extent().width <= ax.bbox.width:
            break
    make_room(ax)


def _legend(ax: Axes, entries: Sequence[Entry], **options: Any) -> "Legend":
    """Names are set afterwards, as Matplotlib hides a label that starts with an underscore."""
    handles = [entry.handle for entry in entries]
    drawn = ax.legend(handles, ["."] * len(entries), frameon=False, fontsize="small", title_fontsize="small", **options)
    for text, entry in zip(drawn.get_texts(), entries):
        text.set(text=entry.name, parse_math=entry.parse_math)
    return drawn


def note(ax: Axes, words: str, corner: str) -> "Text":
    """A few words in one of the `CORNERS`."""
    right, top = CORNERS[corner]
    return ax.annotate(
        words,
        (right, top),
        (-INSET if right else INSET, -INSET if top else INSET),
        "axes fraction",
        "offset points",
        ha="right" if right else "left",
        va="top" if top else "bottom",
        fontsize="small",
        in_layout=False,
    )


def free_corner(ax: Axes, box: "Bbox", corners: Sequence[str]) -> str | None:
    """The first of the `corners` where a `box` of this size would touch no line, no text and, if it can, no band."""
    from matplotlib.transforms import Bbox

    page = _page(ax)
    if engine := page.get_layout_engine():
        engine.execute(page)
    ax.get_xlim()  # settles any limits that are still to be scaled
    size = CLEARANCE * np.array(box.size) + INSET * page.dpi / 72
    if (size > ax.bbox.size).any():
        return None
    paths = [line.get_transform().transform_path(line.get_path()) for line in ax.lines]
    bands = [each.get_transform().transform_path(path) for each in _bands(ax) for path in each.get_paths()]
    free, clear = [], []
    for corner in corners:
        origin = ax.bbox.min + np.array(CORNERS[corner]) * (ax.bbox.size - size)
        spot = Bbox.from_bounds(*origin, *size)
        crossed = any(path.intersects_bbox(spot, filled=False) for path in paths)
        if not crossed and not any(text.get_window_extent().overlaps(spot) for text in ax.texts):
            free.append(corner)
            clear += [] if any(band.intersects_bbox(spot) for band in bands) else [corner]
    return next(iter(clear + free), None)


def _bands(ax: Axes) -> list["PolyCollection"]:
    from matplotlib.collections import PolyCollection

    return [each for each in ax.collections if isinstance(each, PolyCollection)]


def depth_of_axis(ax: Axes) -> float:
    """How far the ticks and the label reach below the axes, in points."""
    box = ax.xaxis.get_tightbbox()
    return 0 if box is None else max(ax.bbox.y0 - box.y0, 0) * 72 / ax.figure.dpi


def make_room(ax: Axes) -> None:
    """Where no layout engine will, shrink the axes until what was put around them stays off the edge and neighbours."""
    from matplotlib.transforms import Bbox

    cell, whole = ax.get_subplotspec(), ax.get_tightbbox()
    if _page(ax).get_layout_engine() is not None or cell is None or whole is None:
        return
    own = cell.get_position(cast("Figure", ax.figure)).transformed(ax.figure.transSubfigure)
    pad, edge = 3 * ax.figure.dpi / 72, ax.figure.bbox
    # Between panels, the usual gap holds the ticks and the label, and no more.
    plain = Bbox.union([box for box in (ax.bbox, ax.xaxis.get_tightbbox(), ax.yaxis.get_tightbbox()) if box])
    least_x = edge.x0 + pad if cell.is_first_col() else own.x0 - (ax.bbox.x0 - plain.x0)
    floor = own.y0 if whole.y0 < plain.y0 - 1 else whole.y0  # the gap below is left to the next panel's title
    least_y = edge.y0 + pad if cell.is_last_row() else floor
    most_x = edge.x1 - pad if cell.is_last_col() else own.x1 + (plain.x1 - ax.bbox.x1)
    left, bottom, right = np.maximum([least_x - whole.x0, least_y - whole.y0, whole.x1 - most_x], 0)
    if left + bottom + right == 0:
        return
    width, height = np.maximum(np.subtract(ax.bbox.size, [left + right, bottom]), SMALLEST * np.array(own.size))
    shrunk = Bbox.from_bounds(ax.bbox.x0 + left, ax.bbox.y1 - height, width, height)
    ax.set_position(shrunk.transformed(ax.figure.transSubfigure.inverted()))
    ax.set_in_layout(True)  # set_position opts out of a later tight_layout()


def _page(ax: Axes) -> "Figure":
    """The whole figure, even from within a subfigure."""
    return cast("Figure", ax.figure.figure)
