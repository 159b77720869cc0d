"""The table, the intervals and the forest plot that the unpenalized fits share."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyaft
from pyaft.plots import Labels
from pyaft.plots.forest import draw, ratio_ticks
from pyaft.reports.inference import report
from pyaft.results.estimate import benjamini_hochberg

VETERAN = pyaft.datasets.load("veteran")
FORMULA = "Surv(time, status) ~ karno + celltype + age"
EFFECTS = {"ahaz": ("hazard_difference", lambda coef: coef), "coxph": ("hazard_ratio", np.exp)}
every_fit = pytest.mark.parametrize("name", EFFECTS)


def fitted(name, formula=FORMULA, data=VETERAN, **options):
    return getattr(pyaft, name)(formula, data=data, **options)


@every_fit
@pytest.mark.parametrize("level", [0.95, 0.8])
def test_the_table_follows_from_the_estimate_and_its_variance(name, level):
    fit, (effect, scale) = fitted(name), EFFECTS[name]
    table, coef, error = fit.summary(level), fit.coef(), np.sqrt(np.diag(fit.vcov()))
    lower, upper = stats.norm.interval(level, coef, error)
    assert list(table) == ["coef", "se", "z", "p", effect, "lower", "upper"]
    p = 2 * stats.norm.sf(np.abs(coef / error))
    assert_allclose(table.T, [coef, error, coef / error, p, scale(coef), scale(lower), scale(upper)])
    assert_allclose(fit.confint(level)[["lower", "upper"]].T, [lower, upper])
    with pytest.raises(ValueError, match=r"level must be a finite number in \(0, 1\)"):
        fit.confint(95)


@every_fit
def test_every_column_prints_in_ascii_on_a_narrow_terminal(name):
    with pd.option_context("display.width", 40, "display.max_columns", 3):
        text = repr(fitted(name))
    assert text.isascii()
    assert "..." not in text
    for part in ("137 rows, 128 events", "95%", EFFECTS[name][0], "upper", "Wald test", "on 5 df"):
        assert part in text


@every_fit
def test_a_univariate_fit_has_q_values_and_prints_its_leaders(name):
    fit = fitted(name, "Surv(time, status) ~ .", pyaft.datasets.load("sorlie"), univariate=True)
    table = fit.summary()
    assert_allclose(table["q"], stats.false_discovery_control(table["p"]))
    assert "smallest p-values of 549" in repr(fit)
    assert f"\n{table['p'].idxmin()} " in repr(fit)
    ax = fit.plot_coefficients(top=4)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(table["p"].nsmallest(4).index)


def test_a_column_prints_with_one_number_of_decimals_unless_that_takes_too_many():
    table = report(pd.DataFrame({"a": [12.5, -0.03125], "b": [1e-9, 20], "p": [0.5, 0], "note": ["x", "y"]}), "")
    rows = [line.split()[1:] for line in repr(table).splitlines()[1:]]
    assert rows == [["12.50000", "1e-09", "0.5", "x"], ["-0.03125", "20", "<1e-300", "y"]]


def test_q_values_by_hand():
    assert_allclose(benjamini_hochberg(np.array([0.04, np.nan, 0.01, 0.03])), [0.04, np.nan, 0.03, 0.04])
    assert np.isnan(benjamini_hochberg(np.array([np.nan]))).all()


@every_fit
def test_the_forest_plot_draws_the_table(name):
    fit = fitted(name)
    table, ax = fit.summary(), fit.plot_coefficients(title="Costs $5 to $9", xlab="Effect", ylabel="Term")
    assert (ax.get_title(), ax.get_xlabel(), ax.get_ylabel()) == ("Costs $5 to $9", "Effect", "Term")
    assert [label.get_text() for label in ax.get_yticklabels()] == list(table.index)
    bars, points = ax.collections
    assert_allclose([segment[:, 0] for segment in bars.get_segments()], table[["lower", "upper"]])
    assert_allclose(points.get_offsets()[:, 0], table[EFFECTS[name][0]])


@pytest.mark.parametrize(("name", "neutral", "scale"), [("glmnet", 1, "log"), ("ahazpen", 0, "linear")])
def test_an_effect_without_an_interval_has_a_stem_from_no_effect(name, neutral, scale):
    fit = fitted(name)
    effects, ax = fit.summary(fit.lambda_[20]).iloc[:, 1], fit.plot_coefficients(fit.lambda_[20])
    stems, points = ax.collections
    assert_allclose([segment[:, 0] for segment in stems.get_segments()], [sorted([e, neutral]) for e in effects])
    assert_allclose(points.get_offsets()[:, 0], effects)
    assert ax.get_xscale() == scale


@pytest.mark.parametrize(
    ("left", "right", "want"),
    [
        (0.15, 6, [0.2, 0.5, 1, 2, 5]),
        (0.45, 2.2, [0.5, 0.7, 1, 1.5, 2]),
        (0.985, 1.032, [0.99, 1, 1.01, 1.02, 1.03]),
        (0.002, 900, [0.01, 0.1, 1, 10, 100]),
        (1e-9, 2e3, [1e-8, 1e-6, 1e-4, 1e-2, 1, 100]),
    ],
)
def test_ticks_are_round_ratios(left, right, want):
    assert_allclose(ratio_ticks(left, right), want)


def test_rows_without_an_interval_are_explained_and_a_vast_one_is_cut():
    effects = pd.DataFrame([[2, 1e-30, np.inf], [np.nan] * 3, [1e9, np.nan, np.nan]], list("abc"))
    ax = draw(effects, effects.index == "c", True, "", Labels(), None)
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.texts][1:] == ["not estimated", "no finite estimate"]
    assert 1e-4 < ax.get_xlim()[0] < 1 < ax.get_xlim()[1] < 1e4


@pytest.mark.parametrize("function", ["glmnet", "cv_glmnet", "penAFT", "ahazpen"])
def test_a_fit_without_clustered_errors_refuses_the_cluster_term(function):
    with pytest.raises(ValueError, match="asks for clustered standard errors"):
        fitted(function, FORMULA + " + cluster(trt)")
