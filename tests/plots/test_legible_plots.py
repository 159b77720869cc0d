"""Names go to the right lines and stay as typed, plots can share an Axes, and no text covers another."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib import colors, pyplot
from matplotlib.text import Text

import pyaft
from tests.nonparametric.test_group_plots import numbers_at_risk, read
from tests.plots.test_plots import as_shown, texts
from tests.support import off_the_page, random_study

VETERAN = pyaft.datasets.load("veteran")
BY_ARM = pyaft.survfit("Surv(time, status) ~ trt", VETERAN)
FITS = [pyaft.coxph(f"Surv(time, status) ~ {terms}", VETERAN[::2]) for terms in ("karno + celltype", "age")]
CHECKS = [pyaft.validate(fit, data=VETERAN[1::2]) for fit in FITS]


def legend_of(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def overprinted(parts):
    return [
        (a, b) for a, b in combinations(parts, 2) if a.get_window_extent().padded(-0.5).overlaps(b.get_window_extent())
    ]


@pytest.mark.parametrize(
    ("names", "shown"),
    [
        ({"trt=2": "Test", "trt=1": "Standard"}, ["Standard", "Test"]),
        (pd.Series({2: "Test", 1: "Standard"}), ["Standard", "Test"]),
        (pd.Series(["Standard", "Test"]), ["Standard", "Test"]),
        ({2.0: "Test"}, ["trt=1", "Test"]),
    ],
)
def test_names_are_matched_by_label(names, shown):
    ax = BY_ARM.plot(names=names)
    assert legend_of(ax) == ax.artists[0].names == shown


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"Test": "trt=2"}, "key 'Test', which is not one of the groups: 'trt=1', 'trt=2'"),
        ({2: "a", "trt=2": "b"}, "named twice"),
        ({"a", "b"}, "no order"),
    ],
)
def test_names_that_cannot_be_matched(names, message):
    with pytest.raises((ValueError, TypeError), match=message):
        BY_ARM.plot(names=names)


def test_paths_are_renamed_by_label():
    fit = pyaft.penAFT(*random_study(0, 60, 4), penalty="SG", alpha=0, groups=[1, 1, 2, 2], lambda_=[0.1, 0.001])
    for draw in (lambda names: fit.plot(by_group=names), lambda names: pyaft.penAFT_trace(fit, names)):
        ends = [
            {text.get_text(): text.xy for text in draw(names).texts}
            for names in (["a", "b"], {2: "b", 1: "a"}, pd.Series({"Group 2": "b", "Group 1": "a"}))
        ]
        assert ends[0] == ends[1] == ends[2]
        assert set(ends[0]) == {"a", "b"}


@pytest.mark.parametrize("name", ["cost_$_per_$", r"a\$b", "in $"])
def test_names_stay_as_typed_when_ticks_are_remade(name):
    x, y = random_study(0, 80, 2)
    frame = pd.DataFrame(x, columns=[name, "b"])
    fit, penalized = pyaft.coxph(frame, y), pyaft.glmnet(frame, y, lambda_=0.001)
    for ax in (fit.plot(), fit.plot_nomogram(np.median(y.time)), penalized.plot_coefficients()):
        ax.spines["left"].set_position(("outward", 5))
        assert name in map(as_shown, texts(ax))
        ax.set_yticks([0], [r"$\beta$"])
        assert as_shown(ax.get_yticklabels()[0]) is None
    assert as_shown(pyaft.cox_zph(fit).plot(name).title).startswith(f"{name} (p")


@pytest.mark.parametrize(
    ("draw", "added"),
    [
        (lambda k, ax: CHECKS[k].plot_roc(90, ax), ["Time 90: AUC 0.52 (0.38 to 0.66)"]),
        (lambda k, ax: CHECKS[k].plot_auc(ax=ax), ["Model, with 95% limits (2)"]),
        (lambda k, ax: CHECKS[k].plot_brier([30, 90], ax), ["Model, with 95% limits (2)"]),
        (lambda k, ax: CHECKS[k].plot_decision(90, ax=ax), ["Treat by the model (2)"]),
        (lambda k, ax: CHECKS[0].plot_decision(60 + 60 * k, ax=ax), ["Treat by the model (2)", "Treat all (2)"]),
        (
            lambda k, ax: CHECKS[k].plot_calibration(90, ax=ax, smooth=False),
            ["Groups, with 95% limits (2)", "Spread of the predictions (2)"],
        ),
        (lambda k, ax: FITS[k].survfit(VETERAN[:2]).plot(ax), ["row 0 (2)", "row 1 (2)"]),
        (lambda k, ax: BY_ARM.plot(ax), ["trt=1 (2)", "trt=2 (2)"]),
    ],
)
def test_a_second_plot_keeps_the_legend_and_takes_other_colours(draw, added):
    ax = draw(0, None)
    before, used = legend_of(ax), {colors.to_hex(line.get_color()) for line in ax.lines}
    assert legend_of(draw(1, ax)) == before + added
    assert colors.to_hex(ax.get_legend().legend_handles[len(before)].get_color()) not in used
    assert not off_the_page(ax)


def test_a_shared_axes_shows_all_of_both_models():
    ax = CHECKS[1].plot_auc([90], CHECKS[0].plot_auc([90]))
    assert ax.get_ylim()[0] < CHECKS[1].auc([90])["lower"].item()
    ax = CHECKS[0].plot_calibration(120, ax=CHECKS[0].plot_calibration(60))
    assert ax.get_xlabel() == "Predicted survival at time 60, or 120 (2)"


def test_unnamed_curves_get_names_once_they_share():
    whole = pyaft.survfit("Surv(time, status) ~ 1", VETERAN)
    assert legend_of(BY_ARM.plot(whole.plot())) == ["All", "trt=1", "trt=2"]
    many = FITS[0].survfit(VETERAN[:20])
    assert legend_of(many.plot(many.plot())) == ["20 curves", "20 curves (2)"]
    ax = pyplot.subplots()[1]
    ax.plot([0, 900], [1, 0], label="$S_0$")
    assert [as_shown(text) for text in whole.plot(ax).get_legend().get_texts()] == [None, "All"]


def test_shared_curves_have_one_table_and_their_own_p_values():
    ax = pyaft.survfit("Surv(time, status) ~ celltype", VETERAN).plot(BY_ARM.plot())
    assert [row[0] for row in read(numbers_at_risk(ax))] == [69, 68, 35, 48, 27, 27]
    heading = ax.get_legend().get_title().get_text()
    assert heading == "Curves 1 to 2: Log-rank p = 0.93\nCurves 3 to 6: Log-rank p < 0.001"
    assert not ax.texts


@pytest.mark.parametrize(("step", "columns"), [(6, 16), (2, 16)])
def test_numbers_at_risk_do_not_touch(step, columns):
    fit = pyaft.survfit(pyaft.Surv(np.arange(1, 101), np.ones(100)), weights=np.full(100, 900))
    ax = fit.plot(times=range(0, 91, step))
    ax.figure.canvas.draw()
    numbers = [text for text in ax.artists[0].findobj(Text) if text.get_text().isdigit()]
    assert [int(text.get_text()) for text in numbers] == [90000, *(900 * (101 - 6 * k) for k in range(1, columns))]
    assert not overprinted(numbers)


def test_a_nomograms_levels_do_not_touch():
    x, y = random_study(0, 1500, 2)
    rng, levels = np.random.default_rng(0), [f"Centre number {k}" for k in range(20)]
    frame = pd.DataFrame({"time": y.time, "status": y.status, "x": x[:, 0]})
    frame = frame.assign(a=rng.choice(levels, 1500), b=rng.choice(levels, 1500))
    formula, time = "Surv(time, status) ~ x + a + b", np.median(y.time)
    sparse = pyaft.glmnet(formula, data=frame, lambda_=0.02)
    for ax in (pyaft.coxph(formula, frame).plot_nomogram(time), sparse.plot_nomogram(time)):
        ax.figure.canvas.draw()
        assert set(levels) <= {word for text in ax.texts for word in text.get_text().split(", ")}
        assert not overprinted(ax.texts)
        assert all(ax.figure.bbox.contains(*text.get_window_extent().max) for text in ax.texts)


@pytest.mark.filterwarnings("ignore::pyaft.ConvergenceWarning", "ignore::pyaft.DataWarning")
def test_an_infinite_estimate_is_marked():
    spared = VETERAN["status"] == 0
    frame = VETERAN.assign(rare=1 * spared, site=np.where(spared, "c", np.where(VETERAN["trt"] == 1, "a", "b")))
    formula = "Surv(time, status) ~ karno + rare"
    penalized = pyaft.glmnet(formula, data=frame, lambda_=0.01, penalty_factor=[1, 0])
    for ax, name in [
        (pyaft.coxph(formula, frame).plot_nomogram(90), "rare\n(no finite estimate)"),
        (
            pyaft.crr(formula.replace("Surv", "Crisk"), frame).plot_nomogram(90, data=frame),
            "rare\n(no finite estimate)",
        ),
        (
            pyaft.coxph("Surv(time, status) ~ karno + site", frame).plot_nomogram(90),
            "site\n(not every estimate is finite)",
        ),
        (penalized.plot_nomogram(90), "rare\n(no finite estimate)"),
        (penalized.plot_coefficients(), "rare (no finite estimate)"),
    ]:
        assert {"karno", name} <= {text.get_text() for text in ax.get_yticklabels()}


def test_a_new_cohort_that_looks_alike_is_not_called_the_training_rows():
    """With whole years and two arms, the registry has every row that any cohort could have."""
    rng = np.random.default_rng(0)
    arm = rng.integers(0, 2, 2200)
    time = np.ceil(rng.exponential(10 / (1 + arm)))
    frame = pd.DataFrame({"arm": arm, "time": time.clip(max=5), "status": time <= 5})
    fit = pyaft.glmnet("Surv(time, status) ~ arm", data=frame[:2000], lambda_=0.001)
    for rows, marked in ((frame[2000:], False), (frame[:2000], True)):
        assert any("optimistic" in text.get_text() for text in texts(fit.plot_risk_groups(rows))) == marked
