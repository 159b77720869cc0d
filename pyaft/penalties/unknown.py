"""What stands in for a saved fit's penalty when its class is not at hand."""

from dataclasses import dataclass, field
from typing import Any

from pyaft.penalties.base import Penalty


@dataclass(frozen=True, eq=False)
class UnknownPenalty(Penalty):
    """It keeps the `kind`, `title` and `own` fields that were saved, so the fit can be saved again without loss."""

    kind: str = ""
    title: str = ""  # type: ignore[misc]
    own: dict[str, Any] = field(default_factory=dict)

    def refusal(self) -> ValueError:
        return ValueError(
            f"exact=True needs the fit's penalty, {self.kind}, whose class was not defined when the fit was loaded, "
            "or had other fields. Import or define it as it was, and then load the fit again."
        )
