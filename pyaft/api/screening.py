"""R's ahazisis: sure independence screening for the additive hazards model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaft.api import ahazpen, common
from pyaft.api.ahaz import prepared
from pyaft.api.common import Arguments
from pyaft.api.controls import as_penalty
from pyaft.data.arrays import Floats, Ints, choice, count, flag, per_column
from pyaft.data.groups import Groups
from pyaft.data.matrix import DenseMatrix
from pyaft.data.reading import read_study
from pyaft.data.schema import Schema
from pyaft.data.study import Study
from pyaft.models import additive_sums
from pyaft.results.arguments import keywords, parameters
from pyaft.results.state import Saved
from pyaft.results.tables import Printed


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


@keywords()
def ahazisis(
    surv: Any,
    X: Any = None,
    weights: Any = None,
    standardize: bool = True,
    nsis: int | None = None,
    do_isis: bool = True,
    maxloop: int = 5,
    penalty: Any = "sscad",
    tune: Any = "cv",
    rank: str = "FAST",
    *,
    data: Any = None,
    strata: Any = None,
    offset: Any = None,
    foldid: Any = None,
    id: Any = None,
    na_action: str | None = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Screening:
    """Screen the columns one at a time and, with `do_isis`, alternate penalized selection and adjusted screening.

    Parameters
    ----------
    nsis : int, optional
        How many columns to recruit: by default n / (1.5 log n).
    maxloop : int
        The most rounds. They end sooner if the selection repeats, or fills `nsis`.
    rank : {"FAST", "coef", "z", "crit"}
        By abs(d), abs(d) / D, d² / B or d² / D, of the unscaled columns, so the first two depend on their units.
        After its first round, "FAST" goes on as "z".
    surv, X, weights, standardize, penalty, tune, data, strata, offset, foldid, id, random_state
        As in `tune_ahazpen`.

    Examples
    --------
    >>> sorlie = pyaft.datasets.load("sorlie")
    >>> screen = pyaft.ahazisis("Surv(time, status) ~ .", data=sorlie, do_isis=False)
    >>> len(screen.SISind)
    16
    """
    given = Arguments(**parameters(ahazpen.ahazpen) | locals(), nfolds=None)
    tune, given.random_state = ahazpen.merged_tune(given), common.generator(random_state)
    study = read_study(surv, X, common.rows(given), "X", response_first=True)
    rows, columns = study.matrix.shape
    nsis = min(columns, max(1, int(rows / 1.5 / np.log(max(rows, 2)))) if nsis is None else count(nsis, "nsis"))
    rank = choice(rank, "rank", ("FAST", "coef", "z", "crit"))
    model, design = prepared(study)  # as in R, the rankings use the columns as they are
    if rank == "FAST":
        order = _best_first(design.gradients([model.target])[0])
    else:
        order = _best_first(additive_sums.adjusted(model, design, np.zeros(0, np.intp))[rank])
    recruits = np.sort(order[: max(1, 2 * nsis // 3)])
    result = Screening(
        study.schema.names, order, nsis, flag(do_isis, "do_isis"), count(maxloop, "maxloop"), [recruits], [], []
    )
    while do_isis:
        coef = _select(study, given, tune, recruits)
        selected = recruits[coef != 0]
        repeated = any(np.array_equal(selected, earlier) for earlier in result.detail_ISISind[-1:])
        result.detail_ISISind.append(selected)
        result.detail_ISIScoef.append(coef[coef != 0])
        if repeated or len(selected) >= nsis or len(result.detail_ISISind) == maxloop:
            break
        order = _best_first(additive_sums.adjusted(model, design, selected)["z" if rank == "FAST" else rank])
        recruits = np.union1d(selected, order[~np.isin(order, selected)][: nsis - len(selected)])
        result.detail_pickind.append(recruits)
    return result


def _best_first(scores: Floats) -> Ints:
    return np.argsort(-np.nan_to_num(np.abs(scores), nan=-1), kind="stable")


def _select(study: Study, given: Arguments, tune: Any, recruits: Ints) -> Floats:
    """The tuned coefficients on the recruits alone."""
    schema, described = study.schema, as_penalty(given.penalty)
    for name in ("ada_wgt", "init_sol"):
        if (values := getattr(described, name)) is not None and not callable(values):
            described = replace(described, **{name: per_column(values, schema.names, name, finite=False)[recruits]})  # type: ignore[arg-type]
    if described.type == "sg":
        groups = Groups(described.groups, described.group_weights, schema, "group_weights")
        codes = groups.factor.codes[recruits]
        described = replace(described, groups=codes, group_weights=groups.weights[np.unique(codes)])
    matrix = DenseMatrix(study.matrix.read(np.arange(len(study.outcome)), recruits).T)
    few = replace(study, matrix=matrix, schema=Schema(schema.names[recruits], schema.terms[recruits], schema.coding))
    return ahazpen.tuned(few, Arguments(**vars(given) | {"penalty": described}), tune).coef().to_numpy()
