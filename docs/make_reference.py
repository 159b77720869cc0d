"""Writes docs/reference.md from the docstrings, with one row for each argument.

An argument's row is the first that is found of:

1. its own entry under "Parameters". If that says only "As in `penAFT`.", it is penAFT's row, and the entry may list
   several names, or be called `others`;
2. an entry under "Other Parameters" in the docstring of the method's class, of a base class, of its module, or of
   `pyaft`.

An argument without a row is an error, and so is an entry without an argument.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pyaft
from pyaft import estimators
from pyaft.additive import ahaz_fit as ahaz
from pyaft.additive import fits as additive
from pyaft.additive.screening_fit import Screening
from pyaft.aft import aftsrr_fit as aftsrr
from pyaft.aft import fits as aft
from pyaft.competing import crr_fit as crr
from pyaft.cox import bands, zph
from pyaft.cox import coxph_fit as coxph
from pyaft.cox import fits as cox
from pyaft.cox import univariate_fit as cox_estimate
from pyaft.data.tables.wide import WideTable
from pyaft.nonparametric import group_curves, group_incidence, rank_test
from pyaft.nonparametric.functions import survfit as kaplan_meier
from pyaft.results import curves, estimate, fit, joint, model_plots, plotted_path, predictor, tuned, unpenalized
from pyaft.selection import results as selection
from pyaft.validation import comparison
from pyaft.validation import result as validation
from pyaft.validation import tables as validation_tables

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
    "Genotypes and gene sets": "read_bed cbind with_layer read_gmt",
    "Validation and selection": "validate compare stabsel multi_split",
    "Solvers and R's generics": "plot_convergence coef predict plot summary",
    "Warnings and errors": "ConvergenceWarning DataWarning TooLargeError",
}
RESULTS = [
    WideTable,
    predictor.Predictor,
    model_plots.ModelPlots,
    fit.PathFit,
    plotted_path.PlottedPath,
    tuned.TunedFit,
    aft.AFTFit,
    aft.AFTTuned,
    cox.CoxFit,
    cox.CoxTuned,
    additive.AdditiveFit,
    additive.AdditiveTuned,
    estimate.Estimate,
    unpenalized.UnpenalizedModel,
    cox_estimate.CoxEstimate,
    coxph.CoxphFit,
    cox_estimate.UnivariateCoxFit,
    zph.ZphTable,
    joint.JointEstimate,
    aftsrr.AftsrrFit,
    crr.CrrFit,
    ahaz.AhazFit,
    Screening,
    group_curves.GroupCurves,
    group_incidence.GroupIncidence,
    rank_test.RankTest,
    curves.SurvivalCurves,
    curves.IncidenceCurves,
    bands.BandedCurves,
    additive.CumulativeHazard,
    validation_tables.ValidationTables,
    validation.Validation,
    comparison.Comparison,
    selection.Resampled,
    selection.StabilitySelection,
    selection.MultiSplit,
]
METHODS = (
    "fit coef predict survfit score summary vcov confint residuals deviance at lower upper median quantile to_frame "
    "auc brier calibration calibration_curve roc net_benefit differences plot plot_path plot_coefficients "
    "plot_calibration plot_roc plot_auc plot_brier plot_decision plot_risk_groups plot_nomogram selected_groups "
    "predict_survival_function predict_cumulative_hazard_function predict_cumulative_incidence"
)
MODULES = (pyaft.metrics, estimators, pyaft.simulate, pyaft.datasets)
BORROWED = re.compile(r"As in `([\w.]+)`\.")


class Row(NamedTuple):
    names: str
    kind: str
    meaning: str


def sections(item: Any) -> dict[str, str]:
    """A NumPy docstring's parts by title. The opening text has the title ""."""
    text, *rest = re.split(r"\n([\w ]+)\n-{3,}\n", inspect.cleandoc(item.__doc__ or "").replace("``", "`"))
    return {title: body.strip() for title, body in zip(["", *rest[::2]], [text, *rest[1::2]])}


def rows(item: Any, title: str) -> Iterator[Row]:
    for entry in filter(None, re.split(r"\n(?=\S)", sections(item).get(title, ""))):
        head, _, meaning = entry.partition("\n")
        names, _, kind = head.partition(" : ")
        yield Row(names, kind, " ".join(meaning.split()))


def parameters(function: Any) -> list[inspect.Parameter]:
    """Without `self` and the annotations. `survfit` is described as the function that it calls for a formula."""
    found = inspect.signature(kaplan_meier if function is pyaft.survfit else function).parameters.values()
    return [each.replace(annotation=each.empty) for each in found if each.name != "self"]


def named(name: str) -> tuple[Any, Any]:
    """A function such as "penAFT" or a method such as "GroupCurves.plot", and its owner."""
    owner_name, _, own_name = name.rpartition(".")
    owner = {result.__name__: result for result in RESULTS}[owner_name] if owner_name else pyaft
    return getattr(owner, own_name), owner


def argument(name: str, function: Any, owner: Any) -> Row:
    own = {each.strip("* "): row for row in rows(function, "Parameters") for each in row.names.split(",")}
    if row := own.get(name) or own.get("others"):
        if source := BORROWED.fullmatch(row.meaning):
            return argument(name, *named(source[1]))
        if row.names.strip("*") == name and row.meaning:
            return row
        raise ValueError(f"In the docstring of {function.__qualname__}, {name} needs an entry of its own, with a text.")
    for place in (*getattr(owner, "__mro__", [owner]), inspect.getmodule(function), pyaft):
        for row in rows(place, "Other Parameters"):
            if row.names.strip("*") == name:
                return row
    raise ValueError(f"The docstring of {function.__qualname__} does not describe {name}.")


def arguments(function: Any, owner: Any) -> list[Row]:
    names = [each.name for each in parameters(function)]
    described = {each.strip("* ") for row in rows(function, "Parameters") for each in row.names.split(",")}
    if stale := described - {*names, "others"}:
        raise ValueError(f"The docstring of {function.__qualname__} describes {sorted(stale)}, which it does not take.")
    return [argument(name, function, owner) for name in names]


def table(title: str, lines: list[Row]) -> Iterator[str]:
    if lines:
        body = (f"| `{names}` | {kind} | {meaning} |" for names, kind, meaning in lines)
        yield "\n".join([f"| {title} | Type | Meaning |", "|---|---|---|", *body])


def signature(name: str, function: Any) -> str:
    text = f"{name}{inspect.Signature(parameters(function))}"
    return "```python\n" + textwrap.fill(text, 88, subsequent_indent="    ") + "\n```"


def description(name: str, item: Any, owner: Any, called: bool) -> Iterator[str]:
    found = sections(item)
    if called:
        yield signature(name, item)
    yield found[""]
    yield from table("Argument", arguments(item, owner) if called else [])
    yield from table("Attribute", list(rows(item, "Attributes")))
    if "Examples" in found:
        yield f"```pycon\n{found['Examples']}\n```"


def entry(name: str, item: Any, owner: Any, called: bool = True) -> Iterator[str]:
    yield f"### {name}"
    yield from description(name, item, owner, called and not (inspect.isclass(item) and issubclass(item, Exception)))
    if bases := [base.__name__ for base in getattr(item, "__mro__", ())[1:] if base in RESULTS]:
        yield f"It also has what is listed under {', '.join(f'[{base}](#{base.lower()})' for base in bases)}."
    for method in METHODS.split() if inspect.isclass(item) else ():
        if inspect.isfunction(function := vars(item).get(method)) and function.__doc__:
            yield from description(f".{method}", function, item, called=True)


def parts() -> Iterator[str]:
    yield "# Reference"
    yield "From the docstrings, by `python docs/make_reference.py`. The equations are in [Methods](methods.md)."
    for title, names in SECTIONS.items():
        yield f"## {title}"
        for name in names.split():
            yield from entry(name, getattr(pyaft, name), pyaft)
    yield "## Results"
    for result in RESULTS:
        yield from entry(result.__name__, result, pyaft, called=False)
    for module in MODULES:
        yield f"## {module.__name__}"
        yield sections(module)[""]
        if module is estimators:
            yield from entry("PenalizedSurvival", estimators.PenalizedSurvival, estimators.PenalizedSurvival)
        for name in module.__all__:
            yield from entry(name, item := getattr(module, name), module, called=inspect.isfunction(item))


def page() -> str:
    return "\n\n".join(parts()) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
