"""What every family's model shares. A `Model` is a loss on its rows, and the survival curves that go with a fit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pyaft.data.response.outcome import Outcome
from pyaft.models.base import Model

Kind = TypeVar("Kind", bound=type[Model])
MODELS: dict[str, type[Model]] = {}


def family(kind: str) -> Callable[[Kind], Kind]:
    """Lists a subclass of `Model` under the name by which a `ModelSpec`, and so a saved fit, knows it."""

    def listed(model: Kind) -> Kind:
        MODELS[kind] = model
        return model

    return listed


@dataclass(frozen=True)
class ModelSpec:
    """A model before it meets its rows, in a form that can be saved."""

    kind: str
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def type(self) -> type[Model]:
        if self.kind not in MODELS:
            raise ValueError(f"There is no model {self.kind!r}. Import the module that defines it first.")
        return MODELS[self.kind]

    def __call__(self, outcome: Outcome) -> Model:
        return self.type(outcome, **self.options)
