"""The types of the arguments that users give."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from types import EllipsisType
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd


class ArrayLike(Protocol):
    """Whatever NumPy can convert: its own arrays, pandas's and Polars's series, and Arrow's arrays."""

    def __array__(self) -> np.ndarray: ...


class Items(Protocol):
    """A list, a tuple or a range. Text does not fit `__contains__`, so a misspelt choice cannot pass for a vector."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Any]: ...
    def __contains__(self, item: object, /) -> bool: ...
    def __getitem__(self, position: int, /) -> Any: ...
    def __reversed__(self) -> Iterator[Any]: ...
    def index(self, item: Any, /) -> int: ...
    def count(self, item: Any, /) -> int: ...


class Stored(Protocol):
    """A matrix that is read where it lies: NumPy's, SciPy's sparse ones, Dask's, Zarr's or h5py's."""

    @property
    def shape(self) -> tuple[Any, ...]: ...


class Frame(Protocol):
    """A pandas, Polars or Arrow table, or what `read_bed` and `cbind` give."""

    @property
    def columns(self) -> Any: ...


class Annotated(Protocol):
    """An AnnData."""

    @property
    def obs(self) -> Any: ...


class FormulaObject(Protocol):
    """formulaic's Formula or ModelSpec."""

    def get_model_matrix(self, data: Any) -> Any: ...


Vector: TypeAlias = ArrayLike | Items
Table: TypeAlias = Frame | Annotated | Mapping[str, Any]
Predictors: TypeAlias = Table | Stored | Vector
Formula: TypeAlias = str | FormulaObject
Response: TypeAlias = Stored | Frame | Vector  # a Surv, scikit-survival's array, or a table of time and status
Scores: TypeAlias = Vector | Frame  # a prediction for each row, or rows × several

RowChoice: TypeAlias = int | np.integer | slice | EllipsisType | Vector  # positions or a mask
RowValues: TypeAlias = Vector | str  # one for each row, or the name of a column
ColumnValues: TypeAlias = float | Vector | Mapping[Any, float]  # one for all, one for each column, or by name
Selection: TypeAlias = Hashable | Collection[Any] | ArrayLike  # names, terms, positions or a mask
FoldPositions: TypeAlias = Iterable[Vector] | Mapping[Any, Vector]  # each fold's held-out rows
GroupLabels: TypeAlias = Vector | Mapping[Any, Any] | Literal["terms"]

Numbers: TypeAlias = float | Vector
Rule: TypeAlias = Literal["lambda.min", "lambda.1se", "lambda_min", "lambda_1se"]
ShortRule: TypeAlias = Literal["min", "1se"]
Lambda: TypeAlias = Numbers | Rule
Gamma: TypeAlias = float | Literal["gamma.min", "gamma.1se", "gamma_min", "gamma_1se"]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState
NaAction: TypeAlias = Literal["omit", "raise"]
Ties: TypeAlias = Literal["breslow", "efron"]
Control: TypeAlias = Mapping[str, float | str]

Coefficients: TypeAlias = pd.Series | pd.DataFrame  # for one λ, or for several
Predictions: TypeAlias = np.ndarray | pd.Series | pd.DataFrame  # pandas in, pandas out
