"""Models side by side, and solvers side by side."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
import pandas as pd

from pyaft.data.arrays import Floats, choice
from pyaft.data.keywords import keywords
from pyaft.data.messages import listing, plural
from pyaft.results import plots
from pyaft.results.estimate import normal_quantile
from pyaft.results.fit import PathFit
from pyaft.results.tables import Summary, captioned

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Comparison(Summary):
    """Each model's mean scores.

    Attributes
    ----------
    by_split : DataFrame
        Every model's scores on every split that was scored.
    failures : dict
        Why a model could not be fitted, by model and split. Such a split is left out for every model.
    """

    _metadata: ClassVar[list[str]] = ["caption", "by_split", "_covariances", "failures"]
    LABELS: ClassVar[dict[str, str]] = {
        "concordance": "Concordance",
        "integrated_auc": "Integrated AUC",
        "brier_score": "Integrated Brier score",
        "size": "Number of variables",
        "seconds": "Seconds to tune",
    }
    by_split: pd.DataFrame
    failures: dict[tuple[str, int], str] | None = None
    _covariances: dict[str, Floats] | None = None  # for each score, between the models' means

    @classmethod
    def of(
        cls,
        by_split: pd.DataFrame,
        covariances: dict[str, Floats] | None = None,
        failures: dict[tuple[str, int], str] | None = None,
        lambdas: Sequence[str] = (),
    ) -> "Comparison":
        table = cls(by_split.drop(columns="split").groupby("model", sort=False).mean())
        table.by_split, table.caption = by_split, f"Means over {plural(by_split['split'].nunique(), 'split')}"
        table.caption += f", with {', '.join(lambdas)}" if lambdas else ""
        if failures:
            table.caption += f"; {len({split for _, split in failures})} more could NOT be fitted (see failures)"
        table._covariances, table.failures = covariances, failures
        return table

    @keywords()
    def differences(self, reference: Hashable | None = None, level: float = 0.95) -> Summary:
        """Each other model's scores less those of one.

        The rows go by model and score, and the columns are `estimate`, `lower` and `upper`. The limits are paired, as
        the models were scored on the same rows. They allow for splits that overlap.

        Parameters
        ----------
        reference : str, optional
            The model whose scores are subtracted: by default the first.
        """
        if self._covariances is None:
            raise ValueError("This comparison was saved before differences were kept. Run compare again.")
        names = self.by_split["model"].unique().tolist()
        if len(names) < 2:
            raise ValueError("A difference needs two models, and this comparison has one.")
        if reference is not None and reference not in names:
            raise ValueError(f"reference must be one of {listing(names)}; got {reference!r}.")
        base, rows = 0 if reference is None else names.index(reference), {}
        for k, name in enumerate(names):
            contrast = np.eye(len(names))[k] - np.eye(len(names))[base]
            for score, covariance in self._covariances.items() if k != base else ():
                estimate = self.by_split.groupby("model", sort=False)[score].mean() @ contrast
                reach = normal_quantile(level) * np.sqrt(max(contrast @ covariance @ contrast, 0))
                rows[name, score] = estimate, estimate - reach, estimate + reach
        index = pd.MultiIndex.from_tuples(rows, names=["model", "score"])
        table = pd.DataFrame(list(rows.values()), index, ["estimate", "lower", "upper"])
        return captioned(table, f"Paired differences from {names[base]}, with {100 * level:g}% limits")

    def _has_differences(self) -> bool:
        return self._covariances is not None and len(self) > 1

    def __repr__(self) -> str:
        return super().__repr__() + (f"\n\n{self.differences()!r}" if self._has_differences() else "")

    def _repr_html_(self) -> str:
        return super()._repr_html_() + (self.differences()._repr_html_() if self._has_differences() else "")

    @keywords(aliases=plots.LABEL_ALIASES)
    def plot(  # type: ignore[override]
        self,
        ax: "Axes | None" = None,
        metric: Literal["concordance", "integrated_auc", "brier_score", "size", "seconds"] = "concordance",
        *,
        title: str | None = None,
        xlab: str | None = None,
        ylab: str | None = None,
    ) -> "Axes":
        """Draw one score. Grey lines join the same split, and bars mark the means.

        Parameters
        ----------
        metric : str
            A column of the table, such as "concordance", "integrated_auc" or "brier_score".
        """
        label = self.LABELS[choice(metric, "metric", self.LABELS)]
        scores = self.by_split.pivot(index="split", columns="model", values=metric)[self.index].to_numpy()
        ax = plots.axes(ax, "Model", label, labels=plots.Labels(title, xlab, ylab))
        places = np.arange(len(self))
        ax.plot(places, scores.T, color=plots.GREY, linewidth=0.6, zorder=1)
        for place, column, colour in zip(places, scores.T, cycle(plots.COLOURS)):
            ax.scatter(np.full(len(column), place), column, color=colour, s=16, alpha=0.8)
            ax.hlines(self[metric].iloc[place], place - 0.2, place + 0.2, color=colour, linewidth=2.5)
        plots.name_ticks(ax.xaxis, places, self.index)
        return ax


@keywords(aliases=plots.LABEL_ALIASES)
def plot_convergence(
    fits: Iterable[PathFit] | Mapping[str, PathFit],
    x: Literal["inner_products", "seconds"] = "inner_products",
    ax: "Axes | None" = None,
    optimum: float | None = None,
    *,
    title: str | None = None,
    xlab: str | None = None,
    ylab: str | None = None,
) -> "Axes":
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
    labels = {"inner_products": "Inner products", "seconds": "Seconds"}
    effort = labels[choice(x, "x", labels)]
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
    ax = plots.axes(ax, effort, "Objective − optimum", labels=plots.Labels(title, xlab, ylab))
    ax.set(xscale="log", yscale="log")
    return plots.curves(ax, lines)
