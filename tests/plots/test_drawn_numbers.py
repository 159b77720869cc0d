"""The numbers that a figure shows are those of the model that it names."""

import numpy as np
import pandas as pd
import pytest

import pyaft
from tests.support import short_grid

VETERAN = pyaft.datasets.load("veteran")


@pytest.mark.parametrize("fitter", [pyaft.coxph, pyaft.aftsrr, pyaft.ahaz])
def test_a_curve_of_many_steps_keeps_the_large_ones(fitter):
    rng = np.random.default_rng(0)
    z = rng.normal(size=3000)
    failure, censoring = rng.exponential(np.exp(-z / 2)), rng.exponential(0.4, 3000)
    rows = pd.DataFrame({"time": np.minimum(failure, censoring), "status": failure <= censoring, "z": z})
    curve = fitter("Surv(time, status) ~ z", data=rows).survfit(pd.DataFrame({"z": [0.0]}))
    line, times = curve.plot().lines[0], np.linspace(0, rows["time"].max(), 2000)
    x, y = line.get_path().vertices.T
    assert np.abs(np.interp(times, x, y) - curve.at(times).to_numpy()[0]).max() < 0.004


@short_grid
def test_a_relaxed_path_is_drawn_at_the_chosen_mix():
    cv = pyaft.cv_glmnet("Surv(time, status) ~ .", data=VETERAN, relax=True, gamma=[0.5], nlambda=12, random_state=1)
    ax, at = cv.plot_path(), np.log(cv.relaxed.lambda_1se)
    drawn = [np.asarray(line.get_ydata())[np.isclose(line.get_xdata(), at)] for line in ax.lines]
    assert np.isclose(np.concatenate(drawn), cv.coef()["karno"]).any()
    assert ax.get_ylabel().endswith("at γ = 0.5")


@short_grid
@pytest.mark.parametrize("fails_twice", [False, True])
def test_risk_groups_know_the_fits_subjects(fails_twice):
    whole = VETERAN[["time", "status", "karno"]].assign(id=np.arange(137))
    early = whole.assign(start=0, time=whole["time"] / 2, status=int(fails_twice))
    rows = pd.concat([early, whole.assign(start=whole["time"] / 2)], ignore_index=True)
    cv = pyaft.cv_glmnet("Surv(start, time, status) ~ karno", data=rows, id="id", nlambda=5, random_state=1)

    def words(new):
        ax = cv.plot_risk_groups(new, s="lambda.min", groups=2, risk_table=False)
        return " ".join(text.get_text() for text in ax.findobj(lambda artist: hasattr(artist, "get_text")))

    high = (VETERAN["karno"] < 60).sum()
    assert f"High risk (n = {high})" in words(rows)
    assert ("Log-rank" in words(rows)) != fails_twice
    assert f"High risk ({2 * high} rows)" in words(rows.drop(columns="id"))
