"""Step a closed loop yourself: observe, assess, decide, project."""

import assessors
import mse

loop = mse.start("reserve-management", only={"movement": "advection", "reserve": "no-take"}, replicates=3)
assessor = assessors.get("multi-area-ontogenetic")

print("year  estimated SSB  true SSB  (replicate 1)")
while loop.year <= 60:
    estimates = [assessor.fit(loop.observe(row)) for row in range(len(loop))]
    limits = [e.per_recruit.catch(e.per_recruit.rate_at_spr(0.4), e.numbers.sum(axis=0)) for e in estimates]
    truth = loop.project(mse.Advice(catch=limits))
    print(f"{truth.year:4} {estimates[0].ssb[-1]:14.0f} {truth.ssb[0]:9.0f}")

print("Mean catch:", loop.trajectory("catch")[:, -10:].mean().round())
