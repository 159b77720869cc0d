"""Real studies to try the models on. data/README.md gives each one's source and terms."""

from __future__ import annotations

from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Literal, TypeAlias, get_args

import pandas as pd

from pyaft._utils.arrays import choice

__all__ = ["load"]

Name: TypeAlias = Literal["veteran", "lung", "heart", "mgus2", "nki70", "sorlie", "lymphoma"]
NAMES = get_args(Name)
LEVELS = {
    "veteran": {"celltype": ["squamous", "smallcell", "adeno", "large"]},
    "nki70": {
        "Diam": ["<=2cm", ">2cm"],
        "N": [">=4", "1-3"],
        "ER": ["Negative", "Positive"],
        "Grade": ["Poorly diff", "Intermediate", "Well diff"],
    },
}


def load(name: Name) -> pd.DataFrame:
    """Load one of the bundled studies.

    Parameters
    ----------
    name : {"veteran", "lung", "heart", "mgus2", "nki70", "sorlie", "lymphoma"}
        `lung` has missing values. `heart` also has `start`, and an `id` for subjects with two rows.
        `mgus2` has competing risks: its `status` is 1 for a plasma cell malignancy, and 2 for death without one.

    Returns
    -------
    DataFrame
        It has `time` and `status` (1 for an event, and 0 for censoring) before its predictors.

    Examples
    --------
    >>> pyaft.datasets.load("sorlie").shape
    (115, 551)
    """
    with (_folder() / f"{choice(name, 'name', NAMES)}.csv.xz").open("rb") as file:
        kinds = {column: pd.CategoricalDtype(levels) for column, levels in LEVELS.get(name, {}).items()}
        frame = pd.read_csv(file, compression="xz", low_memory=False)
    return (frame.astype(kinds) if kinds else frame).copy()  # the copy gathers the columns into blocks


def _folder() -> Traversable:
    """data/ is installed as pyaft.studies. A checkout built in place has it beside the package."""
    try:
        return resources.files("pyaft.studies")
    except ModuleNotFoundError:
        return Path(__file__).parent.parent / "data"
