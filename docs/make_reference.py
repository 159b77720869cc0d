"""Writes docs/reference.md from the docstrings."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyaft
from pyaft import estimators
from pyaft.results import (
    additive,
    aft,
    aftsrr,
    ahaz,
    bands,
    comparison,
    cox,
    cox_estimate,
    coxph,
    crr,
    curves,
    estimate,
    fit,
    group_curves,
    group_incidence,
    joint,
    model_plots,
    plotted_path,
    predictor,
    rank_test,
    selection,
    tuned,
    validation,
    validation_tables,
    zph,
)
from pyaft.results.screening import Screening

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
    "Gene sets": "read_gmt",
    "Validation and selection": "validate compare stabsel multi_split",
    "Solvers and R's generics": "plot_convergence coef predict plot summary",
    "Warnings and errors": "ConvergenceWarning DataWarning TooLargeError",
}
RESULTS = [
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
    "plot_calibration plot_roc plot_auc plot_brier plot_decision plot_risk_groups plot_nomogram"
)


def signature(name: str, function: Any) -> str:
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    text = f"{name}{found.replace(parameters=bare, return_annotation=found.empty)}"
    return "```python\n" + textwrap.fill(text, 100, subsequent_indent="    ") + "\n```"


def markdown(docstring: str) -> Iterator[str]:
    """NumPy's sections as Markdown: parameters and attributes become tables."""
    text, *rest = re.split(r"\n(\w+)\n-{3,}\n", inspect.cleandoc(docstring).replace("``", "`"))
    yield text.strip()
    for title, body in zip(rest[::2], rest[1::2]):
        if title == "Examples":
            yield f"```pycon\n{body.strip()}\n```"
            continue
        rows = [f"| {title} | Type | Meaning |", "|---|---|---|"]
        for entry in re.split(r"\n(?=\S)", body.strip()):
            head, _, meaning = entry.partition("\n")
            names, _, kind = head.partition(" : ")
            rows.append(f"| `{names}` | {kind} | {' '.join(meaning.split())} |")
        yield "\n".join(rows)


def entry(name: str, item: Any, called: bool = True) -> Iterator[str]:
    yield f"### {name}"
    if called and not (inspect.isclass(item) and issubclass(item, Exception)):
        yield signature(name, item)
    yield from markdown(item.__doc__)
    for method in METHODS.split() if inspect.isclass(item) else ():
        if inspect.isfunction(function := vars(item).get(method)) and function.__doc__:
            yield signature(f".{method}", function)
            yield from markdown(function.__doc__)


def parts() -> Iterator[str]:
    yield "# Reference"
    yield "From the docstrings, by `python docs/make_reference.py`. The equations are in [Methods](methods.md)."
    for title, names in SECTIONS.items():
        yield f"## {title}"
        for name in names.split():
            yield from entry(name, getattr(pyaft, name))
    yield "## Results"
    for result in RESULTS:
        yield from entry(result.__name__, result, called=False)
    for module in (pyaft.metrics, estimators, pyaft.simulate, pyaft.datasets):
        yield f"## {module.__name__}"
        yield from markdown(module.__doc__)
        if module is estimators:
            yield from entry("PenalizedSurvival", estimators.PenalizedSurvival)
        for name in module.__all__:
            yield from entry(name, item := getattr(module, name), called=inspect.isfunction(item))


def page() -> str:
    return "\n\n".join(parts()) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
