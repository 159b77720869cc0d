"""Penalized survival regression: the Gehan accelerated failure time, Cox and additive hazards models.

The arguments below mean the same wherever they stand, unless a function says otherwise.

Other Parameters
----------------
data : DataFrame, optional
    The formula's table.
na_action : {"omit", "raise"}, optional
    For rows with missing values. By default a formula omits them, with a warning, and the matrix form raises.
random_state : int or Generator, optional
    The seed, which makes the result repeatable.
n_jobs : int, optional
    Threads, all cores by default. Results do not depend on it.
progress : bool, optional
    By default, long fits show a bar on a terminal or in a notebook.
newx : DataFrame or matrix
    The new rows. A DataFrame is matched by column name, and gives a result with its index.
newoffset : array-like, optional
    The new rows' offsets, if the fit had some that are not in `newx`.
newstrata : array-like, optional
    The new rows' strata, if the fit had some that are not in `newx`.
level : float
    The confidence level.
ax : Axes, optional
    Where to draw: by default in a new figure.
title : str, optional
    The plot's title.
xlab : str, optional
    The horizontal axis's label.
ylab : str, optional
    The vertical axis's label.
"""

from importlib.util import find_spec

if find_spec("pyaft.kernels.gehan.splitting") is None:
    raise ImportError(
        "pyaft's compiled kernels are missing, so this is probably a checkout that has not been built. "
        "Build it with `pip install -e .` in its top folder, or import an installed pyaft from another folder."
    )

from pyaft import datasets, extend, metrics, penalties, simulate
from pyaft._released import keep_released_names
from pyaft._utils import docstrings
from pyaft._utils.messages import ConvergenceWarning, DataWarning
from pyaft._utils.resources import TooLargeError
from pyaft.additive.ahaz import ahaz, ahaz_adjust, ahaz_partial
from pyaft.additive.ahaz_fit import AhazFit
from pyaft.additive.ahazisis import Screening, ahazisis
from pyaft.additive.ahazpen import ahazpen, tune_ahazpen
from pyaft.additive.controls import bic_control, cv_control, lasso_control, sg_control, sscad_control
from pyaft.additive.fits import AdditiveFit, AdditiveTuned
from pyaft.aft.aftsrr import AftsrrFit, aftsrr
from pyaft.aft.fits import AFTFit, AFTTuned
from pyaft.aft.penaft import penAFT, penAFT_cv, penWLS, penWLS_cv
from pyaft.aft.penaft_helpers import penAFT_coef, penAFT_plot, penAFT_predict, penAFT_trace
from pyaft.competing.crr_fit import CrrFit
from pyaft.competing.functions import crr, incidence
from pyaft.cox.assess import Cindex, assess_glmnet, coxnet_deviance
from pyaft.cox.bands import BandedCurves
from pyaft.cox.coxph import cox_zph, coxph
from pyaft.cox.coxph_fit import CoxphFit, UnivariateCoxFit
from pyaft.cox.fits import CoxFit, CoxTuned
from pyaft.cox.glmnet import cv_glmnet, glmnet
from pyaft.cox.zph import ZphTable
from pyaft.data.binding import cbind
from pyaft.data.genetics.gene_sets import read_gmt
from pyaft.data.genetics.pgen import read_pgen
from pyaft.data.genetics.plink import read_bed
from pyaft.data.response.crisk import Crisk
from pyaft.data.response.surv import Surv, stratifySurv
from pyaft.data.tables.annotated import with_layer
from pyaft.data.tables.wide import WideTable
from pyaft.generics import coef, plot, predict, summary, survfit
from pyaft.nonparametric.functions import plot_risk_groups, survdiff
from pyaft.nonparametric.group_curves import GroupCurves, GroupIncidence
from pyaft.nonparametric.rank_test import RankTest
from pyaft.results.base import Fit
from pyaft.results.convergence import plot_convergence
from pyaft.results.cumulative_hazard import CumulativeHazard
from pyaft.results.curves import IncidenceCurves, SurvivalCurves
from pyaft.results.estimate import Estimate
from pyaft.results.fit import PathFit
from pyaft.results.tuned import TunedFit
from pyaft.selection.functions import multi_split, stabsel
from pyaft.selection.results import MultiSplit, StabilitySelection
from pyaft.simulate import genSurvData
from pyaft.validation.compare import compare
from pyaft.validation.comparison import Comparison
from pyaft.validation.result import Validation
from pyaft.validation.validate import validate

__version__ = "0.1.0"
# fmt: off
__all__ = [  # noqa: RUF022  # by subject
    "Surv", "Crisk", "stratifySurv", "read_bed", "read_pgen", "read_gmt", "cbind", "with_layer", "WideTable",
    "penAFT", "penAFT_cv", "penWLS", "penWLS_cv", "aftsrr", "AFTFit", "AFTTuned", "AftsrrFit",
    "penAFT_coef", "penAFT_predict", "penAFT_plot", "penAFT_trace", "genSurvData",
    "glmnet", "cv_glmnet", "assess_glmnet", "Cindex", "coxnet_deviance", "CoxFit", "CoxTuned",
    "coxph", "cox_zph", "CoxphFit", "UnivariateCoxFit", "BandedCurves", "ZphTable",
    "ahazpen", "tune_ahazpen", "ahazisis", "AdditiveFit", "AdditiveTuned", "Screening",
    "lasso_control", "sscad_control", "sg_control", "cv_control", "bic_control",
    "ahaz", "ahaz_adjust", "ahaz_partial", "AhazFit", "CumulativeHazard",
    "crr", "incidence", "CrrFit", "IncidenceCurves",
    "survfit", "survdiff", "plot_risk_groups", "GroupCurves", "GroupIncidence", "RankTest",
    "coef", "predict", "summary", "plot", "plot_convergence",
    "Fit", "PathFit", "TunedFit", "Estimate", "SurvivalCurves",
    "validate", "compare", "Validation", "Comparison", "stabsel", "multi_split", "StabilitySelection", "MultiSplit",
    "ConvergenceWarning", "DataWarning", "TooLargeError",
    "datasets", "extend", "metrics", "penalties", "simulate",
]
# fmt: on

keep_released_names()
docstrings.complete(
    [
        *map(vars().get, __all__),
        *(getattr(each, name) for each in (datasets, metrics, simulate) for name in each.__all__),
    ]
)
