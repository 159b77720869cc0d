"""Reading a nomogram with a ruler gives the model's own predictions."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest

import pyaft
from tests.support import off_the_page

VETERAN = pyaft.datasets.load("veteran")


def rulers(ax):
    """From the figure alone: each scale's name, and the place of each of its labels."""
    names = {height: text.get_text() for height, text in zip(ax.get_yticks(), ax.get_yticklabels())}
    found = {name: {} for name in names.values()}
    for text in ax.texts:
        found[names[text.xy[1]]] |= dict.fromkeys(text.get_text().replace("−", "-").split(", "), text.xy[0])
    return found


def place(ruler, value):
    """By eye: at its label, or in proportion between the nearest two."""
    if str(value) in ruler:
        return ruler[str(value)]
    values, places = np.array(sorted((float(word), at) for word, at in ruler.items())).T
    k = np.clip(np.searchsorted(values, value), 1, len(values) - 1)
    return places[k - 1] + (value - values[k - 1]) * (places[k] - places[k - 1]) / (values[k] - values[k - 1])


def applies(name, row):
    if case := re.search(r"if (\w+) = (\w+)", name):
        return str(row[case[1]]) == case[2]
    stretch = re.search(r"(\w+) \((\S+) to (\S+)\)", name)
    return not stretch or float(stretch[2]) <= row[stretch[1]] <= float(stretch[3])


@pytest.mark.parametrize(
    ("fitter", "terms", "options"),
    [
        (pyaft.glmnet, "karno + age + celltype + factor(prior) + strata(trt)", {"s": 0.01}),
        (pyaft.penAFT, "karno + celltype + diagtime", {"s": 0.03}),
        (pyaft.ahazpen, "karno + celltype", {"s": 0.05}),
        (pyaft.coxph, "karno * trt + age + I(age^2) + celltype", {"data": VETERAN}),
        (pyaft.aftsrr, "log(karno) + celltype * prior", {"data": VETERAN}),
        (pyaft.ahaz, "karno + trt", {}),
    ],
)
def test_the_figure_predicts(fitter, terms, options):
    s = {name: value for name, value in options.items() if name == "s"}
    fit = fitter(f"Surv(time, status) ~ {terms}", data=VETERAN, **({"lambda_": s["s"]} if s else {}))
    ax = fit.plot_nomogram([60, 100], **options, title="T")
    scales, rows = rulers(ax), VETERAN[VETERAN["karno"].between(30, 80) & VETERAN["age"].between(45, 70)][::9]
    variables = {name: name.split()[0].strip(",") for name in scales if name.split()[0].strip(",") in VETERAN}
    for (_, row), wanted in zip(rows.iterrows(), fit.predict(rows, type="survival", times=100, **s)[100]):
        total = sum(place(scales[name], row[column]) for name, column in variables.items() if applies(name, row))
        survival = scales["Survival at time 100" + (f", stratum {row['trt']}" if "strata" in terms else "")]
        places, chances = np.array(sorted((at, float(word)) for word, at in survival.items())).T
        assert np.interp(place(scales["Total points"], total), places, chances) == pytest.approx(wanted, abs=0.04)
    assert ax.get_title() == "T"
    assert not off_the_page(ax)
    boxes = [text.get_window_extent() for text in ax.texts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_steps_are_listed_with_their_cut_offs():
    fit = pyaft.coxph("Surv(time, status) ~ cut(age, c(0, 52, 66, 100)) * trt", VETERAN)
    drawn = rulers(fit.plot_nomogram(100, data=VETERAN))["age, if trt = 2"]
    assert list(drawn) == ["≤ 52", "> 52 and ≤ 66", "> 66"]
    gaps = np.diff(fit.predict(pd.DataFrame({"age": [52, 66, 67], "trt": 2})))
    first, second = np.diff(list(drawn.values()))
    assert first / second == pytest.approx(gaps[0] / gaps[1])


@pytest.mark.parametrize(
    ("step", "pieces"),
    [("age > 62", ["age ≤ 62", "age > 62"]), ("age >= 62", ["age < 62", "age ≥ 62"])],
)
def test_a_step_beside_a_slope_is_no_slope(step, pieces):
    fit = pyaft.coxph(f"Surv(time, status) ~ age + I({step})", VETERAN)
    drawn = rulers(fit.plot_nomogram(100, data=VETERAN))
    assert [name for name in drawn if "age" in name] == pieces
    points = [place(drawn[pieces[age > 62]], age) for age in (40, 61, 63, 75)]
    assert np.corrcoef(points, fit.predict(pd.DataFrame({"age": [40, 61, 63, 75]})))[0, 1] > 1 - 1e-9


def test_one_value_that_stands_apart():
    fit = pyaft.coxph("Surv(time, status) ~ karno + I(karno == 60)", VETERAN)
    drawn = rulers(fit.plot_nomogram(100, data=VETERAN))
    assert (list(drawn)[1:4], list(drawn["karno"])) == (["karno", "karno < 60", "karno > 60"], ["= 60"])


def test_a_skewed_variable_has_ticks_where_its_rows_are():
    fit = pyaft.coxph("Surv(time, status) ~ log(diagtime)", VETERAN)
    drawn = rulers(fit.plot_nomogram(100, data=VETERAN))["diagtime"]
    for value in (1.5, 3, 5, 12, 50):
        assert place(drawn, value) == pytest.approx(100 * np.log(value) / np.log(87), abs=2)


def test_pieces_of_a_narrow_range_have_their_own_names():
    rows = VETERAN.assign(year=1950 + VETERAN["age"])
    drawn = rulers(pyaft.coxph("Surv(time, status) ~ poly(year, 2)", rows).plot_nomogram(100, data=rows))
    assert re.fullmatch(r"year \(1984 to 20\d\d(\.\d)?\)", list(drawn)[1])


def test_a_matrix_fit_with_an_offset_and_after_saving():
    X, y = VETERAN[["karno", "age"]].to_numpy(), pyaft.Surv(VETERAN["time"], VETERAN["status"])
    cv = pyaft.cv_glmnet(X, y, offset=VETERAN["trt"].to_numpy(), alpha=0, nfolds=3, nlambda=5, random_state=0)
    drawn, loaded = rulers(cv.plot_nomogram(100)), pickle.loads(pickle.dumps(cv))
    assert list(drawn) == ["Points", "Column 0", "Column 1", "Offset", "Total points", "Survival at time 100"]
    assert rulers(loaded.plot_nomogram(100, data=X)) == drawn
    with pytest.raises(ValueError, match="holds no X"):
        loaded.plot_nomogram(100)


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("ns(age, 3)", {}, "pass the training table as data="),
        ("ns(age, 2) * karno", {"data": VETERAN}, r"cannot draw ns\(age, 2\)"),
        ("karno", {"times": 2000}, "within the follow-up"),
        ("karno", {"times": np.arange(1, 50)}, "would have 52 scales"),
        ("karno", {"s": 9}, "nothing to draw"),
    ],
)
def test_refusals(terms, options, message):
    fit = pyaft.glmnet(f"Surv(time, status) ~ {terms}", data=VETERAN, lambda_=[9, 0])
    with pytest.raises(ValueError, match=message):
        fit.plot_nomogram(**{"times": 100, "s": 0} | options)
