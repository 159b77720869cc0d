"""Records R's results for competing risks: `python -m tests.recorded_competing`. It needs cmprsk and jsonlite."""

import lzma
import subprocess

from tests.support import REFERENCE

# By study: the time, the status, its two codes, the terms, the groups, the strata, and three times.
CASES = {
    "melanoma": ("time", "status", 1, 2, "age + sex + thickness + ulcer", "ulcer", "sex", (629, 982, 1560)),
    "transplant": ("futime", "event", "ltx", "censored", "age + sex + abo + year", "abo", "sex", (38, 97, 184)),
    "mgus2": ("time", "status", 1, 0, "age + sex + dxyr", "sex", "age > 70", (60, 120, 240)),
}
SCRIPT = """
suppressMessages({library(cmprsk); library(survival)})
record <- function(file, time, status, failcode, cencode, terms, by, within, times) {
  d <- read.csv(file)
  time <- d[[time]]
  cause <- ifelse(d[[status]] == cencode, 0, ifelse(d[[status]] == failcode, 1, 2))
  x <- scale(model.matrix(as.formula(paste("~", terms)), d)[, -1], scale = FALSE)
  fit <- crr(time, cause, x, gtol = 1e-12)
  predicted <- predict(fit, x[1:2, ])
  group <- d[[by]]
  strata <- eval(str2lang(within), d)
  curves <- function(...) summary(survfit(Surv(time, factor(cause)) ~ group, ...), times = times)
  columns <- function(s) list(incidence = s$pstate[, 2], std_err = s$std.err[, 2], upper = s$upper[, 2])
  hazards <- coxph(as.formula(paste("Surv(time, factor(cause)) ~", terms)), cbind(d, cause), id = seq_along(time),
    ties = "breslow")
  list(
    coef = unname(fit$coef), var = fit$var, loglik = c(fit$loglik.null, fit$loglik),
    incidence = t(predicted[findInterval(times, predicted[, 1]), -1]),
    gray = c(cuminc(time, cause, group)$Tests[1, 1], cuminc(time, cause, group, strata, rho = 1)$Tests[1, 1]),
    curves = columns(curves()), weighted = columns(curves(weights = 0.5 + seq_along(time) %% 3)),
    combined = t(summary(survfit(hazards, d[1:2, ]), times = times)$pstate[, , 2])
  )
}
"""


def main():
    calls = []
    for name, (*arguments, times) in CASES.items():
        file = (REFERENCE.parent.parent / "data" if name == "mgus2" else REFERENCE) / f"{name}.csv.xz"
        calls.append(f"{name} = record({', '.join(map(repr, [str(file), *arguments]))}, c{times})")
    script = f"{SCRIPT}cat(jsonlite::toJSON(list({', '.join(calls)}), digits = NA))"
    done = subprocess.run(["Rscript", "-"], input=script.encode(), stdout=subprocess.PIPE, check=True)
    (REFERENCE / "competing.json.xz").write_bytes(lzma.compress(done.stdout))


if __name__ == "__main__":
    main()
