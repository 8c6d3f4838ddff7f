"""The contract for recruitment models, and the Beverton-Holt model."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Literal, Protocol

import numpy as np
from pydantic import Field

from operating_models.biology import Array, beverton_holt
from operating_models.draws import Draws
from operating_models.settings import NonNegative, Settings
from operating_models.space import Movement, dispersal

if TYPE_CHECKING:
    from operating_models.model import OperatingModel


@dataclass(frozen=True, eq=False)
class Spawning:
    """One year's spawners in a batch of replicates. Arrays that all rows share have a first axis of length 1."""

    year: int  # in which the offspring recruit
    numbers: Array  # [row, age, cell] at spawning time; valid during the call only
    output: Array  # [row, cell] spawning output
    unfished_numbers: Array  # [row or 1, age, cell] at spawning time
    unfished_output: Array  # [row or 1, cell]
    unfished_recruits: Array  # [row or 1, cell]
    steepness: Array  # [row or 1, 1]
    model: "OperatingModel"
    draws: Draws


class Recruitment(Protocol):
    """Any object with this method is a recruitment model. It keeps no state: `draws` is indexed by year."""

    def recruits(self, spawning: Spawning) -> Array:
        """[row, cell]. Unfished spawners and no noise should give `spawning.unfished_recruits`."""


class RecruitmentVariation(Settings):
    """Lognormal process error with a mean of 1: one deviation for the stock, and one for each cell."""

    sigma: NonNegative = 0.0
    autocorrelation: Annotated[float, Field(gt=-1, lt=1)] = 0.0  # of the stock's deviation
    local_sigma: NonNegative = 0.0

    def vary(self, expected: Array, spawning: Spawning) -> Array:
        """Apply the year's deviations to [row, cell] recruits (McGilliard 2012, B.8)."""
        draws, year = spawning.draws, spawning.year
        if draws.seed is None:
            return expected
        deviation = draws.autocorrelated("recruitment", year, self.autocorrelation, spawning.model.first_year)
        recruits = expected * np.exp(self.sigma * deviation - self.sigma**2 / 2)[:, None]
        if self.local_sigma:
            recruits *= draws.lognormal("local recruitment", year, self.local_sigma, expected.shape[1:])
        return recruits


class BevertonHolt(RecruitmentVariation):
    """Density dependence in one pool of larvae (McGilliard 2012, A.9), or in each cell after they disperse (A.8)."""

    model: Literal["beverton-holt"] = "beverton-holt"
    density_dependence: Literal["global", "local"] = "global"
    larval_spread: tuple[NonNegative, NonNegative] = (0.0, 0.0)  # standard deviations in cells: alongshore, offshore

    def recruits(self, spawning: Spawning) -> Array:
        eggs, unfished = spawning.output, spawning.unfished_output
        if self.density_dependence == "global":
            eggs, unfished = eggs.sum(axis=1, keepdims=True), unfished.sum(axis=1, keepdims=True)
        else:
            drift = _larval_drift(spawning.model.grid.alongshore, spawning.model.grid.offshore, self.larval_spread)
            eggs, unfished = drift.apply(eggs), drift.apply(unfished)
        depletion = eggs / np.maximum(unfished, 1e-300)
        return self.vary(spawning.unfished_recruits * beverton_holt(depletion, spawning.steepness), spawning)


@lru_cache(maxsize=32)
def _larval_drift(alongshore: int, offshore: int, spread: tuple[float, float]) -> Movement:
    """McGilliard (2012), A.14."""
    return Movement(dispersal(alongshore, spread[0] ** 2), dispersal(offshore, spread[1] ** 2))
