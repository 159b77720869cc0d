"""A path with its λ chosen by cross-validation or by an information criterion."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self, Unpack

import numpy as np
import pandas as pd

from pyaft import plots
from pyaft._utils.aliases import Gamma, Lambda, Rule, ShortRule
from pyaft._utils.arrays import Floats, Ints, Mask, choice, flag
from pyaft._utils.messages import plural, warn
from pyaft._utils.other_names import missing_attribute
from pyaft.penalties.concave import Concave
from pyaft.plots import Axes, Labels, drawing
from pyaft.reports.tables import captioned, preformatted
from pyaft.results.chosen import Chosen
from pyaft.results.fit import PathFit
from pyaft.results.plotted_path import PathPlotOptions
from pyaft.results.predictor import Predictor
from pyaft.results.training_data import GivenAgain
from pyaft.saving.state import Saved, saved
from pyaft.tuning.curve import Curve, winner
from pyaft.tuning.folds import fold_numbers
from pyaft.tuning.tuned import Candidate, Tuned

RULES = ("lambda.min", "lambda.1se")
FROM_FIT = {"schema", "outcome", "dropped_rows", "matrix", "lambda_", "df", "beta", "infinite", "stop_reason"}
FROM_FIT |= {"optimality", "converged", "alpha", "concavity", "curvature"}


@saved("TunedFit")
@dataclass(eq=False, repr=False)
class TunedFit(Predictor, Saved):
    """A path and its tuning scores.

    Of the path's fields, it has `lambda_`, `df`, `beta`, `optimality`, `converged`, `stop_reason`,
    `infinite`, `curvature`, `nobs`, `nvars` and `dropped_rows`. The rest, such as `history` and `dev_ratio`, are on the
    path itself, which is `fit`.

    Attributes
    ----------
    lambda_min, lambda_1se : float
        The best λ, and the largest within one standard error of it.
    alpha, concavity : float
        The best α and γ, if several were tried. The other fields belong to them.
    alpha_scores, concavity_scores : DataFrame
        Each α's, or each γ's, best λ and score. If both were tuned, a column has its best partner.
    foldid : ndarray
        Each used row's fold, counted from 0.
    folds_converged : ndarray
        Folds × λ.
    """

    fit: PathFit
    curves: list[Curve]
    name: str
    foldid: Ints | None
    folds_converged: Mask | None

    default_rule: ClassVar[Rule] = "lambda.min"
    path_type: ClassVar[type[PathFit]] = PathFit

    @classmethod
    def of(cls, tuned: Tuned) -> Self:
        """Wrap what a `Job` has found. It is meant for extensions of the package.

        Parameters
        ----------
        tuned : Tuned
            What the job's learner gave.

        Returns
        -------
        TunedFit
            The result that the fitting function gives.
        """
        best = tuned.best
        return cls(
            fit=cls.path_type.of(best.fitted),
            curves=[_labelled(candidate) for candidate in tuned.candidates],
            name=tuned.name,
            foldid=fold_numbers(tuned.repetitions[0]) if tuned.repetitions else None,
            folds_converged=best.folds_converged,
            **cls._own_fields(tuned),
        )

    @classmethod
    def _own_fields(cls, tuned: Tuned) -> dict[str, Any]:
        """The fields that a model's own class adds."""
        return {}

    @property
    def _path_fit(self) -> PathFit:
        return self.fit

    def __getattr__(self, name: str) -> Any:
        return getattr(self.fit, name) if name in FROM_FIT else missing_attribute(self, name, FROM_FIT)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *FROM_FIT})

    @property
    def curve(self) -> Curve:
        return self.curves[winner(self.curves)]

    @property
    def index(self) -> dict[ShortRule, int]:
        """The positions of `lambda_min` and `lambda_1se` in the grid."""
        return {"min": self.curve.best()[1], "1se": self.curve.best(within_error=True)[1]}

    @property
    def lambda_min(self) -> float:
        return float(self.fit.lambda_[self.index["min"]])

    @property
    def lambda_1se(self) -> float:
        return float(self.fit.lambda_[self.index["1se"]])

    @property
    def alpha_scores(self) -> pd.DataFrame:
        return self._scores_by("alpha", "concavity")

    @property
    def concavity_scores(self) -> pd.DataFrame:
        if self.curve.concavity is None:
            raise AttributeError("Only MCP and SCAD have a concavity.")
        return self._scores_by("concavity", "alpha")

    def _tried(self, setting: str) -> list[float]:
        return list(dict.fromkeys(getattr(curve, setting) for curve in self.curves))

    def _scores_by(self, setting: str, partner: str) -> pd.DataFrame:
        rows = []
        for value in self._tried(setting):
            own = [curve for curve in self.curves if getattr(curve, setting) == value]
            curve = own[winner(own)]
            rows.append((value, getattr(curve, partner), curve.lambdas[curve.best()[1]], curve.mean[curve.best()]))
        table = pd.DataFrame(rows, columns=[setting, partner, "lambda_min", "score"]).set_index(setting)
        return table if len(self._tried(partner)) > 1 else table.drop(columns=partner)

    def _rule(self, s: Lambda | None) -> ShortRule | None:
        """ "min" or "1se", unless `s` is numeric."""
        if s is None or isinstance(s, str):
            name = choice((s or self.default_rule).replace("_", "."), "s", RULES)
            return "min" if name == "lambda.min" else "1se"
        return None

    def choose(self, s: Lambda | None = None, gamma: Gamma | None = None, refit: GivenAgain | None = None) -> Chosen:
        rule = self._rule(s)
        if rule is None:
            return self.fit.choose(s, self._mix(rule, gamma), refit)
        chosen = self.fit.choose(self.fit.lambda_[self._places()[rule][1]], self._mix(rule, gamma), refit)
        chosen.rule = f"lambda.{rule}"
        if s is None and (note := self._on_empty_model(chosen)):
            warn(note)
        return chosen

    def _mix(self, rule: ShortRule | None, gamma: Gamma | None) -> Gamma | None:
        """The γ of a relaxed fit."""
        return gamma

    def _on_empty_model(self, chosen: Chosen) -> str:
        if chosen.rule != "lambda.1se":
            return ""
        beta, penalized = self.fit.path.beta, ~self.fit.penalty.free
        simplest, best = (int(penalized[beta[:, self._places()[rule][1]].indices].sum()) for rule in ("1se", "min"))
        if simplest or not best:
            return ""
        left = "has only its unpenalized terms" if chosen.coef.nnz else "is empty, and tells no rows apart"
        return f'The model at lambda.1se {left}. The best one, at s="lambda.min", selects {plural(best, "variable")}.'

    def _lines(self, x: Floats) -> list[plots.Line]:
        return [plots.Line(self.name, x, self.curve.mean[-1], self.curve.error[-1])]

    @property
    def _score_label(self) -> str:
        """What the `lines` have in common."""
        return self.name

    def _places(self) -> dict[ShortRule, tuple[int, int]]:
        """The γ and λ positions of the models that the methods use."""
        return {rule: (0, column) for rule, column in self.index.items()}

    def _shown_places(self) -> dict[ShortRule, tuple[int, int]]:
        """A criterion has no standard error, and so no lambda.1se."""
        return {rule: place for rule, place in self._places().items() if rule == "min" or self.foldid is not None}

    def _describe_choice(self, rule: ShortRule) -> str:
        """A chosen model, in a legend."""
        return f"lambda_{rule}: {plural(int(self.fit.df[self._places()[rule][1]]), 'variable')}"

    @drawing()
    def plot(
        self,
        ax: Axes | None = None,
        *,
        sign_lambda: Literal[1, -1] | None = None,
        df: bool = True,
        se_bands: bool = True,
        **labels: Unpack[Labels],
    ) -> Axes:
        """Draw the tuning score against log λ, with its error bars, the model sizes and the chosen models.

        Scores so large that they would flatten the minimum are left above the axis, and marked there.

        Parameters
        ----------
        sign_lambda : {1, -1}, optional
            R's axes: log λ or −log λ, rising to the right. By default log λ falls to the right, as in the path plots.
        df : bool
            Show the model's size along the top.
        se_bands : bool
            Draw the error bars.
        """
        if sign_lambda not in (None, 1, -1):
            raise ValueError(f"sign_lambda must be 1 or −1; got {sign_lambda!r}.")
        x = (sign_lambda or 1) * plots.log_lambda(self.fit.lambda_)
        lines = [line if flag(se_bands, "se_bands") else line._replace(error=None) for line in self._lines(x)]
        marks = [
            plots.Mark(self._describe_choice(rule), x[column], self._marked_score(rule))
            for rule, (_, column) in self._shown_places().items()
        ]
        ax = plots.axes(ax, "−log λ" if sign_lambda == -1 else "log λ", self._score_label, labels, 4.8)
        entries = plots.scores(ax, lines, losses=self.curve.sign == 1) | plots.mark(ax, marks)
        if sign_lambda is None:
            plots.largest_first(ax, x)
        if flag(df, "df"):
            plots.model_sizes(ax, x, self.fit.df)
        plots.legend_below(ax, list(entries.values()), list(entries))
        return ax

    def _marked_score(self, rule: ShortRule) -> float:
        """The score that chose a model."""
        return float(self.curve.mean[self._places()[rule]])

    def _default_gamma(self) -> float | None:
        """The mix of a relaxed fit's default model."""
        return None

    def plot_path(self, ax: Axes | None = None, **options: Unpack[PathPlotOptions]) -> Axes:
        """Draw the coefficient paths, with the chosen models marked.

        Parameters
        ----------
        **options
            Those of the path's `plot`. It zooms to `lambda_min`, unless ``zoom=False`` or `s` is given. A relaxed
            fit is drawn at its `gamma_1se`, unless `gamma` is given.
        """
        columns = {rule: column for rule, (_, column) in self._shown_places().items()}
        defaults = PathPlotOptions(s=self.fit.lambda_[columns["min"]], zoom="s" not in options)
        if (gamma := options.get("gamma")) is None:
            gamma = options["gamma"] = self._default_gamma()
        ax = self.fit.plot(ax, **(defaults | options))
        if gamma is not None and options.get("ylab") is None:
            ax.set_ylabel(f"{ax.get_ylabel()} at γ = {gamma:g}")
        x = self.fit._path_axis(options.get("xvar", "lambda"), gamma)[0]
        entries = plots.mark(ax, [plots.Mark(self._describe_choice(rule), x[k]) for rule, k in columns.items()])
        plots.legend_below(ax, list(entries.values()), list(entries))
        return ax

    def _choices(self) -> pd.DataFrame:
        """The table in the `repr`."""
        rows = {
            rule: (self.fit.lambda_[k], k, self.curve.mean[row, k], self.curve.error[row, k], self.fit.df[k])
            for rule, (row, k) in self._shown_places().items()
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["Lambda", "Index", "Measure", "SE", "Nonzero"]).dropna(
            axis=1
        )

    def _around_choices(self) -> tuple[str, str]:
        """What is printed above and below that table."""
        how = "Tuned by" if self.foldid is None else f"{self.foldid.max() + 1}-fold cross-validation by"
        method = f"{how} {self.name}"
        for setting in ("alpha", "concavity"):
            if len(tried := self._tried(setting)) > 1:
                method += f", over {setting} = {', '.join(f'{value:g}' for value in tried)}"
        opening = self.fit._describe()
        if self.folds_converged is not None and not self.folds_converged.all():
            opening += f"\n{np.sum(~self.folds_converged)} lambda values in the folds did NOT converge"
        default = f"The methods use {self.default_rule} unless s names another lambda."
        return f"{opening}\n\n{method}", f"{default} {self._on_empty_model(self.choose(self.default_rule))}".strip()

    def __repr__(self) -> str:
        above, below = self._around_choices()
        return f"{above}\n{self._choices().to_string(float_format='{:.4g}'.format)}\n{below}"

    def _repr_html_(self) -> str:
        above, below = self._around_choices()
        return captioned(self._choices(), above)._repr_html_() + preformatted(below)


def _labelled(candidate: Candidate) -> Curve:
    penalty = candidate.fitted.penalty
    return replace(candidate.curve, concavity=penalty.concavity) if isinstance(penalty, Concave) else candidate.curve
