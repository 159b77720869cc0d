"""Scores a finished fit on another cohort."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Lambda, NaAction, Numbers, Response, RowValues
from pyaft._utils.messages import warn
from pyaft.data.formula.evaluate import Memory, Scope
from pyaft.data.reading import read_new_response
from pyaft.data.response.surv import Surv
from pyaft.data.roles import aligned_rows
from pyaft.data.schema import Schema
from pyaft.data.study import Reader, Study, incomplete
from pyaft.data.subjects import remembered_groups, with_subjects
from pyaft.data.tables.annotated import frame_for, is_table, widened
from pyaft.data.tables.factors import Factor
from pyaft.matrix.base import DenseMatrix
from pyaft.results.base import Fit
from pyaft.results.curves import SurvivalCurves, some_curves
from pyaft.validation.follow_up import FollowUp
from pyaft.validation.held_out import Description, HeldOut, default_times, model_to_score, scored_at
from pyaft.validation.result import Validation
from pyaft.validation.tables import checked_times

OTHER_UNIT = 6  # times the median follow-up, which is less than from weeks to days
SEEN = "These are the rows that the model was fitted on, so the scores flatter it. Use validate(formula, data)."


def on_cohort(
    fit: Fit,
    data: Any,
    y: Response | None,
    roles: dict[str, RowValues | None],
    s: Lambda | None,
    times: Numbers | None,
    na_action: NaAction | None,
) -> Validation:
    model = model_to_score(fit, s)
    if data is None:
        raise TypeError("A finished fit is scored on another cohort: pass it as data=.")
    data = widened(data, "data")
    schema, about = model.schema, Description.of(model)
    if y is None and (schema.coding is None or schema.coding.response is None):
        raise TypeError("This fit has no formula, so pass the new cohort's response as y=.")
    surv = schema.response(data) if y is None else read_new_response(y, data, model.outcome)
    strata = roles["strata"]
    if strata is None and surv.strata is not None and schema.strata_levels is not None:
        strata = surv.to_frame()["strata"].array
    curves = model.curves(model.read(data, roles["offset"], strata))[0]
    if len(surv) != len(curves):
        raise ValueError(f"y has length {len(surv)}, but data has {len(curves)} rows.")
    if schema.strata_levels is not None:
        surv = surv.replace(strata=Factor(curves.strata, schema.strata_levels))
    study = _scored_rows(data, schema, surv, curves, roles, na_action or "omit")
    follow_up = FollowUp.of(study.outcome, study.labels.get("id"))
    held = HeldOut(np.arange(len(study.kept)), some_curves(curves, study.kept), model.spec.kind).complete()
    if len(held.rows) < len(study.kept):
        raise ValueError("Some rows are in a stratum that had no weight in training, so they have no prediction.")
    new, trained = study.outcome.response(), model.outcome.response()
    seen = _has_training_rows(new, trained, len(fit.dropped_rows))
    notes = [SEEN] if seen else _on_units(new, trained)
    for note in notes:
        warn(note)
    risks, numbers = np.full(study.size, np.nan), np.full(study.size, -1)
    risk = model.predict(data, "risk", newoffset=roles["offset"])
    risks[study.kept], numbers[study.kept] = np.ravel(risk)[study.kept], 0
    if times is None:
        times = default_times(follow_up, curves.horizon)
    else:
        times = checked_times(times, follow_up, "AUC or Brier score", held)
    return Validation(
        title=f"{about.title}{scored_at([about])}, on {'its own rows' if seen else 'another cohort'}",
        follow_up=follow_up,
        models=[held],
        predictions=pd.Series(risks, curves.index, name="risk"),
        foldid=pd.DataFrame(numbers, curves.index).rename_axis(columns="repeat"),
        times=times,
        sizes=np.array([about.size]),
        failures={},
        inflation=1.0,
        nested=False,
        notes=notes,
    )


def _scored_rows(
    data: Any,
    schema: Schema,
    surv: Surv,
    curves: SurvivalCurves,
    roles: dict[str, RowValues | None],
    na_action: NaAction,
) -> Study:
    """Those that have a response and a prediction, with their weights and subjects. X may lack unused columns."""
    scope = Scope(frame_for(data, "data"), Memory(), training=False) if is_table(data) else None
    vectors = aligned_rows(data, "data", None, {role: roles[role] for role in ("weights", "id")})[1]
    if roles["id"] is None and scope:
        vectors |= remembered_groups(schema.role_columns, scope.frame)
    gaps = {
        "the response": incomplete(surv),
        "a predictor": ~np.isfinite(curves.eta),
        "the stratum": surv.stratum_codes < 0,
    }
    study = Reader(surv, vectors, scope, {}, gaps).keep(DenseMatrix(curves.eta[:, None]), na_action, "data")
    if curves.index is not None:
        study = replace(study, index=curves.index[study.kept])
    return with_subjects(study, "They count as one in the intervals.")


def _on_units(new: Surv, trained: Surv) -> list[str]:
    here, there = float(np.median(new.time)), float(np.median(trained.time))
    if max(here, there) <= OTHER_UNIT * min(here, there):
        return []
    return [f"The median time is {here:.4g} here, but was {there:.4g} in training. Is the unit the same?"]


def _has_training_rows(new: Surv, trained: Surv, dropped: int) -> bool:
    """Whether the two have the same times and events in any order, but for as many rows as the fit `dropped`."""
    if not 0 <= len(new) - len(trained) <= dropped:
        return False
    here, there = (pd.Series(np.float32(each.time) * (each.status - 0.5)).value_counts() for each in (new, trained))
    return bool((here.reindex(there.index, fill_value=0) >= there).all())
