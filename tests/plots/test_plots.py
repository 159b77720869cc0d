"""Plots and printed forms."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.text import Text
from numpy.testing import assert_allclose

import pyaft
from pyaft import plots
from pyaft.validation.comparison import Comparison
from tests.support import ADDITIVE, COX, GEHAN, covered_lines, every_model, off_the_page, random_study, short_grid

ODD = ["cost_$ in $", "_x", r"<b>$\frac$</b>"]


def as_shown(text):
    """The characters that Matplotlib draws, or None for mathematics."""
    words, is_math = text._preprocess_math(text.get_text())
    return None if is_math else words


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
        assert set(map(as_shown, texts(ax))) >= set(ODD)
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


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def from_the_left(ax, x):
    return ax.transData.transform([(spot, 0) for spot in x])[:, 0]


@pytest.fixture(scope="module")
def overfitted():
    """More columns than rows, so that the end of the path dwarfs its chosen model."""
    return COX.cv(*random_study(1, 80, 150), nfolds=4, random_state=0, **COX.short(30, 0.005))


@short_grid
@every_model
def test_paths_and_scores_run_the_same_way(model):
    cv = model.cv(*random_study(4), nfolds=3, random_state=0, **model.short())
    x, again = np.log(cv.lambda_), pyplot.subplots()[1]
    cv.fit.plot(again)
    for ax, places in ((cv.plot(), x), (cv.plot_path(), x), (cv.fit.plot(again), x), (cv.plot(sign_lambda=-1), -x)):
        assert (np.diff(from_the_left(ax, places)) > 0).all()
    assert (np.diff(from_the_left(cv.plot(sign_lambda=1), x)) < 0).all()


def test_gehan_criteria_share_one_axis():
    cv = GEHAN.cv(*random_study(2), random_state=0, **GEHAN.short(5, 0.02))
    ax = pyaft.penAFT_plot(cv)
    assert ax.figure.axes == [ax]
    assert_allclose([line.get_ydata() for line in ax.lines[:2]], [cv.cv_err_linPred, cv.cv_err_obj.mean(axis=0)])


def test_the_trace_has_beta_or_the_norms_of_its_groups():
    x, y = random_study(2)
    fit = GEHAN.fit(x, y, **GEHAN.penalty(0.3, np.arange(8) // 4), **GEHAN.short(5, 0.02))
    norms = np.linalg.norm(fit.beta.toarray().reshape(2, 4, -1), axis=1)
    for names in (None, ["same", "same"]):
        assert_allclose([line.get_ydata() for line in pyaft.penAFT_trace(fit, names).lines[1:]], norms)
    assert len(fit.plot().lines) == 1 + fit.df.max()
    plain = GEHAN.fit(x[:, :3], y, **GEHAN.short(5, 0.02))
    assert_allclose([line.get_ydata() for line in pyaft.penAFT_trace(plain).lines[1:]], plain.beta.toarray())
    with pytest.raises(ValueError, match="group penalty"):
        plain.plot(norms=True)


def test_an_exploding_score_leaves_the_minimum_its_shape(overfitted):
    cv, ax = overfitted, overfitted.plot()
    (low, high), best = ax.get_ylim(), cv.index["min"]
    dip = cv.cvm[0] - cv.cvm[best]
    assert dip < 0.03 * np.ptp(cv.cvm)
    assert dip > 0.1 * (high - low)
    assert low < cv.cvlo[best] < cv.cvup[best] < high
    assert "Above the axis" in legend_of(ax)
    (marks,) = [each for each in ax.collections if each.get_offset_transform() == ax.get_xaxis_transform()]
    assert_allclose(marks.get_offsets()[:, 0], np.log(cv.lambda_[cv.cvm > high]))


def test_a_tame_score_is_drawn_whole():
    cv = COX.cv(*random_study(3, 150), random_state=0, **COX.short(12, 0.01))
    low, high = cv.plot().get_ylim()
    assert low < cv.cvlo.min() < cv.cvup.max() < high


def test_a_tuned_path_ends_before_it_dwarfs_the_chosen_model(overfitted):
    chosen = overfitted.coef("lambda.min").abs().max()
    assert np.abs(overfitted.plot_path().get_ylim()).max() < 5 * chosen
    assert np.abs(overfitted.plot_path(zoom=False).get_ylim()).max() > 10 * chosen
    with pytest.raises(ValueError, match="zoom=True needs s"):
        overfitted.fit.plot(zoom=True)


def test_names_have_their_own_colours_and_point_at_their_lines():
    fit = GEHAN.fit(*random_study(0, 60, 500), **GEHAN.short(15, 0.1))
    ax, coef = fit.plot(s=fit.lambda_[3]), fit.coef()
    assert len({to_hex(name.get_color()) for name in ax.texts}) == len(ax.texts) == 12
    assert any(coef.iloc[int(name.get_text()), -1] == 0 for name in ax.texts)
    for name in ax.texts:
        x, y = name.xy
        assert y != 0
        assert y == coef.iloc[int(name.get_text()), np.abs(np.log(fit.lambda_) - x).argmin()]


def test_legends_cover_no_line(overfitted):
    x = random_study(1, 80, 150)[0]
    zigzag = plots.Line("everywhere", np.arange(200.0), np.arange(200.0) % 2)
    crowded = plots.curves(plots.axes(None, "x", "y", {}), [zigzag])
    for ax in (overfitted.plot(), overfitted.plot_path(), overfitted.survfit(x[:12], "lambda.min").plot(), crowded):
        assert not covered_lines(ax, ax.get_legend())


@pytest.mark.parametrize("method", ["plot", "plot_path"])
def test_nothing_falls_off_a_figure_without_a_layout_engine(overfitted, method):
    ax = getattr(overfitted, method)(pyplot.subplots()[1], xlab="Penalty")
    assert not off_the_page(ax)


def test_the_chosen_models_are_marked_with_their_size_and_gamma():
    cv = COX.cv(*random_study(5, 100, 20), relax=True, random_state=0, **COX.short(10, 0.05))
    want = [
        f"lambda_{rule}: {np.count_nonzero(cv.coef(f'lambda.{rule}'))} variables, γ = {gamma:g}"
        for rule, gamma in (("min", cv.gamma_min), ("1se", cv.gamma_1se))
    ]
    for ax in (cv.plot(), cv.plot_path(), cv.plot_path(xvar="dev")):
        assert legend_of(ax)[-2:] == want
    assert_allclose(cv.plot().collections[-2].get_offsets(), [[np.log(cv.relaxed.lambda_min), cv.relaxed.cvm.min()]])


def test_additive_curves_jump_only_where_someone_failed():
    x, y = random_study(6)
    y = pyaft.Surv(np.append(y.time[1:], 2 * y.time.max()), np.append(y.status[1:], 0))
    fit = ADDITIVE.fit(x, y, **ADDITIVE.short())
    hazard = fit.predict(s=fit.lambda_[-1], type="cumhaz")
    assert hazard.cumhaz[-1] != hazard.cumhaz[-2]
    time, height = hazard.plot().lines[0].get_path().vertices.T
    assert_allclose(time[1:][(np.diff(time) == 0) & (np.diff(height) != 0)], np.sort(y.time[y.status == 1]))
    assert_allclose(height[2::2], hazard.cumhaz)
    curve = fit.survfit(x[:1], fit.lambda_[-1])
    before = np.sort(y.time) * (1 - 1e-9)
    assert_allclose(np.interp(before, *curve.plot().lines[0].get_data()), curve.at(before)[0], atol=1e-7)


def test_an_empty_model_says_so():
    cv = COX.cv(*random_study(3), lambda_=[9, 5], random_state=0)
    for ax in (cv.plot_path(), cv.plot_coefficients()):
        assert [text.get_text() for text in ax.texts] == ["No variables selected"]


@short_grid
def test_every_plot_takes_a_title_and_axis_labels():
    x, y = random_study(7)
    cv, additive = GEHAN.cv(x, y, random_state=0, **GEHAN.short()), ADDITIVE.fit(x, y, lambda_=0.01)
    by_split = pd.DataFrame({"model": ["a", "b"], "split": 0, "concordance": [0.6, 0.7]})
    for draw in (
        cv.plot,
        cv.plot_path,
        cv.fit.plot,
        cv.plot_coefficients,
        cv.survfit(x[:2]).plot,
        additive.predict(type="cumhaz").plot,
        Comparison._of(by_split).plot,
        partial(pyaft.penAFT_plot, cv),
        partial(pyaft.penAFT_trace, cv),
        partial(pyaft.plot_convergence, [cv.fit]),
    ):
        ax = draw(title="A $ title $", xlab="Across", ylab="")
        assert (as_shown(ax.title), ax.get_xlabel(), ax.get_ylabel()) == ("A $ title $", "Across", "")
        for relabel in (ax.set_title, ax.set_xlabel, ax.set_ylabel):
            assert as_shown(relabel("$t_{1/2}$")) is None
    assert cv.plot(main="R's name").get_title() == "R's name"
    with pytest.raises(TypeError, match="ax must be one Matplotlib Axes; got ndarray"):
        cv.plot(pyplot.subplots(2)[1])
