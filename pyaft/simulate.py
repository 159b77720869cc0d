"""The papers' data models. Each costs O(np).

Other Parameters
----------------
n : int
    The number of rows.
p : int
    The number of columns.
rho : float
    Columns j and k are correlated ``rho ** abs(j - k)``.
cens_quant : float
    Censoring is exponential, with this quantile of the failure times as its mean.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Seed, Vector
from pyaft._utils.arrays import Floats, Ints, as_floats, check_length, choice, count, number
from pyaft._utils.keywords import keywords
from pyaft._utils.seeds import generator
from pyaft.data.response.surv import Surv
from pyaft.reports.tables import Fields
from pyaft.saving.state import saved

__all__ = ["Simulation", "equicorrelated", "genSurvData", "logistic_aft", "weibull_cox"]


@saved("Simulation")
@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated study, with the true coefficients `beta` and the uncensored times `failure`."""

    X: Floats
    time: Floats
    status: Ints
    beta: Floats
    failure: Floats

    @property
    def y(self) -> Surv:
        return Surv(self.time, self.status)

    def to_frame(self) -> pd.DataFrame:
        """The study as a table, for use with a formula.

        Returns
        -------
        DataFrame
            The columns `time` and `status`, and then x0, x1 and so on.
        """
        columns = pd.DataFrame(self.X).add_prefix("x")
        return pd.concat([pd.DataFrame({"time": self.time, "status": self.status}), columns], axis=1)


@keywords()
def logistic_aft(
    n: int,
    p: int,
    beta: Vector | None = None,
    rho: float = 0.5,
    scale: float = 2,
    errors: Literal["logistic", "normal"] = "logistic",
    cens_quant: float = 0.6,
    random_state: Seed | None = None,
) -> Simulation:
    """Suder and Molstad's model: log T = Xβ + error.

    Parameters
    ----------
    beta : array-like, optional
        The true coefficients. By default, ten random ones are 1, and the rest 0.
    scale : float
        The errors' scale.
    errors : {"logistic", "normal"}
        The errors' distribution.

    Returns
    -------
    Simulation
        It has the predictors `X`, the response `y` and the true coefficients `beta`. Its `to_frame` gives a table for a
        formula.

    Examples
    --------
    >>> pyaft.simulate.logistic_aft(50, 20, random_state=1).X.shape
    (50, 20)
    """
    rng = generator(random_state)
    x = _autoregressive(rng, n, p, rho)
    if beta is None:
        beta = np.zeros(x.shape[1])
        beta[rng.choice(len(beta), min(10, len(beta)), replace=False)] = 1
    beta, draw = _coefficients(beta, x), getattr(rng, choice(errors, "errors", ("logistic", "normal")))
    failure = np.exp(x @ beta + draw(0, number(scale, "scale", 0), len(x)))
    mean = np.quantile(failure, number(cens_quant, "cens_quant", 0, 1))
    return _censored(x, beta, failure, rng.exponential(mean, len(x)))


@keywords()
def equicorrelated(
    n: int, p: int, rho: float = 0.5, signal_to_noise: float = 3, random_state: Seed | None = None
) -> Simulation:
    """The timing model of Simon et al., and of Gorst-Rasmussen and Scheike.

    log T = Xβ + noise with β_j = (−1)^j exp(−(j − 1) / 10), and log C is noise of the same size.

    Parameters
    ----------
    rho : float
        The correlation of every two columns.
    signal_to_noise : float
        The standard deviation of Xβ over that of the noise.

    Returns
    -------
    Simulation
        It has the predictors `X`, the response `y` and the true coefficients `beta`. Its `to_frame` gives a table for a
        formula.
    """
    rng, rho = generator(random_state), number(rho, "rho", 0, 1, "[)")
    x = rng.standard_normal((count(p, "p"), count(n, "n"))).T
    x += np.sqrt(rho / (1 - rho)) * rng.standard_normal((len(x), 1))
    x *= np.sqrt(1 - rho)
    lag = np.arange(x.shape[1])
    beta = np.where(lag % 2, 1, -1) * np.exp(-lag / 10)
    signal = x @ beta
    noise = signal.std() / number(signal_to_noise, "signal_to_noise", 0, ends="(]") * rng.standard_normal((2, len(x)))
    return _censored(x, beta, np.exp(signal + noise[0]), np.exp(noise[1]))


@keywords()
def weibull_cox(
    n: int,
    p: int,
    beta: Vector | None = None,
    rho: float = 0.5,
    shape: float = 1.5,
    cens_quant: float = 0.8,
    random_state: Seed | None = None,
) -> Simulation:
    """Achab et al.'s model: a Cox model with a Weibull baseline.

    Parameters
    ----------
    beta : array-like, optional
        The true coefficients. The paper gives none; by default they are normal, with variance 1 / p.
    shape : float
        The cumulative baseline hazard is ``t ** shape``.

    Returns
    -------
    Simulation
        It has the predictors `X`, the response `y` and the true coefficients `beta`. Its `to_frame` gives a table for a
        formula.
    """
    rng = generator(random_state)
    x = _autoregressive(rng, n, p, rho)
    beta = _coefficients(rng.standard_normal(x.shape[1]) / np.sqrt(x.shape[1]) if beta is None else beta, x)
    failure = (rng.exponential(size=len(x)) / np.exp(x @ beta)) ** (1 / number(shape, "shape", 0, ends="(]"))
    mean = np.quantile(failure, number(cens_quant, "cens_quant", 0, 1))
    return _censored(x, beta, failure, rng.exponential(mean, len(x)))


@keywords()
def genSurvData(
    n: int, p: int, s: int, mag: float, cens_quant: float = 0.6, *, random_state: Seed | None = None
) -> Fields:
    """Simulate penAFT's example data, which are those of `logistic_aft` with ``rho=0.7``.

    Parameters
    ----------
    s : int
        The number of nonzero coefficients.
    mag : float
        Their size. Their signs are random.

    Returns
    -------
    dict
        The entries `X` (also as `Xn`), `logY`, `status` and `beta`. They are also attributes.
    """
    rng, beta = generator(random_state), np.zeros(count(p, "p"))
    if count(s, "s", 0) > p:
        raise ValueError(f"s is {s}, but there are only p = {p} coefficients.")
    beta[rng.choice(len(beta), int(s), replace=False)] = number(mag, "mag") * rng.choice([-1, 1], int(s))
    study = logistic_aft(n, p, beta, rho=0.7, cens_quant=cens_quant, random_state=rng)
    return Fields(beta=beta, logY=np.log(study.time), status=study.status, X=study.X, Xn=study.X)


def _autoregressive(rng: np.random.Generator, n: int, p: int, rho: float) -> Floats:
    columns, rho = rng.standard_normal((count(p, "p"), count(n, "n"))), number(rho, "rho", -1, 1, "()")
    for before, column in pairwise(columns):
        column *= np.sqrt(1 - rho**2)
        column += rho * before
    return columns.T


def _coefficients(beta: Vector, x: Floats) -> Floats:
    beta = as_floats(beta, "beta")
    check_length(beta, x.shape[1], "beta", "columns")
    return beta


def _censored(x: Floats, beta: Floats, failure: Floats, censoring: Floats) -> Simulation:
    return Simulation(x, np.minimum(failure, censoring), (failure <= censoring).astype(int), beta, failure)
