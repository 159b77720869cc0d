"""The main job: a cross-validated Gehan model on 7,399 genes, its held-out concordance and its plots."""

from pathlib import Path

import pyaft

lymphoma = pyaft.datasets.load("lymphoma")
train = lymphoma.sample(frac=2 / 3, random_state=1)
test = lymphoma.drop(train.index)

cv = pyaft.penAFT_cv("Surv(time, status) ~ .", data=train, alpha=0.9, random_state=1)
print(cv, end="\n\n")
print(cv.summary().caption)
print(cv.summary().to_string(), end="\n\n")

concordance = pyaft.Cindex(cv.predict(test, type="risk"), pyaft.Surv(test["time"], test["status"]))
print(f"Held-out concordance on {len(test)} patients: {concordance:.3f}")

output = Path("output")
output.mkdir(exist_ok=True)
for name, ax in {"cv": pyaft.penAFT_plot(cv), "trace": pyaft.penAFT_trace(cv)}.items():
    ax.figure.savefig(output / f"lymphoma-{name}.png", dpi=150)
    print(f"Saved {output / f'lymphoma-{name}.png'}")
