"""What `predict` and `survfit` take and give, for type checkers."""

from typing import ClassVar, Literal, Protocol, TypeAlias, TypedDict

from pyaft._utils.aliases import Gamma, Numbers, Predictions, Predictors, Response, RowValues, Rule, Table, Ties, Vector
from pyaft._utils.arrays import Ints
from pyaft.results.cumulative_hazard import CumulativeHazard

CommonType: TypeAlias = Literal[
    "link", "lp", "risk", "survival", "incidence", "median", "coef", "coefficients", "nonzero"
]
NumericType: TypeAlias = Literal[
    "link", "lp", "risk", "survival", "incidence", "median", "coef", "coefficients", "response", "residuals"
]
PredictionType: TypeAlias = NumericType | Literal["nonzero", "cumhaz"]
AnyPrediction: TypeAlias = Predictions | list[Ints] | CumulativeHazard


class ChoosesLambda(Protocol):
    """A result whose `s` defaults to one model. A path's defaults to its whole grid."""

    default_rule: ClassVar[Rule]


class _SharedOptions(TypedDict, total=False):
    newoffset: RowValues | None
    newstrata: RowValues | None
    gamma: Gamma | None
    x: Predictors | None
    y: Response | None


class PredictOptions(_SharedOptions, total=False):
    times: Numbers | None
    exact: bool
    data: Table | None


class SurvfitOptions(_SharedOptions, total=False):
    ties: Ties | None
    weights: Vector | None
    offset: Vector | None
