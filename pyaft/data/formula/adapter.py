"""The only module that knows formulaic. It imports that on first use, as a formula string mostly has no need of it.

formulaic's objects keep its meaning. Each of their terms becomes one node of a parsed formula, which formulaic
evaluates: ("python", text, the columns that it reads, its `Context`, the texts of its factors).
"""

import ast
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from pyaft._utils.arrays import Floats
from pyaft._utils.messages import listing, plural, users_frame, warn
from pyaft.data.formula.syntax import Node, Parsed
from pyaft.data.formula.values import State, Value, constants, is_null
from pyaft.data.tables.annotated import frame_for, widened
from pyaft.data.tables.frames import numeric_columns
from pyaft.data.tables.wide import WideTable, block_names

QUOTED = re.compile(r"`([^`]*)`")
COMPARES, MINDS_GAPS = re.compile(r"[<>]|[=!]=|isin\("), re.compile(r"n(a|an|ull)\(")
PROBED_ROWS = 5
OUR_CALLS = ("Surv", "Crisk", "strata", "offset", "cluster")
CONTRASTS = {"contr.sum": "SumContrasts", "contr.poly": "PolyContrasts", "contr.helmert": "HelmertContrasts"}


@dataclass(eq=False)
class Context:
    """The caller's objects that some Python code names. A module goes by its name, so that a fit can be saved.

    A term's context also has its formula's right side, as a `spec` that may have learned from data already.
    """

    objects: dict[str, Any]
    modules: dict[str, str]
    spec: Any = None

    unsaved = ("spec",)

    @classmethod
    def of(cls, names: Iterable[str], spec: Any = None) -> Self:
        caller = users_frame()[0]
        known = caller.f_globals | caller.f_locals
        found = {name: known[name] for name in names if name in known}
        modules = {name: found.pop(name).__name__ for name in list(found) if isinstance(found[name], ModuleType)}
        return cls(found, modules, spec)

    def names(self) -> dict[str, Any]:
        return self.objects | {name: import_module(module) for name, module in self.modules.items()}


def is_formulaic(value: object, *classes: str) -> bool:
    return any(base.__name__ in classes and base.__module__.startswith("formulaic.") for base in type(value).__mro__)


def is_formula(value: object) -> bool:
    return isinstance(value, str) or is_formulaic(
        value, "SimpleFormula", "StructuredFormula", "ModelSpec", "ModelSpecs"
    )


def as_formula(given: Any, data: Any, as_groups: bool = False) -> Any:
    """A Formula or a ModelSpec as a `Parsed`; anything else as it is. `as_groups` leaves the variables uncoded."""
    if isinstance(given, str) or not is_formula(given):
        return given
    from formulaic import ModelSpec

    if data is None:
        raise TypeError("A formula needs data=, a DataFrame.")
    left, right = getattr(given, "lhs", None), getattr(given, "rhs", given)
    if isinstance(left, tuple) or not is_formulaic(right, "SimpleFormula", "ModelSpec"):
        raise ValueError("A Formula must have one part on each side of its ~, without a |.")
    table = widened(data, "data")
    frame, beside = (
        (table.frame, block_names(table)) if isinstance(table, WideTable) else (frame_for(table, "data"), [])
    )
    columns, numeric = {*frame.columns, *beside}, {*frame.columns[numeric_columns(frame)], *beside}
    spec, parts, coded = right if isinstance(right, ModelSpec) else ModelSpec(right), [], []
    crossed = {factor.expr for term in spec.formula if len(term.factors) > 1 for factor in term.factors}
    unread = set(beside).difference(crossed, frame.columns)  # these stay in a wide table's blocks
    for term in spec.formula:
        factors = [_factor(factor, columns) for factor in term.factors]
        if as_groups or any(node[0] == "call" for node in factors):
            parts.append(("chain", tuple((":", node) for node in factors)) if len(factors) > 1 else factors[0])
        else:
            parts.append(factors[0] if len(factors) == 1 and factors[0][1] in numeric | {1} else term)
            coded += [] if factors[0][1] in unread else [term]
    context = _context(spec.subset(coded) if spec.structure else spec.update(formula=coded), columns)
    nodes = [part if isinstance(part, tuple) else _term(part, columns, context) for part in parts]
    response = [_factor(factor, columns) for term in getattr(left, "formula", left) or () for factor in term.factors]
    if len(response) > 1:
        raise ValueError(f"The left side of the formula must be Surv(time, status) or Crisk(...); got {left}.")
    text = f"{getattr(left, 'formula', left) or ''} ~ {spec.formula}"
    return Parsed(text, response[0] if response else None, ("sum", tuple(("+", node) for node in nodes)))


def _syntax(code: str) -> tuple[ast.expr, dict[str, str]]:
    """With a stand-in for each name in backticks, and those names by stand-in."""
    quoted = {f"_quoted_{k}_": name for k, name in enumerate(dict.fromkeys(QUOTED.findall(code)))}
    for stand_in, name in quoted.items():
        code = code.replace(f"`{name}`", stand_in)
    return ast.parse(code, mode="eval").body, quoted


def _names(factor: Any) -> list[str]:
    """Every name in a factor: those of columns, of functions and of the caller's variables."""
    if factor.eval_method.value != "python":
        return [factor.expr]
    tree, quoted = _syntax(factor.expr)
    named = [quoted.get(node.id, node.id) for node in ast.walk(tree) if isinstance(node, ast.Name)]
    return named + re.findall(r"\bQ\('(.*?)'\)", factor.expr)


def _all_names(spec: Any) -> list[str]:
    return [name for term in spec.formula for factor in term.factors for name in _names(factor)]


def _context(spec: Any, columns: Collection[str]) -> Context:
    return Context.of(set(_all_names(spec)).difference(columns), spec)


def _term(term: Any, columns: Collection[str], context: Context) -> Node:
    read = dict.fromkeys(name for factor in term.factors for name in _names(factor) if name in columns)
    factors = tuple(factor.expr for factor in term.factors)
    return ("python", ":".join(factors), tuple(read), context, factors)


def _factor(factor: Any, columns: Collection[str]) -> Node:
    if factor.eval_method.value == "python":
        return _expression(*_syntax(factor.expr), columns)
    return ("name", factor.expr) if factor.eval_method.value == "lookup" else ("value", 1)


def _expression(tree: ast.expr, quoted: dict[str, str], columns: Collection[str]) -> Node:
    """A call of one of our functions, a column, a constant, or else Python that gives one value for each row."""
    if isinstance(tree, ast.Call) and (name := ast.unparse(tree.func).removeprefix("pyaft.")) in OUR_CALLS:
        named = tuple((each.arg, _expression(each.value, quoted, columns)) for each in tree.keywords)
        return ("call", name, tuple(_expression(each, quoted, columns) for each in tree.args), named)
    if isinstance(tree, ast.Constant):
        return ("value", tree.value)
    names = [quoted.get(node.id, node.id) for node in ast.walk(tree) if isinstance(node, ast.Name)]
    if isinstance(tree, ast.Name) and names[0] in columns:
        return ("name", names[0])
    text = re.sub(r"_quoted_\d+_", lambda found: f"`{quoted[found[0]]}`", ast.unparse(tree))
    read = tuple(dict.fromkeys(name for name in names if name in columns))
    return ("python", text, read, Context.of(set(names).difference(read)), ())


def model_matrix_terms(matrix: Any) -> tuple[list[Node], dict[str, State]]:
    """The terms that make a ModelMatrix's columns from a raw table, and what each has learned."""
    spec = matrix.model_spec
    columns = set(_all_names(spec))
    columns &= {part for name in spec.variables_by_source.get("data", ()) for part in (name, name.split(".")[0])}
    context = _context(spec, {*columns, *spec.variables_by_source.get("transforms", ())})
    terms = [row.term for row in spec.structure]  # in the columns' order, which need not be the formula's
    nodes = [_term(term, columns, context) for term in terms]
    return nodes, {node[1]: _learned(spec, term) for node, term in zip(nodes, terms)}


def warn_of_other_coding(spec: Any, states: dict[str, State]) -> None:
    """model_matrix() on new rows gives the training columns' names to other centres, knots and contrasts."""

    def lessons(spec: Any) -> dict[str, str]:
        levels = {key: encoder.get("categories") for key, (_, encoder) in spec.encoder_state.items()}
        return {key: repr(lesson) for key, lesson in (levels | spec.transform_state).items()}

    theirs = lessons(spec)
    ours = {key: lesson for state in states.values() for key, lesson in lessons(state["spec"]).items()}
    if other := [key for key in ours if theirs.get(key, ours[key]) != ours[key]]:
        warn(
            f"newx was coded by what its own rows taught {listing(other)}, so its columns do not mean what the model's "
            "do. Pass the raw table, or code it with the training matrix's model_spec."
        )


def _learned(spec: Any, term: Any) -> State:
    """Only the term's own states are kept, as each term saves them."""
    own = spec.subset([term]).update(output="numpy", na_action="drop", materializer="pandas")
    texts = [factor.expr for factor in term.factors]
    letters = re.sub(r"[\W_]", "", "".join(texts))  # a state's key has `a b` as a_b
    transforms = {key: state for key, state in own.transform_state.items() if re.sub(r"[\W_]", "", key) in letters}
    own = own.update(
        transform_state=transforms,
        encoder_state={key: own.encoder_state[key] for key in texts if key in own.encoder_state},
    )
    return {"spec": own, "columns": list(own.column_names)}


class Evaluator:
    """Evaluates nodes on one table. In training, a formula's terms learn together, as each one's coding needs all."""

    def __init__(self, frame: pd.DataFrame, training: bool) -> None:
        self.frame, self.training = frame, training
        self._specs: dict[Context, Any] = {}

    def _table(self, names: Iterable[str]) -> pd.DataFrame:
        """formulaic takes only objects for text, multiplies integers in their own width, and drops rows by label."""
        table = self.frame[[name for name in dict.fromkeys(names) if name in self.frame]]
        wide = {name: "Int64" if x.hasnans else "int64" for name, x in table.items() if x.dtype.kind in "iu"}
        table = table.astype(wide | {name: object for name, x in table.items() if is_string_dtype(x.dtype)})
        return table if table.index.is_unique else table.reset_index(drop=True)

    def value(self, node: Node, state: State) -> Any:
        """A term gives its columns, with NaN in the rows that formulaic would drop."""
        from formulaic.errors import FormulaicError

        _, text, read, context, factors = node
        table = self._table(_all_names(state["spec"]) if "spec" in state else read)  # a ModelMatrix may list too few
        try:
            if not factors:
                value = _evaluated(text, context, state.setdefault("transforms", {}), table)
            else:
                if "columns" not in state:
                    state |= self._learn(state, factors, context, table)
                value = self._coded(state["spec"], context, table)
                state["relative"] = state.get("relative") or self._is_relative(state["spec"], context, table, value)
        except (FormulaicError, NameError) as error:
            raise ValueError(str(error)) from None
        if state.get("relative") and not self.training:
            warn(
                f"A row's value of {text} depends on the other rows, so it may not mean here what it did in training. "
                "Use a stateful transform, such as center() or scale(), or make it a column of the data."
            )
        if np.ndim(value) and COMPARES.search(text) and not MINDS_GAPS.search(text):
            gaps = table.isna()[pd.DataFrame(value).notna().all(axis=1).to_numpy()]
            if hidden := int(gaps.any(axis=1).sum()):
                warn(
                    f"{text} has a value in {plural(hidden, 'row')} with a gap in {listing(gaps.columns[gaps.any()])}, "
                    "as Python compares a gap like any other value. Drop those rows first, or use a formula string."
                )
        return value

    def _is_relative(self, spec: Any, context: Context, table: pd.DataFrame, values: Floats) -> bool:
        """Whether a few low rows get other values by themselves, as they do in x - x.mean()."""
        if len(values) < 2 or not values.size:
            return False
        rows = np.argsort(values[:, 0])[1 : 1 + PROBED_ROWS]
        try:
            return not np.allclose(self._coded(spec, context, table.iloc[rows]), values[rows], equal_nan=True)
        except Exception:  # the caller's code, which ran on the whole table
            return True

    def _learn(self, state: State, factors: tuple[str, ...], context: Context, table: pd.DataFrame) -> State:
        if "spec" in state:  # a fold learns the knots and scales again, and keeps the levels
            spec = _fitted(state["spec"], context, table)
        elif context.spec.structure:
            spec = context.spec
        else:
            if context not in self._specs:
                self._specs[context] = _fitted(context.spec, context, self._table(_all_names(context.spec)))
            spec = self._specs[context]
        return _learned(spec, next(term for term in spec.formula if {each.expr for each in term.factors} == {*factors}))

    def _coded(self, spec: Any, context: Context, table: pd.DataFrame) -> Floats:
        """formulaic would code an unseen level as the reference. In training, only an incomplete row can have one."""
        dropped: set[int] = set()
        for factor, (_, encoder) in spec.encoder_state.items():
            if "categories" in encoder:
                values = _evaluated(factor, context, spec.transform_state, table)
                unseen = values[values.notna() & ~values.isin(encoder["categories"])]
                if len(unseen) and not self.training:
                    raise ValueError(f"there are levels that the fit has not seen: {listing(unseen.unique().tolist())}")
                dropped.update(unseen.index)
        values = spec.get_model_matrix(table, context=context.names(), drop_rows=dropped)
        out = np.full((len(table), len(spec.column_names)), np.nan)
        out[np.delete(np.arange(len(table)), list(dropped))] = values
        return out


def _fitted(spec: Any, context: Context, table: pd.DataFrame) -> Any:
    """One gap can spoil what a transform learns. It then learns from the complete rows."""
    for rows in (table, table.dropna()):
        fresh = spec.update(na_action="drop", transform_state={}, encoder_state=dict(spec.encoder_state))
        if (matrix := fresh.get_model_matrix(rows, context=context.names())).shape[0]:
            break
    return matrix.model_spec


def _evaluated(code: str, context: Context, state: State, table: pd.DataFrame) -> Any:
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.layered_mapping import LayeredMapping
    from formulaic.utils.stateful_transforms import stateful_eval

    names = LayeredMapping(table, context.names(), TRANSFORMS)
    value = table[code] if code in table else stateful_eval(code, names, None, state, None)
    value = getattr(value, "__wrapped__", value)
    return pd.Series(value, name=code).reset_index(drop=True) if np.ndim(value) == 1 else value


def contrast_coding(name: str, levels: list[str]) -> tuple[list[str], Floats]:
    """The endings of a factor's column names, and its values in those columns, levels × columns."""
    contrasts = getattr(import_module("formulaic.transforms.contrasts"), CONTRASTS[name])()
    table = contrasts.get_coding_matrix(levels)
    return [contrasts.FACTOR_FORMAT_REDUCED.format(name="", field=each) for each in table], table.to_numpy(float)


def spline(
    name: str,
    state: State,
    x: Floats,
    df: Value = None,
    knots: Value = None,
    lower_bound: Value = None,
    upper_bound: Value = None,
    constraints: Value = None,
) -> Floats:
    """formulaic's cubic regression splines: "cr" is natural, and "cc" is cyclic."""
    from formulaic.transforms import TRANSFORMS

    inner = None if is_null(knots) else constants(knots, "knots")
    return np.column_stack(
        list(TRANSFORMS[name](x, df, inner, lower_bound, upper_bound, constraints, _state=state).values())
    )
