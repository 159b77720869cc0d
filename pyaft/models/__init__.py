"""The models. Each is a `Model`: a loss on its rows, and the survival curves that go with a fit."""

from dataclasses import dataclass, field
from typing import Any

from pyaft.data.outcome import Outcome
from pyaft.models.additive import Additive
from pyaft.models.base import Model
from pyaft.models.cox import Cox
from pyaft.models.fine_gray import FineGray
from pyaft.models.gehan import Gehan
from pyaft.models.least_squares import LeastSquares

MODELS: dict[str, type[Model]] = {
    "gehan": Gehan,
    "least_squares": LeastSquares,
    "cox": Cox,
    "additive": Additive,
    "fine_gray": FineGray,
}


@dataclass(frozen=True)
class ModelSpec:
    """A model before it meets its rows, in a form that can be saved."""

    kind: str
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def type(self) -> type[Model]:
        return MODELS[self.kind]

    def __call__(self, outcome: Outcome) -> Model:
        return self.type(outcome, **self.options)
