"""Plots and printed forms."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from numpy.testing import assert_allclose

import pyaft
from tests.support import COX, GEHAN, every_model, random_study

ODD = ["cost_$ in $", "_x", r"<b>$\frac$</b>"]


def texts(ax):
    ax.figure.canvas.draw()
    return [text for text in ax.figure.findobj(Text) if text.get_text()]


@every_model
def test_names_are_drawn_as_typed_and_escaped_in_html(model):
    x, y = random_study(0, 80, 3)
    frame = pd.DataFrame(x, columns=ODD)
    cv = model.cv(frame, y, nfolds=3, random_state=0, **model.short(6, 0.05))
    s = cv.lambda_[-1]
    for ax in (cv.plot_path(), cv.plot_coefficients(s), cv.survfit(frame[:3].set_axis(ODD), s).plot()):
        assert {text.get_text() for text in texts(ax) if not text.get_parse_math()} >= set(ODD)
        assert ax.get_xlabel()
        assert ax.get_ylabel()
    html = cv.summary(s)._repr_html_()
    assert "&lt;b&gt;" in html
    assert "<b>" not in html


@every_model
def test_plots_show_the_fit_on_the_given_axes(model):
    x, y = random_study(1, 60, 500)
    cv = model.cv(x, y, nfolds=3, random_state=0, **model.penalty(0.1), **model.short(6))
    given = pyplot.subplots()[1]
    assert pyaft.plot(cv, given) is given
    assert any(np.array_equal(line.get_ydata(), cv.curve.mean[0]) for line in given.lines)
    assert any(np.allclose(line.get_xdata(), np.log(cv.lambda_min)) for line in given.lines)
    assert cv.df[-1] > 50
    assert len(cv.fit.plot().texts) == 12
    groups = cv.plot_risk_groups(x, y, cv.lambda_[-1], groups=2)
    assert [text.get_text() for text in groups.get_legend().get_texts()] == ["Low risk (n = 30)", "High risk (n = 30)"]
    low, high = (np.interp(np.median(y.time), *line.get_data()) for line in groups.lines)
    assert low > high


def test_gehan_plots_have_both_criteria_and_group_names():
    cv = GEHAN.cv(*random_study(2), random_state=0, **GEHAN.penalty(0, np.arange(8) // 4), **GEHAN.short(5, 0.02))
    assert {"Linear predictor score", "Gehan loss within folds"} <= {
        text.get_text() for text in texts(pyaft.penAFT_plot(cv))
    }
    assert {text.get_text() for text in pyaft.penAFT_trace(cv, ["left", "right"]).texts} == {"left", "right"}
    with pytest.raises(ValueError, match="1 group names for 2 groups"):
        pyaft.penAFT_trace(cv, ["left"])


def test_cox_paths_against_the_norm_and_the_deviance():
    fit = COX.fit(*random_study(3), **COX.short())
    assert_allclose(fit.plot(xvar="norm").lines[-1].get_xdata(), fit.coef().abs().sum())
    assert_allclose(fit.plot(xvar="dev").lines[-1].get_xdata(), fit.dev_ratio)
    assert not fit.plot(label=False).texts
