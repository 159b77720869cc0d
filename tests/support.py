"""Data and adapters that several test files use."""

import json
import lzma
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import pyaft
from pyaft import Surv

REFERENCE = Path(__file__).parent / "reference"
# Six subjects with every pattern of ties, small enough to work by hand.
SIX = Surv([1, 1, 2, 2, 3, 4], [1, 1, 1, 0, 1, 0])
SIX_X = np.array([[1.0], [1], [0], [1], [1], [0]])


@cache
def recorded(name):
    return json.loads(lzma.decompress((REFERENCE / f"{name}.json.xz").read_bytes()))


def reference_frame(name):
    return pd.read_csv(REFERENCE / f"{name}.csv.xz")


class ReferenceStudy:
    def __init__(self, name):
        frame = reference_frame(name)
        self.X, self.time, self.status = (
            frame.iloc[:, 2:].to_numpy(float),
            frame["time"].to_numpy(float),
            frame["status"].to_numpy(),
        )
        self.y = Surv(self.time, self.status)
        vars(self).update({key: np.array(values) for key, values in recorded(name)["extras"].items()})


def random_study(seed, n=60, p=8, ties=False):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p)) * rng.uniform(0.5, 3, p) + rng.normal(0, 2, p)
    time = np.exp(rng.standard_normal(n) + (x[:, :3] / x[:, :3].std(axis=0)).sum(axis=1) / 2)
    time = np.ceil(time / np.median(time) * 4) if ties else time
    return x, Surv(time, rng.random(n) < 0.7)


def awkward_response(rng, n):
    """Tied times, three strata, and delayed entry for about half of the rows."""
    time = rng.integers(1, 9, n).astype(float)
    start = np.floor(time * rng.random(n)) * (rng.random(n) < 0.5)
    return pyaft.stratifySurv(Surv(start, time, rng.random(n) < 0.7), rng.integers(3, size=n))


@dataclass(frozen=True)
class Family:
    """One model's functions, with `fit` and `cv` taking (X, y) in the same order for all."""

    name: str
    path: Any
    tuned: Any
    ratio: str

    def ordered(self, x, y):
        return (y, x) if self.name == "additive" else (x, y)

    def fit(self, x, y, **options):
        return self.path(*self.ordered(x, y), **options)

    def cv(self, x, y, **options):
        return self.tuned(*self.ordered(x, y), **options)

    def penalty(self, alpha, groups=None):
        if self.name == "additive":
            return {"penalty": pyaft.lasso_control(alpha) if groups is None else pyaft.sg_control(groups, alpha)}
        return {"alpha": alpha} if groups is None else {"alpha": alpha, "penalty": "SG", "groups": groups}

    def weighing(self, factors=None, group_weights=None):
        """The model's own way of saying the columns' and the groups' weights."""
        if self.ratio == "lambda_ratio_min":
            return {"weight_set": {"w": factors, "v": group_weights}}
        return {"penalty_factor" if self.name == "cox" else "penalty_wgt": factors, "group_weights": group_weights}

    def short(self, size=8, ratio=0.2):
        return {"nlambda": size, self.ratio: ratio}


GEHAN = Family("gehan", pyaft.penAFT, pyaft.penAFT_cv, "lambda_ratio_min")
COX = Family("cox", pyaft.glmnet, pyaft.cv_glmnet, "lambda_min_ratio")
ADDITIVE = Family("additive", pyaft.ahazpen, pyaft.tune_ahazpen, "lambda_minf")
LEAST_SQUARES = Family("least_squares", pyaft.penWLS, pyaft.penWLS_cv, "lambda_ratio_min")
four_models = pytest.mark.parametrize("model", [GEHAN, COX, ADDITIVE, LEAST_SQUARES], ids=lambda model: model.name)
every_model = pytest.mark.parametrize("model", [GEHAN, COX, ADDITIVE], ids=lambda model: model.name)
hazard_models = pytest.mark.parametrize("model", [COX, ADDITIVE], ids=lambda model: model.name)
# For tests that end the grid soon on purpose.
short_grid = pytest.mark.filterwarnings("ignore:The cross-validation score is still improving")


def assert_same_path(got, want, share=1e-4):
    got, want = (np.asarray(fit.coef() if hasattr(fit, "coef") else fit) for fit in (got, want))
    np.testing.assert_allclose(got, want, rtol=0, atol=share * np.abs(want).max())


def covered_lines(ax, artist):
    """The lines that pass under a legend or a text, once the figure is laid out."""
    ax.figure.canvas.draw()
    box = artist.get_window_extent()
    paths = {line: line.get_transform().transform_path(line.get_path()) for line in ax.lines}
    return [line for line, path in paths.items() if box.overlaps(ax.bbox) and path.intersects_bbox(box, filled=False)]


def off_the_page(ax):
    ax.figure.canvas.draw()
    page = ax.figure.bbox.padded(1)
    return [corner for corner in ax.get_tightbbox().corners().tolist() if not page.contains(*corner)]
