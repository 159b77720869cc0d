"""Times one Python peer's Cox path on the files in a folder. Usage: python -m benchmarks.python_peer PEER FOLDER"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.timing import timed


def scikit_survival(x: Any, time: Any, status: Any, lambdas: Any, alpha: float) -> Any:
    from sksurv.linear_model import CoxnetSurvivalAnalysis
    from sksurv.util import Surv

    def fit() -> Any:
        scale = x.std(axis=0)
        model = CoxnetSurvivalAnalysis(alphas=lambdas, l1_ratio=alpha, copy_X=False)
        return model.fit(x / scale, Surv.from_arrays(status == 1, time)).coef_.T / scale

    return fit


def glmstar(x: Any, time: Any, status: Any, lambdas: Any, alpha: float) -> Any:
    import pandas as pd
    from glmnet import CoxNet
    from glmnet.cox import CoxFamily

    def fit() -> Any:
        model = CoxNet(
            family=CoxFamily(event_id="time", status_id="status", tie_breaking="breslow"),
            lambda_values=lambdas,
            alpha=alpha,
        )
        return model.fit(x, pd.DataFrame({"time": time, "status": status})).coefs_

    return fit


def adelie(x: Any, time: Any, status: Any, lambdas: Any, alpha: float, groups: Any = None) -> Any:
    import adelie

    starts = None if groups is None else np.flatnonzero(np.diff(groups, prepend=-1))
    grouping = {} if starts is None else {"groups": starts, "penalty": np.ones(len(starts))}

    genotypes = _adelie_genotypes(x) if x.dtype == np.int8 else None

    def fit() -> Any:
        if genotypes:
            scaled, scale = genotypes
        elif sparse.issparse(x):
            scale = np.sqrt(np.ravel(x.power(2).mean(axis=0)) - np.ravel(x.mean(axis=0)) ** 2)
            scaled = adelie.matrix.sparse(sparse.csc_matrix(x @ sparse.diags(1 / scale)))
        else:
            scale = x.std(axis=0)
            scaled = x - x.mean(axis=0)
            scaled /= scale
        family = adelie.glm.cox(np.full(len(time), -1.0), time, status, tie_method="breslow")
        state = adelie.grpnet(
            scaled,
            family,
            lmda_path=lambdas,
            alpha=alpha,
            intercept=False,
            early_exit=False,
            progress_bar=False,
            **grouping,
        )
        return state.betas.toarray() / scale

    return fit


def _adelie_genotypes(calls: Any) -> tuple[Any, Any]:
    """In its own format and standardized, which is not timed. A negative call is missing, and counts as the mean."""
    import adelie

    means, scales = np.empty((2, calls.shape[1]))
    for k, column in enumerate(calls.T):
        called = column[column >= 0]
        means[k], scales[k] = called.mean(), called.std() * np.sqrt(len(called) / len(column))
    with tempfile.TemporaryDirectory() as folder:
        stored = adelie.io.snp_unphased(f"{folder}/calls.snpdat")
        stored.write(calls, "mean")
        stored.read()
        return adelie.matrix.standardize(adelie.matrix.snp_unphased(stored), means, scales), scales


def skein(x: Any, time: Any, status: Any, lambdas: Any, concavity: float) -> Any:
    from skein_glm import CoxMCPPathRegressor

    def fit() -> Any:
        return CoxMCPPathRegressor(concavity, lambdas=lambdas, standardize=True).fit(x, time, status).coefs_

    return fit


PEERS = {"scikit-survival": scikit_survival, "glmstar": glmstar, "adelie": adelie, "skein-glm": skein}


def main(peer: str, folder: Path) -> None:
    time, status, lambdas = (np.fromfile(folder / name) for name in ("time", "status", "lambda"))
    own = folder / ("concavity" if peer == "skein-glm" else "alpha")
    setting = float(np.fromfile(own)[0]) if own.exists() else 1.0
    if (folder / "X.npz").exists():
        x = sparse.load_npz(folder / "X.npz")
    else:
        name, dtype = ("X", float) if (folder / "X").exists() else ("calls", np.int8)
        x = np.fromfile(folder / name, dtype).reshape(-1, len(time)).T
    groups = {"groups": np.fromfile(folder / "groups")} if (folder / "groups").exists() else {}
    try:
        fit = PEERS[peer](x, time, status, lambdas, setting, **groups)
    except ImportError:
        sys.exit(3)
    seconds, coef = timed(fit)
    np.append(seconds, coef).tofile(folder / "out")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
