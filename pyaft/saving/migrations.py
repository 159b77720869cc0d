"""Opens the files of earlier formats. Version 1 named pyaft's classes, which `pyaft._released` finds."""

import numpy as np

from pyaft.models import ModelSpec
from pyaft.path.problem import SPARE_ROWS
from pyaft.saving.containers import TYPE
from pyaft.saving.state import Parts, Saved, migration
from pyaft.tuning.curve import Curve

FAMILY_OF_EFFECT = {
    "hazard ratio": "cox",
    "subdistribution hazard ratio": "fine_gray",
    "hazard difference": "additive",
    "time ratio": "gehan",
}


@migration(1, "Penalty")
def _plain_penalty(penalty: Parts) -> Parts:
    return penalty | {"kind": "Penalty", "title": "", "own": {}}


@migration(1, "StepwiseScad")
def _stepwise_scad(penalty: Parts) -> Parts:
    del penalty["earlier"]  # never set
    own = {field: penalty.pop(field) for field in ("a", "unit", "steps", "initial")}
    return penalty | {TYPE: "Penalty", "kind": "StepwiseScad", "title": "stepwise SCAD", "own": own}


@migration(1, "CoxFit")
def _relaxed(fit: Parts) -> Parts:
    """`fit.relaxed` forgot that it was relaxed, and any maxp, but it is the only path without a history."""
    is_relaxed = fit["relax"] is None and not len(fit["path"].history)
    return fit | {"relax": len(fit["outcome"]) - SPARE_ROWS} if is_relaxed else fit


@migration(1, "SurvivalCurves")
def _with_times(curves: Parts) -> Parts:
    """Only the last training time was kept, so the curves are given at their own knots."""
    last = curves.pop("horizon")
    typical = float(np.median(np.nan_to_num(curves["eta"]))) if len(curves["eta"]) else 0.0
    knots = np.concatenate([[], *(baseline.knots(typical) for baseline in curves["baselines"].values())])
    return curves | {"time": np.append(np.unique(knots[knots < last]), last)}


@migration(2, "CoxSolution", "FineGraySolution", "GehanSolution", "CoxSweep")
def _one_solution(solution: Parts) -> Parts:
    solution["doubtful"] = solution.pop("thin" if "thin" in solution else "dominated")
    if "variance" in solution:
        solution |= {"root": np.sqrt(solution.pop("variance")), "converged": not len(solution["unfinished"])}
    return solution


@migration(2, "CoxphFit", "UnivariateCoxFit")
def _cox_estimate(fit: Parts) -> Parts:
    if "sweep" in fit:
        fit["solution"] = fit.pop("sweep")
    return {"model": ModelSpec("cox", {"ties": fit.pop("ties")})} | fit


migration(2, "AftsrrFit")(lambda fit: fit | {"model": ModelSpec("gehan")})
migration(2, "CrrFit")(lambda fit: fit | {"model": ModelSpec("fine_gray")})
migration(2, "HeldOut")(lambda held: {"family": FAMILY_OF_EFFECT[held.pop("effect")]} | held)

# A tuning curve was saved as the fits were, but its class now lies below `Saved`.
Curve.__setstate__ = Saved.__setstate__  # type: ignore[attr-defined]
