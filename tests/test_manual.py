"""The manual against the code."""

import inspect
import re
import runpy
from pathlib import Path

import pytest

import pyaft

TOP = Path(__file__).parent.parent
REFERENCE = (TOP / "docs/reference.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def maker():
    return runpy.run_path(str(TOP / "docs/make_reference.py"))


def test_the_reference_matches_the_docstrings(maker):
    assert maker["page"]() == REFERENCE, "run python docs/make_reference.py"


def test_the_reference_has_every_public_name():
    public = {name for name in pyaft.__all__ if not inspect.ismodule(getattr(pyaft, name))}
    assert public <= set(re.findall(r"^### (\w+)", REFERENCE, re.MULTILINE))


@pytest.mark.filterwarnings("ignore::pyaft.DataWarning")
@pytest.mark.parametrize("page", ["competing-risks", "curves", "formulas", "inference", "penalties", "saving"])
def test_a_guides_examples_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (TOP / f"docs/{page}.md").read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {})


@pytest.mark.parametrize("name", ["newx", "newdata"])
def test_survfit_takes_s_first_as_the_page_for_r_users_says(name):
    frame = pyaft.datasets.load("veteran")
    x, y = frame[["karno", "age"]], pyaft.Surv(frame["time"], frame["status"])
    fit = pyaft.glmnet(x, y, lambda_=[0.1, 0.05])
    curves = pyaft.survfit(fit, 0.05, x=x, y=y, **{name: x[:2]})
    assert curves.at([30, 90]).equals(fit.survfit(x[:2], s=0.05).at([30, 90]))
