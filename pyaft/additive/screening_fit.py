"""The result of sure independence screening."""

from dataclasses import dataclass

import pandas as pd

from pyaft._utils.arrays import Floats, Ints
from pyaft.reports.tables import Printed
from pyaft.saving.state import Saved, saved


@saved("Screening")
@dataclass(eq=False, repr=False)
class Screening(Printed, Saved):
    """The columns that screening kept, as positions in `names`.

    Attributes
    ----------
    initRANKorder, SISind : ndarray
        All the columns, best first; the first `nsis` of them.
    ISISind, ISIScoef : ndarray or None
        The iterated method's final columns, and their penalized coefficients.
    detail_pickind, detail_ISISind, detail_ISIScoef : list of ndarray
        For each round: the columns recruited, those then selected, and their coefficients.
    """

    names: pd.Index
    initRANKorder: Ints
    nsis: int
    do_isis: bool
    maxloop: int
    detail_pickind: list[Ints]
    detail_ISISind: list[Ints]
    detail_ISIScoef: list[Floats]

    @property
    def SISind(self) -> Ints:
        return self.initRANKorder[: self.nsis]

    @property
    def ISISind(self) -> Ints | None:
        return self.detail_ISISind[-1] if self.do_isis else None

    @property
    def ISIScoef(self) -> Floats | None:
        return self.detail_ISIScoef[-1] if self.do_isis else None

    def __repr__(self) -> str:
        text = f"Sure independence screening: {self.nsis} of {len(self.names)} variables recruited at first"
        if self.ISISind is None:
            return text
        table = pd.Series(self.ISIScoef, self.names[self.ISISind]).to_string() if len(self.ISISind) else ""
        return f"{text}\n{len(self.ISISind)} selected after {len(self.detail_ISISind)} round(s)\n{table}".strip()
