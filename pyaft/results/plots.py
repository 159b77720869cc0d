"""The drawing. Matplotlib is imported on first use, and no text from the data is read as mathematics."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyaft.data.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which readers with colour blindness can tell apart, without the faint yellow.
BLUE, VERMILION = "#0072B2", "#D55E00"
COLOURS = [BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
GREY = "#B4B4B4"
STYLES = [(colour, dashes) for dashes in ("-", "--", ":") for colour in COLOURS]
MOST_NAMES = 12


class Line(NamedTuple):
    name: str
    x: Floats
    y: Floats
    error: Floats | None = None


def axes(ax: "Axes | None", xlabel: str, ylabel: str, height: float = 4.4) -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, height), layout="constrained")[1]
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: "Axes", handles: Sequence[Any], names: Sequence[str], **options: Any) -> None:
    """Names are set afterwards, as Matplotlib hides a label that starts with an underscore."""
    drawn = ax.legend(handles, ["."] * len(names), frameon=False, fontsize="small", **options)
    for text, name in zip(drawn.get_texts(), names):
        text.set(text=name, parse_math=False)


def model_sizes(ax: "Axes", x: Floats, sizes: Any) -> None:
    """The number of variables, along the top."""
    picks = np.unique([np.abs(x - spot).argmin() for spot in np.linspace(x.min(), x.max(), 7)])
    top = ax.secondary_xaxis("top")
    top.set_xticks(x[picks], [str(size) for size in np.asarray(sizes)[picks]])
    top.set_xlabel("Number of variables")


def mark(ax: "Axes", places: dict[str, float]) -> tuple[list[Any], list[str]]:
    styles = zip(places.values(), ("--", ":"))
    return [ax.axvline(x, color="#444444", linestyle=dashes, linewidth=1) for x, dashes in styles], list(places)


def trace(ax: "Axes", x: Floats, paths: Floats, owners: Sequence[str], named: bool, size: Floats) -> None:
    """One line for each row of `paths`, coloured by owner. Those of largest `size` are named, the rest grey."""
    from matplotlib.collections import LineCollection

    leading = list(dict.fromkeys(owners[k] for k in np.argsort(-size)))[:MOST_NAMES]
    colours = dict(zip(leading, cycle(COLOURS)))
    rest = [np.column_stack([x, path]) for path, owner in zip(paths, owners) if owner not in colours]
    ax.add_collection(LineCollection(rest, colors=GREY, linewidths=0.5, zorder=1))
    ax.plot([x.min(), x.max()], [0, 0], color="#444444", linewidth=0.6)
    ends: dict[str, float] = {}
    for path, owner in zip(paths, owners):
        if owner in colours:
            ax.plot(x, path, color=colours[owner], linewidth=1.4, marker="o" if len(x) == 1 else None)
            ends[owner] = max(ends.get(owner, 0), path[-1], key=abs)
    ax.autoscale_view()
    if x[0] > x[-1]:
        ax.invert_xaxis()
    if named and ends:
        _name_ends(ax, x[-1], ends, colours)


def _name_ends(ax: "Axes", x: float, ends: dict[str, float], colours: dict[str, str]) -> None:
    """Names in the right margin, pushed apart, each tied to its line."""
    low, high = ax.get_ylim()
    names = sorted(ends, key=ends.__getitem__)
    room = 0.055 * np.arange(len(names))
    heights = (np.array([ends[name] for name in names]) - low) / (high - low) - room
    heights = (np.maximum.accumulate(heights) + np.minimum.accumulate(heights[::-1])[::-1]) / 2
    for name, height in zip(names, np.clip(heights, 0.02, 0.98 - room[-1]) + room):
        tie = {"arrowstyle": "-", "color": colours[name], "linewidth": 0.5, "relpos": (0, 0.5), "shrinkA": 0}
        ax.annotate(
            name,
            (x, ends[name]),
            (1.02, height),
            textcoords="axes fraction",
            va="center",
            fontsize="small",
            color=colours[name],
            arrowprops=tie,
            parse_math=False,
        )


def scores(ax: "Axes", lines: Sequence[Line], first_colour: int = 0) -> tuple[list[Any], list[str]]:
    """Tuning curves: error bars for a single one, and bands for several."""
    handles = []
    for line, (colour, dashes) in zip(lines, cycle(STYLES[first_colour:])):
        if line.error is not None and len(lines) == 1:
            ax.errorbar(line.x, line.y, line.error, fmt="none", ecolor=colour, alpha=0.3, elinewidth=0.8, capsize=1.5)
        elif line.error is not None:
            ax.fill_between(line.x, line.y - line.error, line.y + line.error, color=colour, alpha=0.1, linewidth=0)
        handles += ax.plot(line.x, line.y, color=colour, linestyle=dashes, marker="o", markersize=2.5, linewidth=1)
    return handles, [line.name for line in lines]


def coefficients(names: Sequence[str], effects: Floats, label: str, ratios: bool, ax: "Axes | None") -> "Axes":
    ax = axes(ax, label, "Variable", max(2.4, 1.2 + 0.22 * len(names)))
    neutral, places = float(ratios), np.arange(len(names))[::-1]
    colours = [VERMILION if effect > neutral else BLUE for effect in effects]
    ax.axvline(neutral, color="#444444", linewidth=0.8)
    ax.hlines(places, neutral, effects, colors=colours, linewidth=1.2)
    ax.scatter(effects, places, c=colours, zorder=3, s=22)
    ax.set_yticks(places, names, parse_math=False, fontsize="small")
    ax.set_ylim(-0.7, len(names) - 0.3)
    if ratios and len(effects) and max(effects.max(), 1) > 10 * min(effects.min(), 1):
        ax.set_xscale("log")
    if not len(names):
        ax.text(0.5, 0.5, "No variables selected", ha="center", transform=ax.transAxes, backgroundcolor="white")
    return ax


def survival(lines: Sequence[Line], stepped: bool, ax: "Axes | None") -> "Axes":
    ax = curves(axes(ax, "Time", "Survival probability"), lines, stepped)
    ax.set(ylim=(0, 1.02), xlim=(0, None))
    return ax


def curves(ax: "Axes", lines: Sequence[Line], stepped: bool = False) -> "Axes":
    """A few lines are told apart and named. Many are drawn faintly, in one colour."""
    handles, few = [], len(lines) <= MOST_NAMES
    for line, (colour, dashes) in zip(lines, cycle(STYLES if few else STYLES[:1])):
        look: dict[str, Any] = {
            "color": colour,
            "linestyle": dashes,
            "alpha": 1 if few else 0.25,
            "linewidth": 1.4 if few else 0.7,
        }
        handles += ax.plot(line.x, line.y, drawstyle="steps-post" if stepped else "default", **look)
    if few and any(line.name for line in lines):
        legend(ax, handles, [line.name for line in lines])
    return ax


def log_lambda(lambdas: Floats) -> Floats:
    """log λ, with λ = 0 drawn one unit beyond the smallest positive value."""
    positive = lambdas[lambdas > 0]
    return np.log(np.maximum(lambdas, positive.min(initial=positive.max(initial=0) or 1) / np.e))
