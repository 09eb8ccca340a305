"""A column, a feature and a PV forecast of your own. Run this file to write a simulated table that has the column."""

import numpy as np
from sklearn.linear_model import Ridge

import zones


@zones.feature("satellite_agrees", "the satellite sees the gap go the trade's way")
def satellite_agrees(x: zones.FeatureInputs):
    return x.side * (x.gate.known("satellite_mw") - x.gate.known("commitment"))


@zones.forecast("nowcast", inputs=["forecast", "satellite_mw"])
def nowcast():
    return Ridge(fit_intercept=False)


if __name__ == "__main__":
    table = zones.simulate(start="2024-01-01", end="2024-07-01", zones=["DK1", "SE3"])
    # Made up from the outcome, so the gain that it shows says nothing of real nowcasts.
    table["satellite_mw"] = table["pv_actual"] * np.random.default_rng(0).lognormal(0, 0.2, len(table))
    zones.write_table(table, "nowcast.parquet")
    print("Wrote SIMULATED data to nowcast.parquet.")
