"""R's ahazisis: sure independence screening for the additive hazards model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Formula, NaAction, Predictors, Response, RowValues, Seed, Table
from pyaft._utils.arrays import Floats, Ints, choice, count, flag
from pyaft._utils.keywords import keywords
from pyaft._utils.messages import warn
from pyaft._utils.seeds import generator
from pyaft.additive import arguments
from pyaft.additive import sums as additive_sums
from pyaft.additive.controls import PenaltyChoice, TuneChoice, merged_tune
from pyaft.data import subsets
from pyaft.data.reading import Rows
from pyaft.data.study import Study
from pyaft.fitting.solving import Solving
from pyaft.path.runs import RunOptions
from pyaft.reports.tables import Printed
from pyaft.saving.state import Saved, saved
from pyaft.tuning.tuned import Learner

MAXLOOP = 5
Rank = Literal["FAST", "coef", "z", "crit"]


@saved("Screening")
@dataclass(eq=False, repr=False)
class Screening(Printed, Saved):
    """The columns that screening kept, as positions in `names`.

    Attributes
    ----------
    initRANKorder, SISind : ndarray
        All the columns, best first; the first `nsis` of them.
    ISISind, ISIScoef : ndarray or None
        The iterated method's final columns, and their penalized coefficients.
    detail_pickind, detail_ISISind, detail_ISIScoef : list of ndarray
        For each round: the columns recruited, those then selected, and their coefficients.
    """

    names: pd.Index
    initRANKorder: Ints
    nsis: int
    do_isis: bool
    maxloop: int
    detail_pickind: list[Ints]
    detail_ISISind: list[Ints]
    detail_ISIScoef: list[Floats]

    @property
    def SISind(self) -> Ints:
        return self.initRANKorder[: self.nsis]

    @property
    def ISISind(self) -> Ints | None:
        return self.detail_ISISind[-1] if self.do_isis else None

    @property
    def ISIScoef(self) -> Floats | None:
        return self.detail_ISIScoef[-1] if self.do_isis else None

    def __repr__(self) -> str:
        text = f"Sure independence screening: {self.nsis} of {len(self.names)} variables recruited at first"
        if self.ISISind is None:
            return text
        table = pd.Series(self.ISIScoef, self.names[self.ISISind]).to_string() if len(self.ISISind) else ""
        return f"{text}\n{len(self.ISISind)} selected after {len(self.detail_ISISind)} round(s)\n{table}".strip()


@keywords(aliases={"formula": "surv"})
def ahazisis(
    surv: Formula | Response,
    X: Predictors | None = None,
    weights: RowValues | None = None,
    standardize: bool = True,
    nsis: int | None = None,
    do_isis: bool = True,
    maxloop: int = MAXLOOP,
    penalty: PenaltyChoice = "sscad",
    tune: TuneChoice = "cv",
    rank: Rank = "FAST",
    *,
    data: Table | None = None,
    strata: RowValues | None = None,
    offset: RowValues | None = None,
    foldid: RowValues | None = None,
    id: RowValues | None = None,
    na_action: NaAction | None = None,
    random_state: Seed | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Screening:
    """Screen the columns one at a time and, with `do_isis`, alternate penalized selection and adjusted screening.

    Parameters
    ----------
    nsis : int, optional
        How many columns to recruit: by default n / (1.5 log n).
    do_isis : bool
        Iterate. False only ranks the columns.
    maxloop : int
        The most rounds. They end sooner if the selection repeats, or fills `nsis`.
    rank : {"FAST", "coef", "z", "crit"}
        By abs(d), abs(d) / D, d² / B or d² / D, of the unscaled columns, so the first two depend on their units.
        After its first round, "FAST" goes on as "z".
    others
        As in `tune_ahazpen`.

    Returns
    -------
    Screening
        Its `SISind` has the positions of the best columns by the first ranking, and `ISISind` those that the iterated
        method selected.

    Examples
    --------
    >>> sorlie = pyaft.datasets.load("sorlie")
    >>> screen = pyaft.ahazisis("Surv(time, status) ~ .", data=sorlie, do_isis=False)
    >>> len(screen.SISind)
    16
    """
    method, rng = merged_tune(tune, None, foldid), generator(random_state)
    do_isis, maxloop = flag(do_isis, "do_isis"), count(maxloop, "maxloop")
    choice(rank, "rank", ("FAST", "coef", "z", "crit"))
    study = arguments.read(surv, X, Rows(data, weights, offset, strata, method.foldid, id, na_action=na_action))
    screen, rounds = Screen(study, rank, None if nsis is None else count(nsis, "nsis")), []
    changed = {
        "standardize": not standardize,
        "maxloop": maxloop != MAXLOOP,
        "penalty": penalty != "sscad",
        "tune": tune != "cv",
        "foldid": foldid is not None,
        "id": id is not None,
    }
    if not do_isis and (unused := [name for name in changed if changed[name]]):
        warn(f"With do_isis=False there is no penalized fit, so {' and '.join(unused)} had no effect.")
    if do_isis:
        penalizing, solving, tuning = arguments.penalizing(penalty), Solving(), arguments.tuning(method)
        learner = arguments.learner(study, penalizing, arguments.grid(), solving, standardize, tuning=tuning)
        rounds = list(islice(screen.rounds(learner, RunOptions.of(n_jobs, progress, method.trace), rng), maxloop))
    return Screening(
        names=study.schema.names,
        initRANKorder=screen.order,
        nsis=screen.nsis,
        do_isis=do_isis,
        maxloop=maxloop,
        detail_pickind=[each.recruits for each in rounds] or [screen.first_recruits],
        detail_ISISind=[each.selected for each in rounds],
        detail_ISIScoef=[each.coef for each in rounds],
    )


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
