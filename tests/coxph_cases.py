"""Calls of coxph here and in R. `python -m tests.coxph_cases` records R's results in reference/coxph.json.xz."""

import json
import lzma
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tests.support import REFERENCE, reference_frame

TIMES = [3, 100, 229, 700]
RESIDUALS = ["martingale", "deviance", "score", "schoenfeld", "dfbeta", "dfbetas", "scaledsch", "partial"]
TRANSFORMS = ["km", "rank", "identity", "log"]
STRIDE = 9  # of the rows of residuals that are kept


class Case(NamedTuple):
    frame: str
    formula: str
    options: dict[str, Any]
    in_r: str  # the rest of the call coxph(formula, frame, ...)


LUNG, HEART = "Surv(time, status) ~ age + sex + ph.ecog", "Surv(start, stop, event) ~ age + surgery + transplant"
MONTHS = "Surv(ceiling(time / 30) * 30, status) ~ age + factor(band) + ph.ecog"
CASES = {
    "plain": Case("lung", LUNG, {}, ""),
    "heavy-ties": Case("lung", MONTHS, {}, ""),
    "whole-weights": Case("lung", MONTHS, {"weights": "whole"}, "weights = whole"),
    "sampling-weights": Case("lung", MONTHS, {"weights": "share"}, "weights = share"),
    "weights-not-robust": Case("lung", LUNG, {"weights": "share", "robust": False}, "weights = share, robust = FALSE"),
    "weights-breslow": Case(
        "lung", MONTHS, {"weights": "share", "ties": "breslow"}, "weights = share, ties = 'breslow'"
    ),
    "robust": Case("lung", LUNG, {"robust": True}, "robust = TRUE"),
    "cluster": Case("lung", LUNG, {"cluster": "inst", "weights": "whole"}, "cluster = inst, weights = whole"),
    "recurrent-id": Case("lung", LUNG, {"id": "inst"}, "id = inst"),
    "strata": Case("lung", MONTHS + " + strata(sex)", {"weights": "share"}, "weights = share"),
    "offset": Case("lung", LUNG + " + offset(shift)", {"weights": "whole"}, "weights = whole"),
    "start-stop": Case("heart", HEART, {}, ""),
    "start-stop-id": Case("heart", HEART, {"id": "id"}, "id = id"),
    "start-stop-robust": Case("heart", HEART, {"id": "id", "robust": True}, "id = id, robust = TRUE"),
    "everything": Case(
        "heart", HEART + " + strata(band) + offset(shift) + cluster(id)", {"weights": "share"}, "weights = share"
    ),
}

RECORDER = """
suppressMessages(library(survival))
record <- function(case, fit, frame) {
  say <- function(key, values) cat(case, key, format(as.vector(t(values)), digits = 12), "\\n")
  thin <- function(values) as.matrix(values)[seq(1, NROW(values), STRIDE), ]
  say("coef", coef(fit)); say("vcov", vcov(fit)); say("loglik", fit$loglik); say("means", fit$means)
  say("wald", fit$wald.test); say("score_test", fit$score)
  say("concordance", fit$concordance[c("concordance", "std")])
  if (!is.null(fit$naive.var)) { say("naive_var", fit$naive.var); say("robust_score", fit$rscore) }
  if (!is.null(fit$offset) && !is.null(fit$naive.var)) {  # R's own robust score test forgets the offset
    rows <- residuals(update(fit, iter.max = 0), "score", weighted = TRUE, collapse = frame$id)
    say("robust_score", colSums(rows) %*% solve(crossprod(rows), colSums(rows)))
  }
  for (type in RESIDUALS) say(type, thin(residuals(fit, type)))
  for (type in c("martingale", "score", "partial"))
    say(paste0(type, "_other"), thin(residuals(fit, type, weighted = TRUE)))
  for (type in c("dfbeta", "dfbetas")) say(paste0(type, "_other"), thin(residuals(fit, type, weighted = FALSE)))
  for (reference in c("sample", "strata")) say(reference, thin(predict(fit, reference = reference)))
  for (transform in TRANSFORMS) say(transform, cox.zph(fit, transform)$table[, 1:2])
  say("by_column", cox.zph(fit, terms = FALSE)$table[, 1:2])
  test <- cox.zph(fit)
  say("zph_x", thin(sort(test$x))); say("zph_y", thin(apply(test$y, 2, sort)))
  spline <- lm(test$y[, 1] ~ splines::ns(test$x, df = 3))
  along <- predict(spline, se.fit = TRUE)
  say("zph_smooth", thin(cbind(along$fit, along$se.fit / along$residual.scale * sqrt(test$var[1, 1]))[order(test$x), ]))
  curves <- lapply(1:3, function(row) summary(survfit(fit, frame[row, ]), times = TIMES, extend = TRUE))
  typical <- summary(suppressWarnings(survfit(fit)), times = TIMES, extend = TRUE)
  for (field in c("surv", "lower", "upper")) {
    say(field, unlist(lapply(curves, `[[`, field))); say(paste0("typical_", field), typical[[field]])
  }
}
"""


def frame_of(name):
    """With made-up columns for the weights, an offset and a factor."""
    frame = reference_frame(name)
    row = np.arange(len(frame))
    return frame.assign(whole=1.0 + row % 3, share=0.3 + row % 7 / 4, shift=row % 5 / 5, band=row // 2 % 3)


def _vector(values):
    return f"c({', '.join(map(repr, values))})"


def record():
    script = [f"STRIDE <- {STRIDE}; TIMES <- {_vector(TIMES)}", RECORDER]
    script += [f"RESIDUALS <- {_vector(RESIDUALS)}; TRANSFORMS <- {_vector(TRANSFORMS)}"]
    for name, case in CASES.items():
        arguments = ", ".join(filter(None, [case.formula, "frame", case.in_r, "eps = 1e-11, x = TRUE"]))
        script += [f"frame <- read.csv('{case.frame}.csv')", f"record('{name}', coxph({arguments}), frame)"]
    with tempfile.TemporaryDirectory() as folder:
        for name in ("lung", "heart"):
            frame_of(name).to_csv(Path(folder) / f"{name}.csv", index=False)
        (Path(folder) / "record.R").write_text("\n".join(script))
        output = subprocess.run(["Rscript", "record.R"], cwd=folder, check=True, stdout=subprocess.PIPE, text=True)
    results = {name: {} for name in CASES}
    for name, key, *values in map(str.split, output.stdout.splitlines()):
        results[name][key] = [float(value.replace("NA", "nan")) for value in values]
    (REFERENCE / "coxph.json.xz").write_bytes(lzma.compress(json.dumps(results).encode()))


if __name__ == "__main__":
    record()
