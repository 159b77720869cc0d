"""Cross-validation beside an earlier release's, and the options that could cost far more than a plain lasso."""

import json
import os
import subprocess
import warnings
from pathlib import Path

from benchmarks import workloads
from benchmarks.default_cv import default_cv_seconds
from benchmarks.peers import ONE_THREAD
from benchmarks.speed import ABSENT, Chosen, fit_additive, fit_cox, fit_gehan
from benchmarks.timing import header, row, timed
from pyaft import ConvergenceWarning, lasso_control

ROUNDS = 3  # in which the two take turns, so that a slow minute of the machine's does not decide the ratio


def _baseline_seconds(python: str) -> dict[str, float]:
    folder = Path(__file__).parent  # from here, this checkout is not on the path
    command = [python, "-c", "import default_cv, json; print(json.dumps(default_cv.default_cv_seconds()))"]
    return json.loads(subprocess.check_output(command, cwd=folder, env=os.environ | ONE_THREAD))


def tuning(chosen: Chosen) -> None:
    """Each model's default CV on lymphoma, against the pyaft that the interpreter BASELINE_PYTHON has."""
    header("Cross-validation", "Model", "baseline, s", "now, s", "ratio", "with early_stop, s", "ratio")
    python = os.environ.get("BASELINE_PYTHON")
    rounds = [
        (_baseline_seconds(python) if python else {}, default_cv_seconds(), default_cv_seconds(early_stop=True))
        for _ in range(ROUNDS)
    ]
    before, whole, early = ({model: min(run[model] for run in runs) for model in runs[0]} for runs in zip(*rounds))
    for model, seconds in whole.items():
        ratios = [before[model] / each if before else "" for each in (seconds, early[model])]
        row(model, before.get(model, ABSENT), seconds, ratios[0], early[model], ratios[1])
    print("\nThe targets, over release 4d98ebd, are 1.5× and 5×.")


def options(chosen: Chosen) -> None:
    """Ridge and the relaxed lasso, beside the same model's default lasso path."""
    header("Options beside the lasso", "Workload", "Call", "seconds", "over the lasso's")
    calls = [
        ("Gehan ridge", fit_gehan, {"alpha": 0}),
        ("Cox ridge", fit_cox, {"alpha": 0}),
        ("additive ridge", fit_additive, {"penalty": lasso_control(0)}),
        ("Cox, relax=True", fit_cox, {"relax": True}),
    ]
    for workload, data in chosen([workloads.study("lymphoma")]):
        for name, fit, changes in calls:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* relaxed fits have no finite optimum", ConvergenceWarning)
                seconds, plain = timed(lambda: fit(data, **changes))[0], timed(lambda: fit(data))[0]
            row(workload.name, name, seconds, seconds / plain)
