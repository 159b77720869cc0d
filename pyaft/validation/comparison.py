"""Models side by side."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import cycle
from typing import ClassVar, Literal, Unpack

import numpy as np
import pandas as pd

from pyaft import plots
from pyaft._utils.arrays import Floats, choice
from pyaft._utils.keywords import keywords
from pyaft._utils.messages import listing, plural, warn
from pyaft.plots import Axes, Labels, drawing
from pyaft.reports.inference import normal_quantile
from pyaft.reports.tables import Summary, captioned, table_record
from pyaft.tuning.splits import Split
from pyaft.validation.follow_up import FollowUp
from pyaft.validation.held_out import TIMED, Pooled, Trial

SCORES = ("concordance", *TIMED)
# Over several splits, a row both trains and tests, so the variance of a difference counts about twice.
OVERLAP = 2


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
    def _of(
        cls,
        by_split: pd.DataFrame,
        covariances: dict[str, Floats] | None = None,
        failures: dict[tuple[str, int], str] | None = None,
        lambdas: Sequence[str] = (),
    ) -> Comparison:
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

        The confidence intervals are paired, as the models were scored on the same rows. They allow for splits that
        overlap.

        Parameters
        ----------
        reference : str, optional
            The model whose scores are subtracted: by default the first.

        Returns
        -------
        DataFrame
            A row for each model and score, with the columns `estimate`, `lower` and `upper`.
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

    @drawing()
    def plot(  # type: ignore[override]
        self,
        ax: Axes | None = None,
        metric: Literal["concordance", "integrated_auc", "brier_score", "size", "seconds"] = "concordance",
        **labels: Unpack[Labels],
    ) -> Axes:
        """Draw one score. Grey lines join the same split, and bars mark the means.

        Parameters
        ----------
        metric : str
            A column of the table, such as "concordance", "integrated_auc" or "brier_score".
        """
        label = self.LABELS[choice(metric, "metric", self.LABELS)]
        scores = self.by_split.pivot(index="split", columns="model", values=metric)[self.index].to_numpy()
        ax = plots.axes(ax, "Model", label, labels)
        places = np.arange(len(self))
        ax.plot(places, scores.T, color=plots.GREY, linewidth=0.6, zorder=1)
        for place, column, colour in zip(places, scores.T, cycle(plots.COLOURS)):
            ax.scatter(np.full(len(column), place), column, color=colour, s=16, alpha=0.8)
            ax.hlines(self[metric].iloc[place], place - 0.2, place + 0.2, color=colour, linewidth=2.5)
        plots.name_ticks(ax.xaxis, places, self.index)
        return ax


table_record("Comparison", Comparison, "caption by_split covariances=_covariances failures")


def paired_scores(
    follow_up: FollowUp, splits: list[Split], names: list[str], trials: dict[tuple[str, int], Trial], times: Floats
) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """The table by model and split; and for each score that some split has, the covariance of the models' means.

    Only the splits that every model could fit count, and in those, only the rows that every model could predict.
    """
    records, subjects = [], follow_up.subjects.max() + 1
    influences, counts = np.zeros((len(SCORES), len(names), subjects)), np.zeros(len(SCORES))
    for split, (train, test) in enumerate(splits):
        found = [trials[name, split] for name in names if (name, split) in trials]
        if len(found) < len(names):
            continue
        shared = test[np.all([np.isin(test, trial.held.rows) for trial in found], axis=0)]
        if len(shared) < len(test):
            warn("Some test rows were left out for all, as the training rows lack their stratum or their level.")
        if not len(shared):
            continue
        censored = follow_up.censored_like(train)
        covered = times[censored.take(shared).covers(times)]
        for k, (name, trial) in enumerate(zip(names, found)):
            pooled = Pooled(censored, [trial.held.where(np.isin(trial.held.rows, shared))])
            scores = pooled.scores(covered).values()
            records.append((name, split, *(score.estimate for score in scores), trial.about.size, trial.seconds))
            influences[:, k] += [score.by_subject(pooled.follow_up.subjects, subjects) for score in scores]
        counts += ~np.isnan([score.estimate for score in scores])
    if not counts[0]:
        events = sum(len(follow_up.take(test).event_times) for _, test in splits) / max(len(splits), 1)
        raise ValueError(
            f"No split could be scored. Each needs a fit of every model, and a test row that fails before another; the "
            f"test sets have {events:.3g} of the {len(follow_up.event_times)} events on average."
        )
    covariances = {
        score: (OVERLAP if count > 1 else 1) * sums @ sums.T / count**2
        for score, sums, count in zip(SCORES, influences, counts)
        if count
    }
    return pd.DataFrame(records, columns=["model", "split", *SCORES, "size", "seconds"]), covariances
