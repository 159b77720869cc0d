"""What every figure starts from: its axes, its labels and its colours."""

from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.plots.options import Axes, Labels

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.text import Text

# Okabe and Ito's colours, which readers with colour blindness can tell apart, without the faint yellow.
BLUE, VERMILION = "#0072B2", "#D55E00"
SAFE_COLOURS = [BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
COLOURS = [*SAFE_COLOURS, "#882255", "#999933", "#332288", "#8C510A", "#9B4DE0"]
GREY, DARK_GREY = "#B4B4B4", "#444444"
MOST_NAMES = len(COLOURS)


class Line(NamedTuple):
    name: str
    x: Floats
    y: Floats
    error: Floats | None = None


def axes(ax: Axes | None, xlabel: str, ylabel: str, labels: Labels, height: float = 4.4, width: float = 7) -> Axes:
    """The user's axes or new ones, labelled."""
    import matplotlib.axes

    given: dict[str, Any] = {name: text for name in Labels.__annotations__ if (text := labels.get(name)) is not None}
    for name, text in given.items():
        if not isinstance(text, str):
            raise TypeError(f"{name} must be text; got {text!r}.")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
    elif not isinstance(ax, matplotlib.axes.Axes):
        raise TypeError(f"ax must be one Matplotlib Axes; got {type(ax).__name__}.")
    as_typed(ax.set_xlabel(given.get("xlab", xlabel)))
    as_typed(ax.set_ylabel(given.get("ylab", ylabel)))
    if "title" in given:
        as_typed(ax.set_title(given["title"]))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def as_typed(text: "Text") -> None:
    """Keep Matplotlib from reading a label or a title as mathematics."""
    from pyaft.plots.literal import set_literally

    if "$" in text.get_text():
        set_literally(text, text.get_text())


def name_ticks(axis: "Axis", places: np.ndarray, names: Iterable[object], **style: str) -> None:
    """Ticks whose names are not read as mathematics."""
    from pyaft.plots.literal import LiteralTicks

    words = [str(name) for name in names]
    axis.set_ticks(places, words, minor=False, **style)
    if "$" in "".join(words):
        axis.set_major_formatter(LiteralTicks(words))


def styles(ax: Axes, size: int) -> list[tuple[str, str]]:
    """For each of `size` lines, a colour that the axes do not have yet, with dashes where that would not be enough."""
    from matplotlib import colormaps, colors

    used = {colors.to_hex(line.get_color()) for line in ax.lines}
    if size <= len(free := [colour for colour in COLOURS if colour.lower() not in used]):
        return [(colour, "-" if colour in SAFE_COLOURS else "--") for colour in free[:size]]
    ramp = colormaps["turbo"](np.linspace(0, 1, len(used) + size))[:, :3] * 0.85  # darkened, as its yellow is faint
    shades = [*map(colors.to_hex, ramp)]
    return list(zip(sorted(shades, key=used.__contains__)[:size], cycle(["-", "--", ":"])))


def say_empty(ax: Axes) -> None:
    ax.text(0.5, 0.5, "No variables selected", ha="center", transform=ax.transAxes, backgroundcolor="white")
