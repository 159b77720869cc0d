"""The records of the unpenalized Cox fits, their curves and their test of proportional hazards."""

from pyaft.inference.cox import CoxSolution
from pyaft.inference.cox_bands import HazardError
from pyaft.inference.cox_sweep import Sweep
from pyaft.inference.proportionality import Trend
from pyaft.results.bands import BandedCurves
from pyaft.results.cox_estimate import UnivariateCoxFit
from pyaft.results.coxph import CoxphFit
from pyaft.results.state import record
from pyaft.results.zph import ZphTable
from pyaft.saving.tables import table_record

SHARED = "schema outcome dropped_rows ties clusters"
record("CoxphFit", CoxphFit, f"{SHARED} solution", unsaved="matrix index")
record(
    "CoxSolution",
    CoxSolution,
    "coef root naive_root infinite dominated steps converged loglik wald score robust_score concordance center "
    "reference eta risk_means",
)
record("UnivariateCoxFit", UnivariateCoxFit, f"{SHARED} sweep")
record("CoxSweep", Sweep, "coef variance infinite unfinished dominated")

record("BandedCurves", BandedCurves, "baselines eta strata index time of errors whitened")
record("HazardError", HazardError, "times own_variance means")

table_record("ZphTable", ZphTable, "caption footer trend=_trend names=_names p=_p")
record("Trend", Trend, "time x y weights variance level")
