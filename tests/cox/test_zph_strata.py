"""Scaled Schoenfeld residuals of terms that vary in only some strata."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyaft

VETERAN = pyaft.datasets.load("veteran").assign(g=lambda d: d["celltype"].astype("category").cat.codes + 1)
VETERAN = VETERAN.assign(
    a=VETERAN["age"] * (VETERAN["g"] <= 2),
    b=VETERAN["diagtime"] * VETERAN["g"].between(2, 3),
    k=np.where(VETERAN["g"] == 1, 5, VETERAN["karno"] % 20),
    first=VETERAN["karno"] * (VETERAN["trt"] == 1),
    second=VETERAN["karno"] * (VETERAN["trt"] == 2),
    h=VETERAN["g"] * (VETERAN["trt"] == 1) * (VETERAN["g"] > 2),
)


def zph(terms, frame=VETERAN, transform="km", **options):
    return pyaft.cox_zph(pyaft.coxph(f"Surv(time, status) ~ {terms}", frame, **options), transform)


def test_two_pairs_and_a_level_stratum_by_hand():
    """β is 0, so the residuals are ±½, and each of the two events that count has the information ¼."""
    frame = pd.DataFrame({"time": [1, 3, 2, 3, 1, 2], "status": [1, 0, 1, 0, 1, 1], "x": [1, 0, 0, 1, 7, 7]})
    table = zph("x + strata(s)", frame.assign(s=[0, 0, 1, 1, 2, 2]))
    assert_allclose(table.y["x"], [2, np.nan, -2, np.nan])
    assert_allclose(table._trend.variance, [4])


@pytest.mark.parametrize(
    ("terms", "lowest", "highest", "missing", "chisq"),
    [
        (
            "karno + a + b + k + strata(g)",
            [-0.1660552538, -0.3470526716, -0.1002246610, -0.3186379748],
            [0.1135567432, 0.2656151031, 0.5851097870, 0.5094089252],
            [0, 52, 57, 31],
            11.81414765,
        ),
        (
            "karno + second + strata(trt)",
            [-0.1533891014, -0.1400767659],
            [0.0898187594, 0.1073997927],
            [0, 64],
            17.305516,
        ),
        (
            "karno + factor(h) + strata(trt)",
            [-0.1807885781, -2.173682313],
            [0.0966116040, 8.05922189],
            [0, 64],
            16.366315,
        ),
    ],
)
def test_residuals_match_r(terms, lowest, highest, missing, chisq):
    # survival 3.5-3: z <- cox.zph(coxph(...)); apply(z$y, 2, range, na.rm = TRUE); colSums(is.na(z$y)); z$table
    table = zph(terms)
    assert_allclose([table.y.min(), table.y.max()], [lowest, highest], rtol=1e-5)
    assert table.y.isna().sum().tolist() == missing
    assert_allclose(table["chisq"]["GLOBAL"], chisq, rtol=1e-5)


@pytest.mark.parametrize("weights", [None, "age"])
def test_a_stratums_own_effect_is_drawn_as_in_that_stratum_alone(weights):
    joint = zph("first + second + strata(trt)", transform="log", weights=weights)
    alone = zph("second", VETERAN[VETERAN["trt"] == 2], "log", weights=weights)
    assert_allclose(joint.y["second"].dropna(), alone.y["second"], rtol=1e-5)
    bands = [table.plot("second", resid=False).collections[0].get_paths()[0].vertices for table in (joint, alone)]
    assert_allclose(*bands, rtol=1e-5, atol=1e-8)


def test_the_variance_is_that_of_the_residuals():
    """R's var is the same for separate effects. For the same model as an interaction, it is −0.032 and −0.029."""
    separate, crossed = zph("first + second + strata(trt)"), zph("karno + second + strata(trt)")
    assert_allclose(separate._trend.variance, [0.004040812473, 0.003227624109], rtol=1e-5)
    assert_allclose(crossed._trend.variance[1], 0.003227624109, rtol=1e-5)
    assert_allclose(crossed._trend.variance[0], crossed.y["karno"].var(), rtol=0.3)
