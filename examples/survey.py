"""From a survey with gaps to a regression with honest intervals. Those who spend much often skip "income"."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import varifill

rng = np.random.default_rng(0)
age, town = rng.uniform(20, 70, 800).round(), rng.choice(["city", "village"], 800)
income = (30 + 0.3 * age + 8 * (town == "city") + rng.normal(0, 8, 800)).round(1)
spending = (10 + 0.5 * income + 4 * (town == "city") + rng.normal(0, 4, 800)).round(1)
survey = pd.DataFrame({"age": age, "town": town, "income": income, "spending": spending})
survey.loc[rng.random(800) < 1 / (1 + np.exp((38 - spending) / 2)), "income"] = np.nan
survey.loc[rng.random(800) < 0.1, "town"] = None


def regress(table):
    """The coefficients of spending on income and town, and their variances."""
    design = pd.DataFrame(
        {"constant": 1.0, "income": table["income"], "city": 1.0 * (table["town"] == "city")}
    )
    inverse = np.linalg.inv(design.T @ design)
    coefficients = pd.Series(inverse @ (design.T @ table["spending"]), design.columns)
    noise = ((table["spending"] - design @ coefficients) ** 2).sum() / (len(table) - 3)
    return coefficients, noise * inverse.diagonal()


imputer = varifill.VarietyImputer().fit(survey)
estimates, variances = zip(*(regress(copy) for copy in imputer.draw(survey, n_draws=20)), strict=True)
pooled = varifill.pool(estimates, variances, df=len(survey) - 3)
print(pd.DataFrame(vars(pooled))[["estimate", "low", "high", "missing_information"]].round(2))

figure, axes = plt.subplots(figsize=(7, 2.2), layout="constrained")
for name, table in (("complete rows only", survey.dropna()), ("one fill", imputer.fill(survey))):
    coefficients, variance = regress(table)
    axes.errorbar(coefficients["income"], name, xerr=1.96 * variance[1] ** 0.5, fmt="o", color="C1")
axes.errorbar(
    pooled.estimate["income"], "20 draws, pooled", xerr=(pooled.high - pooled.estimate)["income"], fmt="o"
)
axes.axvline(0.5, color="0.5", linestyle=":")
axes.set(xlabel="effect of income on spending, with 95% intervals; the truth is 0.5", ymargin=0.3)
figure.savefig("survey.png", dpi=100)
