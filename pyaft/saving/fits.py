"""The records of paths, tuned paths, unpenalized fits and screenings."""

from pyaft.models import ModelSpec
from pyaft.path.solutions import Path
from pyaft.results.additive import AdditiveFit, AdditiveTuned
from pyaft.results.aft import AFTFit, AFTTuned
from pyaft.results.ahaz import AhazFit
from pyaft.results.cox import CoxFit, CoxTuned
from pyaft.results.fit import PathFit
from pyaft.results.screening import Screening
from pyaft.results.state import record
from pyaft.results.tuned import TunedFit
from pyaft.solvers.base import Settings
from pyaft.tuning.curve import Curve

record("ModelSpec", ModelSpec, "kind options")
record("Settings", Settings, "tol solver max_iter budget limit_name control seed")
record(
    "Path",
    Path,
    "lambdas beta center scale loss null_loss optimality converged iterations stop_reason history "
    "rows basis loadings relaxed infinite zero_gradient parts",
)

FIT = "path model schema outcome penalty standardize settings alpha dropped_rows group_labels relax sets"
record("PathFit", PathFit, FIT, unsaved="matrix labels")
record("AFTFit", AFTFit, FIT, unsaved="matrix labels")
record("CoxFit", CoxFit, FIT, unsaved="matrix labels")
record("AdditiveFit", AdditiveFit, FIT, unsaved="matrix labels")

TUNED = "fit curves name foldid folds_converged"
record("Curve", Curve, "alpha lambdas mean error sign concavity offered")
record("TunedFit", TunedFit, TUNED)
record("AFTTuned", AFTTuned, f"{TUNED} cv_err_obj cv_index within held_out")
record("CoxTuned", CoxTuned, f"{TUNED} gammas fit_preval")
record("AdditiveTuned", AdditiveTuned, f"{TUNED} tunesd foldsused")

record(
    "AhazFit",
    AhazFit,
    "D d B univariate robust schema outcome center dropped_rows linear_predictor martingale",
    unsaved="matrix index",
)
record("Screening", Screening, "names initRANKorder nsis do_isis maxloop detail_pickind detail_ISISind detail_ISIScoef")
