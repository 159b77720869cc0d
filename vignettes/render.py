"""Runs the numbered vignettes, and writes each as a Markdown page with its output and figures. Draws the README's."""

import argparse
import contextlib
import io
import warnings
from pathlib import Path

import jupytext
import matplotlib
from matplotlib import pyplot

HERE = Path(__file__).parent


def run_cell(source: str, namespace: dict[str, object]) -> str:
    """What the cell printed, with pyaft's warnings."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, category, *_, **__: print(f"{category.__name__}: {message}")
        exec(source, namespace)
    return printed.getvalue().rstrip()


def description(ax: pyplot.Axes) -> str:
    return " against ".join(filter(None, [ax.get_ylabel(), ax.get_xlabel()])) or "The figure that the code above draws"


def draw_readme(folder: Path) -> None:
    example = (HERE.parent / "README.md").read_text(encoding="utf-8").split("```python\n")[1].split("```")[0]
    run_cell(example, {})
    pyplot.savefig(folder / "figures/README-1.png", dpi=100)
    pyplot.close("all")


def render(script: Path, folder: Path) -> None:
    parts, namespace, figures = [], {"__name__": "__main__"}, 0
    for cell in jupytext.read(script).cells:
        if cell.cell_type == "markdown":
            parts.append(cell.source)
            continue
        parts.append(f"```python\n{cell.source}\n```")
        if printed := run_cell(cell.source, namespace):
            parts.append(f"```text\n{printed}\n```")
        for figure in map(pyplot.figure, pyplot.get_fignums()):
            figures += 1
            name, ax = f"figures/{script.stem}-{figures}.png", figure.axes[0]
            figure.savefig(folder / name, dpi=100)
            parts.append(f"![{description(ax)}]({name})")
        pyplot.close("all")
    parts.append(f"*Rendered from `vignettes/{script.name}` by `python vignettes/render.py`.*")
    (folder / f"{script.stem}.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scripts", nargs="*", type=Path, help="by default, all of them")
    parser.add_argument("--into", type=Path, default=HERE / "rendered")
    arguments = parser.parse_args()
    matplotlib.use("Agg")
    (arguments.into / "figures").mkdir(parents=True, exist_ok=True)
    draw_readme(arguments.into)
    for script in arguments.scripts or sorted(HERE.glob("[0-9]*.py")):
        render(script, arguments.into)
        print(f"Rendered {script.name}")
