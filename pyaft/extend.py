"""What a new model or a new penalty needs. The recipes are in docs/architecture.md."""

from pyaft.aft.accelerated import Accelerated
from pyaft.aft.scoring import ResidualScorer
from pyaft.data.reading import Rows, read_study
from pyaft.data.study import Study
from pyaft.fitting.job import Job, entry_point
from pyaft.fitting.unpenalized import Unpenalized
from pyaft.kernels.losses.risk_sets import RiskSets
from pyaft.kernels.losses.smooth import QuadraticLoss, SmoothLoss
from pyaft.models import MODELS, ModelSpec, family
from pyaft.models.base import Baseline, Model
from pyaft.models.estimation import CentredColumns, Estimation, Solution, estimator
from pyaft.path.problem import Grid, Problem
from pyaft.path.runs import RunOptions
from pyaft.penalties import ElasticNet, Penalty, Recipe, Weighting
from pyaft.penalties.recipe import Request
from pyaft.results.estimate import Estimate
from pyaft.results.fit import PathFit
from pyaft.results.tuned import TunedFit
from pyaft.saving.state import saved
from pyaft.solvers.base import Settings
from pyaft.tuning.cross_validation import CrossValidation
from pyaft.tuning.scorers import FoldScore, Scorer
from pyaft.tuning.tuned import Learner
