"""The one fitted model: a coding of the data, coefficients and a baseline. Every fit predicts through it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft._utils.aliases import Coefficients, Numbers, Predictions, Predictors, Response, RowValues
from pyaft._utils.arrays import Floats, Ints, choice
from pyaft._utils.keywords import RefusedArgument
from pyaft._utils.messages import warn
from pyaft.data.response.crisk import NO_SURVIVAL
from pyaft.matrix.base import DenseMatrix, Matrix
from pyaft.models import ModelSpec
from pyaft.models.base import Model
from pyaft.results.curves import IncidenceCurves, SurvivalCurves
from pyaft.results.prediction_types import CommonType
from pyaft.results.training_data import NEEDED, ROUNDING, TrainingData

OwnPrediction: TypeAlias = Callable[["FittedModel", Predictors | None, RowValues | None], Any]

OWN_TYPES: dict[type[Model], dict[str, OwnPrediction]] = {}  # the types of prediction that only a family has
OF_THE_MODEL, OF_THE_CURVES = ("coef", "coefficients", "nonzero"), ("survival", "incidence", "median")
REORDERED = f"{NEEDED} the rows of X are in another order than the model was fitted on, or some have changed since."


class NewRows(NamedTuple):
    """Rows that get curves. `strata` has their codes among the training strata, and `index` their labels, if any."""

    matrix: Matrix
    offset: Floats
    strata: Ints
    labels: pd.Index | None


@dataclass(eq=False, kw_only=True)
class FittedModel(TrainingData):
    """An estimate, or a path at one λ. `coef` is a column; a path at several λ has one for each, and is not `single`.

    `eta` gives the training rows' (X − center) β for the k-th of them. The curves of a typical row are at the
    `reference`, or else at the `center`.
    """

    spec: ModelSpec
    coef: sparse.csc_matrix
    eta: Callable[[int], Floats]
    infinite: list[Hashable] = field(default_factory=list)
    reference: Floats | None = None
    lambdas: Floats | None = None
    single: bool = True

    @property
    def model(self) -> type[Model]:
        return self.spec.type

    def describe(self, k: int = 0) -> str:
        """Which model the k-th is, if there is a choice."""
        return ""

    def only(self, purpose: str) -> Self:
        if (size := self.coef.shape[1]) != 1:
            raise ValueError(f"{purpose} needs one value of λ: pass s, such as s=fit.lambda_[{size // 2}].")
        return self

    def shaped(self, values: Floats, index: pd.Index | None, name: str) -> Predictions:
        """Rows × λ as the user expects it: a vector for one model, and pandas if there is an index."""
        if index is None:
            return values[:, 0] if self.single else values
        if self.single:
            return pd.Series(values[:, 0], index, name=name)
        return pd.DataFrame(values, index, pd.Index(self.lambdas, name="lambda"), copy=False)

    def coefficients(self) -> Coefficients:
        return self.shaped(self.coef.toarray(), self.schema.names, "coef")

    def check_request(
        self, type: str, newx: Predictors | None, times: Numbers | None, newoffset: object, newstrata: object
    ) -> None:
        """Refuse a type of prediction that the family lacks, and warn of arguments that the type does not use."""
        choice(type, "type", [*get_args(CommonType), *self._own_types()])
        own = "incidence" if self.model.competing else "survival"
        if type == "survival" != own:
            raise ValueError(f'{NO_SURVIVAL} Use type="incidence".')
        if type == "incidence" != own:
            raise ValueError(
                'type="incidence" needs a Fine-Gray fit. To combine cause-specific fits, use pyaft.incidence.'
            )
        if (times is None) == (type == own):
            raise RefusedArgument(f'type="{own}" needs times=, and no other type takes it.')
        warn_of_unused(type, newx, newoffset, newstrata)

    def _own_types(self) -> dict[str, OwnPrediction]:
        return {name: each for family in self.model.__mro__[::-1] for name, each in OWN_TYPES.get(family, {}).items()}

    def predict(
        self,
        newx: Predictors | None,
        type: str,
        times: Numbers | None = None,
        newoffset: RowValues | None = None,
        newstrata: RowValues | None = None,
    ) -> Any:
        self.check_request(type, newx, times, newoffset, newstrata)
        if type == "nonzero":
            found = np.split(self.coef.indices.astype(np.intp), self.coef.indptr[1:-1])
            return found[0] if self.single else found
        if type in OF_THE_MODEL:
            return self.coefficients()
        if own := self._own_types().get(type):
            return own(self, newx, newoffset)
        if times is not None:
            return self.only(f'type="{type}"').curves(self.read(newx, newoffset, newstrata))[0].at(times)
        if type == "median":
            curves = self.curves(self.read(newx, newoffset, newstrata))
            return self.shaped(np.column_stack([each.median() for each in curves]), curves[0].index, type)
        link, index = self.link(newx, newoffset, newstrata)
        return self.shaped(link * (self.model.risk_sign if type == "risk" else 1), index, type)

    def link(
        self,
        newx: Predictors | None,
        newoffset: RowValues | None,
        newstrata: RowValues | None = None,
        centred: bool = False,
    ) -> tuple[Floats, pd.Index | None]:
        """Xβ + offset, rows × λ, and the rows' labels. Without `newx`, an estimate gives its training rows'."""
        if newx is None and self.lambdas is None:
            if newoffset is not None or newstrata is not None:
                raise RefusedArgument("newoffset and newstrata go with newx. The training rows have their own.")
            return self.training_link(centred)[:, None], self.row_labels()
        new = self.schema.read(newx)
        if newstrata is not None:
            self.schema.strata(new, newstrata)
        link = new.matrix.imputed(self.center).times(self.coef, center=self.center if centred else None)
        return link + self.schema.offset(new, newoffset)[:, None], new.index

    def training_link(self, centred: bool = False) -> Floats:
        return self.eta(0) + self.outcome.offset + (0 if centred else self.coef.T @ self.center)

    def read(self, newx: Predictors | None, newoffset: RowValues | None, newstrata: RowValues | None) -> NewRows:
        new = self.schema.read(newx)
        return NewRows(new.matrix, self.schema.offset(new, newoffset), self.schema.strata(new, newstrata), new.index)

    def read_or_typical(
        self, newx: Predictors | None = None, newoffset: RowValues | None = None, newstrata: RowValues | None = None
    ) -> NewRows:
        """As in R's survfit: without new data, a typical row in each stratum."""
        if newx is not None or newoffset is not None or newstrata is not None:
            return self.read(newx, newoffset, newstrata)
        levels, typical = self.schema.strata_levels, self.center if self.reference is None else self.reference
        strata, labels = np.arange(len(levels or [0])), None if levels is None else pd.Index(levels, name="stratum")
        offset = np.full(len(strata), np.average(self.outcome.offset, weights=self.outcome.weights))
        return NewRows(DenseMatrix(np.broadcast_to(typical, (len(strata), len(typical)))), offset, strata, labels)

    def curves(self, rows: NewRows) -> list[SurvivalCurves]:
        """For each λ."""
        eta = rows.matrix.times(self.coef, center=self.center) + rows.offset[:, None]
        model, times = self.spec(self.outcome), np.unique(self.outcome.response().time)
        kind = IncidenceCurves if model.competing else SurvivalCurves
        baselines = (model.baselines(self.baseline_eta(k)[model.order]) for k in range(eta.shape[1]))
        return [
            kind(each, eta[:, k], rows.strata, rows.labels, times, of=self.describe(k))
            for k, each in enumerate(baselines)
        ]

    def baseline_eta(self, k: int) -> Floats:
        """The training rows' predictors from which the baseline is estimated."""
        return self.eta(k)

    def training_matrix(self, given: Predictors | None, y: Response | None = None) -> Matrix:
        """The training X: the one `given`, or else the one in memory, once it has been checked against the fit."""
        self.confirm_response(given, y)
        matrix, used = self.matrix_with_same_means(given), np.flatnonzero(self.outcome.weights > 0)
        # Means do not change when rows are reordered, but the rows' predictors do.
        last, eta = self.coef[:, -1], self.eta(self.coef.shape[1] - 1)[used]
        allowed = np.sqrt(ROUNDING) * eta.std() + ROUNDING * (abs(last).T @ np.abs(self.center) + np.abs(eta).max())
        if not np.all(np.abs(matrix.times(last, used, self.center)[:, 0] - eta) <= allowed):
            raise ValueError(REORDERED)
        return matrix


def warn_of_unused(type: str, newx: object, newoffset: object, newstrata: object) -> None:
    given = {"newx": newx, "newoffset": newoffset, "newstrata": newstrata}
    if type not in OF_THE_MODEL:
        given = {} if type in OF_THE_CURVES else {"newstrata": newstrata}
    if unused := [name for name, value in given.items() if value is not None]:
        reason = "Strata only choose a baseline hazard" if "newstrata" in unused else "It describes the model alone"
        warn(f'type="{type}" makes no use of {" or ".join(unused)}. {reason}.')
