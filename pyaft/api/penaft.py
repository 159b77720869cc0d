"""R's penAFT: the penalized Gehan estimator, and its weighted least squares rival."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pyaft.api import common
from pyaft.api.common import Arguments
from pyaft.data.arrays import count, flag, number, per_column
from pyaft.data.reading import read_log_times
from pyaft.models import ModelSpec
from pyaft.path import folds, runs
from pyaft.path.problem import Problem
from pyaft.results.aft import AFTFit, AFTTuned, held_out_residuals
from pyaft.results.arguments import RefusedArgument, check_keys, keywords, parameters
from pyaft.solvers.base import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REFUSED = {
    "weights": "the AFT models have no case weights (penalty weights go in weight_set)",
    "strata": "the AFT models have no strata; use glmnet or ahazpen",
}
TOL_ABS, TOL_REL = 1e-8, 2.5e-4


@keywords(REFUSED)
def penAFT(
    X: Any,
    logY: Any = None,
    delta: Any = None,
    nlambda: int = 50,
    lambda_ratio_min: float | None = None,
    lambda_: Any = None,
    penalty: str | None = "EN",
    alpha: float = 1,
    weight_set: Any = None,
    groups: Any = None,
    tol_abs: float = TOL_ABS,
    tol_rel: float = TOL_REL,
    gamma: float = 0,
    standardize: bool = True,
    admm_max_iter: int | None = None,
    quiet: bool = True,
    *,
    data: Any = None,
    offset: Any = None,
    unpenalized: Any = None,
    tol: float | None = None,
    solver: str = "auto",
    control: Any = None,
    na_action: str | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> AFTFit:
    """Fit the penalized Gehan estimator of the accelerated failure time model along a path: equation (1).

    Parameters
    ----------
    X : str, DataFrame or matrix
        A formula such as ``"Surv(time, status) ~ ."``, whose time is not logged, or the predictors.
    logY, delta : array-like
        In the matrix form, the log times and the events.
    nlambda, lambda_ratio_min : int, float
        The automatic grid's size, and its last value over its first: 0.1 by default, and 1e-4 for ridge.
    lambda_ : array-like, optional
        Your own grid. All of it is fitted.
    penalty : {"EN", "SG"}
        The weighted elastic net, or the sparse group lasso.
    alpha : float
        The lasso's share of the penalty. "SG" needs a value below 1.
    weight_set : dict, optional
        ``"w"``, one weight for each column, and ``"v"``, one for each group in the order of their sorted labels.
    groups : array-like or "terms", optional
        A label for each column.
    tol_abs, tol_rel, gamma : float
        The settings of ``solver="admm"``. For the default solver, tolerances below R's defaults tighten `tol`.
    standardize : bool
        Penalize the coefficients of columns scaled by their sample standard deviation.
    admm_max_iter : int, optional
        The most iterations for each λ, in either solver: 100,000 by default, and 10,000 for ADMM.
    quiet : bool
        False is ``progress=True``.
    data : DataFrame, optional
        The formula's table.
    offset : array-like or str, optional
        A known part of the log time.
    unpenalized : list, optional
        Terms, names or positions of columns to leave out of the penalty.
    tol : float, optional
        The largest duality gap, as a share of the objective: 1e-4 by default.
    solver : {"auto", "admm"}
    control : dict, optional
        The solver's settings.
    na_action : {"omit", "raise"}, optional
        For rows with missing values. A formula omits them by default, and the matrix form raises.
    n_jobs : int, optional
        Threads, all cores by default. Results do not depend on it.
    progress : bool, optional
        By default, long fits show a bar on a terminal or in a notebook.

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> fit = pyaft.penAFT("Surv(time, status) ~ .", data=veteran)
    >>> fit.summary(s=0.1).index[0]
    'karno'
    """
    return _path("gehan", Arguments(**locals()))


@keywords(REFUSED, passes_to=penAFT)
def penAFT_cv(
    X: Any,
    logY: Any = None,
    delta: Any = None,
    nlambda: int = 50,
    lambda_ratio_min: float | None = None,
    lambda_: Any = None,
    penalty: str | None = "EN",
    alpha: Any = 1,
    weight_set: Any = None,
    groups: Any = None,
    tol_abs: float = TOL_ABS,
    tol_rel: float = TOL_REL,
    standardize: bool = True,
    nfolds: int = 5,
    cv_index: Any = None,
    admm_max_iter: int | None = None,
    quiet: bool = True,
    *,
    foldid: Any = None,
    id: Any = None,
    random_state: Any = None,
    **options: Any,
) -> AFTTuned:
    """Cross-validate `penAFT`, whose arguments it also takes.

    Parameters
    ----------
    alpha : float or list
        Several values are tuned on the same folds.
    nfolds : int
        Random folds, balanced on events. The number of rows gives leave-one-out.
    cv_index : list of array-like, optional
        Each fold's held-out positions.
    foldid, id : array-like or str, optional
        Each row's fold; each row's subject, whose rows stay in one fold.
    random_state : int or Generator, optional

    Examples
    --------
    >>> veteran = pyaft.datasets.load("veteran")
    >>> cv = pyaft.penAFT_cv("Surv(time, status) ~ .", data=veteran, alpha=[0.5, 1], random_state=1)
    >>> cv.summary().index[0]
    'karno'
    """
    return _tuned("gehan", Arguments(**parameters(penAFT) | options | locals()))


@keywords(REFUSED, passes_to=penAFT)
def penWLS(*args: Any, **options: Any) -> AFTFit:
    """Fit Kaplan–Meier-weighted least squares, equation (11), with the arguments of `penAFT`.

    `tol` bounds the KKT violation as a share of λ, and is 1e-3 by default.
    """
    return _path("least_squares", common.bound(penAFT, args, options))


@keywords(REFUSED, passes_to=penAFT_cv)
def penWLS_cv(*args: Any, **options: Any) -> AFTTuned:
    """Cross-validate `penWLS` by the linear predictor score, with the arguments of `penAFT_cv`."""
    return _tuned("least_squares", Arguments(**parameters(penAFT) | vars(common.bound(penAFT_cv, args, options))))


def _path(kind: str, given: Arguments) -> AFTFit:
    (problem,) = _problems(kind, given, several=False)
    return AFTFit.of(runs.fit(problem, common.effort(given, not flag(given.quiet, "quiet"))))


def _tuned(kind: str, given: Arguments) -> AFTTuned:
    if given.cv_index is not None and given.foldid is not None:
        raise RefusedArgument("Give cv_index or foldid, not both.")
    problems = _problems(kind, given, several=True)
    study = problems[0].study
    if given.cv_index is None:
        held = folds.make_folds(study, given.nfolds, common.generator(given.random_state))
    else:
        held = folds.from_positions(study, given.cv_index)
    common.refuse_clash(given, 5, held, given.cv_index is not None or given.foldid is not None)
    effort = common.effort(given, not flag(given.quiet, "quiet"))
    return AFTTuned.of(runs.cross_validate(problems, held, held_out_residuals, effort), held)


def _problems(kind: str, given: Arguments, several: bool) -> list[Problem]:
    alphas, settings = common.alphas(given.alpha, several), _settings(kind, given)
    study = read_log_times(given.X, given.logY, given.delta, common.rows(given))
    weight_set = {} if given.weight_set is None else given.weight_set
    if not isinstance(weight_set, Mapping):
        raise TypeError('weight_set must be a dict, as in {"w": ..., "v": ...}.')
    check_keys(weight_set, ("w", "v"), "weight_set")
    schema, w = study.schema, weight_set.get("w")
    factors = per_column(1 if w is None else w, schema.names, 'weight_set["w"]', 0)
    free = schema.select(given.unpenalized, "unpenalized")
    factors[free] = 0
    groups = common.named_groups(given.penalty, given.groups, weight_set.get("v"), schema, 'weight_set["v"]')
    return [
        Problem(
            study,
            ModelSpec(kind),
            common.net_or_groups(alpha, factors, groups, free),
            flag(given.standardize, "standardize"),
            settings,
            common.grid(
                given.lambda_,
                given.nlambda,
                given.lambda_ratio_min,
                "lambda_ratio_min",
                0.1 if alpha or groups else 1e-4,
            ),
            alpha=alpha,
            group_labels=groups.factor.levels if groups else None,
        )
        for alpha in alphas
    ]


def _settings(kind: str, given: Arguments) -> Settings:
    control = common.control_of(given.control, kind, given.solver)
    admm = {"tol_abs": given.tol_abs, "tol_rel": given.tol_rel, "gamma": given.gamma}
    admm = {name: number(value, name, 0) for name, value in admm.items()}
    if given.admm_max_iter is not None:
        control["max_iter"] = count(given.admm_max_iter, "admm_max_iter")
    if given.solver == "admm":
        return common.settings(
            given, kind, 1e-4, 1, admm | {"certify": given.tol is not None} | control, "admm_max_iter"
        )
    if given.gamma:
        raise RefusedArgument('gamma is a setting of solver="admm" for the Gehan model.')
    tightening = min(admm["tol_abs"] / TOL_ABS, admm["tol_rel"] / TOL_REL)
    return common.settings(given, kind, 1e-4 if kind == "gehan" else 1e-3, tightening, control, "admm_max_iter")


def _aft(fit: Any) -> Any:
    if not isinstance(fit, AFTFit | AFTTuned):
        raise TypeError(f"fit must come from penAFT, penWLS or their cross-validation; got {type(fit).__name__}.")
    return fit


@keywords()
def penAFT_coef(fit: AFTFit | AFTTuned, lambda_: Any = None) -> dict[str, Any]:
    """``{"beta": ...}``, on the original scale. A cross-validation result defaults to `lambda_min`."""
    return {"beta": _aft(fit).coef(lambda_)}


@keywords()
def penAFT_predict(fit: AFTFit | AFTTuned, Xnew: Any, lambda_: Any = None, *, newoffset: Any = None) -> Any:
    """The linear predictor, with X centred by its training means if the fit was standardized, as in R."""
    chosen = _aft(fit).choose(lambda_)
    link, new = chosen.link(Xnew, newoffset, centred=chosen.fit.standardize)
    return chosen.shaped(link, new.index, "link")


@keywords()
def penAFT_plot(fit: AFTTuned, ax: "Axes | None" = None) -> "Axes":
    """Draw both cross-validation criteria. For a path without them, draw its coefficients."""
    return _aft(fit).plot(ax)


@keywords(aliases={"group_names": "groupNames"})
def penAFT_trace(fit: AFTFit | AFTTuned, groupNames: Any = None, ax: "Axes | None" = None) -> "Axes":
    """Draw the coefficient paths, by variable or by group. `groupNames` follows the sorted group labels."""
    return (fit.plot_path if isinstance(fit, AFTTuned) else _aft(fit).plot)(ax, by_group=groupNames)
