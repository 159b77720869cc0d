"""Registry data: many rows, a few discrete columns, and times in whole months."""

import importlib.util
import warnings

import numpy as np
import pandas as pd

import pyaft
from benchmarks.speed import ABSENT, Chosen
from benchmarks.timing import header, row, timed
from benchmarks.workloads import Data, Workload

SURVSET = ["prostateSurvival", "Dialysis", "flchain", "support2", "UnempDur", "dataDIVAT3", "hdfail"]
FOLLOW_UP = 120  # months


def simulated_registry(rows: int, columns: int) -> Workload:
    def make(seed: int) -> Data:
        rng = np.random.default_rng(seed)
        x = 1.0 * (rng.random((rows, columns)) < rng.uniform(0.1, 0.5, columns))
        failure = 2 * FOLLOW_UP * np.exp(x @ rng.normal(0, 0.4, columns) + rng.logistic(0, 0.6, rows))
        censoring = rng.uniform(0, FOLLOW_UP, rows)
        return Data(x, np.ceil(np.minimum(failure, censoring)), 1.0 * (failure <= censoring))

    return Workload(f"registry-{rows}x{columns}", make)


def survset(name: str) -> Workload:
    def make(seed: int) -> Data:
        """The rows with a positive time. A missing number becomes its column's median."""
        from SurvSet.data import SurvLoader

        frame = SurvLoader().load_dataset(name)["df"].query("time > 0")
        x = pd.get_dummies(frame.drop(columns=["pid", "time", "event"]), drop_first=True).astype(float)
        return Data(x.fillna(x.median()).to_numpy(), frame["time"].to_numpy(float), frame["event"].to_numpy(float))

    return Workload(name, make)


def gehan_registry(chosen: Chosen) -> None:
    """The default Gehan cross-validation on registry data, against our own Cox one."""
    header("Registry data", "Workload", "rows × columns", "Gehan, s", "values of λ", "largest gap", "Cox, s", "ratio")
    has_survset = importlib.util.find_spec("SurvSet") is not None
    workloads = [simulated_registry(15_000, 6), simulated_registry(200_000, 8)]
    for workload, data in chosen(workloads + [survset(name) for name in SURVSET if has_survset]):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pyaft.DataWarning)  # of repeated rows, which registries have
            seconds, cv = timed(lambda: pyaft.penAFT_cv(data.X, data.y, random_state=1, n_jobs=1), 3)
            cox = timed(lambda: pyaft.cv_glmnet(data.X, data.y, random_state=1, n_jobs=1), 3)[0]
        shape = "{:,} × {}".format(*data.X.shape)
        row(workload.name, shape, seconds, len(cv.lambda_), cv.full_fit.optimality.max(), cox, seconds / cox)
    if not has_survset:
        print(f"\nSurvSet, which has the real studies, is {ABSENT}.")
    print("\nThe target is a ratio of at most 4.")
