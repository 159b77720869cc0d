"""`help()` is enough: every public function and method has a full docstring, and other packages' names lead to ours."""

import inspect
import pydoc
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import pyaft
from pyaft import estimators
from pyaft._utils.docstrings import entries, sections
from pyaft.estimators import CoxPH

VETERAN = pyaft.datasets.load("veteran")
FORMULA = "Surv(time, status) ~ karno + age"
MODULES = (pyaft, pyaft.datasets, pyaft.metrics, pyaft.simulate, estimators)
PUBLIC = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}
CLASSES = {name: item for name, item in PUBLIC.items() if inspect.isclass(item)}
METHODS = {
    f"{name}.{own}": method
    for name, cls in CLASSES.items()
    for own, method in inspect.getmembers(cls, inspect.isroutine)
    if not own.startswith("_") and str(getattr(method, "__module__", "")).startswith("pyaft.") and callable(method)
    if not hasattr(inspect.getattr_static(cls, own), "compute")
}
CALLABLES = {name: item for name, item in PUBLIC.items() if inspect.isfunction(item)} | METHODS


def missing_parts(function):
    """What keeps a docstring from standing alone."""
    found, text = sections(function.__doc__ or ""), function.__doc__ or ""
    described = entries(found.get("Parameters", ""))
    missing = [name for name in inspect.signature(function).parameters if not described.get(name, ("", ""))[1].strip()]
    missing += [] if found[""].rstrip("`").endswith(".") else ["a summary"]
    missing += [] if inspect.isclass(function) or "\n    " in found.get("Returns", "") else ["Returns"]
    return [name for name in missing if name != "self"] + re.findall(r"As in `[\w.]+`\.\n", text + "\n")


def test_every_function_and_method_has_a_full_docstring():
    assert len(CALLABLES) > 200
    made_by_users = {name: CLASSES[name] for name in ("pyaft.Surv", "pyaft.Crisk", "pyaft.estimators.CoxPH")}
    assert {name: gaps for name, each in (CALLABLES | made_by_users).items() if (gaps := missing_parts(each))} == {}


def test_a_gap_in_a_docstring_is_seen():
    def function(a, b):
        """Summary

        Parameters
        ----------
        a : int
            As in `penAFT`.
        """

    assert missing_parts(function) == ["b", "a summary", "Returns", "As in `penAFT`.\n"]


def test_no_docstring_describes_an_argument_that_is_gone():
    for name, function in CALLABLES.items():
        written = entries(sections(inspect.unwrap(function).__doc__ or "").get("Parameters", ""))
        assert written.keys() - {"others"} <= entries(sections(function.__doc__).get("Parameters", "")).keys(), name


def test_signatures_print_short_names():
    for name, function in CALLABLES.items():
        assert not re.search(r"pyaft\.|typing\.|collections\.|ForwardRef", str(inspect.signature(function))), name
    text = pydoc.render_doc(pyaft.cv_glmnet, renderer=pydoc.plaintext)
    assert "cv_glmnet(x: Formula | Predictors, y: Response | None = None," in text
    assert "upper_limits : float or array-like" in text


def test_a_class_lists_the_attributes_that_it_inherits():
    assert {"loglik", "ties", "left_out", "nobs"} <= entries(sections(pyaft.CoxphFit.__doc__)["Attributes"]).keys()


def test_the_package_works_without_docstrings():
    script = "import pyaft; pyaft.coxph('Surv(time, status) ~ age', pyaft.datasets.load('veteran')).summary()"
    subprocess.run([sys.executable, "-OO", "-c", script], check=True, cwd=Path(__file__).parents[1])


@pytest.mark.parametrize(
    ("function", "theirs", "ours"),
    [
        (pyaft.cv_glmnet, "l1_ratio", "called alpha"),
        (pyaft.cv_glmnet, "cv", "called foldid or nfolds"),
        (pyaft.cv_glmnet, "ties", "called cox_ties"),
        (pyaft.glmnet, "lambda.min.ratio", "'lambda_min_ratio'"),
        (pyaft.glmnet, "penalizer", "called lambda_"),
        (pyaft.penAFT, "lambda_min_ratio", "called lambda_ratio_min"),
        (pyaft.tune_ahazpen, "seed", "called random_state"),
        (pyaft.coxph, "duration_col", r"in the formula, as in \"Surv\(time"),
        (pyaft.coxph, "cluster_col", "called cluster"),
        (pyaft.aftsrr, "sample_weight", "called weights"),
        (pyaft.validate, "l1_ratio", "called alpha"),
        (pyaft.validate, "n_repeats", "called repeats"),
        (pyaft.survfit, "event_col", "in the formula"),
    ],
)
def test_an_argument_under_another_packages_name_gets_ours(function, theirs, ours):
    with pytest.raises(TypeError, match=ours):
        function(FORMULA, data=VETERAN, **{theirs: 1})


def test_an_estimator_names_its_own_arguments_and_attributes():
    with pytest.raises(TypeError, match="called alpha"):
        CoxPH(l1_ratio=0.5)
    fitted = CoxPH(0.1).fit(VETERAN[["karno"]], pyaft.Surv(VETERAN["time"], VETERAN["status"]))
    with pytest.raises(AttributeError, match="Use chosen_lambda_"):
        _ = fitted.alpha_


@pytest.mark.parametrize(
    ("function", "theirs", "ours"),
    [
        (pyaft.coxph, "params_", r"Use coef\(\)"),
        (pyaft.coxph, "print_summary", r"Use summary\(\)"),
        (pyaft.coxph, "concordance_index_", r"Use concordance\."),
        (pyaft.coxph, "check_assumptions", r"Use pyaft.cox_zph\(fit\)"),
        (pyaft.aftsrr, "predict_median", 'type="median"'),
        (pyaft.glmnet, "alphas_", "Use lambda_"),
        (pyaft.cv_glmnet, "lambda.min", "Did you mean 'lambda_min'"),
        (pyaft.cv_glmnet, "coef_", r"Use coef\(\)"),
        (pyaft.cv_glmnet, "predict_survival_function", r"Use survfit\(newx\)"),
        (pyaft.survdiff, "p_value", "Use pvalue"),
    ],
)
def test_an_attribute_under_another_packages_name_gets_ours(function, theirs, ours):
    result = function("Surv(time, status) ~ celltype", data=VETERAN)
    with pytest.raises(AttributeError, match=ours):
        getattr(result, theirs)


def test_a_class_of_another_package_leads_to_our_function():
    with pytest.raises(AttributeError, match="Use coxph"):
        _ = pyaft.CoxPHFitter


def test_every_name_that_is_suggested_exists():
    table = tomllib.loads((Path(pyaft.__file__).parent / "_utils/other_names.toml").read_text(encoding="utf-8"))
    functions = [*CALLABLES.values(), CoxPH]
    assert set(table["arguments"]) <= {name for each in functions for name in inspect.signature(each).parameters}
    documented = {name for cls in CLASSES.values() for name in entries(sections(cls.__doc__).get("Attributes", ""))}
    members = documented | {name for cls in CLASSES.values() for name in dir(cls)}
    assert {re.split(r"\W", name)[0] for name in table["attributes"]} <= members
    assert {f"pyaft.{name}" for name in table["package"]} <= PUBLIC.keys()
