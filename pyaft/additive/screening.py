"""Sure independence screening for the additive hazards model."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.additive import sums as additive_sums
from pyaft.data import subsets
from pyaft.data.study import Study
from pyaft.path.runs import RunOptions
from pyaft.tuning.learner import Learner

Rank = Literal["FAST", "coef", "z", "crit"]


class Round(NamedTuple):
    """The columns recruited, those of them that were selected, and their coefficients."""

    recruits: Ints
    selected: Ints
    coef: Floats


class Screen:
    """`order` has all the columns, best first. As in R, the rankings use the columns as they are."""

    def __init__(self, study: Study, rank: Rank, nsis: int | None) -> None:
        rows, columns = study.matrix.shape
        self.study, self.rank = study, rank
        self.nsis = min(columns, nsis or max(1, int(rows / 1.5 / np.log(max(rows, 2)))))
        self.model, self.design = additive_sums.prepared(study)
        if rank == "FAST":
            self.order = _best_first(self.design.gradients([self.model.target])[0])
        else:
            self.order = self._adjusted_order(np.zeros(0, np.intp))
        self.first_recruits = np.sort(self.order[: max(1, 2 * self.nsis // 3)])  # two thirds, as in ahaz

    def rounds(self, learner: Learner, run_options: RunOptions, rng: np.random.Generator) -> Iterator[Round]:
        """Penalized selection and adjusted screening in turn, until the selection repeats or fills `nsis`."""
        recruits, before = self.first_recruits, None
        while True:
            few = subsets.on_columns(self.study, recruits)
            best = learner.on_columns(recruits, self.study.schema.names).tune(few, run_options, rng).best
            coef = best.fitted.path.coef[:, [best.curve.best()[1]]].toarray()[:, 0]
            selected = recruits[coef != 0]
            yield Round(recruits, selected, coef[coef != 0])
            if len(selected) >= self.nsis or (before is not None and np.array_equal(selected, before)):
                return
            order, before = self._adjusted_order(selected), selected
            recruits = np.union1d(selected, order[~np.isin(order, selected)][: self.nsis - len(selected)])

    def _adjusted_order(self, selected: Ints) -> Ints:
        rank = "z" if self.rank == "FAST" else self.rank
        return _best_first(additive_sums.adjusted(self.model, self.design, selected)[rank])


def _best_first(scores: Floats) -> Ints:
    return np.argsort(-np.nan_to_num(np.abs(scores), nan=-1), kind="stable")
