# %% [markdown]
# # Additive hazards
#
# Lin and Ying's model adds to the hazard where Cox's multiplies it: h(t | x) = h₀(t) + xβ. A coefficient is a number of
# extra events for each unit of time at risk, so it depends on that unit. Here we count in years.

# %%
import pyaft

veteran = pyaft.datasets.load("veteran")
fit = pyaft.ahaz("Surv(time / 365.25, status) ~ I(karno / 10) + celltype + factor(trt)", data=veteran)
print(fit.summary())

# %% [markdown]
# So ten more Karnofsky points go with about one death fewer for each patient-year. Nothing was selected or shrunk, so
# the p-values stand. These times have many ties, which are handled exactly.
#
# ## Many genes
#
# The loss is quadratic, so the penalized model is as cheap as least squares. Repeating the cross-validation steadies
# its curve.

# %%
sorlie = pyaft.datasets.load("sorlie")
formula = "Surv(time / 12, status) ~ ."
tuned = pyaft.tune_ahazpen(formula, data=sorlie, dfmax=30, tune=pyaft.cv_control(reps=5), random_state=1)
print(tuned.summary())
tuned.plot()

# %% [markdown]
# Nothing keeps an additive hazard above zero, so a raw survival curve could rise. These use the largest cumulative
# hazard so far, and so they only fall.

# %%
tuned.survfit(sorlie.iloc[:4]).plot()

# %% [markdown]
# ## Screening
#
# Sure independence screening ranks the genes one at a time, and keeps the best few. That misses a gene that matters
# only given another, so the iterated form selects among those kept, then ranks the rest again, adjusted for them.

# %%
screen = pyaft.ahazisis(formula, data=sorlie, random_state=1)
print(screen)

# %% [markdown]
# ## Delayed entry
#
# With age as the time scale, a patient comes under observation only at the age of diagnosis. Counting them at risk from
# birth would credit them with years in which they could not have been seen to die. `Surv(start, stop, event)` puts
# them in the risk sets only while they were followed.

# %%
lung = pyaft.datasets.load("lung").dropna(subset="ph.ecog")
by_age = pyaft.ahaz("Surv(age, age + time / 365.25, status) ~ factor(sex) + ph.ecog", data=lung, robust=True)
print(by_age.summary())
by_age.plot()
