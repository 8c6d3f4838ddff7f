"""What really happened in one year."""

from dataclasses import dataclass

from operating_models.biology import Array


@dataclass(frozen=True, eq=False)
class Truth:
    """One year of a batch of replicates."""

    year: int
    spawning_output: Array  # [row, cell]: spawning biomass, unless the stock has a fecundity of its own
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
