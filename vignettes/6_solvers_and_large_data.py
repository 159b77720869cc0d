# %% [markdown]
# # Solvers and large data
#
# ## The papers' algorithms
#
# Every solver minimizes the same objective, so they differ only in cost. Achab et al. count that cost in inner
# products between a row of X and β, which does not depend on the machine. A full gradient takes n of them; their
# stochastic methods take a few for each step, and pay for it in noise.

# %%
import dask.array as da
import numpy as np
from dask.distributed import Client, LocalCluster
from scipy import sparse

import pyaft

nki70 = pyaft.datasets.load("nki70")
formula = "Surv(time, status) ~ ."
fits = {
    solver: pyaft.glmnet(formula, data=nki70, lambda_=0.03, tol=1e-5, solver=solver, random_state=1)
    for solver in ("auto", "cd", "fista", "lbfgsb", "hsvrg")
}
pyaft.plot_convergence(fits)

# %% [markdown]
# For the Gehan model, Suder and Molstad's ADMM keeps a variable for each pair of patients, and stops when its steps are
# small. The default sorts the residuals instead, and stops when it can prove that it is near the optimum.

# %%
for solver in ("admm", "auto"):
    fit = pyaft.penAFT(formula, data=nki70, solver=solver)
    print(f"{solver}: {fit.npasses} iterations, largest duality gap {fit.optimality.max():.1e}")

# %% [markdown]
# ## Many rows
#
# 100,000 subjects make five billion pairs, but sorting them is cheap.

# %%
study = pyaft.simulate.logistic_aft(100_000, 50, random_state=1)
fit = pyaft.penAFT(study.X, np.log(study.time), study.status, nlambda=20)
print("Selected:", fit.predict(s=fit.lambda_[-1], type="nonzero"))
print("True:    ", np.flatnonzero(study.beta))

# %% [markdown]
# ## Many columns
#
# Most columns never enter the model, and only need checking. So X is read where it lies, in its own type, and only a
# small working set is copied. Genotypes can stay one byte each, in memory or in a `numpy.memmap`.

# %%
rng = np.random.default_rng(1)
genotypes = rng.binomial(2, 0.1, (1000, 8000)).astype(np.int8)
y = pyaft.Surv(rng.exponential(np.exp(-genotypes[:, :5].sum(axis=1))))

in_memory = pyaft.glmnet(genotypes, y, dfmax=10)
as_sparse = pyaft.glmnet(sparse.csc_array(genotypes), y, dfmax=10)
print(in_memory.summary(s=in_memory.lambda_[-1]).head())
print(f"Largest difference, sparse: {abs(as_sparse.beta - in_memory.beta).max():.0e}")

# %% [markdown]
# With a Dask array, the checks run where the chunks are, and only the working set travels. This cluster uses threads;
# in a script that starts worker processes, put it under `if __name__ == "__main__":`.

# %%
cluster = LocalCluster(processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address="127.0.0.1:0")
with cluster, Client(cluster):
    on_cluster = pyaft.glmnet(da.from_array(genotypes, chunks=(500, 2000)).persist(), y, dfmax=10)
print(f"Largest difference, Dask: {abs(on_cluster.beta - in_memory.beta).max():.0e}")
