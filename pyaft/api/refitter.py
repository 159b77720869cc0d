"""Fits a model on some of the rows, and predicts for the others."""

from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, Self

import numpy as np

from pyaft.api.job import Job, plan
from pyaft.api.resampling import ROLES, Fit, Model, Source
from pyaft.data import subsets
from pyaft.data.aliases import Lambda
from pyaft.data.arrays import Ints
from pyaft.data.relearning import Relearner, learns_outside_terms
from pyaft.data.study import Study
from pyaft.path.runs import Effort
from pyaft.results.curves import some_curves
from pyaft.results.held_out import Description, HeldOut, Trial, choice_of, predict_rows
from pyaft.tuning.cross_validation import CrossValidation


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
        if job is None or learns_outside_terms(study.schema.coding):
            return cls(study, model, s, source=source)
        return cls(study, model, s, job, Relearner.of(study, source.data) if isinstance(source.x, str) else None)

    def __call__(self, train: Ints, test: Ints, probes: Ints, seed: int, effort: Effort) -> Trial:
        """The fit on the `train` rows, and what it says of the `test` rows and of the `probes`."""
        start = perf_counter()
        if self.job is None:
            assert self.source is not None
            fit = self._called(self.source.take(train, self.study), seed, effort)
        else:
            study = self.study
            if self.relearner is not None:
                study = replace(study, matrix=self.relearner.matrix(study.matrix, train))
            fit = replace(self.job, study=subsets.on_rows(study, train), effort=effort, random_state=seed).run()
        seconds, s = perf_counter() - start, choice_of(fit, self.s)
        about, rows = Description.of(fit, s), np.concatenate([test, probes])
        if self.source is not None:
            new = self.source.take(rows, self.study)
            vectors = {f"new{role}": new.roles.get(role) for role in ("offset", "strata")}
            if new.data is not new.table and new.data.strata is not None:
                vectors["newstrata"] = new.data.to_frame()["strata"].array
            curves = predict_rows(fit, new.x if new.table is None else new.table, s, **vectors)
        else:
            chosen, outcome = fit.choose(**s), study.outcome[rows]  # type: ignore[union-attr]
            eta = study.matrix.times(chosen.coef, rows, chosen.path.center) + outcome.offset[:, None]
            (curves,) = chosen.curves_of(eta, outcome.surv.stratum_codes, None)
        held = HeldOut(test, some_curves(curves, np.arange(len(test))), about.effect).complete()
        return Trial(held, curves.eta[len(test) :], about, seconds)

    def _called(self, training: Source, seed: int, effort: Effort) -> Fit:
        given = {"random_state": seed, "n_jobs": effort.n_jobs, "progress": effort.progress}
        positional, options = self.model.arguments(training, **given)
        return self.model.function(*positional, **options)
