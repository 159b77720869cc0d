"""Solvers side by side."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Literal, Unpack

import numpy as np

from pyaft import plots
from pyaft._utils.arrays import choice
from pyaft.plots import Axes, Labels, drawing
from pyaft.results.fit import PathFit


@drawing()
def plot_convergence(
    fits: Iterable[PathFit] | Mapping[str, PathFit],
    x: Literal["inner_products", "seconds"] = "inner_products",
    ax: Axes | None = None,
    optimum: float | None = None,
    **labels: Unpack[Labels],
) -> Axes:
    """Draw each fit's distance to the optimum, at its last λ, as Achab et al. do.

    Parameters
    ----------
    fits : list or dict
        Fits of the same problem. A dict gives their labels.
    x : {"inner_products", "seconds"}
        The cost along the horizontal axis.
    optimum : float, optional
        The optimal objective: by default, the lowest that any of the fits reached.
    """
    efforts = {"inner_products": "Inner products", "seconds": "Seconds"}
    effort = efforts[choice(x, "x", efforts)]
    if isinstance(fits, Mapping):
        named = list(fits.items())
    else:
        named = [(f"{fit.settings.solver} {fit.settings.control.get('sampler', '')}".strip(), fit) for fit in fits]
    if not named or not np.allclose([fit.lambda_[-1] for _, fit in named], named[0][1].lambda_[-1], rtol=1e-9, atol=0):
        raise ValueError("plot_convergence needs some fits, all ending at the same λ.")
    runs = [(str(name), fit.history[fit.history["lambda"] == fit.lambda_[-1]]) for name, fit in named]
    best = min(run["objective"].min() for _, run in runs) if optimum is None else optimum
    floor = 1e-12 * (abs(best) or 1)
    lines = [
        plots.Line(name, run[x].to_numpy(), np.maximum(run["objective"].to_numpy() - best, floor)) for name, run in runs
    ]
    ax = plots.axes(ax, effort, "Objective − optimum", labels)
    ax.set(xscale="log", yscale="log")
    return plots.curves(ax, lines)
