"""The `plot` of a fitted path: which lines it has, and what they are called."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias, Unpack

import numpy as np

from pyaft import plots
from pyaft._utils.aliases import Gamma
from pyaft._utils.arrays import Floats, Ints, choice, distinct, flag
from pyaft.path.solutions import Path
from pyaft.plots import Axes, GroupNames, Labels, drawing, renamed
from pyaft.results.chosen import Chosen
from pyaft.results.predictor import Predictor
from pyaft.results.selected_groups import GroupParts

SHOWN, DWARFED = 4, 10  # times a model's largest coefficient: where a zoomed path ends, and what calls for the zoom

PathAxis: TypeAlias = Literal["lambda", "norm", "dev"]


class PathPlotOptions(Labels, total=False):
    """The arguments of a path's `plot`, for the methods that pass them on."""

    xvar: PathAxis
    label: bool
    df: bool
    gamma: Gamma | None
    by_group: bool | GroupNames | None
    norms: bool
    standardized: bool
    s: float | None
    zoom: bool


@dataclass(frozen=True, eq=False)
class PathLines:
    """`values` is lines × λ. Lines of one name share a colour, and those of most `strength` are named."""

    values: Floats
    names: list[str]
    strength: Floats

    def in_view(self, chosen: int) -> int:
        """How many values of λ can be drawn without flattening the model at position `chosen`."""
        reach = np.maximum.accumulate(np.abs(self.values).max(axis=0, initial=0))
        size = reach[min(chosen, len(reach) - 1)]
        if size == 0 or reach[-1] <= DWARFED * size:
            return len(reach)
        return max(int(np.sum(reach <= SHOWN * size)), chosen + 2)

    def by_group(self, group: Ints, labels: Sequence[str], norms: bool) -> Self:
        """Named by group, and with `norms` merged into one line for each. A column whose group is −1 stands alone."""
        names = [name if code < 0 else labels[code] for name, code in zip(self.names, group)]
        if not norms:
            return type(self)(self.values, names, self.strength)
        alone = len(labels) + np.arange(len(group))
        _, first, line = np.unique(np.where(group < 0, alone, group), return_index=True, return_inverse=True)
        squares = np.zeros((len(first), self.values.shape[1]))
        np.add.at(squares, line, self.values**2)
        return type(self)(np.sqrt(squares), [names[k] for k in first], np.sqrt(np.bincount(line, self.strength**2)))


def column_lines(whole: Chosen, at_s: Chosen | None, standardized: bool) -> PathLines:
    used = distinct(whole.coef.indices)
    names = [str(name) for name in whole.schema.names[used]]
    chosen = None if at_s is None else at_s.coef[used].toarray()[:, 0]
    return path_lines(whole.coef[used].toarray(), names, whole.path.scale[used], chosen, standardized)


def group_lines(
    parts: GroupParts, whole: Chosen, at_s: Chosen | None, standardized: bool, names: list[str], norms: bool
) -> PathLines:
    """`parts` are those of the `whole` path, and `names` those of the groups."""
    scale, own_names = whole.path.scale[parts.column], [str(name) for name in whole.schema.names[parts.column]]
    coef = parts.values / scale[:, None]
    chosen = None if at_s is None else coef @ whole.path.interpolation(at_s.lambdas)[:, 0]
    return path_lines(coef, own_names, scale, chosen, standardized).by_group(parts.group, names, norms)


def group_names(parts: GroupParts, given: bool | GroupNames | None) -> list[str]:
    """Columns that are in no set keep their own names."""
    levels, alone = parts.labels[: parts.sets or None], parts.labels[parts.sets :] if parts.sets else []
    own = [level if isinstance(level, str) else f"Group {level}" for level in levels]
    return [*(own if given is None or isinstance(given, bool) else renamed(own, given, levels)), *map(str, alone)]


def path_lines(coef: Floats, names: list[str], scale: Floats, at_s: Floats | None, standardized: bool) -> PathLines:
    """`coef` is columns × λ. Strength is per standard deviation: at one λ, `at_s`, or else along the whole path."""
    strength = np.abs(coef).sum(axis=1) * scale
    if at_s is not None and at_s.any():  # the whole path only breaks ties
        strength = 1e-9 * strength + np.abs(at_s) * scale
    return PathLines(coef * scale[:, None] if standardized else coef, names, strength)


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
