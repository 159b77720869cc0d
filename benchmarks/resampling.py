"""The procedures that refit many times, beside one cross-validation of their model."""

import pyaft
from benchmarks.speed import Chosen
from benchmarks.timing import header, row, timed
from benchmarks.workloads import study

TUNERS = {"cox": pyaft.cv_glmnet, "gehan": pyaft.penAFT_cv, "additive": pyaft.tune_ahazpen}
MOST_CVS = 20


def resampling(chosen: Chosen) -> None:
    """validate, stabsel and multi_split at their defaults, in cross-validations of their model, on all cores."""
    header("Resampling", "Workload", "Model", "Call", "Seconds", "One CV, s", f"In CVs (target: under {MOST_CVS})")
    for workload, data in chosen([study("lymphoma")]):
        for model, tune in TUNERS.items():
            arguments = (data.y, data.X) if model == "additive" else (data.X, data.y)
            once, _ = timed(lambda: tune(*arguments, random_state=1))
            for procedure in (pyaft.validate, pyaft.stabsel, pyaft.multi_split):
                seconds, _ = timed(lambda: procedure(data.X, data.y, model, random_state=1).summary())
                row(workload.name, model, procedure.__name__, seconds, once, seconds / once)
