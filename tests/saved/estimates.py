"""The fits with standard errors, and their validations, which `kinds` lacks because version 1 had few of them.

`python tests/saved/estimates.py FILE` writes them with the pyaft that it finds.
"""

import lzma
import pickle
import sys

import numpy as np

import pyaft

FRAME = pyaft.datasets.load("veteran").assign(patient=np.arange(137) // 2)
FRAME["cause"] = FRAME["status"] * (1 + np.arange(137) % 2)
TERMS = " ~ karno + celltype + ns(age, 2)"
PLAIN, COMPETING = "Surv(time, status)" + TERMS, "Crisk(time, cause)" + TERMS
NUMERIC = "Surv(time, status) ~ karno + age"


def objects():
    return {
        "coxph": pyaft.coxph(PLAIN + " + strata(trt)", FRAME, ties="breslow", cluster="patient"),
        "aftsrr": pyaft.aftsrr(PLAIN, FRAME, id="patient"),
        "crr": pyaft.crr(COMPETING, FRAME),
        "ahaz": pyaft.ahaz(PLAIN, FRAME),
        "univariate coxph": pyaft.coxph(NUMERIC, FRAME, univariate=True),
        "univariate ahaz": pyaft.ahaz(NUMERIC, FRAME, univariate=True, robust=True),
        **{
            f"validation {name}": pyaft.validate(PLAIN, FRAME, getattr(pyaft, name), 3)
            for name in ("coxph", "aftsrr", "ahaz")
        },
        "validation crr": pyaft.validate(COMPETING, FRAME, pyaft.crr, 3),
    }


def behaviour(name, value):
    numbers = [value.summary()]
    if " " not in name:
        numbers += [value.vcov(), value.predict(FRAME[:3]), value.survfit(FRAME[:3]).at([30, 90])]
    return np.concatenate([np.ravel(each) for each in numbers]).tolist()


if __name__ == "__main__":
    saved = {name: (pickle.dumps(value, 4), behaviour(name, value)) for name, value in objects().items()}
    with open(sys.argv[1], "xb") as file:
        file.write(lzma.compress(pickle.dumps(saved, 4)))
