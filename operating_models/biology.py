"""Curves over age, and the stock-recruitment relation: pure functions that assessors may use too."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
LOG_19 = float(np.log(19.0))


def logistic(ages: ArrayLike, a50: float, a95: float) -> Array:
    """An ogive through 0.5 at `a50` and 0.95 at `a95` (McGilliard 2012, B.6 and B.13)."""
    return np.exp(-np.logaddexp(0.0, -LOG_19 * (np.asarray(ages) - a50) / (a95 - a50)))


def double_logistic(ages: ArrayLike, a50: float, a95: float, falling_a50: float, falling_a05: float) -> Array:
    """A dome that peaks at 1: a rising ogive times one that falls through 0.5 and 0.05 at the ages given."""
    dome = logistic(ages, a50, a95) * logistic(ages, falling_a50, 2 * falling_a50 - falling_a05)
    return dome / dome.max()


def von_bertalanffy(ages: ArrayLike, asymptotic_length: float, growth_rate: float, length_at_zero: float = 0) -> Array:
    """Length at age (McGilliard 2012, B.4)."""
    return asymptotic_length + (length_at_zero - asymptotic_length) * np.exp(-growth_rate * np.asarray(ages))


def beverton_holt(depletion: Any, steepness: Any) -> Array:
    """Recruits as a fraction of R0, from spawning output as a fraction of unfished (McGilliard 2012, B.8)."""
    # The tiny term keeps a steepness of 1 defined where there are no spawners.
    return 4 * steepness * depletion / (1 - steepness + 1e-300 + (5 * steepness - 1) * depletion)


def equilibrium_recruits(spawning_potential_ratio: Any, steepness: Any) -> Array:
    """Beverton-Holt recruits, as a fraction of R0, at the equilibrium with that spawning potential ratio."""
    ratio = np.maximum(spawning_potential_ratio, 1e-300)
    return np.maximum(4 * steepness * ratio - (1 - steepness), 0) / ((5 * steepness - 1) * ratio)


def share_taken_by(time: Any) -> Array:
    """The share of a mid-year pulse of fishing that has happened by `time`: half, at mid-year itself."""
    return 0.5 + 0.5 * np.sign(np.asarray(time) - 0.5)
