"""How often each warning that rests on a guess is given on ordinary data, where it is a false alarm.

Name any of trial, registry, mutations and public. The last are the studies of the SurvSet package, which it needs.
"""

import io
import sys
import warnings
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pyaft

STUDIES = 100
GUESSES = {
    "Copied rows": ["seem to have several rows"],
    "Split follow-up": ["start where another"],
    "The outcome among the predictors": ["outcome is among"],
    "Times as logY": ["looks like times"],
    "The training rows, in validate": ["that the model was fitted on"],
    "The training rows, in plot_risk_groups": ["optimistic"],
    "Another unit of time": ["Is the unit the same"],
    "Risks scored as survival": ["rise with time"],
    "Causes that overlap": ["causes overlap", "same unit of time"],
    "Text that is no factor": ["holds dates", "but holds numbers", "looks like an identifier"],
    "Numbers mixed with words": ["mixes numbers"],
    "Two spellings": ["differ only in case", "Name every spelling"],
    "A word that never occurs": ["is never"],
    "Other codes in new data": ["Code the new data as"],
    "A word for missing": ["counts as a known value"],
}
QUICK = {"nlambda": 2, "lambda_min_ratio": 0.5, "nfolds": 3, "random_state": 0}


def trial(rng: np.random.Generator) -> pd.DataFrame:
    """Categorical predictors, and follow-up that closes at five years."""
    size = rng.choice([300, 2000])
    frame = pd.DataFrame({name: rng.integers(levels, size=size) for name, levels in zip("abc", (2, 2, 3))})
    time = rng.exponential(rng.choice([10, 50]) / np.exp(frame @ [-0.5, 0.3, 0.6]))
    words = {"a": np.array(["placebo", "drug"])[frame["a"]], "c": np.array(["I", "II", "III"])[frame["c"]]}
    return frame.assign(time=np.minimum(time, 5), status=time < 5, **words)


def registry(rng: np.random.Generator) -> pd.DataFrame:
    """Coded predictors, and either whole months since diagnosis or whole years of age."""
    frame = pd.DataFrame(rng.integers(rng.integers(2, 6, 25), size=(5000, 25))).add_prefix("x")
    failure, end = rng.exponential(60 / np.exp(0.3 * frame["x0"])), rng.uniform(0, 120, 5000)
    frame = frame.assign(time=np.ceil(np.minimum(failure, end)), status=failure < end)
    frame["x1"], age = np.array(["0", "1", "2a", "2b", "3+"])[frame["x1"]], rng.integers(40, 80, 5000)
    return frame if rng.random() < 0.5 else frame.assign(start=age, time=age + np.ceil(frame["time"] / 12))


def mutations(rng: np.random.Generator) -> pd.DataFrame:
    """Most genes are mutated in under 2% of the tumours, and many tumours have no mutation at all."""
    frame = pd.DataFrame(1.0 * (rng.random((400, 200)) < 0.2 / np.arange(1, 201))).add_prefix("gene")
    failure = rng.exponential(900 / np.exp(0.7 * frame["gene0"]))
    for gene in ("gene1", "gene9", "gene19"):
        frame[gene] = np.where(frame[gene], rng.choice(["missense", "nonsense", "frameshift"], 400), "wild type")
    return frame.assign(time=np.ceil(np.minimum(failure, 730)), status=failure < 730)


def public_studies() -> Iterator[tuple[str, pd.DataFrame]]:
    """Those with a row for each subject and 20 events, with the types that a CSV file would give their columns."""
    from SurvSet.data import SurvLoader

    loader = SurvLoader()
    for name in loader.df_ds.query("~is_td")["ds"]:
        frame = loader.load_dataset(name)["df"].drop(columns="pid").rename(columns={"event": "status"}).dropna()
        frame = frame[frame["time"] > 0].assign(status=lambda rows: rows["status"] == 1)
        if frame["status"].sum() >= 20:
            yield name, pd.read_csv(io.StringIO(frame.to_csv(index=False)), keep_default_na=False, low_memory=False)


def on_words(frame: pd.DataFrame) -> Iterator[str]:
    """Each text column makes groups, and is compared with its commonest word, in training and in new data."""
    for name, column in frame.select_dtypes(exclude=["number", "bool"]).items():
        rows = frame[["time", "status"]].assign(x=column)
        pyaft.glmnet(f"Surv(time, status) ~ I(x == {column.mode()[0]!r})", rows[::2], lambda_=0.1).predict(rows[1::2])
        try:
            pyaft.survfit("Surv(time, status) ~ x", rows)
        except ValueError as refusal:
            yield f"{name}: {refusal}"


def on_numbers(frame: pd.DataFrame) -> Iterator[str]:
    """A model is tuned on all the rows, and another is tuned on one half and judged on the other."""
    formula, new = f"Surv({'start, ' if 'start' in frame else ''}time, status) ~ .", frame[1::2]
    pyaft.cv_glmnet(formula, data=frame, **QUICK)
    fit = pyaft.cv_glmnet(formula, data=frame[::2], **QUICK).fit
    pyaft.validate(fit, data=new, s=(s := fit.lambda_[-1]))
    yield from (text.get_text() for text in fit.plot_risk_groups(new, s=s, ax=Figure().subplots()).texts)
    if "start" in frame:
        return
    x, times = frame.drop(columns=["time", "status"]), np.quantile(new["time"].unique(), [0.2, 0.4, 0.6])
    pyaft.penWLS(x, np.log(frame["time"]), frame["status"], nlambda=1)
    pyaft.metrics.brier_score(fit.survfit(new, s=s).at(times), pyaft.Surv(new["time"], new["status"]), times)
    causes = {k: pyaft.Surv(frame["time"], frame["status"] & (frame.index % 2 == k)) for k in (0, 1)}
    pyaft.incidence({k: pyaft.glmnet(x, y, lambda_=s) for k, y in causes.items()}, x[:2], times)


def alarms(frame: pd.DataFrame) -> list[str]:
    frame = frame.sample(frac=1, random_state=0).reset_index(drop=True)
    with warnings.catch_warnings(record=True, action="always") as caught:
        said = [*on_words(frame), *on_numbers(pd.get_dummies(frame, drop_first=True, dtype=float))]
    said += [str(each.message) for each in caught]
    return [guess for guess, marks in GUESSES.items() if any(mark in text for mark in marks for text in said)]


def main() -> None:
    makers, table = {make.__name__: make for make in (trial, registry, mutations)}, {}
    for kind in sys.argv[1:] or [*makers, "public"]:
        made = ((seed, makers[kind](np.random.default_rng(seed))) for seed in range(STUDIES))
        found = {name: alarms(frame) for name, frame in (public_studies() if kind == "public" else made)}
        counts = Counter(guess for guesses in found.values() for guess in guesses)
        table[f"{kind}, of {len(found)}"] = {guess: counts[guess] for guess in GUESSES}
        for guess in counts:
            print(f"{guess}, in {kind}:", *(name for name in found if guess in found[name]))
    print(pd.DataFrame(table).to_string())


if __name__ == "__main__":
    main()
