"""What it takes to put recruitment models on the same footing (McGilliard et al. 2017, "Model setup").

Everything here treats the stock as well mixed and at equilibrium, and draws no random numbers.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from operating_models.biology import Array
from operating_models.per_recruit import MAX_RATE
from operating_models.settings import InputError

if TYPE_CHECKING:
    from operating_models.model import OperatingModel


def spawners_per_recruit(model: "OperatingModel", rate: float = 0.0) -> Array:
    """[age] fish alive at spawning time for each recruit, under a constant fishing rate."""
    return model.per_recruit(np.eye(len(model.ages))).spawning(rate)


def spawners_at_steepness(model: "OperatingModel", steepness: float) -> Array:
    """[age] spawners per unfished recruit, once fishing has left 20% of spawning biomass and `steepness` of R0.

    Those two numbers fix the spawning potential ratio, and so the ages, whatever the recruitment model.
    """
    biomass = model.per_recruit(model.maturity * model.weight)
    needed, lowest = 0.2 / steepness, biomass.spr(MAX_RATE[model.harvest])
    if lowest > needed:
        raise InputError(
            f"recruitment.realised_steepness: a steepness of {steepness:g} is measured at a spawning potential ratio "
            f"of {needed:.3g}, but the heaviest fishing leaves {lowest:.3g}. Lower the steepness, let the fishery "
            "select younger fish, or set realised_steepness = false"
        )
    return steepness * spawners_per_recruit(model, biomass.rate_at_spr(needed))


def input_steepness(recruits_at: Callable[[float], float], realised: float) -> float:
    """The Beverton-Holt parameter h for which `recruits_at(h)`, a share of R0, is the `realised` steepness."""
    steepness, reached = first_crossing(recruits_at, realised, (0.2 + 1e-9, 1.0))
    if steepness is None:
        raise InputError(
            f"recruitment.realised_steepness: no Beverton-Holt curve gives a realised steepness of {realised:g} here; "
            f"the range is {min(reached):.3g} to {max(reached):.3g}. Set stock.steepness within it, or weaken the "
            "maternal effect"
        )
    return steepness


def first_crossing(
    function: Callable[[float], float], target: float, trials: Iterable[float]
) -> tuple[float | None, list[float]]:
    """Where `function` first meets `target` along `trials`, or None; and the values at the trials that were made."""
    from scipy.optimize import brentq

    values: list[float] = []
    previous = 0.0
    for trial in trials:
        values.append(float(function(trial)))
        if abs(values[-1] - target) <= 1e-12 * target:
            return float(trial), values
        if len(values) > 1 and (values[-2] - target) * (values[-1] - target) < 0:
            return brentq(lambda x: function(x) - target, previous, trial, xtol=1e-13, rtol=1e-13), values
        previous = trial
    return None, values


def share(part: Array, whole: Array) -> Array:
    """part / whole, and 0 where there is nothing of either."""
    return part / np.maximum(whole, 1e-300)
