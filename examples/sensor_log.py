"""A month of hourly readings, from which a power cut took two days. No period is given."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import varifill

rng, hours = np.random.default_rng(0), pd.date_range("2024-05-01", periods=720, freq="h")
weather = np.convolve(rng.normal(size=767), np.hanning(48), "valid") / 3
heat = 15 - 5 * np.cos(2 * np.pi * (hours.hour - 3) / 24) + weather + rng.normal(0, 0.3, 720)
truth = pd.DataFrame({"temperature": heat, "humidity": 110 - 3 * heat + rng.normal(0, 2, 720)}, hours)
log = truth.copy()
log.loc["2024-05-17":"2024-05-18"] = np.nan
log = log.mask(rng.random(log.shape) < 0.05)

imputer = varifill.VarietyImputer(time_series=True).fit(log)
filled, (low, high) = imputer.fill(log), imputer.intervals(log, level=0.9)
print("Seasons:", *imputer.choice_.seasons)

figure, axes = plt.subplots(figsize=(9, 3), layout="constrained")
shown = slice(324, 492)
axes.fill_between(hours[shown], low[shown, 0], high[shown, 0], color="C0", alpha=0.2, label="90% interval")
axes.plot(truth["temperature"][shown], color="0.6", linewidth=3, label="truth")
axes.plot(filled["temperature"][shown], color="C0", label="varifill")
axes.set_ylabel("temperature, °C")
figure.legend(loc="outside upper center", ncols=3, frameon=False)
figure.savefig("sensor_log.png", dpi=100)
