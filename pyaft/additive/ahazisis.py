"""R's ahazisis: sure independence screening for the additive hazards model."""

from __future__ import annotations

from itertools import islice

from pyaft._utils.aliases import Formula, NaAction, Predictors, Response, RowValues, Seed, Table
from pyaft._utils.arrays import choice, count, flag
from pyaft._utils.keywords import keywords
from pyaft._utils.messages import warn
from pyaft._utils.seeds import generator
from pyaft.additive import arguments
from pyaft.additive.controls import PenaltyChoice, TuneChoice, merged_tune
from pyaft.additive.screening import Rank, Screen
from pyaft.additive.screening_fit import Screening
from pyaft.data.reading import Rows
from pyaft.fitting.solving import Solving
from pyaft.path.runs import RunOptions

MAXLOOP = 5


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
