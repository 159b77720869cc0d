"""What a formula means: its terms and functions against R, and the limits on its size."""

import re
import warnings
from math import comb

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft.data.study import from_formula
from tests.generated_formulas import FUNCTIONS, as_frame
from tests.support import recorded

GENERATED = recorded("generated")
TABLE = as_frame(GENERATED["table"]).assign(time=np.arange(1.0, 25), status=1)


def study_of(right, frame=TABLE):
    return from_formula(f"Surv(time, status) ~ {right}", frame, {}, None)


def values_of(right, frame=TABLE):
    return study_of(right, frame).matrix.values


def names_of(right, frame=TABLE):
    return list(study_of(right, frame).schema.names)


def noise(columns, rows=8):
    x = np.random.default_rng(0).normal(size=(rows, columns))
    return pd.concat([TABLE[["time", "status"]].iloc[:rows], pd.DataFrame(x).add_prefix("x")], axis=1)


@pytest.mark.parametrize("right", GENERATED["matrices"])
def test_a_generated_formula_gives_rs_matrix(right):
    rows, want = GENERATED["matrices"][right]["rows"], np.transpose(GENERATED["matrices"][right]["columns"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Dropped", pyaft.DataWarning)
        study = study_of(right)
    assert study.kept.tolist() == rows
    assert_allclose(study.matrix.values, want, rtol=1e-8, atol=1e-9)
    # One new row shows any dependence on the other rows, or on the levels that a Categorical declares.
    new = TABLE.iloc[rows[3:4]].astype({"o": str})
    assert_allclose(study.schema.read(new).matrix.values, want[3:4], rtol=1e-8, atol=1e-9)


def test_every_listed_call_was_recorded():
    assert set(FUNCTIONS) <= set(GENERATED["matrices"])


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("x %in% g", ["x:g[u]", "x:g[v]", "x:g[w]"]),
        ("(x + y) %in% (z + k)", ["x:z:k", "y:z:k"]),
        ("(x + y) / z", ["x", "y", "x:y:z"]),
        ("x + y + (-x)", ["x", "y"]),
        ("cut(x, c(-9, 0, 9), labels = FALSE)", ["cut(x, c(-9, 0, 9), labels=False)"]),
        ("I(x*y/z*2)", ["I(x * y / z * 2)"]),
        ("factor(h, labels = 'L')", ['factor(h, labels="L")[T.L2]']),
    ],
)
def test_names(right, names):
    assert names_of(right) == names


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float64"])
@pytest.mark.parametrize(
    ("term", "want"),
    [
        ("I(dose > 0.1)", [0, 1, 1]),
        ("I(0.7 <= dose)", [0, 0, 1]),
        ("I(dose == 0.2)", [0, 1, 0]),
        ("I(dose %in% c(0.1, 0.7))", [1, 0, 1]),
        ("I(-dose * 10 < -1)", [0, 1, 1]),
        ("I(dose > median(dose))", [0, 0, 1]),
        ("floor(dose * 10)", [1, 2, 7]),
        ("cut(dose, c(0, 0.1, 0.2, 1), labels = FALSE)", [1, 2, 3]),
        ("factor(dose, c(0.1, 0.2, 0.7), c('a', 'a', 'b'))", [0, 0, 1]),
    ],
)
def test_single_precision_means_the_decimals_that_it_prints(term, want, dtype):
    frame = TABLE.iloc[:3].assign(dose=pd.array([0.1, 0.2, 0.7], dtype))
    assert values_of(term, frame)[:, 0].tolist() == want


@pytest.mark.parametrize("dtype", [bool, "boolean", object, "category"])
@pytest.mark.parametrize("test", ["b %in% 1", "b == 1", "b == TRUE", "b != 0", "b == 'TRUE'", "b %in% c('True')"])
def test_booleans_compare_as_numbers_and_as_words(test, dtype):
    assert_array_equal(values_of(f"I({test})", TABLE.astype({"b": dtype}))[:, 0], TABLE["b"])


def test_dates_compare_with_dates():
    frame = TABLE.assign(day=pd.date_range("2020-01-01", periods=24))
    assert values_of("I(day == '2020-01-03') + I(day > '2020-01-20')", frame).sum(axis=0).tolist() == [1, 4]


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("log(z, 2, 3)", "In log(z, 2, 3): it takes at most 2 arguments (x, base)"),
        ("log(base = 2)", "the argument x is missing"),
        ("log(z, base = 2, base = 3)", "base is given twice"),
        ("round(x, digit = 1)", "there is no argument 'digit' here. It takes x, digits. Did you mean 'digits'?"),
        ("poly(x, 2, simple = TRUE)", "there is no argument 'simple' here"),
        ("poly(x, y)", "it takes one column"),
        ("scale(x, state = 1)", "there is no argument 'state' here"),
        ("scale(x, y)", "center must be a single number"),
        ("bs(x, 5, intercept = 2)", "intercept must be True or False"),
        ("ns(x, 3, Boundary.knots = 1)", "Boundary.knots must be two numbers"),
        ("C(g, 'contr.SAS')", "The contrasts must be one of"),
        ("C(g, contr.poly, 1)", "the number of contrasts to keep, is not offered"),
        ("factor(m, exclude = NULL)", "a missing value cannot be a level"),
        ("cut(x, c(-9, 0, 9), c('a', 'b', 'c'))", "there are 3 labels for 2 levels"),
        ("I(x - mean(m, na.rm = FALSE))", "there are missing values, so na.rm must be TRUE"),
        ("I(g == c('u', 'v'))", "To test for any of them, use %in%"),
        ("I(x * c(1, 2))", "a list of 2 values cannot be paired with 24"),
        ("I(g %in% h)", "the right side of %in% must be constants"),
        ("I(g > 'u')", "column 'g' has no order in which to place 'u'"),
        ("I(o > 'Mid')", "'Mid' is not among the levels 'low', 'mid', 'high'. Did you mean 'mid'?"),
        ("I(0 < x < 1)", "Comparisons cannot be chained"),
        ("I(x:y)", "For a product, write a * b"),
        ("x + strata(g, na.group = TRUE)", "strata() takes columns, and no named arguments"),
        ("x + strata(poly(y, 2))", "poly(y, 2) makes several columns, where one is needed"),
        ("x + offset(y, z)", "offset() takes one expression"),
    ],
)
def test_refusals(right, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        study_of(right)


@pytest.mark.parametrize(
    ("left", "message"),
    [
        ("Surv(start = z, time = time, event = status)", "time is given twice"),
        ("Surv(event = status)", "the argument time is missing"),
        ("Surv(time, status, origin = 1)", "there is no argument 'origin' here"),
    ],
)
def test_refusals_in_the_response(left, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        from_formula(f"{left} ~ x", TABLE, {}, None)


@pytest.mark.parametrize(
    ("right", "message", "columns"),
    [
        ("x + y + -y", "`+ -y` was read as `- y`, though R would ignore it", 1),
        ("x - offset(y)", "offset(y) follows a minus sign, so it is left out", 1),
        ("(x + y - timee)^2", "removes 'timee', which is not a column. Did you mean 'time'?", 3),
        ("factor(g, ordered = TRUE)", "gets treatment contrasts, where R would give", 2),
        ("ifelse(b, o, factor(h))", "kept a factor's labels, where R would give their positions", 4),
    ],
)
def test_a_difference_from_r_is_said(right, message, columns):
    with pytest.warns(pyaft.DataWarning, match=re.escape(message)):
        assert len(names_of(right)) == columns


@pytest.mark.parametrize(
    ("right", "columns", "made"),
    [
        (".^8", 8, 255),
        (".^20", 3, 7),
        (".^1e9", 3, 7),
        ("(. + x0:x1)^1e9", 4, 15),
        (".^2", 200, 200 + comb(200, 2)),
        ("*".join(["x0", "x1"] * 2000), 2, 3),
        ("(" * 90 + "x0" + ")" * 90, 1, 1),
    ],
    ids=lambda value: str(value)[:12],
)
def test_large_formulas_that_are_within_the_limits(right, columns, made):
    assert len(names_of(right, noise(columns))) == made


def test_a_long_chain_is_not_nesting():
    frame = noise(1200)
    study = study_of("I(" + " | ".join(f"x{k} > 3.2" for k in range(1200)) + ")", frame)
    assert_array_equal(study.matrix.values[:, 0], (frame.iloc[:, 2:] > 3.2).any(axis=1))


@pytest.mark.parametrize(
    ("right", "limit"),
    [
        (".^3", "500,000 interactions"),
        (". * .", "500,000 interactions"),
        (":".join(f"x{k}" for k in range(2000)), "50 variables in one interaction"),
        (". / x0", "50 variables in one interaction"),
        ("(" * 10_000 + "x0" + ")" * 10_000, "100 levels of nesting"),
        ("log(" * 10_000 + "x0" + ")" * 10_000, "100 levels of nesting"),
        ("-" * 10_000 + "x0", "100 levels of nesting"),
        ("I(x0" + "^2" * 10_000 + ")", "100 levels of nesting"),
        ("I(x0" + " %% 2" * 10_000 + ")", "100 levels of nesting"),
        ("I(x0 %in% 1:1e12)", "1,000,000 values in a list"),
        ("poly(x0, 1e9, raw = TRUE)", "100 for a degree"),
        ("bs(x0, degree = 1e9)", "100 for a degree"),
        ("ns(x0, 1e9)", "1,000 knots in a spline"),
        ("cut(x0, 1e9)", "1,000 intervals in cut()"),
        (":".join(f"factor(x{k})" for k in range(40)), "500,000 columns made from terms"),
    ],
    ids=lambda value: value[:14],
)
def test_limits(right, limit):
    with pytest.raises(pyaft.TooLargeError, match=re.escape(f"The formula is too large: the limit is {limit}.")):
        study_of(right, noise(2000))


def test_the_dot_leaves_out_an_offsets_variable_unless_it_is_named():
    frame = pyaft.datasets.load("lung")[["time", "status", "age", "sex", "ph.ecog"]].dropna()
    assert list(pyaft.coxph("Surv(time, status) ~ . + offset(sex)", frame).coef().index) == ["age", "ph.ecog"]
    named = pyaft.coxph("Surv(time, status) ~ . + sex + offset(sex)", frame).coef()
    in_r = {"age": 0.01106676, "ph.ecog": 0.46372848, "sex": -1.55261240}  # of `. + offset(sex)`
    assert named.to_dict() == pytest.approx(in_r, abs=1e-7)


DATED = TABLE.assign(day=pd.Timestamp("2005-01-01") + pd.to_timedelta(np.arange(24) * 200, "D"))


@pytest.mark.parametrize("right", ["I(day > 2010)", "I(2010.5 <= day)", "I(day == x)", "I(day != TRUE)"])
def test_a_date_is_not_compared_with_a_number(right):
    with pytest.raises(ValueError, match="a date cannot be compared with a number"):
        study_of(right, DATED)


def test_a_date_is_compared_with_text_and_may_be_missing_in_new_data():
    study = study_of('I(day > "2010-01-01") + I(day < end)', DATED.assign(end=pd.Timestamp("2007-01-01")))
    assert study.matrix.values.sum(axis=0).tolist() == [14, 4]
    assert np.isnan(study.schema.read(DATED[:1].assign(end=np.nan)).matrix.values[0, 1])


def test_nan_is_missing_among_a_factors_levels_and_labels():
    with pytest.warns(pyaft.DataWarning, match="Dropped"):
        assert_array_equal(values_of("factor(k, c(0, 1, NaN))"), values_of("factor(k, c(0, 1, NA))"))
    with pytest.warns(pyaft.DataWarning, match="Dropped"):
        assert_array_equal(values_of("factor(k, 0:2, c(5, NaN, 7))"), values_of("factor(k, 0:2, c(5, NA, 7))"))


def test_a_whole_number_too_long_for_a_float_is_infinite():
    assert_array_equal(values_of(f"pmin(x, {'9' * 5000})"), values_of("x"))


def test_one_value_has_no_standard_deviation():
    with pytest.raises(ValueError, match="at least two values"):
        study_of("I(x / sd(1))")


def test_a_code_of_crisk_is_evaluated_without_numpys_warnings():
    with pytest.raises(ValueError, match="single codes"):
        from_formula("Crisk(time, k, cencode = log(x)) ~ y", TABLE, {}, None)
