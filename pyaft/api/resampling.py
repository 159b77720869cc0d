"""Tunes a model on subsets of a table's rows, for the procedures that refit many times."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias

import pandas as pd

from pyaft.api.ahazpen import tune_ahazpen
from pyaft.api.glmnet import cv_glmnet
from pyaft.api.job import Job, plan
from pyaft.api.penaft import penAFT_cv
from pyaft.api.penwls import penWLS_cv
from pyaft.data.arrays import Ints, choice
from pyaft.data.study import Study
from pyaft.results.tuned import TunedFit

Tuner: TypeAlias = Callable[..., TunedFit]
ModelName: TypeAlias = Literal["gehan", "cox", "additive", "wls"]
ModelChoice: TypeAlias = ModelName | Mapping[str, Any] | Tuner

TUNERS: dict[str, Tuner] = {"gehan": penAFT_cv, "cox": cv_glmnet, "additive": tune_ahazpen, "wls": penWLS_cv}
# Arguments that may belong to particular rows, or take the seed.
TIED = ("weights", "offset", "strata", "foldid", "id", "cv_index", "tune", "solver")


def as_tuner(label: str, model: ModelChoice) -> Tuner:
    """From a model's name, from the arguments of the model that `label` names, or from a function."""
    if isinstance(model, Mapping):
        return partial(TUNERS[choice(label, "A model given by its arguments", TUNERS)], **model)
    return model if callable(model) else TUNERS[choice(model, "A model", TUNERS)]


class Refitter:
    """A tuner on a formula and a table, whose `study` has been read, and whose rows are all complete.

    One of our own functions is translated once, and its learner then maps over the subsets, which copy no X. The rows
    are read anew if the formula learns from them, as `scale` and `ns` do, or if the function is the user's.
    """

    def __init__(self, tuner: Tuner, formula: str, frame: pd.DataFrame, study: Study, options: dict[str, Any]) -> None:
        self.tuner, self.formula, self.frame, self.options = tuner, formula, frame, options
        self.subjects = study.labels.get("id")
        self.job: Job[TunedFit] | None = None
        planner, own = plan(tuner), getattr(tuner, "keywords", {})
        learns = study.schema.coding is not None and study.schema.coding.memory.states
        if planner and not learns and not (isinstance(own, Mapping) and own.keys() & TIED):
            self.job = planner(formula, data=frame, **self._options(slice(None)))

    def _options(self, rows: Ints | slice) -> dict[str, Any]:
        """A function of the user's is given the subjects if it can take them."""
        taken = inspect.signature(self.tuner).parameters.values()
        if self.subjects is None or not any(each.name == "id" or each.kind == each.VAR_KEYWORD for each in taken):
            return {name: value for name, value in self.options.items() if name != "id"}
        return self.options | {"id": self.options.get("id") or self.subjects.codes[rows]}

    def __call__(self, rows: Ints, seed: int) -> TunedFit:
        if self.job is not None:
            return replace(self.job.on_rows(rows), random_state=seed).run()
        return self.tuner(self.formula, data=self.frame.iloc[rows], random_state=seed, **self._options(rows))
