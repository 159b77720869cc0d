"""A predicted curve in scikit-survival's form."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pyaft._utils.arrays import Floats
from pyaft.results.curves import SurvivalCurves
from pyaft.saving.state import saved


@saved("StepFunction")
@dataclass(frozen=True, eq=False)
class StepFunction:
    """One row's survival or cumulative hazard, with the interface of scikit-survival's step functions.

    `y` holds its values at the training times `x`. A call reads the model's own curve, as `survfit` does: a Cox curve
    is level between those times, but the other models' curves also move between them.
    """

    x: Floats
    y: Floats
    curve: SurvivalCurves
    cumulative: bool

    a: ClassVar[float] = 1.0  # scikit-survival's functions are a × y + b
    b: ClassVar[float] = 0.0

    @property
    def domain(self) -> tuple[float, float]:
        return 0.0, float(self.x[-1])

    def __call__(self, x: ArrayLike) -> float | Floats:
        times, (first, last) = np.asarray(x, float), self.domain
        if not np.all((times >= first) & (times <= last)):
            raise ValueError(f"x must be within [{first:g}; {last:g}], the training follow-up.")
        return curve_values(self.curve, times.ravel(), self.cumulative).reshape(times.shape)[()]

    def __repr__(self) -> str:
        return f"StepFunction(x={self.x!r}, y={self.y!r})"


def curve_values(curves: SurvivalCurves, times: Floats, cumulative: bool) -> Floats:
    survival = np.asarray(curves.at(times))
    with np.errstate(divide="ignore"):
        return np.abs(np.log(survival)) if cumulative else survival
