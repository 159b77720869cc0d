"""The manual as a site: `sphinx-build -W -c docs . output/site`, from the top folder.

The sources are the Markdown files where they lie, so their links also work in a clone. The README is the front page,
and its table of pages is the site's contents.
"""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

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


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
