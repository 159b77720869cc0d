# %% [markdown]
# # Gehan AFT on gene expression
#
# The nki70 study has 144 women with breast cancer, five clinical factors and 70 genes, but only 48 events. That is too
# few for 76 free coefficients. The useful question is what the genes add to what the clinic already knows.

# %%
import numpy as np
from scipy.cluster import hierarchy

import pyaft

nki70 = pyaft.datasets.load("nki70")
clinical = ["Diam", "N", "ER", "Grade", "Age"]
formula = "Surv(time, status) ~ ."

# %% [markdown]
# ## Keep the clinical terms
#
# `unpenalized` keeps them in every model, unshrunk, so a gene enters only for what they leave unexplained. A factor's
# name covers its dummies. Correlated genes make the lasso pick one of them almost at random, while the elastic net
# (α below 1) shares the effect among them. A list of α values is tuned on the same folds.

# %%
cv = pyaft.penAFT_cv(
    formula, data=nki70, unpenalized=clinical, alpha=[0.2, 0.6, 1], lambda_ratio_min=0.02, random_state=1
)
print(cv.alpha_scores)
pyaft.penAFT_plot(cv)

# %% [markdown]
# The plot has both of Suder and Molstad's criteria. The loss within a fold compares only that fold's few patients, and
# so is noisy. The linear predictor score pools all the out-of-fold residuals first, and it picks `lambda_min`.

# %%
print(cv.summary().head(10))
pyaft.penAFT_trace(cv)

# %% [markdown]
# ## A shorter list
#
# The lasso shrinks the genes that matter, and makes up for it by adding others. MCP stops shrinking a coefficient once
# it is large, and the adaptive lasso shrinks it less from the start. MCP's `concavity` is tuned like α: the larger, the
# nearer the lasso. The same folds make the scores comparable.

# %%
shared = {"data": nki70, "unpenalized": clinical, "foldid": cv.foldid, "early_stop": True}
rivals = {
    "lasso": pyaft.penAFT_cv(formula, **shared),
    "MCP": pyaft.penAFT_cv(formula, penalty="MCP", concavity=[3, 10], **shared),
    "adaptive": pyaft.penAFT_cv(formula, penalty="adaptive", **shared),
}
for name, rival in rivals.items():
    print(f"{name:9} score {rival.cv_err_linPred.min():.4f}, with {len(rival.summary()) - 6} genes")
pyaft.penAFT_trace(rivals["MCP"])

# %% [markdown]
# The price of a short list shows in the scores. Here many correlated genes each add a little, which is where the
# lasso and the elastic net do best. MCP pays where a few genes carry the signal.
#
# ## Select pathways
#
# A group penalty takes or drops whole pathways, and pathways share genes. `pyaft.read_gmt` reads them from a GMT file.
# This study comes without any, so we make some: we cluster the genes by correlation, and give each cluster the outside
# genes that follow it closely too. That does not use the outcome, so it cannot leak it into the folds. Weighting a
# pathway by the square root of its size keeps large ones from winning by size alone.

# %%
genes = nki70.drop(columns=["time", "status", *clinical])
clusters = hierarchy.fcluster(hierarchy.linkage(genes.corr(), "ward"), 12, "maxclust")
pathways = {}
for k in np.unique(clusters):
    follows = genes.corrwith(genes.loc[:, clusters == k].mean(axis=1)).abs() > 0.6
    pathways[f"module {k}"] = list(genes.columns[(clusters == k) | follows])
print(f"{sum(map(len, pathways.values()))} memberships of {genes.shape[1]} genes")

sizes = {name: np.sqrt(len(members)) for name, members in pathways.items()}
grouped = pyaft.penAFT_cv(formula, penalty="SG", alpha=0.3, groups=pathways, weight_set={"v": sizes}, **shared)
print(f"Best score: elastic net {cv.cv_err_linPred.min():.4f}, pathways {grouped.cv_err_linPred.min():.4f}")
print(f"Clinical terms alone: {grouped.cv_err_linPred[0]:.4f}")
print(grouped.summary().caption)
print(grouped.summary().head(10))
pyaft.penAFT_trace(grouped)

# %% [markdown]
# ## How exact is the fit?
#
# The Gehan loss has corners, so a solver that has slowed down need not be near the optimum. Each λ therefore comes with
# a duality gap: a bound on how far its objective is above the best possible.

# %%
print(f"Largest gap: {grouped.optimality.max():.1e}")
