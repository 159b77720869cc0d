"""The one record of every penalty: its weights, and its `kind` with the fields that this kind adds."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from pyaft.penalties.base import KINDS, Penalty
from pyaft.saving.state import attributes, record

WEIGHTS = "l1 l2 group group_weight lower upper least_l1 copies"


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


def own_fields(cls: type[Penalty]) -> dict[str, str]:
    """Each saved name's attribute. A class that declares none saves the fields that it adds, under their own names."""
    if cls.saved_fields is not None:
        return attributes(cls.saved_fields)
    common = attributes(WEIGHTS).values()
    return {field.name: field.name for field in dataclasses.fields(cls) if field.init and field.name not in common}


def _read(penalty: Penalty, attribute: str) -> Any:
    if isinstance(penalty, UnknownPenalty) or attribute not in ("kind", "own"):
        return getattr(penalty, attribute)
    if attribute == "kind":
        return penalty.saved_name
    return {name: getattr(penalty, own) for name, own in own_fields(type(penalty)).items()}


def _built(kind: str, title: str, own: dict[str, Any], **weights: Any) -> Penalty:
    if kind in KINDS:
        fields = own_fields(KINDS[kind])
        try:
            return KINDS[kind](**weights, **{fields[name]: value for name, value in own.items()})
        except (KeyError, TypeError):  # the class has other fields now, but predictions need none of them
            pass
    return UnknownPenalty(**weights, kind=kind, title=title, own=own)


record("Penalty", Penalty, f"{WEIGHTS} kind title own", build=_built, read=_read, family=True)
