"""Five subspaces of dimension 3 in 15 columns, with 6 entries of each row kept. The gaps are recovered."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.impute import KNNImputer

import varifill

rng = np.random.default_rng(0)
truth = np.vstack([rng.normal(size=(100, 3)) @ rng.normal(size=(3, 15)) for _ in range(5)])
gaps = rng.random(truth.shape).argsort(axis=1) >= 6
X = np.where(gaps, np.nan, truth)

imputer = varifill.VarietyImputer().fit(X)
filled = imputer.transform(X)
print(imputer.choice_.describe())

figure, panels = plt.subplots(1, 2, figsize=(8, 3.6), sharex=True, sharey=True, layout="constrained")
for axes, name, fill in zip(
    panels, ("KNN", "varifill"), (KNNImputer().fit_transform(X), filled), strict=True
):
    axes.plot(truth[gaps], fill[gaps], ".", markersize=2)
    axes.set(title=f"{name}: {np.mean(np.abs(fill - truth)[gaps] < 1e-6):.0%} of gaps exact", xlabel="truth")
panels[0].set_ylabel("fill")
figure.savefig("exact_recovery.png", dpi=100)
