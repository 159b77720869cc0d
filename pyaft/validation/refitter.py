"""Fits a model on some of the rows, and predicts for the others."""

from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, Self

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Lambda
from pyaft._utils.arrays import Ints
from pyaft._utils.keywords import RefusedArgument
from pyaft.data import subsets
from pyaft.data.relearning import Relearner, learns_outside_terms
from pyaft.data.response.surv import Surv
from pyaft.data.study import Study
from pyaft.fitting.job import Job, plan
from pyaft.matrix.design import Design
from pyaft.path.runs import RunOptions
from pyaft.results.curves import SurvivalCurves
from pyaft.tuning.cross_validation import CrossValidation
from pyaft.validation.held_out import Description, HeldOut, Trial, choice_of, predict_rows
from pyaft.validation.inputs import ROLES, Fit, Model, Source


def planned(source: Source, model: Model, early_stop: bool) -> Job[Any] | None:
    """The model's job on all the rows. None for a user's function, or if some argument fits only the training rows."""
    planner = plan(model.function)
    by_row = [model.options.get(name) for name in (*ROLES, "foldid")]
    by_row.append(getattr(model.options.get("tune"), "foldid", None))
    if (
        planner is None
        or model.options.get("cv_index") is not None
        or not all(map(source.has_one_for_each_row, by_row))
    ):
        return None
    if "id" in source.roles and not model.takes("id"):
        raise RefusedArgument("A path function takes no id. Give the model's name, or its cross-validation.")
    positional, options = model.arguments(source, random_state=0)  # it seeds a stochastic solver
    job = planner(*positional, **options)
    if early_stop and isinstance(job.learner.tuning, CrossValidation) and "early_stop" not in options:
        return replace(job, learner=replace(job.learner, tuning=replace(job.learner.tuning, early_stop=True)))
    return job


@dataclass(frozen=True, eq=False)
class Refitter:
    """Rows are counted among those of `study`.

    One of our penalized models is translated once, into a `job`, whose learner then maps over subsets that copy no X.
    Any other function is called on a copy of the training rows of the `source`.
    """

    study: Study
    model: Model
    s: Lambda | None
    job: Job[Any] | None = None
    relearner: Relearner | None = None
    source: Source | None = None

    @classmethod
    def of(cls, source: Source, model: Model, s: Lambda | None = None, early_stop: bool = False) -> Self:
        source, model = source.for_model(model)
        job = planned(source, model, early_stop)
        study = source.study() if job is None else job.study
        counted = np.flatnonzero(study.outcome.weights > 0)
        with study.naming_bad_values():  # a gap in X is the call's error, and not that of the folds that meet it
            Design(study.matrix, counted, study.outcome.weights[counted], standardize=False)
        if job is None or learns_outside_terms(study.schema.coding):
            return cls(study, model, s, source=source)
        if not isinstance(source.x, str) or study.schema.coding is None:
            return cls(study, model, s, job)
        return cls(study, model, s, job, Relearner.of(study, source.evaluated(study.schema.coding)))

    def __call__(self, train: Ints, test: Ints, probes: Ints, seed: int, run_options: RunOptions) -> Trial:
        """The fit on the `train` rows, and what it says of the `test` rows and of the `probes`."""
        start, study, rows = perf_counter(), self.study, np.union1d(test, probes)
        if self.relearner is not None:
            matrix, train = self.relearner.matrix(study.matrix, train)
            study = replace(study, matrix=matrix)
        if self.job is not None:
            fit = replace(
                self.job, study=subsets.on_rows(study, train), run_options=run_options, random_state=seed
            ).run()
        else:
            assert self.source is not None
            fit = self._called(self.source.take(train, study), seed, run_options)
        seconds, choice = perf_counter() - start, choice_of(fit, self.s)
        about = Description.of(fit, choice)
        if self.source is None:
            chosen, outcome = fit.choose(**choice), study.outcome[rows]
            eta = study.matrix.times(chosen.coef, rows, chosen.path.center) + outcome.offset[:, None]
            (curves,) = chosen.curves_of(eta, outcome.surv.stratum_codes, None)
        else:
            for factor in self.source.factors(study):  # the fit would refuse a level that it has not seen
                rows = rows[np.isin(factor.codes[rows], factor.codes[train])]
            curves = _predicted(fit, choice, self.model.view_of(self.source.take(rows, study)))
        held = HeldOut(rows, curves, about.effect)
        probed = pd.Series(curves.eta, rows).reindex(probes).to_numpy()
        return Trial(held.where(np.isin(rows, test)).complete(), probed, about, seconds)

    def _called(self, training: Source, seed: int, run_options: RunOptions) -> Fit:
        given = {"random_state": seed, "n_jobs": run_options.n_jobs, "progress": run_options.progress}
        positional, options = self.model.arguments(training, **given)
        return self.model.function(*positional, **options)


def _predicted(fit: Fit, choice: dict[str, Any], new: Source) -> SurvivalCurves:
    strata = new.roles.get("strata")
    if isinstance(new.data, Surv) and new.data.strata is not None:
        strata = new.data.to_frame()["strata"].array
    return predict_rows(fit, new.predictors, choice, new.roles.get("offset"), strata)
