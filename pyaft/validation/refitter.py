"""Fits a model on some of the rows, and predicts for the others."""

from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, Self

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Lambda
from pyaft._utils.arrays import Ints
from pyaft.data import subsets
from pyaft.data.relearning import Relearner, learns_outside_terms
from pyaft.data.response.surv import Surv
from pyaft.data.study import Study
from pyaft.data.tables.factors import Factor
from pyaft.fitting.fitter import Fitter
from pyaft.fitting.job import Job
from pyaft.fitting.source import Source
from pyaft.matrix.design import Design
from pyaft.path.runs import RunOptions
from pyaft.results.fitted_model import FittedModel, NewRows
from pyaft.tuning.tuned import Learner
from pyaft.validation.held_out import Description, HeldOut, Trial, model_to_score


@dataclass(frozen=True, eq=False)
class Refitter:
    """Rows are counted among those of `study`.

    One of our functions is translated once, into a `job`, which runs on subsets that copy no X. Any other is called on
    a copy of the training rows of the `source`. So is an unpenalized fit whose training rows lack a level of one of the
    `factors`, and the rows with that level then get no prediction. A penalty would give it a coefficient of 0.
    """

    study: Study
    fitter: Fitter
    s: Lambda | None
    factors: list[Factor]
    job: Job[Any] | None = None
    relearner: Relearner | None = None
    source: Source | None = None

    @classmethod
    def of(cls, source: Source, fitter: Fitter, s: Lambda | None = None, early_stop: bool = False) -> Self:
        job = fitter.job(source, early_stop)
        study = source.study() if job is None else job.study
        counted, coding = np.flatnonzero(study.outcome.weights > 0), study.schema.coding
        with study.naming_bad_values():  # a gap in X is the call's error, and not that of the folds that meet it
            Design(study.matrix, counted, study.outcome.weights[counted], standardize=False)
        if job is None or learns_outside_terms(coding):
            return cls(study, fitter, s, source.factors(study), source=source)
        relearner = Relearner.of(study, source.evaluated(coding)) if isinstance(source.x, str) and coding else None
        if isinstance(job.learner, Learner):
            return cls(study, fitter, s, [], job, relearner)
        return cls(study, fitter, s, source.factors(study), job, relearner, source)

    def __call__(self, train: Ints, test: Ints, probes: Ints, seed: int, run_options: RunOptions) -> Trial:
        """The fit on the `train` rows, and what it says of the `test` rows and of the `probes`."""
        start, rows = perf_counter(), np.union1d(test, probes)
        seen = np.ones(len(self.study.outcome), bool)
        for factor in self.factors:
            seen &= np.isin(factor.codes, factor.codes[train])
        rows, fit = rows[seen[rows]], self._run if self.job is not None and seen.all() else self._called
        fitted, new = fit(train, rows, seed, run_options)
        seconds, held = perf_counter() - start, HeldOut(rows, fitted.curves(new)[0], fitted.spec.kind)
        probed = pd.Series(held.curves.eta, rows).reindex(probes).to_numpy()
        return Trial(held.where(np.isin(rows, test)).complete(), probed, Description.of(fitted), seconds)

    def _run(self, train: Ints, rows: Ints, seed: int, run_options: RunOptions) -> tuple[FittedModel, NewRows]:
        assert self.job is not None
        study, outcome = self.study, self.study.outcome[rows]
        if self.relearner is not None:
            matrix, train = self.relearner.matrix(study.matrix, train)
            study = replace(study, matrix=matrix)
        fit = replace(self.job, study=subsets.on_rows(study, train), run_options=run_options, random_state=seed).run()
        new = NewRows(study.matrix.take_rows(rows), outcome.offset, outcome.surv.stratum_codes, None)
        return model_to_score(fit, self.s), new

    def _called(self, train: Ints, rows: Ints, seed: int, run_options: RunOptions) -> tuple[FittedModel, NewRows]:
        assert self.source is not None
        offered = {"random_state": seed, "n_jobs": run_options.n_jobs, "progress": run_options.progress}
        fitted = model_to_score(self.fitter.call(self.source.take(train, self.study), **offered), self.s)
        new = self.fitter.view_of(self.source.take(rows, self.study))
        strata = new.roles.get("strata")
        if isinstance(new.data, Surv) and new.data.strata is not None:
            strata = new.data.to_frame()["strata"].array
        return fitted, fitted.read(new.predictors, new.roles.get("offset"), strata)
