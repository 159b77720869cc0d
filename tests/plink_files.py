"""A small cohort of genotypes, and its PLINK files, which bed-reader writes."""

import numpy as np
import pandas as pd
from bed_reader import to_bed

import pyaft

SAMPLES, VARIANTS = 203, 40
IDS = [f"s{k}" for k in range(SAMPLES)]
NAMES = [f"rs{k}" for k in range(VARIANTS)]


def _cohort():
    rng = np.random.default_rng(0)
    calls = rng.binomial(2, rng.uniform(0.15, 0.85, VARIANTS), (SAMPLES, VARIANTS)).astype(float)
    clinic = pd.DataFrame({"age": rng.normal(60, 8, SAMPLES), "sex": rng.choice(["f", "m"], SAMPLES)}, IDS)
    time = np.exp(calls[:, :4] @ [0.9, -0.9, 0.8, 0.7] - clinic["age"] / 20 + 0.7 * rng.standard_normal(SAMPLES))
    outcome = pd.DataFrame({"time": time, "status": 1 * (rng.random(SAMPLES) < 0.75)}, IDS)
    calls[rng.random(calls.shape) < 0.1] = np.nan
    return pd.DataFrame(calls, IDS, NAMES), clinic, outcome


CALLS, CLINIC, OUTCOME = _cohort()
Y = pyaft.Surv(OUTCOME["time"], OUTCOME["status"])
FILLED = CALLS.fillna(CALLS.mean())


def write(path, calls=CALLS, alleles=None, **properties):
    """`alleles` has the variants whose alleles are not A and G."""
    first, second = zip(*((alleles or {}).get(name, "AG") for name in calls.columns))
    given = {"iid": list(calls.index), "sid": list(calls.columns), "allele_1": first, "allele_2": second}
    to_bed(path, calls.to_numpy().copy(), given | properties, num_threads=1)
    return path


def opened(path, calls=CALLS, alleles=None, **options):
    return pyaft.read_bed(write(path, calls, alleles), **options)
