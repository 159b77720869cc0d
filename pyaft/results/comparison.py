"""Models side by side, and solvers side by side."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
import pandas as pd

from pyaft.data.arrays import Floats, choice
from pyaft.data.keywords import keywords
from pyaft.data.messages import plural
from pyaft.data.surv import Surv
from pyaft.results import metrics, plots
from pyaft.results.fit import PathFit
from pyaft.results.tables import Summary
from pyaft.results.tuned import TunedFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Comparison(Summary):
    """Each model's mean scores. `by_split` has every model's scores on every split."""

    _metadata: ClassVar[list[str]] = ["caption", "by_split"]
    LABELS: ClassVar[dict[str, str]] = {
        "concordance": "Concordance",
        "integrated_auc": "Integrated AUC",
        "brier_score": "Integrated Brier score",
        "size": "Number of variables",
        "seconds": "Seconds to tune",
    }
    by_split: pd.DataFrame

    @classmethod
    def of(cls, by_split: pd.DataFrame) -> "Comparison":
        table = cls(by_split.drop(columns="split").groupby("model", sort=False).mean())
        table.by_split, table.caption = by_split, f"Means over {plural(by_split['split'].nunique(), 'split')}"
        return table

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
        """Draw one score. Grey lines join the same split, and bars mark the means."""
        label = self.LABELS[choice(metric, "metric", self.LABELS)]
        scores = self.by_split.pivot(index="split", columns="model", values=metric)[self.index].to_numpy()
        ax = plots.axes(ax, "Model", label, labels=plots.Labels(title, xlab, ylab))
        places = np.arange(len(self))
        ax.plot(places, scores.T, color=plots.GREY, linewidth=0.6, zorder=1)
        for place, column, colour in zip(places, scores.T, cycle(plots.COLOURS)):
            ax.scatter(np.full(len(column), place), column, color=colour, s=16, alpha=0.8)
            ax.hlines(column.mean(), place - 0.2, place + 0.2, color=colour, linewidth=2.5)
        ax.set_xticks(places, [str(name) for name in self.index], parse_math=False)
        return ax


def held_out_scores(
    fit: TunedFit, frame: pd.DataFrame, train: Surv, test: Surv, times: Floats
) -> tuple[float, float, float]:
    """The concordance, the integrated AUC and the Brier score on the test rows, which `frame` holds."""
    risk = fit.predict(frame, s="lambda.min", type="risk")
    concordance = metrics.concordance(risk, test)
    times = times[(times >= test.time[test.status == 1].min()) & (times < min(test.time.max(), train.time.max()))]
    if test.start is not None or len(times) < 2:
        return concordance, np.nan, np.nan
    survival = fit.predict(frame, s="lambda.min", type="survival", times=times)
    ranking = risk if test.strata is None else -survival  # risks compare only within a stratum
    return (
        concordance,
        metrics.integrated_auc(ranking, test, times, train),
        metrics.integrated_brier_score(survival, test, times, train),
    )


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
