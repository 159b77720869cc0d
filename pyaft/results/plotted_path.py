"""The `plot` of a fitted path."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np

from pyaft import plots
from pyaft._utils.aliases import Gamma
from pyaft._utils.arrays import Floats, choice, flag
from pyaft.path.solutions import Path
from pyaft.plots import Axes, Labels, drawing
from pyaft.results.path_plot import PathAxis, column_lines, group_lines, group_names
from pyaft.results.predictor import Predictor


class PlottedPath(Predictor):
    """Every fitted path has this plot."""

    path: Path
    standardize: bool
    group_labels: list[Any] | None
    sets: int

    def _explained(self, path: Path) -> Floats | None:
        """The share of the deviance explained, for a model that has one."""
        return None

    @drawing({"labels": "label"})
    def plot(
        self,
        ax: Axes | None = None,
        xvar: PathAxis = "lambda",
        label: bool = True,
        *,
        df: bool = True,
        gamma: Gamma | None = None,
        by_group: bool | plots.GroupNames | None = None,
        norms: bool = False,
        standardized: bool = False,
        s: float | None = None,
        zoom: bool = False,
        **labels: Unpack[Labels],
    ) -> Axes:
        """Draw the coefficient paths.

        Parameters
        ----------
        xvar : {"lambda", "norm", "dev"}
            Against log λ, the L1 norm, or (Cox) the share of the deviance explained.
        label : bool
            Name the strongest variables.
        df : bool
            Show the model's size along the top.
        by_group : bool, list or dict, optional
            Colour and name the lines by group, which a group penalty does by default. A list renames the groups in
            their order, and a dict by label.
        norms : bool
            Draw each group's Euclidean norm, in place of its coefficients. Where groups overlap, a variable has a part
            in each, and lines by group show those parts.
        standardized : bool
            Draw the coefficients on the scale that was penalized, where variables of any unit compare.
        s : float, optional
            Name the variables that are strongest at this λ, rather than along the whole path.
        zoom : bool
            If later coefficients would flatten those at `s`, end the plot before them.
        """
        x, x_name = self._path_axis(xvar, gamma)
        if flag(norms, "norms") and by_group is False:
            raise ValueError("norms=True draws one line for each group, so by_group cannot be False.")
        whole = self.choose(None, gamma)
        at_s = None if s is None else self.choose(s, gamma).only("plot(s=...)")
        if norms or (by_group is not False and (by_group is not None or self.group_labels is not None)):
            parts = self._group_parts(whole)
            names = group_names(parts, by_group)
            lines = group_lines(parts, whole, at_s, flag(standardized, "standardized"), names, norms)
        else:
            lines = column_lines(whole, at_s, flag(standardized, "standardized"))
        if flag(zoom, "zoom") and s is None:
            raise ValueError("zoom=True needs s, the λ whose model is to be seen.")
        shown = slice(lines.in_view(int(np.sum(self.path.lambdas > s))) if zoom and s is not None else None)
        y_name = f"{'Pathway' if self.sets else 'Group'} norm" if norms else "Coefficient"
        y_name += ", standardized" if standardized and self.standardize else ""
        ax = plots.axes(ax, x_name, y_name, labels)
        plots.trace(ax, x[shown], lines.values[:, shown], lines.names, flag(label, "label"), lines.strength)
        if flag(df, "df"):
            plots.model_sizes(ax, x[shown], np.diff(self.path.beta.indptr)[shown])
        plots.make_room(ax)
        return ax

    def _path_axis(self, xvar: PathAxis, gamma: Gamma | None) -> tuple[Floats, str]:
        """Each λ's place along a path plot, and that axis's label."""
        norm = np.ravel(abs(self.choose(None, gamma).coef).sum(axis=0))
        axis = {"lambda": (plots.log_lambda(self.path.lambdas), "log λ"), "norm": (norm, "L1 norm")}
        if (explained := self._explained(self.path)) is not None:
            axis["dev"] = (explained, "Share of deviance explained")
        return axis[choice(xvar, "xvar", axis)]
