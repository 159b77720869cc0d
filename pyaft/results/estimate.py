"""What every unpenalized fit with standard errors has: one table, intervals and a forest plot."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from pyaft import plots
from pyaft._utils.aliases import Predictors
from pyaft._utils.arrays import Floats, Ints, count
from pyaft._utils.keywords import keywords
from pyaft._utils.messages import plural
from pyaft.data.response.outcome import Outcome
from pyaft.data.schema import Schema
from pyaft.plots import forest
from pyaft.reports.inference import LEADERS, Report, normal_quantile, report
from pyaft.reports.tables import Printed
from pyaft.results.training_data import row_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Estimate(Printed, ABC):
    """The methods that all unpenalized fits with standard errors share.

    A coefficient that could not be estimated is NaN. One without a finite estimate has no standard error.
    """

    title: ClassVar[str]
    effect: ClassVar[str]  # what a coefficient, or its exponential, is called
    exponentiate: ClassVar[bool] = True

    schema: Schema
    outcome: Outcome
    index: pd.Index | None
    dropped_rows: np.ndarray
    univariate: bool

    def _rows(self, given: Predictors | None = None) -> pd.Index:
        return row_labels(self.index, self.outcome, self.dropped_rows, given)

    def _each_stratum(self) -> tuple[Ints, pd.Index | None]:
        """The strata's codes and labels, for one curve each."""
        levels = self.schema.strata_levels
        if levels is None:
            return np.arange(1), None
        return np.arange(len(levels)), pd.Index(levels, name="stratum")

    @abstractmethod
    def coef(self) -> pd.Series:
        """The coefficients, by name."""

    @abstractmethod
    def vcov(self) -> pd.DataFrame | pd.Series:
        """Their covariance matrix; for a univariate fit, each one's variance."""

    @abstractmethod
    def variance_kind(self) -> str:
        """For the caption, such as "robust variances"."""

    def footnotes(self) -> list[str]:
        """The lines under the table, such as tests of the whole model."""
        return []

    @property
    def infinite(self) -> list[Hashable]:
        """The columns without a finite estimate."""
        return []

    @property
    def nobs(self) -> int:
        return len(self.outcome)

    @property
    def nevent(self) -> int:
        return int(np.count_nonzero((self.outcome.surv.status == 1) & (self.outcome.weights > 0)))

    def _standard_errors(self) -> pd.Series:
        variance = self.vcov()
        if isinstance(variance, pd.DataFrame):
            variance = pd.Series(np.diag(variance), variance.index)
        return np.sqrt(variance.abs()).mask(variance.index.isin(self.infinite))  # rounding can leave a 0 negative

    @keywords()
    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals on the coefficients' own scale, as columns `lower` and `upper`."""
        coef, reach = self.coef(), normal_quantile(level) * self._standard_errors()
        return pd.DataFrame({"lower": coef - reach, "upper": coef + reach})

    @keywords(aliases={"conf_int": "level"})
    def summary(self, level: float = 0.95) -> Report:
        """Columns `coef`, `se`, `z` and `p`, then the effect per unit with its `lower` and `upper` limits.

        A univariate fit adds `q`, the Benjamini–Hochberg value among the columns that have a p-value.
        """
        coef, error = self.coef(), self._standard_errors()
        z = coef / error
        effects = self.confint(level)
        effects.insert(0, self.effect.replace(" ", "_"), coef)
        with np.errstate(over="ignore"):
            effects = np.exp(effects) if self.exponentiate else effects
        table = {"coef": coef, "se": error, "z": z, "p": 2 * special.ndtr(-z.abs()), **effects}
        if self.univariate:
            table["q"] = benjamini_hochberg(table["p"].to_numpy())
        return report(pd.DataFrame(table), self._caption(level), "\n".join(self.footnotes()))

    def _caption(self, level: float) -> str:
        model = self.title + (", one term at a time" if self.univariate else "")
        sizes = f"{plural(self.nobs, 'row')}, {plural(self.nevent, 'event')}"
        dropped = f" ({plural(len(self.dropped_rows), 'incomplete row')} dropped)" if len(self.dropped_rows) else ""
        return f"{model}: {sizes}{dropped}.\nLimits are {100 * level:g}%, from {self.variance_kind()}."

    def __repr__(self) -> str:
        table = self.summary()
        if not self.univariate or len(table) <= 2 * LEADERS:
            return repr(table)
        caption = f"{table.caption}\nThe {LEADERS} smallest p-values of {len(table)}; summary() has them all."
        return repr(report(table.iloc[_strongest_first(table)[:LEADERS]], caption, table.footer))

    @keywords(aliases=plots.LABEL_ALIASES)
    def plot_coefficients(
        self,
        ax: "Axes | None" = None,
        *,
        level: float = 0.95,
        top: int = 30,
        title: str | None = None,
        xlab: str | None = None,
        ylab: str | None = None,
    ) -> "Axes":
        """Draw a forest plot of the effects and their intervals.

        Parameters
        ----------
        top : int
            The most effects to draw. Of more, those of smallest p are drawn.
        """
        table, top = self.summary(level), count(top, "top")
        label = f"{self.effect.capitalize()} per unit, with {100 * level:g}% interval"
        if len(table) > top:
            label += f" (smallest {top} p-values of {len(table)})"
        shown = _strongest_first(table)[:top]
        rows = table.iloc[shown if self.univariate else np.sort(shown)]
        infinite = set(self.infinite)
        lines = [
            forest.Effect(str(name), value, lower, upper, name in infinite)
            for name, value, lower, upper in rows[[self.effect.replace(" ", "_"), "lower", "upper"]].itertuples()
        ]
        return forest.draw(lines, self.exponentiate, label, plots.Labels(title, xlab, ylab), ax)


def benjamini_hochberg(p: Floats) -> Floats:
    """The i-th smallest of m p-values gets the least m p_j / j over j ≥ i. NaN is neither counted nor adjusted."""
    tested = np.count_nonzero(~np.isnan(p))
    falling = np.argsort(p)[:tested][::-1]
    q = np.full(len(p), np.nan)
    q[falling] = np.minimum.accumulate(p[falling] * (tested / np.arange(tested, 0, -1)))
    return q


def _strongest_first(table: pd.DataFrame) -> np.ndarray:
    """By |z|, as p-values can underflow into ties. NaN comes last."""
    return np.argsort(-np.abs(table["z"].to_numpy()), kind="stable")
