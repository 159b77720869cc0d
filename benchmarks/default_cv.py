"""Times each model's default cross-validation. It imports only pyaft, so that any release can run it."""

import timeit
from functools import partial
from typing import Any

import pyaft

RUNS = 3


def default_cv_seconds(**options: Any) -> dict[str, float]:
    frame = pyaft.datasets.load("lymphoma")
    x, y = frame.iloc[:, 2:].to_numpy(float), pyaft.Surv(frame["time"].to_numpy(), frame["status"].to_numpy())
    calls = {
        "Gehan": partial(pyaft.penAFT_cv, x, y),
        "Cox": partial(pyaft.cv_glmnet, x, y),
        "additive": partial(pyaft.tune_ahazpen, y, x),
    }
    return {
        model: min(timeit.repeat(partial(call, random_state=1, n_jobs=1, **options), number=1, repeat=RUNS))
        for model, call in calls.items()
    }
