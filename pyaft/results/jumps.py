"""Finds where a function of one variable jumps, as cut() and comparisons make a variable's effect do."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyaft._utils.arrays import Floats

HALVINGS = 40  # of each cell of the grid. What still changes across it then is a jump
LEAST_JUMP = 0.01  # of the function's range
MOST_JUMPS = 12  # more, as of round(), pass for a slope


class Stretch(NamedTuple):
    """`values` between two jumps, and the `condition` that holds there, such as "> 52 and ≤ 66"."""

    values: Floats
    condition: str


def stretches(function: Callable[[Floats], Floats], grid: Floats) -> list[Stretch]:
    """The increasing `grid`, cut at the jumps. One stretch, without a condition, if there are none."""
    heights = function(grid)
    known = heights[np.isfinite(heights)]
    if len(known) < 2:
        return [Stretch(grid, "")]
    cells = np.array([grid[:-1], grid[1:], heights[:-1], heights[1:]])
    for _ in range(HALVINGS):
        low, high, at_low, at_high = cells
        middle = (low + high) / 2
        at_middle = function(middle)
        in_lower_half = np.abs(at_middle - at_low) > np.abs(at_high - at_middle)
        cells = np.where(in_lower_half, [low, middle, at_low, at_middle], [middle, high, at_middle, at_high])
    low, high, at_low, at_high = cells[:, np.abs(cells[3] - cells[2]) > LEAST_JUMP * np.ptp(known)]
    if not 0 < len(low) <= MOST_JUMPS:
        return [Stretch(grid, "")]
    cuts = ((low + high) / 2).round(9 - int(np.log10(np.ptp(grid)))) + 0
    at_cut = function(cuts)
    below = np.abs(at_cut - at_low) < np.abs(at_cut - at_high)  # whether the cut-off itself is on the lower side
    starts = ["", *(f"{'>' if side else '≥'} {cut:.6g}" for cut, side in zip(cuts, below))]
    ends = [*(f"{'≤' if side else '<'} {cut:.6g}" for cut, side in zip(cuts, below)), ""]
    return [
        Stretch(np.union1d(grid[(first < grid) & (grid < last)], [first, last]), _condition(start, end))
        for first, last, start, end in zip([grid[0], *high], [*low, grid[-1]], starts, ends)
    ]


def _condition(start: str, end: str) -> str:
    if start[1:] == end[1:]:
        return f"={start[1:]}".replace("-", "−")
    return " and ".join(filter(None, (start, end))).replace("-", "−")
