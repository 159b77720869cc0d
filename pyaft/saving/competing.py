"""The records of competing risks: the response, the unpenalized fit and the curves."""

from typing import Any

from pyaft.data.crisk import Crisk
from pyaft.inference.fine_gray import FineGraySolution
from pyaft.results.crr import CrrFit
from pyaft.results.curves import IncidenceCurves
from pyaft.results.group_incidence import GroupIncidence
from pyaft.results.state import record


def _crisk(**attributes: Any) -> Crisk:
    return Crisk.__new__(Crisk).replace(**attributes)


record("Crisk", Crisk, "time status competing failcode start strata index censored_code", build=_crisk)
record("CrrFit", CrrFit, "schema outcome dropped_rows clusters solution", unsaved="index")
record("FineGraySolution", FineGraySolution, "coef root infinite dominated steps converged loglik center eta")
record("IncidenceCurves", IncidenceCurves, "baselines eta strata index time of")
record("GroupIncidence", GroupIncidence, "samples conf_int conf_type robust")
