"""How often aftsrr's 95% intervals hold the true coefficient: `python -m benchmarks.coverage`."""

import argparse
import warnings
from dataclasses import dataclass

import numpy as np

import pyaft
from benchmarks.timing import header, row

TRUTH = np.array([0.5, -0.5, 0.5, 0.0])
ERRORS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "logistic": lambda rng, size: rng.logistic(size=size),
    "extreme value": lambda rng, size: -rng.gumbel(size=size),
}
SUBCOHORT = 0.125  # the chance that a censored row is sampled


@dataclass(frozen=True)
class Design:
    """`grid` is the unit that log time is rounded to. A cluster's `family` rows share much of X and the error."""

    name: str
    errors: str = "extreme value"
    rows: tuple[int, ...] = (200, 1000)
    log_censoring: float = 1.2
    grid: float = 0
    family: int = 1
    stratum: int = 0
    case_cohort: bool = False
    noise_columns: int = 0
    binary: bool = False

    def covered(self, rows: int, rng: np.random.Generator) -> tuple[np.ndarray, bool]:
        """For each of the first four coefficients; and whether the fit warned."""
        size, options = (5 * rows if self.case_cohort else rows), {}
        x, error = rng.normal(size=(size, len(TRUTH) + self.noise_columns)), ERRORS[self.errors](rng, size)
        if self.family > 1:
            options["id"] = family = np.arange(size) // self.family
            x, error = (x + rng.normal(size=x.shape)[family]) / np.sqrt(2), error + rng.normal(size=size)[family]
        x[:, 1] = x[:, 1] > 0
        x = (x > 0).astype(float) if self.binary else x
        failure, censoring = x[:, : len(TRUTH)] @ TRUTH + error, self.log_censoring - rng.gumbel(size=size)
        if self.stratum:
            options["strata"] = stratum = np.arange(size) // self.stratum
            failure += rng.normal(size=size)[stratum]
        log_time, status = np.minimum(failure, censoring), failure <= censoring
        log_time = self.grid * np.round(log_time / self.grid) if self.grid else log_time
        if self.case_cohort:
            options["weights"] = np.where(status, 1, (rng.random(size) < SUBCOHORT) / SUBCOHORT)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            limits = pyaft.aftsrr(x, pyaft.Surv(np.exp(log_time), status), n_jobs=1, **options).confint()[: len(TRUTH)]
        return ((limits["lower"] < TRUTH) & (limits["upper"] > TRUTH)).to_numpy(), bool(caught)


DESIGNS = [
    *(Design(f"{errors.capitalize()} errors", errors) for errors in ERRORS),
    Design("Ties: log time rounded to 0.3", grid=0.3),
    Design("Clusters of 4, correlated", family=4),
    Design("Case-cohort, 1 in 8 of the censored", log_censoring=-2.8, case_cohort=True),
    Design("Strata of 50", stratum=50),
    Design("Matched pairs as strata", stratum=2),
    Design("20 columns", noise_columns=16, rows=(200,)),
    Design("Few rows", rows=(25, 50, 100)),
    Design("Few clusters: 10 of 20", family=20, rows=(200,)),
    Design("Ties, and every column binary", grid=0.3, binary=True),
]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.coverage", description=__doc__)
    parser.add_argument("--studies", type=int, default=500, help="simulated for each line")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    header("aftsrr's 95% intervals", "Design", "Rows", "Covered, %", "Least and most of the 4", "Warned, %")
    for place, design in enumerate(DESIGNS):
        for rows in design.rows:
            rng = np.random.default_rng([arguments.seed, place, rows])
            hits, warned = zip(*(design.covered(rows, rng) for _ in range(arguments.studies)))
            shares = 100 * np.mean(hits, axis=0)
            extremes = f"{shares.min():.1f}, {shares.max():.1f}"
            row(design.name, rows, f"{shares.mean():.1f}", extremes, f"{100 * np.mean(warned):.0f}")


if __name__ == "__main__":
    main()
