"""What really happened in one year."""

from dataclasses import dataclass

import numpy as np

from operating_models.biology import Array
from operating_models.model import OperatingModel


@dataclass(frozen=True, eq=False)
class Truth:
    """One year of a batch of replicates."""

    year: int
    spawning_output: Array  # [row, cell]: spawning biomass, weighted by `OperatingModel.scaled_fecundity`
    recruits: Array  # [row, cell] fish of the first age
    available: Array  # [row, gear, cell] selected fish before fishing: weight for a fishery, a survey's own unit
    effort: Array  # [row, fishery, cell]
    rates: Array  # [row, fishery, cell] harvest rate or F of fully selected fish
    catch: Array  # [row, fishery, cell] weight
    shortfall: Array  # [row] catch that was asked for and could not be taken
    seen: Array | None  # [row, area, gear, age] fish caught by a fishery, or there for a survey to see

    @property
    def ssb(self) -> Array:
        """[row] spawning output of the whole stock."""
        return self.spawning_output.sum(axis=1)

    def harvest_rate(self, model: OperatingModel) -> Array:
        """[row] each fishery's catch over the biomass it selects at mid-year, reserve included; summed."""
        selected = self.available.sum(axis=2)[:, model.fisheries]
        return (self.catch.sum(axis=2) / np.maximum(selected, 1e-300)).sum(axis=1)

    def select(self, rows: Array) -> "Truth":
        """The given rows, which may repeat."""
        return Truth(*(part[rows] if isinstance(part, np.ndarray) else part for part in vars(self).values()))
