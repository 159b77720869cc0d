"""The schema of the saved format keeps files apart from the classes."""

import dataclasses
import importlib
import inspect
import io
import pickle
import pkgutil
from contextlib import ExitStack, contextmanager

import pandas as pd
import pytest

import pyaft
from pyaft.cox.coxph_fit import CoxEstimate
from pyaft.estimators import CoxPH
from pyaft.penalties.base import KINDS, Penalty
from pyaft.reports.tables import Printed, Summary
from pyaft.saving import state
from pyaft.saving.penalties import WEIGHTS, UnknownPenalty, own_fields
from tests.saved import kinds
from tests.saving.test_saving import fits, saved_kinds

LOADER = ("pyaft.results.state", "load")


@pytest.fixture(scope="module")
def results():
    """All but the estimators, which scikit-learn pickles by their public names."""
    found = {name: value for name, value in kinds.objects().items() if not name.startswith("estimator")}
    steps = CoxPH(0.1).fit(kinds.X, kinds.Y).predict_survival_function(kinds.X[:2])
    return found | fits() | {"steps": steps}


def names_in(data):
    """The classes and functions that a pickle imports."""
    names = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    Spy(io.BytesIO(data)).load()
    return names


def descendants(cls):
    for module in pkgutil.walk_packages(pyaft.__path__, "pyaft."):
        importlib.import_module(module.name)
    found = [cls]
    for parent in found:
        found += [child for child in parent.__subclasses__() if child.__module__.startswith("pyaft.")]
    return found[1:]


def field_names(cls):
    return {field.name for field in dataclasses.fields(cls)}


def test_the_schema_mentions_every_field_and_no_other():
    held = {
        "Surv": set(vars(kinds.Y.take([0]))),
        "Crisk": set(vars(pyaft.Crisk([1, 2, 3], [0, 1, 2]).take([0]))),
        "Fields": {"entries"},
        "Penalty": field_names(Penalty) | {"kind", "title", "own"},
    }
    for name, record in state.RECORDS.items():
        if issubclass(record.cls, Summary):
            held[name] = {"table", "attrs", *record.cls._metadata}
        assert {*record.fields.values(), *record.unsaved} == (held.get(name) or field_names(record.cls)), name


def test_every_penalty_declares_its_name_and_fields():
    penalties = set(descendants(Penalty)) - {UnknownPenalty}
    assert penalties
    for cls in penalties:
        assert "." not in cls.saved_name, f"{cls} needs a saved_name"
        assert cls.saved_fields is not None, f"{cls} needs saved_fields"
        assert {*state.attributes(WEIGHTS).values(), *own_fields(cls).values()} == field_names(cls), cls


def test_every_result_has_a_record():
    results = {cls for cls in descendants(Printed) if dataclasses.is_dataclass(cls)} - {CoxEstimate} | set(
        descendants(pd.DataFrame)
    )
    results = {cls for cls in results if not inspect.isabstract(cls)}
    assert len(results) > 10
    assert not results - {record.cls for record in state.RECORDS.values()}


def test_a_pickle_names_only_the_loader_and_numpy(results):
    for name, value in results.items():
        found = {used for used in names_in(pickle.dumps(value)) if not used[0].startswith("numpy")}
        assert found == {LOADER}, name


def test_an_estimator_adds_only_its_public_name():
    found = names_in(pickle.dumps(CoxPH(0.1).fit(kinds.X, kinds.Y)))
    assert {used for used in found if used[0].startswith("pyaft")} == {LOADER, ("pyaft.estimators", "CoxPH")}


@contextmanager
def renamed_and_moved(cls):
    names = cls.__module__, cls.__name__, cls.__qualname__
    cls.__module__, cls.__name__, cls.__qualname__ = "elsewhere", "Renamed", "Renamed"
    try:
        yield
    finally:
        cls.__module__, cls.__name__, cls.__qualname__ = names


def test_renaming_and_moving_the_classes_changes_no_file(results):
    before = pickle.dumps(results)
    with ExitStack() as stack:
        for cls in {record.cls for record in state.RECORDS.values()} | set(KINDS.values()):
            stack.enter_context(renamed_and_moved(cls))
        after, opened = pickle.dumps(results), pickle.loads(before)
    assert after == before
    assert list(map(type, opened.values())) == list(map(type, results.values()))


def test_a_renamed_field_keeps_its_saved_name(monkeypatch):
    before = kinds.Y.replace(strata=pyaft.stratifySurv(kinds.Y, kinds.FRAME["prior"]).strata)
    data, renamed = pickle.dumps(before), dataclasses.make_dataclass("Renamed", ["positions", "levels"])
    monkeypatch.setattr(state, "RECORDS", {name: own for name, own in state.RECORDS.items() if name != "Factor"})
    monkeypatch.setattr(state, "_BY_CLASS", dict(state._BY_CLASS))
    state.record("Factor", renamed, "codes=positions levels")
    after = pickle.loads(data)
    assert after.strata.positions.tolist() == before.strata.codes.tolist()
    assert list(state.encode(after.strata)) == ["__type__", "codes", "levels"]


@pytest.mark.parametrize(("name", "fields"), [("Unheard", {}), ("Factor", {"codes": [], "levels": [], "more": 1})])
def test_a_newer_record_or_field_asks_for_an_upgrade(name, fields):
    with pytest.raises(ValueError, match="saved by a newer pyaft"):
        state.load({"version": state.VERSION, "type": name, "fields": fields})


def test_the_paths_that_version_1_names_stay_importable():
    named = set().union(*(names_in(data) for data, _ in saved_kinds(1).values() if b"pandas" not in data))
    assert {
        ("pyaft.api.common", "Fields"),
        ("pyaft.api.screening", "Screening"),
        ("pyaft.path.problem", "Path"),
        ("pyaft.results.tuned", "Curve"),
    } <= named
    assert importlib.import_module("pyaft.data.study").Outcome is state.RECORDS["Outcome"].cls
