"""The Kaplan–Meier plot, of groups and of predicted risk."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from numpy.testing import assert_allclose

import pyaft
from pyaft import DataWarning, Surv
from tests.recorded_curves import LATE, RIGHT, weighted_frame
from tests.support import COX, SIX, covered_lines, every_model, off_the_page, random_study

LUNG = weighted_frame("lung")
BY_SEX = pyaft.survfit(RIGHT + "sex", LUNG)


def numbers_at_risk(ax):
    """The table's cells, a list for each row."""
    (table,) = ax.artists
    cells = [text for text in table.findobj(Text) if text.get_horizontalalignment() == "center"]
    heights = [text.get_transform().transform((0, 0))[1] for text in cells]
    return [[cell for cell, height in zip(cells, heights) if height == row] for row in dict.fromkeys(heights)]


def read(rows):
    return [[float(cell.get_text()) for cell in row] for row in rows]


def p_text(ax):
    return "".join(text.get_text() for text in ax.findobj(Text) if "og-rank" in text.get_text())


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_plot_has_curves_bands_marks_and_the_p_value():
    ax = BY_SEX.plot()
    assert (legend_of(ax), p_text(ax)) == (["sex=1", "sex=2"], "Log-rank p = 0.001")
    for sex, line, band, marks in zip((1, 2), ax.lines, ax.collections[::2], ax.collections[1::2], strict=True):
        rows = LUNG[LUNG["sex"] == sex]
        alone = pyaft.survfit(RIGHT + "1", rows)
        assert line.get_drawstyle() == "steps-post"
        assert_allclose(line.get_ydata(), alone.summary(line.get_xdata())["surv"])
        assert line.get_xdata()[-1] == rows["time"].max()
        assert set(band.get_paths()[0].vertices[:, 1]) == {1, *alone.lower, *alone.upper}
        lost = np.unique(rows["time"][rows["status"] == rows["status"].min()])
        assert_allclose(marks.get_offsets(), alone.summary(lost)[["time", "surv"]])


def test_each_part_can_be_left_out():
    ax = BY_SEX.plot(conf_int=False, censor=False, risk_table=False, pvalue=False, title="T", xlab="X", ylab="Y")
    assert (len(ax.lines), len(ax.collections), len(ax.artists), p_text(ax)) == (2, 0, 0, "")
    assert (ax.get_title(), ax.get_xlabel(), ax.get_ylabel()) == ("T", "X", "Y")


def test_the_numbers_at_risk_stand_under_the_ticks_and_follow_them():
    ax = BY_SEX.plot(times=[0, 200, 400])
    for ticks in ([0, 200, 400], [0, 365, 730, 900]):
        if len(ticks) == 4:
            ax.set_xticks(ticks)
            ax.figure.set_size_inches(5, 6)
        ax.figure.canvas.draw()
        rows = numbers_at_risk(ax)
        assert read(rows) == [[np.sum((LUNG["time"] >= t) & (LUNG["sex"] == sex)) for t in ticks] for sex in (1, 2)]
        for row in rows:
            boxes = [cell.get_window_extent() for cell in row]
            assert_allclose([box.intervalx.mean() for box in boxes], ax.transData.transform(np.c_[ticks, ticks])[:, 0])
            assert max(box.y1 for box in boxes) < ax.xaxis.label.get_window_extent().y0


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
def test_panels_keep_clear_of_each_other(layout):
    figure, panels = pyplot.subplots(2, 2, figsize=(10, 9), layout=layout)
    for ax in panels.flat:
        assert BY_SEX.plot(ax, title="Lung") is ax
    assert figure.axes == list(panels.flat)
    assert not off_the_page(panels[1, 0])
    boxes = [ax.get_tightbbox() for ax in panels.flat]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4


@pytest.mark.parametrize("form", ["pdf", "svg"])
def test_it_is_saved_as_a_vector_figure_from_a_subfigure(form):
    figure, file = pyplot.figure(figsize=(10, 5), layout="constrained"), io.BytesIO()
    ax = BY_SEX.plot(figure.subfigures(1, 2)[1].subplots())
    figure.savefig(file, format=form, bbox_inches="tight")
    assert file.tell()
    assert not off_the_page(ax)


def test_long_names_do_not_squeeze_the_curves():
    names = ["Men with advanced lung cancer, who paid $5 or $6 at any of the centres that took part", "_women"]
    ax = BY_SEX.plot(names=names)
    assert not off_the_page(ax)
    assert ax.get_position().width > 0.55
    assert not covered_lines(ax, ax.get_legend())
    boxes = [text.get_window_extent() for text in ax.artists[0].findobj(Text)]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_many_groups_are_told_apart():
    ax = pyaft.survfit(RIGHT + "inst", LUNG.dropna(subset="inst")).plot()
    assert len({line.get_color() for line in ax.lines}) == len(numbers_at_risk(ax)) == len(legend_of(ax)) == 18
    assert not off_the_page(ax)
    assert ax.bbox.height > 3 * ax.figure.dpi
    assert not [line for artist in (ax.get_legend(), *ax.texts) for line in covered_lines(ax, artist)]


def test_the_p_value_moves_out_of_the_way():
    ax = pyaft.survfit(RIGHT + "celltype", pyaft.datasets.load("veteran")).plot()
    assert ax.get_legend().get_title().get_text() == p_text(ax) == "Log-rank p < 0.001"
    assert not covered_lines(ax, ax.get_legend())


@pytest.mark.parametrize(("options", "why"), [({"weights": "share"}, "whole"), ({"cluster": "age"}, "independent")])
def test_no_p_value_where_the_test_does_not_hold(options, why):
    fit = pyaft.survfit(RIGHT + "sex", LUNG, **options)
    assert not p_text(fit.plot())
    with pytest.raises(ValueError, match=why):
        fit.plot(pvalue=True)


def test_a_subject_who_goes_on_is_not_marked_as_censored():
    heart = weighted_frame("heart")
    last = heart.groupby("id").tail(1)
    ax = pyaft.survfit(LATE + "1", heart, id="id").plot(conf_int=False)
    assert_allclose(ax.collections[0].get_offsets()[:, 0], np.unique(last["stop"][last["event"] == 0]))
    assert read(numbers_at_risk(ax))[0][0] == len(last)


def test_delayed_entry_starts_the_axis_late():
    ax = pyaft.survfit(Surv([50, 55, 62], [70, 80, 75], [1, 0, 1])).plot(times=[55, 60, 65, 80])
    assert 45 < ax.get_xlim()[0] < 50 == ax.lines[0].get_xdata()[0]
    assert read(numbers_at_risk(ax)) == [[1, 2, 3, 1]]


@every_model
def test_training_cutoffs_divide_a_new_cohort(model):
    (x, y), offset = random_study(0, 150), np.linspace(-0.01, 0.01, 150)
    fit = model.fit(x[:90], y[:90], lambda_=0.02, **({"offset": offset[:90]} if model is COX else {}))
    given = {"newoffset": offset} if model is COX else {}
    risk = fit.predict(x, 0.02, "risk", **given)
    cutoffs = np.quantile(risk[:90], [1 / 3, 2 / 3])
    groups = np.searchsorted(cutoffs, risk[90:])
    assert np.ptp(np.bincount(groups))
    for cuts in ("training", cutoffs):
        ax = fit.plot_risk_groups(x[90:], y[90:], cutoffs=cuts, **dict.fromkeys(given, offset[90:]))
        assert [row[0] for row in read(numbers_at_risk(ax))] == np.bincount(groups).tolist()
        assert p_text(ax) == p_text(pyaft.survfit(y[90:], groups).plot())


@every_model
def test_the_p_value_of_training_rows_is_called_optimistic(model):
    x, y = random_study(1, 120, ties=True)
    fit = model.fit(x[:80], y[:80], lambda_=0.02)
    for rows in (np.arange(80), np.arange(80)[::-2], np.arange(120)):
        assert "training rows: optimistic" in p_text(fit.plot_risk_groups(x[rows], y[rows]))
    assert p_text(fit.plot_risk_groups(x[80:], y[80:])).startswith("Log-rank")
    assert "training" not in p_text(fit.plot_risk_groups(x[80:], y[80:]))


@every_model
def test_tied_risks_stay_on_their_side_of_a_training_cutoff(model):
    frame = pyaft.datasets.load("veteran")
    fit = model.path(RIGHT + "karno", data=frame, lambda_=1e-4)
    own, trained = (fit.plot_risk_groups(frame, groups=4, cutoffs=cuts) for cuts in (None, "training"))
    assert legend_of(own) == legend_of(trained)


def test_a_group_that_a_cohort_lacks_does_not_pass_on_its_name():
    with pytest.warns(DataWarning, match="No row falls in 'Low risk'"):
        ax = pyaft.plot_risk_groups([6, 5, 4, 3, 2, 1], SIX, cutoffs=[0, 3])
    assert legend_of(ax) == ["Medium risk (n = 3)", "High risk (n = 3)"]


def test_a_risk_vector_is_matched_by_label_and_may_have_gaps_or_strata():
    labels = list("abcdef")
    y = Surv(pd.Series(SIX.time, labels), pd.Series(SIX.status, labels))
    with pytest.warns(DataWarning, match="Dropped 1 row of 6"):
        ax = pyaft.plot_risk_groups(pd.Series([np.nan, 2, 3, 4, 5, 6], labels[::-1]), y, groups=2, times=[0, 2])
    assert read(numbers_at_risk(ax)) == [[3, 3], [2, 0]]
    stratified = pyaft.stratifySurv(SIX, [0, 1] * 3)
    assert p_text(pyaft.plot_risk_groups([6, 5, 4, 3, 2, 1], stratified, groups=2)).startswith("Stratified log-rank")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BY_SEX.plot(names=["one"]), "each of the 2 groups"),
        (lambda: BY_SEX.plot(times=[0]), "above 0"),
        (lambda: pyaft.survfit(SIX, conf_type="none").plot(conf_int=True), "no bands"),
        (lambda: pyaft.survfit(SIX).plot(pvalue=True), "only one"),
        (lambda: pyaft.plot_risk_groups([1, 2], SIX), "y has length 6"),
        (lambda: pyaft.plot_risk_groups(range(6), SIX, cutoffs="training"), "needs a fitted model"),
        (lambda: pyaft.plot_risk_groups(range(6), SIX, cutoffs=[2, 1]), "increasing"),
        (lambda: pyaft.plot_risk_groups(range(6), SIX, cutoffs=2, groups=2), "not both"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
