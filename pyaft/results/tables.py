"""Tables that print with a caption."""

import html
from typing import Any, ClassVar

import pandas as pd


class Summary(pd.DataFrame):
    """A DataFrame with a `caption`. Anything computed from it is a plain DataFrame."""

    _metadata: ClassVar[list[str]] = ["caption"]
    caption = ""

    def __repr__(self) -> str:
        return self.caption + ("\n" + repr(pd.DataFrame(self)) if len(self) else "")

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


class Printed:
    def _repr_html_(self) -> str:
        return preformatted(repr(self))
