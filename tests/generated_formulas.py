"""Generates formulas and records R's model matrices for them: `python -m tests.generated_formulas`.

It needs Rscript with jsonlite. The table and the formulas are recorded too, so the tests need neither R nor this seed.
"""

import json
import lzma
import random
import subprocess
from pathlib import Path

import pandas as pd

FIXTURE = Path(__file__).parent / "reference" / "generated.json.xz"
ROWS, WIDEST = 24, 60
STAGES = ["low", "mid", "high"]
RECORDER = """
library(splines)
given <- jsonlite::fromJSON(file("stdin"))
frame <- as.data.frame(given$table)
frame$o <- factor(frame$o, c("low", "mid", "high"), ordered = TRUE)
options(contrasts = c("contr.treatment", "contr.treatment"))
record <- function(right) {
  model <- terms(as.formula(paste("~", right)), data = frame)
  attr(model, "intercept") <- 1L  # as coxph does
  values <- model.frame(model, frame, na.action = na.pass)
  used <- rowSums(attr(model, "factors")) > 0  # unlike R, pyaft keeps a row whose only gap is in a removed variable
  x <- model.matrix(model, droplevels(values[complete.cases(values[used]), , drop = FALSE]))
  list(rows = I(as.integer(rownames(x)) - 1), columns = unname(t(signif(x[, -1, drop = FALSE], 10))))
}
results <- lapply(given$formulas, function(right) tryCatch(suppressWarnings(record(right)), error = function(e) NULL))
cat(jsonlite::toJSON(results, digits = NA, null = "null"))
"""
# One of each function, with arguments by R's names and in R's positions.
CALLS = """
log(z); log(z, 2); log(base = 3, z); log(z, base = k + 2); log2(z); log10(z); log1p(z); exp(x); expm1(x); sqrt(x = z)
abs(x); sign(x); floor(x); ceiling(x); trunc(x); sin(x); cos(x); tan(x); sinh(x); cosh(x); tanh(x); atan(x); asinh(x)
asin(x / 9); acos(x / 9); atanh(x / 9); round(x); round(x, 1); round(digits = 1, y); round(z * 50, -1); round(k / 2)
round(k / 10 + 0.15, 1); round(x, 0.6); pmax(x, y); pmin(x, y, 0); pmax(m, 0); pmax(m, x, na.rm = TRUE)
pmin(m, 0, na.rm = T); as.numeric(b); as.integer(x); as.logical(k); is.na(m); as.numeric(g == "u"); I(-b)
as.logical(ifelse(b, "T", "false")); I(x / max(x, 20)); I(x - min(x, y, 0)); I(x - max(m, na.rm = TRUE))
I(x - mean(y)); I(x - mean(y, 0.2)); I(x - mean(trim = 0.5, z)); I(x / sd(m, TRUE)); I(x > median(m, na.rm = TRUE))
ifelse(is.na(m), mean(m, na.rm = TRUE), m); ifelse(no = x, b, y); ifelse(b, TRUE, x > 0); ifelse(x > 0, "p", "n")
ifelse(m > 0, 1, NA); ifelse(b, g, "other"); ifelse(x > 0, 2, ifelse(b, 1, 0)); I(x > quantile(x, 0.3))
factor(k); as.factor(k); factor(b); factor(k, c(2, 0, 1)); factor(k, 0:2, c("r", "q", "p")); factor(k, labels = "L")
factor(g, labels = c("p", "q", "p")); factor(k, exclude = 1); factor(g, c("w", "u")); factor(o); factor(b, c(T, F))
factor(k, 0:2, c("p", "q"), 0); factor(levels = 2:0, k); relevel(factor(g), "v"); relevel(factor(k), 3)
relevel(ref = "1", factor(k)); relevel(factor(b), "TRUE"); I(factor(g, c("w", "u", "v"), ordered = TRUE) >= "u")
cut(x, c(-9, 0, 9)); cut(x, 3); cut(x, c(9, -9, 0.5), labels = FALSE); cut(k, 0:2); cut(k, 0:2, NULL, TRUE)
cut(k, 0:2, FALSE, TRUE, FALSE); cut(k, 0:3, right = FALSE); cut(x, c(-Inf, 0, Inf), c("p", "n")); cut(z, 0.5:4)
cut(x, quantile(x), include.lowest = TRUE); cut(x, c(min(x), mean(x), max(x))); cut(z, c(0, 1, 5) * 2, dig.lab = 1)
I(cut(x, 3, c("r", "q", "p"), ordered_result = TRUE) < "p"); cut(m, 2, labels = FALSE)
scale(x); scale(m); scale(x, FALSE); scale(x, TRUE, FALSE); scale(x, 1, 2); scale(x, center = median(x), scale = sd(y))
poly(x, 2); poly(z, degree = 3); poly(x, 2, raw = TRUE); poly(y); I(poly(x, 2) * z); I(2 * poly(y, 2))
bs(x); bs(x, 5); bs(x, NULL, 0, 2); bs(y, df = 4, degree = 1); bs(x, 5, intercept = TRUE); bs(m, 4)
bs(x, 4, Boundary.knots = c(-1, 1)); ns(x); ns(x, 3); ns(z, knots = c(1, 2)); ns(x, 3, NULL, TRUE)
ns(x, 2, Boundary.knots = c(-1, 1)); ns(x, knots = quantile(x, c(0.3, 0.6)))
I(b %in% 1); I(k %in% TRUE); I(b == "TRUE"); I(k == "1"); I(g %in% c("u", "w")); I(m %in% NA); I(k %in% 1:2)
I(o >= "mid"); I("mid" > o); I(o != "low"); I(!g %in% "u"); I(m > 0 | b); I(m > 0 & b); I(b + b); I(x * (TRUE + TRUE))
I(x * 100000 * 100000 * 100000 * 100000); I(x %% 0.75); I(x %/% -0.75); I(-x^2); I(2^-k); I(2^k^2); I(x / z * y / 2)
"""
FUNCTIONS = [call.strip() for line in CALLS.strip().splitlines() for call in line.split(";")]
VARIABLES = ["x", "y", "z", "g", "h", "o", "b", "factor(k)"]


def table(rng):
    def shuffled(values):
        return rng.sample([values[row % len(values)] for row in range(ROWS)], ROWS)

    def uniform(low, high):
        return [round(rng.uniform(low, high), 2) for _ in range(ROWS)]

    return {
        "x": uniform(-2, 2),
        "g": shuffled("uvw"),
        "y": uniform(-2, 2),
        "z": uniform(0.2, 4),
        "h": shuffled("st"),
        "k": shuffled([0, 1, 2]),
        "b": shuffled([True, False]),
        "o": shuffled(STAGES),
        "m": [None, None, *uniform(-2, 2)[2:]],
    }


def as_frame(columns):
    return pd.DataFrame(columns).astype({"o": pd.CategoricalDtype(STAGES, ordered=True)})


def number(rng, depth):
    if not depth:
        return rng.choice(["x", "y", "z", "k", "b", "m", "2", "0.5"])
    one, other = number(rng, depth - 1), number(rng, rng.randrange(depth))
    test = condition(rng, depth - 1)
    shapes = [f"{one} {operator} {other}" for operator in "+-*"]
    shapes += [f"({one}) / z", f"-{one}", f"({one})^2", f"({one}) %% 0.75", f"pmin({one}, {other})", f"abs({one})"]
    return rng.choice([*shapes, f"ifelse({test} | x > 1, {one}, {other})", f"({test})", f"max({one}, na.rm = TRUE)"])


def condition(rng, depth):
    if not depth:
        return rng.choice(["b", 'g == "u"', 'h != "s"', 'o <= "mid"', "k %in% c(0, 2)", "m > 0", "is.na(m)", "x < y"])
    one, other = condition(rng, depth - 1), condition(rng, rng.randrange(depth))
    return rng.choice([f"{one} & {other}", f"{one} | {other}", f"!{one}", f"{number(rng, depth)} >= x"])


def terms(rng, depth):
    """Nothing here is empty, as R makes nothing of (a - a) * b."""
    if not depth:
        return rng.choice(FUNCTIONS if rng.random() < 0.15 else VARIABLES)
    one, other = terms(rng, depth - 1), terms(rng, rng.randrange(depth))
    shapes = [f"{one} {operator} {other}" for operator in ("+", "+", ":", "*", "/", "%in%")]
    shapes += [f"({one}) {operator} ({other})" for operator in (":", "*", "/", "%in%")]
    shapes += [f"({one} + {other} + {terms(rng, 0)})^{rng.choice([2, 2, 3, 4])}", f"({one} + k - ({other}))"]
    return rng.choice(shapes)


def formulas(rng, size):
    found = [*FUNCTIONS, *(f"{call}:h" for call in FUNCTIONS[::4])]
    found += [f"I(y + {number(rng, 3)})" for _ in range(size // 8)]
    found += [f"I({condition(rng, 3)})" for _ in range(size // 8)]
    for _ in range(size):
        start = rng.choice(["", "", "", "", "0 + ", "-1 + ", "h:y + . + ", "(. - g - o - m - k - z)^2 + "])
        end = rng.choice(["", "", " - 1", f" - {terms(rng, 0)}", f" - {terms(rng, 1)}", f" + {terms(rng, 1)}"])
        found.append(start + terms(rng, rng.choice([1, 2, 2, 3])) + end)
    return list(dict.fromkeys(found))


def record(seed=0, size=400):
    rng = random.Random(seed)
    given = {"table": table(rng), "formulas": formulas(rng, size)}
    done = subprocess.run(["Rscript", "-e", RECORDER], input=json.dumps(given), capture_output=True, text=True)
    done.check_returncode()
    results = zip(given["formulas"], json.loads(done.stdout))
    matrices = {right: found for right, found in results if found and 0 < len(found["columns"]) <= WIDEST}
    return {"table": given["table"], "matrices": matrices}


if __name__ == "__main__":
    FIXTURE.write_bytes(lzma.compress(json.dumps(record()).encode()))
