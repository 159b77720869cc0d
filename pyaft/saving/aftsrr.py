"""The records of the unpenalized Gehan fit."""

from pyaft.inference.gehan import GehanSolution
from pyaft.results.aftsrr import AftsrrFit
from pyaft.results.state import record

record("AftsrrFit", AftsrrFit, "schema outcome dropped_rows clusters solution", unsaved="index")
record("GehanSolution", GehanSolution, "coef root infinite thin jumps loss optimality converged center eta")
