# %% [markdown]
# # Which model?
#
# | Model | A covariate | It assumes |
# |---|---|---|
# | Gehan AFT | multiplies survival time | that all patients' curves are one curve, stretched |
# | Cox | multiplies the hazard | that hazard ratios are constant in time |
# | Additive | adds to the hazard | that hazard differences are constant in time |
#
# Their losses cannot be compared with each other, but their predictions can. `compare` tunes each model on a training
# set, scores it on the rest, and repeats that on the same splits for all.

# %%
import pyaft

formula = "Surv(time, status) ~ ."
veteran = pyaft.compare(formula, pyaft.datasets.load("veteran"), splits=10, random_state=1)
print(veteran)
veteran.plot()

# %% [markdown]
# Concordance and the AUC measure only the order of the risks, and higher is better. The Brier score also measures the
# probabilities, and lower is better. The grey lines join the same split: the splits differ far more than the models do,
# so read the paired differences. Their limits allow for the splits' overlap, which a t-test on `by_split` would not.
#
# ## Gene expression
#
# A dict passes each model its own arguments. With many correlated genes, the choice of penalty can matter as much as
# the choice of model.

# %%
models = {
    "gehan": {"alpha": 0.5},
    "cox": {"alpha": 0.5, "lambda_min_ratio": 0.1, "nfolds": 5},
    "additive": {"penalty": pyaft.lasso_control(0.5), "lambda_minf": 0.1},
}
for name in ("nki70", "sorlie"):
    table = pyaft.compare(formula, pyaft.datasets.load(name), models, splits=5, random_state=1)
    print(name, table, sep="\n", end="\n\n")
table.plot(metric="brier_score")

# %% [markdown]
# When the scores are this close beside their spread, choose by the question: time ratios for how much longer, hazard
# ratios to compare with the literature, and hazard differences for how many events.
