"""A path's models at chosen values of λ."""

from dataclasses import dataclass, replace
from typing import Any, Self, get_args

import numpy as np
from scipy import sparse

from pyaft._utils.aliases import Predictors, Response, Ties
from pyaft._utils.arrays import Floats, Ints, choice
from pyaft._utils.keywords import RefusedArgument
from pyaft.matrix.base import SERIAL, Matrix
from pyaft.models import ModelSpec
from pyaft.path.solutions import Path
from pyaft.results.fitted_model import REORDERED, FittedModel
from pyaft.results.training_data import ROUNDING


@dataclass(eq=False, kw_only=True)
class Chosen(FittedModel):
    """Each of `parts` is a path with its weights, grid × `lambdas`.

    `held_out` has the rows' out-of-fold predictors, rows × `lambdas`, if the curves are to be built from those.
    """

    parts: list[tuple[Path, Floats]]
    lambdas: Floats
    held_out: Floats | None = None
    rule: str = "lambda"  # or the rule that chose it, such as "lambda.min"
    gamma: float | None = None

    @classmethod
    def of(cls, parts: list[tuple[Path, Floats]], **fields: Any) -> Self:
        first, *others = (path.coef @ sparse.csc_matrix(weights) for path, weights in parts)
        coef = sum(others, first).tocsc()
        coef.eliminate_zeros()
        coef.sort_indices()
        marks = [path.infinite @ mix.sum(axis=1) for path, mix in parts if path.infinite is not None]
        infinite = fields["schema"].names[np.flatnonzero(np.sum(marks, axis=0))].tolist()

        def eta(k: int) -> Floats:
            return np.sum([path.training_predictor(mix[:, k], len(fields["outcome"])) for path, mix in parts], axis=0)

        return cls(parts=parts, coef=coef, eta=eta, infinite=infinite, center=parts[0][0].center, **fields)

    @property
    def path(self) -> Path:
        return self.parts[0][0]

    def describe(self, k: int = 0) -> str:
        return f"{self.rule} = {self.lambdas[k]:.4g}" + ("" if self.gamma is None else f", gamma = {self.gamma:g}")

    def strongest(self) -> tuple[Ints, Floats]:
        """The selected columns and their coefficients, by falling size on the fitted scale."""
        columns, coef = self.coef.indices, self.coef.data
        order = np.argsort(-np.abs(coef * self.path.scale[columns]), kind="stable")
        return columns[order], coef[order]

    def with_ties(self, ties: Ties) -> Self:
        """The same coefficients, with another baseline."""
        if "ties" not in self.spec.options:
            raise RefusedArgument("ties chooses the baseline hazard of a Cox model, and this is not one.")
        return replace(self, spec=ModelSpec(self.spec.kind, {"ties": choice(ties, "ties", get_args(Ties))}))

    def baseline_eta(self, k: int) -> Floats:
        return self.eta(k) if self.held_out is None else self.held_out[:, k]

    def training_matrix(self, given: Predictors | None, y: Response | None = None) -> Matrix:
        """The gradient at β = 0 pairs every column with the outcome, even in an empty model. NaN skips a column."""
        matrix = super().training_matrix(given, y)
        if (gradient := self.path.zero_gradient) is not None:
            model, row_gradient = self.spec(self.outcome), np.zeros(matrix.shape[0])
            row_gradient[model.order] = model.at_zero[1]
            means, squares = matrix.sums(np.ones(len(row_gradient)), SERIAL)
            size = np.linalg.norm(row_gradient) * np.sqrt(squares + len(row_gradient) * means**2)
            if np.any(np.abs(matrix.cross(row_gradient[None], SERIAL)[0] - gradient) > ROUNDING * size):
                raise ValueError(REORDERED)
        return matrix
