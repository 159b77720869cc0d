"""The records of captioned tables and of R's lists."""

from functools import partial
from typing import Any

import pandas as pd

from pyaft.results.comparison import Comparison
from pyaft.results.estimate import Report
from pyaft.results.fields import Fields
from pyaft.results.state import record
from pyaft.results.tables import Summary


def table_record(name: str, cls: type[Summary], fields: str) -> None:
    """The record of a table, with the `fields` of its `_metadata`."""
    record(name, cls, f"table attrs {fields}", build=partial(_built, cls), read=_read)


def _read(summary: Summary, attribute: str) -> Any:
    return pd.DataFrame(summary) if attribute == "table" else getattr(summary, attribute)


def _built(cls: type[Summary], table: pd.DataFrame, **attributes: Any) -> Summary:
    summary = cls(table)
    for attribute, value in attributes.items():
        setattr(summary, attribute, value)
    return summary


table_record("Summary", Summary, "caption")
table_record("Comparison", Comparison, "caption by_split covariances=_covariances failures")
table_record("Report", Report, "caption footer")
record("Fields", Fields, "entries", build=lambda entries: Fields(entries), read=lambda fields, _: dict(fields))
