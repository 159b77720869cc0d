"""The plots of one chosen model."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Literal

from pyaft import plots
from pyaft._utils.aliases import Gamma, Lambda, Numbers, Predictors, Response, RowValues
from pyaft._utils.arrays import Ints, count
from pyaft._utils.keywords import keywords
from pyaft.data.reading import read_new_response
from pyaft.data.roles import remembered_groups
from pyaft.data.tables.annotated import frame_for, is_table
from pyaft.matrix.base import Matrix
from pyaft.nonparametric.group_curves import PLOT_ALIASES
from pyaft.nonparametric.risk_groups import RiskGroups, Scored
from pyaft.reports.tables import Summary
from pyaft.results.chosen import Chosen
from pyaft.results.nomogram import LinearModel, Nomogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ALIASES = {"lambda_": "s", "newX": "newx", "Xnew": "newx", "newdata": "newx", "X": "x"}


class ModelPlots(ABC):
    """Every `Predictor` has these plots too, of its model at one `s`.

    Other Parameters
    ----------------
    s : float or str, optional
        The λ of the model. A cross-validation result also takes "lambda.min" and "lambda.1se", and defaults to the
        latter for Cox and the former otherwise.
    gamma : float or str, optional
        The mix of a relaxed Cox fit, from 0 (refitted without the penalty) to 1 (not relaxed).
    """

    matrix: Matrix | None
    dropped_rows: Ints

    @abstractmethod
    def choose(self, s: Lambda | None, gamma: Gamma | None = None) -> Chosen: ...

    @abstractmethod
    def summary(self, s: Lambda | None = None, gamma: Gamma | None = None) -> Summary: ...

    @keywords(aliases=ALIASES | plots.LABEL_ALIASES)
    def plot_coefficients(
        self,
        s: Lambda | None = None,
        ax: "Axes | None" = None,
        *,
        top: int = 30,
        gamma: Gamma | None = None,
        title: str | None = None,
        xlab: str | None = None,
        ylab: str | None = None,
    ) -> "Axes":
        """Draw the strongest effects of one model.

        Parameters
        ----------
        top : int
            The most variables to draw.
        """
        table, chosen = self.summary(s, gamma), self.choose(s, gamma)
        model, infinite = chosen.model, chosen.infinite()
        shown = table.iloc[: count(top, "top")]
        label = f"{model.effect.capitalize()} per unit"
        if len(table) > top:
            label += f" (strongest {top} of {len(table)})"
        names = [f"{name} (no finite estimate)" if name in infinite else str(name) for name in shown.index]
        effects = shown.iloc[:, 1].to_numpy()
        return plots.coefficients(names, effects, label, model.exponentiate, ax, plots.Labels(title, xlab, ylab))

    @keywords(aliases={"lambda_": "s"} | plots.LABEL_ALIASES)
    def plot_nomogram(
        self,
        times: Numbers,
        s: Lambda | None = None,
        ax: "Axes | None" = None,
        *,
        data: Predictors | None = None,
        gamma: Gamma | None = None,
        title: str | None = None,
        xlab: str | None = None,
        ylab: str | None = None,
    ) -> "Axes":
        """Draw a nomogram: each selected variable gives points, and their total gives the survival at the `times`.

        Parameters
        ----------
        times : float or array-like
            The times at which to read off the survival.
        data : DataFrame or matrix, optional
            Rows that give the variables' ranges: by default the training rows. It is needed for a fit that holds no X,
            and to draw transformations, splines and interactions on their variables' own scales.
        """
        model = self._linear_model(self.choose(s, gamma).only("plot_nomogram()"))
        return Nomogram.of(model, data).plot(times, ax, plots.Labels(title, xlab, ylab))

    def _linear_model(self, chosen: Chosen) -> LinearModel:
        coef, sign, curves = chosen.coef.toarray()[:, 0], chosen.model.risk_sign, chosen.typical_curves()[0]
        effects, rows = (coef, chosen.path.center, sign, curves.baselines), (self.matrix, self.dropped_rows)
        return LinearModel(chosen.schema, chosen.outcome, *effects, *rows, chosen.infinite())

    @keywords(aliases=ALIASES | PLOT_ALIASES)
    def plot_risk_groups(
        self,
        newx: Predictors,
        y: Response | None = None,
        s: Lambda | None = None,
        ax: "Axes | None" = None,
        *,
        groups: int | None = None,
        cutoffs: Numbers | Literal["training"] | None = None,
        newoffset: RowValues | None = None,
        gamma: Gamma | None = None,
        conf_int: bool | None = None,
        censor: bool = True,
        risk_table: bool | None = None,
        pvalue: bool | None = None,
        times: Numbers | None = None,
        title: str | None = None,
        xlab: str | None = None,
        ylab: str | None = None,
    ) -> "Axes":
        """Draw Kaplan–Meier curves for groups of predicted risk.

        On the training rows the p-value is too small, as the model was fitted to tell them apart. The plot says so.
        If `newx` has the column that was the fit's `id`, a subject's rows count as one.

        Parameters
        ----------
        y : Surv, optional
            The response of `newx`. A formula fit finds it there.
        groups : int
            How many equal groups, 3 by default. Rows of one risk stay together, so there may be fewer.
        cutoffs : "training" or array-like, optional
            ``"training"`` cuts where the training rows divide equally, as a validation in a new cohort should.
            Numbers are on the scale of ``predict(type="risk")``. By default, the rows of `newx` are divided equally.
        conf_int, censor, risk_table, pvalue, times
            As in `GroupCurves.plot`.
        """
        chosen = self.choose(s, gamma).only("plot_risk_groups()")
        surv = chosen.schema.response(newx) if y is None else read_new_response(y, newx, chosen.outcome)
        risk = chosen.model.risk_sign * chosen.link(newx, newoffset)[0][:, 0]
        if len(surv) != len(risk):
            raise ValueError(f"y has length {len(surv)}, but newx has {len(risk)} rows.")
        together = remembered_groups(chosen.schema.role_columns, frame_for(newx, "newx")) if is_table(newx) else {}
        divided = RiskGroups.of(risk, surv, groups, cutoffs, training_risks(chosen), together.get("id"))
        return divided.plot(ax, plots.Labels(title, xlab, ylab), conf_int, censor, risk_table, pvalue, times)


def training_risks(chosen: Chosen) -> Scored:
    """The rows that the model was fitted on, with the risks that `predict` gives them."""
    outcome = chosen.outcome
    link = chosen.training_predictor() + chosen.coef.T @ chosen.path.center + outcome.offset
    used = outcome.weights > 0
    return Scored(chosen.model.risk_sign * link[used], outcome.response()[used])
