"""Which variables can be trusted: the results of `stabsel` and `multi_split`."""

from __future__ import annotations

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd

from pyaft import plots
from pyaft._utils.arrays import count, number
from pyaft._utils.keywords import keywords
from pyaft._utils.messages import listing, plural
from pyaft.plots import Axes, Labels, drawing
from pyaft.plots.forest import ranking
from pyaft.reports.inference import Report, report
from pyaft.reports.tables import Printed
from pyaft.saving.state import saved

ROUNDING = 1e-9  # of a frequency that is exactly the cutoff
SHOWN = 10  # rows of a summary, at least
WIDTH = 100  # of a footnote
SMALLEST_P = 1e-300
CHECKED = ", or misses only one that is among a stand-in's closest correlates. Each finding held up beside those."
UNCHECKED = ". If one is missed, another that is correlated with it can take its place."


@dataclass(eq=False, repr=False)
class Resampled(Printed, ABC):
    """What `StabilitySelection` and `MultiSplit` share. Unpenalized, excluded and constant columns are no candidates.

    Attributes
    ----------
    grouped : bool
        Whether the candidates are groups.
    unpenalized : list
        The columns that were in every fit.
    B : int
        As it was passed.
    failures : dict
        Why a resample could not be fitted, by its position.
    """

    title: str
    grouped: bool
    unpenalized: list[Hashable]
    B: int
    failures: dict[int, str]

    @abstractmethod
    def summary(self) -> Report: ...

    def __repr__(self) -> str:
        return repr(self.summary())

    @property
    def _noun(self) -> str:
        return "group" if self.grouped else "variable"

    def _footer(self, *lines: str) -> str:
        notes = list(lines)
        if self.unpenalized:
            notes.append(f"In every fit, without a penalty: {listing(self.unpenalized)}.")
        if self.failures:
            first = next(iter(self.failures.values()))
            notes.append(f"{plural(len(self.failures), 'resample')} could NOT be fitted, and selected nothing: {first}")
        return "\n".join(textwrap.fill(note, WIDTH) for note in notes if note)


@saved("StabilitySelection")
@dataclass(eq=False, repr=False)
class StabilitySelection(Resampled):
    """The result of `stabsel`.

    Attributes
    ----------
    frequency : Series
        The share of the half samples that selected each candidate.
    selected : list
        Those that reach the `cutoff`, the most frequent first.
    q, cutoff, PFER : int, float, float
        `PFER` is the bound that `q` and `cutoff` give. It can be below what was asked for, as `q` is whole.
    """

    frequency: pd.Series
    q: int
    cutoff: float
    PFER: float

    @property
    def _ranked(self) -> pd.Series:
        return self.frequency.sort_values(ascending=False, kind="stable")

    @property
    def selected(self) -> list[Hashable]:
        ranked = self._ranked
        return ranked.index[ranked >= self.cutoff - ROUNDING].tolist()

    def summary(self) -> Report:
        """The selected candidates and the next most frequent, with what is controlled and what that assumes.

        Returns
        -------
        DataFrame
            The columns `frequency` and `selected`, the most frequent candidate first.
        """
        size, noun = len(self.selected), self._noun
        table = self._ranked.iloc[: max(SHOWN, size + SHOWN // 2)].to_frame()
        table["selected"] = np.arange(len(table)) < size
        caption = (
            f"Stability selection. {self.title}.\n{size} of {plural(len(self.frequency), noun)} selected: those among "
            f"the first {self.q} to enter in at least {100 * self.cutoff:.3g}% of {2 * self.B} half samples."
        )
        mean = self.frequency.sum()
        short = f"The halves selected only {mean:.1f} on average, so the bound is more cautious than it need be."
        footer = self._footer(
            f"Controlled: the expected number of false selections (PFER) is at most {self.PFER:.3g}.",
            f"Assumed: the {noun}s without an effect are equally likely to be selected, and no more so than by random "
            "guessing. One that is correlated with a true one breaks that, and may be selected in its place.",
            short if mean < 0.9 * self.q else "",
        )
        return report(table, caption, footer)

    @drawing()
    def plot(self, ax: Axes | None = None, *, top: int = 20, **labels: Unpack[Labels]) -> Axes:
        """Draw the highest selection frequencies, with the cutoff.

        Parameters
        ----------
        top : int
            The most candidates to draw.
        """
        shown = self._ranked.iloc[: count(top, "top")]
        line = f"Cutoff {self.cutoff:.3g}, for a PFER of at most {self.PFER:.2g}"
        xlabel = "Selection frequency"
        if top < len(self.frequency):
            xlabel += f" (highest {top} of {len(self.frequency)})"
        ax = plots.axes(ax, xlabel, self._noun.capitalize(), labels, _height(len(shown)))
        ax.set_xlim(0, 1.02)
        return ranking(ax, shown, len(self.selected), self.cutoff, line)


@saved("MultiSplit")
@dataclass(eq=False, repr=False)
class MultiSplit(Resampled):
    """The result of `multi_split`.

    Other Parameters
    ----------------
    alpha : float
        The family-wise error to control.

    Attributes
    ----------
    pvalues : Series
        For each candidate. They are already adjusted: taking those up to 0.05 keeps the family-wise error at 5%.
    table : DataFrame
        Each candidate's `p`, its `frequency` of selection, and the median `coef` of its refits.
    cut, most_columns : int
        How many splits' models were cut back along their paths, and to how many columns at most.
    rivals : bool
        Whether promising variables were tested again beside those correlated with them.
    """

    table: pd.DataFrame
    cut: int
    most_columns: int
    rivals: bool

    @property
    def pvalues(self) -> pd.Series:
        return self.table["p"].copy()

    @property
    def _ranked(self) -> pd.DataFrame:
        return self.table.iloc[np.lexsort((-self.table["frequency"], self.table["p"]))]

    @keywords()
    def summary(self, alpha: float = 0.05) -> Report:
        """The smallest p-values, with what is controlled at the level `alpha`, and what that assumes.

        Returns
        -------
        DataFrame
            Each candidate's `p`, its `frequency` of selection and, unless it is a group, the median `coef` of its
            refits.
        """
        alpha, noun, ranked = number(alpha, "alpha", 0, 1, "()"), self._noun, self._ranked
        size = int(np.sum(ranked["p"] <= alpha))
        table = ranked.iloc[: max(SHOWN, size + SHOWN // 2)].drop(columns=["coef"] if self.grouped else [])
        caption = (
            f"Multiple sample splitting. {self.title}.\n"
            f"{size} of {plural(len(ranked), noun)} with p <= {alpha:g}, over {plural(self.B, 'split')} that each "
            "select at lambda.min."
        )
        cut = (
            f"In {plural(self.cut, 'split')}, the model was cut back to {plural(self.most_columns, 'column')} or fewer"
        )
        footer = self._footer(
            f"Controlled: the family-wise error. The chance that any {noun} without an effect has p <= {alpha:g} is at "
            f"most {alpha:g}. Do not adjust the p-values again.",
            f"Assumed: the model is right, Wald's tests hold, and each selecting half finds every {noun} with an effect"
            + (CHECKED if self.rivals else UNCHECKED),
            f"{cut}, which is what the testing half's events can bear." if self.cut else "",
        )
        return report(table, caption, footer)

    @drawing()
    def plot(self, ax: Axes | None = None, *, alpha: float = 0.05, top: int = 20, **labels: Unpack[Labels]) -> Axes:
        """Draw the smallest p-values, with the level `alpha`.

        Parameters
        ----------
        top : int
            The most candidates to draw.
        """
        alpha, shown = number(alpha, "alpha", 0, 1, "()"), self._ranked["p"].iloc[: count(top, "top")]
        xlabel = "−log₁₀ adjusted p"
        if top < len(self.table):
            xlabel += f" (smallest {top} p-values of {len(self.table)})"
        ax = plots.axes(ax, xlabel, self._noun.capitalize(), labels, _height(len(shown)))
        heights, level = -np.log10(shown.clip(lower=SMALLEST_P)), -np.log10(alpha)
        ax.set_xlim(0, 1.1 * max(heights.max(), level))
        return ranking(ax, heights, int(np.sum(shown <= alpha)), level, f"Family-wise error of {alpha:g}")


def _height(rows: int) -> float:
    return max(2.8, 1.5 + 0.22 * rows)
