# %% [markdown]
# # Cox for glmnet users
#
# The calls are glmnet's, with underscores for dots, `lambda_` for `lambda`, and positions counted from 0.

# %%
import pyaft
from pyaft import Surv

nki70 = pyaft.datasets.load("nki70")
x, y = nki70.iloc[:, 7:], Surv(nki70["time"], nki70["status"])

fit = pyaft.glmnet(x, y, family="cox", nlambda=10, lambda_min_ratio=0.1)
print(fit)

# %% [markdown]
# ## Cross-validation
#
# The partial likelihood is no sum over patients, as each event is compared with all who are still at risk. So a fold
# is scored by what its patients add to the deviance of the training set. As in R, the methods default to `lambda_1se`.

# %%
cv = pyaft.cv_glmnet(x, y, lambda_min_ratio=0.05, random_state=1)
print(cv.summary(s="lambda.min"))
cv.plot()

# %% [markdown]
# ## The relaxed lasso
#
# One λ has two jobs: to drop noise, and to shrink what is kept. The relaxed fit parts them. It refits each selected set
# without the penalty, and γ mixes that refit (0) with the lasso (1). With few events, the refits of large models
# overfit badly, so this path stops early.

# %%
relaxed = pyaft.cv_glmnet(x, y, relax=True, gamma=[0, 0.5, 1], dfmax=15, foldid=cv.foldid)
print(relaxed)
relaxed.plot()

# %% [markdown]
# ## Strata
#
# A stratum has a baseline hazard of its own, so its hazard need not be proportional to the others'. The price is that
# the stratifying variable gets no hazard ratio. Rows with missing values are dropped, with a warning.

# %%
lung = pyaft.datasets.load("lung")
formula = "Surv(time, status) ~ age + ph.ecog + wt.loss + strata(sex)"
stratified = pyaft.glmnet(formula, data=lung, lambda_=0.01, cox_ties="efron")
print(stratified.summary())
stratified.survfit().plot()

# %% [markdown]
# ## Start-stop data
#
# A patient on the heart waiting list has `transplant` 0 until the operation, and 1 after it: two rows. Calling them
# transplanted from the first day would credit the operation with the time that they survived to get it. `id` keeps a
# patient's rows in one fold, and `lambda_=0` is coxph.

# %%
heart = pyaft.datasets.load("heart")
formula = "Surv(start, time, status) ~ age + year + surgery + transplant"
print(pyaft.glmnet(formula, data=heart, lambda_=0, cox_ties="efron").summary())
print(pyaft.cv_glmnet(formula, data=heart, id="id", unpenalized=["transplant"], random_state=1).summary("lambda.min"))
