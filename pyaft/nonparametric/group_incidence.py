"""The result of `survfit` on a `Crisk`: each group's cumulative incidence, without a model."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints
from pyaft.data.response.crisk import NO_SURVIVAL
from pyaft.models.product_limit import Confidence, CurveEstimate
from pyaft.nonparametric.aalen_johansen import aalen_johansen
from pyaft.nonparametric.group_curves import GroupCurves
from pyaft.nonparametric.samples import Samples
from pyaft.saving.state import saved


@saved("GroupIncidence")
@dataclass(eq=False, repr=False)
class GroupIncidence(GroupCurves):
    """Aalen–Johansen curves of the cause `failcode`. They have the methods of `GroupCurves`, but rise from 0.

    `summary` has `incidence` in place of `surv`, and the plot's p-value is Gray's. Events are those of the cause.

    Attributes
    ----------
    incidence, std_err : ndarray
        At each distinct time, the cumulative incidence and its standard error.
    table : DataFrame
        It adds `competing`, each group's failures of other causes. The `median` is where the incidence reaches ½.
    cumhaz : ndarray
        The cause's own cumulative hazard.
    """

    column: ClassVar[str] = "incidence"
    quantity: ClassVar[str] = "Cumulative incidence"
    most_tested: ClassVar[int] = 12  # the test's cost grows with the cube

    def _estimate(self, rows: Ints) -> CurveEstimate:
        confidence = Confidence(self.conf_int, self.conf_type)
        return aalen_johansen(self.samples.surv[rows], self.samples.weights[rows], confidence, self._clusters(rows))

    @property
    def incidence(self) -> Floats:
        return np.concatenate([curve.value for curve in self.curves])

    @property
    def surv(self) -> Floats:  # type: ignore[override]
        raise AttributeError(f"{NO_SURVIVAL} Use .incidence.")

    @property
    def std_err(self) -> Floats:
        return np.concatenate([curve.std_err for curve in self.curves])

    @property
    def table(self) -> pd.DataFrame:
        table, samples = super().table, self.samples
        others = samples.weights * (samples.surv.any_event - samples.surv.status)
        table.insert(2, "competing", np.bincount(samples.groups.codes, others))
        return self._with_whole_counts(table, ["competing"])

    def _method(self) -> str:
        cause = self.samples.surv.failcode
        return f"Aalen-Johansen incidence of cause {cause!r}, with {'robust' if self.robust else 'delta-method'}"


def group_curves(samples: Samples, confidence: Confidence, robust: bool | None) -> GroupCurves:
    """By the estimator that goes with the response."""
    return (GroupCurves if samples.surv.competing is None else GroupIncidence)._of(samples, confidence, robust)
