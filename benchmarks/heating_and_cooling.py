"""Households' heating and cooling against a planted truth: the regression's beside the portraits' networks'.

Both divide the same forecasts, those of the networks, on the last 60 of 480 simulated days.
"""

from dataclasses import replace

import pandas as pd

from dr_assets.evaluation.metrics import bias_pct, wape_pct
from harness.heated_town import CLIMATES, fitted_networks, simulate

TEST_DAYS = 60


def main():
    scores = {}
    for name, climate in CLIMATES.items():
        for seed, law in enumerate(("straight", "curved")):
            town = simulate(climate, seed, curved=law == "curved")
            model, households = fitted_networks(town, TEST_DAYS)
            given = town.usage.kwh, households, town.days
            forecast = model.forecast(*given)
            for source, published in (("regression", False), ("networks", True)):
                found = sum(replace(model, published=published).heating_and_cooling(*given, forecast))
                scores[name, law, source] = {
                    "wape_pct": wape_pct(town.thermal_kwh, found),
                    "bias_pct": bias_pct(town.thermal_kwh, found),
                }
    print(pd.DataFrame.from_dict(scores, orient="index").unstack().round(1).to_string())


if __name__ == "__main__":
    main()
