# %% [markdown]
# # Getting started
#
# From a DataFrame to a cross-validated model, its table, its curves and an honest score.
#
# Survival data are times with a catch: for a censored patient we know only that the event came later. `Surv` pairs each
# time with its status, and every model here uses the censored patients for as long as they were followed.

# %%
import pyaft

veteran = pyaft.datasets.load("veteran")
print(veteran.head())

# %% [markdown]
# ## Set some patients aside
#
# Cross-validation picks the best of many models, so its own score is a little too good. Only patients that played no
# part in that choice give a fair one.

# %%
train = veteran.sample(frac=0.7, random_state=1)
test = veteran.drop(train.index)

# %% [markdown]
# ## Fit and tune
#
# The accelerated failure time model says that log T = Xβ + error, and the Gehan estimator fits it from the ranks of the
# residuals, so the error may have any distribution. The lasso penalty shrinks β, and sets weak effects to exactly zero.
# Its strength is λ. The formula reads as in R, and `celltype` becomes three dummies.

# %%
cv = pyaft.penAFT_cv("Surv(time, status) ~ .", data=train, random_state=1)
print(cv)
cv.plot()

# %% [markdown]
# Lower is better. `lambda_min` has the best score, and `lambda_1se` is the sparsest model that the folds cannot tell
# from the best.
#
# ## Read the model
#
# A time ratio multiplies survival time for each unit of the variable: 1.03 for the Karnofsky score would mean that ten
# more points go with 1.03¹⁰ = 1.34 times the survival. There are no p-values, because the same data chose the
# variables, and the estimates are shrunk towards no effect.

# %%
print(cv.summary())
cv.plot_coefficients()

# %% [markdown]
# ## Predict
#
# Each patient's curve is the Kaplan–Meier curve of the residuals, stretched along the time axis by their exp(Xβ).

# %%
patients = test.iloc[[0, 12, 24]]
print(patients.assign(median=cv.predict(patients, type="median").round()))
cv.survfit(patients).plot()

# %% [markdown]
# ## Score it
#
# Concordance is the share of comparable pairs that the model puts in the right order: 0.5 is a coin toss. The Brier
# score is the squared error of the predicted probabilities, so it also checks their calibration: always answering ½
# scores 0.25.

# %%
y_train, y_test = (pyaft.Surv(part["time"], part["status"]) for part in (train, test))
times = [30, 60, 90, 180]
survival = cv.predict(test, type="survival", times=times)
print(f"Concordance {pyaft.metrics.concordance(cv.predict(test, type='risk'), y_test):.3f}")
print(f"Brier score {pyaft.metrics.integrated_brier_score(survival, y_test, times, y_train):.3f}")
cv.plot_risk_groups(test, cutoffs="training")

# %% [markdown]
# For the Cox or the additive hazards model, change `penAFT_cv` to `cv_glmnet` or `tune_ahazpen`. The rest stays.
