# %% [markdown]
# # From a table to a paper
#
# Do 70 genes add to the clinical prognosis of breast cancer? The study has 144 women with affected lymph nodes
# (van de Vijver et al. 2002), followed for metastasis-free survival. The genes were chosen before this table was drawn
# up. **If any of these patients helped to choose them, the scores below are too good**: no validation can undo that.
#
# ## The table
#
# With your own study, this is `pd.read_csv`. The first level of a factor is its reference, so put them in order.

# %%
import pandas as pd
from matplotlib import pyplot

import pyaft

study = pyaft.datasets.load("nki70")
study["Grade"] = pd.Categorical(study["Grade"], ["Well diff", "Intermediate", "Poorly diff"])
study["N"] = pd.Categorical(study["N"], ["1-3", ">=4"])
study["ER"] = pd.Categorical(study["ER"], ["Positive", "Negative"])
clinical = ["Diam", "N", "ER", "Grade", "Age"]
print(study.shape, "with", study.isna().sum().sum(), "missing values")

# %% [markdown]
# ## Table 1 and Figure 1: the patients

# %%
by_factor = {name: study.groupby(name, observed=True)["status"].agg(n="size", events="sum") for name in clinical[:4]}
print(pd.concat(by_factor, names=["factor", "level"]))
pyaft.survfit("Surv(time, status) ~ N", data=study).plot(xlab="Years", ylab="Metastasis-free survival")

# %% [markdown]
# ## Table 2: the clinical model
#
# Its variables were fixed beforehand, so its p-values hold.

# %%
clinical_formula = "Surv(time, status) ~ " + " + ".join(clinical)
print(pyaft.coxph(clinical_formula, study).summary())

# %% [markdown]
# ## Table 3: do the genes add anything?
#
# The second model is an elastic net of everything. The short grid and the few folds keep this page quick.

# %%
formula, settings = "Surv(time, status) ~ .", {"alpha": 0.3, "nlambda": 30, "nfolds": 5}
models = {
    "clinical": {"model": pyaft.coxph, "formula": clinical_formula},
    "with genes": {"model": "cox", "early_stop": True, **settings},
}
print(pyaft.compare(formula, study, models, random_state=1).differences())

# %% [markdown]
# Read the limits before the estimates: the genes may help, but 48 events do not show it.
#
# ## Table 4 and Figure 2: how good is the model?
#
# `validate` tunes the model again without each fold, so no score is flattered by the tuning.

# %%
result = pyaft.validate(formula, study, "cox", random_state=1, **settings)
print(result)
print(result.calibration(5, groups=4).round(2))

figure, panels = pyplot.subplots(2, 2, figsize=(10, 9.5), layout="constrained")
result.plot_roc([3, 5], ax=panels[0, 0], title="A. Discrimination")
result.plot_calibration(5, groups=4, ax=panels[0, 1], title="B. Calibration", xlab="Predicted five-year survival")
result.plot_brier(ax=panels[1, 0], title="C. Prediction error", xlab="Years")
result.plot_decision(5, ax=panels[1, 1], title="D. Clinical use", xlab="Threshold for the five-year risk")

# %% [markdown]
# `figure.savefig("figure2.pdf")` writes it for the journal, and `result.scores.to_csv(...)` the table. The risk groups
# of Figure 3 come from held-out predictions too.

# %%
result.plot_risk_groups(xlab="Years", ylab="Metastasis-free survival")

# %% [markdown]
# ## Figure 4: which genes can be trusted?
#
# A model that predicts well need not have found the right genes. `stabsel` asks which would be selected again beside
# the nodes and age, and `multi_split` which have a significant effect.

# %%
stable = pyaft.stabsel(formula, study, unpenalized=["N", "Age"], random_state=1)
print(stable)
stable.plot(top=12)
print(pyaft.multi_split(formula, study, B=20, nlambda=30, nfolds=5, random_state=1).summary().caption)

# %% [markdown]
# Half of this study has 24 events, which is too few for either to single out a gene. Report that, and
# not the p-values of a refit of the selected genes.
#
# ## Figure 5: the model for the clinic
#
# The final model is fitted on all the patients. A lasso is short enough for a nomogram, but it is another model than
# the one above, so it gets its own validation.

# %%
lasso = {"nlambda": 30, "nfolds": 5, "early_stop": True, "random_state": 1}
final = pyaft.cv_glmnet(formula, data=study, **lasso)
print(final.summary("lambda.min"))
print(pyaft.validate(formula, study, **lasso).scores.loc["concordance"].round(3).to_dict())
final.plot_nomogram([5, 10], s="lambda.min")

# %% [markdown]
# When another cohort comes, `pyaft.validate(final, data=cohort)` gives the same tables and figures for it.
