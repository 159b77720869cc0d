"""The manual as a site: `sphinx-build -W -c docs . output/site`, from the top folder.

The sources are the Markdown files where they lie, so their links also work in a clone. The README is the front page,
and its table of pages is the site's contents. Mathematics becomes MathML, so the site needs no network.
"""

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

project = html_title = "pyaft"
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "vignettes/rendered/*.md", "data/README.md"]
exclude_patterns = [".*", "build", "output"]  # not worth searching
nitpicky = True
smartquotes = False  # quotation marks in the tables are Python's
highlight_language = "text"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = html_css_files = ["site.css"]
html_copy_source = html_show_copyright = html_use_index = False


def contents(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""])


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        pages = list(dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.md\)", source[0].partition("## Documentation")[2])))
        vignettes = [page for page in pages if page.startswith("vignettes/")]
        source[0] += contents("Vignettes", vignettes)
        source[0] += contents("Manual", [page for page in pages if page not in vignettes])


def add_index(app: Sphinx, error: Exception | None) -> None:
    """A web server looks for index.html."""
    if error is None and app.builder.format == "html":
        shutil.copyfile(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def mathml(node: nodes.Element, tex: str, display: str) -> str:
    found = convert(tex, display=display)
    if "\\" in found:  # the converter copies a command that it does not know
        getLogger(__name__).warning(f"unknown TeX command in {tex}", location=node)
    return re.sub(r"<mi>(log|exp)</mi>", r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', found)  # TeX's thin spaces


def inline_math(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(mathml(node, node.astext(), "inline"))
    raise nodes.SkipNode


def equation(writer: HTML5Translator, node: nodes.math_block) -> None:
    tex, _, tag = node.astext().strip().partition(r"\tag")
    number = f"<span>({tag.strip('{}')})</span>" if tag else ""
    writer.body.append(f'<div class="equation">{mathml(node, tex, "block")}{number}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (inline_math, None), (equation, None))
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
