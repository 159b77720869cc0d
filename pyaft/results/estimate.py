"""A fit without a penalty: the fitted model with its variance, its table of Wald tests, and its forest plot."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self, Unpack

import numpy as np
import pandas as pd
from scipy import sparse, special

from pyaft._utils.aliases import Gamma, Lambda, Numbers, Predictions, Predictors, RowValues
from pyaft._utils.arrays import Floats, Ints, count
from pyaft._utils.keywords import RefusedArgument, keywords
from pyaft._utils.lazy import alias
from pyaft._utils.messages import ConvergenceWarning, DataWarning, listing, plural, warn
from pyaft.data.response.outcome import Outcome
from pyaft.data.schema import Schema
from pyaft.data.study import Study
from pyaft.matrix.base import Matrix
from pyaft.models import ModelSpec
from pyaft.models.clusters import quadratic_form
from pyaft.models.estimation import Solution
from pyaft.plots import Axes, Labels, drawing, forest
from pyaft.reports.inference import LEADERS, Report, benjamini_hochberg, chi_square_line, normal_quantile, report
from pyaft.results.base import NEW_ROWS, Fit, effects
from pyaft.results.curves import SurvivalCurves
from pyaft.results.fitted_model import FittedModel
from pyaft.results.nomogram import Nomogram
from pyaft.results.prediction_types import NumericType
from pyaft.saving.state import saved

NO_LAMBDA = dict.fromkeys(["s", "lambda_"], "the fit has no penalty")
TEST_NAMES = {"likelihood_ratio": "Likelihood ratio test", "wald": "Wald test", "score": "Score (log-rank) test"}


class Estimated(NamedTuple):
    """What a job without a penalty finds."""

    model: ModelSpec
    study: Study
    clusters: int | None
    solution: Solution


@saved("Estimate")
@dataclass(eq=False, repr=False)
class Estimate(Fit):
    """A model that was fitted without a penalty, and so has standard errors.

    A coefficient that could not be estimated is NaN. One without a finite estimate has no standard error.

    Attributes
    ----------
    tests : DataFrame
        The tests that every coefficient is 0, with the columns `statistic`, `df` and `p`. Every model has the row
        `wald`, and the Cox model also has `likelihood_ratio` and `score`.
    waldtest : dict
        The Wald test, as `test`, `df` and `pvalue`.
    robust : bool
        Whether the variance is a sandwich.
    clusters : int or None
        The number of independent rows, or groups of rows, on which a sandwich variance rests.
    left_out : list
        The columns that could not be estimated, because they are constant or collinear with earlier ones.
    infinite : list
        The columns that have no finite estimate.
    dominated : list
        The columns whose standard error cannot be trusted, because a few rows have nearly all their variation.
    converged : bool
        Whether the solver met its tolerance.
    univariate : bool
        Whether each term was fitted alone. Such a fit has its table and its forest plot, but predicts nothing.
    """

    model: ModelSpec
    schema: Schema
    outcome: Outcome
    dropped_rows: Ints
    clusters: int | None
    solution: Solution
    matrix: Matrix | None = None
    index: pd.Index | None = None

    unsaved: ClassVar[tuple[str, ...]] = ("matrix", "index")
    always_sandwich: ClassVar[bool] = False  # if so, weights are sampling weights
    constant_within: ClassVar[str] = "in every risk set"  # where a column must vary to have an estimate
    why_infinite: ClassVar[str] = "the likelihood rises for ever, as for a level without events"

    title = alias[str]("model.type.title")
    effect = alias[str]("model.type.effect")
    converged = alias[bool]("solution.converged")

    @classmethod
    def of(cls, found: Estimated) -> Self:
        """Wrap what a `Job` has found. It is meant for extensions of the package.

        Parameters
        ----------
        found : Estimated
            What the job's learner gave.

        Returns
        -------
        Estimate
            The result that the fitting function gives.
        """
        model, study, clusters, solution = found
        fit = cls(model, study.schema, study.outcome, study.dropped, clusters, solution, study.matrix, study.index)
        for message, category in fit._cautions():
            warn(message, category)
        return fit

    def choose(self, s: Lambda | None = None, gamma: Gamma | None = None) -> FittedModel:
        if s is not None or gamma is not None:
            raise RefusedArgument("s and gamma choose among penalized models, but this fit has no penalty.")
        eta = self._joint().eta
        assert eta is not None
        return FittedModel(
            spec=self.model,
            schema=self.schema,
            outcome=self.outcome,
            dropped_rows=self.dropped_rows,
            matrix=self.matrix,
            index=self.index,
            center=self.solution.center,
            coef=sparse.csc_matrix(np.nan_to_num(self.solution.coef)[:, None]),
            eta=lambda _: eta,
            infinite=self.infinite,
        )

    def _solved(self) -> Solution:
        return self.solution

    def _joint(self) -> Solution:
        if self.univariate:
            raise ValueError("Predictions, curves, residuals and tests need a joint fit, and this one is univariate.")
        return self._solved()

    @property
    def univariate(self) -> bool:
        return self.solution.root.ndim == 1

    @property
    def robust(self) -> bool:
        return self.clusters is not None

    @property
    def left_out(self) -> list[Hashable]:
        return self.schema.names[np.isnan(self.solution.coef)].tolist()

    @property
    def infinite(self) -> list[Hashable]:
        return self.schema.names[self.solution.infinite].tolist()

    @property
    def dominated(self) -> list[Hashable]:
        return self.schema.names[self.solution.doubtful].tolist()

    def coef(self) -> pd.Series:
        """The estimated coefficients.

        Returns
        -------
        Series
            Each column's coefficient per unit. A column that was left out has NaN, and counts as 0 in predictions.
        """
        return pd.Series(self._solved().coef, self.schema.names, name="coef", copy=True)

    def vcov(self) -> pd.DataFrame | pd.Series:
        """The covariance of the coefficients, which is a sandwich if the fit is `robust`.

        Returns
        -------
        DataFrame or Series
            Columns × columns, with NaN for a column without an estimate. A univariate fit gives the variances alone.
        """
        if self.univariate:
            return pd.Series(self.solution.root**2, self.schema.names, name="variance")
        return self._covariance(self._solved().root, [*self.left_out, *self.infinite])

    def _covariance(self, root: Floats, unknown: list[Hashable]) -> pd.DataFrame:
        root = np.where(self.schema.names.isin(unknown)[:, None], np.nan, root)
        return pd.DataFrame(root @ root.T, self.schema.names, self.schema.names)

    def _standard_errors(self) -> pd.Series:
        root, coef = self.solution.root, self.coef()
        errors = pd.Series(root if self.univariate else np.linalg.norm(root, axis=1), coef.index)
        return errors.mask(coef.isna() | coef.index.isin(self.infinite))

    def _statistics(self) -> dict[str, tuple[float, int]]:
        """Each test's χ² and its degrees of freedom."""
        kept = ~np.isnan(self._joint().coef)
        errors, statistic = self._standard_errors().to_numpy()[kept], np.nan
        if (errors > 0).all():
            root = self.solution.root[kept] / errors[:, None]
            statistic = quadratic_form(self.solution.coef[kept] / errors, root @ root.T)
        return {"wald": (statistic, int(kept.sum()))}

    @property
    def tests(self) -> pd.DataFrame:
        table = pd.DataFrame.from_dict(self._statistics(), "index", columns=["statistic", "df"])
        return table.assign(p=special.chdtrc(table["df"], table["statistic"]))

    @property
    def waldtest(self) -> dict[str, float]:
        statistic, df = self._statistics()["wald"]
        return {"test": statistic, "df": df, "pvalue": float(special.chdtrc(df, statistic))}

    @keywords()
    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Wald confidence intervals for the coefficients.

        Returns
        -------
        DataFrame
            The columns `lower` and `upper`, on the scale of `coef`. `summary` has them on the scale of the effect.
        """
        coef, reach = self.coef(), normal_quantile(level) * self._standard_errors()
        return pd.DataFrame({"lower": coef - reach, "upper": coef + reach})

    @keywords(aliases={"conf_int": "level"})
    def summary(self, level: float = 0.95) -> Report:
        """The table of coefficients, with their Wald tests and the confidence intervals of their effects.

        Returns
        -------
        DataFrame
            The columns `coef`, `se`, `z` and `p`, and then the effect per unit, such as `hazard_ratio`, with its
            interval from `lower` to `upper`. A univariate fit adds `q`, the Benjamini–Hochberg value among the columns
            that have a p-value. The table prints with a caption, and with the tests of the whole model.
        """
        coef, error = self.coef(), self._standard_errors()
        table = pd.DataFrame({"coef": coef, "se": error, "z": coef / error, "p": 2 * special.ndtr(-abs(coef / error))})
        table = pd.concat([table, effects(self.model.type, coef, self.confint(level))], axis=1)
        if self.univariate:
            table["q"] = benjamini_hochberg(table["p"].to_numpy())
        model = self.title + (", one term at a time" if self.univariate else "")
        sizes = f"{plural(self.nobs, 'row')}, {plural(self.nevent, 'event')}"
        dropped = f" ({plural(len(self.dropped_rows), 'incomplete row')} dropped)" if len(self.dropped_rows) else ""
        caption = f"{model}: {sizes}{dropped}.\nLimits are {100 * level:g}%, from {self._variance_kind()}."
        footnotes = [*([] if self.univariate else self._footnotes()), *(message for message, _ in self._cautions())]
        return report(table, caption, "\n".join(footnotes))

    def _variance_kind(self) -> str:
        weights = self.outcome.weights[self.outcome.weights > 0]
        grouped = f" on {self.clusters} clusters" if self.robust and self.clusters != len(weights) else ""
        if self.always_sandwich:
            return f"sandwich variances{grouped}{', for sampling weights' if (weights != 1).any() else ''}"
        return f"{'robust' if self.robust else 'model-based'} variances{grouped}"

    def _footnotes(self) -> list[str]:
        """The lines under a joint fit's table."""
        return [chi_square_line(TEST_NAMES[name], *test) for name, *test in self.tests.itertuples()]

    def _cautions(self) -> list[tuple[str, type[Warning]]]:
        """What the fit warns of when it is made, and repeats under its table."""
        found: list[tuple[str, type[Warning]]] = []
        if self.left_out:
            cause = f"collinear with earlier columns, or constant {self.constant_within}"
            if self.univariate:
                alone = self.schema.terms.equals(self.schema.names)
                cause = f"constant {self.constant_within}" if alone else f"too many for the events, {cause}"
            found.append((f"Left out (NaN), as {cause}: {listing(self.left_out)}.", DataWarning))
        if self.infinite:
            message = f"No finite estimate for {listing(self.infinite)}: {self.why_infinite}."
            value = "" if self.univariate else " The value is only where the solver stopped."
            found.append((message + value, ConvergenceWarning))
        found += [(doubt, DataWarning) for doubt in self._doubts()]
        if not self.converged:
            advice = "Raise iter_max, or look for extreme values in X."
            message = f"{self._unfinished()} did not converge, so the numbers are not final. {advice}"
            found.append((message, ConvergenceWarning))
        return found

    def _unfinished(self) -> str:
        return "The fit"

    def _doubts(self) -> list[str]:
        """The reasons not to trust the standard errors."""
        doubts, columns = [], 1 if self.univariate else self.nvars - len(self.left_out)
        if self.dominated:
            cause = "one cluster or row has nearly all the variation"
            doubts.append(f"The robust se may be far too small for {listing(self.dominated)}: {cause}.")
        if self.clusters is not None and self.clusters <= columns:
            doubts.append(
                f"With {self.clusters} clusters for {plural(columns, 'column')}, the robust variance is singular and "
                "far too small. For a few large groups, use strata() or a factor instead."
            )
        return doubts

    def _overview(self) -> Report:
        table = self.summary()
        if not self.univariate or len(table) <= 2 * LEADERS:
            return table
        caption = f"{table.caption}\nThe {LEADERS} smallest p-values of {len(table)}; summary() has them all."
        return report(table.iloc[_strongest_first(table)[:LEADERS]], caption, table.footer)

    def __repr__(self) -> str:
        return repr(self._overview())

    def _repr_html_(self) -> str:
        return self._overview()._repr_html_()

    @keywords(refused=NO_LAMBDA, aliases=NEW_ROWS)
    def predict(
        self,
        newx: Predictors | None = None,
        type: NumericType = "link",
        *,
        times: Numbers | None = None,
        newoffset: RowValues | None = None,
        newstrata: RowValues | None = None,
    ) -> Predictions:
        """Predict for new rows. Without `newx`, the linear predictors are those of the training rows.

        Parameters
        ----------
        type, times
            As in `Predictor.predict`.

        Returns
        -------
        Series, DataFrame or ndarray
            One value for each row or, with `times`, rows × times. It is NaN where a needed value is missing.
        """
        found = self.choose().predict(newx, type, times, newoffset, newstrata)
        return self.coef() if type in ("coef", "coefficients") else found

    @keywords(refused=NO_LAMBDA, aliases=NEW_ROWS)
    def survfit(
        self, newx: Predictors | None = None, *, newoffset: RowValues | None = None, newstrata: RowValues | None = None
    ) -> SurvivalCurves:
        """Predict survival curves or, for competing risks, cumulative incidence curves.

        Returns
        -------
        SurvivalCurves
            A curve for each row of `newx`. Without it, there is one for each stratum, at the training means.
        """
        fitted = self.choose()
        return fitted.curves(fitted.read_or_typical(newx, newoffset, newstrata))[0]

    @drawing()
    def plot_coefficients(
        self, ax: Axes | None = None, *, level: float = 0.95, top: int = 30, **labels: Unpack[Labels]
    ) -> Axes:
        """Draw a forest plot of the effects and their confidence intervals.

        Parameters
        ----------
        top : int
            The most effects to draw. If there are more, those with the smallest p-values are drawn.
        """
        table, top = self.summary(level), count(top, "top")
        label = f"{self.effect.capitalize()} per unit, with {100 * level:g}% interval"
        if len(table) > top:
            label += f" (smallest {top} p-values of {len(table)})"
        shown = _strongest_first(table)[:top]
        rows = table.iloc[shown if self.univariate else np.sort(shown), 4:7]
        return forest.draw(rows, rows.index.isin(self.infinite), self.model.type.exponentiate, label, labels, ax)

    plot = plot_coefficients

    @drawing()
    def plot_nomogram(
        self, times: Numbers, ax: Axes | None = None, *, data: Predictors | None = None, **labels: Unpack[Labels]
    ) -> Axes:
        """Draw a nomogram: each variable gives points, and their total gives the survival at the `times`.

        Parameters
        ----------
        times, data
            As in `Predictor.plot_nomogram`.
        """
        return Nomogram.of(self.choose(), data).plot(times, ax, labels)


def _strongest_first(table: pd.DataFrame) -> np.ndarray:
    """By |z|, as p-values can underflow into ties. NaN comes last."""
    return np.argsort(-np.abs(table["z"].to_numpy()), kind="stable")
