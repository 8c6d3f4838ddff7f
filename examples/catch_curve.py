"""A whole plug-in. Try it with: mse check examples/catch_curve.py:CatchCurve"""

import numpy as np

import assessors


class CatchCurve:
    """Recent F from the decline of mature fish with age, biomass as catch over F, and the trend from CPUE."""

    def __init__(self, recent_years=8):
        self.recent = slice(-recent_years, None)

    def fit(self, data):
        data = data.pooled()
        fishery = [fleet.kind for fleet in data.fleets].index("fishery")
        caught = data.age_composition[self.recent, 0, fishery].sum(axis=0)
        used = (data.biology.maturity[-1] > 0.9) & (caught > 0) & (data.ages < data.ages[-1])  # not the plus group
        slope = np.polyfit(data.ages[used], np.log(caught[used]), 1)[0]
        f = -slope - data.biology.natural_mortality[-1, used].mean()
        years, seen = np.append(data.years, data.years[-1] + 1), data.index[:, 0, fishery] > 0
        trend = np.interp(years, data.years[seen], data.index[seen, 0, fishery])
        biomass = np.nanmean(data.catch[self.recent, 0].sum(axis=1)) / f * trend / trend[self.recent].mean()
        return assessors.Estimate(years=years, ssb=data.stock.female_fraction * biomass, converged=f > 0)
