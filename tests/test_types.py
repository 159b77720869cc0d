"""The public interface tells an editor what it takes and gives."""

import inspect
import subprocess
import sys
import types
import typing
from pathlib import Path

import pytest
from matplotlib.axes import Axes

import pyaft
from pyaft import estimators
from pyaft.nonparametric import functions as curves
from pyaft.reports.tables import Printed, Summary
from pyaft.results import prediction_types
from pyaft.results.fit import PathFit
from pyaft.results.plotted_path import PathPlotOptions
from pyaft.results.predictor import Predictor
from pyaft.validation.comparison import Comparison
from pyaft.validation.tables import ValidationTables

TOP = Path(__file__).parent.parent
FREE_TEXT = {"formula", "layer", "title", "xlab", "ylab", "xlabel", "ylabel"}


def public_functions():
    """By name: the exported functions, and the methods and properties of the exported classes and of every result."""
    modules = (pyaft, pyaft.metrics, pyaft.simulate, pyaft.datasets, estimators)
    exported = {name: getattr(module, name) for module in modules for name in module.__all__}
    found = {name: item for name, item in exported.items() if inspect.isfunction(item)}
    classes = [item for item in exported.values() if inspect.isclass(item)]
    for cls in {base for own in classes for base in own.__mro__ if base.__module__.startswith("pyaft")}:
        for name, member in vars(cls).items():
            function = getattr(member, "fget", getattr(member, "__func__", member))
            is_public = not name.startswith("_") or name == "__call__" or (name == "__init__" and is_made_by_users(cls))
            if is_public and inspect.isfunction(function) and function.__module__.startswith("pyaft"):
                found[f"{cls.__name__}.{name}"] = function
    return found


def is_made_by_users(cls):
    return not issubclass(cls, Printed | Summary | pyaft.WideTable | ValidationTables)


def type_hints(item):
    return typing.get_type_hints(item, localns={"Axes": Axes})


def alternatives(annotation):
    """The members of a union, but for None."""
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    return [
        member for member in (typing.get_args(annotation) if is_union else [annotation]) if member is not type(None)
    ]


def vague_parts(function):
    """The parameters, and "return", that are untyped or Any. So is a bare str, where it is not free text."""
    vague = []
    for overload in typing.get_overloads(function) or [function]:
        hints = type_hints(overload)
        for name in [
            *(name for name in inspect.signature(overload).parameters if name not in ("self", "cls")),
            "return",
        ]:
            members = alternatives(hints.get(name, typing.Any))
            is_choice = members == [str] and name not in FREE_TEXT and name != "return"
            if is_choice or typing.Any in members:
                vague.append(name)
    return vague


def test_the_search_finds_vague_types():
    def function(a, b: typing.Any, c: str | None, d: typing.Literal["x"], title: str, e: str | list[int]) -> typing.Any:
        raise NotImplementedError

    assert vague_parts(function) == ["a", "b", "c", "return"]
    assert {"Cindex", "Surv.__init__", "Predictor.predict", "PenalizedSurvival.fit"} <= set(public_functions())


def test_no_public_type_is_vague():
    found = {name: vague_parts(function) for name, function in public_functions().items()}
    assert not {name: parts for name, parts in found.items() if parts}


@pytest.mark.parametrize(
    ("options", "method", "others"),
    [
        (prediction_types.PredictOptions, Predictor.predict, {"newx", "s", "type"}),
        (prediction_types.SurvfitOptions, Predictor.survfit, {"newx", "s"}),
        (curves.CurveOptions, curves.survfit, {"formula", "groups", "weights"}),
        (PathPlotOptions, PathFit.plot, {"ax"}),
    ],
)
def test_listed_options_are_the_methods_own(options, method, others):
    assert type_hints(options) == {
        name: own for name, own in type_hints(method).items() if name not in {*others, "return"}
    }


def test_the_metrics_that_a_comparison_draws_are_its_choices():
    assert typing.get_args(type_hints(Comparison.plot)["metric"]) == (*Comparison.LABELS,)


def test_mypy_passes_a_users_calls_and_catches_their_mistakes():
    pytest.importorskip("mypy")
    command = [sys.executable, "-m", "mypy", "--warn-unused-ignores", "--follow-imports=silent"]
    done = subprocess.run([*command, "tests/typed/user_script.py"], cwd=TOP, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
