"""Runs a peer in a process of its own, on one thread, if it is installed. Only the peer's own call is timed.

R finds its packages as usual, so through R_LIBS. ADELIE_PYTHON and GLMSTAR_PYTHON may name those peers' own
interpreters, as adelie needs NumPy 1.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.workloads import Data

HERE = Path(__file__).parent
NOT_INSTALLED = 3  # the exit code of a peer's script
GRACE = 15  # seconds, for a peer to start up and to repeat a short run
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class Result(NamedTuple):
    """`coef` is columns × λ on the original scale, and may stop short of the grid."""

    seconds: float
    coef: np.ndarray


def run(peer: str, data: Data, lambdas: np.ndarray, limit: float | None = None, **options: Any) -> Result | None:
    """After `limit` seconds, start-up included, it raises `subprocess.TimeoutExpired`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if sparse.issparse(data.X):
            sparse.save_npz(folder / "X.npz", data.X, compressed=False)
        else:
            data.X.T.tofile(folder / ("calls" if data.X.dtype == np.int8 else "X"))
        for key, values in {"time": data.time, "status": data.status, "lambda": lambdas, **options}.items():
            np.asarray(values, float).tofile(folder / key)
        if peer.startswith("R "):
            command = ["Rscript", str(HERE / "peer.R"), peer[2:], name]
        else:
            python = os.environ.get(f"{peer.upper()}_PYTHON", sys.executable)
            command = [python, "-m", "benchmarks.python_peer", peer, name]
        try:
            done = subprocess.run(
                command, cwd=HERE.parent, env=os.environ | ONE_THREAD, capture_output=True, text=True, timeout=limit
            )
        except FileNotFoundError:
            return None
        if done.returncode == NOT_INSTALLED:
            return None
        if done.returncode:
            raise RuntimeError(f"{peer} failed:\n{done.stderr}")
        output = np.fromfile(folder / "out")
    return Result(output[0], output[1:].reshape(-1, data.X.shape[1]).T)


def race(
    names: list[str], data: Data, lambdas: np.ndarray, patience: float | None, **options: Any
) -> dict[str, Result | str | None]:
    """Each peer's result, or how long it had. With `patience`, one is stopped once it cannot be the fastest."""
    results: dict[str, Result | str | None] = {}
    waiting, best = list(names), np.inf
    while waiting:
        for peer in list(waiting):
            allowed = None if patience is None else min(patience, best)
            try:
                results[peer] = found = run(peer, data, lambdas, allowed and allowed + GRACE, **options)
                best = min(best, found.seconds) if found else best
                waiting.remove(peer)
            except subprocess.TimeoutExpired:
                results[peer] = f"stopped after {(allowed or 0) + GRACE:.0f}"
        if patience is None or best <= patience:
            break
        patience *= 4
    return results
