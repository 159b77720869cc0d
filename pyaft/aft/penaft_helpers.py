"""The functions of R's penAFT that take a finished fit."""

from __future__ import annotations

from typing import Unpack

from pyaft._utils.aliases import Coefficients, Lambda, Predictions, Predictors, RowValues
from pyaft._utils.keywords import keywords
from pyaft._utils.messages import listing, warn
from pyaft.aft.fits import AFTFit, AFTTuned
from pyaft.plots import Axes, GroupNames, Labels, drawing
from pyaft.results.chosen import Chosen

ROUNDING = 1e-4  # of the way between two values of the grid: a λ that was copied from print


def _aft(fit: object) -> AFTFit | AFTTuned:
    if not isinstance(fit, AFTFit | AFTTuned):
        raise TypeError(f"fit must come from penAFT, penWLS or their cross-validation; got {type(fit).__name__}.")
    return fit


def _on_grid(fit: AFTFit | AFTTuned, lambda_: Lambda | None) -> Chosen:
    """R's helpers take only the grid's own values, so warn when a λ is interpolated."""
    chosen = _aft(fit).choose(lambda_)
    between = chosen.parts[0][1].max(axis=0) < 1 - ROUNDING
    if between.any():
        warn(
            f"lambda_={listing(chosen.lambdas[between])} is not on the fitted grid, so the coefficients are "
            "interpolated between its neighbours. fit.coef(s, exact=True) refits there."
        )
    return chosen


@keywords()
def penAFT_coef(fit: AFTFit | AFTTuned, lambda_: Lambda | None = None) -> dict[str, Coefficients]:
    """The coefficients of a Gehan or least squares fit, as R's function gives them.

    Parameters
    ----------
    fit : AFTFit or AFTTuned
        A path, or its cross-validation.
    lambda_ : float or array-like, optional
        By default a path's whole grid, or `lambda_min`. Between the grid's values it interpolates, with a warning;
        ``fit.coef(s, exact=True)`` refits instead.

    Returns
    -------
    dict
        Its entry ``"beta"`` has the coefficients on the original scale: a Series for one λ, and otherwise columns × λ.
    """
    return {"beta": _on_grid(fit, lambda_).coefficients()}


@keywords()
def penAFT_predict(
    fit: AFTFit | AFTTuned, Xnew: Predictors, lambda_: Lambda | None = None, *, newoffset: RowValues | None = None
) -> Predictions:
    """The linear predictor, with X centred by its training means if the fit was standardized, as in R.

    Parameters
    ----------
    Xnew : DataFrame or matrix
        The new rows.
    others
        As in `penAFT_coef`.

    Returns
    -------
    Series, DataFrame or ndarray
        A value for each row, with a column for each λ if there are several. A higher value means longer survival.
    """
    chosen = _on_grid(fit, lambda_)
    link, index = chosen.link(Xnew, newoffset, centred=(fit.fit if isinstance(fit, AFTTuned) else fit).standardize)
    return chosen.shaped(link, index, "link")


@drawing()
def penAFT_plot(fit: AFTFit | AFTTuned, ax: Axes | None = None, **labels: Unpack[Labels]) -> Axes:
    """Draw both cross-validation criteria, on one axis. For a path without them, draw its coefficients.

    Parameters
    ----------
    others
        As in `penAFT_coef`.
    """
    return _aft(fit).plot(ax, **labels)


@drawing({"group_names": "groupNames"})
def penAFT_trace(
    fit: AFTFit | AFTTuned, groupNames: GroupNames | None = None, ax: Axes | None = None, **labels: Unpack[Labels]
) -> Axes:
    """Draw the paths of `beta`, which is standardized, or with a group penalty those of the groups' norms.

    Parameters
    ----------
    groupNames : list or dict, optional
        The groups' names, in the order of their sorted labels or by label.
    others
        As in `penAFT_coef`.
    """
    fit = _aft(fit)
    path, draw = (fit.fit, fit.plot_path) if isinstance(fit, AFTTuned) else (fit, fit.plot)
    grouped = path.group_labels is not None
    return draw(ax, by_group=groupNames, norms=grouped, standardized=True, **labels)
