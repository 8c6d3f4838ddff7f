"""Print our figures for the black rockfish of McGilliard et al. (2017): python examples/portfolio_checks.py"""

import argparse
from itertools import product

import numpy as np

from operating_models import Description, Draws, Fishing, InputError, Simulator, realised_steepness

STOCK = {
    "first_age": 1,
    "last_age": 50,
    "natural_mortality": 0.12,
    "steepness": 0.6,
    "growth": {"asymptotic_length": 44.2, "rate": 0.33, "t0": 0.75, "weight_scale": 1.68e-5},
    "maturity": {"a50": 7.5, "a95": 14},
    "catch_weight_time": 0,
}
FISHERY = {"fleets": {"fishery": {"selectivity": {"a50": 3, "a95": 6}}}, "fishing": {"harvest": "baranov"}}
RESERVE = {
    "grid": {"alongshore": 2, "areas": ["reserve", "open"]},
    "settlement": {"alongshore": {"shares": [0.2, 0.8]}},
    "reserve": {"first_year": 1, "alongshore": [1, 1]},
}
WINDOWS, OFFSPRING = {"model": "spawning-windows"}, {"model": "offspring-size"}
STANDARD = {"recruitment_cv": 0.5, "realised_steepness": True}
CURVES = ("berkeley", "linear", "exponential")


def black_rockfish(recruitment, **tables):
    return Description.parse(
        {"stock": STOCK, **FISHERY, "recruitment": recruitment, **tables}, "black rockfish"
    ).model()


def equilibrium_cv(recruitment, rate=0.0):
    model = black_rockfish(recruitment)
    return model.recruitment.equilibrium_cv(model, rate)


def simulate(model, rates, replicates):
    """Recruits and catch, each [year, rate, replicate], for 100 years that follow 100 of burn-in."""
    simulator = Simulator(model, Draws(1, np.tile(np.arange(replicates), len(rates))))
    fishing, years = Fishing("rate", np.repeat(rates, replicates)), []
    for _ in range(200):
        truth = simulator.step(fishing, by_age=False)
        years.append((truth.recruits.sum(axis=1), truth.catch.sum(axis=(1, 2))))
    return np.swapaxes(years[100:], 0, 1).reshape(2, 100, len(rates), replicates)


def simulated_cv(recruitment, rates, replicates):
    """[rate] the paper's measure: the CV over years, averaged over replicates."""
    recruits, _ = simulate(black_rockfish(recruitment), rates, replicates)
    return (recruits.std(axis=0, ddof=1) / recruits.mean(axis=0)).mean(axis=1)


def show(label, *values):
    print(f"{label:<78}", *(f"{value:7.3f}" for value in values))


def unfished(replicates):
    print("Unfished CV over the control's: at equilibrium ages, simulated")
    pairs = {}
    for by in ("age", "stage"):
        windows = {**WINDOWS, "by": by, "sigma": 0.5}
        pairs[f"windows by {by}"] = windows, {**windows, "correlation": 1}
    for curve in CURVES:
        days = black_rockfish({**OFFSPRING, "curve": curve, "recruitment_cv": 0.5}).recruitment_constants.level
        sized = {**OFFSPRING, "curve": curve, "starvation_days": days}
        pairs[f"offspring size, {curve}, {days:.1f} days"] = sized, {**sized, "control_age": 15}
    for label, (effect, control) in pairs.items():
        simulated = simulated_cv(effect, [0.0], replicates) / simulated_cv(control, [0.0], replicates)
        show(f"  {label}", equilibrium_cv(effect) / equilibrium_cv(control), simulated[0])


def fished(replicates):
    rate = black_rockfish({}).per_recruit().msy(0.6).rate
    show("Fmsy", rate)
    print("CV at Fmsy over the unfished 0.5: at equilibrium ages, simulated; simulated unfished CV")
    models = {f"windows by {by}": {**WINDOWS, "by": by} for by in ("age", "stage")}
    models |= {f"offspring size, {curve}": {**OFFSPRING, "curve": curve} for curve in ("berkeley", "linear")}
    for label, table in models.items():
        before, after = simulated_cv(table | STANDARD, [0.0, rate], replicates)
        show(f"  {label}", equilibrium_cv(table | STANDARD, rate) / 0.5, after / before, before)


def starvation_sigmas():
    print("By starvation_sigma: CV over the control's; steepness from h = 0.6; h for 0.6; CV at Fmsy over unfished")
    rate = black_rockfish({}).per_recruit().msy(0.6).rate
    for sigma, curve in product((0.32, 0.5, 0.8), CURVES):
        table = {**OFFSPRING, "curve": curve, "starvation_sigma": sigma}
        model = black_rockfish(table | {"recruitment_cv": 0.5})
        control = equilibrium_cv(table | {"starvation_days": model.recruitment_constants.level, "control_age": 15})
        try:
            needed = black_rockfish(table | STANDARD).recruitment_constants.steepness
            rise = equilibrium_cv(table | STANDARD, rate) / 0.5
        except InputError:  # no h up to 1 is enough; limits() prints the message
            needed = rise = np.nan
        show(f"  {sigma}, {curve}", 0.5 / control, realised_steepness(model), needed, rise)


def reserves(replicates):
    print("Best catch with a 20% reserve over the best without: sedentary larvae, mobile larvae")
    rates, linear = np.linspace(0.06, 0.15, 10), {**OFFSPRING, "curve": "linear"}
    models = {"windows by age": WINDOWS, "offspring size, linear": linear}
    models["offspring size, linear, equation 8 as printed"] = {**linear, "pooled_survival": True}
    for label, table in models.items():
        table = {**table, **STANDARD, "density_dependence": "local"}
        cases = [black_rockfish(table), *(black_rockfish(table | {"larval_mixing": m}, **RESERVE) for m in (0, 1))]
        best = np.array([simulate(case, rates, replicates)[1].mean(axis=(0, 2)).max() for case in cases])
        show(f"  {label}", *best[1:] / best[0])


def limits():
    print("Mean days of starvation for a CV of 0.5")
    for changes in (
        {"starvation_sigma": 0.25},
        {"starvation_sigma": 0.25, "max_starvation_days": 200},
        {"realised_steepness": True},
        {"environment": "before"},
    ):
        table = {**OFFSPRING, "curve": "exponential", "recruitment_cv": 0.5, **changes}
        try:
            show(f"  {changes}", black_rockfish(table).recruitment_constants.level)
        except InputError as error:
            print(f"  {changes}: {error}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=500)
    count = parser.parse_args().replicates
    unfished(count)
    fished(count)
    starvation_sigmas()
    reserves(count)
    limits()
