"""What other libraries hand over: bytes, saved indexes, nested columns, date objects and every sparse format."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pyaft
from pyaft.estimators import CoxPH

VETERAN = pyaft.datasets.load("veteran")
PLAIN = VETERAN[["time", "status", "karno", "age"]]
Y, DOT = pyaft.Surv(PLAIN["time"], PLAIN["status"]), "Surv(time, status) ~ ."
WORDS = {
    "arm": np.resize(["A", "é", "B"], 137),
    "site": np.resize(["x", "y"], 137),
    "who": (np.arange(137) // 2).astype(str),
    "vital": np.where(PLAIN["status"], "dead", "alive"),
    "code": PLAIN["status"].to_numpy().astype(str),
}
TEXT = PLAIN.assign(**WORDS)
BYTES = PLAIN.assign(**{name: TEXT[name].astype(object).str.encode("utf-8") for name in WORDS})
AS_BYTES = {
    "objects": BYTES,
    "latin-1": BYTES.assign(arm=TEXT["arm"].astype(object).str.encode("latin-1")),
    "some rows": pd.concat([BYTES[:60], TEXT[60:]]),
    "categories": BYTES.astype(dict.fromkeys(WORDS, "category")),
    "numpy": {name: np.array(column.tolist()) for name, column in BYTES.items()},
    "arrow": pa.Table.from_pandas(BYTES),
    "arrow in pandas": pa.Table.from_pandas(BYTES).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame(BYTES.to_dict("list")),
}


@pytest.mark.parametrize("form", AS_BYTES)
def test_bytes_are_text(form):
    data, formula = AS_BYTES[form], "Surv(time, vital == 'dead') ~ arm + I(arm == 'é'):karno + strata(site)"
    fit, expected = (pyaft.coxph(formula, each, cluster="who") for each in (data, TEXT))
    pd.testing.assert_frame_equal(pd.DataFrame(fit.summary()), pd.DataFrame(expected.summary()))
    assert_allclose(expected.survfit(data).at([50]), fit.survfit(TEXT).at([50]))
    assert pyaft.survfit("Surv(time, code) ~ arm", data).groups == ["arm=A", "arm=B", "arm=é"]
    y = pyaft.stratifySurv(pyaft.Surv(data["time"], data["code"]), data["site"])
    assert (y.status.tolist(), y.strata.levels) == (Y.status.tolist(), ["x", "y"])
    assert BYTES["arm"][0] == b"A"


def test_bytes_as_row_labels_and_column_names():
    ids = [f"p{k}" for k in range(137)]
    x = PLAIN[["karno"]].set_axis([each.encode() for each in ids])
    assert_allclose(pyaft.coxph(x, Y.to_frame().set_axis(ids)[::-1]).coef(), pyaft.coxph(PLAIN[["karno"]], Y).coef())
    assert list(pyaft.coxph(DOT, PLAIN.rename(columns=str.encode)).coef().index) == ["karno", "age"]


def test_a_fit_whose_levels_are_printed_bytes_still_predicts():
    printed = BYTES.assign(**{name: BYTES[name].map(repr) for name in ("arm", "site")})
    fit = pyaft.coxph("Surv(time, status) ~ arm + strata(site, I(age > 60))", printed)
    assert_array_equal(fit.survfit(BYTES).at([50]), fit.survfit(printed).at([50]))


def indexed(*names):
    levels = [1000 + np.arange(137), np.arange(137) % 2]
    return pa.Table.from_pandas(PLAIN.set_axis(pd.MultiIndex.from_arrays(levels, names=names)))


@pytest.mark.parametrize("names", [(None, None), ("patient", None), ("patient", "site")])
def test_a_saved_index_is_no_predictor_in_the_matrix_form(names):
    x, expected = indexed(*names).drop_columns(["time", "status"]), pyaft.coxph(PLAIN.iloc[:, 2:], Y)
    for table in (x, pyaft.cbind(x)):
        pd.testing.assert_series_equal(pyaft.coxph(table, Y).coef(), expected.coef())
    assert expected.predict(x).index.names == list(names)
    assert_allclose(pyaft.coxph(PLAIN.iloc[:, 2:].to_numpy(), Y).predict(x), expected.predict(x))
    assert list(CoxPH(0.01).fit(x, Y).feature_names_in_) == ["karno", "age"]


@pytest.mark.parametrize(
    "table",
    [
        indexed(None, None),
        pl.from_arrow(indexed(None, None)),
        indexed("patient", None),
    ],
    ids=["arrow", "polars", "named"],
)
def test_the_dot_leaves_out_a_saved_index(table):
    pd.testing.assert_series_equal(pyaft.coxph(DOT, table).coef(), pyaft.coxph(DOT, PLAIN).coef())


def test_a_saved_index_can_be_named():
    formula, table = "Surv(time, status) ~ . - patient + strata(site)", indexed("patient", "site")
    frame = table.to_pandas().reset_index()
    assert_allclose(*(pyaft.coxph(formula, data, cluster="patient").coef() for data in (table, frame)))
    options = {"model": pyaft.coxph, "id": "patient", "random_state": 0}
    assert_allclose(*(pyaft.validate(formula, data, **options).predictions for data in (table, frame)))


@pytest.mark.parametrize("nested", [pl.struct("karno", "age"), pl.concat_list("karno", "age")], ids=["struct", "list"])
def test_nested_columns(nested):
    frame = pl.DataFrame(PLAIN.to_dict("list")).with_columns(nested.alias("both"))
    frame = frame.with_columns(pl.concat_list("karno", "age").list.to_array(2).alias("array"))
    assert_array_equal(pyaft.coxph(DOT + " - both - array", frame).coef(), pyaft.coxph(DOT, PLAIN).coef())
    with pytest.raises(ValueError, match=r"Column 'both' is nested.*`- both`"):
        pyaft.coxph(DOT, frame)


@pytest.mark.parametrize("kind", [object, "datetime64[ns]", pd.ArrowDtype(pa.date32())], ids=str)
def test_date_objects(kind):
    entry = [datetime.date(2020, 1, 1) + datetime.timedelta(k) for k in range(137)]
    leave = [day + datetime.timedelta(int(days)) for day, days in zip(entry, PLAIN["time"])]
    frame = PLAIN.assign(entry=entry, exit=pd.Series(leave).astype(kind), late=np.arange(137) > 31)
    expected = pyaft.coxph("Surv(time, status) ~ late", frame).coef()
    for day in ("'2020-02-01'", "'Feb 1, 2020'"):
        assert_allclose(pyaft.coxph(f"Surv(exit - entry, status) ~ I(entry > {day})", frame).coef(), expected)
    with pytest.warns(pyaft.DataWarning, match="'02/01/2020' was read with the month first"):
        assert_allclose(pyaft.coxph("Surv(time, status) ~ I(entry > '02/01/2020')", frame).coef(), expected)
    with pytest.raises(TypeError, match=r"holds dates\. Subtract the starting dates"):
        pyaft.Surv(frame["exit"], frame["status"])
    frame.loc[0, "entry"] = None
    with pytest.warns(pyaft.DataWarning, match=r"Dropped 1 row of 137 with missing values \(entry: 1\)"):
        pyaft.coxph("Surv(exit - entry, status) ~ late", frame)


@pytest.mark.filterwarnings("ignore:Constructing a DIA matrix")
@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("form", ["dok", "lil", "dia", "bsr", "coo"])
def test_every_sparse_format(form, kind):
    dense = PLAIN.iloc[:, 2:].to_numpy(float)
    x, expected = getattr(sparse, f"{form}_{kind}")(dense), pyaft.coxph(dense, Y)
    for each in (x, pyaft.cbind(x)):
        assert_allclose(pyaft.coxph(each, Y).predict(each), expected.predict(dense))
    assert_allclose(CoxPH(0, tol=1e-9).fit(x, Y).predict(x), CoxPH(0, tol=1e-9).fit(dense, Y).predict(dense), rtol=1e-6)
    options = {"model": pyaft.coxph, "folds": np.arange(137) % 2}
    assert_allclose(*(pyaft.validate(each, Y, **options).predictions for each in (x, dense)))
