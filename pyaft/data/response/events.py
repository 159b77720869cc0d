"""Reads event codes, and says what to write when they cannot be read."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, as_floats, as_series
from pyaft._utils.messages import listing, refuse_rows, warn

DEATH = re.compile(r"(\d\W+)?(dead|death|died|deceased)", re.IGNORECASE)
LIFE = re.compile(r"(\d\W+)?(alive|living|censor|censored)", re.IGNORECASE)
CENSORING_FLAG = re.compile(r"(?:[^\W_]+[_.])?cnsr|(is[_.]?)?censored|censorship", re.IGNORECASE)
MOST_CHOICES = 6


class Events(NamedTuple):
    """`status` is 0/1. `censored_code` is the number that marked censoring, or None if every code was 1."""

    status: Floats
    censored_code: int | None


def read_events(event: object, name: str) -> Events:
    """From 0/1, booleans or R's 1/2."""
    series = as_series(event, name)
    try:
        status = as_floats(series, name)
    except ValueError:
        words = [str(word) for word in series.dropna().unique()]
        raise ValueError(f"{name} holds words ({listing(words)}), not event codes. {_on_words(words, name)}") from None
    codes = set(pd.unique(status[~np.isnan(status)]).tolist())
    if 2 in codes and codes <= {1, 2}:
        if _is_censoring_flag(series.name):
            warn(f"{name} has the codes 1 and 2, so 2 was read as an event. If 0 marks one, write {name} == 0.")
        return Events(status - 1, 1)
    if not codes <= {0, 1}:
        found = [int(code) if code.is_integer() else code for code in sorted(codes)]
        advice = f"Its codes are {listing(found)}. {_choices([str(code) for code in found], name)}"
        if _is_censoring_flag(series.name):
            advice = f"If 0 marks an event and the other codes are reasons for censoring, write {name} == 0."
        refuse_rows((status != 0) & (status != 1) & ~np.isnan(status), f"{name} is not 0/1, boolean or 1/2", advice)
    if pd.api.types.infer_dtype(series) == "boolean":  # such as frame.CNSR == 0, which keeps the column's name
        return Events(status, 0)
    warn_of_censoring_flag(series.name)
    return Events(status, None if codes == {1} else 0)


def _is_censoring_flag(name: object) -> bool:
    """In CDISC's tables, CNSR is 0 for an event. A column called "cens" or "censor" is as often 1 for one."""
    return isinstance(name, str) and bool(CENSORING_FLAG.fullmatch(name))


def warn_of_censoring_flag(name: object) -> None:
    if _is_censoring_flag(name):
        warn(
            f"1 in {name} was read as an event, but a column of that name usually has 1 for a censored row. If it "
            f"does here, write {name} == 0 in its place; if not, {name} == 1."
        )


def _on_words(words: list[str], name: str) -> str:
    """Only death beside life is beyond doubt: "yes" may answer "censored?", and "event-free" starts like "event"."""
    others = [word for word in words if not LIFE.fullmatch(word.strip())]
    if len(others) == 1 and DEATH.fullmatch(others[0].strip()):
        return _choices([f'"{others[0]}"'], name)
    return _choices([f'"{word}"' for word in sorted(words, key=lambda word: word not in others)], name)


def _choices(codes: list[str], name: str) -> str:
    if len(codes) > MOST_CHOICES:
        return f"Is it the right column? If so, say which is the event, as in {name} == ..."
    advice = f"Say which is the event, by writing {' or '.join(f'{name} == {code}' for code in codes)} in its place."
    if len(codes) > 2:
        advice += (
            " That censors the other causes, which overstates absolute risks. For competing risks, use "
            f"Crisk(time, {name}, failcode=..., cencode=...) in place of Surv."
        )
    return advice
