"""Tables that print with a caption, and R's lists."""

import html
import sys
from functools import partial
from typing import Any, ClassVar

import pandas as pd

from pyaft._utils.other_names import NamesItsAttributes
from pyaft.saving.state import record


class Summary(pd.DataFrame):
    """A DataFrame with a `caption`. Anything computed from it is a plain DataFrame."""

    _metadata: ClassVar[list[str]] = ["caption"]
    caption = ""

    def __repr__(self) -> str:
        return self.caption + ("\n" + repr(pd.DataFrame(self)) if len(self) else "")

    def __str__(self) -> str:
        return printable(repr(self))

    def _repr_html_(self) -> str:
        table = pd.DataFrame(self).to_html(max_rows=60) if len(self) else ""
        return preformatted(self.caption) + table


def captioned(table: Any, caption: str) -> Summary:
    summary = Summary(table)
    summary.caption = caption
    return summary


def preformatted(text: str) -> str:
    """The classes keep a notebook from reading dollar signs as mathematics."""
    return f'<pre class="tex2jax_ignore mathjax_ignore">{html.escape(text)}</pre>'


def printable(text: str) -> str:
    """Our own words are ASCII. A column's name need not be, and output that goes to a file may have no code for it."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


class Printed(NamesItsAttributes):
    def __str__(self) -> str:
        return printable(repr(self))

    def _repr_html_(self) -> str:
        return preformatted(repr(self))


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


class Fields(dict[str, Any]):
    """R's list: a dict whose entries are also attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


record("Fields", Fields, "entries", build=lambda entries: Fields(entries), read=lambda fields, _: dict(fields))
