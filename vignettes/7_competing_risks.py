# %% [markdown]
# # Competing risks
#
# The Mayo Clinic followed 1,384 people with a monoclonal gammopathy. Some went on to a plasma cell malignancy (status
# 1). Most died first (status 2), and so never could.
#
# ## How many progress?
#
# Censoring the deaths asks how many would progress if nobody died. The cumulative incidence is how many really do.

# %%
import pandas as pd

import pyaft

mgus = pyaft.datasets.load("mgus2").assign(years=lambda frame: frame["time"] / 12).drop(columns="time").dropna()
times = [10, 20, 30]
censored = pyaft.survfit("Surv(years, status == 1) ~ 1", mgus).summary(times)
real = pyaft.survfit("Crisk(years, status) ~ 1", mgus).summary(times)
print(pd.DataFrame({"years": times, "deaths censored": 1 - censored["surv"], "incidence": real["incidence"]}).round(3))

mgus["age_group"] = pd.cut(mgus["age"], [0, 74, 100], labels=["under 75", "75 or over"])
curves = pyaft.survfit("Crisk(years, status) ~ age_group", mgus)
curves.plot(names=["Under 75", "75 or over"], times=range(0, 16, 3), censor=False, xlab="Years since diagnosis")

# %% [markdown]
# ## Which model?
#
# | Question | Model |
# |---|---|
# | What speeds the disease, among those still alive? | A Cox model of that cause, with the others censored |
# | Who will in fact get it? | Fine and Gray's, or a Cox model of every cause, combined |
#
# The two can disagree, and both be right.

# %%
terms = "I(age / 10) + sex + mspike"
progression, death = (pyaft.coxph(f"Surv(years, status == {cause}) ~ {terms}", mgus) for cause in (1, 2))
fine_gray = pyaft.crr(f"Crisk(years, status) ~ {terms}", mgus)
print(fine_gray)
ratios = {"progression": progression, "death": death, "Fine-Gray": fine_gray}
print(pd.DataFrame({name: fit.summary().iloc[:, 4] for name, fit in ratios.items()}).round(2))

# %% [markdown]
# Age does not slow the disease: its hazard ratio is above 1. Yet its subdistribution hazard ratio is below 1, as older
# people die before they can progress. So read a Fine–Gray coefficient as a prediction, and not as a mechanism.
#
# Either route gives absolute risks. Only the combined one guarantees that the causes' risks add up to at most 1.

# %%
people = pd.DataFrame({"age": [60, 80], "sex": "F", "mspike": 1.5}, index=["aged 60", "aged 80"])
print(fine_gray.predict(people, type="incidence", times=times).round(3))
print(pyaft.incidence({"progression": progression, "death": death}, people, times)["progression"].round(3))

# %% [markdown]
# ## With a penalty
#
# Given a `Crisk`, `cv_glmnet` fits the Fine–Gray model. `validate` then counts those who died as known not to progress.

# %%
formula = "Crisk(years, status) ~ age + sex + hgb + log(creat) + mspike"
print(pyaft.cv_glmnet(formula, data=mgus, random_state=1).summary(s="lambda.min"))
checked = pyaft.validate(formula, mgus, folds=5, random_state=1)
print(checked)
checked.plot_calibration(10, groups=4, xlab="Predicted incidence at 10 years")
