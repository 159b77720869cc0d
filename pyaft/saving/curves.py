"""The records of survival curves, their baselines and cumulative hazards."""

from pyaft.data.samples import Samples
from pyaft.models.accelerated import ResidualCurve
from pyaft.models.additive import AdditiveCurve
from pyaft.models.cox import ProportionalCurve
from pyaft.models.kaplan_meier import KaplanMeier
from pyaft.results.cumulative_hazard import CumulativeHazard
from pyaft.results.curves import SurvivalCurves
from pyaft.results.group_curves import GroupCurves
from pyaft.results.rank_test import RankTest
from pyaft.results.state import record
from pyaft.results.step_function import StepFunction

record("SurvivalCurves", SurvivalCurves, "baselines eta strata index time of")
record("KaplanMeier", KaplanMeier, "times levels")
record("ResidualCurve", ResidualCurve, "residuals")
record("ProportionalCurve", ProportionalCurve, "times log_hazard")
record("AdditiveCurve", AdditiveCurve, "times clock hazard jumps")
record("CumulativeHazard", CumulativeHazard, "time cumhaz event stratum jump")
record("StepFunction", StepFunction, "x y curve cumulative")
record("Samples", Samples, "surv groups weights dropped subjects clusters")
record("GroupCurves", GroupCurves, "samples conf_int conf_type robust")
record("RankTest", RankTest, "chisq df groups n obs exp var rho dropped_rows gray")
