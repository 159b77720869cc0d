"""Calls of R's survfit and survdiff beside ours. `python -m tests.recorded_curves` records R's results again."""

import json
import lzma
import subprocess
import tempfile

import numpy as np

from tests.support import REFERENCE, reference_frame

RIGHT, LATE = "Surv(time, status) ~ ", "Surv(start, stop, event) ~ "
TIMES = [0.5, 25.25, 100, 153.25, 700, 1000]
# Each R call, with our own frame, formula and options.
CURVES = {
    "survfit(Surv(time, status) ~ 1, lung)": ("lung", RIGHT + "1", {}),
    "survfit(Surv(time, status) ~ sex + ph.ecog, lung)": ("lung", RIGHT + "sex + ph.ecog", {}),
    "survfit(Surv(time, status) ~ strata(sex) + I(age > 60), lung)": ("lung", RIGHT + "strata(sex) + I(age > 60)", {}),
    **{
        f"survfit(Surv(time, status) ~ sex, lung, conf.type = '{scale}', conf.int = 0.9)": (
            "lung",
            RIGHT + "sex",
            {"conf_type": scale, "conf_int": 0.9},
        )
        for scale in ("plain", "log-log", "logit", "arcsin")
    },
    "survfit(Surv(time, status) ~ sex, lung, weights = count)": ("lung", RIGHT + "sex", {"weights": "count"}),
    "survfit(Surv(time, status) ~ sex, lung, weights = share)": ("lung", RIGHT + "sex", {"weights": "share"}),
    "survfit(Surv(time, status) ~ sex, lung, weights = share, robust = FALSE)": (
        "lung",
        RIGHT + "sex",
        {"weights": "share", "robust": False},
    ),
    "survfit(Surv(time, status) ~ 1, lung, cluster = age)": ("lung", RIGHT + "cluster(age)", {}),
    "survfit(Surv(start, stop, event) ~ surgery, heart)": ("heart", LATE + "surgery", {}),
    "survfit(Surv(start, stop, event) ~ 1, heart, id = id)": ("heart", LATE + "1", {"id": "id"}),
    "survfit(Surv(start, stop, event) ~ surgery, heart, weights = share, id = id)": (
        "heart",
        LATE + "surgery",
        {"weights": "share", "id": "id"},
    ),
}
TESTS = {
    f"survdiff({RIGHT}{right}, lung, rho = {rho})": (RIGHT + right, rho)
    for right, rho in [("sex", 0), ("sex + ph.ecog", 0.5), ("ph.ecog + strata(sex)", 0), ("sex + strata(inst)", -1)]
}
FIELDS = ("time", "n_risk", "n_event", "n_censor", "surv", "std_err", "lower", "upper", "cumhaz", "n")
COLUMNS = ("time", "n_risk", "n_event", "surv", "std_err", "lower", "upper")


def weighted_frame(name):
    frame = reference_frame(name)
    rows = np.arange(len(frame))
    return frame.assign(count=1 + rows % 3, share=0.3 + rows % 7 / 4)


def from_r(call, expressions, folder):
    """Each expression's numbers, a matrix's row by row."""
    lines = [f"library(survival); lung = read.csv('{folder}/lung'); heart = read.csv('{folder}/heart'); fit = {call}"]
    lines += [f"cat(sprintf('%.12g', as.numeric(t({code}))), '\\n')" for code in expressions.values()]
    printed = subprocess.run(["Rscript", "-"], input="\n".join(lines), text=True, capture_output=True, check=True)
    rows = printed.stdout.replace("NA", "NaN").splitlines()
    return {name: list(map(float, row.split())) for name, row in zip(expressions, rows, strict=True)}


if __name__ == "__main__":
    of_curves = {name: f"fit[['{name.replace('_', '.')}']]" for name in FIELDS}
    of_curves |= {f"summary {name}": f"summary(fit, c{tuple(TIMES)})${name.replace('_', '.')}" for name in COLUMNS}
    of_curves |= {f"quantile {name}": f"quantile(fit)${name}" for name in ("quantile", "lower", "upper")}
    of_curves["table"] = "rbind(summary(fit)$table)[, c(2, 4, 7, 8, 9)]"
    of_tests = {name: f"fit${name}" for name in ("n", "obs", "exp", "var", "chisq", "pvalue")}
    with tempfile.TemporaryDirectory() as folder:
        for name in ("lung", "heart"):
            weighted_frame(name).to_csv(f"{folder}/{name}", index=False)
        found = {call: from_r(call, of_curves if call in CURVES else of_tests, folder) for call in CURVES | TESTS}
    (REFERENCE / "curves.json.xz").write_bytes(lzma.compress(json.dumps(found).encode()))
