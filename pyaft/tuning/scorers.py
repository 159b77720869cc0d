"""What cross-validation asks of a way to score folds."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.data.study import Study
from pyaft.path.solutions import Path
from pyaft.tuning.folds import Folds


@dataclass(frozen=True, eq=False)
class FoldScore:
    """`values` is γ × λ, with one row unless the fit is relaxed. `held_out` is γ × the fold's rows × λ, if kept."""

    values: Floats
    held_out: Floats | None = None


def joined(stretches: Sequence[FoldScore], size: int) -> FoldScore:
    """One fold's scores at the first `size` values of λ."""
    kept = [each.held_out for each in stretches if each.held_out is not None]
    values = np.hstack([each.values for each in stretches])[:, :size]
    return FoldScore(values, np.concatenate(kept, axis=2)[..., :size] if kept else None)


class Scorer(ABC):
    """Scores each fold, and combines the folds."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The score's name in plots."""

    @property
    def sign(self) -> int:
        """−1 if a higher score is better."""
        return 1

    @property
    def choices(self) -> int:
        """How many of the scores' rows, from the first, may be chosen."""
        return 1

    def check(self, folds: Folds) -> None:
        """Refuse folds that cannot be scored. By default any can."""
        return None

    @abstractmethod
    def score(self, study: Study, held: Ints, path: Path) -> FoldScore:
        """The held-out rows, under the path that was fitted without them."""

    def combine(self, study: Study, repetitions: list[Folds], scores: Sequence[FoldScore]) -> tuple[Floats, Floats]:
        """The score and its standard error, γ × λ: by default the mean over all folds."""
        values = np.array([score.values for score in scores])
        return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(repetitions[0]))


def stacked(scores: Sequence[FoldScore]) -> Floats:
    """What the folds kept of their rows, fold after fold: γ × rows × λ."""
    return np.concatenate([score.held_out for score in scores if score.held_out is not None], axis=1)
