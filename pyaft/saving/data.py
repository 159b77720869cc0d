"""The records of a response, and of what a fit remembers about its columns."""

from typing import Any

from pyaft.data.factors import Factor
from pyaft.data.formula.encoding import Coding
from pyaft.data.formula.evaluate import Memory
from pyaft.data.outcome import Outcome
from pyaft.data.schema import Schema
from pyaft.data.surv import Surv
from pyaft.data.variants import Origins
from pyaft.results.state import record


def _surv(**attributes: Any) -> Surv:
    return Surv.unchecked(attributes["time"], attributes["status"]).replace(**attributes)


record("Surv", Surv, "time status start strata index censored_code", build=_surv)
record("Factor", Factor, "codes levels")
record("Outcome", Outcome, "surv weights offset logged censored_code labelled")
record("Schema", Schema, "names terms coding strata_levels has_offset role_columns integer_names origins")
record("Origins", Origins, "names alleles unnamed")
record("Coding", Coding, "terms response strata offsets levels memory")
record("Memory", Memory, "states constants")
