"""Keeps working the import paths of earlier releases, which programs and saved fits name.

Each line of `_released.txt` has the former dotted name of a module, or of one of its members, and then today's.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.resources import files
from pkgutil import resolve_name
from types import ModuleType

from pyaft._utils.other_names import no_attribute

TODAY = dict(line.split() for line in files("pyaft").joinpath("_released.txt").read_text("utf-8").splitlines())
FORMER_MODULES = {".".join(name.split(".")[:size]) for name in TODAY for size in range(2, name.count(".") + 1)}
FORMER_MODULES |= {name for name, today in TODAY.items() if ":" not in today}


def _member(module: str, name: str) -> object:
    former = f"{module}.{name}"
    if former in FORMER_MODULES:
        return import_module(former)
    if former in TODAY:
        return resolve_name(TODAY[former])
    if module in TODAY and not name.startswith("__"):
        return getattr(import_module(TODAY[module]), name)
    raise no_attribute(f"module {module!r}", name, "package", vars(sys.modules[module]))


class FormerModules(MetaPathFinder, Loader):
    """Makes an empty module for each former one. It looks its members up when they are asked for."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in FORMER_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_member, module.__name__)


def keep_released_names() -> None:
    """It is called once the package is imported, so the modules that still exist are loaded."""
    finder = FormerModules()
    for name in {"pyaft", *FORMER_MODULES} & sys.modules.keys():
        finder.exec_module(sys.modules[name])
    sys.meta_path.append(finder)
