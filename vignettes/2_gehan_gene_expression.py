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
# ## Select groups of genes
#
# With pathways at hand, the sparse group lasso takes or drops whole groups, and thins the ones that it takes. This
# study comes without pathways, so we cluster the genes by correlation. That does not use the outcome, so it cannot leak
# it into the folds. Weighting a group by the square root of its size keeps large groups from winning by size alone.

# %%
genes = nki70.drop(columns=["time", "status", *clinical])
clusters = hierarchy.fcluster(hierarchy.linkage(genes.corr(), "ward"), 8, "maxclust")
groups = dict.fromkeys(clinical, "clinical") | {gene: f"cluster {k}" for gene, k in zip(genes, clusters)}
labels, sizes = np.unique(list(groups.values()), return_counts=True)

grouped = pyaft.penAFT_cv(
    formula,
    data=nki70,
    penalty="SG",
    alpha=0.3,
    groups=groups,
    weight_set={"v": dict(zip(labels, np.sqrt(sizes)))},
    unpenalized=clinical,
    foldid=cv.foldid,
)
print(f"Best score: elastic net {cv.cv_err_linPred.min():.4f}, groups {grouped.cv_err_linPred.min():.4f}")
print(f"Clinical terms alone: {grouped.cv_err_linPred[0]:.4f}")
pyaft.penAFT_trace(grouped)

# %% [markdown]
# ## How exact is the fit?
#
# The Gehan loss has corners, so a solver that has slowed down need not be near the optimum. Each λ therefore comes with
# a duality gap: a bound on how far its objective is above the best possible.

# %%
print(f"Largest gap: {grouped.optimality.max():.1e}")
