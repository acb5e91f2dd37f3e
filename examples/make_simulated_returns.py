"""Prints simulated_returns.csv: a Nevada chart from Weibull lives of shape 1.6 and scale 90 months."""

import numpy as np
import pandas as pd

rng = np.random.default_rng(1)
months = pd.period_range("2024-01", "2025-06", freq="M").astype(str)
chart = pd.DataFrame({"month": months[:-1], "shipped": 10 * rng.integers(60, 120, len(months) - 1)})
cells = np.full((len(chart), len(chart)), np.nan)
for i, shipped in enumerate(chart["shipped"]):
    cells[i, i:] = np.histogram(90 * rng.weibull(1.6, shipped), np.arange(len(chart) - i + 1))[0]
chart = chart.join(pd.DataFrame(cells, columns=months[1:]).astype("Int64"))
print(chart.to_csv(index=False, lineterminator="\n"), end="")
