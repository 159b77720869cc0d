"""Tables and vectors from Arrow and Polars, masks, and frames that are sparse or narrow."""

import io
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft import DataWarning, Surv, metrics
from pyaft._utils.arrays import as_floats, as_series
from pyaft.data.tables.frames import as_frame, numeric_block
from pyaft.matrix.base import SparseMatrix
from tests.support import assert_same_path, every_model

VETERAN = pyaft.datasets.load("veteran")
X, Y = VETERAN[["karno", "age", "diagtime"]], Surv(VETERAN["time"], VETERAN["status"])
ALL, S = "Surv(time, status) ~ .", 0.002
LIBRARIES = {
    "arrow": pa.table,
    "batch": pa.record_batch,
    "pandas on arrow": lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": lambda frame: pl.from_pandas(frame).with_columns(
        pl.col(name).cast(pl.Enum(frame[name].cat.categories)) for name in frame.select_dtypes("category")
    ),
}
every_library = pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)


@every_model
@every_library
def test_any_frame_is_read_by_name(model, convert):
    want, table = model.path(ALL, data=VETERAN, lambda_=S), convert(VETERAN)
    assert model.path(ALL, data=table, lambda_=S).coef(S).equals(want.coef(S))
    assert_allclose(want.predict(convert(VETERAN.iloc[:, ::-1]), S), want.predict(VETERAN, S))
    for y in (Surv(table["time"], table["status"]), convert(VETERAN[["status", "time"]])):
        if model.name != "gehan" or isinstance(y, Surv):
            assert model.fit(convert(VETERAN.iloc[:, 2:]), y, lambda_=S).coef(S).equals(want.coef(S))


@every_library
def test_levels_keep_their_order(convert):
    grade = pd.Categorical(["mid", None, "low", "high"], ["low", "mid", "high"], ordered=True)
    table = convert(pd.DataFrame({"grade": grade}))
    for column in (as_frame(table, "data")["grade"], as_series(table["grade"], "strata")):
        assert (list(column.cat.categories), column.cat.ordered) == (["low", "mid", "high"], True)
        assert column.cat.codes.tolist() == [1, -1, 0, 2]


def test_arrows_own_forms():
    chunks = pa.chunked_array([pa.array(part).dictionary_encode() for part in ([3, 1], [2, 3])])
    for table in (pa.table({"g": chunks}), pd.DataFrame({"g": pd.arrays.ArrowExtensionArray(chunks)})):
        column = as_frame(table, "data")["g"]
        assert (column.tolist(), list(column.cat.categories)) == ([3, 1, 2, 3], [3, 1, 2])
    shuffled = X.sort_values("age")
    assert as_frame(pa.table(shuffled), "data").equals(shuffled)
    named = X.rename(index=str)
    y = Surv(VETERAN["time"].rename(index=str), Y.status)[::-1]
    assert_array_equal(pyaft.glmnet(pa.table(named), y, lambda_=S).surv.time, Y.time)
    with pytest.raises(ValueError, match="unique column names"):
        as_frame(pa.table([[1], [2]], ["a", "a"]), "data")


def test_a_lazy_frame_is_to_be_collected():
    lazy = pl.from_pandas(VETERAN).lazy()
    with pytest.raises(TypeError, match=r"data is a lazy frame. Call its .collect\(\)"):
        pyaft.glmnet(ALL, data=lazy)


def test_polars_needs_no_arrow():
    script = """if True:
        import sys
        sys.modules["pyarrow"] = None
        import pyaft
        assert "narwhals" not in sys.modules
        import polars as pl
        columns = {"time": [3, 1, 4, 2], "status": [True, True, False, True], "a": list("xyxy"), "b": list("vuuv")}
        frame = pl.DataFrame(columns, schema_overrides={"a": pl.Enum(["y", "x"]), "b": pl.Categorical})
        fit = pyaft.glmnet("Surv(time, status) ~ .", frame, lambda_=1, weights=frame["time"] + 1)
        assert list(fit.coef(1).index) == ["a[T.x]", "b[T.v]"]
    """
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])


MASKED = np.ma.masked_equal([1, -999, 0], -999)


@pytest.mark.parametrize(
    "vector",
    [
        MASKED,
        MASKED.astype(bool),
        MASKED.astype(str),
        MASKED[:, None],
        da.from_array(MASKED, chunks=2),
        pa.array([True, None, False]),
        pa.array([Decimal(1), None, Decimal(0)]),
        pl.Series([1, None, 0]),
        pl.Series([1, None, 0]).cast(pl.Decimal(5, 2)),
        pl.Series([86_400_000, None, 0]).cast(pl.Duration("ms")),
        pl.DataFrame({"one": [True, None, False]}),
    ],
    ids=lambda vector: type(vector).__name__,
)
def test_a_masked_cell_is_missing(vector):
    assert_array_equal(as_floats(vector, "weights"), [1, np.nan, 0])


def test_masks_in_tables():
    table = np.ma.masked_equal([[1, 1], [99, 1], [3, 0]], 99)
    y, records = Surv([1, 2, 3]), table.view([("time", int), ("status", int)])[:, 0]
    for given in (table, da.from_array(table), records):
        with pytest.raises(ValueError, match=r"y is missing \(NaN\) in row 1"):
            metrics.concordance([3, 2, 1], given)
    with pytest.raises(ValueError, match=r"pred is missing .* in row 1"):
        pyaft.Cindex(table, y)
    with pytest.raises(ValueError, match=r"survival is missing \(NaN\) in row 1"):
        metrics.brier_score(table / 100, y, [1, 2])


COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(0.3, (137, 8))).add_prefix("g")
SPARSE = COUNTS.astype(pd.SparseDtype(float, 0))


@every_model
@pytest.mark.parametrize("right", [None, ".", "g7 + celltype + . + g1:celltype + log(age)"])
def test_sparse_columns_stay_sparse(model, right):
    def fitted(genes):
        if right is None:
            return model.fit(genes, Y, lambda_=S, tol=1e-7), genes
        frame = pd.concat([VETERAN[["time", "status", "age", "celltype"]], genes], axis=1)
        return model.path(f"Surv(time, status) ~ {right}", data=frame, lambda_=S, tol=1e-7), frame

    (got, frame), (want, dense) = fitted(SPARSE), fitted(COUNTS)
    assert isinstance(got.matrix, SparseMatrix)
    assert got.schema.names.equals(want.schema.names)
    assert got.schema.terms.equals(want.schema.terms)
    assert_array_equal(got.matrix.values.toarray(), want.matrix.values)
    assert_same_path(got, want)
    assert_allclose(want.predict(frame.iloc[::-1, ::-1], S), want.predict(dense, S)[::-1], atol=1e-12)


def test_gaps_in_sparse_columns():
    holed = COUNTS.astype(float)
    holed.loc[4, "g2"] = np.nan
    with pytest.warns(DataWarning, match=r"Dropped 1 row of 137 with missing values \(g2: 1\)"):
        fit = pyaft.glmnet(holed.astype(pd.SparseDtype(float, 0)), Y, lambda_=S, na_action="omit")
    assert_array_equal(fit.matrix.values.toarray(), holed.dropna())
    filled_with_one = pyaft.glmnet(COUNTS.astype(pd.SparseDtype(int, 1)), Y, lambda_=S)
    assert_array_equal(filled_with_one.matrix.values, COUNTS)


@pytest.mark.parametrize(
    ("types", "want"), [(["u2", "u2"], "u2"), (["f2", "f2"], "f2"), (["u2", bool], "u2"), (["u2", "f2"], "f4")]
)
def test_narrow_frames_are_not_widened(types, want):
    frame = COUNTS[["g0", "g1"]].astype(dict(zip(["g0", "g1"], types)))
    block = numeric_block(frame)
    assert block.dtype == want
    assert_array_equal(block, frame.astype(float))


CSV = VETERAN[["time", "status", "karno"]].to_csv(index=False, lineterminator="\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace(",", ", "), "Did you mean ' status'? To drop stray spaces, use read_csv(..., skipinitialspace"),
        ("sep=,\n" + CSV, "read the file with skiprows=1"),
        ("Lung cancer trial\n" + CSV, "is there a title above the header"),
        (CSV.replace("\n411,", '\n"1,411",'), """'1,411'; read the file with decimal="," or with thousands=","."""),
    ],
    ids=["spaces", "sep line", "title", "thousands"],
)
def test_a_misread_file_gets_its_way_out(text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        pyaft.glmnet(ALL, pd.read_csv(io.StringIO(text)))
