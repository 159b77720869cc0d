"""Writes docs/reference.md from the docstrings."""

import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyaft
from pyaft import estimators
from pyaft._utils.docstrings import entries, sections

SECTIONS = {
    "Responses": "Surv Crisk stratifySurv",
    "Gehan and weighted least squares": "penAFT penAFT_cv penWLS penWLS_cv "
    "penAFT_coef penAFT_predict penAFT_plot penAFT_trace",
    "Cox": "glmnet cv_glmnet Cindex coxnet_deviance assess_glmnet",
    "Without a penalty": "coxph cox_zph aftsrr",
    "Competing risks": "crr incidence",
    "Curves and tests without a model": "survfit survdiff plot_risk_groups",
    "Additive hazards": "ahazpen tune_ahazpen lasso_control sscad_control sg_control cv_control bic_control "
    "ahaz ahaz_partial ahaz_adjust ahazisis",
    "Genotypes and gene sets": "read_bed read_pgen cbind with_layer read_gmt",
    "Validation and selection": "validate compare stabsel multi_split",
    "Solvers and R's generics": "plot_convergence coef predict plot summary",
    "Warnings and errors": "ConvergenceWarning DataWarning TooLargeError",
}
MODULES = (pyaft.metrics, estimators, pyaft.simulate, pyaft.datasets)
TABLES = {"Parameters": "Argument", "Attributes": "Attribute"}


def signature(name: str, function: Any) -> str:
    found = inspect.signature(function).parameters.values()
    text = f"{name}{inspect.Signature([each.replace(annotation=each.empty) for each in found if each.name != 'self'])}"
    return "```python\n" + textwrap.fill(text, 88, subsequent_indent="    ") + "\n```"


def description(name: str, item: Any) -> Iterator[str]:
    found = sections(item.__doc__.replace("``", "`"))
    if inspect.isfunction(item) or "Parameters" in found:
        yield signature(name, item)
    yield found[""]
    for title in (title for title in TABLES if title in found):
        rows = (
            f"| `{own}` | {kind} | {' '.join(text.split())} |" for own, (kind, text) in entries(found[title]).items()
        )
        yield "\n".join([f"| {TABLES[title]} | Type | Meaning |", "|---|---|---|", *rows])
    if "Returns" in found:
        yield "Returns **{}**. {}".format(*(" ".join(part.split()) for part in found["Returns"].split("\n", 1)))
    if "Examples" in found:
        yield f"```pycon\n{found['Examples']}\n```"


def entry(name: str, item: Any, shown: dict[Any, str]) -> Iterator[str]:
    """`shown` has the methods that are already on the page, with their classes."""
    yield f"### {name}"
    yield from description(name, item)
    for own, method in inspect.getmembers(item, inspect.isfunction) if inspect.isclass(item) else ():
        if own.startswith("_") or not method.__module__.startswith("pyaft."):
            continue
        if (first := shown.setdefault(method, name)) == name:
            yield from description(f".{own}", method)
        else:
            yield f"`.{own}` is as in [{first}](#{first.lower()})."


def parts() -> Iterator[str]:
    yield "# Reference"
    yield "From the docstrings, by `python docs/make_reference.py`. The equations are in [Methods](methods.md)."
    listed, shown = " ".join(SECTIONS.values()).split(), {}
    results = [name for name in pyaft.__all__ if name not in listed and inspect.isclass(getattr(pyaft, name))]
    results.sort(key=lambda name: len(getattr(pyaft, name).__mro__))
    for title, names in (SECTIONS | {"Results": " ".join(results)}).items():
        yield f"## {title}"
        for name in names.split():
            yield from entry(name, getattr(pyaft, name), shown)
    for module in MODULES:
        yield f"## {module.__name__}"
        yield sections(module.__doc__)[""]
        for name in module.__all__:
            yield from entry(name, getattr(module, name), shown)


def page() -> str:
    return "\n\n".join(parts()) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
