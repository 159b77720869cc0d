"""coxph's forms, predictions, saved fits and plots, and the input that it refuses or questions."""

import pickle

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pyaft
from pyaft import DataWarning, Surv, coxph
from tests.support import random_study

VETERAN = pyaft.datasets.load("veteran")
LEFT = "Surv(time, status) ~ "
FORMULA = LEFT + "karno + celltype + age"


def test_every_form_gives_the_same_fit():
    frame = VETERAN[["time", "status", "karno", "age", "trt"]].assign(site=np.arange(137) % 9)
    want = coxph(LEFT + ". + strata(trt) + cluster(site)", frame).summary()
    assert list(want.index) == ["karno", "age"]
    x, y = frame[["karno", "age"]].to_numpy(float), Surv(frame["time"], frame["status"])
    assert_allclose(coxph(LEFT + ".", data=frame, strata="trt", cluster="site").summary(), want)
    assert_allclose(coxph(frame.iloc[:, 2:], y, strata="trt", id="site").summary(), want)
    for matrix in (x, x.astype(np.int16), sparse.csr_matrix(x)):
        assert_allclose(coxph(X=matrix, y=y, strata=frame["trt"], cluster=frame["site"]).summary(), want)


def test_predictions_are_those_of_the_penalized_fit_at_zero():
    formula, new = FORMULA + " + strata(trt) + offset(prior / 50)", VETERAN[::20]
    fit, path = coxph(formula, VETERAN), pyaft.glmnet(formula, VETERAN, lambda_=0, cox_ties="efron", tol=1e-7)
    for type in ("link", "lp", "risk", "response", "median"):
        assert_allclose(fit.predict(new, type), path.predict(new, 0, type), rtol=1e-6)
    assert_allclose(fit.predict(new, "survival", times=[9, 90]), path.predict(new, 0, "survival", times=[9, 90]), 1e-6)
    gappy = new.assign(age=new["age"].mask(new.index == 20))
    assert fit.survfit(gappy).lower(50)[50].isna().tolist() == list(new.index == 20)


def test_rows_keep_their_labels_when_some_are_dropped():
    lung = pyaft.datasets.load("lung").rename(index="p{}".format)
    with pytest.warns(DataWarning, match=r"Dropped 1 row of 228 with missing values \(inst: 1\)"):
        fit = coxph(LEFT + "age + cluster(inst)", lung)
    assert fit.residuals().index.equals(lung["inst"].dropna().index)
    for part in ("1 incomplete row dropped", "on 18 clusters", "Concordance", "Likelihood ratio", "Robust score"):
        assert part in repr(fit)


def test_a_saved_fit_holds_no_x_and_needs_it_only_for_some_residuals():
    fit = coxph(FORMULA + " + strata(trt)", VETERAN, robust=True)
    table, curves = pyaft.cox_zph(fit), fit.survfit(VETERAN[:2])
    again, table_again, curves_again = pickle.loads(pickle.dumps((fit, table, curves)))
    assert (repr(again), repr(table_again)) == (repr(fit), repr(table))
    assert_array_equal(table_again.plot("age").lines[0].get_ydata(), table.plot("age").lines[0].get_ydata())
    assert_array_equal(again.survfit(VETERAN[:2]).lower(50), curves_again.lower(50))
    assert_array_equal(again.residuals("deviance"), fit.residuals("deviance"))
    assert_array_equal(pyaft.cox_zph(again, data=VETERAN), table)
    with pytest.raises(ValueError, match="holds no X"):
        again.residuals("score")
    with pytest.raises(ValueError, match="another order"):
        again.residuals("score", data=VETERAN[::-1])


def test_x_that_changed_after_the_fit_is_noticed():
    x, y = random_study(0, 60, 3)
    fit = coxph(x, y)
    x[:2] = x[[1, 0]]
    with pytest.raises(ValueError, match="have changed since"):
        fit.residuals("dfbeta")


def test_the_plots_draw_the_limits():
    fit = coxph(FORMULA, VETERAN)
    curves = fit.survfit(VETERAN[:2])
    ax = curves.plot(title="Two patients")
    times = ax.lines[0].get_xdata()
    limits = np.hstack([curves.lower(times), curves.upper(times)])
    for line, band, heights in zip(ax.lines, ax.collections, limits, strict=True):
        assert_allclose(np.unique(band.get_paths()[0].vertices[:, 1]), np.unique(heights))
        assert_allclose(band.get_facecolor()[0, :3], to_rgb(line.get_color()))
    assert not fit.survfit(VETERAN[:5]).plot().collections
    table = pyaft.cox_zph(fit)
    panels = table.plot(xlab="Days")
    assert [panel.get_title().split()[0] for panel in panels] == ["karno", "celltype", "age"]
    assert_allclose(panels[2].collections[0].get_offsets(), np.column_stack([table.x, table.y["age"]]))
    with pytest.raises(ValueError, match="Did you mean 'karno'"):
        table.plot("karn")


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        ("factor(age) * celltype", {}, "columns but only 128 events.*cv_glmnet"),
        ("trt + strata(trt)", {}, "every column is constant within every risk set"),
        ("I(1 / (age - 69))", {}, "infinite value in column"),
        ("age + cluster(trt)", {"cluster": "trt"}, "not both"),
        ("age + cluster(trt) + cluster(prior)", {}, "one cluster"),
        ("age * cluster(trt)", {}, "cannot be in an interaction"),
        ("age + cluster(trt)", {"robust": False}, "do not go with robust=False"),
        ("age", {"cluster": np.zeros(137)}, "one cluster"),
        ("age", {"cluster": [1, 2]}, "cluster has length 2"),
        ("age", {"weights": -np.ones(137)}, "weights is negative"),
        ("age", {"ties": "exact"}, "not offered"),
        ("age", {"ties": "Efron"}, "Did you mean 'efron'"),
        ("age", {"x": True}, "always refers to its data"),
        ("age", {"subset": [1]}, "choose the rows first"),
    ],
)
def test_refusals(right, options, message):
    with pytest.raises(ValueError, match=message):
        coxph(LEFT + right, VETERAN, **options)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (FORMULA + " + cluster(trt)", {}, "2 clusters for 5 columns"),
        (FORMULA, {"id": np.arange(137), "robust": False}, "id serves only the robust variance"),
        ("Surv(time / 2, time, status) ~ age", {"robust": True}, "each start-stop row as a subject"),
    ],
)
def test_doubtful_variances_get_a_warning(formula, options, message):
    with pytest.warns(DataWarning, match=message):
        coxph(formula, VETERAN, **options)


@pytest.mark.parametrize("univariate", [False, True])
def test_a_robust_variance_that_rests_on_one_row_is_named(univariate):
    frame = VETERAN.assign(rare=VETERAN.index == 2)
    with pytest.warns(DataWarning, match="far too small for 'rare'"):
        fit = coxph(LEFT + "karno + rare", frame, robust=True, univariate=univariate)
    own = coxph(LEFT + "karno + rare", frame, univariate=univariate)
    assert (fit.dominated, own.dominated) == (["rare"], [])
    assert fit.summary().loc["rare", "se"] < own.summary().loc["rare", "se"] / 3


def test_the_response_does_not_come_first():
    with pytest.raises(TypeError, match=r"coxph\(X, y\)"):
        coxph(*random_study(0)[::-1])
