"""Time the base grid of the density-ratio study beside plain NumPy, on one core.

    python benchmarks/density_ratio.py

The baseline runs every twentieth rule and is given its random numbers free; ours is the whole run, with its
calibration, measures and summaries.
"""

import time

import numpy as np
from plain_density_ratio import luck, manage
from threadpoolctl import threadpool_limits

import mse

study = mse.Study.load("density-ratio").only({"scenario": "base"})
rules = {"density-ratio": study.design.procedures["density-ratio"]}
mse.run(study, procedures=rules, replicates=1, workers=1, progress=False)  # compiles, or loads the cache

started = time.perf_counter()
results = mse.run(study, procedures=rules, workers=1, progress=False)
ours = (time.perf_counter() - started) / 400

loop = mse.start(study, replicates=50)
fortune = list(luck(loop, range(6, 101)))
points = list(zip(results["intercept"].values, np.roll(results["slope"].values, 7), strict=True))
with threadpool_limits(1):
    started = time.perf_counter()
    catches = [manage(loop, fortune, *point)[0].sum() / 50 for point in points]
    plain = (time.perf_counter() - started) / len(points)

surface = results["density_ratio_cumulative_catch"].sel(scenario="base", horizon=95)
gap = np.median(
    [abs(surface.sel(intercept=i, slope=s) / catch - 1) for (i, s), catch in zip(points, catches, strict=True)]
)
print(f"One rule, 50 replicates, 95 years: plain NumPy {plain * 1e3:.0f} ms, ours {ours * 1e3:.1f} ms")
print(f"{plain / ours:.1f} times as fast; the catches differ by a median {gap:.1e}")
