"""Time the base grid of the density-ratio study beside plain NumPy, on one core.

    python benchmarks/density_ratio.py

The baselines run every twentieth rule, and get their history and random numbers free. Ours is the whole run of all
400, with its calibration, measures and summaries.
"""

import time

import numpy as np
from plain_density_ratio import luck, manage
from threadpoolctl import threadpool_limits

import mse

study = mse.Study.load("density-ratio").only({"scenario": "base"}).changed({"judging": {"keep_chosen": False}})
rules = {"density-ratio": study.design.procedures["density-ratio"]}
mse.run(study, procedures=rules, replicates=1, workers=1, progress=False)  # compiles, or loads the cache

started = time.perf_counter()
results = mse.run(study, procedures=rules, workers=1, progress=False)
ours = (time.perf_counter() - started) / 400
print(f"One rule, 50 replicates, 95 years: {ours * 1e3:.1f} ms")

loop = mse.start(study, replicates=50)
fortune = list(luck(loop, range(6, 101)))
points = list(zip(results["intercept"].values, np.roll(results["slope"].values, 7), strict=True))
surface = results["density_ratio_cumulative_catch"].sel(scenario="base", horizon=95)
expected = np.array([surface.sel(intercept=intercept, slope=slope) for intercept, slope in points])
for name, shortcuts in {"Plain NumPy": False, "The same, skipping movement where there is none": True}.items():
    with threadpool_limits(1):
        started = time.perf_counter()
        catches = np.array([manage(loop, fortune, *point, shortcuts)[0].sum() / 50 for point in points])
        plain = (time.perf_counter() - started) / len(points)
    gap = np.median(np.abs(catches / expected - 1))
    print(f"{name}: {plain * 1e3:.0f} ms, {plain / ours:.1f} times as long; catches differ by a median {gap:.0e}")
