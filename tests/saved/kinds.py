"""One object of every kind that can be saved, and what each does.

`python tests/saved/kinds.py FILE` writes them with the pyaft that it finds, so it uses only what every release has.
"""

import lzma
import pickle
import sys
from operator import attrgetter

import numpy as np
import pandas as pd
from scipy import sparse

import pyaft
from pyaft.estimators import AdditiveHazards, CoxPH, GehanAFT

FRAME = pyaft.datasets.load("veteran").iloc[::3].rename(index="P{}".format).rename_axis("patient")
X = FRAME[["karno", "age", "diagtime", "trt"]].to_numpy(float)
Y = pyaft.Surv(FRAME["time"], FRAME["status"])
FORMULA = "Surv(time, status) ~ celltype + karno + log(age)"
STRATIFIED = FORMULA + " + strata(prior)"
TIMES = [20.5, 100.5]


def objects():
    """By name. The first word of a name is the kind, which says how `behaviour` reads it."""
    short, folds = {"nlambda": 4}, {"nlambda": 4, "nfolds": 3, "random_state": 0}
    gehan = pyaft.penAFT(FORMULA, data=FRAME, **short)
    cox = pyaft.glmnet(STRATIFIED, data=FRAME, **short)
    additive = pyaft.ahazpen(STRATIFIED, data=FRAME, **short)
    relaxing = pyaft.glmnet(X, Y, relax=True, lambda_=[0.3, 0.1, 0.03], tol=1e-8)
    tuned = pyaft.cv_glmnet(X, Y, keep=True, **folds)
    ahaz = pyaft.ahaz(Y, X)
    rivals = {"lasso": lambda formula, data, **_: pyaft.cv_glmnet(formula, data=data, **folds)}
    return {
        "formula gehan": gehan,
        "formula least squares": pyaft.penWLS(FORMULA, data=FRAME, **short),
        "formula cox": cox,
        "formula additive": additive,
        "matrix gehan": pyaft.penAFT(X, np.log(Y.time), Y.status, penalty="SG", alpha=0, groups=[0, 0, 1, 1], **short),
        "matrix sparse cox": pyaft.glmnet(sparse.csc_matrix(X), Y, **short),
        "matrix empty cox": pyaft.glmnet(X, Y, lambda_=[9.0], tol=1e-8),
        "matrix sparse additive": pyaft.ahazpen(Y, sparse.csr_matrix(X), **short),
        "matrix scad": pyaft.ahazpen(Y, X, penalty=pyaft.sscad_control(nsteps=2), **short),
        "matrix relaxing": relaxing,
        "matrix relaxed": relaxing.relaxed,
        "matrix gehan cv": pyaft.penAFT_cv(X, np.log(Y.time), Y.status, **folds),
        "matrix cox cv": tuned,
        "matrix bic": pyaft.tune_ahazpen(Y, X, tune="bic", **short),
        "ahaz joint": ahaz,
        "ahaz univariate": pyaft.ahaz(Y, X, univariate=True),
        "screening": pyaft.ahazisis(Y, X, nsis=2, tune="bic"),
        "curves gehan": gehan.survfit(FRAME.iloc[:3], gehan.lambda_[-1]),
        "curves cox": cox.survfit(FRAME.iloc[:3], cox.lambda_[-1]),
        "curves additive": additive.survfit(FRAME.iloc[:3], additive.lambda_[-1]),
        "curves unlabelled": ahaz.survfit(X[:2]),
        "cumhaz": additive.predict(s=additive.lambda_[-1], type="cumhaz"),
        "simulation": pyaft.simulate.logistic_aft(6, 2, random_state=0),
        "penalty lasso": pyaft.lasso_control(0.5, [1, 2, 3, 4]),
        "penalty scad": pyaft.sscad_control(3, 2, np.ones(4)),
        "penalty groups": pyaft.sg_control(["a", "a", "b", "b"]),
        "tune cv": pyaft.cv_control(4, 2),
        "tune bic": pyaft.bic_control(),
        "scores": tuned.curve,
        "table summary": cox.summary(cox.lambda_[-1]),
        "table empty summary": cox.summary(cox.lambda_[0]),
        "table ahaz": ahaz.summary(),
        "table comparison": pyaft.compare(FORMULA, FRAME, rivals, splits=2, random_state=0),
        "fields simulated": pyaft.genSurvData(6, 3, 1, 1, random_state=0),
        "fields partial": pyaft.ahaz_partial(Y, X, idx=[0]),
        "fields adjusted": pyaft.ahaz_adjust(Y, X, idx=[0]),
        "surv right": Y,
        "surv stratified": pyaft.stratifySurv(pyaft.Surv([0, 1, 2], [3, 4, 5], [1, 2, 2]), ["b", "a", "b"]),
        "path": relaxing.path,
        "estimator gehan": GehanAFT(0.05).fit(X, Y),
        "estimator cox": CoxPH(nfolds=3, random_state=0, options=short).fit(X, Y),
        "estimator additive": AdditiveHazards(0.05).fit(X, Y),
    }


def released_parameters(model):
    """An older estimator must have the defaults of those that came later."""
    parameters = model.get_params()
    assert [parameters.pop(name) for name in ("penalty", "concavity")] == [None, None]
    return parameters


def behaviour(name, value):
    """What the object says of itself, as a flat list of numbers and words."""
    return list(flattened(READERS[name.split()[0]](value)))


def flattened(value):
    if isinstance(value, pd.DataFrame | pd.Series):
        value = [*(axis.tolist() for axis in value.axes), value.to_numpy()]
    if isinstance(value, dict):
        value = sorted(value.items())
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        for item in value:
            yield from flattened(item)
    else:
        yield value if isinstance(value, int | float) else str(value)


def of_fit(fit, new):
    s = getattr(fit, "lambda_min", fit.lambda_[-1])
    return s, fit.lambda_, fit.df, fit.coef(), fit.predict(new, s), fit.survfit(new, s).at(TIMES)


READERS = {
    "formula": lambda fit: of_fit(fit, FRAME.iloc[:3]),
    "matrix": lambda fit: of_fit(fit, X[:3]),
    "ahaz": lambda fit: (fit.D, fit.d, fit.B, fit.coef(), fit.nobs),
    "screening": lambda found: (found.names.tolist(), found.initRANKorder, found.SISind, found.ISISind, found.ISIScoef),
    "curves": lambda curves: (curves.at(TIMES), curves.median(), curves.horizon),
    "cumhaz": lambda hazard: hazard.to_frame(),
    "simulation": attrgetter("X", "time", "status", "beta", "failure"),
    "penalty": attrgetter("type", "alpha", "ada_wgt", "a", "nsteps", "init_sol", "c", "groups", "group_weights"),
    "tune": attrgetter("type", "nfolds", "reps", "foldid", "trace", "factor"),
    "scores": attrgetter("alpha", "lambdas", "mean", "error", "sign"),
    "table": lambda table: (type(table).__name__, table, table.caption, getattr(table, "by_split", None)),
    "fields": lambda fields: {name: getattr(fields, name) for name in fields},
    "surv": lambda y: (y.start, y.time, y.status, y.strata and (y.strata.codes, y.strata.levels)),
    "path": lambda path: (path.lambdas, path.coef.toarray(), path.relaxed.coef.toarray()),
    "estimator": lambda model: (released_parameters(model), model.coef_, model.predict(X[:3]), model.score(X, Y)),
}

if __name__ == "__main__":
    # Each is pickled apart, so that one which no longer opens fails alone.
    saved = {name: (pickle.dumps(value, 4), behaviour(name, value)) for name, value in objects().items()}
    with open(sys.argv[1], "xb") as file:
        file.write(lzma.compress(pickle.dumps(saved, 4)))
