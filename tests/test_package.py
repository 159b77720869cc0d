"""The package as a whole: its layers, its imports, its data and its documentation."""

import doctest
import importlib
import pkgutil
import re
import shutil
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import pyaft
from pyaft import _released

TOP = Path(__file__).parent.parent
SOURCES = [path for path in sorted((TOP / "pyaft").rglob("*")) if path.suffix in (".py", ".pyx", ".pxd", ".pxi")]
LAYERS = ["kernels", "_utils", "matrix", "data", "models", "penalties", "solvers", "path", "tuning", "saving", "plots"]
LAYERS += [
    "reports",
    "nonparametric",
    "results",
    "fitting",
    "cox",
    "aft",
    "additive",
    "competing",
    "validation",
    "selection",
]


def module_name(path):
    return ".".join(path.relative_to(TOP).with_suffix("").parts).removesuffix(".__init__")


def import_graph():
    """Each module's imports from the package, wherever they stand: in a function, or under TYPE_CHECKING."""
    graph = {module_name(path): set() for path in SOURCES}
    statement = re.compile(r"^ *(?:from (pyaft[\w.]*) c?import (\([^)]*\)|.*)|c?import (pyaft[\w.]*))", re.MULTILINE)
    for path in SOURCES:
        for package, names, module in statement.findall(path.read_text(encoding="utf-8")):
            inner = {f"{package}.{name}" for name in re.findall(r"\w+", names)}
            used = {name if name in graph else package for name in inner} or {module}
            graph[module_name(path)] |= used - {module_name(path)}
    return graph


def layer(module):
    name = module.removeprefix("pyaft.").split(".")[0]
    return LAYERS.index(name) if name in LAYERS else len(LAYERS)


def test_imports_point_down_the_layers():
    edges = {(user, used) for user, imports in import_graph().items() for used in imports}
    assert {
        ("pyaft.cox.glmnet", "pyaft.cox.arguments"),
        ("pyaft.kernels.smooth.newton", "pyaft.kernels.smooth.subspace"),
    } <= edges
    assert not {(user, used) for user, used in edges if layer(used) > layer(user)}


def test_imports_form_no_circle():
    graph = import_graph()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)  # a circle raises, naming its members


def test_no_folder_is_crowded():
    modules = {module_name(path) for path in SOURCES if path.stem != "__init__" and path.suffix in (".py", ".pyx")}
    sizes = Counter(module.rpartition(".")[0] for module in modules)
    assert sizes["pyaft.cox"] > 10
    assert {folder: size for folder, size in sizes.items() if size > 25} == {}


def test_no_class_name_means_two_things():
    texts = [path.read_text(encoding="utf-8") for path in SOURCES if path.suffix != ".pxd"]
    names = Counter(name for text in texts for name in re.findall(r"^(?:cdef )?class (\w+)", text, re.MULTILINE))
    assert len(names) > 150
    assert [name for name, times in names.items() if times > 1] == []


def test_every_released_import_path_leads_somewhere():
    for former, today in _released.TODAY.items():
        found = pkgutil.resolve_name(today)
        if ":" in today:
            module, _, name = former.rpartition(".")
            assert getattr(importlib.import_module(module), name) is found, former
        else:
            module = importlib.import_module(former)
            assert all(getattr(module, own) is getattr(found, own) for own in dir(found) if own[0].isupper()), former
            assert found.__file__, former


def test_importing_loads_no_optional_library():
    optional = {"matplotlib", "sklearn", "dask", "bed_reader", "anndata", "formulaic"}
    script = f"import sys, pyaft; sys.exit(str({optional} & set(sys.modules) or '') or None)"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=TOP)


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    shutil.copytree(TOP / "pyaft", tmp_path / "pyaft", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    done = subprocess.run([sys.executable, "-S", "-c", "import pyaft"], cwd=tmp_path, capture_output=True, text=True)
    assert "pip install -e ." in done.stderr


@pytest.mark.parametrize(
    ("name", "shape", "events"),
    [
        ("veteran", (137, 8), 128),
        ("lung", (228, 10), 165),
        ("heart", (172, 8), 75),
        ("mgus2", (1384, 8), 115),
        ("nki70", (144, 77), 48),
        ("sorlie", (115, 551), 38),
        ("lymphoma", (240, 7401), 138),
    ],
)
def test_datasets(name, shape, events):
    frame = pyaft.datasets.load(name)
    assert (frame.shape, frame["status"].eq(1).sum()) == (shape, events)
    assert frame.isna().any().any() == (name in ("lung", "mgus2"))


@pytest.mark.parametrize(
    "path", [path for path in SOURCES if ">>>" in path.read_text(encoding="utf-8")], ids=lambda path: path.stem
)
def test_docstring_examples(path):
    module = importlib.import_module(module_name(path))
    result = doctest.testmod(module, extraglobs={"pyaft": pyaft})
    assert result.attempted
    assert not result.failed
