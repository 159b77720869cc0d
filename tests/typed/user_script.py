"""A user's program, for mypy to read and never to run. Each ignore comment marks a mistake that mypy must catch."""

from typing import assert_type

import numpy as np
from matplotlib.axes import Axes
from scipy import sparse

import pyaft
from pyaft import Surv, metrics
from pyaft.estimators import CoxPH, GehanAFT
from pyaft.nonparametric.group_curves import GroupCurves
from pyaft.reports.tables import Summary
from pyaft.results.cumulative_hazard import CumulativeHazard
from pyaft.results.curves import SurvivalCurves

FORMULA = "Surv(time, status) ~ ."
frame = pyaft.datasets.load("veteran")
X = np.ones((3, 2))
y = Surv([5, 8, 9], np.array([1, 0, 1]))

cv = pyaft.penAFT_cv(FORMULA, data=frame, alpha=0.9, random_state=1)
assert_type(cv.summary(), Summary)
assert_type(cv.survfit(X).plot(), Axes)
cv.survfit(frame[:3]).plot()
cv.predict(frame[:3], type="median")
cv.plot_path(xvar="norm")
print(cv.full_fit.X_sd, cv.lambda_, cv.coef("lambda.1se"))

fit = pyaft.glmnet(sparse.csc_matrix(X), pyaft.stratifySurv(y, ["a", "b", "a"]), family="cox", alpha=0.5)
assert_type(fit.survfit(X, s=0.05), SurvivalCurves)
assert_type(fit.survfit(X), SurvivalCurves | list[SurvivalCurves])
assert_type(y[:2], Surv)
tuned = pyaft.cv_glmnet(X, y, type_measure="C", weights=(1, 2, 1), foldid=range(3), relax=True)
print(tuned.glmnet_fit.dev_ratio, y["time"].mean(), y[:, 0], len(tuned.predict(type="nonzero")))
print(pyaft.Cindex(tuned.predict(X), y) > 0.5, pyaft.coxnet_deviance(x=X, y=y, beta=[0, 1], cox_ties="efron"))
pyaft.assess_glmnet(tuned, X, y, s="lambda.min", gamma=0)
metrics.integrated_brier_score(tuned.predict(X, type="survival", times=[5, 8]), y, [5, 8], train=y)

additive = pyaft.tune_ahazpen(y, X, penalty=pyaft.sscad_control(nsteps=2), tune="bic")
assert_type(additive.predict(type="cumhaz"), CumulativeHazard)
assert_type(pyaft.predict(additive, type="cumhaz"), CumulativeHazard)
assert_type(pyaft.summary(additive, s="lambda.min"), Summary)
assert_type(pyaft.plot(fit, xvar="dev"), Axes)
pyaft.coef(pyaft.ahaz(FORMULA, frame))
assert_type(pyaft.ahaz(FORMULA, frame).predict(type="cumhaz"), CumulativeHazard)
assert_type(pyaft.survfit(pyaft.ahaz(FORMULA, frame), frame), SurvivalCurves)
assert_type(pyaft.survfit(y, [1, 1, 2]), GroupCurves)
assert_type(pyaft.survfit("Surv(time, status) ~ 1", data=frame), GroupCurves)
assert_type(pyaft.survfit(cv, X), SurvivalCurves)
assert_type(pyaft.survfit(fit, X, s=0.05), SurvivalCurves)
assert_type(pyaft.survfit(fit, X), SurvivalCurves | list[SurvivalCurves])
pyaft.predict(fit, X, s=[0.1, 0.05], type="response")
pyaft.compare(FORMULA, frame, ["gehan", "cox"], splits=5).plot(metric="brier_score")
pyaft.compare(FORMULA, frame, {"clinical": "~ age", "plain": pyaft.coxph}).differences("clinical")
assert_type(pyaft.validate(X, y, "gehan", alpha=0.5).plot_roc([1, 2]), Axes)
pyaft.validate(cv, data=X, y=y).calibration(2, groups=3)
assert_type(pyaft.stabsel(FORMULA, frame, PFER=2).q, int)
assert_type(GehanAFT(alpha=[0.5, 1], rule="1se", options={"nlambda": 9}).fit(X, y).score(X, y), float)

pyaft.cv_glmnet(X, y, type_measure="c")  # type: ignore[arg-type]
pyaft.glmnet(X, y, alhpa=0.5)  # type: ignore[call-arg]
pyaft.assess_glmnet(fit, X, y, gama=0)  # type: ignore[call-arg]
pyaft.coxnet_deviance(y=y, cox_ties="exact")  # type: ignore[arg-type]
pyaft.datasets.load("veterans")  # type: ignore[arg-type]
pyaft.coef(fit, exakt=True)  # type: ignore[call-arg]
cv.coef("lambda.mni")  # type: ignore[arg-type]
cv.predict(X, type="medain")  # type: ignore[call-overload]
cv.survfit(X, newofset=[1, 2, 3])  # type: ignore[call-overload]
pyaft.survfit(cv, X, newofset=[1, 2, 3])  # type: ignore[call-arg]
cv.plot_path(zom=False)  # type: ignore[call-arg]
Surv([5], [1], type="left")  # type: ignore[arg-type]
CoxPH(rule="best")  # type: ignore[arg-type]
