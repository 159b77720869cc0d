"""The records of the layers below this one: a response, what a fit remembers of its columns, and a path."""

from functools import partial
from typing import Any

from pyaft.data.formula.adapter import Context
from pyaft.data.formula.encoding import Coding
from pyaft.data.formula.evaluate import Memory
from pyaft.data.genetics.variants import Origins
from pyaft.data.response.crisk import Crisk
from pyaft.data.response.outcome import Outcome
from pyaft.data.response.surv import Surv
from pyaft.data.schema import Schema
from pyaft.data.tables.factors import Factor
from pyaft.models import ModelSpec
from pyaft.models.estimation import Solution
from pyaft.models.kaplan_meier import KaplanMeier
from pyaft.path.solutions import Path
from pyaft.saving.state import record, saved
from pyaft.solvers.base import Settings
from pyaft.tuning.curve import Curve


def _rebuilt(kind: type[Surv], **attributes: Any) -> Surv:
    return kind.__new__(kind).replace(**attributes)


record("Surv", Surv, "time status start strata index censored_code", build=partial(_rebuilt, Surv))
record(
    "Crisk", Crisk, "time status competing failcode start strata index censored_code", build=partial(_rebuilt, Crisk)
)
saved("Factor")(Factor)
saved("Outcome")(Outcome)
saved("Schema")(Schema)
saved("Origins")(Origins)
saved("PythonContext")(Context)
saved("Coding")(Coding)
saved("Memory")(Memory)
saved("KaplanMeier")(KaplanMeier)
saved("ModelSpec")(ModelSpec)
saved("Solution")(Solution)
saved("Settings")(Settings)
saved("Path")(Path)
saved("Curve")(Curve)
