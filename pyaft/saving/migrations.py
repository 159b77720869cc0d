"""Opens the files of earlier formats. Version 1 named pyaft's classes, which `pyaft._released` finds."""

import numpy as np

from pyaft.path.problem import SPARE_ROWS
from pyaft.saving.state import MIGRATIONS, Parts, Saved
from pyaft.tuning.curve import Curve


def _migrated(name: str, fields: Parts) -> tuple[str, Parts]:
    """The fields that version 2 only added take their defaults."""
    if name == "Penalty":
        return name, fields | {"kind": "Penalty", "title": "", "own": {}}
    if name == "StepwiseScad":
        del fields["earlier"]  # never set
        own = {field: fields.pop(field) for field in ("a", "unit", "steps", "initial")}
        return "Penalty", fields | {"kind": "StepwiseScad", "title": "stepwise SCAD", "own": own}
    if name == "CoxFit" and _is_relaxed(fields):
        return name, fields | {"relax": len(fields["outcome"]) - SPARE_ROWS}  # any maxp was not kept
    if name == "SurvivalCurves":
        return name, _with_times(fields)
    return name, fields


def _is_relaxed(fit: Parts) -> bool:
    """`fit.relaxed` forgot that it was relaxed, but it is the only path without a history."""
    return fit["relax"] is None and not len(fit["path"].history)


def _with_times(curves: Parts) -> Parts:
    """Only the last training time was kept, so the curves are given at their own knots."""
    last = curves.pop("horizon")
    typical = float(np.median(np.nan_to_num(curves["eta"]))) if len(curves["eta"]) else 0.0
    knots = np.concatenate([[], *(baseline.knots(typical) for baseline in curves["baselines"].values())])
    return curves | {"time": np.append(np.unique(knots[knots < last]), last)}


MIGRATIONS[1] = _migrated
MIGRATIONS[2] = lambda name, fields: (name, fields)  # version 3 only added fields, which have defaults

# A tuning curve was saved as the fits were, but its class now lies below `Saved`.
Curve.__setstate__ = Saved.__setstate__  # type: ignore[attr-defined]
