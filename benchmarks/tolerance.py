"""What `tol` does to the coefficients, on the bundled studies. Usage: python -m benchmarks.tolerance"""

import numpy as np

import pyaft
from benchmarks.timing import header, row

FORMULA = "Surv(time, status) ~ ."
STUDIES = ("veteran", "nki70", "sorlie", "lymphoma")
TIGHT = 1e-8
MODELS = {
    "Gehan": (pyaft.penAFT_cv, pyaft.penAFT, (1e-2, 1e-4, 1e-6)),
    "Cox": (pyaft.cv_glmnet, pyaft.glmnet, (1e-1, 1e-3, 1e-5)),
    "Additive": (pyaft.tune_ahazpen, pyaft.ahazpen, (1e-1, 1e-3, 1e-5)),
}


def main() -> None:
    header(
        "The lasso at lambda_min, beside a tight fit",
        "Model",
        "`tol`",
        "Coefficients differ by",
        "Variables selected by only one",
    )
    for name, (tune, fit, tolerances) in MODELS.items():
        errors, changed = np.zeros((2, len(STUDIES), len(tolerances)))
        for place, frame in enumerate(map(pyaft.datasets.load, STUDIES)):
            tuned = tune(FORMULA, data=frame, early_stop=True, random_state=1, n_jobs=1)
            grid = tuned.lambda_[tuned.lambda_ >= tuned.lambda_min]
            paths = [fit(FORMULA, data=frame, lambda_=grid, tol=tol, n_jobs=1) for tol in (TIGHT, *tolerances)]
            exact, *others = (path.coef(tuned.lambda_min).to_numpy() for path in paths)
            errors[place] = [np.linalg.norm(coef - exact) / np.linalg.norm(exact) for coef in others]
            changed[place] = [np.sum((coef != 0) != (exact != 0)) for coef in others]
        for tol, error, count in zip(tolerances, errors.max(axis=0), changed.max(axis=0)):
            row(name, f"{tol:.0e}", f"{error:.2%}", f"{count:.0f}")


if __name__ == "__main__":
    main()
