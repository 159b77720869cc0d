"""How often each warning that rests on a guess is given on ordinary data, where it is a false alarm.

The public studies are those of the SurvSet package, if it is installed.
"""

import warnings
from collections import Counter
from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np
import pandas as pd

import pyaft

STUDIES = 100
GUESSES = {
    "Rows that seem to be one subject": "seem to have several rows",
    "Start-stop rows without `id`": "start where another",
    "The outcome among the predictors": "outcome is among",
    "Log times that look like times": "looks like times",
    "A status that looks like a censoring flag": "usually has 1 for a censored",
    "A new cohort that looks like the training rows": "that the model was fitted on",
    "A new cohort in another unit of time": "Is the unit the same",
}


def trial(rng: np.random.Generator) -> pd.DataFrame:
    """Categorical predictors, and follow-up that closes at five years."""
    size = rng.choice([300, 2000])
    frame = pd.DataFrame({name: rng.integers(levels, size=size) for name, levels in zip("abc", (2, 2, 3))})
    time = rng.exponential(rng.choice([10, 50]) / np.exp(frame @ [-0.5, 0.3, 0.6]))
    return frame.assign(time=np.minimum(time, 5), status=time < 5)


def registry(rng: np.random.Generator) -> pd.DataFrame:
    """Coded predictors, and either whole months since diagnosis or whole years of age."""
    frame = pd.DataFrame(rng.integers(rng.integers(2, 6, 25), size=(5000, 25))).add_prefix("x")
    failure, end = rng.exponential(60 / np.exp(0.3 * frame["x0"])), rng.uniform(0, 120, 5000)
    frame = frame.assign(time=np.ceil(np.minimum(failure, end)), status=failure < end)
    age = rng.integers(40, 80, 5000)
    return frame if rng.random() < 0.5 else frame.assign(start=age, time=age + np.ceil(frame["time"] / 12))


def mutations(rng: np.random.Generator) -> pd.DataFrame:
    """Most genes are mutated in under 2% of the tumours, and many tumours have no mutation at all."""
    frame = pd.DataFrame(1.0 * (rng.random((400, 200)) < 0.2 / np.arange(1, 201))).add_prefix("gene")
    failure = rng.exponential(900 / np.exp(0.7 * frame["gene0"]))
    return frame.assign(time=np.ceil(np.minimum(failure, 730)), status=failure < 730)


def public_studies() -> Iterator[pd.DataFrame]:
    from SurvSet.data import SurvLoader

    loader = SurvLoader()
    for name in loader.df_ds.query("~is_td")["ds"]:
        frame = loader.load_dataset(name)["df"].drop(columns="pid").rename(columns={"event": "status"}).dropna()
        frame = frame[frame["time"] > 0].assign(status=lambda rows: rows["status"] == 1)
        yield pd.get_dummies(frame, drop_first=True, dtype=float).reset_index(drop=True)


def said_of(frame: pd.DataFrame) -> str:
    """Every warning from tuning a model on a random half, and scoring it on the other."""
    formula = f"Surv({'start, ' if 'start' in frame else ''}time, status) ~ ."
    frame = frame.sample(frac=1, random_state=0).reset_index(drop=True)
    with warnings.catch_warnings(record=True, action="always") as caught:
        quick = {"nlambda": 2, "lambda_min_ratio": 0.5, "nfolds": 3, "random_state": 0}
        pyaft.cv_glmnet(formula, data=frame, **quick)
        pyaft.validate(pyaft.cv_glmnet(formula, data=frame[::2], **quick), data=frame[1::2])
        if "start" not in frame:
            pyaft.penWLS(frame.drop(columns=["time", "status"]), np.log(frame["time"]), frame["status"], nlambda=1)
    return " ".join(str(each.message) for each in caught)


def main() -> None:
    rng = np.random.default_rng(0)
    kinds = {make.__name__: [make(rng) for _ in range(STUDIES)] for make in (trial, registry, mutations)}
    if find_spec("SurvSet"):
        kinds["public"] = [frame for frame in public_studies() if frame["status"].sum() >= 20]
    table = {}
    for kind, frames in kinds.items():
        counts = Counter(guess for said in map(said_of, frames) for guess, words in GUESSES.items() if words in said)
        table[f"{kind}, of {len(frames)}"] = {guess: counts[guess] for guess in GUESSES}
    print(pd.DataFrame(table).to_string())


if __name__ == "__main__":
    main()
