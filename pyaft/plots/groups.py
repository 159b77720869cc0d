"""Groups' curves as a journal prints them."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.models.product_limit import CurveEstimate
from pyaft.plots.canvas import axes, styles
from pyaft.plots.lines import ceiling
from pyaft.plots.options import Axes, Labels
from pyaft.plots.placing import earlier_entries, free_corner, legend, make_room, note, numbering

if TYPE_CHECKING:
    from matplotlib.lines import Line2D

MOST_STEPS = 4000  # of a band's, or of the marks, beyond which the eye sees no more
MOST_IN_LEGEND = 48
P_VALUE = "p-value"  # the note's gid, by which a later plot on the same axes finds it


class Display(NamedTuple):
    """What goes with the curves."""

    quantity: str
    bands: bool
    marks: bool
    risk_table: bool
    ticks: Floats | None
    note: str


def estimates(
    curves: Sequence[CurveEstimate],
    legend_names: Sequence[str],
    row_names: Sequence[str],
    display: Display,
    ax: Axes | None,
    labels: Labels,
) -> Axes:
    from pyaft.plots.risk_table import RiskTable, table_depth

    depth = table_depth(row_names) / 72 if display.risk_table else 0
    width = 7 if len(curves) <= MOST_IN_LEGEND / 2 else 11  # for a legend of several columns
    ax = axes(ax, "Time", display.quantity, labels, 4.2 + depth, width)
    handles, drawn_before = [], ax.dataLim.y1
    for curve, (colour, dashes) in zip(curves, styles(ax, len(curves))):
        handles.append(_steps(ax, curve, colour, dashes, display.bands))
        if display.marks:
            lost = curve.counts.time[curve.counts.n_censor > 0]
            times = lost[:: 1 + len(lost) // MOST_STEPS]
            ax.scatter(times, curve.at(times)["value"], s=30, marker="|", color=colour, linewidths=0.9, zorder=3)
    _time_axis(ax, min(_origin(curve) for curve in curves), display.ticks)
    rising = not curves[0].first
    ax.set_ylim(0, ceiling([drawn_before, *_in_view(curves, display, ax)]) if rising else 1.02)
    if display.risk_table:
        ending = numbering(ax, legend_names)
        RiskTable.of(ax).add([curve.counts for curve in curves], [name + ending for name in row_names], handles)
        make_room(ax)
    earlier, heading = len(earlier_entries(ax)), None
    with_legend = len(curves) <= MOST_IN_LEGEND and (earlier or list(legend_names) != ["All"])
    if earlier and with_legend:
        heading = _p_values(ax, display.note, earlier, len(curves))
    elif display.note and not _noted(ax, display.note, "lower right" if rising else "lower left"):
        if with_legend:
            heading = display.note
        else:
            note(ax, display.note, "upper right").set_backgroundcolor("white")
    if with_legend:
        legend(ax, handles, legend_names, title=heading, alignment="left")
    elif len(curves) == 1:
        handles[0].set_label(legend_names[0])  # for the legend that a later plot on these axes will need
    return ax


def _p_values(ax: Axes, words: str, earlier: int, added: int) -> str | None:
    """The heading of a shared legend. Each p-value says which curves it compares, lest it pass for a test of all."""
    before = "" if (drawn := ax.get_legend()) is None else drawn.get_title().get_text()
    for text in [text for text in ax.texts if text.get_gid() == P_VALUE]:
        before = text.get_text()
        text.remove()
    if before and not before.startswith("Curves "):
        before = f"Curves 1 to {earlier}: {before}"
    return "\n".join(filter(None, [before, words and f"Curves {earlier + 1} to {earlier + added}: {words}"])) or None


def _in_view(curves: Sequence[CurveEstimate], display: Display, ax: Axes) -> Iterator[Floats]:
    for curve in curves:
        shown = curve.counts.time <= ax.get_xlim()[1]
        yield (np.fmax(curve.upper, curve.value) if display.bands else curve.value)[shown]


def _noted(ax: Axes, words: str, place: str) -> bool:
    """Write the words where journals have the p-value, if no curve is there."""
    trial = note(ax, words, place)
    box = trial.get_window_extent()
    trial.remove()
    if corner := free_corner(ax, box, [place]):
        note(ax, words, corner).set_gid(P_VALUE)
    return corner is not None


def _origin(curve: CurveEstimate) -> float:
    """With delayed entry, a curve says nothing of the time before its first row."""
    return float(curve.counts.entries[0]) if len(curve.counts.entries) else 0.0


def _steps(ax: Axes, curve: CurveEstimate, colour: str, dashes: str, band: bool) -> "Line2D":
    counts = curve.counts
    times = np.concatenate([[_origin(curve)], counts.time[counts.n_event > 0], counts.time[-1:]])
    heights = np.append(curve.first, curve.at(times[1:])["value"])
    (line,) = ax.plot(times, heights, drawstyle="steps-post", color=colour, linestyle=dashes, linewidth=1.5)
    if band:
        times = np.append(times[: -1 : 1 + len(times) // MOST_STEPS], times[-1])
        found = curve.at(times)
        # Where the scale of the limits has no value, at 0 or 1, the band closes on the curve.
        lower, upper = (np.where(np.isnan(found[end]), found["value"], found[end]) for end in ("lower", "upper"))
        ax.fill_between(times, lower, upper, step="post", color=colour, alpha=0.15, linewidth=0)
    return line


def _time_axis(ax: Axes, origin: float, ticks: Floats | None) -> None:
    """With a margin on the left too, so that the first numbers at risk stay clear of the names."""
    if ticks is None:
        first, last = min(origin, ax.dataLim.x0), ax.dataLim.x1
    else:
        first, last = min(origin, ticks[0]), ticks[-1]
        ax.set_xticks(ticks)
    margin = 0.03 * (last - first or 1)
    ax.set_xlim(first - margin, last + margin)
