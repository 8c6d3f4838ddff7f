"""Try a control rule of your own against the 40-10 rule, on a stock with a reserve."""

import numpy as np

import mse


class Escapement:
    """Take a share of the spawning biomass that lies above a floor."""

    needs = ("unfished_ssb",)

    def __init__(self, floor, share):
        self.floor, self.share = floor, share

    def advise(self, situation):
        above = np.maximum(1 - self.floor / situation.depletion, 0)
        return mse.Advice(catch=self.share * above * situation.ssb)


results = mse.run(
    "reserve-management",
    only={"movement": "diffusion", "reserve": "no-take"},
    procedures={
        "perfect": mse.Procedure(rule=mse.FortyTen(), assessor="perfect"),
        "40-10": mse.Procedure(rule=mse.FortyTen(), assessor="single-area"),
        "escapement": mse.Procedure(rule=Escapement(floor=0.2, share=0.8), assessor="single-area", max_increase=0.2),
    },
    measures={"lowest_depletion": lambda outcome: outcome.depletion.min(axis=1)},
    replicates=5,
)
print(results[["catch_ratio", "below_threshold", "lowest_depletion"]].squeeze(drop=True).to_dataframe().round(2))
